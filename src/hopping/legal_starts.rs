//! The values of RB_start from which an allocation can hop without breaking a rule.
//!
//! No formula covers every mode, so each start is simply tried in every slot of the period.

use super::Segment;
use super::pusch::Pusch;
use super::rules::{Grant, HopError};
use crate::standard::grid::PrbSet;

/// The most first slots that are tried for each start; every rule repeats well within them.
const MOST_SLOTS: usize = 320;
/// A first transmission and one retransmission are tried: hops depend only on the parity of the
/// attempt, and on whether it is the first.
const TRIED_ATTEMPTS: u8 = 2;

/// The starts that a scheduler chooses from.
#[derive(Clone, Debug, Default)]
pub struct LegalStarts {
    /// Starts whose allocations do not overlap, as many as fit from the bottom of the band up.
    pub packed: Vec<u16>,
    /// The other legal starts, for filling gaps.
    pub others: Vec<u16>,
    /// For each start, bit j is set if entry j of the offset list is legal there.
    choice_masks: Vec<u8>,
}

impl LegalStarts {
    /// Whether entry `choice` of the offset list is legal from `start`.
    pub fn allows(&self, start: u16, choice: usize) -> bool {
        self.choice_masks[usize::from(start)] >> choice & 1 == 1
    }

    /// All of them, rising.
    pub fn all(&self) -> Vec<u16> {
        let mut all = [&self.packed[..], &self.others[..]].concat();
        all.sort_unstable();
        all
    }
}

/// A HARQ attempt and the slot in which it begins.
#[derive(Clone, Copy)]
struct TimedAttempt {
    slot: u64,
    attempt: u8,
}

/// Tries starts of one PUSCH against a list of attempts.
pub struct StartChecker<'a> {
    pusch: &'a Pusch,
    attempts: Vec<TimedAttempt>,
}

impl<'a> StartChecker<'a> {
    /// Tries attempts in all slots in which they can begin.
    pub fn new(pusch: &'a Pusch) -> Self {
        let from = pusch.timing.period.map_or(0, |period| period.offset);
        let in_every_slot = |attempt: u8| {
            (from..from + pusch.period_slots())
                .filter(move |&slot| pusch.can_begin(slot, attempt))
                .take(MOST_SLOTS)
                .map(move |slot| TimedAttempt { slot, attempt })
        };
        let attempts = (0..pusch.harq.transmissions.min(TRIED_ATTEMPTS))
            .flat_map(in_every_slot)
            .collect();
        Self { pusch, attempts }
    }

    /// Tries only the attempts of a block that begins in `first_slot` and is never postponed.
    pub fn pinned(pusch: &'a Pusch, first_slot: u64) -> Self {
        let first = TimedAttempt {
            slot: first_slot,
            attempt: 0,
        };
        let retransmission = |&TimedAttempt { slot, attempt }: &TimedAttempt| {
            let last_slot = pusch.last_slot(slot, attempt)?;
            Some(TimedAttempt {
                slot: pusch.retransmission_slot(slot, last_slot),
                attempt: attempt + 1,
            })
        };
        let attempts = std::iter::successors(Some(first), retransmission)
            .take(pusch.harq.transmissions.into())
            .collect();
        Self { pusch, attempts }
    }

    /// Leaves out the attempts that begin in SBFD slots, if there are others.
    pub fn outside_sbfd_slots(mut self) -> Self {
        let is_plain = |timed: &TimedAttempt| !self.pusch.frame.is_sbfd(timed.slot);
        if self.attempts.iter().any(is_plain) {
            self.attempts.retain(is_plain);
        }
        self
    }

    /// The fewest nominal repetitions that an attempt has room for, counting those that a late
    /// start skips.
    pub fn fewest_repetitions(&self) -> Option<u16> {
        self.attempts
            .iter()
            .map(|timed| self.pusch.usable_repetitions(timed.slot, timed.attempt))
            .min()
    }

    /// Calls `each` with the number and the segments of every tried attempt from `start_prb`.
    ///
    /// # Errors
    /// If a hop does not fit.
    pub fn visit(
        &self,
        start_prb: u16,
        choice: usize,
        mut each: impl FnMut(u8, &[Segment]),
    ) -> Result<(), HopError> {
        let mut segments = Vec::new();
        let with_delays = |&timed| self.pusch.timing.delays().map(move |delay| (timed, delay));
        for (TimedAttempt { slot, attempt }, delay_symbols) in
            self.attempts.iter().flat_map(with_delays)
        {
            let grant = Grant {
                slot,
                start_prb,
                choice,
                attempt,
                draw: slot,
                delay_symbols,
                ..Grant::default()
            };
            self.pusch.transmit(&grant, &mut segments)?;
            if delay_symbols == 0 || !segments.is_empty() {
                each(attempt, &segments);
            }
        }
        Ok(())
    }

    /// # Errors
    /// If some hop from `start_prb` does not fit.
    pub fn check(&self, start_prb: u16, choice: usize) -> Result<(), HopError> {
        self.visit(start_prb, choice, |_, _| {})
    }

    /// Every start at which the allocation lies in the band before hopping.
    pub fn starts(&self) -> impl Iterator<Item = u16> + use<> {
        let allocation = self.pusch.allocation;
        let lowest = allocation.start_prb % allocation.step;
        let highest = self.pusch.bwp_prbs - allocation.shape.end();
        (lowest..=highest).step_by(usize::from(allocation.step))
    }

    /// Those of `starts` whose allocation overlaps none that was kept before it.
    pub fn pack(&self, starts: impl Iterator<Item = u16>) -> Vec<u16> {
        let mut packed = Vec::new();
        let mut used = PrbSet::default();
        for start in starts {
            let prbs = self.pusch.allocation.shape.shifted(start);
            if !used.overlaps(&prbs) {
                used = used | prbs;
                packed.push(start);
            }
        }
        packed
    }

    /// The legal starts among those that a grant can signal.
    pub fn legal_starts(&self, can_signal: impl Fn(u16) -> bool) -> LegalStarts {
        let mut choice_masks = vec![0; usize::from(self.pusch.bwp_prbs)];
        for start in self.starts().filter(|&start| can_signal(start)) {
            choice_masks[usize::from(start)] = (0..self.pusch.rule.choices())
                .map(|choice| u8::from(self.check(start, choice).is_ok()) << choice)
                .sum();
        }
        let mut others: Vec<u16> = self
            .starts()
            .filter(|&start| choice_masks[usize::from(start)] != 0)
            .collect();
        let packed = self.pack(others.iter().copied());
        others.retain(|start| !packed.contains(start));
        LegalStarts {
            packed,
            others,
            choice_masks,
        }
    }
}
