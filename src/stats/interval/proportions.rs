//! The interval of a rate, such as a BLER.
//!
//! For k events in n independent chances, the Clopper-Pearson interval runs from the 2.5 % point of
//! Beta(k, n - k + 1) to the 97.5 % point of Beta(k + 1, n - k). Chances within a drop are
//! correlated, so n is the effective sample size p (1 - p) / variance, with the jackknife's
//! variance (the method of Korn and Graubard).

use std::ops::Range;

use statrs::distribution::{Beta, ContinuousCDF};

use super::{Estimate, LOWER_LEVEL, Measure, NORMAL_975, UPPER_LEVEL, ratio};
use crate::numeric::bisect;
use crate::stats::tally::{Count, Counters, Folds};

/// If both its parameters exceed this, a beta distribution is as good as normal, and the continued
/// fraction for its CDF is slow.
const NORMAL_BEYOND: f64 = 1000.0;
/// A beta quantile is sought on its natural logarithm, which keeps its relative accuracy at rates
/// like 1e-9. 32 bisections narrow this range to about 1e-8.
const LOG_QUANTILES: Range<f64> = -60.0..0.0;

/// The share of `events` among `chances`, of which only those on different channel realisations
/// are surely independent.
pub fn proportion(
    folds: &Folds,
    events: impl Fn(&Counters) -> u64,
    chances: impl Fn(&Counters) -> u64,
) -> Measure {
    proportion_among(folds, events, chances, folds.total[Count::Channels] as f64)
}

/// The share of `events` among `chances`, of which the number `independent` are surely so.
///
/// The jackknife knows nothing of rare channels on which every chance is an event. So the upper end
/// is never below the bound for no event in the independent chances, and the lower end likewise.
pub fn proportion_among(
    folds: &Folds,
    events: impl Fn(&Counters) -> u64,
    chances: impl Fn(&Counters) -> u64,
    independent: f64,
) -> Measure {
    let measure = ratio(folds, &events, &chances);
    let share = measure.estimate.value;
    if share.is_nan() {
        return Measure::MISSING;
    }
    let chances = chances(&folds.total) as f64;
    let independent = independent.min(chances);
    let deviation = (measure.estimate.high - share) / NORMAL_975;
    let effective_chances = if deviation == 0.0 {
        chances
    } else if deviation.is_nan() {
        independent
    } else {
        (share * (1.0 - share) / (deviation * deviation)).min(chances)
    };
    let seen = clopper_pearson(share, effective_chances);
    let no_event_bound = no_event_bound(independent);
    let estimate = Estimate {
        value: share,
        low: seen.low.min(1.0 - no_event_bound),
        high: seen.high.max(no_event_bound),
    };
    Measure {
        estimate,
        resolution: 1.0 / chances,
        chances: Some(chances),
        unseen_below: seen.low - estimate.low,
        unseen_above: estimate.high - seen.high,
        ..measure
    }
}

/// The p for which (1 - p)^independent is 2.5 %.
fn no_event_bound(independent: f64) -> f64 {
    -libm::expm1(libm::log(LOWER_LEVEL) / independent)
}

impl Measure {
    /// Allows a rate for events that so many `independent` chances may not have met.
    pub fn allowing_for_unseen(mut self, independent: f64) -> Self {
        self.unseen_above = (no_event_bound(independent) - self.estimate.high).max(0.0);
        self.estimate.high += self.unseen_above;
        self
    }
}

fn clopper_pearson(share: f64, chances: f64) -> Estimate {
    let events = share * chances;
    let others = (1.0 - share) * chances;
    let low = if events > 0.0 {
        beta_quantile(events, others + 1.0, LOWER_LEVEL)
    } else {
        0.0
    };
    let high = if others > 0.0 {
        beta_quantile(events + 1.0, others, UPPER_LEVEL)
    } else {
        1.0
    };
    Estimate {
        value: share,
        low,
        high,
    }
}

/// The 2.5 % or the 97.5 % point of Beta(a, b), as `level` says.
fn beta_quantile(a: f64, b: f64, level: f64) -> f64 {
    if a.min(b) > NORMAL_BEYOND {
        let n = a + b;
        let deviation = (a * b / (n * n * (n + 1.0))).sqrt();
        return a / n + (level - 0.5).signum() * NORMAL_975 * deviation;
    }
    if a > b {
        return 1.0 - beta_quantile(b, a, 1.0 - level);
    }
    let Ok(beta) = Beta::new(a, b) else {
        return f64::NAN;
    };
    libm::exp(bisect(LOG_QUANTILES, 32, |log| {
        beta.cdf(libm::exp(log)) >= level
    }))
}
