//! The channel estimator on one window's DM-RS, in the event loop. Lanes hold its modes in frequency.
//!
//! It applies the filters of `phy/estimation.rs`: project on the modes, shrink each, and sum them.

use super::blocks::{L, ModeValues, Vector};
use super::dmrs_grid::DmrsGrid;
use super::sampler::Job;
use super::sampling::Window;
use crate::channel::fading::source::{TapSource, Time};
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::phy::dmrs::GROUP;
use crate::phy::estimation::{Estimation, filter_noise};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

const GROUPS_PER_PRB: usize = SUBCARRIERS_PER_PRB / GROUP;

#[derive(Debug, Default)]
pub struct Estimator {
    /// For each chunk, the noise in a despread group that its filter is set for.
    noises: Vec<f32>,
    /// The number of time modes that are not all noise.
    time_modes: usize,
    /// By time mode, block of frequency modes and antenna.
    amplitudes: Vec<Vector>,
    /// By time mode and chunk: the power that the filter recovers.
    explained: Vec<f32>,
    /// One DM-RS symbol, by antenna and group.
    despread: Vec<Complex32>,
    /// For each chunk, the energy of the despread groups.
    energies: Vec<f32>,
}

/// The thermal noise in a despread group.
fn noise_floor(job: Job) -> f32 {
    job.thermal / job.link.config.dmrs.group_energy()
}

impl Estimator {
    #[inline(always)]
    fn begin(&mut self, job: Job, window: &Window) {
        let strongest_mode = job
            .plan
            .chunks
            .iter()
            .filter_map(|chunk| chunk.chunk.filter.powers.first().copied());
        let strongest_mode = strongest_mode.fold(0.0, f32::max);
        let estimation = job.link.receiver.estimation;
        let is_worthwhile =
            |power: &&f32| estimation.shrink(*power * strongest_mode, noise_floor(job)) > 0.0;
        self.time_modes = window
            .filter
            .powers
            .iter()
            .take_while(is_worthwhile)
            .count();
        self.amplitudes.clear();
        self.noises.clear();
    }

    /// For a window without interference. White noise stays white over the modes, so the channel can
    /// be read on them directly.
    #[inline(always)]
    pub fn observe_in_noise(
        &mut self,
        job: Job,
        window: &Window,
        channels: &mut dyn TapSource,
        gaussians: &mut Gaussians,
    ) {
        self.begin(job, window);
        let first_prb = job.segment(window.segments.start).prbs.first();
        for parts in &window.modes[..self.time_modes] {
            let gains = channels.gains(
                job.reception.wanted.link_id,
                Time {
                    origin: job.origin,
                    parts,
                },
                first_prb,
                1.0,
            );
            job.blocks.modes.append(gains, &mut self.amplitudes);
        }
        let deviation = noise_floor(job).sqrt();
        for pair in self.amplitudes.chunks_mut(2) {
            for (amplitude, noise) in pair.iter_mut().zip(gaussians.draw().halves()) {
                *amplitude += noise * deviation;
            }
        }
        self.noises.resize(job.plan.chunks.len(), noise_floor(job));
        self.shrink(job, window);
    }

    /// For a window whose DM-RS symbols have been received element by element.
    #[inline(always)]
    pub fn observe_grid(&mut self, job: Job, window: &Window, grid: &DmrsGrid) {
        self.begin(job, window);
        let antennas = job.link.channel.antennas;
        let blocks = &job.blocks.mode_blocks;
        let groups = job.prbs() * GROUPS_PER_PRB;
        self.amplitudes
            .resize(self.time_modes * blocks.len() * antennas, Vector::ZERO);
        self.energies.clear();
        self.energies.resize(job.plan.chunks.len(), 0.0);
        for nth in 0..window.dmrs.len() {
            self.despread(job, grid, nth);
            for (index, block) in blocks.iter().enumerate() {
                for (antenna, despread) in self.despread.chunks_exact(groups).enumerate() {
                    let mut amplitude = Vector::ZERO;
                    for (&weights, &group) in
                        block.analysis.iter().zip(&despread[block.first_group..])
                    {
                        amplitude += weights * group;
                    }
                    for mode in 0..self.time_modes {
                        let weight = window.filter.analysis[mode * window.dmrs.len() + nth];
                        self.amplitudes[(mode * blocks.len() + index) * antennas + antenna] +=
                            amplitude * weight;
                    }
                }
            }
        }
        self.measure_noise(job, window);
        self.shrink(job, window);
    }

    /// Correlates each group of one DM-RS symbol with what was sent, which separates the ports.
    #[inline(always)]
    fn despread(&mut self, job: Job, grid: &DmrsGrid, nth: usize) {
        let antennas = job.link.channel.antennas;
        let groups = job.prbs() * GROUPS_PER_PRB;
        let scale = 1.0 / job.link.config.dmrs.group_energy();
        self.despread.resize(antennas * groups, Complex32::ZERO);
        for (prb, modes) in job.blocks.prbs.iter().enumerate() {
            let at = nth * job.prbs() + prb;
            for antenna in 0..antennas {
                // The barrier keeps the product from being reshaped around the sums across lanes.
                let product = std::hint::black_box(
                    grid.sent[at].conj_mul(grid.received[at * antennas + antenna]),
                );
                for group in 0..GROUPS_PER_PRB {
                    let value = (0..GROUP)
                        .map(|k| product.lane(group * GROUP + k))
                        .sum::<Complex32>()
                        * scale;
                    self.despread[antenna * groups + prb * GROUPS_PER_PRB + group] = value;
                    self.energies[modes.chunk] += value.norm_sqr();
                }
            }
        }
    }

    /// What a chunk's filter cannot explain shows interference, and the filter is then set for that.
    #[inline(always)]
    fn measure_noise(&mut self, job: Job, window: &Window) {
        let antennas = job.link.channel.antennas;
        let blocks = job.blocks.mode_blocks.len();
        let floor = noise_floor(job);
        for (chunk, &energy) in job.plan.chunks.iter().zip(&self.energies) {
            let filter = &chunk.chunk.filter;
            let mut explained = 0.0;
            let mut freedom = (antennas * window.dmrs.len() * filter.groups) as f32;
            for (i, time_power) in window.filter.powers[..self.time_modes].iter().enumerate() {
                for (mode, power) in chunk.modes.clone().zip(&filter.powers) {
                    let weight = job
                        .link
                        .receiver
                        .estimation
                        .shrink(time_power * power, floor);
                    for amplitude in
                        &self.amplitudes[(i * blocks + mode / L) * antennas..][..antennas]
                    {
                        explained += weight * amplitude.lane(mode % L).norm_sqr();
                    }
                    freedom -= weight * antennas as f32;
                }
            }
            self.noises
                .push(filter_noise(energy, explained, freedom, floor));
        }
    }

    #[inline(always)]
    fn shrink(&mut self, job: Job, window: &Window) {
        let estimation = job.link.receiver.estimation;
        let chunks = job.plan.chunks.len();
        self.explained.clear();
        self.explained.resize(self.time_modes * chunks, 0.0);
        let mut amplitudes = self.amplitudes.chunks_exact_mut(job.link.channel.antennas);
        for (i, &time_power) in window.filter.powers[..self.time_modes].iter().enumerate() {
            for (block, amplitudes) in job.blocks.mode_blocks.iter().zip(amplitudes.by_ref()) {
                let noises = Lanes(block.chunks.map(|chunk| self.noises[chunk]));
                let weights = (block.powers * time_power)
                    .zip(noises, |power, noise| estimation.shrink(power, noise));
                for (&chunk, recovered) in block
                    .chunks
                    .iter()
                    .zip((weights * block.spreads * time_power).0)
                {
                    self.explained[i * chunks + chunk] += recovered;
                }
                for amplitude in amplitudes {
                    *amplitude = amplitude.scale(weights);
                }
            }
        }
    }

    /// Appends each antenna's estimate at the points of `modes`, at the instant where the time modes
    /// have the values `synthesis`. Returns the squared error that the receiver expects.
    #[inline(always)]
    pub fn estimate<const N: usize>(
        &self,
        job: Job,
        modes: &ModeValues<N>,
        synthesis: &[f32],
        out: &mut Vec<ComplexLanes<N>>,
    ) -> f32 {
        let antennas = job.link.channel.antennas;
        let blocks = job.blocks.mode_blocks.len();
        let weights = &synthesis[..self.time_modes];
        let (scale, error) = if job.link.receiver.estimation == Estimation::Mmse {
            let explained = self
                .explained
                .iter()
                .skip(modes.chunk)
                .step_by(job.plan.chunks.len());
            let explained: f32 = weights
                .iter()
                .zip(explained)
                .map(|(weight, power)| weight * weight * power)
                .sum();
            (1.0, (1.0 - explained).max(0.0))
        } else {
            Estimation::unfiltered(weights, self.noises[modes.chunk])
        };
        let numbers = job.plan.chunks[modes.chunk].modes.clone();
        for antenna in 0..antennas {
            let mut estimate = ComplexLanes::ZERO;
            let mut now = Vector::ZERO;
            for (mode, &value) in numbers.clone().zip(&modes.values) {
                if mode == numbers.start || mode % L == 0 {
                    now = Vector::ZERO;
                    for (i, &weight) in weights.iter().enumerate() {
                        now +=
                            self.amplitudes[(i * blocks + mode / L) * antennas + antenna] * weight;
                    }
                }
                estimate += value * now.lane(mode % L);
            }
            out.push(estimate * scale);
        }
        error
    }
}
