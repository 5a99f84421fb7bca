//! 95 % intervals.

use std::sync::OnceLock;

use statrs::distribution::{Beta, ContinuousCDF, StudentsT};

use super::tally::{Count, Counters, Distribution, FOLDS, Folds};

/// So many folds that come out alike show that a figure does not vary. Fewer may do so by chance, and
/// then give it no interval.
pub const FEWEST_ALIKE: u32 = 4;
/// The 97.5 % point of the normal distribution.
const NORMAL: f64 = 1.96;

/// A value with its interval. What could not be found is NaN.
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

    /// One less this.
    pub fn complement(self) -> Self {
        Self {
            value: 1.0 - self.value,
            low: 1.0 - self.high,
            high: 1.0 - self.low,
        }
    }
}

/// An estimate that remembers how it moves when each fold is left out, so that it can be paired.
#[derive(Clone, Debug)]
pub struct Measure {
    pub estimate: Estimate,
    filled: u64,
    moves: [f64; FOLDS],
    /// How far rounding may have moved it.
    rounding: f64,
    /// For a figure that rests on a count, how far one more event moves it. Counts can agree between
    /// folds by chance, so its differences are never known better than this.
    grain: f64,
    /// For a rate, the chances that it is a share of.
    chances: Option<f64>,
    /// What its interval allows, on each side, for channels of a kind that no fold has met.
    unseen_below: f64,
    unseen_above: f64,
}

impl Measure {
    pub const fn exact(value: f64) -> Self {
        Self {
            estimate: Estimate::exact(value),
            filled: 0,
            moves: [0.0; FOLDS],
            rounding: 0.0,
            grain: 0.0,
            chances: None,
            unseen_below: 0.0,
            unseen_above: 0.0,
        }
    }

    pub const MISSING: Self = Self::exact(f64::NAN);

    /// The jackknife of `statistic`, which is computed on all folds (`None`) and with each of the
    /// `filled` ones left out.
    pub fn jackknife(filled: u64, statistic: impl Fn(Option<usize>) -> f64) -> Self {
        let value = statistic(None);
        if !value.is_finite() {
            return Self::MISSING;
        }
        let moves = std::array::from_fn(|fold| {
            if filled >> fold & 1 == 1 {
                statistic(Some(fold)) - value
            } else {
                0.0
            }
        });
        let half = student(filled.count_ones()) * deviation(filled, &moves, value);
        Self {
            estimate: Estimate::exact(value).widened(half),
            filled,
            moves,
            ..Self::MISSING
        }
    }

    /// Whether it is above 0 by more than chance would put it with the probability `risk`.
    pub fn is_positive(&self, risk: f64) -> bool {
        let value = self.estimate.value;
        value
            > student_point(self.filled.count_ones(), 1.0 - risk)
                * deviation(self.filled, &self.moves, value)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self {
            estimate: self.estimate.scaled(factor),
            moves: self.moves.map(|x| x * factor),
            rounding: self.rounding * factor.abs(),
            grain: self.grain * factor.abs(),
            ..self
        }
    }

    /// Cuts the interval off at what is possible.
    pub fn at_least(mut self, least: f64) -> Self {
        self.estimate.low = if self.estimate.low < least {
            least
        } else {
            self.estimate.low
        };
        self
    }

    /// Widens the interval of a figure that is known only to the nearest `step`.
    pub fn rounded_to(self, step: f64) -> Self {
        Self {
            estimate: self.estimate.widened(0.5 * step),
            rounding: 0.5 * step,
            ..self
        }
    }

    /// Unlike a product with 0.01, this keeps hundredths short in print.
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

    /// One less this.
    pub fn complement(self) -> Self {
        Self {
            estimate: self.estimate.complement(),
            moves: self.moves.map(|x| -x),
            unseen_below: self.unseen_above,
            unseen_above: self.unseen_below,
            ..self
        }
    }

    /// The paired difference. An event that one side never saw has no spread over the folds, and a
    /// few folds may show none by chance; the two intervals are then added.
    pub fn minus(&self, other: &Self) -> Estimate {
        let (a, b) = (self.estimate, other.estimate);
        let value = a.value - b.value;
        let filled = self.filled | other.filled;
        let moves = std::array::from_fn(|fold| self.moves[fold] - other.moves[fold]);
        let deviation = deviation(filled, &moves, a.value.abs() + b.value.abs());
        let still = |side: &Self| {
            side.moves == [0.0; FOLDS] && side.estimate.half_width() > 1.001 * side.rounding
        };
        if still(self) || still(other) || deviation.is_nan() {
            return Estimate {
                value,
                low: a.low - b.high,
                high: a.high - b.low,
            };
        }
        let mut half =
            student(filled.count_ones()) * libm::hypot(deviation, self.grain.max(other.grain));
        if let Some((own, others)) = self.chances.zip(other.chances) {
            // At least this share of the pairs came out differently, and their number is binomial.
            half = half.max(NORMAL * (value.abs() * (1.0 - value.abs()) / own.max(others)).sqrt());
        }
        let Estimate { low, high, .. } =
            Estimate::exact(value).widened(half + self.rounding + other.rounding);
        Estimate {
            value,
            low: low - self.unseen_below - other.unseen_above,
            high: high + self.unseen_above + other.unseen_below,
        }
    }
}

/// The jackknife's standard deviation of a figure of about this `size`; NaN if the folds cannot tell.
fn deviation(filled: u64, moves: &[f64; FOLDS], size: f64) -> f64 {
    let folds = f64::from(filled.count_ones());
    let mean = moves.iter().sum::<f64>() / folds;
    let own = (0..FOLDS)
        .filter(|fold| filled >> fold & 1 == 1)
        .map(|fold| moves[fold] - mean);
    let deviation = (own.map(|x| x * x).sum::<f64>() * (folds - 1.0) / folds).sqrt();
    // Anything less is the rounding of floats.
    let varies = deviation > 1e-12 * size.abs();
    if varies || filled.count_ones() >= FEWEST_ALIKE {
        deviation
    } else {
        f64::NAN
    }
}

/// A quantile of Student's t for a mean of so many folds.
fn student_point(folds: u32, level: f64) -> f64 {
    StudentsT::new(0.0, 1.0, f64::from(folds) - 1.0).map_or(f64::NAN, |t| t.inverse_cdf(level))
}

/// The 97.5 % point.
fn student(folds: u32) -> f64 {
    static POINTS: [OnceLock<f64>; FOLDS + 1] = [const { OnceLock::new() }; FOLDS + 1];
    *POINTS[folds as usize].get_or_init(|| student_point(folds, 0.975))
}

/// The interval of a statistic; a difference of two on the same folds is paired.
pub fn jackknife(filled: u64, statistic: impl Fn(Option<usize>) -> f64) -> Estimate {
    Measure::jackknife(filled, statistic).estimate
}

/// The ratio of two sums, which cannot be negative.
pub fn ratio(
    folds: &Folds,
    above: impl Fn(&Counters) -> u64,
    below: impl Fn(&Counters) -> u64,
) -> Measure {
    let (all_above, all_below) = (above(&folds.total), below(&folds.total));
    let measure = Measure::jackknife(folds.filled(), |omitted| {
        let (some_above, some_below) = omitted.map_or((0, 0), |fold| {
            (above(&folds.folds[fold]), below(&folds.folds[fold]))
        });
        (all_above - some_above) as f64 / (all_below - some_below) as f64
    });
    measure.at_least(0.0)
}

/// The share of `events` among `chances`, of which only those on different channels are surely independent.
pub fn proportion(
    folds: &Folds,
    events: impl Fn(&Counters) -> u64,
    chances: impl Fn(&Counters) -> u64,
) -> Measure {
    proportion_among(folds, events, chances, folds.total[Count::Channels] as f64)
}

/// The share of `events` among `chances`, with a Clopper-Pearson interval.
///
/// Chances within a drop are correlated, so the interval is that of as many independent ones as
/// would give the jackknife's width (Korn and Graubard). That says nothing of rare channels on
/// which every chance is an event. So the upper end is never below the bound for no event among the
/// chances that are surely `independent`, and the lower end likewise.
pub fn proportion_among(
    folds: &Folds,
    events: impl Fn(&Counters) -> u64,
    chances: impl Fn(&Counters) -> u64,
    independent: f64,
) -> Measure {
    let measure = ratio(folds, &events, &chances);
    let p = measure.estimate.value;
    if p.is_nan() {
        return Measure::MISSING;
    }
    let n = chances(&folds.total) as f64;
    let independent = independent.min(n);
    let deviation = (measure.estimate.high - p) / NORMAL;
    let effective = match deviation {
        0.0 => n,
        _ if deviation.is_nan() => independent,
        _ => (p * (1.0 - p) / (deviation * deviation)).min(n),
    };
    let (k, rest) = (p * effective, (1.0 - p) * effective);
    let low = if k > 0.0 {
        beta_quantile(k, rest + 1.0, 0.025)
    } else {
        0.0
    };
    let high = if rest > 0.0 {
        beta_quantile(k + 1.0, rest, 0.975)
    } else {
        1.0
    };
    let unseen = -libm::expm1(libm::log(0.025) / independent);
    let estimate = Estimate {
        value: p,
        low: low.min(1.0 - unseen),
        high: high.max(unseen),
    };
    Measure {
        estimate,
        grain: 1.0 / n,
        chances: Some(n),
        unseen_below: low - estimate.low,
        unseen_above: estimate.high - high,
        ..measure
    }
}

fn beta_quantile(a: f64, b: f64, level: f64) -> f64 {
    let n = a + b;
    if a.min(b) > 1000.0 {
        // The continued fraction is slow here, and the normal form as good.
        return a / n + (level - 0.5).signum() * NORMAL * (a * b / (n * n * (n + 1.0))).sqrt();
    }
    if a > b {
        return 1.0 - beta_quantile(b, a, 1.0 - level);
    }
    // Bisection on the logarithm keeps its relative accuracy at rates like 1e-9.
    let Ok(beta) = Beta::new(a, b) else {
        return f64::NAN;
    };
    libm::exp(crate::numeric::bisect(-60.0..0.0, 32, |log| {
        beta.cdf(libm::exp(log)) >= level
    }))
}

/// A percentile, with the interval of the share below it mapped back to values (Woodruff).
pub fn percentile(folds: &Folds, spread: Distribution, percent: f64) -> Measure {
    let (share, whole) = (percent / 100.0, &folds.total.distributions[spread as usize]);
    let Some(value) = whole.quantile(share) else {
        return Measure::MISSING;
    };
    let total = |sheet: &Counters| sheet.distributions[spread as usize].total();
    // At the largest value the share is 1 in every fold, so the bin below it is looked at too.
    let [at, under] = [value, value - 1].map(|up_to| {
        ratio(
            folds,
            |sheet| sheet.distributions[spread as usize].count_up_to(up_to),
            total,
        )
    });
    let width = |below: &Measure| below.estimate.high - below.estimate.value;
    let below = if width(&under) > width(&at) || width(&at).is_nan() {
        under
    } else {
        at
    };
    let (half, n) = (width(&below), whole.total() as f64);
    // The jackknife sees little of a tail, so the width is at least that of independent samples.
    let reach = half.max(NORMAL * (share * (1.0 - share) / n).sqrt());
    // With under -ln 0.025 samples expected beyond it, not even the extreme one bounds a percentile
    // of something that varies.
    let bound = |at: f64, beyond: f64| {
        whole
            .quantile(at)
            .filter(|_| half.is_finite() && (n * beyond >= 3.69 || whole.0.len() == 1))
            .map_or(f64::NAN, |value| value as f64)
    };
    let mut estimate = Estimate {
        value: value as f64,
        low: bound(share - reach, share),
        high: bound(share + reach, 1.0 - share),
    };
    if estimate.half_width() == 0.0 && folds.filled().count_ones() < FEWEST_ALIKE {
        estimate = estimate.widened(f64::NAN);
    }
    let slope = estimate.half_width() / reach;
    Measure {
        estimate,
        grain: slope / n,
        ..below.scaled(-slope)
    }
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
            sheet[Count::Errors] =
                blocks * (0..channels).filter(|_| rng.random_bool(p)).count() as u64;
        }
        proportion(
            &tally.folds(|_| true),
            |sheet| sheet[Count::Errors],
            |sheet| sheet[Count::Blocks],
        )
        .estimate
    }

    #[test]
    fn a_percentile_beyond_the_samples_has_no_upper_bound() {
        let mut tally = Tally::new(FOLDS, 1, 0, 0);
        tally
            .sheets
            .iter_mut()
            .for_each(|sheet| (sheet[Count::Channels], sheet[Count::Blocks]) = (5, 5));
        (0..320).for_each(|sample| {
            tally.sheets[sample % FOLDS].distributions[Distribution::Latency as usize]
                .add(sample as i64, 1)
        });
        let [middle, tail] = [50.0, 99.9].map(|percent| {
            percentile(&tally.folds(|_| true), Distribution::Latency, percent).estimate
        });
        assert!(
            middle.low < 145.0
                && middle.high > 175.0
                && tail.low < tail.value
                && tail.high.is_nan()
        );
    }

    #[test]
    fn an_error_free_point_has_the_exact_upper_bound() {
        let estimate = measured(1, 100, 7, 0.0);
        assert_eq!((estimate.value, estimate.low), (0.0, 0.0));
        assert!((estimate.high / (1.0 - 0.025_f64.powf(1.0 / 6400.0)) - 1.0).abs() < 1e-6);
    }

    /// A fold for each of `errors`, with `channels` channels of `blocks` blocks.
    fn rate(errors: &[u64], channels: u64, blocks: u64) -> Measure {
        let mut tally = Tally::new(FOLDS, 1, 0, 0);
        for (sheet, &errors) in tally.sheets.iter_mut().zip(errors) {
            sheet[Count::Channels] = channels;
            sheet[Count::Blocks] = channels * blocks;
            sheet[Count::Errors] = errors;
        }
        proportion(
            &tally.folds(|_| true),
            |sheet| sheet[Count::Errors],
            |sheet| sheet[Count::Blocks],
        )
    }

    #[test]
    fn the_upper_bound_rises_from_no_error_without_a_jump() {
        let scattered = |errors: u64| {
            rate(
                &Vec::from_iter((0..64).map(|fold| (errors + fold) / 64)),
                10,
                100,
            )
        };
        let highs = Vec::from_iter((0..600).map(|errors| scattered(errors).estimate.high));
        assert!(highs[599] > highs[0] && highs.windows(2).all(|pair| pair[1] < 1.01 * pair[0]));
        assert!(highs.iter().all(|&high| high >= highs[0]));
        // So does that of a change against a baseline with many errors.
        let changes =
            [0, 1].map(|errors| scattered(errors).minus(&scattered(3000)).high + 3000.0 / 64_000.0);
        assert!((changes[1] / changes[0] - 1.0).abs() < 0.3, "{changes:?}");
    }

    #[test]
    fn a_few_errors_do_not_rule_out_channels_that_always_fail() {
        // Of 640 channels two are expected to lose all their 20 blocks, and four to lose one. In one run
        // of seven, only the second kind is met.
        const RUNS: u64 = 400;
        let truth = (2.0 * 20.0 + 4.0) / (640.0 * 20.0);
        let covers = |seed: &u64| {
            let mut rng = Key::new(*seed).rng();
            let mut channel = || {
                20 * u64::from(rng.random_bool(2.0 / 640.0))
                    + u64::from(rng.random_bool(4.0 / 640.0))
            };
            let estimate = rate(
                &Vec::from_iter((0..64).map(|_| (0..10).map(|_| channel()).sum())),
                10,
                20,
            )
            .estimate;
            (estimate.low..=estimate.high).contains(&truth)
        };
        let covered = (0..RUNS).filter(covers).count() as f64;
        assert!(covered > 0.95 * RUNS as f64, "{covered}");
    }

    #[test]
    fn folds_that_agree_by_chance_give_no_narrow_interval() {
        // Five more of 19 UEs in each drop: 0.263, with a binomial half-width of 0.14 for two drops.
        let binomial = |drops: f64| NORMAL * (5.0 * 14.0 / (19.0 * 19.0) / (19.0 * drops)).sqrt();
        let two = rate(&[12, 15], 19, 1).minus(&rate(&[7, 10], 19, 1));
        let five = rate(&[12, 15, 9, 11, 14], 19, 1).minus(&rate(&[7, 10, 4, 6, 9], 19, 1));
        assert!(
            two.half_width() > binomial(2.0) && five.half_width() > 0.999 * binomial(5.0),
            "{two:?} {five:?}"
        );
        assert!(
            jackknife(0b11, |_| 704.0).half_width().is_nan()
                && jackknife(0xff, |_| 704.0).half_width() == 0.0
        );
    }

    #[test]
    fn intervals_cover_even_when_blocks_fail_together() {
        const RUNS: u64 = 400;
        let covered = (0..RUNS)
            .map(|seed| measured(seed, 50, 20, 0.1))
            .filter(|e| e.low <= 0.1 && 0.1 <= e.high)
            .count() as f64;
        // Three and a half standard errors of a count with chance 0.95.
        assert!(
            (covered - 0.95 * RUNS as f64).abs() < 3.5 * (0.95 * 0.05 * RUNS as f64).sqrt(),
            "{covered}"
        );
    }
}
