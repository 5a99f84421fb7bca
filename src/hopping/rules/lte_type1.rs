//! LTE type 1 PUSCH hopping, TS 36.213 §8.4.1.
//!
//! The second hop lies a quarter or half of the hopping band from the first, modulo that band. The
//! hopping band is the carrier without the PRBs at its edges that are reserved for the PUCCH.

use super::{Grant, Hop, HopContext, HopError, HopRule};
use crate::standard::units::{Prb, PrbCount};

/// The second hop's distance as a fraction of the hopping band, TS 36.213 table 8.4-2. The order is
/// that of the hopping bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    PlusQuarter,
    MinusQuarter,
    PlusHalf,
}

#[derive(Debug)]
pub struct LteType1 {
    /// N_RB^UL.
    pub carrier_prbs: u16,
    /// `pusch-HoppingOffset` as signalled: the reserved PRBs of both edges together.
    pub reserved_prbs: u16,
    pub shift: Shift,
    /// Whether the UE hops between the slots of a subframe, and not between transmissions.
    pub intra_subframe: bool,
}

impl LteType1 {
    /// N_RB^PUSCH, the width of the hopping band in PRBs.
    pub fn band(&self) -> u16 {
        self.carrier_prbs
            .saturating_sub(self.reserved_prbs.next_multiple_of(2) + self.carrier_prbs % 2)
    }

    /// The reserved PRBs at each edge of the carrier.
    fn edge_prbs(&self) -> u16 {
        self.reserved_prbs.div_ceil(2)
    }

    fn second_hop(&self, first_hop: Prb) -> Prb {
        let band = self.band();
        let edge = self.edge_prbs();
        let distance = match self.shift {
            Shift::PlusQuarter => band / 4,
            Shift::MinusQuarter => band - band / 4,
            Shift::PlusHalf => band / 2,
        };
        Prb((first_hop.0 - edge + distance) % band + edge)
    }

    /// Refuses a hop that reaches into the reserved PRBs.
    fn check(&self, start: Prb, width: PrbCount) -> Result<(), HopError> {
        let first = self.edge_prbs();
        let last = self.carrier_prbs - first - 1;
        if start.0 >= first && start.0 + width.0 - 1 <= last {
            Ok(())
        } else {
            Err(HopError::OutsideHoppingBand { first, last })
        }
    }
}

impl HopRule for LteType1 {
    fn hop(&self, at: HopContext, grant: &Grant, width: PrbCount) -> Result<Hop, HopError> {
        let first = grant.rb_start();
        self.check(first, width)?;
        let second = self.second_hop(first);
        self.check(second, width)?;
        let number = if self.intra_subframe {
            at.half
        } else {
            at.current_tx_nb % 2
        };
        let start = if number == 0 { first } else { second };
        Ok(Hop { number, start })
    }

    fn splits_slot(&self) -> bool {
        self.intra_subframe
    }
}
