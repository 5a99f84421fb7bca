//! pi/2-BPSK to 256QAM, TS 38.211 §5.1, and their exact soft demapper.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::numeric::lanes::{Lanes, WIDE, exp_negative, ln};
use crate::numeric::{Complex32, vectorized};

/// The most bits on one axis.
pub const MOST_LEVELS: usize = 4;

/// Bits on each axis. The first, the sign, is the most reliable.
pub fn levels(qm: u8) -> usize {
    usize::from(qm).div_ceil(2)
}

/// The amplitude on one axis for each label, whose bit l is the axis's level l.
pub fn amplitudes(qm: u8) -> [f32; 1 << MOST_LEVELS] {
    let levels = levels(qm);
    let scale = (1.5 / ((1 << (2 * levels)) - 1) as f32).sqrt();
    std::array::from_fn(|label| {
        let sign = |level: usize| 1.0 - 2.0 * (label >> level & 1) as f32;
        scale * (0..levels).rev().fold(0.0, |inner, level| sign(level) * ((1 << (levels - 1 - level)) as f32 - inner))
    })
}

/// Appends the symbols of `bits`.
pub fn modulate(qm: u8, bits: &[u8], out: &mut Vec<Complex32>) {
    if qm == 1 {
        let turn =
            |i: usize| Complex32::new(if i.is_multiple_of(2) { FRAC_1_SQRT_2 } else { -FRAC_1_SQRT_2 }, FRAC_1_SQRT_2);
        return out.extend(bits.iter().enumerate().map(|(i, &bit)| turn(i) * (1.0 - 2.0 * f32::from(bit))));
    }
    let amplitudes = amplitudes(qm);
    out.extend(bits.chunks_exact(usize::from(qm)).map(|bits| {
        let (mut re, mut im) = (0, 0);
        for (level, pair) in bits.as_chunks::<2>().0.iter().enumerate() {
            (re, im) = (re | pair[0] << level, im | pair[1] << level);
        }
        Complex32::new(amplitudes[usize::from(re) % 16], amplitudes[usize::from(im) % 16])
    }));
}

/// Replaces `llrs` with those of `symbols`, which have unit gain and the given SINRs.
pub fn demap(qm: u8, symbols: &[Complex32], sinrs: &[f32], llrs: &mut Vec<f32>) {
    llrs.resize(symbols.len() * usize::from(qm), 0.0);
    let pairs = symbols.iter().zip(sinrs);
    match qm {
        1 => {
            for (i, (llr, (x, sinr))) in llrs.iter_mut().zip(pairs).enumerate() {
                *llr = 2.0 * SQRT_2 * sinr * (x.im + if i % 2 == 0 { x.re } else { -x.re });
            }
        }
        2 => {
            for (llrs, (x, sinr)) in llrs.as_chunks_mut::<2>().0.iter_mut().zip(pairs) {
                *llrs = [2.0 * SQRT_2 * sinr * x.re, 2.0 * SQRT_2 * sinr * x.im];
            }
        }
        _ => vectorized!(demap_qam(qm, symbols, sinrs, llrs)),
    }
}

#[inline(always)]
fn demap_qam(qm: u8, symbols: &[Complex32], sinrs: &[f32], llrs: &mut [f32]) {
    const SYMBOLS: usize = WIDE / 2;
    let (amplitudes, levels, qm) = (amplitudes(qm), levels(qm), usize::from(qm));
    for ((symbols, sinrs), llrs) in
        symbols.chunks(SYMBOLS).zip(sinrs.chunks(SYMBOLS)).zip(llrs.chunks_mut(SYMBOLS * qm))
    {
        let (mut x, mut sinr) = (Lanes::<WIDE>::ZERO, Lanes::<WIDE>::ZERO);
        for (i, (symbol, &own)) in symbols.iter().zip(sinrs).enumerate() {
            (x.0[2 * i], x.0[2 * i + 1], sinr.0[2 * i], sinr.0[2 * i + 1]) = (symbol.re, symbol.im, own, own);
        }
        let mut best = Lanes::splat(f32::MIN);
        for &a in &amplitudes[..1 << levels] {
            best = best.max((x * 2.0 - a) * a);
        }
        let mut sums = [[Lanes::<WIDE>::ZERO; 2]; MOST_LEVELS];
        for (label, &a) in amplitudes[..1 << levels].iter().enumerate() {
            let likelihood = (((x * 2.0 - a) * a - best) * sinr).map(exp_negative);
            for (level, sums) in sums[..levels].iter_mut().enumerate() {
                sums[label >> level & 1] += likelihood;
            }
        }
        for (level, [zero, one]) in sums.into_iter().enumerate().take(levels) {
            let ratio = (zero / one).map(ln);
            for (llrs, pair) in llrs.chunks_exact_mut(qm).zip(ratio.0.as_chunks::<2>().0) {
                llrs[2 * level..][..2].copy_from_slice(pair);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn constellation(qm: u8) -> Vec<Complex32> {
        let bits: Vec<u8> =
            (0..1_u32 << qm).flat_map(|label| (0..qm).map(move |bit| (label >> bit & 1) as u8)).collect();
        let mut points = Vec::new();
        modulate(qm, &bits, &mut points);
        points
    }

    #[test]
    fn points_follow_the_formula_of_the_standard() {
        for (label, point) in constellation(6).into_iter().enumerate() {
            let s = |bit: usize| 1.0 - 2.0 * (label >> bit & 1) as f32;
            let want =
                Complex32::new(s(0) * (4.0 - s(2) * (2.0 - s(4))), s(1) * (4.0 - s(3) * (2.0 - s(5)))) / 42_f32.sqrt();
            assert!((point - want).norm() < 1e-6);
        }
        assert_eq!(constellation(1), [Complex32::new(1.0, 1.0), Complex32::new(1.0, -1.0)].map(|z| z * FRAC_1_SQRT_2));
    }

    #[test]
    fn llrs_equal_the_sum_over_the_whole_constellation() {
        let (symbol, sinr) = (Complex32::new(0.41, -0.83), 6.0);
        for qm in [2, 4, 6, 8] {
            let (points, mut llrs) = (constellation(qm), Vec::new());
            demap(qm, &[symbol], &[sinr], &mut llrs);
            for (bit, got) in llrs.into_iter().enumerate() {
                let sum = |value| -> f32 {
                    let with_value = points.iter().enumerate().filter(|(label, _)| label >> bit & 1 == value);
                    with_value.map(|(_, point)| (-sinr * (symbol - point).norm_sqr()).exp()).sum()
                };
                assert!((got - (sum(0) / sum(1)).ln()).abs() < 1e-3, "Qm {qm}, bit {bit}");
            }
        }
    }
}
