//! The fast engine's steps for one reception of the event loop.

use super::combining::symbol_copies::RowSum;
use super::decoding::code_block::Verdict;
use super::decoding::llr_scaling::BitClass;
use super::demapping::llr::Llr;
use super::harq::{Histories, History, SoftBuffer};
use super::margin::Margin;
use super::plans::lane_layout;
use super::receiver::context::Context;
use super::receiver::interferers::Repeats;
use super::receiver::layout::{L, LaneLayout};
use super::receiver::sampler::Sampler;
use super::replay::{Attempt, Replay};
use crate::link::pusch::{Engine, Outcome, Reception, Transmission};
use crate::numeric::Complex32;
use crate::numeric::lanes::Lanes;
use crate::numeric::vectorized;
use crate::radio::propagation::Propagation;

/// The engine's working space, which one thread reuses for all its receptions.
#[derive(Default)]
pub struct Fast {
    histories: Histories,
    margin: Margin,
    sampler: Sampler,
    row_sum: RowSum<L>,
    repeats: Repeats,
    /// One row's LLRs, by column and level.
    row_llrs: Vec<Llr<L>>,
    /// By row of symbols, frequency sample and level.
    llrs: Vec<Llr<1>>,
    classes: Vec<BitClass<L>>,
    replay: Replay,
}

impl Engine for Fast {
    /// No signal is made: a receiver reads all that it needs from the [`Transmission`].
    type Signal = ();
    type SoftBuffer = SoftBuffer;

    fn send(&mut self, _: &Transmission, _: &mut ()) {}

    fn elements(_: &()) -> &[Complex32] {
        &[]
    }

    fn receive(
        &mut self,
        reception: &Reception<()>,
        channels: &mut Propagation,
        soft_buffer: &mut SoftBuffer,
    ) -> Outcome {
        let transmission = &reception.wanted.transmission;
        let earlier = (reception.attempt > 0).then_some(soft_buffer.history);
        soft_buffer.history = self.histories.extend(earlier, transmission);
        let History {
            time,
            code,
            demapper,
            margin,
            ..
        } = &self.histories[soft_buffer.history];
        let layout = lane_layout(transmission.link, transmission.dmrs_comb());
        let context = Context::new(reception, layout, demapper);
        if let Some(plan) = &**margin
            && !reception.needs_sinr
            && let Some(decoded) = self.margin.verdict(context, plan, code, channels)
        {
            return Outcome {
                decoded,
                mean_capacity: None,
            };
        }

        // Add this attempt's samples to the soft buffer.
        if earlier.is_none() {
            soft_buffer.begin_block(transmission);
        }
        soft_buffer
            .segments
            .extend_from_slice(transmission.segments);
        let mean_capacity = self
            .sampler
            .sample(context, time, channels, &mut soft_buffer.samples);

        // Decide from the samples of all attempts so far.
        vectorized!(self.combine_and_demap(layout, soft_buffer));
        let code = &self.histories[soft_buffer.history].code;
        let verdict = vectorized!(code.verdict(
            &self.llrs,
            &soft_buffer.noise_draws,
            code.repeats_qam_often || soft_buffer.samples.is_misled,
            &mut self.classes
        ));
        // The sums know an interferer that repeats through the scrambling only under QPSK.
        let is_beyond_sums = transmission.link.config.is_lte_m
            && transmission.coding.qm > 2
            && soft_buffer.samples.interference.scrambles_in_step();
        let decoded = match verdict {
            _ if is_beyond_sums => self.replay(transmission, layout, soft_buffer),
            Verdict::Decoded => true,
            Verdict::Failed => false,
            Verdict::Doubtful => self.replay(transmission, layout, soft_buffer),
        };
        Outcome {
            decoded,
            mean_capacity: Some(mean_capacity),
        }
    }
}

impl Fast {
    /// Fills `llrs` with those of each distinct symbol, summed over its copies in all attempts.
    #[inline(always)]
    fn combine_and_demap(&mut self, layout: &LaneLayout, soft_buffer: &SoftBuffer) {
        let History { code, demapper, .. } = &self.histories[soft_buffer.history];
        let samples = &soft_buffer.samples;
        let columns = &layout.columns;
        self.llrs.clear();
        for row in &code.rows {
            self.row_sum.sum_copies(columns, row, &samples.combined);
            samples
                .interference
                .correct(columns, row, &mut self.row_sum, &mut self.repeats);
            self.row_llrs.clear();
            self.row_sum.demap(
                columns,
                demapper,
                row,
                &samples.combined,
                &mut self.row_llrs,
            );
            let by_column = self.row_llrs.chunks_exact(demapper.levels.count());
            for (levels, column) in by_column.zip(&layout.sample_columns) {
                // After the inverse DFT, all lanes hold the same.
                let lanes = if columns.is_precoded {
                    1
                } else {
                    column.samples
                };
                for lane in 0..lanes {
                    let of_lane = |llr: &Llr<L>| Llr {
                        mean: Lanes([llr.mean.0[lane]]),
                        variance: Lanes([llr.variance.0[lane]]),
                    };
                    self.llrs.extend(levels.iter().map(of_lane));
                }
            }
        }
    }

    /// Asks the real decoder about the block's attempts so far, of which `latest` is the last.
    fn replay(
        &mut self,
        latest: &Transmission,
        layout: &LaneLayout,
        soft_buffer: &SoftBuffer,
    ) -> bool {
        let mut remaining = &soft_buffer.segments[..];
        let times = self.histories.attempts(soft_buffer.history);
        let attempts = times.into_iter().map(|time| {
            let segments = remaining
                .split_off(..time.segments.len())
                .unwrap_or_default();
            Attempt {
                transmission: Transmission {
                    segments,
                    ..*latest
                },
                time,
            }
        });
        self.replay.decodes(attempts, layout, &soft_buffer.samples)
    }
}
