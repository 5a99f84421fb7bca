//! A block's last step, taken for each attempt: HARQ feedback frees the process, or brings a
//! retransmission.

use super::EventLoop;
use super::transmission::Booked;
use crate::hopping::rules::Grant;
use crate::link::pusch::Engine;
use crate::sim::pusch::scheduler::{Booking, EarlierHops, Placing};
use crate::stats::tally::Tally;

impl<E: Engine> EventLoop<'_, E> {
    /// A retransmission is booked at once, in the first slot that has room for it, so that new
    /// blocks go around it. If no slot has, the block is lost.
    pub(super) fn handle_feedback(&mut self, process_number: usize, tally: &mut Tally) {
        let block = self.harq[process_number].block;
        if self.harq[process_number].needs_retransmission {
            let earlier = std::mem::take(&mut self.harq[process_number].earlier_hops);
            let booked = self.book_retransmission(process_number, &earlier);
            self.harq[process_number].earlier_hops = earlier;
            if let Some(booked) = booked {
                self.transmit(process_number, booked);
                return;
            }
            self.end_block(process_number, None, tally);
        }
        self.harq.close(&mut self.ues[block.ue], process_number);
        if self.ues[block.ue].buffer.has_unsent_bits() {
            self.join_queue(block.ue);
        }
        let cell = self.ues[block.ue].cell;
        if !self.scheduler.cells[cell].queue.is_empty() {
            self.request_grants(cell, self.now);
        }
    }

    /// `None` if the configured grants of other UEs leave no room for a scheduled one. A UE with a
    /// configured grant falls back on its own PRBs instead, where it may collide.
    fn book_retransmission(
        &mut self,
        process_number: usize,
        earlier: &EarlierHops,
    ) -> Option<Booked> {
        let process = &self.harq[process_number];
        let ue = process.block.ue;
        let block_key = process.block.key;
        let width = process.block.width;
        let pusch = &self.group(ue).pusch.hopping;
        let earliest = process.earliest_retransmission(pusch);
        let search = self
            .scheduler
            .begin_retransmission_search(self.now, &self.ues[ue]);
        let configured_grant = self.ues[ue].configured_grant;

        let occasions_from = |first: Grant| {
            std::iter::successors(Some(first), |&grant| Some(pusch.postponed(grant)))
        };
        let mut book = |grant: Grant, placing: Placing| {
            self.book(
                ue,
                &Booking {
                    block_key,
                    width,
                    grant,
                    placing,
                    earlier,
                },
            )
            .ok()
        };
        for grant in occasions_from(earliest).take(search.most_occasions) {
            for &placing in search.placings {
                if let Some(booked) = book(grant, placing) {
                    return Some(booked);
                }
            }
        }
        let own = configured_grant?.grant;
        let on_own_prbs = Grant {
            start_prb: own.start_prb,
            choice: own.choice,
            ..earliest
        };
        occasions_from(on_own_prbs).find_map(|grant| book(grant, Placing::Regardless))
    }
}
