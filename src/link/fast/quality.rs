//! From a combiner's output to bit SNRs, with what a wrong channel estimate costs.

use super::Tuning;
use super::information::Levels;
use crate::numeric::lanes::{ComplexLanes, Lanes, ln};
use crate::phy::modulation::MOST_LEVELS;

/// Keeps divisions finite on a dead channel.
const TINY: f32 = 1e-12;
/// Clipping in the decoder bounds the harm of a misleading LLR.
const MOST_MISLEADING: f32 = -3.0;

/// A combiner with weights w, scaled so that the gain that it expects equals the SINR it expects.
#[derive(Clone, Copy, Debug)]
pub struct Combined<const L: usize> {
    /// w^H times the estimated channel.
    pub expected: Lanes<L>,
    /// w^H times the true channel.
    pub gain: ComplexLanes<L>,
    /// The true noise and interference at the output.
    pub disturbance: Lanes<L>,
}

impl<const L: usize> Combined<L> {
    /// The output of a receiver that knows the channel.
    #[inline(always)]
    pub fn exact(sinr: Lanes<L>) -> Self {
        Self { expected: sinr, gain: ComplexLanes { re: sinr, im: Lanes::ZERO }, disturbance: sinr }
    }
}

/// Sums over the subcarriers of a DFT-s-OFDM symbol behind an MMSE equaliser.
#[derive(Clone, Copy, Debug)]
pub struct Despreader<const L: usize> {
    kept: Lanes<L>,
    lost: Lanes<L>,
    gain: ComplexLanes<L>,
    gain_power: Lanes<L>,
    noise: Lanes<L>,
}

impl<const L: usize> Despreader<L> {
    pub const EMPTY: Self = Self {
        kept: Lanes::ZERO,
        lost: Lanes::ZERO,
        gain: ComplexLanes::ZERO,
        gain_power: Lanes::ZERO,
        noise: Lanes::ZERO,
    };

    #[inline(always)]
    pub fn add(&mut self, sample: Combined<L>, share: Lanes<L>) {
        let weight = Lanes::ONE / (sample.expected + 1.0);
        let gain = sample.gain.scale(weight);
        self.kept += sample.expected * weight * share;
        self.lost += weight * share;
        self.gain += gain.scale(share);
        self.gain_power += gain.power() * share;
        self.noise += sample.disturbance * weight * weight * share;
    }

    /// For lanes that hold subcarriers of one symbol. Every lane gets the sums.
    #[inline(always)]
    pub fn across_lanes(self) -> Self {
        let sum = |lanes: Lanes<L>| Lanes::splat(lanes.total());
        let gain = ComplexLanes { re: sum(self.gain.re), im: sum(self.gain.im) };
        Despreader {
            kept: sum(self.kept),
            lost: sum(self.lost),
            gain,
            gain_power: sum(self.gain_power),
            noise: sum(self.noise),
        }
    }

    /// Whatever the equaliser leaves uneven comes out as interference between symbols.
    #[inline(always)]
    pub fn finish(self, tuning: &Tuning) -> Combined<L> {
        let scale = Lanes::ONE / self.lost;
        let leftover = (self.gain_power - self.gain.power()).at_least(0.0) * tuning.leftover;
        Combined {
            expected: self.kept * scale,
            gain: self.gain.scale(scale),
            disturbance: (self.noise + leftover) * scale * scale,
        }
    }
}

/// The bit SNR of each level of a modulation.
#[derive(Clone, Copy)]
pub struct Demapper {
    pub levels: Levels,
    /// How much of a phase error, and of an amplitude error, turns into noise.
    phase: f32,
    amplitude: f32,
    mismatch: f32,
    trim: f32,
}

impl Demapper {
    pub fn new(qm: u8, tuning: &Tuning) -> Self {
        let amplitude = if qm > 2 { tuning.amplitude } else { 0.0 };
        Self {
            levels: Levels::of(qm),
            phase: f32::from(qm > 1),
            amplitude,
            mismatch: tuning.mismatch,
            trim: tuning.trim,
        }
    }

    /// For a receiver that knows the channel.
    #[inline(always)]
    pub fn write_exact<const L: usize>(&self, sinr: Lanes<L>, out: &mut [Lanes<L>]) {
        for (level, out) in out.iter_mut().enumerate() {
            *out = self.levels.snr(level, sinr * self.trim);
        }
    }

    /// LLRs that are r times too confident lose about q = (r - 1)^2 s / (1 + 4 s / pi^2) of a bit
    /// SNR s, by a second-order expansion of the generalised mutual information. For large r each
    /// error costs r times as much, which is 2 ln r of SNR. ln(1 + q) has both ends.
    #[inline(always)]
    pub fn write<const L: usize>(&self, sample: Combined<L>, out: &mut [Lanes<L>]) {
        let (sinr, confidence) = self.assess(sample);
        for (level, out) in out.iter_mut().enumerate() {
            *out = self.discounted(self.levels.snr(level, sinr), confidence);
        }
    }

    /// The same with all LLRs taken `scale` times as large, at a cost of the factor `trim` on the
    /// SINR. LLRs that are then r < 1/2 times too shy keep at most 4 r (1 - r) of a bit SNR, by
    /// the Chernoff bound.
    #[inline(always)]
    pub fn write_scaled<const L: usize>(&self, sample: Combined<L>, (scale, trim): (f32, f32), out: &mut [Lanes<L>]) {
        let (sinr, confidence) = self.assess(sample);
        let shy = (confidence * scale).at_most(0.5);
        for (level, out) in out.iter_mut().enumerate() {
            let snr = self.levels.snr(level, sinr * trim);
            *out = self.discounted(snr, confidence * scale).zip(snr * shy * (Lanes::ONE - shy) * 4.0, f32::min);
        }
    }

    /// The true SINR, and how many times too large the LLRs are.
    #[inline(always)]
    fn assess<const L: usize>(&self, sample: Combined<L>) -> (Lanes<L>, Lanes<L>) {
        let (gain, miss) = (sample.gain, sample.gain.re - sample.expected);
        let noise = sample.disturbance + gain.im * gain.im * self.phase + miss * miss * self.amplitude + TINY;
        // A gain near or below 0 counts as a faint signal with far too much confidence.
        let signal = gain.re.max((noise * 0.01).zip(noise.sqrt() * 0.1, f32::min));
        let confidence = noise / signal;
        (signal / confidence * self.trim, confidence)
    }

    #[inline(always)]
    fn discounted<const L: usize>(&self, snr: Lanes<L>, confidence: Lanes<L>) -> Lanes<L> {
        let loss = (confidence - 1.0) * (confidence - 1.0) * self.mismatch;
        (snr - (snr * loss / (snr * 0.405 + 1.0) + 1.0).map(ln)).at_least(MOST_MISLEADING)
    }

    /// Appends the bit SNRs of the first lanes of each sample, by lane and level.
    #[inline(always)]
    pub fn append<const L: usize>(
        &self,
        samples: &[(Combined<L>, usize)],
        scaled: Option<(f32, f32)>,
        out: &mut Vec<Lanes<1>>,
    ) {
        let levels = self.levels.count();
        for &(sample, lanes) in samples {
            let (mut snrs, start) = ([Lanes::ZERO; MOST_LEVELS], out.len());
            match scaled {
                None => self.write(sample, &mut snrs[..levels]),
                Some(scaled) => self.write_scaled(sample, scaled, &mut snrs[..levels]),
            }
            out.resize(start + lanes * levels, Lanes::ZERO);
            for (level, snrs) in snrs[..levels].iter().enumerate() {
                for (lane, &snr) in snrs.0[..lanes].iter().enumerate() {
                    out[start + lane * levels + level] = Lanes([snr]);
                }
            }
        }
    }
}
