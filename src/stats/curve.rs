//! An error rate against the SNR, and the SNR at which it crosses a target.
//!
//! The crossing is interpolated between the two points either side of it, linearly in the SNR in dB
//! and in y = ln(-ln(1 - p)). The outage probability of flat Rayleigh fading,
//! p = 1 - exp(-threshold / SNR), is a straight line on this scale, and so is any p ∝ SNR^-d while
//! p is small.

use super::tally::{Count, Counters, FoldMask, Folds, ONE};
use crate::metrics::Metric;

/// The rate that `run.targets` apply to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TargetMetric {
    Bler,
    ThroughputFraction,
    LateOrLost,
    AckMissed,
    NackToAck,
    UciBler,
    /// The mean error of the SRS channel estimate. It is no probability, and may exceed 1.
    EstimateError,
}

impl TargetMetric {
    pub const ALL: [(&str, Self); 7] = [
        (Metric::Bler.name(), Self::Bler),
        (Metric::ThroughputFraction.name(), Self::ThroughputFraction),
        (Metric::LateOrLostRate.name(), Self::LateOrLost),
        (Metric::AckMissed.name(), Self::AckMissed),
        (Metric::NackToAck.name(), Self::NackToAck),
        (Metric::UciBler.name(), Self::UciBler),
        (Metric::EstimateError.name(), Self::EstimateError),
    ];

    /// The default targets. Those of the throughput and the PUCCH are from TS 38.104 §8.
    pub fn usual_targets(self) -> &'static [f64] {
        match self {
            Self::Bler => &[0.1, 0.01],
            Self::ThroughputFraction => &[0.7],
            Self::LateOrLost | Self::AckMissed | Self::UciBler => &[0.01],
            Self::NackToAck => &[0.001],
            Self::EstimateError => &[0.1],
        }
    }

    /// The metric under which the rate is reported.
    pub fn reported(self) -> Metric {
        match self {
            Self::Bler => Metric::Bler,
            Self::ThroughputFraction => Metric::ThroughputFraction,
            Self::LateOrLost => Metric::LateOrLostRate,
            Self::AckMissed => Metric::AckMissed,
            Self::NackToAck => Metric::NackToAck,
            Self::UciBler => Metric::UciBler,
            Self::EstimateError => Metric::EstimateError,
        }
    }

    pub fn name(self) -> &'static str {
        self.reported().name()
    }

    /// A target as a rate that falls with the SNR.
    pub fn failure_rate(self, target: f64) -> f64 {
        if self == Self::ThroughputFraction {
            1.0 - target
        } else {
            target
        }
    }

    /// The denominator of the failure rate.
    pub fn chances(self, counters: &Counters) -> u64 {
        match self {
            Self::Bler | Self::UciBler => counters[Count::Blocks],
            Self::ThroughputFraction => counters[Count::Transmissions],
            Self::LateOrLost => counters[Count::PacketsJudged],
            Self::AckMissed => counters[Count::Acks],
            Self::NackToAck => counters[Count::Nacks],
            Self::EstimateError => counters[Count::Blocks] * ONE,
        }
    }

    /// The numerator of the failure rate.
    pub fn failures(self, counters: &Counters) -> u64 {
        match self {
            Self::Bler | Self::UciBler | Self::ThroughputFraction => {
                let delivered = counters[Count::Blocks] - counters[Count::Errors];
                self.chances(counters) - delivered
            }
            Self::LateOrLost => counters[Count::PacketsMissed],
            Self::AckMissed => counters[Count::AcksMissed],
            Self::NackToAck => counters[Count::NacksToAck],
            Self::EstimateError => counters[Count::EstimateError],
        }
    }

    /// A failure rate on the scale on which curves are interpolated.
    pub fn straighten(self, rate: f64) -> f64 {
        if self == Self::EstimateError {
            libm::log(rate)
        } else {
            libm::log(-libm::log1p(-rate))
        }
    }

    /// The failure rate over all folds but `omitted`. Under importance sampling it is the sum of
    /// the failures' weights over the number of trials.
    pub fn measured(self, folds: &Folds, omitted: Option<usize>) -> f64 {
        if folds.is_weighted() && self == Self::LateOrLost {
            return folds.with_weighted_errors(omitted, |counters| self.failures(counters))
                / folds.sum(omitted, |counters| self.chances(counters));
        }
        if folds.is_weighted() {
            return folds.with_weighted_errors(omitted, |counters| counters[Count::Errors])
                / folds.sum(omitted, |counters| counters[Count::Drawn]);
        }
        folds.sum(omitted, |counters| self.failures(counters))
            / folds.sum(omitted, |counters| self.chances(counters))
    }
}

/// What was counted at one SNR.
#[derive(Clone, Copy, Debug)]
pub struct CurvePoint<'a> {
    pub snr_db: f64,
    pub folds: &'a Folds,
}

/// One variant's failure rates, by rising SNR.
#[derive(Clone, Debug)]
pub struct Curve<'a> {
    metric: TargetMetric,
    points: Vec<CurvePoint<'a>>,
}

/// Why a curve does not cross a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoCrossing {
    /// The failure rate is still at or above the target at the highest SNR.
    EndsAbove,
    /// The failure rate is below the target at every SNR.
    AlwaysBelow,
}

/// Two neighbouring points either side of a target.
#[derive(Clone, Copy, Debug)]
pub struct Crossing<'a> {
    metric: TargetMetric,
    target_rate: f64,
    /// The lower SNR, at which the failure rate is at or above the target.
    pub before: CurvePoint<'a>,
    /// The higher SNR, at which it is below.
    pub after: CurvePoint<'a>,
}

impl<'a> Curve<'a> {
    /// Leaves out the points at which nothing has been counted.
    pub fn new(metric: TargetMetric, points: impl Iterator<Item = CurvePoint<'a>>) -> Self {
        let points = points
            .filter(|point| metric.chances(&point.folds.total) > 0)
            .collect();
        Self { metric, points }
    }

    /// The crossing after which the curve stays below the target.
    pub fn crossing(&self, target: f64) -> Result<Crossing<'a>, NoCrossing> {
        let target_rate = self.metric.failure_rate(target);
        let last_above = self
            .points
            .iter()
            .rposition(|point| self.metric.measured(point.folds, None) >= target_rate)
            .ok_or(NoCrossing::AlwaysBelow)?;
        let after = self.points.get(last_above + 1);
        Ok(Crossing {
            metric: self.metric,
            target_rate,
            before: self.points[last_above],
            after: *after.ok_or(NoCrossing::EndsAbove)?,
        })
    }
}

impl Crossing<'_> {
    /// The folds that hold anything at either point.
    pub fn filled(&self) -> FoldMask {
        self.before.folds.filled() | self.after.folds.filled()
    }

    fn straightened(&self, point: CurvePoint, omitted: Option<usize>) -> f64 {
        let rate = self.metric.measured(point.folds, omitted);
        self.metric.straighten(rate)
    }

    /// How far the straightened rate falls between the points. It is infinite if everything failed
    /// at one of them, or nothing.
    pub fn fall(&self) -> f64 {
        self.straightened(self.before, None) - self.straightened(self.after, None)
    }

    /// The SNR at the target, from all folds but `omitted`; NaN if the points cannot tell.
    pub fn snr_db(&self, omitted: Option<usize>) -> f64 {
        let before = self.straightened(self.before, omitted);
        let after = self.straightened(self.after, omitted);
        let fall = before - after;
        if fall.is_finite() && before > after {
            let width_db = self.after.snr_db - self.before.snr_db;
            let target = self.metric.straighten(self.target_rate);
            self.before.snr_db + width_db * (before - target) / fall
        } else {
            f64::NAN
        }
    }
}
