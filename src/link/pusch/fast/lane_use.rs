//! The two ways in which the fast engine fills its SIMD vectors.

use crate::numeric::lanes::{Lanes, NARROW};

/// What the lanes of a vector hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LaneUse {
    /// Independent trials of a single UE.
    Trials,
    /// Parts of one reception, such as its frequency samples. They are [`NARROW`].
    OneReception,
}

impl LaneUse {
    /// The sum over each reception's lanes, in all of them.
    #[inline(always)]
    pub fn sum<const L: usize>(self, values: Lanes<L>) -> Lanes<L> {
        match self {
            Self::Trials => values,
            Self::OneReception => Lanes::splat(Lanes::<NARROW>::padded(&values.0).quick_total()),
        }
    }
}
