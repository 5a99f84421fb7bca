//! Small-scale fading.
//!
//! A receiver asks a [`source::TapSource`] for the gains of a link's paths at some time, and a
//! [`response::TapResponse`] turns those into the channel on its subcarriers. [`model`] picks the
//! source. Where no other UE gets in the way, [`lane_fading`] draws sixteen channels at once.
//!
//! | Channel | One link at any time | Sixteen at once |
//! |---|---|---|
//! | Tapped delay line | [`tdl_source`], from the Doppler waves of [`sinusoids`] | [`eigenmodes`] |
//! | Clusters on a panel | [`ray_source`] | [`cluster_modes`] |
//! | From a file | `recorded_source` | The same |
//!
//! All but the rays and the files are linear in Gaussians, so [`importance`] can draw their deep fades more often
//! than they occur.

pub mod basis;
mod biased_source;
pub mod cluster_modes;
pub mod doppler;
pub mod eigenmodes;
pub mod importance;
pub mod lane_fading;
pub mod model;
pub mod ray_source;
mod recorded_source;
pub mod response;
pub mod sinusoids;
pub mod source;
pub mod tdl_source;
