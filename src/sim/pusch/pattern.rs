//! The PUSCH's hop pattern: where one UE sends, or where the scheduler would put several.

use super::scheduler::{EarlierHops, Request, ReservationGrid};
use crate::hopping::Segment;
use crate::hopping::pusch::Layouts;
use crate::hopping::rules::Grant;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::config::{Access, Config, Group};
use crate::sim::pattern::{PatternEntry, PatternRequest, Start};
use crate::standard::Rat;
use crate::standard::grid::PrbSet;

/// The requested transmissions of one group of UEs.
pub fn of_group(config: &Config, group: &Group, request: &PatternRequest) -> Vec<PatternEntry> {
    let pusch = &group.pusch.hopping;
    let start = match (request.start, group.pusch.first_slot) {
        (Start::Earliest, Some(slot)) => Start::At(slot),
        (Start::Earliest, None) => Start::From(group.pusch.k2_slots),
        (start, _) => start,
    };
    let mut layout = Layout {
        group,
        request,
        grant_key: Key::new(config.seed).purpose(Purpose::Grant),
        reservations: ReservationGrid::default(),
        entries: Vec::new(),
    };
    layout.reservations.reset(start.slot());
    let can_begin = |slot| pusch.can_begin(slot, request.attempt);
    PatternRequest { start, ..*request }.for_each_occasion(can_begin, |slot| {
        // An LTE grant always points at an uplink subframe.
        if config.carrier.rat == Rat::Lte && !can_begin(slot) {
            return None;
        }
        layout.add_slot(slot)
    });
    layout.entries
}

struct Layout<'a> {
    group: &'a Group,
    request: &'a PatternRequest,
    grant_key: Key,
    reservations: ReservationGrid,
    entries: Vec<PatternEntry>,
}

impl Layout<'_> {
    /// Adds each UE's transmission that begins in `slot`, and returns the last slot that they take.
    fn add_slot(&mut self, slot: u64) -> Option<u64> {
        let setup = &self.group.pusch;
        let tbs = (!setup.csi_only).then_some(setup.coding.code.tbs as u32);
        let mut last_slot = None;
        let mut taken_starts = PrbSet::default();
        self.reservations.advance(slot);
        // A span of slots shows every occasion of each.
        let delays = setup
            .hopping
            .timing
            .usable_delays(&setup.hopping.frame, slot)
            .take(if self.request.slots.is_some() {
                usize::MAX
            } else {
                1
            });
        let ues = self.request.ues.unwrap_or(1);
        for (delay_symbols, ue) in delays.flat_map(|delay| (0..ues).map(move |ue| (delay, ue))) {
            if ue == 0 {
                taken_starts = PrbSet::default();
            }
            let Some(segments) = self.place(slot, delay_symbols, ue, &mut taken_starts) else {
                continue;
            };
            self.reservations.book(&segments);
            for segment in segments {
                last_slot = last_slot.max(Some(segment.slot));
                self.entries.push(PatternEntry::Data { segment, ue, tbs });
            }
        }
        last_slot
    }

    /// The segments of one UE's transmission; `None` if there is no room for it.
    fn place(
        &self,
        slot: u64,
        delay_symbols: u8,
        ue: u32,
        taken_starts: &mut PrbSet,
    ) -> Option<Vec<Segment>> {
        let pusch = &self.group.pusch.hopping;
        let is_grant_free = self.group.access == Access::GrantFree;
        let key = self.grant_key.with(slot).with(ue.into());
        let hop_key = if is_grant_free { key } else { self.grant_key };
        let grant = Grant {
            slot,
            start_prb: pusch.allocation.start_prb,
            choice: self.request.offset_index.min(pusch.rule.choices() - 1),
            draw: hop_key.bits(),
            attempt: self.request.attempt,
            delay_symbols,
            ..Grant::default()
        };
        let earlier = self.earlier_hops(grant, ue as usize);
        let mut segments = Vec::new();
        if self.request.ues.is_none() && earlier.is_empty() {
            pusch.transmit(&grant, &mut segments).ok()?;
            return Some(segments);
        }
        let request = Request {
            layouts: &Layouts::default(),
            group: self.group,
            cell: 0,
            grant,
            key,
            home: ue as usize,
            keeps_prbs: false,
            earlier: &earlier,
        };
        let is_free = |segments: &[Segment]| is_grant_free || self.reservations.is_free(segments);
        request.place(is_free, taken_starts, &mut segments)?;
        Some(segments)
    }

    /// What a UE's adaptive retransmission keeps away from. One on PRBs that were picked for their
    /// channel stays there.
    fn earlier_hops(&self, shown: Grant, ue: usize) -> EarlierHops {
        let group = self.group;
        if shown.attempt == 0
            || !group.moves_retransmissions()
            || group.access.policy().sounding.is_some()
        {
            return EarlierHops::default();
        }
        let homes = &group.legal_starts.packed;
        let start_prb = if self.request.ues.is_some() {
            homes[ue % homes.len()]
        } else {
            shown.start_prb
        };
        EarlierHops::before(group, Grant { start_prb, ..shown })
    }
}
