//! Small-scale fading on a tapped delay line.
//!
//! A receiver asks a [`source::TapSource`] for the gains of a link's paths at some time, and a
//! [`response::TapResponse`] turns those into the channel on its subcarriers. The built-in sources
//! are in [`tdl_source`], and sum the Doppler waves of [`sinusoids`].
//!
//! Two shortcuts rest on the covariance being a Kronecker product of frequency, time and antennas,
//! and a source need offer neither: [`eigenmodes`] draws sixteen channels at once, and
//! [`importance`] draws deep fades more often than they occur.

pub mod basis;
pub mod doppler;
pub mod eigenmodes;
pub mod gaussian_pool;
pub mod importance;
pub mod response;
pub mod sinusoids;
pub mod source;
pub mod tdl_source;
