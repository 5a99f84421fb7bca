//! The standard's PUSCH hopping modes, each a [`HopRule`].

pub mod lte_type1;
pub mod lte_type2;
pub mod nr;

use std::fmt::Debug;

/// What the scheduler, or the UE itself, chose for one attempt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Grant {
    /// The first slot.
    pub slot: u64,
    /// RB_start, or the first VRB.
    pub start_prb: u16,
    /// The entry of the offset list.
    pub choice: usize,
    /// Random bits for modes that draw their hops.
    pub draw: u64,
    /// 0 for the first transmission of a block.
    pub attempt: u8,
    /// HARQ rounds that passed without a transmission. LTE counts them in CURRENT_TX_NB.
    pub skipped: u32,
    /// Slots by which this UE's occasions of a periodic grant follow the first UE's.
    pub phase: u32,
}

/// When a segment is sent, in every count that some rule depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct HopContext {
    pub slot: u64,
    /// The slot's number in its frame; in LTE the subframe's.
    pub n_s: u64,
    pub n_f: u64,
    /// 1 in the second part of a slot that the rule splits.
    pub half: u32,
    /// The nominal repetition.
    pub repetition: u32,
    /// CURRENT_TX_NB, TS 36.321 §5.4.2.2.
    pub tx_nb: u32,
}

/// Why a grant cannot be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HopError {
    /// A hop ends on this PRB, beyond the bandwidth part.
    LeavesBand { last_prb: u16 },
    /// A hop lies outside the PRBs `first..=last` that LTE hops within.
    OutsideHoppingBand { first: u16, last: u16 },
    /// The VRBs lie in two sub-bands of this size.
    StraddlesSubbands { size: u16 },
    /// The hops do not lie in one RB set of shared spectrum.
    CrossesRbSets,
}

/// Where a PUSCH goes at each moment.
pub trait HopRule: Debug + Send + Sync {
    /// The hop's number and its lowest PRB, for an allocation that spans `prbs`. The UE keeps its
    /// phase only while the number stays the same, which must not depend on the grant's position.
    fn place(&self, at: HopContext, grant: &Grant, prbs: u16) -> Result<(u32, u16), HopError>;

    /// Whether each slot is cut into two hops.
    fn splits_slot(&self) -> bool {
        false
    }

    /// Slots after which the hops repeat.
    fn period_slots(&self) -> u64 {
        1
    }

    /// Values of [`Grant::choice`].
    fn choices(&self) -> usize {
        1
    }

    /// Whether [`Grant::draw`] matters.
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
    fn place(&self, _: HopContext, grant: &Grant, _: u16) -> Result<(u32, u16), HopError> {
        Ok((0, grant.start_prb))
    }
}
