//! Channel estimation and antenna combining for a single UE, with one trial in each lane.
//!
//! It applies the filters of `phy/estimation.rs`. White noise stays white over their modes, so the
//! DM-RS is observed on the modes directly. Each is shrunk according to its SNR, and their sum is
//! the estimate.

use super::observation::Observation;
use crate::channel::fading::eigenmodes::Vector;
use crate::link::pusch::Link;
use crate::link::pusch::fast::antenna_combiner::{Combined, LaneCombiner, dot};
use crate::link::pusch::fast::plans::frequency_plan;
use crate::link::pusch::fast::sampling::frequency::{FrequencyPlan, SampledBand};
use crate::link::pusch::fast::sampling::time::{TimePlan, Window};
use crate::numeric::Complex32;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::phy::combining::{loading, threshold};
use crate::phy::dmrs::{DmrsKind, GROUP};

/// The mean squared distance, in subcarriers, of a group's DM-RS elements from their middle. LTE
/// has them on all four subcarriers, and NR on every second.
const LTE_GROUP_SPREAD: f32 = 1.25;
const NR_GROUP_SPREAD: f32 = 1.0;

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
}

#[derive(Debug, Default)]
pub struct Estimator {
    /// One band's estimate at one instant, by frequency mode and antenna.
    amplitudes: Vec<Vector>,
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
        thermal: f32,
        out: &mut Vec<Combined<WIDE>>,
    ) {
        let frequency = frequency_plan(link);
        let antennas = link.channel.antennas;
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
        let noise = dmrs.thermal / dmrs.link.config.dmrs.group_energy();
        // The modes come strongest first, so those that are all noise are the last.
        let is_above_noise = |power: &&f32| estimation.shrink(time_powers[0] * *power, noise) > 0.0;
        let modes = filter.powers.iter().take_while(is_above_noise).count();
        let (scale, error) = estimation.expectation(filter, &dmrs.window.filter, synthesis, noise);
        self.amplitudes.clear();
        self.amplitudes.resize(modes * antennas, Vector::ZERO);
        for (time_mode, (time_power, &value)) in time_powers.iter().zip(synthesis).enumerate() {
            for (mode, sums) in self.amplitudes.chunks_exact_mut(antennas).enumerate() {
                let weight =
                    scale * value * estimation.shrink(time_power * filter.powers[mode], noise);
                if weight != 0.0 {
                    let first =
                        (time_mode * dmrs.frequency.modes + band.modes.start + mode) * antennas;
                    let by_antenna = sums.iter_mut().zip(&dmrs.channel[first..]);
                    for ((sum, &channel), &draw) in by_antenna.zip(&dmrs.noise[first..]) {
                        *sum += channel * weight + draw * (weight * noise.sqrt());
                    }
                }
            }
        }
        error
    }

    /// One antenna's estimate at the sample where the frequency modes have the values `modes`.
    #[inline(always)]
    fn estimate_at(&self, modes: &[Complex32], antenna: usize, antennas: usize) -> Vector {
        let mut estimate = Vector::ZERO;
        for (mode, &value) in modes.iter().enumerate() {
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
        let measured_per_group = GROUP / config.measured_subcarrier_step();
        let spread = if config.dmrs.kind == DmrsKind::Lte {
            LTE_GROUP_SPREAD
        } else {
            NR_GROUP_SPREAD
        };
        let samples = symbols.len() * prb.modes.len() * measured_per_group;
        self.slopes.clear();
        for nth in symbols {
            let first = (nth * dmrs.frequency.modes + prb.modes.start) * antennas;
            for index in first..first + (prb.modes.len() - 1) * antennas {
                let to_next_group = dmrs.channel[index + antennas] - dmrs.channel[index];
                self.slopes.push(to_next_group * (1.0 / GROUP as f32));
            }
        }
        // The estimate has taken up the noise of one subcarrier in each group.
        let noise = thermal * (measured_per_group - 1) as f32 / measured_per_group as f32;
        let slopes = self.slopes.len() as f32;
        let power = dot(&self.slopes, &self.slopes).re * (spread / slopes) + noise;
        // 1 in the lanes where the residuals stand out, and 0 in the others.
        let detected =
            power.map(|power| f32::from(power > thermal * threshold(samples * antennas)));
        self.combiner.clear(antennas);
        for slope in self.slopes.chunks_exact(antennas) {
            self.combiner
                .add(slope, detected * (spread * antennas as f32 / slopes));
        }
        detected * (noise + (loading(antennas, samples) - 1.0) * thermal) + thermal
    }
}
