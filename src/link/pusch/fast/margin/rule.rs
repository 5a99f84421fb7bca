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
    /// By row of symbols, frequency sample and level.
    bit_snrs: Vec<f32>,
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
        let is_precoded = layout.columns.is_precoded;
        let samples_per_row = if is_precoded {
            1
        } else {
            layout.frequency.samples.len()
        };
        self.bit_snrs
            .resize(code.rows.len() * samples_per_row * levels, 0.0);
        for (row, mut out) in code
            .rows
            .iter()
            .zip(self.bit_snrs.chunks_exact_mut(samples_per_row * levels))
        {
            for (index, column) in layout.sample_columns.iter().enumerate() {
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
                // After the inverse DFT, the first lane of the first column is all that is left to fill.
                let (own, rest) = out.split_at_mut(out.len().min(column.samples * levels));
                for level in 0..levels {
                    let snrs = demapper.levels.repeated_snr(level, sinr, &self.copy_shares);
                    for (of_sample, snr) in own.chunks_exact_mut(levels).zip(snrs.0) {
                        of_sample[level] = snr;
                    }
                }
                out = rest;
            }
        }
        code.decodes_one_matched::<L>(&self.bit_snrs, noise_draws)
    }
}
