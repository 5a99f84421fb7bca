//! The decoding rule for a receiver whose LLRs have the right size, from one SINR for each segment and
//! frequency sample.

use crate::link::pusch::fast::decoding::code_plan::CodePlan;
use crate::link::pusch::fast::demapping::demapper::Demapper;
use crate::link::pusch::fast::demapping::llr::TINY;
use crate::link::pusch::fast::receiver::layout::{L, LaneLayout};
use crate::numeric::lanes::Lanes;

/// Working space.
#[derive(Debug, Default)]
pub struct MatchedRule {
    /// By row of symbols, column and level.
    bit_snrs: Vec<Lanes<L>>,
    copy_shares: Vec<Lanes<L>>,
}

impl MatchedRule {
    /// `sinrs` are by segment and column, and `sample_segments` has the segment of each time sample.
    #[inline(always)]
    pub fn decodes(
        &mut self,
        (layout, demapper, code): (&LaneLayout, &Demapper, &CodePlan),
        sample_segments: &[usize],
        sinrs: &[Lanes<L>],
        noise_draws: impl Iterator<Item = f32>,
    ) -> bool {
        let columns = layout.columns.count();
        let levels = demapper.levels.count();
        // After the inverse DFT, the first column stands for all.
        let outputs = if layout.columns.is_precoded {
            1
        } else {
            columns
        };
        self.bit_snrs.clear();
        for row in &code.rows {
            for index in 0..outputs {
                let of_copy = |&sample: &usize| sinrs[sample_segments[sample] * columns + index];
                let mut sinr = Lanes::ZERO;
                for copy in &row.time_samples {
                    sinr += of_copy(copy);
                }
                self.copy_shares.clear();
                if levels > 1 && row.time_samples.len() > 1 {
                    let shares = row
                        .time_samples
                        .iter()
                        .map(|copy| of_copy(copy) / (sinr + TINY));
                    self.copy_shares.extend(shares);
                }
                for level in 0..levels {
                    self.bit_snrs.push(demapper.levels.repeated_snr(
                        level,
                        sinr,
                        &self.copy_shares,
                    ));
                }
            }
        }
        code.decodes_one_matched(&self.bit_snrs, noise_draws)
    }
}
