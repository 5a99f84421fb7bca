//! The fast engine for a UE that is alone, with one trial in each lane.

use std::sync::{Arc, OnceLock};

use super::code_plan::{CodePlan, values_per_time_sample};
use super::quality::{Combined, Demapper, Despreader};
use super::sampling::TimePlan;
use crate::channel::fading::turn;
use crate::hopping::Segment;
use crate::link::modes::{Modes, TimeRow, Vector, Weights};
use crate::link::{Coding, Link};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, vectorized};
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
    /// The bit SNRs of the attempts so far.
    snrs: Vec<Lanes<WIDE>>,
    combined: Vec<Combined<WIDE>>,
    luck: Vec<Lanes<WIDE>>,
}

impl Scratch {
    /// Draws what stands for the noise of each code block.
    pub fn draw_luck(&mut self, key: Key, code_blocks: usize) {
        let mut gaussians = Gaussians::new(key.purpose(Purpose::Decoder));
        self.luck.resize(code_blocks, Lanes::ZERO);
        vectorized!(for luck in &mut self.luck {
            *luck = gaussians.draw().re * std::f32::consts::SQRT_2;
        });
    }
}

/// One variant's link on a set of modes.
pub struct LoneLink<'a> {
    link: &'a Link,
    coding: &'a Coding,
    pub modes: Arc<Modes>,
    demapper: Demapper,
    /// By first PRB.
    places: Vec<OnceLock<FrequencyRows>>,
}

impl<'a> LoneLink<'a> {
    pub fn new(link: &'a Link, coding: &'a Coding, modes: Arc<Modes>) -> Self {
        Self {
            link,
            coding,
            modes,
            demapper: Demapper::new(coding.qm, &link.tuning),
            places: (0..MAX_PRBS).map(|_| OnceLock::new()).collect(),
        }
    }

    /// Plans the attempt after `earlier` in a trial that began in `first_slot`.
    pub fn plan(&self, first_slot: u64, segments: &[Segment], earlier: &[&AttemptPlan]) -> AttemptPlan {
        let time = self.link.time_plan(segments);
        let origin = ((segments[0].slot - first_slot) * u64::from(SYMBOLS_PER_SLOT)) as f64;
        let seconds = |symbol: f64| (origin + symbol) * self.link.format.frame.symbol_seconds();
        let pilots = time.windows.iter().map(|window| {
            let row = |parts: &Vec<(f64, f32)>| {
                self.modes.time_row(parts.iter().map(|part| (seconds(part.0), part.1.into())))
            };
            window.modes.iter().map(row).collect()
        });
        let attempts: Vec<&TimePlan> = earlier.iter().map(|attempt| &*attempt.time).chain([&*time]).collect();
        AttemptPlan {
            code: self.link.code_plan(self.coding, &attempts),
            samples: time
                .samples
                .iter()
                .map(|sample| self.modes.time_row([(seconds(sample.time), 1.0)].into_iter()))
                .collect(),
            pilots: pilots.collect(),
            time: Arc::clone(&time),
        }
    }

    fn rows(&self, segment: &Segment) -> &FrequencyRows {
        let first_prb = usize::from(segment.prbs.first());
        self.places[first_prb].get_or_init(|| {
            let (format, plan, origin) =
                (&self.link.format, &self.link.fast().frequency, (first_prb * SUBCARRIERS_PER_PRB) as f64);
            let mut rows = FrequencyRows { samples: Vec::new(), pilots: Vec::new() };
            for sample in &plan.samples {
                rows.samples.extend(
                    self.modes.frequency_row(|delay| turn(delay, (origin + sample.position) * format.scs_hz())),
                );
            }
            for mode in 0..plan.modes {
                rows.pilots.extend(self.modes.frequency_row(|delay| plan.mode_response(format, mode, origin, delay)));
            }
            rows
        })
    }

    /// Reads the channel under `segments`, and draws the pilots' noise from `noise`.
    pub fn observe(
        &self,
        plan: &AttemptPlan,
        segments: &[Segment],
        weights: &Weights,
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
    pub fn receive(&self, plan: &AttemptPlan, seen: &Observation, snr: f32, first: bool, scratch: &mut Scratch) -> u32 {
        let stride = values_per_time_sample(self.link, &self.link.fast().frequency, self.coding.qm);
        let before = if first { 0 } else { scratch.snrs.len() };
        scratch.snrs.resize(before + plan.time.samples.len() * stride, Lanes::ZERO);
        vectorized!({
            if self.link.receiver.estimation == Estimation::Perfect {
                self.demap_exactly(seen, snr, &mut scratch.snrs[before..], stride);
            } else {
                self.estimate(plan, seen, 1.0 / snr, scratch);
                self.demap(&scratch.combined, &mut scratch.snrs[before..], stride);
            }
            plan.code.decodes(&scratch.snrs, &scratch.luck)
        })
    }

    #[inline(always)]
    fn demap_exactly(&self, seen: &Observation, snr: f32, out: &mut [Lanes<WIDE>], stride: usize) {
        let (antennas, samples, levels) =
            (self.link.channel.antennas, &self.link.fast().frequency.samples, self.demapper.levels.count());
        for (channels, out) in seen.samples.chunks_exact(samples.len() * antennas).zip(out.chunks_exact_mut(stride)) {
            let mut despreader = Despreader::EMPTY;
            for (index, (channel, sample)) in channels.chunks_exact(antennas).zip(samples).enumerate() {
                let mut power = Lanes::ZERO;
                for value in channel {
                    power += value.power();
                }
                if self.link.format.is_precoded() {
                    despreader.add(Combined::exact(power * snr), Lanes::splat(sample.share));
                } else {
                    self.demapper.write_exact(power * snr, &mut out[index * levels..][..levels]);
                }
            }
            if self.link.format.is_precoded() {
                self.demapper.write(despreader.finish(&self.link.tuning), out);
            }
        }
    }

    #[inline(always)]
    fn demap(&self, combined: &[Combined<WIDE>], out: &mut [Lanes<WIDE>], stride: usize) {
        let samples = &self.link.fast().frequency.samples;
        if self.link.format.is_precoded() {
            for (combined, out) in combined.chunks_exact(samples.len()).zip(out.chunks_exact_mut(stride)) {
                let mut despreader = Despreader::EMPTY;
                for (&combined, sample) in combined.iter().zip(samples) {
                    despreader.add(combined, Lanes::splat(sample.share));
                }
                self.demapper.write(despreader.finish(&self.link.tuning), out);
            }
        } else {
            for (&combined, out) in combined.iter().zip(out.chunks_exact_mut(self.demapper.levels.count())) {
                self.demapper.write(combined, out);
            }
        }
    }

    /// Runs the estimator on the noisy pilots, and combines the antennas with what it finds.
    #[inline(always)]
    fn estimate(&self, plan: &AttemptPlan, seen: &Observation, thermal: f32, scratch: &mut Scratch) {
        let (frequency, antennas, estimation) =
            (&self.link.fast().frequency, self.link.channel.antennas, self.link.receiver.estimation);
        let pilot_noise = thermal / self.link.format.pilots.group_energy();
        let Scratch { shrunk, combined, .. } = scratch;
        combined.resize(plan.time.samples.len() * frequency.samples.len(), Combined::exact(Lanes::ZERO));
        let mut first_pilot = 0;
        for window in &plan.time.windows {
            for (time, sample) in window.samples.clone().zip(&plan.time.samples[window.samples.clone()]) {
                for chunk in &frequency.chunks {
                    let filter = &chunk.chunk.filter;
                    // The modes come strongest first, so those that are all noise are the last.
                    let active = filter
                        .powers
                        .iter()
                        .take_while(|power| estimation.shrink(window.filter.powers[0] * *power, pilot_noise) > 0.0)
                        .count();
                    let (trust, error) = estimation.expectation(filter, &window.filter, &sample.synthesis, pilot_noise);
                    shrunk.clear();
                    shrunk.resize(active * antennas, Vector::ZERO);
                    for (i, (time_power, &value)) in window.filter.powers.iter().zip(&sample.synthesis).enumerate() {
                        for (j, sums) in shrunk.chunks_exact_mut(antennas).enumerate() {
                            let weight = trust * value * estimation.shrink(time_power * filter.powers[j], pilot_noise);
                            if weight != 0.0 {
                                let at = first_pilot + (i * frequency.modes + chunk.modes.start + j) * antennas;
                                for ((sum, &pilot), &noise) in
                                    sums.iter_mut().zip(&seen.pilots[at..]).zip(&seen.noise[at..])
                                {
                                    *sum += pilot * weight + noise * (weight * pilot_noise.sqrt());
                                }
                            }
                        }
                    }
                    let scale = 1.0 / (thermal + error);
                    for index in chunk.samples.clone() {
                        let at = time * frequency.samples.len() + index;
                        let (mut power, mut gain) = (Lanes::ZERO, Vector::ZERO);
                        for (antenna, &channel) in seen.samples[at * antennas..][..antennas].iter().enumerate() {
                            let mut estimate = Vector::ZERO;
                            for (j, &value) in frequency.samples[index].synthesis[..active].iter().enumerate() {
                                estimate += shrunk[j * antennas + antenna] * value;
                            }
                            power += estimate.power();
                            gain += estimate.conj_mul(channel);
                        }
                        combined[at] = Combined {
                            expected: power * scale,
                            gain: gain * scale,
                            disturbance: power * (scale * scale * thermal),
                        };
                    }
                }
            }
            first_pilot += window.filter.modes() * frequency.modes * antennas;
        }
    }
}
