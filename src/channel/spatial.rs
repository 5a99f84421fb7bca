//! The mean covariance of a UE's signal across the receive antennas.
//!
//! Weak interferers are summed and treated as Gaussian noise. That noise must keep this covariance:
//! on correlated antennas it arrives in the wanted UE's own beams, where the array cannot suppress
//! it.

use super::Channel;
use super::antennas::correlation_eigen;

/// Eigenmodes under this share of the whole array's power are left out.
const WEAKEST_BEAM: f64 = 1e-5;

/// R = `white` I + the sum of b b^T over the `beams`. Its diagonal is 1.
#[derive(Clone, Debug)]
pub struct SpatialCovariance {
    pub white: f32,
    /// Eigenvectors, each scaled by the root of its power. Uncorrelated antennas have none.
    pub beams: Vec<Vec<f32>>,
}

impl SpatialCovariance {
    pub fn of(channel: &Channel) -> Self {
        let Some(eigen) = correlation_eigen(channel) else {
            return Self {
                white: 1.0,
                beams: Vec::new(),
            };
        };
        // The line-of-sight path comes from a random direction, so over many UEs it is white.
        let white = channel.profile.los_power;
        let mut beams = Vec::new();
        let vectors = eigen.eigenvectors.column_iter();
        for (value, vector) in eigen.eigenvalues.iter().zip(vectors) {
            let power = value * (1.0 - white);
            if power > WEAKEST_BEAM * channel.antennas as f64 {
                let beam = vector.iter().map(|entry| (entry * power.sqrt()) as f32);
                beams.push(beam.collect());
            }
        }
        Self {
            white: white as f32,
            beams,
        }
    }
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
        };
        let covariance = SpatialCovariance::of(&channel);
        // TS 38.104 table G.2.3.1.2-2.
        for (antenna, want) in [1.0, 0.9883, 0.9542, 0.9].into_iter().enumerate() {
            let got: f32 = covariance
                .beams
                .iter()
                .map(|beam| beam[0] * beam[antenna])
                .sum();
            assert!((got - want).abs() < 2e-4, "{got} is not {want}");
        }
    }
}
