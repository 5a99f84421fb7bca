//! Small-scale fading: how tap gains are drawn and read.

pub mod basis;
pub mod doppler;
pub mod eigenmodes;
pub mod gaussian_pool;
pub mod importance;
pub mod sinusoids;
pub mod source;
