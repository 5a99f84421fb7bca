//! HARQ: the transport blocks that are under way, and when each is acknowledged or sent again.
//!
//! A block takes one of its UE's processes with its first grant, and keeps it until the feedback
//! for its last attempt. The attempts are combined by the link engine, in the process's
//! [`HarqProcess::soft_buffer`]; see [`crate::link::pusch::Engine::receive`]. Feedback is never
//! lost or misread.

use std::ops::{Index, IndexMut};

use super::buffer::Piece;
use super::scheduler::EarlierHops;
use super::scheduler::power::BlockPower;
use super::ue::Ue;
use crate::hopping::pusch::{Pusch, RoundTrip};
use crate::hopping::rules::Grant;
use crate::numeric::stream::Key;
use crate::sim::pool::Pool;

/// The least number of subframes from an LTE PUSCH to its acknowledgement.
const LTE_FEEDBACK_SUBFRAMES: u64 = 4;

/// What is settled when a block is first granted, and holds for all its attempts.
#[derive(Clone, Copy, Debug, Default)]
pub struct TransportBlock {
    pub ue: usize,
    /// Keys its random streams.
    pub key: Key,
    /// The symbol on which its first attempt begins.
    pub first_symbol: u64,
    /// Its bits that are no header or padding.
    pub payload_bits: u64,
    /// Which of its group's numbers of PRBs it has; see [`Group::at_width`].
    ///
    /// [`Group::at_width`]: crate::scenario::config::Group::at_width
    pub width: usize,
    pub power: BlockPower,
    /// Whether it began in the measured window.
    pub is_measured: bool,
    /// Its entry in the MCS set of link adaptation; `None` for the scenario's own MCS.
    pub mcs_rank: Option<usize>,
    /// The SNR that the scheduler expected of the channel, linear.
    pub expected_snr: f32,
}

/// A transport block with the state of its attempts. `S` is the link engine's soft buffer.
#[derive(Debug, Default)]
pub struct HarqProcess<S> {
    pub block: TransportBlock,
    /// What it carries of packets; empty for a full buffer.
    pub pieces: Vec<Piece>,
    /// The grant of the latest attempt.
    pub grant: Grant,
    /// The slot in which that attempt ends.
    pub last_slot: u64,
    /// Whether the latest reception failed with attempts to spare.
    pub needs_retransmission: bool,
    /// Where its attempts were, if retransmissions move.
    pub earlier_hops: EarlierHops,
    /// The UEs that its attempts have collided with.
    pub collided_ues: Vec<u32>,
    /// What the receiver has kept of its attempts.
    pub soft_buffer: S,
}

impl<S> HarqProcess<S> {
    pub fn is_last_attempt(&self, pusch: &Pusch) -> bool {
        self.grant.attempt + 1 == pusch.harq.transmissions
    }

    /// The slot in which the process goes on after the attempt that has just been received: its
    /// retransmission is booked then, or it becomes free for a new block.
    pub fn feedback_slot(&self, pusch: &Pusch, stop_and_wait: bool) -> u64 {
        if pusch.harq.transmissions == 1 && !stop_and_wait {
            // Without retransmissions there is nothing to wait for.
            return self.last_slot + 1;
        }
        match pusch.harq.round_trip {
            RoundTrip::Synchronous { .. } if self.needs_retransmission => {
                self.last_slot + LTE_FEEDBACK_SUBFRAMES
            }
            // A synchronous process can begin its next block only on its next turn.
            RoundTrip::Synchronous { .. } => {
                pusch.retransmission_slot(self.grant.slot, self.last_slot)
            }
            RoundTrip::AtLeast { slots } => self.last_slot + 1 + slots,
        }
    }

    /// The next attempt, on the same PRBs and as early as the round trip allows.
    pub fn earliest_retransmission(&self, pusch: &Pusch) -> Grant {
        Grant {
            slot: pusch.retransmission_slot(self.grant.slot, self.last_slot),
            attempt: self.grant.attempt + 1,
            ..self.grant
        }
    }
}

/// The busy HARQ processes of all UEs of a drop, indexed by the number that [`Self::open`] gave.
#[derive(Debug, Default)]
pub struct Harq<S> {
    processes: Pool<HarqProcess<S>>,
}

impl<S: Default> Harq<S> {
    pub fn clear(&mut self) {
        self.processes.clear();
    }

    /// Puts a new block into one of its UE's free processes, and returns the process's number.
    pub fn open(&mut self, ue: &mut Ue, block: TransportBlock) -> usize {
        let number = self.processes.take();
        let process = &mut self.processes[number];
        process.block = block;
        process.pieces.clear();
        process.collided_ues.clear();
        process.earlier_hops.clear();
        ue.free_processes -= 1;
        number
    }

    /// Gives a process back to its UE.
    pub fn close(&mut self, ue: &mut Ue, number: usize) {
        self.processes.give_back(number);
        ue.free_processes += 1;
    }
}

impl<S> Index<usize> for Harq<S> {
    type Output = HarqProcess<S>;
    fn index(&self, number: usize) -> &HarqProcess<S> {
        &self.processes[number]
    }
}

impl<S> IndexMut<usize> for Harq<S> {
    fn index_mut(&mut self, number: usize) -> &mut HarqProcess<S> {
        &mut self.processes[number]
    }
}
