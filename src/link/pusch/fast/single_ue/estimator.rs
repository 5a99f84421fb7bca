//! Channel estimation and antenna combining for a single UE, with one trial in each lane.
//!
//! It applies the filters of `phy/estimation.rs`. White noise stays white over their modes, so the
//! DM-RS is observed on the modes directly. Each is shrunk according to its SNR, and their sum is
//! the estimate.

use super::derotation::GroupNoise;
use super::observation::Observation;
use crate::channel::fading::eigenmodes::Vector;
use crate::link::pusch::Link;
use crate::link::pusch::fast::antenna_combiner::{Combined, LaneCombiner, dot};
use crate::link::pusch::fast::plans::frequency_plan;
use crate::link::pusch::fast::sampling::frequency::{FrequencyPlan, SampledBand};
use crate::link::pusch::fast::sampling::time::{TimePlan, Window};
use crate::numeric::Complex32;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::phy::combining::{loading, residual_floor, threshold};
use crate::phy::estimation::BranchPowers;

/// What the receiver expects beside the UE's signal, whose mean power at a port is 1.
#[derive(Clone, Copy, Debug)]
pub struct Noise {
    pub thermal: f32,
    /// The UE's own, over its signal.
    pub distortion: f32,
}

impl Noise {
    #[inline(always)]
    pub fn in_group(self, link: &Link, window: &Window, powers: BranchPowers) -> GroupNoise {
        let energy = link.config.dmrs.group_energy();
        GroupNoise {
            thermal: self.thermal / energy,
            assumed: (self.thermal + (self.distortion + window.dmrs_error) * powers.mean())
                / energy,
        }
    }
}

/// One window's DM-RS, and what the receiver knows about it.
#[derive(Clone, Copy)]
struct WindowDmrs<'a> {
    link: &'a Link,
    frequency: &'a FrequencyPlan,
    window: &'a Window,
    /// By time mode, frequency mode and antenna.
    channel: &'a [Vector],
    /// Noise of unit power on each of those.
    noise: &'a [Vector],
    /// The power of the thermal noise, with the UE's mean power as 1.
    thermal: f32,
    /// The UE's own on the DM-RS, over its signal.
    distortion: f32,
    in_group: GroupNoise,
    powers: BranchPowers<'a>,
}

#[derive(Debug, Default)]
pub struct Estimator {
    /// One band's estimate at one instant, by frequency mode and antenna.
    amplitudes: Vec<Vector>,
    /// For each antenna, the modes of those that are not all noise.
    modes: Vec<usize>,
    /// The estimate at one sample, by antenna. It is kept only where residuals are measured.
    estimate: Vec<Vector>,
    /// The channel's change per subcarrier, between the DM-RS groups of one PRB.
    slopes: Vec<Vector>,
    combiner: LaneCombiner<WIDE>,
}

impl Estimator {
    /// Runs the estimator on the noisy DM-RS, and combines the antennas with what it finds. Appends
    /// to `out` by time sample and frequency sample.
    #[inline(always)]
    pub fn estimate_and_combine(
        &mut self,
        link: &Link,
        time: &TimePlan,
        observation: &Observation,
        noise: Noise,
        out: &mut Vec<Combined<WIDE>>,
    ) {
        let frequency = frequency_plan(link);
        let antennas = link.channel.antennas;
        let thermal = noise.thermal;
        let powers = BranchPowers(&observation.beam_powers);
        let measures_residuals = frequency.leaves_residuals(thermal);
        let mut first_dmrs = 0;
        for window in &time.windows {
            let dmrs = WindowDmrs {
                link,
                frequency,
                window,
                channel: &observation.dmrs[first_dmrs..],
                noise: &observation.dmrs_noise[first_dmrs..],
                thermal,
                distortion: noise.distortion + window.dmrs_error,
                in_group: noise.in_group(link, window, powers),
                powers,
            };
            for time_index in window.samples.clone() {
                let sample = &time.samples[time_index];
                for band in &frequency.bands {
                    let error = self.filter(dmrs, band, &sample.synthesis);
                    for index in band.samples.clone() {
                        let first = (time_index * frequency.samples.len() + index) * antennas;
                        let channel = &observation.samples[first..][..antennas];
                        let modes =
                            &frequency.samples[index].synthesis[..self.amplitudes.len() / antennas];
                        out.push(if measures_residuals {
                            let white = self.measure_residuals(dmrs, sample.segment, band) + error;
                            self.combine_as_measured(dmrs, modes, channel, white)
                        } else {
                            self.combine_in_noise(modes, channel, thermal, error)
                        });
                    }
                }
            }
            first_dmrs += window.filter.modes() * frequency.modes * antennas;
        }
    }

    /// Fills `amplitudes` for the instant where the time modes have the values `synthesis`. Returns
    /// the squared error that the receiver expects.
    #[inline(always)]
    fn filter(&mut self, dmrs: WindowDmrs, band: &SampledBand, synthesis: &[f32]) -> f32 {
        let antennas = dmrs.link.channel.antennas;
        let estimation = dmrs.link.receiver.estimation;
        let filter = &band.band.filter;
        let time_powers = &dmrs.window.filter.powers;
        let deviation = dmrs.in_group.thermal.sqrt();
        // The modes come strongest first, so those that are all noise are the last.
        let modes_above = |noise: f32| {
            let is_above_noise =
                |power: &&f32| estimation.shrink(time_powers[0] * *power, noise) > 0.0;
            filter.powers.iter().take_while(is_above_noise).count()
        };
        self.amplitudes.clear();
        self.amplitudes.resize(
            modes_above(dmrs.in_group.assumed / dmrs.powers.strongest()) * antennas,
            Vector::ZERO,
        );
        self.modes.clear();
        let mut mean_error = 0.0;
        for group in dmrs.powers.groups(antennas) {
            let noise = dmrs.in_group.assumed / group.power;
            let modes = modes_above(noise);
            self.modes.resize(group.branches.end, modes);
            let (scale, error) =
                estimation.expectation(filter, &dmrs.window.filter, synthesis, noise);
            mean_error += error * group.error_weight;
            for (time_mode, (time_power, &value)) in time_powers.iter().zip(synthesis).enumerate() {
                for (mode, sums) in self
                    .amplitudes
                    .chunks_exact_mut(antennas)
                    .take(modes)
                    .enumerate()
                {
                    let weight =
                        scale * value * estimation.shrink(time_power * filter.powers[mode], noise);
                    if weight != 0.0 {
                        let first = (time_mode * dmrs.frequency.modes + band.modes.start + mode)
                            * antennas
                            + group.branches.start;
                        let by_antenna = sums[group.branches.clone()]
                            .iter_mut()
                            .zip(&dmrs.channel[first..]);
                        for ((sum, &channel), &draw) in by_antenna.zip(&dmrs.noise[first..]) {
                            *sum += channel * weight + draw * (weight * deviation);
                        }
                    }
                }
            }
        }
        mean_error
    }

    /// One antenna's estimate at the sample where the frequency modes have the values `modes`.
    #[inline(always)]
    fn estimate_at(&self, modes: &[Complex32], antenna: usize, antennas: usize) -> Vector {
        let mut estimate = Vector::ZERO;
        for (mode, &value) in modes[..self.modes[antenna]].iter().enumerate() {
            estimate += self.amplitudes[mode * antennas + antenna] * value;
        }
        estimate
    }

    /// Maximum-ratio combining, with the weights estimate / (thermal noise + estimation error).
    #[inline(always)]
    fn combine_in_noise(
        &self,
        modes: &[Complex32],
        channel: &[Vector],
        thermal: f32,
        error: f32,
    ) -> Combined<WIDE> {
        let mut power = Lanes::ZERO;
        let mut gain = Vector::ZERO;
        for (antenna, &own) in channel.iter().enumerate() {
            let estimate = self.estimate_at(modes, antenna, channel.len());
            power += estimate.power();
            gain += estimate.conj_mul(own);
        }
        Combined::new(power, gain, power * thermal).scaled(Lanes::splat(1.0 / (thermal + error)))
    }

    /// Combining against what [`Self::measure_residuals`] found, and `white` noise.
    #[inline(always)]
    fn combine_as_measured(
        &mut self,
        dmrs: WindowDmrs,
        modes: &[Complex32],
        channel: &[Vector],
        white: Lanes<WIDE>,
    ) -> Combined<WIDE> {
        self.estimate.clear();
        for antenna in 0..channel.len() {
            self.estimate
                .push(self.estimate_at(modes, antenna, channel.len()));
        }
        let weights = self
            .combiner
            .weights(dmrs.link.receiver.combining, &self.estimate, white);
        Combined::new(
            dot(weights, &self.estimate).re,
            dot(weights, channel),
            dot(weights, weights).re * dmrs.thermal,
        )
    }

    /// An LS estimate is held over its group of subcarriers, so the channel's slope stays in the
    /// residuals. Where it stands out, the receiver takes it for interference, and trusts the PRB
    /// less. This gives the combiner the residuals' mean covariance in such lanes, and returns the
    /// white noise that the receiver believes in. Under LS a band is one PRB, and a mode one group.
    #[inline(always)]
    fn measure_residuals(
        &mut self,
        dmrs: WindowDmrs,
        segment: usize,
        prb: &SampledBand,
    ) -> Lanes<WIDE> {
        let config = &dmrs.link.config;
        let antennas = dmrs.link.channel.antennas;
        let thermal = dmrs.thermal;
        let symbols = dmrs.window.dmrs_of(segment);
        let measured_per_group =
            config.dmrs.free_subcarriers().count() / config.dmrs.groups_per_prb();
        let spread = config.dmrs.group_spread();
        let samples = symbols.len() * prb.modes.len() * measured_per_group;
        self.slopes.clear();
        for nth in symbols {
            let first = (nth * dmrs.frequency.modes + prb.modes.start) * antennas;
            for index in first..first + (prb.modes.len() - 1) * antennas {
                let to_next_group = dmrs.channel[index + antennas] - dmrs.channel[index];
                self.slopes
                    .push(to_next_group * (1.0 / config.dmrs.group_size() as f32));
            }
        }
        // The estimate has taken up the noise of one subcarrier in each group.
        let noise = thermal * (measured_per_group - 1) as f32 / measured_per_group as f32;
        let slopes = self.slopes.len() as f32;
        let power = dot(&self.slopes, &self.slopes).re * (spread / slopes) + noise;
        let mut floor = Lanes::splat(thermal);
        if dmrs.distortion > 0.0 {
            let first = (dmrs.window.dmrs_of(segment).start * dmrs.frequency.modes
                + prb.modes.start)
                * antennas;
            let on_prb = dmrs
                .channel
                .get(first..first + prb.modes.len() * antennas)
                .unwrap_or_default();
            let own = dot(on_prb, on_prb).re / on_prb.len().max(1) as f32;
            // The distortion is in the residuals too, and takes up its part of the room.
            floor = own
                .map(|own| residual_floor(thermal, dmrs.distortion, own) - dmrs.distortion * own);
        }
        // 1 in the lanes where the residuals stand out, and 0 in the others.
        let detected = power.zip(floor * threshold(samples * antennas), |power, least| {
            f32::from(power > least)
        });
        self.combiner.clear(antennas);
        for slope in self.slopes.chunks_exact(antennas) {
            self.combiner
                .add(slope, detected * (spread * antennas as f32 / slopes));
        }
        detected * (noise + (loading(antennas, samples) - 1.0) * thermal) + thermal
    }
}
