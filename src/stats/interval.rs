//! 95 % intervals.

use statrs::distribution::{Beta, ContinuousCDF, StudentsT};

use super::tally::{Count, FOLDS, Folds, Sheet, Spread};

/// A value with its interval. What could not be found is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    pub const MISSING: Self = Self::exact(f64::NAN);

    pub const fn exact(value: f64) -> Self {
        Self { value, low: value, high: value }
    }

    pub fn half_width(self) -> f64 {
        0.5 * (self.high - self.low)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { value: self.value * factor, low: self.low * factor, high: self.high * factor }
    }

    /// One less this.
    pub fn complement(self) -> Self {
        Self { value: 1.0 - self.value, low: 1.0 - self.high, high: 1.0 - self.low }
    }
}

/// The jackknife interval of `statistic`, which is computed on all folds (`None`) and with each of
/// the `filled` ones left out. A difference of two statistics on the same folds is thus paired.
pub fn jackknife(filled: u64, statistic: impl Fn(Option<usize>) -> f64) -> Estimate {
    let value = statistic(None);
    if !value.is_finite() {
        return Estimate::MISSING;
    }
    let replicates: Vec<f64> =
        (0..FOLDS).filter(|fold| filled >> fold & 1 == 1).map(|fold| statistic(Some(fold))).collect();
    let n = replicates.len() as f64;
    let mean = replicates.iter().sum::<f64>() / n;
    let variance = replicates.iter().map(|x| (x - mean) * (x - mean)).sum::<f64>() * (n - 1.0) / n;
    let half = StudentsT::new(0.0, 1.0, n - 1.0).map_or(f64::NAN, |t| t.inverse_cdf(0.975) * variance.sqrt());
    Estimate { value, low: value - half, high: value + half }
}

/// The ratio of two sums, which cannot be negative.
pub fn ratio(folds: &Folds, above: impl Fn(&Sheet) -> u64, below: impl Fn(&Sheet) -> u64) -> Estimate {
    let estimate = jackknife(folds.filled(), |omitted| folds.sum(omitted, &above) / folds.sum(omitted, &below));
    Estimate { low: if estimate.low < 0.0 { 0.0 } else { estimate.low }, ..estimate }
}

/// The share of `events` among `chances`, with a Clopper-Pearson interval.
///
/// Chances within a drop are correlated, so the interval is that of as many independent ones as
/// would give the jackknife's width (Korn and Graubard). When every chance came out alike there is
/// no such width, and only the independent channels count.
pub fn proportion(folds: &Folds, events: impl Fn(&Sheet) -> u64, chances: impl Fn(&Sheet) -> u64) -> Estimate {
    let (n, spread) = (chances(&folds.total) as f64, ratio(folds, &events, &chances));
    let (p, channels) = (spread.value, n.min(folds.total[Count::Channels] as f64));
    if p.is_nan() {
        return Estimate::MISSING;
    }
    let deviation = (spread.high - p) / 1.96;
    let effective = if deviation > 0.0 { (p * (1.0 - p) / (deviation * deviation)).min(n) } else { channels };
    let (k, rest) = (p * effective, (1.0 - p) * effective);
    let low = if k > 0.0 { beta_quantile(k, rest + 1.0, 0.025) } else { 0.0 };
    Estimate { value: p, low, high: if rest > 0.0 { beta_quantile(k + 1.0, rest, 0.975) } else { 1.0 } }
}

fn beta_quantile(a: f64, b: f64, level: f64) -> f64 {
    let n = a + b;
    if a.min(b) > 1000.0 {
        // The continued fraction is slow here, and the normal form as good.
        return a / n + (level - 0.5).signum() * 1.96 * (a * b / (n * n * (n + 1.0))).sqrt();
    }
    if a > b {
        return 1.0 - beta_quantile(b, a, 1.0 - level);
    }
    // Bisection on the logarithm keeps its relative accuracy at rates like 1e-9.
    let Ok(beta) = Beta::new(a, b) else { return f64::NAN };
    libm::exp(crate::numeric::bisect(-60.0..0.0, 32, |log| beta.cdf(libm::exp(log)) >= level))
}

/// A percentile, with the interval of the share below it mapped back to values (Woodruff).
pub fn percentile(folds: &Folds, spread: Spread, percent: f64) -> Estimate {
    let (share, whole) = (percent / 100.0, &folds.total.spreads[spread as usize]);
    let Some(value) = whole.quantile(share) else { return Estimate::MISSING };
    let total = |sheet: &Sheet| sheet.spreads[spread as usize].total();
    // At the largest value the share is 1 in every fold, so the bin below it is looked at too.
    let width = |up_to: i64| {
        let below = ratio(folds, |sheet| sheet.spreads[spread as usize].count_up_to(up_to), total);
        below.high - below.value
    };
    let half = width(value).max(width(value - 1));
    let at = |share: f64| whole.quantile(share).filter(|_| half.is_finite()).map_or(f64::NAN, |value| value as f64);
    Estimate { value: value as f64, low: at(share - half), high: at(share + half) }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::stream::Key;
    use crate::stats::tally::Tally;

    /// 64 folds of `channels` channels, each with `blocks` blocks that all fail together.
    fn measured(seed: u64, channels: u64, blocks: u64, p: f64) -> Estimate {
        let (mut rng, mut tally) = (Key::new(seed).rng(), Tally::new(FOLDS, 1, 0, 0));
        for sheet in &mut tally.sheets {
            (sheet[Count::Channels], sheet[Count::Blocks]) = (channels, channels * blocks);
            sheet[Count::Errors] = blocks * (0..channels).filter(|_| rng.random_bool(p)).count() as u64;
        }
        proportion(&tally.folds(|_| true), |sheet| sheet[Count::Errors], |sheet| sheet[Count::Blocks])
    }

    #[test]
    fn an_error_free_point_has_the_exact_upper_bound() {
        let estimate = measured(1, 100, 7, 0.0);
        assert_eq!((estimate.value, estimate.low), (0.0, 0.0));
        assert!((estimate.high / (1.0 - 0.025_f64.powf(1.0 / 6400.0)) - 1.0).abs() < 1e-6);
    }

    #[test]
    fn intervals_cover_even_when_blocks_fail_together() {
        const RUNS: u64 = 400;
        let covered =
            (0..RUNS).map(|seed| measured(seed, 50, 20, 0.1)).filter(|e| e.low <= 0.1 && 0.1 <= e.high).count() as f64;
        // Three and a half standard errors of a count with chance 0.95.
        assert!((covered - 0.95 * RUNS as f64).abs() < 3.5 * (0.95 * 0.05 * RUNS as f64).sqrt(), "{covered}");
    }
}
