//! Estimates a UE's frequency error from its DM-RS.
//!
//! A *branch* is one mode of the channel at one antenna. It has a mean power p, and is seen as y_i
//! on the DM-RS symbols at the times t_i, in noise of power N. If it does not fade meanwhile, the
//! log-likelihood of an error f is, over the D symbols of a bundling window,
//!
//! ```text
//! p / (N (N + D p)) x sum over i < j of 2 Re( conj(y_i) y_j exp(-j 2 pi f (t_j - t_i)) )
//! ```
//!
//! Each term is also weighted by the fading's correlation over its lag. The branches add, and so do
//! the windows of an attempt as they arrive, since a hop changes the phase but not the frequency.
//! The estimate is the mean of f over a grid, weighted by its likelihood. That is the MMSE estimate
//! for an error that is uniform over the grid, and it tends to 0 where the DM-RS says little.

use std::f64::consts::TAU;

use crate::numeric::lanes::{ComplexLanes, Lanes, exp_negative};
use crate::numeric::{narrow, phasor};

/// The grid's step turns the phase over the longest lag by this share of a turn, within limits.
const STEP_TURNS: f64 = 1.0 / 16.0;
const MIN_STEPS: usize = 16;
const MAX_STEPS: usize = 256;
/// A sharp likelihood is flattened until its standard deviation is this many steps. Its mean over
/// the grid then still finds a peak that lies between two points.
const LEAST_DEVIATION_STEPS: f64 = 0.6;

/// The size of the search, and the fading that the receiver assumes.
#[derive(Clone, Copy, Debug)]
pub struct SearchRange {
    pub max_turns_per_symbol: f64,
    pub doppler_radians_per_symbol: f64,
}

#[derive(Debug, Default)]
pub struct FrequencySearch<const L: usize> {
    /// By lag in symbols, the weighted sum of conj(y_i) y_j.
    products: Vec<ComplexLanes<L>>,
    /// The lags that occur.
    lags: Vec<usize>,
}

impl<const L: usize> FrequencySearch<L> {
    /// Begins an attempt.
    pub fn clear(&mut self) {
        self.products.clear();
        self.lags.clear();
    }

    /// Begins a window whose DM-RS are at these rising times, in symbols.
    pub fn begin_window(&mut self, times: &[f64]) {
        for (nth, later) in times.iter().enumerate() {
            self.lags.extend(
                times[..nth]
                    .iter()
                    .map(|earlier| (later - earlier) as usize),
            );
        }
        self.lags.sort_unstable();
        self.lags.dedup();
        self.products.resize(
            self.lags.last().map_or(0, |last| last + 1),
            ComplexLanes::ZERO,
        );
    }

    /// Adds a branch that has the `values` at the window's `times`.
    #[inline(always)]
    pub fn add(&mut self, times: &[f64], values: &[ComplexLanes<L>], power: Lanes<L>, noise: f32) {
        let weight = power / ((power * times.len() as f32 + noise) * noise);
        for (nth, (later, value)) in times.iter().zip(values).enumerate() {
            let weighted = value.scale(weight);
            for (earlier, other) in times[..nth].iter().zip(values) {
                self.products[(later - earlier) as usize] += other.conj_mul(weighted);
            }
        }
    }

    /// The estimate in turns per symbol. `gather` leaves lanes that are trials as they are, and sums
    /// those that are branches.
    #[inline(always)]
    pub fn estimate<const M: usize>(
        &self,
        range: SearchRange,
        gather: impl Fn(ComplexLanes<L>) -> ComplexLanes<M>,
    ) -> Lanes<M> {
        let Some(&longest) = self.lags.last() else {
            return Lanes::ZERO;
        };
        let max = range.max_turns_per_symbol;
        let steps =
            ((2.0 * max * longest as f64 / STEP_TURNS).ceil() as usize).clamp(MIN_STEPS, MAX_STEPS);
        let step = 2.0 * max / steps as f64;
        let first = 0.5 * step - max;
        let mut logs = vec![Lanes::ZERO; steps];
        // Minus the log-likelihood's second derivative at a clean peak, in steps.
        let mut curvature = Lanes::ZERO;
        for &lag in &self.lags {
            let correlation = libm::j0(range.doppler_radians_per_symbol * lag as f64);
            let product = gather(self.products[lag]) * (2.0 * correlation) as f32;
            let radians = TAU * step * lag as f64;
            curvature += product.power().sqrt() * (radians * radians) as f32;
            let mut rotation = narrow(phasor(first * lag as f64));
            let next = narrow(phasor(step * lag as f64));
            for log in &mut logs {
                *log += product.re * rotation.re + product.im * rotation.im;
                rotation *= next;
            }
        }

        let flattening =
            (curvature * (LEAST_DEVIATION_STEPS * LEAST_DEVIATION_STEPS) as f32).at_least(1.0);
        let mut largest = logs[0];
        for &log in &logs {
            largest = largest.max(log);
        }
        let mut total = Lanes::ZERO;
        let mut moment = Lanes::ZERO;
        for (nth, &log) in logs.iter().enumerate() {
            let likelihood = ((log - largest) / flattening).map(exp_negative);
            total += likelihood;
            moment += likelihood * (first + nth as f64 * step) as f32;
        }
        moment / total
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::gaussian::Gaussians;
    use crate::numeric::lanes::WIDE;
    use crate::numeric::stream::Key;

    #[test]
    fn the_error_of_the_estimate_reaches_the_cramer_rao_bound() {
        const SETS: usize = 500;
        let times = Vec::from_iter((0..16).map(|nth| f64::from(nth / 2 * 14 + 2 + nth % 2 * 9)));
        let range = SearchRange {
            max_turns_per_symbol: 0.0125,
            doppler_radians_per_symbol: 0.0,
        };
        let noise = 0.1_f32;
        let mut gaussians = Gaussians::new(Key::new(1));
        let mut squares = 0.0;
        for set in 0..SETS {
            let truth = Lanes::<WIDE>::splat(0.02 * (set as f32 / SETS as f32 - 0.5));
            let observe = |&time: &f64| {
                truth.wrapped_product(time).phasor() + gaussians.draw() * noise.sqrt()
            };
            let values = Vec::from_iter(times.iter().map(observe));
            let mut search = FrequencySearch::default();
            search.begin_window(&times);
            search.add(&times, &values, Lanes::ONE, noise);
            let error = search.estimate(range, |product| product) - truth;
            squares += f64::from((error * error).total());
        }
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let spread: f64 = times.iter().map(|time| (time - mean) * (time - mean)).sum();
        let bound = f64::from(noise) / (2.0 * TAU * TAU * spread);
        let trials = (SETS * WIDE) as f64;
        // A mean of squared normals has a relative variance of 2 / n; four standard errors.
        let ratio = squares / trials / bound;
        assert!((ratio - 1.0).abs() < 4.0 * (2.0 / trials).sqrt(), "{ratio}");
    }
}
