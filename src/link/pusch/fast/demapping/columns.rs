//! The frequency samples of one time sample, and their equalisation.
//!
//! Under transform precoding, the MMSE equaliser weights a subcarrier of SINR g by 1 / (1 + g), and
//! the inverse DFT averages over the allocation. Under CP-OFDM each sample stays by itself.

use super::demapper::Demapper;
use crate::link::pusch::fast::antenna_combiner::Combined;
use crate::link::pusch::fast::lane_use::LaneUse;
use crate::numeric::lanes::{ComplexLanes, Lanes};

/// The vectors, or *columns*, that the frequency samples of one time sample fill.
#[derive(Clone, Debug)]
pub struct Columns<const L: usize> {
    /// Each sample's share of the allocation.
    pub shares: Vec<Lanes<L>>,
    pub lanes: LaneUse,
    pub is_precoded: bool,
}

impl<const L: usize> Columns<L> {
    pub fn count(&self) -> usize {
        self.shares.len()
    }

    /// The mean over the allocation of a value in each column.
    #[inline(always)]
    pub fn mean(&self, value: impl Fn(usize) -> Lanes<L>) -> Lanes<L> {
        let mut sum = Lanes::ZERO;
        for (column, &share) in self.shares.iter().enumerate() {
            sum += value(column) * share;
        }
        self.lanes.sum(sum)
    }

    #[inline(always)]
    pub fn complex_mean(&self, value: impl Fn(usize) -> ComplexLanes<L>) -> ComplexLanes<L> {
        ComplexLanes {
            re: self.mean(|column| value(column).re),
            im: self.mean(|column| value(column).im),
        }
    }

    /// What reaches the demapper in one column. Under transform precoding all columns go into it.
    #[inline(always)]
    pub fn at_demapper(&self, samples: &[Combined<L>], column: usize) -> Combined<L> {
        if self.is_precoded {
            self.inverse_dft(samples)
        } else {
            samples[column]
        }
    }

    /// The inverse DFT. Whatever the equaliser leaves uneven comes out as interference between
    /// symbols.
    #[inline(always)]
    fn inverse_dft(&self, samples: &[Combined<L>]) -> Combined<L> {
        let gain = self.complex_mean(|column| samples[column].gain);
        let disturbance =
            self.mean(|column| samples[column].disturbance + (samples[column].gain - gain).power());
        Combined::new(
            self.mean(|column| samples[column].expected),
            gain,
            disturbance,
        )
    }

    /// Gives one time sample the weight that it has in the soft buffer: through the MMSE equaliser
    /// under transform precoding, and through the limit on an LLR. `amplitudes` are what
    /// interferers leave at the combiner's output, by interferer and column.
    #[inline(always)]
    pub fn equalize(
        &self,
        demapper: &Demapper,
        samples: &mut [Combined<L>],
        amplitudes: &mut [ComplexLanes<L>],
    ) {
        if !self.is_precoded {
            for column in 0..self.count() {
                let clipping = demapper.clipping(samples[column]);
                samples[column].disturbance += clipping.noise;
                if let Some(weight) = clipping.weight {
                    self.scale(samples, amplitudes, column, weight);
                }
            }
            return;
        }
        let squared_error = self.equalizer_error(samples);
        for column in 0..self.count() {
            let weight = Lanes::ONE / ((samples[column].expected + 1.0) * squared_error);
            self.scale(samples, amplitudes, column, weight);
        }
        let clipping = demapper.clipping(self.inverse_dft(samples));
        for column in 0..self.count() {
            samples[column].disturbance += clipping.noise;
            if let Some(weight) = clipping.weight {
                self.scale(samples, amplitudes, column, weight);
            }
        }
    }

    /// Multiplies one column's combining weights by `factor`.
    #[inline(always)]
    fn scale(
        &self,
        samples: &mut [Combined<L>],
        amplitudes: &mut [ComplexLanes<L>],
        column: usize,
        factor: Lanes<L>,
    ) {
        samples[column] = samples[column].scaled(factor);
        let mut at = column;
        while at < amplitudes.len() {
            amplitudes[at] = amplitudes[at].scale(factor);
            at += self.count();
        }
    }

    /// The mean squared error that an MMSE equaliser expects, which is 1 / (1 + SINR).
    #[inline(always)]
    pub fn equalizer_error(&self, samples: &[Combined<L>]) -> Lanes<L> {
        self.mean(|column| Lanes::ONE / (samples[column].expected + 1.0))
    }
}
