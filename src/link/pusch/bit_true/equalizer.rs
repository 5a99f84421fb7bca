//! From received symbols to equalised ones with their SINRs: interference measurement, antenna
//! combining and, under transform precoding, MMSE equalisation and the inverse DFT.
//!
//! The combining weights w are scaled so that the gain w^H h that the receiver expects equals the
//! SINR that it expects. In white noise of power N they are h / N; `phy/combining.rs` has the rest.

use std::ops::Range;

use rustfft::FftDirection;

use super::estimator::Estimator;
use super::rx_grid::RxGrid;
use crate::channel::spatial::SpatialCovariance;
use crate::hopping::Segment;
use crate::link::pusch::{Link, Reception};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, vectorized};
use crate::phy::combining::{InterferenceCovariance, dot, loading, residual_floor, stands_out};
use crate::phy::dft::Dft;
use crate::phy::estimation::Estimation;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// Keeps divisions finite on a dead channel.
const TINY: f32 = 1e-20;

/// What the receiver has measured on one PRB's DM-RS.
struct PrbInterference {
    /// Whether the residuals stand out from the thermal noise. If not, `covariance` is stale.
    is_detected: bool,
    covariance: InterferenceCovariance,
}

/// How far into its window a segment begins.
#[derive(Clone, Copy, Default)]
struct WindowOffset {
    symbols: usize,
    dmrs_symbols: usize,
}

#[derive(Default)]
pub struct Equalizer {
    /// The data elements of the attempt so far, at unit gain.
    pub symbols: Vec<Complex32>,
    /// The SINR that the receiver expects of each.
    pub sinrs: Vec<f32>,
    /// The link that the buffers below are sized for.
    link: Option<Key>,
    /// For each PRB.
    interference: Vec<PrbInterference>,
    /// The channel estimate on one symbol, by antenna and subcarrier.
    estimate: Vec<Complex32>,
    /// For each PRB, the expected estimation error. Combining turns it into all the white noise.
    white_noise: Vec<f32>,
    /// For each PRB: by DM-RS element of the segment, then antenna.
    residuals: Vec<Vec<Complex32>>,
    /// w^H y on each subcarrier of a symbol.
    combined: Vec<Complex32>,
    /// w^H h there.
    gains: Vec<f32>,
    /// One subcarrier's value on each antenna.
    antenna_values: Vec<Complex32>,
    weights: Vec<Complex32>,
    dft: Dft,
}

/// Fills `out` with subcarrier `k` of each antenna.
fn gather(values: &[Complex32], k: usize, out: &mut [Complex32]) {
    let width = values.len() / out.len();
    for (antenna, out) in out.iter_mut().enumerate() {
        *out = values[antenna * width + k];
    }
}

impl Equalizer {
    /// Begins an attempt.
    pub fn begin(&mut self, link: &Link) {
        self.symbols.clear();
        self.sinrs.clear();
        if self.link.replace(link.key()) == Some(link.key()) {
            return;
        }
        let antennas = link.channel.antennas;
        let width = link.config.subcarriers();
        let prbs = usize::from(link.config.shape.len());
        let undetected = |_| PrbInterference {
            is_detected: false,
            covariance: InterferenceCovariance::new(link.receiver.combining, antennas),
        };
        self.interference = (0..prbs).map(undetected).collect();
        self.estimate.resize(antennas * width, Complex32::ZERO);
        self.white_noise.resize(prbs, 0.0);
        self.residuals.resize(prbs, Vec::new());
        self.combined.resize(width, Complex32::ZERO);
        self.gains.resize(width, 0.0);
        self.antenna_values.resize(antennas, Complex32::ZERO);
        self.weights.resize(antennas, Complex32::ZERO);
    }

    /// Appends the data elements of the wanted segments `window`.
    pub fn add<S>(
        &mut self,
        reception: &Reception<S>,
        window: Range<usize>,
        grid: &RxGrid,
        estimator: &Estimator,
    ) {
        let transmission = &reception.wanted.transmission;
        let link = transmission.link;
        let distortion = link.allowed_distortion(transmission.coding);
        let on_dmrs = distortion + link.dmrs_error(transmission.segments, window.clone());
        let knows_channels = link.receiver.estimation == Estimation::Perfect;
        let mut offset = WindowOffset::default();
        for index in window {
            let segment = &transmission.segments[index];
            if !knows_channels {
                self.find_residuals(link, segment, offset, grid, estimator);
                self.measure_interference(link.channel.antennas, grid.noise, on_dmrs);
            }
            for symbol in link.config.data_symbols(segment).iter() {
                let in_window = offset.symbols + usize::from(symbol - segment.start_symbol);
                if knows_channels {
                    self.combine_with_true_channels(reception.lumped_covariance, grid, in_window);
                } else {
                    self.estimate_channel(link, estimator, in_window);
                    self.combine_as_measured(grid, in_window);
                }
                self.allow_for(
                    distortion + link.loss(transmission.segments, index, symbol).error(),
                );
                self.equalize(link, segment, symbol);
            }
            offset.symbols += usize::from(segment.symbols);
            offset.dmrs_symbols += usize::from(segment.dmrs.len());
        }
    }

    fn estimate_channel(&mut self, link: &Link, estimator: &Estimator, symbol: usize) {
        vectorized!(estimator.estimate(link, symbol, &mut self.estimate, &mut self.white_noise));
    }

    /// Takes the estimated DM-RS out of a segment's DM-RS symbols. Subcarriers that are kept empty
    /// count too, as other ports show there.
    fn find_residuals(
        &mut self,
        link: &Link,
        segment: &Segment,
        offset: WindowOffset,
        grid: &RxGrid,
        estimator: &Estimator,
    ) {
        let width = link.config.subcarriers();
        let antennas = link.channel.antennas;
        self.residuals.iter_mut().for_each(Vec::clear);
        for (nth, symbol) in segment.dmrs.iter().enumerate() {
            let in_window = offset.symbols + usize::from(symbol - segment.start_symbol);
            self.estimate_channel(link, estimator, in_window);
            let received = grid.received(in_window);
            let sent = estimator.sent_dmrs(offset.dmrs_symbols + nth, width);
            for k in link.config.dmrs.free_subcarriers().over(width) {
                let residual = (0..antennas)
                    .map(|a| received[a * width + k] - self.estimate[a * width + k] * sent[k]);
                self.residuals[k / SUBCARRIERS_PER_PRB].extend(residual);
            }
        }
    }

    /// Takes the sample covariance of the residuals on each PRB where they stand out.
    /// The UE's own `distortion` does not count as interference.
    fn measure_interference(&mut self, antennas: usize, thermal: f32, distortion: f32) {
        let prbs = self.interference.iter_mut().zip(&self.residuals);
        for (number, ((prb, residuals), error)) in prbs.zip(&self.white_noise).enumerate() {
            let mut floor = thermal;
            if distortion > 0.0 {
                let by_antenna = self.estimate.chunks_exact(self.gains.len());
                let on_prb = by_antenna
                    .flat_map(|all| &all[number * SUBCARRIERS_PER_PRB..][..SUBCARRIERS_PER_PRB]);
                let energy: f32 = on_prb.map(Complex32::norm_sqr).sum();
                floor = residual_floor(
                    thermal,
                    distortion,
                    energy / (antennas * SUBCARRIERS_PER_PRB) as f32,
                );
            }
            let energy: f32 = residuals.iter().map(Complex32::norm_sqr).sum();
            let power = energy / residuals.len() as f32;
            prb.is_detected = stands_out(power, floor, residuals.len());
            if prb.is_detected {
                let samples = residuals.len() / antennas;
                prb.covariance.clear();
                for residual in residuals.chunks_exact(antennas) {
                    prb.covariance.add(residual, 1.0 / samples as f32);
                }
                prb.covariance
                    .finish(error + loading(antennas, samples) * thermal);
            }
        }
    }

    /// Combines the antennas with the estimated channel and the measured interference.
    fn combine_as_measured(&mut self, grid: &RxGrid, symbol: usize) {
        for error in &mut self.white_noise {
            *error += grid.noise;
        }
        vectorized!(matched_filter(
            &self.estimate,
            grid.received(symbol),
            &self.white_noise,
            &mut self.combined,
            &mut self.gains
        ));
        for (prb, interference) in self.interference.iter().enumerate() {
            if !interference.is_detected {
                continue;
            }
            for k in prb * SUBCARRIERS_PER_PRB..(prb + 1) * SUBCARRIERS_PER_PRB {
                gather(&self.estimate, k, &mut self.antenna_values);
                self.gains[k] = interference
                    .covariance
                    .weights(&self.antenna_values, &mut self.weights);
                gather(grid.received(symbol), k, &mut self.antenna_values);
                self.combined[k] = dot(&self.weights, &self.antenna_values);
            }
        }
    }

    /// Combines the antennas under perfect estimation, which knows the interferers' channels too.
    fn combine_with_true_channels(
        &mut self,
        spread: &SpatialCovariance,
        grid: &RxGrid,
        symbol: usize,
    ) {
        let lumped = grid.lumped(symbol, self.white_noise.len());
        let beams = &spread.beams;
        for (white, power) in self.white_noise.iter_mut().zip(lumped) {
            *white = grid.noise + spread.white * power;
        }
        vectorized!(matched_filter(
            grid.wanted_channel(symbol),
            grid.received(symbol),
            &self.white_noise,
            &mut self.combined,
            &mut self.gains
        ));
        let values = &mut self.antenna_values;
        let covariance = &mut self.interference[0].covariance;
        let is_coloured = |k: usize| {
            (lumped[k / SUBCARRIERS_PER_PRB] > 0.0 && !beams.is_empty())
                || grid
                    .interferer_channels(symbol)
                    .any(|channel| channel[k] != Complex32::ZERO)
        };
        for k in (0..self.gains.len()).filter(|&k| is_coloured(k)) {
            let prb = k / SUBCARRIERS_PER_PRB;
            covariance.clear();
            for channel in grid.interferer_channels(symbol) {
                gather(channel, k, values);
                covariance.add(values, 1.0);
            }
            for beam in beams {
                covariance.add(beam, lumped[prb]);
            }
            covariance.finish(self.white_noise[prb]);
            gather(grid.wanted_channel(symbol), k, values);
            self.gains[k] = covariance.weights(values, &mut self.weights);
            gather(grid.received(symbol), k, values);
            self.combined[k] = dot(&self.weights, values);
        }
    }

    /// The UE's distortion comes through the channel with its signal, so it leaves the direction of
    /// the weights alone, and turns an SINR g into g / (1 + `distortion` g).
    fn allow_for(&mut self, distortion: f32) {
        if distortion > 0.0 {
            for (value, gain) in self.combined.iter_mut().zip(&mut self.gains) {
                let factor = 1.0 / (1.0 + distortion * *gain);
                *value *= factor;
                *gain *= factor;
            }
        }
    }

    /// Brings one combined symbol to unit gain, and appends its data elements.
    fn equalize(&mut self, link: &Link, segment: &Segment, symbol: u8) {
        if link.config.is_precoded() {
            self.equalize_dft_s_ofdm();
        } else if segment.dmrs.contains(symbol) {
            for k in link.config.data_subcarriers(segment, symbol) {
                self.symbols
                    .push(self.combined[k] * (1.0 / (self.gains[k] + TINY)));
                self.sinrs.push(self.gains[k]);
            }
        } else {
            vectorized!(
                for (value, gain) in self.combined.iter_mut().zip(&self.gains) {
                    *value *= 1.0 / (gain + TINY);
                }
            );
            self.symbols.extend_from_slice(&self.combined);
            self.sinrs.extend_from_slice(&self.gains);
        }
    }

    /// The MMSE equaliser and the inverse DFT. With the SINR g on each subcarrier, every
    /// modulation symbol comes out with the SINR sum(g / (1 + g)) / sum(1 / (1 + g)).
    fn equalize_dft_s_ofdm(&mut self) {
        let mut signal = TINY;
        let mut error = TINY;
        for (value, gain) in self.combined.iter_mut().zip(&self.gains) {
            let weight = 1.0 / (1.0 + gain);
            *value *= weight;
            signal += gain * weight;
            error += weight;
        }
        let to_unit_gain = self.gains.len() as f32 / signal;
        self.dft
            .apply(FftDirection::Inverse, &mut self.combined, to_unit_gain);
        self.symbols.extend_from_slice(&self.combined);
        self.sinrs.resize(self.symbols.len(), signal / error);
    }
}

/// Maximum-ratio combining in white noise, whose power is given for each PRB.
#[inline(always)]
fn matched_filter(
    channel: &[Complex32],
    received: &[Complex32],
    noises: &[f32],
    combined: &mut [Complex32],
    gains: &mut [f32],
) {
    let width = gains.len();
    combined.fill(Complex32::ZERO);
    gains.fill(0.0);
    for (channel, received) in channel
        .chunks_exact(width)
        .zip(received.chunks_exact(width))
    {
        let outputs = combined.iter_mut().zip(gains.iter_mut());
        for (((combined, gain), h), y) in outputs.zip(channel).zip(received) {
            *combined += h.conj() * y;
            *gain += h.norm_sqr();
        }
    }
    let combined_by_prb = combined.as_chunks_mut::<SUBCARRIERS_PER_PRB>().0;
    let gains_by_prb = gains.as_chunks_mut::<SUBCARRIERS_PER_PRB>().0;
    for ((combined, gains), noise) in combined_by_prb.iter_mut().zip(gains_by_prb).zip(noises) {
        let scale = 1.0 / noise;
        combined.iter_mut().for_each(|value| *value *= scale);
        gains.iter_mut().for_each(|gain| *gain *= scale);
    }
}
