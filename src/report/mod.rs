//! Results and patterns as people and programs read them.
//!
//! - A result: `summary` and `sketch` for the terminal, `rows` for programs, `html` for a page.
//! - A hop pattern: `grid` for the terminal, and `svg`.
//! - What one command found: `check`, `channel`, `budget`, `search`, `sensitivity` and `capacity`.

pub mod budget;
pub mod capacity;
pub mod channel;
mod channel_tables;
pub mod check;
mod columns;
pub mod grid;
pub mod html;
mod numbers;
mod picture;
pub mod rows;
pub mod search;
pub mod sensitivity;
pub mod sketch;
pub mod summary;
pub mod svg;
pub mod table;
mod words;
