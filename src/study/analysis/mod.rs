//! From tallies to the figures and warnings that a user reads.

pub mod comparisons;
pub mod link_budget;
pub mod summary;
pub mod validate;
pub mod validity;
