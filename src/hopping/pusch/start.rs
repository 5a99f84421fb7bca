//! In which slots a PUSCH attempt can begin, and which of its grant's occasions it then takes.

use super::Pusch;
use crate::hopping::LONGEST_PERIOD_SLOTS;
use crate::hopping::repetition::{BlockStart, LateStart, Occasion, Repetition};
use crate::hopping::rules::Grant;
use crate::numeric::lcm;

/// The occasions that an attempt takes.
#[derive(Clone, Copy, Debug)]
pub(super) struct OccasionRange {
    /// The slot that the occasions count from.
    pub origin_slot: u64,
    /// The index of the first occasion that may be sent.
    pub first_occasion: u16,
    /// Repetitions end with the grant's period, before this slot, TS 38.214 §6.1.2.3.1.
    end_slot: u64,
}

impl OccasionRange {
    /// All occasions from `start` on.
    fn open_ended(start: BlockStart) -> Self {
        Self {
            origin_slot: start.origin_slot,
            first_occasion: start.first_occasion,
            end_slot: u64::MAX,
        }
    }

    pub fn later_by(self, slots: u64) -> Self {
        Self {
            origin_slot: self.origin_slot + slots,
            end_slot: self.end_slot.saturating_add(slots),
            ..self
        }
    }
}

impl Pusch {
    /// `None` if the grant's period lets no block begin in its slot.
    pub(super) fn occasion_range(&self, grant: &Grant) -> Option<OccasionRange> {
        // Retransmissions are granted one by one, so a period binds only the first attempt.
        if grant.attempt > 0 {
            return Some(OccasionRange::open_ended(BlockStart::on_time(grant.slot)));
        }
        let start = self
            .timing
            .block_start(&self.frame, grant.slot, grant.phase)?;
        let mut range = OccasionRange::open_ended(start);
        // Type B is known to fit its period, which may end within a slot.
        if let Some(period) = self.timing.period
            && !self.timing.is_type_b()
        {
            range.end_slot = range.origin_slot + period.slots;
        }
        if let Some(occasion) = self.first_occasion_with_rv0(range) {
            range.first_occasion = occasion;
        }
        Some(range)
    }

    /// The same for a UE whose periods begin at the configured offset.
    fn occasion_range_at(&self, slot: u64, attempt: u8) -> Option<OccasionRange> {
        self.occasion_range(&Grant {
            slot,
            attempt,
            ..Grant::default()
        })
    }

    /// With `repK-RV` 0303, a block waits for an occasion with RV 0 that is not omitted,
    /// TS 38.214 §6.1.2.3.2. `None` if it does not wait, or there is no such occasion.
    fn first_occasion_with_rv0(&self, range: OccasionRange) -> Option<u16> {
        let may_wait = self
            .timing
            .period
            .is_none_or(|period| period.late == LateStart::Even);
        let mut first = None;
        if may_wait && self.harq.configured_rvs == Some([0, 3, 0, 3]) {
            self.occasions(range, |occasion| {
                if occasion.rv_index.is_multiple_of(2) && occasion.slot_in_block == 0 {
                    first.get_or_insert(occasion.index);
                }
            });
        }
        first
    }

    /// Calls `each` for the occasions of `range` that are sent, in time order.
    pub(super) fn occasions(&self, range: OccasionRange, mut each: impl FnMut(Occasion)) {
        self.timing
            .occasions(&self.frame, range.origin_slot, |occasion| {
                if occasion.index >= range.first_occasion && occasion.slot < range.end_slot {
                    each(occasion);
                }
            });
    }

    /// The last slot that a grant for `slot` takes; `None` if it sends nothing.
    pub fn last_slot(&self, slot: u64, attempt: u8) -> Option<u64> {
        if attempt == 0 && self.timing.has_occasions_within_slot() {
            return self
                .timing
                .usable_delays(&self.frame, slot)
                .next()
                .map(|_| slot);
        }
        let range = self.occasion_range_at(slot, attempt)?;
        let mut last = None;
        self.occasions(range, |occasion| last = Some(occasion.slot));
        last
    }

    /// Whether a grant for `slot` sends anything.
    pub fn sends(&self, slot: u64, attempt: u8) -> bool {
        self.last_slot(slot, attempt).is_some()
    }

    /// How many nominal repetitions of a grant for `slot` have symbols to be sent on. Those before
    /// a late start are counted too.
    pub fn usable_repetitions(&self, slot: u64, attempt: u8) -> u16 {
        let Some(mut range) = self.occasion_range_at(slot, attempt) else {
            return 0;
        };
        range.first_occasion = 0;
        let mut count = 0;
        let mut latest = None;
        self.occasions(range, |occasion| {
            let nominal = occasion.nominal_repetition;
            count += u16::from(latest.replace(nominal) != Some(nominal));
        });
        count
    }

    /// The number of slots after which hops, TDD, invalid symbols and grant occasions all repeat.
    pub fn period_slots(&self) -> u64 {
        let invalid_symbols = match &self.timing.repetition {
            Repetition::TypeB {
                invalid_pattern, ..
            } => invalid_pattern.period(),
            Repetition::TypeA { .. } | Repetition::LteM { .. } => 1,
        };
        let grant_occasions = self.timing.period.map_or(1, |period| period.slots);
        [self.rule.period_slots(), invalid_symbols, grant_occasions]
            .into_iter()
            .chain(self.lte_periods())
            .chain(self.frame.periods())
            .fold(1, lcm)
            .min(LONGEST_PERIOD_SLOTS)
    }

    /// The periods of what shapes an LTE subframe: the SRS, and LTE-M's blocks and windows.
    fn lte_periods(&self) -> [u64; 4] {
        let is_lte_m = matches!(self.timing.repetition, Repetition::LteM { .. });
        let windows = self.bundling.filter(|_| is_lte_m);
        [
            self.timing.block_subframes().into(),
            windows.map_or(1, |bundling| bundling.window_slots),
            self.sounding.map_or(1, |cell| cell.period),
            self.sounding.map_or(1, |cell| cell.own_schedule.0),
        ]
    }

    /// Whether a scheduler would begin an attempt in `slot`: where the grant's period says, or
    /// else wherever the allocation begins on uplink symbols.
    pub fn can_begin(&self, slot: u64, attempt: u8) -> bool {
        if attempt == 0 && self.timing.period.is_some() {
            return self.sends(slot, 0);
        }
        // Invalid symbols may still leave type B nothing to send.
        self.timing.is_usable(&self.frame, slot)
            && (!self.timing.is_type_b() || self.sends(slot, attempt))
    }

    /// The first slot from `slot` on in which an attempt can begin. The search spans two of the
    /// longest periods, as a grant's offset may delay the first by up to one.
    pub fn next_start_slot(&self, slot: u64, attempt: u8) -> Option<u64> {
        (slot..slot + 2 * LONGEST_PERIOD_SLOTS).find(|&slot| self.can_begin(slot, attempt))
    }

    /// The slots of one period in which a block can begin.
    pub fn start_slots(&self, period_slots: u64) -> Vec<u64> {
        let from = self.timing.period.map_or(0, |period| period.offset);
        (from..from + period_slots)
            .filter(|&slot| self.can_begin(slot, 0))
            .collect()
    }

    /// The values of [`Grant::phase`] at which UEs can follow each other within one period without
    /// sharing a slot. The first is always 0.
    pub fn phases(&self) -> Vec<u32> {
        let Some(period) = self.timing.period else {
            return vec![0];
        };
        let period_end = period.offset + period.slots;
        let mut phases = Vec::new();
        let mut next_free_slot = period.offset;
        for slot in period.offset..period_end {
            let is_first = phases.is_empty();
            if is_first || (slot >= next_free_slot && self.timing.is_usable(&self.frame, slot)) {
                self.timing.occasions(&self.frame, slot, |occasion| {
                    next_free_slot = occasion.slot + 1;
                });
                if is_first || next_free_slot <= period_end {
                    phases.push((slot - period.offset) as u32);
                }
            }
        }
        phases
    }
}
