//! Slots in time, and which of their symbols the uplink may not use.

use super::grid::{SYMBOLS_PER_SLOT, SymbolSet};

/// Frames are numbered modulo this.
pub const FRAMES: u64 = 1024;

/// Symbols of each slot, repeating from slot 0 of frame 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SymbolPattern(pub Vec<SymbolSet>);

impl SymbolPattern {
    pub fn at(&self, slot: u64) -> SymbolSet {
        match self.0.len() as u64 {
            0 => SymbolSet::NONE,
            period => self.0[(slot % period) as usize],
        }
    }

    pub fn period(&self) -> u64 {
        self.0.len().max(1) as u64
    }
}

/// The slot structure of a carrier. Slots count on from slot 0 of frame 0; an LTE slot here is a
/// subframe.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub scs_khz: u16,
    /// Semi-static downlink symbols; empty in FDD.
    pub downlink: SymbolPattern,
    pub ssb: SymbolPattern,
    pub coreset0: SymbolPattern,
    /// `numberOfInvalidSymbolsForDL-UL-Switching`, in symbols of this carrier.
    pub switching_symbols: u8,
}

impl Frame {
    pub fn fdd(scs_khz: u16) -> Self {
        let none = SymbolPattern::default;
        Self {
            scs_khz,
            downlink: none(),
            ssb: none(),
            coreset0: none(),
            switching_symbols: 0,
        }
    }

    pub fn is_tdd(&self) -> bool {
        !self.downlink.0.is_empty()
    }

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

    /// The whole symbols in a time.
    pub fn symbols_within(&self, seconds: f64) -> u64 {
        (seconds / self.symbol_seconds() + 1e-6) as u64
    }

    /// n_s, the slot's number within its frame.
    pub fn slot_in_frame(&self, slot: u64) -> u64 {
        slot % self.slots_per_frame()
    }

    /// n_f.
    pub fn frame_number(&self, slot: u64) -> u64 {
        slot / self.slots_per_frame() % FRAMES
    }

    /// Symbols on which no uplink channel is sent, TS 38.213 §11.1.
    pub fn blocked(&self, slot: u64) -> SymbolSet {
        self.downlink.at(slot) | self.ssb.at(slot)
    }

    /// The symbols of some slots that are not [`Self::blocked`].
    pub fn uplink_symbols(&self, slots: std::ops::Range<u64>) -> u64 {
        let (period, length) = (
            self.downlink.period() * self.ssb.period(),
            slots.end - slots.start,
        );
        let sum = |count: u64| {
            (0..count)
                .map(|n| u64::from(SYMBOLS_PER_SLOT - self.blocked(slots.start + n).len()))
                .sum::<u64>()
        };
        sum(length % period)
            + if length < period {
                0
            } else {
                length / period * sum(period)
            }
    }

    /// Symbols that repetition type B goes around, before any invalid-symbol pattern,
    /// TS 38.214 §6.1.2.1.
    pub fn invalid_for_type_b(&self, slot: u64) -> SymbolSet {
        let mut invalid = self.blocked(slot) | self.coreset0.at(slot);
        if self.switching_symbols > 0 {
            // One period on, so that slot 0 has symbols before it.
            let first = (slot + 8 * self.downlink.period()) * u64::from(SYMBOLS_PER_SLOT);
            let follows_downlink = |&symbol: &u8| {
                (1..=u64::from(self.switching_symbols))
                    .any(|back| self.is_downlink(first + u64::from(symbol) - back))
            };
            invalid = invalid | SymbolSet::ALL.iter().filter(follows_downlink).collect();
        }
        invalid
    }

    /// Whether the symbol with this running number is downlink.
    pub fn is_downlink(&self, symbol: u64) -> bool {
        let per_slot = u64::from(SYMBOLS_PER_SLOT);
        self.downlink
            .at(symbol / per_slot)
            .contains((symbol % per_slot) as u8)
    }

    /// Whether the UE receives or monitors on the symbol with this running number: it is downlink, or a
    /// flexible one with an SSB or CORESET 0.
    pub fn is_for_reception(&self, symbol: u64) -> bool {
        let per_slot = u64::from(SYMBOLS_PER_SLOT);
        let slot = symbol / per_slot;
        (self.blocked(slot) | self.coreset0.at(slot)).contains((symbol % per_slot) as u8)
    }

    /// The periods of everything above.
    pub fn periods(&self) -> [u64; 3] {
        [
            self.downlink.period(),
            self.ssb.period(),
            self.coreset0.period(),
        ]
    }
}
