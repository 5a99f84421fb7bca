//! A replay's modulation symbols, from the UE to the demapper's input.

use std::sync::LazyLock;

use rustfft::FftDirection;

use crate::link::pusch::Transmission;
use crate::link::pusch::fast::demapping::llr::TINY;
use crate::link::pusch::fast::receiver::interferers::{Signature, data_symbols_before};
use crate::link::pusch::fast::receiver::layout::LaneLayout;
use crate::link::pusch::fast::receiver::samples::Samples;
use crate::link::pusch::fast::sampling::time::TimeSample;
use crate::numeric::gaussian_pool::{NOISE_POOL, PoolReader};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, vectorized};
use crate::phy::dft::Dft;
use crate::phy::modulation::{MOST_LEVELS, modulate};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// By modulation order, the symbol of each byte's lowest bits.
static CONSTELLATIONS: LazyLock<[[Complex32; 256]; MOST_LEVELS + 1]> = LazyLock::new(|| {
    std::array::from_fn(|levels| {
        let qm = (2 * levels as u8).max(1);
        std::array::from_fn(|byte| {
            let mut symbol = Vec::new();
            modulate(
                qm,
                &Vec::from_iter((0..qm).map(|bit| (byte >> bit & 1) as u8)),
                &mut symbol,
            );
            symbol[0]
        })
    })
});

/// One time sample of the block that is replayed.
#[derive(Clone, Copy)]
pub struct Passage<'a> {
    pub transmission: &'a Transmission<'a>,
    pub layout: &'a LaneLayout,
    pub samples: &'a Samples,
    /// Its number among the `samples`.
    pub number: usize,
    pub sample: &'a TimeSample,
}

#[derive(Default)]
pub struct Air {
    /// The occasion's data elements so far, at unit gain.
    pub received: Vec<Complex32>,
    /// The SINR that the receiver expects of each.
    pub sinrs: Vec<f32>,
    /// From here on, each has a value for each subcarrier of the time sample. These four are what the
    /// equaliser makes of the wanted UE, of the noise and of one interferer after another.
    gains: Vec<Complex32>,
    deviations: Vec<f32>,
    amplitudes: Vec<Complex32>,
    expected_sinrs: Vec<f32>,
    /// What the wanted UE and one interferer send on one OFDM symbol, and the equaliser's output.
    own: Vec<Complex32>,
    interferer: Vec<Complex32>,
    output: Vec<Complex32>,
    dft: Dft,
    inverse_dft: Dft,
}

impl Air {
    pub fn begin_occasion(&mut self) {
        self.received.clear();
        self.sinrs.clear();
    }

    /// Sends the next of an occasion's `symbols` on the OFDM symbols of one time sample.
    pub fn pass(&mut self, passage: Passage, symbols: &[Complex32], noise: &mut PoolReader) {
        let Passage {
            transmission,
            sample,
            ..
        } = passage;
        let config = &transmission.link.config;
        let segment = &transmission.segments[sample.segment];
        let width = config.subcarriers();
        self.spread_over_subcarriers(passage);
        for symbol in sample.symbols.iter() {
            let unsent = &symbols[self.received.len()..];
            let has_dmrs = segment.dmrs.contains(symbol);
            self.own.clear();
            if has_dmrs {
                self.own.resize(width, Complex32::ZERO);
                for (k, &value) in config.data_subcarriers(segment, symbol).zip(unsent) {
                    self.own[k] = value;
                }
            } else {
                self.own.extend_from_slice(&unsent[..width]);
            }
            if config.is_precoded() {
                self.dft.apply(FftDirection::Forward, &mut self.own, 1.0);
            }
            vectorized!(self.equalize(passage, symbol, unsent, noise));
            if config.is_precoded() {
                self.inverse_dft
                    .apply(FftDirection::Inverse, &mut self.output, 1.0);
            }
            if has_dmrs {
                for k in config.data_subcarriers(segment, symbol) {
                    self.received.push(self.output[k]);
                    self.sinrs.push(self.expected_sinrs[k]);
                }
            } else {
                self.received.extend_from_slice(&self.output);
                self.sinrs.extend_from_slice(&self.expected_sinrs);
            }
        }
    }

    /// Gives each subcarrier the values of its frequency sample.
    fn spread_over_subcarriers(
        &mut self,
        Passage {
            layout,
            samples,
            number,
            ..
        }: Passage,
    ) {
        let columns = layout.columns.count();
        let width = layout.prbs * SUBCARRIERS_PER_PRB;
        let first = number * columns;
        let combined = &samples.combined[first..][..columns];
        // The inverse DFT has one gain for all subcarriers.
        let mean_gain = layout
            .columns
            .is_precoded
            .then(|| layout.columns.mean(|column| combined[column].expected).0[0]);
        let interferers = || samples.interference.of(number, columns);
        self.gains.resize(width, Complex32::ZERO);
        self.deviations.resize(width, 0.0);
        self.expected_sinrs.resize(width, 0.0);
        self.amplitudes
            .resize(interferers().count() * width, Complex32::ZERO);
        let mut frequency_samples = layout.frequency.samples.iter();
        for (column, own) in combined.iter().enumerate() {
            for (lane, sample) in
                (0..layout.sample_columns[column].samples).zip(&mut frequency_samples)
            {
                let subcarriers = || sample.subcarriers.clone();
                let expected = own.expected.0[lane];
                let to_unit_gain = 1.0 / (mean_gain.unwrap_or(expected) + TINY);
                let deviation = samples.noise_amplitudes[first + column].0[lane] * expected;
                self.gains[subcarriers()].fill(own.gain.lane(lane) * to_unit_gain);
                self.deviations[subcarriers()].fill(deviation * to_unit_gain);
                self.expected_sinrs[subcarriers()].fill(samples.sinrs[first + column].0[lane]);
                for (nth, (_, amplitudes)) in interferers().enumerate() {
                    self.amplitudes[nth * width..][subcarriers()]
                        .fill(amplitudes[column].lane(lane) * to_unit_gain);
                }
            }
        }
    }

    /// Fills `output` for one OFDM symbol. `sent` begins with its modulation symbols.
    #[inline(always)]
    fn equalize(
        &mut self,
        passage: Passage,
        symbol: u8,
        sent: &[Complex32],
        noise: &mut PoolReader,
    ) {
        let Passage {
            transmission,
            layout,
            samples,
            number,
            sample,
        } = passage;
        let width = self.own.len();
        self.output.resize(width, Complex32::ZERO);
        fill_with_gaussians(noise, &mut self.output);
        let wanted = self.gains.iter().zip(&self.own);
        for ((output, &deviation), (gain, own)) in
            self.output.iter_mut().zip(&self.deviations).zip(wanted)
        {
            *output = *output * deviation + gain * own;
        }
        let nth_symbol = data_symbols_before(transmission, sample.segment, symbol);
        for (nth, (signature, _)) in samples
            .interference
            .of(number, layout.columns.count())
            .enumerate()
        {
            let key = signature.bits.purpose(Purpose::Payload).with(nth_symbol);
            self.draw_interferer(signature, key, layout.columns.is_precoded, sent);
            let arriving = self.amplitudes[nth * width..].iter().zip(&self.interferer);
            for (output, (amplitude, theirs)) in self.output.iter_mut().zip(arriving) {
                *output += amplitude * theirs;
            }
        }
    }

    /// Draws what an interferer sends on one OFDM symbol. Its repetitions have the same `key`.
    #[inline(always)]
    fn draw_interferer(
        &mut self,
        signature: Signature,
        key: Key,
        is_precoded: bool,
        wanted: &[Complex32],
    ) {
        self.interferer.resize(self.own.len(), Complex32::ZERO);
        let Some(qm) = signature.qm else {
            return fill_with_gaussians(&mut NOISE_POOL.reader(key), &mut self.interferer);
        };
        let constellation = &CONSTELLATIONS[usize::from(qm / 2)];
        for (nth, values) in (0..).zip(self.interferer.chunks_mut(size_of::<u64>())) {
            for (value, byte) in values.iter_mut().zip(key.with(nth).bits().to_le_bytes()) {
                *value = constellation[usize::from(byte)];
            }
        }
        if qm == 1 {
            // pi/2-BPSK turns every second symbol by a quarter of a cycle.
            self.interferer
                .iter_mut()
                .skip(1)
                .step_by(2)
                .for_each(|value| *value *= Complex32::I);
        }
        if signature.scrambles_in_step {
            // The wanted UE's bits follow its scrambling, and the interferer's follow those.
            for (value, own) in self.interferer.iter_mut().zip(wanted) {
                *value = Complex32::new(scrambled(value.re, own.re), scrambled(value.im, own.im));
            }
        }
        if is_precoded {
            self.dft
                .apply(FftDirection::Forward, &mut self.interferer, 1.0);
        }
    }
}

#[inline(always)]
fn fill_with_gaussians(reader: &mut PoolReader, subcarriers: &mut [Complex32]) {
    for prb in subcarriers.as_chunks_mut::<SUBCARRIERS_PER_PRB>().0 {
        *prb = reader.values();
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
