//! The queue of timed events, and what each one does.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::Range;

use super::air::Air;
use super::pool::{Pool, recycle};
use super::record::{Encounter, Recorder};
use super::scheduler::{Bookings, Request};
use super::traffic::Source;
use super::world::{World, airtime, first_symbol};
use crate::hopping::pusch::RoundTrip;
use crate::hopping::rules::Grant;
use crate::link::paths::{Path, Paths};
use crate::link::{Arrival, Burst, Engine, Reception};
use crate::numeric::stream::{Key, Purpose};
use crate::phy::pilots::Sender;
use crate::scenario::settings::Access;
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};
use crate::stats::tally::{Count, Tally};

/// Subframes from an LTE PUSCH to its acknowledgement, at the least.
const LTE_FEEDBACK: u64 = 4;

/// One stretch of simulated time on freshly drawn channels.
#[derive(Clone, Debug)]
pub struct Episode {
    pub key: Key,
    pub first_slot: u64,
    /// Blocks that begin in these slots are counted, and followed to their end.
    pub measured: Range<u64>,
    pub snr: f32,
    /// A lone UE with one HARQ process. Its time is counted as airtime, as if others filled the waits.
    pub stop_and_wait: bool,
}

/// Within a slot, events happen in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Arrival { ue: usize },
    Feedback { block: usize },
    Grants,
    Transmission { number: usize },
    Reception { number: usize },
}

#[derive(Debug)]
struct Ue {
    group: usize,
    source: Source,
    blocks_begun: u64,
    free_processes: u8,
    home: usize,
}

/// A transport block in its HARQ process.
#[derive(Debug, Default)]
struct Block<S> {
    ue: usize,
    key: Key,
    /// In symbols.
    arrival: u64,
    measured: bool,
    /// The latest attempt, and its last slot.
    grant: Grant,
    last_slot: u64,
    finished: bool,
    /// The UEs that its attempts have collided with.
    met: Vec<u32>,
    soft: S,
}

pub struct EventLoop<'a, E: Engine> {
    world: &'a World<'a>,
    engine: E,
    paths: Paths<'a>,
    episode: Episode,
    now: u64,
    events: BinaryHeap<Reverse<(u64, Event)>>,
    ues: Vec<Ue>,
    /// For each UE, the slots of the attempts that it has been granted.
    busy: Vec<Vec<Range<u64>>>,
    /// UEs with a packet, in the order in which they will be served.
    waiting: VecDeque<usize>,
    served: Vec<usize>,
    grants_due: bool,
    bookings: Bookings,
    /// For each group, the starts that are known to be taken in this slot, and whether all are.
    taken: Vec<(PrbSet, bool)>,
    blocks: Pool<Block<E::Soft>>,
    unfinished: usize,
    air: Air<E::Signal>,
    encounter: Encounter,
    arrivals: Vec<Arrival<'static, ()>>,
}

impl<'a, E: Engine> EventLoop<'a, E> {
    pub fn new(world: &'a World<'a>, channel_bytes: usize) -> Self {
        Self {
            world,
            engine: E::default(),
            paths: Paths::new(&world.fadings, &world.settings.carrier.frame, channel_bytes),
            episode: Episode { key: Key::default(), first_slot: 0, measured: 0..0, snr: 1.0, stop_and_wait: false },
            now: 0,
            events: BinaryHeap::new(),
            ues: Vec::new(),
            busy: vec![Vec::new(); world.settings.ues()],
            waiting: VecDeque::new(),
            served: Vec::new(),
            grants_due: false,
            bookings: Bookings::default(),
            taken: vec![Default::default(); world.populations.len()],
            blocks: Pool::default(),
            unfinished: 0,
            air: Air::default(),
            encounter: Encounter::default(),
            arrivals: Vec::new(),
        }
    }

    pub fn run(&mut self, episode: Episode, tally: &mut Tally) {
        self.begin(episode, tally);
        while let Some(Reverse((slot, event))) = self.events.pop() {
            if slot >= self.episode.measured.end && self.unfinished == 0 {
                break;
            }
            self.now = slot;
            match event {
                Event::Arrival { ue } => self.wait(ue),
                Event::Feedback { block } => self.feed_back(block),
                Event::Grants => self.grant(tally),
                Event::Transmission { number } => self.transmit(number),
                Event::Reception { number } => self.receive(number, tally),
            }
        }
    }

    fn begin(&mut self, episode: Episode, tally: &mut Tally) {
        (self.now, self.unfinished, self.grants_due) = (episode.first_slot, 0, false);
        self.episode = episode;
        self.events.clear();
        self.ues.clear();
        self.busy.iter_mut().for_each(Vec::clear);
        self.waiting.clear();
        self.bookings.reset(self.now);
        self.blocks.clear();
        self.air.clear();
        self.paths.clear();
        let (world, symbol_seconds) = (self.world, self.world.settings.carrier.frame.symbol_seconds());
        for (group, population) in world.populations.iter().enumerate() {
            for home in 0..population.group.count {
                let ue = self.ues.len();
                let key = self.episode.key.purpose(Purpose::Traffic).with(ue as u64);
                let source = Source::new(population.group.traffic, symbol_seconds, first_symbol(self.now), key);
                let free_processes =
                    if self.episode.stop_and_wait { 1 } else { population.group.pusch.hopping.harq.processes };
                self.ues.push(Ue { group, source, blocks_begun: 0, free_processes, home });
                self.expect_packet(ue);
                let mut recorder = Recorder { tally, group, ue };
                recorder.add(Count::Channels, 1);
                if !self.episode.stop_and_wait {
                    recorder.slots(self.episode.measured.end - self.episode.measured.start);
                }
            }
        }
    }

    fn schedule(&mut self, slot: u64, event: Event) {
        self.events.push(Reverse((slot, event)));
    }

    /// The first slot in which a UE's next packet can be sent.
    fn ready_slot(&self, ue: usize) -> u64 {
        let delay = self.world.populations[self.ues[ue].group].group.grant_delay_slots();
        self.ues[ue].source.head().map_or(0, |symbol| symbol.div_ceil(u64::from(SYMBOLS_PER_SLOT)) + delay)
    }

    fn expect_packet(&mut self, ue: usize) {
        match self.ready_slot(ue) {
            slot if slot > self.now => self.schedule(slot, Event::Arrival { ue }),
            _ => self.wait(ue),
        }
    }

    fn wait(&mut self, ue: usize) {
        self.waiting.push_back(ue);
        self.ask_for_grants(self.now);
    }

    fn ask_for_grants(&mut self, slot: u64) {
        if !std::mem::replace(&mut self.grants_due, true) {
            self.schedule(slot, Event::Grants);
        }
    }

    /// Gives new blocks to the waiting UEs in turn. Those that are served go to the back.
    fn grant(&mut self, tally: &mut Tally) {
        self.bookings.advance(self.now);
        for (taken, population) in self.taken.iter_mut().zip(&self.world.populations) {
            let pusch = &population.group.pusch;
            *taken = (PrbSet::default(), !(pusch.hopping.can_begin(self.now, 0) || pusch.first_slot == Some(self.now)));
        }
        let mut at = 0;
        while at < self.waiting.len() && self.taken.iter().any(|(_, full)| !full) {
            let ue = self.waiting[at];
            if self.begin_block(ue, tally) {
                self.waiting.remove(at);
                self.served.push(ue);
            } else {
                at += 1;
            }
        }
        for at in 0..self.served.len() {
            self.expect_packet(self.served[at]);
        }
        self.served.clear();
        self.grants_due = false;
        // A UE without a free process asks again when its feedback comes.
        if self.waiting.iter().any(|&ue| self.ues[ue].free_processes > 0) {
            self.ask_for_grants(self.now + 1);
        }
    }

    fn begin_block(&mut self, ue: usize, tally: &mut Tally) -> bool {
        let Ue { group, blocks_begun, free_processes, .. } = self.ues[ue];
        if free_processes == 0 || self.taken[group].1 {
            return false;
        }
        let key = self.episode.key.with(ue as u64).with(blocks_begun);
        // Scheduled UEs share their draw, so that random hops keep them apart.
        let shared = matches!(self.world.populations[group].group.access, Access::RoundRobin { .. });
        let draw = if shared { self.episode.key } else { key }.purpose(Purpose::Grant).bits();
        let Some((grant, number)) = self.book(ue, key, Grant { slot: self.now, draw, ..Grant::default() }) else {
            return false;
        };

        let id = self.blocks.take();
        let (block, state, transmission) =
            (&mut self.blocks[id], &mut self.ues[ue], &mut self.air.transmissions[number]);
        let (begins, measured) = (transmission.segments[0].begins(), &self.episode.measured);
        (block.ue, block.key, block.grant, transmission.block) = (ue, key, grant, id);
        (block.arrival, block.measured) = (state.source.head().unwrap_or(begins), measured.contains(&self.now));
        block.met.clear();
        state.source.pop();
        state.blocks_begun += 1;
        state.free_processes -= 1;
        if block.measured {
            self.unfinished += 1;
            let (mut recorder, late) = (Recorder { tally, group, ue }, 2 * self.now >= measured.start + measured.end);
            recorder.add(Count::LateBlocks, u64::from(late));
            recorder.add(if late { Count::LateWait } else { Count::EarlyWait }, begins - block.arrival);
        }
        true
    }

    /// Finds room for an attempt in the grant's slot, and schedules its transmission.
    fn book(&mut self, ue: usize, block: Key, grant: Grant) -> Option<(Grant, usize)> {
        let (now, Ue { group: index, home, .. }) = (self.now, &self.ues[ue]);
        let (group, busy) = (self.world.populations[*index].group, &mut self.busy[ue]);
        busy.retain(|slots| slots.end > now);
        if busy.iter().any(|slots| slots.contains(&grant.slot)) {
            return None;
        }
        let (number, key) = (self.air.transmissions.take(), block.purpose(Purpose::Grant).with(grant.attempt.into()));
        let transmission = &mut self.air.transmissions[number];
        let mut afresh = Default::default();
        let (taken, full) = if grant.attempt == 0 { &mut self.taken[*index] } else { &mut afresh };
        let keep_place = grant.attempt > 0 && group.access == Access::RoundRobin { adaptive: false };
        let placed = Request { group, grant, key, home: *home, keep_place }.place(
            &self.bookings,
            taken,
            &mut transmission.segments,
        );
        *full = placed.is_none();
        let slots = grant.slot..transmission.segments.last().map_or(0, |last| last.slot + 1);
        let Some(grant) =
            placed.filter(|_| busy.iter().all(|other| other.end <= slots.start || slots.end <= other.start))
        else {
            self.air.transmissions.give_back(number);
            return None;
        };
        busy.push(slots);
        let ports = &group.pusch.dmrs_ports;
        let port = if group.access == Access::GrantFree {
            ports[key.purpose(Purpose::Port).below(ports.len())]
        } else {
            ports[0]
        };
        if matches!(group.access, Access::RoundRobin { .. }) {
            self.bookings.book(&transmission.segments);
        }
        (transmission.ue, transmission.key) = (ue, block);
        transmission.sender = Sender { cell_id: self.world.settings.carrier.cell_id, rnti: ue as u16 + 1, port };
        self.schedule(grant.slot, Event::Transmission { number });
        Some((grant, number))
    }

    fn transmit(&mut self, number: usize) {
        let transmission = &mut self.air.transmissions[number];
        let population = &self.world.populations[self.ues[transmission.ue].group];
        let (segments, sender, block) = (&transmission.segments[..], transmission.sender, transmission.key);
        let burst = Burst { link: &population.link, coding: &population.group.pusch.coding, segments, sender, block };
        self.engine.send(&burst, &mut transmission.signal);
        let last_slot = segments[segments.len() - 1].slot;
        self.blocks[transmission.block].last_slot = last_slot;
        self.air.enter(number);
        self.schedule(last_slot, Event::Reception { number });
    }

    /// At the end of a transmission's last slot, everyone that it can meet is on the air.
    fn receive(&mut self, number: usize, tally: &mut Tally) {
        let id = self.air.transmissions[number].block;
        let Block { ue, grant, measured, arrival, .. } = self.blocks[id];
        let index = self.ues[ue].group;
        let pusch = &self.world.populations[index].group.pusch;
        let harq = &pusch.hopping.harq;
        let last = grant.attempt + 1 == harq.transmissions;
        // An uncounted block's last attempt has no effect on anything.
        let decoded = (measured || !last) && self.decode(number, last);
        let block = &mut self.blocks[id];
        block.finished = decoded || last;
        if measured {
            let (mut recorder, segments) =
                (Recorder { tally, group: index, ue }, &self.air.transmissions[number].segments);
            recorder.sent(segments, grant.attempt, 1);
            recorder.met(&self.encounter, self.encounter.others.iter().any(|(other, _)| block.met.contains(other)));
            block.met.extend(self.encounter.others.iter().map(|(other, _)| other));
            if self.episode.stop_and_wait {
                recorder.slots(airtime(&pusch.hopping, grant.slot, segments));
            }
            if decoded {
                recorder.delivered(pusch.coding.code.tbs, segments[segments.len() - 1].ends() - arrival, 1);
            } else if last {
                recorder.lost(1);
            }
            self.unfinished -= usize::from(block.finished);
        }
        self.air.leave(number);
        let feedback = match harq.round_trip {
            _ if harq.transmissions == 1 && !self.episode.stop_and_wait => self.now + 1,
            RoundTrip::Synchronous { .. } if !block.finished => self.now + LTE_FEEDBACK,
            RoundTrip::Synchronous { .. } => pusch.hopping.retransmission_slot(grant.slot, self.now),
            RoundTrip::AtLeast { slots } => self.now + 1 + slots,
        };
        self.schedule(feedback, Event::Feedback { block: id });
    }

    fn decode(&mut self, number: usize, last: bool) -> bool {
        self.encounter.find(&self.air, number);
        let arrival = |number: usize| {
            let transmission = &self.air.transmissions[number];
            let (ue, group) = (transmission.ue, self.ues[transmission.ue].group);
            let population = &self.world.populations[group];
            let (segments, sender, block) = (&transmission.segments[..], transmission.sender, transmission.key);
            Arrival {
                burst: Burst {
                    link: &population.link,
                    coding: &population.group.pusch.coding,
                    segments,
                    sender,
                    block,
                },
                signal: &transmission.signal,
                path: Path { fading: group, key: self.episode.key.purpose(Purpose::Fading).with(ue as u64) },
                snr: self.episode.snr,
            }
        };
        let mut others = recycle(std::mem::take(&mut self.arrivals));
        others.extend(self.encounter.others.iter().map(|&(_, other)| arrival(other as usize)));
        let block = &mut self.blocks[self.air.transmissions[number].block];
        let reception =
            Reception { wanted: arrival(number), others: &others, background: &[], attempt: block.grant.attempt, last };
        let decoded = self.engine.receive(&reception, &mut self.paths, &mut block.soft);
        self.arrivals = recycle(others);
        decoded
    }

    /// Frees the process, or books the retransmission in the first slot that has room for it, so
    /// that new blocks go around it.
    fn feed_back(&mut self, id: usize) {
        let Block { ue, key, grant, last_slot, finished, .. } = self.blocks[id];
        if finished {
            self.blocks.give_back(id);
            self.ues[ue].free_processes += 1;
            if !self.waiting.is_empty() {
                self.ask_for_grants(self.now);
            }
            return;
        }
        self.bookings.advance(self.now);
        let pusch = &self.world.populations[self.ues[ue].group].group.pusch.hopping;
        let mut next =
            Grant { slot: pusch.retransmission_slot(grant.slot, last_slot), attempt: grant.attempt + 1, ..grant };
        loop {
            if let Some((grant, number)) = self.book(ue, key, next) {
                (self.blocks[id].grant, self.air.transmissions[number].block) = (grant, id);
                return;
            }
            next = pusch.postponed(next);
        }
    }
}
