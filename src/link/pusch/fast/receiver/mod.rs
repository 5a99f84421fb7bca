//! Step 2 in the event loop: from a reception's channels to the antenna combiner's output.
//!
//! `sampler.rs` goes through the windows of an attempt, and takes these steps in each:
//!
//! | File | Step |
//! |---|---|
//! | `window.rs` | Finds the UEs on each segment, and has `readings.rs` read their channels. |
//! | `dmrs_grid.rs` | Receives the DM-RS symbols, with what `elements.rs` says each UE sends there. |
//! | `estimator.rs` | Estimates the wanted channel. |
//! | `measurement.rs` | Looks for interference in what the estimate leaves. |
//! | `sampler.rs` | Combines the antennas. |
//!
//! The result is appended to `samples.rs`, where `interferers.rs` keeps what each interferer left.
//! `layout.rs` and `comb_layout.rs` say which lane holds what.

mod comb_layout;
pub mod context;
mod dmrs_grid;
mod elements;
mod estimator;
pub mod interferers;
pub mod layout;
mod measurement;
pub mod readings;
pub mod sampler;
pub mod samples;
mod window;
