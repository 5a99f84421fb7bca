//! The PUSCH: traffic, scheduling, HARQ and collisions.

pub mod event_loop;
pub mod event_queue;
pub mod experiment;
pub mod interferers;
pub mod metrics;
pub mod occupancy;
pub mod prepared;
pub mod record;
pub mod reserved;
pub mod scheduler;
pub mod single_ue;
pub mod timing;
pub mod traffic;
