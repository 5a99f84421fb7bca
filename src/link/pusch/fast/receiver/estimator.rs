//! The channel estimator on one window's DM-RS. Lanes hold its modes in frequency.
//!
//! It applies the filters of `phy/estimation.rs`: project on the modes, shrink each, and sum them.
//! A frequency error that the receiver finds or is told is taken out first, and put back after.

use std::ops::Range;

use super::context::Context;
use super::dmrs_grid::DmrsGrid;
use super::layout::{L, ModeValues, Vector};
use crate::channel::fading::source::Time;
use crate::link::pusch::fast::sampling::time::Window;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::numeric::{Complex32, narrow, phasor};
use crate::phy::dmrs::DmrsType;
use crate::phy::estimation::{Estimation, filter_noise};
use crate::phy::frequency_error::FrequencySearch;
use crate::radio::emission::Launch;
use crate::radio::propagation::Propagation;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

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
    /// One DM-RS symbol, by antenna and group.
    despread: Vec<Complex32>,
    /// For each band, the energy of the despread groups.
    energies: Vec<f32>,
}

impl Estimator {
    /// Begins an attempt.
    pub fn begin_attempt(&mut self, context: Context) {
        self.search.clear();
        self.turns_per_symbol = context
            .reception
            .wanted
            .transmission
            .known_frequency_error();
    }

    #[inline(always)]
    fn begin(&mut self, context: Context, window: &Window) {
        let powers = context.reception.beam_powers;
        let distortion = (context.allowed_distortion + window.dmrs_error) * powers.mean();
        self.floor = (context.thermal + distortion) / context.link.config.dmrs.group_energy();
        let bands = context.frequency.bands.iter();
        let strongest_in_frequency = bands
            .filter_map(|sampled| sampled.band.filter.powers.first().copied())
            .fold(0.0, f32::max)
            * powers.strongest();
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
    /// can be read on them directly.
    #[inline(always)]
    pub fn observe_in_noise(
        &mut self,
        context: Context,
        window: &Window,
        channels: &mut Propagation,
        gaussians: &mut Gaussians,
    ) {
        self.begin(context, window);
        let first_prb = context.segment(window.segments.start).prbs.first();
        for parts in &window.modes[..self.time_modes] {
            let time = Time {
                origin: context.origin,
                parts,
            };
            let gains = channels.gains(
                context.reception.wanted.link_id,
                Launch::IDEAL,
                time,
                first_prb,
                1.0,
            );
            context
                .layout
                .mode_response
                .append(gains, &mut self.amplitudes);
        }
        let deviation = self.floor.sqrt();
        // One draw fills two vectors.
        for pair in self.amplitudes.chunks_mut(2) {
            for (amplitude, noise) in pair.iter_mut().zip(gaussians.draw().halves()) {
                *amplitude += noise * deviation;
            }
        }
        self.noises
            .resize(context.frequency.bands.len(), self.floor);
        self.shrink(context, window);
    }

    /// For a window whose DM-RS symbols have been received element by element.
    #[inline(always)]
    pub fn observe_grid(&mut self, context: Context, window: &Window, grid: &DmrsGrid) {
        self.begin(context, window);
        let antennas = context.link.channel.antennas;
        let vectors = &context.layout.mode_vectors;
        let groups = context.link.config.dmrs_groups();
        self.amplitudes
            .resize(self.time_modes * vectors.len() * antennas, Vector::ZERO);
        self.energies.clear();
        self.energies.resize(context.frequency.bands.len(), 0.0);
        self.by_symbol.clear();
        for nth in 0..window.dmrs.len() {
            let covered = window.filter.covered_with(nth);
            match context.link.config.dmrs.dmrs_type {
                DmrsType::One => self.despread::<4>(context, grid, covered),
                DmrsType::Two => self.despread::<6>(context, grid, covered),
            }
            for modes in vectors {
                for despread in self.despread.chunks_exact(groups) {
                    let mut amplitude = Vector::ZERO;
                    for (&weights, &group) in
                        modes.analysis.iter().zip(&despread[modes.first_group..])
                    {
                        amplitude += weights * group;
                    }
                    self.by_symbol.push(amplitude);
                }
            }
        }
        self.take_out_frequency_error(context, window);
        let size = vectors.len() * antennas;
        for (nth, values) in self.by_symbol.chunks_exact(size).enumerate() {
            for (time_mode, sums) in self.amplitudes.chunks_exact_mut(size).enumerate() {
                let weight = window.filter.analysis[time_mode * window.dmrs.len() + nth];
                for (sum, &value) in sums.iter_mut().zip(values) {
                    *sum += value * weight;
                }
            }
        }
        self.measure_noise(context, window);
        self.shrink(context, window);
    }

    #[inline(always)]
    fn take_out_frequency_error(&mut self, context: Context, window: &Window) {
        let antennas = context.link.channel.antennas;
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

    /// Correlates each group of `N` subcarriers with what was sent, which separates the ports. The
    /// DM-RS `symbols` are one, or the two under a cover in time.
    #[inline(always)]
    fn despread<const N: usize>(
        &mut self,
        context: Context,
        grid: &DmrsGrid,
        symbols: Range<usize>,
    ) {
        let antennas = context.link.channel.antennas;
        let groups = context.link.config.dmrs_groups();
        let groups_per_prb = SUBCARRIERS_PER_PRB / N;
        let scale = 1.0 / (context.link.config.dmrs.group_energy() * symbols.len() as f32);
        self.despread.resize(antennas * groups, Complex32::ZERO);
        for (prb, modes) in context.layout.prb_modes.iter().enumerate() {
            for antenna in 0..antennas {
                let on_symbol = |nth: usize| {
                    let index = nth * context.prbs() + prb;
                    grid.sent[index].conj_mul(grid.received[index * antennas + antenna])
                };
                let mut product = on_symbol(symbols.start);
                if symbols.len() == 2 {
                    product += on_symbol(symbols.start + 1);
                }
                // The barrier keeps the product from being reshaped around the sums across lanes.
                let product = std::hint::black_box(product);
                for group in 0..groups_per_prb {
                    let sum: Complex32 = (0..N).map(|k| product.lane(group * N + k)).sum();
                    let value = sum * scale;
                    self.despread[antenna * groups + prb * groups_per_prb + group] = value;
                    self.energies[modes.band] += value.norm_sqr();
                }
            }
        }
    }

    /// What a band's filter cannot explain shows interference, and the filter is then set for that.
    #[inline(always)]
    fn measure_noise(&mut self, context: Context, window: &Window) {
        let estimation = context.link.receiver.estimation;
        let antennas = context.link.channel.antennas;
        let vectors = context.layout.mode_vectors.len();
        let floor = self.floor;
        let time_powers = &window.filter.powers[..self.time_modes];
        for (sampled, &energy) in context.frequency.bands.iter().zip(&self.energies) {
            let filter = &sampled.band.filter;
            let mut explained = 0.0;
            let mut degrees_of_freedom =
                (antennas * window.filter.observations() * filter.groups) as f32;
            for (time_mode, time_power) in time_powers.iter().enumerate() {
                for (mode, power) in sampled.modes.clone().zip(&filter.powers) {
                    let first = (time_mode * vectors + mode / L) * antennas;
                    for group in context.reception.beam_powers.groups(antennas) {
                        let weight = estimation.shrink(time_power * power * group.power, floor);
                        degrees_of_freedom -= weight * group.branches.len() as f32;
                        for amplitude in &self.amplitudes[first..][group.branches] {
                            explained += weight * amplitude.lane(mode % L).norm_sqr();
                        }
                    }
                }
            }
            self.noises
                .push(filter_noise(energy, explained, degrees_of_freedom, floor));
        }
    }

    /// Weights each mode according to its SNR.
    #[inline(always)]
    fn shrink(&mut self, context: Context, window: &Window) {
        let estimation = context.link.receiver.estimation;
        let bands = context.frequency.bands.len();
        self.recovered.clear();
        self.recovered.resize(self.time_modes * bands, 0.0);
        let antennas = context.link.channel.antennas;
        let groups = || context.reception.beam_powers.groups(antennas);
        self.unfiltered_error = groups().map(|group| group.error_weight).sum();
        let mut amplitudes = self.amplitudes.chunks_exact_mut(antennas);
        for (time_mode, &time_power) in window.filter.powers[..self.time_modes].iter().enumerate() {
            for (modes, amplitudes) in context.layout.mode_vectors.iter().zip(amplitudes.by_ref()) {
                let noises = Lanes(modes.bands.map(|band| self.noises[band]));
                let mut recovered = Lanes::ZERO;
                for group in groups() {
                    let weights = (modes.powers * time_power * group.power)
                        .zip(noises, |power, noise| estimation.shrink(power, noise));
                    recovered +=
                        weights * modes.subcarrier_powers * time_power * group.error_weight;
                    for amplitude in &mut amplitudes[group.branches] {
                        *amplitude = amplitude.scale(weights);
                    }
                }
                for (&band, power) in modes.bands.iter().zip(recovered.0) {
                    self.recovered[time_mode * bands + band] += power;
                }
            }
        }
    }

    /// Appends each antenna's estimate at the points of `modes`, at the `symbol` where the time
    /// modes have the values `synthesis`. Returns the squared error that the receiver expects.
    #[inline(always)]
    pub fn estimate<const N: usize>(
        &self,
        context: Context,
        modes: &ModeValues<N>,
        synthesis: &[f32],
        symbol: f64,
        out: &mut Vec<ComplexLanes<N>>,
    ) -> f32 {
        let antennas = context.link.channel.antennas;
        let vectors = context.layout.mode_vectors.len();
        let weights = &synthesis[..self.time_modes];
        let first_estimate = out.len();
        let band_modes = context.frequency.bands[modes.band].modes.clone();
        for antenna in 0..antennas {
            let mut estimate = ComplexLanes::ZERO;
            // The amplitudes at this instant of the vector of modes that holds `mode`.
            let mut amplitudes = Vector::ZERO;
            for (mode, &value) in band_modes.clone().zip(&modes.values) {
                if mode == band_modes.start || mode % L == 0 {
                    amplitudes = Vector::ZERO;
                    for (time_mode, &weight) in weights.iter().enumerate() {
                        let first = (time_mode * vectors + mode / L) * antennas;
                        amplitudes += self.amplitudes[first + antenna] * weight;
                    }
                }
                estimate += value * amplitudes.lane(mode % L);
            }
            out.push(estimate);
        }
        let estimates = &mut out[first_estimate..];
        if self.turns_per_symbol != 0.0 {
            let rotation = narrow(phasor(f64::from(self.turns_per_symbol) * symbol));
            for estimate in estimates.iter_mut() {
                *estimate = *estimate * rotation;
            }
        }
        if context.link.receiver.estimation == Estimation::Mmse {
            return self.mmse_error(context, modes.band, weights);
        }
        let mut mean_error = 0.0;
        for group in context.reception.beam_powers.groups(antennas) {
            let (scale, error) =
                Estimation::unfiltered(weights, self.noises[modes.band] / group.power);
            mean_error += error * group.error_weight;
            for estimate in &mut estimates[group.branches] {
                *estimate = *estimate * scale;
            }
        }
        mean_error
    }

    /// The channel's power that the filter misses, where its time modes are `weights`.
    #[inline(always)]
    fn mmse_error(&self, context: Context, band: usize, weights: &[f32]) -> f32 {
        let by_time_mode = self
            .recovered
            .iter()
            .skip(band)
            .step_by(context.frequency.bands.len());
        let recovered: f32 = weights
            .iter()
            .zip(by_time_mode)
            .map(|(weight, power)| weight * weight * power)
            .sum();
        (self.unfiltered_error - recovered).max(0.0)
    }
}
