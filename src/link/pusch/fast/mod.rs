//! The fast engine: it predicts what the bit-true receiver would do, from a few channel samples.
//!
//! One reception goes through five steps, which `engine.rs` calls in order.
//!
//! 1. **Sample** (`sampling/`). The channel is read at a few points in frequency and time, each of
//!    which stands for the resource elements around it.
//! 2. **Receive** (`receiver/`, `antenna_combiner.rs`). The real channel estimator runs on a noisy
//!    DM-RS, interference is measured, and MRC or IRC combines the antennas. Each sample then has
//!    the gain that the receiver expects, its true gain, and its true noise and interference.
//! 3. **Combine** (`harq.rs`, `combining/`). The samples join those of the block's earlier attempts
//!    in the soft buffer. The real rate matching tells which samples each coded bit has met.
//! 4. **Demap** (`demapping/`). Each symbol gives the mean and the variance of its bits' LLRs.
//!    Both add over the copies of a bit, and the sums give the information in that bit.
//! 5. **Decide** (`decoding/`). A code block decodes if its bits hold more information than its
//!    threshold, which comes from EXIT analysis and from the measured tables in `calibrated/`.
//!    Where an interferer has misled the receiver, or QAM symbols were sent many times,
//!    `replay/` asks the real decoder.
//!
//! `margin/` lets a first attempt skip these steps where it decodes beyond doubt.
//!
//! Whatever does not depend on the fading or the noise is a *plan*, which `plans.rs` keeps for each
//! link. `single_ue/` takes the same steps for a UE without interferers, on many trials at once.
//! `lane_use.rs` tells apart what the two put in the lanes of a SIMD vector.

mod antenna_combiner;
pub mod calibrated;
mod combining;
pub mod decoding;
pub mod demapping;
mod engine;
mod harq;
mod lane_use;
mod margin;
pub mod plans;
mod receiver;
mod replay;
mod sampling;
pub mod single_ue;

pub use combining::symbol_copies::repeats_qam_often;
pub use engine::Fast;
