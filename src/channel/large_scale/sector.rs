//! A base station's antenna: a column of the elements of TR 38.901 table 7.3-1.
//!
//! Its gain is the element's pattern times the array factor sin^2(N x) / (N sin^2 x) of N elements,
//! where x is half the phase step between them.

use super::units::Db;
use crate::numeric::phasor;

/// The element of table 7.3-1: its gain over an isotropic one, its 3 dB beamwidth in both planes,
/// and the floor of its pattern.
pub const ELEMENT_GAIN: Db = Db(8.0);
pub const BEAMWIDTH_DEG: f64 = 65.0;
pub const MAX_ATTENUATION_DB: f64 = 30.0;
/// Below this sine the array factor is 0 / 0, and takes its limit N.
const MAIN_LOBE_SINE: f64 = 1e-9;
/// The depth of the array factor's nulls, which keeps the gain in dB finite.
const MIN_ARRAY_FACTOR: f64 = 1e-9;

/// Where a sector's antenna points.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Facing {
    /// Anticlockwise from the x axis.
    pub bearing_deg: f64,
    /// The electrical tilt below the horizon.
    pub tilt_deg: f64,
}

/// The antenna of one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sector {
    pub site: usize,
    pub height_m: f64,
    pub facing: Facing,
    /// Whether it has isotropic elements, and serves all around its site.
    pub is_omni: bool,
}

/// What a network's sectors have in common, and a plain array takes from them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Antenna {
    /// Whether all are.
    pub is_omni: bool,
    /// They are half a wavelength apart.
    pub elements: usize,
    /// That of a sector without its own.
    pub tilt_deg: f64,
}

impl Sector {
    /// TR 38.901 table 7.8-1.
    pub fn usual_bearing_deg(sector: usize) -> f64 {
        30.0 + 120.0 * sector as f64
    }

    /// The gain of a column of `elements` towards a point this far below the horizon.
    pub fn array_gain(self, elements: usize, depression_deg: f64) -> Db {
        let sine = |degrees: f64| phasor(degrees / 360.0).im;
        let half_step_cycles = 0.25 * (sine(depression_deg) - sine(self.facing.tilt_deg));
        let n = elements as f64;
        let sin_nx = phasor(n * half_step_cycles).im;
        let sin_x = phasor(half_step_cycles).im;
        Db::from_ratio(if sin_x.abs() < MAIN_LOBE_SINE {
            n
        } else {
            (sin_nx * sin_nx / (n * sin_x * sin_x)).max(MIN_ARRAY_FACTOR)
        })
    }

    pub fn element_gain(self, azimuth_deg: f64, depression_deg: f64) -> Db {
        if self.is_omni {
            return Db::ZERO;
        }
        let off_boresight_deg =
            (azimuth_deg - self.facing.bearing_deg + 180.0).rem_euclid(360.0) - 180.0;
        let cut_db = |degrees: f64| {
            let widths = degrees / BEAMWIDTH_DEG;
            (12.0 * widths * widths).min(MAX_ATTENUATION_DB)
        };
        let attenuation_db = cut_db(depression_deg) + cut_db(off_boresight_deg);
        ELEMENT_GAIN - Db(attenuation_db.min(MAX_ATTENUATION_DB))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_beam_has_the_gain_width_and_null_of_theory() {
        let sector = Sector {
            site: 0,
            height_m: 25.0,
            facing: Facing {
                bearing_deg: 30.0,
                tilt_deg: 0.0,
            },
            is_omni: false,
        };
        let gain = |azimuth, depression| {
            sector.array_gain(10, depression) + sector.element_gain(azimuth, depression)
        };
        assert!((gain(30.0, 0.0).0 - 18.0).abs() < 1e-9);
        assert!((gain(-2.5, 0.0).0 - 15.0).abs() < 1e-9);
        assert!((gain(210.0, 0.0).0 + 12.0).abs() < 1e-9);
        assert!(gain(30.0, 0.2_f64.asin().to_degrees()) < Db(-60.0));
        let tilted = Sector {
            facing: Facing {
                bearing_deg: 30.0,
                tilt_deg: 12.0,
            },
            is_omni: true,
            ..sector
        };
        assert!(
            ((tilted.array_gain(4, 12.0) + tilted.element_gain(77.0, 12.0)).0 - 6.0206).abs()
                < 1e-4
        );
    }
}
