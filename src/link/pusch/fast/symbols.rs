//! From the combiner's outputs to the LLRs of the distinct symbols that were sent.
//!
//! NR scrambles every slot alike, so a repeated redundancy version puts the very same symbols on the
//! air. Whatever depends on those symbols then adds in amplitude, not in power: the leak of one axis
//! into the other, the interference that a DFT-s-OFDM equaliser leaves, and an interferer that repeats
//! too. So the copies of a symbol are summed before they are demapped.

use super::code_plan::SymbolRow;
use super::combiner::Combined;
use super::demapper::{Demapper, Llr, Symbol, TINY};
use crate::numeric::lanes::{ComplexLanes, Lanes};

/// What the lanes of a vector hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LaneUse {
    Trials,
    /// Parts of one reception, such as its frequency samples.
    OneReception,
}

impl LaneUse {
    /// The sum over each reception's lanes, in all of them.
    #[inline(always)]
    pub fn sum<const L: usize>(self, values: Lanes<L>) -> Lanes<L> {
        match self {
            Self::Trials => values,
            Self::OneReception => Lanes::splat(values.total()),
        }
    }
}

/// The vectors, or *columns*, that the frequency samples of one time sample fill.
#[derive(Clone, Debug)]
pub struct Columns<const L: usize> {
    /// Each sample's part of the allocation.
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

    /// The inverse DFT. Whatever the equaliser leaves uneven comes out as interference between symbols.
    #[inline(always)]
    fn despread(&self, samples: &[Combined<L>]) -> Combined<L> {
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
    /// under transform precoding, and through the limit on an LLR. `amplitudes` are what interferers
    /// leave at the combiner's output, by interferer and column.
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
                self.scale(samples, amplitudes, column, clipping.weight);
            }
            return;
        }
        let squared_error = self.equalizer_error(samples);
        for column in 0..self.count() {
            let weight = Lanes::ONE / ((samples[column].expected + 1.0) * squared_error);
            self.scale(samples, amplitudes, column, weight);
        }
        let clipping = demapper.clipping(self.despread(samples));
        for column in 0..self.count() {
            samples[column].disturbance += clipping.noise;
            self.scale(samples, amplitudes, column, clipping.weight);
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

/// The copies of one row of symbols, summed in each column.
#[derive(Debug, Default)]
pub struct RowSum<const L: usize> {
    pub sums: Vec<Combined<L>>,
    /// [`Symbol::cumulant`] for each column; empty without interferers.
    pub cumulants: Vec<Lanes<L>>,
    copy_shares: Vec<Lanes<L>>,
}

impl<const L: usize> RowSum<L> {
    /// Sums the copies as if their disturbances were Gaussian and independent. `samples` are those
    /// of all attempts, by time sample and column.
    #[inline(always)]
    pub fn gather(&mut self, columns: &Columns<L>, row: &SymbolRow, samples: &[Combined<L>]) {
        self.sums.clear();
        self.sums.resize(columns.count(), Combined::ZERO);
        self.cumulants.clear();
        for &copy in &row.time_samples {
            for (sum, &sample) in self.sums.iter_mut().zip(&samples[copy * columns.count()..]) {
                *sum += sample;
            }
        }
    }

    /// Appends the LLRs by column and level. Under transform precoding there is one column.
    #[inline(always)]
    pub fn demap(
        &mut self,
        columns: &Columns<L>,
        demapper: &Demapper,
        row: &SymbolRow,
        samples: &[Combined<L>],
        out: &mut Vec<Llr<L>>,
    ) {
        let levels = demapper.levels.count();
        let outputs = if columns.is_precoded {
            1
        } else {
            columns.count()
        };
        let first = out.len();
        out.resize(first + outputs * levels, Llr::ZERO);
        for (column, out) in out[first..].chunks_exact_mut(levels).enumerate() {
            let sum = if columns.is_precoded {
                columns.despread(&self.sums)
            } else {
                self.sums[column]
            };
            self.copy_shares.clear();
            if levels > 1 && row.time_samples.len() > 1 {
                let mut independent = Lanes::splat(TINY);
                for &copy in &row.time_samples {
                    let own = &samples[copy * columns.count()..][..columns.count()];
                    let own = if columns.is_precoded {
                        columns.despread(own)
                    } else {
                        own[column]
                    };
                    self.copy_shares.push(own.expected);
                    independent += own.disturbance;
                }
                // Where the disturbance repeats too, each copy alone has nearly the SINR of the sum.
                let unit = sum.disturbance / (independent * sum.expected + TINY);
                for share in &mut self.copy_shares {
                    *share = *share * unit;
                }
            }
            demapper.write(
                Symbol {
                    sum,
                    cumulant: self.cumulants.get(column).copied(),
                    copy_shares: &self.copy_shares,
                },
                out,
            );
        }
    }
}
