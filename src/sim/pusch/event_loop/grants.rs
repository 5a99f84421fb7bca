//! A block's second step: a cell's round of grants, which decides who begins a block in this slot,
//! where, and at which MCS.

use super::EventLoop;
use super::transmission::Booked;
use crate::hopping::rules::Grant;
use crate::link::pusch::Engine;
use crate::numeric::lanes::ln;
use crate::numeric::stream::{Key, Purpose};
use crate::sim::pusch::harq::{HarqProcess, TransportBlock};
use crate::sim::pusch::scheduler::{Booking, EarlierHops, Placing, Refusal};
use crate::stats::tally::{Count, Tally};

/// The least SINR that a rate is worked out for, so that it does not round to 0.
const LEAST_EXPECTED_SINR: f32 = 1e-4;

/// What becomes of a UE when its turn in the queue comes.
enum Turn {
    /// It has begun a block, or has no packet left to send.
    LeavesQueue,
    KeepsPlace,
}

/// The open offer of frequency-selective scheduling that looks best for a UE.
struct BestOffer {
    number: usize,
    /// The SNR after combining that the UE's sounding promises there, linear.
    snr: f32,
}

/// A first attempt for which there is room.
struct FirstAttempt {
    booked: Booked,
    width: usize,
    /// At the UE's nominal power.
    expected_snr: f32,
}

impl<E: Engine> EventLoop<'_, E> {
    /// Gives new blocks to the UEs in a cell's queue: first to those that are served in turn, and
    /// then to those under proportional fair. A UE that is served goes to the back of the queue.
    pub(super) fn grant_new_blocks(&mut self, cell: usize, tally: &mut Tally) {
        self.prefetch_grants(cell);
        self.scheduler.begin_round(cell, self.now);
        self.serve_in_turn(cell, tally);
        if !self.scheduler.ranking.is_empty() {
            self.serve_by_priority(cell);
        }
        if self.is_measuring() {
            tally.counters[0][Count::UnusablePrbSymbols] +=
                self.scheduler.unusable_prb_symbols(cell, self.now);
        }
        for position in 0..self.scheduler.dequeued.len() {
            self.await_packet(self.scheduler.dequeued[position]);
        }
        self.scheduler.end_round(cell);
        // A UE without a free process asks again when its feedback comes.
        let queue = &self.scheduler.cells[cell].queue;
        if queue.iter().any(|&ue| self.ues[ue].free_processes > 0) {
            self.request_grants(cell, self.now + 1);
        }
    }

    fn serve_in_turn(&mut self, cell: usize, tally: &mut Tally) {
        let mut position = 0;
        while let Some(ue) = self.scheduler.candidate(cell, position) {
            match self.take_turn(ue, tally) {
                Turn::LeavesQueue => self.scheduler.dequeue(cell, position, ue),
                Turn::KeepsPlace => position += 1,
            }
        }
    }

    /// Begins a UE's next block if it can. Under proportional fair, the UE is only ranked for now.
    fn take_turn(&mut self, ue: usize, tally: &mut Tally) -> Turn {
        let now = self.now;
        let state = &self.ues[ue];
        if state.free_processes == 0
            || !self.scheduler.is_open(state.group)
            || state.granted_slots.contains(now)
        {
            return Turn::KeepsPlace;
        }
        self.discard_old_packets(ue, self.is_measuring(), tally);
        if self.ready_slot(ue) > now {
            return Turn::LeavesQueue;
        }
        let policy = self.group(ue).access.policy();
        if policy.measures() {
            self.ues[ue].olla.catch_up(now, policy.first_bler);
        }
        let Some(memory_slots) = policy.fairness_slots else {
            return self.begin_block(ue);
        };
        let width = self.choose_width(ue);
        let snr = self
            .best_offer(ue, width)
            .map_or(self.mean_snr(ue), |offer| offer.snr);
        let rate = self.expected_rate(ue, width, snr * self.block_power(ue, width).gain);
        let priority = self.ues[ue].served_rate.priority(now, memory_slots, rate);
        self.scheduler.ranking.add(ue, priority);
        Turn::KeepsPlace
    }

    fn serve_by_priority(&mut self, cell: usize) {
        let served_in_turn = self.scheduler.dequeued.len();
        let mut ranking = std::mem::take(&mut self.scheduler.ranking);
        for ue in ranking.drain_best_first() {
            if self.scheduler.is_open(self.ues[ue].group)
                && matches!(self.begin_block(ue), Turn::LeavesQueue)
            {
                self.scheduler.dequeued.push(ue);
            }
        }
        self.scheduler.ranking = ranking;
        self.scheduler.remove_dequeued(cell, served_in_turn);
    }

    /// Makes a transport block of a UE's next packets and sends its first attempt, if there is room
    /// for that.
    fn begin_block(&mut self, ue: usize) -> Turn {
        let state = &self.ues[ue];
        let key = self
            .sim_drop
            .key
            .with(state.stream_id)
            .with(state.blocks_begun);
        let Some(FirstAttempt {
            booked,
            width,
            expected_snr,
        }) = self.book_widest(ue, key)
        else {
            return Turn::KeepsPlace;
        };
        let group = self.group(ue);
        let power = self.block_power(ue, width);
        let expected_snr = expected_snr * power.gain;
        if let Some(memory_slots) = group.access.policy().fairness_slots {
            let rate = self.expected_rate(ue, width, expected_snr);
            self.ues[ue].served_rate.add(self.now, memory_slots, rate);
        }
        let mcs_rank = self.choose_mcs(ue, width, expected_snr);
        let coding = self.prepared_group(ue).at_width(width).coding(mcs_rank);
        let block = TransportBlock {
            ue,
            key,
            first_symbol: self.occupancy.transmissions[booked.transmission].segments[0].begins(),
            payload_bits: coding.code.tbs as u64,
            width,
            power,
            is_measured: self.is_measuring(),
            mcs_rank,
            expected_snr,
        };
        let state = &mut self.ues[ue];
        state.blocks_begun += 1;
        if let Some(target_db) = group.ues.power.target_sinr_db {
            state.power_loop.command(self.now, target_db, power);
        }
        let process = self.harq.open(state, block);
        self.open_measurements += usize::from(block.is_measured);
        if state.packets.head().is_some() {
            self.fill_block(process);
        }
        self.transmit(process, booked);
        Turn::LeavesQueue
    }

    /// Puts as much of its UE's packets into a new block as it has room for.
    fn fill_block(&mut self, process: usize) {
        let ue = self.harq[process].block.ue;
        let filling = self.filling(ue);
        let state = &mut self.ues[ue];
        let HarqProcess { block, pieces, .. } = &mut self.harq[process];
        let begun = state
            .buffer
            .fill(&mut state.packets, filling, block.payload_bits, pieces);
        block.payload_bits = pieces.iter().map(|piece| piece.bits).sum();
        if filling.is_measuring {
            self.open_measurements += begun;
        }
    }

    /// Books the width that suits the UE, or else the widest narrower one that has room.
    fn book_widest(&mut self, ue: usize, block_key: Key) -> Option<FirstAttempt> {
        for width in self.choose_width(ue)..=self.group(ue).narrower.len() {
            match self.book_first_attempt(ue, width, block_key) {
                Ok(attempt) => return Some(attempt),
                Err(Refusal::UeBusy) => break,
                Err(Refusal::NoRoom) => {}
            }
        }
        None
    }

    /// Tries the offers of frequency-selective scheduling, best first, and then what the UE's kind
    /// of access allows.
    fn book_first_attempt(
        &mut self,
        ue: usize,
        width: usize,
        block_key: Key,
    ) -> Result<FirstAttempt, Refusal> {
        let earlier = &EarlierHops::default();
        let group = self.ues[ue].group;
        while let Some(offer) = self.best_offer(ue, width) {
            let grant = self.scheduler.offers(group, width).grant(offer.number);
            let booking = Booking {
                block_key,
                width,
                grant,
                placing: Placing::AsGranted,
                earlier,
            };
            let result = self.book(ue, &booking);
            if matches!(result, Err(Refusal::UeBusy)) {
                // The offer stays open for other UEs.
                return Err(Refusal::UeBusy);
            }
            self.scheduler.offers(group, width).close(offer.number);
            if let Ok(booked) = result {
                return Ok(FirstAttempt {
                    booked,
                    width,
                    expected_snr: offer.snr,
                });
            }
        }
        let grant = match self.ues[ue].configured_grant {
            Some(configured) => Grant {
                slot: self.now,
                delay_symbols: self.delay_in_slot(ue).unwrap_or(0),
                ..configured.grant
            },
            None => self.new_grant(ue, block_key),
        };
        let placing = if self.group(ue).access.is_scheduled() {
            Placing::Anywhere
        } else {
            Placing::Regardless
        };
        let booked = self.book(
            ue,
            &Booking {
                block_key,
                width,
                grant,
                placing,
                earlier,
            },
        )?;
        Ok(FirstAttempt {
            booked,
            width,
            expected_snr: self.mean_snr(ue),
        })
    }

    /// `None` if no offer is open, or the UE's scheduling is not frequency-selective.
    #[inline]
    fn best_offer(&mut self, ue: usize, width: usize) -> Option<BestOffer> {
        self.update_channel_knowledge(ue, self.group(ue).access.policy().sounding?);
        self.best_known_offer(ue, width)
    }

    fn best_known_offer(&mut self, ue: usize, width: usize) -> Option<BestOffer> {
        let template = self.new_grant(ue, Key::default());
        let state = &self.ues[ue];
        self.scheduler.list_offers(state, width, template);
        let (number, power) = self
            .scheduler
            .offers(state.group, width)
            .best(&state.channel_knowledge)?;
        Some(BestOffer {
            number,
            snr: power * state.snr,
        })
    }

    /// A grant for this slot, whose PRBs are still to be chosen.
    fn new_grant(&self, ue: usize, block_key: Key) -> Grant {
        let draw = if self.group(ue).access.is_scheduled() {
            self.hop_draw_of_cell(self.ues[ue].cell)
        } else {
            block_key.purpose(Purpose::Grant).bits()
        };
        Grant {
            slot: self.now,
            draw,
            delay_symbols: self.delay_in_slot(ue).unwrap_or(0),
            ..Grant::default()
        }
    }

    /// The UEs that a cell grants share the random bits of their hops, which keeps them apart.
    pub(super) fn hop_draw_of_cell(&self, cell: usize) -> u64 {
        let bits = self.sim_drop.key.purpose(Purpose::Grant).bits();
        bits.wrapping_add(cell as u64)
    }

    /// A UE's SNR after combining, without fading or interference.
    pub(super) fn mean_snr(&self, ue: usize) -> f32 {
        self.ues[ue].snr * self.group(ue).ues.channel.ports() as f32
    }

    /// The information in nats that an attempt is expected to carry on a channel with this SNR.
    fn expected_rate(&self, ue: usize, width: usize, snr: f32) -> f32 {
        let sinr = (snr * self.ues[ue].olla.sinr_per_snr()).max(LEAST_EXPECTED_SINR);
        self.prepared_group(ue).at_width(width).data_elements * ln(1.0 + sinr)
    }
}
