//! Layered sum-product decoding in 16-bit fixed point, sixteen checks at a time.
//!
//! The check rule is the exact one with its correction term approximated by a parabola. Min-sum
//! would be faster, and would lose several tenths of a dB at the low rates of cell-edge packets.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x16};

use super::{CORE, Edge, Ldpc};
use crate::numeric::SIMD_LEVEL;
use crate::phy::quantize;

/// About as good as 50 flooding iterations.
pub const ITERATIONS: usize = 25;

const LANES: usize = 16;
const LARGEST_DEGREE: usize = 19;
/// LLRs and messages stop at 20, so that a bit with 30 checks stays within 16 bits.
const LIMIT: i16 = 640;
const KNOWN: i16 = 4 * LIMIT;

/// Where a column's beliefs are. They are written twice in a row, so that any rotation can be read
/// in one piece, and to the two halves of the column's storage in turn.
#[derive(Clone, Copy, Debug)]
struct Column {
    front: usize,
    back: usize,
    /// The bit that is stored first.
    rotation: usize,
}

impl Column {
    #[inline(always)]
    fn read_at(self, shift: usize, z: usize) -> usize {
        self.front + if shift >= self.rotation { shift - self.rotation } else { shift + z - self.rotation }
    }
}

#[derive(Debug, Default)]
pub struct Decoder {
    beliefs: Vec<i16>,
    columns: Vec<Column>,
    messages: Vec<[i16; LANES]>,
    /// The rows whose parity was sent; the others can tell nothing.
    rows: Vec<usize>,
}

/// The magnitude of 2 atanh(tanh(a/2) tanh(b/2)) for a, b >= 0, with
/// ln(1 + exp(-x)) taken as max(0, 3.3 - x)^2 / 16.
#[inline(always)]
fn box_plus<S: Simd>(simd: S, a: i16x16<S>, b: i16x16<S>) -> i16x16<S> {
    let (low, reach) = (a.min(b), i16x16::splat(simd, 106) - a.max(b));
    let (near, far) = ((reach + low).max(0), (reach - low).max(0));
    low - (((near - far) * (near + far) + 256) >> 9)
}

impl Decoder {
    pub fn decode(&mut self, code: &Ldpc, llrs: &[f32], bits: &mut [u8], accept: &dyn Fn(&[u8]) -> bool) -> bool {
        dispatch!(*SIMD_LEVEL, simd => self.run(simd, code, llrs, bits, accept))
    }

    #[inline(always)]
    fn run<S: Simd>(
        &mut self,
        simd: S,
        code: &Ldpc,
        llrs: &[f32],
        bits: &mut [u8],
        accept: &dyn Fn(&[u8]) -> bool,
    ) -> bool {
        self.load(code, llrs);
        for iteration in 1..=ITERATIONS {
            let mut first_message = 0;
            for at in 0..self.rows.len() {
                let row = self.rows[at];
                first_message = self.update(simd, code.z, &code.rows[row], row >= CORE, first_message);
            }
            if iteration == ITERATIONS || self.core_holds(simd, code) {
                self.decide(code.z, bits);
                if accept(bits) {
                    return true;
                }
            }
        }
        false
    }

    #[inline(always)]
    fn load(&mut self, code: &Ldpc, llrs: &[f32]) {
        let (z, first_parity) = (code.z, code.graph.input_columns());
        let half = (2 * z + LANES).next_multiple_of(LANES);
        self.beliefs.resize(2 * half * code.graph.columns(), 0);
        self.columns.clear();
        self.rows.clear();
        self.rows.extend(0..CORE);
        for (column, llrs) in llrs.chunks_exact(z).enumerate() {
            let front = 2 * half * column;
            self.columns.push(Column { front, back: front + half, rotation: 0 });
            let (beliefs, mut any) = (&mut self.beliefs[front..front + 2 * z], 0);
            for (belief, &llr) in beliefs.iter_mut().zip(llrs) {
                *belief = quantize(llr, LIMIT);
                any |= *belief;
            }
            if column < first_parity {
                beliefs[code.input_bits.saturating_sub(column * z).min(z)..z].fill(KNOWN);
            } else if column >= first_parity + CORE && any != 0 {
                self.rows.push(column - first_parity);
            }
            beliefs.copy_within(..z, z);
        }
        let edges: usize = self.rows.iter().map(|&row| code.rows[row].len()).sum();
        self.messages.clear();
        self.messages.resize(edges * z.div_ceil(LANES), [0; LANES]);
    }

    /// Updates one row, and returns where the next row's messages begin. A row's `own_parity` is in
    /// no other row, so it needs no message.
    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, z: usize, edges: &[Edge], own_parity: bool, first_message: usize) -> usize {
        let zero = i16x16::splat(simd, 0);
        let (mut reads, mut writes, mut degree) = ([0; LARGEST_DEGREE], [0; LARGEST_DEGREE], 0);
        let (shared, parity) = edges.split_at(edges.len() - usize::from(own_parity));
        for edge in shared {
            let column = self.columns[edge.column];
            (reads[degree], writes[degree]) = (column.read_at(edge.shift, z), column.back);
            self.columns[edge.column] = Column { front: column.back, back: column.front, rotation: edge.shift };
            degree += 1;
        }
        let chunks = z.div_ceil(LANES);
        let messages = &mut self.messages[first_message..][..chunks * degree];
        let (mut inputs, mut before) = ([zero; LARGEST_DEGREE], [zero; LARGEST_DEGREE]);
        // Downwards: the last chunk overshoots Z, and the first chunk's second copy mends that.
        for (chunk, messages) in messages.chunks_exact_mut(degree).enumerate().rev() {
            let at = chunk * LANES;
            let mut signs = zero;
            let mut running = i16x16::splat(simd, LIMIT);
            if let Some(edge) = parity.first() {
                signs = i16x16::from_slice(simd, &self.beliefs[self.columns[edge.column].front + at..][..LANES]);
                running = signs.abs();
            }
            for e in 0..degree {
                let input = i16x16::from_slice(simd, &self.beliefs[reads[e] + at..][..LANES])
                    - i16x16::load_array(simd, messages[e]);
                (inputs[e], before[e]) = (input, running);
                signs ^= input;
                if e + 1 < degree {
                    running = box_plus(simd, running, input.abs());
                }
            }
            let mut after = zero;
            for e in (0..degree).rev() {
                let (input, last) = (inputs[e], e + 1 == degree);
                let size = if last { before[e] } else { box_plus(simd, before[e], after) };
                if e > 0 {
                    after = if last { input.abs() } else { box_plus(simd, after, input.abs()) };
                }
                let negative = (signs ^ input) >> 15;
                let message = (size ^ negative) - negative;
                message.store_array(&mut messages[e]);
                let out = &mut self.beliefs[writes[e] + at..][..z + LANES];
                (input + message).store_slice(&mut out[..LANES]);
                (input + message).store_slice(&mut out[z..]);
            }
        }
        first_message + chunks * degree
    }

    /// Whether every bit of the core has a sign, and the signs meet its checks.
    #[inline(always)]
    fn core_holds<S: Simd>(&self, simd: S, code: &Ldpc) -> bool {
        for edges in &code.rows[..CORE] {
            for at in (0..code.z).step_by(LANES) {
                let (mut signs, mut least) = (i16x16::splat(simd, 0), i16x16::splat(simd, 1));
                for edge in edges {
                    let from = self.columns[edge.column].read_at(edge.shift, code.z) + at;
                    let beliefs = i16x16::from_slice(simd, &self.beliefs[from..][..LANES]);
                    (signs, least) = (signs ^ beliefs, least.min(beliefs.abs()));
                }
                if (signs | (least - 1)).simd_lt(0).to_bitmask() & ((1 << LANES.min(code.z - at)) - 1) != 0 {
                    return false;
                }
            }
        }
        true
    }

    #[inline(always)]
    fn decide(&self, z: usize, bits: &mut [u8]) {
        for (column, bits) in self.columns.iter().zip(bits.chunks_mut(z)) {
            for (bit, &belief) in bits.iter_mut().zip(&self.beliefs[column.read_at(0, z)..]) {
                *bit = u8::from(belief < 0);
            }
        }
    }
}
