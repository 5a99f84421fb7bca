//! Correlation across a uniform linear array, TS 38.104 §G.2.3.1.
//!
//! Of n antennas, i and j have the correlation R_ij = a^(((i - j) / (n - 1))^2), where a is that of
//! the outermost two.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

use super::Channel;
use crate::numeric::lanes::{ComplexLanes, Lanes};

/// The eigendecomposition of R; `None` if R is the identity.
pub(super) fn correlation_eigen(channel: &Channel) -> Option<SymmetricEigen<f64, Dyn>> {
    let n = channel.antennas;
    if n <= 1 || channel.correlation <= 0.0 {
        return None;
    }
    let entry = |i: usize, j: usize| {
        let distance = i.abs_diff(j) as f64 / (n - 1) as f64;
        libm::pow(channel.correlation, distance * distance)
    };
    let mut eigen = DMatrix::from_fn(n, n, entry).symmetric_eigen();
    // The matrix is nearly singular, and rounding leaves some eigenvalues just below zero.
    eigen.eigenvalues.apply(|value| *value = value.max(0.0));
    Some(eigen)
}

/// Multiplies the antennas' values by a real matrix.
#[derive(Clone, Debug)]
pub struct AntennaMixer {
    antennas: usize,
    /// By row; empty for the identity.
    matrix: Vec<f32>,
}

impl AntennaMixer {
    /// The square root of R, which turns independent antennas into correlated ones.
    pub fn new(channel: &Channel) -> Self {
        let n = channel.antennas;
        let Some(eigen) = correlation_eigen(channel) else {
            return Self::identity(n);
        };
        let vectors = &eigen.eigenvectors;
        Self::from_fn(n, |i, j| {
            (0..n)
                .map(|k| vectors[(i, k)] * eigen.eigenvalues[k].sqrt() * vectors[(j, k)])
                .sum()
        })
    }

    fn identity(antennas: usize) -> Self {
        Self {
            antennas,
            matrix: Vec::new(),
        }
    }

    fn from_fn(antennas: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let entries = (0..antennas * antennas).map(|at| entry(at / antennas, at % antennas) as f32);
        Self {
            antennas,
            matrix: entries.collect(),
        }
    }

    /// Mixes `values`, which hold an equal block for each antenna.
    #[inline(always)]
    pub fn mix<const L: usize>(
        &self,
        values: &mut [ComplexLanes<L>],
        scratch: &mut Vec<ComplexLanes<L>>,
    ) {
        if self.matrix.is_empty() || values.is_empty() {
            return;
        }
        scratch.clear();
        scratch.extend_from_slice(values);
        let block = values.len() / self.antennas;
        let rows = self.matrix.chunks_exact(self.antennas);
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

/// The eigenmodes of R.
#[derive(Debug)]
pub struct ArrayModes {
    pub powers: Vec<f32>,
    /// The rotation from the modes to the antennas.
    pub to_antennas: AntennaMixer,
}

impl ArrayModes {
    pub fn new(channel: &Channel) -> Self {
        let n = channel.antennas;
        match correlation_eigen(channel) {
            Some(eigen) => Self {
                powers: Vec::from_iter(eigen.eigenvalues.iter().map(|&power| power as f32)),
                to_antennas: AntennaMixer::from_fn(n, |i, j| eigen.eigenvectors[(i, j)]),
            },
            None => Self {
                powers: vec![1.0; n],
                to_antennas: AntennaMixer::identity(n),
            },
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
