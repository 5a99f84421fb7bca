//! Fading on the time-frequency grid; path loss and antennas.

pub mod antennas;
pub mod fading;
pub mod large_scale;
pub mod profile;
pub mod spatial;
pub mod tables;

use profile::Profile;

/// The Doppler shift of a line-of-sight path over the maximum, TR 38.901 §7.7.2.
pub const LOS_DOPPLER: f64 = 0.7;

/// The statistics of the channel between one UE and the base station.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    pub profile: Profile,
    /// The maximum of the classical Doppler spectrum.
    pub doppler_hz: f64,
    pub antennas: usize,
    /// The correlation between the two outermost antennas.
    pub correlation: f64,
}

impl Channel {
    /// The correlation of a Rayleigh tap with itself `seconds` later.
    pub fn time_correlation(&self, seconds: f64) -> f64 {
        libm::j0(self.doppler_phase(seconds))
    }

    pub fn independent_antennas(&self) -> f64 {
        if self.correlation == 0.0 {
            self.antennas as f64
        } else {
            1.0
        }
    }

    /// The power of the deepest fades that matter: those that all antennas share once in 1e5.
    pub fn fade_depth(&self) -> f64 {
        libm::pow(1e-5, 1.0 / self.independent_antennas())
    }

    /// Radians that the fastest path turns in `seconds`.
    pub fn doppler_phase(&self, seconds: f64) -> f64 {
        std::f64::consts::TAU * self.doppler_hz * seconds
    }
}

/// The maximum Doppler shift of a UE at this speed.
pub fn doppler_hz(speed_kmh: f64, frequency_ghz: f64) -> f64 {
    speed_kmh / 3.6 * frequency_ghz * 1e9 / 299_792_458.0
}
