//! The resources that a cell has granted, from the present slot on.

use std::collections::VecDeque;

use crate::hopping::Segment;
use crate::standard::grid::{PrbSet, SymbolSet};

#[derive(Debug, Default)]
pub struct ReservationGrid {
    first_slot: u64,
    slots: VecDeque<Vec<(SymbolSet, PrbSet)>>,
}

impl ReservationGrid {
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

    fn at(&self, slot: u64) -> impl Iterator<Item = &(SymbolSet, PrbSet)> {
        self.slots
            .get((slot - self.first_slot) as usize)
            .into_iter()
            .flatten()
    }

    pub fn is_free(&self, segments: &[Segment]) -> bool {
        segments.iter().all(|segment| {
            self.at(segment.slot).all(|(symbols, prbs)| {
                !(symbols.overlaps(segment.symbol_set()) && prbs.overlaps(&segment.prbs))
            })
        })
    }

    /// The PRB-symbols that are taken on some `symbols` of a slot.
    pub fn taken(&self, slot: u64, symbols: SymbolSet) -> u64 {
        let on = |symbol| {
            self.at(slot)
                .filter(|taken| taken.0.contains(symbol))
                .fold(PrbSet::default(), |all, taken| all | taken.1)
        };
        symbols
            .iter()
            .map(|symbol| u64::from(on(symbol).len()))
            .sum()
    }

    pub fn book(&mut self, segments: &[Segment]) {
        for segment in segments {
            let at = (segment.slot - self.first_slot) as usize;
            if self.slots.len() <= at {
                self.slots.resize(at + 1, Vec::new());
            }
            match self.slots[at]
                .iter_mut()
                .find(|(symbols, _)| *symbols == segment.symbol_set())
            {
                Some((_, prbs)) => *prbs = *prbs | segment.prbs,
                None => self.slots[at].push((segment.symbol_set(), segment.prbs)),
            }
        }
    }
}
