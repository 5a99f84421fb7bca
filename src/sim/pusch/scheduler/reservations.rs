//! The resources that a cell has granted, from the present slot on.

use std::collections::VecDeque;

use crate::hopping::Segment;
use crate::hopping::reserved::SlotReservations;
use crate::scenario::config::Carrier;
use crate::standard::grid::SymbolSet;

#[derive(Debug, Default)]
pub struct ReservationGrid {
    first_slot: u64,
    slots: VecDeque<SlotReservations>,
}

impl ReservationGrid {
    pub fn reset(&mut self, slot: u64) {
        self.slots.iter_mut().for_each(SlotReservations::clear);
        self.first_slot = slot;
    }

    /// Forgets the slots before `slot`, and keeps their memory for later ones.
    #[inline]
    pub fn advance(&mut self, slot: u64) {
        for _ in 0..(slot - self.first_slot).min(self.slots.len() as u64) {
            if let Some(mut passed) = self.slots.pop_front() {
                passed.clear();
                self.slots.push_back(passed);
            }
        }
        self.first_slot = slot;
    }

    fn at(&self, slot: u64) -> Option<&SlotReservations> {
        self.slots.get((slot - self.first_slot) as usize)
    }

    #[inline]
    pub fn is_free(&self, segments: &[Segment]) -> bool {
        segments.iter().all(|segment| {
            self.at(segment.slot)
                .is_none_or(|taken| !taken.overlaps(segment))
        })
    }

    /// The PRB-symbols of a slot that are free, on those of `symbols` that are uplink.
    pub fn free_prb_symbols(&self, carrier: &Carrier, slot: u64, symbols: SymbolSet) -> u64 {
        let symbols = symbols.without(carrier.frame.blocked(slot));
        let taken = self.at(slot).map_or(0, |taken| taken.prb_symbols(symbols));
        u64::from(symbols.len()) * u64::from(carrier.frame.uplink_prbs(slot, carrier.prbs)) - taken
    }

    #[inline]
    pub fn book(&mut self, segments: &[Segment]) {
        for segment in segments {
            let index = (segment.slot - self.first_slot) as usize;
            if self.slots.len() <= index {
                self.slots.resize(index + 1, SlotReservations::default());
            }
            self.slots[index].add(segment);
        }
    }
}
