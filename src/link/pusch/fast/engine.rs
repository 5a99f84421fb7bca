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
use super::receiver::readings::Readings;
use super::receiver::sampler::Sampler;
use super::replay::{Attempt, Replay};
use crate::link::pusch::{Engine, Outcome, Reception, Transmission};
use crate::numeric::Complex32;
use crate::numeric::vectorized;
use crate::radio::propagation::Propagation;

/// The engine's working space, which one thread reuses for all its receptions.
#[derive(Default)]
pub struct Fast {
    histories: Histories,
    readings: Readings,
    margin: Margin,
    sampler: Sampler,
    row_sum: RowSum<L>,
    repeats: Repeats,
    /// By row of symbols, column and level.
    llrs: Vec<Llr<L>>,
    classes: Vec<BitClass<L>>,
    replay: Replay,
    /// The latest is used first, as it is still in the processor's cache.
    #[expect(clippy::vec_box, reason = "the boxes go to HARQ processes and back")]
    spare_buffers: Vec<Box<SoftBuffer>>,
}

impl Engine for Fast {
    /// No signal is made: a receiver reads all that it needs from the [`Transmission`].
    type Signal = ();
    /// A process has one only while it waits for a retransmission.
    type SoftBuffer = Option<Box<SoftBuffer>>;

    fn send(&mut self, _: &Transmission, _: &mut ()) {}

    fn elements(_: &()) -> &[Complex32] {
        &[]
    }

    fn receive(
        &mut self,
        reception: &Reception<()>,
        channels: &mut Propagation,
        soft_buffer: &mut Option<Box<SoftBuffer>>,
    ) -> Outcome {
        let transmission = &reception.wanted.transmission;
        let earlier = soft_buffer.take().filter(|_| reception.attempt > 0);
        let history = self.histories.extend(
            earlier.as_ref().map(|earlier| earlier.history),
            transmission,
        );
        let History {
            time,
            code,
            demapper,
            margin,
            ..
        } = &self.histories[history];
        let layout = lane_layout(transmission.link, transmission.dmrs_comb());
        let context = &Context::new(reception, time, layout, demapper);
        self.readings.clear();
        if let Some(plan) = &**margin
            && !reception.needs_sinr
            && let Some(decoded) =
                self.margin
                    .verdict(context, plan, code, &mut self.readings, channels)
        {
            return Outcome {
                decoded,
                mean_capacity: None,
            };
        }

        // Add this attempt's samples to the soft buffer.
        let mut buffer = earlier.unwrap_or_else(|| {
            let mut buffer = self.spare_buffers.pop().unwrap_or_default();
            buffer.begin_block(transmission);
            buffer
        });
        buffer.history = history;
        buffer.segments.extend_from_slice(transmission.segments);
        let mean_capacity =
            self.sampler
                .sample(context, &mut self.readings, channels, &mut buffer.samples);

        let decoded = self.decide(transmission, layout, &buffer);
        if decoded || reception.is_last_attempt {
            self.spare_buffers.push(buffer);
        } else {
            *soft_buffer = Some(buffer);
        }
        Outcome {
            decoded,
            mean_capacity,
        }
    }
}

impl Fast {
    /// Whether a block decodes from the samples of all its attempts so far.
    fn decide(
        &mut self,
        latest: &Transmission,
        layout: &LaneLayout,
        soft_buffer: &SoftBuffer,
    ) -> bool {
        // The sums know an interferer that repeats through the scrambling only under QPSK.
        let is_beyond_sums = latest.link.config.is_lte_m
            && latest.coding.qm > 2
            && soft_buffer.samples.interference.scrambles_in_step();
        if is_beyond_sums {
            return self.replay(latest, layout, soft_buffer);
        }
        let verdict = vectorized!({
            self.combine_and_demap(layout, soft_buffer);
            let code = &self.histories[soft_buffer.history].code;
            let is_misled = code.repeats_qam_often || soft_buffer.samples.is_misled;
            code.verdict(
                &self.llrs,
                &soft_buffer.noise_draws,
                is_misled,
                &mut self.classes,
            )
        });
        match verdict {
            Verdict::Decoded => true,
            Verdict::Failed => false,
            Verdict::Doubtful => self.replay(latest, layout, soft_buffer),
        }
    }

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
            self.row_sum
                .demap(columns, demapper, row, &samples.combined, &mut self.llrs);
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
        self.replay
            .decodes(latest.coding, attempts, layout, &soft_buffer.samples)
    }
}
