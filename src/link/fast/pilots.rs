//! The estimator on one window's noisy pilots, in the event loop. Lanes hold its modes in frequency.

use super::blocks::{Block, L, Vector};
use super::sampler::{Hit, Job};
use super::sampling::{TimeSample, Window};
use crate::link::paths::{Paths, Time};
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::phy::combining::stands_out;
use crate::phy::estimation::Estimation;
use crate::phy::pilots::{GROUP, Leak};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

#[derive(Debug, Default)]
pub struct Estimator {
    /// For each chunk, the noise in a despread group: the true one, and what its filter is set for.
    noises: Vec<[f32; 2]>,
    /// The time modes that are not all noise.
    active: usize,
    /// By time mode, block of modes and antenna.
    amplitudes: Vec<Vector>,
    /// By time mode and chunk: the power that the filter recovers.
    explained: Vec<f32>,
    /// A DM-RS symbol of a UE with the same pilots, by antenna and group.
    stray: Vec<Complex32>,
}

impl Estimator {
    /// Begins a window with the thermal noise and the lumped interference.
    #[inline(always)]
    pub fn begin(&mut self, job: Job, window: &Window) {
        let energy = job.link.format.pilots.group_energy();
        self.noises.clear();
        for chunk in &job.plan.chunks {
            let prbs =
                chunk.chunk.subcarriers.start / SUBCARRIERS_PER_PRB..chunk.chunk.subcarriers.end / SUBCARRIERS_PER_PRB;
            let mut lumped = 0.0;
            for pilot in &window.pilots {
                lumped += job
                    .background(pilot.0)
                    .get(prbs.clone())
                    .map_or(0.0, |extra| extra.iter().map(|extra| extra.pilots).sum());
            }
            self.noises.push([job.thermal / energy * (1.0 + lumped / (window.pilots.len() * prbs.len()) as f32); 2]);
        }
    }

    /// Adds an interferer whose signal the despreading does not match. `power` is its mean over the
    /// antennas at a block's samples, times the part of the window's pilots that it disturbs.
    #[inline(always)]
    pub fn disturb(&mut self, job: Job, block: &Block, power: Lanes<L>) {
        let part = job.plan.chunks[block.chunk].chunk.subcarriers.len() as f32 / job.link.format.subcarriers() as f32;
        self.noises[block.chunk][0] += (power * block.shares).total() / (part * job.link.format.pilots.group_energy());
    }

    /// Projects the pilots on the modes, adds the noise, which is white over them, and shrinks them.
    #[inline(always)]
    pub fn observe(&mut self, job: Job, window: &Window, hits: &[Hit], paths: &mut Paths, gaussians: &mut Gaussians) {
        let (link, blocks) = (job.link, &job.blocks.mode_blocks);
        let (estimation, antennas, floor) =
            (link.receiver.estimation, link.channel.antennas, job.thermal / link.format.pilots.group_energy());
        self.active = 0;
        for (chunk, [noise, assumed]) in job.plan.chunks.iter().zip(&mut self.noises) {
            let filter = &chunk.chunk.filter;
            *assumed =
                if stands_out(*noise, floor, antennas * window.pilots.len() * filter.groups) { *noise } else { floor };
            let worthwhile = |power: &&f32| estimation.shrink(*power * filter.powers[0], *assumed) > 0.0;
            self.active = self.active.max(window.filter.powers.iter().take_while(worthwhile).count());
        }
        let first_prb = job.segment(window.segments.start).prbs.first();
        self.amplitudes.clear();
        for parts in &window.modes[..self.active] {
            let gains = paths.gains(job.reception.wanted.path, Time { origin: job.origin, parts }, first_prb, 1.0);
            job.blocks.modes.append(gains, &mut self.amplitudes);
        }
        for hit in hits.iter().filter(|hit| hit.leak == Leak::Whole && window.segments.contains(&hit.segment)) {
            self.contaminate(job, window, hit, paths);
        }
        self.explained.clear();
        self.explained.resize(self.active * job.plan.chunks.len(), 0.0);
        let mut draws = ([Vector::ZERO; WIDE / L], WIDE / L);
        for (i, &time_power) in window.filter.powers[..self.active].iter().enumerate() {
            for (index, block) in blocks.iter().enumerate() {
                let [deviation, assumed] =
                    [0, 1].map(|which| Lanes(block.chunks.map(|chunk| self.noises[chunk][which])));
                let (deviation, shrink) = (
                    deviation.sqrt(),
                    (block.powers * time_power).zip(assumed, |power, noise| estimation.shrink(power, noise)),
                );
                for (&chunk, recovered) in block.chunks.iter().zip((shrink * block.spreads * time_power).0) {
                    self.explained[i * job.plan.chunks.len() + chunk] += recovered;
                }
                for antenna in 0..antennas {
                    if draws.1 == draws.0.len() {
                        draws = (gaussians.draw().halves(), 0);
                    }
                    let amplitude = &mut self.amplitudes[(i * blocks.len() + index) * antennas + antenna];
                    *amplitude = (*amplitude + draws.0[draws.1].scale(deviation)).scale(shrink);
                    draws.1 += 1;
                }
            }
        }
    }

    /// Adds a UE with the very same pilots, on the groups and symbols that it covers.
    fn contaminate(&mut self, job: Job, window: &Window, hit: &Hit, paths: &mut Paths) {
        let (antennas, groups) = (job.link.channel.antennas, &job.blocks.group_prbs);
        let (first_prb, blocks) = (job.segment(hit.segment).prbs.first(), job.blocks.mode_blocks.len());
        self.stray.resize(antennas * groups.len(), Complex32::ZERO);
        for (nth, &(segment, symbol, time)) in window.pilots.iter().enumerate() {
            if segment != hit.segment || !hit.theirs.dmrs.contains(symbol) {
                continue;
            }
            let gains = paths.gains(
                job.reception.others[hit.other].path,
                Time::at(job.origin + time),
                first_prb,
                job.amplitude(hit),
            );
            job.blocks.groups.respond(gains, &mut self.stray);
            for (antenna, stray) in self.stray.chunks_exact_mut(groups.len()).enumerate() {
                for (value, _) in
                    stray.iter_mut().zip(groups).filter(|(_, prb)| !hit.theirs.prbs.contains(first_prb + **prb))
                {
                    *value = Complex32::ZERO;
                }
                for chunk in &job.plan.chunks {
                    let stray = &stray[chunk.chunk.subcarriers.start / GROUP..chunk.chunk.subcarriers.end / GROUP];
                    for (mode, analysis) in
                        chunk.modes.clone().zip(chunk.chunk.filter.analysis.chunks_exact(stray.len()))
                    {
                        let amplitude: Complex32 = analysis.iter().zip(stray).map(|(a, z)| a * z).sum();
                        for i in 0..self.active {
                            let sum = &mut self.amplitudes[(i * blocks + mode / L) * antennas + antenna];
                            sum.set_lane(
                                mode % L,
                                sum.lane(mode % L) + amplitude * window.filter.analysis[i * window.pilots.len() + nth],
                            );
                        }
                    }
                }
            }
        }
    }

    /// Appends each antenna's estimate at a block's samples, and returns the error that is expected.
    #[inline(always)]
    pub fn estimate(&self, job: Job, block: &Block, sample: &TimeSample, out: &mut Vec<Vector>) -> f32 {
        let (antennas, blocks, chunks) =
            (job.link.channel.antennas, job.blocks.mode_blocks.len(), job.plan.chunks.len());
        let weights = &sample.synthesis[..self.active];
        let (scale, error) = if job.link.receiver.estimation == Estimation::Mmse {
            let explained = weights.iter().enumerate().map(|(i, v)| v * v * self.explained[i * chunks + block.chunk]);
            (1.0, (1.0 - explained.sum::<f32>()).max(0.0))
        } else {
            Estimation::unfiltered(weights, self.noises[block.chunk][1])
        };
        let modes = job.plan.chunks[block.chunk].modes.clone();
        for antenna in 0..antennas {
            let (mut estimate, mut now) = (Vector::ZERO, Vector::ZERO);
            for (mode, &value) in modes.clone().zip(&block.synthesis) {
                if mode == modes.start || mode % L == 0 {
                    now = Vector::ZERO;
                    for (i, &weight) in weights.iter().enumerate() {
                        now += self.amplitudes[(i * blocks + mode / L) * antennas + antenna] * weight;
                    }
                }
                estimate += value * now.lane(mode % L);
            }
            out.push(estimate * scale);
        }
        error
    }
}
