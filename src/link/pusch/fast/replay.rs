//! Sends a block's real bits through the fast engine's samples, and runs the real decoder on them.
//!
//! A receiver that overlooks an interferer, or takes it for the wanted UE because both send one
//! DM-RS, puts out large LLRs whose signs the interferer sets. They are far from Gaussian, and no
//! mean and variance tell whether other copies outvote them. Such receptions are few, so the doubtful
//! ones are decoded. The channel, its estimate and the weights stay those that the fast engine drew.

use rand::RngExt;
use rustfft::FftDirection;

use super::blocks::Blocks;
use super::demapper::TINY;
use super::interferers::{Signature, data_symbols_before};
use super::sampler::Samples;
use super::sampling::TimePlan;
use crate::link::pusch::Transmission;
use crate::link::pusch::bit_true::soft_buffer::{SoftBuffer, SoftDecoder};
use crate::link::pusch::bit_true::transmitter::{Dft, Transmitter};
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::Purpose;
use crate::phy::modulation::modulate;

pub struct Attempt<'a> {
    pub transmission: Transmission<'a>,
    pub time: &'a TimePlan,
}

/// Where a subcarrier's sample is among the columns of a time sample.
#[derive(Clone, Copy)]
struct Place {
    column: usize,
    lane: usize,
}

#[derive(Default)]
pub struct Replay {
    transmitter: Transmitter,
    decoder: SoftDecoder,
    soft: SoftBuffer,
    /// For each allocated subcarrier.
    places: Vec<Place>,
    /// The wanted UE's resource elements in one attempt.
    signal: Vec<Complex32>,
    /// One OFDM symbol at the combiner's output, and one interferer's share before its channel.
    output: Vec<Complex32>,
    interferer: Vec<Complex32>,
    interferer_bits: Vec<u8>,
    /// The data elements of one attempt, at unit gain, and the SINRs that the receiver expects.
    symbols: Vec<Complex32>,
    sinrs: Vec<f32>,
    dft: Dft,
    inverse_dft: Dft,
}

impl Replay {
    /// `samples` are those of the `attempts`, in order.
    pub fn decodes<'a>(
        &mut self,
        attempts: impl Iterator<Item = Attempt<'a>>,
        blocks: &Blocks,
        samples: &Samples,
    ) -> bool {
        self.find_places(blocks);
        let mut first_time_sample = 0;
        let mut last_burst = None;
        for (number, attempt) in (0..).zip(attempts) {
            let transmission = &attempt.transmission;
            if number == 0 {
                self.soft.clear(&transmission.coding.code);
            }
            let mut noise =
                Gaussians::new(transmission.block.purpose(Purpose::Decoder).with(number));
            self.receive(&attempt, first_time_sample, blocks, samples, &mut noise);
            self.decoder.combine(
                &mut self.transmitter,
                transmission,
                &self.symbols,
                &self.sinrs,
                &mut self.soft,
            );
            first_time_sample += attempt.time.samples.len();
            last_burst = Some(attempt.transmission);
        }
        last_burst.is_some_and(|transmission| {
            self.decoder
                .decode(&mut self.transmitter, &transmission, &mut self.soft, true)
        })
    }

    fn find_places(&mut self, blocks: &Blocks) {
        let places = blocks.blocks.iter().enumerate();
        let places = places
            .flat_map(|(column, block)| (0..block.samples).map(move |lane| Place { column, lane }));
        self.places.clear();
        for (place, sample) in places.zip(&blocks.plan.samples) {
            self.places.resize(sample.subcarriers.end, place);
        }
    }

    /// Fills `symbols` and `sinrs` for one attempt.
    fn receive(
        &mut self,
        Attempt { transmission, time }: &Attempt,
        first_time_sample: usize,
        blocks: &Blocks,
        samples: &Samples,
        noise: &mut Gaussians,
    ) {
        let config = &transmission.link.config;
        let width = config.subcarriers();
        let columns = blocks.columns.count();
        self.transmitter.send(transmission, &mut self.signal);
        self.symbols.clear();
        self.sinrs.clear();
        self.output.resize(width, Complex32::ZERO);
        for (number, sample) in (first_time_sample..).zip(&time.samples) {
            let segment = &transmission.segments[sample.segment];
            let combined = &samples.combined[number * columns..][..columns];
            let sinrs = &samples.sinrs[number * columns..][..columns];
            let earlier: usize = transmission.segments[..sample.segment]
                .iter()
                .map(|part| usize::from(part.symbols))
                .sum();
            for symbol in sample.symbols.iter() {
                let sent = &self.signal
                    [(earlier + usize::from(symbol - segment.start_symbol)) * width..][..width];
                noise.fill(&mut self.output, 1.0);
                for ((output, sent), &Place { column, lane }) in
                    self.output.iter_mut().zip(sent).zip(&self.places)
                {
                    let noise = samples.noise_amplitudes[number * columns + column].0[lane]
                        * combined[column].expected.0[lane];
                    *output = *output * noise + combined[column].gain.lane(lane) * sent;
                }
                for (signature, amplitudes) in samples.interference.of(number, columns) {
                    self.draw_interferer(
                        signature,
                        data_symbols_before(transmission, sample.segment, symbol),
                        transmission,
                    );
                    for ((output, sent), place) in self
                        .output
                        .iter_mut()
                        .zip(&self.interferer)
                        .zip(&self.places)
                    {
                        *output += amplitudes[place.column].lane(place.lane) * sent;
                    }
                }
                if config.is_precoded() {
                    let expected = blocks.columns.mean(|column| combined[column].expected).0[0];
                    self.inverse_dft.apply(
                        FftDirection::Inverse,
                        &mut self.output,
                        1.0 / (expected + TINY),
                    );
                    self.symbols.extend_from_slice(&self.output);
                    self.sinrs.resize(self.symbols.len(), sinrs[0].0[0]);
                } else {
                    for k in config.data_subcarriers(segment, symbol) {
                        let Place { column, lane } = self.places[k];
                        self.symbols
                            .push(self.output[k] / (combined[column].expected.0[lane] + TINY));
                        self.sinrs.push(sinrs[column].0[lane]);
                    }
                }
            }
        }
    }

    /// What an interferer sends on the wanted occasion's `nth` data symbol. Its repetitions draw the same.
    fn draw_interferer(&mut self, signature: Signature, nth: u64, wanted: &Transmission) {
        let width = wanted.link.config.subcarriers();
        let key = signature.content.purpose(Purpose::Payload).with(nth);
        let Some(qm) = signature.qm else {
            self.interferer.resize(width, Complex32::ZERO);
            return Gaussians::new(key).fill(&mut self.interferer, 1.0);
        };
        self.interferer_bits.resize(width * usize::from(qm), 0);
        key.rng().fill(&mut self.interferer_bits[..]);
        self.interferer_bits.iter_mut().for_each(|bit| *bit &= 1);
        modulate(qm, &self.interferer_bits, &mut self.interferer);
        if wanted.link.config.is_precoded() {
            self.dft
                .apply(FftDirection::Forward, &mut self.interferer, 1.0);
        }
    }
}
