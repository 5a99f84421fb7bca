//! Results and patterns as people and programs read them.

pub mod check;
pub mod grid;
mod numbers;
mod picture;
pub mod rows;
pub mod summary;
pub mod svg;
pub mod table;
