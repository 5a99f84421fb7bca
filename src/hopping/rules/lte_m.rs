//! LTE-M PUSCH hopping between two narrowbands, TS 36.211 §5.3.4.
//!
//! ```text
//! hop        = (floor(i / N_ch) - floor(i_0 / N_ch)) mod 2
//! narrowband = (granted narrowband + hop x offset) mod N_NB
//! ```
//!
//! i is the absolute subframe, so the first and the last stay may be short.

use super::{Grant, Hop, HopContext, HopError, HopRule};
use crate::standard::lte_m::{CeMode, NARROWBAND_PRBS, Narrowbands};
use crate::standard::units::{Prb, PrbCount};

#[derive(Clone, Copy, Debug)]
pub struct NarrowbandHopping {
    pub narrowbands: Narrowbands,
    pub ce_mode: CeMode,
    /// In narrowbands. With 0 the UE stays in its own.
    pub offset: u16,
    /// N_ch.
    pub interval_subframes: u64,
}

impl NarrowbandHopping {
    /// Whether a grant can give `prbs` PRBs from PRB `within` of a narrowband, TS 36.213 §8.1.1
    /// and §8.1.3.
    pub fn can_allocate(ce_mode: CeMode, within: u16, prbs: u16) -> bool {
        let is_listed = ce_mode == CeMode::A || matches!((within, prbs), (_, 1) | (0 | 2, 2));
        is_listed && within + prbs <= NARROWBAND_PRBS
    }
}

impl HopRule for NarrowbandHopping {
    fn hop(&self, at: HopContext, grant: &Grant, width: PrbCount) -> Result<Hop, HopError> {
        let (granted, within) = self
            .narrowbands
            .locate(grant.start_prb)
            .filter(|&(_, within)| Self::can_allocate(self.ce_mode, within, width.0))
            .ok_or(HopError::LeavesNarrowband)?;
        let stays = at.slot.0 / self.interval_subframes - at.first_slot.0 / self.interval_subframes;
        let narrowband = (granted + (stays % 2) as u16 * self.offset) % self.narrowbands.count();
        Ok(Hop {
            number: u32::from(narrowband != granted),
            start: Prb(self.narrowbands.first_prb(narrowband) + within),
        })
    }

    fn period_slots(&self) -> u64 {
        self.interval_subframes
    }
}
