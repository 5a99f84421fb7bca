//! LTE type 2 PUSCH hopping: a pattern of sub-bands and mirroring per cell, TS 36.211 §5.3.4.

use super::{Grant, HopContext, HopError, HopRule};
use crate::standard::gold::Gold;

#[derive(Debug)]
pub struct LteType2 {
    subbands: u16,
    /// PRBs per sub-band.
    size: u16,
    /// PRBs kept clear at the lower edge.
    edge: u16,
    intra_subframe: bool,
    /// (f_hop, f_m) by index i, for each frame of the pattern: one in FDD, four in TDD.
    frames: Vec<[(u16, bool); 20]>,
}

impl LteType2 {
    pub fn new(
        carrier_prbs: u16,
        reserved_prbs: u16,
        subbands: u16,
        intra_subframe: bool,
        cell_id: u16,
        tdd: bool,
    ) -> Self {
        let edge = if subbands == 1 {
            0
        } else {
            reserved_prbs.div_ceil(2)
        };
        let frames = (0..if tdd { 4 } else { 1 })
            .map(|n_f| frame_pattern(512 * n_f + u32::from(cell_id), subbands))
            .collect();
        Self {
            subbands,
            size: carrier_prbs.saturating_sub(2 * edge) / subbands,
            edge,
            intra_subframe,
            frames,
        }
    }

    pub fn subband_prbs(&self) -> u16 {
        self.size
    }
}

/// The recursion and the generator both restart with each frame.
fn frame_pattern(c_init: u32, subbands: u16) -> [(u16, bool); 20] {
    let (mut gold, mut f_hop) = (Gold::at(c_init, 0), 0);
    std::array::from_fn(|_| {
        let (f_m, sum) = (gold.take(1) == 1, gold.take(9) as u16);
        f_hop = match subbands {
            1 => 0,
            2 => (f_hop + sum) % 2,
            n => (f_hop + sum % (n - 1) + 1) % n,
        };
        (f_hop, f_m)
    })
}

impl HopRule for LteType2 {
    fn place(&self, at: HopContext, grant: &Grant, prbs: u16) -> Result<(u32, u16), HopError> {
        let (size, band) = (self.size, self.size * self.subbands);
        let x = grant
            .start_prb
            .checked_sub(self.edge)
            .filter(|x| x + prbs <= band);
        let x = x.ok_or(HopError::OutsideHoppingBand {
            first: self.edge,
            last: self.edge + band - 1,
        })?;
        if x % size + prbs > size {
            return Err(HopError::StraddlesSubbands { size });
        }
        let i = if self.intra_subframe {
            2 * at.n_s as usize + at.half as usize
        } else {
            at.n_s as usize
        };
        let (f_hop, mirrored) = match (self.subbands, self.intra_subframe) {
            (1, true) => (0, i % 2 == 1),
            (1, false) => (0, at.tx_nb % 2 == 1),
            _ => self.frames[at.n_f as usize % self.frames.len()][i],
        };
        // Mirrored, the last VRB becomes the lowest PRB.
        let within = if mirrored {
            size - prbs - x % size
        } else {
            x % size
        };
        let hop = if self.intra_subframe {
            at.half
        } else {
            at.tx_nb % 2
        };
        Ok((
            hop,
            (x / size + f_hop) % self.subbands * size + within + self.edge,
        ))
    }

    fn splits_slot(&self) -> bool {
        self.intra_subframe
    }

    fn period_slots(&self) -> u64 {
        if self.subbands == 1 {
            1
        } else {
            10 * self.frames.len() as u64
        }
    }
}
