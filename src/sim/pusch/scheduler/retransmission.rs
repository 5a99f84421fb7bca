//! Adaptive retransmissions: each goes as far from the block's earlier attempts as the band allows,
//! for the most frequency diversity.

use std::cmp::Reverse;

use super::Request;
use crate::hopping::Segment;
use crate::hopping::legal_starts::LegalStarts;
use crate::hopping::pusch::{Layouts, Pusch};
use crate::hopping::rules::Grant;
use crate::numeric::stream::Key;
use crate::scenario::config::{Group, PuschSetup};
use crate::standard::grid::PrbSet;

/// No block's attempts span more slots than this.
const LONGEST_BLOCK_SLOTS: u64 = 1 << 16;
/// The crowding of two hops on the same PRBs. It is large enough to tell all distances in a band
/// apart.
const FULL_CROWDING: u64 = 1 << 20;

/// The lowest PRB of each hop of a block's attempts so far.
#[derive(Debug, Default)]
pub struct EarlierHops {
    start_prbs: Vec<u16>,
}

/// How far an attempt lies from the earlier ones. More is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Clearance {
    /// The least distance from one of its hops to an earlier one.
    nearest_prbs: u16,
    /// The sum of 1 / (1 + distance) over all pairs of hops. It breaks ties, as in a band that the
    /// block has used all of.
    crowding: Reverse<u64>,
}

/// The lowest PRB of each of an attempt's hops, once.
fn hop_starts(segments: &[Segment]) -> impl Iterator<Item = u16> {
    let mut seen = PrbSet::default();
    segments
        .iter()
        .map(|segment| segment.prbs.first())
        .filter(move |&start_prb| {
            let is_new = !seen.contains(start_prb);
            seen.insert(start_prb);
            is_new
        })
}

impl EarlierHops {
    pub fn clear(&mut self) {
        self.start_prbs.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.start_prbs.is_empty()
    }

    pub fn add(&mut self, attempt: &[Segment]) {
        self.start_prbs.extend(hop_starts(attempt));
    }

    fn clearance(&self, attempt: &[Segment]) -> Clearance {
        let mut nearest_prbs = u16::MAX;
        let mut crowding = 0;
        for start_prb in hop_starts(attempt) {
            for earlier in &self.start_prbs {
                let distance = earlier.abs_diff(start_prb);
                nearest_prbs = nearest_prbs.min(distance);
                crowding += FULL_CROWDING / (1 + u64::from(distance));
            }
        }
        Clearance {
            nearest_prbs,
            crowding: Reverse(crowding),
        }
    }

    /// The free one of `start_prbs`, and the entry of the offset list, whose hops are farthest from
    /// these. It fills `segments`.
    pub fn farthest<'a>(
        &self,
        (pusch, legal_starts, layouts): (&Pusch, &LegalStarts, &Layouts),
        start_prbs: impl IntoIterator<Item = &'a u16>,
        template: Grant,
        mut is_free: impl FnMut(&[Segment]) -> bool,
        segments: &mut Vec<Segment>,
    ) -> Option<Grant> {
        let mut best: Option<(Clearance, Grant)> = None;
        for &start_prb in start_prbs {
            for choice in
                (0..pusch.rule.choices()).filter(|&choice| legal_starts.allows(start_prb, choice))
            {
                let grant = Grant {
                    start_prb,
                    choice,
                    ..template
                };
                if !layouts.transmit(pusch, &grant, segments) {
                    continue;
                }
                let clearance = self.clearance(segments);
                if best.is_none_or(|(known, _)| clearance > known) && is_free(segments) {
                    best = Some((clearance, grant));
                }
            }
        }
        let (_, grant) = best?;
        layouts.transmit(pusch, &grant, segments).then_some(grant)
    }

    /// Where a single UE's next attempt goes. `None`, with `segments` untouched, if it is the first
    /// or retransmissions keep their PRBs.
    pub fn move_single_ue(
        &self,
        setup: &PuschSetup,
        template: Grant,
        segments: &mut Vec<Segment>,
    ) -> Option<Grant> {
        let legal_starts = setup
            .retransmission_starts
            .as_ref()
            .filter(|_| !self.is_empty())?;
        let start_prbs = legal_starts.packed.iter().chain(&legal_starts.others);
        self.farthest(
            (&setup.hopping, legal_starts, &Layouts::default()),
            start_prbs,
            template,
            |_| true,
            segments,
        )
    }

    /// The hops of the attempts before `shown`, for a block that began on the PRBs of that grant
    /// with no one in its way.
    pub fn before(group: &Group, shown: Grant) -> Self {
        let mut earlier = Self::default();
        let mut segments = Vec::new();
        for (attempt, slot) in (0..shown.attempt).zip(slots_leading_to(&group.pusch.hopping, shown))
        {
            let grant = Grant {
                slot,
                attempt,
                ..shown
            };
            let request = Request {
                group,
                layouts: &Layouts::default(),
                cell: 0,
                grant,
                key: Key::default(),
                home: 0,
                keeps_prbs: false,
                earlier: &earlier,
            };
            let sent = match attempt {
                0 => group.pusch.hopping.transmit(&grant, &mut segments).is_ok(),
                _ => request
                    .place(|_| true, &mut PrbSet::default(), &mut segments)
                    .is_some(),
            };
            if sent {
                earlier.add(&segments);
            }
        }
        earlier
    }
}

/// The first slots of the attempts of the latest block that can send attempt `shown` by its slot.
/// If that slot is too early for any, it is taken some whole periods of the hops later.
fn slots_leading_to(pusch: &Pusch, shown: Grant) -> Vec<u64> {
    let slots_from = |earliest: u64| {
        let mut slots = Vec::from_iter(pusch.next_start_slot(earliest, 0));
        let mut segments = Vec::new();
        for attempt in 0..shown.attempt {
            let Some(&slot) = slots.last() else { break };
            let sent = pusch
                .transmit(
                    &Grant {
                        slot,
                        attempt,
                        ..shown
                    },
                    &mut segments,
                )
                .is_ok();
            let last_slot = segments
                .last()
                .filter(|_| sent)
                .map_or(slot, |last| last.slot);
            slots.push(pusch.retransmission_slot(slot, last_slot));
        }
        slots
    };
    let is_in_time =
        |earliest: u64, due: u64| slots_from(earliest).last().is_some_and(|&slot| slot <= due);
    let delay = if is_in_time(0, shown.slot) {
        0
    } else {
        LONGEST_BLOCK_SLOTS.next_multiple_of(pusch.period_slots())
    };
    let due = shown.slot + delay;
    // Bisection finds the latest first slot that is in time.
    let mut in_time = 0;
    let mut late = due + 1;
    while late - in_time > 1 {
        let middle = in_time.midpoint(late);
        if is_in_time(middle, due) {
            in_time = middle;
        } else {
            late = middle;
        }
    }
    slots_from(in_time)
}
