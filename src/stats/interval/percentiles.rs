//! The interval of a percentile, by Woodruff's method.
//!
//! The empirical CDF F at the percentile is a ratio of counts, so the jackknife gives it a
//! half-width h. The interval of the percentile at the share q is then F⁻¹(q - h) to F⁻¹(q + h).

use super::{Estimate, FEWEST_ALIKE, Measure, binomial_half_width, ratio};
use crate::stats::tally::{Distribution, Folds};

/// -ln 0.025. With fewer samples expected beyond a percentile, there are none at all in over 2.5 %
/// of runs, so not even the most extreme sample bounds it.
const FEWEST_BEYOND: f64 = 3.69;

/// A percentile, in the whole-number unit of its histogram.
pub fn percentile(folds: &Folds, distribution: Distribution, percent: f64) -> Measure {
    let share = percent / 100.0;
    let histogram = &folds.total.distributions[distribution as usize];
    let Some(value) = histogram.quantile(share) else {
        return Measure::MISSING;
    };
    let samples = histogram.total() as f64;
    let cdf = cdf_near(folds, distribution, value);
    let jackknife_width = upper_width(&cdf);
    // The jackknife sees little of a tail, so the width is at least that of independent samples.
    let cdf_width = jackknife_width.max(binomial_half_width(share, samples));
    let is_constant = histogram.0.len() == 1;
    let end_at = |level: f64, share_beyond: f64| {
        let is_bounded = samples * share_beyond >= FEWEST_BEYOND || is_constant;
        histogram
            .quantile(level)
            .filter(|_| jackknife_width.is_finite() && is_bounded)
            .map_or(f64::NAN, |value| value as f64)
    };
    let mut estimate = Estimate {
        value: value as f64,
        low: end_at(share - cdf_width, share),
        high: end_at(share + cdf_width, 1.0 - share),
    };
    if estimate.half_width() == 0.0 && folds.filled().count_ones() < FEWEST_ALIKE {
        estimate = estimate.widened(f64::NAN);
    }
    // For pairing, the percentile falls by the slope of F⁻¹ as leaving out a fold raises the CDF.
    let slope = estimate.half_width() / cdf_width;
    Measure {
        estimate,
        resolution: slope / samples,
        ..cdf.scaled(-slope)
    }
}

/// The CDF at `value` or just below it, whichever is less certain. At the largest value the CDF is
/// 1 in every fold, which would hide all noise.
fn cdf_near(folds: &Folds, distribution: Distribution, value: i64) -> Measure {
    let cdf = |up_to: i64| {
        ratio(
            folds,
            |counters| counters.distributions[distribution as usize].count_up_to(up_to),
            |counters| counters.distributions[distribution as usize].total(),
        )
    };
    let at = cdf(value);
    let below = cdf(value - 1);
    if upper_width(&below) > upper_width(&at) || upper_width(&at).is_nan() {
        below
    } else {
        at
    }
}

/// The half-width of a ratio's interval, whose lower end may have been cut off at 0.
fn upper_width(ratio: &Measure) -> f64 {
    ratio.estimate.high - ratio.estimate.value
}
