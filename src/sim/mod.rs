//! The slot-driven event loop: traffic, scheduling, HARQ and collisions.

mod air;
mod event_loop;
pub mod experiment;
mod lone;
mod pool;
mod record;
pub mod scheduler;
mod traffic;
mod world;
