//! Running a study: which SNRs, how many trials, checkpoints and shards.

pub mod batches;
pub mod cost;
pub mod merge;
pub mod presearch;
pub mod runner;
pub mod state;
pub mod stored;
