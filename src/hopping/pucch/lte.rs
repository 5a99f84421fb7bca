//! LTE's PUCCH formats 1, 1a and 1b with the normal cyclic prefix, TS 36.211 §5.4.1 and §5.4.3.
//!
//! Three things hop. The PRB changes its edge of the band with each slot, or in LTE-M with each
//! interval. The resource within the PRB, and so its cover code and shift, changes with each slot.
//! The cell's cyclic shift changes with each symbol.

use super::{CYCLIC_SHIFTS, GroupHopping, PrbHopping, Pucch};
use crate::hopping::bundling::NominalWindows;
use crate::hopping::retuning::puncture_guards;
use crate::hopping::{Segment, SequenceSegment};
use crate::standard::gold;
use crate::standard::grid::{PrbSet, SymbolSet};
use crate::standard::low_papr::SEQUENCE_GROUPS;
use crate::standard::lte::{CellSounding, SYMBOLS_PER_HALF};
use crate::standard::lte_m::CeMode;
use crate::standard::units::Slot;

/// c, the cover codes.
const COVERS: u32 = 3;
/// The DM-RS takes three symbols of a slot from this one on, table 5.5.2.2.2-1.
const FIRST_DMRS_SYMBOL: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LtePucch {
    /// n_PUCCH.
    pub resource: u32,
    /// `deltaPUCCH-Shift`.
    pub shift_spacing: u32,
    /// `nCS-AN`: the cyclic shifts of format 1 on the PRB that it shares with format 2.
    pub mixed_shifts: u32,
    /// `nRB-CQI`.
    pub cqi_prbs: u32,
    pub carrier_prbs: u16,
    pub ce_mode: Option<CeMode>,
    pub retuning_symbols: u8,
    /// The cell's SRS, whose subframes have the shortened format.
    pub sounding: Option<CellSounding>,
}

/// A resource in one slot of the subframe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LteSlot {
    /// n', its number within the PRB.
    pub number: u32,
    /// n_oc, its cover code.
    pub cover: u32,
    /// What it adds to the cell's cyclic shift.
    shift: u32,
}

impl LtePucch {
    /// The resources on the PRB that is shared with format 2.
    fn mixed_resources(&self) -> u32 {
        COVERS * self.mixed_shifts / self.shift_spacing
    }

    /// The resources on each later PRB.
    pub fn per_prb(&self) -> u32 {
        COVERS * u32::from(CYCLIC_SHIFTS) / self.shift_spacing
    }

    /// m, the number of its pair of PRBs.
    pub fn prb_pair(&self) -> u32 {
        let beyond_mixed = self.resource.checked_sub(self.mixed_resources());
        self.cqi_prbs
            + beyond_mixed.map_or(0, |n| n / self.per_prb() + self.mixed_shifts.div_ceil(8))
    }

    /// Its PRB in even and in odd slots; `None` if the carrier has no such pair.
    pub fn prbs(&self) -> Option<[u16; 2]> {
        let m = u16::try_from(self.prb_pair())
            .ok()
            .filter(|&m| m < self.carrier_prbs)?;
        let [low, high] = [m / 2, self.carrier_prbs - 1 - m / 2];
        Some(if m % 2 == 0 { [low, high] } else { [high, low] })
    }

    /// In the first or the second `half` of a subframe.
    pub fn in_slot(&self, half: u8) -> LteSlot {
        let spacing = self.shift_spacing;
        let mixed = self.mixed_resources();
        let (shifts, [even, odd]) = match self.resource.checked_sub(mixed) {
            None => {
                let h = (self.resource + 2) % mixed;
                let odd = h / COVERS + h % COVERS * self.mixed_shifts / spacing;
                (self.mixed_shifts, [self.resource, odd])
            }
            Some(n) => {
                let even = n % self.per_prb();
                let odd = COVERS * (even + 1) % (self.per_prb() + 1) - 1;
                (CYCLIC_SHIFTS.into(), [even, odd])
            }
        };
        let number = if half == 0 { even } else { odd };
        let cover = number * spacing / shifts;
        LteSlot {
            number,
            cover,
            shift: (number * spacing + cover % spacing) % shifts,
        }
    }

    pub fn is_shortened(&self, subframe: u64) -> bool {
        self.sounding.is_some_and(|cell| cell.has(subframe))
    }
}

impl Pucch {
    /// The same LTE PUCCH on resource n_PUCCH; `None` if the carrier has none such.
    pub fn on_lte_resource(&self, resource: u32) -> Option<Self> {
        let lte = LtePucch {
            resource,
            ..self.lte?
        };
        let [first, second] = lte.prbs()?;
        let mut moved = Self {
            prbs: PrbSet::run(first, 1),
            lte: Some(lte),
            ..self.clone()
        };
        if let PrbHopping::IntraSlot { second_prb } | PrbHopping::InterSlot { second_prb, .. } =
            &mut moved.hopping
        {
            *second_prb = second;
        }
        Some(moved)
    }

    /// The periods of LTE-M's hops and windows, and of the SRS subframes.
    pub(super) fn lte_periods(&self) -> [u64; 3] {
        let Some(lte) = &self.lte else { return [1; 3] };
        let hops = match self.hopping {
            PrbHopping::InterSlot { interval_slots, .. } => 2 * interval_slots,
            _ => 1,
        };
        let windows = self.bundling.map_or(1, |bundling| bundling.window_slots);
        [hops, windows, lte.sounding.map_or(1, |cell| cell.period)]
    }

    /// One for each slot of each subframe.
    pub(super) fn lte_segments(&self, lte: &LtePucch, first_subframe: u64) -> Vec<Segment> {
        let mut segments = Vec::new();
        for (repetition, subframe) in (0..).zip(self.slots(first_subframe)) {
            for half in 0..2 {
                let hop = match self.hopping {
                    PrbHopping::None => 0,
                    PrbHopping::IntraSlot { .. } => half.into(),
                    // Unlike the PUSCH, it need not begin on its first PRB.
                    PrbHopping::InterSlot { interval_slots, .. } => {
                        (subframe / interval_slots % 2) as u32
                    }
                };
                let start_symbol = half * SYMBOLS_PER_HALF;
                let mut segment = Segment {
                    slot: subframe,
                    start_symbol,
                    symbols: SYMBOLS_PER_HALF,
                    prbs: self.prbs_of_hop(hop),
                    dmrs: SymbolSet::run(start_symbol + FIRST_DMRS_SYMBOL, 3),
                    repetition,
                    hop,
                    occasion: repetition,
                    ..Segment::default()
                };
                if lte.is_shortened(subframe) {
                    segment.shorten();
                }
                segments.push(segment);
            }
        }
        puncture_guards(&mut segments, lte.retuning_symbols, lte.carrier_prbs);
        if let Some(bundling) = self.bundling {
            let first_window = Slot(first_subframe - first_subframe % bundling.window_slots);
            bundling.number_windows(
                &self.frame,
                first_window,
                NominalWindows::Consecutive,
                &mut segments,
            );
        }
        segments
    }

    /// The group hops with the slot, §5.5.1.3.
    pub(super) fn with_lte_sequence(&self, lte: &LtePucch, segment: Segment) -> SequenceSegment {
        let cell_id = self.hopping_id;
        let subframe = self.frame.slot_in_frame(segment.slot);
        let half = segment.start_symbol / SYMBOLS_PER_HALF;
        let f_gh = match self.group_hopping {
            GroupHopping::Enable => {
                gold::byte(cell_id / SEQUENCE_GROUPS, 2 * subframe + u64::from(half))
            }
            GroupHopping::Neither | GroupHopping::Disable => 0,
        };
        let own_shift = lte.in_slot(half).shift;
        let on_symbol = |symbol: u8| {
            let in_frame = 2 * u64::from(SYMBOLS_PER_HALF) * subframe + u64::from(symbol);
            ((gold::byte(cell_id, in_frame) + own_shift) % u32::from(CYCLIC_SHIFTS)) as u8
        };
        SequenceSegment {
            segment,
            u: (f_gh + cell_id) % SEQUENCE_GROUPS,
            v: 0,
            cyclic_shifts: segment.symbol_set().iter().map(on_symbol).collect(),
            port_and_comb: None,
        }
    }
}
