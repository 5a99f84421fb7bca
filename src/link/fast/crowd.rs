//! Combining against interference, for several frequency samples side by side.

use super::quality::Combined;
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::phy::combining::{Combining, loading, threshold};

/// What disturbs one block of samples. Each vector has a value per antenna.
#[derive(Debug, Default)]
pub struct Crowd<const L: usize> {
    /// The interferers' channels, scaled by how much of the sample they cover.
    pub present: Vec<ComplexLanes<L>>,
    /// What the receiver can see of them.
    pub visible: Vec<ComplexLanes<L>>,
    factor: Vec<ComplexLanes<L>>,
    weights: Vec<ComplexLanes<L>>,
}

/// The white part of the disturbance.
#[derive(Clone, Copy, Debug)]
pub struct Noise<const L: usize> {
    pub thermal: f32,
    /// With lumped interference.
    pub white: Lanes<L>,
    /// The estimation error that the receiver expects.
    pub error: f32,
    /// Residuals from which it measures a PRB's interference; `None` if it is told.
    pub samples: Option<usize>,
}

#[inline(always)]
fn dot<const L: usize>(a: &[ComplexLanes<L>], b: &[ComplexLanes<L>]) -> ComplexLanes<L> {
    let mut sum = ComplexLanes::ZERO;
    for (a, &b) in a.iter().zip(b) {
        sum += a.conj_mul(b);
    }
    sum
}

/// The power that `vectors` leave behind the weights `w`.
#[inline(always)]
fn leakage<const L: usize>(w: &[ComplexLanes<L>], vectors: &[ComplexLanes<L>]) -> Lanes<L> {
    let mut sum = Lanes::ZERO;
    for vector in vectors.chunks_exact(w.len()) {
        sum += dot(w, vector).power();
    }
    sum
}

impl<const L: usize> Crowd<L> {
    #[inline(always)]
    pub fn combine(
        &mut self,
        combining: Combining,
        estimate: &[ComplexLanes<L>],
        channel: &[ComplexLanes<L>],
        noise: Noise<L>,
    ) -> Combined<L> {
        let antennas = estimate.len();
        let visible_power = dot(&self.visible, &self.visible).re * (1.0 / antennas as f32);
        // `found` is 1 where the receiver notices the interference, and 0 where it keeps to its floor.
        let (found, floor) = match noise.samples {
            None => (Lanes::ONE, noise.white),
            Some(samples) => {
                let limit = threshold(samples * antennas) * noise.thermal;
                let found = (visible_power + noise.white).map(|power| f32::from(power > limit));
                let measured = noise.white + loading(antennas, samples) * noise.thermal;
                (found, found * (measured - noise.thermal) + (noise.thermal + noise.error))
            }
        };
        self.weights.clear();
        self.weights.extend_from_slice(estimate);
        let mut excess = Lanes::ONE;
        if combining == Combining::Irc && !self.visible.is_empty() {
            self.whiten(found, floor.max(visible_power * (1e-5 * antennas as f32)));
            // A covariance from n residuals lets through (n + 1) / (n + 2 - antennas) times the
            // least disturbance (Reed, Mallett and Brennan); loading caps that.
            if let Some(n) = noise.samples {
                excess = found * ((n + 1) as f32 / (n + 2 - antennas.min(n / 2)) as f32 - 1.0) + 1.0;
            }
        } else {
            let power = dot(estimate, estimate).re + 1e-20;
            let scale = power / (power * floor + leakage(estimate, &self.visible) * found);
            self.weights.iter_mut().for_each(|weight| *weight = weight.scale(scale));
        }
        let w = &self.weights[..];
        Combined {
            expected: dot(w, estimate).re,
            gain: dot(w, channel),
            disturbance: (dot(w, w).re * noise.white + leakage(w, &self.present)) * excess,
        }
    }

    /// Multiplies the weights by the inverse of the believed covariance, through its L D L^H factors.
    #[inline(always)]
    fn whiten(&mut self, found: Lanes<L>, floor: Lanes<L>) {
        let (n, w) = (self.weights.len(), &mut self.weights);
        self.factor.resize(n * n, ComplexLanes::ZERO);
        let f = &mut self.factor;
        for i in 0..n {
            for j in 0..=i {
                let mut entry = ComplexLanes::ZERO;
                for vector in self.visible.chunks_exact(n) {
                    entry += vector[j].conj_mul(vector[i]);
                }
                entry = entry.scale(found);
                for k in 0..j {
                    entry = entry - f[j * n + k].conj_mul(f[i * n + k]).scale(f[k * n + k].re);
                }
                f[i * n + j] = if i == j {
                    ComplexLanes { re: (entry.re + floor).max(floor), im: Lanes::ZERO }
                } else {
                    entry.scale(Lanes::ONE / f[j * n + j].re)
                };
            }
            for k in 0..i {
                w[i] = w[i] - f[i * n + k] * w[k];
            }
        }
        for i in (0..n).rev() {
            w[i] = w[i].scale(Lanes::ONE / f[i * n + i].re);
            for k in i + 1..n {
                w[i] = w[i] - f[k * n + i].conj_mul(w[k]);
            }
        }
    }
}
