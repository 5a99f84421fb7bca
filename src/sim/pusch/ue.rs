//! What the event loop keeps for each UE of a drop.

use std::ops::Range;

use super::buffer::Buffer;
use super::scheduler::configured::ConfiguredGrant;
use super::scheduler::fairness::ServedRate;
use super::scheduler::link_adaptation::Olla;
use super::scheduler::power::PowerLoop;
use super::scheduler::selective::ChannelKnowledge;
use super::traffic::PacketSource;
use crate::channel::fading::source::LinkId;

/// The fields keep their order in memory. Those that every block needs come first, as a network's
/// UEs do not fit the processor's cache.
#[derive(Debug)]
#[repr(C)]
pub struct Ue {
    pub group: usize,
    /// The serving cell.
    pub cell: usize,
    /// See [`crate::sim::deployment::stream_id`].
    pub stream_id: u64,
    /// The blocks that it has begun. This number keys the next one's random streams.
    pub blocks_begun: u64,
    /// Which of its group's packed start PRBs the scheduler tries first.
    pub home: usize,
    /// How far the open loop leaves it below its power limit.
    pub headroom_db: f64,
    /// The mean SNR per antenna at the serving cell, linear.
    pub snr: f32,
    /// Whether it is in its cell's queue for a grant.
    pub is_queued: bool,
    pub free_processes: u8,
    pub granted_slots: GrantedSlots,
    pub buffer: Buffer,
    pub configured_grant: Option<ConfiguredGrant>,
    pub packets: PacketSource,
    pub account: Account,
    pub olla: Olla,
    pub power_loop: PowerLoop,
    pub served_rate: ServedRate,
    pub channel_knowledge: ChannelKnowledge,
}

impl Ue {
    /// Its link to any cell.
    pub fn link_id(&self, cell: usize) -> LinkId {
        LinkId::new(self.stream_id, cell)
    }
}

/// The slots of the attempts that a UE has been granted. It sends one attempt at a time.
#[derive(Debug, Default)]
pub struct GrantedSlots {
    /// The slot after the latest first attempt, which begins in the slot in which it is granted.
    first_attempt_end: u64,
    /// These are granted ahead of time.
    retransmissions: Vec<Range<u64>>,
}

impl GrantedSlots {
    pub fn contains(&self, slot: u64) -> bool {
        self.overlaps(&(slot..slot + 1))
    }

    pub fn overlaps(&self, slots: &Range<u64>) -> bool {
        let overlaps = |other: &Range<u64>| other.end > slots.start && slots.end > other.start;
        slots.start < self.first_attempt_end || self.retransmissions.iter().any(overlaps)
    }

    pub fn add(&mut self, now: u64, slots: Range<u64>, attempt: u8) {
        if attempt == 0 {
            self.first_attempt_end = slots.end;
        } else {
            self.retransmissions.push(slots);
        }
        if !self.retransmissions.is_empty() {
            self.retransmissions.retain(|slots| slots.end > now);
        }
    }
}

/// How well a UE has been served in the measured window.
#[derive(Debug)]
pub struct Account {
    /// A copy of its source, which only counts arrivals.
    pub arrivals: Box<PacketSource>,
    /// The packets in its queue when that was last counted.
    pub queued: u64,
    /// The packets whose fate is known.
    pub packets: u64,
    /// Those of them that were lost, discarded or late.
    pub missed: u64,
    pub delivered_bits: u64,
    /// The sum over delivered packets of their size over their latency, in bits per symbol.
    pub packet_rates: f64,
}

impl Account {
    pub fn new(arrivals: PacketSource) -> Self {
        Self {
            arrivals: Box::new(arrivals),
            queued: 0,
            packets: 0,
            missed: 0,
            delivered_bits: 0,
            packet_rates: 0.0,
        }
    }

    pub fn add_delivered(&mut self, bits: u64, latency_symbols: u64, allowed_symbols: u64) {
        self.packets += 1;
        self.missed += u64::from(latency_symbols > allowed_symbols);
        self.packet_rates += bits as f64 / latency_symbols as f64;
    }

    pub fn add_missed(&mut self, packets: u64) {
        self.packets += packets;
        self.missed += packets;
    }
}
