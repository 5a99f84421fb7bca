//! NR PUCCH formats 0, 1, 3 and 4: PRB hopping (TS 38.213 §9.2.1, §9.2.6) and group, sequence and
//! cyclic-shift hopping (TS 38.211 §6.3.2.2).

use std::ops::Range;

use super::bundling::{Bundling, NominalWindows};
use super::{LONGEST_PERIOD_SLOTS, Segment, SequenceSegment};
use crate::numeric::lcm;
use crate::standard::frame::Frame;
use crate::standard::gold;
use crate::standard::grid::{PrbSet, SymbolSet};
use crate::standard::shared_spectrum::interlace_count;
use crate::standard::units::{Slot, SlotInFrame, Symbol};

/// `pucch-GroupHopping`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupHopping {
    Neither,
    Enable,
    /// Turns group hopping off and sequence hopping on.
    Disable,
}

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

#[derive(Clone, Debug)]
pub struct Pucch {
    pub frame: Frame,
    pub format: u8,
    /// The first hop; several runs for an interlace.
    pub prbs: PrbSet,
    pub interlaced: bool,
    pub start_symbol: u8,
    pub symbols: u8,
    pub bits: u8,
    /// Whether format 0 carries a scheduling request beside its bits.
    pub with_request: bool,
    /// m_0.
    pub cyclic_shift: u8,
    pub occ: u8,
    pub additional_dmrs: bool,
    pub group_hopping: GroupHopping,
    pub hopping_id: u32,
    pub repetitions: u8,
    pub bundling: Option<Bundling>,
    pub hopping: PrbHopping,
}

/// (u, v), TS 38.211 §6.3.2.2.1.
pub fn group_and_number(mode: GroupHopping, n_id: u32, n_s: SlotInFrame, n_hop: u64) -> (u32, u32) {
    let (f_ss, k) = (n_id % 30, 2 * n_s.0 + n_hop);
    match mode {
        GroupHopping::Neither => (f_ss, 0),
        GroupHopping::Enable => ((gold::byte(n_id / 30, k) + f_ss) % 30, 0),
        GroupHopping::Disable => (f_ss, gold::bit(32 * (n_id / 30) + f_ss, k)),
    }
}

/// The shift, in twelfths of a turn, on `symbol` of the slot; `m` is m_0 + m_cs + m_int.
/// TS 38.211 §6.3.2.2.2.
pub fn cyclic_shift(n_id: u32, n_s: SlotInFrame, symbol: Symbol, m: u32) -> u8 {
    ((m + gold::byte(n_id, 14 * n_s.0 + u64::from(symbol.0))) % 12) as u8
}

/// m_cs of format 0 for HARQ bits read as a number, first bit highest, TS 38.213 §9.2.3 and §9.2.5.1.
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

/// (first PRB, second PRB, which initial cyclic shift) of common resource `r`, TS 38.213 §9.2.1.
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

    /// m_cs of format 0 for each message. A message is the HARQ bits, and above them the request.
    pub fn message_shifts(&self) -> Vec<u8> {
        let messages = if self.format == 0 {
            1 << (self.bits + u8::from(self.with_request))
        } else {
            1
        };
        (0..messages)
            .map(|message| {
                format0_shift(
                    self.bits,
                    message % (1 << self.bits),
                    message >> self.bits == 1,
                )
            })
            .collect()
    }

    /// The cover codes that format 1 has on every hop.
    pub fn cover_codes(&self) -> u8 {
        let (hops, dmrs) = (
            self.hops()
                .into_iter()
                .map(|(start, count)| SymbolSet::run(start, count)),
            self.dmrs(),
        );
        hops.flat_map(|hop| [hop.without(dmrs).len(), (hop & dmrs).len()])
            .min()
            .filter(|_| self.format == 1)
            .unwrap_or(1)
    }

    /// The orthogonal resources on its PRBs, itself first: shifts `spacing` apart, then further cover codes.
    pub fn orthogonal_resources(&self, spacing: u8, covers: u8) -> Vec<Self> {
        let (mut used, messages) = (0_u16, self.message_shifts());
        let is_free = |first: &u8| {
            let own = messages
                .iter()
                .fold(0, |own, shift| own | 1 << ((first + shift) % 12));
            used & own == 0 && {
                used |= own;
                true
            }
        };
        let shifts = Vec::from_iter(
            (0..12 / spacing)
                .map(|step| (self.cyclic_shift + step * spacing) % 12)
                .filter(is_free),
        );
        let codes = (0..covers).flat_map(|step| {
            shifts
                .iter()
                .map(move |&shift| ((self.occ + step) % covers, shift))
        });
        codes
            .map(|(occ, cyclic_shift)| Self {
                occ,
                cyclic_shift,
                ..self.clone()
            })
            .collect()
    }

    pub fn second_prb(&self) -> Option<u16> {
        match self.hopping {
            PrbHopping::None => None,
            PrbHopping::IntraSlot { second_prb } | PrbHopping::InterSlot { second_prb, .. } => {
                Some(second_prb)
            }
        }
    }

    /// The PRBs of all its hops.
    pub fn all_prbs(&self) -> PrbSet {
        self.second_prb().map_or(self.prbs, |second| {
            self.prbs | PrbSet::run(second, self.prbs.len())
        })
    }

    /// The same resource `steps` PRBs nearer to the middle of `band` on each hop.
    pub fn moved_inwards(&self, steps: u16, band: &Range<u16>) -> Self {
        let width = band.end - band.start;
        let inwards = |prb: u16| {
            let within = prb - band.start;
            band.start
                + (within
                    + if 2 * within < width {
                        steps
                    } else {
                        width - steps
                    })
                    % width
        };
        let mut moved = Self {
            prbs: if steps == 0 {
                self.prbs
            } else {
                PrbSet::run(inwards(self.prbs.first()), 1)
            },
            ..self.clone()
        };
        if let PrbHopping::IntraSlot { second_prb } | PrbHopping::InterSlot { second_prb, .. } =
            &mut moved.hopping
        {
            *second_prb = inwards(*second_prb);
        }
        moved
    }

    /// The symbols of each hop within a slot.
    pub fn hops(&self) -> Vec<(u8, u8)> {
        let first = self.symbols / 2;
        match self.hopping {
            PrbHopping::IntraSlot { .. } => {
                vec![
                    (self.start_symbol, first),
                    (self.start_symbol + first, self.symbols - first),
                ]
            }
            _ => vec![(self.start_symbol, self.symbols)],
        }
    }

    /// TS 38.211 §6.4.1.3.1.2 and table 6.4.1.3.3.2-1.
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
        let mut segments = Vec::new();
        for (repetition, slot) in
            (0..self.repetitions).zip((first_slot..).filter(|&slot| self.can_begin(slot)))
        {
            for (half, (start_symbol, symbols)) in self.hops().into_iter().enumerate() {
                let (hop, second_prb) = match self.hopping {
                    PrbHopping::None => (0, 0),
                    PrbHopping::IntraSlot { second_prb } => (half as u32, second_prb),
                    // Unlike the PUSCH's, this count starts with the transmission.
                    PrbHopping::InterSlot {
                        second_prb,
                        interval_slots,
                    } => (
                        ((slot - first_slot) / interval_slots % 2) as u32,
                        second_prb,
                    ),
                };
                segments.push(Segment {
                    slot,
                    start_symbol,
                    symbols,
                    prbs: if hop == 0 {
                        self.prbs
                    } else {
                        PrbSet::run(second_prb, self.prbs.len())
                    },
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
            bundling.number_windows(
                &self.frame,
                Slot(segments[0].slot),
                NominalWindows::FromNextTransmission,
                &mut segments,
            );
        }
        segments
            .into_iter()
            .flat_map(|segment| self.with_sequences(segment))
            .collect()
    }

    /// An interlaced format 0 or 1 has a sequence for each PRB.
    fn with_sequences(&self, segment: Segment) -> Vec<SequenceSegment> {
        let n_s = SlotInFrame(self.frame.slot_in_frame(segment.slot));
        let (u, v) = group_and_number(
            self.group_hopping,
            self.hopping_id,
            n_s,
            u64::from(segment.start_symbol != self.start_symbol),
        );
        let one = |prbs: PrbSet, m_int: u32| {
            let m = u32::from(self.cyclic_shift) + m_int;
            let cyclic_shifts = segment
                .symbol_set()
                .iter()
                .map(|symbol| cyclic_shift(self.hopping_id, n_s, Symbol(symbol), m))
                .collect();
            SequenceSegment {
                segment: Segment { prbs, ..segment },
                u,
                v,
                cyclic_shifts,
                port_and_comb: None,
            }
        };
        if self.interlaced && self.format < 2 {
            // n_IRB counts from the start of the bandwidth part, not of the RB set. TS 38.211 §4.4.4.6.
            let n_irb = |prb: u16| u32::from(prb / interlace_count(self.frame.scs_khz));
            segment
                .prbs
                .iter()
                .map(|prb| one(PrbSet::run(prb, 1), 5 * n_irb(prb)))
                .collect()
        } else {
            vec![one(segment.prbs, 0)]
        }
    }
}
