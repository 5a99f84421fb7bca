//! The search for the best legal setting.

pub mod candidates;
pub mod objective;
pub mod search;
