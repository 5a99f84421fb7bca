//! Both engines on one scenario, on the same channels.

use rayon::prelude::*;

use super::summary;
use super::summary::Measurement;
use crate::error::Result;
use crate::metrics::{Form, Metric};
use crate::results::{Entry, Results};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config, Driver, EngineKind};
use crate::sim::pusch::metrics::figures;
use crate::sim::uplink::with_experiment;
use crate::stats::curve::Crossing;
use crate::stats::interval::{Estimate, jackknife};
use crate::study::run::outline::outline;
use crate::study::run::runner::Runner;
use crate::study::run::state::{RunState, lock};

/// What is compared at each SNR where there are no targets.
const COMPARED: [Metric; 2] = [Metric::Bler, Metric::Throughput];

/// The case on one engine. It goes through the event loop, where both draw the same taps.
fn on(engine: EngineKind, case: &Config) -> Config {
    let mut case = case.clone();
    case.run.engine = engine;
    case.run.driver = Driver::EventLoop;
    case
}

/// For each variant and target: the required SNR and gain on each engine, and fast less bit-true.
pub fn compare(scenario: &Scenario, ledger: &RunState) -> Result<Results> {
    scenario.check_runnable()?;
    if scenario.cases[0][0].groups.is_empty() {
        return Err(crate::Error::input(
            "validate compares the engines on a PUSCH, and the scenario has none",
        )
        .help("both engines use the same real receiver for the PUCCH and the SRS"));
    }
    let count = scenario.variants.len();
    let point = |(point, cases): (usize, &Vec<Config>)| {
        // One experiment holds each variant twice, so that the engines are paired like variants.
        let both: Vec<Config> = [EngineKind::BitTrue, EngineKind::Fast]
            .into_iter()
            .flat_map(|engine| cases.iter().map(move |case| on(engine, case)))
            .collect();
        let variants: Vec<&Config> = both.iter().collect();
        let baselines: Vec<_> = (0..2 * count)
            .map(|index| {
                scenario.variants[index % count]
                    .baseline
                    .map(|baseline| baseline + index / count * count)
            })
            .collect();
        with_experiment(ChannelKind::Pusch, &variants, &baselines, |experiment| {
            Runner::new(experiment, &baselines, &ledger.parts[point]).run(None)
        });
        let part = lock(&ledger.parts[point]);
        let measurements = Vec::from_iter(
            part.runs
                .iter()
                .map(|run| Measurement::new(run.variant, run.snr_db, run.trials, &run.tally)),
        );
        Vec::from_iter(
            (0..count).flat_map(|variant| cells(scenario, point, variant, &measurements)),
        )
    };
    let mut results = outline(scenario);
    results.cells = scenario
        .cases
        .par_iter()
        .enumerate()
        .flat_map_iter(point)
        .collect();
    if results
        .cells
        .iter()
        .any(|cell| !cell.estimate.half_width().is_finite())
    {
        results.warnings.push(
            "some figure or its interval could not be found; `hopsim run` on each engine says why"
                .to_owned(),
        );
    }
    Ok(results)
}

fn cells(
    scenario: &Scenario,
    point: usize,
    variant: usize,
    measurements: &[Measurement],
) -> Vec<Entry> {
    let (goal, fast, mut cells) = (
        &scenario.cases[point][0].groups[0].pusch.goal,
        scenario.variants.len(),
        Vec::new(),
    );
    for &target in &goal.targets {
        let mut add = |metric: Metric, form: Form, terms: &[(f64, usize)]| {
            let crossing = |&(sign, variant): &(f64, usize)| {
                Some((
                    sign,
                    summary::curve(measurements, variant, goal.metric)
                        .crossing(target)
                        .ok()?,
                ))
            };
            let estimate = terms
                .iter()
                .map(crossing)
                .collect::<Option<Vec<(f64, Crossing)>>>()
                .map_or(Estimate::MISSING, |terms| {
                    jackknife(
                        terms.iter().fold(0, |all, term| all | term.1.filled()),
                        |omitted| {
                            terms
                                .iter()
                                .map(|(sign, crossing)| sign * crossing.snr_db(omitted))
                                .sum()
                        },
                    )
                });
            cells.push(Entry {
                point,
                variant,
                metric: metric.row_name(form),
                target: Some(target),
                estimate,
                ..Entry::default()
            });
        };
        add(Metric::RequiredSnr, Form::Fast, &[(1.0, fast + variant)]);
        add(Metric::RequiredSnr, Form::BitTrue, &[(1.0, variant)]);
        add(
            Metric::RequiredSnr,
            Form::EngineError,
            &[(1.0, fast + variant), (-1.0, variant)],
        );
        if let Some(baseline) = scenario.variants[variant].baseline {
            add(
                Metric::Gain,
                Form::Fast,
                &[(1.0, fast + baseline), (-1.0, fast + variant)],
            );
            add(
                Metric::Gain,
                Form::BitTrue,
                &[(1.0, baseline), (-1.0, variant)],
            );
            add(
                Metric::Gain,
                Form::EngineError,
                &[
                    (1.0, fast + baseline),
                    (-1.0, fast + variant),
                    (-1.0, baseline),
                    (1.0, variant),
                ],
            );
        }
    }
    if goal.targets.is_empty() {
        let (settings, of) = (&scenario.cases[point][variant], |variant| {
            measurements
                .iter()
                .filter(move |known| known.variant == variant)
        });
        for (exact, rough) in of(variant).zip(of(fast + variant)) {
            let [exact_figures, rough_figures] =
                [exact, rough].map(|known| figures(settings, &settings.groups, &known.folds));
            let snr_db = Some(exact.snr_db).filter(|snr_db| snr_db.is_finite());
            for ((metric, _, exact), (.., rough)) in exact_figures
                .iter()
                .zip(&rough_figures)
                .filter(|pair| COMPARED.contains(&pair.0.0))
            {
                let all = [
                    (metric.row_name(Form::Fast), rough.estimate),
                    (metric.row_name(Form::BitTrue), exact.estimate),
                    (metric.row_name(Form::EngineError), rough.minus(exact)),
                ];
                cells.extend(all.map(|(metric, estimate)| Entry {
                    point,
                    variant,
                    metric,
                    snr_db,
                    estimate,
                    ..Entry::default()
                }));
            }
        }
    }
    cells
}

/// The rows that `hopsim validate` prints.
///
/// # Errors
/// If the scenario cannot be run, or has no PUSCH.
pub fn rows(scenario: &Scenario) -> Result<Vec<crate::Row>> {
    Ok(compare(scenario, &RunState::new(scenario, None))?
        .rows()
        .collect())
}
