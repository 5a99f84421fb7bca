//! Results and patterns as people and programs read them.

pub mod budget;
pub mod check;
mod columns;
pub mod grid;
pub mod html;
mod numbers;
mod picture;
pub mod rows;
pub mod search;
pub mod sketch;
pub mod summary;
pub mod svg;
pub mod table;
