//! The positions at which an allocation can hop without breaking a rule.

use super::pusch::Pusch;
use super::rules::{Grant, HopError};
use crate::standard::grid::PrbSet;

/// First slots that are tried for each position; every rule repeats well within them.
const MOST_SLOTS: usize = 320;

/// What a scheduler chooses from.
#[derive(Clone, Debug, Default)]
pub struct LegalStarts {
    /// Starts that do not overlap, as many as fit from the bottom of the band up.
    pub packed: Vec<u16>,
    /// The other legal starts, for filling gaps.
    pub others: Vec<u16>,
    /// By start: bit j is set if entry j of the offset list is legal there.
    choices: Vec<u8>,
}

impl LegalStarts {
    pub fn allows(&self, start: u16, choice: usize) -> bool {
        self.choices[usize::from(start)] >> choice & 1 == 1
    }
}

/// Tries positions of one PUSCH.
pub struct StartChecker<'a> {
    pusch: &'a Pusch,
    /// (slot, attempt).
    moments: Vec<(u64, u8)>,
}

impl<'a> StartChecker<'a> {
    pub fn new(pusch: &'a Pusch) -> Self {
        let from = pusch.timing.period.map_or(0, |period| period.offset);
        let of = |attempt: u8| {
            (from..from + pusch.period_slots())
                .filter(move |&slot| pusch.can_begin(slot, attempt))
                .take(MOST_SLOTS)
                .map(move |slot| (slot, attempt))
        };
        Self {
            pusch,
            moments: (0..pusch.harq.transmissions.min(2)).flat_map(of).collect(),
        }
    }

    /// Tries only the attempts of a block that begins in `first_slot`, with no one in its way.
    pub fn pinned(pusch: &'a Pusch, first_slot: u64) -> Self {
        let next = |&(slot, attempt): &(u64, u8)| {
            let last_slot = pusch.last_slot(slot, attempt)?;
            Some((pusch.retransmission_slot(slot, last_slot), attempt + 1))
        };
        let moments = std::iter::successors(Some((first_slot, 0)), next)
            .take(pusch.harq.transmissions.into());
        Self {
            pusch,
            moments: moments.collect(),
        }
    }

    /// The fewest nominal repetitions that an attempt has room for. A late start is no loss here.
    pub fn fewest_repetitions(&self) -> Option<u8> {
        self.moments
            .iter()
            .map(|&(slot, attempt)| self.pusch.usable_repetitions(slot, attempt))
            .min()
    }

    /// Calls `each` with the PRBs of every segment that a UE at `start_prb` would send, at any time.
    ///
    /// # Errors
    /// If one does not fit.
    pub fn visit(
        &self,
        start_prb: u16,
        choice: usize,
        mut each: impl FnMut(u8, &[crate::hopping::Segment]),
    ) -> Result<(), HopError> {
        let mut segments = Vec::new();
        for &(slot, attempt) in &self.moments {
            self.pusch.transmit(
                &Grant {
                    slot,
                    start_prb,
                    choice,
                    attempt,
                    draw: slot,
                    ..Grant::default()
                },
                &mut segments,
            )?;
            each(attempt, &segments);
        }
        Ok(())
    }

    /// # Errors
    /// If some hop from `start_prb` does not fit.
    pub fn check(&self, start_prb: u16, choice: usize) -> Result<(), HopError> {
        self.visit(start_prb, choice, |_, _| {})
    }

    /// Every start at which the allocation itself lies in the band.
    pub fn starts(&self) -> impl Iterator<Item = u16> + use<> {
        let allocation = self.pusch.allocation;
        (allocation.start_prb % allocation.step..=self.pusch.bwp_prbs - allocation.shape.end())
            .step_by(usize::from(allocation.step))
    }

    /// Of `starts`, as many as fit without overlap.
    pub fn pack(&self, starts: impl Iterator<Item = u16>) -> Vec<u16> {
        let mut used = PrbSet::default();
        let fits = |&start: &u16| {
            let prbs = self.pusch.allocation.shape.shifted(start);
            !used.overlaps(&prbs) && {
                used = used | prbs;
                true
            }
        };
        starts.filter(fits).collect()
    }

    /// The legal starts among those that a grant can `carry`.
    pub fn legal_starts(&self, carry: impl Fn(u16) -> bool) -> LegalStarts {
        let mut choices = vec![0; usize::from(self.pusch.bwp_prbs)];
        for start in self.starts().filter(|&start| carry(start)) {
            choices[usize::from(start)] = (0..self.pusch.rule.choices())
                .map(|choice| u8::from(self.check(start, choice).is_ok()) << choice)
                .sum();
        }
        let legal = || {
            self.starts()
                .filter(|&start| choices[usize::from(start)] != 0)
        };
        let packed = self.pack(legal());
        LegalStarts {
            others: legal().filter(|start| !packed.contains(start)).collect(),
            packed,
            choices,
        }
    }
}
