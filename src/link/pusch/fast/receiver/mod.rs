//! Step 2 in the event loop: from a reception's channels to the antenna combiner's output.
//!
//! `sampler.rs` goes through the windows of an attempt. It reads the channels, has `dmrs_grid.rs`
//! receive the DM-RS, `estimator.rs` estimate the wanted channel and `measurement.rs` look for
//! interference, and then combines the antennas. The result is appended to `samples.rs`, where
//! `interferers.rs` keeps what each interferer left. `layout.rs` says which lane holds what.

pub mod context;
mod dmrs_grid;
mod estimator;
pub mod interferers;
pub mod layout;
mod measurement;
pub mod sampler;
pub mod samples;
