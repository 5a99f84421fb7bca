//! From the received grid of format 2, 3 or 4 to the LLRs of its coded bits.
//!
//! The antennas are combined by maximum ratio. Formats 3 and 4 then take an MMSE equaliser, the
//! inverse DFT and their cover code. The LLRs of repetitions add.

use std::f32::consts::SQRT_2;

use rustfft::FftDirection;

use super::estimator::{Estimator, Window};
use super::mapping::Layout;
use super::waveform::{N, Symbol};
use crate::channel::fading::eigenmodes::Vector;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::{Complex32, vectorized};
use crate::phy::dft::Dft;
use crate::phy::estimation::BranchPowers;

/// The LLR of a QPSK bit is this times its axis and the SINR.
const LLR_SCALE: f32 = 2.0 * SQRT_2;

/// A grid by [`Symbol`], subcarrier and antenna, scaled so that the wanted UE arrives with a mean
/// power of 1.
pub struct Received<'a> {
    pub symbols: &'a [Symbol],
    pub grid: &'a [Vector],
    /// The true channel, which only perfect estimation reads.
    pub channel: &'a [Vector],
    pub antennas: usize,
    /// The power of the noise and the interference.
    pub noise: f32,
    pub beam_powers: BranchPowers<'a>,
}

/// One subcarrier behind the combiner, whose weights are w.
#[derive(Clone, Copy)]
struct Combined {
    /// w^H y.
    value: Vector,
    /// w^H h.
    gain: Lanes<WIDE>,
    /// The power of `value` if the UE were silent.
    noise: Lanes<WIDE>,
}

impl Combined {
    const ZERO: Self = Self {
        value: Vector::ZERO,
        gain: Lanes::ZERO,
        noise: Lanes::ZERO,
    };
}

#[derive(Default)]
pub struct Demodulator {
    /// By lane and coded bit, still scrambled.
    pub llrs: Vec<f32>,
    /// For each lane, the variance that the LLRs' correlation with a codeword has on noise alone.
    pub variances: [f32; WIDE],
    amplitudes: Vec<Vector>,
    estimate: Vec<Vector>,
    combined: Vec<Combined>,
    /// One lane of one OFDM symbol.
    values: Vec<Complex32>,
    dft: Dft,
}

impl Demodulator {
    /// Fills `llrs` and `variances` for the first `lanes`.
    pub fn run(
        &mut self,
        estimator: &Estimator,
        windows: &[Window],
        layout: Layout,
        received: &Received,
        lanes: usize,
        coded_bits: usize,
    ) {
        self.llrs.clear();
        self.llrs.resize(lanes * coded_bits, 0.0);
        self.variances = [0.0; WIDE];
        self.estimate.resize(layout.subcarriers, Vector::ZERO);
        let per_symbol = layout.modulation_symbols() * usize::from(layout.qm);
        let mut first_bit = 0;
        for window in windows {
            vectorized!(self.observe(estimator, window, received));
            for (first, values) in &window.data {
                vectorized!(self.combine(estimator, window, layout, received, *first, values));
                for lane in 0..lanes {
                    self.demap(layout, lane, lane * coded_bits + first_bit, first_bit);
                }
                first_bit = (first_bit + per_symbol) % coded_bits;
            }
        }
    }

    #[inline(always)]
    fn observe(&mut self, estimator: &Estimator, window: &Window, received: &Received) {
        self.amplitudes.clear();
        for antenna in 0..received.antennas {
            estimator.observe(
                window,
                received.symbols,
                #[inline(always)]
                |element| received.grid[element * received.antennas + antenna],
                received.noise / received.beam_powers.of(antenna),
                &mut self.amplitudes,
            );
        }
    }

    /// Fills `combined` for the OFDM symbol that begins with the [`Symbol`] `first`. Under
    /// transform precoding its values are equalised, and each has the gain of the whole symbol.
    #[inline(always)]
    fn combine(
        &mut self,
        estimator: &Estimator,
        window: &Window,
        layout: Layout,
        received: &Received,
        first: usize,
        time_values: &[f32],
    ) {
        let antennas = received.antennas;
        let per_antenna = self.amplitudes.len() / antennas;
        // The energy of a subcarrier that has data.
        let energy = layout.spreading as f32;
        self.combined.clear();
        self.combined.resize(layout.subcarriers, Combined::ZERO);
        for antenna in 0..antennas {
            let at = |k: usize| (first * N + k) * antennas + antenna;
            let power = received.beam_powers.of(antenna);
            let mut error = 0.0;
            if estimator.is_perfect() {
                for (k, value) in self.estimate.iter_mut().enumerate() {
                    *value = received.channel[at(k)];
                }
            } else {
                let amplitudes = &self.amplitudes[antenna * per_antenna..][..per_antenna];
                let noise = received.noise / power;
                error = power
                    * estimator.estimate(
                        window,
                        time_values,
                        amplitudes,
                        noise,
                        &mut self.estimate,
                    );
            }
            let weight = 1.0 / (received.noise + energy * error);
            for (k, (sum, &estimate)) in self.combined.iter_mut().zip(&self.estimate).enumerate() {
                sum.value += estimate.conj_mul(received.grid[at(k)]) * weight;
                sum.gain += estimate.power() * weight;
                sum.noise += estimate.power() * (weight * weight * received.noise);
            }
        }
        if layout.is_precoded {
            self.equalize(layout);
        }
    }

    /// Scales the values so that, behind the inverse DFT, they are the symbols times their SINR.
    #[inline(always)]
    fn equalize(&mut self, layout: Layout) {
        let energy = layout.spreading as f32;
        let share = energy / layout.subcarriers as f32;
        // The mean squared error of the equaliser, which is 1 / (1 + SINR).
        let mut error = Lanes::ZERO;
        for (k, own) in self.combined.iter_mut().enumerate() {
            let left = Lanes::ONE / (own.gain * energy + 1.0);
            let weight = left * (energy * f32::from(layout.has_data_on(k)));
            error += weight * (share / energy);
            own.value = own.value.scale(weight);
            own.noise = own.noise * weight * weight;
        }
        let scale = Lanes::ONE / error;
        for own in &mut self.combined {
            own.value = own.value.scale(scale);
            own.noise = own.noise * scale * scale * (1.0 / energy);
        }
    }

    /// Adds one lane's LLRs from `combined` at `first_llr`, which is bit `first_bit` of the slot.
    fn demap(&mut self, layout: Layout, lane: usize, first_llr: usize, first_bit: usize) {
        let subcarriers = self.combined.iter().enumerate();
        let used = subcarriers.filter(|&(k, _)| layout.is_precoded || layout.has_data_on(k));
        self.values.clear();
        for (_, own) in used {
            self.values.push(own.value.lane(lane));
            self.variances[lane] += LLR_SCALE * LLR_SCALE * own.noise.0[lane];
        }
        if layout.is_precoded {
            self.dft.apply(FftDirection::Inverse, &mut self.values, 1.0);
            // The other cover codes' subcarriers are empty by now, so all copies agree.
            self.values.truncate(layout.subcarriers / layout.spreading);
        }
        let llrs = &mut self.llrs[first_llr..];
        for (nth, value) in self.values.iter().enumerate() {
            if layout.qm == 2 {
                llrs[2 * nth] += LLR_SCALE * value.re;
                llrs[2 * nth + 1] += LLR_SCALE * value.im;
            } else {
                let is_turned = (first_bit + nth) % 2 == 1;
                llrs[nth] += LLR_SCALE * (value.im + if is_turned { -value.re } else { value.re });
            }
        }
    }
}
