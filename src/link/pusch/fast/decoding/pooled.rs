//! The decoding rule for an LTE-M block that sends each coded bit many times.
//!
//! A bit's copies are then spread over the whole transmission, and need not be followed one by one.
//! It is enough to count them for each hop and each level of the constellation: every copy brings
//! the mean LLR of its hop.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::code_block::CodeBlockPlan;
use super::composition::{BitKind, CarryingSymbol, Composition, StretchBits};
use super::exit::stretch_of;
use crate::hopping::Segment;
use crate::link::pusch::fast::combining::bit_copies::{SymbolRow, repeated_set};
use crate::link::pusch::fast::sampling::time::{TimePlan, hop_parity};
use crate::link::pusch::{Coding, Link};
use crate::phy::modulation::{MOST_LEVELS, levels};
use crate::standard::grid::SYMBOLS_PER_SLOT;
use crate::standard::lte::DMRS_SYMBOLS;

/// The mean serves once a bit has this many copies that can fade apart. With two antennas it is
/// then less than 0.1 dB too hopeful.
const FEWEST_COPIES: usize = 8;
/// Bits whose counts differ by less than a step of this many in an octave are one kind.
const STEPS_PER_OCTAVE: f32 = 4.0;
/// The threshold depends on the ratios of the counts only, so they are scaled to at most this.
const MOST_COPIES_IN_THRESHOLD: f32 = 48.0;
/// Bits are put in this many parts by the share of their copies that the second hop has.
const PARTS: f32 = 3.0;
const HOPS: usize = 2;

/// A bit's copies, by hop and level.
type Copies = [[f32; MOST_LEVELS]; HOPS];

/// Bits with about the same copies.
#[derive(Default)]
struct Kind {
    /// The mean over the bits.
    copies: Copies,
    by_stretch: BTreeMap<usize, u32>,
}

/// Whether a block whose attempts have these segments is repeated often enough.
pub fn is_pooled(link: &Link, coding: &Coding, segments: &[Segment]) -> bool {
    let config = &link.config;
    let data_symbols = usize::from(SYMBOLS_PER_SLOT) - DMRS_SYMBOLS.len();
    let per_subframe = data_symbols * config.subcarriers() * usize::from(coding.qm);
    // The subframes of a block carry the same bits at nearly the same time.
    let blocks = segments.len() / usize::from(config.scrambling_subframes);
    let word_bits = coding.code.blocks * coding.code.block.word_bits();
    config.is_lte_m && blocks * per_subframe >= FEWEST_COPIES * word_bits
}

/// The copies of each bit of the joined codewords.
fn count_copies(link: &Link, coding: &Coding, attempts: &[&TimePlan]) -> Vec<Copies> {
    let mut occasions = HashMap::new();
    for attempt in attempts {
        for (own, params) in link.config.occasions(&attempt.segments, coding.qm) {
            let hop = usize::from(hop_parity(&attempt.segments, &own[0]));
            *occasions.entry((params, hop)).or_insert(0.0) += 1.0;
        }
    }
    // The counts are whole numbers, so the order of adding does not matter.
    let mut copies = vec![Copies::default(); coding.code.blocks * coding.code.block.word_bits()];
    for ((params, hop), count) in occasions {
        for (nth, position) in coding.code.bit_map(params).into_iter().enumerate() {
            copies[position as usize][hop][nth % usize::from(coding.qm) / 2] += count;
        }
    }
    copies
}

/// A row sums the subframes of one hop that repeat each other, as an interferer may repeat with
/// them. A thinned plan has no interferers, and keeps its samples apart.
pub fn rows(link: &Link, coding: &Coding, attempts: &[&TimePlan]) -> Vec<SymbolRow> {
    let mut rows: Vec<SymbolRow> = Vec::new();
    let mut numbers = 0..;
    for attempt in attempts {
        let is_thinned = attempt.samples.iter().any(|sample| sample.weight != 1.0);
        let mut first_rows = HashMap::new();
        for of_subframe in attempt.samples.chunk_by(|a, b| a.segment == b.segment) {
            let segment = &attempt.segments[of_subframe[0].segment];
            let set = repeated_set(&link.config, coding.qm, segment);
            if is_thinned {
                first_rows.clear();
            }
            let first_row = *first_rows
                .entry((set, segment.rv, segment.hop, of_subframe.len()))
                .or_insert_with(|| {
                    let first_row = rows.len();
                    rows.resize(
                        first_row + of_subframe.len(),
                        SymbolRow {
                            time_samples: Vec::new(),
                        },
                    );
                    first_row
                });
            for (row, number) in rows[first_row..][..of_subframe.len()]
                .iter_mut()
                .zip(numbers.by_ref())
            {
                row.time_samples.push(number);
            }
        }
    }
    rows
}

/// For each hop, its rows, with the share of the hop's symbols that each copy in the row has.
fn row_shares(attempts: &[&TimePlan], rows: &[SymbolRow]) -> [Vec<(usize, f32)>; HOPS] {
    let samples = Vec::from_iter(attempts.iter().flat_map(|attempt| {
        attempt.samples.iter().map(|sample| {
            let hop = hop_parity(&attempt.segments, &attempt.segments[sample.segment]);
            (
                usize::from(hop),
                sample.weight * f32::from(sample.symbols.len()),
            )
        })
    }));
    let mut totals = [0.0; HOPS];
    samples
        .iter()
        .for_each(|&(hop, symbols)| totals[hop] += symbols);
    let mut shares: [Vec<(usize, f32)>; HOPS] = Default::default();
    for (number, row) in rows.iter().enumerate() {
        let (hop, _) = samples[row.time_samples[0]];
        let symbols: f32 = row.time_samples.iter().map(|&copy| samples[copy].1).sum();
        shares[hop].push((
            number,
            symbols / row.time_samples.len() as f32 / totals[hop],
        ));
    }
    shares
}

fn kinds_of(coding: &Coding, word: &[Copies]) -> Vec<Kind> {
    let step = |count: f32| (STEPS_PER_OCTAVE * libm::log2f(1.0 + count)).round() as u32;
    let mut kinds: BTreeMap<_, Kind> = BTreeMap::new();
    let sent = word
        .iter()
        .enumerate()
        .filter(|(_, copies)| **copies != Copies::default());
    for (position, copies) in sent {
        let kind = kinds
            .entry(copies.map(|by_level| by_level.map(step)))
            .or_default();
        *kind
            .by_stretch
            .entry(stretch_of(&coding.code.block, position))
            .or_default() += 1;
        let sums = kind.copies.as_flattened_mut().iter_mut();
        sums.zip(copies.as_flattened())
            .for_each(|(sum, count)| *sum += count);
    }
    for kind in kinds.values_mut() {
        let bits: u32 = kind.by_stretch.values().sum();
        kind.copies
            .as_flattened_mut()
            .iter_mut()
            .for_each(|sum| *sum /= bits as f32);
    }
    kinds.into_values().collect()
}

impl Kind {
    fn total(&self) -> f32 {
        self.copies.as_flattened().iter().sum()
    }

    /// Its part, before those without bits are left out.
    fn part(&self) -> u32 {
        let on_second_hop: f32 = self.copies[1].iter().sum();
        (PARTS * on_second_hop / self.total()).min(PARTS - 1.0) as u32
    }

    /// Each (hop, level) with its copies, where there are any.
    fn sent(&self) -> impl Iterator<Item = (usize, usize, f32)> {
        let counts = self.copies.as_flattened().iter().enumerate();
        let all = counts.map(|(at, &count)| (at / MOST_LEVELS, at % MOST_LEVELS, count));
        all.filter(|&(_, _, count)| count > 0.0)
    }

    fn for_threshold(&self, part: usize, scale: f32) -> BitKind {
        let symbols_of = |(hop, level, count): (usize, usize, f32)| {
            let symbol = CarryingSymbol {
                level,
                branches: vec![hop],
            };
            std::iter::repeat_n(symbol, (count * scale).round().max(1.0) as usize)
        };
        let stretches = self.by_stretch.iter();
        BitKind {
            symbols: self.sent().flat_map(symbols_of).collect(),
            part,
            stretches: stretches
                .map(|(&stretch, &bits)| StretchBits { stretch, bits })
                .collect(),
        }
    }
}

/// The plan of each code block. Their LLRs are by row and level.
pub fn code_blocks(
    link: &Link,
    coding: &Coding,
    attempts: &[&TimePlan],
    rows: &[SymbolRow],
) -> Vec<CodeBlockPlan> {
    let code = &coding.code.block;
    let shares = row_shares(attempts, rows);
    let hops = shares.iter().filter(|of_hop| !of_hop.is_empty()).count();
    let levels = levels(coding.qm);
    let sum_of = |kind: &Kind| {
        let terms = kind.sent().flat_map(|(hop, level, count)| {
            let term =
                move |&(row, share): &(usize, f32)| ((row * levels + level) as u32, count * share);
            shares[hop].iter().map(term)
        });
        Vec::from_iter(terms)
    };
    let plan = |word: &[Copies]| {
        let kinds = kinds_of(coding, word);
        let parts = BTreeSet::from_iter(kinds.iter().map(Kind::part));
        let most_copies = kinds
            .iter()
            .map(Kind::total)
            .fold(MOST_COPIES_IN_THRESHOLD, f32::max);
        let for_threshold = |kind: &Kind| {
            kind.for_threshold(
                parts.range(..kind.part()).count(),
                MOST_COPIES_IN_THRESHOLD / most_copies,
            )
        };
        let composition = Composition {
            code,
            qm: coding.qm,
            kinds: kinds.iter().map(for_threshold).collect(),
            parts: parts.len(),
            hops: (0..hops as u8).collect(),
            precoders: vec![0; hops],
        };
        CodeBlockPlan::of_sums(&composition, &Vec::from_iter(kinds.iter().map(sum_of)))
    };
    count_copies(link, coding, attempts)
        .chunks_exact(code.word_bits())
        .map(plan)
        .collect()
}
