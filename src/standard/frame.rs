//! Slots in time, and which of their symbols the uplink may not use.

use std::ops::Range;

use super::grid::{SYMBOLS_PER_SLOT, SymbolSet};

/// The normal cyclic prefix as a share of the useful symbol, TS 38.211 §5.3.1.
pub const CYCLIC_PREFIX_SHARE: f64 = 144.0 / 2048.0;

/// Frames are numbered modulo this.
pub const FRAMES: u64 = 1024;

/// A set of symbols for each slot of a period, which repeats from slot 0 of frame 0. An empty
/// pattern has no symbols in any slot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SymbolPattern(pub Vec<SymbolSet>);

impl SymbolPattern {
    /// The symbols in the slot with this running number.
    #[inline]
    pub fn at(&self, slot: u64) -> SymbolSet {
        match self.0.len() as u64 {
            0 => SymbolSet::NONE,
            period => self.0[(slot % period) as usize],
        }
    }

    /// The period in slots.
    pub fn period(&self) -> u64 {
        self.0.len().max(1) as u64
    }
}

/// Sub-band full duplex (SBFD), TS 38.213 §11.1. In an SBFD slot the base station transmits, and
/// receives in a sub-band at the same time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sbfd {
    /// For each slot of the TDD pattern, whether it is an SBFD slot.
    pub slots: Vec<bool>,
    /// The uplink sub-band, within the bandwidth part.
    pub prbs: Range<u16>,
    /// Configuration 2: the repetitions of a transmission may take both kinds of slot.
    pub mixes_slots: bool,
}

/// The slot structure of a carrier. Slots count on from slot 0 of frame 0; an LTE slot here is a
/// subframe.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The subcarrier spacing.
    pub scs_khz: u16,
    /// Semi-static downlink symbols; empty in FDD.
    pub downlink: SymbolPattern,
    /// The symbols of SS/PBCH blocks.
    pub ssb: SymbolPattern,
    /// The symbols of CORESET 0.
    pub coreset0: SymbolPattern,
    /// `numberOfInvalidSymbolsForDL-UL-Switching`, in symbols of this carrier.
    pub switching_symbols: u8,
    pub sbfd: Option<Sbfd>,
}

impl Frame {
    /// A carrier on which every symbol is uplink.
    pub fn fdd(scs_khz: u16) -> Self {
        let none = SymbolPattern::default;
        Self {
            scs_khz,
            downlink: none(),
            ssb: none(),
            coreset0: none(),
            switching_symbols: 0,
            sbfd: None,
        }
    }

    pub fn is_tdd(&self) -> bool {
        !self.downlink.0.is_empty()
    }

    pub fn scs_hz(&self) -> f64 {
        f64::from(self.scs_khz) * 1e3
    }

    pub fn prefix_seconds(&self) -> f64 {
        CYCLIC_PREFIX_SHARE / self.scs_hz()
    }

    #[inline]
    pub fn slots_per_frame(&self) -> u64 {
        10 * u64::from(self.scs_khz / 15)
    }

    pub fn slot_seconds(&self) -> f64 {
        0.01 / self.slots_per_frame() as f64
    }

    /// The mean length of a symbol with its cyclic prefix.
    pub fn symbol_seconds(&self) -> f64 {
        self.slot_seconds() / f64::from(SYMBOLS_PER_SLOT)
    }

    /// The number of whole symbols in a time.
    pub fn symbols_within(&self, seconds: f64) -> u64 {
        // A time of exactly n symbols must not be rounded down to n - 1.
        const ROUNDING_SYMBOLS: f64 = 1e-6;
        (seconds / self.symbol_seconds() + ROUNDING_SYMBOLS) as u64
    }

    /// n_s, the slot's number within its frame.
    #[inline]
    pub fn slot_in_frame(&self, slot: u64) -> u64 {
        slot % self.slots_per_frame()
    }

    /// n_f, the system frame number.
    #[inline]
    pub fn frame_number(&self, slot: u64) -> u64 {
        slot / self.slots_per_frame() % FRAMES
    }

    /// Symbols on which no uplink channel is sent, TS 38.213 §11.1.
    #[inline]
    pub fn blocked(&self, slot: u64) -> SymbolSet {
        self.downlink.at(slot) | self.ssb.at(slot)
    }

    /// The uplink sub-band, if this is an SBFD slot.
    #[inline]
    pub fn subband(&self, slot: u64) -> Option<&Range<u16>> {
        let sbfd = self.sbfd.as_ref()?;
        sbfd.slots[slot as usize % sbfd.slots.len()].then_some(&sbfd.prbs)
    }

    #[inline]
    pub fn is_sbfd(&self, slot: u64) -> bool {
        self.subband(slot).is_some()
    }

    /// Whether a transmission that began in `first_slot` may go on in `slot`. In SBFD
    /// configuration 1 it keeps to one kind of slot.
    #[inline]
    pub fn may_follow(&self, first_slot: u64, slot: u64) -> bool {
        let is_alike = || self.is_sbfd(first_slot) == self.is_sbfd(slot);
        self.sbfd
            .as_ref()
            .is_none_or(|sbfd| sbfd.mixes_slots || is_alike())
    }

    /// The PRBs that the uplink has in a slot, in a bandwidth part of `bwp_prbs`.
    pub fn uplink_prbs(&self, slot: u64, bwp_prbs: u16) -> u16 {
        self.subband(slot)
            .map_or(bwp_prbs, |prbs| prbs.end - prbs.start)
    }

    /// The PRB-symbols that the uplink has in `slots`.
    pub fn uplink_prb_symbols(&self, slots: Range<u64>, bwp_prbs: u16) -> u64 {
        let in_slot = |slot| {
            let symbols = SYMBOLS_PER_SLOT - self.blocked(slot).len();
            u64::from(symbols) * u64::from(self.uplink_prbs(slot, bwp_prbs))
        };
        let in_first = |count: u64| (slots.start..slots.start + count).map(in_slot).sum::<u64>();
        let period = self.downlink.period() * self.ssb.period();
        let length = slots.end - slots.start;
        let in_whole_periods = if length < period {
            0
        } else {
            length / period * in_first(period)
        };
        in_whole_periods + in_first(length % period)
    }

    /// The symbols that are invalid for repetition type B even without an invalid-symbol pattern:
    /// downlink, SSB, CORESET 0 and the switching gap, TS 38.214 §6.1.2.1.
    pub fn invalid_for_type_b(&self, slot: u64) -> SymbolSet {
        self.blocked(slot) | self.coreset0.at(slot) | self.switching_gap(slot)
    }

    /// The symbols of `slot` that come at most `switching_symbols` after a downlink symbol.
    fn switching_gap(&self, slot: u64) -> SymbolSet {
        if self.switching_symbols == 0 {
            return SymbolSet::NONE;
        }
        // The same slot some TDD periods later, so that even slot 0 has symbols before it.
        let later_slot = slot + 8 * self.downlink.period();
        let first_symbol = later_slot * u64::from(SYMBOLS_PER_SLOT);
        let follows_downlink = |&symbol: &u8| {
            (1..=u64::from(self.switching_symbols))
                .any(|back| self.is_downlink(first_symbol + u64::from(symbol) - back))
        };
        SymbolSet::ALL.iter().filter(follows_downlink).collect()
    }

    /// Whether the symbol with this running number is downlink.
    pub fn is_downlink(&self, symbol: u64) -> bool {
        let per_slot = u64::from(SYMBOLS_PER_SLOT);
        self.downlink
            .at(symbol / per_slot)
            .contains((symbol % per_slot) as u8)
    }

    /// Whether the UE receives or monitors on the symbol with this running number: it is downlink,
    /// or a flexible one with an SSB or CORESET 0.
    pub fn is_for_reception(&self, symbol: u64) -> bool {
        let per_slot = u64::from(SYMBOLS_PER_SLOT);
        let slot = symbol / per_slot;
        (self.blocked(slot) | self.coreset0.at(slot)).contains((symbol % per_slot) as u8)
    }

    /// The periods in slots of the TDD, SSB and CORESET 0 patterns.
    pub fn periods(&self) -> [u64; 3] {
        [
            self.downlink.period(),
            self.ssb.period(),
            self.coreset0.period(),
        ]
    }
}
