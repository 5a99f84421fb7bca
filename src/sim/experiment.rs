//! One channel's variants at one sweep point, cut into numbered batches that can run in any order.

use std::ops::Range;

use crate::link::tilt::Mixture;
use crate::numeric::stream::Key;
use crate::scenario::settings::{Goal, Settings};
use crate::stats::tally::Tally;

/// How trials are cut into batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Batching {
    /// Trials in a batch.
    pub size: u64,
    /// Whether they run in lanes, all variants and SNRs at once.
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
    pub settings: &'a Settings,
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

pub trait Experiment: Sync {
    fn profile(&self, variant: usize) -> Profile<'_>;

    /// The batches for a run of `trials`, or of as many as it turns out to need.
    fn batching(&self, trials: Option<u64>) -> Batching;

    /// An empty tally for a variant.
    fn tally(&self, variant: usize, folds: usize) -> Tally;

    /// Runs batches, each given by its trials' numbers, for points that are sorted by variant.
    fn run(&self, root: Key, batching: Batching, batches: &[Range<u64>], points: &[Point]) -> Vec<Tally>;
}
