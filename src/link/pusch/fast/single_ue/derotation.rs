//! Estimates each lane's frequency error, and turns its channel back by that.

use super::observation::{Observation, project_on_time_modes};
use crate::channel::fading::eigenmodes::Vector;
use crate::link::pusch::Link;
use crate::link::pusch::fast::plans::frequency_plan;
use crate::link::pusch::fast::sampling::time::{TimePlan, Window};
use crate::numeric::lanes::{Lanes, WIDE};
use crate::phy::estimation::{BranchPowers, Estimation};
use crate::phy::frequency_error::{FrequencySearch, SearchRange};

/// The noise in a despread DM-RS group.
#[derive(Clone, Copy, Debug)]
pub struct GroupNoise {
    pub thermal: f32,
    /// With the distortion that the receiver allows for.
    pub assumed: f32,
}

#[derive(Debug, Default)]
pub struct Derotation {
    /// The attempt as a receiver without a frequency error would see it, but for what is left.
    pub result: Observation,
    search: FrequencySearch<WIDE>,
    values: Vec<Vector>,
}

impl Derotation {
    /// `observation` has its DM-RS by symbol.
    #[inline(always)]
    pub fn run(
        &mut self,
        link: &Link,
        time: &TimePlan,
        observation: &Observation,
        range: SearchRange,
        noise_of: impl Fn(&Window) -> GroupNoise,
    ) {
        let frequency = frequency_plan(link);
        let per_symbol = frequency.modes * link.channel.antennas;
        let per_sample = frequency.samples.len() * link.channel.antennas;
        self.search.clear();
        self.result.samples.clear();
        self.result.dmrs.clear();
        self.result.dmrs_noise.clear();
        self.result.beam_powers.clone_from(&observation.beam_powers);
        let mut first = 0;
        for window in &time.windows {
            let own = first..first + window.dmrs.len() * per_symbol;
            first = own.end;
            let channel = &observation.dmrs[own.clone()];
            let noise = &observation.dmrs_noise[own];
            let powers = BranchPowers(&observation.beam_powers);
            self.add_window(link, window, [channel, noise], powers, noise_of(window));
            let turns_per_symbol = self.search.estimate(range, |product| product);

            for (by_symbol, out) in [
                (channel, &mut self.result.dmrs),
                (noise, &mut self.result.dmrs_noise),
            ] {
                self.values.clear();
                for (dmrs, values) in window.dmrs.iter().zip(by_symbol.chunks_exact(per_symbol)) {
                    turn_back(values, turns_per_symbol, dmrs.time, &mut self.values);
                }
                project_on_time_modes(window, &self.values, out);
            }
            for index in window.samples.clone() {
                let values = &observation.samples[index * per_sample..][..per_sample];
                turn_back(
                    values,
                    turns_per_symbol,
                    time.samples[index].time,
                    &mut self.result.samples,
                );
            }
        }
    }

    /// `channel` and `draws` are by DM-RS symbol, frequency mode and antenna.
    #[inline(always)]
    fn add_window(
        &mut self,
        link: &Link,
        window: &Window,
        [channel, draws]: [&[Vector]; 2],
        powers: BranchPowers,
        noise: GroupNoise,
    ) {
        let frequency = frequency_plan(link);
        let antennas = link.channel.antennas;
        let per_symbol = frequency.modes * antennas;
        let times = &window.filter.dmrs_times;
        self.search.begin_window(times);
        let mode_powers = frequency
            .bands
            .iter()
            .flat_map(|sampled| &sampled.band.filter.powers);
        for (mode, mode_power) in mode_powers.enumerate() {
            for antenna in 0..antennas {
                let power = mode_power * powers.of(antenna);
                if Estimation::Mmse.shrink(power * times.len() as f32, noise.assumed) == 0.0 {
                    continue;
                }
                self.values.clear();
                for at in (mode * antennas + antenna..channel.len()).step_by(per_symbol) {
                    self.values
                        .push(channel[at] + draws[at] * noise.thermal.sqrt());
                }
                self.search
                    .add(times, &self.values, Lanes::splat(power), noise.assumed);
            }
        }
    }
}

/// Appends `values`, which are those at `symbol`, without the phase of a frequency error.
#[inline(always)]
fn turn_back(values: &[Vector], turns_per_symbol: Lanes<WIDE>, symbol: f64, out: &mut Vec<Vector>) {
    let rotation = turns_per_symbol.wrapped_product(-symbol).phasor();
    for &value in values {
        out.push(value * rotation);
    }
}
