//! pi/2-BPSK to 256QAM, TS 38.211 §5.1, and their exact soft demapper.
//!
//! Bits and LLRs lie in planes: the first bit of every symbol, then the second, and so on.
//! The axes of square QAM are independent, so a bit's LLR is ln(S_0 / S_1), where S_b sums
//! exp(-SINR (x - a)^2) over the amplitudes a of its axis whose label has that bit equal to b.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::numeric::lanes::{Lanes, WIDE, exp_negative, ln};
use crate::numeric::{Complex32, vectorized};

/// The most bits on one axis.
pub const MOST_LEVELS: usize = 4;

/// Bits on each axis. The first, the sign, is the most reliable.
pub fn levels(qm: u8) -> usize {
    usize::from(qm).div_ceil(2)
}

/// The smallest amplitude on an axis, for a mean symbol power of 1.
fn unit(qm: u8) -> f32 {
    (1.5 / ((1 << (2 * levels(qm))) - 1) as f32).sqrt()
}

/// The amplitude on one axis for each label, whose bit l is the axis's level l.
pub fn amplitudes(qm: u8) -> [f32; 1 << MOST_LEVELS] {
    let levels = levels(qm);
    let scale = unit(qm);
    std::array::from_fn(|label| {
        let sign = |level: usize| 1.0 - 2.0 * (label >> level & 1) as f32;
        scale
            * (0..levels).rev().fold(0.0, |inner, level| {
                sign(level) * ((1 << (levels - 1 - level)) as f32 - inner)
            })
    })
}

/// Replaces `out` with the symbols of `bits`.
pub fn modulate(qm: u8, bits: &[u8], out: &mut Vec<Complex32>) {
    let count = bits.len() / usize::from(qm);
    let levels = levels(qm);
    let sign = |bit: u8| 1.0 - 2.0 * f32::from(bit);
    out.clear();
    if qm == 1 {
        // pi/2-BPSK rotates every second symbol by a quarter of a cycle.
        let points = [FRAC_1_SQRT_2, -FRAC_1_SQRT_2].map(|re| Complex32::new(re, FRAC_1_SQRT_2));
        let symbol = |(i, &bit): (usize, &u8)| points[i % 2] * sign(bit);
        return out.extend(bits.iter().enumerate().map(symbol));
    }
    out.resize(count, Complex32::ZERO);
    vectorized!(for level in (0..levels).rev() {
        let (re, im) = bits[2 * level * count..][..2 * count].split_at(count);
        let step = unit(qm) * (1 << (levels - 1 - level)) as f32;
        for ((out, &re), &im) in out.iter_mut().zip(re).zip(im) {
            *out = Complex32::new(sign(re) * (step - out.re), sign(im) * (step - out.im));
        }
    });
}

/// Replaces `llrs` with those of `symbols`, which have unit gain and the given SINRs.
pub fn demap(qm: u8, symbols: &[Complex32], sinrs: &[f32], llrs: &mut Vec<f32>) {
    llrs.resize(symbols.len() * usize::from(qm), 0.0);
    let pairs = symbols.iter().zip(sinrs);
    vectorized!(match qm {
        1 => {
            for (i, (llr, (x, sinr))) in llrs.iter_mut().zip(pairs).enumerate() {
                *llr = 2.0 * SQRT_2 * sinr * (x.im + if i % 2 == 0 { x.re } else { -x.re });
            }
        }
        2 => {
            let (first, second) = llrs.split_at_mut(symbols.len());
            for ((first, second), (x, sinr)) in first.iter_mut().zip(second).zip(pairs) {
                *first = 2.0 * SQRT_2 * sinr * x.re;
                *second = 2.0 * SQRT_2 * sinr * x.im;
            }
        }
        4 => demap_qam::<2>(symbols, sinrs, llrs),
        6 => demap_qam::<3>(symbols, sinrs, llrs),
        _ => demap_qam::<4>(symbols, sinrs, llrs),
    });
}

#[inline(always)]
fn demap_qam<const LEVELS: usize>(symbols: &[Complex32], sinrs: &[f32], llrs: &mut [f32]) {
    let amplitudes = amplitudes(2 * LEVELS as u8);
    let count = symbols.len();
    for (block, (symbols, sinrs)) in symbols.chunks(WIDE).zip(sinrs.chunks(WIDE)).enumerate() {
        let mut own = [Complex32::ZERO; WIDE];
        let mut sinr = Lanes::<WIDE>::ZERO;
        // A whole block is copied at a fixed length; the last one is padded.
        match (symbols.as_array(), sinrs.as_array()) {
            (Some(symbols), Some(sinrs)) => {
                own = *symbols;
                sinr.0 = *sinrs;
            }
            _ => (0..symbols.len()).for_each(|i| {
                own[i] = symbols[i];
                sinr.0[i] = sinrs[i];
            }),
        }
        // The barrier keeps the arithmetic from being reshaped around the split.
        let axes = std::hint::black_box([
            Lanes(own.map(|symbol| symbol.re)),
            Lanes(own.map(|symbol| symbol.im)),
        ]);
        for (axis, x) in axes.into_iter().enumerate() {
            // -(x - a)^2 is (2x - a) a but for a term that cancels. The largest is taken out, so
            // that no exponential overflows.
            let mut best = Lanes::splat(f32::MIN);
            for &a in &amplitudes[..1 << LEVELS] {
                best = best.max((x * 2.0 - a) * a);
            }
            let mut sums = [[Lanes::<WIDE>::ZERO; 2]; LEVELS];
            for (label, &a) in amplitudes[..1 << LEVELS].iter().enumerate() {
                let likelihood = (((x * 2.0 - a) * a - best) * sinr).map(exp_negative);
                for (level, sums) in sums.iter_mut().enumerate() {
                    sums[label >> level & 1] += likelihood;
                }
            }
            for (level, [zero, one]) in sums.into_iter().enumerate() {
                let ratio = (zero / one).map(ln);
                let plane = 2 * level + axis;
                let out = &mut llrs[plane * count + block * WIDE..][..symbols.len()];
                match out.as_mut_array() {
                    Some(out) => *out = ratio.0,
                    None => out.copy_from_slice(&ratio.0[..symbols.len()]),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn constellation(qm: u8) -> Vec<Complex32> {
        let bits: Vec<u8> = (0..qm)
            .flat_map(|bit| (0..1_u32 << qm).map(move |label| (label >> bit & 1) as u8))
            .collect();
        let mut points = Vec::new();
        modulate(qm, &bits, &mut points);
        points
    }

    #[test]
    fn points_follow_the_formula_of_the_standard() {
        for (label, point) in constellation(6).into_iter().enumerate() {
            let s = |bit: usize| 1.0 - 2.0 * (label >> bit & 1) as f32;
            let want = Complex32::new(
                s(0) * (4.0 - s(2) * (2.0 - s(4))),
                s(1) * (4.0 - s(3) * (2.0 - s(5))),
            ) / 42_f32.sqrt();
            assert!((point - want).norm() < 1e-6);
        }
        assert_eq!(
            constellation(1),
            [Complex32::new(1.0, 1.0), Complex32::new(1.0, -1.0)].map(|z| z * FRAC_1_SQRT_2)
        );
    }

    #[test]
    fn llrs_equal_the_sum_over_the_whole_constellation() {
        let symbol = Complex32::new(0.41, -0.83);
        let sinr = 6.0;
        for qm in [2, 4, 6, 8] {
            let points = constellation(qm);
            let mut llrs = Vec::new();
            demap(qm, &[symbol], &[sinr], &mut llrs);
            for (bit, got) in llrs.into_iter().enumerate() {
                let sum = |value| -> f32 {
                    let with_value = points
                        .iter()
                        .enumerate()
                        .filter(|(label, _)| label >> bit & 1 == value);
                    with_value
                        .map(|(_, point)| (-sinr * (symbol - point).norm_sqr()).exp())
                        .sum()
                };
                assert!(
                    (got - (sum(0) / sum(1)).ln()).abs() < 1e-3,
                    "Qm {qm}, bit {bit}"
                );
            }
        }
    }
}
