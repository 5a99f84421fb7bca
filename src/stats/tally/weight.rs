//! Importance weights in fixed point, so that their sums are exact in any order.
//!
//! A number is held in units of 2^-80, in three limbs of 30 bits, lowest first. Each limb is summed
//! in a 64-bit count of its own, which leaves room to add without carrying.

use super::Count;

const LIMB_BITS: u32 = 30;
/// The value 1 in fixed point.
const UNITS: f64 = (1_u128 << 80) as f64;
/// The value of the highest limb's lowest bit, in fixed point.
const HIGH_LIMB: f64 = (1_u64 << (2 * LIMB_BITS)) as f64;

type Limbs = [u64; 3];

/// Where the limbs of the weights and of their squares are summed.
pub const WEIGHT_COUNTS: [Count; 3] = [Count::WeightLow, Count::WeightMiddle, Count::WeightHigh];
pub const SQUARE_COUNTS: [Count; 3] = [Count::SquareLow, Count::SquareMiddle, Count::SquareHigh];

/// One trial's importance weight and its square.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weight {
    pub(super) plain: Limbs,
    pub(super) squared: Limbs,
}

impl Weight {
    pub fn new(weight: f32) -> Self {
        let weight = f64::from(weight);
        Self {
            plain: split(weight),
            squared: split(weight * weight),
        }
    }
}

fn split(value: f64) -> Limbs {
    let scaled = value * (UNITS / HIGH_LIMB);
    let high = scaled as i64;
    let rest = ((scaled - high as f64) * HIGH_LIMB) as i64;
    [rest & ((1 << LIMB_BITS) - 1), rest >> LIMB_BITS, high].map(|limb| limb as u64)
}

/// The fixed-point number that these limbs, or sums of limbs, make up.
pub fn joined(limbs: Limbs) -> u128 {
    limbs
        .into_iter()
        .rev()
        .fold(0, |sum, limb| (sum << LIMB_BITS) + u128::from(limb))
}

/// The same as a real number.
pub fn value(limbs: Limbs) -> f64 {
    joined(limbs) as f64 / UNITS
}
