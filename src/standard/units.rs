//! Positions and lengths on the resource grid, each with a type of its own.
//!
//! The standard's formulas and the hop rules take these, so that a start cannot be passed for a
//! length, nor a running slot for the slot number within a frame. Configurations and segments
//! store plain integers in fields whose names give the unit, and convert where they call a formula.

use std::ops::{Add, Rem};

/// The index of a PRB, counted from the start of the bandwidth part (BWP).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Prb(pub u16);

/// A number of PRBs: a width, or the distance between two PRBs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PrbCount(pub u16);

/// A running slot number. It counts on from slot 0 of frame 0 and never wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(pub u64);

/// n_s, the number of a slot within its radio frame; in LTE, that of a subframe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SlotInFrame(pub u64);

/// The index of an OFDM symbol, counted from the start of its slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Symbol(pub u8);

/// A number of OFDM symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct SymbolCount(pub u8);

impl Add<PrbCount> for Prb {
    type Output = Self;
    fn add(self, distance: PrbCount) -> Self {
        Self(self.0 + distance.0)
    }
}

/// Wraps a PRB into a band of this width that begins at PRB 0.
impl Rem<PrbCount> for Prb {
    type Output = Self;
    fn rem(self, width: PrbCount) -> Self {
        Self(self.0 % width.0)
    }
}

impl Add<SymbolCount> for Symbol {
    type Output = Self;
    fn add(self, distance: SymbolCount) -> Self {
        Self(self.0 + distance.0)
    }
}
