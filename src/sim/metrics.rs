//! What the channels share in turning counts into metrics. Each has its formulas in its own
//! `metrics.rs`, and [`crate::metrics`] has the names and units.

use super::interference::Met;
use crate::metrics::Metric;
use crate::scenario::config::{ChannelKind, Config};
use crate::stats::interval::{Measure, proportion, ratio};
use crate::stats::tally::{Count, Folds};

pub struct MetricValue {
    pub metric: Metric,
    /// Given for a metric that is a distribution.
    pub percentile: Option<f64>,
    pub measure: Measure,
}

/// The warning for a value that [`first_incomplete`] finds, unless a channel knows a better reason.
pub const TOO_FEW_TRIALS: &str = "too few trials for some figure or its interval; run more";

#[derive(Default)]
pub struct MetricList(Vec<MetricValue>);

impl MetricList {
    pub fn add(&mut self, metric: Metric, measure: Measure) {
        self.0.push(MetricValue {
            metric,
            percentile: None,
            measure,
        });
    }

    pub fn add_percentiles(
        &mut self,
        metric: Metric,
        percents: impl Iterator<Item = f64>,
        measure: impl Fn(f64) -> Measure,
    ) {
        self.0.extend(percents.map(|percent| MetricValue {
            metric,
            percentile: Some(percent),
            measure: measure(percent),
        }));
    }

    /// On a shared grid, how often the channel `own` met each other one. `rate` is that of a count.
    pub fn add_meetings(
        &mut self,
        config: &Config,
        own: ChannelKind,
        rate: impl Fn(Count) -> Measure,
    ) {
        const METRICS: [[Metric; 2]; 3] = [
            [
                Metric::PuschCollisionRate,
                Metric::NeighbourPuschCollisionRate,
            ],
            [
                Metric::PucchCollisionRate,
                Metric::NeighbourPucchCollisionRate,
            ],
            [Metric::SrsCollisionRate, Metric::NeighbourSrsCollisionRate],
        ];
        let others = config
            .channels()
            .filter(|&(kind, _)| config.is_together() && kind != own);
        for (kind, _) in others {
            let both = METRICS[kind as usize]
                .into_iter()
                .zip(Met::COUNTS[kind as usize]);
            for (metric, count) in both.take(config.cells()) {
                self.add(metric, rate(count));
            }
        }
    }

    pub fn into_values(self) -> Vec<MetricValue> {
        self.0
    }
}

/// The share of `chances` in which one of `events` happened.
pub fn share(folds: &Folds, events: Count, chances: Count) -> Measure {
    proportion(
        folds,
        |counters| counters[events],
        |counters| counters[chances],
    )
}

/// The mean of `sum` for each one of `per`.
pub fn mean(folds: &Folds, sum: Count, per: Count) -> Measure {
    ratio(folds, |counters| counters[sum], |counters| counters[per])
}

/// The first value that is missing or has no interval.
pub fn first_incomplete(values: &[MetricValue]) -> Option<&MetricValue> {
    values
        .iter()
        .find(|value| !value.measure.estimate.half_width().is_finite())
}
