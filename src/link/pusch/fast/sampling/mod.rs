//! Step 1: where on the resource grid the fast engine reads the channel.
//!
//! The allocation is cut into *bins* that are small against the coherence bandwidth
//! (`frequency.rs`) and the coherence time (`time.rs`). Each bin has two samples (`quadrature.rs`).

pub mod frequency;
mod quadrature;
pub mod thinning;
pub mod time;
