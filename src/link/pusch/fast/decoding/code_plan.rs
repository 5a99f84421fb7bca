//! The decoding rule for a transport block after some attempts: all its code blocks must decode.

use super::code_block::{CodeBlockPlan, Verdict};
use super::composition::Received;
use super::llr_scaling::BitClass;
use super::packed::LlrPlaces;
use super::pooled;
use crate::link::pusch::fast::combining::bit_copies::{BitCopies, SymbolRow};
use crate::link::pusch::fast::combining::symbol_copies::repeats_qam_often;
use crate::link::pusch::fast::demapping::llr::Llr;
use crate::link::pusch::fast::lane_use::LaneUse;
use crate::link::pusch::fast::sampling::frequency::FrequencyPlan;
use crate::link::pusch::fast::sampling::time::TimePlan;
use crate::link::pusch::{Coding, Link};
use crate::numeric::lanes::{Lanes, NARROW};
use crate::phy::modulation::levels;

/// Its methods take LLRs by row, frequency sample and level, or for one reception as `packed.rs` has
/// them. `noise_draws` has a standard normal draw for each code block, and `classes` is working space.
#[derive(Clone, Debug)]
pub struct CodePlan {
    /// The distinct symbols that were sent, each with its copies.
    pub rows: Vec<SymbolRow>,
    /// See [`repeats_qam_often`].
    pub repeats_qam_often: bool,
    code_blocks: Vec<CodeBlockPlan>,
}

impl CodePlan {
    pub fn new(
        link: &Link,
        frequency: &FrequencyPlan,
        coding: &Coding,
        attempts: &[&TimePlan],
    ) -> Self {
        let places = LlrPlaces::new(frequency, link.config.is_precoded(), levels(coding.qm));
        if pooled::is_pooled(link, coding, &attempts[0].segments) {
            let rows = pooled::rows(link, coding, attempts);
            let code_blocks = pooled::code_blocks(link, coding, attempts, &rows).into_iter();
            return Self {
                code_blocks: code_blocks.map(|block| block.packed(&places)).collect(),
                rows,
                repeats_qam_often: false,
            };
        }
        let BitCopies { layout, copies } = BitCopies::new(link, frequency, coding, attempts);
        let occasions = attempts
            .iter()
            .flat_map(|attempt| link.config.occasions(&attempt.segments, coding.qm));
        let versions = occasions
            .filter(|(_, params)| params.continues == 0)
            .map(|(_, params)| params.rv);
        let word_bits = coding.code.block.word_bits() as u32;
        let start_of =
            |block: u32| copies.partition_point(|copy| copy.position < block * word_bits);
        let plan = |block: u32| {
            let own = &copies[start_of(block)..start_of(block + 1)];
            CodeBlockPlan::new(coding, &layout, own).packed(&places)
        };
        Self {
            code_blocks: (0..coding.code.blocks as u32).map(plan).collect(),
            rows: layout.rows,
            repeats_qam_often: repeats_qam_often(&link.config, coding.qm, versions),
        }
    }

    /// For a trial in each lane, whose receiver knows the channel so that a bit SNR says all. Bit i
    /// of the result is set if lane i decodes.
    #[inline(always)]
    pub fn decodes_matched<const L: usize>(
        &self,
        bit_snrs: &[Lanes<L>],
        noise_draws: &[Lanes<L>],
    ) -> u32 {
        let mut decoded = u32::MAX;
        let mut received = Received::NOTHING;
        for (block, &noise_draw) in self.code_blocks.iter().zip(noise_draws) {
            decoded &= block.decodes_matched(bit_snrs, noise_draw, &mut received);
        }
        decoded
    }

    /// The same for one reception.
    #[inline(always)]
    pub fn decodes_one_matched(
        &self,
        bit_snrs: &[Lanes<NARROW>],
        noise_draws: impl Iterator<Item = f32>,
    ) -> bool {
        for (block, noise_draw) in self.code_blocks.iter().zip(noise_draws) {
            if !block.decodes_one_matched(bit_snrs, noise_draw) {
                return false;
            }
        }
        true
    }

    /// For a trial in each lane, with any receiver.
    #[inline(always)]
    pub fn decodes_trials<const L: usize>(
        &self,
        llrs: &[Llr<L>],
        noise_draws: &[Lanes<L>],
        classes: &mut Vec<BitClass<L>>,
    ) -> u32 {
        let mut decoded = u32::MAX;
        for (block, &noise_draw) in self.code_blocks.iter().zip(noise_draws) {
            block.combine_trials(llrs, classes);
            decoded &= block.decodes(classes, LaneUse::Trials, noise_draw);
        }
        decoded
    }

    /// For one reception. If the receiver `is_misled`, only a clear case is decided.
    #[inline(always)]
    pub fn verdict(
        &self,
        llrs: &[Llr<NARROW>],
        noise_draws: &[f32],
        is_misled: bool,
        classes: &mut Vec<BitClass<NARROW>>,
    ) -> Verdict {
        let mut verdict = Verdict::Decoded;
        for (block, &noise_draw) in self.code_blocks.iter().zip(noise_draws) {
            block.combine_one_reception(llrs, classes);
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
