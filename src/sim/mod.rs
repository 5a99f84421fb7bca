//! The simulation of each physical channel, from where its UEs are to its metrics.
//!
//! [`pusch`], [`pucch`] and [`srs`] each implement [`uplink::UplinkChannel`], through which a study
//! gets an [`experiment::Experiment`] and runs its batches. They share the placing of UEs in
//! [`deployment`], and the treatment of weak interferers in [`interference`]. What happens within
//! one reception is in [`crate::link`].

pub mod deployment;
pub mod experiment;
pub mod interference;
pub mod metrics;
pub mod pattern;
pub mod pool;
pub mod pucch;
pub mod pusch;
pub mod srs;
pub mod uplink;

pub use pusch::single_ue::Pairing;
