//! A short search for the SNRs worth running. It has its own random streams, and depends neither
//! on the number of trials nor on the precision.

use std::collections::BTreeMap;

use super::runner::{Points, Snr};
use crate::numeric::stream::{Key, Purpose};
use crate::sim::experiment::{Experiment, Profile};
use crate::stats::curve::Metric;

pub const LOWEST: Snr = Snr(-48 * Snr::PER_DB);
pub const HIGHEST: Snr = Snr(64 * Snr::PER_DB);
/// Failures that fix a rate well enough, to about 13 %.
const FAILURES: f64 = 60.0;
/// The pilot's own cap on blocks at one SNR, for cheap and for costly ones.
const MOST_BLOCKS: [f64; 2] = [3e7, 2e5];

/// Roughly where a curve crosses a rate, and a step in which it falls by about half.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Guess {
    pub snr: f64,
    pub step: i32,
    pub found: bool,
}

impl Guess {
    /// The `count` nearest multiples of the step.
    pub fn around(self, count: i32) -> impl Iterator<Item = Snr> {
        let first = (self.snr / f64::from(self.step) - f64::from(count - 1) / 2.0).round() as i32;
        (first..first + count).map(move |n| Snr(n * self.step))
    }
}

pub struct Pilot<'a> {
    profile: Profile<'a>,
    variant: usize,
    metric: Metric,
    points: Points<'a>,
    start: Snr,
}

impl<'a> Pilot<'a> {
    pub fn new(experiment: &'a dyn Experiment, variant: usize) -> Self {
        let profile = experiment.profile(variant);
        let root = Key::new(profile.settings.seed).purpose(Purpose::Pilot);
        let start = Snr((profile.start_db / 4.0).round() as i32 * 4 * Snr::PER_DB).clamp(LOWEST, HIGHEST);
        Self {
            profile,
            variant,
            metric: profile.goal.metric,
            points: Points::new(experiment, root, experiment.batching(None), None),
            start,
        }
    }

    /// The rate at `snr`, measured until it is known or is clearly below `wanted`.
    fn rate(&mut self, snr: Snr, wanted: f64) -> f64 {
        let (Profile { costly, drops, .. }, ues) = (self.profile, self.profile.ues as u64);
        let fewest_batches = if drops { (if costly { 6 } else { 64 } / ues).max(4) } else { 1 };
        let mut trials = (fewest_batches * self.points.batching.size).max(if costly { 64 } else { 256 } / ues);
        loop {
            self.points.advance(
                &BTreeMap::from([((self.variant, snr), trials.next_multiple_of(self.points.batching.size))]),
                None,
            );
            let total = &self.points.folds(self.variant, snr).total;
            let (failures, chances) = (self.metric.failures(total) as f64, self.metric.chances(total) as f64);
            let (expected, blocks) = (chances * wanted, (trials * ues) as f64);
            let known = failures >= FAILURES && chances * (1.0 - wanted) >= FAILURES / 4.0;
            if known
                || expected >= FAILURES
                || (expected >= 8.0 && failures < expected / 4.0)
                || blocks >= MOST_BLOCKS[usize::from(costly)]
                || chances == 0.0
            {
                // Half a failure keeps the rate off 0 and 1.
                return (failures + 0.5) / (chances + 1.0);
            }
            trials *= 2;
        }
    }

    pub fn find(&mut self, wanted: f64) -> Guess {
        let mut near = (self.start, self.rate(self.start, wanted));
        let (direction, mut stride) = (if near.1 > wanted { 1 } else { -1 }, 4 * Snr::PER_DB);
        let (mut low, mut high) = loop {
            let snr = Snr(near.0.0 + direction * stride).clamp(LOWEST, HIGHEST);
            if snr == near.0 {
                return Guess { snr: self.start.0.into(), step: 4 * Snr::PER_DB, found: false };
            }
            let far = (snr, self.rate(snr, wanted));
            if (far.1 > wanted) != (near.1 > wanted) {
                break if direction > 0 { (near, far) } else { (far, near) };
            }
            stride = if (snr.0 - self.start.0).abs() >= 3 * stride { 2 * stride } else { stride };
            near = far;
        };
        let metric = self.metric;
        let straighten = |rate: f64| metric.straighten(rate);
        // Rates near 0 or 1 tell nothing of the slope.
        let vague = |low: f64, high: f64| {
            straighten(low) - straighten(high) > 1.8 || high < wanted / 8.0 || 1.0 - low < (1.0 - wanted) / 8.0
        };
        while high.0.0 - low.0.0 > 1 && (vague(low.1, high.1) || high.0.0 - low.0.0 > 4 * Snr::PER_DB) {
            let snr = Snr((low.0.0 + high.0.0).div_euclid(2));
            let middle = (snr, self.rate(snr, wanted));
            *if middle.1 > wanted { &mut low } else { &mut high } = middle;
        }
        let (width, fall) = (f64::from(high.0.0 - low.0.0), straighten(low.1) - straighten(high.1));
        // Throughput has a corner wherever one attempt fewer is needed.
        let widest = if self.metric == Metric::ThroughputFraction { Snr::PER_DB / 2 } else { 2 * Snr::PER_DB };
        let step = 1 << ((width / fall.max(0.4)) as i32).clamp(1, widest).ilog2();
        self.start = low.0;
        Guess { snr: f64::from(low.0.0) + width * (straighten(low.1) - straighten(wanted)) / fall, step, found: true }
    }
}
