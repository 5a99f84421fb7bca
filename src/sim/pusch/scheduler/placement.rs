//! The search for one attempt's start PRB and entry of the offset list, within one slot.

use super::EarlierHops;
use crate::hopping::Segment;
use crate::hopping::pusch::Layouts;
use crate::hopping::rules::Grant;
use crate::numeric::stream::Key;
use crate::scenario::config::{Access, Group};
use crate::standard::grid::PrbSet;

/// The streams under a request's key: for a grant-free UE's start PRB, and for the hop offset.
const START_STREAM: u64 = 0;
const OFFSET_STREAM: u64 = 1;

/// A search for room for one attempt.
pub struct Request<'a> {
    pub group: &'a Group,
    pub layouts: &'a Layouts,
    pub cell: usize,
    /// The slot and attempt; for a retransmission, also where the block was last sent.
    pub grant: Grant,
    /// Keys what is drawn for this attempt.
    pub key: Key,
    /// Which of the group's packed start PRBs is tried first.
    pub home: usize,
    /// Whether a UE with a grant must stay where `grant` has it.
    pub keeps_prbs: bool,
    /// What an adaptive retransmission keeps away from; empty for any other attempt.
    pub earlier: &'a EarlierHops,
}

impl Request<'_> {
    /// Fills `segments` and returns the grant, or `None` if there is no room in this slot. Start
    /// PRBs in `taken_starts` are passed over, and those that prove taken are added to it.
    pub fn place(
        &self,
        mut is_free: impl FnMut(&[Segment]) -> bool,
        taken_starts: &mut PrbSet,
        segments: &mut Vec<Segment>,
    ) -> Option<Grant> {
        if !self.earlier.is_empty() {
            if self.group.access == Access::FixedAllocation {
                return self
                    .earlier
                    .move_single_ue(&self.group.pusch, self.grant, segments);
            }
            if !self.keeps_prbs {
                return self.away_from_earlier_hops(is_free, segments);
            }
        }
        let (pusch, legal_starts) = self.group.in_cell(self.cell);
        let drawn_choice = || match pusch.rule.choices() {
            1 => 0,
            choices => self.key.with(OFFSET_STREAM).below(choices),
        };
        let mut fit = |start_prb: u16, choice: usize| {
            let grant = Grant {
                start_prb,
                choice,
                ..self.grant
            };
            let is_sent = self.layouts.transmit(pusch, &grant, segments);
            (is_sent && is_free(segments)).then_some(grant)
        };
        match self.group.access {
            Access::FixedAllocation => fit(pusch.allocation.start_prb, drawn_choice()),
            Access::GrantFree => {
                let starts = &legal_starts.packed;
                fit(
                    starts[self.key.with(START_STREAM).below(starts.len())],
                    drawn_choice(),
                )
            }
            _ if self.keeps_prbs => fit(self.grant.start_prb, self.grant.choice),
            _ => self.first_fit(drawn_choice(), taken_starts, fit),
        }
    }

    /// Tries the packed start PRBs from the UE's home on, and then those between them. At each, it
    /// tries the offsets from `first_choice` on.
    fn first_fit(
        &self,
        first_choice: usize,
        taken_starts: &mut PrbSet,
        mut fit: impl FnMut(u16, usize) -> Option<Grant>,
    ) -> Option<Grant> {
        let (pusch, legal_starts) = self.group.in_cell(self.cell);
        let choices = pusch.rule.choices();
        let packed = &legal_starts.packed;
        let (before_home, from_home) = packed.split_at(self.home % packed.len());
        for &start_prb in from_home
            .iter()
            .chain(before_home)
            .chain(&legal_starts.others)
        {
            if taken_starts.contains(start_prb) {
                continue;
            }
            let grant = (first_choice..choices)
                .chain(0..first_choice)
                .filter(|&choice| legal_starts.allows(start_prb, choice))
                .find_map(|choice| fit(start_prb, choice));
            if grant.is_some() {
                return grant;
            }
            taken_starts.insert(start_prb);
        }
        None
    }

    fn away_from_earlier_hops(
        &self,
        mut is_free: impl FnMut(&[Segment]) -> bool,
        segments: &mut Vec<Segment>,
    ) -> Option<Grant> {
        let (pusch, legal_starts) = self.group.in_cell(self.cell);
        // A start between the packed ones takes the room of two allocations, so it comes last.
        [&legal_starts.packed, &legal_starts.others]
            .into_iter()
            .find_map(|starts| {
                self.earlier.farthest(
                    (pusch, legal_starts, self.layouts),
                    starts,
                    self.grant,
                    &mut is_free,
                    segments,
                )
            })
    }
}
