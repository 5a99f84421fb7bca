//! The channel estimator on one window's DM-RS. Lanes hold its modes in frequency.
//!
//! It applies the filters of `phy/estimation.rs`: project on the modes, shrink each, and sum them.
//! A frequency error that the receiver finds or is told is taken out first, and put back after.

use super::context::Context;
use super::dmrs_grid::DmrsGrid;
use super::layout::{L, ModeValues, Vector};
use super::readings::Probe;
use crate::channel::fading::source::Time;
use crate::link::pusch::fast::sampling::time::Window;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::numeric::{narrow, phasor};
use crate::phy::estimation::{Estimation, filter_noise};
use crate::phy::frequency_error::FrequencySearch;
use crate::radio::emission::Launch;
use crate::radio::propagation::Propagation;

#[derive(Debug, Default)]
pub struct Estimator {
    /// The power in a despread group of the thermal noise and of the UE's own distortion.
    floor: f32,
    /// For each band, the noise power in a despread group that its filter is set for.
    noises: Vec<f32>,
    /// The number of time modes that are not all noise.
    time_modes: usize,
    /// By time mode, vector of frequency modes and antenna.
    amplitudes: Vec<Vector>,
    /// The same by DM-RS symbol, before the filter in time.
    by_symbol: Vec<Vector>,
    /// The error of an estimate that is always 0.
    unfiltered_error: f32,
    /// By time mode and band: how much of that the filter recovers.
    recovered: Vec<f32>,
    search: FrequencySearch<L>,
    /// The frequency error that the receiver believes in.
    turns_per_symbol: f32,
    /// By DM-RS symbol, antenna and PRB. Both lanes of a group hold its value.
    despread: Vec<Vector>,
    /// For each band, the energy of the despread groups.
    energies: Vec<Lanes<L>>,
    /// The amplitudes at the instant that it has been moved to, by vector of modes and antenna.
    present: Vec<Vector>,
    /// For each band, the squared error that the receiver expects then.
    errors: Vec<f32>,
}

impl Estimator {
    /// Begins an attempt.
    pub fn begin_attempt(&mut self, context: &Context) {
        self.search.clear();
        self.turns_per_symbol = context
            .reception
            .wanted
            .transmission
            .known_frequency_error();
    }

    #[inline(always)]
    fn begin(&mut self, context: &Context, window: &Window) {
        let powers = context.reception.beam_powers;
        let distortion = (context.allowed_distortion + window.dmrs_error) * powers.mean();
        self.floor = (context.thermal + distortion) / context.link.config.dmrs.group_energy();
        let strongest_in_frequency = context.layout.strongest_mode * powers.strongest();
        let estimation = context.link.receiver.estimation;
        let is_above_noise =
            |power: &&f32| estimation.shrink(*power * strongest_in_frequency, self.floor) > 0.0;
        self.time_modes = window
            .filter
            .powers
            .iter()
            .take_while(is_above_noise)
            .count();
        self.amplitudes.clear();
        self.noises.clear();
    }

    /// For a window of an ideal radio without interference. White noise stays white over the modes, so the channel
    /// can be read on them directly. It is read once if it has a `steady_time`.
    #[inline(always)]
    pub fn observe_in_noise(
        &mut self,
        context: &Context,
        window: &Window,
        steady_time: Option<f64>,
        channels: &mut Propagation,
        gaussians: &mut Gaussians,
    ) {
        self.begin(context, window);
        match steady_time {
            Some(time) => self.read_steady_modes(context, window, time, channels),
            None => self.read_changing_modes(context, window, channels),
        }
        let deviation = self.floor.sqrt();
        // One draw fills two vectors.
        for pair in self.amplitudes.chunks_mut(2) {
            for (amplitude, noise) in pair.iter_mut().zip(gaussians.draw().halves()) {
                *amplitude += noise * deviation;
            }
        }
        self.noises.resize(context.layout.bands.len(), self.floor);
        self.shrink(context, window);
    }

    #[inline(always)]
    fn read_steady_modes(
        &mut self,
        context: &Context,
        window: &Window,
        time: f64,
        channels: &mut Propagation,
    ) {
        let probe = Probe {
            overlap: None,
            segment: window.segments.start,
            time,
        };
        self.by_symbol.clear();
        context
            .layout
            .mode_response
            .append(probe.gains(context, channels), &mut self.by_symbol);
        for parts in &window.modes[..self.time_modes] {
            let weight: f32 = parts.iter().map(|&(_, weight)| weight).sum();
            self.amplitudes
                .extend(self.by_symbol.iter().map(|&value| value * weight));
        }
    }

    fn read_changing_modes(
        &mut self,
        context: &Context,
        window: &Window,
        channels: &mut Propagation,
    ) {
        let link_id = context.reception.wanted.link_id;
        let first_prb = context.segment(window.segments.start).prbs.first();
        for parts in &window.modes[..self.time_modes] {
            let time = Time {
                origin: context.origin,
                parts,
            };
            let gains = channels.gains(link_id, Launch::IDEAL, time, first_prb, 1.0);
            context
                .layout
                .mode_response
                .append(gains, &mut self.amplitudes);
        }
    }

    /// For a window whose DM-RS symbols have been received element by element.
    #[inline(always)]
    pub fn observe_grid(&mut self, context: &Context, window: &Window, grid: &DmrsGrid) {
        self.begin(context, window);
        self.despread(context, window, grid);
        self.project(context, window);
        self.take_out_frequency_error(context, window);
        let size = context.layout.mode_vectors.len() * context.antennas;
        let symbols = window.dmrs.len();
        for time_mode in 0..self.time_modes {
            let weights = &window.filter.analysis[time_mode * symbols..][..symbols];
            for at in 0..size {
                let mut sum = Vector::ZERO;
                for (nth, &weight) in weights.iter().enumerate() {
                    sum += self.by_symbol[nth * size + at] * weight;
                }
                self.amplitudes.push(sum);
            }
        }
        self.measure_noise(context, window);
        self.shrink(context, window);
    }

    #[inline(always)]
    fn take_out_frequency_error(&mut self, context: &Context, window: &Window) {
        let antennas = context.antennas;
        let size = context.layout.mode_vectors.len() * antennas;
        let times = &window.filter.dmrs_times;
        if let Some(range) = context.link.frequency_search() {
            let mut values = Vec::with_capacity(times.len());
            self.search.begin_window(times);
            for branch in 0..size {
                values.clear();
                values.extend(self.by_symbol.iter().skip(branch).step_by(size));
                let mode_powers = context.layout.mode_vectors[branch / antennas].powers;
                let powers = mode_powers * context.reception.beam_powers.of(branch % antennas);
                self.search.add(times, &values, powers, self.floor);
            }
            let over_modes = |product: Vector| ComplexLanes::<1>::splat(product.total());
            self.turns_per_symbol = self.search.estimate(range, over_modes).0[0];
        }
        if self.turns_per_symbol != 0.0 {
            for (values, time) in self.by_symbol.chunks_exact_mut(size).zip(times) {
                let rotation = narrow(phasor(-f64::from(self.turns_per_symbol) * time));
                for value in values {
                    *value = *value * rotation;
                }
            }
        }
    }

    /// Correlates each group with what was sent, which separates the ports. Under a cover in time
    /// that takes two DM-RS symbols.
    #[inline(always)]
    fn despread(&mut self, context: &Context, window: &Window, grid: &DmrsGrid) {
        let layout = context.layout;
        let antennas = context.antennas;
        self.despread
            .resize(window.dmrs.len() * antennas * layout.prbs, Vector::ZERO);
        self.energies.clear();
        self.energies.resize(layout.bands.len(), Lanes::ZERO);
        for nth in 0..window.dmrs.len() {
            let covered = window.filter.covered_with(nth);
            let scale = 1.0 / (context.link.config.dmrs.group_energy() * covered.len() as f32);
            for (band, energy) in layout.bands.iter().zip(&mut self.energies) {
                for prb in band.prbs.clone() {
                    for antenna in 0..antennas {
                        let mut product = Vector::ZERO;
                        for symbol in covered.clone() {
                            for comb in layout.combs.own_combs.clone() {
                                let place = grid.place(prb, symbol, comb);
                                product += grid.sent[place]
                                    .conj_mul(grid.received[place * antennas + antenna]);
                            }
                        }
                        let groups = (product + product.pairs_swapped()) * scale;
                        *energy += groups.power() * 0.5;
                        self.despread[(nth * antennas + antenna) * layout.prbs + prb] = groups;
                    }
                }
            }
        }
    }

    /// Fills `by_symbol` with the despread groups' projections on the modes in frequency.
    #[inline(always)]
    fn project(&mut self, context: &Context, window: &Window) {
        let layout = context.layout;
        let groups_per_prb = layout.combs.lanes / 2;
        self.by_symbol.clear();
        for nth in 0..window.dmrs.len() {
            for modes in &layout.mode_vectors {
                for antenna in 0..context.antennas {
                    let of_antenna =
                        &self.despread[(nth * context.antennas + antenna) * layout.prbs..];
                    let mut amplitude = Vector::ZERO;
                    for (prb, groups) in of_antenna[layout.bands[modes.band].prbs.clone()]
                        .iter()
                        .enumerate()
                    {
                        let weights = &modes.analysis[prb * groups_per_prb..][..groups_per_prb];
                        let mut of_prb = weights[0] * groups.lane(0) + weights[1] * groups.lane(2);
                        if let Some(&third) = weights.get(2) {
                            of_prb += third * groups.lane(4);
                        }
                        amplitude += of_prb;
                    }
                    self.by_symbol.push(amplitude);
                }
            }
        }
    }

    /// What a band's filter cannot explain shows interference, and the filter is then set for that.
    #[inline(always)]
    fn measure_noise(&mut self, context: &Context, window: &Window) {
        let estimation = context.link.receiver.estimation;
        let layout = context.layout;
        let antennas = context.antennas;
        let floor = self.floor;
        for (band, energy) in layout.bands.iter().zip(&self.energies) {
            let mut explained = Lanes::ZERO;
            let mut used_freedom = Lanes::ZERO;
            for (time_mode, &time_power) in
                window.filter.powers[..self.time_modes].iter().enumerate()
            {
                for vector in band.vectors.clone() {
                    let modes = &layout.mode_vectors[vector];
                    let amplitudes = &self.amplitudes
                        [(time_mode * layout.mode_vectors.len() + vector) * antennas..];
                    for group in context.reception.beam_powers.groups(antennas) {
                        let powers = modes.powers * (time_power * group.power);
                        let weights = estimation.shrink_all(powers, floor) * modes.mask;
                        used_freedom += weights * group.branches.len() as f32;
                        for amplitude in &amplitudes[group.branches] {
                            explained += weights * amplitude.power();
                        }
                    }
                }
            }
            let groups = band.prbs.len() * layout.combs.lanes / 2;
            let freedom = (antennas * window.filter.observations() * groups) as f32
                - used_freedom.quick_total();
            self.noises.push(filter_noise(
                energy.quick_total(),
                explained.quick_total(),
                freedom,
                floor,
            ));
        }
    }

    /// Weights each mode according to its SNR.
    #[inline(always)]
    fn shrink(&mut self, context: &Context, window: &Window) {
        let estimation = context.link.receiver.estimation;
        let layout = context.layout;
        let antennas = context.antennas;
        let groups = || context.reception.beam_powers.groups(antennas);
        self.unfiltered_error = groups().map(|group| group.error_weight).sum();
        self.recovered.clear();
        for (time_mode, &time_power) in window.filter.powers[..self.time_modes].iter().enumerate() {
            for (band, &noise) in layout.bands.iter().zip(&self.noises) {
                let mut recovered = Lanes::ZERO;
                for vector in band.vectors.clone() {
                    let modes = &layout.mode_vectors[vector];
                    let amplitudes = &mut self.amplitudes
                        [(time_mode * layout.mode_vectors.len() + vector) * antennas..];
                    for group in groups() {
                        let weights =
                            estimation.shrink_all(modes.powers * (time_power * group.power), noise);
                        recovered +=
                            weights * modes.subcarrier_powers * (time_power * group.error_weight);
                        for amplitude in &mut amplitudes[group.branches] {
                            *amplitude = amplitude.scale(weights);
                        }
                    }
                }
                self.recovered.push(recovered.quick_total());
            }
        }
    }

    /// Makes it estimate the channel at the `symbol` where the time modes have the values `synthesis`.
    #[inline(always)]
    pub fn move_to(&mut self, context: &Context, synthesis: &[f32], symbol: f64) {
        let size = context.layout.mode_vectors.len() * context.antennas;
        let bands = context.layout.bands.len();
        let weights = &synthesis[..self.time_modes];
        self.present.resize(size, Vector::ZERO);
        for (at, present) in self.present.iter_mut().enumerate() {
            let mut sum = Vector::ZERO;
            for (time_mode, &weight) in weights.iter().enumerate() {
                sum += self.amplitudes[time_mode * size + at] * weight;
            }
            *present = sum;
        }
        if self.turns_per_symbol != 0.0 {
            let rotation = narrow(phasor(f64::from(self.turns_per_symbol) * symbol));
            for present in &mut self.present {
                *present = *present * rotation;
            }
        }
        self.errors.clear();
        for band in 0..bands {
            let error = if context.link.receiver.estimation == Estimation::Mmse {
                // The channel's power that the filter misses.
                let mut recovered = 0.0;
                for (time_mode, weight) in weights.iter().enumerate() {
                    recovered += weight * weight * self.recovered[time_mode * bands + band];
                }
                (self.unfiltered_error - recovered).max(0.0)
            } else {
                self.scale_unfiltered(context, band, weights)
            };
            self.errors.push(error);
        }
    }

    /// Scales a band's LS estimates to the channel's conditional mean, and returns their error.
    #[inline(always)]
    fn scale_unfiltered(&mut self, context: &Context, band: usize, weights: &[f32]) -> f32 {
        let mut mean_error = 0.0;
        for group in context.reception.beam_powers.groups(context.antennas) {
            let (scale, error) = Estimation::unfiltered(weights, self.noises[band] / group.power);
            mean_error += error * group.error_weight;
            for vector in context.layout.bands[band].vectors.clone() {
                for present in
                    &mut self.present[vector * context.antennas..][group.branches.clone()]
                {
                    *present = *present * scale;
                }
            }
        }
        mean_error
    }

    /// One antenna's estimate at the points of `modes`.
    #[inline(always)]
    pub fn estimate(&self, modes: &ModeValues, antenna: usize, antennas: usize) -> Vector {
        let mut estimate = Vector::ZERO;
        for (vector, values) in (modes.first_vector..).zip(modes.values.chunks(L)) {
            let amplitudes = &self.present[vector * antennas + antenna];
            for (lane, &value) in (0..L).zip(values) {
                estimate += value * amplitudes.lane(lane);
            }
        }
        estimate
    }

    /// The squared error that the receiver expects in a band.
    #[inline(always)]
    pub fn error(&self, band: usize) -> f32 {
        self.errors[band]
    }
}
