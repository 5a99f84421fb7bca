//! When a PUSCH is sent: the transmission occasions of repetition types A and B,
//! TS 38.214 §6.1.2.1, and the period of a configured grant, §6.1.2.3.
//!
//! **Type A** repeats the same symbols in successive slots.
//!
//! **Type B** lays K *nominal* repetitions of L symbols back to back from symbol S. Slot boundaries
//! and invalid symbols then cut each into one or more *actual* repetitions, which are the
//! occasions. The redundancy version counts actual repetitions, whereas inter-repetition hopping
//! ([`super::rules::nr`]) counts nominal ones, so the pieces of a nominal repetition share their
//! PRBs. The example has S = 4, L = 7, K = 3 and rv_id = 0, without invalid symbols or DM-RS
//! bundling. Its first slot is even; an odd one swaps the inter-slot hops.
//!
//! ```text
//! slot                      0      0      1      1
//! symbols                 4-10  11-13    0-3   4-10
//! nominal repetition        0      1      1      2
//! actual repetition         0      1      2      3
//! redundancy version        0      2      3      1
//! hop, inter-repetition     0      1      1      0
//! hop, inter-slot           0      0      1      1
//! ```

use crate::standard::frame::{Frame, SymbolPattern};
use crate::standard::grid::{SYMBOLS_PER_SLOT, SymbolSet};

/// With this many repetitions or more, a configured grant's block may not begin on the last one,
/// TS 38.214 §6.1.2.3.
const REPETITIONS_THAT_BAR_THE_LAST: u16 = 8;

/// The PUSCH repetition type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Repetition {
    /// The same symbols in successive slots. An LTE TTI bundle is this too.
    TypeA {
        /// K, the number of repetitions.
        count: u8,
        /// N, the slots that one transport block is spread over (TBoMS).
        slots_per_block: u8,
        /// Available slot counting: an unusable slot postpones a repetition and does not drop it.
        available_only: bool,
    },
    /// Nominal repetitions back to back, split at slot boundaries and around invalid symbols.
    TypeB {
        /// K, the number of nominal repetitions.
        count: u8,
        /// `invalidSymbolPattern`, which adds to [`Frame::invalid_for_type_b`].
        invalid_pattern: SymbolPattern,
    },
    /// LTE-M: the next `count` uplink subframes, TS 36.213 §8.0.
    LteM {
        count: u16,
        /// N_acc. The redundancy version moves on with each such block of absolute subframes.
        block_subframes: u8,
    },
}

/// A transmission occasion: one slot of type A, or one actual repetition of type B. Intra-slot
/// hopping may still split it in two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Occasion {
    pub slot: u64,
    pub start_symbol: u8,
    pub symbols: u8,
    /// Its number within the attempt. Dropped and omitted occasions are counted too.
    pub index: u16,
    /// The nominal repetition that it belongs to.
    pub nominal_repetition: u16,
    /// The n that picks the redundancy version in TS 38.214 table 6.1.2.1-2.
    pub rv_index: u16,
    /// For a transport block over multiple slots, which of them this is. Otherwise 0.
    pub slot_in_block: u8,
}

/// Which later occasions of a period a block may begin on, TS 38.214 §6.1.2.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LateStart {
    /// None: it begins on the first occasion or waits for the next period.
    Never,
    /// `repK-RV` 0303: the even ones, which have RV 0.
    Even,
    /// `repK-RV` 0000: any, except those of the last nominal repetition when K is 8 or more.
    /// A transport block over several slots has no such exception.
    Any,
}

/// When a configured or semi-persistent grant lets a block begin. The block's repetitions end with
/// the period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    pub slots: u64,
    /// The slot in which the first period begins.
    pub offset: u64,
    pub late: LateStart,
    /// A period of 2 or 7 symbols, which gives every slot several occasions.
    pub symbols: Option<u8>,
}

/// Where a block begins among the occasions of its grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockStart {
    /// The slot that the occasions count from.
    pub origin_slot: u64,
    /// The index of the first occasion that the block may use; above 0 for a late start.
    pub first_occasion: u16,
}

impl BlockStart {
    /// A block that begins on the first of the occasions that count from `slot`.
    pub fn on_time(slot: u64) -> Self {
        Self {
            origin_slot: slot,
            first_occasion: 0,
        }
    }
}

/// The time-domain resource allocation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timing {
    /// S, the first symbol of the first repetition.
    pub start_symbol: u8,
    /// L, the length of a nominal repetition.
    pub symbols: u8,
    /// Idle symbols between the two hops of a MsgA.
    pub guard_symbols: u8,
    pub repetition: Repetition,
    /// `None` for a dynamic grant.
    pub period: Option<Period>,
}

impl Timing {
    /// K, the number of nominal repetitions.
    pub fn repetitions(&self) -> u16 {
        match self.repetition {
            Repetition::TypeA { count, .. } | Repetition::TypeB { count, .. } => count.into(),
            Repetition::LteM { count, .. } => count,
        }
    }

    /// N x K.
    pub fn nominal_slots(&self) -> u16 {
        self.repetitions() * u16::from(self.slots_per_block())
    }

    /// N_acc in LTE-M, and otherwise 1.
    pub fn block_subframes(&self) -> u8 {
        match self.repetition {
            Repetition::LteM {
                block_subframes, ..
            } => block_subframes,
            _ => 1,
        }
    }

    /// The values of [`super::rules::Grant::delay_symbols`], rising.
    pub fn delays(&self) -> impl Iterator<Item = u8> + use<> {
        let period = self.period.and_then(|period| period.symbols);
        (0..SYMBOLS_PER_SLOT).step_by(period.unwrap_or(SYMBOLS_PER_SLOT).into())
    }

    /// Whether a configured grant's period is shorter than a slot.
    #[inline]
    pub fn has_occasions_within_slot(&self) -> bool {
        self.period.is_some_and(|period| period.symbols.is_some())
    }

    /// One of those occasions, as a grant that has no others.
    pub fn delayed(&self, delay_symbols: u8) -> Self {
        Self {
            start_symbol: self.start_symbol + delay_symbols,
            period: self.period.map(|period| Period {
                symbols: None,
                ..period
            }),
            ..self.clone()
        }
    }

    /// The delays of the occasions that the TDD pattern leaves in `slot`. An ordinary grant has
    /// only 0, whatever the slot is.
    pub fn usable_delays(&self, frame: &Frame, slot: u64) -> impl Iterator<Item = u8> {
        self.delays().filter(move |&delay| {
            !self.has_occasions_within_slot() || self.delayed(delay).is_usable(frame, slot)
        })
    }

    /// The slot and the delay of the first occasion that does not begin before the running symbol
    /// `symbol`. `None` unless the period is shorter than a slot.
    #[inline]
    pub fn occasion_from(&self, symbol: u64) -> Option<(u64, u8)> {
        let period = u64::from(self.period?.symbols?);
        let per_slot = u64::from(SYMBOLS_PER_SLOT);
        let begin = symbol
            .saturating_sub(self.start_symbol.into())
            .next_multiple_of(period);
        Some((begin / per_slot, (begin % per_slot) as u8))
    }

    pub fn is_type_b(&self) -> bool {
        matches!(self.repetition, Repetition::TypeB { .. })
    }

    /// N, the slots that one transport block is spread over.
    pub fn slots_per_block(&self) -> u8 {
        match self.repetition {
            Repetition::TypeA {
                slots_per_block, ..
            } => slots_per_block,
            Repetition::TypeB { .. } | Repetition::LteM { .. } => 1,
        }
    }

    /// The symbols that an attempt asks for in its first slot.
    pub fn first_symbols(&self) -> SymbolSet {
        let back_to_back = match self.repetition {
            Repetition::TypeA { .. } | Repetition::LteM { .. } => 1,
            Repetition::TypeB { count, .. } => count,
        };
        let symbols = (self.symbols * back_to_back).min(SYMBOLS_PER_SLOT);
        SymbolSet::run(self.start_symbol, symbols)
    }

    pub fn counts_available_slots(&self) -> bool {
        match self.repetition {
            Repetition::TypeA { available_only, .. } => available_only,
            Repetition::TypeB { .. } => false,
            Repetition::LteM { .. } => true,
        }
    }

    /// Whether the allocation can begin in `slot`. Type A needs all its symbols; type B goes around
    /// invalid symbols, so only its first must not be downlink.
    pub fn is_usable(&self, frame: &Frame, slot: u64) -> bool {
        if self.is_type_b() {
            return !frame.downlink.at(slot).contains(self.start_symbol);
        }
        let needed = SymbolSet::run(self.start_symbol, self.symbols + self.guard_symbols);
        !frame.blocked(slot).overlaps(needed)
    }

    /// Where a block that begins in `slot` stands in its grant's period, if the UE's periods begin
    /// `phase` slots after the configured offset. `None` if no block may begin there.
    pub fn block_start(&self, frame: &Frame, slot: u64, phase: u32) -> Option<BlockStart> {
        let Some(period) = self.period else {
            return Some(BlockStart::on_time(slot));
        };
        let slots_into_period = slot.checked_sub(period.offset + u64::from(phase))? % period.slots;
        let origin_slot = slot - slots_into_period;
        // In SBFD configuration 1, the grant keeps to the kind of slot that it first has.
        if !frame.may_follow(period.offset + u64::from(phase), origin_slot) {
            return None;
        }
        // Type B begins with its period even if its first actual repetition is omitted.
        if slots_into_period == 0 && self.is_type_b() {
            return Some(BlockStart::on_time(slot));
        }
        let mut first_occasion = None;
        self.occasions(frame, origin_slot, |occasion| {
            if occasion.slot == slot && self.may_begin_on(occasion, period.late) {
                first_occasion.get_or_insert(occasion.index);
            }
        });
        Some(BlockStart {
            origin_slot,
            first_occasion: first_occasion?,
        })
    }

    /// A slot from `slot` on, before which [`Self::block_start`] finds none.
    #[inline]
    pub fn earliest_start(&self, frame: &Frame, slot: u64, phase: u32) -> u64 {
        let Some(period) = self.period.filter(|_| !self.is_type_b()) else {
            return slot;
        };
        let first_slot = period.offset + u64::from(phase);
        let Some(slots_into_period) = slot
            .checked_sub(first_slot)
            .map(|slots| slots % period.slots)
        else {
            return first_slot;
        };
        let origin_slot = slot - slots_into_period;
        // Where only available slots count, the occasions may come later than their numbers say.
        let is_on_time = period.late == LateStart::Never && self.is_usable(frame, origin_slot);
        if self.counts_available_slots() && !is_on_time {
            return slot;
        }
        let open_slots = match period.late {
            LateStart::Never => 1,
            LateStart::Even | LateStart::Any => self.nominal_slots(),
        };
        if slots_into_period < u64::from(open_slots) {
            slot
        } else {
            origin_slot + period.slots
        }
    }

    /// Whether a configured grant's block may begin on `occasion`.
    fn may_begin_on(&self, occasion: Occasion, late: LateStart) -> bool {
        let allowed = match late {
            LateStart::Never => occasion.index == 0,
            LateStart::Even => occasion.rv_index.is_multiple_of(2),
            LateStart::Any => {
                let count = self.repetitions();
                let is_last = occasion.nominal_repetition + 1 >= count;
                count < REPETITIONS_THAT_BAR_THE_LAST || self.slots_per_block() > 1 || !is_last
            }
        };
        allowed && occasion.slot_in_block == 0
    }

    /// Calls `each` for the occasions that are sent, in time order, counting from `first_slot`.
    /// With available slot counting some slot must be usable, or the search never ends.
    pub fn occasions(&self, frame: &Frame, first_slot: u64, each: impl FnMut(Occasion)) {
        match &self.repetition {
            Repetition::TypeA { .. } => self.type_a_occasions(frame, first_slot, each),
            Repetition::LteM { .. } => self.lte_m_occasions(frame, first_slot, each),
            Repetition::TypeB {
                invalid_pattern, ..
            } => self.type_b_occasions(frame, invalid_pattern, first_slot, each),
        }
    }

    /// One occasion in each of N x K slots. One in an unusable slot is dropped, unless only
    /// available slots are counted.
    fn type_a_occasions(&self, frame: &Frame, first_slot: u64, mut each: impl FnMut(Occasion)) {
        let slots_per_block = u16::from(self.slots_per_block());
        let available_only = self.counts_available_slots();
        let mut first_sent = None;
        let counted_slots = (first_slot..).filter_map(|slot| {
            let is_sent = self.is_usable(frame, slot)
                && frame.may_follow(*first_sent.get_or_insert(slot), slot);
            (is_sent || !available_only).then_some((slot, is_sent))
        });
        for (index, (slot, is_sent)) in (0..self.nominal_slots()).zip(counted_slots) {
            if !is_sent {
                continue;
            }
            let nominal_repetition = index / slots_per_block;
            each(Occasion {
                slot,
                start_symbol: self.start_symbol,
                symbols: self.symbols,
                index,
                nominal_repetition,
                rv_index: nominal_repetition,
                slot_in_block: (index % slots_per_block) as u8,
            });
        }
    }

    /// The redundancy version counts absolute subframes, also those that are passed over,
    /// TS 36.213 §8.6.1.
    fn lte_m_occasions(&self, frame: &Frame, first_slot: u64, mut each: impl FnMut(Occasion)) {
        let block_subframes = u64::from(self.block_subframes());
        let mut first_block = None;
        let uplink = (first_slot..).filter(|&slot| self.is_usable(frame, slot));
        for (index, slot) in (0..self.repetitions()).zip(uplink) {
            let block = slot / block_subframes;
            each(Occasion {
                slot,
                start_symbol: self.start_symbol,
                symbols: self.symbols,
                index,
                nominal_repetition: index,
                rv_index: (block - *first_block.get_or_insert(block)) as u16,
                slot_in_block: 0,
            });
        }
    }

    /// The actual repetitions: each run of valid symbols that a nominal repetition has in one slot.
    fn type_b_occasions(
        &self,
        frame: &Frame,
        invalid_pattern: &SymbolPattern,
        first_slot: u64,
        mut each: impl FnMut(Occasion),
    ) {
        let mut actual_repetition = 0;
        for nominal_repetition in 0..self.repetitions() {
            for (slot, nominal_symbols) in self.nominal_symbols(first_slot, nominal_repetition) {
                if !frame.may_follow(first_slot, slot) {
                    continue;
                }
                let invalid = frame.invalid_for_type_b(slot) | invalid_pattern.at(slot);
                for run in nominal_symbols.without(invalid).runs() {
                    let symbols = run.end - run.start;
                    // An actual repetition of a single symbol is omitted unless L = 1. It is still
                    // counted, so it uses up its redundancy version.
                    if symbols > 1 || self.symbols == 1 {
                        each(Occasion {
                            slot,
                            start_symbol: run.start,
                            symbols,
                            index: actual_repetition,
                            nominal_repetition,
                            rv_index: actual_repetition,
                            slot_in_block: 0,
                        });
                    }
                    actual_repetition += 1;
                }
            }
        }
    }

    /// Each slot that nominal repetition `n` of type B reaches, with its symbols there. It takes
    /// the L symbols from S + n L on, counted from the start of `first_slot`.
    fn nominal_symbols(&self, first_slot: u64, n: u16) -> impl Iterator<Item = (u64, SymbolSet)> {
        let per_slot = u64::from(SYMBOLS_PER_SLOT);
        let begin = u64::from(self.start_symbol) + u64::from(n) * u64::from(self.symbols);
        let end = begin + u64::from(self.symbols);
        (begin / per_slot..end.div_ceil(per_slot)).map(move |slots_later| {
            let slot_begin = slots_later * per_slot;
            let from = begin.saturating_sub(slot_begin) as u8;
            let to = (end - slot_begin).min(per_slot) as u8;
            (first_slot + slots_later, SymbolSet::run(from, to - from))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// (slot, first symbol, length, nominal repetition, RV index) of each actual repetition.
    fn actual_repetitions(start_symbol: u8, invalid: SymbolSet) -> Vec<(u64, u8, u8, u16, u16)> {
        let timing = Timing {
            start_symbol,
            symbols: 7,
            guard_symbols: 0,
            repetition: Repetition::TypeB {
                count: 3,
                invalid_pattern: SymbolPattern(vec![invalid]),
            },
            period: None,
        };
        let mut all = Vec::new();
        timing.occasions(&Frame::fdd(30), 0, |o| {
            all.push((
                o.slot,
                o.start_symbol,
                o.symbols,
                o.nominal_repetition,
                o.rv_index,
            ));
        });
        all
    }

    #[test]
    fn a_slot_boundary_splits_a_nominal_repetition() {
        assert_eq!(
            actual_repetitions(4, SymbolSet::NONE),
            [
                (0, 4, 7, 0, 0),
                (0, 11, 3, 1, 1),
                (1, 0, 4, 1, 2),
                (1, 4, 7, 2, 3)
            ]
        );
    }

    #[test]
    fn an_omitted_single_symbol_uses_up_its_redundancy_version() {
        // Symbol 1 is invalid in every slot, which leaves symbol 0 on its own.
        assert_eq!(
            actual_repetitions(0, SymbolSet::run(1, 1)),
            [(0, 2, 5, 0, 1), (0, 7, 7, 1, 2), (1, 2, 5, 2, 4)]
        );
    }
}
