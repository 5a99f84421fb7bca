//! The parts of a real transmitter and receiver. Bits are bytes holding 0 or 1, and a positive
//! log-likelihood ratio (LLR) favours 0.

pub mod code;
pub mod combining;
pub mod crc;
pub mod dft;
pub mod dmrs;
pub mod dmrs_sequence;
pub mod estimation;
pub mod frequency_error;
pub mod ldpc;
pub mod modulation;
pub mod rate_matching;
pub mod time_filter;
pub mod turbo;
pub mod uci;

use fearless_simd::prelude::*;

/// When a decoder stops.
#[derive(Clone, Copy)]
pub enum Stop<'a> {
    /// As soon as this check, such as a CRC, accepts the bits, or nothing more is to be gained.
    When(&'a dyn Fn(&[u8]) -> bool),
    /// After so many iterations, for a benchmark. The bits are then taken as they are.
    After(usize),
}

impl Stop<'_> {
    /// Whether the decoder may stop before its last iteration.
    fn is_early(self) -> bool {
        matches!(self, Self::When(_))
    }

    fn iterations(self, usual: usize) -> usize {
        match self {
            Self::When(_) => usual,
            Self::After(iterations) => iterations,
        }
    }

    fn accepts(self, bits: &[u8]) -> bool {
        match self {
            Self::When(accept) => accept(bits),
            Self::After(_) => true,
        }
    }
}

/// max(0, `ceiling` - x) for x >= 0.
#[inline(always)]
fn headroom<S: Simd>(simd: S, ceiling: u16, x: S::i16s) -> S::i16s {
    S::u16s::splat(simd, ceiling)
        .saturating_sub(x.bitcast::<S::u16s>())
        .bitcast()
}

/// Steps per unit of LLR in the fixed-point decoders.
const LLR_SCALE: f32 = 32.0;

/// An LLR in fixed point, cut off at `limit` steps.
#[inline(always)]
fn quantize(llr: f32, limit: i16) -> i16 {
    // Adding 1.5 x 2^23 rounds to a whole number and leaves it in the low bits.
    const ROUND: f32 = 12_582_912.0;
    let scaled = llr * LLR_SCALE;
    let limit = f32::from(limit);
    // Unlike `clamp`, plain comparisons map a NaN to a number.
    let scaled = if scaled > -limit { scaled } else { -limit };
    let scaled = if scaled < limit { scaled } else { limit };
    (scaled + ROUND).to_bits() as i16
}
