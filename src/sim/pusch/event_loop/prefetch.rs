//! Reads a little of all that the next few events will need.
//!
//! Thousands of UEs do not fit the processor's cache. In these short loops it can wait for many of
//! them at once, where the events themselves would wait for one after another. No result depends on it.

use std::hint::black_box;

use super::EventLoop;
use crate::link::pusch::Engine;
use crate::stats::tally::Tally;

const UES_BEYOND_CACHE: usize = 1000;
/// So many events are fetched together.
pub const FETCHED_EVENTS: usize = 32;

impl<E: Engine> EventLoop<'_, E> {
    /// For the first UEs in a cell's queue.
    pub(super) fn prefetch_grants(&self, cell: usize) {
        if self.ues.len() < UES_BEYOND_CACHE {
            return;
        }
        for &ue in self.scheduler.cells[cell].queue.iter().take(FETCHED_EVENTS) {
            self.prefetch_ue(ue);
            let state = &self.ues[ue];
            black_box((state.configured_grant.is_some(), state.packets.head()));
            let reach = self.deployment.reach(ue);
            black_box(reach.near.first().map(|near| near.snr));
            for snrs in reach.far.iter().step_by(2) {
                black_box(snrs.0[0]);
            }
        }
    }

    /// For the receptions of these `transmissions`.
    pub(super) fn prefetch_receptions(&self, transmissions: &[usize], tally: &Tally) {
        if self.ues.len() < UES_BEYOND_CACHE {
            return;
        }
        for &number in transmissions {
            let on_air = &self.occupancy.transmissions[number];
            black_box((on_air.emission.power, on_air.first_tile()));
            black_box(
                on_air
                    .segments
                    .iter()
                    .map(|segment| segment.slot + u64::from(segment.rv))
                    .sum::<u64>(),
            );
            let process = &self.harq[on_air.process];
            black_box((
                process.block.ue,
                process.grant.attempt,
                process.pieces.first().map(|piece| piece.bits),
            ));
            self.prefetch_ue(on_air.block.ue);
            black_box(self.ues[on_air.block.ue].account.packets);
            if self.keeps_counts_of_ues() {
                black_box(tally.ues.get(on_air.block.ue).map(|counts| counts[0]));
            }
        }
    }

    #[inline(always)]
    fn prefetch_ue(&self, ue: usize) {
        let state = &self.ues[ue];
        black_box((
            state.group,
            state.granted_slots.contains(0),
            state.buffer.has_unsent_bits(),
        ));
    }
}
