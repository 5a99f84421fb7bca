//! Tallies that merge exactly, and the intervals that follow from them.

pub mod curve;
pub mod histogram;
pub mod interval;
pub mod queues;
pub mod tally;
