//! Step 4: from the antenna combiner's output to LLRs, and from LLRs to information.
//!
//! `columns.rs` equalises the samples, and `demapper.rs` gives the mean and variance (`llr.rs`) of
//! each bit's LLR. It asks `qam_mismatch.rs` what a wrong channel estimate does to QAM, and
//! `constellations.rs` what an interferer does that is not Gaussian. `information.rs` has the
//! information in an LLR of the right size, and `gmi.rs` that in any other.

pub mod columns;
pub mod constellations;
pub mod demapper;
pub mod gmi;
pub mod information;
pub mod llr;
mod qam_mismatch;
