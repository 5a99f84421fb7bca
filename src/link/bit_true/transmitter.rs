//! From a block's key to its resource elements, TS 38.211 §6.3.1 and TS 36.211 §5.3.

use std::sync::Arc;

use rand::Rng;
use rustfft::{Fft, FftDirection, FftPlannerScalar};

use crate::hopping::Segment;
use crate::link::Burst;
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::phy::code::Room;
use crate::phy::modulation::modulate;
use crate::phy::pilots::PilotKind;
use crate::standard::gold::Gold;

/// Bit maps are dropped beyond this many entries in all, as link adaptation can ask for many.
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
        self.scratch.resize(plan.get_inplace_scratch_len(), Complex32::ZERO);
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
    maps: KeyMap<Vec<u32>>,
    mapped_bits: usize,
    /// The c_init that `scrambling` holds.
    c_init: u32,
    scrambling: Vec<u8>,
    base_sequences: KeyMap<Vec<Complex32>>,
    bits: Vec<u8>,
    symbols: Vec<Complex32>,
    dft: Dft,
}

impl Transmitter {
    /// The input of every code block: a random payload with its CRCs.
    pub fn inputs(&mut self, burst: &Burst) -> &[u8] {
        let wanted = Some((burst.block, burst.coding.key));
        if self.block != wanted {
            let mut rng = burst.block.purpose(Purpose::Payload).rng();
            self.inputs.resize(burst.coding.code.tbs, 0);
            for chunk in self.inputs.chunks_mut(64) {
                let word = rng.next_u64();
                chunk.iter_mut().enumerate().for_each(|(i, bit)| *bit = (word >> i & 1) as u8);
            }
            burst.coding.code.attach_checks(&mut self.inputs);
            self.block = wanted;
        }
        &self.inputs
    }

    /// For each bit of an occasion: its place in the codewords, and its scrambling bit.
    pub fn placement(&mut self, burst: &Burst, slot: u64, room: Room) -> (&[u32], &[u8]) {
        let (format, rnti, cell_id) =
            (&burst.link.format, u32::from(burst.sender.rnti), u32::from(burst.sender.cell_id));
        let c_init = match format.pilots.kind {
            PilotKind::Lte => (rnti << 14) + ((format.frame.slot_in_frame(slot) as u32) << 9) + cell_id,
            _ if format.msga => (rnti << 16) + ((rnti % 64) << 10) + cell_id,
            _ => (rnti << 15) + cell_id,
        };
        let bits = room.elements * usize::from(room.qm);
        if self.c_init != c_init || self.scrambling.len() < bits {
            self.scrambling.resize(bits, 0);
            Gold::at(c_init, 0).fill(&mut self.scrambling);
            self.c_init = c_init;
        }
        if self.mapped_bits > MOST_MAPPED_BITS {
            self.maps.clear();
            self.mapped_bits = 0;
        }
        let map = self.maps.entry(Key::of((burst.coding.key, room))).or_insert_with(|| {
            self.mapped_bits += bits;
            burst.coding.code.bit_map(room)
        });
        (map, &self.scrambling[..bits])
    }

    /// Writes the pilots of one DM-RS symbol into `out`.
    pub fn pilots(&mut self, burst: &Burst, segment: &Segment, symbol: u8, out: &mut [Complex32]) {
        let (format, cell_id) = (&burst.link.format, burst.sender.cell_id);
        let base = self.base_sequences.entry(burst.link.key().with((cell_id % 30).into()));
        let base = base.or_insert_with(|| format.pilots.base_sequence(cell_id, format.shape.len()));
        format.pilots.write(base, burst.sender, &segment.prbs, (format.frame.slot_in_frame(segment.slot), symbol), out);
    }

    pub fn send(&mut self, burst: &Burst, signal: &mut Vec<Complex32>) {
        let (format, mut words, mut bits) =
            (&burst.link.format, std::mem::take(&mut self.words), std::mem::take(&mut self.bits));
        burst.coding.code.encode(self.inputs(burst), &mut words);
        signal.clear();
        for (parts, room) in format.occasions(burst.segments, burst.coding.qm) {
            let (map, scrambling) = self.placement(burst, parts[0].slot, room);
            bits.clear();
            bits.extend(map.iter().zip(scrambling).map(|(&position, flip)| words[position as usize] ^ flip));
            self.symbols.clear();
            modulate(room.qm, &bits, &mut self.symbols);
            let mut sent = 0;
            for (segment, symbol) in
                parts.iter().flat_map(|part| part.symbol_set().iter().map(move |symbol| (part, symbol)))
            {
                let start = signal.len();
                if segment.dmrs.contains(symbol) {
                    signal.resize(start + format.subcarriers(), Complex32::ZERO);
                    self.pilots(burst, segment, symbol, &mut signal[start..]);
                    for k in format.data_subcarriers(segment, symbol).filter(|_| format.pilots.shares_symbol) {
                        signal[start + k] = self.symbols[sent];
                        sent += 1;
                    }
                } else {
                    signal.extend_from_slice(&self.symbols[sent..][..format.subcarriers()]);
                    sent += format.subcarriers();
                    if format.is_precoded() {
                        self.dft.apply(FftDirection::Forward, &mut signal[start..], 1.0);
                    }
                }
            }
        }
        (self.words, self.bits) = (words, bits);
    }
}
