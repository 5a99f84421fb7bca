//! The functions of time that a Rayleigh tap is a sum of, each with a Gaussian weight.
//!
//! Take n sinusoids at the Gauss-Chebyshev nodes of the classical Doppler spectrum. Their time
//! correlation differs from J0(x) by about 2 J_2n(x), where x is the Doppler phase in radians. A
//! cosine transform turns them into n waves with the same correlation, of which the k-th begins as
//! the Bessel function J_k(x) whatever n is. So a channel with more waves continues one with fewer,
//! and variants that need different numbers still meet the same fades.
//!
//! With fixed weights, the power of a tap would average to that of its n weights and not to 1. So
//! each epoch has its own weights, and ends in a cross-fade of constant power into the next.

use std::f64::consts::{SQRT_2, TAU};

use crate::channel::{Channel, LOS_DOPPLER};
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::{Complex32, narrow, phasor};

/// The waves of a run that is too long to be exact throughout, unless its blocks need more.
const LONG_RUN_WAVES: usize = 16;
const MAX_WAVES: usize = 64;
/// The pairs of sinusoids in one vector.
const PAIRS: usize = WIDE / 2;
/// The error in the correlation that counts as exact: about the precision of an f32.
const CORRELATION_TOLERANCE: f64 = 1e-7;
/// The Doppler phase of an epoch, for each wave. With it, time averages settle about as fast as
/// those of a process with the exact spectrum.
const EPOCH_RADIANS_PER_WAVE: f64 = 8.0;
/// The part of an epoch that fades into the next. It reads two sets of weights, and a shorter one
/// would widen the spectrum more. Over a block's life, the mean correlation is within 0.015 of J0.
const CROSS_FADE: f64 = 0.375;

/// Early in a run the later waves have not risen yet. One with less than this share of the waves'
/// power is left out of a sum.
const NEGLIGIBLE_SHARE: f32 = 1e-7;

/// The fewest waves that keep the correlation exact for `x` radians of Doppler phase. Beyond one,
/// they come in pairs.
fn waves_for(x: f64) -> usize {
    let enough = |&n: &usize| {
        x < 2.0 * n as f64 && 2.0 * libm::jn(2 * n as i32, x).abs() < CORRELATION_TOLERANCE
    };
    [1].into_iter()
        .chain((2..MAX_WAVES).step_by(2))
        .find(enough)
        .unwrap_or(MAX_WAVES)
}

/// The waves of one Doppler spectrum.
#[derive(Clone, Debug)]
pub struct Doppler {
    doppler_hz: f64,
    pub waves: usize,
    has_line_of_sight: bool,
    /// The Doppler shift of each pair of sinusoids.
    shifts_hz: Vec<Lanes<PAIRS>>,
    /// By pair of sinusoids and vector of waves: the factors on its cosine and its sine. Even waves are
    /// made of the cosines, and odd ones of the sines.
    transform: Vec<ComplexLanes<WIDE>>,
    epochs_per_second: f64,
}

/// What each of one epoch's weights is multiplied by.
#[derive(Clone, Debug)]
pub struct Epoch {
    pub number: u64,
    pub waves: [f32; MAX_WAVES],
    /// The waves from this number on are negligible.
    pub risen: usize,
}

/// The waves at one instant, which every channel shares, or a weighted sum of instants.
#[derive(Clone, Debug, Default)]
pub struct Instant {
    /// Never empty, once it has been filled.
    pub epochs: Vec<Epoch>,
    /// The phasor of the line-of-sight path's Doppler shift.
    pub line_of_sight: Complex32,
}

impl Instant {
    /// Adds `weight` times `waves` to the epoch with this number.
    #[inline(always)]
    fn add(&mut self, number: u64, waves: &[f32], weight: f32) {
        let known = self.epochs.iter().position(|epoch| epoch.number == number);
        let at = known.unwrap_or_else(|| {
            self.epochs.push(Epoch {
                number,
                waves: [0.0; MAX_WAVES],
                risen: 0,
            });
            self.epochs.len() - 1
        });
        for (sum, wave) in self.epochs[at].waves.iter_mut().zip(waves) {
            *sum += wave * weight;
        }
    }
}

impl Doppler {
    /// Enough waves for `block_seconds`, and for `run_seconds` if that needs few.
    pub fn new(channel: &Channel, block_seconds: f64, run_seconds: f64) -> Self {
        let needed = |seconds| waves_for(channel.doppler_phase(seconds));
        let waves = needed(block_seconds).max(needed(run_seconds).min(LONG_RUN_WAVES));
        // The nodes' angles, in cycles.
        let angles = || (0..waves / 2).map(|pair| (2 * pair + 1) as f64 / (4 * waves) as f64);
        let entry = |angle: f64, wave: usize| {
            let scale = if wave == 0 { 2.0 } else { 2.0 * SQRT_2 };
            (scale / waves as f64 * phasor(wave as f64 * angle).re) as f32
        };
        let epoch_radians = EPOCH_RADIANS_PER_WAVE * waves.max(LONG_RUN_WAVES) as f64;
        let shifts_hz =
            Vec::from_iter(angles().map(|angle| (channel.doppler_hz * phasor(angle).re) as f32));
        let factors = |angle: f64, first: usize| {
            let of_parity = |parity: usize| {
                let is_made = |wave: usize| wave < waves && wave % 2 == parity;
                Lanes(std::array::from_fn(|lane| {
                    f32::from(is_made(first + lane)) * entry(angle, first + lane)
                }))
            };
            ComplexLanes {
                re: of_parity(0),
                im: of_parity(1),
            }
        };
        Self {
            doppler_hz: channel.doppler_hz,
            waves,
            has_line_of_sight: channel.profile.has_los(),
            shifts_hz: shifts_hz.chunks(PAIRS).map(Lanes::padded).collect(),
            transform: angles()
                .flat_map(|angle| {
                    (0..waves)
                        .step_by(WIDE)
                        .map(move |first| factors(angle, first))
                })
                .collect(),
            epochs_per_second: TAU * channel.doppler_hz / epoch_radians,
        }
    }

    #[inline(always)]
    fn waves_at(&self, seconds: f64) -> [Lanes<WIDE>; MAX_WAVES / WIDE] {
        let mut waves = [Lanes::ZERO; MAX_WAVES / WIDE];
        if self.waves == 1 {
            waves[0].0[0] = 1.0;
        }
        let vectors = self.waves.div_ceil(WIDE);
        for (shifts_hz, rows) in self
            .shifts_hz
            .iter()
            .zip(self.transform.chunks(PAIRS * vectors))
        {
            let sinusoids = shifts_hz.wrapped_product(seconds).phasor();
            for (pair, row) in rows.chunks_exact(vectors).enumerate() {
                let sinusoid = sinusoids.lane(pair);
                for (waves, factors) in waves.iter_mut().zip(row) {
                    *waves += factors.re * sinusoid.re + factors.im * sinusoid.im;
                }
            }
        }
        waves
    }

    /// The sum of `parts`, each a time in seconds and its weight.
    pub fn instant(&self, parts: impl IntoIterator<Item = (f64, f32)>) -> Instant {
        let mut sum = Instant::default();
        self.fill(parts, &mut sum);
        sum
    }

    /// The same, in memory that is used again.
    #[inline(always)]
    pub fn fill(&self, parts: impl IntoIterator<Item = (f64, f32)>, sum: &mut Instant) {
        sum.epochs.clear();
        sum.line_of_sight = Complex32::ZERO;
        for (seconds, weight) in parts {
            let waves = self.waves_at(seconds).map(|vector| vector.0);
            let waves = &waves.as_flattened()[..self.waves];
            let epochs = (seconds * self.epochs_per_second).max(0.0);
            // How far the cross-fade has come, from 0 to 1; negative before it begins.
            let faded = (epochs - (epochs as u64) as f64 - (1.0 - CROSS_FADE)) / CROSS_FADE;
            if faded > 0.0 {
                // A cosine and a sine keep the sum of the two powers at 1.
                let shares = Lanes([0.25 * faded as f32]).phasor().lane(0);
                sum.add(epochs as u64, waves, weight * shares.re);
                sum.add(epochs as u64 + 1, waves, weight * shares.im);
            } else {
                sum.add(epochs as u64, waves, weight);
            }
            if self.has_line_of_sight {
                sum.line_of_sight +=
                    narrow(phasor(LOS_DOPPLER * self.doppler_hz * seconds)) * weight;
            }
        }
        if sum.epochs.is_empty() {
            sum.add(0, &[], 0.0);
        }
        for epoch in &mut sum.epochs {
            let waves = &epoch.waves[..self.waves];
            let power: f32 = waves.iter().map(|wave| wave * wave).sum();
            let last = waves
                .iter()
                .rposition(|wave| wave * wave > NEGLIGIBLE_SHARE * power);
            epoch.risen = last.map_or(0, |last| last + 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::profile::MODELS;

    /// Its seconds are radians of Doppler phase.
    fn doppler(block: f64, run: f64) -> Doppler {
        let channel = Channel {
            profile: MODELS[0].1.profile(0.0),
            doppler_hz: 1.0 / TAU,
            antennas: 1,
            correlation: 0.0,
            spatial: None,
            recording: None,
        };
        Doppler::new(&channel, block, run)
    }

    /// The weights are independent and of unit power, so this is exact.
    fn correlation(a: &Instant, b: &Instant) -> f64 {
        let shared = |own: &Epoch| {
            let other = b.epochs.iter().find(|other| other.number == own.number)?;
            Some(
                own.waves
                    .iter()
                    .zip(&other.waves)
                    .map(|(a, b)| f64::from(a * b))
                    .sum::<f64>(),
            )
        };
        a.epochs.iter().filter_map(shared).sum()
    }

    #[test]
    fn the_power_is_constant_and_the_correlation_j0_across_epochs() {
        for block in [1.0, 17.0, 40.0, 100.0] {
            let doppler = doppler(block, 1e9);
            let at = |x: f64| doppler.instant([(x, 1.0)]);
            let starts = || (0..1000).map(|step| 1.027 * f64::from(step));
            assert!(starts().all(|x| (correlation(&at(x), &at(x)) - 1.0).abs() < 1e-5));
            for lag in (1..=20).map(|step| block * f64::from(step) / 20.0) {
                let error = |x: f64| (correlation(&at(x), &at(x + lag)) - libm::j0(lag)).abs();
                let mean = starts().map(error).sum::<f64>() / 1000.0;
                assert!(
                    error(0.0) < 1e-5 && mean < 0.015_f64.min(2e-4 * lag * lag + 1e-6),
                    "{block} {lag}: {mean}"
                );
            }
        }
    }

    #[test]
    fn a_longer_block_or_run_continues_the_same_channel() {
        let short = doppler(0.1, 2.0);
        for long in [doppler(0.1, 6.0), doppler(0.1, 1e9), doppler(60.0, 1e9)] {
            assert!(long.waves > short.waves);
            for x in [0.0, 0.7, 2.0] {
                assert!(correlation(&short.instant([(x, 1.0)]), &long.instant([(x, 1.0)])) > 0.999);
            }
        }
    }

    #[test]
    fn a_sum_of_instants_may_span_epochs() {
        let doppler = doppler(1.0, 1e9);
        let parts = [(70.0, 0.5), (127.0, -1.0), (129.0, 2.0), (400.0, 1.0)];
        let probe = doppler.instant([(126.0, 1.0)]);
        let each = parts.map(|part| correlation(&probe, &doppler.instant([part])));
        assert!(
            (correlation(&probe, &doppler.instant(parts)) - each.iter().sum::<f64>()).abs() < 1e-5
        );
    }
}
