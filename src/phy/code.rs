//! From a transport block to coded bits: CRC, segmentation and rate matching,
//! TS 38.212 §6.2 and TS 36.212 §5.2.2.

use super::Stop;
use super::crc::{CRC16, CRC24A, CRC24B, Crc};
use super::ldpc;
use super::ldpc::{BaseGraph, Ldpc};
use super::turbo;
use super::turbo::Turbo;

/// NR checks a larger transport block with 24 bits, and a smaller one with 16.
const MAX_CRC16_TBS: usize = 3824;
/// Z of TS 36.212: the largest turbo code block.
const MAX_TURBO_BLOCK: usize = 6144;

/// The code of one code block.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum BlockCode {
    Ldpc(Ldpc),
    Turbo(Turbo),
}

impl BlockCode {
    /// K': the bits that go in, CRC included.
    pub fn input_bits(&self) -> usize {
        match self {
            Self::Ldpc(code) => code.input_bits,
            Self::Turbo(code) => code.input_bits,
        }
    }

    /// The length of a codeword, with the bits that are never sent.
    pub fn word_bits(&self) -> usize {
        match self {
            Self::Ldpc(code) => code.word_bits(),
            Self::Turbo(code) => code.word_bits(),
        }
    }

    /// Codeword positions in the order of the circular buffer, once round from the start of the
    /// redundancy version `rv`.
    pub fn circular_buffer(&self, rv: u8) -> Vec<u32> {
        match self {
            Self::Ldpc(code) => code.circular_buffer(rv),
            Self::Turbo(code) => code.circular_buffer(rv),
        }
    }

    /// Writes at least the first `reach` bits of the codeword; the rest may be left out for speed.
    pub fn encode(&self, input: &[u8], word: &mut [u8], reach: usize) {
        match self {
            Self::Ldpc(code) => code.encode(input, word, reach),
            Self::Turbo(code) => code.encode(input, word),
        }
    }
}

/// The buffers of both decoders.
#[derive(Debug, Default)]
pub struct Decoder {
    ldpc: ldpc::Decoder,
    turbo: turbo::Decoder,
}

impl Decoder {
    /// Decodes into `bits`, and returns whether they were accepted.
    pub fn decode(&mut self, code: &BlockCode, llrs: &[f32], bits: &mut [u8], stop: Stop) -> bool {
        match code {
            BlockCode::Ldpc(code) => self.ldpc.decode(code, llrs, bits, stop),
            BlockCode::Turbo(code) => self.turbo.decode(code, llrs, bits, stop),
        }
    }
}

/// The coding of a transport block, as equal code blocks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Code {
    /// The transport block size in bits, without its CRC.
    pub tbs: usize,
    /// C, the number of code blocks.
    pub blocks: usize,
    pub block: BlockCode,
    transport_crc: &'static Crc,
}

/// What rate matching needs to know of one transmission occasion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RateMatchParams {
    /// Modulation symbols.
    pub elements: usize,
    /// Bits in a modulation symbol.
    pub qm: u8,
    /// The redundancy version.
    pub rv: u8,
    /// For a block over several slots (TBoMS): the earlier slots of the same size, after whose bits
    /// this one reads on in the circular buffer.
    pub continues: u8,
    /// OFDM symbols with data: the columns of LTE's channel interleaver.
    pub data_symbols: usize,
    /// In LTE, OFDM symbols before and after those, which are mapped but not sent.
    pub punctured: [u8; 2],
}

impl RateMatchParams {
    /// The bits of the punctured symbols before those that are sent.
    pub fn skipped_bits(self) -> usize {
        usize::from(self.punctured[0] * self.qm) * self.elements / self.data_symbols.max(1)
    }

    /// The occasion as it is mapped.
    pub fn unpunctured(self) -> Self {
        if self.punctured == [0; 2] {
            return self;
        }
        let data_symbols = self.data_symbols + usize::from(self.punctured[0] + self.punctured[1]);
        Self {
            elements: self.elements / self.data_symbols * data_symbols,
            data_symbols,
            punctured: [0; 2],
            ..self
        }
    }
}

/// The result of code block segmentation.
struct Segmentation {
    /// C.
    blocks: usize,
    /// K', with the code block's CRC.
    block_bits: usize,
}

impl Segmentation {
    /// Cuts `bits` into blocks of at most `max_block_bits`; `None` if they would be unequal.
    fn new(bits: usize, max_block_bits: usize) -> Option<Self> {
        if bits <= max_block_bits {
            return Some(Self {
                blocks: 1,
                block_bits: bits,
            });
        }
        let blocks = bits.div_ceil(max_block_bits - CRC24B.bits);
        bits.is_multiple_of(blocks).then(|| Self {
            blocks,
            block_bits: bits / blocks + CRC24B.bits,
        })
    }
}

/// TS 38.212 §6.2.2: base graph 2 is for small blocks and low rates.
fn base_graph(tbs: usize, rate: f64) -> BaseGraph {
    if tbs <= 292 || (tbs <= 3824 && rate <= 0.67) || rate <= 0.25 {
        BaseGraph::Two
    } else {
        BaseGraph::One
    }
}

impl Code {
    /// `rate` picks the base graph, and `tbs_lbrm` sets the buffer of limited-buffer rate matching.
    /// `None` for a size that cannot be cut into equal blocks, as every size of the standard can.
    pub fn nr(tbs: usize, rate: f64, tbs_lbrm: Option<usize>) -> Option<Self> {
        let transport_crc = if tbs > MAX_CRC16_TBS { &CRC24A } else { &CRC16 };
        let transport_bits = tbs + transport_crc.bits;
        let graph = base_graph(tbs, rate);
        let Segmentation { blocks, block_bits } =
            Segmentation::new(transport_bits, graph.largest_block())?;
        // N_ref = TBS_LBRM / (C R_LBRM), with R_LBRM = 2/3.
        let buffer_limit = tbs_lbrm.map(|size| 3 * size / (2 * blocks));
        Some(Self {
            tbs,
            blocks,
            block: BlockCode::Ldpc(Ldpc::new(graph, block_bits, transport_bits, buffer_limit)),
            transport_crc,
        })
    }

    /// `None` for a size that needs filler bits or unequal blocks, as no size of the standard does.
    pub fn lte(tbs: usize) -> Option<Self> {
        let Segmentation { blocks, block_bits } =
            Segmentation::new(tbs + CRC24A.bits, MAX_TURBO_BLOCK)?;
        Some(Self {
            tbs,
            blocks,
            block: BlockCode::Turbo(Turbo::new(block_bits)?),
            transport_crc: &CRC24A,
        })
    }

    /// The check at the end of each code block.
    pub fn block_crc(&self) -> &'static Crc {
        if self.blocks == 1 {
            self.transport_crc
        } else {
            &CRC24B
        }
    }

    /// The payload with its transport-block CRC.
    pub fn information_bits(&self) -> usize {
        self.tbs + self.transport_crc.bits
    }

    /// Turns the payload in `bits` into the input of each code block, one after the other.
    pub fn attach_checks(&self, bits: &mut Vec<u8>) {
        bits.resize(self.information_bits(), 0);
        self.transport_crc.attach(bits);
        if self.blocks > 1 {
            let size = self.block.input_bits();
            let share = bits.len() / self.blocks;
            bits.resize(self.blocks * size, 0);
            // The last block moves first, so that none overwrites bits that have yet to move.
            for block in (0..self.blocks).rev() {
                bits.copy_within(block * share..(block + 1) * share, block * size);
                CRC24B.attach(&mut bits[block * size..][..size]);
            }
        }
    }

    /// Replaces `words` with the codeword of each block of `inputs`, up to bit `reach`.
    pub fn encode(&self, inputs: &[u8], words: &mut Vec<u8>, reach: usize) {
        words.resize(self.blocks * self.block.word_bits(), 0);
        let inputs = inputs.chunks_exact(self.block.input_bits());
        for (input, word) in inputs.zip(words.chunks_exact_mut(self.block.word_bits())) {
            self.block.encode(input, word, reach);
        }
    }

    /// For each bit of an occasion, in the order of modulation, its place in the joined codewords.
    pub fn bit_map(&self, params: RateMatchParams) -> Vec<u32> {
        let qm = usize::from(params.qm);
        if params.punctured != [0; 2] {
            let whole = self.bit_map(params.unpunctured());
            return whole[params.skipped_bits()..][..params.elements * qm].to_vec();
        }
        let buffer = self.block.circular_buffer(params.rv);
        // The last blocks take one each of the modulation symbols that are left over.
        let shorter_blocks = self.blocks - params.elements % self.blocks;
        let mut map = Vec::with_capacity(params.elements * qm);
        for block in 0..self.blocks {
            let elements = params.elements / self.blocks + usize::from(block >= shorter_blocks);
            let bits = elements * qm;
            let word_start = (block * self.block.word_bits()) as u32;
            let skipped = usize::from(params.continues) * bits;
            let selected = |k: usize| word_start + buffer[(skipped + k) % buffer.len()];
            match self.block {
                // The bit interleaver, TS 38.212 §5.4.2.2.
                BlockCode::Ldpc(_) => {
                    map.extend((0..bits).map(|k| selected(k % qm * elements + k / qm)))
                }
                BlockCode::Turbo(_) => map.extend((0..bits).map(selected)),
            }
        }
        match self.block {
            BlockCode::Ldpc(_) => map,
            BlockCode::Turbo(_) => lte_channel_interleave(&map, params),
        }
    }
}

/// TS 36.212 §5.2.2.8: modulation symbols go in by row and out by column.
fn lte_channel_interleave(bits: &[u32], params: RateMatchParams) -> Vec<u32> {
    let qm = usize::from(params.qm);
    let columns = params.data_symbols;
    let rows = params.elements / columns;
    let source = |k: usize| {
        let row = k / qm % rows;
        let column = k / qm / rows;
        bits[(row * columns + column) * qm + k % qm]
    };
    (0..bits.len()).map(source).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::standard::tables::lte::TBS;

    #[test]
    fn reference_channels_have_their_published_code_blocks() {
        // G-FR1-A3-8, A3-14, A4-9 and A5-14 of TS 38.104.
        for (tbs, rate, blocks, bits) in [
            (1352, 0.19, 1, 1368),
            (14856, 0.19, 4, 3744),
            (19464, 0.64, 3, 6520),
            (131_176, 0.55, 16, 8224),
        ] {
            let code = Code::nr(tbs, rate, None).unwrap();
            assert_eq!((code.blocks, code.block.input_bits()), (blocks, bits));
        }
        assert!(
            TBS.iter()
                .flatten()
                .all(|&tbs| Code::lte(tbs as usize).is_some())
        );
    }

    #[test]
    fn a_limited_buffer_wraps_early_and_moves_the_versions() {
        // Z = 384 and N_cb = 3 x 8000 / 2, so RV 2 starts at floor(33 x 12000 / 25344) Z.
        let buffer = Code::nr(8424, 0.8, Some(8000))
            .unwrap()
            .block
            .circular_buffer(2);
        assert_eq!((buffer.len(), buffer[0]), (12_000, (2 + 15) * 384));
    }

    #[test]
    fn a_block_over_several_slots_reads_on_where_it_stopped() {
        let code = Code::nr(552, 0.19, None).unwrap();
        let sorted = |elements, continues| {
            let mut map = code.bit_map(RateMatchParams {
                elements,
                qm: 2,
                rv: 0,
                continues,
                data_symbols: 12,
                punctured: [0; 2],
            });
            map.sort_unstable();
            map
        };
        assert_eq!([sorted(600, 0), sorted(600, 1)].concat(), sorted(1200, 0));
    }
}
