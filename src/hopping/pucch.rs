//! NR PUCCH formats 0, 1, 3 and 4: PRB hopping (TS 38.213 §9.2.1, §9.2.6) and group, sequence and
//! cyclic-shift hopping (TS 38.211 §6.3.2.2). Begin at [`Pucch::transmit`].

use std::ops::Range;

use super::bundling::{Bundling, NominalWindows};
use super::{LONGEST_PERIOD_SLOTS, Segment, SequenceSegment};
use crate::numeric::lcm;
use crate::standard::frame::Frame;
use crate::standard::gold;
use crate::standard::grid::{PrbSet, SYMBOLS_PER_SLOT, SymbolSet};
use crate::standard::low_papr::SEQUENCE_GROUPS;
use crate::standard::shared_spectrum::interlace_count;
use crate::standard::units::{Slot, SlotInFrame, Symbol};

/// A sequence of one PRB has this many cyclic shifts.
const CYCLIC_SHIFTS: u8 = 12;

/// `pucch-GroupHopping`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupHopping {
    Neither,
    /// Turns group hopping on.
    Enable,
    /// Turns group hopping off and sequence hopping on.
    Disable,
}

/// When a PUCCH moves to `secondHopPRB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PrbHopping {
    None,
    IntraSlot {
        second_prb: u16,
    },
    InterSlot {
        second_prb: u16,
        interval_slots: u64,
    },
}

/// One PUCCH resource, and the size of the UCI that it carries.
#[derive(Clone, Debug)]
pub struct Pucch {
    pub frame: Frame,
    pub format: u8,
    /// The PRBs of the first hop; several runs for an interlace.
    pub prbs: PrbSet,
    pub interlaced: bool,
    pub start_symbol: u8,
    pub symbols: u8,
    /// The number of UCI bits.
    pub bits: u8,
    /// Whether format 0 carries a scheduling request beside its bits.
    pub with_request: bool,
    /// m_0, the initial cyclic shift.
    pub cyclic_shift: u8,
    /// The index of the orthogonal cover code (OCC).
    pub occ: u8,
    pub additional_dmrs: bool,
    pub group_hopping: GroupHopping,
    /// n_ID, which seeds sequence and cyclic-shift hopping.
    pub hopping_id: u32,
    pub repetitions: u8,
    pub bundling: Option<Bundling>,
    pub hopping: PrbHopping,
}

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

impl Pucch {
    /// Whether all its symbols are free for the uplink in `slot`.
    pub fn can_begin(&self, slot: u64) -> bool {
        !self
            .frame
            .blocked(slot)
            .overlaps(SymbolSet::run(self.start_symbol, self.symbols))
    }

    /// The slots in which it can begin, until sequences and the TDD pattern repeat.
    pub fn start_slots(&self) -> Vec<u64> {
        let period = self
            .frame
            .periods()
            .into_iter()
            .fold(self.frame.slots_per_frame(), lcm)
            .min(LONGEST_PERIOD_SLOTS);
        (0..period).filter(|&slot| self.can_begin(slot)).collect()
    }

    /// m_cs of format 0 for each message; other formats have the single value 0. A message is the
    /// HARQ bits read as a number, with the scheduling request as the next higher bit.
    pub fn message_shifts(&self) -> Vec<u8> {
        let messages: u8 = if self.format == 0 {
            1 << (self.bits + u8::from(self.with_request))
        } else {
            1
        };
        (0..messages)
            .map(|message| {
                let harq_value = message % (1 << self.bits);
                let positive_sr = message >> self.bits == 1;
                format0_shift(self.bits, harq_value, positive_sr)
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

    /// The first PRB of the second hop, if it hops.
    pub fn second_prb(&self) -> Option<u16> {
        match self.hopping {
            PrbHopping::None => None,
            PrbHopping::IntraSlot { second_prb } | PrbHopping::InterSlot { second_prb, .. } => {
                Some(second_prb)
            }
        }
    }

    /// The PRBs of hop 0 or 1. Without hopping, both are the same.
    fn prbs_of_hop(&self, hop: u32) -> PrbSet {
        match self.second_prb() {
            Some(second_prb) if hop == 1 => PrbSet::run(second_prb, self.prbs.len()),
            _ => self.prbs,
        }
    }

    /// The PRBs of all its hops.
    pub fn all_prbs(&self) -> PrbSet {
        self.prbs_of_hop(0) | self.prbs_of_hop(1)
    }

    /// The same resource `steps` PRBs nearer to the middle of `band` on each hop.
    pub fn moved_inwards(&self, steps: u16, band: &Range<u16>) -> Self {
        let width = band.end - band.start;
        let inwards = |prb: u16| {
            let within_band = prb - band.start;
            let in_lower_half = 2 * within_band < width;
            let shift = if in_lower_half { steps } else { width - steps };
            band.start + (within_band + shift) % width
        };
        let mut moved = self.clone();
        if steps > 0 {
            moved.prbs = PrbSet::run(inwards(self.prbs.first()), 1);
        }
        if let PrbHopping::IntraSlot { second_prb } | PrbHopping::InterSlot { second_prb, .. } =
            &mut moved.hopping
        {
            *second_prb = inwards(*second_prb);
        }
        moved
    }

    /// The first symbol and the length of each hop within a slot.
    pub fn hops(&self) -> Vec<(u8, u8)> {
        let first_length = self.symbols / 2;
        match self.hopping {
            PrbHopping::IntraSlot { .. } => vec![
                (self.start_symbol, first_length),
                (
                    self.start_symbol + first_length,
                    self.symbols - first_length,
                ),
            ],
            _ => vec![(self.start_symbol, self.symbols)],
        }
    }

    /// The DM-RS symbols: none in format 0, every second one in format 1 (TS 38.211 §6.4.1.3.1.2),
    /// and those of table 6.4.1.3.3.2-1 in formats 3 and 4.
    pub fn dmrs(&self) -> SymbolSet {
        let positions: &[u8] = match (self.format, self.symbols, self.additional_dmrs) {
            (0, ..) => &[],
            (1, length, _) => &[0, 2, 4, 6, 8, 10, 12][..usize::from(length.div_ceil(2))],
            (_, 4, _) if self.hops().len() == 2 => &[0, 2],
            (_, 4, _) => &[1],
            (_, 5, _) => &[0, 3],
            (_, 6 | 7, _) => &[1, 4],
            (_, 8, _) => &[1, 5],
            (_, 9, _) => &[1, 6],
            (_, 10 | 11, false) => &[2, 7],
            (_, 12, false) => &[2, 8],
            (_, 13, false) => &[2, 9],
            (_, _, false) => &[3, 10],
            (_, 10, true) => &[1, 3, 6, 8],
            (_, 11, true) => &[1, 3, 6, 9],
            (_, 12, true) => &[1, 4, 7, 10],
            (_, 13, true) => &[1, 4, 7, 11],
            (_, _, true) => &[1, 5, 8, 12],
        };
        positions
            .iter()
            .map(|position| self.start_symbol + position)
            .collect()
    }

    /// The transmission whose first repetition is indicated for `first_slot`. Repetitions take the
    /// next slots that have room, so some slot must.
    pub fn transmit(&self, first_slot: u64) -> Vec<SequenceSegment> {
        if self.repetitions == 1 && !self.can_begin(first_slot) {
            return Vec::new();
        }
        let usable_slots = (first_slot..).filter(|&slot| self.can_begin(slot));
        let mut segments = Vec::new();
        for (repetition, slot) in (0..self.repetitions).zip(usable_slots) {
            for (half, (start_symbol, symbols)) in self.hops().into_iter().enumerate() {
                let hop = match self.hopping {
                    PrbHopping::None => 0,
                    PrbHopping::IntraSlot { .. } => half as u32,
                    // The slots count from the first repetition, not from the start of the frame
                    // as for the PUSCH.
                    PrbHopping::InterSlot { interval_slots, .. } => {
                        ((slot - first_slot) / interval_slots % 2) as u32
                    }
                };
                segments.push(Segment {
                    slot,
                    start_symbol,
                    symbols,
                    prbs: self.prbs_of_hop(hop),
                    dmrs: self.dmrs() & SymbolSet::run(start_symbol, symbols),
                    repetition,
                    hop,
                    occasion: repetition,
                    window: segments.len() as u8,
                    ..Segment::default()
                });
            }
        }
        if let Some(bundling) = self.bundling {
            let first_window = Slot(segments[0].slot);
            let windows = NominalWindows::FromNextTransmission;
            bundling.number_windows(&self.frame, first_window, windows, &mut segments);
        }
        segments
            .into_iter()
            .flat_map(|segment| self.with_sequences(segment))
            .collect()
    }

    /// A segment with its sequence. An interlaced format 0 or 1 has one for each PRB.
    fn with_sequences(&self, segment: Segment) -> Vec<SequenceSegment> {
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
