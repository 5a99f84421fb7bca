//! From a grant and a slot to segments: which symbols and PRBs a UE sends on.
//!
//! Every mode yields the same [`Segment`]s, and nothing downstream asks which mode made them.

pub mod bundling;
pub mod legal_starts;
pub mod pucch;
pub mod pusch;
pub mod repetition;
pub mod rules;
pub mod srs;

use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT, SymbolSet};

/// Consecutive symbols of one slot on one set of PRBs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    /// Counted on from slot 0 of frame 0.
    pub slot: u64,
    pub start_symbol: u8,
    pub symbols: u8,
    pub prbs: PrbSet,
    pub dmrs: SymbolSet,
    /// The nominal repetition.
    pub repetition: u8,
    pub hop: u32,
    pub rv: u8,
    /// Segments of one occasion are rate-matched together.
    pub occasion: u8,
    /// For a transport block over several slots, how many of them came before.
    pub slot_in_block: u8,
    /// The receiver may pool the DM-RS of segments in one window.
    pub window: u8,
}

impl Segment {
    pub fn symbol_set(&self) -> SymbolSet {
        SymbolSet::run(self.start_symbol, self.symbols)
    }

    /// The running number of the first symbol.
    pub fn begins(&self) -> u64 {
        self.slot * u64::from(SYMBOLS_PER_SLOT) + u64::from(self.start_symbol)
    }

    /// The running number of the symbol after the last.
    pub fn ends(&self) -> u64 {
        self.begins() + u64::from(self.symbols)
    }

    /// Whether the two share a resource element.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.slot == other.slot
            && self.prbs.overlaps(&other.prbs)
            && self.symbol_set().overlaps(other.symbol_set())
    }
}

/// A PUCCH or SRS segment with the sequence that it carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SequenceSegment {
    pub segment: Segment,
    pub u: u32,
    pub v: u32,
    /// One per symbol.
    pub cyclic_shifts: Vec<u8>,
    /// For an SRS: the antenna port, counted from 0, and its comb offset.
    pub port_and_comb: Option<(u8, u8)>,
}

impl SequenceSegment {
    pub fn port(&self) -> u8 {
        self.port_and_comb.map_or(0, |(port, _)| port)
    }
}
