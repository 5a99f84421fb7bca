//! The files that users bring: [`text`] in any encoding, tables as a [`spreadsheet`] saves them,
//! and [`arrays`] of numbers.

pub mod arrays;
pub mod checksum;
mod decimal;
pub mod spreadsheet;
pub mod text;
