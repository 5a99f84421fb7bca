//! From a grant to [`Segment`]s: the symbols and PRBs on which a UE transmits.
//!
//! Every channel and hopping mode yields the same segments, and nothing downstream asks which mode
//! made them. [`pusch::Pusch::transmit`] builds those of a PUSCH in three steps:
//!
//! 1. **When.** [`repetition`] lays out the transmission occasions of repetition type A or B.
//! 2. **Where.** A [`rules::HopRule`] gives each of them its first PRB. The NR modes (intra-slot,
//!    inter-slot and, for type B, inter-repetition) are in [`rules::nr`].
//! 3. **With which phase.** [`bundling`] marks the segments whose DM-RS may be estimated jointly.
//!
//! [`legal_starts`] finds the allocations whose hops all fit the band. [`pucch`] and [`srs`] have
//! hopping rules of their own, which also move their sequences, and [`reserved`] says what they keep
//! from the PUSCH.

pub mod bundling;
pub mod legal_starts;
pub mod pucch;
pub mod pusch;
pub mod repetition;
pub mod reserved;
pub mod retuning;
pub mod rules;
pub mod srs;

use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT, SymbolSet};

/// The cap on the joint period of hops, TDD pattern and grant occasions, which can be too long to
/// walk through. It is one cycle of the frame number at 30 kHz.
const LONGEST_PERIOD_SLOTS: u64 = 20_480;

/// Consecutive symbols of one slot on one set of PRBs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    /// The running slot number, counted on from slot 0 of frame 0.
    pub slot: u64,
    pub start_symbol: u8,
    pub symbols: u8,
    pub prbs: PrbSet,
    /// The symbols that carry DM-RS.
    pub dmrs: SymbolSet,
    /// The nominal repetition, from 0.
    pub repetition: u16,
    /// The hop number: 0 on the first position and 1 on the second, if the mode has only two.
    pub hop: u32,
    /// The redundancy version.
    pub rv: u8,
    /// The transmission occasion; under type B, the actual repetition. The segments of one
    /// occasion are rate-matched together.
    pub occasion: u16,
    /// For a transport block over multiple slots (TBoMS), which of them this is. Otherwise 0.
    pub slot_in_block: u8,
    /// The actual time-domain window. The receiver may estimate the channel jointly from the DM-RS
    /// of all segments in one window.
    pub window: u16,
    /// Symbols before or after it that are coded and mapped, but not sent.
    pub punctured: SymbolSet,
}

impl Segment {
    pub fn symbol_set(&self) -> SymbolSet {
        SymbolSet::run(self.start_symbol, self.symbols)
    }

    /// The running number of the first symbol, counted on from slot 0 of frame 0.
    pub fn begins(&self) -> u64 {
        self.slot * u64::from(SYMBOLS_PER_SLOT) + u64::from(self.start_symbol)
    }

    /// The running number of the symbol after the last.
    pub fn ends(&self) -> u64 {
        self.begins() + u64::from(self.symbols)
    }

    /// Leaves out the slot's last symbol, if it has that.
    pub fn shorten(&mut self) {
        self.symbols = self.symbols.min(SYMBOLS_PER_SLOT - 1 - self.start_symbol);
    }

    /// The same for a symbol that has been mapped already.
    pub fn puncture_last(&mut self) {
        let whole = self.symbol_set();
        self.shorten();
        self.punctured = self.punctured | whole.without(self.symbol_set());
    }

    pub fn puncture_first(&mut self) {
        self.punctured = self.punctured | SymbolSet::run(self.start_symbol, 1);
        self.start_symbol += 1;
        self.symbols -= 1;
    }

    /// Whether the two share a resource element.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.slot == other.slot
            && self.prbs.overlaps(&other.prbs)
            && self.symbol_set().overlaps(other.symbol_set())
    }
}

/// A PUCCH or SRS segment with the low-PAPR sequence that it carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SequenceSegment {
    pub segment: Segment,
    /// The sequence group, 0 to 29.
    pub u: u32,
    /// The base sequence within the group, 0 or 1.
    pub v: u32,
    /// The cyclic shift on each symbol. Empty for PUCCH format 2, which has no such sequence.
    pub cyclic_shifts: Vec<u8>,
    /// For an SRS: the antenna port, counted from 0, and its comb offset.
    pub port_and_comb: Option<(u8, u8)>,
}

impl SequenceSegment {
    /// The antenna port, counted from 0. A PUCCH has only port 0.
    pub fn port(&self) -> u8 {
        self.port_and_comb.map_or(0, |(port, _)| port)
    }
}
