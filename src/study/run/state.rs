//! All that a run has done and still means to do. Written out at any moment, it is a checkpoint.

use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use crate::channel::fading::importance::Mixture;
use crate::scenario::Scenario;
use crate::sim::experiment::Batching;
use crate::stats::tally::{FOLDS, Tally};

/// A place on the lattice of SNRs. If the user lists SNRs, it is a place in that list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Snr(pub i32);

impl Snr {
    pub const PER_DB: i32 = 16;
}

/// One of several processes that each run some of the batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: u32,
    pub count: u32,
}

/// The batches whose number leaves this residue. More trials move no batch to another shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    pub residue: u64,
    pub every: u64,
}

impl Share {
    pub const ALL: Self = Self {
        residue: 0,
        every: 1,
    };

    pub fn has(self, batch: u64) -> bool {
        batch % self.every == self.residue
    }

    /// Its part of the first `trials`.
    fn of(self, trials: u64, size: u64) -> u64 {
        let (whole, rest) = (trials / size, trials % size);
        (whole + self.every - 1 - self.residue) / self.every * size
            + if self.has(whole) { rest } else { 0 }
    }
}

/// Roughly where a curve crosses a rate, and what it will take to pin that down.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CrossingEstimate {
    pub snr: f64,
    /// A step in which the rate falls by about half.
    pub step: i32,
    pub found: bool,
    /// The fall of the rate's logarithm in a decibel.
    pub slope: f64,
    /// The trials that fix the rate to within its own size.
    pub spread: f64,
}

impl CrossingEstimate {
    /// The `count` nearest multiples of the step.
    pub fn around(self, count: i32) -> impl Iterator<Item = Snr> {
        let first = (self.snr / f64::from(self.step) - f64::from(count - 1) / 2.0).round() as i32;
        (first..first + count).map(move |n| Snr(n * self.step))
    }
}

/// What the presearch found for one variant.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// One for each target, if they were sought.
    pub guesses: Vec<CrossingEstimate>,
    pub snrs: Vec<Snr>,
    pub mixture: Option<Mixture>,
}

/// One variant at one SNR.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub variant: usize,
    pub snr: Snr,
    /// It is to have its share of so many trials.
    pub wanted: u64,
    pub share: Share,
    /// For each fold, the trial up to which its batches are counted; one for all if they agree.
    pub cursors: Vec<u64>,
    /// The trials that are counted.
    pub trials: u64,
    #[serde(skip)]
    pub snr_db: f64,
    #[serde(skip)]
    pub tally: Tally,
}

impl Run {
    pub fn cursor(&self, fold: usize) -> u64 {
        self.cursors[fold % self.cursors.len()]
    }

    pub fn move_cursor(&mut self, fold: usize, to: u64) {
        self.cursors.resize(FOLDS, self.cursors[0]);
        self.cursors[fold] = to;
        if self.cursors.iter().all(|&cursor| cursor == to) {
            self.cursors.truncate(1);
        }
    }
}

/// One channel at one sweep point.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Part {
    /// By variant.
    pub plans: Vec<Option<Plan>>,
    /// By variant. Earlier versions wrote one for all under another name, which only going on with a run needs.
    #[serde(default)]
    pub batchings: Vec<Batching>,
    /// Under a precision, the trials that each target has come to need.
    pub goals: Vec<u64>,
    /// By variant and SNR.
    pub runs: Vec<Run>,
    /// How many times the missing work it is thought to need in all.
    pub outlook: f64,
    pub finished: bool,
}

impl Part {
    pub fn find(&self, variant: usize, snr: Snr) -> Result<usize, usize> {
        self.runs
            .binary_search_by_key(&(variant, snr), |run| (run.variant, run.snr))
    }

    pub fn missing(&self) -> u64 {
        let size = |run: &Run| {
            self.batchings
                .get(run.variant)
                .map_or(1, |batching| batching.size)
        };
        self.runs
            .iter()
            .map(|run| {
                run.share
                    .of(run.wanted, size(run))
                    .saturating_sub(run.trials)
            })
            .sum()
    }

    /// The share of its work that is done; `None` until its presearch has ended.
    fn fraction(&self) -> Option<f64> {
        let (done, missing) = (
            self.runs.iter().map(|run| run.trials as f64).sum::<f64>(),
            self.missing() as f64,
        );
        if self.finished {
            Some(1.0)
        } else {
            (done + missing > 0.0).then(|| done / (done + missing * self.outlook.max(1.0)))
        }
    }
}

/// A thread that panics takes the whole run with it, so nothing ever reads what it left.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Debug)]
pub struct RunState {
    pub shard: Option<Shard>,
    /// By sweep point, then channel.
    pub parts: Vec<Mutex<Part>>,
}

impl RunState {
    pub fn new(scenario: &Scenario, shard: Option<Shard>) -> Self {
        Self {
            shard,
            parts: (0..scenario.cases.len() * scenario.cases[0][0].channels().count())
                .map(|_| Mutex::default())
                .collect(),
        }
    }

    /// The share that is done; `None` while the first presearch is still running.
    pub fn fraction(&self) -> Option<f64> {
        self.parts
            .iter()
            .filter_map(|part| lock(part).fraction())
            .reduce(|a, b| a + b)
            .map(|sum| sum / self.parts.len() as f64)
    }

    pub fn is_finished(&self) -> bool {
        self.parts.iter().all(|part| lock(part).finished)
    }
}
