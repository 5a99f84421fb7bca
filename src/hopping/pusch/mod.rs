//! One HARQ attempt of a PUSCH, NR or LTE, as segments. Begin at [`Pusch::transmit`].

mod harq;
mod layouts;
mod start;
mod subband;

use std::ops::Range;
use std::sync::Arc;

use super::Segment;
use super::bundling::{Bundling, NominalWindows};
use super::repetition::{Occasion, Repetition, Timing};
use super::retuning::puncture_guards;
use super::rules::{Grant, HopContext, HopError, HopRule};
use crate::standard::dmrs::{DmrsConfig, SlotHop};
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SymbolSet};
use crate::standard::lte::CellSounding;
use crate::standard::shared_spectrum::is_in_one_rb_set;
use crate::standard::units::{Prb, PrbCount, Slot, SlotInFrame, Symbol, SymbolCount};
pub use harq::{HarqConfig, RoundTrip};
pub use layouts::Layouts;
use start::OccasionRange;
pub use subband::SubbandHopping;

/// The frequency-domain resource allocation: the PRBs of one hop, wherever it is put.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Allocation {
    /// The PRBs, moved down so that the lowest is PRB 0. They need not be contiguous.
    pub shape: PrbSet,
    /// RB_start of a single UE, which no scheduler places.
    pub start_prb: u16,
    /// A scheduler may move the allocation by multiples of this many PRBs.
    pub step: u16,
}

/// Which symbols carry DM-RS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DmrsRule {
    /// Those that NR's tables give for each occasion or intra-slot hop.
    Tables(DmrsConfig),
    /// The same symbols of every slot, as in LTE.
    Fixed(SymbolSet),
}

/// The symbols of an occasion that stay on one frequency: all of them, or one intra-slot hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlotPart {
    /// `None` without intra-slot hopping.
    hop: Option<SlotHop>,
    start: Symbol,
    length: SymbolCount,
}

impl SlotPart {
    pub fn symbol_set(self) -> SymbolSet {
        SymbolSet::run(self.start.0, self.length.0)
    }
}

/// Everything that decides where a PUSCH is sent, apart from the [`Grant`].
#[derive(Clone, Debug)]
pub struct Pusch {
    pub frame: Frame,
    pub bwp_prbs: u16,
    /// The RB sets of shared spectrum; empty in licensed spectrum.
    pub rb_sets: Vec<Range<u16>>,
    pub allocation: Allocation,
    pub timing: Timing,
    pub dmrs: DmrsRule,
    pub bundling: Option<Bundling>,
    pub harq: HarqConfig,
    pub rule: Arc<dyn HopRule>,
    /// Where the hops lie in SBFD slots.
    pub subband: SubbandHopping,
    /// In LTE, the cell's SRS, which shortens some subframes.
    pub sounding: Option<CellSounding>,
    /// In LTE-M, the symbols that each hop costs.
    pub retuning_symbols: u8,
}

impl Pusch {
    /// Replaces `out` with the segments of one attempt, in time order. It is left empty if the
    /// grant points at slots in which nothing can be sent.
    ///
    /// # Errors
    /// If a hop does not fit.
    pub fn transmit(&self, grant: &Grant, out: &mut Vec<Segment>) -> Result<(), HopError> {
        if grant.attempt == 0 && self.timing.has_occasions_within_slot() {
            return self.transmit_within_slot(grant, out);
        }
        match self.lay_out(grant, out) {
            Some(range) => self.place(grant, range, out),
            None => Ok(()),
        }
    }

    /// Replaces `out` with the segments' slots, symbols and redundancy versions. Of the grant, this
    /// reads only the slot, the attempt and the phase.
    fn lay_out(&self, grant: &Grant, out: &mut Vec<Segment>) -> Option<OccasionRange> {
        out.clear();
        let range = self.occasion_range(grant)?;
        self.occasions(range, |occasion| self.push_segments(occasion, grant, out));
        Some(range)
    }

    /// Gives laid-out segments their PRBs, and all that follows from those.
    #[inline]
    fn place(
        &self,
        grant: &Grant,
        range: OccasionRange,
        out: &mut [Segment],
    ) -> Result<(), HopError> {
        self.assign_prbs(grant, out)?;
        self.check_rb_sets(out)?;
        if let Some(sounding) = &self.sounding {
            self.leave_room_for_srs(sounding, out);
        }
        puncture_guards(out, self.retuning_symbols, self.bwp_prbs);
        if let Some(bundling) = self.bundling {
            self.bundle(bundling, range, out);
        }
        Ok(())
    }

    /// On the slot's first usable occasion that is not before the grant's.
    fn transmit_within_slot(&self, grant: &Grant, out: &mut Vec<Segment>) -> Result<(), HopError> {
        let mut delays = self.timing.usable_delays(&self.frame, grant.slot);
        let Some(delay) = delays.find(|&delay| delay >= grant.delay_symbols) else {
            out.clear();
            return Ok(());
        };
        let mut delayed = self.clone();
        delayed.timing = self.timing.delayed(delay);
        delayed.transmit(grant, out)
    }

    /// The last symbol is left out of rate matching. In CE mode B, whose subframes must stay alike,
    /// it is punctured instead, wherever the PRBs are, TS 36.211 §5.3.4.
    fn leave_room_for_srs(&self, sounding: &CellSounding, segments: &mut [Segment]) {
        let is_mode_b = self.timing.block_subframes() > 1;
        for segment in segments
            .iter_mut()
            .filter(|segment| sounding.has(segment.slot))
        {
            // Hops that are drawn may land anywhere, and keep one shape for all places.
            if is_mode_b {
                segment.puncture_last();
            } else if self.rule.draws() || sounding.shortens(segment.slot, &segment.prbs) {
                segment.shorten();
            }
        }
    }

    /// Adds an occasion as one segment, or as two if the rule hops within the slot. They have no
    /// PRBs yet, and their `hop` only says which half of the slot they are.
    fn push_segments(&self, occasion: Occasion, grant: &Grant, out: &mut Vec<Segment>) {
        let rv = self
            .harq
            .redundancy_version(grant.attempt, occasion.rv_index);
        for part in self.slot_parts(Symbol(occasion.start_symbol), SymbolCount(occasion.symbols)) {
            out.push(Segment {
                slot: occasion.slot,
                start_symbol: part.start.0,
                symbols: part.length.0,
                prbs: PrbSet::default(),
                dmrs: self.dmrs_of(part).unwrap_or_default(),
                repetition: occasion.nominal_repetition,
                hop: u32::from(part.hop == Some(SlotHop::Second)),
                rv,
                occasion: occasion.index,
                slot_in_block: occasion.slot_in_block,
                // Each segment is a window of its own, unless DM-RS bundling joins them later.
                window: out.len() as u16,
                punctured: SymbolSet::NONE,
            });
        }
    }

    /// Asks the hop rule for the hop number and the PRBs of each segment.
    #[inline]
    fn assign_prbs(&self, grant: &Grant, segments: &mut [Segment]) -> Result<(), HopError> {
        let width = PrbCount(self.allocation.shape.end());
        let first_slot = Slot(segments.first().map_or(0, |first| first.slot));
        let is_mixed = self.frame.sbfd.is_some() && subband::is_mixed(&self.frame, segments);
        for segment in segments {
            let at = self.hop_context(segment, grant, first_slot);
            let mut hop = self.rule.hop(at, grant, width)?;
            if let Some(prbs) = self.frame.subband(segment.slot) {
                hop = self.subband.hop(hop.number, grant, width, prbs, is_mixed)?;
            }
            let Prb(end) = hop.start + width;
            if end > self.bwp_prbs {
                return Err(HopError::LeavesBand { last_prb: end - 1 });
            }
            segment.hop = hop.number;
            segment.prbs = self.allocation.shape.shifted(hop.start.0);
        }
        Ok(())
    }

    /// The slot and repetition counts from which a rule picks the hop. `segment.hop` must still
    /// hold the half of the slot that [`Self::push_segments`] put there.
    #[inline]
    fn hop_context(&self, segment: &Segment, grant: &Grant, first_slot: Slot) -> HopContext {
        let nominal_repetition = u32::from(segment.repetition);
        // CURRENT_TX_NB counts every subframe of a TTI bundle, in skipped HARQ rounds too.
        let earlier_rounds = u32::from(grant.attempt) + grant.skipped;
        let per_round = u32::from(self.timing.repetitions());
        HopContext {
            slot: Slot(segment.slot),
            first_slot,
            n_s: SlotInFrame(self.frame.slot_in_frame(segment.slot)),
            n_f: self.frame.frame_number(segment.slot),
            half: segment.hop,
            nominal_repetition,
            current_tx_nb: earlier_rounds * per_round + nominal_repetition,
        }
    }

    /// In shared spectrum, a PUSCH that hops must stay within one RB set.
    #[inline]
    fn check_rb_sets(&self, segments: &[Segment]) -> Result<(), HopError> {
        if self.rb_sets.is_empty() || segments.iter().all(|segment| segment.hop == 0) {
            return Ok(());
        }
        let all_prbs = segments
            .iter()
            .fold(PrbSet::default(), |all, segment| all | segment.prbs);
        if is_in_one_rb_set(&self.rb_sets, all_prbs) {
            Ok(())
        } else {
            Err(HopError::CrossesRbSets)
        }
    }

    /// Joins the segments into the time-domain windows of DM-RS bundling. The nominal windows are
    /// laid over all occasions, so a late start does not move them, TS 38.214 §6.1.7.
    fn bundle(&self, bundling: Bundling, range: OccasionRange, segments: &mut [Segment]) {
        let mut first_window = None;
        let mut windows = NominalWindows::Consecutive;
        if matches!(self.timing.repetition, Repetition::LteM { .. }) {
            // The windows keep step with the hops, which fall on absolute subframes.
            first_window = Some(range.origin_slot - range.origin_slot % bundling.window_slots);
        } else if self.timing.counts_available_slots() {
            windows = NominalWindows::FromNextTransmission;
            // Follow the windows up to the one that holds the block's first occasion.
            self.timing
                .occasions(&self.frame, range.origin_slot, |occasion| {
                    let begins_window = first_window
                        .is_none_or(|slot| occasion.slot - slot >= bundling.window_slots);
                    if begins_window && occasion.index <= range.first_occasion {
                        first_window = Some(occasion.slot);
                    }
                });
        }
        let first_window = Slot(first_window.unwrap_or(range.origin_slot));
        bundling.number_windows(&self.frame, first_window, windows, segments);
    }

    /// An occasion in one part, or with intra-slot hopping in two, of which the first has
    /// floor(`length` / 2) symbols, TS 38.214 §6.3.1.
    fn slot_parts(
        &self,
        start: Symbol,
        length: SymbolCount,
    ) -> impl Iterator<Item = SlotPart> + use<> {
        let splits = self.rule.splits_slot();
        let first = SlotPart {
            hop: splits.then_some(SlotHop::First),
            start,
            length: if splits {
                SymbolCount(length.0 / 2)
            } else {
                length
            },
        };
        let second = splits.then(|| SlotPart {
            hop: Some(SlotHop::Second),
            start: start + first.length + SymbolCount(self.timing.guard_symbols),
            length: SymbolCount(length.0 - first.length.0),
        });
        std::iter::once(first).chain(second)
    }

    /// The parts of the allocation as it is signalled, from symbol S for L symbols.
    pub fn nominal_parts(&self) -> impl Iterator<Item = SlotPart> + use<> {
        self.slot_parts(
            Symbol(self.timing.start_symbol),
            SymbolCount(self.timing.symbols),
        )
    }

    /// The DM-RS symbols of one part; `None` where the standard's tables have no entry.
    fn dmrs_of(&self, part: SlotPart) -> Option<SymbolSet> {
        match (self.dmrs, part.hop) {
            (DmrsRule::Fixed(symbols), _) => Some(symbols & part.symbol_set()),
            (DmrsRule::Tables(dmrs), Some(hop)) => dmrs.hop_positions(hop, part.start, part.length),
            (DmrsRule::Tables(dmrs), None) => dmrs.positions(part.start, part.length),
        }
    }

    /// The number of DM-RS symbols in an uncut nominal repetition, which is what the TBS counts.
    pub fn nominal_dmrs_symbols(&self) -> Option<u8> {
        // From symbol S, a nominal repetition of type B might not end within the slot.
        let start = if self.timing.is_type_b() {
            0
        } else {
            self.timing.start_symbol
        };
        self.slot_parts(Symbol(start), SymbolCount(self.timing.symbols))
            .map(|part| Some(self.dmrs_of(part)?.len()))
            .sum()
    }

    /// Whether a single UE's hops, or its entry of the offset list, are drawn at random. Then only
    /// its timing repeats from one period to the next.
    pub fn has_random_hops(&self) -> bool {
        self.rule.draws() || self.rule.choices() > 1
    }
}
