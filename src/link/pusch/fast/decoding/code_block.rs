//! The decoding rule for one code block.
//!
//! ```text
//! LLR(bit) = sum over the bit's copies of LLR(copy)
//! I(part)  = sum over the part's bits of GMI(LLR(bit))
//! ```
//!
//! The block decodes if the information I in its parts passes its [`DecodingThreshold`].

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::composition::{BitKind, CarryingSymbol, Composition, MAX_PARTS, Received, StretchBits};
use super::exit::stretch_of;
use super::llr_scaling::{BitClass, CommonFactorLoss, best_scale};
use super::packed::{LlrPlaces, PackedGroups};
use super::threshold::DecodingThreshold;
use crate::link::pusch::Coding;
use crate::link::pusch::fast::combining::bit_copies::{BitCopy, Branch, LlrLayout};
use crate::link::pusch::fast::demapping::gmi::{GMI, best_bit_snr, least_bit_snr, most_bit_snr};
use crate::link::pusch::fast::demapping::information::information;
use crate::link::pusch::fast::demapping::llr::Llr;
use crate::link::pusch::fast::lane_use::LaneUse;
use crate::numeric::lanes::{Lanes, NARROW};

/// Behind a misled receiver, a block is sure to decode if its LLRs, as they are, would do with this
/// share of their SNR.
const SURE_TO_DECODE: f32 = 0.6;
/// It is sure to fail if they would not do, each at its best scale, with this many times their SNR.
const SURE_TO_FAIL: f32 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Decoded,
    Failed,
    /// Only the real decoder can tell.
    Doubtful,
}

/// How much of the factor that all LLRs share is taken out before their information is counted.
#[derive(Clone, Copy)]
enum Rescaling {
    None,
    Whole,
    /// Half of it, in decibels.
    Half,
}

/// Bits whose copies met the same samples.
#[derive(Clone, Debug)]
struct BitGroup {
    /// Their number.
    bits: f32,
    /// Among [`CodeBlockPlan::copy_llrs`].
    copies: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct CodeBlockPlan {
    /// The groups in each part. A part has the bits that the same diversity branches carried.
    parts: Vec<Vec<BitGroup>>,
    /// The index of the LLR of each copy of each group.
    copy_llrs: Vec<u32>,
    /// How often each of those counts. Empty unless the plan is pooled.
    copy_weights: Vec<f32>,
    /// All groups again, in the order of their parts; see [`Self::packed`].
    packed: Vec<PackedGroups>,
    threshold: Arc<DecodingThreshold>,
    common_factor: CommonFactorLoss,
}

impl CodeBlockPlan {
    /// `copies` are those of this code block's bits, sorted.
    pub fn new(coding: &Coding, layout: &LlrLayout, copies: &[BitCopy]) -> Self {
        let code = &coding.code.block;
        let mut branches: Vec<Branch> = copies
            .iter()
            .flat_map(|copy| layout.branches_of(copy))
            .collect();
        branches.sort_unstable();
        branches.dedup();
        let carrying_symbol = |copy: &BitCopy| CarryingSymbol {
            level: layout.level_of(copy),
            branches: layout
                .branches_of(copy)
                .map(|branch| branches.partition_point(|known| *known < branch))
                .collect(),
        };
        let symbols_of = |bit: &[BitCopy]| bit.iter().map(carrying_symbol).collect::<Vec<_>>();

        let mut groups: BTreeMap<Vec<usize>, Vec<&[BitCopy]>> = BTreeMap::new();
        // For each way of being sent, the number of bits in each stretch of the codeword.
        let mut kinds: BTreeMap<Vec<CarryingSymbol>, BTreeMap<usize, u32>> = BTreeMap::new();
        let mut distinct_bits = 0;
        for bit in copies.chunk_by(|a, b| a.position == b.position) {
            groups.entry(group_key(layout, bit)).or_default().push(bit);
            let stretch = stretch_of(code, bit[0].position as usize % code.word_bits());
            let stretches = kinds.entry(symbols_of(bit)).or_default();
            *stretches.entry(stretch).or_default() += 1;
            distinct_bits += 1;
        }

        let part_of = assign_parts(kinds.keys());
        let mut parts = vec![Vec::new(); part_of.values().max().map_or(1, |last| last + 1)];
        let mut copy_llrs = Vec::new();
        for bits in groups.values() {
            // The middle bit stands for its group.
            let middle = bits[bits.len() / 2];
            parts[part_of[&symbols_of(middle)]].push(BitGroup {
                bits: bits.len() as f32,
                copies: copy_llrs.len()..copy_llrs.len() + middle.len(),
            });
            copy_llrs.extend(middle.iter().map(|copy| copy.llr));
        }

        let kinds = kinds.into_iter().map(|(symbols, stretches)| BitKind {
            part: part_of[&symbols],
            symbols,
            stretches: stretches
                .into_iter()
                .map(|(stretch, bits)| StretchBits { stretch, bits })
                .collect(),
        });
        let threshold = DecodingThreshold::of(&Composition {
            code,
            qm: coding.qm,
            kinds: kinds.collect(),
            parts: parts.len(),
            hops: branches
                .iter()
                .map(|branch| branch.hop ^ branches[0].hop)
                .collect(),
            precoders: branches.iter().map(|branch| branch.precoder).collect(),
        });
        let code_rate = code.input_bits() as f32 / distinct_bits as f32;
        Self {
            parts,
            copy_llrs,
            copy_weights: Vec::new(),
            packed: Vec::new(),
            threshold,
            common_factor: CommonFactorLoss::of(code, code_rate),
        }
    }

    /// For bits whose LLRs are weighted sums. `sums` has one for each kind of the `composition`.
    pub fn of_sums(composition: &Composition, sums: &[Vec<(u32, f32)>]) -> Self {
        let bits_of =
            |kind: &BitKind| kind.stretches.iter().map(|own| own.bits).sum::<u32>() as f32;
        let mut parts = vec![Vec::new(); composition.parts];
        let mut terms: Vec<(u32, f32)> = Vec::new();
        for (kind, sum) in composition.kinds.iter().zip(sums) {
            parts[kind.part].push(BitGroup {
                bits: bits_of(kind),
                copies: terms.len()..terms.len() + sum.len(),
            });
            terms.extend(sum);
        }
        let code = composition.code;
        let distinct_bits: f32 = composition.kinds.iter().map(bits_of).sum();
        let (copy_llrs, copy_weights) = terms.into_iter().unzip();
        Self {
            parts,
            copy_llrs,
            copy_weights,
            packed: Vec::new(),
            threshold: DecodingThreshold::of(composition),
            common_factor: CommonFactorLoss::of(code, code.input_bits() as f32 / distinct_bits),
        }
    }

    /// Makes it ready to judge single receptions too.
    pub(super) fn packed(mut self, places: &LlrPlaces) -> Self {
        let with_weights = |group: &BitGroup| {
            let copy = |at: usize| {
                (
                    self.copy_llrs[at],
                    self.copy_weights.get(at).copied().unwrap_or(1.0),
                )
            };
            (group.bits, Vec::from_iter(group.copies.clone().map(copy)))
        };
        let mut packed = Vec::new();
        for (part, groups) in self.parts.iter().enumerate() {
            let groups = Vec::from_iter(groups.iter().map(with_weights));
            packed.extend(
                groups
                    .chunks(NARROW)
                    .map(|groups| PackedGroups::new(part, groups, places)),
            );
        }
        self.packed = packed;
        self
    }

    /// HARQ and repetition combining: the LLRs of a bit's copies add.
    #[inline(always)]
    fn combine_copies<const L: usize>(&self, group: &BitGroup, llrs: &[Llr<L>]) -> Llr<L> {
        let mut sum = Llr::ZERO;
        let copies = &self.copy_llrs[group.copies.clone()];
        if self.copy_weights.is_empty() {
            for &copy in copies {
                sum += llrs[copy as usize];
            }
            return sum;
        }
        for (&copy, &weight) in copies.iter().zip(&self.copy_weights[group.copies.clone()]) {
            sum.mean += llrs[copy as usize].mean * weight;
            sum.variance += llrs[copy as usize].variance * weight;
        }
        sum
    }

    /// Fills `classes` with the combined LLR of each group, for a trial in each lane.
    #[inline(always)]
    pub fn combine_trials<const L: usize>(&self, llrs: &[Llr<L>], classes: &mut Vec<BitClass<L>>) {
        classes.clear();
        for (part, groups) in self.parts.iter().enumerate() {
            for group in groups {
                classes.push(BitClass {
                    llr: self.combine_copies(group, llrs),
                    bits: Lanes::splat(group.bits),
                    part,
                });
            }
        }
    }

    /// The same for one reception, with a group in each lane.
    #[inline(always)]
    pub fn combine_one_reception(&self, llrs: &[Llr<NARROW>], classes: &mut Vec<BitClass<NARROW>>) {
        classes.clear();
        for groups in &self.packed {
            classes.push(BitClass {
                llr: Llr {
                    mean: groups.sum(llrs, |llr| &llr.mean),
                    variance: groups.sum(llrs, |llr| &llr.variance),
                },
                bits: groups.bits,
                part: groups.part,
            });
        }
    }

    /// Combines and decides for LLRs of the right size, where the bit SNRs of a bit's copies add.
    /// Bit i of the result is set if lane i decodes. `received` is working space.
    #[inline(always)]
    pub fn decodes_matched<const L: usize>(
        &self,
        bit_snrs: &[Lanes<L>],
        noise_draw: Lanes<L>,
        received: &mut Received<L>,
    ) -> u32 {
        for (part, groups) in self.parts.iter().enumerate() {
            let mut sum = InformationSum::ZERO;
            for group in groups {
                let mut snr = Lanes::ZERO;
                for &copy in &self.copy_llrs[group.copies.clone()] {
                    snr += bit_snrs[copy as usize];
                }
                sum.add(information(snr), Lanes::splat(group.bits));
            }
            received.parts[part] = sum.bits;
            received.variances[part] = sum.variance;
        }
        self.threshold.decodes(received, noise_draw)
    }

    /// The same for one reception, with a group in each lane.
    #[inline(always)]
    pub fn decodes_one_matched(&self, bit_snrs: &[Lanes<NARROW>], noise_draw: f32) -> bool {
        let mut received = Received::<1>::NOTHING;
        for part in self.packed.chunk_by(|a, b| a.part == b.part) {
            let mut sum = InformationSum::ZERO;
            for groups in part {
                sum.add(information(groups.sum(bit_snrs, |snrs| snrs)), groups.bits);
            }
            received.parts[part[0].part] = Lanes([sum.bits.quick_total()]);
            received.variances[part[0].part] = Lanes([sum.variance.quick_total()]);
        }
        self.threshold.decodes(&mut received, Lanes([noise_draw])) == 1
    }

    /// A block decodes if its LLRs hold enough as they are, or with the factor that they share
    /// taken out, wholly or by half, at what that factor costs the decoder. `classes` are sorted by
    /// part. Bit i of the result is set if lane i decodes.
    #[inline(always)]
    pub fn decodes<const L: usize>(
        &self,
        classes: &[BitClass<L>],
        lanes: LaneUse,
        noise_draw: Lanes<L>,
    ) -> u32 {
        // Two bounds settle most blocks, at a sixth of the cost of the table each.
        let all_lanes = u32::MAX >> (32 - L);
        let mut at_least = information_of(classes, lanes, least_bit_snr);
        let mut decoded = self.threshold.decodes(&mut at_least, noise_draw);
        if decoded == all_lanes {
            return decoded;
        }
        let mut at_most = information_of(classes, lanes, most_bit_snr);
        let possible = self.threshold.decodes(&mut at_most, noise_draw);
        let mut scale = Lanes::ONE;
        for rescaling in [Rescaling::None, Rescaling::Whole, Rescaling::Half] {
            if possible & !decoded == 0 {
                break;
            }
            scale = match rescaling {
                Rescaling::None => scale,
                Rescaling::Whole => best_scale(classes, lanes),
                Rescaling::Half => scale.sqrt(),
            };
            let kept = match rescaling {
                Rescaling::None => Lanes::ONE,
                Rescaling::Whole | Rescaling::Half => self.common_factor.kept(Lanes::ONE / scale),
            };
            let mut received = scaled_information(classes, lanes, scale, kept);
            decoded |= possible & self.threshold.decodes(&mut received, noise_draw);
        }
        decoded
    }

    /// For one reception whose LLRs are so far from Gaussian that [`Self::decodes`] can be decibels
    /// off.
    #[inline(always)]
    pub fn clear_verdict<const L: usize>(
        &self,
        classes: &[BitClass<L>],
        noise_draw: Lanes<L>,
    ) -> Verdict {
        let lanes = LaneUse::OneReception;
        let mut at_worst =
            scaled_information(classes, lanes, Lanes::ONE, Lanes::splat(SURE_TO_DECODE));
        if self.threshold.decodes(&mut at_worst, noise_draw) & 1 == 1 {
            return Verdict::Decoded;
        }
        let mut at_best = information_of(
            classes,
            lanes,
            #[inline(always)]
            |llr| best_bit_snr(llr) * SURE_TO_FAIL,
        );
        if self.threshold.decodes(&mut at_best, noise_draw) & 1 == 1 {
            Verdict::Doubtful
        } else {
            Verdict::Failed
        }
    }
}

/// The sums of I and of I (1 - I) over some bits. The second is the variance of the first, up to a
/// factor.
struct InformationSum<const L: usize> {
    bits: Lanes<L>,
    variance: Lanes<L>,
}

impl<const L: usize> InformationSum<L> {
    const ZERO: Self = Self {
        bits: Lanes::ZERO,
        variance: Lanes::ZERO,
    };

    #[inline(always)]
    fn add(&mut self, per_bit: Lanes<L>, count: Lanes<L>) {
        let bits = per_bit * count;
        self.bits += bits;
        self.variance += (bits - bits * per_bit).at_least(0.0);
    }
}

/// What each part holds if its bits have the `bit_snr` of their LLRs.
#[inline(always)]
fn information_of<const L: usize>(
    classes: &[BitClass<L>],
    lanes: LaneUse,
    bit_snr: impl Fn(Llr<L>) -> Lanes<L>,
) -> Received<L> {
    let mut received = Received::NOTHING;
    for part in classes.chunk_by(|a, b| a.part == b.part) {
        let mut sum = InformationSum::ZERO;
        for class in part {
            sum.add(information(bit_snr(class.llr)), class.bits);
        }
        received.parts[part[0].part] = lanes.sum(sum.bits);
        received.variances[part[0].part] = lanes.sum(sum.variance);
    }
    received
}

/// What each part holds if its LLRs are multiplied by `scale` and keep a share `kept` of their SNR.
#[inline(always)]
fn scaled_information<const L: usize>(
    classes: &[BitClass<L>],
    lanes: LaneUse,
    scale: Lanes<L>,
    kept: Lanes<L>,
) -> Received<L> {
    let gmi = &*GMI;
    let mut received = Received::NOTHING;
    for part in classes.chunk_by(|a, b| a.part == b.part) {
        let mut sum = InformationSum::ZERO;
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

/// Equal for bits whose copies have the same rows and levels, and whose first copies also share a
/// frequency sample. Telling apart the frequencies of all copies would make too many groups.
fn group_key(layout: &LlrLayout, bit: &[BitCopy]) -> Vec<usize> {
    let row_and_level =
        |copy: &BitCopy| layout.row_of(copy) * layout.levels + layout.level_of(copy);
    bit.iter()
        .map(row_and_level)
        .chain([bit[0].llr as usize])
        .collect()
}

/// A part for each set of branches. Where those are too many, neighbours in time share one.
fn assign_parts<'a>(
    kinds: impl Iterator<Item = &'a Vec<CarryingSymbol>> + Clone,
) -> BTreeMap<Vec<CarryingSymbol>, usize> {
    let branches_of = |symbols: &Vec<CarryingSymbol>| {
        let mut branches: Vec<usize> = symbols
            .iter()
            .flat_map(|symbol| &symbol.branches)
            .copied()
            .collect();
        branches.sort_unstable();
        branches.dedup();
        branches
    };
    let mut sets: Vec<Vec<usize>> = kinds.clone().map(branches_of).collect();
    sets.sort_unstable();
    sets.dedup();
    let parts = sets.len().min(MAX_PARTS);
    let part_of = |kind| sets.partition_point(|set| *set < branches_of(kind)) * parts / sets.len();
    kinds.map(|kind| (kind.clone(), part_of(kind))).collect()
}
