//! Who may send in this slot, where, and at which rate.

use super::{Cell, EventLoop, HarqProcess, Ue};
use crate::hopping::Segment;
use crate::hopping::rules::Grant;
use crate::link::pusch::{Engine, Transmission};
use crate::numeric::lanes::ln;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::dmrs::UeIdentity;
use crate::scenario::config::Access;
use crate::sim::pusch::event_queue::Event;
use crate::sim::pusch::occupancy::Occupant;
use crate::sim::pusch::scheduler::selective::Offers;
use crate::sim::pusch::scheduler::{EarlierHops, Request};
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT, SymbolSet};
use crate::stats::tally::{Count, Tally};

/// Where configured grants hold the band, a retransmission looks this many chances ahead for room.
const CHANCES_BESIDE_OCCASIONS: usize = 40;

/// What is known of one group while a cell's grants for a slot are being made.
#[derive(Debug, Default)]
struct Room {
    taken: PrbSet,
    /// The PRBs that its new blocks have been given.
    granted: u16,
    /// Whether none of its UEs can begin any more, and whether that is for lack of room.
    closed: bool,
    full: bool,
    offers: Offers,
    listed: bool,
}

#[derive(Debug, Default)]
pub struct Round {
    rooms: Vec<Room>,
    /// UEs that leave the queue, for now.
    served: Vec<usize>,
    /// (priority, UE) under proportional fair.
    ranked: Vec<(f32, usize)>,
    /// Whether the last booking failed because of the UE's other attempts, not for lack of room.
    ue_was_busy: bool,
}

impl Round {
    pub fn new(groups: usize) -> Self {
        Self {
            rooms: (0..groups).map(|_| Room::default()).collect(),
            ..Self::default()
        }
    }
}

/// How an attempt is placed.
#[derive(Clone, Copy, PartialEq)]
enum Placing {
    /// Wherever the scheduler finds room.
    Anywhere,
    /// Where its grant says, if there is room.
    AsGranted,
    /// Where its grant or its draw says, whoever else is there.
    Regardless,
}

impl<E: Engine> EventLoop<'_, E> {
    /// The first slot in which a UE's next packet can be sent.
    fn ready_slot(&self, ue: usize) -> u64 {
        let delay = self.group(ue).grant_delay_slots();
        self.ues[ue].source.head().map_or(0, |symbol| {
            symbol.div_ceil(u64::from(SYMBOLS_PER_SLOT)) + delay
        })
    }

    pub(super) fn expect_packet(&mut self, ue: usize) {
        match self.ready_slot(ue) {
            slot if slot > self.now => self.event_queue.add(slot, Event::Arrival, ue),
            _ => self.wait(ue),
        }
    }

    pub(super) fn wait(&mut self, ue: usize) {
        self.cells[self.ues[ue].cell].waiting.push_back(ue);
        self.ask_for_grants(self.ues[ue].cell, self.now);
    }

    fn ask_for_grants(&mut self, cell: usize, slot: u64) {
        if !std::mem::replace(&mut self.cells[cell].grants_due, true) {
            self.event_queue.add(slot, Event::Grants, cell);
        }
    }

    /// Gives new blocks to the waiting UEs: in turn, and then by proportional fair. Those that are
    /// served go to the back.
    pub(super) fn grant(&mut self, cell: usize, tally: &mut Tally) {
        self.cells[cell].bookings.advance(self.now);
        for (room, group) in self
            .round
            .rooms
            .iter_mut()
            .zip(&self.prepared.settings.groups)
        {
            let (pusch, own_slots) = (
                &group.pusch,
                matches!(group.access, Access::Configured { .. }),
            );
            room.closed = !(own_slots
                || pusch.hopping.can_begin(self.now, 0)
                || pusch.first_slot == Some(self.now));
            (room.taken, room.granted, room.full, room.listed) =
                (PrbSet::default(), 0, false, false);
        }
        let mut at = 0;
        while at < self.cells[cell].waiting.len()
            && self.round.rooms.iter().any(|room| !room.closed)
        {
            let ue = self.cells[cell].waiting[at];
            if self.offer(ue, tally) {
                self.cells[cell].waiting.remove(at);
                self.round.served.push(ue);
            } else {
                at += 1;
            }
        }
        self.serve_by_priority(cell);
        self.count_unusable(cell, tally);
        for at in 0..self.round.served.len() {
            self.expect_packet(self.round.served[at]);
        }
        self.round.served.clear();
        self.cells[cell].grants_due = false;
        // A UE without a free process asks again when its feedback comes.
        if self.cells[cell]
            .waiting
            .iter()
            .any(|&ue| self.ues[ue].free_processes > 0)
        {
            self.ask_for_grants(cell, self.now + 1);
        }
    }

    /// A UE's turn. Returns whether it leaves the queue.
    fn offer(&mut self, ue: usize, tally: &mut Tally) -> bool {
        let (now, state) = (self.now, &self.ues[ue]);
        if state.free_processes == 0
            || self.round.rooms[state.group].closed
            || state.busy.during(&(now..now + 1))
        {
            return false;
        }
        self.discard(ue, self.sim_drop.measured.contains(&now), tally);
        if self.ready_slot(ue) > now {
            return true;
        }
        let policy = self.group(ue).access.policy();
        self.ues[ue].adaptation.catch_up(now, policy.first_bler);
        let Some(memory) = policy.fairness_slots else {
            return self.begin_block(ue);
        };
        let snr = self
            .best_offer(ue)
            .map_or(self.mean_snr(ue), |offer| offer.1);
        self.round.ranked.push((
            self.rate(ue, snr) / (self.ues[ue].adaptation.mean_rate(now, memory) + 1e-9),
            ue,
        ));
        false
    }

    fn serve_by_priority(&mut self, cell: usize) {
        let (mut ranked, first) = (
            std::mem::take(&mut self.round.ranked),
            self.round.served.len(),
        );
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        for (_, ue) in ranked.drain(..) {
            if !self.round.rooms[self.ues[ue].group].closed && self.begin_block(ue) {
                self.round.served.push(ue);
            }
        }
        self.round.ranked = ranked;
        let served = &mut self.round.served[first..];
        if !served.is_empty() {
            served.sort_unstable();
            self.cells[cell]
                .waiting
                .retain(|ue| served.binary_search(ue).is_err());
        }
    }

    /// PRBs that stay empty although a UE is waiting for room.
    fn count_unusable(&mut self, cell: usize, tally: &mut Tally) {
        let carrier = &self.prepared.settings.carrier;
        let refused = self
            .round
            .rooms
            .iter()
            .zip(&self.prepared.settings.groups)
            .filter(|(room, _)| room.full);
        let wanted = refused
            .map(|(_, group)| &group.pusch.hopping.timing)
            .fold(SymbolSet::NONE, |all, timing| all | timing.first_symbols());
        if !wanted.is_empty() && self.sim_drop.measured.contains(&self.now) {
            let symbols = wanted.without(carrier.frame.blocked(self.now));
            tally.sheets[0][Count::UnusablePrbSymbols] += u64::from(symbols.len())
                * u64::from(carrier.prbs)
                - self.cells[cell].bookings.taken(self.now, symbols);
        }
    }

    /// A UE's SNR after combining, without fading or interference.
    fn mean_snr(&self, ue: usize) -> f32 {
        self.ues[ue].snr * self.group(ue).ues.channel.antennas as f32
    }

    /// The information that an attempt is expected to carry on a channel with this SNR.
    fn rate(&self, ue: usize, snr: f32) -> f32 {
        self.prepared.populations[self.ues[ue].group].elements
            * ln(1.0 + (snr * self.ues[ue].adaptation.ratio()).max(1e-4))
    }

    /// Scheduled UEs of a cell share their draw, so that random hops keep them apart.
    fn new_grant(&self, ue: usize, block: Key) -> Grant {
        let shared = self
            .sim_drop
            .key
            .purpose(Purpose::Grant)
            .bits()
            .wrapping_add(self.ues[ue].cell as u64);
        let draw = if self.group(ue).access.is_scheduled() {
            shared
        } else {
            block.purpose(Purpose::Grant).bits()
        };
        Grant {
            slot: self.now,
            draw,
            ..Grant::default()
        }
    }

    /// Under frequency-selective scheduling, the open offer that looks best for a UE, with its SNR.
    fn best_offer(&mut self, ue: usize) -> Option<(usize, f32)> {
        let (
            group,
            Ue {
                group: index,
                cell,
                snr,
                ..
            },
        ) = (self.group(ue), &self.ues[ue]);
        let (index, cell, snr) = (*index, *cell, *snr);
        self.sound(ue, group.access.policy().sounding?);
        let (template, room) = (
            self.new_grant(ue, Key::default()),
            &mut self.round.rooms[index],
        );
        if !std::mem::replace(&mut room.listed, true) {
            room.offers.list(group.in_cell(cell), template);
        }
        room.offers
            .best(&self.ues[ue].sounding)
            .map(|(number, power)| (number, power * snr))
    }

    fn begin_block(&mut self, ue: usize) -> bool {
        let (
            group,
            Ue {
                group: index,
                name,
                blocks_begun,
                occasion,
                ..
            },
        ) = (self.group(ue), &self.ues[ue]);
        let (index, key) = (*index, self.sim_drop.key.with(*name).with(*blocks_begun));
        let (grant, placing) = match *occasion {
            Some((grant, _)) => (
                Grant {
                    slot: self.now,
                    ..grant
                },
                Placing::Regardless,
            ),
            None if group.access.is_scheduled() => (self.new_grant(ue, key), Placing::Anywhere),
            None => (self.new_grant(ue, key), Placing::Regardless),
        };
        let no_hops = EarlierHops::default();
        let mut booked = None;
        while let (None, Some((number, snr))) = (booked, self.best_offer(ue)) {
            let grant = self.round.rooms[index].offers.grant(number);
            booked = self
                .book(ue, key, grant, Placing::AsGranted, &no_hops)
                .map(|booked| (booked, snr));
            if booked.is_none() && self.round.ue_was_busy {
                return false;
            }
            self.round.rooms[index].offers.close(number);
        }
        let booked = booked.or_else(|| {
            Some((
                self.book(ue, key, grant, placing, &no_hops)?,
                self.mean_snr(ue),
            ))
        });
        let Some(((grant, number), expected_snr)) = booked else {
            return false;
        };

        if let Some(memory) = group.access.policy().fairness_slots {
            let rate = self.rate(ue, expected_snr);
            self.ues[ue].adaptation.serve(self.now, memory, rate);
        }
        let id = self.blocks.take();
        let (block, state) = (&mut self.blocks[id], &mut self.ues[ue]);
        (block.ue, block.key, block.expected_snr) = (ue, key, expected_snr);
        block.mcs_rank = state.adaptation.mcs_rank(
            &group.pusch.mcs_set,
            self.prepared.populations[index].elements,
            expected_snr,
        );
        block.arrival = state
            .source
            .head()
            .unwrap_or(self.air.transmissions[number].segments[0].begins());
        block.measured = self.sim_drop.measured.contains(&self.now);
        block.met.clear();
        block.hops.clear();
        state.source.pop();
        state.blocks_begun += 1;
        state.free_processes -= 1;
        self.unfinished += usize::from(block.measured);
        self.transmit(id, grant, number);
        true
    }

    /// Finds room for an attempt in the grant's slot.
    fn book(
        &mut self,
        ue: usize,
        block: Key,
        grant: Grant,
        placing: Placing,
        earlier: &EarlierHops,
    ) -> Option<(Grant, usize)> {
        let (now, groups, state) = (self.now, &self.prepared.settings.groups, &mut self.ues[ue]);
        let (
            group,
            Cell {
                bookings, standing, ..
            },
        ) = (&groups[state.group], &mut self.cells[state.cell]);
        self.round.ue_was_busy = state.busy.during(&(grant.slot..grant.slot + 1));
        if self.round.ue_was_busy {
            return None;
        }
        let (number, key) = (
            self.air.transmissions.take(),
            block.purpose(Purpose::Grant).with(grant.attempt.into()),
        );
        let transmission = &mut self.air.transmissions[number];
        let is_free = |segments: &[Segment]| {
            placing == Placing::Regardless || {
                if !standing.is_empty() {
                    standing.book(
                        groups,
                        state.cell,
                        (now, segments[segments.len() - 1].slot),
                        bookings,
                    );
                }
                bookings.is_free(segments)
            }
        };
        let (room, mut afresh) = (&mut self.round.rooms[state.group], PrbSet::default());
        let searches = grant.attempt == 0 && placing == Placing::Anywhere;
        let request = Request {
            group,
            cell: state.cell,
            grant,
            key,
            home: state.home,
            keep_place: placing != Placing::Anywhere,
            earlier,
        };
        let hopeless = searches
            && room.granted + group.pusch.config.shape.len() > self.prepared.settings.carrier.prbs;
        let taken = if searches {
            &mut room.taken
        } else {
            &mut afresh
        };
        let placed = if hopeless {
            None
        } else {
            request.place(is_free, taken, &mut transmission.segments)
        };
        if searches && placed.is_none() {
            (room.closed, room.full) = (true, true);
        }
        let slots = grant.slot..transmission.segments.last().map_or(0, |last| last.slot + 1);
        let Some(grant) = placed.filter(|_| !state.busy.during(&slots)) else {
            self.round.ue_was_busy = placed.is_some();
            self.air.transmissions.give_back(number);
            return None;
        };
        state.busy.add(now, slots, grant.attempt);
        if grant.attempt == 0 && group.access.is_scheduled() {
            room.taken.insert(grant.start_prb);
            room.granted += group.pusch.config.shape.len();
        }
        if matches!(
            group.access,
            Access::Scheduled(_) | Access::Configured { .. }
        ) {
            bookings.book(&transmission.segments);
        }
        let (ports, settings) = (&group.pusch.dmrs_ports, self.prepared.settings);
        let may_collide = group.access == Access::GrantFree
            || (settings.can_collide() && group.access != Access::FixedAllocation);
        let drawn = ports[if may_collide {
            key.purpose(Purpose::Port).below(ports.len())
        } else {
            0
        }];
        let port = state.occasion.map_or(drawn, |occasion| occasion.1);
        transmission.sender = UeIdentity {
            cell_id: settings.cell_id(state.cell),
            rnti: ue as u16 + 1,
            port,
        };
        Some((grant, number))
    }

    /// Puts a block's next attempt on the air, where it waits for its slots.
    fn transmit(&mut self, id: usize, grant: Grant, number: usize) {
        let (block, transmission) = (&mut self.blocks[id], &mut self.air.transmissions[number]);
        (
            transmission.ue,
            transmission.key,
            transmission.block,
            transmission.mcs_rank,
        ) = (block.ue, block.key, id, block.mcs_rank);
        let (state, segments, sender) = (
            &self.ues[block.ue],
            &transmission.segments[..],
            transmission.sender,
        );
        let population = &self.prepared.populations[state.group];
        let burst = Transmission {
            link: &population.link,
            coding: population.coding(block.mcs_rank),
            segments,
            sender,
            block: block.key,
        };
        self.engine.send(&burst, &mut transmission.signal);
        (block.grant, block.last_slot) = (grant, segments[segments.len() - 1].slot);
        if population.group.moves_retransmissions() {
            block.hops.add(segments);
        }
        let combs = population.link.config.dmrs.comb_energies(sender.port);
        self.air.enter(
            Occupant {
                transmission: number as u32,
                ue: block.ue as u32,
                cell: state.cell as u32,
                combs,
            },
            self.deployment.reach(block.ue),
        );
        self.event_queue
            .add(block.last_slot, Event::Reception, number);
    }

    /// Frees the process, or books the retransmission in the first slot that has room for it, so
    /// that new blocks go around it.
    pub(super) fn feed_back(&mut self, id: usize, tally: &mut Tally) {
        let HarqProcess {
            ue,
            finished,
            measured,
            ..
        } = self.blocks[id];
        let cell = self.ues[ue].cell;
        if !finished {
            let earlier = std::mem::take(&mut self.blocks[id].hops);
            let booked = self.rebook(id, &earlier);
            self.blocks[id].hops = earlier;
            if let Some((grant, number)) = booked {
                return self.transmit(id, grant, number);
            }
            if measured {
                self.finish(id, None, tally);
            }
        }
        self.blocks.give_back(id);
        self.ues[ue].free_processes += 1;
        if !self.cells[cell].waiting.is_empty() {
            self.ask_for_grants(cell, self.now);
        }
    }

    /// `None` if configured grants leave no room for a scheduled UE. A UE that has one falls back on
    /// its own PRBs instead, where it may collide.
    fn rebook(&mut self, id: usize, earlier: &EarlierHops) -> Option<(Grant, usize)> {
        let HarqProcess {
            ue,
            key,
            grant,
            last_slot,
            ..
        } = self.blocks[id];
        let (now, group, cell) = (self.now, self.group(ue), &mut self.cells[self.ues[ue].cell]);
        cell.bookings.advance(now);
        let (pusch, own) = (
            &group.pusch.hopping,
            self.ues[ue].occasion.map(|occasion| occasion.0),
        );
        let next = Grant {
            slot: pusch.retransmission_slot(grant.slot, last_slot),
            attempt: grant.attempt + 1,
            ..grant
        };
        let chances = |first: Grant| {
            std::iter::successors(Some(first), |&grant| Some(pusch.postponed(grant)))
        };
        let (placing, patience) = match group.access {
            Access::FixedAllocation | Access::GrantFree => (Placing::Regardless, usize::MAX),
            access => (
                if access.moves_retransmissions() {
                    Placing::Anywhere
                } else {
                    Placing::AsGranted
                },
                if cell.standing.is_empty() {
                    usize::MAX
                } else {
                    CHANCES_BESIDE_OCCASIONS
                },
            ),
        };
        // PRBs that were picked for their channel are tried first.
        let picked = placing == Placing::Anywhere && group.access.policy().sounding.is_some();
        let book = |grant| {
            picked
                .then(|| self.book(ue, key, grant, Placing::AsGranted, earlier))
                .flatten()
                .or_else(|| self.book(ue, key, grant, placing, earlier))
        };
        chances(next).take(patience).find_map(book).or_else(|| {
            let Grant {
                start_prb, choice, ..
            } = own?;
            chances(Grant {
                start_prb,
                choice,
                ..next
            })
            .find_map(|grant| self.book(ue, key, grant, Placing::Regardless, earlier))
        })
    }
}
