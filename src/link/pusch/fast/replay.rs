//! Sends a block's real bits through the fast engine's samples, and runs the real decoder on them.
//!
//! A receiver that overlooks an interferer, or takes it for the wanted UE because both send one
//! DM-RS, puts out large LLRs whose signs the interferer sets. They are far from Gaussian, and no
//! mean and variance tell whether other copies outvote them. Such receptions are few, so the
//! doubtful ones are decoded. The channel, its estimate and the combining weights stay those that
//! the fast engine drew.

use std::ops::Range;

use rand::RngExt;
use rustfft::FftDirection;

use super::demapping::llr::TINY;
use super::receiver::interferers::{Signature, data_symbols_before};
use super::receiver::layout::LaneLayout;
use super::receiver::samples::Samples;
use super::sampling::time::TimePlan;
use crate::link::pusch::Transmission;
use crate::link::pusch::bit_true::harq::{SoftBuffer, SoftDecoder};
use crate::link::pusch::bit_true::transmitter::Transmitter;
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::Purpose;
use crate::phy::dft::Dft;
use crate::phy::modulation::modulate;

pub struct Attempt<'a> {
    pub transmission: Transmission<'a>,
    pub time: &'a TimePlan,
}

/// Where a subcarrier's frequency sample is among the columns of a time sample.
#[derive(Clone, Copy)]
struct Place {
    column: usize,
    lane: usize,
}

#[derive(Default)]
pub struct Replay {
    transmitter: Transmitter,
    decoder: SoftDecoder,
    soft_buffer: SoftBuffer,
    /// For each allocated subcarrier.
    places: Vec<Place>,
    /// The wanted UE's resource elements in one attempt.
    signal: Vec<Complex32>,
    /// One OFDM symbol at the antenna combiner's output.
    output: Vec<Complex32>,
    /// What one interferer sends on that symbol.
    interferer: Vec<Complex32>,
    interferer_bits: Vec<u8>,
    /// One OFDM symbol of the wanted UE, before its DFT.
    own_symbols: Vec<Complex32>,
    /// The data elements of one attempt, at unit gain.
    symbols: Vec<Complex32>,
    /// The SINR that the receiver expects of each.
    sinrs: Vec<f32>,
    dft: Dft,
    inverse_dft: Dft,
}

impl Replay {
    /// Whether the real decoder gets the block. `samples` are those of the `attempts`, in order.
    pub fn decodes<'a>(
        &mut self,
        attempts: impl Iterator<Item = Attempt<'a>>,
        layout: &LaneLayout,
        samples: &Samples,
    ) -> bool {
        self.find_places(layout);
        let mut first_time_sample = 0;
        let mut latest = None;
        for (number, attempt) in (0..).zip(attempts) {
            let transmission = &attempt.transmission;
            if number == 0 {
                self.soft_buffer.clear(&transmission.coding.code);
            }
            let mut noise =
                Gaussians::new(transmission.block.purpose(Purpose::Decoder).with(number));
            self.receive(&attempt, first_time_sample, layout, samples, &mut noise);
            self.decoder.combine(
                &mut self.transmitter,
                transmission,
                &self.symbols,
                &self.sinrs,
                &mut self.soft_buffer,
            );
            first_time_sample += attempt.time.samples.len();
            latest = Some(attempt.transmission);
        }
        // Each replay starts afresh, so to the decoder this attempt is the last.
        latest.is_some_and(|transmission| {
            self.decoder.decode(
                &mut self.transmitter,
                &transmission,
                &mut self.soft_buffer,
                true,
            )
        })
    }

    fn find_places(&mut self, layout: &LaneLayout) {
        let columns = layout.sample_columns.iter().enumerate();
        let places = columns
            .flat_map(|(column, own)| (0..own.samples).map(move |lane| Place { column, lane }));
        self.places.clear();
        for (place, sample) in places.zip(&layout.frequency.samples) {
            self.places.resize(sample.subcarriers.end, place);
        }
    }

    /// Fills `symbols` and `sinrs` for one attempt.
    fn receive(
        &mut self,
        Attempt { transmission, time }: &Attempt,
        first_time_sample: usize,
        layout: &LaneLayout,
        samples: &Samples,
        noise: &mut Gaussians,
    ) {
        let config = &transmission.link.config;
        let columns = layout.columns.count();
        self.transmitter.send(transmission, &mut self.signal);
        self.symbols.clear();
        self.sinrs.clear();
        self.output.resize(config.subcarriers(), Complex32::ZERO);
        for (number, sample) in (first_time_sample..).zip(&time.samples) {
            let combined = &samples.combined[number * columns..][..columns];
            let sinrs = &samples.sinrs[number * columns..][..columns];
            let noise_amplitudes = &samples.noise_amplitudes[number * columns..][..columns];
            for symbol in sample.symbols.iter() {
                let elements = transmission.elements_of(sample.segment, symbol);
                let sent = &self.signal[elements.clone()];
                noise.fill(&mut self.output, 1.0);
                for ((output, sent), place) in self.output.iter_mut().zip(sent).zip(&self.places) {
                    let own = &combined[place.column];
                    let deviation =
                        noise_amplitudes[place.column].0[place.lane] * own.expected.0[place.lane];
                    *output = *output * deviation + own.gain.lane(place.lane) * sent;
                }

                for (signature, amplitudes) in samples.interference.of(number, columns) {
                    let nth = data_symbols_before(transmission, sample.segment, symbol);
                    self.draw_interferer(signature, nth, transmission, elements.clone());
                    let pairs = self.output.iter_mut().zip(&self.interferer);
                    for ((output, sent), place) in pairs.zip(&self.places) {
                        *output += amplitudes[place.column].lane(place.lane) * sent;
                    }
                }

                if config.is_precoded() {
                    let expected = layout.columns.mean(|column| combined[column].expected).0[0];
                    let to_unit_gain = 1.0 / (expected + TINY);
                    self.inverse_dft
                        .apply(FftDirection::Inverse, &mut self.output, to_unit_gain);
                    self.symbols.extend_from_slice(&self.output);
                    self.sinrs.resize(self.symbols.len(), sinrs[0].0[0]);
                } else {
                    let segment = &transmission.segments[sample.segment];
                    for k in config.data_subcarriers(segment, symbol) {
                        let Place { column, lane } = self.places[k];
                        let expected = combined[column].expected.0[lane];
                        self.symbols.push(self.output[k] / (expected + TINY));
                        self.sinrs.push(sinrs[column].0[lane]);
                    }
                }
            }
        }
    }

    /// Draws what an interferer sends on the wanted occasion's `nth` data symbol. Its repetitions
    /// draw the same. `elements` is where the wanted UE's own symbol lies in `signal`.
    fn draw_interferer(
        &mut self,
        signature: Signature,
        nth: u64,
        wanted: &Transmission,
        elements: Range<usize>,
    ) {
        let width = wanted.link.config.subcarriers();
        let key = signature.bits.purpose(Purpose::Payload).with(nth);
        let Some(qm) = signature.qm else {
            self.interferer.resize(width, Complex32::ZERO);
            Gaussians::new(key).fill(&mut self.interferer, 1.0);
            return;
        };
        self.interferer_bits.resize(width * usize::from(qm), 0);
        key.rng().fill(&mut self.interferer_bits[..]);
        self.interferer_bits.iter_mut().for_each(|bit| *bit &= 1);
        modulate(qm, &self.interferer_bits, &mut self.interferer);
        if signature.scrambles_in_step {
            // The wanted UE's bits follow its scrambling, and the interferer's follow those.
            self.own_symbols.clear();
            self.own_symbols.extend_from_slice(&self.signal[elements]);
            self.inverse_dft
                .apply(FftDirection::Inverse, &mut self.own_symbols, 1.0);
            for (value, own) in self.interferer.iter_mut().zip(&self.own_symbols) {
                *value = Complex32::new(scrambled(value.re, own.re), scrambled(value.im, own.im));
            }
        }
        if wanted.link.config.is_precoded() {
            self.dft
                .apply(FftDirection::Forward, &mut self.interferer, 1.0);
        }
    }
}

/// One axis of a QPSK or 16QAM symbol, with the bits of `other`'s added to its own.
fn scrambled(amplitude: f32, other: f32) -> f32 {
    // 16QAM's amplitudes are 1 and 3 over the root of 10, and QPSK's lies below this.
    const OUTER_FROM: f32 = 0.8;
    let swapped = (4.0 / 10.0_f32.sqrt()).copysign(amplitude) - amplitude;
    other.signum()
        * if other.abs() > OUTER_FROM {
            swapped
        } else {
            amplitude
        }
}
