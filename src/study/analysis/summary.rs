//! From tallies to the rows of a result: required SNRs, gains, and the metrics at each SNR with
//! their changes against the baseline. [`crate::stats::gain`] explains the interval of a gain.

use rayon::prelude::*;

use super::measurement::{Measurement, curve};
use super::{comparisons, shortfalls, validity};
use crate::error::{Warning, WarningKind};
use crate::metrics::{Form, Metric};
use crate::results::{Entry, Results, RunRecord};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config, Goal, Stop};
use crate::sim::metrics::MetricValue;
use crate::stats::curve::{Crossing, NoCrossing, TargetMetric};
use crate::stats::gain::{diversity_order, gain_db, required_snr_db};
use crate::stats::interval::Estimate;
use crate::study::run::outline::setting;
use crate::study::run::relative::{precision_percent, watched_rate};
use crate::study::run::runner::stop_of;

/// Adds the figures and warnings that follow from a result's tallies.
pub fn with_figures(scenario: &Scenario, mut results: Results) -> Results {
    let is_finished = results.unfinished.is_none();
    let same_part = |a: &RunRecord, b: &RunRecord| a.point == b.point && a.channel == b.channel;
    let parts = Vec::from_iter(results.runs.chunk_by(same_part));
    let summaries: Vec<Summary> = parts
        .par_iter()
        .map(|runs| {
            let part = MeasuredPart::new(scenario, runs);
            let mut summary = part.summary();
            // A run that is still under way cannot have fallen short of its precision.
            if is_finished {
                part.check_precision(&mut summary);
                part.check_relative_precision(&mut summary);
            }
            summary
        })
        .collect();

    let mut found = gathered_warnings(scenario, &summaries);
    found.extend(comparisons::cautions(scenario, results.numbers_version));
    found.extend(validity::cautions(scenario.cases.iter().flatten()));
    if let Some(why) = &results.unfinished {
        let text = format!("this result is incomplete: {why}");
        results.warnings.insert(0, text);
    }
    results.warnings.extend_from_slice(scenario.warnings());
    results
        .warnings
        .extend(found.iter().map(Warning::to_string));

    for summary in summaries {
        results.cells.extend(summary.entries);
    }
    for run in &mut results.runs {
        run.setting = Some(setting(&scenario.cases[run.point][run.variant]));
    }
    results.sort();
    results
}

/// Each distinct warning once, with the cases that it is about.
fn gathered_warnings(scenario: &Scenario, summaries: &[Summary]) -> Vec<Warning> {
    let mut distinct: Vec<(&Warning, Vec<(usize, usize)>)> = Vec::new();
    for summary in summaries {
        for VariantWarning { variant, warning } in &summary.warnings {
            let case = (summary.point, *variant);
            match distinct.iter_mut().find(|(known, _)| *known == warning) {
                Some((_, cases)) if cases.contains(&case) => {}
                Some((_, cases)) => cases.push(case),
                None => distinct.push((warning, vec![case])),
            }
        }
    }
    distinct
        .into_iter()
        .map(|(warning, cases)| scenario.with_cases(warning.clone(), &cases))
        .collect()
}

/// The rows and warnings of one physical channel at one sweep point.
struct Summary {
    point: usize,
    entries: Vec<Entry>,
    warnings: Vec<VariantWarning>,
}

struct VariantWarning {
    variant: usize,
    warning: Warning,
}

impl Summary {
    fn warn(&mut self, variant: usize, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.warnings.push(VariantWarning { variant, warning });
        }
    }
}

/// What was measured of one physical channel at one sweep point.
struct MeasuredPart<'a> {
    point: usize,
    channel: usize,
    kind: ChannelKind,
    goal: &'a Goal,
    /// By variant.
    cases: &'a [Config],
    baselines: Vec<Option<usize>>,
    /// By variant, then SNR.
    measurements: Vec<Measurement<'a>>,
}

impl<'a> MeasuredPart<'a> {
    fn new(scenario: &'a Scenario, runs: &'a [RunRecord]) -> Self {
        let RunRecord { point, channel, .. } = runs[0];
        let cases = &scenario.cases[point];
        let (kind, goal) = cases[0].channels().nth(channel).expect("it was run");
        let counted = runs.iter().filter(|run| run.trials > 0);
        Self {
            point,
            channel,
            kind,
            goal,
            cases,
            baselines: scenario.baselines(),
            measurements: counted.map(Measurement::of_record).collect(),
        }
    }

    fn summary(&self) -> Summary {
        let mut summary = Summary {
            point: self.point,
            entries: Vec::new(),
            warnings: Vec::new(),
        };
        for variant in 0..self.cases.len() {
            for &target in &self.goal.targets {
                self.add_target(&mut summary, variant, target);
            }
            summary.entries.extend(self.diversity_entry(variant));
            self.add_measurements(&mut summary, variant);
        }
        for entry in &summary.entries {
            if let Some(warning) = shortfalls::of_percentile(entry) {
                let variant = entry.variant;
                summary.warnings.push(VariantWarning { variant, warning });
            }
        }
        summary
    }

    fn entry(&self, variant: usize, metric: Metric, estimate: Estimate) -> Entry {
        Entry {
            point: self.point,
            variant,
            channel: self.channel,
            metric: metric.name().to_owned(),
            estimate,
            ..Entry::default()
        }
    }

    fn crossing(&self, variant: usize, target: f64) -> Result<Crossing<'_>, NoCrossing> {
        curve(&self.measurements, variant, self.goal.metric).crossing(target)
    }

    /// Adds a variant's required SNR at one target, and its gain over its baseline.
    fn add_target(&self, summary: &mut Summary, variant: usize, target: f64) {
        let at_target = |metric: Metric, estimate: Estimate| Entry {
            target: Some(target),
            ..self.entry(variant, metric, estimate)
        };
        let own = self.crossing(variant, target);
        let required = own.map_or(Estimate::MISSING, |own| required_snr_db(&own).estimate);
        summary
            .entries
            .push(at_target(Metric::RequiredSnr, required));
        if let Some(baseline) = self.baselines[variant] {
            let gain = match (self.crossing(baseline, target), own) {
                (Ok(baseline), Ok(own)) => gain_db(&baseline, &own),
                _ => Estimate::MISSING,
            };
            summary.entries.push(at_target(Metric::Gain, gain));
        }
        let config = &self.cases[variant];
        let warning = shortfalls::of_required_snr(config, self.goal.metric, target, own);
        summary.warn(variant, warning);
    }

    /// The slope of an error rate between its two lowest targets.
    fn diversity_entry(&self, variant: usize) -> Option<Entry> {
        if matches!(
            self.goal.metric,
            TargetMetric::ThroughputFraction | TargetMetric::EstimateError
        ) {
            return None;
        }
        let mut targets = self.goal.targets.clone();
        targets.sort_by(f64::total_cmp);
        let [lowest, next, ..] = targets[..] else {
            return None;
        };
        let order = match (self.crossing(variant, lowest), self.crossing(variant, next)) {
            (Ok(rarer), Ok(commoner)) => {
                diversity_order(&rarer, &commoner, libm::log10(next / lowest))
            }
            _ => Estimate::MISSING,
        };
        Some(self.entry(variant, Metric::DiversityOrder, order))
    }

    /// Adds a variant's metrics at each SNR, for all UEs and for each of several groups.
    fn add_measurements(&self, summary: &mut Summary, variant: usize) {
        let config = &self.cases[variant];
        let uplink = self.kind.uplink();
        let own = self
            .measurements
            .iter()
            .filter(|own| own.variant == variant);
        if uplink.wants_importance_sampling(config) {
            let warning = own.clone().find_map(shortfalls::of_importance_sampling);
            summary.warn(variant, warning);
        }
        // Only drops have rows of changes. A link's curves are compared by their gain.
        let baseline = self.baselines[variant].filter(|_| uplink.runs_in_drops(config));
        for measurement in own {
            // The bits are compared because a network's SNR is NaN.
            let partner = self.measurements.iter().find(|other| {
                Some(other.variant) == baseline
                    && other.snr_db.to_bits() == measurement.snr_db.to_bits()
            });
            self.add_metrics(summary, measurement, partner, None);
            if measurement.tally.groups > 1 {
                for group in 0..measurement.tally.groups {
                    self.add_metrics(summary, measurement, partner, Some(group));
                }
            }
            for text in uplink.warnings(config, measurement.counts()) {
                summary.warn(variant, [Warning::new(WarningKind::DoubtfulFigure, text)]);
            }
        }
    }

    /// Adds the metrics of one measurement, and their paired changes against the `baseline`'s.
    fn add_metrics(
        &self,
        summary: &mut Summary,
        own: &Measurement,
        baseline: Option<&Measurement>,
        group: Option<usize>,
    ) {
        let metrics = |of: &Measurement| of.metrics(self.kind, &self.cases[of.variant], group);
        let baseline_metrics = baseline.map(metrics).unwrap_or_default();
        for MetricValue {
            metric,
            percentile,
            measure,
        } in metrics(own)
        {
            let entry = Entry {
                group,
                snr_db: own.row_snr_db(),
                percentile,
                ..self.entry(own.variant, metric, measure.estimate)
            };
            let partner = baseline_metrics
                .iter()
                .find(|other| other.metric == metric && other.percentile == percentile)
                .filter(|_| metric != Metric::Blocks);
            if let Some(MetricValue {
                measure: partner, ..
            }) = partner
            {
                summary.entries.push(Entry {
                    metric: metric.row_name(Form::Change),
                    estimate: measure.minus(partner),
                    ..entry.clone()
                });
            }
            summary.entries.push(entry);
        }
    }

    /// Warns of each variant with a rate that is short of `run.precision_percent`.
    fn check_relative_precision(&self, summary: &mut Summary) {
        let Stop::Relative {
            percent,
            most_trials,
        } = self.cases[0].run.stop
        else {
            return;
        };
        for own in &self.measurements {
            if precision_percent(watched_rate(self.kind, &self.cases[own.variant], own.tally))
                > percent
            {
                let name = self.goal.metric.name();
                let text = format!(
                    "{name} is too rare to be known to ±{percent} % from the cap of {most_trials} trials; read its upper bound, or raise run.max_trials"
                );
                summary.warn(
                    own.variant,
                    [Warning::new(WarningKind::DoubtfulFigure, text)],
                );
            }
        }
    }

    /// Warns of each target at which some interval is wider than `run.precision_db`.
    fn check_precision(&self, summary: &mut Summary) {
        let Stop::Precision { db, most_trials } = stop_of(self.cases[0].run.stop, self.goal) else {
            return;
        };
        let trials = self
            .measurements
            .iter()
            .map(|measurement| measurement.trials);
        let trials = trials.max().unwrap_or(0);
        for &target in &self.goal.targets {
            let widest_db = summary
                .entries
                .iter()
                .filter(|entry| entry.target == Some(target))
                .map(|entry| entry.estimate.half_width())
                .fold(0.0, f64::max);
            if widest_db > db {
                let remedy = shortfalls::precision_remedy(&self.cases[0], trials, most_trials);
                let text = format!(
                    "±{widest_db:.3} dB at target {target} is short of run.precision_db = {db}; \
                     {remedy}"
                );
                let warning = Warning::new(WarningKind::DoubtfulFigure, text);
                for variant in 0..self.cases.len() {
                    summary.warn(variant, [warning.clone()]);
                }
            }
        }
    }
}
