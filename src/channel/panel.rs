//! A base station's antenna panel, TR 38.901 §7.3.
//!
//! The panel stands upright and faces azimuth 0. A *position* is one column's sub-array of
//! `rows_per_port` elements, and has a port for each polarisation. Positions count along the
//! columns (towards +y) and then up the rows.

use std::f32::consts::LN_10;
use std::fmt;

use super::large_scale::sector::{BEAMWIDTH_DEG, ELEMENT_GAIN, MAX_ATTENUATION_DB};
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE, exp_negative};
use crate::numeric::{from_db, phasor};

pub const MAX_PORTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    /// That of table 7.3-1: 8 dBi, and 65 degrees wide.
    Sector,
    Isotropic,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Panel {
    pub rows: usize,
    pub columns: usize,
    /// 1 is vertical, and 2 is a cross of -45 and +45 degrees.
    pub polarisations: usize,
    pub rows_per_port: usize,
    /// The sub-arrays' electrical tilt below the horizon.
    pub tilt_deg: f64,
    /// These two are in wavelengths.
    pub row_spacing: f64,
    pub column_spacing: f64,
    pub element: Element,
}

/// A direction from the panel in each lane. The angles are in turns, and may have any size.
#[derive(Clone, Copy, Debug)]
pub struct Direction {
    /// From the boresight towards +y.
    pub azimuth: Lanes<WIDE>,
    /// From straight up.
    pub zenith: Lanes<WIDE>,
}

/// How a plane wave's phase moves from one position to the next.
#[derive(Clone, Copy, Debug)]
pub struct Steering {
    pub column_step: ComplexLanes<WIDE>,
    pub row_step: ComplexLanes<WIDE>,
}

impl Direction {
    /// With the azimuth within half a turn of 0, and the zenith angle folded into 0 to half a turn.
    #[inline(always)]
    fn folded(self) -> Self {
        Self {
            azimuth: self.azimuth.wrapped(),
            zenith: self.zenith.wrapped().map(f32::abs),
        }
    }
}

impl Panel {
    /// The rows of positions.
    pub fn port_rows(&self) -> usize {
        self.rows / self.rows_per_port
    }

    pub fn positions(&self) -> usize {
        self.port_rows() * self.columns
    }

    pub fn ports(&self) -> usize {
        self.positions() * self.polarisations
    }

    /// A sub-array's linear power gain over an isotropic antenna.
    #[inline(always)]
    pub fn gain(&self, direction: Direction) -> Lanes<WIDE> {
        let direction = direction.folded();
        self.element_gain(direction) * self.subarray_gain(direction.zenith)
    }

    #[inline(always)]
    fn element_gain(&self, direction: Direction) -> Lanes<WIDE> {
        if self.element == Element::Isotropic {
            return Lanes::ONE;
        }
        let widths_per_turn = (360.0 / BEAMWIDTH_DEG) as f32;
        let sideways = direction.azimuth * widths_per_turn;
        let downwards = (direction.zenith - 0.25) * widths_per_turn;
        // The floor of the sum makes those of the two cuts redundant.
        let attenuation_db = ((sideways * sideways + downwards * downwards) * 12.0)
            .at_most(MAX_ATTENUATION_DB as f32);
        (attenuation_db * (-LN_10 / 10.0)).map(exp_negative) * from_db(ELEMENT_GAIN.0) as f32
    }

    /// sin^2(K x) / (K sin^2 x) for K elements, where x is half their phase step (§7.3.1). The
    /// quotient of the sines is a Chebyshev polynomial of cos x, which has no 0 / 0.
    #[inline(always)]
    fn subarray_gain(&self, zenith: Lanes<WIDE>) -> Lanes<WIDE> {
        if self.rows_per_port == 1 {
            return Lanes::ONE;
        }
        let tilted_cosine = phasor(0.25 + self.tilt_deg / 360.0).re as f32;
        let half_step = (zenith.phasor().re - tilted_cosine) * (0.5 * self.row_spacing) as f32;
        let twice_cosine = half_step.phasor().re * 2.0;
        let mut previous = Lanes::ZERO;
        let mut quotient = Lanes::ONE;
        for _ in 1..self.rows_per_port {
            let next = twice_cosine * quotient - previous;
            previous = quotient;
            quotient = next;
        }
        quotient * quotient / self.rows_per_port as f32
    }

    #[inline(always)]
    pub fn steering(&self, direction: Direction) -> Steering {
        let direction = direction.folded();
        let zenith = direction.zenith.phasor();
        let sideways = zenith.im * direction.azimuth.phasor().im;
        let port_spacing = self.row_spacing * self.rows_per_port as f64;
        Steering {
            column_step: (sideways * self.column_spacing as f32).phasor(),
            row_step: (zenith.re * port_spacing as f32).phasor(),
        }
    }

    /// Fills `out` with a plane wave at each position, given its value at the first.
    #[inline(always)]
    pub fn plane_wave(
        &self,
        steering: Steering,
        first: ComplexLanes<WIDE>,
        out: &mut [ComplexLanes<WIDE>],
    ) {
        let mut row_start = first;
        for row in out.chunks_exact_mut(self.columns) {
            let mut wave = row_start;
            for value in row {
                *value = wave;
                wave = wave * steering.column_step;
            }
            row_start = row_start * steering.row_step;
        }
    }
}

impl fmt::Display for Panel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let polarisation = if self.polarisations == 2 {
            "cross-polarised"
        } else {
            "vertical"
        };
        let element = match self.element {
            Element::Sector => "8 dBi",
            Element::Isotropic => "isotropic",
        };
        let Self { rows, columns, .. } = self;
        let ports = self.ports();
        let plural = if ports == 1 { "" } else { "s" };
        write!(
            f,
            "{ports} port{plural} on {rows} x {columns} {polarisation} {element} elements"
        )?;
        if self.rows_per_port > 1 {
            write!(
                f,
                ", {} rows to a port, tilted by {} degrees",
                self.rows_per_port, self.tilt_deg
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::large_scale::sector::{Facing, Sector};
    use crate::numeric::to_db;

    #[test]
    fn a_sub_array_has_the_pattern_of_a_sector_antenna() {
        let panel = Panel {
            rows: 10,
            columns: 1,
            polarisations: 1,
            rows_per_port: 10,
            tilt_deg: 12.0,
            row_spacing: 0.5,
            column_spacing: 0.5,
            element: Element::Sector,
        };
        let sector = Sector {
            site: 0,
            height_m: 25.0,
            facing: Facing {
                bearing_deg: 0.0,
                tilt_deg: 12.0,
            },
            is_omni: false,
        };
        for (azimuth_deg, depression_deg) in
            [(0.0, 12.0), (40.0, 5.0), (-170.0, 30.0), (10.0, -8.0)]
        {
            let direction = Direction {
                azimuth: Lanes::splat((azimuth_deg / 360.0) as f32 + 3.0),
                zenith: Lanes::splat(((90.0 + depression_deg) / -360.0) as f32),
            };
            let got = to_db(panel.gain(direction).0[0].into());
            let want = sector.array_gain(10, depression_deg)
                + sector.element_gain(azimuth_deg, depression_deg);
            assert!((got - want.0).abs() < 0.01, "{azimuth_deg}");
        }
    }
}
