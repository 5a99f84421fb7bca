//! Layered sum-product decoding in 16-bit fixed point, with a row's checks side by side in lanes.
//!
//! The check rule is the exact one with its correction term approximated by a parabola. Min-sum
//! would be faster, and would lose several tenths of a dB at the low rates of cell-edge packets.
//!
//! A belief is a bit's a-posteriori LLR, and a message is what one check adds to it. Both are in
//! steps of 1/32.

use fearless_simd::prelude::*;

use super::{CORE, Edge, Ldpc};
use crate::numeric::dispatch;
use crate::phy::{Stop, headroom, quantize};

/// About as good as 50 flooding iterations.
pub const ITERATIONS: usize = 25;

const MAX_ROW_DEGREE: usize = 19;
/// Three of the widest vectors.
const MAX_LANES: usize = 96;
/// LLRs and messages stop at 20, so that a bit with 30 checks stays within 16 bits.
const LLR_LIMIT: i16 = 640;
/// The belief in a filler bit, which no message can overturn.
const FILLER_LLR: i16 = 4 * LLR_LIMIT;
/// Decoding has stalled if the summed beliefs of the watched columns move by at most one part in
/// `STALL_DIVISOR`, in `STALL_ITERATIONS` iterations running.
const STALL_DIVISOR: u32 = 256;
const STALL_ITERATIONS: u32 = 2;
const WATCHED_COLUMNS: usize = 4;
/// Values in a cache line, to which the buffers are aligned.
const LINE: usize = 32;
/// 3.3 in fixed point: where the check rule's correction term falls to zero.
const CORRECTION_RANGE: u16 = 106;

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
    /// The index from which the column reads as rotated by `shift`.
    #[inline(always)]
    fn read_at(self, shift: usize, z: usize) -> usize {
        self.front
            + if shift >= self.rotation {
                shift - self.rotation
            } else {
                shift + z - self.rotation
            }
    }
}

#[derive(Debug, Default)]
pub struct Decoder {
    beliefs: Vec<i16>,
    columns: Vec<Column>,
    messages: Vec<i16>,
    /// The rows whose parity was sent; the others can tell nothing.
    rows: Vec<usize>,
}

/// For an edge of a row: its input, and the magnitude that the edges before it give.
type Scratch<S, const N: usize> = [[<S as Simd>::i16s; N]; 2];

/// The magnitude of 2 atanh(tanh(a/2) tanh(b/2)) for a, b >= 0, with
/// ln(1 + exp(-x)) taken as max(0, 3.3 - x)^2 / 16.
#[inline(always)]
fn box_plus<S: Simd>(simd: S, a: S::i16s, b: S::i16s) -> S::i16s {
    let low = a.min(b);
    let near = headroom(simd, CORRECTION_RANGE, a.max(b) - low);
    let far = headroom(simd, CORRECTION_RANGE, a + b);
    // The shift divides by 16 and by the 32 steps of a unit, and 256 rounds to the nearest.
    low - ((near * near - far * far + 256) >> 9)
}

impl Decoder {
    pub fn decode(&mut self, code: &Ldpc, llrs: &[f32], bits: &mut [u8], stop: Stop) -> bool {
        dispatch!(simd => self.choose_width(simd, code, llrs, bits, stop))
    }

    /// The check rule is a long chain, so several vectors go through it together. Lanes do not
    /// interact, so their number changes no result.
    #[inline(always)]
    fn choose_width<S: Simd>(
        &mut self,
        simd: S,
        code: &Ldpc,
        llrs: &[f32],
        bits: &mut [u8],
        stop: Stop,
    ) -> bool {
        match code.z.div_ceil(S::i16s::LEN) {
            1 => self.run::<S, 1>(simd, code, llrs, bits, stop),
            vectors if vectors.next_multiple_of(3) <= vectors.next_multiple_of(2) => {
                self.run::<S, 3>(simd, code, llrs, bits, stop)
            }
            _ => self.run::<S, 2>(simd, code, llrs, bits, stop),
        }
    }

    #[inline(always)]
    fn run<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        code: &Ldpc,
        llrs: &[f32],
        bits: &mut [u8],
        stop: Stop,
    ) -> bool {
        self.load(code, llrs, N * S::i16s::LEN);
        let mut scratch = [[[S::i16s::splat(simd, 0); N]; 2]; MAX_ROW_DEGREE];
        let mut reliability = 0_u32;
        let mut stalled = 0;
        for iteration in 1..=stop.iterations(ITERATIONS) {
            let mut first_message = 0;
            for at in 0..self.rows.len() {
                let row = self.rows[at];
                let z = code.z;
                // Most rows are short, and with its length known one stays in registers.
                first_message = match &code.rows[row][..] {
                    edges if row < CORE => {
                        self.update(simd, z, (edges, false), first_message, &mut scratch)
                    }
                    edges @ [_, _, _] => {
                        self.update(simd, z, (edges, true), first_message, &mut [scratch[0]; 2])
                    }
                    edges @ [_, _, _, _] => {
                        self.update(simd, z, (edges, true), first_message, &mut [scratch[0]; 3])
                    }
                    edges @ [_, _, _, _, _] => {
                        self.update(simd, z, (edges, true), first_message, &mut [scratch[0]; 4])
                    }
                    edges => self.update(simd, z, (edges, true), first_message, &mut scratch),
                };
            }
            let before = std::mem::replace(&mut reliability, self.reliability(code.z));
            stalled = if STALL_DIVISOR * reliability.abs_diff(before) <= before {
                stalled + 1
            } else {
                0
            };
            let last = iteration == stop.iterations(ITERATIONS)
                || (stalled == STALL_ITERATIONS && stop.is_early());
            if last || (stop.is_early() && self.core_holds(simd, code)) {
                self.decide(code.z, bits);
                if stop.accepts(bits) {
                    return true;
                } else if last {
                    break;
                }
            }
        }
        false
    }

    /// Quantises the LLRs into the beliefs, lists the active rows and zeroes their messages.
    #[inline(always)]
    fn load(&mut self, code: &Ldpc, llrs: &[f32], lanes: usize) {
        let z = code.z;
        let first_parity = code.graph.input_columns();
        let half = (2 * z + MAX_LANES).next_multiple_of(LINE);
        self.beliefs
            .resize(2 * half * code.graph.columns() + LINE, 0);
        let aligned = self.beliefs.as_ptr().align_offset(2 * LINE).min(LINE - 1);
        self.columns.clear();
        self.rows.clear();
        self.rows.extend(0..CORE);
        for (column, llrs) in llrs.chunks_exact(z).enumerate() {
            let front = aligned + 2 * half * column;
            self.columns.push(Column {
                front,
                back: front + half,
                rotation: 0,
            });
            let extension = column >= first_parity + CORE;
            if extension && llrs.iter().fold(0, |any, llr| any | llr.to_bits()) == 0 {
                continue;
            }
            let (beliefs, copy) = self.beliefs[front..front + 2 * z].split_at_mut(z);
            beliefs
                .iter_mut()
                .zip(llrs)
                .for_each(|(belief, &llr)| *belief = quantize(llr, LLR_LIMIT));
            if extension {
                self.rows.push(column - first_parity);
            } else {
                let fillers = if column < first_parity {
                    code.input_bits.saturating_sub(column * z).min(z)
                } else {
                    z
                };
                beliefs[fillers..].fill(FILLER_LLR);
                copy.copy_from_slice(beliefs);
            }
        }
        let edges: usize = self
            .rows
            .iter()
            .map(|&row| code.rows[row].len() - usize::from(row >= CORE))
            .sum();
        self.messages.clear();
        self.messages
            .resize(edges * z.next_multiple_of(lanes) + LINE, 0);
    }

    /// Updates one row, and returns where the next row's messages begin. A row's `own_parity` is in
    /// no other row, so it needs no message.
    #[inline(always)]
    fn update<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        z: usize,
        (edges, own_parity): (&[Edge], bool),
        first_message: usize,
        scratch: &mut [Scratch<S, N>],
    ) -> usize {
        let zero = S::i16s::splat(simd, 0);
        let len = S::i16s::LEN;
        let lanes = N * len;
        let load = |from: &[i16], n: usize| S::i16s::from_slice(simd, &from[n * len..][..len]);
        let (shared, parity) = edges.split_at(edges.len() - usize::from(own_parity));
        let degree = shared.len();
        let groups = z.div_ceil(lanes);
        let aligned = self.messages.as_ptr().align_offset(2 * LINE).min(LINE - 1);
        let messages = &mut self.messages[aligned + first_message..][..groups * degree * lanes];
        let scratch = &mut scratch[..degree];
        // Downwards: the last group overshoots Z, and the first group's second copy mends that.
        for (group, messages) in messages.chunks_exact_mut(degree * lanes).enumerate().rev() {
            let at = group * lanes;
            // The forward pass takes each old message out of its belief, and gathers the product of
            // the signs and the box-plus of the edges before each.
            let mut signs = [zero; N];
            let mut running = [S::i16s::splat(simd, LLR_LIMIT); N];
            if let Some(edge) = parity.first() {
                let beliefs = &self.beliefs[self.columns[edge.column].front + at..][..lanes];
                for n in 0..N {
                    signs[n] = load(beliefs, n);
                    running[n] = signs[n].abs();
                }
            }
            for (e, ((edge, messages), [inputs, before])) in shared
                .iter()
                .zip(messages.chunks_exact(lanes))
                .zip(&mut *scratch)
                .enumerate()
            {
                let beliefs =
                    &self.beliefs[self.columns[edge.column].read_at(edge.shift, z) + at..][..lanes];
                for n in 0..N {
                    inputs[n] = load(beliefs, n) - load(messages, n);
                    before[n] = running[n];
                    signs[n] ^= inputs[n];
                }
                for n in (0..N).filter(|_| e + 1 < degree) {
                    running[n] = box_plus(simd, running[n], inputs[n].abs());
                }
            }
            // The backward pass joins that with the edges after each, which gives its new message.
            let mut after = [zero; N];
            for (e, ((edge, messages), &[inputs, mut magnitudes])) in shared
                .iter()
                .zip(messages.chunks_exact_mut(lanes))
                .zip(&*scratch)
                .enumerate()
                .rev()
            {
                if e + 1 == degree {
                    (0..N).for_each(|n| after[n] = inputs[n].abs());
                } else {
                    for n in 0..N {
                        magnitudes[n] = box_plus(simd, magnitudes[n], after[n]);
                    }
                    for n in (0..N).filter(|_| e > 0) {
                        after[n] = box_plus(simd, after[n], inputs[n].abs());
                    }
                }
                let out = &mut self.beliefs[self.columns[edge.column].back + at..][..z + lanes];
                let mut sums = inputs;
                for n in 0..N {
                    // All ones where the message is negative, with which the next line negates it.
                    let negative = (signs[n] ^ inputs[n]) >> 15;
                    let message = (magnitudes[n] ^ negative) - negative;
                    message.store_slice(&mut messages[n * len..][..len]);
                    sums[n] += message;
                    sums[n].store_slice(&mut out[n * len..][..len]);
                }
                for (n, sum) in sums.iter().enumerate() {
                    sum.store_slice(&mut out[z..][n * len..][..len]);
                }
            }
        }
        for edge in shared {
            let column = &mut self.columns[edge.column];
            *column = Column {
                front: column.back,
                back: column.front,
                rotation: edge.shift,
            };
        }
        first_message + groups * degree * lanes
    }

    /// The sum of the magnitudes of the watched columns' beliefs.
    #[inline(always)]
    fn reliability(&self, z: usize) -> u32 {
        let mut sum = 0;
        for column in &self.columns[..WATCHED_COLUMNS] {
            sum += self.beliefs[column.front..][..z]
                .iter()
                .map(|belief| u32::from(belief.unsigned_abs().min(FILLER_LLR as u16)))
                .sum::<u32>();
        }
        sum
    }

    /// Whether every bit of the core has a sign, and the signs meet its checks.
    #[inline(always)]
    fn core_holds<S: Simd>(&self, simd: S, code: &Ldpc) -> bool {
        let len = S::i16s::LEN;
        for edges in &code.rows[..CORE] {
            for at in (0..code.z).step_by(len) {
                let mut signs = S::i16s::splat(simd, 0);
                let mut least = S::i16s::splat(simd, 1);
                for edge in edges {
                    let from = self.columns[edge.column].read_at(edge.shift, code.z) + at;
                    let beliefs = S::i16s::from_slice(simd, &self.beliefs[from..][..len]);
                    signs ^= beliefs;
                    least = least.min(beliefs.abs());
                }
                // A check fails if its parity is odd or one of its beliefs is zero.
                let failed = (signs | (least - 1)).simd_lt(0).to_bitmask();
                let within_z = (1 << len.min(code.z - at)) - 1;
                if failed & within_z != 0 {
                    return false;
                }
            }
        }
        true
    }

    /// Writes the hard decisions.
    #[inline(always)]
    fn decide(&self, z: usize, bits: &mut [u8]) {
        for (column, bits) in self.columns.iter().zip(bits.chunks_mut(z)) {
            for (bit, &belief) in bits.iter_mut().zip(&self.beliefs[column.read_at(0, z)..]) {
                *bit = u8::from(belief < 0);
            }
        }
    }
}
