//! The mean covariance of a UE's signal across the receive antennas.
//!
//! Weak interferers are summed and treated as Gaussian noise. That noise must keep this covariance:
//! on correlated antennas it arrives in the wanted UE's own beams, where the array cannot suppress
//! it.

use super::Channel;
use super::antennas::correlation_eigen;
use crate::numeric::Complex32;

/// Eigenmodes under this share of the whole array's power are left out.
const WEAKEST_BEAM: f64 = 1e-5;

/// R = `white` I + the sum of b b^H over the `beams`. Its diagonal is 1 at antennas.
#[derive(Clone, Debug)]
pub struct SpatialCovariance {
    pub white: f32,
    /// Uncorrelated antennas have none.
    pub beams: Vec<Vec<Complex32>>,
}

impl SpatialCovariance {
    pub const WHITE: Self = Self {
        white: 1.0,
        beams: Vec::new(),
    };

    /// From the entries of an `n` x `n` covariance, by row.
    pub fn from_matrix(matrix: &[Complex32], n: usize) -> Self {
        let floor = WEAKEST_BEAM as f32 * n as f32;
        Self {
            white: 0.0,
            beams: leading_factors(n, |i, j| matrix[i * n + j], floor),
        }
    }

    /// The mean of the diagonal.
    pub fn mean_power(&self) -> f32 {
        let of_beam = |beam: &Vec<Complex32>| {
            beam.iter().map(Complex32::norm_sqr).sum::<f32>() / beam.len() as f32
        };
        self.white + self.beams.iter().map(of_beam).sum::<f32>()
    }

    pub fn of(channel: &Channel) -> Self {
        let Some(eigen) = correlation_eigen(channel) else {
            return Self::WHITE;
        };
        // The line-of-sight path comes from a random direction, so over many UEs it is white.
        let white = channel.profile.los_power;
        let mut beams = Vec::new();
        let vectors = eigen.eigenvectors.column_iter();
        for (value, vector) in eigen.eigenvalues.iter().zip(vectors) {
            let power = value * (1.0 - white);
            if power > WEAKEST_BEAM * channel.antennas as f64 {
                let beam = vector.iter().map(|entry| (entry * power.sqrt()) as f32);
                beams.push(beam.map(Complex32::from).collect());
            }
        }
        Self {
            white: white as f32,
            beams,
        }
    }
}

/// Vectors b whose b b^H sum to an `n` x `n` covariance, but for at most `floor` of its trace: the
/// columns of its pivoted Cholesky factor. Only the entries that those need are asked for.
pub fn leading_factors(
    n: usize,
    entry: impl Fn(usize, usize) -> Complex32,
    floor: f32,
) -> Vec<Vec<Complex32>> {
    /// The share of the trace below which single precision leaves only rounding.
    const ROUNDING: f32 = 1e-5;
    let mut residuals = Vec::from_iter((0..n).map(|i| entry(i, i).re));
    let floor = floor.max(ROUNDING * residuals.iter().sum::<f32>());
    let mut factors: Vec<Vec<Complex32>> = Vec::new();
    while residuals.iter().sum::<f32>() > floor {
        let pivot = (0..n)
            .max_by(|&a, &b| residuals[a].total_cmp(&residuals[b]))
            .unwrap_or(0);
        let mut factor = Vec::from_iter((0..n).map(|i| entry(i, pivot)));
        for earlier in &factors {
            let weight = earlier[pivot].conj();
            for (value, earlier) in factor.iter_mut().zip(earlier) {
                *value -= earlier * weight;
            }
        }
        let scale = 1.0 / residuals[pivot].sqrt();
        for (value, residual) in factor.iter_mut().zip(&mut residuals) {
            *value *= scale;
            *residual -= value.norm_sqr();
        }
        residuals[pivot] = 0.0;
        factors.push(factor);
    }
    factors
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::profile::MODELS;

    #[test]
    fn the_beams_give_back_the_correlation_of_the_standard() {
        let channel = Channel {
            profile: MODELS[0].1.profile(100.0),
            doppler_hz: 0.0,
            antennas: 4,
            correlation: 0.9,
            spatial: None,
            recording: None,
        };
        let covariance = SpatialCovariance::of(&channel);
        // TS 38.104 table G.2.3.1.2-2.
        for (antenna, want) in [1.0, 0.9883, 0.9542, 0.9].into_iter().enumerate() {
            let got: f32 = covariance
                .beams
                .iter()
                .map(|beam| (beam[0] * beam[antenna]).re)
                .sum();
            assert!((got - want).abs() < 2e-4, "{got} is not {want}");
        }
    }
}
