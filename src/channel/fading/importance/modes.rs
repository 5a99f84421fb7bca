//! The eigenmodes of a channel's mean power at some points, as a quadratic form in its Gaussians.

use nalgebra::DMatrix;

use crate::channel::fading::basis::strongest_modes;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::{Complex32, Complex64, narrow, vectorized};

/// These limits bound the cost. They affect the variance only, as the weights are those of the
/// density that is drawn from.
const MAX_MODES: usize = 24;
const MAX_LEADING_MODES: usize = 64;
/// Weaker eigenmodes are rounding noise.
const MODE_FLOOR: f64 = 1e-7;
/// No tilt that a real target needs reaches a weaker direction.
const LEADING_MODE_FLOOR: f32 = 1e-5;

/// What each of a channel's random numbers adds to it at one point.
#[derive(Clone, Debug)]
pub struct Row<T> {
    pub gaussians: Vec<T>,
    /// For the unit phasors of a line of sight, which are not biased.
    pub fixed: Vec<T>,
}

impl Row<Complex32> {
    pub fn zero(gaussians: usize, fixed: usize) -> Self {
        Self {
            gaussians: vec![Complex32::ZERO; gaussians],
            fixed: vec![Complex32::ZERO; fixed],
        }
    }
}

/// Its part of the mean power is |sqrt(`power`) y + m|^2, where y is the Gaussians' amplitude along
/// `direction`, and m is that of the line of sight.
#[derive(Debug)]
pub struct Mode {
    pub power: f32,
    /// A unit vector over the Gaussians.
    pub direction: Vec<Complex32>,
    /// What each of the fixed phasors adds to m.
    pub offsets: Vec<Complex32>,
}

impl Mode {
    /// The exact eigenmodes, strongest first.
    pub fn of_points(rows: &[Row<Complex64>]) -> Vec<Self> {
        let n = rows.len();
        let covariance = |i: usize, j: usize| {
            let products = rows[i]
                .gaussians
                .iter()
                .zip(&rows[j].gaussians)
                .map(|(a, b)| a * b.conj());
            products.sum::<Complex64>() / n as f64
        };
        let eigen = DMatrix::from_fn(n, n, covariance).symmetric_eigen();
        let mode = |k: usize| {
            let norm = (eigen.eigenvalues[k] * n as f64).sqrt();
            let entry = |gaussian: usize| {
                let terms =
                    (0..n).map(|i| rows[i].gaussians[gaussian].conj() * eigen.eigenvectors[(i, k)]);
                narrow(terms.sum::<Complex64>() / norm)
            };
            let offset = |phasor: usize| {
                let terms =
                    (0..n).map(|i| rows[i].fixed[phasor] * eigen.eigenvectors[(i, k)].conj());
                narrow(terms.sum::<Complex64>() / (n as f64).sqrt())
            };
            Self {
                power: eigen.eigenvalues[k] as f32,
                direction: (0..rows[0].gaussians.len()).map(entry).collect(),
                offsets: (0..rows[0].fixed.len()).map(offset).collect(),
            }
        };
        let order = strongest_modes(eigen.eigenvalues.as_slice(), MODE_FLOOR);
        order.into_iter().take(MAX_MODES).map(mode).collect()
    }

    /// Orthonormal directions that come close to the strongest eigenmodes, at a cost that a fresh
    /// geometry for every sixteen trials can bear. Each is one step of power iteration from the row
    /// that the earlier ones explain least.
    pub fn leading(rows: &[Row<Complex32>]) -> Vec<Self> {
        let size = rows[0].gaussians.len();
        let n = rows.len() as f32;
        // The rows' conjugates, whose lanes are Gaussians.
        let in_lanes = |row: &Row<Complex32>| {
            let mut vector = vec![ComplexLanes::<WIDE>::ZERO; size.div_ceil(WIDE)];
            for (at, value) in row.gaussians.iter().enumerate() {
                vector[at / WIDE].set_lane(at % WIDE, value.conj());
            }
            vector
        };
        let mut residuals = Vec::from_iter(rows.iter().map(in_lanes));
        let mut directions: Vec<Vec<ComplexLanes<WIDE>>> = Vec::new();
        let mut modes = Vec::new();
        vectorized!(while modes.len() < MAX_LEADING_MODES {
            let mut start = 0;
            let mut largest = 0.0;
            for (number, residual) in residuals.iter().enumerate() {
                let power = squared_length(residual);
                if power > largest {
                    start = number;
                    largest = power;
                }
            }
            if largest <= LEADING_MODE_FLOOR {
                break;
            }
            let mut direction = vec![ComplexLanes::ZERO; size.div_ceil(WIDE)];
            for residual in &residuals {
                add_scaled(
                    &mut direction,
                    residual,
                    dot(residual, &residuals[start]) / largest,
                );
            }
            // Rounding would leave a weak direction with a part of the strong ones.
            for earlier in &directions {
                let part = dot(earlier, &direction);
                add_scaled(&mut direction, earlier, -part);
            }
            let scale = 1.0 / squared_length(&direction).sqrt();
            for value in &mut direction {
                *value = *value * scale;
            }

            let mut power = 0.0;
            let mut offsets = vec![Complex32::ZERO; rows[0].fixed.len()];
            for (residual, row) in residuals.iter_mut().zip(rows) {
                let part = dot(&direction, residual);
                add_scaled(residual, &direction, -part);
                power += part.norm_sqr() / n;
                for (offset, fixed) in offsets.iter_mut().zip(&row.fixed) {
                    *offset += part * fixed;
                }
            }
            modes.push(Self {
                power,
                direction: (0..size)
                    .map(|at| direction[at / WIDE].lane(at % WIDE))
                    .collect(),
                offsets: offsets
                    .iter()
                    .map(|offset| offset / (n * power.sqrt()))
                    .collect(),
            });
            directions.push(direction);
        });
        modes
    }

    /// y.
    #[inline(always)]
    pub fn project<const L: usize>(&self, gaussians: &[ComplexLanes<L>]) -> ComplexLanes<L> {
        let mut sum = ComplexLanes::ZERO;
        for (&value, weight) in gaussians.iter().zip(&self.direction) {
            sum += value * weight.conj();
        }
        sum
    }

    /// m.
    #[inline(always)]
    pub fn offset<const L: usize>(&self, fixed: &[ComplexLanes<L>]) -> ComplexLanes<L> {
        let mut sum = ComplexLanes::ZERO;
        for (&phasor, &offset) in fixed.iter().zip(&self.offsets) {
            sum += phasor * offset;
        }
        sum
    }

    /// The mean of |m|^2.
    pub fn offset_power(&self) -> f64 {
        self.offsets
            .iter()
            .map(|offset| f64::from(offset.norm_sqr()))
            .sum()
    }
}

/// a^H b, over all lanes.
#[inline(always)]
fn dot(a: &[ComplexLanes<WIDE>], b: &[ComplexLanes<WIDE>]) -> Complex32 {
    let mut sum = ComplexLanes::ZERO;
    for (a, &b) in a.iter().zip(b) {
        sum += a.conj_mul(b);
    }
    sum.total()
}

#[inline(always)]
fn squared_length(vector: &[ComplexLanes<WIDE>]) -> f32 {
    let mut sum = Lanes::ZERO;
    for value in vector {
        sum += value.power();
    }
    std::hint::black_box(sum).total()
}

#[inline(always)]
fn add_scaled(sum: &mut [ComplexLanes<WIDE>], vector: &[ComplexLanes<WIDE>], factor: Complex32) {
    for (sum, &value) in sum.iter_mut().zip(vector) {
        *sum += value * factor;
    }
}
