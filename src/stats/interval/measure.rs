//! The jackknife, and the paired difference of two statistics on the same folds.

use std::sync::OnceLock;

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{Estimate, UPPER_LEVEL, binomial_half_width};
use crate::stats::tally::{Counters, FOLDS, FoldMask, Folds};

/// This many folds that agree show that a statistic does not vary. Fewer may agree by chance, and
/// then give it no interval.
pub const FEWEST_ALIKE: u32 = 4;
/// A standard error below this share of its statistic is only floating-point rounding.
const FLOAT_NOISE: f64 = 1e-12;
/// An interval holds more than a statistic's rounding if it is wider than that by this factor.
const BEYOND_ROUNDING: f64 = 1.001;

/// An [`Estimate`] that keeps its jackknife replicates, so that it can be paired with another.
#[derive(Clone, Debug)]
pub struct Measure {
    pub estimate: Estimate,
    pub(super) filled: FoldMask,
    /// θ(i) - θ: how far the value moves when fold i is left out. It is 0 for an empty fold.
    pub(super) shifts: [f64; FOLDS],
    /// How far rounding to a histogram's bins may have moved the value.
    pub(super) rounding: f64,
    /// For a statistic that rests on a count, how far one more event moves it. Counts can agree
    /// between folds by chance, so a difference is never known better than this.
    pub(super) resolution: f64,
    /// For a rate, its denominator.
    pub(super) chances: Option<f64>,
    /// How much of the interval, on each side, allows for rare channels that no fold has met.
    pub(super) unseen_below: f64,
    pub(super) unseen_above: f64,
}

impl Measure {
    pub const MISSING: Self = Self::exact(f64::NAN);

    pub const fn exact(value: f64) -> Self {
        Self {
            estimate: Estimate::exact(value),
            filled: 0,
            shifts: [0.0; FOLDS],
            rounding: 0.0,
            resolution: 0.0,
            chances: None,
            unseen_below: 0.0,
            unseen_above: 0.0,
        }
    }

    /// The jackknife of `statistic`. It is called with `None` for its value on all folds, and then
    /// with each of the `filled` folds, which it is to leave out.
    pub fn jackknife(filled: FoldMask, statistic: impl Fn(Option<usize>) -> f64) -> Self {
        let value = statistic(None);
        if !value.is_finite() {
            return Self::MISSING;
        }
        let mut shifts = [0.0; FOLDS];
        for fold in folds_in(filled) {
            shifts[fold] = statistic(Some(fold)) - value;
        }
        let half_width = student_975(filled.count_ones()) * standard_error(filled, &shifts, value);
        Self {
            estimate: Estimate::exact(value).widened(half_width),
            filled,
            shifts,
            ..Self::MISSING
        }
    }

    /// The sum of (weight, measure) over the same folds, with the jackknife's interval.
    pub fn weighted_sum(terms: &[(f64, &Self)]) -> Self {
        let filled = terms.iter().fold(0, |all, (_, own)| all | own.filled);
        let sum = Self::jackknife(filled, |omitted| {
            let value =
                |own: &Self| own.estimate.value + omitted.map_or(0.0, |fold| own.shifts[fold]);
            terms.iter().map(|(weight, own)| weight * value(own)).sum()
        });
        let resolutions = terms
            .iter()
            .map(|(weight, own)| weight.abs() * own.resolution);
        Self {
            resolution: resolutions.fold(0.0, f64::max),
            ..sum
        }
    }

    /// The same measure with its folds moved up by `folds`, round the end. Independent runs of a few
    /// folds each then add up to one of many folds, whose interval is far better known.
    pub fn in_later_folds(mut self, folds: usize) -> Self {
        self.filled = self.filled.rotate_left((folds % FOLDS) as u32);
        self.shifts.rotate_right(folds % FOLDS);
        self
    }

    /// The same noise around another value.
    pub fn moved_to(self, value: f64) -> Self {
        Self {
            estimate: Estimate::exact(value).widened(self.estimate.half_width()),
            ..self
        }
    }

    /// Whether a one-sided t-test at the significance level `risk` finds the value above 0.
    pub fn is_positive(&self, risk: f64) -> bool {
        let value = self.estimate.value;
        let critical = student_quantile(self.filled.count_ones(), 1.0 - risk);
        value > critical * standard_error(self.filled, &self.shifts, value)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self {
            estimate: self.estimate.scaled(factor),
            shifts: self.shifts.map(|shift| shift * factor),
            rounding: self.rounding * factor.abs(),
            resolution: self.resolution * factor.abs(),
            unseen_below: factor.abs()
                * if factor < 0.0 {
                    self.unseen_above
                } else {
                    self.unseen_below
                },
            unseen_above: factor.abs()
                * if factor < 0.0 {
                    self.unseen_below
                } else {
                    self.unseen_above
                },
            ..self
        }
    }

    /// Unlike a product with 0.01, a division by 100 keeps hundredths short in print.
    pub fn divided_by(self, divisor: f64) -> Self {
        let Estimate { value, low, high } = self.estimate;
        Self {
            estimate: Estimate {
                value: value / divisor,
                low: low / divisor,
                high: high / divisor,
            },
            ..self.scaled(1.0 / divisor)
        }
    }

    /// Cuts the interval off at the least value that is possible. A missing end stays missing.
    pub fn at_least(mut self, least: f64) -> Self {
        if self.estimate.low < least {
            self.estimate.low = least;
        }
        self
    }

    /// Widens the interval of a statistic that is known only to the nearest `step`.
    pub fn rounded_to(self, step: f64) -> Self {
        Self {
            estimate: self.estimate.widened(0.5 * step),
            rounding: 0.5 * step,
            ..self
        }
    }

    /// One minus this.
    pub fn complement(self) -> Self {
        Self {
            estimate: self.estimate.complement(),
            shifts: self.shifts.map(|shift| -shift),
            unseen_below: self.unseen_above,
            unseen_above: self.unseen_below,
            ..self
        }
    }

    /// Whether it is uncertain although all folds agree, like the rate of an event never seen.
    fn is_uncertain_without_scatter(&self) -> bool {
        self.shifts == [0.0; FOLDS] && self.estimate.half_width() > BEYOND_ROUNDING * self.rounding
    }

    /// This minus `other`, paired fold by fold, so that the noise which they share cancels.
    ///
    /// Where the folds cannot show the noise of one side or of the difference, the two intervals
    /// are added instead.
    pub fn minus(&self, other: &Self) -> Estimate {
        let value = self.estimate.value - other.estimate.value;
        let filled = self.filled | other.filled;
        let shifts = std::array::from_fn(|fold| self.shifts[fold] - other.shifts[fold]);
        let magnitude = self.estimate.value.abs() + other.estimate.value.abs();
        let error = standard_error(filled, &shifts, magnitude);
        if self.is_uncertain_without_scatter()
            || other.is_uncertain_without_scatter()
            || error.is_nan()
        {
            return Estimate {
                value,
                low: self.estimate.low - other.estimate.high,
                high: self.estimate.high - other.estimate.low,
            };
        }
        let resolution = self.resolution.max(other.resolution);
        let mut half_width = student_975(filled.count_ones()) * libm::hypot(error, resolution);
        if let Some((own, others)) = self.chances.zip(other.chances) {
            // Two rates differ by `value` only if at least this share of the pairs came out
            // differently, and the number of such pairs is binomial.
            half_width = half_width.max(binomial_half_width(value.abs(), own.max(others)));
        }
        let paired = Estimate::exact(value).widened(half_width + self.rounding + other.rounding);
        Estimate {
            value,
            low: paired.low - self.unseen_below - other.unseen_above,
            high: paired.high + self.unseen_above + other.unseen_below,
        }
    }
}

/// The value and interval of [`Measure::jackknife`].
pub fn jackknife(filled: FoldMask, statistic: impl Fn(Option<usize>) -> f64) -> Estimate {
    Measure::jackknife(filled, statistic).estimate
}

/// The ratio of two sums over the folds, which cannot be negative.
pub fn ratio(
    folds: &Folds,
    numerator: impl Fn(&Counters) -> u64,
    denominator: impl Fn(&Counters) -> u64,
) -> Measure {
    let whole_numerator = numerator(&folds.total);
    let whole_denominator = denominator(&folds.total);
    let measure = Measure::jackknife(folds.filled(), |omitted| {
        let omitted = omitted.map(|fold| &folds.folds[fold]);
        (whole_numerator - omitted.map_or(0, &numerator)) as f64
            / (whole_denominator - omitted.map_or(0, &denominator)) as f64
    });
    measure.at_least(0.0)
}

fn folds_in(mask: FoldMask) -> impl Iterator<Item = usize> {
    (0..FOLDS).filter(move |fold| mask >> fold & 1 == 1)
}

/// The jackknife's standard error of a statistic of about this `magnitude`; NaN if the folds
/// cannot tell.
fn standard_error(filled: FoldMask, shifts: &[f64; FOLDS], magnitude: f64) -> f64 {
    let folds = f64::from(filled.count_ones());
    let mean = shifts.iter().sum::<f64>() / folds;
    let sum_of_squares: f64 = folds_in(filled)
        .map(|fold| shifts[fold] - mean)
        .map(|deviation| deviation * deviation)
        .sum();
    let error = (sum_of_squares * (folds - 1.0) / folds).sqrt();
    let varies = error > FLOAT_NOISE * magnitude.abs();
    if varies || filled.count_ones() >= FEWEST_ALIKE {
        error
    } else {
        f64::NAN
    }
}

/// A quantile of Student's t for the mean of so many folds; NaN for fewer than two.
fn student_quantile(folds: u32, level: f64) -> f64 {
    StudentsT::new(0.0, 1.0, f64::from(folds) - 1.0).map_or(f64::NAN, |t| t.inverse_cdf(level))
}

/// The 97.5 % point of Student's t, which is cached because every interval needs it.
fn student_975(folds: u32) -> f64 {
    static POINTS: [OnceLock<f64>; FOLDS + 1] = [const { OnceLock::new() }; FOLDS + 1];
    *POINTS[folds as usize].get_or_init(|| student_quantile(folds, UPPER_LEVEL))
}
