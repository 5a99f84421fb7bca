//! From a block's key to its resource elements, TS 38.211 §6.3.1 and TS 36.211 §5.3.

use std::sync::Arc;

use rand::Rng;
use rustfft::{Fft, FftDirection, FftPlannerScalar};

use crate::hopping::Segment;
use crate::link::pusch::Transmission;
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::phy::code::RateMatchParams;
use crate::phy::dmrs::DmrsKind;
use crate::phy::dmrs_sequence::DmrsSequences;
use crate::phy::modulation::modulate;
use crate::phy::rate_matching::{RateMatchMap, in_planes};
use crate::standard::gold::Gold;

/// Wirings are dropped beyond this many bits in all, as a network can ask for many.
const MOST_MAPPED_BITS: usize = 1 << 22;

/// A unitary DFT. The scalar planner rounds alike on every CPU.
#[derive(Default)]
pub struct Dft {
    plan: Option<Arc<dyn Fft<f32>>>,
    scratch: Vec<Complex32>,
}

impl Dft {
    /// `direction` must not change from call to call.
    pub fn apply(&mut self, direction: FftDirection, values: &mut [Complex32], gain: f32) {
        let plan = match &mut self.plan {
            Some(plan) if plan.len() == values.len() => plan,
            other => other.insert(FftPlannerScalar::new().plan_fft(values.len(), direction)),
        };
        self.scratch
            .resize(plan.get_inplace_scratch_len(), Complex32::ZERO);
        plan.process_with_scratch(values, &mut self.scratch);
        let scale = gain / (values.len() as f32).sqrt();
        values.iter_mut().for_each(|value| *value *= scale);
    }
}

/// Also gives the receiver what it knows in advance: pilots, scrambling and rate matching.
#[derive(Default)]
pub struct Transmitter {
    /// The block that `inputs` holds.
    block: Option<(Key, Key)>,
    inputs: Vec<u8>,
    words: Vec<u8>,
    wirings: KeyMap<RateMatchMap>,
    mapped_bits: usize,
    /// The c_init, symbols and modulation that `scrambling` holds.
    scrambled: (u32, usize, u8),
    gold: Vec<u8>,
    scrambling: Vec<u8>,
    sequences: DmrsSequences,
    dmrs_symbol: Vec<Complex32>,
    bits: Vec<u8>,
    symbols: Vec<Complex32>,
    dft: Dft,
}

impl Transmitter {
    /// The input of every code block: a random payload with its CRCs.
    pub fn inputs(&mut self, transmission: &Transmission) -> &[u8] {
        let wanted = Some((transmission.block, transmission.coding.key));
        if self.block != wanted {
            let mut rng = transmission.block.purpose(Purpose::Payload).rng();
            self.inputs
                .resize(transmission.coding.code.tbs.next_multiple_of(8), 0);
            // A bit is the lowest of each byte of a word; the word's other seven serve the next 56.
            for chunk in self.inputs.as_chunks_mut::<8>().0.chunks_mut(8) {
                let word = rng.next_u64();
                chunk.iter_mut().enumerate().for_each(|(i, bits)| {
                    *bits = (word >> i & 0x0101_0101_0101_0101).to_le_bytes()
                });
            }
            transmission.coding.code.attach_checks(&mut self.inputs);
            self.block = wanted;
        }
        &self.inputs
    }

    fn wiring(&mut self, transmission: &Transmission, room: RateMatchParams) -> Key {
        let key = Key::of((transmission.coding.key, room));
        if self.mapped_bits > MOST_MAPPED_BITS {
            self.wirings.clear();
            self.mapped_bits = 0;
        }
        self.wirings.entry(key).or_insert_with(|| {
            self.mapped_bits += room.elements * usize::from(room.qm);
            RateMatchMap::new(&transmission.coding.code, room)
        });
        key
    }

    /// An occasion's wiring, and its scrambling bits in planes.
    pub fn placement(
        &mut self,
        transmission: &Transmission,
        slot: u64,
        room: RateMatchParams,
    ) -> (&RateMatchMap, &[u8]) {
        let (config, rnti, cell_id) = (
            &transmission.link.config,
            u32::from(transmission.sender.rnti),
            u32::from(transmission.sender.cell_id),
        );
        let c_init = match config.dmrs.kind {
            DmrsKind::Lte => {
                (rnti << 14) + ((config.frame.slot_in_frame(slot) as u32) << 9) + cell_id
            }
            _ if config.msga => (rnti << 16) + ((rnti % 64) << 10) + cell_id,
            _ => (rnti << 15) + cell_id,
        };
        if std::mem::replace(&mut self.scrambled, (c_init, room.elements, room.qm))
            != self.scrambled
        {
            self.gold.resize(room.elements * usize::from(room.qm), 0);
            Gold::at(c_init, 0).fill(&mut self.gold);
            self.scrambling.clear();
            in_planes(&self.gold, room.qm).for_each(|bit| self.scrambling.push(bit));
        }
        let key = self.wiring(transmission, room);
        (&self.wirings[&key], &self.scrambling)
    }

    /// One DM-RS symbol, with zeros between its pilots.
    pub fn pilots(
        &mut self,
        transmission: &Transmission,
        segment: &Segment,
        symbol: u8,
    ) -> &[Complex32] {
        let config = &transmission.link.config;
        self.dmrs_symbol
            .resize(config.subcarriers(), Complex32::ZERO);
        self.sequences
            .write(&transmission.dmrs(segment, symbol), &mut self.dmrs_symbol);
        &self.dmrs_symbol
    }

    pub fn send(&mut self, transmission: &Transmission, signal: &mut Vec<Complex32>) {
        let (config, mut words, mut bits) = (
            &transmission.link.config,
            std::mem::take(&mut self.words),
            std::mem::take(&mut self.bits),
        );
        let mut reach = |(_, room)| {
            let key = self.wiring(transmission, room);
            self.wirings[&key].reach
        };
        let reach = config
            .occasions(transmission.segments, transmission.coding.qm)
            .map(&mut reach)
            .max()
            .unwrap_or(0);
        transmission
            .coding
            .code
            .encode(self.inputs(transmission), &mut words, reach);
        signal.clear();
        for (parts, room) in config.occasions(transmission.segments, transmission.coding.qm) {
            let (wiring, scrambling) = self.placement(transmission, parts[0].slot, room);
            wiring.gather(&words, scrambling, &mut bits);
            modulate(room.qm, &bits, &mut self.symbols);
            let mut sent = 0;
            for (segment, symbol) in parts
                .iter()
                .flat_map(|part| part.symbol_set().iter().map(move |symbol| (part, symbol)))
            {
                let start = signal.len();
                if segment.dmrs.contains(symbol) {
                    signal.extend_from_slice(self.pilots(transmission, segment, symbol));
                    for k in config
                        .data_subcarriers(segment, symbol)
                        .filter(|_| config.dmrs.shares_symbol)
                    {
                        signal[start + k] = self.symbols[sent];
                        sent += 1;
                    }
                } else {
                    signal.extend_from_slice(&self.symbols[sent..][..config.subcarriers()]);
                    sent += config.subcarriers();
                    if config.is_precoded() {
                        self.dft
                            .apply(FftDirection::Forward, &mut signal[start..], 1.0);
                    }
                }
            }
        }
        (self.words, self.bits) = (words, bits);
    }
}
