//! Where a PUSCH is sent: the standard's frequency hopping modes, each a [`HopRule`].
//!
//! A rule is a pure function from a [`Grant`] and a moment, the [`HopContext`], to a [`Hop`].

pub mod lte_m;
pub mod lte_type1;
pub mod lte_type2;
pub mod nr;

use std::fmt::Debug;

use crate::standard::units::{Prb, PrbCount, Slot, SlotInFrame};

/// What the scheduler, or the UE itself, chose for one HARQ attempt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Grant {
    /// The running number of the attempt's first slot.
    pub slot: u64,
    /// RB_start; in LTE type 2 hopping, the first VRB.
    pub start_prb: u16,
    /// The entry of the offset list that the DCI's hopping bits select.
    pub choice: usize,
    /// Random bits, for modes that draw their hops.
    pub draw: u64,
    /// 0 for the first transmission of a block.
    pub attempt: u8,
    /// HARQ rounds that passed without a transmission. LTE counts them in CURRENT_TX_NB.
    pub skipped: u32,
    /// Slots by which this UE's occasions of a periodic grant follow the first UE's.
    pub phase: u32,
    /// Symbols by which the first attempt follows the slot's first occasion, where a configured
    /// grant has several in a slot.
    pub delay_symbols: u8,
}

impl Grant {
    /// RB_start, the first PRB before hopping.
    pub fn rb_start(&self) -> Prb {
        Prb(self.start_prb)
    }
}

/// When a segment is sent, in every count that some rule depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct HopContext {
    pub slot: Slot,
    /// The first slot that the attempt sends in.
    pub first_slot: Slot,
    pub n_s: SlotInFrame,
    /// The system frame number.
    pub n_f: u64,
    /// 1 in the second part of a slot that the rule splits, and otherwise 0.
    pub half: u32,
    /// The nominal repetition, from 0. Under type B, all actual repetitions that were cut from one
    /// nominal repetition have the same value.
    pub nominal_repetition: u32,
    /// LTE's CURRENT_TX_NB, TS 36.321 §5.4.2.2.
    pub current_tx_nb: u32,
}

/// Where a rule puts a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    /// The UE keeps its phase only while this number stays the same. It must not depend on the
    /// grant's position.
    pub number: u32,
    /// The lowest PRB.
    pub start: Prb,
}

/// Why a grant cannot be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HopError {
    /// A hop ends on this PRB, beyond the bandwidth part.
    LeavesBand { last_prb: u16 },
    /// A hop lies outside the PRBs `first..=last` that LTE hops within.
    OutsideHoppingBand { first: u16, last: u16 },
    /// The VRBs lie in two sub-bands of this many PRBs.
    StraddlesSubbands { size: u16 },
    /// The hops do not lie in one RB set of shared spectrum.
    CrossesRbSets,
    /// The allocation is none that an LTE-M grant can give within one narrowband.
    LeavesNarrowband,
    /// In an SBFD slot, a hop lies outside the PRBs `first..=last` of the uplink sub-band.
    LeavesSubband { first: u16, last: u16 },
}

/// A PUSCH frequency hopping mode.
pub trait HopRule: Debug + Send + Sync {
    /// The hop at one moment, for an allocation that spans `width` from its lowest PRB to its
    /// highest. The caller checks that the hop lies in the bandwidth part.
    ///
    /// # Errors
    /// If the mode has limits of its own, and the allocation breaks them.
    fn hop(&self, at: HopContext, grant: &Grant, width: PrbCount) -> Result<Hop, HopError>;

    /// Whether each slot is split into two hops.
    fn splits_slot(&self) -> bool {
        false
    }

    /// The number of slots after which the hops repeat.
    fn period_slots(&self) -> u64 {
        1
    }

    /// The number of values that [`Grant::choice`] can take.
    fn choices(&self) -> usize {
        1
    }

    /// Whether the hops depend on [`Grant::draw`].
    fn draws(&self) -> bool {
        false
    }

    /// Whether 3GPP defines the mode.
    fn is_standard(&self) -> bool {
        true
    }
}

/// No hopping.
#[derive(Debug)]
pub struct Fixed;

impl HopRule for Fixed {
    fn hop(&self, _: HopContext, grant: &Grant, _: PrbCount) -> Result<Hop, HopError> {
        Ok(Hop {
            number: 0,
            start: grant.rb_start(),
        })
    }
}
