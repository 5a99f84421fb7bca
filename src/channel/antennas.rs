//! Correlation across a uniform linear array, TS 38.104 §G.2.3.1.
//!
//! Of n antennas, i and j have the correlation R_ij = a^(((i - j) / (n - 1))^2), where a is that of
//! the outermost two.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

use super::Channel;
use crate::numeric::lanes::{ComplexLanes, Lanes};

/// The eigendecomposition of R; `None` if R is the identity.
pub(super) fn correlation_eigen(channel: &Channel) -> Option<SymmetricEigen<f64, Dyn>> {
    eigen_of(channel.antennas, channel.correlation)
}

fn eigen_of(n: usize, correlation: f64) -> Option<SymmetricEigen<f64, Dyn>> {
    if n <= 1 || correlation <= 0.0 {
        return None;
    }
    let entry = |i: usize, j: usize| {
        let distance = i.abs_diff(j) as f64 / (n - 1) as f64;
        libm::pow(correlation, distance * distance)
    };
    let mut eigen = DMatrix::from_fn(n, n, entry).symmetric_eigen();
    // The matrix is nearly singular, and rounding leaves some eigenvalues just below zero.
    eigen.eigenvalues.apply(|value| *value = value.max(0.0));
    Some(eigen)
}

/// An eigenvalue of R under this share of their sum is rounding noise.
const LEAST_EIGENVALUE: f64 = 1e-12;

/// Multiplies the antennas' values by a real matrix.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AntennaMixer {
    /// The matrix is the product of these, and the first is applied first. The identity has none.
    factors: Vec<Matrix>,
}

#[derive(Clone, Debug, PartialEq)]
struct Matrix {
    columns: usize,
    /// By row.
    entries: Vec<f32>,
}

impl Matrix {
    fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let entries = (0..rows * columns).map(|at| entry(at / columns, at % columns) as f32);
        Self {
            columns,
            entries: entries.collect(),
        }
    }
}

impl AntennaMixer {
    /// The square root of R, which turns independent antennas into correlated ones.
    pub fn new(antennas: usize, correlation: f64) -> Self {
        let n = antennas;
        let Some(eigen) = eigen_of(n, correlation) else {
            return Self::default();
        };
        let vectors = &eigen.eigenvectors;
        let root = |k: usize| eigen.eigenvalues[k].sqrt();
        let kept =
            Vec::from_iter((0..n).filter(|&k| eigen.eigenvalues[k] > LEAST_EIGENVALUE * n as f64));
        if 2 * kept.len() >= n {
            return Self::from_fn(n, |i, j| {
                (0..n)
                    .map(|k| vectors[(i, k)] * root(k) * vectors[(j, k)])
                    .sum()
            });
        }
        // R has about six eigenmodes however many antennas there are, so it pays to go by them.
        Self {
            factors: vec![
                Matrix::from_fn(kept.len(), n, |k, j| root(kept[k]) * vectors[(j, kept[k])]),
                Matrix::from_fn(n, kept.len(), |i, k| vectors[(i, kept[k])]),
            ],
        }
    }

    fn from_fn(antennas: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self {
            factors: vec![Matrix::from_fn(antennas, antennas, entry)],
        }
    }

    /// Mixes `values`, which hold an equal block for each antenna.
    #[inline(always)]
    pub fn mix<const L: usize>(
        &self,
        values: &mut [ComplexLanes<L>],
        scratch: &mut Vec<ComplexLanes<L>>,
    ) {
        let Some(first) = self.factors.first().filter(|_| !values.is_empty()) else {
            return;
        };
        let block = values.len() / first.columns;
        for matrix in &self.factors {
            scratch.clear();
            scratch.extend_from_slice(&values[..matrix.columns * block]);
            let rows = matrix.entries.chunks_exact(matrix.columns);
            for (mixed, row) in values.chunks_exact_mut(block).zip(rows) {
                mixed.fill(ComplexLanes::ZERO);
                for (source, &weight) in scratch.chunks_exact(block).zip(row) {
                    for (sum, &value) in mixed.iter_mut().zip(source) {
                        *sum += value * weight;
                    }
                }
            }
        }
    }
}

/// The eigenmodes of R.
#[derive(Debug)]
pub struct ArrayModes {
    pub powers: Vec<f32>,
    /// The rotation from the modes to the antennas.
    pub to_antennas: AntennaMixer,
    pub from_antennas: AntennaMixer,
}

impl ArrayModes {
    pub fn new(channel: &Channel) -> Self {
        let n = channel.antennas;
        match correlation_eigen(channel) {
            Some(eigen) => Self {
                powers: Vec::from_iter(eigen.eigenvalues.iter().map(|&power| power as f32)),
                to_antennas: AntennaMixer::from_fn(n, |i, j| eigen.eigenvectors[(i, j)]),
                from_antennas: AntennaMixer::from_fn(n, |i, j| eigen.eigenvectors[(j, i)]),
            },
            None => Self::uncorrelated(n),
        }
    }

    pub fn uncorrelated(antennas: usize) -> Self {
        Self {
            powers: vec![1.0; antennas],
            to_antennas: AntennaMixer::default(),
            from_antennas: AntennaMixer::default(),
        }
    }
}

/// The line-of-sight path at each antenna: a plane wave whose phase, and phase step along the
/// array, are those of the Gaussians `first` and `step`.
#[inline(always)]
pub fn plane_wave<const L: usize>(
    first: ComplexLanes<L>,
    step: ComplexLanes<L>,
    out: &mut [ComplexLanes<L>],
) {
    let step = step.scale(Lanes::ONE / step.power().sqrt());
    let mut wave = first.scale(Lanes::ONE / first.power().sqrt());
    for value in out {
        *value = wave;
        wave = step.conj_mul(wave);
    }
}
