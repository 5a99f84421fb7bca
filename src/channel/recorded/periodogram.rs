//! A frequency response's power against delay.

use std::ops::Range;
use std::sync::Arc;

use rustfft::{Fft, FftPlannerScalar};

use super::delay_power::quantile;
use crate::numeric::{Complex32, Complex64, phasor};

/// The delays in each 1 / bandwidth, at least.
const OVERSAMPLING: usize = 4;
/// Uneven bins are resampled to at most so many times their number.
const MOST_RESAMPLING: usize = 4;
/// The side lobes of the Hann window that [`Periodogram::sharpened`] allows for, and its iterations.
const KERNEL_LOBES: usize = 8;
const ITERATIONS: usize = 100;

/// One of the evenly spaced frequencies that are transformed.
struct Point {
    /// The bin at or below it.
    below: usize,
    /// How far it is from that bin, and the next one from it, in steps of the spacing.
    distances: [f64; 2],
    taper: f64,
}

pub struct Periodogram {
    pub spacing_hz: f64,
    points: Vec<Point>,
    /// The bins that have a neighbour at about the usual spacing.
    adjacent: Vec<usize>,
    fft: Arc<dyn Fft<f64>>,
}

impl Periodogram {
    /// For bins at these rising frequencies, of which there are at least two.
    pub fn new(hz: &[f64]) -> Self {
        let steps = Vec::from_iter(hz.windows(2).map(|pair| pair[1] - pair[0]));
        let width_hz = hz[hz.len() - 1] - hz[0];
        let least_hz = width_hz / (MOST_RESAMPLING * hz.len()) as f64;
        let spacing_hz = quantile(steps.iter(), 0.5).max(least_hz);
        let count = (width_hz / spacing_hz).round() as usize + 1;
        let point = |nth: usize| {
            let own_hz = hz[0] + nth as f64 * spacing_hz;
            let above = hz.partition_point(|&bin| bin <= own_hz + 1e-3 * spacing_hz);
            let below = above.clamp(1, hz.len() - 1) - 1;
            Point {
                below,
                distances: [own_hz - hz[below], hz[below + 1] - own_hz].map(|hz| hz / spacing_hz),
                taper: 1.0 - phasor((nth + 1) as f64 / (count + 1) as f64).re,
            }
        };
        let is_adjacent = |&bin: &usize| (steps[bin] / spacing_hz - 1.0).abs() < 0.1;
        Self {
            spacing_hz,
            points: (0..count).map(point).collect(),
            adjacent: (0..steps.len()).filter(is_adjacent).collect(),
            fft: FftPlannerScalar::new()
                .plan_fft_inverse((OVERSAMPLING * count).next_power_of_two()),
        }
    }

    /// The number of delays, which cover one period of 1 / spacing.
    pub fn length(&self) -> usize {
        self.fft.len()
    }

    pub fn step_seconds(&self) -> f64 {
        1.0 / (self.spacing_hz * self.length() as f64)
    }

    /// Adds the powers of a response, which has a value for each bin.
    pub fn add(&self, response: &[Complex32], powers: &mut [f64]) {
        let value = |bin: usize| Complex64::new(response[bin].re.into(), response[bin].im.into());
        // Between two bins the response is taken to turn as it does on average.
        let pairs = self
            .adjacent
            .iter()
            .map(|&bin| value(bin + 1) * value(bin).conj());
        let turning: Complex64 = pairs.sum();
        let turns = libm::atan2(turning.im, turning.re) / std::f64::consts::TAU;
        let mut values = vec![Complex64::ZERO; self.length()];
        for (out, point) in values.iter_mut().zip(&self.points) {
            let [after, before] = point.distances;
            *out = value(point.below);
            if after.abs() > 1e-3 {
                let next = value(point.below + 1) * phasor(-turns * before);
                *out = (*out * phasor(turns * after) * before + next * after) / (after + before);
            }
            *out *= point.taper;
        }
        self.fft.process(&mut values);
        powers
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += value.norm_sqr());
    }

    /// The `powers` in a `window` of delays, with the blur of the taper taken out by the
    /// Richardson-Lucy iteration. The blur alone would read as a delay spread of 0.6 / bandwidth.
    pub fn sharpened(&self, powers: &[f64], window: Range<i64>, floor: f64) -> Vec<f64> {
        let period = self.length() as i64;
        let mut blur = vec![0.0; self.length()];
        let bins = self.points[self.points.len() - 1].below + 2;
        self.add(&vec![Complex32::ONE; bins], &mut blur);
        let reach =
            (KERNEL_LOBES * self.length() / self.points.len()).min(self.length() / 2) as i64;
        let kernel =
            Vec::from_iter((-reach..=reach).map(|at| blur[at.rem_euclid(period) as usize]));
        let total: f64 = kernel.iter().sum();
        let blurred = |values: &[f64]| {
            let at = |centre: usize| {
                let skipped = (reach as usize).saturating_sub(centre);
                let near = &values[centre.saturating_sub(reach as usize)..];
                near.iter()
                    .zip(&kernel[skipped..])
                    .map(|(a, b)| a * b)
                    .sum::<f64>()
                    / total
            };
            Vec::from_iter((0..values.len()).map(at))
        };
        let seen = Vec::from_iter(window.map(|at| powers[at.rem_euclid(period) as usize]));
        let mut sharp = seen.clone();
        for _ in 0..ITERATIONS {
            let expected = blurred(&sharp)
                .into_iter()
                .map(|power| (power + floor).max(f64::MIN_POSITIVE));
            let ratios = Vec::from_iter(
                seen.iter()
                    .zip(expected)
                    .map(|(seen, expected)| seen / expected),
            );
            sharp
                .iter_mut()
                .zip(blurred(&ratios))
                .for_each(|(power, ratio)| *power *= ratio);
        }
        sharp
    }
}
