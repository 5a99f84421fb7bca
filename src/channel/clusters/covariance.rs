//! The long-term covariance of the field across a panel's positions.
//!
//! The field's vertical and horizontal parts are uncorrelated, as a ray's four phases are
//! independent. Within either, the covariance of two positions depends only on the columns and
//! rows between them, so one number for each such *lag* holds it all.

use nalgebra::DMatrix;

use super::rays::{Arrivals, PolarisationShares};
use crate::channel::panel::Panel;
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::{Complex32, Complex64, vectorized};

#[derive(Clone, Debug)]
pub struct PanelCovariance {
    columns: usize,
    positions: usize,
    /// For each part of the field that the panel takes: by the lag in rows from 0, and then by the
    /// lag in columns from the most negative.
    lags: Vec<Vec<Complex32>>,
}

impl PanelCovariance {
    pub fn zero(panel: &Panel) -> Self {
        let lags = panel.port_rows() * (2 * panel.columns - 1);
        Self {
            columns: panel.columns,
            positions: panel.positions(),
            lags: vec![vec![Complex32::ZERO; lags]; panel.polarisations],
        }
    }

    /// As a mean over the UE's antennas.
    pub fn of(panel: &Panel, arrivals: &Arrivals, tx_antennas: usize) -> Self {
        let mut covariance = Self::zero(panel);
        covariance.add(arrivals, tx_antennas, 1.0);
        covariance
    }

    /// Adds `weight` times a link's.
    pub fn add(&mut self, arrivals: &Arrivals, tx_antennas: usize, weight: f32) {
        let shares = [0, 1].map(|part| PolarisationShares::in_field(part, tx_antennas));
        let width = 2 * self.columns - 1;
        let mut sums = vec![[ComplexLanes::<WIDE>::ZERO; 2]; self.lags[0].len()];
        vectorized!(for ray in &arrivals.rays {
            let powers = [ray.mean_power(shares[0]), ray.mean_power(shares[1])];
            let mut row_start = ComplexLanes::splat(Complex32::ONE);
            for _ in 1..self.columns {
                row_start = ray.steering.column_step.conj_mul(row_start);
            }
            for row in sums.chunks_exact_mut(width) {
                let mut wave = row_start;
                for [vertical, horizontal] in row {
                    *vertical += wave.scale(powers[0]);
                    *horizontal += wave.scale(powers[1]);
                    wave = wave * ray.steering.column_step;
                }
                row_start = row_start * ray.steering.row_step;
            }
        });
        for (part, lags) in self.lags.iter_mut().enumerate() {
            for (lag, sums) in lags.iter_mut().zip(&sums) {
                *lag += sums[part].total() * weight;
            }
        }
    }

    /// The parts of the field: the vertical one, and for a cross-polarised panel the horizontal.
    pub fn parts(&self) -> usize {
        self.lags.len()
    }

    /// The mean of h_i conj(h_j) for two positions.
    pub fn entry(&self, part: usize, i: usize, j: usize) -> Complex32 {
        if i < j {
            return self.entry(part, j, i).conj();
        }
        let rows = i / self.columns - j / self.columns;
        let columns = self.columns - 1 + i % self.columns - j % self.columns;
        self.lags[part][rows * (2 * self.columns - 1) + columns]
    }

    /// Q^H R Q for one part's covariance R, with Q = (I + j J) / sqrt(2) and J the matrix that
    /// reverses the positions. As J R J is the conjugate of R, this is real, and so four times
    /// cheaper to decompose. [`from_real`] turns its eigenvectors into those of R.
    pub fn real_form(&self, part: usize) -> DMatrix<f64> {
        let n = self.positions;
        DMatrix::from_fn(n, n, |i, j| {
            f64::from(self.entry(part, i, j).re - self.entry(part, i, n - 1 - j).im)
        })
    }

    /// Those of the ports' covariance, largest first.
    pub fn eigenvalues(&self) -> Vec<f64> {
        let mut values = Vec::new();
        for part in 0..self.parts() {
            values.extend(self.real_form(part).symmetric_eigenvalues().iter());
        }
        values.sort_by(|a: &f64, b| b.total_cmp(a));
        values
    }
}

/// Q v, for the Q of [`PanelCovariance::real_form`].
pub fn from_real(vector: &[f64]) -> Vec<Complex32> {
    let entry = |(&own, &mirrored): (&f64, &f64)| {
        crate::numeric::narrow(Complex64::new(own, mirrored) * std::f64::consts::FRAC_1_SQRT_2)
    };
    vector.iter().zip(vector.iter().rev()).map(entry).collect()
}
