//! From a transport block's key to its resource elements, TS 38.211 §6.3.1 and TS 36.211 §5.3.

use rand::Rng;
use rustfft::FftDirection;

use crate::hopping::Segment;
use crate::link::pusch::Transmission;
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::code::RateMatchParams;
use crate::phy::dft::Dft;
use crate::phy::dmrs::DmrsKind;
use crate::phy::dmrs_sequence::DmrsSequences;
use crate::phy::modulation::modulate;
use crate::phy::rate_matching::{RateMatchMap, RateMatchMaps, in_planes};
use crate::standard::gold::Gold;

/// How the bits of one occasion come from the codewords.
pub struct BitMapping<'a> {
    pub rate_matching: &'a RateMatchMap,
    /// The scrambling sequence, in the order of [`in_planes`].
    pub scrambling: &'a [u8],
}

/// Tells payloads apart.
#[derive(Clone, Copy, PartialEq, Eq)]
struct PayloadId {
    block: Key,
    coding: Key,
}

/// Tells scrambling sequences apart.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct ScramblingId {
    c_init: u32,
    skipped_bits: usize,
    elements: usize,
    qm: u8,
}

/// Also gives the receiver what it knows in advance: the DM-RS, scrambling and rate matching.
#[derive(Default)]
pub struct Transmitter {
    /// What `encoder_input` holds.
    payload_id: Option<PayloadId>,
    encoder_input: Vec<u8>,
    codewords: Vec<u8>,
    rate_match_maps: RateMatchMaps,
    /// What `scrambling` holds.
    scrambling_id: ScramblingId,
    gold: Vec<u8>,
    scrambling: Vec<u8>,
    sequences: DmrsSequences,
    dmrs_symbol: Vec<Complex32>,
    /// One occasion's scrambled bits, and its modulation symbols.
    bits: Vec<u8>,
    symbols: Vec<Complex32>,
    dft: Dft,
}

impl Transmitter {
    /// Fills `signal` with the resource elements, by segment, symbol and allocated subcarrier.
    pub fn send(&mut self, transmission: &Transmission, signal: &mut Vec<Complex32>) {
        let mut codewords = std::mem::take(&mut self.codewords);
        let mut bits = std::mem::take(&mut self.bits);
        // Parity bits beyond those that some occasion sends need not be worked out.
        let mut reach = 0;
        for (_, params) in transmission.occasions() {
            let coding = transmission.coding;
            reach = self
                .rate_match_maps
                .get(&coding.code, coding.key, params)
                .reach
                .max(reach);
        }
        let code = &transmission.coding.code;
        code.encode(self.encoder_input(transmission), &mut codewords, reach);
        signal.clear();
        for (segments, params) in transmission.occasions() {
            let mapping = self.bit_mapping(transmission, segments[0].slot, params);
            mapping
                .rate_matching
                .gather(&codewords, mapping.scrambling, &mut bits);
            modulate(params.qm, &bits, &mut self.symbols);
            self.map_to_elements(transmission, segments, signal);
        }
        self.codewords = codewords;
        self.bits = bits;
    }

    /// Appends one occasion to `signal`: its modulation symbols, frequency first, and its DM-RS.
    fn map_to_elements(
        &mut self,
        transmission: &Transmission,
        segments: &[Segment],
        signal: &mut Vec<Complex32>,
    ) {
        let config = &transmission.link.config;
        let mut mapped = 0;
        for segment in segments {
            for symbol in segment.symbol_set().iter() {
                let start = signal.len();
                if segment.dmrs.contains(symbol) {
                    signal.extend_from_slice(self.dmrs(transmission, segment, symbol));
                    if config.dmrs.shares_symbol() {
                        for k in config.data_subcarriers(segment, symbol) {
                            signal[start + k] = self.symbols[mapped];
                            mapped += 1;
                        }
                    }
                } else {
                    signal.extend_from_slice(&self.symbols[mapped..][..config.subcarriers()]);
                    mapped += config.subcarriers();
                    if config.is_precoded() {
                        self.dft
                            .apply(FftDirection::Forward, &mut signal[start..], 1.0);
                    }
                }
            }
        }
    }

    /// The input of every code block, a bit to a byte: a random payload with its CRCs.
    pub fn encoder_input(&mut self, transmission: &Transmission) -> &[u8] {
        const LOWEST_BIT_OF_EACH_BYTE: u64 = 0x0101_0101_0101_0101;
        let wanted = Some(PayloadId {
            block: transmission.block,
            coding: transmission.coding.key,
        });
        if self.payload_id != wanted {
            let code = &transmission.coding.code;
            let mut rng = transmission.block.purpose(Purpose::Payload).rng();
            self.encoder_input.resize(code.tbs.next_multiple_of(8), 0);
            // One draw gives 64 bits, eight at each shift.
            for octets in self.encoder_input.as_chunks_mut::<8>().0.chunks_mut(8) {
                let draw = rng.next_u64();
                for (shift, octet) in octets.iter_mut().enumerate() {
                    *octet = (draw >> shift & LOWEST_BIT_OF_EACH_BYTE).to_le_bytes();
                }
            }
            code.attach_checks(&mut self.encoder_input);
            self.payload_id = wanted;
        }
        &self.encoder_input
    }

    /// The rate matching and scrambling of an occasion that begins in `slot`.
    pub fn bit_mapping(
        &mut self,
        transmission: &Transmission,
        slot: u64,
        params: RateMatchParams,
    ) -> BitMapping<'_> {
        let wanted = ScramblingId {
            c_init: scrambling_c_init(transmission, slot),
            skipped_bits: params.skipped_bits(),
            elements: params.elements,
            qm: params.qm,
        };
        if self.scrambling_id != wanted {
            self.scrambling_id = wanted;
            self.gold
                .resize(params.elements * usize::from(params.qm), 0);
            Gold::at(wanted.c_init, wanted.skipped_bits as u64).fill(&mut self.gold);
            self.scrambling.clear();
            in_planes(&self.gold, params.qm).for_each(|bit| self.scrambling.push(bit));
        }
        let coding = transmission.coding;
        BitMapping {
            rate_matching: self.rate_match_maps.get(&coding.code, coding.key, params),
            scrambling: &self.scrambling,
        }
    }

    /// One DM-RS symbol, with zeros on the subcarriers off its comb.
    pub fn dmrs(
        &mut self,
        transmission: &Transmission,
        segment: &Segment,
        symbol: u8,
    ) -> &[Complex32] {
        let subcarriers = transmission.link.config.subcarriers();
        self.dmrs_symbol.resize(subcarriers, Complex32::ZERO);
        self.sequences
            .write(&transmission.dmrs(segment, symbol), &mut self.dmrs_symbol);
        &self.dmrs_symbol
    }
}

/// The seed of the scrambling sequence. Only LTE's depends on the slot.
fn scrambling_c_init(transmission: &Transmission, slot: u64) -> u32 {
    let config = &transmission.link.config;
    let rnti = u32::from(transmission.sender.rnti);
    let cell_id = u32::from(transmission.sender.cell_id);
    if config.dmrs.kind == DmrsKind::Lte {
        let subframe = config.scrambling_slot(slot) as u32;
        (rnti << 14) + (subframe << 9) + cell_id
    } else if config.msga {
        let preamble_index = rnti % 64;
        (rnti << 16) + (preamble_index << 10) + cell_id
    } else {
        (rnti << 15) + cell_id
    }
}
