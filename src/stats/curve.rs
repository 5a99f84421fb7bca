//! Where a failure rate crosses a target.

use super::tally::{Count, Counters, Folds, ONE};
use crate::metrics::Metric;

/// The rate that `run.targets` apply to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TargetMetric {
    Bler,
    ThroughputFraction,
    AckMissed,
    NackToAck,
    EstimateError,
}

impl TargetMetric {
    pub const ALL: [(&str, Self); 5] = [
        (Metric::Bler.name(), Self::Bler),
        (Metric::ThroughputFraction.name(), Self::ThroughputFraction),
        (Metric::AckMissed.name(), Self::AckMissed),
        (Metric::NackToAck.name(), Self::NackToAck),
        (Metric::EstimateError.name(), Self::EstimateError),
    ];

    /// Apart from the first and last, those of TS 38.104 §8.
    pub fn usual_targets(self) -> &'static [f64] {
        [&[0.1, 0.01][..], &[0.7], &[0.01], &[0.001], &[0.1]][self as usize]
    }

    /// The metric under which the rate is reported.
    pub fn reported(self) -> Metric {
        match self {
            Self::Bler => Metric::Bler,
            Self::ThroughputFraction => Metric::ThroughputFraction,
            Self::AckMissed => Metric::AckMissed,
            Self::NackToAck => Metric::NackToAck,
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

    pub fn chances(self, sheet: &Counters) -> u64 {
        match self {
            Self::Bler => sheet[Count::Blocks],
            Self::ThroughputFraction => sheet[Count::Transmissions],
            Self::AckMissed => sheet[Count::Acks],
            Self::NackToAck => sheet[Count::Nacks],
            Self::EstimateError => sheet[Count::Blocks] * ONE,
        }
    }

    pub fn failures(self, sheet: &Counters) -> u64 {
        match self {
            Self::Bler | Self::ThroughputFraction => {
                self.chances(sheet) - (sheet[Count::Blocks] - sheet[Count::Errors])
            }
            Self::AckMissed => sheet[Count::AcksMissed],
            Self::NackToAck => sheet[Count::NacksToAck],
            Self::EstimateError => sheet[Count::EstimateError],
        }
    }

    /// The scale on which curves are interpolated. On it, flat Rayleigh fading is a straight line.
    pub fn straighten(self, rate: f64) -> f64 {
        libm::log(if self == Self::EstimateError {
            rate
        } else {
            -libm::log1p(-rate)
        })
    }

    pub fn measured(self, folds: &Folds, omitted: Option<usize>) -> f64 {
        if folds.is_weighted() {
            let weight = folds.total.weights()[0]
                - omitted.map_or(0.0, |fold| folds.folds[fold].weights()[0]);
            return weight / folds.sum(omitted, |sheet| sheet[Count::Drawn]);
        }
        folds.sum(omitted, |sheet| self.failures(sheet))
            / folds.sum(omitted, |sheet| self.chances(sheet))
    }
}

/// Failure rates by rising SNR.
#[derive(Clone, Debug)]
pub struct Curve<'a> {
    pub metric: TargetMetric,
    pub points: Vec<(f64, &'a Folds)>,
}

/// Why a curve has no crossing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    AlwaysAbove,
    AlwaysBelow,
}

/// Two neighbouring points either side of a target.
#[derive(Clone, Copy, Debug)]
pub struct Crossing<'a> {
    metric: TargetMetric,
    rate: f64,
    pub points: [(f64, &'a Folds); 2],
}

impl<'a> Curve<'a> {
    /// Leaves out the points at which nothing has been counted.
    pub fn new(metric: TargetMetric, points: impl Iterator<Item = (f64, &'a Folds)>) -> Self {
        Self {
            metric,
            points: points
                .filter(|point| metric.chances(&point.1.total) > 0)
                .collect(),
        }
    }

    /// The crossing after which the curve stays below the target.
    pub fn crossing(&self, target: f64) -> Result<Crossing<'a>, Miss> {
        let rate = self.metric.failure_rate(target);
        let last_above = self
            .points
            .iter()
            .rposition(|point| self.metric.measured(point.1, None) >= rate)
            .ok_or(Miss::AlwaysBelow)?;
        let below = *self.points.get(last_above + 1).ok_or(Miss::AlwaysAbove)?;
        Ok(Crossing {
            metric: self.metric,
            rate,
            points: [self.points[last_above], below],
        })
    }
}

impl Crossing<'_> {
    pub fn filled(&self) -> u64 {
        self.points[0].1.filled() | self.points[1].1.filled()
    }

    /// How far the straightened rate falls between the points; infinite if one has all failures or none.
    pub fn fall(&self) -> f64 {
        let [high, low] = self
            .points
            .map(|point| self.metric.straighten(self.metric.measured(point.1, None)));
        high - low
    }

    /// The SNR at the target; NaN if the points cannot tell.
    pub fn snr_db(&self, omitted: Option<usize>) -> f64 {
        let [(x0, y0), (x1, y1)] = self.points.map(|(snr_db, folds)| {
            (
                snr_db,
                self.metric.straighten(self.metric.measured(folds, omitted)),
            )
        });
        if (y0 - y1).is_finite() && y0 > y1 {
            x0 + (x1 - x0) * (y0 - self.metric.straighten(self.rate)) / (y0 - y1)
        } else {
            f64::NAN
        }
    }
}
