//! The SIMD decoders against plain floating-point ones, on the same noise.

use hopsim::internals::ldpc::{BaseGraph, Ldpc};
use hopsim::internals::turbo::{self, Turbo};
use hopsim::internals::{BlockCode, Decoder, Key, Stop};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;

/// Flooding sum-product with 50 iterations.
fn sum_product(code: &Ldpc, llrs: &[f32], sent: &[u8]) -> bool {
    let mut channel: Vec<f64> = llrs.iter().map(|&llr| llr.into()).collect();
    channel[code.fillers()].fill(100.0);
    let checks = code.rows.iter().flat_map(|edges| {
        (0..code.z).map(move |r| {
            edges
                .iter()
                .map(|edge| edge.column * code.z + (r + edge.shift) % code.z)
                .collect::<Vec<_>>()
        })
    });
    // A check on a parity bit that was never sent says nothing.
    let checks: Vec<Vec<usize>> = checks
        .enumerate()
        .filter(|(at, bits)| *at < 4 * code.z || channel[bits[bits.len() - 1]] != 0.0)
        .map(|(_, bits)| bits)
        .collect();
    let mut messages: Vec<Vec<f64>> = checks.iter().map(|bits| vec![0.0; bits.len()]).collect();
    let mut beliefs = channel.clone();
    (0..50).any(|_| {
        let mut next = channel.clone();
        for (bits, messages) in checks.iter().zip(&mut messages) {
            let inputs: Vec<f64> = bits
                .iter()
                .zip(&*messages)
                .map(|(&bit, message)| ((beliefs[bit] - message) / 2.0).tanh())
                .collect();
            for (own, (&bit, message)) in bits.iter().zip(messages).enumerate() {
                let others: f64 = inputs[..own].iter().chain(&inputs[own + 1..]).product();
                *message = (2.0 * others.atanh()).clamp(-30.0, 30.0);
                next[bit] += *message;
            }
        }
        beliefs = next;
        sent.iter()
            .zip(&beliefs)
            .all(|(&bit, &belief)| belief * (0.5 - f64::from(bit)) > 0.0)
    })
}

/// The BCJR algorithm on probabilities, over the whole block and its tail.
fn bcjr(systematic: &[f64], parity: &[f64]) -> Vec<f64> {
    let branch = |step: usize, state: usize, x: usize| {
        let (s1, s2, s3) = (state >> 2, state >> 1 & 1, state & 1);
        let a = x ^ s2 ^ s3;
        (
            4 * a + 2 * s1 + s2,
            (-(x as f64) * systematic[step] - (a ^ s1 ^ s3) as f64 * parity[step]).exp(),
        )
    };
    let normalized = |values: [f64; 8]| values.map(|value| value / values.iter().sum::<f64>());
    let zero_state = std::array::from_fn(|state| f64::from(state == 0));
    let mut betas = vec![zero_state; systematic.len() + 1];
    for step in (0..systematic.len()).rev() {
        betas[step] = normalized(std::array::from_fn(|state| {
            (0..2)
                .map(|x| branch(step, state, x))
                .map(|(next, weight)| weight * betas[step + 1][next])
                .sum()
        }));
    }
    let mut alpha = zero_state;
    let extrinsic = |step: usize| {
        let (mut sums, mut next_alpha) = ([1e-300; 2], [0.0; 8]);
        for (state, x) in (0..16).map(|both| (both / 2, both % 2)) {
            let (next, weight) = branch(step, state, x);
            next_alpha[next] += alpha[state] * weight;
            sums[x] += alpha[state] * weight * betas[step + 1][next];
        }
        alpha = normalized(next_alpha);
        ((sums[0] / sums[1]).ln() - systematic[step]).clamp(-50.0, 50.0)
    };
    (0..systematic.len() - 3).map(extrinsic).collect()
}

fn exact_turbo(code: &Turbo, llrs: &[f32], sent: &[u8]) -> bool {
    let (k, llr) = (code.input_bits, |position: usize| f64::from(llrs[position]));
    let mut extrinsics = [vec![0.0; k], vec![0.0; k]];
    (0..2 * turbo::ITERATIONS).any(|half| {
        let own = half % 2;
        let bit = |step: usize| {
            if own == 0 {
                step
            } else {
                code.interleaver[step].into()
            }
        };
        let tail =
            |first: usize| (0..3).map(move |step| llr(code.tail_position(own, 2 * step + first)));
        let systematic: Vec<f64> = (0..k)
            .map(|step| llr(bit(step)) + extrinsics[1 - own][bit(step)])
            .chain(tail(0))
            .collect();
        let parity: Vec<f64> = (0..k)
            .map(|step| llr((1 + own) * code.stream_bits() + step))
            .chain(tail(1))
            .collect();
        bcjr(&systematic, &parity)
            .into_iter()
            .enumerate()
            .for_each(|(step, value)| extrinsics[own][bit(step)] = value);
        (0..k).all(|at| {
            (llr(at) + extrinsics[0][at] + extrinsics[1][at]) * (0.5 - f64::from(sent[at])) > 0.0
        })
    })
}

/// Given 0.2 dB more, the real decoder must fail no more often than the reference. The noise is
/// shared, so luck hardly enters: with equal decoders the real one would fail far less.
fn within_0_2_db(code: &BlockCode, sent_bits: usize, snr_db: f32, blocks: u64) {
    let buffer = code.circular_buffer(0);
    let trial = |block: u64| {
        let mut rng = Key::new(block).rng();
        let input: Vec<u8> = (0..code.input_bits())
            .map(|_| rng.random_range(0..2))
            .collect();
        let (mut word, noise) = (
            vec![0; code.word_bits()],
            Vec::from_iter((0..sent_bits).map(|_| rng.sample::<f32, _>(StandardNormal))),
        );
        code.encode(&input, &mut word, usize::MAX);
        let llrs = |db: f32| {
            let (snr, mut llrs) = (10_f32.powf(db / 10.0), vec![0.0; word.len()]);
            for (&at, noise) in buffer.iter().cycle().zip(&noise) {
                llrs[at as usize] += 2.0 * snr * (1.0 - 2.0 * f32::from(word[at as usize]))
                    + 2.0 * snr.sqrt() * noise;
            }
            llrs
        };
        let reference = match code {
            BlockCode::Ldpc(code) => sum_product(code, &llrs(snr_db), &input),
            BlockCode::Turbo(code) => exact_turbo(code, &llrs(snr_db), &input),
        };
        let real = Decoder::default().decode(
            code,
            &llrs(snr_db + 0.2),
            &mut input.clone(),
            Stop::When(&|bits| bits == input),
        );
        (u64::from(!reference), u64::from(!real))
    };
    let (reference, real) = (0..blocks)
        .into_par_iter()
        .map(trial)
        .reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1));
    let what = format!(
        "{} bits in {sent_bits}: {real} failures against {reference} of {blocks}",
        code.input_bits()
    );
    assert!(
        (15..blocks * 9 / 10).contains(&reference),
        "the SNR misses the waterfall; {what}"
    );
    assert!(real <= reference, "{what}");
}

#[test]
fn ldpc_is_within_0_2_db_of_sum_product() {
    let cases = [
        (BaseGraph::Two, 40, 340, -6.0, 400),
        (BaseGraph::Two, 144, 1152, -5.9, 250),
        (BaseGraph::Two, 368, 1152, -1.3, 150),
        (BaseGraph::One, 688, 864, 4.7, 150),
        (BaseGraph::One, 2200, 2400, 6.55, 80),
    ];
    for (graph, bits, sent, snr_db, blocks) in cases {
        within_0_2_db(
            &BlockCode::Ldpc(Ldpc::new(graph, bits, bits, None)),
            sent,
            snr_db,
            blocks,
        );
    }
}

#[test]
fn turbo_is_within_0_2_db_of_exact_map() {
    for (bits, sent, snr_db, blocks) in [
        (40, 288, -5.0, 600),
        (512, 1536, -1.35, 200),
        (2048, 2400, 5.3, 100),
        (4096, 8192, 0.85, 60),
    ] {
        within_0_2_db(
            &BlockCode::Turbo(Turbo::new(bits).unwrap()),
            sent,
            snr_db,
            blocks,
        );
    }
}
