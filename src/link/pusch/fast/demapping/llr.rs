//! What the fast engine knows of a log-likelihood ratio (LLR): its mean and its variance.
//!
//! The real demapper trusts its channel estimate, so its LLRs may be too large or too small. A mean
//! and a variance hold both the true SNR and that error, and both add over the copies of a bit.

use std::ops::AddAssign;

use crate::numeric::lanes::Lanes;

/// Keeps divisions finite on a dead channel.
pub const TINY: f32 = 1e-12;

/// A Gaussian LLR for a sent 0. Where the demapper is right about the channel, both fields equal
/// the bit SNR.
#[derive(Clone, Copy, Debug)]
pub struct Llr<const L: usize> {
    /// Half its mean.
    pub mean: Lanes<L>,
    /// A quarter of its variance.
    pub variance: Lanes<L>,
}

impl<const L: usize> Llr<L> {
    pub const ZERO: Self = Self {
        mean: Lanes::ZERO,
        variance: Lanes::ZERO,
    };
}

/// The sum of two independent LLRs of one bit, as a soft buffer forms it.
impl<const L: usize> AddAssign for Llr<L> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.mean += other.mean;
        self.variance += other.variance;
    }
}
