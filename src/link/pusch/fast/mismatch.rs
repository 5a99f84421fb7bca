//! What a decoder makes of LLRs that are too confident or too shy.
//!
//! The error has two parts. A factor that all LLRs of a code block share costs little: with large
//! LLRs a sum-product decoder merely acts as min-sum. That cost is measured with the real decoders.
//! What differs from bit to bit costs generalised mutual information, which `gmi.rs` has.

use super::calibrated::confidence::KEPT;
use super::demapper::{Llr, TINY};
use super::finite::{RATES, SIZES, family, locate};
use super::information::information;
use super::symbols::LaneUse;
use crate::numeric::lanes::Lanes;
use crate::phy::code::BlockCode;

/// The common factors on the LLRs at which the decoders are measured.
pub const CONFIDENCES: [f32; 8] = [0.25, 0.5, 0.7, 0.85, 1.0, 1.4, 2.0, 4.0];
/// They are measured at every second of [`RATES`].
pub const RATE_STEP: usize = 2;
/// And at these of [`SIZES`]. Short blocks mind large LLRs less.
pub const MEASURED_SIZES: [usize; 3] = [0, 2, 5];
/// A common factor is sought within this ratio of 1.
const WIDEST_SCALE: f32 = 32.0;

/// Coded bits whose LLRs have the same distribution.
#[derive(Clone, Copy, Debug)]
pub struct BitClass<const L: usize> {
    pub llr: Llr<L>,
    pub bits: Lanes<L>,
    /// The part of the code block that they belong to.
    pub part: usize,
}

/// The factor on all LLRs that about maximises their GMI. Each class asks for its mean over its
/// variance, and counts as far as its bits are uncertain.
#[inline(always)]
pub fn best_scale<const L: usize>(classes: &[BitClass<L>], lanes: LaneUse) -> Lanes<L> {
    let mut means = Lanes::ZERO;
    let mut variances = Lanes::ZERO;
    for class in classes {
        let Llr { mean, variance } = class.llr;
        // A shy LLR leaves its bit uncertain however good its SNR.
        let snr = mean * (mean.at_least(0.0) / (variance + TINY)).at_most(2.0);
        // The GMI of large LLRs falls with their size, no longer with its square.
        let weight =
            class.bits * (Lanes::ONE - information(snr) + 1e-4) / (variance * 1.4 + 1.0).sqrt();
        means += weight * mean;
        variances += weight * variance;
    }
    (lanes.sum(means) / (lanes.sum(variances) + TINY))
        .at_least(1.0 / WIDEST_SCALE)
        .at_most(WIDEST_SCALE)
}

/// The share of the SNR that one code keeps when all its LLRs are too large or too small.
#[derive(Clone, Debug)]
pub struct CommonFactorLoss {
    /// At each of [`CONFIDENCES`].
    kept: [f32; CONFIDENCES.len()],
}

/// A scale from -1 to 1 on which the loss is nearly piecewise linear.
#[inline(always)]
fn straightened(confidence: f32) -> f32 {
    if confidence < 1.0 {
        confidence - 1.0
    } else {
        1.0 - 1.0 / confidence
    }
}

impl CommonFactorLoss {
    /// `rate` is over the distinct bits that were sent.
    pub fn of(code: &BlockCode, rate: f32) -> Self {
        let rates: Vec<f32> = RATES[family(code)].into_iter().step_by(RATE_STEP).collect();
        let (row, towards_next) = locate(&rates, rate);
        // Finite-length effects go as one over the root of the length.
        let shortness = |bits: usize| -1.0 / (bits as f32).sqrt();
        let sizes = MEASURED_SIZES.map(|at| shortness(SIZES[family(code)][at]));
        let (size, towards_longer) = locate(&sizes, shortness(code.input_bits()));
        let kept = |at: usize| {
            let [shorter, longer] = [size, size + 1].map(|size| {
                let table = &KEPT[family(code)][size];
                table[row][at] + (table[row + 1][at] - table[row][at]) * towards_next
            });
            shorter + (longer - shorter) * towards_longer
        };
        Self {
            kept: std::array::from_fn(kept),
        }
    }

    /// It falls to 0 with the LLRs, and is constant beyond the largest measured factor.
    #[inline(always)]
    pub fn kept<const L: usize>(&self, confidence: Lanes<L>) -> Lanes<L> {
        let x = confidence.map(straightened);
        let mut kept = Lanes::ZERO;
        let mut last_knot = -1.0;
        let mut last_kept = 0.0;
        for (knot, &at_knot) in CONFIDENCES.map(straightened).into_iter().zip(&self.kept) {
            kept += (x.at_least(last_knot).at_most(knot) - last_knot)
                * ((at_knot - last_kept) / (knot - last_knot));
            last_knot = knot;
            last_kept = at_knot;
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::pusch::fast::trial::{Trial, level_at};
    use crate::numeric::from_db;
    use crate::numeric::stream::Key;
    use crate::phy::code::Code;

    #[test]
    fn codes_and_factors_between_the_measured_ones_lose_what_the_table_says() {
        for code in [Code::nr(352, 0.3, None), Code::lte(328)].map(|code| code.unwrap().block) {
            let sent = &code.circular_buffer(0)[..code.input_bits() * 5 / 2];
            let needed_db = |confidence: f32| {
                let mut trial = Trial::new(&code, Key::new(2));
                trial.confidence = confidence;
                level_at(0.3, 0.5, 1.0, 1500, |db| {
                    trial.decodes(
                        sent.iter()
                            .map(|&position| (position as usize, from_db(db))),
                    )
                })
            };
            let plain = needed_db(1.0);
            for confidence in [0.6, 1.7, 3.0] {
                let measured = from_db(plain - needed_db(confidence));
                let kept = CommonFactorLoss::of(&code, 0.4).kept(Lanes([confidence])).0[0];
                // Each level is good to about 0.03 dB, so four standard errors of a ratio are 4 %.
                assert!(
                    (measured / f64::from(kept) - 1.0).abs() < 0.04,
                    "{confidence}: {measured} against {kept}"
                );
            }
        }
    }
}
