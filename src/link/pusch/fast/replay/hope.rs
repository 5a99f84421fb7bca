//! Whether a code block's LLRs hold too little information for any decoder that adds them up.
//!
//! A decoder that ranks codewords by the sum of their LLRs L can tell apart at most 2^I of them, where
//! I is the generalised mutual information (GMI) at the best common scale s:
//!
//! ```text
//! I = max over s of the sum over the bits of 1 - log2(1 + exp(-s L))
//! ```
//!
//! Here L is positive if it favours the bit that was sent. A failing decoder runs all its iterations,
//! so this spares most of a replay's time.

use std::f32::consts::LOG2_E;

use crate::numeric::lanes::{Lanes, WIDE, exp_negative, ln};
use crate::numeric::vectorized;

/// The scales that are tried double from this one, up to 1.
const LEAST_SCALE: f32 = 1.0 / 16.0;
const SCALES: usize = 5;
/// With this many bits less than the block holds, even the best decoder is right once in 256 times.
/// The real ones need some per cent more than it holds.
const SHORTFALL_BITS: f32 = 8.0;
/// Beyond this the exponentials would leave the range of an `f32`, and they no longer count.
const LARGEST_MAGNITUDE: f32 = 80.0;
/// Each factor is at most 2, so the product of this many stays in range.
const FACTORS_PER_LOGARITHM: usize = 64;

/// `llrs` are those of the codeword, with 0 for a bit that was not sent.
pub fn is_hopeless(llrs: &[f32], input_bits: usize) -> bool {
    let enough = input_bits as f32 - SHORTFALL_BITS;
    vectorized!(information_by_scale(llrs))
        .iter()
        .all(|&bits| bits < enough)
}

/// ln(1 + exp(-x)) is max(0, -x) + ln(1 + exp(-|x|)). The second terms are multiplied before the
/// logarithm is taken, and each scale's exponential is the square of the last.
#[inline(always)]
fn information_by_scale(llrs: &[f32]) -> [f32; SCALES] {
    let mut bits = 0;
    let mut misleading = Lanes::<WIDE>::ZERO;
    let mut logarithms = [Lanes::<WIDE>::ZERO; SCALES];
    for llrs in llrs.chunks(FACTORS_PER_LOGARITHM * WIDE) {
        let mut products = [Lanes::<WIDE>::ONE; SCALES];
        for llrs in llrs.chunks(WIDE) {
            let llrs = llrs
                .as_array()
                .map_or_else(|| Lanes::padded(llrs), |&llrs| Lanes(llrs));
            if llrs.0.iter().fold(0, |any, llr| any | llr.to_bits()) == 0 {
                continue;
            }
            bits += WIDE;
            misleading += llrs.at_most(0.0);
            let mut exponential =
                (llrs.map(f32::abs).at_most(LARGEST_MAGNITUDE) * -LEAST_SCALE).map(exp_negative);
            for (nth, product) in products.iter_mut().enumerate() {
                if nth > 0 {
                    exponential = exponential * exponential;
                }
                *product = *product * (exponential + 1.0);
            }
        }
        for (sum, product) in logarithms.iter_mut().zip(products) {
            *sum += product.map(ln);
        }
    }
    std::array::from_fn(|nth| {
        let scale = LEAST_SCALE * (1 << nth) as f32;
        bits as f32 - (logarithms[nth] - misleading * scale).total() * LOG2_E
    })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::super::Codeword;
    use super::*;
    use crate::Scenario;
    use crate::numeric::stream::Key;
    use crate::phy::Stop;
    use crate::phy::code::Decoder;

    #[test]
    fn the_information_is_that_of_its_definition() {
        let mut rng = Key::new(1).rng();
        let llrs = Vec::from_iter((0..2501).map(|bit| {
            if (900..1400).contains(&bit) {
                0.0
            } else {
                rng.random_range(-9.0..30.0)
            }
        }));
        for (nth, got) in information_by_scale(&llrs).into_iter().enumerate() {
            let scale = f64::from(LEAST_SCALE) * f64::from(1 << nth);
            let want: f64 = llrs
                .iter()
                .map(|&llr| 1.0 - (1.0 + (-scale * f64::from(llr)).exp()).log2())
                .sum();
            assert!((f64::from(got) - want).abs() < 0.2, "{got} is not {want}");
        }
    }

    #[test]
    fn the_real_decoders_get_no_hopeless_block() {
        let mut rng = Key::new(2).rng();
        let mut decoder = Decoder::default();
        let mut outcomes = [[0; 2]; 2];
        for keys in [
            "pusch = { prbs = 1, mcs = 0 }",
            "pusch.mcs = 4",
            "pusch.mcs = 27",
            "carrier.rat = 'lte'",
        ] {
            let scenario = Scenario::parse(keys, &[]).unwrap();
            let code = &scenario.cases[0][0].groups[0].pusch.coding.code.block;
            let sent = Codeword::new(code);
            let buffer = code.circular_buffer(0);
            for _ in 0..250 {
                // Two hops, each with its own SNR, hard errors and wrong size of the LLRs.
                let hops = [(); 2].map(|()| {
                    (
                        rng.random_range(0.1..2.0_f32),
                        rng.random_range(0.0..0.06),
                        rng.random_range(0.8..5.0_f32),
                    )
                });
                let bits = ((rng.random_range(1.2..4.0) * code.input_bits() as f32) as usize)
                    .min(buffer.len());
                let mut llrs = vec![0.0; code.word_bits()];
                for (nth, &position) in buffer[..bits].iter().enumerate() {
                    let (amplitude, errors, confidence) = hops[2 * nth / bits];
                    let sign = if rng.random_bool(errors) { -1.0 } else { 1.0 };
                    llrs[position as usize] = 2.0
                        * confidence
                        * amplitude
                        * (sign * amplitude + rng.sample::<f32, _>(StandardNormal));
                }
                let is_hopeless = is_hopeless(&llrs, code.input_bits());
                sent.turn(&mut llrs);
                let is_right = |bits: &[u8]| bits == sent.input;
                let decoded =
                    decoder.decode(code, &llrs, &mut sent.input.clone(), Stop::When(&is_right));
                outcomes[usize::from(is_hopeless)][usize::from(decoded)] += 1;
            }
        }
        let [[_, decoded], [spared, wrongly_given_up]] = outcomes;
        assert!(
            decoded > 100 && spared > 100 && wrongly_given_up == 0,
            "{outcomes:?}"
        );
    }
}
