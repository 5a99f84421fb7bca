//! The SRS, in one cell or many.

pub mod experiment;
pub mod occupancy;
