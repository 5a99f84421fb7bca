//! The required SNR, the gain of a variant over its baseline, and their confidence intervals.
//!
//! The required SNR is where an error rate crosses its target (see [`super::curve`]), and
//!
//! ```text
//! gain = required SNR of the baseline - required SNR of the variant        (dB)
//! ```
//!
//! Trials are counted in folds: fold i has every 64th batch, from batch i on.
//!
//! The interval of the gain is not built from those of the two SNRs. Random streams are never keyed
//! by variant, so fold i holds the same fading and traffic in both variants, and much of their
//! Monte-Carlo noise is common. The whole gain, with both interpolations, is therefore computed
//! again with fold i left out of all four SNR points at once, for each i. The
//! [jackknife](super::interval) takes the interval from the scatter of these gains, in which the
//! common noise has cancelled. A variant that changes the channel itself shares less noise with its
//! baseline, and the interval is then simply wider.
//!
//! The two SNR points either side of each crossing are chosen once, from all folds. The interval
//! does not cover the error of interpolating between them, nor that of any model.

use super::curve::Crossing;
use super::interval::{Estimate, Measure, jackknife};

/// The SNR at which a curve meets its target.
pub fn required_snr_db(crossing: &Crossing) -> Measure {
    Measure::jackknife(crossing.filled(), |omitted| crossing.snr_db(omitted))
}

/// How much less SNR `variant` needs than `baseline`, with the interval of the paired difference.
/// There is no interval if leaving out a fold leaves a point without failures, or a curve that no
/// longer falls.
pub fn gain_db(baseline: &Crossing, variant: &Crossing) -> Estimate {
    jackknife(baseline.filled() | variant.filled(), |omitted| {
        baseline.snr_db(omitted) - variant.snr_db(omitted)
    })
}

/// The decades by which one curve falls in 10 dB, between its crossings of two targets that are
/// `decades` apart. An error rate proportional to SNR^-d has the diversity order d.
pub fn diversity_order(rarer: &Crossing, commoner: &Crossing, decades: f64) -> Estimate {
    jackknife(rarer.filled() | commoner.filled(), |omitted| {
        10.0 * decades / (rarer.snr_db(omitted) - commoner.snr_db(omitted))
    })
}
