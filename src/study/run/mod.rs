//! Running a study: at which SNRs, for how many trials, and in which order.
//!
//! A study has one [`state::Part`] for each sweep point and physical channel, and a part has one
//! [`state::Run`] for each variant and SNR. The [`runner`] takes a part through three steps:
//!
//! 1. The [`presearch`] finds roughly where each variant's curve crosses each target.
//! 2. The first trials are requested at the SNRs around those crossings.
//! 3. Under `run.precision_db`, [`refine`] requests more until the intervals are narrow enough.
//!
//! [`batches`] runs whatever has been requested, and [`checkpoint`] saves it at any moment.

pub mod batches;
pub mod checkpoint;
pub mod cost;
pub mod outline;
pub mod presearch;
pub mod refine;
pub mod relative;
pub mod runner;
pub mod state;
mod stopwatch;
