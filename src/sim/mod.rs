//! The slot-driven event loop: traffic, scheduling, HARQ and collisions.

mod agenda;
mod air;
mod deployment;
mod encounter;
mod event_loop;
pub mod experiment;
mod lone;
mod pool;
pub mod pucch;
pub mod pusch;
mod record;
mod reserved;
pub mod scheduler;
pub mod srs;
mod srs_air;
pub mod timing;
mod traffic;
mod world;

pub use lone::Pairing;
