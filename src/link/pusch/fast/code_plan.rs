//! Which channel samples each coded bit met, over all attempts so far.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::composition::{Carriers, Composition, Kind, MOST_PARTS, Received};
use super::demapper::{Llr, TINY};
use super::exit::stretch_of;
use super::gmi::GMI;
use super::information::information;
use super::mismatch::{BitClass, CommonFactorLoss, best_scale};
use super::sampling::{FrequencyPlan, TimePlan};
use super::symbols::LaneUse;
use super::threshold::DecodingThreshold;
use crate::link::pusch::{Coding, Link};
use crate::numeric::lanes::Lanes;
use crate::phy::code::RateMatchParams;
use crate::phy::dmrs::DmrsKind;
use crate::phy::modulation::levels;

/// Behind a misled receiver, a block is sure to decode if its LLRs, as they are, would do with this
/// share of their SNR. It is sure to fail if, each at its best scale, they would not do with this many times it.
const SURE_TO_DECODE: f32 = 0.6;
const SURE_TO_FAIL: f32 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Decoded,
    Failed,
    /// Only the real decoder can tell.
    Doubtful,
}

/// OFDM symbols that were sent once or, with the very same content, several times.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SymbolRow {
    /// The time sample of each copy, counted over all attempts.
    pub time_samples: Vec<usize>,
}

/// One place of one coded bit in a modulation symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct BitCopy {
    /// In the joined codewords.
    position: u32,
    /// Its LLR among those of all attempts, which are by row, frequency sample and level.
    llr: u32,
}

/// Bits whose copies met the same samples.
#[derive(Clone, Debug)]
struct BitGroup {
    bits: f32,
    /// Among [`BlockPlan::llrs`].
    copies: Range<usize>,
}

#[derive(Clone, Debug)]
struct BlockPlan {
    parts: Vec<Vec<BitGroup>>,
    llrs: Vec<u32>,
    boundary: Arc<DecodingThreshold>,
    common_factor: CommonFactorLoss,
}

#[derive(Clone, Debug)]
pub struct CodePlan {
    pub rows: Vec<SymbolRow>,
    blocks: Vec<BlockPlan>,
}

/// Time samples that fade together, as far as the code is concerned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct FadingSource {
    /// Counted over all attempts.
    number: usize,
    /// 0 or 1.
    hop: u8,
}

/// How the LLRs of the attempts are laid out.
struct Layout {
    levels: usize,
    /// LLRs in one row.
    stride: usize,
    rows: Vec<SymbolRow>,
    /// For each time sample.
    sources: Vec<FadingSource>,
}

impl Layout {
    fn sources_of(&self, copy: &BitCopy) -> impl Iterator<Item = FadingSource> {
        self.rows[copy.llr as usize / self.stride]
            .time_samples
            .iter()
            .map(|&sample| self.sources[sample])
    }
}

/// The modulation symbols of one occasion, and of every later one that repeats them.
struct Content {
    room: RateMatchParams,
    /// For each OFDM symbol: the subcarriers with data, and its copies.
    symbols: Vec<(Vec<usize>, SymbolRow)>,
}

/// The distinct contents of the attempts' occasions.
fn contents(link: &Link, qm: u8, attempts: &[&TimePlan]) -> Vec<Content> {
    let config = &link.config;
    // LTE scrambles each subframe differently, TS 36.211 §5.3.1.
    let can_repeat = config.dmrs.kind != DmrsKind::Lte;
    let mut contents: Vec<Content> = Vec::new();
    let mut first_sample = 0;
    for attempt in attempts {
        let samples = attempt.samples.iter().zip(first_sample..);
        let mut symbols = samples.flat_map(|(sample, number)| {
            let segment = &attempt.segments[sample.segment];
            sample
                .symbols
                .iter()
                .map(move |symbol| (config.data_subcarriers(segment, symbol), number))
        });
        for (_, room) in config.occasions(&attempt.segments, qm) {
            let own = symbols.by_ref().take(room.data_symbols);
            if let Some(earlier) = contents
                .iter_mut()
                .find(|earlier| can_repeat && earlier.room == room)
            {
                for ((_, sample), (_, row)) in own.zip(&mut earlier.symbols) {
                    row.time_samples.push(sample);
                }
            } else {
                let symbols = own.map(|(subcarriers, sample)| {
                    (
                        subcarriers.collect(),
                        SymbolRow {
                            time_samples: vec![sample],
                        },
                    )
                });
                contents.push(Content {
                    room,
                    symbols: symbols.collect(),
                });
            }
        }
        first_sample += attempt.samples.len();
    }
    contents
}

/// Follows every bit through the real rate matching to its LLR, and adds the rows to `layout`.
fn bit_copies(
    link: &Link,
    frequency: &FrequencyPlan,
    coding: &Coding,
    contents: Vec<Content>,
    layout: &mut Layout,
) -> Vec<BitCopy> {
    let samples = frequency.samples.iter().enumerate();
    let sample_of: Vec<usize> = samples
        .flat_map(|(at, sample)| sample.subcarriers.clone().map(move |_| at))
        .collect();
    let mut copies = Vec::new();
    for content in contents {
        let mut positions = coding.code.bit_map(content.room).into_iter();
        for (subcarriers, row) in content.symbols {
            let number = layout
                .rows
                .iter()
                .position(|known| *known == row)
                .unwrap_or(layout.rows.len());
            if number == layout.rows.len() {
                layout.rows.push(row);
            }
            for k in subcarriers {
                let column = if link.config.is_precoded() {
                    0
                } else {
                    sample_of[k]
                };
                let first = number * layout.stride + column * layout.levels;
                let bits = (0..usize::from(coding.qm)).zip(positions.by_ref());
                copies.extend(bits.map(|(bit, position)| BitCopy {
                    position,
                    llr: (first + bit / 2) as u32,
                }));
            }
        }
    }
    copies.sort_unstable();
    copies
}

impl CodePlan {
    pub fn new(
        link: &Link,
        frequency: &FrequencyPlan,
        coding: &Coding,
        attempts: &[&TimePlan],
    ) -> Self {
        let columns = if link.config.is_precoded() {
            1
        } else {
            frequency.samples.len()
        };
        let levels = levels(coding.qm);
        let mut layout = Layout {
            levels,
            stride: levels * columns,
            rows: Vec::new(),
            sources: Vec::new(),
        };
        for attempt in attempts {
            let first = layout.sources.last().map_or(0, |last| last.number + 1);
            layout
                .sources
                .extend(attempt.samples.iter().map(|sample| FadingSource {
                    number: first + sample.source,
                    hop: (attempt.segments[sample.segment].hop ^ attempt.segments[0].hop) as u8 & 1,
                }));
        }
        let copies = bit_copies(
            link,
            frequency,
            coding,
            contents(link, coding.qm, attempts),
            &mut layout,
        );
        let word = coding.code.block.word_bits() as u32;
        let start_of = |block: u32| copies.partition_point(|copy| copy.position < block * word);
        let plan = |block: u32| {
            BlockPlan::new(
                coding,
                &layout,
                &copies[start_of(block)..start_of(block + 1)],
            )
        };
        Self {
            blocks: (0..coding.code.blocks as u32).map(plan).collect(),
            rows: layout.rows,
        }
    }

    /// For trials side by side whose receiver knows the channel, so that a bit SNR says all. Bit i of
    /// the result is set if lane i decodes. `noise_draws` has a standard normal draw for each code block.
    #[inline(always)]
    pub fn decodes_matched<const L: usize>(
        &self,
        snrs: &[Lanes<L>],
        noise_draws: &[Lanes<L>],
    ) -> u32 {
        let mut decoded = u32::MAX;
        let mut received = Received::NOTHING;
        for (block, &noise_draw) in self.blocks.iter().zip(noise_draws) {
            for (part, groups) in block.parts.iter().enumerate() {
                let mut sum = Information::ZERO;
                for group in groups {
                    let mut snr = Lanes::ZERO;
                    for &copy in &block.llrs[group.copies.clone()] {
                        snr += snrs[copy as usize];
                    }
                    sum.add(information(snr), Lanes::splat(group.bits));
                }
                received.parts[part] = sum.bits;
                received.variances[part] = sum.variance;
            }
            decoded &= block.boundary.decodes(&mut received, noise_draw);
        }
        decoded
    }

    /// The same for any receiver. `classes` is working space.
    #[inline(always)]
    pub fn decodes_trials<const L: usize>(
        &self,
        llrs: &[Llr<L>],
        noise_draws: &[Lanes<L>],
        classes: &mut Vec<BitClass<L>>,
    ) -> u32 {
        let mut decoded = u32::MAX;
        for (block, &noise_draw) in self.blocks.iter().zip(noise_draws) {
            classes.clear();
            for (part, groups) in block.parts.iter().enumerate() {
                for group in groups {
                    classes.push(BitClass {
                        llr: block.sum(group, llrs),
                        bits: Lanes::splat(group.bits),
                        part,
                    });
                }
            }
            decoded &= block.decodes(classes, LaneUse::Trials, noise_draw);
        }
        decoded
    }

    /// The same for one reception, whose groups of bits go side by side. If the receiver `is_misled`,
    /// only a clear case is decided.
    #[inline(always)]
    pub fn decodes_one<const L: usize>(
        &self,
        llrs: &[Llr<1>],
        noise_draws: &[f32],
        is_misled: bool,
        classes: &mut Vec<BitClass<L>>,
    ) -> Verdict {
        let mut verdict = Verdict::Decoded;
        for (block, &noise_draw) in self.blocks.iter().zip(noise_draws) {
            classes.clear();
            for (part, groups) in block.parts.iter().enumerate() {
                for groups in groups.chunks(L) {
                    let mut class = BitClass {
                        llr: Llr::ZERO,
                        bits: Lanes::ZERO,
                        part,
                    };
                    for (lane, group) in groups.iter().enumerate() {
                        let llr = block.sum(group, llrs);
                        class.llr.mean.0[lane] = llr.mean.0[0];
                        class.llr.variance.0[lane] = llr.variance.0[0];
                        class.bits.0[lane] = group.bits;
                    }
                    classes.push(class);
                }
            }
            let noise_draw = Lanes::splat(noise_draw);
            let own = if is_misled {
                block.clear_verdict(classes, noise_draw)
            } else if block.decodes(classes, LaneUse::OneReception, noise_draw) & 1 == 1 {
                Verdict::Decoded
            } else {
                Verdict::Failed
            };
            match own {
                Verdict::Failed => return own,
                Verdict::Doubtful => verdict = own,
                Verdict::Decoded => {}
            }
        }
        verdict
    }
}

/// The information in some bits, and its variance up to a factor.
struct Information<const L: usize> {
    bits: Lanes<L>,
    variance: Lanes<L>,
}

impl<const L: usize> Information<L> {
    const ZERO: Self = Self {
        bits: Lanes::ZERO,
        variance: Lanes::ZERO,
    };

    #[inline(always)]
    fn add(&mut self, each: Lanes<L>, count: Lanes<L>) {
        let bits = each * count;
        self.bits += bits;
        self.variance += (bits - bits * each).at_least(0.0);
    }
}

impl BlockPlan {
    fn new(coding: &Coding, layout: &Layout, copies: &[BitCopy]) -> Self {
        let code = &coding.code.block;
        let mut sources: Vec<FadingSource> = copies
            .iter()
            .flat_map(|copy| layout.sources_of(copy))
            .collect();
        sources.sort_unstable();
        sources.dedup();
        let level_of = |copy: &BitCopy| copy.llr as usize % layout.levels;
        let carrier = |copy: &BitCopy| {
            let own = layout
                .sources_of(copy)
                .map(|source| sources.partition_point(|known| *known < source));
            (level_of(copy), own.collect())
        };
        let kind_of = |bit: &[BitCopy]| bit.iter().map(carrier).collect::<Carriers>();

        // Copies of a bit fall on different subcarriers. Telling every combination apart would cost
        // too much, so bits are grouped by their first copy's frequency, and the middle one speaks
        // for the rest.
        let mut groups: BTreeMap<Vec<usize>, Vec<&[BitCopy]>> = BTreeMap::new();
        let mut kinds: BTreeMap<Carriers, BTreeMap<usize, u32>> = BTreeMap::new();
        let mut distinct_bits = 0;
        for bit in copies.chunk_by(|a, b| a.position == b.position) {
            let row_and_level =
                |copy: &BitCopy| copy.llr as usize / layout.stride * layout.levels + level_of(copy);
            groups
                .entry(
                    bit.iter()
                        .map(row_and_level)
                        .chain([bit[0].llr as usize])
                        .collect(),
                )
                .or_default()
                .push(bit);
            let stretch = stretch_of(code, bit[0].position as usize % code.word_bits());
            *kinds
                .entry(kind_of(bit))
                .or_default()
                .entry(stretch)
                .or_default() += 1;
            distinct_bits += 1;
        }

        let part_of = assign_parts(kinds.keys());
        let mut parts = vec![Vec::new(); part_of.values().max().map_or(1, |last| last + 1)];
        let mut llrs = Vec::new();
        for bits in groups.values() {
            let middle = bits[bits.len() / 2];
            let copies = llrs.len()..llrs.len() + middle.len();
            llrs.extend(middle.iter().map(|copy| copy.llr));
            parts[part_of[&kind_of(middle)]].push(BitGroup {
                bits: bits.len() as f32,
                copies,
            });
        }
        let kind = |(carriers, stretches): (Carriers, BTreeMap<_, _>)| Kind {
            part: part_of[&carriers],
            carriers,
            stretches: stretches.into_iter().collect(),
        };
        let boundary = DecodingThreshold::of(&Composition {
            code,
            qm: coding.qm,
            kinds: kinds.into_iter().map(kind).collect(),
            parts: parts.len(),
            hops: sources
                .iter()
                .map(|source| source.hop ^ sources[0].hop)
                .collect(),
        });
        let common_factor =
            CommonFactorLoss::of(code, code.input_bits() as f32 / distinct_bits as f32);
        Self {
            parts,
            llrs,
            boundary,
            common_factor,
        }
    }

    /// HARQ and repetition combining: the LLRs of a bit's copies add.
    #[inline(always)]
    fn sum<const L: usize>(&self, group: &BitGroup, llrs: &[Llr<L>]) -> Llr<L> {
        let mut sum = Llr::ZERO;
        for &copy in &self.llrs[group.copies.clone()] {
            sum += llrs[copy as usize];
        }
        sum
    }

    /// A block decodes if its LLRs hold enough as they are, or with the factor that they share taken
    /// out, wholly or by half, at what that factor costs the decoder. `classes` are sorted by part.
    #[inline(always)]
    fn decodes<const L: usize>(
        &self,
        classes: &[BitClass<L>],
        lanes: LaneUse,
        noise_draw: Lanes<L>,
    ) -> u32 {
        let all_lanes = u32::MAX >> (32 - L);
        let mut decoded = 0;
        let mut scale = Lanes::ONE;
        let mut kept = Lanes::ONE;
        for round in 0..3 {
            if round > 0 {
                scale = if round == 1 {
                    best_scale(classes, lanes)
                } else {
                    scale.sqrt()
                };
                kept = self.common_factor.kept(Lanes::ONE / scale);
            }
            let mut received = self.information(classes, lanes, scale, kept);
            decoded |= self.boundary.decodes(&mut received, noise_draw);
            if decoded == all_lanes {
                break;
            }
        }
        decoded
    }

    /// For one reception whose LLRs are so far from Gaussian that [`Self::decodes`] can be decibels off.
    #[inline(always)]
    fn clear_verdict<const L: usize>(
        &self,
        classes: &[BitClass<L>],
        noise_draw: Lanes<L>,
    ) -> Verdict {
        let lanes = LaneUse::OneReception;
        let mut at_worst =
            self.information(classes, lanes, Lanes::ONE, Lanes::splat(SURE_TO_DECODE));
        if self.boundary.decodes(&mut at_worst, noise_draw) & 1 == 1 {
            return Verdict::Decoded;
        }
        let at_best_scale = |class: &BitClass<L>| {
            let snr = class.llr.mean * class.llr.mean.at_least(0.0) / (class.llr.variance + TINY);
            information(snr * SURE_TO_FAIL)
        };
        let mut at_best = Received::NOTHING;
        for part in classes.chunk_by(|a, b| a.part == b.part) {
            let mut sum = Information::ZERO;
            for class in part {
                sum.add(at_best_scale(class), class.bits);
            }
            at_best.parts[part[0].part] = lanes.sum(sum.bits);
            at_best.variances[part[0].part] = lanes.sum(sum.variance);
        }
        if self.boundary.decodes(&mut at_best, noise_draw) & 1 == 1 {
            Verdict::Doubtful
        } else {
            Verdict::Failed
        }
    }

    /// What each part holds if its LLRs are taken `scale` times as large and keep a share `kept` of their SNR.
    #[inline(always)]
    fn information<const L: usize>(
        &self,
        classes: &[BitClass<L>],
        lanes: LaneUse,
        scale: Lanes<L>,
        kept: Lanes<L>,
    ) -> Received<L> {
        let gmi = &*GMI;
        let mut received = Received::NOTHING;
        for part in classes.chunk_by(|a, b| a.part == b.part) {
            let mut sum = Information::ZERO;
            for class in part {
                let mean = class.llr.mean * (scale * kept);
                let variance = class.llr.variance * (scale * scale * kept);
                sum.add(gmi.at(Llr { mean, variance }), class.bits);
            }
            received.parts[part[0].part] = lanes.sum(sum.bits);
            received.variances[part[0].part] = lanes.sum(sum.variance);
        }
        received
    }
}

/// A part for each set of sources. Where those are too many, neighbours in time share one.
fn assign_parts<'a>(
    kinds: impl Iterator<Item = &'a Carriers> + Clone,
) -> BTreeMap<Carriers, usize> {
    let sources = |kind: &Carriers| {
        let mut sources: Vec<usize> = kind
            .iter()
            .flat_map(|carrier| &carrier.1)
            .copied()
            .collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    };
    let mut sets: Vec<Vec<usize>> = kinds.clone().map(sources).collect();
    sets.sort_unstable();
    sets.dedup();
    let part = |kind| {
        sets.partition_point(|set| *set < sources(kind)) * sets.len().min(MOST_PARTS) / sets.len()
    };
    kinds.map(|kind| (kind.clone(), part(kind))).collect()
}
