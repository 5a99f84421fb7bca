//! Constants measured with the bit-true chain. `make calibrate` writes these files.

pub mod codes;
pub mod confidence;
pub mod turbo;
