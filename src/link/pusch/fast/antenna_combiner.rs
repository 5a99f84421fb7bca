//! Antenna combining against interference, for several samples side by side.
//!
//! With R the covariance that the receiver believes and h its channel estimate, IRC takes
//! w = R^-1 h. MRC takes w along h, scaled by the disturbance that R predicts in that direction.
//! `phy/combining.rs` does the same for one subcarrier at a time.

use std::ops::AddAssign;

use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::phy::combining::{Combining, DEEPEST_NULL};
use crate::radio::hardware::SymbolLoss;

/// Keeps the MRC weights finite on a dead channel.
const LEAST_POWER: f32 = 1e-20;

/// What a combiner puts out. Its weights w are scaled so that the gain that it expects equals the
/// SINR that it expects, which makes the output proportional to the LLR of a QPSK bit.
#[derive(Clone, Copy, Debug)]
pub struct Combined<const L: usize> {
    /// w^H times the estimated channel.
    pub expected: Lanes<L>,
    /// w^H times the true channel.
    pub gain: ComplexLanes<L>,
    /// The true power of the noise and interference.
    pub disturbance: Lanes<L>,
}

impl<const L: usize> Combined<L> {
    pub const ZERO: Self = Self::new(Lanes::ZERO, ComplexLanes::ZERO, Lanes::ZERO);

    #[inline(always)]
    pub const fn new(expected: Lanes<L>, gain: ComplexLanes<L>, disturbance: Lanes<L>) -> Self {
        Self {
            expected,
            gain,
            disturbance,
        }
    }

    /// The output of a receiver that knows the channel.
    #[inline(always)]
    pub fn exact(sinr: Lanes<L>) -> Self {
        Self::new(
            sinr,
            ComplexLanes {
                re: sinr,
                im: Lanes::ZERO,
            },
            sinr,
        )
    }

    /// The output with weights that are `factor` times as large.
    #[inline(always)]
    pub fn scaled(self, factor: Lanes<L>) -> Self {
        Self {
            expected: self.expected * factor,
            gain: self.gain.scale(factor),
            disturbance: self.disturbance * factor * factor,
        }
    }
}

/// What a UE's hardware has done to some of its symbols. Powers are over the signal's.
#[derive(Clone, Copy, Debug)]
pub struct Distortion<const L: usize> {
    /// The EVM and the leakage of the frequency error.
    pub power: Lanes<L>,
    /// What the receiver allows for in their place.
    pub allowed: f32,
    pub loss: SymbolLoss,
}

impl<const L: usize> Distortion<L> {
    /// Its power behind a combiner that gives the signal this `gain`. It comes through the same
    /// channel, so it fades with the signal, and no antenna helps against it.
    #[inline(always)]
    pub fn behind(self, gain: ComplexLanes<L>) -> Lanes<L> {
        gain.power() * (self.power + self.loss.leakage())
    }

    /// The factor on the weights with which the receiver allows for it.
    #[inline(always)]
    pub fn allowance(self, expected: Lanes<L>) -> Lanes<L> {
        Lanes::ONE / (expected * (self.allowed + self.loss.error()) + 1.0)
    }

    #[inline(always)]
    pub fn apply(self, clean: Combined<L>) -> Combined<L> {
        let disturbance = clean.disturbance + self.behind(clean.gain);
        Combined::new(
            clean.expected,
            clean.gain * self.loss.amplitude(),
            disturbance,
        )
        .scaled(self.allowance(clean.expected))
    }
}

/// The sum of two copies of a symbol whose disturbances are independent.
impl<const L: usize> AddAssign for Combined<L> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.expected += other.expected;
        self.gain += other.gain;
        self.disturbance += other.disturbance;
    }
}

/// a^H b over the antennas.
#[inline(always)]
pub fn dot<const L: usize>(a: &[ComplexLanes<L>], b: &[ComplexLanes<L>]) -> ComplexLanes<L> {
    let mut sum = ComplexLanes::ZERO;
    for (a, &b) in a.iter().zip(b) {
        sum += a.conj_mul(b);
    }
    sum
}

/// The number of entries in the lower triangle of a covariance.
#[inline(always)]
pub fn triangle(antennas: usize) -> usize {
    antennas * (antennas + 1) / 2
}

/// Collects the covariance R that the receiver believes, and gives the weights for it.
#[derive(Debug, Default)]
pub struct LaneCombiner<const L: usize> {
    antennas: usize,
    /// The believed interference, without white noise: the lower triangle, row by row. Empty if
    /// there is none.
    covariance: Vec<ComplexLanes<L>>,
    weights: Vec<ComplexLanes<L>>,
}

impl<const L: usize> LaneCombiner<L> {
    /// Begins a sample without interference.
    #[inline(always)]
    pub fn clear(&mut self, antennas: usize) {
        self.antennas = antennas;
        self.covariance.clear();
    }

    /// Adds `power` v v^H to the covariance.
    #[inline(always)]
    pub fn add(&mut self, v: &[ComplexLanes<L>], power: Lanes<L>) {
        self.covariance
            .resize(triangle(self.antennas), ComplexLanes::ZERO);
        for i in 0..self.antennas {
            let left = v[i].scale(power);
            for (entry, right) in self.covariance[triangle(i)..triangle(i + 1)]
                .iter_mut()
                .zip(v)
            {
                *entry += right.conj_mul(left);
            }
        }
    }

    /// Sets the covariance from its lower triangle.
    #[inline(always)]
    pub fn set(&mut self, covariance: &[ComplexLanes<L>]) {
        self.covariance.clear();
        self.covariance.extend_from_slice(covariance);
    }

    /// The weights, with `white` noise added to the covariance. This uses the covariance up.
    #[inline(always)]
    pub fn weights(
        &mut self,
        combining: Combining,
        estimate: &[ComplexLanes<L>],
        white: Lanes<L>,
    ) -> &[ComplexLanes<L>] {
        self.weights.clear();
        self.weights.extend_from_slice(estimate);
        if combining == Combining::Irc && !self.covariance.is_empty() {
            self.solve_irc(estimate.len(), white);
        } else {
            self.scale_mrc(estimate, white);
        }
        &self.weights
    }

    /// Multiplies the weights by h^H h / h^H R h.
    #[inline(always)]
    fn scale_mrc(&mut self, estimate: &[ComplexLanes<L>], white: Lanes<L>) {
        let power = dot(estimate, estimate).re + LEAST_POWER;
        let mut disturbance = power * white;
        if !self.covariance.is_empty() {
            for i in 0..estimate.len() {
                let row = &self.covariance[triangle(i)..triangle(i + 1)];
                let mut sum = row[i] * estimate[i];
                // Each entry below the diagonal also stands for its mirror image.
                for j in 0..i {
                    sum += row[j] * estimate[j] * 2.0;
                }
                disturbance += estimate[i].conj_mul(sum).re;
            }
        }
        let scale = power / disturbance.max(power * white);
        for weight in &mut self.weights {
            *weight = weight.scale(scale);
        }
    }

    /// Multiplies the weights by the inverse of the covariance, which becomes its own L D L^H
    /// factors. D is real, so the imaginary parts of the diagonal hold its inverse.
    #[inline(always)]
    fn solve_irc(&mut self, antennas: usize, white: Lanes<L>) {
        let at = |i: usize, j: usize| triangle(i) + j;
        let factors = &mut self.covariance[..triangle(antennas)];
        let w = &mut self.weights[..antennas];
        let mut trace = Lanes::ZERO;
        for i in 0..antennas {
            trace += factors[at(i, i)].re;
        }
        let floor = white.max(trace * DEEPEST_NULL);
        // Each row is factorised, and at once used for the forward substitution.
        for i in 0..antennas {
            for j in 0..=i {
                let mut entry = factors[at(i, j)];
                for k in 0..j {
                    entry = entry
                        - factors[at(j, k)]
                            .conj_mul(factors[at(i, k)])
                            .scale(factors[at(k, k)].re);
                }
                factors[at(i, j)] = if i == j {
                    let re = (entry.re + floor).max(floor);
                    ComplexLanes {
                        re,
                        im: Lanes::ONE / re,
                    }
                } else {
                    entry.scale(factors[at(j, j)].im)
                };
            }
            for k in 0..i {
                w[i] = w[i] - factors[at(i, k)] * w[k];
            }
        }
        // The back substitution.
        for i in (0..antennas).rev() {
            w[i] = w[i].scale(factors[at(i, i)].im);
            for k in i + 1..antennas {
                w[i] = w[i] - factors[at(k, i)].conj_mul(w[k]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Complex32;

    #[test]
    fn one_interferer_costs_what_the_closed_forms_say() {
        let lanes = |values: [(f32, f32); 3]| {
            values.map(|(re, im)| ComplexLanes::<1>::splat(Complex32::new(re, im)))
        };
        let wanted = lanes([(1.0, 0.5), (-0.3, 0.8), (0.2, 0.1)]);
        let interferer = lanes([(0.4, -1.0), (0.9, 0.2), (-0.5, 0.6)]);
        let noise = 0.1;
        let own = dot(&wanted, &wanted).re.0[0];
        let other = dot(&interferer, &interferer).re.0[0];
        let cross = dot(&wanted, &interferer).power().0[0];
        for (combining, want) in [
            (Combining::Mrc, own * own / (noise * own + cross)),
            (Combining::Irc, (own - cross / (noise + other)) / noise),
        ] {
            let mut combiner = LaneCombiner::default();
            combiner.clear(3);
            combiner.add(&interferer, Lanes::ONE);
            let sinr = dot(
                combiner.weights(combining, &wanted, Lanes([noise])),
                &wanted,
            )
            .re
            .0[0];
            assert!((sinr / want - 1.0).abs() < 1e-5);
        }
    }
}
