//! Where in the band an attempt goes.

use std::collections::VecDeque;

use crate::hopping::Segment;
use crate::hopping::rules::Grant;
use crate::numeric::stream::Key;
use crate::scenario::settings::{Access, Group};
use crate::standard::grid::{PrbSet, SymbolSet};

/// The resources that a cell has granted, from the present slot on.
#[derive(Debug, Default)]
pub struct Bookings {
    first_slot: u64,
    slots: VecDeque<Vec<(SymbolSet, PrbSet)>>,
}

impl Bookings {
    pub fn reset(&mut self, slot: u64) {
        self.slots.iter_mut().for_each(Vec::clear);
        self.first_slot = slot;
    }

    /// Forgets the slots before `slot`.
    pub fn advance(&mut self, slot: u64) {
        let passed = (slot - self.first_slot).min(self.slots.len() as u64) as usize;
        self.slots.iter_mut().take(passed).for_each(Vec::clear);
        self.slots.rotate_left(passed);
        self.first_slot = slot;
    }

    pub fn is_free(&self, segments: &[Segment]) -> bool {
        segments.iter().all(|segment| {
            let taken = self.slots.get((segment.slot - self.first_slot) as usize).into_iter().flatten();
            taken.into_iter().all(|(symbols, prbs)| !(symbols.meets(segment.symbol_set()) && prbs.meets(&segment.prbs)))
        })
    }

    pub fn book(&mut self, segments: &[Segment]) {
        for segment in segments {
            let at = (segment.slot - self.first_slot) as usize;
            if self.slots.len() <= at {
                self.slots.resize(at + 1, Vec::new());
            }
            match self.slots[at].iter_mut().find(|(symbols, _)| *symbols == segment.symbol_set()) {
                Some((_, prbs)) => *prbs = *prbs | segment.prbs,
                None => self.slots[at].push((segment.symbol_set(), segment.prbs)),
            }
        }
    }
}

/// A search for room for one attempt.
pub struct Request<'a> {
    pub group: &'a Group,
    /// The slot and attempt; for a retransmission, also where the block was last sent.
    pub grant: Grant,
    /// Keys what is drawn for this attempt.
    pub key: Key,
    /// Which of the group's packed positions is tried first.
    pub home: usize,
    /// Whether a scheduled UE must stay where `grant` has it.
    pub keep_place: bool,
}

impl Request<'_> {
    /// Fills `segments` and returns the grant, or `None` if there is no room in this slot. Starts
    /// in `taken` are passed over, and those that prove taken are added to it.
    pub fn place(&self, bookings: &Bookings, taken: &mut PrbSet, segments: &mut Vec<Segment>) -> Option<Grant> {
        let (pusch, places) = (&self.group.pusch.hopping, &self.group.places);
        let choices = pusch.rule.choices();
        let drawn = self.key.with(1).below(choices);
        let mut fits = |start_prb: u16, choice: usize| {
            let grant = Grant { start_prb, choice, ..self.grant };
            (pusch.transmit(&grant, segments).is_ok() && !segments.is_empty() && bookings.is_free(segments))
                .then_some(grant)
        };
        match self.group.access {
            Access::Alone => fits(pusch.allocation.start_prb, drawn),
            Access::GrantFree => fits(places.packed[self.key.with(0).below(places.packed.len())], drawn),
            Access::RoundRobin { .. } if self.keep_place => fits(self.grant.start_prb, self.grant.choice),
            Access::RoundRobin { .. } => {
                let (before, from_home) = places.packed.split_at(self.home % places.packed.len());
                for &start in from_home.iter().chain(before).chain(&places.others) {
                    if !taken.contains(start) {
                        let mut legal =
                            (0..choices).map(|i| (drawn + i) % choices).filter(|&choice| places.allows(start, choice));
                        if let Some(grant) = legal.find_map(|choice| fits(start, choice)) {
                            return Some(grant);
                        }
                        *taken = *taken | PrbSet::run(start, 1);
                    }
                }
                None
            }
        }
    }
}
