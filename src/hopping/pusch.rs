//! One PUSCH attempt, NR or LTE, as segments.

use std::ops::Range;
use std::sync::Arc;

use super::Segment;
use super::bundling::Bundling;
use super::repetition::{LateStart, Occasion, Repetition, Timing};
use super::rules::{Grant, HopContext, HopError, HopRule};
use crate::numeric::lcm;
use crate::standard::dmrs::DmrsConfig;
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SymbolSet};
use crate::standard::rv_after;
use crate::standard::shared_spectrum::is_in_one_rb_set;

/// The longest joint period that is walked in full.
const LONGEST_PERIOD_SLOTS: u64 = 20_480;

/// The PRBs of one hop, wherever it is put.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allocation {
    /// Begins at PRB 0.
    pub shape: PrbSet,
    /// Where a lone UE is.
    pub start_prb: u16,
    /// A scheduler may move it by multiples of this.
    pub step: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DmrsRule {
    Tables(DmrsConfig),
    Fixed(SymbolSet),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RoundTrip {
    /// NR: at least this many slots pass between the end of an attempt and the next.
    AtLeast { slots: u64 },
    /// LTE: the next attempt begins exactly this many uplink subframes after this one did.
    Synchronous { subframes: usize },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Harq {
    pub transmissions: u8,
    pub processes: u8,
    pub round_trip: RoundTrip,
    /// The redundancy version that opens each attempt, taken in turn.
    pub rv_sequence: Vec<u8>,
    /// `repK-RV`: the versions of a configured grant's first attempt.
    pub configured_rvs: Option<[u8; 4]>,
}

/// Which of a grant's occasions an attempt takes.
#[derive(Clone, Copy)]
struct Start {
    /// The slot that the occasions count from.
    origin: u64,
    /// The index of the first that may be sent.
    first: u8,
    /// Repetitions end with the grant's period, before this slot. TS 38.214 §6.1.2.3.1.
    end_slot: u64,
}

/// Everything that decides where a PUSCH is sent, apart from the [`Grant`].
#[derive(Clone, Debug)]
pub struct Pusch {
    pub frame: Frame,
    pub bwp_prbs: u16,
    /// In shared spectrum, the RB sets.
    pub rb_sets: Vec<Range<u16>>,
    pub allocation: Allocation,
    pub timing: Timing,
    pub dmrs: DmrsRule,
    pub bundling: Option<Bundling>,
    pub harq: Harq,
    pub rule: Arc<dyn HopRule>,
}

impl Pusch {
    /// Replaces `out` with the segments of one attempt, in time order. It is left empty if the
    /// grant points at slots in which nothing can be sent.
    ///
    /// # Errors
    /// If a hop does not fit.
    pub fn transmit(&self, grant: &Grant, out: &mut Vec<Segment>) -> Result<(), HopError> {
        out.clear();
        let Some(start) = self.start(grant) else {
            return Ok(());
        };
        self.occasions(start, |occasion| self.cut(occasion, grant, out));
        let span = self.allocation.shape.end();
        for (window, segment) in out.iter_mut().enumerate() {
            let repetition = u32::from(segment.repetition);
            let at = HopContext {
                slot: segment.slot,
                n_s: self.frame.slot_in_frame(segment.slot),
                n_f: self.frame.frame_number(segment.slot),
                half: segment.hop,
                repetition,
                tx_nb: (u32::from(grant.attempt) + grant.skipped)
                    * u32::from(self.timing.repetitions())
                    + repetition,
            };
            let (hop, start) = self.rule.place(at, grant, span)?;
            if start + span > self.bwp_prbs {
                return Err(HopError::LeavesBand {
                    last_prb: start + span - 1,
                });
            }
            (segment.hop, segment.prbs, segment.window) =
                (hop, self.allocation.shape.shifted(start), window as u8);
        }
        self.check_rb_sets(out)?;
        if let Some(bundling) = self.bundling {
            let opened = self.first_window_slot(bundling, start);
            bundling.number_windows(
                &self.frame,
                opened,
                self.timing.counts_available_slots(),
                out,
            );
        }
        Ok(())
    }

    /// `None` if the grant's period lets no block begin in its slot.
    fn start(
        &self,
        &Grant {
            slot,
            attempt,
            phase,
            ..
        }: &Grant,
    ) -> Option<Start> {
        // Retransmissions are granted one by one, so a grant's period binds only the first attempt.
        if attempt > 0 {
            return Some(Start {
                origin: slot,
                first: 0,
                end_slot: u64::MAX,
            });
        }
        let (origin, first) = self.timing.place_in_period(&self.frame, slot, phase)?;
        // Type B is known to fit its period, which may end within a slot.
        let end_slot = match (self.timing.period, &self.timing.repetition) {
            (Some(period), Repetition::TypeA { .. }) => origin + period.slots,
            _ => u64::MAX,
        };
        let start = Start {
            origin,
            first,
            end_slot,
        };
        Some(Start {
            first: self.first_sent_rv0(start).unwrap_or(first),
            ..start
        })
    }

    /// With `repK-RV` 0303, a block waits for an occasion with RV 0 that is not omitted, TS 38.214 §6.1.2.3.2.
    fn first_sent_rv0(&self, start: Start) -> Option<u8> {
        let may_wait = self
            .timing
            .period
            .is_none_or(|period| period.late == LateStart::Even);
        let mut first = None;
        if may_wait && self.harq.configured_rvs == Some([0, 3, 0, 3]) {
            self.occasions(start, |occasion| {
                if occasion.rv_index.is_multiple_of(2) && occasion.slot_in_block == 0 {
                    first.get_or_insert(occasion.index);
                }
            });
        }
        first
    }

    fn occasions(&self, start: Start, mut each: impl FnMut(Occasion)) {
        self.timing
            .occasions(&self.frame, start.origin, |occasion| {
                if occasion.index >= start.first && occasion.slot < start.end_slot {
                    each(occasion);
                }
            });
    }

    /// A slot from which the nominal windows of an attempt count. They are laid over all its occasions,
    /// so a late start does not move them, TS 38.214 §6.1.7.
    fn first_window_slot(&self, bundling: Bundling, start: Start) -> u64 {
        let mut opened = None;
        if self.timing.counts_available_slots() {
            self.timing
                .occasions(&self.frame, start.origin, |occasion| {
                    let opens =
                        opened.is_none_or(|slot| occasion.slot - slot >= bundling.window_slots);
                    if opens && occasion.index <= start.first {
                        opened = Some(occasion.slot);
                    }
                });
        }
        opened.unwrap_or(start.origin)
    }

    /// The last slot that a grant for `slot` takes; `None` if it sends nothing.
    pub fn last_slot(&self, slot: u64, attempt: u8) -> Option<u64> {
        let mut last = None;
        let start = self.start(&Grant {
            slot,
            attempt,
            ..Grant::default()
        })?;
        self.occasions(start, |occasion| last = Some(occasion.slot));
        last
    }

    /// Whether a grant for `slot` sends anything.
    pub fn sends(&self, slot: u64, attempt: u8) -> bool {
        self.last_slot(slot, attempt).is_some()
    }

    /// The nominal repetitions of a grant for `slot` that have symbols to be sent on, even before a late start.
    pub fn usable_repetitions(&self, slot: u64, attempt: u8) -> u8 {
        let mut usable = 0_u32;
        if let Some(start) = self.start(&Grant {
            slot,
            attempt,
            ..Grant::default()
        }) {
            self.occasions(Start { first: 0, ..start }, |occasion| {
                usable |= 1 << occasion.nominal
            });
        }
        usable.count_ones() as u8
    }

    /// Adds an occasion as one segment, or as two if the rule hops within the slot.
    fn cut(&self, occasion: Occasion, grant: &Grant, out: &mut Vec<Segment>) {
        let n = usize::from(occasion.rv_index);
        let rv = match self.harq.configured_rvs {
            Some(rvs) if grant.attempt == 0 => rvs[n % 4],
            _ => rv_after(
                self.harq.rv_sequence[usize::from(grant.attempt) % self.harq.rv_sequence.len()],
                n,
            ),
        };
        for (hop, start_symbol, symbols) in self.hops(occasion.start_symbol, occasion.symbols) {
            out.push(Segment {
                slot: occasion.slot,
                start_symbol,
                symbols,
                dmrs: self.dmrs_of(hop, start_symbol, symbols).unwrap_or_default(),
                repetition: occasion.nominal,
                hop,
                rv,
                occasion: occasion.index,
                slot_in_block: occasion.slot_in_block,
                ..Segment::default()
            });
        }
    }

    /// (hop, first symbol, length) of each part of an occasion, TS 38.214 §6.3.1.
    pub fn hops(&self, start: u8, length: u8) -> impl Iterator<Item = (u32, u8, u8)> + use<> {
        let split = self.rule.splits_slot();
        let first = if split { length / 2 } else { length };
        [
            (0, start, first),
            (1, start + first + self.timing.guard_symbols, length - first),
        ]
        .into_iter()
        .take(1 + usize::from(split))
    }

    /// The DM-RS of one part; `None` where the standard's tables have no entry.
    pub fn dmrs_of(&self, hop: u32, start: u8, length: u8) -> Option<SymbolSet> {
        match self.dmrs {
            DmrsRule::Fixed(symbols) => Some(symbols & SymbolSet::run(start, length)),
            DmrsRule::Tables(dmrs) if self.rule.splits_slot() => {
                dmrs.hop_positions(hop == 1, start, length)
            }
            DmrsRule::Tables(dmrs) => dmrs.positions(start, length),
        }
    }

    /// DM-RS symbols in an unsplit nominal repetition, which is what the TBS counts.
    pub fn nominal_dmrs_symbols(&self) -> Option<u8> {
        let start = if matches!(self.timing.repetition, Repetition::TypeB { .. }) {
            0
        } else {
            self.timing.start_symbol
        };
        self.hops(start, self.timing.symbols)
            .map(|(hop, start, length)| Some(self.dmrs_of(hop, start, length)?.len()))
            .sum()
    }

    fn check_rb_sets(&self, segments: &[Segment]) -> Result<(), HopError> {
        if self.rb_sets.is_empty() || segments.iter().all(|segment| segment.hop == 0) {
            return Ok(());
        }
        let all = segments
            .iter()
            .fold(PrbSet::default(), |all, segment| all | segment.prbs);
        if is_in_one_rb_set(&self.rb_sets, all) {
            Ok(())
        } else {
            Err(HopError::CrossesRbSets)
        }
    }

    /// Whether a lone UE's hops are drawn, so that only their timing repeats.
    pub fn has_random_hops(&self) -> bool {
        self.rule.draws() || self.rule.choices() > 1
    }

    /// Slots after which hops, TDD, invalid symbols and grant occasions all repeat.
    pub fn period_slots(&self) -> u64 {
        let invalid = match &self.timing.repetition {
            Repetition::TypeB {
                invalid_pattern, ..
            } => invalid_pattern.period(),
            Repetition::TypeA { .. } => 1,
        };
        let own = [
            self.rule.period_slots(),
            invalid,
            self.timing.period.map_or(1, |period| period.slots),
        ];
        own.into_iter()
            .chain(self.frame.periods())
            .fold(1, lcm)
            .min(LONGEST_PERIOD_SLOTS)
    }

    /// Whether a scheduler would begin an attempt in `slot`: where the grant's period says, or
    /// else wherever it opens on uplink symbols.
    pub fn can_begin(&self, slot: u64, attempt: u8) -> bool {
        if attempt == 0 && self.timing.period.is_some() {
            return self.sends(slot, 0);
        }
        self.timing.is_usable(&self.frame, slot)
            && (matches!(self.timing.repetition, Repetition::TypeA { .. })
                || self.sends(slot, attempt))
    }

    /// The first slot from `slot` on in which an attempt can begin.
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

    /// The values of [`Grant::phase`] at which the occasions of a period follow each other.
    pub fn phases(&self) -> Vec<u32> {
        let Some(period) = self.timing.period else {
            return vec![0];
        };
        let (mut phases, mut free) = (Vec::new(), period.offset);
        for slot in period.offset..period.offset + period.slots {
            if phases.is_empty() || (slot >= free && self.timing.is_usable(&self.frame, slot)) {
                self.timing
                    .occasions(&self.frame, slot, |occasion| free = occasion.slot + 1);
                if phases.is_empty() || free <= period.offset + period.slots {
                    phases.push((slot - period.offset) as u32);
                }
            }
        }
        phases
    }

    /// The earliest slot for the attempt after one that took `first_slot..=last_slot`.
    pub fn retransmission_slot(&self, first_slot: u64, last_slot: u64) -> u64 {
        match self.harq.round_trip {
            RoundTrip::AtLeast { slots } => self.next_start_slot(last_slot + 1 + slots, 1),
            RoundTrip::Synchronous { subframes } => (first_slot..)
                .filter(|&slot| self.can_begin(slot, 1))
                .nth(subframes),
        }
        .expect("a slot that took one attempt comes round again")
    }

    /// The next chance of a retransmission that found no room. In LTE that is a whole round later.
    pub fn postponed(&self, grant: Grant) -> Grant {
        match self.harq.round_trip {
            RoundTrip::AtLeast { .. } => Grant {
                slot: self
                    .next_start_slot(grant.slot + 1, 1)
                    .unwrap_or(grant.slot + 1),
                ..grant
            },
            RoundTrip::Synchronous { .. } => Grant {
                slot: self.retransmission_slot(grant.slot, grant.slot),
                skipped: grant.skipped + 1,
                ..grant
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::Scenario;

    fn round_trip(keys: &[&str], subframe: u64) -> u64 {
        let scenario = Scenario::parse("carrier.rat = 'lte'", keys).unwrap();
        scenario.cases[0][0].groups[0]
            .pusch
            .hopping
            .retransmission_slot(subframe, subframe)
            - subframe
    }

    #[test]
    fn lte_round_trips_are_those_of_the_phich_and_grant_tables() {
        assert_eq!(round_trip(&[], 5), 8);
        assert_eq!(round_trip(&["pusch.tti_bundling=true"], 5), 16);
        assert_eq!(
            round_trip(
                &[
                    "pusch.tti_bundling=true",
                    "pusch.enhanced_harq_pattern=true"
                ],
                5
            ),
            12
        );
        for configuration in 1..=5 {
            assert_eq!(
                round_trip(&[&format!("carrier.tdd_config={configuration}")], 2),
                10
            );
        }
        // TS 36.213 tables 9.1.2-1 and 8-2: the wait for the PHICH, then for the PUSCH.
        assert_eq!(
            [2, 3, 4, 7, 8].map(|subframe| round_trip(&["carrier.tdd_config=6"], subframe)),
            [4 + 7, 6 + 5, 6 + 7, 4 + 7, 7 + 7]
        );
    }
}
