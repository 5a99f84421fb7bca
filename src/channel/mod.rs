//! The radio channel: small-scale [`fading`] on the time-frequency grid, with its delay [`profile`]
//! and the correlation of its [`antennas`], and the [`large_scale`] losses of a network.

pub mod antennas;
pub mod fading;
pub mod large_scale;
pub mod profile;
pub mod spatial;
pub mod tables;

use profile::Profile;

/// The Doppler shift of a line-of-sight path over the maximum, TR 38.901 §7.7.2.
pub const LOS_DOPPLER: f64 = 0.7;

/// The probability of the deepest fades that matter to a result.
const RAREST_FADE: f64 = 1e-5;
const SPEED_OF_LIGHT_M_PER_S: f64 = 299_792_458.0;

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
    /// The correlation of a Rayleigh tap with itself `seconds` later: J0(2 pi f_D t), as in
    /// Clarke's model.
    pub fn time_correlation(&self, seconds: f64) -> f64 {
        libm::j0(self.doppler_phase(seconds))
    }

    /// A cautious count of the diversity branches: correlated antennas count as one.
    pub fn independent_antennas(&self) -> f64 {
        if self.correlation == 0.0 {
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
