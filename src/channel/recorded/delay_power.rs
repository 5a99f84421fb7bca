//! What can be read from powers at evenly spaced delays: the first arrival, the noise floor, and
//! the stretch that holds the channel.

use std::ops::Range;

use crate::channel::profile::{Profile, Tap};
use crate::numeric::{from_db, to_db};

/// The first arrival is the earliest delay with this share of the peak.
const ARRIVAL_SHARE: f64 = 0.1;
/// A floor shows as several of so many blocks of delays with about the same median.
const BLOCKS: usize = 8;
const FEWEST_LEVEL_BLOCKS: usize = 3;
const FEWEST_IN_BLOCK: usize = 3;
/// The medians of a floor's blocks differ by less than this, and more if it is rough.
const LEVEL_WITHIN: f64 = 1.3;
/// A floor lies at least this far below the peak.
const LEAST_PEAK_OVER_FLOOR: f64 = 20.0;
/// Noise that was not averaged is exponential. Its 90th percentile over its median, to this power,
/// is exceeded once in 10 000.
const ROUGHNESS_POWER: f64 = 2.2;
const LEAST_MARGIN: f64 = 2.0;
/// Snapshots are each moved to their first arrival if that concentrates their mean this much.
const LEAST_GAIN_OF_ALIGNING: f64 = 1.5;
/// A receiver sets its timing by the delay at which this share of the mean power has arrived.
const TIMING_SHARE: f64 = 0.01;
/// The mean profile has at most so many taps, and so many in each 1 / bandwidth.
const MOST_PROFILE_TAPS: f64 = 192.0;
const PROFILE_TAPS_PER_RESOLUTION: f64 = 8.0;

/// 0 if there are no values.
pub fn quantile<'a>(values: impl Iterator<Item = &'a f64>, level: f64) -> f64 {
    let mut values = Vec::from_iter(values.copied());
    if values.is_empty() {
        return 0.0;
    }
    let rank = (level * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

pub fn peak(powers: &[f64]) -> f64 {
    powers.iter().copied().fold(0.0, f64::max)
}

/// The first arrival, at most `reach` before the peak. The delays wrap around.
pub fn first_arrival(powers: &[f64], reach: impl FnOnce(usize) -> usize) -> usize {
    let highest = peak(powers);
    let strongest = powers
        .iter()
        .position(|&power| power == highest)
        .unwrap_or(0);
    let earlier = (0..=reach(strongest))
        .rev()
        .map(|back| (strongest + powers.len() - back) % powers.len());
    let mut arrivals = earlier.filter(|&at| powers[at] >= ARRIVAL_SHARE * highest);
    arrivals.next().unwrap_or(strongest)
}

#[derive(Clone, Copy, Debug, Default)]
pub struct NoiseFloor {
    /// Its median power.
    pub level: f64,
    /// What noise stays below.
    pub threshold: f64,
}

impl NoiseFloor {
    /// The floor at which a profile levels off, if it does.
    pub fn find(powers: &[f64]) -> Option<Self> {
        let length = powers.len() / BLOCKS;
        if length < FEWEST_IN_BLOCK {
            return None;
        }
        let with_median = |block| (quantile(<[f64]>::iter(block), 0.5), block);
        let mut blocks = Vec::from_iter(powers.chunks_exact(length).map(with_median));
        blocks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let quiet = || {
            blocks[..FEWEST_LEVEL_BLOCKS]
                .iter()
                .flat_map(|block| block.1)
        };
        let level = quantile(quiet(), 0.5);
        let roughness = quantile(quiet(), 0.9) / level;
        let within = LEVEL_WITHIN * (1.0 + (roughness - 1.0) / (length as f64).sqrt());
        let is_level = blocks[FEWEST_LEVEL_BLOCKS - 1].0 <= within * blocks[0].0;
        let threshold = level * libm::pow(roughness, ROUGHNESS_POWER).max(LEAST_MARGIN);
        let is_far_below = peak(powers) >= (LEAST_PEAK_OVER_FLOOR * level).max(2.0 * threshold);
        (level > 0.0 && is_level && is_far_below).then_some(Self { level, threshold })
    }

    /// The floor that the user gives, or else the one that is found.
    pub fn given_or_found(powers: &[f64], below_peak_db: Option<f64>) -> Option<Self> {
        let found = Self::find(powers);
        let Some(db) = below_peak_db else {
            return found;
        };
        let threshold = peak(powers) * from_db(db);
        Some(Self {
            level: found.map_or(0.0, |floor| floor.level.min(threshold)),
            threshold,
        })
    }

    /// Says what is done with it.
    pub fn describe(self, powers: &[f64]) -> String {
        let below_db = to_db(peak(powers) / self.threshold);
        format!("what lies more than {below_db:.0} dB below the peak is left out as noise")
    }
}

/// The mean of several snapshots' powers, each with its weight.
pub struct MeanPower {
    pub powers: Vec<f64>,
    /// Whether each was moved to its first arrival, as their timing differs.
    pub is_aligned: bool,
}

impl MeanPower {
    /// `snapshots` gives the powers, the first arrival and the weight of each.
    pub fn new(length: usize, snapshots: impl Iterator<Item = (Vec<f64>, usize, f64)>) -> Self {
        let mut as_given = vec![0.0; length];
        let mut aligned = vec![0.0; length];
        for (powers, arrival, weight) in snapshots {
            for (at, power) in powers.into_iter().enumerate() {
                as_given[at] += weight * power;
                aligned[(at + length - arrival) % length] += weight * power;
            }
        }
        let concentration = |powers: &[f64]| powers.iter().map(|power| power * power).sum::<f64>();
        let is_aligned =
            concentration(&aligned) > LEAST_GAIN_OF_ALIGNING * concentration(&as_given);
        Self {
            powers: if is_aligned { aligned } else { as_given },
            is_aligned,
        }
    }
}

/// The delays above `threshold` with the gaps between them, where the delays wrap around. They are
/// counted from any multiple of the period.
///
/// It leaves out the longest gap if that is half of the period. Otherwise it begins with the first
/// arrival, as echoes come late and not early.
pub fn circular_window(powers: &[f64], threshold: f64) -> Range<i64> {
    let period = powers.len() as i64;
    let power = |at: i64| powers[at.rem_euclid(period) as usize];
    let onset = first_arrival(powers, |_| powers.len() / 4) as i64;
    let delays = Vec::from_iter(onset..onset + period);
    let runs = delays.chunk_by(|&a, &b| (power(a) > threshold) == (power(b) > threshold));
    let gaps = Vec::from_iter(runs.filter(|run| power(run[0]) <= threshold));
    let wide = gaps.iter().find(|gap| 2 * gap.len() >= powers.len());
    match wide.or(gaps.last()) {
        Some(gap) => gap[gap.len() - 1] + 1 - period..gap[0],
        None => {
            let before_onset = onset - period / 2..onset;
            let weakest = before_onset.min_by(|&a, &b| power(a).total_cmp(&power(b)));
            let first = weakest.unwrap_or(onset);
            first..first + period
        }
    }
}

/// The profile of (delay in seconds, power) pairs as a receiver of this bandwidth needs it, and the
/// delay that it counts from.
pub fn mean_profile(powers: impl Iterator<Item = (f64, f64)>, band_hz: f64) -> (Profile, f64) {
    let tap = |(delay_seconds, power)| Tap {
        delay_seconds,
        power,
    };
    let taps = Vec::from_iter(powers.filter(|&(_, power)| power > 0.0).map(tap));
    let delays = || taps.iter().map(|tap| tap.delay_seconds);
    let earliest = delays().fold(f64::MAX, f64::min);
    let span = (delays().fold(f64::MIN, f64::max) - earliest).max(1.0 / band_hz);
    let bins = (span * band_hz * PROFILE_TAPS_PER_RESOLUTION).min(MOST_PROFILE_TAPS);
    let fine = Profile {
        taps,
        los_power: 0.0,
    }
    .normalised();
    let timing = fine.delay_of_share(TIMING_SHARE);
    let mut profile = fine.binned(bins as usize, |delay| (delay - earliest) / span);
    profile
        .taps
        .iter_mut()
        .for_each(|tap| tap.delay_seconds -= timing);
    (profile, timing)
}
