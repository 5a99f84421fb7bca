//! What simulations count.
//!
//! A [`Tally`] holds the [`Counters`] of one variant at one SNR, for each fold and group of UEs.
//! Everything is a whole number, so the order in which threads and shards merge changes nothing.

mod names;
mod weight;

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use super::histogram::Histogram;
pub use names::{Count, Distribution, PrbCount, TRACE_COLUMNS, UeCount};
pub use weight::Weight;
use weight::{SQUARE_COUNTS, WEIGHT_COUNTS};

/// Batch b is counted in fold b mod `FOLDS`. The jackknife leaves out one fold at a time.
pub const FOLDS: usize = 64;
/// If a run would have fewer batches than this, they are made smaller, so that it has an interval.
pub const FEWEST_BATCHES: u64 = 16;
/// The value 1 in the counts that are in fixed point.
pub const ONE: u64 = 1 << 24;
/// The bin width of the histograms of decibels, in hundredths of a dB.
pub const DB_STEP: i64 = 5;

/// A set of folds, in which bit i stands for fold i.
pub type FoldMask = u64;

/// One number for each [`Count`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Vec<u64>", try_from = "Vec<u64>")]
pub struct Counts(pub [u64; Count::NAMES.len()]);

impl Default for Counts {
    fn default() -> Self {
        Self([0; _])
    }
}

impl From<Counts> for Vec<u64> {
    fn from(counts: Counts) -> Self {
        counts.0.to_vec()
    }
}

impl TryFrom<Vec<u64>> for Counts {
    type Error = &'static str;
    fn try_from(counts: Vec<u64>) -> Result<Self, Self::Error> {
        let counts = counts.try_into();
        counts.map(Self).map_err(|_| "another version's counts")
    }
}

/// The counts and histograms of one group of UEs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    pub counts: Counts,
    pub distributions: [Histogram; Distribution::NAMES.len()],
}

impl Index<Count> for Counters {
    type Output = u64;
    fn index(&self, count: Count) -> &u64 {
        &self.counts.0[count as usize]
    }
}

impl IndexMut<Count> for Counters {
    fn index_mut(&mut self, count: Count) -> &mut u64 {
        &mut self.counts.0[count as usize]
    }
}

impl Counters {
    /// Adds `times` samples of `value` to a histogram.
    pub fn record(&mut self, distribution: Distribution, value: i64, times: u64) {
        self.distributions[distribution as usize].add(value, times);
    }

    /// The sum of the failed trials' importance weights.
    pub fn failure_weight(&self) -> f64 {
        weight::value(WEIGHT_COUNTS.map(|count| self[count]))
    }

    /// The effective sample size (Σw)² / Σw² of the failures: the number of them with which plain
    /// sampling would fix the rate as well.
    pub fn effective_failures(&self) -> f64 {
        let sum = self.failure_weight();
        let squares = weight::value(SQUARE_COUNTS.map(|count| self[count]));
        if squares > 0.0 {
            sum * sum / squares
        } else {
            0.0
        }
    }

    pub fn merge(&mut self, other: &Self) {
        add(&mut self.counts.0, &other.counts.0);
        self.distributions
            .iter_mut()
            .zip(&other.distributions)
            .for_each(|(own, other)| own.merge(other));
    }
}

fn add<T: Copy + std::ops::AddAssign>(sums: &mut [T], values: &[T]) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, &value)| *sum += value);
}

fn subtract<T: Copy + std::ops::SubAssign>(sums: &mut [T], values: &[T]) {
    sums.iter_mut()
        .zip(values)
        .for_each(|(sum, &value)| *sum -= value);
}

/// The counts of one variant at one SNR.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// The number of groups of UEs.
    pub groups: usize,
    /// By fold, then group of UEs. While batches are being counted there is one fold.
    pub counters: Vec<Counters>,
    pub prbs: Vec<[u64; PrbCount::NAMES.len()]>,
    pub ues: Vec<[i64; UeCount::NAMES.len()]>,
    /// The failures' importance weights, by the tilt that drew them. Only the presearch reads
    /// them, and they are not stored.
    pub by_tilt: Vec<u128>,
    /// The segments of the first drop, if a trace was asked for.
    pub trace: Vec<[i64; TRACE_COLUMNS.len()]>,
}

impl Tally {
    pub fn new(folds: usize, groups: usize, prbs: usize, ues: usize) -> Self {
        Self {
            groups,
            counters: vec![Counters::default(); folds * groups],
            prbs: vec![Default::default(); prbs],
            ues: vec![Default::default(); ues],
            by_tilt: Vec::new(),
            trace: Vec::new(),
        }
    }

    /// Adds `other`, whose first fold is this one's `fold`.
    pub fn merge(&mut self, fold: usize, other: &Self) {
        self.counters[fold * self.groups..]
            .iter_mut()
            .zip(&other.counters)
            .for_each(|(own, other)| own.merge(other));
        add(self.prbs.as_flattened_mut(), other.prbs.as_flattened());
        add(self.ues.as_flattened_mut(), other.ues.as_flattened());
        self.by_tilt
            .resize(self.by_tilt.len().max(other.by_tilt.len()), 0);
        add(&mut self.by_tilt, &other.by_tilt);
        self.trace.extend_from_slice(&other.trace);
    }

    /// Takes back a batch other than the first, which was added to `fold`.
    pub fn remove(&mut self, fold: usize, other: &Self) {
        for (own, other) in self.counters[fold * self.groups..]
            .iter_mut()
            .zip(&other.counters)
        {
            subtract(&mut own.counts.0, &other.counts.0);
            own.distributions
                .iter_mut()
                .zip(&other.distributions)
                .for_each(|(own, other)| own.remove(other));
        }
        subtract(self.prbs.as_flattened_mut(), other.prbs.as_flattened());
        subtract(self.ues.as_flattened_mut(), other.ues.as_flattened());
    }

    /// Counts a failure under importance sampling, in a tally of one fold and one group.
    #[inline]
    pub fn weigh(&mut self, weight: &Weight, tilt: Option<usize>) {
        self.weigh_in(0, weight, tilt);
    }

    /// The same for one of several groups.
    #[inline]
    pub fn weigh_in(&mut self, group: usize, weight: &Weight, tilt: Option<usize>) {
        let counters = &mut self.counters[group];
        for (count, limb) in WEIGHT_COUNTS.into_iter().zip(weight.plain) {
            counters[count] += limb;
        }
        for (count, limb) in SQUARE_COUNTS.into_iter().zip(weight.squared) {
            counters[count] += limb;
        }
        if let Some(tilt) = tilt {
            self.by_tilt.resize(self.by_tilt.len().max(tilt + 1), 0);
            self.by_tilt[tilt] += weight::joined(weight.plain);
        }
    }

    /// The memory that one run's tally takes, with its copies in a checkpoint and in that one's
    /// file. Only `drops` fill the histograms.
    pub fn bytes(groups: usize, ues: usize, drops: bool) -> usize {
        const COPIES: usize = 3;
        const HISTOGRAM_BYTES: usize = 4000;
        let counters = size_of::<Counters>() + if drops { HISTOGRAM_BYTES } else { 0 };
        COPIES * (FOLDS * groups * counters + ues * size_of::<[i64; UeCount::NAMES.len()]>())
    }

    /// The folds of the groups that `wanted` picks, with those groups added together.
    pub fn folds(&self, wanted: impl Fn(usize) -> bool) -> Folds {
        let mut folds = Folds::default();
        for groups in self.counters.chunks_exact(self.groups) {
            let mut fold = Counters::default();
            for (group, counters) in groups.iter().enumerate() {
                if wanted(group) {
                    fold.merge(counters);
                }
            }
            folds.total.merge(&fold);
            folds.folds.push(fold);
        }
        folds
    }
}

/// Independent parts of one measurement, and their sum.
#[derive(Clone, Debug, Default)]
pub struct Folds {
    pub folds: Vec<Counters>,
    pub total: Counters,
}

impl Folds {
    /// A count that includes the blocks that failed, with the failures' weights in their place.
    pub fn with_weighted_errors(
        &self,
        omitted: Option<usize>,
        count: impl Fn(&Counters) -> u64,
    ) -> f64 {
        let omitted_weight = omitted.map_or(0.0, |fold| self.folds[fold].failure_weight());
        let others = self.sum(omitted, |counters| {
            count(counters) - counters[Count::Errors]
        });
        self.total.failure_weight() - omitted_weight + others
    }

    /// A sum over all folds but `omitted`.
    pub fn sum(&self, omitted: Option<usize>, of: impl Fn(&Counters) -> u64) -> f64 {
        (of(&self.total) - omitted.map_or(0, |fold| of(&self.folds[fold]))) as f64
    }

    /// Whether the failure rate is to be read from the importance weights. A rate above a quarter
    /// is better known from the untilted trials.
    pub fn is_weighted(&self) -> bool {
        self.total[Count::Drawn] > 0
            && 4 * self.total[Count::Errors] <= self.total[Count::Blocks]
            && self.total.failure_weight() > 0.0
    }

    /// The folds that hold any trials.
    pub fn filled(&self) -> FoldMask {
        let mut mask = 0;
        for (fold, counters) in self.folds.iter().enumerate() {
            mask |= u64::from(counters[Count::Channels] + counters[Count::Drawn] > 0) << fold;
        }
        mask
    }
}
