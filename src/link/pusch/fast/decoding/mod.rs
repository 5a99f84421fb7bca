//! Step 5: whether a transport block decodes, given the LLRs of its bits.
//!
//! `code_plan.rs` asks each of its code blocks. `code_block.rs` adds the LLRs of each bit's copies,
//! sums the information in the bits, and compares it with a threshold (`threshold.rs`). It allows
//! for LLRs that are all too large or too small (`llr_scaling.rs`). `packed.rs` gathers one
//! reception's LLRs for it.
//!
//! The threshold is fitted once for each way of sending a code block (`composition.rs`). It rests
//! on EXIT analysis (`exit.rs`) and a measured allowance for finite length (`finite_length.rs`).
//! Where analysis cannot tell, `decoder_trial.rs` runs the real decoder.

pub mod code_block;
pub mod code_plan;
pub mod composition;
pub mod decoder_trial;
pub mod exit;
pub mod finite_length;
pub mod llr_scaling;
mod packed;
pub mod pooled;
pub mod threshold;
