//! LTE carriers, transport block sizes and HARQ timing.

use super::frame::{Frame, SymbolPattern};
use super::grid::{PrbSet, SymbolSet};
use super::tables::lte::{MCS, SRS_BANDWIDTHS, TBS};

/// (bandwidth in MHz, PRBs), TS 36.104 table 5.6-1.
pub const BANDWIDTHS: [(f64, u16); 6] = [
    (1.4, 6),
    (3.0, 15),
    (5.0, 25),
    (10.0, 50),
    (15.0, 75),
    (20.0, 100),
];

/// The DM-RS symbols of a subframe, TS 36.211 §5.5.2.1.2.
pub const DMRS_SYMBOLS: [u8; 2] = [3, 10];

/// A subframe has two slots of this many symbols.
pub const SYMBOLS_PER_HALF: u8 = 7;

/// Subframes in a TTI bundle, TS 36.321 §7.5.
pub const BUNDLE: u8 = 4;

/// Subframes without PUSCH in a TDD configuration, TS 36.211 table 4.2-2.
pub fn tdd_downlink(configuration: usize) -> SymbolPattern {
    const PATTERNS: [&str; 7] = [
        "DSUUUDSUUU",
        "DSUUDDSUUD",
        "DSUDDDSUDD",
        "DSUUUDDDDD",
        "DSUUDDDDDD",
        "DSUDDDDDDD",
        "DSUUUDSUUD",
    ];
    // A special subframe carries no PUSCH either.
    let symbols = |kind| {
        if kind == 'U' {
            SymbolSet::NONE
        } else {
            SymbolSet::ALL
        }
    };
    SymbolPattern(PATTERNS[configuration].chars().map(symbols).collect())
}

/// Whether a subframe is a special one, which always comes just before the uplink subframes.
pub fn is_special(frame: &Frame, subframe: u64) -> bool {
    !frame.blocked(subframe).is_empty() && frame.blocked(subframe + 1).is_empty()
}

/// Synchronous HARQ processes, TS 36.213 §8.0 and table 8-1. The processes take the uplink
/// subframes (or bundles) in turn, which fixes the round trip. `None` where bundling is not
/// defined.
pub fn harq_processes(
    tdd_configuration: Option<usize>,
    bundling: bool,
    enhanced: bool,
) -> Option<u8> {
    match (tdd_configuration, bundling) {
        (None, false) => Some(8),
        (None, true) => Some(if enhanced { 3 } else { 4 }),
        (Some(configuration), false) => Some([7, 4, 2, 3, 2, 1, 6][configuration]),
        (Some(1), true) => Some(2),
        (Some(6), true) => Some(3),
        _ => None,
    }
}

/// The modulation order and the transport block size in bits, TS 36.213 §8.6. `None` for an MCS
/// that only signals a redundancy version.
pub fn modulation_and_size(mcs: usize, prbs: u16) -> Option<(u8, u32)> {
    let &(qm, i_tbs) = MCS.get(mcs)?;
    let sizes = TBS.get(usize::from(prbs).checked_sub(1)?)?;
    Some((qm, sizes[usize::from(i_tbs)]))
}

/// The RBG size P, TS 36.213 table 7.1.6.1-1.
pub fn group_size(prbs: u16) -> u16 {
    match prbs {
        0..=10 => 1,
        11..=26 => 2,
        27..=63 => 3,
        _ => 4,
    }
}

/// The bandwidth trees that a carrier's SRS chooses from, TS 36.211 §5.5.3.2.
pub fn srs_bandwidths(carrier_prbs: u16) -> &'static [[(u16, u16); 4]; 8] {
    let table = [40, 60, 80].iter().filter(|&&most| carrier_prbs > most);
    &SRS_BANDWIDTHS[table.count()]
}

/// The subframes whose last symbol a cell keeps for the SRS, TS 36.211 §5.5.3.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CellSounding {
    pub period: u64,
    pub offsets: &'static [u64],
    /// The m_SRS,0 PRBs that the cell sounds.
    pub band: PrbSet,
    /// The period and the offset with which the scenario's own UE sounds.
    pub own_schedule: (u64, u64),
}

impl CellSounding {
    pub fn has(&self, subframe: u64) -> bool {
        self.offsets.contains(&(subframe % self.period))
    }

    /// Whether a PUSCH on these PRBs gives up its last symbol, TS 36.211 §5.3.4.
    pub fn shortens(&self, subframe: u64, prbs: &PrbSet) -> bool {
        let (period, offset) = self.own_schedule;
        self.has(subframe) && (subframe % period == offset || self.band.overlaps(prbs))
    }
}
