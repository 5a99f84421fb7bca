//! LTE type 2 PUSCH hopping, TS 36.211 §5.3.4.
//!
//! The hopping band is split into N_sb sub-bands. At each index i, a pseudo-random pattern of the
//! cell moves every allocation up by f_hop(i) sub-bands, and f_m(i) mirrors it within its sub-band.
//! All UEs of a cell move alike, so their allocations stay apart.

use super::{Grant, Hop, HopContext, HopError, HopRule};
use crate::standard::gold::Gold;
use crate::standard::units::{Prb, PrbCount};

const SUBFRAMES_PER_FRAME: usize = 10;
/// In TDD the generator's seed depends on the frame number modulo this.
const TDD_PATTERN_FRAMES: u32 = 4;

/// The cell's pattern at one index i.
#[derive(Clone, Copy, Debug)]
struct Step {
    /// The shift, in sub-bands.
    f_hop: u16,
    /// f_m.
    mirrored: bool,
}

/// The steps of one frame. The index i counts half subframes, or else whole ones.
type FramePattern = [Step; 2 * SUBFRAMES_PER_FRAME];

#[derive(Debug)]
pub struct LteType2 {
    /// N_sb.
    subbands: u16,
    /// N_RB^sb.
    subband_prbs: u16,
    /// The reserved PRBs below the first sub-band.
    edge_prbs: u16,
    /// Whether the UE hops between the slots of a subframe as well as between subframes.
    intra_subframe: bool,
    /// One frame in FDD, and four in TDD.
    frames: Vec<FramePattern>,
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
        // A single sub-band is the whole carrier.
        let edge_prbs = if subbands == 1 {
            0
        } else {
            reserved_prbs.div_ceil(2)
        };
        let pattern_frames = if tdd { TDD_PATTERN_FRAMES } else { 1 };
        let frames = (0..pattern_frames)
            .map(|n_f| frame_pattern(512 * n_f + u32::from(cell_id), subbands))
            .collect();
        Self {
            subbands,
            subband_prbs: carrier_prbs.saturating_sub(2 * edge_prbs) / subbands,
            edge_prbs,
            intra_subframe,
            frames,
        }
    }

    pub fn subband_prbs(&self) -> u16 {
        self.subband_prbs
    }

    /// The first VRB, counted from the start of the first sub-band.
    ///
    /// # Errors
    /// If the VRBs do not all lie in one sub-band.
    fn vrb_in_band(&self, first_vrb: Prb, width: PrbCount) -> Result<u16, HopError> {
        let size = self.subband_prbs;
        let band = size * self.subbands;
        let vrb = first_vrb
            .0
            .checked_sub(self.edge_prbs)
            .filter(|vrb| vrb + width.0 <= band)
            .ok_or(HopError::OutsideHoppingBand {
                first: self.edge_prbs,
                last: self.edge_prbs + band - 1,
            })?;
        if vrb % size + width.0 > size {
            return Err(HopError::StraddlesSubbands { size });
        }
        Ok(vrb)
    }

    fn step(&self, at: HopContext) -> Step {
        let subframe = at.n_s.0 as usize;
        let i = if self.intra_subframe {
            2 * subframe + at.half as usize
        } else {
            subframe
        };
        if self.subbands == 1 {
            // With nowhere to shift to, the allocation is mirrored on every second hop.
            return Step {
                f_hop: 0,
                mirrored: self.hop_number(at) == 1,
            };
        }
        self.frames[at.n_f as usize % self.frames.len()][i]
    }

    fn hop_number(&self, at: HopContext) -> u32 {
        if self.intra_subframe {
            at.half
        } else {
            at.current_tx_nb % 2
        }
    }
}

/// The recursion for f_hop and the generator both restart with each frame. Each index takes ten
/// bits of the Gold sequence: one for f_m and nine for f_hop.
fn frame_pattern(c_init: u32, subbands: u16) -> FramePattern {
    let mut gold = Gold::at(c_init, 0);
    let mut f_hop = 0;
    std::array::from_fn(|_| {
        let mirrored = gold.take(1) == 1;
        let sum = gold.take(9) as u16;
        f_hop = match subbands {
            1 => 0,
            2 => (f_hop + sum) % 2,
            n_sb => (f_hop + sum % (n_sb - 1) + 1) % n_sb,
        };
        Step { f_hop, mirrored }
    })
}

impl HopRule for LteType2 {
    fn hop(&self, at: HopContext, grant: &Grant, width: PrbCount) -> Result<Hop, HopError> {
        let size = self.subband_prbs;
        let vrb = self.vrb_in_band(grant.rb_start(), width)?;
        let step = self.step(at);
        let subband = (vrb / size + step.f_hop) % self.subbands;
        // Mirrored, the last VRB becomes the lowest PRB.
        let within_subband = if step.mirrored {
            size - width.0 - vrb % size
        } else {
            vrb % size
        };
        Ok(Hop {
            number: self.hop_number(at),
            start: Prb(subband * size + within_subband + self.edge_prbs),
        })
    }

    fn splits_slot(&self) -> bool {
        self.intra_subframe
    }

    fn period_slots(&self) -> u64 {
        if self.subbands == 1 {
            1
        } else {
            (SUBFRAMES_PER_FRAME * self.frames.len()) as u64
        }
    }
}
