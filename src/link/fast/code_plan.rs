//! Which channel samples each coded bit met, over all attempts so far.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::boundary::Boundary;
use super::composition::{Carriers, Composition, Kind, MOST_PARTS, Received};
use super::exit::stretch_of;
use super::information::{Levels, information};
use super::sampling::{FrequencyPlan, TimePlan};
use crate::link::{Coding, Link};
use crate::numeric::lanes::Lanes;
use crate::phy::code::Room;
use crate::phy::modulation::levels;
use crate::phy::pilots::PilotKind;

/// One sending of one coded bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Copy {
    /// In the joined codewords.
    position: u32,
    /// Equal for copies on the very same QAM symbol, which NR sends whenever it repeats an RV.
    symbol: u32,
    /// Its bit SNR among those of all attempts, which are by time sample, frequency sample, level.
    value: u32,
}

/// Bits whose copies met the same samples.
#[derive(Clone, Debug)]
struct Cell {
    bits: f32,
    /// Among `values`: the copies that have a symbol to themselves.
    copies: Range<usize>,
    /// Among `echoes`: the rest.
    echoes: Range<usize>,
}

#[derive(Clone, Debug)]
struct BlockPlan {
    parts: Vec<Vec<Cell>>,
    values: Vec<u32>,
    /// A level, and the copies among `values` that share a symbol.
    echoes: Vec<(usize, Range<usize>)>,
    boundary: Arc<Boundary>,
}

#[derive(Clone, Debug)]
pub struct CodePlan {
    qm: u8,
    blocks: Vec<BlockPlan>,
}

/// How the bit SNRs of the attempts are laid out.
struct Layout {
    levels: usize,
    /// Values in one time sample.
    stride: usize,
    /// For each time sample: its source, counted over all attempts, and its hop.
    sources: Vec<(usize, u8)>,
}

/// Bit SNRs that one time sample has: one set, or one for each frequency sample.
pub fn values_per_time_sample(link: &Link, frequency: &FrequencyPlan, qm: u8) -> usize {
    levels(qm) * if link.format.is_precoded() { 1 } else { frequency.samples.len() }
}

impl CodePlan {
    pub fn new(link: &Link, frequency: &FrequencyPlan, coding: &Coding, attempts: &[&TimePlan]) -> Self {
        let mut layout = Layout {
            levels: levels(coding.qm),
            stride: values_per_time_sample(link, frequency, coding.qm),
            sources: Vec::new(),
        };
        let (mut copies, mut rooms) = (Vec::new(), Vec::new());
        for attempt in attempts {
            add_copies(link, frequency, coding, attempt, &layout, &mut rooms, &mut copies);
            let first = layout.sources.last().map_or(0, |last| last.0 + 1);
            let hop = |segment: usize| (attempt.segments[segment].hop ^ attempt.segments[0].hop) as u8 & 1;
            layout.sources.extend(attempt.samples.iter().map(|sample| (first + sample.source, hop(sample.segment))));
        }
        copies.sort_unstable();
        let word = coding.code.block.word_bits() as u32;
        let of_block = |block: u32| {
            &copies[copies.partition_point(|copy| copy.position < block * word)
                ..copies.partition_point(|copy| copy.position < (block + 1) * word)]
        };
        Self {
            qm: coding.qm,
            blocks: (0..coding.code.blocks as u32)
                .map(|block| BlockPlan::new(coding, &layout, of_block(block)))
                .collect(),
        }
    }

    /// Bit i is set if lane i decodes every code block. `luck` has a standard normal draw for each.
    #[inline(always)]
    pub fn decodes<const L: usize>(&self, snrs: &[Lanes<L>], luck: &[Lanes<L>]) -> u32 {
        let mut decoded = u32::MAX;
        let mut received = Received::NOTHING;
        for (block, &luck) in self.blocks.iter().zip(luck) {
            for (part, cells) in block.parts.iter().enumerate() {
                let (mut sum, mut variance) = (Lanes::ZERO, Lanes::ZERO);
                for cell in cells {
                    let mut snr = Lanes::ZERO;
                    for &value in &block.values[cell.copies.clone()] {
                        snr += snrs[value as usize];
                    }
                    for (level, copies) in &block.echoes[cell.echoes.clone()] {
                        snr += Levels::of(self.qm)
                            .echoed(*level, block.values[copies.clone()].iter().map(|&value| snrs[value as usize]));
                    }
                    let each = information(snr);
                    let bits = each * cell.bits;
                    sum += bits;
                    variance += (bits - bits * each).at_least(0.0);
                }
                (received.parts[part], received.variances[part]) = (sum, variance);
            }

            decoded &= block.boundary.decodes(&mut received, luck);
        }
        decoded
    }
}

/// Follows every bit of an attempt through the real rate matching to its sample.
fn add_copies(
    link: &Link,
    frequency: &FrequencyPlan,
    coding: &Coding,
    attempt: &TimePlan,
    layout: &Layout,
    rooms: &mut Vec<(Room, usize)>,
    copies: &mut Vec<Copy>,
) {
    let format = &link.format;
    let sample_of: Vec<usize> = frequency
        .samples
        .iter()
        .enumerate()
        .flat_map(|(i, sample)| sample.subcarriers.clone().map(move |_| i))
        .collect();
    // LTE scrambles each subframe differently, and with QPSK no bit disturbs another.
    let echoes = coding.qm > 2 && format.pilots.kind != PilotKind::Lte;
    let mut positions = format.occasions(&attempt.segments, coding.qm).flat_map(|(_, room)| {
        let next = rooms.last().map_or(0, |(room, first)| first + room.elements * usize::from(room.qm));
        let first = rooms.iter().find(|known| echoes && known.0 == room).map_or(next, |known| known.1);
        rooms.extend((first == next).then_some((room, first)));
        coding.code.bit_map(room).into_iter().zip(first as u32..)
    });
    for (time, sample) in attempt.samples.iter().enumerate() {
        for k in
            sample.symbols.iter().flat_map(|symbol| format.data_subcarriers(&attempt.segments[sample.segment], symbol))
        {
            let first = (layout.sources.len() + time) * layout.stride
                + if format.is_precoded() { 0 } else { sample_of[k] * layout.levels };
            let bits = (0..usize::from(coding.qm)).zip(positions.by_ref());
            copies.extend(bits.map(|(bit, (position, symbol))| Copy {
                position,
                symbol,
                value: (first + bit / 2) as u32,
            }));
        }
    }
}

impl BlockPlan {
    fn new(coding: &Coding, layout: &Layout, copies: &[Copy]) -> Self {
        let code = &coding.code.block;
        let mut sources: Vec<(usize, u8)> =
            copies.iter().map(|copy| layout.sources[copy.value as usize / layout.stride]).collect();
        sources.sort_unstable();
        sources.dedup();
        let source_of =
            |copy: &Copy| sources.partition_point(|known| *known < layout.sources[copy.value as usize / layout.stride]);

        // Copies of a bit fall on different subcarriers. Telling every combination apart would cost
        // too much, so bits are grouped by their first copy's frequency, and the middle one speaks
        // for the rest.
        let mut groups: BTreeMap<Vec<usize>, Vec<&[Copy]>> = BTreeMap::new();
        let mut kinds: BTreeMap<Carriers, BTreeMap<usize, u32>> = BTreeMap::new();
        let carrier =
            |copies: &[Copy]| (copies[0].value as usize % layout.levels, copies.iter().map(source_of).collect());
        let kind_of = |bit: &[Copy]| bit.chunk_by(|a, b| a.symbol == b.symbol).map(carrier).collect::<Carriers>();
        for bit in copies.chunk_by(|a, b| a.position == b.position) {
            let time_and_level =
                |copy: &Copy| copy.value as usize / layout.stride * layout.levels + copy.value as usize % layout.levels;
            groups
                .entry(bit.iter().map(time_and_level).chain([bit[0].value as usize]).collect())
                .or_default()
                .push(bit);
            *kinds
                .entry(kind_of(bit))
                .or_default()
                .entry(stretch_of(code, bit[0].position as usize % code.word_bits()))
                .or_default() += 1;
        }

        let part_of = assign_parts(kinds.keys());
        let parts = part_of.values().max().map_or(1, |last| last + 1);
        let (mut cells, mut values, mut echoes) = (vec![Vec::new(); parts], Vec::new(), Vec::new());
        for bits in groups.values() {
            let (middle, first, first_echo) = (bits[bits.len() / 2], values.len(), echoes.len());
            let symbols = || middle.chunk_by(|a, b| a.symbol == b.symbol);
            values.extend(symbols().filter(|copies| copies.len() == 1).map(|copies| copies[0].value));
            let copies = first..values.len();
            for copies in symbols().filter(|copies| copies.len() > 1) {
                echoes.push((copies[0].value as usize % layout.levels, values.len()..values.len() + copies.len()));
                values.extend(copies.iter().map(|copy| copy.value));
            }
            cells[part_of[&kind_of(middle)]].push(Cell {
                bits: bits.len() as f32,
                copies,
                echoes: first_echo..echoes.len(),
            });
        }
        let kind = |(carriers, stretches): (Carriers, BTreeMap<_, _>)| Kind {
            part: part_of[&carriers],
            carriers,
            stretches: stretches.into_iter().collect(),
        };
        let hops = sources.iter().map(|source| source.1 ^ sources[0].1).collect();
        let boundary = Boundary::of(&Composition {
            code,
            qm: coding.qm,
            kinds: kinds.into_iter().map(kind).collect(),
            parts,
            hops,
        });
        Self { parts: cells, values, echoes, boundary }
    }
}

/// A part for each set of sources. Where those are too many, neighbours in time share one.
fn assign_parts<'a>(kinds: impl Iterator<Item = &'a Carriers> + Clone) -> BTreeMap<Carriers, usize> {
    let sources = |kind: &Carriers| {
        let mut sources: Vec<usize> = kind.iter().flat_map(|carrier| &carrier.1).copied().collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    };
    let mut sets: Vec<Vec<usize>> = kinds.clone().map(sources).collect();
    sets.sort_unstable();
    sets.dedup();
    let part = |kind| sets.partition_point(|set| *set < sources(kind)) * sets.len().min(MOST_PARTS) / sets.len();
    kinds.map(|kind| (kind.clone(), part(kind))).collect()
}
