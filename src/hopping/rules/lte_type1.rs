//! LTE type 1 PUSCH hopping, TS 36.213 §8.4.1.

use super::{Grant, HopContext, HopError, HopRule};

/// The second hop's distance as a part of the hopping band, TS 36.213 table 8.4-2. The order is
/// that of the hopping bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shift {
    PlusQuarter,
    MinusQuarter,
    PlusHalf,
}

#[derive(Debug)]
pub struct LteType1 {
    pub carrier_prbs: u16,
    /// `pusch-HoppingOffset`, as signalled.
    pub reserved_prbs: u16,
    pub shift: Shift,
    pub intra_subframe: bool,
}

impl LteType1 {
    /// N_RB^PUSCH.
    pub fn band(&self) -> u16 {
        self.carrier_prbs
            .saturating_sub(self.reserved_prbs.next_multiple_of(2) + self.carrier_prbs % 2)
    }
}

impl HopRule for LteType1 {
    fn place(&self, at: HopContext, grant: &Grant, prbs: u16) -> Result<(u32, u16), HopError> {
        let (edge, band) = (self.reserved_prbs.div_ceil(2), self.band());
        let inside = |start: u16| {
            let last = self.carrier_prbs - edge - 1;
            if start >= edge && start + prbs - 1 <= last {
                Ok(start)
            } else {
                Err(HopError::OutsideHoppingBand { first: edge, last })
            }
        };
        let first = inside(grant.start_prb)?;
        let distance = match self.shift {
            Shift::PlusQuarter => band / 4,
            Shift::MinusQuarter => band - band / 4,
            Shift::PlusHalf => band / 2,
        };
        let second = inside((first - edge + distance) % band + edge)?;
        let hop = if self.intra_subframe {
            at.half
        } else {
            at.tx_nb % 2
        };
        Ok((hop, if hop == 0 { first } else { second }))
    }

    fn splits_slot(&self) -> bool {
        self.intra_subframe
    }
}
