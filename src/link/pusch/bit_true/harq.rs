//! HARQ combining in the bit-true engine, between the demapper and the decoder.
//!
//! The soft buffer has one LLR for each bit of the mother codeword, and starts at 0. Each occasion
//! is demapped, and its LLRs are clipped, descrambled, and added at the positions from which rate
//! matching took its bits:
//!
//! ```text
//! LLR(bit) = sum of the LLRs of all its copies, over all occasions of all attempts
//! ```
//!
//! A repeated redundancy version adds to the same positions (Chase combining). Another one starts
//! elsewhere in the circular buffer: it fills positions that were still 0 (incremental redundancy),
//! and adds where it overlaps earlier ones. Repetitions within an attempt and retransmissions are
//! thus combined alike.

use super::transmitter::Transmitter;
use crate::link::pusch::Transmission;
use crate::numeric::Complex32;
use crate::phy::Stop;
use crate::phy::code::{Code, Decoder};
use crate::phy::modulation::demap;

/// What one HARQ process keeps between attempts.
#[derive(Debug, Default)]
pub struct SoftBuffer {
    /// For each bit of the codewords of all code blocks, the sum over its copies.
    llrs: Vec<f32>,
    /// For each code block, whether it has been decoded. It is then not decoded again.
    decoded: Vec<bool>,
}

impl SoftBuffer {
    /// Makes it ready for a new transport block.
    pub fn clear(&mut self, code: &Code) {
        self.llrs.clear();
        self.llrs.resize(code.blocks * code.block.word_bits(), 0.0);
        self.decoded.clear();
        self.decoded.resize(code.blocks, false);
    }
}

/// Fills soft buffers and decodes them. It keeps nothing of a block itself.
#[derive(Default)]
pub struct SoftDecoder {
    decoder: Decoder,
    occasion_llrs: Vec<f32>,
    decoded_bits: Vec<u8>,
}

impl SoftDecoder {
    /// Adds the LLRs of every occasion of an attempt to the soft buffer. `symbols` are the
    /// attempt's equalised data elements at unit gain, and `sinrs` what the receiver expects of
    /// each.
    pub fn combine(
        &mut self,
        transmitter: &mut Transmitter,
        transmission: &Transmission,
        symbols: &[Complex32],
        sinrs: &[f32],
        soft_buffer: &mut SoftBuffer,
    ) {
        let mut first_element = 0;
        for (segments, params) in transmission.occasions() {
            let elements = first_element..first_element + params.elements;
            demap(
                params.qm,
                &symbols[elements.clone()],
                &sinrs[elements],
                &mut self.occasion_llrs,
            );
            let mapping = transmitter.bit_mapping(transmission, segments[0].slot, params);
            // This clips and descrambles each LLR, and adds it to its bit's sum.
            mapping.rate_matching.scatter(
                &mut self.occasion_llrs,
                mapping.scrambling,
                &mut soft_buffer.llrs,
            );
            first_element += params.elements;
        }
    }

    /// Whether all code blocks are now decoded. The decoder stops on the CRC alone, and a block
    /// that passes it with wrong bits still counts as an error.
    pub fn decode(
        &mut self,
        transmitter: &mut Transmitter,
        transmission: &Transmission,
        soft_buffer: &mut SoftBuffer,
        is_last_attempt: bool,
    ) -> bool {
        let code = &transmission.coding.code;
        let input_bits = code.block.input_bits();
        let sent = transmitter
            .encoder_input(transmission)
            .chunks_exact(input_bits);
        let received = soft_buffer.llrs.chunks_exact(code.block.word_bits());
        let crc_holds = |bits: &[u8]| code.block_crc().holds(bits);
        self.decoded_bits.resize(input_bits, 0);
        for ((llrs, sent), decoded) in received.zip(sent).zip(&mut soft_buffer.decoded) {
            if *decoded {
                continue;
            }
            let stop = Stop::When(&crc_holds);
            let is_accepted = self
                .decoder
                .decode(&code.block, llrs, &mut self.decoded_bits, stop);
            *decoded = is_accepted && self.decoded_bits == sent;
            // No later attempt can use the other code blocks, so they need not be decoded.
            if is_last_attempt && !*decoded {
                return false;
            }
        }
        soft_buffer.decoded.iter().all(|&decoded| decoded)
    }
}
