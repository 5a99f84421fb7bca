//! Which channel samples each coded bit met, over all attempts of a transport block so far.
//!
//! The demapper works on *rows*. A row stands for OFDM symbols whose copies met the same time
//! samples, and has an LLR for each frequency sample and each *level*, which is a bit's place on
//! one axis of the constellation. Each bit that was sent is followed through the real rate matching
//! to one of those LLRs. A bit that several redundancy versions carry gets a copy from each.

use crate::link::pusch::fast::sampling::frequency::FrequencyPlan;
use crate::link::pusch::fast::sampling::time::{TimePlan, hop_parity};
use crate::link::pusch::{Coding, Link};
use crate::phy::code::RateMatchParams;
use crate::phy::dmrs::DmrsKind;
use crate::phy::modulation::levels;

/// OFDM symbols that were sent once or, with the very same content, several times.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SymbolRow {
    /// The time sample of each copy, counted over all attempts.
    pub time_samples: Vec<usize>,
}

/// One place of one coded bit in a modulation symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BitCopy {
    /// The bit's position in the codewords of all code blocks.
    pub position: u32,
    /// Its LLR among those of all attempts, which are by row, frequency sample and level.
    pub llr: u32,
}

/// A diversity branch: time samples that fade together, as far as the code is concerned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Branch {
    /// Counted over all attempts.
    number: usize,
    /// The parity of its hop, 0 or 1.
    pub hop: u8,
    /// Its precoder's place in the cycle; 0 without cycling.
    pub precoder: u8,
}

/// How the LLRs of all attempts are laid out.
pub struct LlrLayout {
    pub levels: usize,
    llrs_per_row: usize,
    pub rows: Vec<SymbolRow>,
    /// For each time sample.
    branches: Vec<Branch>,
}

impl LlrLayout {
    pub fn row_of(&self, copy: &BitCopy) -> usize {
        copy.llr as usize / self.llrs_per_row
    }

    pub fn level_of(&self, copy: &BitCopy) -> usize {
        copy.llr as usize % self.levels
    }

    /// The branch of each transmission of the modulation symbol that holds `copy`.
    pub fn branches_of(&self, copy: &BitCopy) -> impl Iterator<Item = Branch> {
        let time_samples = &self.rows[self.row_of(copy)].time_samples;
        time_samples.iter().map(|&sample| self.branches[sample])
    }

    /// The number of a row, which is added if it is new.
    fn add_row(&mut self, row: SymbolRow) -> usize {
        let known = self.rows.iter().position(|known| *known == row);
        known.unwrap_or_else(|| {
            self.rows.push(row);
            self.rows.len() - 1
        })
    }
}

/// Every copy of every coded bit that some attempts have sent.
pub struct BitCopies {
    pub layout: LlrLayout,
    /// Sorted, so that the copies of a bit lie together.
    pub copies: Vec<BitCopy>,
}

impl BitCopies {
    pub fn new(
        link: &Link,
        frequency: &FrequencyPlan,
        coding: &Coding,
        attempts: &[&TimePlan],
    ) -> Self {
        // The inverse DFT gives all modulation symbols of an OFDM symbol the same SINR.
        let is_precoded = link.config.is_precoded();
        let samples_per_row = if is_precoded {
            1
        } else {
            frequency.samples.len()
        };
        let samples = frequency.samples.iter().enumerate();
        let sample_of_subcarrier: Vec<usize> = samples
            .flat_map(|(index, sample)| std::iter::repeat_n(index, sample.subcarriers.len()))
            .collect();
        let mut layout = LlrLayout {
            levels: levels(coding.qm),
            llrs_per_row: levels(coding.qm) * samples_per_row,
            rows: Vec::new(),
            branches: branches(link, attempts),
        };
        let mut copies = Vec::new();
        for occasion in distinct_occasions(link, coding.qm, attempts) {
            let mut positions = coding.code.bit_map(occasion.params).into_iter();
            for symbol in occasion.symbols {
                let row = layout.add_row(symbol.copies);
                for k in symbol.data_subcarriers {
                    let sample = if is_precoded {
                        0
                    } else {
                        sample_of_subcarrier[k]
                    };
                    let first_llr = row * layout.llrs_per_row + sample * layout.levels;
                    let bits = (0..usize::from(coding.qm)).zip(positions.by_ref());
                    // Bits alternate between the I and the Q axis, so two share each level.
                    copies.extend(bits.map(|(bit, position)| BitCopy {
                        position,
                        llr: (first_llr + bit / 2) as u32,
                    }));
                }
            }
        }
        copies.sort_unstable();
        Self { layout, copies }
    }
}

/// The branch of each time sample of the attempts.
fn branches(link: &Link, attempts: &[&TimePlan]) -> Vec<Branch> {
    let mut branches: Vec<Branch> = Vec::new();
    for (number, attempt) in (0..).zip(attempts) {
        let precoders = link
            .radio
            .transmitter
            .places_in_cycle(&attempt.segments, number);
        let first = branches.last().map_or(0, |last| last.number + 1);
        branches.extend(attempt.samples.iter().map(|sample| Branch {
            number: first + sample.branch,
            hop: hop_parity(&attempt.segments, &attempt.segments[sample.segment]),
            precoder: precoders[sample.segment] as u8,
        }));
    }
    branches
}

/// One occasion, together with every later one that repeats its modulation symbols.
struct DistinctOccasion {
    params: RateMatchParams,
    symbols: Vec<OfdmSymbol>,
}

struct OfdmSymbol {
    data_subcarriers: Vec<usize>,
    copies: SymbolRow,
}

/// In NR, occasions with the same redundancy version and size carry the very same symbols.
fn distinct_occasions(link: &Link, qm: u8, attempts: &[&TimePlan]) -> Vec<DistinctOccasion> {
    let config = &link.config;
    // LTE scrambles each subframe differently, TS 36.211 §5.3.1.
    let can_repeat = config.dmrs.kind != DmrsKind::Lte;
    let mut occasions: Vec<DistinctOccasion> = Vec::new();
    let mut first_sample = 0;
    for attempt in attempts {
        let samples = attempt.samples.iter().zip(first_sample..);
        let mut data_symbols = samples.flat_map(|(sample, time_sample)| {
            let segment = &attempt.segments[sample.segment];
            sample.symbols.iter().map(move |symbol| OfdmSymbol {
                data_subcarriers: config.data_subcarriers(segment, symbol).collect(),
                copies: SymbolRow {
                    time_samples: vec![time_sample],
                },
            })
        });
        for (_, params) in config.occasions(&attempt.segments, qm) {
            let symbols = data_symbols.by_ref().take(params.data_symbols);
            let repeated = occasions
                .iter_mut()
                .find(|earlier| can_repeat && earlier.params == params);
            if let Some(earlier) = repeated {
                for (symbol, original) in symbols.zip(&mut earlier.symbols) {
                    original
                        .copies
                        .time_samples
                        .extend(symbol.copies.time_samples);
                }
            } else {
                let symbols = symbols.collect();
                occasions.push(DistinctOccasion { params, symbols });
            }
        }
        first_sample += attempt.samples.len();
    }
    occasions
}
