//! When and where a PUCCH is sent, TS 38.213 §9.2.1 and §9.2.6. Begin at [`Pucch::transmit`].
//!
//! `sequences.rs` has what hops beside the PRBs, `resources.rs` the resources of further UEs, and
//! `lte.rs` what differs in LTE.

mod lte;
mod resources;
mod sequences;

pub use lte::{LtePucch, LteSlot};
pub use resources::{FORMAT4_SHIFTS, common_resource, redcap_resource};
pub use sequences::{cover_phase, cyclic_shift, format0_shift, group_and_number};

use super::bundling::{Bundling, NominalWindows};
use super::{LONGEST_PERIOD_SLOTS, Segment, SequenceSegment};
use crate::numeric::lcm;
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB, SymbolSet};
use crate::standard::units::Slot;

/// In format 2, the other subcarriers of a PRB carry the DM-RS.
const FORMAT2_DATA_SUBCARRIERS: usize = 8;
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
    /// LTE's formats 1, 1a and 1b are all 1, with 0, 1 and 2 bits.
    pub format: u8,
    /// The PRBs of the first hop; several runs for an interlace.
    pub prbs: PrbSet,
    pub interlaced: bool,
    pub start_symbol: u8,
    pub symbols: u8,
    /// The number of UCI bits.
    pub bits: u16,
    /// Whether format 0 or 1 carries a scheduling request beside its bits.
    pub with_request: bool,
    /// m_0, the initial cyclic shift.
    pub cyclic_shift: u8,
    /// The index of the orthogonal cover code (OCC).
    pub occ: u8,
    /// N_SF of format 4, and otherwise 1.
    pub occ_length: u8,
    pub pi2_bpsk: bool,
    pub additional_dmrs: bool,
    pub group_hopping: GroupHopping,
    /// n_ID, which seeds sequence and cyclic-shift hopping, or the DM-RS of format 2.
    pub hopping_id: u32,
    pub repetitions: u8,
    pub bundling: Option<Bundling>,
    pub hopping: PrbHopping,
    /// The period and the offset of the slots in which it may begin; `None` for any slot.
    pub period: Option<(u64, u64)>,
    /// The first PRB of each hop in SBFD slots.
    pub sbfd_prbs: Option<[u16; 2]>,
    /// The common resource block on which the bandwidth part begins.
    pub bwp_start_prb: u16,
    pub lte: Option<LtePucch>,
}

impl Pucch {
    /// Whether all its symbols are free for the uplink in `slot`.
    pub fn fits(&self, slot: u64) -> bool {
        !self
            .frame
            .blocked(slot)
            .overlaps(SymbolSet::run(self.start_symbol, self.symbols))
    }

    /// Whether its period has an occasion in `slot`. In SBFD configuration 1, all of them lie in the
    /// kind of slot that the first does.
    fn is_due(&self, slot: u64) -> bool {
        self.period.is_none_or(|(period, offset)| {
            slot % period == offset && self.frame.may_follow(offset, slot)
        })
    }

    pub fn can_begin(&self, slot: u64) -> bool {
        self.is_due(slot) && self.fits(slot)
    }

    /// The slots after which its PRBs and symbols repeat.
    pub fn pattern_slots(&self) -> u64 {
        let own = self.period.map_or(1, |(period, _)| period);
        let periods = self.frame.periods().into_iter().chain(self.lte_periods());
        periods.fold(own, lcm).min(LONGEST_PERIOD_SLOTS)
    }

    /// The slots in which it can begin, until its sequences repeat too.
    pub fn start_slots(&self) -> Vec<u64> {
        let period = lcm(self.pattern_slots(), self.frame.slots_per_frame());
        let slots = 0..period.min(LONGEST_PERIOD_SLOTS);
        slots.filter(|&slot| self.can_begin(slot)).collect()
    }

    /// Whether its bits are coded, and do not choose a sequence or its phase.
    pub fn is_coded(&self) -> bool {
        self.format > 1
    }

    /// The modulation order of formats 2, 3 and 4.
    pub fn qm(&self) -> u8 {
        if self.pi2_bpsk { 1 } else { 2 }
    }

    /// E, the coded bits of formats 2, 3 and 4 in a slot, TS 38.212 table 6.3.1.4-1.
    pub fn coded_bits(&self) -> usize {
        let per_prb = if self.format == 2 {
            FORMAT2_DATA_SUBCARRIERS * usize::from(self.symbols)
        } else {
            SUBCARRIERS_PER_PRB * usize::from(self.symbols - self.dmrs().len())
        };
        per_prb * usize::from(self.prbs.len()) * usize::from(self.qm())
            / usize::from(self.occ_length)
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
        let in_subband = self.sbfd_prbs.into_iter().flatten();
        in_subband.fold(self.prbs_of_hop(0) | self.prbs_of_hop(1), |all, first| {
            all | PrbSet::run(first, self.prbs.len())
        })
    }

    fn prbs_in(&self, slot: u64, hop: u32) -> PrbSet {
        match self.sbfd_prbs.filter(|_| self.frame.is_sbfd(slot)) {
            Some(firsts) => PrbSet::run(firsts[hop as usize], self.prbs.len()),
            None => self.prbs_of_hop(hop),
        }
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
    /// all in format 2, where they carry data too, and those of table 6.4.1.3.3.2-1 in formats 3 and 4.
    pub fn dmrs(&self) -> SymbolSet {
        let positions: &[u8] = match (self.format, self.symbols, self.additional_dmrs) {
            (0, ..) => &[],
            (1, length, _) => &[0, 2, 4, 6, 8, 10, 12][..usize::from(length.div_ceil(2))],
            (2, length, _) => &[0, 1][..usize::from(length)],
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

    /// The slot of each repetition, from the one that is indicated. Repetitions take the next
    /// slots that have room, so some slot must.
    fn slots(&self, first_slot: u64) -> impl Iterator<Item = u64> {
        let is_sent = self.is_due(first_slot) && (self.repetitions > 1 || self.fits(first_slot));
        let mut first_sent = None;
        let has_room = move |&slot: &u64| {
            self.fits(slot) && self.frame.may_follow(*first_sent.get_or_insert(slot), slot)
        };
        let count = if is_sent { self.repetitions.into() } else { 0 };
        (first_slot..).filter(has_room).take(count)
    }

    /// The transmission whose first repetition is indicated for `first_slot`, with its sequences.
    pub fn transmit(&self, first_slot: u64) -> Vec<SequenceSegment> {
        let segments = self.segments(first_slot).into_iter();
        match &self.lte {
            Some(lte) => segments
                .map(|segment| self.with_lte_sequence(lte, segment))
                .collect(),
            None => segments
                .flat_map(|segment| self.with_sequences(segment))
                .collect(),
        }
    }

    /// The same without the sequences.
    pub fn segments(&self, first_slot: u64) -> Vec<Segment> {
        if let Some(lte) = &self.lte {
            return self.lte_segments(lte, first_slot);
        }
        let mut segments = Vec::new();
        for (repetition, slot) in (0..).zip(self.slots(first_slot)) {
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
                    prbs: self.prbs_in(slot, hop),
                    dmrs: self.dmrs() & SymbolSet::run(start_symbol, symbols),
                    repetition,
                    hop,
                    occasion: repetition,
                    window: segments.len() as u16,
                    ..Segment::default()
                });
            }
        }
        if let Some((bundling, first)) = self.bundling.zip(segments.first()) {
            let first_window = Slot(first.slot);
            let windows = NominalWindows::FromNextTransmission;
            bundling.number_windows(&self.frame, first_window, windows, &mut segments);
        }
        segments
    }
}
