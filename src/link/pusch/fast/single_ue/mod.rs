//! The fast engine for a UE without interferers, with one trial in each lane.
//!
//! An attempt is planned once ([`SingleUeLink::plan`]). Each batch of trials reads its channel from
//! a few eigenmodes ([`SingleUeLink::observe`], `observation.rs`), and can then be received at any
//! number of SNRs ([`SingleUeLink::receive`], `derotation.rs`, `estimator.rs`). HARQ combining and decoding are
//! those of the event loop, which `../harq.rs` describes; the soft buffer is in [`Scratch`].

mod derotation;
mod estimator;
mod observation;

use std::sync::Arc;

use super::antenna_combiner::{Combined, Distortion};
use super::combining::symbol_copies::RowSum;
use super::decoding::code_plan::CodePlan;
use super::decoding::llr_scaling::BitClass;
use super::demapping::columns::Columns;
use super::demapping::demapper::Demapper;
use super::demapping::llr::{Llr, TINY};
use super::lane_use::LaneUse;
use super::plans::{code_plan, frequency_plan, lone_time_plan};
use super::sampling::time::TimePlan;
use crate::channel::fading::lane_fading::LaneFading;
use crate::hopping::Segment;
use crate::link::pusch::{Coding, Link};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::vectorized;
use crate::phy::estimation::{BranchPowers, Estimation};
use derotation::Derotation;
use estimator::{Estimator, Noise};
use observation::{ChannelReader, ReaderScratch, TimeRows};
pub use observation::{Drawn, Observation};

/// What is worked out once for one attempt of one schedule.
#[derive(Debug)]
pub struct AttemptPlan {
    time: Arc<TimePlan>,
    /// For this attempt and the earlier ones together.
    code: Arc<CodePlan>,
    rows: TimeRows,
}

/// The soft buffer and the working space of one batch of trials.
#[derive(Debug, Default)]
pub struct Scratch {
    /// The soft buffer: the attempts so far, by time sample and frequency sample.
    combined: Vec<Combined<WIDE>>,
    /// The same for a receiver that knows the channel of CP-OFDM, which needs only the SINRs.
    sinrs: Vec<Lanes<WIDE>>,
    /// A standard normal draw for each code block, kept over the attempts.
    noise_draws: Vec<Lanes<WIDE>>,
    reader: ReaderScratch,
    derotation: Derotation,
    estimator: Estimator,
    row_sum: RowSum<WIDE>,
    copy_shares: Vec<Lanes<WIDE>>,
    /// By row of symbols, frequency sample and level.
    llrs: Vec<Llr<WIDE>>,
    /// The same where only the SINRs are kept.
    bit_snrs: Vec<Lanes<WIDE>>,
    classes: Vec<BitClass<WIDE>>,
}

impl Scratch {
    /// Draws what stands for the noise of each code block.
    pub fn draw_noise(&mut self, key: Key, code_blocks: usize) {
        let mut gaussians = Gaussians::new(key.purpose(Purpose::Decoder));
        self.noise_draws.resize(code_blocks, Lanes::ZERO);
        vectorized!(for noise_draw in &mut self.noise_draws {
            *noise_draw = gaussians.draw().re * std::f32::consts::SQRT_2;
        });
    }
}

/// One variant's link on a set of eigenmodes.
pub struct SingleUeLink<'a> {
    link: &'a Link,
    coding: &'a Coding,
    pub fading: LaneFading,
    reader: ChannelReader<'a>,
    demapper: Demapper,
    columns: Columns<WIDE>,
}

impl<'a> SingleUeLink<'a> {
    pub fn new(link: &'a Link, coding: &'a Coding, fading: LaneFading) -> Self {
        let samples = &frequency_plan(link).samples;
        Self {
            link,
            coding,
            reader: ChannelReader::new(link, fading.clone()),
            fading,
            demapper: Demapper::new(coding.qm),
            columns: Columns {
                shares: samples
                    .iter()
                    .map(|sample| Lanes::splat(sample.share))
                    .collect(),
                lanes: LaneUse::Trials,
                is_precoded: link.config.is_precoded(),
            },
        }
    }

    /// Plans the attempt after `earlier` in a trial that began in `first_slot`.
    pub fn plan(
        &self,
        first_slot: u64,
        segments: &[Segment],
        earlier: &[&AttemptPlan],
    ) -> AttemptPlan {
        let time = lone_time_plan(self.link, self.coding, segments);
        let mut attempts: Vec<&TimePlan> = earlier.iter().map(|attempt| &*attempt.time).collect();
        attempts.push(&time);
        AttemptPlan {
            code: code_plan(self.link, self.coding, &attempts),
            rows: self.reader.time_rows(&time, segments[0].slot - first_slot),
            time,
        }
    }

    /// Reads the channel of one attempt, and draws the noise on its DM-RS.
    pub fn observe(
        &self,
        plan: &AttemptPlan,
        drawn: Drawn,
        scratch: &mut Scratch,
        out: &mut Observation,
    ) {
        self.reader
            .read(&plan.time, &plan.rows, drawn, &mut scratch.reader, out);
    }

    /// Combines an attempt at this linear SNR with the earlier ones in `scratch`, or starts a block
    /// with it. Bit i of the result is set if lane i now decodes.
    pub fn receive(
        &self,
        plan: &AttemptPlan,
        observation: &Observation,
        snr: f32,
        is_first_attempt: bool,
        scratch: &mut Scratch,
    ) -> u32 {
        if is_first_attempt {
            scratch.combined.clear();
            scratch.sinrs.clear();
        }
        let earlier = scratch.combined.len();
        let radio = &self.link.radio;
        let snr = if radio.is_ideal() {
            snr
        } else {
            snr * observation.emissions.power()
        };
        let noise = Noise {
            thermal: 1.0 / snr,
            distortion: self.link.allowed_distortion(self.coding),
        };
        if self.link.receiver.estimation != Estimation::Perfect {
            self.estimate_and_combine(&plan.time, observation, noise, scratch);
        } else if self.columns.is_precoded || radio.hardware.distorts() {
            vectorized!(for sinr in self.mrc_sinrs(observation, snr) {
                scratch.combined.push(Combined::exact(sinr));
            });
        } else {
            return vectorized!({
                for sinr in self.mrc_sinrs(observation, snr) {
                    scratch.sinrs.push(sinr);
                }
                self.decode_matched(&plan.code, scratch)
            });
        }
        vectorized!({
            let by_time = scratch.combined[earlier..].chunks_exact_mut(self.columns.count());
            for (samples, time_sample) in by_time.zip(&plan.time.samples) {
                if radio.hardware.distorts() {
                    let distortion = Distortion {
                        power: observation.emissions.distortion,
                        allowed: noise.distortion,
                        loss: time_sample.loss,
                    };
                    for sample in samples.iter_mut() {
                        *sample = distortion.apply(*sample);
                    }
                }
                self.columns.equalize(&self.demapper, samples, &mut []);
            }
            self.decode(&plan.code, scratch)
        })
    }

    fn estimate_and_combine(
        &self,
        time: &TimePlan,
        observation: &Observation,
        noise: Noise,
        scratch: &mut Scratch,
    ) {
        let link = self.link;
        let Scratch {
            derotation,
            estimator,
            combined,
            ..
        } = scratch;
        let mut observation = observation;
        if let Some(range) = link.frequency_search() {
            let powers = BranchPowers(&observation.beam_powers);
            vectorized!(derotation.run(link, time, observation, range, |window| {
                noise.in_group(link, window, powers)
            }));
            observation = &derotation.result;
        }
        vectorized!(estimator.estimate_and_combine(link, time, observation, noise, combined));
    }

    /// The SINR at each sample behind a combiner that knows the channel: SNR x |h|^2.
    #[inline(always)]
    fn mrc_sinrs(&self, observation: &Observation, snr: f32) -> impl Iterator<Item = Lanes<WIDE>> {
        observation
            .samples
            .chunks_exact(self.link.channel.antennas)
            .map(
                #[inline(always)]
                move |channel| {
                    let mut power = Lanes::ZERO;
                    for value in channel {
                        power += value.power();
                    }
                    power * snr
                },
            )
    }

    /// Combines, demaps and decides on all attempts so far.
    #[inline(always)]
    fn decode(&self, code: &CodePlan, scratch: &mut Scratch) -> u32 {
        let Scratch {
            combined,
            row_sum,
            llrs,
            ..
        } = scratch;
        llrs.clear();
        for row in &code.rows {
            row_sum.sum_copies(&self.columns, row, combined);
            row_sum.demap(&self.columns, &self.demapper, row, combined, llrs);
        }
        code.decodes_trials(llrs, &scratch.noise_draws, &mut scratch.classes)
    }

    /// The same for CP-OFDM with a known channel. Every LLR then has the right size, and the SINRs
    /// of a symbol's copies add.
    #[inline(always)]
    fn decode_matched(&self, code: &CodePlan, scratch: &mut Scratch) -> u32 {
        let Scratch {
            sinrs,
            bit_snrs,
            copy_shares,
            ..
        } = scratch;
        let levels = self.demapper.levels;
        let columns = self.columns.count();
        bit_snrs.clear();
        for row in &code.rows {
            for column in 0..columns {
                let mut sinr = Lanes::ZERO;
                for &copy in &row.time_samples {
                    sinr += sinrs[copy * columns + column];
                }
                copy_shares.clear();
                if levels.count() > 1 && row.time_samples.len() > 1 {
                    for &copy in &row.time_samples {
                        copy_shares.push(sinrs[copy * columns + column] / (sinr + TINY));
                    }
                }
                for level in 0..levels.count() {
                    bit_snrs.push(levels.repeated_snr(level, sinr, copy_shares));
                }
            }
        }
        code.decodes_matched(bit_snrs, &scratch.noise_draws)
    }
}
