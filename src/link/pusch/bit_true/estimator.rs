//! Channel estimation from the DM-RS of one window, with the filters of `phy/estimation.rs`.
//!
//! Each DM-RS group is despread, which separates the ports. Band by band, the groups are then
//! projected on the filter's modes in time and frequency, each mode is shrunk according to its
//! SNR, and the modes are summed on every resource element. A frequency error that the receiver
//! finds or is told is taken out before the filter in time, and put back after it.

use std::ops::Range;

use super::plans::BandPlan;
use super::rx_grid::RxGrid;
use super::transmitter::Transmitter;
use crate::hopping::Segment;
use crate::link::pusch::{Link, Reception, Transmission};
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::{Complex32, narrow, phasor, vectorized};
use crate::phy::combining::dot;
use crate::phy::dmrs::DmrsType;
use crate::phy::estimation::{BranchPowers, Estimation, filter_noise};
use crate::phy::frequency_error::FrequencySearch;
use crate::phy::time_filter::TimeFilter;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// One OFDM symbol of a window.
struct WindowSymbol<'a> {
    segment: &'a Segment,
    /// Its number in the slot.
    number: u8,
    /// In symbols from the window's start.
    time: f64,
}

impl WindowSymbol<'_> {
    fn is_dmrs(&self) -> bool {
        self.segment.dmrs.contains(self.number)
    }
}

fn symbols_of(window: &[Segment]) -> impl Iterator<Item = WindowSymbol<'_>> {
    window.iter().flat_map(|segment| {
        let start = segment.begins() - window[0].begins();
        let times = (start..).zip(segment.symbol_set().iter());
        times.map(move |(time, number)| WindowSymbol {
            segment,
            number,
            time: time as f64,
        })
    })
}

/// The filter in time for all windows of one shape.
#[derive(Debug)]
struct WindowPlan {
    filter: TimeFilter,
    /// The value of each time mode, for each symbol of the window.
    synthesis: Vec<Vec<f32>>,
    /// The time of each of those symbols.
    times: Vec<f64>,
}

impl WindowPlan {
    /// Equal for windows that differ only in where and when they begin.
    fn key_of(link: &Link, window: &[Segment]) -> Key {
        window.iter().fold(link.key(), |key, segment| {
            let start = segment.begins() - window[0].begins();
            let shape = (start, segment.start_symbol, segment.symbols, segment.dmrs);
            key.with(Key::of(shape).bits())
        })
    }

    fn new(link: &Link, window: &[Segment]) -> Self {
        let dmrs_times = symbols_of(window)
            .filter(WindowSymbol::is_dmrs)
            .map(|symbol| symbol.time);
        let filter = link.time_filter(dmrs_times.collect());
        let synthesis = symbols_of(window)
            .map(|symbol| filter.synthesis(symbol.time))
            .collect();
        Self {
            filter,
            synthesis,
            times: symbols_of(window).map(|symbol| symbol.time).collect(),
        }
    }
}

#[derive(Debug, Default)]
pub struct Estimator {
    window_plans: KeyMap<WindowPlan>,
    /// The current window among `window_plans`.
    window_key: Key,
    comb: usize,
    /// What was sent on each DM-RS symbol, with zeros off its comb.
    sent_dmrs: Vec<Complex32>,
    /// By antenna, DM-RS symbol and group.
    despread: Vec<Complex32>,
    /// For one band: by antenna, time mode and frequency mode.
    amplitudes: Vec<Complex32>,
    /// For each band, the noise power in a despread group that its filter was set for.
    noises: Vec<f32>,
    /// The estimate, by time mode, antenna and subcarrier.
    responses: Vec<Complex32>,
    search: FrequencySearch<1>,
    /// The frequency error that the receiver believes in.
    turns_per_symbol: f32,
    beam_powers: Vec<f32>,
}

impl Estimator {
    /// What was sent on the window's `nth` DM-RS symbol, which has `width` subcarriers.
    pub fn sent_dmrs(&self, nth: usize, width: usize) -> &[Complex32] {
        &self.sent_dmrs[nth * width..][..width]
    }

    /// Begins an attempt.
    pub fn begin(&mut self) {
        self.search.clear();
    }

    /// Filters the DM-RS of the wanted `segments`, which are one window. After that,
    /// [`Self::estimate`] gives the channel on their symbols.
    pub fn observe<S>(
        &mut self,
        reception: &Reception<S>,
        segments: Range<usize>,
        grid: &RxGrid,
        transmitter: &mut Transmitter,
    ) {
        let transmission = &reception.wanted.transmission;
        let window = &transmission.segments[segments.clone()];
        let link = transmission.link;
        if link.receiver.estimation == Estimation::Perfect {
            return;
        }
        self.window_key = WindowPlan::key_of(link, window);
        self.comb = transmission.dmrs_comb();
        let window_plan = self
            .window_plans
            .entry(self.window_key)
            .or_insert_with(|| WindowPlan::new(link, window));
        let values = window_plan.filter.modes() * link.channel.antennas * link.config.subcarriers();
        self.despread(transmission, window, grid, transmitter);
        self.noises.clear();
        self.responses.clear();
        self.responses.resize(values, Complex32::ZERO);
        self.beam_powers.clear();
        self.beam_powers.extend_from_slice(reception.beam_powers.0);
        let distortion = link.allowed_distortion(transmission.coding)
            + link.dmrs_error(transmission.segments, segments);
        let noise_floor = (grid.noise + distortion * reception.beam_powers.mean())
            / link.config.dmrs.group_energy();
        self.turns_per_symbol = transmission.known_frequency_error();
        if let Some(range) = link.frequency_search() {
            self.search_window(link, noise_floor);
            self.turns_per_symbol = self.search.estimate(range, |product| product).0[0];
        }
        if self.turns_per_symbol != 0.0 {
            self.turn_back(link);
        }
        for plan in BandPlan::all(link, self.comb) {
            vectorized!({
                let energy = self.project(link, plan);
                self.shrink_and_sum(link, plan, energy, noise_floor);
            });
        }
    }

    /// Correlates each DM-RS group with what was sent. Under a cover in time, both symbols of a pair
    /// get their mean.
    fn despread(
        &mut self,
        transmission: &Transmission,
        window: &[Segment],
        grid: &RxGrid,
        transmitter: &mut Transmitter,
    ) {
        let config = &transmission.link.config;
        let antennas = transmission.link.channel.antennas;
        let width = config.subcarriers();
        let groups = config.dmrs_groups();
        let dmrs_count: usize = window
            .iter()
            .map(|segment| usize::from(segment.dmrs.len()))
            .sum();
        self.sent_dmrs.resize(dmrs_count * width, Complex32::ZERO);
        self.despread
            .resize(antennas * dmrs_count * groups, Complex32::ZERO);
        let dmrs_symbols = symbols_of(window)
            .enumerate()
            .filter(|(_, symbol)| symbol.is_dmrs());
        for (nth, (in_window, symbol)) in dmrs_symbols.enumerate() {
            let sent = &mut self.sent_dmrs[nth * width..][..width];
            sent.copy_from_slice(transmitter.dmrs(transmission, symbol.segment, symbol.number));
            for (antenna, received) in grid.received(in_window).chunks_exact(width).enumerate() {
                let out = &mut self.despread[(antenna * dmrs_count + nth) * groups..][..groups];
                match config.dmrs.dmrs_type {
                    DmrsType::One => {
                        correlate::<4>(sent, received, config.dmrs.group_energy(), out)
                    }
                    DmrsType::Two => {
                        correlate::<6>(sent, received, config.dmrs.group_energy(), out)
                    }
                }
            }
        }
        if self.window_plans[&self.window_key].filter.cover_length == 2 {
            for pair in self.despread.chunks_exact_mut(2 * groups) {
                let (first, second) = pair.split_at_mut(groups);
                for (first, second) in first.iter_mut().zip(second) {
                    *first = (*first + *second) * 0.5;
                    *second = *first;
                }
            }
        }
    }

    /// Gives the search for the frequency error each mode of each antenna.
    fn search_window(&mut self, link: &Link, noise: f32) {
        let times = &self.window_plans[&self.window_key].filter.dmrs_times;
        let groups = link.config.dmrs_groups();
        let mut values = Vec::with_capacity(times.len());
        self.search.begin_window(times);
        for BandPlan { band, .. } in BandPlan::all(link, self.comb) {
            let analyses = band.filter.analysis.chunks_exact(band.filter.groups);
            for (analysis, mode_power) in analyses.zip(&band.filter.powers) {
                for (antenna, symbols) in
                    self.despread.chunks_exact(times.len() * groups).enumerate()
                {
                    let amplitude = |despread: &[Complex32]| {
                        let in_band = &despread[band.first_group()..];
                        ComplexLanes::splat(analysis.iter().zip(in_band).map(|(a, z)| a * z).sum())
                    };
                    values.clear();
                    values.extend(symbols.chunks_exact(groups).map(amplitude));
                    let power = mode_power * BranchPowers(&self.beam_powers).of(antenna);
                    self.search.add(times, &values, Lanes([power]), noise);
                }
            }
        }
    }

    /// Takes the frequency error out of the despread groups.
    fn turn_back(&mut self, link: &Link) {
        let times = &self.window_plans[&self.window_key].filter.dmrs_times;
        let symbols = self.despread.chunks_exact_mut(link.config.dmrs_groups());
        for (despread, time) in symbols.zip(times.iter().cycle()) {
            let rotation = narrow(phasor(-f64::from(self.turns_per_symbol) * time));
            despread.iter_mut().for_each(|value| *value *= rotation);
        }
    }

    /// Fills `amplitudes` for one band, and returns the energy of its despread groups.
    #[inline(always)]
    fn project(&mut self, link: &Link, plan: &BandPlan) -> f32 {
        let time = &self.window_plans[&self.window_key].filter;
        let frequency = &*plan.band.filter;
        let dmrs_count = time.analysis.len() / time.modes();
        let mode_pairs = time.modes() * frequency.modes();
        self.amplitudes.clear();
        self.amplitudes
            .resize(link.channel.antennas * mode_pairs, Complex32::ZERO);
        let mut energy = 0.0;
        let rows = self.despread.chunks_exact(link.config.dmrs_groups());
        for (row, despread) in rows.enumerate() {
            let antenna = row / dmrs_count;
            let nth = row % dmrs_count;
            let despread = &despread[plan.band.first_group()..][..frequency.groups];
            energy += dot(despread, despread).re;
            let analyses = frequency.analysis.chunks_exact(frequency.groups);
            for (frequency_mode, analysis) in analyses.enumerate() {
                let amplitude: Complex32 = analysis.iter().zip(despread).map(|(a, z)| a * z).sum();
                for time_mode in 0..time.modes() {
                    let pair = time_mode * frequency.modes() + frequency_mode;
                    self.amplitudes[antenna * mode_pairs + pair] +=
                        amplitude * time.analysis[time_mode * dmrs_count + nth];
                }
            }
        }
        energy
    }

    /// Weights one band's `amplitudes` and adds them to `responses`.
    #[inline(always)]
    fn shrink_and_sum(&mut self, link: &Link, plan: &BandPlan, energy: f32, noise_floor: f32) {
        let time = &self.window_plans[&self.window_key].filter;
        let frequency = &*plan.band.filter;
        let estimation = link.receiver.estimation;
        let antennas = link.channel.antennas;
        let width = link.config.subcarriers();
        let mode_pairs = time.modes() * frequency.modes();
        let power = |index: usize| {
            let pair = index % mode_pairs;
            let in_branch = BranchPowers(&self.beam_powers).of(index / mode_pairs);
            time.powers[pair / frequency.modes()]
                * frequency.powers[pair % frequency.modes()]
                * in_branch
        };

        // What the filter cannot explain shows interference, and it is then set for that instead.
        let mut explained = 0.0;
        let mut degrees_of_freedom = (antennas * time.observations() * frequency.groups) as f32;
        for (index, amplitude) in self.amplitudes.iter().enumerate() {
            let weight = estimation.shrink(power(index), noise_floor);
            explained += weight * amplitude.norm_sqr();
            degrees_of_freedom -= weight;
        }
        let noise = filter_noise(energy, explained, degrees_of_freedom, noise_floor);
        self.noises.push(noise);

        for (index, &amplitude) in self.amplitudes.iter().enumerate() {
            let antenna = index / mode_pairs;
            let pair = index % mode_pairs;
            let time_mode = pair / frequency.modes();
            let frequency_mode = pair % frequency.modes();
            let weight = estimation.shrink(power(index), noise);
            if weight > 0.0 {
                let response = &mut self.responses[(time_mode * antennas + antenna) * width..];
                let out = &mut response[plan.band.subcarriers.clone()];
                let shrunk = amplitude * weight;
                let synthesis = &plan.synthesis[frequency_mode * out.len()..];
                for (out, value) in out.iter_mut().zip(synthesis) {
                    *out += value * shrunk;
                }
            }
        }
    }

    /// Writes the estimate on one symbol of the window, by antenna and subcarrier, and the squared
    /// error that the receiver expects on each PRB.
    #[inline(always)]
    pub fn estimate(
        &self,
        link: &Link,
        symbol: usize,
        channel: &mut [Complex32],
        errors: &mut [f32],
    ) {
        let window = &self.window_plans[&self.window_key];
        let time_modes = &window.synthesis[symbol];
        channel.fill(Complex32::ZERO);
        for (response, &weight) in self.responses.chunks_exact(channel.len()).zip(time_modes) {
            if weight != 0.0 {
                for (sum, value) in channel.iter_mut().zip(response) {
                    *sum += value * weight;
                }
            }
        }
        if self.turns_per_symbol != 0.0 {
            let rotation = narrow(phasor(
                f64::from(self.turns_per_symbol) * window.times[symbol],
            ));
            channel.iter_mut().for_each(|value| *value *= rotation);
        }
        let estimation = link.receiver.estimation;
        let width = link.config.subcarriers();
        for (BandPlan { band, .. }, &noise) in
            BandPlan::all(link, self.comb).iter().zip(&self.noises)
        {
            let mut mean_error = 0.0;
            for group in BranchPowers(&self.beam_powers).groups(link.channel.antennas) {
                let (scale, error) = estimation.expectation(
                    &band.filter,
                    &window.filter,
                    time_modes,
                    noise / group.power,
                );
                mean_error += error * group.error_weight;
                if scale != 1.0 {
                    for antenna in group.branches {
                        for value in &mut channel[antenna * width..][band.subcarriers.clone()] {
                            *value *= scale;
                        }
                    }
                }
            }
            let first_prb = band.subcarriers.start / SUBCARRIERS_PER_PRB;
            errors[first_prb..band.subcarriers.end / SUBCARRIERS_PER_PRB].fill(mean_error);
        }
    }
}

/// Despreads each group of `N` subcarriers, whose DM-RS has this `energy`.
fn correlate<const N: usize>(
    sent: &[Complex32],
    received: &[Complex32],
    energy: f32,
    out: &mut [Complex32],
) {
    let groups = sent
        .as_chunks::<N>()
        .0
        .iter()
        .zip(received.as_chunks::<N>().0);
    for (out, (sent, received)) in out.iter_mut().zip(groups) {
        *out = dot(sent, received) / energy;
    }
}
