//! Sends bits through the fast engine's samples, and runs the real decoder on them.
//!
//! A receiver that overlooks an interferer, or takes it for the wanted UE because both send one
//! DM-RS, puts out large LLRs whose signs the interferer sets. They are far from Gaussian, and no
//! mean and variance tell whether other copies outvote them. Such receptions are few, so the
//! doubtful ones are decoded. The channel, its estimate and the combining weights stay those that
//! the fast engine drew.
//!
//! Scrambling makes the bits on the air random whatever the block holds. So `air.rs` sends random
//! bits, and their LLRs are turned into those of one fixed codeword. `hope.rs` spares the decoder
//! the blocks that it cannot get.

mod air;
mod hope;

use rand::RngExt;

use super::receiver::interferers::occasion_content;
use super::receiver::layout::LaneLayout;
use super::receiver::samples::Samples;
use super::sampling::time::TimePlan;
use crate::link::pusch::{Coding, Transmission};
use crate::numeric::Complex32;
use crate::numeric::gaussian_pool::NOISE_POOL;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::vectorized;
use crate::phy::Stop;
use crate::phy::code::{BlockCode, Decoder, RateMatchParams};
use crate::phy::modulation::{demap, modulate};
use crate::phy::rate_matching::RateMatchMaps;
use air::{Air, Passage};
use hope::is_hopeless;

/// Codewords that are kept. Link adaptation on many widths can ask for more.
const MOST_KEPT_CODEWORDS: usize = 64;

pub struct Attempt<'a> {
    pub transmission: Transmission<'a>,
    pub time: &'a TimePlan,
}

/// A random codeword. With one of zeros, a decoder that knows nothing would seem to be right.
struct Codeword {
    input: Vec<u8>,
    bits: Vec<u8>,
}

impl Codeword {
    fn new(code: &BlockCode) -> Self {
        let mut input = vec![0; code.input_bits()];
        fill_with_bits(Key::default().purpose(Purpose::Payload), &mut input);
        let mut bits = vec![0; code.word_bits()];
        code.encode(&input, &mut bits, usize::MAX);
        Self { input, bits }
    }

    /// Makes LLRs that favour the sent bits if they are positive into LLRs of this codeword.
    fn turn(&self, llrs: &mut [f32]) {
        // A bit that was not sent must stay +0, by which the decoder knows it.
        vectorized!(for (llr, &bit) in llrs.iter_mut().zip(&self.bits) {
            *llr = f32::from_bits(llr.to_bits() ^ u32::from(bit) << 31) + 0.0;
        });
    }
}

fn fill_with_bits(key: Key, bits: &mut [u8]) {
    key.rng().fill(bits);
    bits.iter_mut().for_each(|bit| *bit &= 1);
}

#[derive(Default)]
pub struct Replay {
    air: Air,
    rate_match_maps: RateMatchMaps,
    /// By coding.
    codewords: KeyMap<Codeword>,
    decoder: Decoder,
    /// One occasion's bits on the air, its modulation symbols and its LLRs.
    bits: Vec<u8>,
    symbols: Vec<Complex32>,
    llrs: Vec<f32>,
    /// For each bit of all code blocks, the sum of its LLRs. It is positive if it favours the bit that was sent.
    soft_buffer: Vec<f32>,
    decoded_bits: Vec<u8>,
}

impl Replay {
    /// Whether the real decoder gets the block. `samples` are those of the `attempts`, in order.
    pub fn decodes<'a>(
        &mut self,
        coding: &Coding,
        attempts: impl Iterator<Item = Attempt<'a>>,
        layout: &LaneLayout,
        samples: &Samples,
    ) -> bool {
        self.soft_buffer.clear();
        self.soft_buffer
            .resize(coding.code.blocks * coding.code.block.word_bits(), 0.0);
        let mut first_time_sample = 0;
        for (number, attempt) in (0..).zip(attempts) {
            let noise = attempt
                .transmission
                .block
                .purpose(Purpose::Decoder)
                .with(number);
            self.combine(&attempt, first_time_sample, layout, samples, noise);
            first_time_sample += attempt.time.samples.len();
        }
        self.decode(coding)
    }

    /// Adds the LLRs of each occasion of an attempt to the soft buffer.
    fn combine(
        &mut self,
        attempt: &Attempt,
        first_time_sample: usize,
        layout: &LaneLayout,
        samples: &Samples,
        noise: Key,
    ) {
        let transmission = &attempt.transmission;
        let coding = transmission.coding;
        let mut noise = NOISE_POOL.reader(noise);
        let mut time_samples = (first_time_sample..).zip(&attempt.time.samples).peekable();
        let mut end_segment = 0;
        for (segments, params) in transmission.occasions() {
            end_segment += segments.len();
            self.draw_bits(occasion_content(transmission, &segments[0]), params);
            modulate(params.qm, &self.bits, &mut self.symbols);
            self.air.begin_occasion();
            while let Some((number, sample)) =
                time_samples.next_if(|(_, sample)| sample.segment < end_segment)
            {
                let passage = Passage {
                    transmission,
                    layout,
                    samples,
                    number,
                    sample,
                };
                self.air.pass(passage, &self.symbols, &mut noise);
            }
            demap(
                params.qm,
                &self.air.received,
                &self.air.sinrs,
                &mut self.llrs,
            );
            let map = self.rate_match_maps.get(&coding.code, coding.key, params);
            map.scatter(&mut self.llrs, &self.bits, &mut self.soft_buffer);
        }
    }

    /// Fills `bits`, plane by plane. Occasions of one `content` agree on all symbols that both send.
    fn draw_bits(&mut self, content: Key, params: RateMatchParams) {
        let punctured = params.skipped_bits() / usize::from(params.qm);
        self.bits.clear();
        for plane in 0..params.qm {
            let first = self.bits.len();
            self.bits.resize(first + punctured + params.elements, 0);
            fill_with_bits(
                content.purpose(Purpose::Payload).with(plane.into()),
                &mut self.bits[first..],
            );
            self.bits.drain(first..first + punctured);
        }
    }

    fn decode(&mut self, coding: &Coding) -> bool {
        let code = &coding.code.block;
        let mut blocks = self.soft_buffer.chunks_exact(code.word_bits());
        if blocks.any(|llrs| is_hopeless(llrs, code.input_bits())) {
            return false;
        }
        if self.codewords.len() > MOST_KEPT_CODEWORDS {
            self.codewords.clear();
        }
        let sent = self
            .codewords
            .entry(coding.key)
            .or_insert_with(|| Codeword::new(code));
        let is_right = |bits: &[u8]| bits == sent.input;
        self.decoded_bits.resize(code.input_bits(), 0);
        self.soft_buffer
            .chunks_exact_mut(code.word_bits())
            .all(|llrs| {
                sent.turn(llrs);
                self.decoder
                    .decode(code, llrs, &mut self.decoded_bits, Stop::When(&is_right))
            })
    }
}
