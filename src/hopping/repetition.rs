//! The occasions of one attempt in time: repetition types A and B, TS 38.214 §6.1.2.1, and the
//! period of a configured grant, §6.1.2.3.

use crate::standard::frame::{Frame, SymbolPattern};
use crate::standard::grid::{SYMBOLS_PER_SLOT, SymbolSet};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Repetition {
    /// The same symbols in successive slots. An LTE TTI bundle is this too.
    TypeA {
        count: u8,
        /// Slots that one transport block is spread over.
        slots_per_block: u8,
        /// Unusable slots are passed over instead of dropped.
        available_only: bool,
    },
    /// Back to back, around invalid symbols.
    TypeB {
        count: u8,
        invalid_pattern: SymbolPattern,
    },
}

/// Symbols that are sent in one piece, before any intra-slot hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Occasion {
    pub slot: u64,
    pub start_symbol: u8,
    pub symbols: u8,
    /// Its number, dropped and omitted occasions counted.
    pub index: u8,
    pub nominal: u8,
    /// The n that picks the redundancy version.
    pub rv_index: u8,
    pub slot_in_block: u8,
}

/// Which later occasions of a period a block may begin on, TS 38.214 §6.1.2.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LateStart {
    Never,
    /// `repK-RV` 0303: those with RV 0.
    Even,
    /// `repK-RV` 0000: any, but not the last of 8 or more repetitions within one slot each.
    Any,
}

/// When a configured or semi-persistent grant lets a block begin. Its repetitions end with the period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    pub slots: u64,
    pub offset: u64,
    pub late: LateStart,
}

/// The time-domain allocation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timing {
    pub start_symbol: u8,
    pub symbols: u8,
    /// Idle symbols between the two hops of a MsgA.
    pub guard_symbols: u8,
    pub repetition: Repetition,
    pub period: Option<Period>,
}

impl Timing {
    pub fn repetitions(&self) -> u8 {
        match self.repetition {
            Repetition::TypeA { count, .. } | Repetition::TypeB { count, .. } => count,
        }
    }

    pub fn slots_per_block(&self) -> u8 {
        match self.repetition {
            Repetition::TypeA {
                slots_per_block, ..
            } => slots_per_block,
            Repetition::TypeB { .. } => 1,
        }
    }

    /// The symbols that an attempt asks for in its first slot.
    pub fn first_symbols(&self) -> SymbolSet {
        let count = if let Repetition::TypeB { count, .. } = self.repetition {
            count
        } else {
            1
        };
        SymbolSet::run(
            self.start_symbol,
            (self.symbols * count).min(SYMBOLS_PER_SLOT),
        )
    }

    pub fn counts_available_slots(&self) -> bool {
        matches!(
            self.repetition,
            Repetition::TypeA {
                available_only: true,
                ..
            }
        )
    }

    /// Whether the allocation can open in `slot`.
    pub fn is_usable(&self, frame: &Frame, slot: u64) -> bool {
        match &self.repetition {
            Repetition::TypeA { .. } => !frame.blocked(slot).overlaps(SymbolSet::run(
                self.start_symbol,
                self.symbols + self.guard_symbols,
            )),
            Repetition::TypeB { .. } => !frame.downlink.at(slot).contains(self.start_symbol),
        }
    }

    /// For a block that begins in `slot`: the slot that its occasions count from, and the index of
    /// the first that it sends. `None` if the grant's period lets no block begin there.
    pub fn place_in_period(&self, frame: &Frame, slot: u64, phase: u32) -> Option<(u64, u8)> {
        let Some(period) = self.period else {
            return Some((slot, 0));
        };
        let origin = slot - slot.checked_sub(period.offset + u64::from(phase))? % period.slots;
        let mut first =
            (slot == origin && matches!(self.repetition, Repetition::TypeB { .. })).then_some(0);
        let count = self.repetitions();
        self.occasions(frame, origin, |occasion| {
            let allowed = match period.late {
                LateStart::Never => occasion.index == 0,
                LateStart::Even => occasion.rv_index.is_multiple_of(2),
                LateStart::Any => {
                    count < 8 || self.slots_per_block() > 1 || occasion.nominal + 1 < count
                }
            };
            if occasion.slot == slot && occasion.slot_in_block == 0 && allowed {
                first.get_or_insert(occasion.index);
            }
        });
        first.map(|first| (origin, first))
    }

    /// Calls `each` for the occasions that are sent, counting from `first_slot`. With
    /// available-slot counting some slot must be usable.
    pub fn occasions(&self, frame: &Frame, first_slot: u64, mut each: impl FnMut(Occasion)) {
        let (start_symbol, symbols) = (self.start_symbol, self.symbols);
        match &self.repetition {
            &Repetition::TypeA {
                count,
                slots_per_block,
                available_only,
            } => {
                let counted =
                    (first_slot..).filter(|&slot| !available_only || self.is_usable(frame, slot));
                for (index, slot) in (0..count * slots_per_block).zip(counted) {
                    if self.is_usable(frame, slot) {
                        let (nominal, slot_in_block) =
                            (index / slots_per_block, index % slots_per_block);
                        each(Occasion {
                            slot,
                            start_symbol,
                            symbols,
                            index,
                            nominal,
                            rv_index: nominal,
                            slot_in_block,
                        });
                    }
                }
            }
            Repetition::TypeB {
                count,
                invalid_pattern,
            } => {
                let mut index = 0;
                for nominal in 0..*count {
                    let begin = u64::from(start_symbol) + u64::from(nominal) * u64::from(symbols);
                    let (mut slot, mut symbol) = (first_slot + begin / 14, (begin % 14) as u8);
                    let mut left = symbols;
                    while left > 0 {
                        let here = left.min(SYMBOLS_PER_SLOT - symbol);
                        let valid = SymbolSet::run(symbol, here)
                            .without(frame.invalid_for_type_b(slot) | invalid_pattern.at(slot));
                        for start_symbol in valid.without(valid.shifted(1)).iter() {
                            let length =
                                (start_symbol..).take_while(|&s| valid.contains(s)).count() as u8;
                            // A lone symbol is omitted, yet uses up its redundancy version.
                            if length > 1 || symbols == 1 {
                                each(Occasion {
                                    slot,
                                    start_symbol,
                                    symbols: length,
                                    index,
                                    nominal,
                                    rv_index: index,
                                    slot_in_block: 0,
                                });
                            }
                            index += 1;
                        }
                        (slot, symbol, left) = (slot + 1, 0, left - here);
                    }
                }
            }
        }
    }
}
