//! The parts of a real transmitter and receiver. Bits are bytes holding 0 or 1, and a positive
//! log-likelihood ratio (LLR) speaks for 0.

pub mod code;
pub mod combining;
pub mod crc;
pub mod estimation;
pub mod ldpc;
pub mod modulation;
pub mod pilots;
pub mod turbo;

/// Steps per unit of LLR in the fixed-point decoders.
const LLR_SCALE: f32 = 32.0;

/// An LLR in fixed point, cut off at `limit` steps.
#[inline(always)]
fn quantize(llr: f32, limit: i16) -> i16 {
    // Adding 1.5 x 2^23 rounds to a whole number and leaves it in the low bits.
    const ROUND: f32 = 12_582_912.0;
    let (scaled, limit) = (llr * LLR_SCALE, f32::from(limit));
    let scaled = if scaled > -limit { scaled } else { -limit };
    (if scaled < limit { scaled } else { limit } + ROUND).to_bits() as i16
}
