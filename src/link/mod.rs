//! Did this transmission arrive? A receiver model for each physical channel.

pub mod cache;
pub mod pucch;
pub mod pusch;
pub mod srs;
