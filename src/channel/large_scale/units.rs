//! Decibels as types, so that they cannot be mixed up with linear ratios, nor a power with a gain.

use std::ops::{Add, Mul, Sub};

use crate::numeric::{from_db, to_db};

/// A gain, a loss or a margin.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Db(pub f64);

/// A power, in dB over a milliwatt.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Dbm(pub f64);

impl Db {
    pub const ZERO: Self = Self(0.0);

    /// From a ratio of linear powers.
    pub fn from_ratio(ratio: f64) -> Self {
        Self(to_db(ratio))
    }

    /// The linear share of the power that passes a loss of this size.
    pub fn transmittance(self) -> f64 {
        from_db(-self.0)
    }
}

impl Dbm {
    pub fn from_milliwatts(milliwatts: f64) -> Self {
        Self(to_db(milliwatts))
    }

    pub fn milliwatts(self) -> f64 {
        from_db(self.0)
    }
}

impl Add for Db {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Db {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

/// So many standard deviations, or so many metres of a loss per metre.
impl Mul<f64> for Db {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }
}

impl Add<Db> for Dbm {
    type Output = Self;

    fn add(self, gain: Db) -> Self {
        Self(self.0 + gain.0)
    }
}

impl Sub<Db> for Dbm {
    type Output = Self;

    fn sub(self, loss: Db) -> Self {
        Self(self.0 - loss.0)
    }
}

impl Sub for Dbm {
    type Output = Db;

    fn sub(self, other: Self) -> Db {
        Db(self.0 - other.0)
    }
}
