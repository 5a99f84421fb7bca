//! The PUCCH resources of a cell's UEs: the common ones, and those beside a dedicated one.

use std::ops::Range;

use super::sequences::format0_shift;
use super::{CYCLIC_SHIFTS, PrbHopping, Pucch};
use crate::standard::grid::{PrbSet, SymbolSet};

/// A positive scheduling request moves format 1 to its resource, which lies this many cyclic shifts
/// on, TS 38.213 §9.2.5.1.
const REQUEST_SHIFT: u8 = 6;
/// m_0 of format 4's DM-RS for each cover code, TS 38.211 table 6.4.1.3.3.1-1.
pub const FORMAT4_SHIFTS: [u8; 4] = [0, 6, 3, 9];

/// The first hop's PRB, the second hop's PRB and the index of the initial cyclic shift of common
/// resource `r`, in a set with this many `shifts`, TS 38.213 §9.2.1. The hops mirror each other
/// across the band: resources 0 to 7 begin at its lower edge, and 8 to 15 at its upper one.
pub fn common_resource(
    r: u16,
    prb_offset: u16,
    shifts: u16,
    bwp_prbs: u16,
) -> Option<(u16, u16, usize)> {
    let low = prb_offset + r % 8 / shifts;
    let high = bwp_prbs.checked_sub(1 + low)?;
    let shift = usize::from(r % 8 % shifts);
    Some(if r < 8 {
        (low, high, shift)
    } else {
        (high, low, shift)
    })
}

/// The PRB and the index of the initial cyclic shift of common resource `r` for a RedCap UE that does
/// not hop, TS 38.213 §17.1. All sixteen lie at one edge of the band.
pub fn redcap_resource(
    r: u16,
    prb_offset: u16,
    shifts: u16,
    bwp_prbs: u16,
    is_at_upper_edge: bool,
) -> Option<(u16, usize)> {
    let low = prb_offset + r / shifts;
    let high = bwp_prbs.checked_sub(1 + low)?;
    Some((
        if is_at_upper_edge { high } else { low },
        usize::from(r % shifts),
    ))
}

/// The first PRB of an allocation of `prbs`, moved towards the middle of `band` by `steps` times
/// its width. A single PRB wraps at the far edge, and anything wider ends there.
fn inwards(first: u16, prbs: u16, steps: u16, band: &Range<u16>) -> Option<u16> {
    let width = band.end - band.start;
    let within = first - band.start;
    let is_in_lower_half = 2 * within + prbs <= width;
    let moved = match (prbs, is_in_lower_half) {
        (1, true) => (within + steps) % width,
        (1, false) => (within + width - steps % width) % width,
        (_, true) => within + steps * prbs,
        (_, false) => within.checked_sub(steps * prbs)?,
    };
    (moved + prbs <= width && steps < width).then_some(band.start + moved)
}

impl Pucch {
    /// The cyclic shifts that its messages add to m_0. In format 0 there is one for each message,
    /// which is the HARQ bits read as a number with the scheduling request as the next higher bit.
    pub fn message_shifts(&self) -> Vec<u8> {
        if self.format > 0 {
            return [0, REQUEST_SHIFT][..1 + usize::from(self.with_request)].to_vec();
        }
        (0..1_u8 << (self.bits + u16::from(self.with_request)))
            .map(|message| {
                let harq_value = message % (1 << self.bits);
                let positive_sr = message >> self.bits == 1;
                format0_shift(self.bits as u8, harq_value, positive_sr)
            })
            .collect()
    }

    /// The number of cover codes that format 1 has on every hop, for both data and DM-RS. Other
    /// formats have 1.
    pub fn cover_codes(&self) -> u8 {
        if self.format != 1 {
            return 1;
        }
        let dmrs = self.dmrs();
        self.hops()
            .into_iter()
            .map(|(start, length)| SymbolSet::run(start, length))
            .map(|hop| hop.without(dmrs).len().min((hop & dmrs).len()))
            .min()
            .unwrap_or(1)
    }

    /// The orthogonal resources on its PRBs, itself first. Cyclic shifts `spacing` apart are used
    /// up first, then the next of `covers` cover codes.
    pub fn orthogonal_resources(&self, spacing: u8, covers: u8) -> Vec<Self> {
        if self.format > 1 {
            let with_cover = |step: u8| {
                let occ = (self.occ + step) % self.occ_length;
                Self {
                    occ,
                    cyclic_shift: FORMAT4_SHIFTS[usize::from(occ)],
                    ..self.clone()
                }
            };
            return (0..self.occ_length).map(with_cover).collect();
        }
        let shifts = self.free_cyclic_shifts(spacing);
        let mut resources = Vec::new();
        for step in 0..covers {
            resources.extend(shifts.iter().map(|&cyclic_shift| Self {
                occ: (self.occ + step) % covers,
                cyclic_shift,
                ..self.clone()
            }));
        }
        resources
    }

    /// Initial cyclic shifts, its own first, such that no two UEs' messages share a shift.
    fn free_cyclic_shifts(&self, spacing: u8) -> Vec<u8> {
        let message_shifts = self.message_shifts();
        let mut free = Vec::new();
        let mut used_mask = 0_u16;
        for step in 0..CYCLIC_SHIFTS / spacing {
            let m_0 = (self.cyclic_shift + step * spacing) % CYCLIC_SHIFTS;
            let needed_mask = message_shifts.iter().fold(0_u16, |mask, m_cs| {
                mask | 1 << ((m_0 + m_cs) % CYCLIC_SHIFTS)
            });
            if used_mask & needed_mask == 0 {
                used_mask |= needed_mask;
                free.push(m_0);
            }
        }
        free
    }

    /// The same resource `steps` places nearer to the middle of `band` on each hop, and to that of
    /// the sub-band in SBFD slots. `None` if there is no such place.
    pub fn moved_inwards(&self, steps: u16, band: &Range<u16>) -> Option<Self> {
        let mut moved = self.clone();
        if steps == 0 {
            return Some(moved);
        }
        let prbs = self.prbs.len();
        moved.prbs = PrbSet::run(inwards(self.prbs.first(), prbs, steps, band)?, prbs);
        if let PrbHopping::IntraSlot { second_prb } | PrbHopping::InterSlot { second_prb, .. } =
            &mut moved.hopping
        {
            *second_prb = inwards(*second_prb, prbs, steps, band)?;
        }
        if let Some((sbfd, firsts)) = self.frame.sbfd.as_ref().zip(moved.sbfd_prbs.as_mut()) {
            for first in firsts {
                *first = inwards(*first, prbs, steps, &sbfd.prbs)?;
            }
        }
        Some(moved)
    }
}
