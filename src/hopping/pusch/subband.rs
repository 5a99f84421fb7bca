//! PUSCH hopping in SBFD slots, TS 38.214 §6.3.3 and §6.1.2.2.2.
//!
//! The hop number is that of any other slot, but the hop wraps within the Z PRBs of the uplink
//! sub-band, which begins on PRB U:
//!
//! ```text
//! hop 0: RB_start, or U + (RB_start + shift) mod Z if the repetitions take both kinds of slot
//! hop 1: U + (hop 0 - U + RB_offset) mod Z
//! ```

use std::ops::Range;

use crate::hopping::Segment;
use crate::hopping::rules::{Grant, Hop, HopError};
use crate::standard::frame::Frame;
use crate::standard::units::{Prb, PrbCount};

#[derive(Clone, Debug, Default)]
pub struct SubbandHopping {
    /// RB_offset for each entry of the offset list. Without one, SBFD slots do not hop.
    pub offsets: Vec<u16>,
    /// `sbfd-Config2-PUSCH-RB-Offset`.
    pub shift_prbs: u16,
}

/// Whether some of the segments lie in SBFD slots, and some do not.
pub fn is_mixed(frame: &Frame, segments: &[Segment]) -> bool {
    let differ = |pair: &[Segment]| frame.is_sbfd(pair[0].slot) != frame.is_sbfd(pair[1].slot);
    segments.windows(2).any(differ)
}

impl SubbandHopping {
    pub(super) fn hop(
        &self,
        number: u32,
        grant: &Grant,
        width: PrbCount,
        subband: &Range<u16>,
        is_mixed: bool,
    ) -> Result<Hop, HopError> {
        let outside = HopError::LeavesSubband {
            first: subband.start,
            last: subband.end - 1,
        };
        let size = subband.end - subband.start;
        let first = if is_mixed {
            (grant.start_prb + self.shift_prbs) % size
        } else {
            grant.start_prb.checked_sub(subband.start).ok_or(outside)?
        };
        let offset = self.offsets.get(grant.choice).filter(|_| number == 1);
        let own = (first + offset.unwrap_or(&0)) % size;
        if first.max(own) + width.0 > size {
            return Err(outside);
        }
        Ok(Hop {
            number: offset.is_some().into(),
            start: Prb(subband.start + own),
        })
    }
}
