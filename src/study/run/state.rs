//! All that a run has done and still means to do. Written out at any moment, it is a checkpoint, so
//! the serialised names here are part of the file format.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use crate::channel::fading::importance::Mixture;
use crate::error::{Error, Result};
use crate::scenario::Scenario;
use crate::sim::experiment::Batching;
use crate::stats::tally::{FOLDS, Tally};

/// An SNR on a lattice of 1/16 dB. If the user lists the SNRs, it is an index into that list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SnrIndex(pub i32);

impl SnrIndex {
    /// Lattice steps in a decibel.
    pub const PER_DB: i32 = 16;
    /// The range within which crossings are sought.
    pub const LOWEST: Self = Self(-48 * Self::PER_DB);
    pub const HIGHEST: Self = Self(64 * Self::PER_DB);

    /// The nearest SNR within the range that is searched.
    pub fn clamped(index: i32) -> Self {
        Self(index).clamp(Self::LOWEST, Self::HIGHEST)
    }

    /// The SNR halfway to `other`, rounded down.
    pub fn halfway_to(self, other: Self) -> Self {
        Self((self.0 + other.0).div_euclid(2))
    }
}

/// One of several processes that each run some of the batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub index: u32,
    pub count: u32,
}

impl Shard {
    pub fn new(index: u32, count: u32) -> Result<Self> {
        match count {
            1..=1_000_000 if index < count => Ok(Self { index, count }),
            1..=1_000_000 => Err(Error::input(format!(
                "shards count from 0, so the last is {}/{count}",
                count - 1
            ))),
            _ => Err(Error::input("write it as in 0/4, with 1 to 1000000 shards")),
        }
    }
}

/// The batches whose number is `residue` modulo `every`. Asking for more trials therefore moves no
/// batch to another shard.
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

    /// How many of the first `trials` belong to it.
    fn trials_among(self, trials: u64, batch_size: u64) -> u64 {
        let whole_batches = trials / batch_size;
        let own_batches = (whole_batches + self.every - 1 - self.residue) / self.every;
        let own_rest = if self.has(whole_batches) {
            trials % batch_size
        } else {
            0
        };
        own_batches * batch_size + own_rest
    }
}

/// Roughly where a curve crosses a target, and what it will take to pin that down.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CrossingEstimate {
    /// The SNR of the crossing, in lattice steps.
    pub snr: f64,
    /// The spacing of the SNRs to run, in lattice steps. It is a power of two, over which the
    /// failure rate falls by about half.
    pub step: i32,
    /// If the crossing was not found, the other fields are only defaults.
    pub found: bool,
    /// The fall of the straightened failure rate, which is about its logarithm, per dB.
    pub slope: f64,
    /// The variance of one trial over the square of the failure rate. After n trials the rate has
    /// the relative standard error sqrt(this / n).
    #[serde(rename = "spread")]
    pub relative_variance: f64,
}

impl CrossingEstimate {
    /// The `count` multiples of the step that are nearest to the crossing.
    pub fn around(self, count: i32) -> impl Iterator<Item = SnrIndex> {
        let first = (self.snr / f64::from(self.step) - f64::from(count - 1) / 2.0).round() as i32;
        (first..first + count).map(move |n| SnrIndex(n * self.step))
    }
}

/// What the presearch found for one variant.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// One for each target, or none if they were not sought.
    #[serde(rename = "guesses")]
    pub crossings: Vec<CrossingEstimate>,
    /// The SNRs to begin with.
    pub snrs: Vec<SnrIndex>,
    /// The tilts for importance sampling; `None` for plain sampling.
    pub mixture: Option<Mixture>,
}

impl Plan {
    /// The crossing of the target with this index, if it was sought and found.
    pub fn found(&self, target: usize) -> Option<&CrossingEstimate> {
        self.crossings.get(target).filter(|crossing| crossing.found)
    }
}

/// Which run of a part is meant. Runs are sorted by variant, then by SNR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RunId {
    pub variant: usize,
    pub snr: SnrIndex,
}

/// The number of trials that each run is to have in all.
pub type TrialRequests = BTreeMap<RunId, u64>;

/// The trials of one variant at one SNR.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub variant: usize,
    pub snr: SnrIndex,
    /// The trials that are requested of all shards together.
    #[serde(rename = "wanted")]
    pub requested: u64,
    /// The batches of those that this process runs.
    pub share: Share,
    /// For each fold, the trial up to which its batches are counted; one for all if they agree.
    pub cursors: Vec<u64>,
    /// The trials that are counted in the tally.
    pub trials: u64,
    /// A file holds this and the tally in datasets of their own.
    #[serde(skip)]
    pub snr_db: f64,
    #[serde(skip)]
    pub tally: Tally,
}

impl Run {
    pub fn id(&self) -> RunId {
        RunId {
            variant: self.variant,
            snr: self.snr,
        }
    }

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

    /// Whether every fold has all the trials that are requested.
    pub fn is_complete(&self) -> bool {
        self.cursors == [self.requested]
    }
}

/// The runs of one physical channel at one sweep point.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Part {
    /// By variant; `None` until its presearch has ended.
    pub plans: Vec<Option<Plan>>,
    /// By variant. Files of earlier versions lack it, and only resuming a run needs it.
    #[serde(default)]
    pub batchings: Vec<Batching>,
    /// Under a precision, for each target, the trials requested at the SNRs around its crossings.
    #[serde(rename = "goals")]
    pub trials_by_target: Vec<u64>,
    /// Sorted by [`RunId`].
    pub runs: Vec<Run>,
    /// The trials that are expected to remain, over those that are requested and missing now. Only
    /// the display of progress uses it.
    #[serde(rename = "outlook")]
    pub remaining_work_factor: f64,
    pub finished: bool,
}

impl Part {
    /// The index of a run, or else the index at which it belongs.
    pub fn find(&self, id: RunId) -> std::result::Result<usize, usize> {
        self.runs.binary_search_by_key(&id, Run::id)
    }

    pub fn run(&self, id: RunId) -> Option<&Run> {
        self.find(id).ok().map(|at| &self.runs[at])
    }

    /// The trials that are requested of this process and not yet counted.
    pub fn missing_trials(&self) -> u64 {
        let missing = |run: &Run| {
            let batching = self.batchings.get(run.variant);
            let batch_size = batching.map_or(1, |batching| batching.size);
            let own = run.share.trials_among(run.requested, batch_size);
            own.saturating_sub(run.trials)
        };
        self.runs.iter().map(missing).sum()
    }

    /// The share of its work that is done; `None` until its presearch has ended.
    fn fraction(&self) -> Option<f64> {
        if self.finished {
            return Some(1.0);
        }
        let done: f64 = self.runs.iter().map(|run| run.trials as f64).sum();
        let remaining = self.missing_trials() as f64 * self.remaining_work_factor.max(1.0);
        (done + remaining > 0.0).then(|| done / (done + remaining))
    }
}

/// Locks a mutex, poisoned or not. A thread that panics takes the whole run with it, so nothing
/// ever reads what it left.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A study in progress, which many threads add to.
#[derive(Debug, Default)]
pub struct RunState {
    pub shard: Option<Shard>,
    /// By sweep point, then channel.
    pub parts: Vec<Mutex<Part>>,
    /// Whether it goes on from a file that another program had changed.
    pub rests_on_edited_file: bool,
}

impl RunState {
    pub fn new(scenario: &Scenario, shard: Option<Shard>) -> Self {
        Self {
            shard,
            ..Self::with_parts(scenario.part_count())
        }
    }

    pub fn with_parts(count: usize) -> Self {
        Self {
            parts: (0..count).map(|_| Mutex::default()).collect(),
            ..Self::default()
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
