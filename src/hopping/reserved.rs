//! Sets of PRBs and symbols that are taken, and those that a cell keeps for its PUCCH and SRS.

use std::collections::HashSet;

use super::Segment;
use super::pucch::Pucch;
use super::srs::Srs;
use crate::standard::grid::{PrbMask, PrbSet, SymbolSet};

/// Some PRBs on some symbols.
#[derive(Clone, Debug)]
struct Patch {
    symbols: SymbolSet,
    prbs: PrbMask,
}

/// The resources that are taken in one slot.
#[derive(Clone, Debug, Default)]
pub struct SlotReservations(Vec<Patch>);

impl SlotReservations {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    pub fn add(&mut self, segment: &Segment) {
        let symbols = segment.symbol_set();
        let known = self.0.iter().position(|patch| patch.symbols == symbols);
        let at = known.unwrap_or_else(|| {
            self.0.push(Patch {
                symbols,
                prbs: PrbMask::default(),
            });
            self.0.len() - 1
        });
        self.0[at].prbs.add(&segment.prbs);
    }

    #[inline]
    pub fn overlaps(&self, segment: &Segment) -> bool {
        self.0.iter().any(|patch| {
            patch.symbols.overlaps(segment.symbol_set()) && patch.prbs.overlaps(&segment.prbs)
        })
    }

    /// The PRB-symbols that are taken on `symbols`.
    pub fn prb_symbols(&self, symbols: SymbolSet) -> u64 {
        let prbs_on = |symbol| {
            let patches = self.0.iter().filter(|patch| patch.symbols.contains(symbol));
            patches.fold(PrbSet::default(), |all, patch| all | patch.prbs.into())
        };
        symbols
            .iter()
            .map(|symbol| u64::from(prbs_on(symbol).len()))
            .sum()
    }
}

/// What one channel may take in each slot of a cycle.
#[derive(Clone, Debug, Default)]
pub struct Cycle {
    slots: Vec<SlotReservations>,
    in_any_slot: SlotReservations,
}

impl Cycle {
    fn new(slots: u64) -> Self {
        Self {
            slots: vec![SlotReservations::default(); slots as usize],
            in_any_slot: SlotReservations::default(),
        }
    }

    /// Every occasion is kept, as an acknowledgement may be due in any.
    pub fn of_pucch(in_use: &[Pucch]) -> Self {
        let mut cycle = Self::new(in_use.first().map_or(0, Pucch::pattern_slots));
        // Resources that differ only in their codes take the same PRBs and symbols.
        let mut seen = HashSet::new();
        for pucch in in_use {
            if seen.insert((pucch.prbs, pucch.all_prbs())) {
                let slots = (0..cycle.len()).filter(|&slot| pucch.can_begin(slot));
                slots
                    .flat_map(|slot| pucch.segments(slot))
                    .for_each(|segment| cycle.add(&segment));
            }
        }
        cycle
    }

    pub fn of_srs(in_use: &[Srs]) -> Self {
        let mut cycle = Self::new(in_use.first().map_or(0, Srs::repeats_after_slots));
        let mut seen = HashSet::new();
        for srs in in_use {
            if seen.insert((srs.period, srs.tree.position)) {
                let parts = (0..cycle.len()).flat_map(|slot| srs.transmit(slot));
                parts.for_each(|part| cycle.add(&part.segment));
            }
        }
        cycle
    }

    fn add(&mut self, segment: &Segment) {
        let slot = segment.slot % self.len();
        self.slots[slot as usize].add(segment);
        self.in_any_slot.add(segment);
    }

    /// In slots; 0 if the channel is not sent.
    pub fn len(&self) -> u64 {
        self.slots.len() as u64
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn at(&self, slot: u64) -> Option<&SlotReservations> {
        self.slots.get(slot.checked_rem(self.len())? as usize)
    }

    /// Whether a segment meets it, `later_slots` after its own slot.
    pub fn overlaps(&self, segment: &Segment, later_slots: u64) -> bool {
        self.at(segment.slot + later_slots)
            .is_some_and(|taken| taken.overlaps(segment))
    }

    /// Whether a segment would meet it in some slot.
    pub fn ever_overlaps(&self, segment: &Segment) -> bool {
        self.in_any_slot.overlaps(segment)
    }
}

/// What one cell keeps for its control channels.
#[derive(Clone, Debug, Default)]
pub struct ControlResources {
    pub pucch: Cycle,
    pub srs: Cycle,
}

impl ControlResources {
    pub fn is_empty(&self) -> bool {
        self.pucch.is_empty() && self.srs.is_empty()
    }

    pub fn leaves_clear(&self, segments: &[Segment]) -> bool {
        let overlaps = |segment| self.pucch.overlaps(segment, 0) || self.srs.overlaps(segment, 0);
        !segments.iter().any(overlaps)
    }

    /// The PRB-symbols that they take on some symbols of a slot.
    pub fn prb_symbols(&self, slot: u64, symbols: SymbolSet) -> u64 {
        let taken = [self.pucch.at(slot), self.srs.at(slot)]
            .into_iter()
            .flatten();
        taken.map(|taken| taken.prb_symbols(symbols)).sum()
    }
}
