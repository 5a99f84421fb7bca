//! From tallies to the figures and warnings that a user reads.
//!
//! [`summary`] makes the rows of a result. Its warnings come from [`shortfalls`], [`comparisons`]
//! and [`validity`]. [`link_budget`] builds on those rows, and [`validate`] compares the engines.

pub mod channel_statistics;
pub mod comparisons;
pub mod deciding;
pub mod link_budget;
pub mod measurement;
mod shortfalls;
pub mod summary;
pub mod validate;
pub mod validity;
