//! Spatially correlated shadow fading, as a sum of plane waves that can be read at any point.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::numeric::stream::Key;
use crate::numeric::{Complex64, phasor};

const WAVES: usize = 24;

#[derive(Debug)]
struct Wave {
    /// In cycles per correlation distance, as a vector in the plane.
    frequency: Complex64,
    weight: Complex64,
}

/// A Gaussian field of unit variance whose correlation, over many draws, is exp(-distance).
#[derive(Debug)]
pub struct ShadowField([Wave; WAVES]);

impl ShadowField {
    pub fn new(key: Key) -> Self {
        let mut rng = key.rng();
        Self(std::array::from_fn(|_| {
            // That correlation's spectrum has the share 1 / sqrt(1 + k^2) beyond wavenumber k.
            let beyond = 1.0 - rng.random::<f64>();
            let cycles = (1.0 / (beyond * beyond) - 1.0).sqrt() / std::f64::consts::TAU;
            let weight = Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
            Wave {
                frequency: phasor(rng.random()) * cycles,
                weight: weight / (WAVES as f64).sqrt(),
            }
        }))
    }

    /// `point` is in correlation distances.
    pub fn at(&self, point: Complex64) -> f64 {
        self.0
            .iter()
            .map(|wave| (wave.weight * phasor((wave.frequency * point).re)).re)
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shadowing_has_unit_variance_and_an_exponential_correlation() {
        const DRAWS: u64 = 20_000;
        for distance in [0.0, 0.3, 1.0, 2.5] {
            let product = |field: ShadowField| {
                field.at(Complex64::new(3.0, 1.0)) * field.at(Complex64::new(3.0, 1.0 + distance))
            };
            let got = (0..DRAWS)
                .map(|draw| product(ShadowField::new(Key::new(draw))))
                .sum::<f64>()
                / DRAWS as f64;
            // Such a product has a variance of at most 2; four standard errors.
            assert!(
                (got - (-distance).exp()).abs() < 4.0 * (2.0 / DRAWS as f64).sqrt(),
                "{distance}: {got}"
            );
        }
    }
}
