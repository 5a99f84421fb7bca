//! Which channel samples each coded bit met, over all attempts of a transport block so far.
//!
//! The demapper works on *rows*. A row stands for OFDM symbols whose copies met the same time
//! samples, and has an LLR for each frequency sample and each *level*, which is a bit's place on
//! one axis of the constellation. Each bit that was sent is followed through the real rate matching
//! to one of those LLRs. A bit that several redundancy versions carry gets a copy from each.

use crate::hopping::Segment;
use crate::link::pusch::fast::sampling::frequency::FrequencyPlan;
use crate::link::pusch::fast::sampling::time::{TimePlan, hop_parity};
use crate::link::pusch::{Coding, Link, PuschConfig};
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
                if symbol.copies.time_samples.is_empty() {
                    let bits = link.config.subcarriers() * usize::from(coding.qm);
                    positions.by_ref().take(bits).for_each(drop);
                    continue;
                }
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
    /// As it is mapped, with its punctured symbols.
    params: RateMatchParams,
    /// In LTE, its attempt and its [`repeated_set`].
    scrambling: Option<(usize, u64)>,
    symbols: Vec<OfdmSymbol>,
}

#[derive(Clone)]
struct OfdmSymbol {
    data_subcarriers: Vec<usize>,
    /// It has none if it was punctured each time.
    copies: SymbolRow,
}

/// Equal for the subframes of an LTE attempt that are summed before demapping, if they have one
/// redundancy version. They must be scrambled alike, except under LTE-M's QPSK. There the scrambling
/// only flips signs, and [an interferer can repeat](crate::link::pusch::fast::receiver::interferers::Signature) through it.
pub fn repeated_set(config: &PuschConfig, qm: u8, segment: &Segment) -> u64 {
    if config.is_lte_m && qm == 2 {
        0
    } else {
        config.scrambling_slot(segment.slot)
    }
}

/// In NR, occasions with the same redundancy version and size carry the very same symbols. LTE
/// scrambles by the subframe, TS 36.211 §5.3.1.
fn distinct_occasions(link: &Link, qm: u8, attempts: &[&TimePlan]) -> Vec<DistinctOccasion> {
    let config = &link.config;
    let unsent = OfdmSymbol {
        data_subcarriers: Vec::new(),
        copies: SymbolRow {
            time_samples: Vec::new(),
        },
    };
    let mut occasions: Vec<DistinctOccasion> = Vec::new();
    let mut first_sample = 0;
    for (number, attempt) in attempts.iter().enumerate() {
        let samples = attempt.samples.iter().zip(first_sample..);
        let mut data_symbols = samples.flat_map(|(sample, time_sample)| {
            let segment = &attempt.segments[sample.segment];
            let with_subcarriers =
                move |symbol| (time_sample, config.data_subcarriers(segment, symbol));
            sample.symbols.iter().map(with_subcarriers)
        });
        for (segments, sent) in config.occasions(&attempt.segments, qm) {
            let params = sent.unpunctured();
            let scrambling = (config.dmrs.kind == DmrsKind::Lte)
                .then(|| (number, repeated_set(config, qm, &segments[0])));
            let is_alike =
                |other: &DistinctOccasion| (other.params, other.scrambling) == (params, scrambling);
            let index = occasions.iter().position(is_alike).unwrap_or_else(|| {
                let symbols = vec![unsent.clone(); params.data_symbols];
                occasions.push(DistinctOccasion {
                    params,
                    scrambling,
                    symbols,
                });
                occasions.len() - 1
            });
            let places =
                &mut occasions[index].symbols[sent.punctured[0].into()..][..sent.data_symbols];
            for (symbol, (time_sample, subcarriers)) in places.iter_mut().zip(data_symbols.by_ref())
            {
                if symbol.copies.time_samples.is_empty() {
                    symbol.data_subcarriers.extend(subcarriers);
                }
                symbol.copies.time_samples.push(time_sample);
            }
        }
        first_sample += attempt.samples.len();
    }
    occasions
}
