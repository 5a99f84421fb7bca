//! The slot-driven event loop: traffic, scheduling, HARQ and collisions.

pub mod control_metrics;
pub mod deployment;
pub mod experiment;
pub mod pool;
pub mod pucch;
pub mod pusch;
pub mod srs;

pub use pusch::single_ue::Pairing;
