//! The channel estimator of formats 2, 3 and 4.
//!
//! It works as the PUSCH's does in [`crate::phy::estimation`]: the DM-RS is projected on modes in
//! frequency and in time, and each pair of modes is weighted by its SNR. Format 4 first despreads
//! over as many subcarriers as there are cover codes, which parts its UEs.

use std::ops::Range;

use super::mapping::Layout;
use super::waveform::{FORMAT2_DMRS, N, Symbol};
use crate::channel::Channel;
use crate::channel::fading::basis::FrequencyBasis;
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::response::delay_phasor;
use crate::numeric::{Complex32, even_parts, narrow};
use crate::phy::estimation::{Estimation, MAX_BAND_PRBS, MODE_FLOOR, group_response};
use crate::phy::time_filter::TimeFilter;

/// A shape that the channel can have across one band.
#[derive(Debug)]
struct Mode {
    subcarriers: Range<usize>,
    /// Its power in one DM-RS symbol, over that of a despread group.
    power: f32,
    /// The subcarriers with a DM-RS, and their weights in it.
    analysis: Vec<(usize, Complex32)>,
    synthesis: Vec<Complex32>,
    /// Its mean square over the whole allocation.
    mean_square: f32,
}

#[derive(Debug)]
pub struct Estimator {
    estimation: Estimation,
    modes: Vec<Mode>,
    /// The DM-RS elements in a despread group.
    group_size: usize,
    prbs: usize,
    /// What the filter in time is designed for.
    assumed: Channel,
    symbol_seconds: f64,
}

/// OFDM symbols whose DM-RS is pooled. Each is named by the number of its first [`Symbol`].
#[derive(Debug)]
pub struct Window {
    dmrs: Vec<usize>,
    filter: TimeFilter,
    /// Each with the values there of the modes in time.
    pub data: Vec<(usize, Vec<f32>)>,
}

impl Mode {
    /// `weights` are those of the despread `groups` of subcarriers.
    fn new(
        subcarriers: Range<usize>,
        power: f32,
        groups: &[&[usize]],
        weights: impl Iterator<Item = Complex32>,
        synthesis: Vec<Complex32>,
        layout: Layout,
    ) -> Self {
        let mut analysis = Vec::new();
        for (group, weight) in groups.iter().zip(weights) {
            analysis.extend(group.iter().map(|&k| (k, weight / group.len() as f32)));
        }
        let energy: f32 = synthesis.iter().map(Complex32::norm_sqr).sum();
        Self {
            subcarriers,
            power,
            analysis,
            synthesis,
            mean_square: energy / layout.subcarriers as f32,
        }
    }
}

impl Estimator {
    pub fn new(
        layout: Layout,
        estimation: Estimation,
        assumed: Channel,
        scs_hz: f64,
        symbol_seconds: f64,
    ) -> Self {
        let prbs = layout.subcarriers / N;
        let has_dmrs = |k: &usize| layout.is_precoded || FORMAT2_DMRS.contains(&(k % N));
        // LS takes the mean over each PRB.
        let (bands, group_size) = match estimation {
            Estimation::Mmse => (prbs.div_ceil(MAX_BAND_PRBS), layout.spreading),
            Estimation::Ls | Estimation::Perfect => (prbs, (0..N).filter(has_dmrs).count()),
        };
        let mut modes = Vec::new();
        for band in even_parts(prbs, bands) {
            let subcarriers = N * band.start..N * band.end;
            let dmrs = Vec::from_iter(subcarriers.clone().filter(has_dmrs));
            let groups = Vec::from_iter(dmrs.chunks_exact(group_size));
            if estimation != Estimation::Mmse {
                let ones = vec![Complex32::ONE; N];
                let weights = std::iter::once(Complex32::ONE);
                modes.push(Mode::new(subcarriers, 1.0, &groups, weights, ones, layout));
                continue;
            }
            let of_group = |g: usize, delay| group_response(groups[g], 0.0, scs_hz, delay);
            let paths = assumed.profile.paths().collect();
            let basis = FrequencyBasis::new(paths, groups.len(), of_group, MODE_FLOOR);
            let at_groups =
                Vec::from_iter((0..groups.len()).map(|g| basis.row(|delay| of_group(g, delay))));
            let of_subcarrier =
                |k: usize| basis.row(|delay| delay_phasor(delay, k as f64 * scs_hz));
            let at_subcarriers = Vec::from_iter(subcarriers.clone().map(of_subcarrier));
            for (mode, mean_power) in basis.powers.iter().enumerate() {
                let power = mean_power * groups.len() as f64;
                let weights = at_groups
                    .iter()
                    .map(|row| narrow(row[mode].conj() / power.sqrt()));
                let values = at_subcarriers
                    .iter()
                    .map(|row| narrow(row[mode] / power.sqrt()));
                modes.push(Mode::new(
                    subcarriers.clone(),
                    power as f32,
                    &groups,
                    weights,
                    values.collect(),
                    layout,
                ));
            }
        }
        Self {
            estimation,
            modes,
            group_size,
            prbs,
            assumed,
            symbol_seconds,
        }
    }

    pub fn is_perfect(&self) -> bool {
        self.estimation == Estimation::Perfect
    }

    /// One for each diversity branch.
    pub fn windows(&self, symbols: &[Symbol]) -> Vec<Window> {
        let firsts = Vec::from_iter((0..symbols.len()).step_by(self.prbs));
        let window = |own: &[usize]| {
            let time_of = |&first: &usize| symbols[first].time as f64;
            let has_dmrs = |&first: &usize| symbols[first].values != [Complex32::ZERO; N];
            let dmrs = Vec::from_iter(own.iter().copied().filter(has_dmrs));
            let times = dmrs.iter().map(time_of).collect();
            let filter = TimeFilter::new(
                self.estimation,
                &self.assumed,
                self.symbol_seconds,
                times,
                1,
            );
            let data = own.iter().filter(|&&first| symbols[first].carries_data);
            Window {
                data: data
                    .map(|first| (*first, filter.synthesis(time_of(first))))
                    .collect(),
                dmrs,
                filter,
            }
        };
        firsts
            .chunk_by(|&a, &b| symbols[a].branch == symbols[b].branch)
            .map(window)
            .collect()
    }

    /// Appends the estimated amplitude of each pair of modes, by mode in frequency and in time.
    /// `received(element)` is one antenna's, and `noise` is over its channel's mean power.
    #[inline(always)]
    pub fn observe(
        &self,
        window: &Window,
        symbols: &[Symbol],
        received: impl Fn(usize) -> Vector,
        noise: f32,
        out: &mut Vec<Vector>,
    ) {
        let filter = &window.filter;
        for mode in &self.modes {
            let first_pair = out.len();
            out.resize(first_pair + filter.modes(), Vector::ZERO);
            for (nth, &first) in window.dmrs.iter().enumerate() {
                let mut amplitude = Vector::ZERO;
                for &(k, weight) in &mode.analysis {
                    let sent = symbols[first + k / N].values[k % N];
                    amplitude += received(first * N + k) * (weight * sent.conj());
                }
                for (in_time, sum) in out[first_pair..].iter_mut().enumerate() {
                    let weight = filter.analysis[in_time * window.dmrs.len() + nth];
                    *sum += amplitude * (weight * self.shrink(mode, filter.powers[in_time], noise));
                }
            }
        }
    }

    #[inline(always)]
    fn shrink(&self, mode: &Mode, time_power: f32, noise: f32) -> f32 {
        self.estimation
            .shrink(mode.power * time_power, noise / self.group_size as f32)
    }

    /// Fills `out`, by subcarrier, with the channel where the modes in time have these `values`.
    /// Returns the mean squared error that is expected, over the channel's mean power.
    #[inline(always)]
    pub fn estimate(
        &self,
        window: &Window,
        values: &[f32],
        amplitudes: &[Vector],
        noise: f32,
        out: &mut [Vector],
    ) -> f32 {
        let is_filtered = self.estimation == Estimation::Mmse;
        let (scale, unfiltered_error) =
            Estimation::unfiltered(values, noise / self.group_size as f32);
        let mut explained = 0.0;
        out.fill(Vector::ZERO);
        for (mode, amplitudes) in self.modes.iter().zip(amplitudes.chunks_exact(values.len())) {
            let mut amplitude = Vector::ZERO;
            let mut weights = 0.0;
            for ((&pair, &value), &power) in
                amplitudes.iter().zip(values).zip(&window.filter.powers)
            {
                let weight = self.shrink(mode, power, noise);
                amplitude += pair * if is_filtered { value } else { value * scale };
                explained += weight * power * mode.power * value * value * mode.mean_square;
                weights += weight;
            }
            if weights > 0.0 {
                for (sum, &value) in out[mode.subcarriers.clone()]
                    .iter_mut()
                    .zip(&mode.synthesis)
                {
                    *sum += amplitude * value;
                }
            }
        }
        if is_filtered {
            (1.0 - explained).max(0.0)
        } else {
            unfiltered_error
        }
    }
}
