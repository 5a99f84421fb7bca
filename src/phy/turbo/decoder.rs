//! Log-MAP turbo decoding in 16-bit fixed point. A block is cut into up to 32 windows that run side
//! by side, each starting from where its neighbours ended in the iteration before.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

use super::{TAIL_STEPS, Turbo, tail_input, transition};
use crate::numeric::dispatch;
use crate::phy::{Stop, headroom, quantize};

pub const ITERATIONS: usize = 8;

const LANES: usize = 32;
const STATES: usize = 8;
/// The shortest window if all parity was received, and if little was. They cost up to 0.07 dB.
const MIN_WINDOW_FULL_PARITY: usize = 32;
const MIN_WINDOW_PUNCTURED: usize = 128;
/// In steps of 1/32, channel LLRs stop at 20 and extrinsic ones at 32, so metrics fit 16 bits.
const CHANNEL_LIMIT: i16 = 640;
const EXTRINSIC_LIMIT: i16 = 1024;
/// The metric of a state that the encoder cannot be in.
const IMPOSSIBLE: i16 = -8000;
/// 2.6 in fixed point: where the correction term of [`max_star`] falls to zero.
const CORRECTION_RANGE: u16 = 84;
/// A bit is unreliable if its LLR is below 1. With so many of them the block is all but certain to
/// be wrong, and its CRC is not worked out.
const MAX_UNRELIABLE_BITS: u32 = 16;
const RELIABLE_LLR: i16 = 32;

/// One step of every window.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Row([i16; LANES]);

type Metrics = [Row; STATES];

/// One constituent code. Its arrays are by step.
#[derive(Debug, Default)]
struct Constituent {
    parity: Vec<Row>,
    extrinsic: Vec<Row>,
    /// The forward metrics at each window's start, and the backward metrics at its end.
    first_alpha: Metrics,
    last_beta: Metrics,
}

/// The interleaver at one step. Being a permutation polynomial, it has all windows read the same
/// step.
#[derive(Clone, Copy, Debug)]
struct Shuffle {
    step: usize,
    /// The bytes that each lane takes, into the interleaved order and back.
    interleave: [u8; 2 * LANES],
    deinterleave: [u8; 2 * LANES],
}

#[derive(Debug, Default)]
pub struct Decoder {
    quantized: Vec<i16>,
    systematic: Vec<Row>,
    input: Vec<Row>,
    /// The second code's extrinsic information in natural order.
    returned: Vec<Row>,
    constituents: [Constituent; 2],
    betas: Vec<Metrics>,
    windows: usize,
    shuffles: Vec<Shuffle>,
}

/// ln(exp(a) + exp(b)), with ln(1 + exp(-x)) taken as max(0, 2.6 - x) / 4.
#[inline(always)]
fn max_star<S: Simd>(simd: S, a: S::i16s, b: S::i16s) -> S::i16s {
    a.max(b) + (headroom(simd, CORRECTION_RANGE, (a - b).abs()) >> 2)
}

impl Row {
    #[inline(always)]
    fn plus(mut self, other: &Self) -> Self {
        self.0
            .iter_mut()
            .zip(other.0)
            .for_each(|(sum, term)| *sum = sum.wrapping_add(term));
        self
    }

    #[inline(always)]
    fn shuffled<S: Simd>(&self, simd: S, way: &[u8; 2 * LANES]) -> Self {
        Self(
            fearless_simd::i16x32::load_array(simd, self.0)
                .swizzle_dyn(u8x64::load_array(simd, *way))
                .to_array(),
        )
    }

    /// The native vector that begins at a lane.
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, lane: usize) -> S::i16s {
        S::i16s::from_slice(simd, &self.0[lane..][..S::i16s::LEN])
    }

    #[inline(always)]
    fn set<S: Simd>(&mut self, lane: usize, values: S::i16s) {
        values.store_slice(&mut self.0[lane..][..S::i16s::LEN]);
    }
}

impl Decoder {
    pub fn decode(&mut self, code: &Turbo, llrs: &[f32], bits: &mut [u8], stop: Stop) -> bool {
        dispatch!(simd => self.run(simd, code, llrs, bits, stop))
    }

    #[inline(always)]
    fn run<S: Simd>(
        &mut self,
        simd: S,
        code: &Turbo,
        llrs: &[f32],
        bits: &mut [u8],
        stop: Stop,
    ) -> bool {
        self.load(code, llrs);
        // Odd half-iterations run the first constituent decoder, and even ones the second.
        let halves = 2 * stop.iterations(ITERATIONS);
        for half in 1..=halves {
            let Self {
                systematic,
                input,
                returned,
                constituents: [first, second],
                betas,
                shuffles,
                windows,
                ..
            } = self;
            for (step, (sum, shuffle)) in input.iter_mut().zip(&*shuffles).enumerate() {
                *sum = match half % 2 {
                    1 => systematic[step].plus(&returned[step]),
                    _ => systematic[shuffle.step]
                        .plus(&first.extrinsic[shuffle.step])
                        .shuffled(simd, &shuffle.interleave),
                };
            }
            let constituent = if half % 2 == 1 {
                &mut *first
            } else {
                &mut *second
            };
            constituent.run(simd, input, betas, *windows);
            for (extrinsic, shuffle) in second
                .extrinsic
                .iter()
                .zip(&*shuffles)
                .filter(|_| half % 2 == 0)
            {
                returned[shuffle.step] = extrinsic.shuffled(simd, &shuffle.deinterleave);
            }
            if half < halves && !stop.is_early() {
                continue;
            }
            // `input` now takes the a-posteriori LLRs.
            let mut unreliable = [0_u16; LANES];
            for (((sum, systematic), returned), extrinsic) in input
                .iter_mut()
                .zip(&*systematic)
                .zip(&*returned)
                .zip(&first.extrinsic)
            {
                *sum = systematic.plus(returned).plus(extrinsic);
                unreliable.iter_mut().zip(sum.0).for_each(|(count, llr)| {
                    *count += u16::from(llr.wrapping_abs() < RELIABLE_LLR)
                });
            }
            let counts = unreliable[..*windows].iter().map(|&count| u32::from(count));
            if half == halves || counts.sum::<u32>() < MAX_UNRELIABLE_BITS {
                for (window, bits) in bits.chunks_exact_mut(input.len()).enumerate() {
                    // A tie counts as 1, or a block with no information would pass the CRC as all
                    // zeros.
                    bits.iter_mut()
                        .zip(&*input)
                        .for_each(|(bit, sum)| *bit = u8::from(sum.0[window % LANES] <= 0));
                }
                if stop.accepts(bits) {
                    return true;
                }
            }
        }
        false
    }

    /// The number of windows depends on the block and its rate, and never on the CPU.
    #[inline(always)]
    fn plan(&mut self, code: &Turbo, llrs: &[f32]) {
        let k = code.input_bits;
        let parity = &llrs[code.stream_bits()..];
        let received = parity.iter().map(|&llr| u32::from(llr != 0.0)).sum::<u32>() as usize;
        let shortest =
            (MIN_WINDOW_FULL_PARITY * parity.len() / received.max(1)).min(MIN_WINDOW_PUNCTURED);
        let most = (k / shortest)
            .min(LANES / 2)
            .max((k / MIN_WINDOW_PUNCTURED).min(LANES));
        let windows = (1..=most)
            .rfind(|windows| k.is_multiple_of(*windows))
            .unwrap_or(1);
        let steps = k / windows;
        if self.windows != windows || self.shuffles.len() != steps {
            let read = |bit: usize| usize::from(code.interleaver[bit]);
            let shuffle = |step: usize| {
                let mut interleave: [u8; 2 * LANES] = std::array::from_fn(|byte| byte as u8);
                let mut deinterleave = interleave;
                for (byte, source) in interleave[..2 * windows].iter_mut().enumerate() {
                    let from = 2 * (read(byte / 2 * steps + step) / steps) + byte % 2;
                    *source = from as u8;
                    deinterleave[from] = byte as u8;
                }
                Shuffle {
                    step: read(step) % steps,
                    interleave,
                    deinterleave,
                }
            };
            self.windows = windows;
            self.shuffles = (0..steps).map(shuffle).collect();
        }
    }

    /// Quantises the LLRs into their windows, and sets the metrics at the trellis's two ends.
    #[inline(always)]
    fn load(&mut self, code: &Turbo, llrs: &[f32]) {
        self.plan(code, llrs);
        let steps = self.shuffles.len();
        let windows = self.windows;
        let [first, second] = &mut self.constituents;
        for rows in [
            &mut self.systematic,
            &mut self.input,
            &mut self.returned,
            &mut first.parity,
            &mut first.extrinsic,
            &mut second.parity,
            &mut second.extrinsic,
        ] {
            rows.clear();
            rows.resize(steps, Row::default());
        }
        self.quantized.resize(llrs.len(), 0);
        self.quantized
            .iter_mut()
            .zip(llrs)
            .for_each(|(fixed, &llr)| *fixed = quantize(llr, CHANNEL_LIMIT));
        for (rows, stream) in [&mut self.systematic, &mut first.parity, &mut second.parity]
            .into_iter()
            .zip(self.quantized.chunks_exact(code.stream_bits()))
        {
            for (window, values) in stream[..code.input_bits].chunks_exact(steps).enumerate() {
                rows.iter_mut()
                    .zip(values)
                    .for_each(|(row, &value)| row.0[window % LANES] = value);
            }
        }
        self.betas.resize(steps, Metrics::default());
        for (encoder, constituent) in self.constituents.iter_mut().enumerate() {
            constituent.first_alpha = Metrics::default();
            constituent.last_beta = Metrics::default();
            let tail = |bit: usize| self.quantized[code.tail_position(encoder, bit)];
            for start in 1..STATES {
                constituent.first_alpha[start].0[0] = IMPOSSIBLE;
                // From each state, one path of three steps leads to zero.
                let mut state = start;
                for step in 0..TAIL_STEPS {
                    let x = tail_input(state);
                    let (next, z) = transition(state, x);
                    constituent.last_beta[start].0[windows - 1] -=
                        x as i16 * tail(2 * step) + z as i16 * tail(2 * step + 1);
                    state = next;
                }
            }
        }
    }
}

impl Constituent {
    /// One pass of the BCJR algorithm over all windows.
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, input: &[Row], betas: &mut [Metrics], windows: usize) {
        let mut last_alpha = self.first_alpha;
        let mut first_beta = self.last_beta;
        for lane in (0..LANES)
            .step_by(S::i16s::LEN)
            .filter(|&lane| lane < windows)
        {
            self.backwards(simd, lane, input, betas, &mut first_beta);
            self.forwards(simd, lane, input, betas, &mut last_alpha);
        }
        // Each window starts the next pass where its neighbours ended this one.
        for state in 0..STATES {
            self.first_alpha[state].0[1..].copy_from_slice(&last_alpha[state].0[..LANES - 1]);
            let tail = self.last_beta[state].0[windows - 1];
            self.last_beta[state].0[..LANES - 1].copy_from_slice(&first_beta[state].0[1..]);
            self.last_beta[state].0[windows - 1] = tail;
        }
    }

    /// Moves `ends` from the windows' last steps to their first. A branch costs the LLR of each of
    /// its bits that is 1.
    #[inline(always)]
    fn backwards<S: Simd>(
        &self,
        simd: S,
        lane: usize,
        input: &[Row],
        betas: &mut [Metrics],
        ends: &mut Metrics,
    ) {
        let zero = S::i16s::splat(simd, 0);
        let mut beta = [zero; STATES];
        (0..STATES).for_each(|state| beta[state] = ends[state].get(simd, lane));
        for ((stored, x), z) in betas.iter_mut().zip(input).zip(&self.parity).rev() {
            let x = x.get(simd, lane);
            let z = z.get(simd, lane);
            // By input bit, then parity bit.
            let cost = [[zero, z], [x, x + z]];
            let after = beta;
            for state in 0..STATES {
                stored[state].set::<S>(lane, after[state]);
                let (next0, z0) = transition(state, 0);
                let (next1, z1) = transition(state, 1);
                beta[state] =
                    max_star(simd, after[next0] - cost[0][z0], after[next1] - cost[1][z1]);
            }
            // Metrics are kept relative to state 0, so that they cannot overflow.
            for state in (0..STATES).rev() {
                beta[state] -= beta[0];
            }
        }
        (0..STATES).for_each(|state| ends[state].set::<S>(lane, beta[state]));
    }

    /// Moves `ends` the other way, and works out the extrinsic information.
    #[inline(always)]
    fn forwards<S: Simd>(
        &mut self,
        simd: S,
        lane: usize,
        input: &[Row],
        betas: &[Metrics],
        ends: &mut Metrics,
    ) {
        let zero = S::i16s::splat(simd, 0);
        let mut alpha = [zero; STATES];
        (0..STATES).for_each(|state| alpha[state] = ends[state].get(simd, lane));
        for (((after, x), z), extrinsic) in betas
            .iter()
            .zip(input)
            .zip(&self.parity)
            .zip(&mut self.extrinsic)
        {
            let x = x.get(simd, lane);
            let parity_cost = [zero, z.get(simd, lane)];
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
                for (path, beta) in paths.iter_mut().zip(after) {
                    *path += beta.get(simd, lane);
                }
                for width in [4, 2, 1] {
                    for i in 0..width {
                        paths[i] = max_star(simd, paths[i], paths[i + width]);
                    }
                }
                *total = paths[0];
            }
            extrinsic.set::<S>(
                lane,
                (totals[0] - totals[1])
                    .max(-EXTRINSIC_LIMIT)
                    .min(EXTRINSIC_LIMIT),
            );
            for state in 0..STATES {
                alpha[state] = max_star(simd, reached[0][state], reached[1][state] - x);
            }
            for state in (0..STATES).rev() {
                alpha[state] -= alpha[0];
            }
        }
        (0..STATES).for_each(|state| ends[state].set::<S>(lane, alpha[state]));
    }
}
