//! The radio channel: small-scale [`fading`] on the time-frequency grid, with its delay [`profile`]
//! and the correlation of its [`antennas`], or with [`clusters`] of rays that meet a [`panel`], or
//! [`recorded`] in a file; and the [`large_scale`] losses of a network.

pub mod antennas;
pub mod clusters;
pub mod fading;
pub mod large_scale;
pub mod panel;
pub mod profile;
pub mod recorded;
pub mod spatial;
pub mod tables;

use std::sync::Arc;

use crate::numeric::{Complex64, phasor};
use clusters::SpatialModel;
use profile::Profile;
use recorded::Recording;

/// The Doppler shift of a line-of-sight path over the maximum, TR 38.901 §7.7.2.
pub const LOS_DOPPLER: f64 = 0.7;

/// The probability of the deepest fades that matter to a result.
const RAREST_FADE: f64 = 1e-5;
const SPEED_OF_LIGHT_M_PER_S: f64 = 299_792_458.0;

/// The statistics of the channel between one UE and the base station.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// On a spatial channel, the mean over its links at a port.
    pub profile: Profile,
    /// The maximum Doppler shift.
    pub doppler_hz: f64,
    /// The branches that the receiver combines: antennas, ports or beams.
    pub antennas: usize,
    /// The correlation between the two outermost antennas.
    pub correlation: f64,
    /// A tapped delay line has neither of these two.
    pub spatial: Option<Spatial>,
    pub recording: Option<Arc<Recording>>,
}

/// A spatial channel, and how it is received.
#[derive(Clone, Debug, PartialEq)]
pub struct Spatial {
    pub model: Arc<SpatialModel>,
    /// The number of beams; `None` for port by port.
    pub beams: Option<usize>,
}

impl Channel {
    /// Whether it is Gaussian, with the taps of its profile.
    pub fn is_tapped_delay_line(&self) -> bool {
        self.spatial.is_none() && self.recording.is_none()
    }

    /// The jackknife's folds that are independent, if a file's snapshots allow fewer than all.
    pub fn independent_folds(&self) -> Option<usize> {
        self.recording.as_deref().map(Recording::groups)
    }

    /// Whether each link has clusters of its own, as in TR 38.901 §7.5.
    pub fn is_drawn(&self) -> bool {
        let spatial = self.spatial.as_ref();
        spatial.is_some_and(|spatial| !spatial.model.spec.model.has_fixed_delays())
    }

    /// The base station's antennas or ports, which is a link's mean power at all of them together.
    pub fn ports(&self) -> usize {
        self.spatial
            .as_ref()
            .map_or(self.antennas, |spatial| spatial.model.spec.panel.ports())
    }

    /// Whether links differ in more than their fading, so that trials on one are not independent.
    pub fn has_geometries(&self) -> bool {
        self.spatial
            .as_ref()
            .is_some_and(|spatial| spatial.model.only_link.is_none())
    }

    /// The correlation of a Rayleigh tap with itself `seconds` later: J0(2 pi f_D t), as in
    /// Clarke's model.
    pub fn time_correlation(&self, seconds: f64) -> f64 {
        libm::j0(self.doppler_phase(seconds))
    }

    /// A tapped delay line's LOS path at a time, without its random phase; `None` if it has none.
    pub fn line_of_sight_at(&self, seconds: f64) -> Option<Complex64> {
        let amplitude = self.profile.los_power.sqrt();
        self.profile
            .has_los()
            .then(|| phasor(LOS_DOPPLER * self.doppler_hz * seconds) * amplitude)
    }

    /// A cautious count of the diversity branches: correlated antennas count as one.
    pub fn independent_antennas(&self) -> f64 {
        if let Some(spatial) = &self.spatial {
            spatial.model.diversity().min(self.antennas as f64)
        } else if self.correlation == 0.0 && self.recording.is_none() {
            self.antennas as f64
        } else {
            1.0
        }
    }

    /// The linear power below which all antennas fade together with probability [`RAREST_FADE`].
    pub fn fade_depth(&self) -> f64 {
        libm::pow(RAREST_FADE, 1.0 / self.independent_antennas())
    }

    /// 2 pi f_D t: the phase in radians that the maximum Doppler shift gathers in `seconds`.
    pub fn doppler_phase(&self, seconds: f64) -> f64 {
        std::f64::consts::TAU * self.doppler_hz * seconds
    }
}

/// The maximum Doppler shift of a UE at this speed.
pub fn doppler_hz(speed_kmh: f64, frequency_ghz: f64) -> f64 {
    speed_kmh / 3.6 * frequency_ghz * 1e9 / SPEED_OF_LIGHT_M_PER_S
}
