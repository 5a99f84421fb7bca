//! From a transport block to coded bits: CRC, segmentation and rate matching,
//! TS 38.212 §6.2 and TS 36.212 §5.2.2.

use super::Stop;
use super::crc::{CRC16, CRC24A, CRC24B, Crc};
use super::ldpc;
use super::ldpc::{BaseGraph, Ldpc};
use super::turbo;
use super::turbo::Turbo;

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

    /// Codeword positions in the order of the circular buffer, once round from version `rv`.
    pub fn circular_buffer(&self, rv: u8) -> Vec<u32> {
        match self {
            Self::Ldpc(code) => code.circular_buffer(rv),
            Self::Turbo(code) => code.circular_buffer(rv),
        }
    }

    /// The codeword's first `reach` bits are sure to be written.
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
    pub tbs: usize,
    pub blocks: usize,
    pub block: BlockCode,
    transport_crc: &'static Crc,
}

/// What one occasion has room for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RateMatchParams {
    /// Modulation symbols.
    pub elements: usize,
    pub qm: u8,
    pub rv: u8,
    /// Earlier slots of the same size that the circular buffer has been read for.
    pub continues: u8,
    /// OFDM symbols with data: the columns of LTE's channel interleaver.
    pub data_symbols: usize,
}

/// (C, K') for `bits` bits in blocks of at most `largest`; `None` if the blocks would be unequal.
fn segment(bits: usize, largest: usize) -> Option<(usize, usize)> {
    if bits <= largest {
        return Some((1, bits));
    }
    let blocks = bits.div_ceil(largest - CRC24B.bits);
    bits.is_multiple_of(blocks)
        .then(|| (blocks, bits / blocks + CRC24B.bits))
}

impl Code {
    /// `rate` picks the base graph (TS 38.212 §6.2.2), and `tbs_lbrm` limits the buffer. `None` for
    /// a size that cannot be cut into equal blocks, as every size of the standard can.
    pub fn nr(tbs: usize, rate: f64, tbs_lbrm: Option<usize>) -> Option<Self> {
        let transport_crc = if tbs > 3824 { &CRC24A } else { &CRC16 };
        let graph = if tbs <= 292 || (tbs <= 3824 && rate <= 0.67) || rate <= 0.25 {
            BaseGraph::Two
        } else {
            BaseGraph::One
        };
        let (blocks, input_bits) = segment(tbs + transport_crc.bits, graph.largest_block())?;
        let buffer_limit = tbs_lbrm.map(|size| 3 * size / (2 * blocks));
        let block = BlockCode::Ldpc(Ldpc::new(
            graph,
            input_bits,
            tbs + transport_crc.bits,
            buffer_limit,
        ));
        Some(Self {
            tbs,
            blocks,
            block,
            transport_crc,
        })
    }

    /// `None` for a size that needs filler bits or unequal blocks, as no size of the standard does.
    pub fn lte(tbs: usize) -> Option<Self> {
        let (blocks, input_bits) = segment(tbs + CRC24A.bits, 6144)?;
        Some(Self {
            tbs,
            blocks,
            block: BlockCode::Turbo(Turbo::new(input_bits)?),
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
            let (size, share) = (self.block.input_bits(), bits.len() / self.blocks);
            bits.resize(self.blocks * size, 0);
            for block in (0..self.blocks).rev() {
                bits.copy_within(block * share..(block + 1) * share, block * size);
                CRC24B.attach(&mut bits[block * size..][..size]);
            }
        }
    }

    /// Replaces `words` with the codeword of each block of `inputs`, up to bit `reach`.
    pub fn encode(&self, inputs: &[u8], words: &mut Vec<u8>, reach: usize) {
        words.resize(self.blocks * self.block.word_bits(), 0);
        for (input, word) in inputs
            .chunks_exact(self.block.input_bits())
            .zip(words.chunks_exact_mut(self.block.word_bits()))
        {
            self.block.encode(input, word, reach);
        }
    }

    /// For each bit of an occasion, in the order of modulation, its place in the joined codewords.
    pub fn bit_map(&self, room: RateMatchParams) -> Vec<u32> {
        let (qm, buffer) = (usize::from(room.qm), self.block.circular_buffer(room.rv));
        let mut map = Vec::with_capacity(room.elements * qm);
        for block in 0..self.blocks {
            let elements = room.elements / self.blocks
                + usize::from(block >= self.blocks - room.elements % self.blocks);
            let skipped = usize::from(room.continues) * elements * qm;
            let selected = |k: usize| {
                (block * self.block.word_bits()) as u32 + buffer[(skipped + k) % buffer.len()]
            };
            match self.block {
                // The bit interleaver, TS 38.212 §5.4.2.2.
                BlockCode::Ldpc(_) => {
                    map.extend((0..elements * qm).map(|k| selected(k % qm * elements + k / qm)))
                }
                BlockCode::Turbo(_) => map.extend((0..elements * qm).map(selected)),
            }
        }
        if let BlockCode::Turbo(_) = self.block {
            // The channel interleaver, TS 36.212 §5.2.2.8: symbols go in by row and out by column.
            let rows = room.elements / room.data_symbols;
            map = (0..map.len())
                .map(|k| map[(k / qm % rows * room.data_symbols + k / qm / rows) * qm + k % qm])
                .collect();
        }
        map
    }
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
            });
            map.sort_unstable();
            map
        };
        assert_eq!([sorted(600, 0), sorted(600, 1)].concat(), sorted(1200, 0));
    }
}
