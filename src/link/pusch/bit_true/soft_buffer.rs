//! From equalised symbols to a decoded block: demapping, HARQ combining and decoding.

use super::transmitter::Transmitter;
use crate::link::pusch::Transmission;
use crate::numeric::Complex32;
use crate::phy::Stop;
use crate::phy::code::{Code, Decoder};
use crate::phy::modulation::demap;

/// What one HARQ process keeps between attempts.
#[derive(Debug, Default)]
pub struct SoftBuffer {
    /// For each bit of the joined codewords, the sum over its copies.
    llrs: Vec<f32>,
    /// For each code block.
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

#[derive(Default)]
pub struct SoftDecoder {
    decoder: Decoder,
    llrs: Vec<f32>,
    bits: Vec<u8>,
}

impl SoftDecoder {
    /// Adds the LLRs of every occasion of an attempt to the soft buffer. `symbols` have unit gain.
    pub fn combine(
        &mut self,
        transmitter: &mut Transmitter,
        transmission: &Transmission,
        symbols: &[Complex32],
        sinrs: &[f32],
        soft: &mut SoftBuffer,
    ) {
        let mut first = 0;
        for (parts, room) in transmission
            .link
            .config
            .occasions(transmission.segments, transmission.coding.qm)
        {
            let elements = first..first + room.elements;
            demap(
                room.qm,
                &symbols[elements.clone()],
                &sinrs[elements],
                &mut self.llrs,
            );
            let (wiring, scrambling) = transmitter.placement(transmission, parts[0].slot, room);
            wiring.scatter(&mut self.llrs, scrambling, &mut soft.llrs);
            first += room.elements;
        }
    }

    /// The decoder stops on the CRC alone. A block that passes it with wrong bits is still an error.
    /// On the `last` attempt, one failed code block settles the matter.
    pub fn decode(
        &mut self,
        transmitter: &mut Transmitter,
        transmission: &Transmission,
        soft: &mut SoftBuffer,
        last: bool,
    ) -> bool {
        let code = &transmission.coding.code;
        let sent = transmitter
            .inputs(transmission)
            .chunks_exact(code.block.input_bits());
        let crc_holds = |bits: &[u8]| code.block_crc().holds(bits);
        self.bits.resize(code.block.input_bits(), 0);
        for ((llrs, sent), decoded) in soft
            .llrs
            .chunks_exact(code.block.word_bits())
            .zip(sent)
            .zip(&mut soft.decoded)
        {
            if !*decoded {
                let is_accepted =
                    self.decoder
                        .decode(&code.block, llrs, &mut self.bits, Stop::When(&crc_holds));
                *decoded = is_accepted && self.bits == sent;
                if last && !*decoded {
                    return false;
                }
            }
        }
        soft.decoded.iter().all(|&decoded| decoded)
    }
}
