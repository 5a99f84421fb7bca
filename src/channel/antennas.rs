//! Correlation across a uniform linear array, TS 38.104 §G.2.3.1.

use nalgebra::{DMatrix, Dyn, SymmetricEigen};

use super::Channel;
use crate::numeric::lanes::ComplexLanes;

/// Turns independent antennas into correlated ones.
#[derive(Clone, Debug)]
pub struct AntennaMixer {
    antennas: usize,
    /// The square root of the correlation matrix; empty for the identity.
    root: Vec<f32>,
}

/// `None` for the identity.
pub(super) fn correlation(channel: &Channel) -> Option<SymmetricEigen<f64, Dyn>> {
    let n = Some(channel.antennas).filter(|&n| n > 1 && channel.correlation > 0.0)?;
    let entry = |i: usize, j: usize| {
        let distance = i.abs_diff(j) as f64 / (n - 1) as f64;
        libm::pow(channel.correlation, distance * distance)
    };
    let mut eigen = DMatrix::from_fn(n, n, entry).symmetric_eigen();
    // The matrix is nearly singular, and rounding leaves some eigenvalues just below zero.
    eigen.eigenvalues.apply(|value| *value = value.max(0.0));
    Some(eigen)
}

impl AntennaMixer {
    pub fn new(channel: &Channel) -> Self {
        let n = channel.antennas;
        let Some(eigen) = correlation(channel) else {
            return Self {
                antennas: n,
                root: Vec::new(),
            };
        };
        let (values, vectors) = (&eigen.eigenvalues, &eigen.eigenvectors);
        let root = (0..n * n).map(|at| {
            (0..n)
                .map(|k| vectors[(at / n, k)] * values[k].sqrt() * vectors[(at % n, k)])
                .sum::<f64>() as f32
        });
        Self {
            antennas: n,
            root: root.collect(),
        }
    }

    /// The power of each of the array's eigenmodes, and the rotation from them to the antennas.
    pub fn eigenmodes(channel: &Channel) -> (Vec<f32>, Self) {
        let n = channel.antennas;
        let Some(eigen) = correlation(channel) else {
            return (vec![1.0; n], Self::new(channel));
        };
        let root = (0..n * n)
            .map(|at| eigen.eigenvectors[(at / n, at % n)] as f32)
            .collect();
        (
            eigen
                .eigenvalues
                .iter()
                .map(|&power| power as f32)
                .collect(),
            Self { antennas: n, root },
        )
    }

    /// Mixes `values`, which hold an equal block for each antenna.
    #[inline(always)]
    pub fn mix<const L: usize>(
        &self,
        values: &mut [ComplexLanes<L>],
        scratch: &mut Vec<ComplexLanes<L>>,
    ) {
        if self.root.is_empty() || values.is_empty() {
            return;
        }
        scratch.clear();
        scratch.extend_from_slice(values);
        let block = values.len() / self.antennas;
        for (mixed, weights) in values
            .chunks_exact_mut(block)
            .zip(self.root.chunks_exact(self.antennas))
        {
            mixed.fill(ComplexLanes::ZERO);
            for (source, &weight) in scratch.chunks_exact(block).zip(weights) {
                for (sum, &value) in mixed.iter_mut().zip(source) {
                    *sum += value * weight;
                }
            }
        }
    }
}

/// The fixed path at each antenna: a plane wave whose phase, and phase step along the array, are
/// those of the Gaussians `first` and `step`.
#[inline(always)]
pub fn plane_wave<const L: usize>(
    first: ComplexLanes<L>,
    step: ComplexLanes<L>,
    out: &mut [ComplexLanes<L>],
) {
    let one = crate::numeric::lanes::Lanes::ONE;
    let step = step.scale(one / step.power().sqrt());
    let mut wave = first.scale(one / first.power().sqrt());
    for value in out {
        *value = wave;
        wave = step.conj_mul(wave);
    }
}
