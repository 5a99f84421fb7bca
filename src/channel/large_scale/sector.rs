//! A base station's antenna: a column of the elements of TR 38.901 table 7.3-1.

use crate::numeric::{phasor, to_db};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Antenna {
    /// 1 has isotropic elements.
    pub sectors: usize,
    /// Half a wavelength apart.
    pub elements: usize,
    /// The electrical tilt below the horizon.
    pub tilt_deg: f64,
}

impl Antenna {
    /// TR 38.901 table 7.8-1.
    pub fn boresight_deg(sector: usize) -> f64 {
        30.0 + 120.0 * sector as f64
    }

    /// The gain in dBi of each sector, towards a point this far below the horizon.
    pub fn gains_db(self, azimuth_deg: f64, depression_deg: f64) -> impl Iterator<Item = f64> {
        let sine = |degrees: f64| phasor(degrees / 360.0).im;
        let (half_step, n) = (
            0.25 * (sine(depression_deg) - sine(self.tilt_deg)),
            self.elements as f64,
        );
        let (above, below) = (phasor(n * half_step).im, phasor(half_step).im);
        let column = to_db(if below.abs() < 1e-9 {
            n
        } else {
            (above * above / (n * below * below)).max(1e-9)
        });
        let cut = |degrees: f64| (12.0 * (degrees / 65.0) * (degrees / 65.0)).min(30.0);
        (0..self.sectors).map(move |sector| {
            let off = (azimuth_deg - Self::boresight_deg(sector) + 180.0).rem_euclid(360.0) - 180.0;
            column
                + if self.sectors == 1 {
                    0.0
                } else {
                    8.0 - (cut(depression_deg) + cut(off)).min(30.0)
                }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_beam_has_the_gain_width_and_null_of_theory() {
        let antenna = Antenna {
            sectors: 3,
            elements: 10,
            tilt_deg: 0.0,
        };
        let gains = |azimuth, depression| antenna.gains_db(azimuth, depression).collect::<Vec<_>>();
        assert!(
            (gains(150.0, 0.0)[1] - 18.0).abs() < 1e-9 && (gains(-2.5, 0.0)[0] - 15.0).abs() < 1e-9
        );
        assert!(
            (gains(210.0, 0.0)[0] + 12.0).abs() < 1e-9
                && gains(30.0, 0.2_f64.asin().to_degrees())[0] < -60.0
        );
        let tilted = Antenna {
            sectors: 1,
            elements: 4,
            tilt_deg: 12.0,
        }
        .gains_db(77.0, 12.0)
        .next();
        assert!((tilted.unwrap() - 6.0206).abs() < 1e-4);
    }
}
