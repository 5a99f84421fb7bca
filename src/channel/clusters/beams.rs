//! The *branches* in which a base station receives one UE: its ports, or that UE's strongest
//! long-term beams.
//!
//! Most of a UE's power at a large panel lies in a few directions. A receiver that estimated port
//! by port would gather the noise of all the others too. So it first projects the ports on the
//! strongest eigenvectors of the UE's long-term covariance, which it knows from the SRS. The beams
//! are orthonormal, so the thermal noise stays white.

use std::f32::consts::FRAC_1_SQRT_2;

use super::covariance::{PanelCovariance, from_real};
use crate::channel::fading::basis::strongest_modes;
use crate::channel::panel::Panel;
use crate::channel::spatial::SpatialCovariance;
use crate::numeric::Complex32;
use crate::numeric::lanes::{ComplexLanes, WIDE};

/// A beam without power is given this much, so that its SNR can divide.
const LEAST_POWER: f32 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Branch {
    /// The number of its weights across the positions, or for a port that of its position.
    pub pattern: usize,
    /// Its response to the vertical and the horizontal part of the field.
    pub polarisation: [f32; 2],
}

#[derive(Clone, Debug)]
pub struct Beams {
    pub branches: Vec<Branch>,
    /// The weights across the positions, which both polarisations share. Empty for ports.
    patterns: Vec<Vec<Complex32>>,
    positions: usize,
    /// The UE's mean power in each beam, strongest first, where a port has 1. Empty for ports.
    pub powers: Vec<f32>,
    /// How lumped interference is spread over the branches.
    pub lumped: SpatialCovariance,
}

impl Beams {
    /// The panel's ports, by position and then with -45 before +45 degrees.
    pub fn ports(panel: &Panel) -> Self {
        let slants: &[[f32; 2]] = if panel.polarisations == 2 {
            &[
                [FRAC_1_SQRT_2, -FRAC_1_SQRT_2],
                [FRAC_1_SQRT_2, FRAC_1_SQRT_2],
            ]
        } else {
            &[[1.0, 0.0]]
        };
        let at_position = |pattern| {
            slants.iter().map(move |&polarisation| Branch {
                pattern,
                polarisation,
            })
        };
        Self {
            branches: (0..panel.positions()).flat_map(at_position).collect(),
            patterns: Vec::new(),
            positions: panel.positions(),
            powers: Vec::new(),
            lumped: SpatialCovariance::WHITE,
        }
    }

    /// The `count` strongest beams of a UE with this covariance. Both parts of the field come from
    /// the same directions, so the eigenvectors of their sum serve for each.
    pub fn strongest(covariance: &PanelCovariance, count: usize) -> Self {
        let parts = Vec::from_iter((0..covariance.parts()).map(|part| covariance.real_form(part)));
        let sum = parts[1..]
            .iter()
            .fold(parts[0].clone(), |sum, part| sum + part);
        let positions = sum.nrows();
        let eigen = sum.symmetric_eigen();
        let mut order = strongest_modes(eigen.eigenvalues.as_slice(), f64::NEG_INFINITY);
        order.truncate(count);

        let mut candidates = Vec::new();
        for (pattern, &mode) in order.iter().enumerate() {
            let vector = eigen.eigenvectors.column(mode);
            for (part, matrix) in parts.iter().enumerate() {
                let branch = Branch {
                    pattern,
                    polarisation: [f32::from(part == 0), f32::from(part == 1)],
                };
                let power = vector.dot(&(matrix * vector)) as f32;
                candidates.push((branch, power.max(LEAST_POWER)));
            }
        }
        candidates.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        candidates.truncate(count);
        let last_used = candidates.iter().map(|(branch, _)| branch.pattern).max();
        let pattern = |&mode: &usize| from_real(eigen.eigenvectors.column(mode).as_slice());
        let (branches, powers) = candidates.into_iter().unzip();
        Self {
            branches,
            patterns: order[..=last_used.unwrap_or(0)]
                .iter()
                .map(pattern)
                .collect(),
            positions,
            powers,
            lumped: SpatialCovariance::WHITE,
        }
    }

    /// With lumped interference that has this covariance at the panel.
    pub fn among(mut self, interference: &PanelCovariance) -> Self {
        let weights = |pattern: usize, position: usize| match self.patterns.get(pattern) {
            Some(weights) => weights[position],
            None => Complex32::from(f32::from(pattern == position)),
        };
        let n = self.branches.len();
        let mut matrix = vec![Complex32::ZERO; n * n];
        for part in 0..interference.parts() {
            let entry =
                |at: usize| interference.entry(part, at / self.positions, at % self.positions);
            let at_panel = Vec::from_iter((0..self.positions * self.positions).map(entry));
            let in_part = || {
                let branches = self.branches.iter().enumerate();
                branches.filter(|(_, branch)| branch.polarisation[part] != 0.0)
            };
            for (j, right) in in_part() {
                let times_right = |row: &[Complex32]| -> Complex32 {
                    let entries = row.iter().enumerate();
                    entries
                        .map(|(k, entry)| entry * weights(right.pattern, k))
                        .sum()
                };
                let column = Vec::from_iter(at_panel.chunks_exact(self.positions).map(times_right));
                for (i, left) in in_part() {
                    let entries = column.iter().enumerate();
                    let product: Complex32 = entries
                        .map(|(k, entry)| weights(left.pattern, k).conj() * entry)
                        .sum();
                    matrix[i * n + j] +=
                        product * left.polarisation[part] * right.polarisation[part];
                }
            }
        }
        self.lumped = SpatialCovariance::from_matrix(&matrix, n);
        self
    }

    /// The number of values that [`Branch::pattern`] takes.
    pub fn pattern_count(&self) -> usize {
        if self.patterns.is_empty() {
            self.positions
        } else {
            self.patterns.len()
        }
    }

    /// What one pattern makes of a `field`, which is by position.
    #[inline(always)]
    pub fn through_pattern(
        &self,
        pattern: usize,
        field: &[ComplexLanes<WIDE>],
    ) -> ComplexLanes<WIDE> {
        let Some(weights) = self.patterns.get(pattern) else {
            return field[pattern];
        };
        let mut sum = ComplexLanes::ZERO;
        for (&value, weight) in field.iter().zip(weights) {
            sum += value * weight.conj();
        }
        sum
    }
}
