//! The fast engine for a UE that is alone, with one trial in each lane.

use std::sync::{Arc, OnceLock};

use super::code_plan::CodePlan;
use super::combiner::{Combined, LaneCombiner, dot};
use super::demapper::{Demapper, Llr, TINY};
use super::mismatch::BitClass;
use super::sampling::{SampledChunk, TimePlan, Window};
use super::symbols::{Columns, LaneUse, RowSum};
use crate::channel::fading::eigenmodes::{Eigenmodes, ModeWeights, TimeRow, Vector};
use crate::channel::fading::response::delay_phasor;
use crate::hopping::Segment;
use crate::link::pusch::{Coding, Link};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, vectorized};
use crate::phy::combining::{loading, threshold};
use crate::phy::dmrs::{DmrsKind, GROUP};
use crate::phy::estimation::Estimation;
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// The rows of an allocation at one place in the band: its samples, and its estimator's modes.
#[derive(Debug)]
struct FrequencyRows {
    samples: Vec<Complex32>,
    pilots: Vec<Complex32>,
}

/// What is worked out once for one attempt of one schedule.
#[derive(Debug)]
pub struct AttemptPlan {
    time: Arc<TimePlan>,
    code: Arc<CodePlan>,
    samples: Vec<TimeRow>,
    /// For each window, a row for each of its estimator's modes.
    pilots: Vec<Vec<TimeRow>>,
}

/// The channel that one attempt meets, before noise.
#[derive(Debug, Default)]
pub struct Observation {
    /// By time sample, frequency sample and antenna.
    samples: Vec<Vector>,
    /// By window, time mode, frequency mode and antenna.
    pilots: Vec<Vector>,
    /// Unit noise on each of `pilots`.
    noise: Vec<Vector>,
}

#[derive(Debug, Default)]
pub struct Scratch {
    columns: Vec<Vector>,
    shrunk: Vec<Vector>,
    estimate: Vec<Vector>,
    slopes: Vec<Vector>,
    combiner: LaneCombiner<WIDE>,
    /// For the attempts so far, by time sample and frequency sample. A receiver that knows the
    /// channel of CP-OFDM needs only the SINRs.
    combined: Vec<Combined<WIDE>>,
    sinrs: Vec<Lanes<WIDE>>,
    row_sum: RowSum<WIDE>,
    copy_shares: Vec<Lanes<WIDE>>,
    /// By row of symbols, frequency sample and level.
    llrs: Vec<Llr<WIDE>>,
    bit_snrs: Vec<Lanes<WIDE>>,
    classes: Vec<BitClass<WIDE>>,
    noise_draw: Vec<Lanes<WIDE>>,
}

impl Scratch {
    /// Draws what stands for the noise of each code block.
    pub fn draw_noise(&mut self, key: Key, code_blocks: usize) {
        let mut gaussians = Gaussians::new(key.purpose(Purpose::Decoder));
        self.noise_draw.resize(code_blocks, Lanes::ZERO);
        vectorized!(for noise_draw in &mut self.noise_draw {
            *noise_draw = gaussians.draw().re * std::f32::consts::SQRT_2;
        });
    }
}

/// One variant's link on a set of modes.
pub struct SingleUeLink<'a> {
    link: &'a Link,
    coding: &'a Coding,
    pub modes: Arc<Eigenmodes>,
    demapper: Demapper,
    columns: Columns<WIDE>,
    /// By first PRB.
    places: Vec<OnceLock<FrequencyRows>>,
}

impl<'a> SingleUeLink<'a> {
    pub fn new(link: &'a Link, coding: &'a Coding, modes: Arc<Eigenmodes>) -> Self {
        Self {
            link,
            coding,
            modes,
            demapper: Demapper::new(coding.qm),
            columns: Columns {
                shares: link
                    .fast()
                    .frequency
                    .samples
                    .iter()
                    .map(|sample| Lanes::splat(sample.share))
                    .collect(),
                lanes: LaneUse::Trials,
                is_precoded: link.config.is_precoded(),
            },
            places: (0..MAX_PRBS).map(|_| OnceLock::new()).collect(),
        }
    }

    /// Plans the attempt after `earlier` in a trial that began in `first_slot`.
    pub fn plan(
        &self,
        first_slot: u64,
        segments: &[Segment],
        earlier: &[&AttemptPlan],
    ) -> AttemptPlan {
        let time = self.link.time_plan(segments);
        let origin = ((segments[0].slot - first_slot) * u64::from(SYMBOLS_PER_SLOT)) as f64;
        let seconds = |symbol: f64| (origin + symbol) * self.link.config.frame.symbol_seconds();
        let pilots = time.windows.iter().map(|window| {
            let row = |parts: &Vec<(f64, f32)>| {
                self.modes
                    .time_row(parts.iter().map(|part| (seconds(part.0), part.1.into())))
            };
            window.modes.iter().map(row).collect()
        });
        let attempts: Vec<&TimePlan> = earlier
            .iter()
            .map(|attempt| &*attempt.time)
            .chain([&*time])
            .collect();
        AttemptPlan {
            code: self.link.code_plan(self.coding, &attempts),
            samples: time
                .samples
                .iter()
                .map(|sample| {
                    self.modes
                        .time_row([(seconds(sample.time), 1.0)].into_iter())
                })
                .collect(),
            pilots: pilots.collect(),
            time: Arc::clone(&time),
        }
    }

    fn rows(&self, segment: &Segment) -> &FrequencyRows {
        let first_prb = usize::from(segment.prbs.first());
        self.places[first_prb].get_or_init(|| {
            let (config, plan, origin) = (
                &self.link.config,
                &self.link.fast().frequency,
                (first_prb * SUBCARRIERS_PER_PRB) as f64,
            );
            let mut rows = FrequencyRows {
                samples: Vec::new(),
                pilots: Vec::new(),
            };
            for sample in &plan.samples {
                rows.samples.extend(self.modes.frequency_row(|delay| {
                    delay_phasor(delay, (origin + sample.position) * config.scs_hz())
                }));
            }
            for mode in 0..plan.modes {
                rows.pilots.extend(
                    self.modes
                        .frequency_row(|delay| plan.mode_response(config, mode, origin, delay)),
                );
            }
            rows
        })
    }

    /// Reads the channel under `segments`, and draws the pilots' noise from `noise`.
    pub fn observe(
        &self,
        plan: &AttemptPlan,
        segments: &[Segment],
        weights: &ModeWeights,
        noise: Key,
        scratch: &mut Scratch,
        out: &mut Observation,
    ) {
        out.samples.clear();
        out.pilots.clear();
        vectorized!({
            for (sample, row) in plan.time.samples.iter().zip(&plan.samples) {
                self.modes.read(
                    weights,
                    row,
                    &self.rows(&segments[sample.segment]).samples,
                    &mut scratch.columns,
                    &mut out.samples,
                );
            }
            for (window, rows) in plan.time.windows.iter().zip(&plan.pilots) {
                for row in rows {
                    self.modes.read(
                        weights,
                        row,
                        &self.rows(&segments[window.segments.start]).pilots,
                        &mut scratch.columns,
                        &mut out.pilots,
                    );
                }
            }
        });
        out.noise.resize(out.pilots.len(), Vector::ZERO);
        if !out.noise.is_empty() {
            Gaussians::new(noise).fill_lanes(&mut out.noise);
        }
    }

    /// Adds an attempt at this SNR to the earlier ones in `scratch`, or starts a block if it is the
    /// `first`. Bit i of the result is set if lane i now decodes.
    pub fn receive(
        &self,
        plan: &AttemptPlan,
        seen: &Observation,
        snr: f32,
        first: bool,
        scratch: &mut Scratch,
    ) -> u32 {
        if first {
            scratch.combined.clear();
            scratch.sinrs.clear();
        }
        let earlier = scratch.combined.len();
        if self.link.receiver.estimation != Estimation::Perfect {
            vectorized!(self.estimate_and_combine(plan, seen, 1.0 / snr, scratch));
        } else if self.columns.is_precoded {
            vectorized!(for sinr in self.sinrs(seen, snr) {
                scratch.combined.push(Combined::exact(sinr));
            });
        } else {
            return vectorized!(self.decode_matched(plan, seen, snr, scratch));
        }
        vectorized!({
            for samples in scratch.combined[earlier..].chunks_exact_mut(self.columns.count()) {
                self.columns.equalize(&self.demapper, samples, &mut []);
            }
            scratch.llrs.clear();
            for row in &plan.code.rows {
                scratch
                    .row_sum
                    .gather(&self.columns, row, &scratch.combined);
                scratch.row_sum.demap(
                    &self.columns,
                    &self.demapper,
                    row,
                    &scratch.combined,
                    &mut scratch.llrs,
                );
            }
            plan.code
                .decodes_trials(&scratch.llrs, &scratch.noise_draw, &mut scratch.classes)
        })
    }

    /// The SINR at each sample behind a combiner that knows the channel.
    #[inline(always)]
    fn sinrs(&self, seen: &Observation, snr: f32) -> impl Iterator<Item = Lanes<WIDE>> {
        seen.samples.chunks_exact(self.link.channel.antennas).map(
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

    /// For CP-OFDM with a known channel, where every LLR has the right size.
    #[inline(always)]
    fn decode_matched(
        &self,
        plan: &AttemptPlan,
        seen: &Observation,
        snr: f32,
        scratch: &mut Scratch,
    ) -> u32 {
        let Scratch {
            sinrs,
            bit_snrs,
            copy_shares,
            ..
        } = scratch;
        let levels = self.demapper.levels;
        let columns = self.columns.count();
        for sinr in self.sinrs(seen, snr) {
            sinrs.push(sinr);
        }
        bit_snrs.clear();
        for row in &plan.code.rows {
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
        plan.code.decodes_matched(bit_snrs, &scratch.noise_draw)
    }

    /// Runs the estimator on the noisy DM-RS, and combines the antennas with what it finds.
    #[inline(always)]
    fn estimate_and_combine(
        &self,
        plan: &AttemptPlan,
        seen: &Observation,
        thermal: f32,
        scratch: &mut Scratch,
    ) {
        let frequency = &self.link.fast().frequency;
        let antennas = self.link.channel.antennas;
        let mut first_pilot = 0;
        for window in &plan.time.windows {
            let dmrs = WindowDmrs {
                window,
                channel: &seen.pilots[first_pilot..],
                noise: &seen.noise[first_pilot..],
            };
            for (time, sample) in window
                .samples
                .clone()
                .zip(&plan.time.samples[window.samples.clone()])
            {
                for chunk in &frequency.chunks {
                    let error =
                        self.filter(dmrs, chunk, &sample.synthesis, thermal, &mut scratch.shrunk);
                    let finds_residuals = frequency.leaves_residuals(thermal);
                    for index in chunk.samples.clone() {
                        let channel = &seen.samples
                            [(time * frequency.samples.len() + index) * antennas..][..antennas];
                        let modes =
                            &frequency.samples[index].synthesis[..scratch.shrunk.len() / antennas];
                        let mut power = Lanes::ZERO;
                        let mut gain = Vector::ZERO;
                        scratch.estimate.clear();
                        for (antenna, &channel) in channel.iter().enumerate() {
                            let mut estimate = Vector::ZERO;
                            for (mode, &value) in modes.iter().enumerate() {
                                estimate += scratch.shrunk[mode * antennas + antenna] * value;
                            }
                            power += estimate.power();
                            gain += estimate.conj_mul(channel);
                            if finds_residuals {
                                scratch.estimate.push(estimate);
                            }
                        }
                        if finds_residuals {
                            let white = self.measure_residuals(
                                dmrs,
                                sample.segment,
                                chunk,
                                thermal,
                                scratch,
                            ) + error;
                            let weights = scratch.combiner.weights(
                                self.link.receiver.combining,
                                &scratch.estimate,
                                white,
                            );
                            scratch.combined.push(Combined::new(
                                dot(weights, &scratch.estimate).re,
                                dot(weights, channel),
                                dot(weights, weights).re * thermal,
                            ));
                        } else {
                            let matched = Combined::new(power, gain, power * thermal);
                            scratch
                                .combined
                                .push(matched.scaled(Lanes::splat(1.0 / (thermal + error))));
                        }
                    }
                }
            }
            first_pilot += window.filter.modes() * frequency.modes * antennas;
        }
    }

    /// Fills `shrunk` with the estimate of a chunk's frequency modes, by mode and antenna, at the
    /// instant where the time modes have the values `synthesis`. Returns the expected squared error.
    #[inline(always)]
    fn filter(
        &self,
        dmrs: WindowDmrs,
        chunk: &SampledChunk,
        synthesis: &[f32],
        thermal: f32,
        shrunk: &mut Vec<Vector>,
    ) -> f32 {
        let antennas = self.link.channel.antennas;
        let estimation = self.link.receiver.estimation;
        let all_modes = self.link.fast().frequency.modes;
        let filter = &chunk.chunk.filter;
        let time_powers = &dmrs.window.filter.powers;
        let noise = thermal / self.link.config.dmrs.group_energy();
        // The modes come strongest first, so those that are all noise are the last.
        let is_worthwhile = |power: &&f32| estimation.shrink(time_powers[0] * *power, noise) > 0.0;
        let (scale, error) = estimation.expectation(filter, &dmrs.window.filter, synthesis, noise);
        shrunk.clear();
        shrunk.resize(
            filter.powers.iter().take_while(is_worthwhile).count() * antennas,
            Vector::ZERO,
        );
        for (i, (time_power, &value)) in time_powers.iter().zip(synthesis).enumerate() {
            for (j, sums) in shrunk.chunks_exact_mut(antennas).enumerate() {
                let weight =
                    scale * value * estimation.shrink(time_power * filter.powers[j], noise);
                if weight != 0.0 {
                    let at = (i * all_modes + chunk.modes.start + j) * antennas;
                    for ((sum, &channel), &draw) in sums
                        .iter_mut()
                        .zip(&dmrs.channel[at..])
                        .zip(&dmrs.noise[at..])
                    {
                        *sum += channel * weight + draw * (weight * noise.sqrt());
                    }
                }
            }
        }
        error
    }

    /// An LS estimate is held over its group of subcarriers, so the channel's slope stays in the
    /// residuals. Where it stands out, the receiver takes it for interference, and trusts the PRB less.
    /// Gives the combiner the residuals' mean covariance in such lanes, and returns the white part.
    #[inline(always)]
    fn measure_residuals(
        &self,
        dmrs: WindowDmrs,
        segment: usize,
        prb: &SampledChunk,
        thermal: f32,
        scratch: &mut Scratch,
    ) -> Lanes<WIDE> {
        let antennas = self.link.channel.antennas;
        let layout = self.link.config.dmrs;
        let symbols = dmrs.window.dmrs_of(segment);
        // The subcarriers of a group that the receiver measures, and their mean squared distance from
        // the middle of its DM-RS, weighted by their energy.
        let measured = if layout.shares_symbol {
            GROUP / 2
        } else {
            GROUP
        };
        let spread = if layout.kind == DmrsKind::Lte {
            1.25
        } else {
            1.0
        };
        let samples = symbols.len() * prb.modes.len() * measured;
        scratch.slopes.clear();
        for nth in symbols {
            let first = (nth * self.link.fast().frequency.modes + prb.modes.start) * antennas;
            for at in first..first + (prb.modes.len() - 1) * antennas {
                scratch
                    .slopes
                    .push((dmrs.channel[at + antennas] - dmrs.channel[at]) * (1.0 / GROUP as f32));
            }
        }
        // The estimate has taken up the noise of one subcarrier in each group.
        let noise = thermal * (measured - 1) as f32 / measured as f32;
        let power = dot(&scratch.slopes, &scratch.slopes).re
            * (spread / scratch.slopes.len() as f32)
            + noise;
        let found = power.map(|power| f32::from(power > thermal * threshold(samples * antennas)));
        scratch.combiner.clear(antennas);
        for slope in scratch.slopes.chunks_exact(antennas) {
            scratch.combiner.add(
                slope,
                found * (spread * antennas as f32 / scratch.slopes.len() as f32),
            );
        }
        found * (noise + (loading(antennas, samples) - 1.0) * thermal) + thermal
    }
}

/// What an [`Observation`] has of one window's DM-RS.
#[derive(Clone, Copy)]
struct WindowDmrs<'a> {
    window: &'a Window,
    /// By time mode, frequency mode and antenna.
    channel: &'a [Vector],
    /// Unit noise on each of them.
    noise: &'a [Vector],
}
