//! The one figure by which variants are ranked. Any two are compared by its paired difference.

use crate::error::{Error, Result};
use crate::metrics::{Better, Metric};
use crate::results::Results;
use crate::scenario::config::{ChannelKind, Config, Group, Traffic};
use crate::stats::gain::required_snr_db;
use crate::stats::interval::Measure;
use crate::study::analysis::measurement::{Measurement, curve};

/// The figure by which a search compares variants.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MetricChoice {
    /// A metric's name, such as `collision_rate`; by default the one that decides the scenario.
    pub metric: Option<String>,
    /// The rate that a required SNR is for; by default the scenario's hardest.
    pub target: Option<f64>,
    /// For a metric that is a distribution, such as `latency_ms`.
    pub percentile: Option<f64>,
}

impl MetricChoice {
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(target) = self.target.filter(|own| !(1e-9..=1.0 - 1e-9).contains(own)) {
            return Err(Error::input(format!("--target {target} is out of range"))
                .help("give a rate between 1e-9 and 1, such as 0.1 for 10 %"));
        }
        if self.percentile.is_some() && self.metric.is_none() {
            return Err(Error::input("--percentile needs --metric").help("such as latency_ms"));
        }
        Ok(())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    pub kind: ChannelKind,
    pub metric: Metric,
    /// The target of a required SNR; `None` for any other metric.
    pub target: Option<f64>,
    /// The SNR at which any other metric is taken; `None` in a network.
    pub snr_db: Option<f64>,
    pub percentile: Option<f64>,
}

impl Objective {
    /// The required SNR at a channel's hardest target. Without targets, it is the channel's main
    /// metric at the highest SNR.
    pub fn usual(config: &Config, channel: usize) -> Self {
        let (kind, goal) = config
            .channels()
            .nth(channel)
            .expect("the channel is the scenario's");
        let failure_rate = |target: &f64| goal.metric.failure_rate(*target);
        let target = goal
            .targets
            .iter()
            .copied()
            .min_by(|a, b| failure_rate(a).total_cmp(&failure_rate(b)));
        let has_full_buffer = |group: &Group| group.traffic == Traffic::FullBuffer;
        let adapts = |group: &Group| group.access.policy().first_bler.is_some();
        let can_be_judged = |group: &Group| group.service.fewest_packets <= config.run.drop_trials;
        let groups = || config.groups.iter();
        let metric = if target.is_some() {
            Metric::RequiredSnr
        } else if kind != ChannelKind::Pusch || (config.network.is_none() && !groups().any(adapts))
        {
            goal.metric.reported()
        } else if groups().all(has_full_buffer) {
            // Link adaptation pins the BLER.
            Metric::Throughput
        } else if groups().all(can_be_judged) {
            Metric::SatisfiedFraction
        } else {
            Metric::LateOrLostRate
        };
        let highest_snr_db = config.run.snrs_db.iter().flatten().next_back().copied();
        Self {
            kind,
            metric,
            target,
            snr_db: highest_snr_db.filter(|_| target.is_none()),
            percentile: None,
        }
    }

    /// 1 if less is better, and -1 if more is. A metric with no better side is ranked lowest first.
    pub fn sign(&self) -> f64 {
        match self.metric.info().better {
            Better::Lower | Better::Neither => 1.0,
            Better::Higher => -1.0,
        }
    }

    /// The figure for one variant, from its `measurements` by rising SNR. `None` if they have no
    /// such metric.
    pub fn measure(&self, config: &Config, measurements: &[Measurement]) -> Option<Measure> {
        if let Some(target) = self.target {
            let goal = config.goal(self.kind)?;
            let variant = measurements.first()?.variant;
            let crossing = curve(measurements, variant, goal.metric).crossing(target);
            return Some(crossing.map_or(Measure::MISSING, |crossing| required_snr_db(&crossing)));
        }
        let at_snr = measurements
            .iter()
            .find(|own| self.snr_db.is_none_or(|snr_db| snr_db == own.snr_db))?;
        at_snr
            .metrics(self.kind, config, None)
            .into_iter()
            .find(|value| value.metric == self.metric && value.percentile == self.percentile)
            .map(|value| value.measure)
    }

    /// The figure for each variant of one sweep point, which are `cases`, from a result's tallies.
    pub fn measure_all(
        &self,
        cases: &[Config],
        results: &Results,
        (point, channel): (usize, usize),
    ) -> Vec<Measure> {
        let measure = |(variant, config): (usize, &Config)| {
            let measurements: Vec<Measurement> = results
                .runs
                .iter()
                .filter(|run| run.point == point && run.channel == channel)
                .filter(|run| run.variant == variant)
                .map(Measurement::of_record)
                .collect();
            self.measure(config, &measurements)
                .unwrap_or(Measure::MISSING)
        };
        cases.iter().enumerate().map(measure).collect()
    }

    /// The indices of `measures` from best to worst. Those that were not found come last.
    pub fn ranking(&self, measures: &[Measure]) -> Vec<usize> {
        let badness = |index: usize| {
            let value = self.sign() * measures[index].estimate.value;
            if value.is_nan() { f64::INFINITY } else { value }
        };
        let mut order = Vec::from_iter(0..measures.len());
        order.sort_by(|&a, &b| badness(a).total_cmp(&badness(b)));
        order
    }

    /// Whether `better` beats `other` by over `margin` times the half-width of their difference.
    pub fn beats(&self, better: &Measure, other: &Measure, margin: f64) -> bool {
        let gap = other.minus(better);
        self.sign() * gap.value > margin * gap.half_width()
    }
}
