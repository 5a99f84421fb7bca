//! Antenna combining against noise and interference of covariance R.
//!
//! For a channel h, interference rejection combining (IRC) has the weights w = R^-1 h and the SINR
//! h^H R^-1 h. Maximum ratio combining (MRC) has w along h, and the SINR |h|^4 / (h^H R h).
//!
//! HARQ combining is in `link/pusch/bit_true/harq.rs` and `link/pusch/fast/harq.rs`.

use nalgebra::{Cholesky, DMatrix, DVectorViewMut, Dyn};

use crate::numeric::Complex32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Combining {
    Mrc,
    Irc,
}

/// Single precision cannot hold a null deeper than this share of the interference on all antennas.
pub const DEEPEST_NULL: f32 = 1e-5;

/// Whether `power`, a mean over `samples` values, is too far above `floor` to be noise alone.
/// Below that the receiver keeps to its long-term noise floor, which it knows far better.
pub fn stands_out(power: f32, floor: f32, samples: usize) -> bool {
    power > floor * threshold(samples)
}

/// The floor of the residuals: the thermal noise, and the UE's own `distortion` on a channel with
/// this `power` at an antenna. The distortion is the same at all antennas, so it averages out less
/// than noise does, and gets twice the room.
pub fn residual_floor(thermal: f32, distortion: f32, power: f32) -> f32 {
    thermal + 2.0 * distortion * power
}

/// Three standard deviations above the mean of `samples` noise powers, in noise floors.
pub fn threshold(samples: usize) -> f32 {
    1.0 + 3.0 / (samples as f32).sqrt()
}

/// The diagonal loading, in noise floors, of a covariance estimated from `samples` vectors. It
/// keeps IRC from steering nulls at the estimate's own error, which grows as antennas / samples.
pub fn loading(antennas: usize, samples: usize) -> f32 {
    const MIN_LOADING: f32 = 0.3;
    (2.0 * antennas as f32 / samples as f32).max(MIN_LOADING)
}

/// The covariance of noise and interference across the antennas, as the receiver believes it.
#[derive(Debug)]
pub struct InterferenceCovariance {
    combining: Combining,
    /// Only the lower triangle is kept.
    covariance: DMatrix<Complex32>,
    /// For IRC only. If R cannot be factored, the receiver falls back on MRC.
    factor: Option<Cholesky<Complex32, Dyn>>,
}

impl InterferenceCovariance {
    pub fn new(combining: Combining, antennas: usize) -> Self {
        Self {
            combining,
            covariance: DMatrix::zeros(antennas, antennas),
            factor: None,
        }
    }

    pub fn clear(&mut self) {
        self.covariance.fill(Complex32::ZERO);
    }

    /// Adds `weight` v v^H.
    pub fn add(&mut self, v: &[Complex32], weight: f32) {
        let columns = self.covariance.as_mut_slice().chunks_exact_mut(v.len());
        for (j, column) in columns.enumerate() {
            let right = v[j].conj() * weight;
            for (entry, left) in column[j..].iter_mut().zip(&v[j..]) {
                *entry += left * right;
            }
        }
    }

    /// The mean over the antennas.
    pub fn power(&self) -> f32 {
        let antennas = self.covariance.nrows();
        (0..antennas)
            .map(|a| self.covariance[(a, a)].re)
            .sum::<f32>()
            / antennas as f32
    }

    /// Adds white noise, after which [`Self::weights`] may be asked.
    pub fn finish(&mut self, noise: f32) {
        let antennas = self.covariance.nrows();
        let noise = noise.max(DEEPEST_NULL * antennas as f32 * self.power());
        for a in 0..antennas {
            self.covariance[(a, a)] += noise;
        }
        if self.combining == Combining::Irc {
            // The last factor's memory is used again.
            let mut storage = self
                .factor
                .take()
                .map_or_else(|| self.covariance.clone(), Cholesky::unpack_dirty);
            storage.copy_from(&self.covariance);
            self.factor = Cholesky::new(storage);
        }
    }

    /// Fills `w` with the weights for the channel `h`, scaled so that w^H h, which is returned, is
    /// the SINR that the receiver expects.
    pub fn weights(&self, h: &[Complex32], w: &mut [Complex32]) -> f32 {
        w.copy_from_slice(h);
        if let Some(factor) = &self.factor {
            factor.solve_mut(&mut DVectorViewMut::from_slice(w, h.len()));
        } else {
            let scale = dot(h, h).re / self.power_along(h).max(f32::MIN_POSITIVE);
            w.iter_mut().for_each(|w| *w *= scale);
        }
        dot(w, h).re
    }

    /// h^H R h.
    fn power_along(&self, h: &[Complex32]) -> f32 {
        let mut power = 0.0;
        for (j, column) in self.covariance.as_slice().chunks_exact(h.len()).enumerate() {
            let below_diagonal: Complex32 = column[j + 1..]
                .iter()
                .zip(&h[j + 1..])
                .map(|(entry, h)| h.conj() * entry)
                .sum();
            power += column[j].re * h[j].norm_sqr() + 2.0 * (below_diagonal * h[j]).re;
        }
        power
    }
}

/// a^H b.
pub fn dot(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_interferer_costs_what_the_closed_forms_say() {
        let h = [
            Complex32::new(1.0, 0.5),
            Complex32::new(-0.3, 0.8),
            Complex32::new(0.2, 0.1),
        ];
        let g = [
            Complex32::new(0.4, -1.0),
            Complex32::new(0.9, 0.2),
            Complex32::new(-0.5, 0.6),
        ];
        let own = dot(&h, &h).re;
        let other = dot(&g, &g).re;
        let cross = dot(&h, &g).norm_sqr();
        let noise = 0.1;
        let cases = [
            (Combining::Mrc, own * own / (noise * own + cross)),
            (Combining::Irc, (own - cross / (noise + other)) / noise),
        ];
        for (combining, want) in cases {
            let mut covariance = InterferenceCovariance::new(combining, 3);
            covariance.add(&g, 1.0);
            covariance.finish(noise);
            assert!((covariance.weights(&h, &mut [Complex32::ZERO; 3]) / want - 1.0).abs() < 1e-5);
        }
    }
}
