//! What a study runs: one channel's variants at one sweep point, cut into numbered batches.
//!
//! A trial's random streams are keyed by its number, so batches can run in any order.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::channel::fading::importance::Mixture;
use crate::numeric::stream::Key;
use crate::scenario::config::{ChannelKind, Config, Goal};
use crate::stats::tally::Tally;

/// How trials are cut into batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Batching {
    /// The trials in a batch.
    pub size: u64,
    /// Whether they run in SIMD lanes, together with all other variants and SNRs that do.
    pub lanes: bool,
}

/// One variant at one SNR.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub variant: usize,
    /// The mean SNR per antenna, linear.
    pub snr: f32,
    /// What channels are drawn from under importance sampling.
    pub mixture: Option<Mixture>,
}

/// What a study needs to know of a variant to choose its SNRs and its number of trials.
#[derive(Clone, Copy, Debug)]
pub struct Profile<'a> {
    pub kind: ChannelKind,
    pub settings: &'a Config,
    pub goal: &'a Goal,
    pub ues: usize,
    /// Whether a batch is a drop, whose trials are not independent.
    pub drops: bool,
    /// Whether its fading is importance-sampled.
    pub importance: bool,
    /// Whether a trial costs so much that no more are run than the targets need.
    pub costly: bool,
    /// The SNR at which the presearch starts, a little above the least that could work.
    pub start_db: f64,
}

/// Makes something for each variant from what was made for its baseline, so that it depends on no
/// other variant. The results are in the order of the variants.
pub fn baselines_first<T>(
    baselines: &[Option<usize>],
    mut make: impl FnMut(usize, Option<&T>) -> T,
) -> Vec<T> {
    let mut order = Vec::from_iter(0..baselines.len());
    let depth = |variant| std::iter::successors(Some(variant), |&at| baselines[at]).count();
    order.sort_by_key(|&variant| depth(variant));
    let mut made = BTreeMap::new();
    for variant in order {
        let own = make(variant, baselines[variant].map(|baseline| &made[&baseline]));
        made.insert(variant, own);
    }
    made.into_values().collect()
}

/// One channel's variants at one sweep point, ready to run.
pub trait Experiment: Sync {
    fn profile(&self, variant: usize) -> Profile<'_>;

    /// How a variant's run of `trials` is cut up; `None` if their number is not known yet.
    fn batching(&self, variant: usize, trials: Option<u64>) -> Batching;

    /// An empty tally for a variant.
    fn tally(&self, variant: usize, folds: usize) -> Tally;

    /// Runs batches, each given by its trials' numbers, and returns a tally for each of `points`,
    /// which are sorted by variant.
    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally>;
}
