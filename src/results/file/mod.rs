//! The HDF5 format, both ways.

pub mod checksum;
pub mod datasets;
pub mod details;
pub mod layout;
pub mod raw;
pub mod read;
pub mod tallies;
pub mod write;
