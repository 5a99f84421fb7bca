//! From an equalised symbol to the mean and variance of its bits' LLRs.
//!
//! For a symbol with the true gain a + j b and the disturbance N, a QPSK bit's [`Llr`] has the mean
//! a and the variance N + b^2: a phase error leaks one axis into the other. QAM takes a table.

use super::constellations::equivalent_noise;
use super::information::Levels;
use super::llr::{Llr, TINY};
use super::qam_mismatch::{Equalized, QamMismatch};
use crate::link::pusch::fast::antenna_combiner::Combined;
use crate::numeric::lanes::Lanes;
use crate::phy::rate_matching::LARGEST_LLR;

/// Hard decisions need pi / 2 times the SNR of soft ones.
const HARD_DECISION_LOSS: f32 = std::f32::consts::FRAC_PI_2 - 1.0;
/// The variance of an LLR, over the square of the clipping level, at which half of that loss has
/// come.
const HALF_CLIPPED: f32 = 2.7;
/// Up to this factor on the LLRs, their mean and variance tell what a decoder makes of them.
const MISLED_CONFIDENCE: f32 = 3.0;

/// A modulation symbol, summed over the copies that were sent of it.
#[derive(Clone, Copy)]
pub struct Symbol<'a, const L: usize> {
    pub sum: Combined<L>,
    /// Minus the fourth cumulant of the interference, if there is any.
    pub cumulant: Option<Lanes<L>>,
    /// Each copy's own SINR over that of the sum. It may be empty for a single copy.
    pub copy_shares: &'a [Lanes<L>],
}

/// What the limit on an LLR, [`LARGEST_LLR`], does to one copy of a symbol.
#[derive(Clone, Copy)]
pub struct Clipping<const L: usize> {
    /// A factor on its weight among the copies; `None` for 1 in all lanes.
    pub weight: Option<Lanes<L>>,
    /// The soft information that is lost, as noise to add before that factor.
    pub noise: Lanes<L>,
}

/// The demapper of one modulation.
#[derive(Clone, Copy)]
pub struct Demapper {
    pub levels: Levels,
    /// The SNR between neighbouring points, over the SINR: 1 for QPSK and 1/5 for 16QAM.
    pub neighbour_snr: f32,
    /// 1 if a phase error mixes the other axis into this one.
    phase_weight: f32,
    /// For 16QAM and above.
    qam: Option<&'static QamMismatch>,
}

impl Demapper {
    pub fn new(qm: u8) -> Self {
        let neighbour_snr = if qm == 1 {
            2.0
        } else {
            3.0 / ((1_u32 << qm) - 1) as f32
        };
        Self {
            levels: Levels::of(qm),
            neighbour_snr,
            phase_weight: f32::from(qm > 1),
            qam: (qm > 2).then(|| QamMismatch::of(qm)),
        }
    }

    /// The limit keeps one misled copy from outweighing all others, and turns very large LLRs
    /// into hard decisions.
    #[inline(always)]
    pub fn clipping<const L: usize>(&self, copy: Combined<L>) -> Clipping<L> {
        // The mean and the variance below are in units of the limit.
        let unit = 2.0 / LARGEST_LLR;
        let noise = copy.disturbance + copy.gain.im * copy.gain.im * self.phase_weight;
        let mean = copy.gain.re * (self.neighbour_snr * unit);
        let variance = noise * (self.neighbour_snr * unit * unit);
        // The QAM table has this loss already.
        let full_loss = if self.qam.is_some() {
            0.0
        } else {
            HARD_DECISION_LOSS
        };
        let loss = variance * full_loss / (variance + HALF_CLIPPED);
        let mean_square = mean * mean + variance * (loss + 1.0);
        let is_clipped = mean_square.above(Lanes::ONE) != 0;
        Clipping {
            weight: if is_clipped {
                Some(Lanes::ONE / mean_square.at_least(1.0).sqrt())
            } else {
                None
            },
            noise: noise * loss,
        }
    }

    /// Writes the LLR of each level of the modulation.
    #[inline(always)]
    pub fn write<const L: usize>(&self, symbol: Symbol<L>, out: &mut [Llr<L>]) {
        let expected = symbol.sum.expected;
        let gain = symbol.sum.gain.re;
        let cross_talk = symbol.sum.gain.im * symbol.sum.gain.im * self.phase_weight;
        let mut noise = symbol.sum.disturbance.at_least(0.0) + cross_talk + TINY;
        if let Some(cumulant) = symbol.cumulant {
            noise = equivalent_noise(gain, noise, cumulant, self.neighbour_snr);
        }
        let Some(qam) = self.qam else {
            out[0] = Llr {
                mean: gain * self.neighbour_snr,
                variance: noise * self.neighbour_snr,
            };
            return;
        };
        qam.write(
            Equalized {
                expected,
                gain,
                noise,
            },
            out,
        );
        // The real receiver demaps the copies apart, which gives less than demapping their sum.
        if symbol.copy_shares.len() > 1 {
            let sinr = gain * gain / noise;
            for (level, out) in out.iter_mut().enumerate() {
                let joint = self.levels.snr(level, sinr) + TINY;
                let kept = self.levels.repeated_snr(level, sinr, symbol.copy_shares) / joint;
                *out = Llr {
                    mean: out.mean * kept,
                    variance: out.variance * kept,
                };
            }
        }
    }

    /// Whether, in some lane, LLRs that count are far larger than the true noise warrants.
    #[inline(always)]
    pub fn is_misled<const L: usize>(&self, sample: Combined<L>) -> bool {
        // Below the second limit, the LLRs are too small to count.
        let limit = (sample.expected * MISLED_CONFIDENCE).at_least(1.0 / self.neighbour_snr);
        sample.disturbance.above(limit) != 0
    }
}
