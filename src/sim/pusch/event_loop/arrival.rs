//! A block's first step: its packet arrives, and its UE queues for a grant.

use super::EventLoop;
use crate::link::pusch::Engine;
use crate::sim::pusch::event_queue::Event;
use crate::standard::grid::SYMBOLS_PER_SLOT;

impl<E: Engine> EventLoop<'_, E> {
    /// A slot before which a UE cannot begin a block, for lack of a packet or of a configured occasion.
    #[inline]
    pub(super) fn ready_slot(&self, ue: usize) -> u64 {
        let slot = self.packet_slot(ue);
        let pusch = &self.group(ue).pusch.hopping;
        self.ues[ue]
            .configured_grant
            .as_ref()
            .map_or(slot, |configured| {
                pusch.timing.earliest_start(
                    &pusch.frame,
                    slot.max(self.now),
                    configured.grant.phase,
                )
            })
    }

    /// The first slot in which a UE's next packet can be sent; 0 for a full buffer, or if it has begun one.
    #[inline]
    fn packet_slot(&self, ue: usize) -> u64 {
        if self.ues[ue].buffer.has_unsent_bits() {
            return 0;
        }
        let delay = self.group(ue).grant_delay_slots();
        let arrival_symbol = self.ues[ue].packets.head();
        let timing = &self.group(ue).pusch.hopping.timing;
        arrival_symbol.map_or(0, |symbol| match timing.occasion_from(symbol) {
            Some((slot, _)) => slot,
            None => symbol.div_ceil(u64::from(SYMBOLS_PER_SLOT)) + delay,
        })
    }

    /// Where a slot has several occasions, the [`Grant::delay_symbols`] of the first one after the
    /// UE's next packet has arrived. `None` for any other grant.
    ///
    /// [`Grant::delay_symbols`]: crate::hopping::rules::Grant::delay_symbols
    #[inline]
    pub(super) fn delay_in_slot(&self, ue: usize) -> Option<u8> {
        let state = &self.ues[ue];
        let timing = &self.group(ue).pusch.hopping.timing;
        let (slot, delay) = timing.occasion_from(state.packets.head().unwrap_or(0))?;
        Some(if slot == self.now && !state.buffer.has_unsent_bits() {
            delay
        } else {
            0
        })
    }

    /// Lets a UE join its cell's queue as soon as its next packet can be sent.
    pub(super) fn await_packet(&mut self, ue: usize) {
        self.ues[ue].is_queued = false;
        let slot = self.ready_slot(ue);
        if slot > self.now {
            self.events.add(slot, Event::Arrival, ue);
        } else {
            self.join_queue(ue);
        }
    }

    /// A UE may be there already, with a piece that RLC sends again.
    pub(super) fn join_queue(&mut self, ue: usize) {
        if std::mem::replace(&mut self.ues[ue].is_queued, true) {
            return;
        }
        let cell = self.ues[ue].cell;
        self.scheduler.cells[cell].queue.push_back(ue);
        self.request_grants(cell, self.now);
    }

    /// Has a cell make a round of grants in `slot`, unless one is pending already.
    pub(super) fn request_grants(&mut self, cell: usize, slot: u64) {
        let cell_grants = &mut self.scheduler.cells[cell];
        if !cell_grants.has_pending_round {
            cell_grants.has_pending_round = true;
            self.events.add(slot, Event::Grants, cell);
        }
    }
}
