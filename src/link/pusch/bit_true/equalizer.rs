//! From received symbols to equalised ones with their SINRs: interference measurement, antenna
//! combining and, under transform precoding, MMSE equalisation and the inverse DFT.

use rustfft::FftDirection;

use super::estimator::Estimator;
use super::rx_grid::RxGrid;
use super::transmitter::Dft;
use crate::hopping::Segment;
use crate::link::pusch::Link;
use crate::numeric::{Complex32, vectorized};
use crate::phy::combining::{InterferenceCovariance, dot, loading, stands_out};
use crate::phy::estimation::Estimation;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

#[derive(Default)]
pub struct Equalizer {
    /// The data elements of the attempt so far, at unit gain.
    pub symbols: Vec<Complex32>,
    pub sinrs: Vec<f32>,
    /// For each PRB, and whether interference was found there.
    disturbances: Vec<(InterferenceCovariance, bool)>,
    link: Option<crate::numeric::stream::Key>,
    estimate: Vec<Complex32>,
    errors: Vec<f32>,
    /// By DM-RS element of the segment's PRB, then antenna; PRB by PRB.
    residuals: Vec<Vec<Complex32>>,
    /// w^H y and w^H h on each subcarrier of a symbol.
    combined: Vec<Complex32>,
    gains: Vec<f32>,
    vectors: [Vec<Complex32>; 2],
    dft: Dft,
}

/// Fills `out` with subcarrier `k` of each antenna.
fn gather(values: &[Complex32], k: usize, out: &mut [Complex32]) {
    let width = values.len() / out.len();
    out.iter_mut()
        .enumerate()
        .for_each(|(antenna, out)| *out = values[antenna * width + k]);
}

impl Equalizer {
    pub fn begin(&mut self, link: &Link) {
        self.symbols.clear();
        self.sinrs.clear();
        if self.link.replace(link.key()) != Some(link.key()) {
            let (antennas, width, prbs) = (
                link.channel.antennas,
                link.config.subcarriers(),
                usize::from(link.config.shape.len()),
            );
            self.disturbances = (0..prbs)
                .map(|_| {
                    (
                        InterferenceCovariance::new(link.receiver.combining, antennas),
                        false,
                    )
                })
                .collect();
            self.estimate.resize(antennas * width, Complex32::ZERO);
            self.errors.resize(prbs, 0.0);
            self.residuals.resize(prbs, Vec::new());
            self.combined.resize(width, Complex32::ZERO);
            self.gains.resize(width, 0.0);
            self.vectors
                .iter_mut()
                .for_each(|vector| vector.resize(antennas, Complex32::ZERO));
        }
    }

    /// Appends the data elements of one window.
    pub fn add(&mut self, link: &Link, window: &[Segment], air: &RxGrid, estimator: &Estimator) {
        let perfect = link.receiver.estimation == Estimation::Perfect;
        let (mut first, mut first_dmrs) = (0, 0);
        for segment in window {
            if !perfect {
                self.measure(link, segment, (first, first_dmrs), air, estimator);
            }
            for symbol in link.config.data_symbols(segment).iter() {
                let at = first + usize::from(symbol - segment.start_symbol);
                if perfect {
                    self.combine_knowing_all(link, air, at);
                } else {
                    vectorized!(estimator.estimate(link, at, &mut self.estimate, &mut self.errors));
                    self.combine_as_measured(air, at);
                }
                self.equalize(link, segment, symbol);
            }
            (first, first_dmrs) = (
                first + usize::from(segment.symbols),
                first_dmrs + usize::from(segment.dmrs.len()),
            );
        }
    }

    /// Looks for interference in what is left of each PRB's DM-RS symbols once the estimated pilots
    /// are taken out. Subcarriers that are kept empty count too: other ports show there.
    fn measure(
        &mut self,
        link: &Link,
        segment: &Segment,
        (first, first_dmrs): (usize, usize),
        air: &RxGrid,
        estimator: &Estimator,
    ) {
        let (width, antennas) = (link.config.subcarriers(), link.channel.antennas);
        self.residuals.iter_mut().for_each(Vec::clear);
        for (nth, symbol) in segment.dmrs.iter().enumerate() {
            let at = first + usize::from(symbol - segment.start_symbol);
            vectorized!(estimator.estimate(link, at, &mut self.estimate, &mut self.errors));
            let (received, sent) = (air.received(at), estimator.pilots(first_dmrs + nth, width));
            for k in (0..width).step_by(1 + usize::from(link.config.dmrs.shares_symbol)) {
                let residual = (0..antennas)
                    .map(|a| received[a * width + k] - self.estimate[a * width + k] * sent[k]);
                self.residuals[k / SUBCARRIERS_PER_PRB].extend(residual);
            }
        }
        for (((disturbance, found), residuals), error) in self
            .disturbances
            .iter_mut()
            .zip(&self.residuals)
            .zip(&self.errors)
        {
            let power =
                residuals.iter().map(Complex32::norm_sqr).sum::<f32>() / residuals.len() as f32;
            *found = stands_out(power, air.noise, residuals.len());
            if *found {
                let samples = residuals.len() / antennas;
                disturbance.clear();
                residuals
                    .chunks_exact(antennas)
                    .for_each(|residual| disturbance.add(residual, 1.0 / samples as f32));
                disturbance.finish(error + loading(antennas, samples) * air.noise);
            }
        }
    }

    fn combine_as_measured(&mut self, air: &RxGrid, at: usize) {
        self.errors.iter_mut().for_each(|error| *error += air.noise);
        vectorized!(match_filter(
            &self.estimate,
            air.received(at),
            &self.errors,
            &mut self.combined,
            &mut self.gains
        ));
        let [vector, weights] = &mut self.vectors;
        for (prb, (disturbance, _)) in self
            .disturbances
            .iter()
            .enumerate()
            .filter(|(_, (_, found))| *found)
        {
            for k in prb * SUBCARRIERS_PER_PRB..(prb + 1) * SUBCARRIERS_PER_PRB {
                gather(&self.estimate, k, vector);
                self.gains[k] = disturbance.weights(vector, weights);
                gather(air.received(at), k, vector);
                self.combined[k] = dot(weights, vector);
            }
        }
    }

    /// Perfect estimation knows the interferers' channels as well.
    fn combine_knowing_all(&mut self, link: &Link, air: &RxGrid, at: usize) {
        let lumped = air.lumped(at, self.errors.len());
        let floors = &mut self.errors;
        for (floor, power) in floors.iter_mut().zip(lumped) {
            *floor = air.noise + link.lumped_covariance.white * power;
        }
        vectorized!(match_filter(
            air.channel(at),
            air.received(at),
            floors,
            &mut self.combined,
            &mut self.gains
        ));
        let [vector, weights] = &mut self.vectors;
        let disturbance = &mut self.disturbances[0].0;
        let is_coloured = |k: usize| {
            (lumped[k / SUBCARRIERS_PER_PRB] > 0.0 && !link.lumped_covariance.beams.is_empty())
                || air
                    .interferers(at)
                    .any(|channel| channel[k] != Complex32::ZERO)
        };
        for k in (0..self.gains.len()).filter(|&k| is_coloured(k)) {
            disturbance.clear();
            for channel in air.interferers(at) {
                gather(channel, k, vector);
                disturbance.add(vector, 1.0);
            }
            for beam in &link.lumped_covariance.beams {
                vector
                    .iter_mut()
                    .zip(beam)
                    .for_each(|(entry, &weight)| *entry = weight.into());
                disturbance.add(vector, lumped[k / SUBCARRIERS_PER_PRB]);
            }
            disturbance.finish(floors[k / SUBCARRIERS_PER_PRB]);
            gather(air.channel(at), k, vector);
            self.gains[k] = disturbance.weights(vector, weights);
            gather(air.received(at), k, vector);
            self.combined[k] = dot(weights, vector);
        }
    }

    fn equalize(&mut self, link: &Link, segment: &Segment, symbol: u8) {
        const TINY: f32 = 1e-20;
        if link.config.is_precoded() {
            // `lost` is the part of a symbol that the MMSE equaliser does not bring back.
            let (mut kept, mut lost) = (TINY, TINY);
            for (value, gain) in self.combined.iter_mut().zip(&self.gains) {
                let weight = 1.0 / (1.0 + gain);
                *value *= weight;
                (kept, lost) = (kept + gain * weight, lost + weight);
            }
            self.dft.apply(
                FftDirection::Inverse,
                &mut self.combined,
                self.gains.len() as f32 / kept,
            );
            self.symbols.extend_from_slice(&self.combined);
            self.sinrs.resize(self.symbols.len(), kept / lost);
        } else if !segment.dmrs.contains(symbol) {
            vectorized!(
                self.combined
                    .iter_mut()
                    .zip(&self.gains)
                    .for_each(|(value, gain)| *value *= 1.0 / (gain + TINY))
            );
            self.symbols.extend_from_slice(&self.combined);
            self.sinrs.extend_from_slice(&self.gains);
        } else {
            let subcarriers = link.config.data_subcarriers(segment, symbol);
            self.symbols.extend(
                subcarriers
                    .clone()
                    .map(|k| self.combined[k] * (1.0 / (self.gains[k] + TINY))),
            );
            self.sinrs.extend(subcarriers.map(|k| self.gains[k]));
        }
    }
}

/// Maximum-ratio combining in white noise, whose power is given for each PRB.
#[inline(always)]
fn match_filter(
    channel: &[Complex32],
    received: &[Complex32],
    noises: &[f32],
    combined: &mut [Complex32],
    gains: &mut [f32],
) {
    combined.fill(Complex32::ZERO);
    gains.fill(0.0);
    for (channel, received) in channel
        .chunks_exact(gains.len())
        .zip(received.chunks_exact(gains.len()))
    {
        for (((combined, gain), h), y) in combined
            .iter_mut()
            .zip(gains.iter_mut())
            .zip(channel)
            .zip(received)
        {
            *combined += h.conj() * y;
            *gain += h.norm_sqr();
        }
    }
    let prbs = combined
        .as_chunks_mut::<SUBCARRIERS_PER_PRB>()
        .0
        .iter_mut()
        .zip(gains.as_chunks_mut::<SUBCARRIERS_PER_PRB>().0);
    for ((combined, gains), noise) in prbs.zip(noises) {
        let scale = 1.0 / noise;
        combined.iter_mut().for_each(|value| *value *= scale);
        gains.iter_mut().for_each(|gain| *gain *= scale);
    }
}
