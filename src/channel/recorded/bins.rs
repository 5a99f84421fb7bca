//! Which bins of a measured response hold a channel.
//!
//! A sounder leaves its guard bins and its DC bin empty, or fills them with noise or spurs.

use std::ops::RangeInclusive;

use super::delay_power::quantile;
use super::snapshots::{Snapshots, power, spread_below};

/// The traces over which each bin's power is averaged.
const MOST_TRACES: usize = 2000;
/// In fewer traces than this, a bin may be weak by fading. Only zeros are then left out.
const FEWEST_TRACES: usize = 8;
/// A bin is doubtful outside this range around the upper quartile of the mean powers.
const USUAL_LEVELS: RangeInclusive<f64> = 0.01..=30.0;
/// A fade sets in gradually. Doubtful bins are no channel if they differ from those beside them by
/// more than this factor.
const ABRUPT_STEP: f64 = 10.0;
/// The longest gap that is bridged, in bins and as a share of all.
const BRIDGED_BINS: usize = 3;
const BRIDGED_SHARE: f64 = 0.02;
/// A run of bins that is this many times shorter than the longest is a spur among guard bins.
const ISLAND_RATIO: usize = 12;

/// The bins of the widest stretch that holds a channel, without its gaps. If the user has `given`
/// the stretch, every gap in it is bridged.
pub fn usable(snapshots: &Snapshots, given: Option<RangeInclusive<usize>>) -> Vec<usize> {
    let bridged = match given {
        Some(_) => usize::MAX,
        None => BRIDGED_BINS.max((BRIDGED_SHARE * snapshots.points() as f64) as usize),
    };
    let is_given = given.is_some();
    let bins = Vec::from_iter(given.unwrap_or(0..=snapshots.points() - 1));
    let (powers, traces) = mean_powers(snapshots, &bins);
    let mut is_usable = Vec::from_iter(powers.iter().map(|&power| power > 0.0));
    if traces >= FEWEST_TRACES {
        leave_out_abrupt_gaps(&powers, &mut is_usable);
    }
    if !is_given {
        leave_out_islands(&mut is_usable);
    }
    let usable = Vec::from_iter(
        bins.into_iter()
            .zip(is_usable)
            .filter(|bin| bin.1)
            .map(|bin| bin.0),
    );
    let stretches = usable.chunk_by(|a, b| b - a - 1 <= bridged);
    let widest = stretches.rev().max_by_key(|stretch| stretch.len());
    widest.unwrap_or_default().to_vec()
}

/// Each bin's power over some traces, and the number of those that were not empty.
fn mean_powers(snapshots: &Snapshots, bins: &[usize]) -> (Vec<f64>, usize) {
    let mut sums = vec![0.0; bins.len()];
    let mut traces = 0;
    let per_snapshot = (MOST_TRACES / snapshots.count()).max(1);
    for snapshot in spread_below(snapshots.count(), MOST_TRACES) {
        for trace in spread_below(snapshots.traces(), per_snapshot) {
            let value = snapshots.trace(snapshot, trace);
            let powers = Vec::from_iter(bins.iter().map(|&bin| power(value(bin))));
            // The median, so that neither a spur nor one strong snapshot sets the scale.
            let level = quantile(powers.iter().filter(|&&power| power > 0.0), 0.5);
            if level > 0.0 {
                traces += 1;
                sums.iter_mut()
                    .zip(powers)
                    .for_each(|(sum, power)| *sum += power / level);
            }
        }
    }
    (sums, traces)
}

fn leave_out_abrupt_gaps(powers: &[f64], is_usable: &mut [bool]) {
    let level = quantile(powers.iter().filter(|&&power| power > 0.0), 0.75);
    let is_usual = |bin: usize| USUAL_LEVELS.contains(&(powers[bin] / level));
    let bins = Vec::from_iter(0..powers.len());
    for run in bins.chunk_by(|&a, &b| is_usual(a) == is_usual(b)) {
        let [first, last] = [run[0], run[run.len() - 1]];
        let beside = [first.wrapping_sub(1), last + 1]
            .into_iter()
            .filter_map(|bin| powers.get(bin));
        let own = quantile(powers[first..=last].iter(), 0.5);
        let is_abrupt = |&other: &f64| own * ABRUPT_STEP < other || other * ABRUPT_STEP < own;
        let is_at_edge = first == 0 || last + 1 == powers.len();
        if !is_usual(first) && (is_at_edge || beside.clone().any(is_abrupt)) {
            is_usable[first..=last].fill(false);
        }
    }
}

fn leave_out_islands(is_usable: &mut [bool]) {
    let longest = is_usable
        .split(|&is| !is)
        .map(<[bool]>::len)
        .max()
        .unwrap_or(0);
    for run in is_usable.split_mut(|&is| !is) {
        if run.len() <= BRIDGED_BINS && run.len() * ISLAND_RATIO <= longest {
            run.fill(false);
        }
    }
}
