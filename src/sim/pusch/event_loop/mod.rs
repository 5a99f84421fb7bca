//! The slot-driven simulation of one drop.
//!
//! # The life of a transport block
//!
//! | Event | Step | What happens |
//! |---|---|---|
//! | [`Event::Arrival`] | `arrival.rs` | A UE has a packet, and joins its cell's queue. |
//! | [`Event::Grants`] | `grants.rs` | The [`Scheduler`] finds PRBs; [`Harq`] opens a process. |
//! | | `format.rs` | It has a width, a power and an MCS, and is filled from the UE's packets. |
//! | | `transmission.rs` | The attempt is booked and enters the [`Occupancy`] of its slots. |
//! | [`Event::Reception`] | `reception.rs` | It is combined with earlier attempts and decoded. |
//! | | `delivery.rs` | If that is its end, it is counted with the packets that it completes. |
//! | [`Event::Feedback`] | `feedback.rs` | The process is freed, or the next attempt is sent. |
//!
//! A retransmission goes from the last step back to `transmission.rs`. Beside these, `setup.rs`
//! begins a drop, `sounding.rs` tells the scheduler about the channels, and `queue_stats.rs` counts
//! the queues and each UE's service. `shadow.rs` has importance sampling, and
//! `prefetch.rs` keeps large networks from waiting for memory.
//!
//! # One grid
//!
//! Where the channels hear each other, `control.rs` puts the PUCCHs and the SRS into the same
//! [`Occupancy`], and `pucch_medium.rs` gives the PUCCH's receiver what it finds there. A drop then
//! counts one of the three channels, its [`Subject`].

mod arrival;
mod control;
mod delivery;
mod feedback;
mod format;
mod grants;
mod prefetch;
mod pucch_medium;
mod queue_stats;
mod reception;
mod setup;
mod shadow;
mod sounding;
mod transmission;

use std::ops::Range;

use super::event_queue::{Event, EventQueue};
use super::harq::Harq;
use super::interferers::Interferers;
use super::occupancy::Occupancy;
use super::prepared::{PreparedGroup, PreparedVariant};
use super::record::{LevelHistograms, Recorder};
use super::scheduler::Scheduler;
use super::ue::Ue;
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::importance::Mixture;
use crate::channel::fading::source::{LinkId, TapSource};
use crate::interrupt;
use crate::link::pusch::{Arrival, Engine};
use crate::numeric::stream::Key;
use crate::radio::propagation::Propagation;
use crate::scenario::config::Group;
use crate::sim::deployment::Deployment;
use crate::sim::srs::occupancy::SrsOccupancy;
use crate::stats::tally::{Counters, Tally};
use control::ControlState;
use shadow::Shadows;

/// The channel that a drop counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Subject {
    #[default]
    Pusch,
    /// At most so many occasions, spread over the measured slots.
    Pucch { occasions: u64 },
    /// At most so many looks at each UE's band, spread likewise.
    Srs { looks: u64, judged_prbs: u16 },
}

/// One stretch of simulated time on freshly drawn channels.
#[derive(Clone, Debug, Default)]
pub struct SimDrop {
    pub key: Key,
    /// The number of the batch that it is in.
    pub batch: u64,
    /// Whether it is the run's first drop, of which a trace and each UE's counts are kept.
    pub is_first: bool,
    pub first_slot: u64,
    /// The slot from which the fading counts its time.
    pub fading_slot: u64,
    /// Blocks that begin in these slots are counted, and followed to their end.
    pub measured: Range<u64>,
    /// Every UE's mean SNR, linear, unless there is a network.
    pub snr: f32,
    /// Whether there is a single UE with one HARQ process. Its time is counted as airtime, as if
    /// other processes filled the waits.
    pub stop_and_wait: bool,
    /// What the shadows' channels are drawn from; `None` for no shadows.
    pub mixture: Option<Mixture>,
    pub subject: Subject,
}

/// Runs one variant's drops, one after another, on the link engine `E`.
pub struct EventLoop<'a, E: Engine> {
    prepared: &'a PreparedVariant<'a>,
    engine: E,
    channels: Propagation<'a>,
    shadows: Shadows<'a, E>,
    sim_drop: SimDrop,
    /// The present slot.
    now: u64,
    events: EventQueue,
    deployment: Deployment,
    ues: Vec<Ue>,
    scheduler: Scheduler<'a>,
    harq: Harq<E::SoftBuffer>,
    /// The measured blocks and packets whose fate is not known yet.
    open_measurements: usize,
    occupancy: Occupancy<E::Signal>,
    /// If not, transmissions are kept out of the occupancy's slots, and no interferers are looked for.
    looks_for_collisions: bool,
    /// `None` outside a network.
    attempts_per_sinr_sample: Option<usize>,
    srs_occupancy: SrsOccupancy,
    control: ControlState,
    /// Those of the latest reception.
    interferers: Interferers,
    /// This drop's SINRs and interference, by group.
    levels: Vec<LevelHistograms>,
    /// These two are kept only for their memory.
    spare_arrivals: Vec<Arrival<'static, ()>>,
    sounded_responses: Vec<Vector>,
}

impl<'a, E: Engine> EventLoop<'a, E> {
    /// Drawn channels may take up `channel_bytes` of memory.
    pub fn new(prepared: &'a PreparedVariant<'a>, channel_bytes: usize) -> Self {
        let config = prepared.config;
        let frame = &config.carrier.frame;
        let propagation =
            |source| Propagation::new(source, &config.radio, &config.channel().profile, frame);
        let source = prepared
            .fading
            .source(frame, config.network.is_some(), channel_bytes);
        let shadow_sources = prepared
            .shadow_fadings
            .iter()
            .map(|fading| fading.source(frame, false, 0));
        Self {
            prepared,
            engine: E::default(),
            channels: propagation(source),
            shadows: Shadows {
                channels: shadow_sources.map(propagation).collect(),
                signal: E::Signal::default(),
                soft_buffer: E::SoftBuffer::default(),
            },
            sim_drop: SimDrop::default(),
            now: 0,
            events: EventQueue::default(),
            deployment: Deployment::default(),
            ues: Vec::new(),
            scheduler: Scheduler::new(config),
            harq: Harq::default(),
            open_measurements: 0,
            occupancy: Occupancy::default(),
            // The tests' build always looks, so that it would see a scheduler that books PRBs twice.
            looks_for_collisions: config.can_collide()
                || config.is_together()
                || cfg!(debug_assertions),
            attempts_per_sinr_sample: reception::attempts_per_sinr_sample(config),
            srs_occupancy: SrsOccupancy::default(),
            control: ControlState::default(),
            interferers: Interferers::default(),
            levels: vec![LevelHistograms::default(); prepared.groups.len()],
            spare_arrivals: Vec::new(),
            sounded_responses: Vec::new(),
        }
    }

    /// Runs a drop until every measured block and packet is delivered or lost. `draw_first_link` may draw the
    /// first UE's channel itself, for importance sampling.
    pub fn run(
        &mut self,
        sim_drop: SimDrop,
        tally: &mut Tally,
        draw_first_link: impl FnOnce(&mut dyn TapSource, LinkId),
    ) {
        self.begin_drop(sim_drop, tally);
        draw_first_link(&mut *self.channels.source, self.ues[0].link_id(0));
        let mut subjects = Vec::new();
        while let Some((slot, event)) = self.events.take(&mut subjects) {
            let is_over = slot >= self.sim_drop.measured.end && self.open_measurements == 0;
            if is_over && event != Event::WindowEdge {
                break;
            }
            interrupt::check();
            self.now = slot;
            for subjects in subjects.chunks(prefetch::FETCHED_EVENTS) {
                if event == Event::Reception {
                    self.prefetch_receptions(subjects, tally);
                }
                for &subject in subjects {
                    self.handle(event, subject, tally);
                }
            }
        }
        if !self.sim_drop.stop_and_wait {
            self.settle_accounts(tally);
        }
    }

    #[inline]
    fn handle(&mut self, event: Event, subject: usize, tally: &mut Tally) {
        match event {
            Event::WindowEdge => self.count_queues(tally),
            Event::Arrival => self.join_queue(subject),
            Event::Feedback => self.handle_feedback(subject, tally),
            Event::Grants => self.grant_new_blocks(subject, tally),
            Event::ControlOccasion => self.send_control(subject),
            Event::Reception => self.receive(subject, tally),
            Event::ControlReception => self.receive_control(subject),
        }
    }

    /// What the drops since the last call have counted of the PUCCH or the SRS.
    pub fn take_control_counts(&mut self) -> Counters {
        std::mem::take(&mut self.control.counts)
    }

    #[inline]
    fn prepared_group(&self, ue: usize) -> &'a PreparedGroup<'a> {
        &self.prepared.groups[self.ues[ue].group]
    }

    #[inline]
    fn group(&self, ue: usize) -> &'a Group {
        self.prepared_group(ue).group
    }

    /// Whether a block that begins now is counted.
    #[inline]
    fn is_measuring(&self) -> bool {
        self.sim_drop.subject == Subject::Pusch && self.sim_drop.measured.contains(&self.now)
    }

    /// Each drop of a network has other UEs, so their own counts are kept only for the first.
    fn keeps_counts_of_ues(&self) -> bool {
        self.sim_drop.is_first || self.prepared.config.network.is_none()
    }

    fn recorder<'t>(&self, tally: &'t mut Tally, ue: usize) -> Recorder<'t> {
        Recorder {
            tally,
            group: self.ues[ue].group,
            ue: self.keeps_counts_of_ues().then_some(ue),
        }
    }
}
