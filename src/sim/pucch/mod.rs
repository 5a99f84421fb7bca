//! The PUCCH, in one cell or many.

pub mod experiment;
