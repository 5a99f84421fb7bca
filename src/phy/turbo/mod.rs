//! The LTE turbo code and its circular buffer, TS 36.212 §5.1.3.2 and §5.1.4.1.
//!
//! A codeword is the three streams d0, d1 and d2, each of K + 4 bits, one after the other.

mod decoder;

pub use decoder::{Decoder, ITERATIONS};

use crate::standard::tables::lte::QPP;

/// The steps that bring a constituent encoder back to state zero.
const TAIL_STEPS: usize = 3;
/// The columns of the sub-block interleaver.
const SUBBLOCK_COLUMNS: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Turbo {
    /// K.
    pub input_bits: usize,
    /// The input bit that the second encoder reads at each step.
    pub interleaver: Vec<u16>,
}

/// (next state, parity) of a constituent encoder. The state's top bit is the newest.
pub const fn transition(state: usize, x: usize) -> (usize, usize) {
    let a = (x ^ state >> 1 ^ state) & 1;
    (a << 2 | state >> 1, (a ^ state >> 2 ^ state) & 1)
}

/// The input that drives `state` towards zero.
pub const fn tail_input(state: usize) -> usize {
    (state >> 1 ^ state) & 1
}

impl Turbo {
    /// `None` if no quadratic permutation polynomial (QPP) interleaver has this size.
    pub fn new(input_bits: usize) -> Option<Self> {
        let &(k, f1, f2) = QPP.iter().find(|row| usize::from(row.0) == input_bits)?;
        let k = u64::from(k);
        let f1 = u64::from(f1);
        let f2 = u64::from(f2);
        Some(Self {
            input_bits,
            interleaver: (0..k).map(|i| ((f1 * i + f2 * i * i) % k) as u16).collect(),
        })
    }

    pub fn stream_bits(&self) -> usize {
        self.input_bits + 4
    }

    pub fn word_bits(&self) -> usize {
        3 * self.stream_bits()
    }

    /// Where an encoder's tail bit goes; they are numbered x(K), z(K), x(K+1) and so on.
    pub fn tail_position(&self, encoder: usize, bit: usize) -> usize {
        bit % 3 * self.stream_bits() + self.input_bits + 2 * encoder + bit / 3
    }

    pub fn encode(&self, input: &[u8], word: &mut [u8]) {
        word[..input.len()].copy_from_slice(input);
        for encoder in 0..2 {
            let mut state = 0;
            for (i, &other) in self.interleaver.iter().enumerate() {
                let bit = if encoder == 0 { i } else { usize::from(other) };
                let (next, z) = transition(state, usize::from(input[bit]));
                word[(1 + encoder) * self.stream_bits() + i] = z as u8;
                state = next;
            }
            for step in 0..TAIL_STEPS {
                let x = tail_input(state);
                let (next, z) = transition(state, x);
                word[self.tail_position(encoder, 2 * step)] = x as u8;
                word[self.tail_position(encoder, 2 * step + 1)] = z as u8;
                state = next;
            }
        }
    }

    /// Codeword positions once round the circular buffer from the redundancy version `rv`. The
    /// buffer holds the interleaved systematic stream, and then the two parity streams interlaced.
    pub fn circular_buffer(&self, rv: u8) -> Vec<u32> {
        let rows = self.stream_bits().div_ceil(SUBBLOCK_COLUMNS);
        let size = SUBBLOCK_COLUMNS * rows;
        let dummies = size - self.stream_bits();
        let position = |w: usize| {
            let stream = if w < size { 0 } else { 1 + (w - size) % 2 };
            let k = if w < size { w } else { (w - size) / 2 };
            // The columns' permutation reverses the five bits of their number.
            let column = usize::from(((k / rows) as u8).reverse_bits() >> 3);
            let y = (column + SUBBLOCK_COLUMNS * (k % rows) + usize::from(stream == 2)) % size;
            y.checked_sub(dummies)
                .map(|bit| (stream * self.stream_bits() + bit) as u32)
        };
        let k0 = rows * (24 * usize::from(rv) + 2);
        (k0..3 * size).chain(0..k0).filter_map(position).collect()
    }
}
