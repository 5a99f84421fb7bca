//! Running a study: which SNRs, how many trials, checkpoints and shards.

pub mod batches;
pub mod checkpoint;
pub mod cost;
pub mod outline;
pub mod presearch;
pub mod runner;
pub mod state;
