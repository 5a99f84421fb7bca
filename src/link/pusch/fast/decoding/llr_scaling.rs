//! What a decoder makes of LLRs that are too large or too small.
//!
//! The error has two parts. A factor that all LLRs of a code block share costs little: with large
//! LLRs a sum-product decoder merely acts as min-sum. That cost is measured with the real decoders.
//! What differs from bit to bit costs generalised mutual information, which `demapping/gmi.rs` has.

use super::finite_length::{Between, CodeFamily, RATES, SIZES, length_axis};
use crate::link::pusch::fast::calibrated::confidence::KEPT;
use crate::link::pusch::fast::demapping::information::information;
use crate::link::pusch::fast::demapping::llr::{Llr, TINY};
use crate::link::pusch::fast::lane_use::LaneUse;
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
    /// Their number.
    pub bits: Lanes<L>,
    /// The part of the code block that they belong to.
    pub part: usize,
}

/// The factor on all LLRs that about maximises their GMI. Each class asks for its mean over its
/// variance, and counts as far as its bits are uncertain.
#[inline(always)]
pub fn best_scale<const L: usize>(classes: &[BitClass<L>], lanes: LaneUse) -> Lanes<L> {
    // A small LLR leaves its bit uncertain however good its SNR, so no class counts as if it were
    // scaled up by more than this.
    const MAX_CLASS_SCALE: f32 = 2.0;
    // Keeps the weights above 0 where all bits are certain.
    const LEAST_UNCERTAINTY: f32 = 1e-4;
    // Beyond a variance of about 1 over this, the GMI falls with an LLR's size, no longer with its
    // square.
    const LARGE_LLR_ONSET: f32 = 1.4;
    let mut means = Lanes::ZERO;
    let mut variances = Lanes::ZERO;
    for class in classes {
        let Llr { mean, variance } = class.llr;
        let snr = mean * (mean.at_least(0.0) / (variance + TINY)).at_most(MAX_CLASS_SCALE);
        let uncertainty = Lanes::ONE - information(snr) + LEAST_UNCERTAINTY;
        let weight = class.bits * uncertainty / (variance * LARGE_LLR_ONSET + 1.0).sqrt();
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
        let family = CodeFamily::of(code) as usize;
        let rates: Vec<f32> = RATES[family].into_iter().step_by(RATE_STEP).collect();
        let rate = Between::locate(&rates, rate);
        let sizes = MEASURED_SIZES.map(|index| length_axis(SIZES[family][index]));
        let size = Between::locate(&sizes, length_axis(code.input_bits()));
        let kept = |confidence: usize| {
            let at_size = |size: usize| {
                let at_lower_rate = KEPT[family][size][rate.low][confidence];
                let at_higher_rate = KEPT[family][size][rate.low + 1][confidence];
                at_lower_rate + (at_higher_rate - at_lower_rate) * rate.fraction
            };
            let shorter = at_size(size.low);
            shorter + (at_size(size.low + 1) - shorter) * size.fraction
        };
        Self {
            kept: std::array::from_fn(kept),
        }
    }

    /// The share that is kept if the LLRs are `confidence` times their right size. It falls to 0
    /// with the LLRs, and is constant beyond the largest measured factor.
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
    use crate::link::pusch::fast::decoding::decoder_trial::{DecoderTrial, level_at};
    use crate::numeric::from_db;
    use crate::numeric::stream::Key;
    use crate::phy::code::Code;

    #[test]
    fn codes_and_factors_between_the_measured_ones_lose_what_the_table_says() {
        for code in [Code::nr(352, 0.3, None), Code::lte(328)].map(|code| code.unwrap().block) {
            let sent = &code.circular_buffer(0)[..code.input_bits() * 5 / 2];
            let needed_db = |confidence: f32| {
                let mut trial = DecoderTrial::new(&code, Key::new(2));
                trial.confidence = confidence;
                level_at(0.3, 0.5, 1.0, 1500, |db| trial.decodes_at(sent, db))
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
