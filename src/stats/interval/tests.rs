use rand::RngExt;

use super::*;
use crate::numeric::stream::Key;
use crate::stats::tally::{Count, Distribution, FOLDS, Tally};

/// 64 folds of `channels` channels, each with `blocks` blocks that all fail together.
fn measured(seed: u64, channels: u64, blocks: u64, p: f64) -> Estimate {
    let mut rng = Key::new(seed).rng();
    let mut tally = Tally::new(FOLDS, 1, 0, 0);
    for counters in &mut tally.counters {
        counters[Count::Channels] = channels;
        counters[Count::Blocks] = channels * blocks;
        counters[Count::Errors] =
            blocks * (0..channels).filter(|_| rng.random_bool(p)).count() as u64;
    }
    proportion(
        &tally.folds(|_| true),
        |counters| counters[Count::Errors],
        |counters| counters[Count::Blocks],
    )
    .estimate
}

#[test]
fn a_percentile_beyond_the_samples_has_no_upper_bound() {
    let mut tally = Tally::new(FOLDS, 1, 0, 0);
    for counters in &mut tally.counters {
        counters[Count::Channels] = 5;
        counters[Count::Blocks] = 5;
    }
    (0..320).for_each(|sample| {
        tally.counters[sample % FOLDS].distributions[Distribution::Latency as usize]
            .add(sample as i64, 1)
    });
    let [middle, tail] = [50.0, 99.9]
        .map(|percent| percentile(&tally.folds(|_| true), Distribution::Latency, percent).estimate);
    assert!(
        middle.low < 145.0 && middle.high > 175.0 && tail.low < tail.value && tail.high.is_nan()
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
    for (counters, &errors) in tally.counters.iter_mut().zip(errors) {
        counters[Count::Channels] = channels;
        counters[Count::Blocks] = channels * blocks;
        counters[Count::Errors] = errors;
    }
    proportion(
        &tally.folds(|_| true),
        |counters| counters[Count::Errors],
        |counters| counters[Count::Blocks],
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
    // Of 640 channels two are expected to lose all their 20 blocks, and four to lose one.
    // In one run of seven, only the second kind is met.
    const RUNS: u64 = 400;
    let truth = (2.0 * 20.0 + 4.0) / (640.0 * 20.0);
    let covers = |seed: &u64| {
        let mut rng = Key::new(*seed).rng();
        let mut channel = || {
            20 * u64::from(rng.random_bool(2.0 / 640.0)) + u64::from(rng.random_bool(4.0 / 640.0))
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
    let binomial = |drops: f64| NORMAL_975 * (5.0 * 14.0 / (19.0 * 19.0) / (19.0 * drops)).sqrt();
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
