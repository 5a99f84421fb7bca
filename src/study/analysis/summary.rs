//! From tallies to rows: required SNRs, paired gains, and the reason for anything that is missing.

use rayon::prelude::*;

use super::comparisons;
use super::validity;
use crate::error::{Warning, WarningKind};
use crate::metrics::{Form, Metric};
use crate::results::{Entry, Results, RunRecord};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config, Stop};
use crate::sim::pusch::metrics::MetricValue;
use crate::sim::uplink::Counts;
use crate::stats::curve::{Crossing, Curve, Miss, TargetMetric};
use crate::stats::interval::{Estimate, jackknife};
use crate::stats::tally::{Count, Folds, Tally};
use crate::study::run::outline::setting;
use crate::study::run::runner::stop_of;

/// With fewer effective failures, the spread of the weights is itself too uncertain for an interval.
const FEWEST_EFFECTIVE: f64 = 30.0;
/// Between points further apart than this on the straightened scale, interpolation is rough.
const COARSE_FALL: f64 = 3.0;

#[derive(Default)]
struct Summary {
    cells: Vec<Entry>,
    /// (text, variant).
    warnings: Vec<(String, usize)>,
}

/// What was measured for one variant at one SNR.
pub struct Measurement<'a> {
    pub variant: usize,
    pub snr_db: f64,
    trials: u64,
    tally: &'a Tally,
    /// All groups together.
    pub folds: Folds,
}

impl<'a> Measurement<'a> {
    pub fn new(variant: usize, snr_db: f64, trials: u64, tally: &'a Tally) -> Self {
        Self {
            variant,
            snr_db,
            trials,
            tally,
            folds: tally.folds(|_| true),
        }
    }

    fn counts(&self) -> Counts<'_> {
        Counts {
            tally: self.tally,
            folds: &self.folds,
        }
    }
}

pub fn curve<'a>(
    measurements: &'a [Measurement],
    variant: usize,
    metric: TargetMetric,
) -> Curve<'a> {
    Curve::new(
        metric,
        measurements
            .iter()
            .filter(|known| known.variant == variant)
            .map(|known| (known.snr_db, &known.folds)),
    )
}

/// The paired difference `first` - `second`, passed through `then`.
pub fn difference(
    first: Option<&Crossing>,
    second: Option<&Crossing>,
    then: impl Fn(f64) -> f64,
) -> Estimate {
    first.zip(second).map_or(Estimate::MISSING, |(a, b)| {
        jackknife(a.filled() | b.filled(), |omitted| {
            then(a.snr_db(omitted) - b.snr_db(omitted))
        })
    })
}

/// Why a required SNR is missing or rough, if it is.
fn trouble(
    settings: &Config,
    metric: TargetMetric,
    target: f64,
    crossing: &Result<Crossing, Miss>,
) -> Option<String> {
    let (name, listed) = (metric.name(), settings.run.snrs_db.is_some());
    let more = if listed {
        "add SNRs there, or leave run.snr_db out"
    } else {
        "run more trials"
    };
    let missing = format!("no required SNR for {name} {target}");
    match crossing {
        Err(Miss::AlwaysAbove) if listed => Some(format!(
            "{missing}: it is not reached at the highest of run.snr_db"
        )),
        Err(Miss::AlwaysAbove) => Some(format!(
            "{missing}: it was not reached; collisions, estimation errors or ageing can leave a floor above it"
        )),
        Err(Miss::AlwaysBelow) => Some(format!(
            "{missing}: it is already met at the lowest SNR that was run"
        )),
        Ok(crossing) if crossing.snr_db(None).is_nan() => Some(format!(
            "{missing}: next to the crossing, every block failed or none did; {more}"
        )),
        Ok(crossing) if crossing.fall() > COARSE_FALL => Some(format!(
            "the required SNR for {name} {target} is interpolated across a wide gap, which its interval does not cover; {more}"
        )),
        Ok(crossing)
            if jackknife(crossing.filled(), |omitted| crossing.snr_db(omitted))
                .low
                .is_nan() =>
        {
            Some(format!(
                "too few failures for an interval at {name} {target}; run more trials"
            ))
        }
        Ok(crossing)
            if crossing.points.iter().any(|(_, folds)| {
                folds.is_weighted() && folds.total.effective_failures() < FEWEST_EFFECTIVE
            }) =>
        {
            Some(format!(
                "at {name} {target} the effective sample size is under {FEWEST_EFFECTIVE}, so the weights and the interval are not to be trusted; run more trials"
            ))
        }
        Ok(_) => None,
    }
}

/// The runs of one channel at one sweep point. Only a `finished` one can fall short of its precision.
fn summarize(scenario: &Scenario, runs: &[RunRecord], finished: bool) -> Summary {
    let (point, channel) = (runs[0].point, runs[0].channel);
    let (mut summary, cases) = (Summary::default(), &scenario.cases[point]);
    let counted = runs.iter().filter(|run| run.trials > 0);
    let measurements = Vec::from_iter(
        counted.map(|run| Measurement::new(run.variant, run.snr_db, run.trials, &run.tally)),
    );
    let (kind, goal) = cases[0].channels().nth(channel).expect("it was run");
    let crossings = |variant| {
        goal.targets
            .iter()
            .map(|&target| curve(&measurements, variant, goal.metric).crossing(target))
            .collect::<Vec<_>>()
    };
    for (variant, settings) in cases.iter().enumerate() {
        let place = Entry {
            point,
            variant,
            channel,
            ..Entry::default()
        };
        let mut add = |metric: Metric, target, estimate| {
            summary.cells.push(Entry {
                metric: metric.name().to_owned(),
                target,
                estimate,
                ..place.clone()
            })
        };
        let (own, baseline) = (
            crossings(variant),
            scenario.variants[variant].baseline.map(crossings),
        );
        for (index, &target) in goal.targets.iter().enumerate() {
            let required = own[index].map_or(Estimate::MISSING, |crossing| {
                jackknife(crossing.filled(), |omitted| crossing.snr_db(omitted))
            });
            add(Metric::RequiredSnr, Some(target), required);
            if let Some(baseline) = &baseline {
                add(
                    Metric::Gain,
                    Some(target),
                    difference(
                        baseline[index].as_ref().ok(),
                        own[index].as_ref().ok(),
                        |gain| gain,
                    ),
                );
            }
            summary.warnings.extend(
                trouble(settings, goal.metric, target, &own[index]).map(|text| (text, variant)),
            );
        }
        let mut by_size: Vec<usize> = (0..goal.targets.len()).collect();
        by_size.sort_by(|&a, &b| goal.targets[a].total_cmp(&goal.targets[b]));
        if let (&[smallest, next, ..], true) = (
            &by_size[..],
            ![
                TargetMetric::ThroughputFraction,
                TargetMetric::EstimateError,
            ]
            .contains(&goal.metric),
        ) {
            let decades = libm::log10(goal.targets[next] / goal.targets[smallest]);
            add(
                Metric::DiversityOrder,
                None,
                difference(own[smallest].as_ref().ok(), own[next].as_ref().ok(), |db| {
                    10.0 * decades / db
                }),
            );
        }
        if kind.uplink().wants_importance_sampling(settings)
            && measurements.iter().any(|known| {
                known.variant == variant
                    && known
                        .tally
                        .sheets
                        .iter()
                        .all(|sheet| sheet[Count::Drawn] == 0)
            })
        {
            summary.warnings.push((
                "importance sampling fell back on plain sampling, as its weights scattered too much in the presearch"
                    .to_owned(),
                variant,
            ));
        }
        let paired = kind.uplink().runs_in_drops(settings);
        for known in measurements.iter().filter(|known| known.variant == variant) {
            let same = |other: &&Measurement| {
                Some(other.variant) == scenario.variants[variant].baseline
                    && other.snr_db.to_bits() == known.snr_db.to_bits()
            };
            let baseline = measurements.iter().find(same).filter(|_| paired);
            summary
                .cells
                .extend(cells_at(kind, cases, known, baseline, &place));
            let gaps = kind.uplink().warnings(settings, known.counts());
            summary
                .warnings
                .extend(gaps.into_iter().map(|text| (text, variant)));
        }
    }
    let open = |cell: &&Entry| {
        cell.percentile.is_some()
            && cell.estimate.value.is_finite()
            && cell.estimate.half_width().is_nan()
    };
    let text = "some percentiles have too few samples beyond them to be bounded; run more trials";
    summary.warnings.extend(
        summary
            .cells
            .iter()
            .filter(open)
            .map(|cell| (text.to_owned(), cell.variant)),
    );
    if let (Stop::Precision { db, most_trials }, true) =
        (stop_of(cases[0].run.stop, goal), finished)
    {
        for &target in &goal.targets {
            let halves = summary
                .cells
                .iter()
                .filter(|cell| cell.target == Some(target))
                .map(|cell| cell.estimate.half_width());
            let (widest, most) = (
                halves.fold(0.0, f64::max),
                measurements
                    .iter()
                    .map(|known| known.trials)
                    .max()
                    .unwrap_or(0),
            );
            let way = if most as f64 > 0.9 * most_trials as f64 {
                format!(
                    "it stopped at the cap of {most_trials} trials, so raise run.max_trials and run it again"
                )
            } else {
                "to extend it, give this file to `hopsim run SCENARIO -o`, or run the shards again with a finer run.precision_db".to_owned()
            };
            let text = format!(
                "±{widest:.3} dB at target {target} is short of run.precision_db = {db}; {way}"
            );
            summary.warnings.extend(
                (0..cases.len())
                    .filter(|_| widest > db)
                    .map(|variant| (text.clone(), variant)),
            );
        }
    }
    summary
}

pub fn figures_of(
    kind: ChannelKind,
    settings: &Config,
    known: &Measurement,
    group: Option<usize>,
) -> Vec<MetricValue> {
    kind.uplink().metrics(settings, known.counts(), group)
}

/// The figures at one SNR for all UEs and for each group, and how they differ from the baseline's.
fn cells_at(
    kind: ChannelKind,
    cases: &[Config],
    known: &Measurement,
    baseline: Option<&Measurement>,
    place: &Entry,
) -> Vec<Entry> {
    let (mut cells, groups) = (Vec::new(), known.tally.groups);
    for group in [None]
        .into_iter()
        .chain((0..groups).filter(|_| groups > 1).map(Some))
    {
        let of = |known: &Measurement| figures_of(kind, &cases[known.variant], known, group);
        let others = baseline.map(of).unwrap_or_default();
        for (metric, percentile, measure) in of(known) {
            let snr_db = Some(known.snr_db).filter(|snr_db| snr_db.is_finite());
            let cell = Entry {
                group,
                metric: metric.name().to_owned(),
                snr_db,
                percentile,
                estimate: measure.estimate,
                ..place.clone()
            };
            let other = others.iter().find(|other| {
                (other.0, other.1) == (metric, percentile) && metric != Metric::Blocks
            });
            cells.extend(other.map(|other| Entry {
                metric: metric.row_name(Form::Change),
                estimate: measure.minus(&other.2),
                ..cell.clone()
            }));
            cells.push(cell);
        }
    }
    cells
}

/// Adds the figures and warnings that follow from a result's tallies.
pub fn with_figures(scenario: &Scenario, mut results: Results) -> Results {
    let parts = Vec::from_iter(
        results
            .runs
            .chunk_by(|a, b| (a.point, a.channel) == (b.point, b.channel)),
    );
    let summaries: Vec<_> = parts
        .par_iter()
        .map(|runs| {
            (
                runs[0].point,
                summarize(scenario, runs, results.unfinished.is_none()),
            )
        })
        .collect();
    let mut warned: Vec<(String, Vec<(usize, usize)>)> = Vec::new();
    for (point, summary) in summaries {
        results.cells.extend(summary.cells);
        for (text, variant) in summary.warnings {
            match warned.iter_mut().find(|known| known.0 == text) {
                Some(known) => known
                    .1
                    .extend(Some((point, variant)).filter(|case| !known.1.contains(case))),
                None => warned.push((text, vec![(point, variant)])),
            }
        }
    }
    let found = warned.into_iter().map(|(text, cases)| {
        scenario
            .with_cases(Warning::new(WarningKind::DoubtfulFigure, text), &cases)
            .to_string()
    });
    let partial = results
        .unfinished
        .iter()
        .map(|why| format!("this result is incomplete: {why}"));
    results.warnings = partial
        .chain(std::mem::take(&mut results.warnings))
        .chain(scenario.warnings().iter().cloned())
        .chain(found)
        .chain(comparisons::cautions(scenario, results.numbers_version))
        .chain(validity::cautions(scenario.cases.iter().flatten()))
        .collect();
    results
        .runs
        .iter_mut()
        .for_each(|run| run.setting = Some(setting(&scenario.cases[run.point][run.variant])));
    results.sort();
    results
}
