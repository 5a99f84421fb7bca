//! NR PUSCH frequency hopping, TS 38.214 §6.3.1 for repetition type A and §6.3.2 for type B.
//!
//! Every mode alternates between the same two positions:
//!
//! ```text
//! hop 0:  RB_start
//! hop 1: (RB_start + RB_offset) mod N_BWP^size
//! ```
//!
//! The modes differ only in what they count to pick the hop; see [`NrMode`].
//! [`crate::hopping::repetition`] has a worked example of type B.

use super::{Grant, Hop, HopContext, HopError, HopRule};
use crate::standard::units::{Prb, PrbCount};

/// The values of `frequencyHopping`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NrMode {
    /// Type A only. The first floor(L / 2) symbols of each slot are hop 0, and the rest hop 1.
    IntraSlot,
    /// Types A and B. The hop is floor(n_s / N_FH) mod 2. As n_s is the slot number within the
    /// frame, a transmission may begin on either hop.
    InterSlot {
        /// N_FH with DM-RS bundling, and 1 without.
        interval_slots: u64,
        slots_per_frame: u64,
    },
    /// Type B only. The hop is n mod 2 in the n-th *nominal* repetition, so the actual repetitions
    /// that a slot boundary or an invalid symbol cuts it into all stay on one hop.
    InterRepetition,
}

impl NrMode {
    /// Which of the two positions is used at this moment, 0 or 1.
    fn hop_number(self, at: HopContext) -> u32 {
        match self {
            Self::IntraSlot => at.half,
            Self::InterSlot { interval_slots, .. } => (at.n_s.0 / interval_slots % 2) as u32,
            Self::InterRepetition => at.nominal_repetition % 2,
        }
    }
}

/// The first PRB of hop 0 or 1. The modulo moves only this PRB: the rest of the allocation does
/// not wrap, and so may end beyond the bandwidth part.
fn hop_start(hop_number: u32, rb_start: Prb, rb_offset: PrbCount, bwp_size: PrbCount) -> Prb {
    let unwrapped = match hop_number {
        0 => rb_start,
        _ => rb_start + rb_offset,
    };
    unwrapped % bwp_size
}

/// Hopping between the granted position and one at an offset from it.
#[derive(Clone, Debug)]
pub struct OffsetHopping {
    pub hopping: NrMode,
    /// The values of RB_offset that a grant chooses from, in PRBs.
    pub offsets: Vec<u16>,
    /// N_BWP^size.
    pub bwp_prbs: u16,
}

impl HopRule for OffsetHopping {
    fn hop(&self, at: HopContext, grant: &Grant, _: PrbCount) -> Result<Hop, HopError> {
        let number = self.hopping.hop_number(at);
        let rb_offset = PrbCount(self.offsets[grant.choice]);
        let start = hop_start(number, grant.rb_start(), rb_offset, PrbCount(self.bwp_prbs));
        Ok(Hop { number, start })
    }

    fn splits_slot(&self) -> bool {
        self.hopping == NrMode::IntraSlot
    }

    fn period_slots(&self) -> u64 {
        match self.hopping {
            NrMode::InterSlot {
                interval_slots,
                slots_per_frame,
            } => {
                // n_s restarts with each frame, which cuts short a cycle that does not divide it.
                let cycle_slots = 2 * interval_slots;
                if slots_per_frame.is_multiple_of(cycle_slots) {
                    cycle_slots
                } else {
                    slots_per_frame
                }
            }
            NrMode::IntraSlot | NrMode::InterRepetition => 1,
        }
    }

    fn choices(&self) -> usize {
        self.offsets.len()
    }
}
