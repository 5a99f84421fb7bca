//! Spatially correlated shadow fading, as a sum of plane waves that can be read at any point.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::numeric::lanes::{ComplexLanes, Lanes, fraction_of_turn};
use crate::numeric::stream::Key;
use crate::numeric::{Complex64, narrow, phasor, vectorized};

const WAVES: usize = 24;

/// A Gaussian field of unit variance whose correlation, over many draws, is exp(-distance).
#[derive(Debug)]
pub struct ShadowField {
    /// Of each wave, in cycles per correlation distance, as a vector in the plane.
    frequencies: [Complex64; WAVES],
    weights: ComplexLanes<WAVES>,
}

impl ShadowField {
    pub fn new(key: Key) -> Self {
        let mut rng = key.rng();
        let mut weights = ComplexLanes::ZERO;
        let frequencies = std::array::from_fn(|wave| {
            // That correlation's spectrum has the share 1 / sqrt(1 + k^2) beyond wavenumber k.
            let beyond = 1.0 - rng.random::<f64>();
            let cycles = (1.0 / (beyond * beyond) - 1.0).sqrt() / std::f64::consts::TAU;
            let weight = Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
            weights.set_lane(wave, narrow(weight / (WAVES as f64).sqrt()));
            phasor(rng.random()) * cycles
        });
        Self {
            frequencies,
            weights,
        }
    }

    /// `point` is in correlation distances.
    pub fn at(&self, point: Complex64) -> f64 {
        vectorized!({
            let mut turns = Lanes::ZERO;
            for (turns, frequency) in turns.0.iter_mut().zip(&self.frequencies) {
                *turns = fraction_of_turn((frequency * point).re);
            }
            f64::from((self.weights * turns.phasor()).re.total())
        })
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
