//! One channel's variants at one sweep point, cut into numbered batches that can run in any order.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::channel::fading::importance::Mixture;
use crate::numeric::stream::Key;
use crate::scenario::config::{Config, Goal};
use crate::stats::tally::Tally;

/// How trials are cut into batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Batching {
    /// Trials in a batch.
    pub size: u64,
    /// Whether they run in lanes, with all other variants and SNRs that do.
    pub lanes: bool,
}

/// One variant at one SNR.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub variant: usize,
    pub snr: f32,
    /// For importance sampling.
    pub mixture: Option<Mixture>,
}

/// What the choice of SNRs and trials goes by.
#[derive(Clone, Copy, Debug)]
pub struct Profile<'a> {
    pub settings: &'a Config,
    pub goal: &'a Goal,
    pub ues: usize,
    /// Whether a batch is a drop, whose trials hang together.
    pub drops: bool,
    pub importance: bool,
    /// Whether a trial costs so much that no more are run than the targets need.
    pub costly: bool,
    /// A little above the least SNR that could work.
    pub start_db: f64,
}

/// Makes something for each variant from what was made for its baseline, so that it depends on no other variant.
pub fn by_descent<T>(
    baselines: &[Option<usize>],
    mut make: impl FnMut(usize, Option<&T>) -> T,
) -> Vec<T> {
    let mut order = Vec::from_iter(0..baselines.len());
    order.sort_by_key(|&variant| std::iter::successors(Some(variant), |&at| baselines[at]).count());
    let mut made = BTreeMap::new();
    for variant in order {
        let own = make(variant, baselines[variant].map(|baseline| &made[&baseline]));
        made.insert(variant, own);
    }
    made.into_values().collect()
}

pub trait Experiment: Sync {
    fn profile(&self, variant: usize) -> Profile<'_>;

    /// A variant's batches for a run of `trials`, or of as many as it turns out to need.
    fn batching(&self, variant: usize, trials: Option<u64>) -> Batching;

    /// An empty tally for a variant.
    fn tally(&self, variant: usize, folds: usize) -> Tally;

    /// Runs batches, each given by its trials' numbers, for points that are sorted by variant.
    fn run(
        &self,
        root: Key,
        batching: Batching,
        batches: &[Range<u64>],
        points: &[Point],
    ) -> Vec<Tally>;
}
