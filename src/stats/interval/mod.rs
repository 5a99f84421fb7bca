//! 95 % confidence intervals. They cover Monte-Carlo noise only, not the error of a model.
//!
//! Trials are counted in up to 64 independent folds. The delete-one jackknife computes a statistic
//! θ from all n folds, and again as θ(i) with each fold i left out:
//!
//! ```text
//! standard error = sqrt((n - 1) / n · Σ (θ(i) - mean of the θ(i))²)
//! interval       = θ ± t · standard error
//! ```
//!
//! where t is the 97.5 % point of Student's distribution with n - 1 degrees of freedom. This needs
//! no formula for the statistic's variance, and holds when the blocks within a fold are correlated.
//!
//! | Interval of | Function |
//! |---|---|
//! | Any smooth statistic | [`jackknife`], [`ratio`] |
//! | A gain in dB | [`super::gain::gain_db`] |
//! | A rate | [`proportion`] |
//! | A percentile | [`percentile`] |
//! | Any other change against the baseline | [`Measure::minus`] |

mod measure;
mod percentiles;
mod proportions;
#[cfg(test)]
mod tests;

pub use measure::{FEWEST_ALIKE, Measure, jackknife, ratio};
pub use percentiles::percentile;
pub use proportions::{proportion, proportion_among};

/// The probabilities of the two ends of a 95 % interval.
const LOWER_LEVEL: f64 = 0.025;
const UPPER_LEVEL: f64 = 0.975;
/// The 97.5 % point of the standard normal distribution.
pub const NORMAL_975: f64 = 1.96;

/// A value with its 95 % interval. What could not be found is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Default for Estimate {
    fn default() -> Self {
        Self::MISSING
    }
}

impl Estimate {
    pub const MISSING: Self = Self::exact(f64::NAN);

    pub const fn exact(value: f64) -> Self {
        Self {
            value,
            low: value,
            high: value,
        }
    }

    /// Moves each end of the interval outwards.
    fn widened(self, by: f64) -> Self {
        Self {
            low: self.low - by,
            high: self.high + by,
            ..self
        }
    }

    pub fn half_width(self) -> f64 {
        0.5 * (self.high - self.low)
    }

    /// Multiplies the value and both ends by `factor`. A negative one leaves the ends swapped.
    pub fn scaled(self, factor: f64) -> Self {
        Self {
            value: self.value * factor,
            low: self.low * factor,
            high: self.high * factor,
        }
    }

    pub fn negated(self) -> Self {
        Self {
            value: -self.value,
            low: -self.high,
            high: -self.low,
        }
    }

    /// One minus this.
    pub fn complement(self) -> Self {
        Self {
            value: 1.0 - self.value,
            low: 1.0 - self.high,
            high: 1.0 - self.low,
        }
    }
}

/// The half-width of the normal 95 % interval of a `share` of `samples` independent samples.
fn binomial_half_width(share: f64, samples: f64) -> f64 {
    NORMAL_975 * (share * (1.0 - share) / samples).sqrt()
}
