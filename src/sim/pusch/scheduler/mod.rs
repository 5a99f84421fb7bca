//! Where in the band an attempt goes, and at which rate.

pub mod configured;
pub mod link_adaptation;
pub mod reservations;
pub mod retransmission;
pub mod selective;

pub use reservations::ReservationGrid;
pub use retransmission::EarlierHops;

use crate::hopping::Segment;
use crate::hopping::rules::Grant;
use crate::numeric::stream::Key;
use crate::scenario::config::{Access, Group};
use crate::standard::grid::PrbSet;

/// A search for room for one attempt.
pub struct Request<'a> {
    pub group: &'a Group,
    pub cell: usize,
    /// The slot and attempt; for a retransmission, also where the block was last sent.
    pub grant: Grant,
    /// Keys what is drawn for this attempt.
    pub key: Key,
    /// Which of the group's packed positions is tried first.
    pub home: usize,
    /// Whether a UE with a grant must stay where `grant` has it.
    pub keep_place: bool,
    /// What an adaptive retransmission keeps away from; empty for any other attempt.
    pub earlier: &'a EarlierHops,
}

impl Request<'_> {
    /// Fills `segments` and returns the grant, or `None` if there is no room in this slot. Starts
    /// in `taken` are passed over, and those that prove taken are added to it.
    pub fn place(
        &self,
        mut is_free: impl FnMut(&[Segment]) -> bool,
        taken: &mut PrbSet,
        segments: &mut Vec<Segment>,
    ) -> Option<Grant> {
        let (pusch, places) = self.group.in_cell(self.cell);
        if self.group.access == Access::FixedAllocation && !self.earlier.is_empty() {
            return self
                .earlier
                .move_alone(&self.group.pusch, self.grant, segments);
        }
        if !self.keep_place && !self.earlier.is_empty() {
            // A start between the packed ones would take the room of two allocations, so it is the last resort.
            return [&places.packed, &places.others]
                .into_iter()
                .find_map(|starts| {
                    self.earlier.farthest(
                        (pusch, places),
                        starts,
                        self.grant,
                        &mut is_free,
                        segments,
                    )
                });
        }
        let choices = pusch.rule.choices();
        let drawn = self.key.with(1).below(choices);
        let mut fits = |start_prb: u16, choice: usize| {
            let grant = Grant {
                start_prb,
                choice,
                ..self.grant
            };
            (pusch.transmit(&grant, segments).is_ok() && !segments.is_empty() && is_free(segments))
                .then_some(grant)
        };
        match self.group.access {
            Access::FixedAllocation => fits(pusch.allocation.start_prb, drawn),
            Access::GrantFree => fits(
                places.packed[self.key.with(0).below(places.packed.len())],
                drawn,
            ),
            _ if self.keep_place => fits(self.grant.start_prb, self.grant.choice),
            _ => {
                let (before, from_home) = places.packed.split_at(self.home % places.packed.len());
                for &start in from_home.iter().chain(before).chain(&places.others) {
                    if !taken.contains(start) {
                        let mut legal = (0..choices)
                            .map(|i| (drawn + i) % choices)
                            .filter(|&choice| places.allows(start, choice));
                        if let Some(grant) = legal.find_map(|choice| fits(start, choice)) {
                            return Some(grant);
                        }
                        taken.insert(start);
                    }
                }
                None
            }
        }
    }
}
