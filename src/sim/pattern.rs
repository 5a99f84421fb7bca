//! What the channels share in laying out their transmissions, when nothing is simulated.

use crate::hopping::{Segment, SequenceSegment};
use crate::scenario::config::Control;

/// How far ahead a channel's first occasion is looked for.
pub const HORIZON_SLOTS: u64 = 41_000;

/// Where the transmissions that are shown begin. Slots count on from slot 0 of frame 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    /// As early as the channel can send.
    Earliest,
    /// At the first occasion in or after this slot.
    From(u64),
    /// In this very slot.
    At(u64),
}

impl Start {
    pub fn slot(self) -> u64 {
        match self {
            Self::Earliest => 0,
            Self::From(slot) | Self::At(slot) => slot,
        }
    }
}

/// Which transmissions to lay out.
#[derive(Clone, Copy, Debug)]
pub struct PatternRequest {
    pub start: Start,
    /// Every transmission that begins within this many slots, back to back; `None` for one.
    pub slots: Option<u32>,
    /// The HARQ attempt of a PUSCH, from 0.
    pub attempt: u8,
    /// The entry of the PUSCH's list of hop offsets.
    pub offset_index: usize,
    /// The number of UEs, each with its own resources; `None` for the scenario's allocation.
    pub ues: Option<u32>,
}

/// One segment of a pattern, with what is sent on it.
#[derive(Clone, Debug)]
pub enum PatternEntry {
    Data {
        segment: Segment,
        ue: u32,
        /// The transport block size in bits; `None` if the PUSCH carries only CSI.
        tbs: Option<u32>,
    },
    /// A low-PAPR sequence: a PUCCH, or one port of an SRS.
    Sequence { part: SequenceSegment, ue: u32 },
}

impl PatternRequest {
    /// Calls `send` for each slot in which a transmission begins. `send` returns the last slot that
    /// the transmission took.
    pub fn for_each_occasion(
        &self,
        can_begin: impl Fn(u64) -> bool,
        mut send: impl FnMut(u64) -> Option<u64>,
    ) {
        let mut slot = self.start.slot();
        if matches!(self.start, Start::At(_)) && self.slots.is_none() {
            send(slot);
            return;
        }
        let end = slot + self.slots.map_or(HORIZON_SLOTS, u64::from);
        while let Some(first) = (slot..end).find(|&slot| can_begin(slot)) {
            slot = send(first).unwrap_or(first) + 1;
            if self.slots.is_none() {
                return;
            }
        }
    }

    /// The pattern of a channel that sends sequences. Its UEs take the resources in turn.
    pub fn sequences<T>(
        &self,
        control: Option<&Control<T>>,
        can_begin: impl Fn(&T, u64) -> bool,
        transmit: impl Fn(&T, u64) -> Vec<SequenceSegment>,
    ) -> Vec<PatternEntry> {
        let Some(control) = control else {
            return Vec::new();
        };
        let ues = self.ues.unwrap_or(1);
        let mut entries = Vec::new();
        for (ue, resource) in (0..ues).zip(control.resources.iter().cycle()) {
            self.for_each_occasion(
                |slot| can_begin(resource, slot),
                |slot| {
                    let parts = transmit(resource, slot);
                    let last_slot = parts.last().map(|part| part.segment.slot);
                    entries.extend(
                        parts
                            .into_iter()
                            .map(|part| PatternEntry::Sequence { part, ue }),
                    );
                    last_slot
                },
            );
        }
        entries
    }
}
