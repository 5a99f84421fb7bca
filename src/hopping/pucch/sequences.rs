//! The sequences of the NR PUCCH: group, sequence and cyclic-shift hopping, TS 38.211 §6.3.2.2, and
//! the cover codes.

use super::{CYCLIC_SHIFTS, GroupHopping, Pucch};
use crate::hopping::{Segment, SequenceSegment};
use crate::standard::gold;
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT};
use crate::standard::low_papr::SEQUENCE_GROUPS;
use crate::standard::shared_spectrum::interlace_count;
use crate::standard::units::{SlotInFrame, Symbol};

/// The sequence group u and the base sequence number v, TS 38.211 §6.3.2.2.1. `n_hop` is 1 on the
/// second hop of intra-slot hopping, and otherwise 0.
pub fn group_and_number(mode: GroupHopping, n_id: u32, n_s: SlotInFrame, n_hop: u64) -> (u32, u32) {
    let f_ss = n_id % SEQUENCE_GROUPS;
    let seed = n_id / SEQUENCE_GROUPS;
    let hop_in_frame = 2 * n_s.0 + n_hop;
    match mode {
        GroupHopping::Neither => (f_ss, 0),
        GroupHopping::Enable => {
            let f_gh = gold::byte(seed, hop_in_frame);
            ((f_gh + f_ss) % SEQUENCE_GROUPS, 0)
        }
        GroupHopping::Disable => (f_ss, gold::bit(32 * seed + f_ss, hop_in_frame)),
    }
}

/// The cyclic shift on `symbol`, in twelfths of a turn per subcarrier, TS 38.211 §6.3.2.2.2. `m` is
/// m_0 + m_cs + m_int.
pub fn cyclic_shift(n_id: u32, n_s: SlotInFrame, symbol: Symbol, m: u32) -> u8 {
    let symbol_in_frame = u64::from(SYMBOLS_PER_SLOT) * n_s.0 + u64::from(symbol.0);
    let n_cs = gold::byte(n_id, symbol_in_frame);
    ((m + n_cs) % u32::from(CYCLIC_SHIFTS)) as u8
}

/// m_cs of format 0 for HARQ bits read as a number, first bit highest, TS 38.213 §9.2.3 and
/// §9.2.5.1.
pub fn format0_shift(bits: u8, value: u8, positive_sr: bool) -> u8 {
    match bits {
        0 => 0,
        1 => 6 * value + 3 * u8::from(positive_sr),
        _ => [0, 3, 9, 6][usize::from(value)] + u8::from(positive_sr),
    }
}

/// The phase phi(m) of cover code `i` of length `n_sf`, in 1/`n_sf` turns,
/// TS 38.211 table 6.3.2.4.1-2.
pub fn cover_phase(n_sf: u8, i: u8, m: u8) -> u8 {
    const WALSH: [[u8; 4]; 4] = [[0, 0, 0, 0], [0, 2, 0, 2], [0, 0, 2, 2], [0, 2, 2, 0]];
    if n_sf == 4 {
        WALSH[usize::from(i)][usize::from(m)]
    } else {
        i * m % n_sf
    }
}

impl Pucch {
    /// A segment with its sequence. An interlaced format 0 or 1 has one for each PRB.
    pub(super) fn with_sequences(&self, segment: Segment) -> Vec<SequenceSegment> {
        if self.format == 2 {
            return vec![SequenceSegment {
                segment,
                ..SequenceSegment::default()
            }];
        }
        if !(self.interlaced && self.format < 2) {
            return vec![self.with_sequence(segment, 0)];
        }
        let on_prb = |prb: u16| {
            // n_IRB counts from the start of the BWP, not of the RB set, TS 38.211 §4.4.4.6.
            let n_irb = u32::from(prb / interlace_count(self.frame.scs_khz));
            let prbs = PrbSet::run(prb, 1);
            self.with_sequence(Segment { prbs, ..segment }, 5 * n_irb)
        };
        segment.prbs.iter().map(on_prb).collect()
    }

    /// `m_int` is the extra cyclic shift of a PRB in an interlace.
    fn with_sequence(&self, segment: Segment, m_int: u32) -> SequenceSegment {
        let n_s = SlotInFrame(self.frame.slot_in_frame(segment.slot));
        let n_hop = u64::from(segment.start_symbol != self.start_symbol);
        let (u, v) = group_and_number(self.group_hopping, self.hopping_id, n_s, n_hop);
        let m = u32::from(self.cyclic_shift) + m_int;
        let cyclic_shifts = segment
            .symbol_set()
            .iter()
            .map(|symbol| cyclic_shift(self.hopping_id, n_s, Symbol(symbol), m))
            .collect();
        SequenceSegment {
            segment,
            u,
            v,
            cyclic_shifts,
            port_and_comb: None,
        }
    }
}
