//! Log-MAP turbo decoding in 16-bit fixed point. A block is cut into up to sixteen windows that
//! run side by side, each starting from where its neighbours ended in the iteration before.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i16x16};

use super::{Turbo, tail_input, transition};
use crate::numeric::SIMD_LEVEL;
use crate::phy::quantize;

pub const ITERATIONS: usize = 8;

const LANES: usize = 16;
const STATES: usize = 8;
/// Shorter windows lose at high code rates.
const SHORTEST_WINDOW: usize = 128;
const CHANNEL_LIMIT: i16 = 640;
const EXTRINSIC_LIMIT: i16 = 1024;
const IMPOSSIBLE: i16 = -8000;

type Row = [i16; LANES];
type Metrics = [Row; STATES];

/// One constituent code. Its arrays are by step, then window.
#[derive(Debug, Default)]
struct Constituent {
    parity: Vec<Row>,
    extrinsic: Vec<Row>,
    first_alpha: Metrics,
    last_beta: Metrics,
}

#[derive(Debug, Default)]
pub struct Decoder {
    systematic: Vec<Row>,
    input: Vec<Row>,
    /// The second code's extrinsic information in natural order.
    returned: Vec<Row>,
    constituents: [Constituent; 2],
    betas: Vec<Metrics>,
    /// For each bit, its place in the arrays and the place that the interleaver reads for it.
    places: Vec<(u16, u16)>,
}

/// ln(exp(a) + exp(b)), with ln(1 + exp(-x)) taken as max(0, 2.6 - x) / 4.
#[inline(always)]
fn max_star<S: Simd>(simd: S, a: i16x16<S>, b: i16x16<S>) -> i16x16<S> {
    a.max(b) + ((i16x16::splat(simd, 84) - (a - b).abs()).max(0) >> 2)
}

impl Decoder {
    pub fn decode(&mut self, code: &Turbo, llrs: &[f32], bits: &mut [u8], accept: &dyn Fn(&[u8]) -> bool) -> bool {
        let windows = 1 << (code.input_bits / SHORTEST_WINDOW).clamp(1, LANES).ilog2();
        self.load(code, llrs, windows);
        for half in 0..2 * ITERATIONS {
            let Self { systematic, input, returned, constituents: [first, second], betas, places } = self;
            let (systematic, flat) = (systematic.as_flattened(), input.as_flattened_mut());
            let which = if half % 2 == 0 {
                flat.iter_mut().zip(systematic).zip(returned.as_flattened()).for_each(|((sum, a), b)| *sum = a + b);
                &mut *first
            } else {
                for &(own, read) in places.iter() {
                    flat[usize::from(own)] =
                        systematic[usize::from(read)] + first.extrinsic.as_flattened()[usize::from(read)];
                }
                &mut *second
            };
            dispatch!(*SIMD_LEVEL, simd => which.run(simd, input, betas, windows));
            let returned = returned.as_flattened_mut();
            if half % 2 == 1 {
                for &(own, read) in places.iter() {
                    returned[usize::from(read)] = second.extrinsic.as_flattened()[usize::from(own)];
                }
            }
            // A tie counts as 1, or a block with no information would pass the CRC as all zeros.
            for (bit, &(own, _)) in bits.iter_mut().zip(places.iter()) {
                let at = usize::from(own);
                *bit = u8::from(systematic[at] + returned[at] + first.extrinsic.as_flattened()[at] <= 0);
            }
            if accept(bits) {
                return true;
            }
        }
        false
    }

    fn load(&mut self, code: &Turbo, llrs: &[f32], windows: usize) {
        let steps = code.input_bits / windows;
        if self.places.len() != code.input_bits {
            let place = |bit: usize| (bit % steps * LANES + bit / steps) as u16;
            self.places = code
                .interleaver
                .iter()
                .enumerate()
                .map(|(bit, &read)| (place(bit), place(usize::from(read))))
                .collect();
        }
        let spread = |rows: &mut Vec<Row>, stream: &[f32]| {
            rows.clear();
            rows.resize(steps, [0; LANES]);
            for (&(own, _), &llr) in self.places.iter().zip(stream) {
                rows.as_flattened_mut()[usize::from(own)] = quantize(llr, CHANNEL_LIMIT);
            }
        };
        spread(&mut self.systematic, llrs);
        spread(&mut self.input, &[]);
        spread(&mut self.returned, &[]);
        self.betas.resize(steps, Metrics::default());
        for (encoder, constituent) in self.constituents.iter_mut().enumerate() {
            spread(&mut constituent.parity, &llrs[(1 + encoder) * code.stream_bits()..]);
            spread(&mut constituent.extrinsic, &[]);
            (constituent.first_alpha, constituent.last_beta) = Default::default();
            let tail = |bit: usize| quantize(llrs[code.tail_position(encoder, bit)], CHANNEL_LIMIT);
            for start in 1..STATES {
                constituent.first_alpha[start][0] = IMPOSSIBLE;
                // From each state, one path of three steps leads to zero.
                let mut state = start;
                for step in 0..3 {
                    let x = tail_input(state);
                    let (next, z) = transition(state, x);
                    constituent.last_beta[start][windows - 1] -=
                        x as i16 * tail(2 * step) + z as i16 * tail(2 * step + 1);
                    state = next;
                }
            }
        }
    }
}

impl Constituent {
    /// One pass of the BCJR algorithm. A branch costs the LLR of each of its bits that is 1.
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, input: &[Row], betas: &mut [Metrics], windows: usize) {
        let zero = i16x16::splat(simd, 0);
        let (mut alpha, mut beta) = ([zero; STATES], [zero; STATES]);
        for state in 0..STATES {
            alpha[state] = i16x16::load_array(simd, self.first_alpha[state]);
            beta[state] = i16x16::load_array(simd, self.last_beta[state]);
        }
        for ((stored, &x), &z) in betas.iter_mut().zip(input).zip(&self.parity).rev() {
            let (x, z) = (i16x16::load_array(simd, x), i16x16::load_array(simd, z));
            let (cost, after) = ([[zero, z], [x, x + z]], beta);
            for state in 0..STATES {
                after[state].store_array(&mut stored[state]);
                let ((next0, z0), (next1, z1)) = (transition(state, 0), transition(state, 1));
                beta[state] = max_star(simd, after[next0] - cost[0][z0], after[next1] - cost[1][z1]);
            }
            for state in (0..STATES).rev() {
                beta[state] -= beta[0];
            }
        }
        for (((after, &x), &z), extrinsic) in betas.iter().zip(input).zip(&self.parity).zip(&mut self.extrinsic) {
            let (x, parity_cost) = (i16x16::load_array(simd, x), [zero, i16x16::load_array(simd, z)]);
            // Each state is reached once with input 0 and once with input 1.
            let mut reached = [[zero; STATES]; 2];
            for (state, &alpha) in alpha.iter().enumerate() {
                for (bit, reached) in reached.iter_mut().enumerate() {
                    let (next, z) = transition(state, bit);
                    reached[next] = alpha - parity_cost[z];
                }
            }
            let mut totals = [zero; 2];
            for (total, reached) in totals.iter_mut().zip(&reached) {
                let mut paths = *reached;
                for (path, &beta) in paths.iter_mut().zip(after) {
                    *path += i16x16::load_array(simd, beta);
                }
                for width in [4, 2, 1] {
                    for i in 0..width {
                        paths[i] = max_star(simd, paths[i], paths[i + width]);
                    }
                }
                *total = paths[0];
            }
            (totals[0] - totals[1]).max(-EXTRINSIC_LIMIT).min(EXTRINSIC_LIMIT).store_array(extrinsic);
            for state in 0..STATES {
                alpha[state] = max_star(simd, reached[0][state], reached[1][state] - x);
            }
            for state in (0..STATES).rev() {
                alpha[state] -= alpha[0];
            }
        }
        for state in 0..STATES {
            self.first_alpha[state][1..windows].copy_from_slice(&alpha[state].as_slice()[..windows - 1]);
            self.last_beta[state][..windows - 1].copy_from_slice(&beta[state].as_slice()[1..windows]);
        }
    }
}
