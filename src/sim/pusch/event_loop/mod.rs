//! The state of one episode, and the loop that hands each event to its step.

pub mod grants;
pub mod queue_stats;
pub mod reception;
pub mod sounding;

use std::collections::VecDeque;
use std::ops::Range;

use super::event_queue::{Event, EventQueue};
use super::interferers::Interferers;
use super::occupancy::Occupancy;
use super::prepared::{PreparedVariant, first_symbol};
use super::record::{Decibels, Recorder};
use super::scheduler::configured::{ConfiguredGrants, Members, joint_period};
use super::scheduler::link_adaptation::Olla;
use super::scheduler::selective::Sounding;
use super::scheduler::{EarlierHops, ReservationGrid};
use super::traffic::Source;
use crate::channel::fading::source::{LinkId, Realization, TapSource};
use crate::channel::fading::tdl_source::tdl_source;
use crate::hopping::rules::Grant;
use crate::link::pusch::{Arrival, Engine};
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::config::{Access, Group};
use crate::sim::deployment::Deployment;
use crate::sim::pool::Pool;
use crate::stats::tally::{Count, Tally};

/// One stretch of simulated time on freshly drawn channels.
#[derive(Clone, Debug, Default)]
pub struct SimDrop {
    pub key: Key,
    /// Whether it is the run's first, of which more is kept.
    pub first: bool,
    pub first_slot: u64,
    /// The slot from which the fading counts its time.
    pub fading_slot: u64,
    /// Blocks that begin in these slots are counted, and followed to their end.
    pub measured: Range<u64>,
    pub snr: f32,
    /// A lone UE with one HARQ process. Its time is counted as airtime, as if others filled the waits.
    pub stop_and_wait: bool,
}

#[derive(Debug)]
struct Ue {
    group: usize,
    cell: usize,
    /// Its group and its number there, which key its streams whatever the other groups' sizes.
    name: u64,
    source: Source,
    blocks_begun: u64,
    free_processes: u8,
    home: usize,
    snr: f32,
    busy: Busy,
    /// Its configured grant, and its DM-RS port there.
    occasion: Option<(Grant, u8)>,
    adaptation: Olla,
    sounding: Sounding,
    account: queue_stats::Account,
}

/// The slots of the attempts that a UE has been granted.
#[derive(Debug, Default)]
struct Busy {
    /// The end of the latest first attempt, which begins as it is granted.
    until: u64,
    retransmissions: Vec<Range<u64>>,
}

impl Busy {
    fn during(&self, slots: &Range<u64>) -> bool {
        slots.start < self.until
            || self
                .retransmissions
                .iter()
                .any(|other| other.end > slots.start && slots.end > other.start)
    }

    fn add(&mut self, now: u64, slots: Range<u64>, attempt: u8) {
        if attempt == 0 {
            self.until = slots.end;
        } else {
            self.retransmissions.push(slots);
        }
        self.retransmissions.retain(|slots| slots.end > now);
    }
}

impl Ue {
    fn link_id(&self, cell: usize) -> LinkId {
        LinkId::new(self.name, cell)
    }
}

#[derive(Debug, Default)]
struct Cell {
    /// UEs with a packet, in the order in which they will be served.
    waiting: VecDeque<usize>,
    grants_due: bool,
    bookings: ReservationGrid,
    standing: ConfiguredGrants,
}

/// A transport block in its HARQ process.
#[derive(Debug, Default)]
struct HarqProcess<S> {
    ue: usize,
    key: Key,
    /// In symbols.
    arrival: u64,
    measured: bool,
    mcs_rank: Option<usize>,
    /// The SNR that the scheduler expected of the channel.
    expected_snr: f32,
    /// The latest attempt, and its last slot.
    grant: Grant,
    last_slot: u64,
    finished: bool,
    /// Where its attempts were, if retransmissions move.
    hops: EarlierHops,
    /// The UEs that its attempts have collided with.
    met: Vec<u32>,
    soft: S,
}

pub struct EventLoop<'a, E: Engine> {
    prepared: &'a PreparedVariant<'a>,
    engine: E,
    channels: Box<dyn TapSource + 'a>,
    sim_drop: SimDrop,
    now: u64,
    event_queue: EventQueue,
    deployment: Deployment,
    ues: Vec<Ue>,
    cells: Vec<Cell>,
    round: grants::Round,
    listening: sounding::Listening,
    blocks: Pool<HarqProcess<E::SoftBuffer>>,
    unfinished: usize,
    air: Occupancy<E::Signal>,
    encounter: Interferers,
    /// For each group, this drop's SINRs and interference.
    spreads: Vec<[Decibels; 2]>,
    arrivals: Vec<Arrival<'static, ()>>,
}

impl<'a, E: Engine> EventLoop<'a, E> {
    pub fn new(prepared: &'a PreparedVariant<'a>, channel_bytes: usize) -> Self {
        Self {
            prepared,
            engine: E::default(),
            channels: tdl_source(
                &prepared.fadings,
                &prepared.settings.carrier.frame,
                prepared.settings.network.is_some(),
                channel_bytes,
            ),
            sim_drop: SimDrop::default(),
            now: 0,
            event_queue: EventQueue::default(),
            deployment: Deployment::default(),
            ues: Vec::new(),
            cells: (0..prepared.settings.cells())
                .map(|_| Cell::default())
                .collect(),
            round: grants::Round::new(prepared.populations.len()),
            listening: sounding::Listening::default(),
            blocks: Pool::default(),
            unfinished: 0,
            air: Occupancy::default(),
            encounter: Interferers::default(),
            spreads: vec![Default::default(); prepared.populations.len()],
            arrivals: Vec::new(),
        }
    }

    /// `prepare` may draw the first UE's link itself.
    pub fn run(
        &mut self,
        sim_drop: SimDrop,
        tally: &mut Tally,
        prepare: impl FnOnce(&mut dyn TapSource, LinkId),
    ) {
        self.begin(sim_drop, tally);
        prepare(&mut *self.channels, self.ues[0].link_id(0));
        let mut subjects = Vec::new();
        while let Some((slot, event)) = self.event_queue.take(&mut subjects) {
            if slot >= self.sim_drop.measured.end && self.unfinished == 0 && event != Event::Census
            {
                break;
            }
            self.now = slot;
            for &subject in &subjects {
                match event {
                    Event::Census => self.take_census(tally),
                    Event::Arrival => self.wait(subject),
                    Event::Feedback => self.feed_back(subject, tally),
                    Event::Grants => self.grant(subject, tally),
                    Event::Reception => self.receive(subject, tally),
                }
            }
        }
        if !self.sim_drop.stop_and_wait {
            self.settle_accounts(tally);
        }
    }

    fn begin(&mut self, sim_drop: SimDrop, tally: &mut Tally) {
        let (settings, key) = (self.prepared.settings, sim_drop.key);
        (self.now, self.unfinished, self.sim_drop) = (sim_drop.first_slot, 0, sim_drop);
        self.event_queue.clear();
        self.ues.clear();
        self.blocks.clear();
        self.air.clear();
        self.channels.begin(Realization {
            key,
            shared_key: key.purpose(Purpose::Fading),
            first_slot: self.sim_drop.fading_slot,
        });
        let groups = settings
            .groups
            .iter()
            .map(|group| (&group.ues, group.pusch.config.shape.len()));
        self.deployment
            .place(settings, groups, key, self.sim_drop.snr);
        let (mut next_prbs, symbol_seconds) = (Vec::new(), settings.carrier.frame.symbol_seconds());
        for (number, cell) in self.cells.iter_mut().enumerate() {
            cell.waiting.clear();
            cell.bookings.reset(self.now);
            cell.standing.reset(self.now);
            cell.grants_due = false;
            // Cells that all filled the band from the bottom would collide far more than by chance.
            let band = if settings.cells() > 1 {
                usize::from(settings.carrier.prbs) << 16
            } else {
                1
            };
            next_prbs.push(key.purpose(Purpose::Home).with(number as u64).below(band));
        }
        for (index, group) in settings.groups.iter().enumerate() {
            let (first, prbs) = (self.ues.len(), usize::from(group.pusch.config.shape.len()));
            for member in 0..group.ues.count {
                let (ue, name) = (first + member, (index << 32 | member) as u64);
                let source = Source::new(
                    group.traffic,
                    symbol_seconds,
                    first_symbol(self.now),
                    key.purpose(Purpose::Traffic).with(name),
                );
                let cell = self.deployment.ues[ue].cell;
                self.ues.push(Ue {
                    group: index,
                    cell,
                    name,
                    account: queue_stats::Account::new(source.clone()),
                    source,
                    blocks_begun: 0,
                    free_processes: if self.sim_drop.stop_and_wait {
                        1
                    } else {
                        group.pusch.hopping.harq.processes
                    },
                    home: next_prbs[cell].div_ceil(prbs),
                    snr: self.deployment.ues[ue].snr,
                    busy: Busy::default(),
                    occasion: None,
                    adaptation: Olla::default(),
                    sounding: Sounding::default(),
                });
                next_prbs[cell] += prbs;
                self.expect_packet(ue);
                self.recorder(tally, ue).add(Count::Channels, 1);
            }
            if let Access::Configured { sharing, .. } = group.access {
                self.configure(index, sharing, first);
            }
        }
        // A scheduler would fill the gaps between occasions, and counts what it cannot.
        if settings
            .groups
            .iter()
            .all(|group| !group.access.is_scheduled())
        {
            let cells = self.cells.iter().filter(|cell| !cell.standing.is_empty());
            let each: f64 = cells
                .map(|cell| {
                    cell.standing
                        .unusable(&settings.groups, &settings.carrier, self.now)
                })
                .sum();
            tally.sheets[0][Count::UnusablePrbSymbols] += (each
                * (self.sim_drop.measured.end - self.sim_drop.measured.start) as f64)
                .round() as u64;
        }
        self.hand_out_srs();
        if !self.sim_drop.stop_and_wait {
            self.event_queue
                .add(self.sim_drop.measured.start, Event::Census, 0);
            self.event_queue
                .add(self.sim_drop.measured.end, Event::Census, 0);
        }
    }

    /// Gives their occasions to a group's UEs, the last from `first` on.
    fn configure(&mut self, group: usize, sharing: usize, first: usize) {
        let (settings, key) = (self.prepared.settings, self.sim_drop.key);
        let template = Grant {
            slot: self.now,
            draw: key.purpose(Purpose::Grant).bits(),
            ..Grant::default()
        };
        for (cell, Cell { standing, .. }) in self.cells.iter_mut().enumerate() {
            let ues = Vec::from_iter(self.ues[first..].iter_mut().filter(|ue| ue.cell == cell));
            let order = (settings.cells() > 1).then(|| {
                key.purpose(Purpose::Home)
                    .with(cell as u64)
                    .with(group as u64)
            });
            let members = Members {
                group: (group, &settings.groups[group]),
                cell,
                period: joint_period(&settings.groups),
                count: ues.len(),
                sharing,
                order,
            };
            let template = Grant {
                draw: template.draw.wrapping_add(cell as u64),
                ..template
            };
            ues.into_iter()
                .zip(standing.assign(&members, template))
                .for_each(|(ue, occasion)| ue.occasion = Some(occasion));
        }
    }

    fn group(&self, ue: usize) -> &'a Group {
        self.prepared.populations[self.ues[ue].group].group
    }

    /// A network's UEs are others in each drop, so their own figures are kept for the first.
    fn recorder<'t>(&self, tally: &'t mut Tally, ue: usize) -> Recorder<'t> {
        let kept = self.sim_drop.first || self.prepared.settings.network.is_none();
        Recorder {
            tally,
            group: self.ues[ue].group,
            ue: kept.then_some(ue),
        }
    }
}
