//! NR PUSCH hopping between two positions, TS 38.214 §6.3.

use super::{Grant, HopContext, HopError, HopRule};

/// What decides which of the two positions is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NrMode {
    IntraSlot,
    /// `interval_slots` is N_FH with DM-RS bundling, and 1 without.
    InterSlot {
        interval_slots: u64,
        slots_per_frame: u64,
    },
    InterRepetition,
}

#[derive(Clone, Debug)]
pub struct OffsetHopping {
    pub hopping: NrMode,
    pub offsets: Vec<u16>,
    pub bwp_prbs: u16,
}

impl HopRule for OffsetHopping {
    fn place(&self, at: HopContext, grant: &Grant, _: u16) -> Result<(u32, u16), HopError> {
        let hop = match self.hopping {
            NrMode::IntraSlot => at.half,
            NrMode::InterSlot { interval_slots, .. } => (at.n_s / interval_slots % 2) as u32,
            NrMode::InterRepetition => at.repetition % 2,
        };
        // The modulo moves only the first PRB; nothing wraps the rest of the allocation.
        Ok((
            hop,
            (grant.start_prb + hop as u16 * self.offsets[grant.choice]) % self.bwp_prbs,
        ))
    }

    fn splits_slot(&self) -> bool {
        self.hopping == NrMode::IntraSlot
    }

    fn period_slots(&self) -> u64 {
        match self.hopping {
            NrMode::InterSlot {
                interval_slots: n,
                slots_per_frame,
            } if slots_per_frame % (2 * n) == 0 => 2 * n,
            NrMode::InterSlot {
                slots_per_frame, ..
            } => slots_per_frame,
            _ => 1,
        }
    }

    fn choices(&self) -> usize {
        self.offsets.len()
    }
}
