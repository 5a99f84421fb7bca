//! The slot-driven event loop: traffic, scheduling, HARQ and collisions.

mod agenda;
mod air;
mod deployment;
mod encounter;
mod event_loop;
pub mod experiment;
mod lone;
mod pool;
mod record;
pub mod scheduler;
pub mod timing;
mod traffic;
mod world;
