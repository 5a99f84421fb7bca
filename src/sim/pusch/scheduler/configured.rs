//! Configured grants: the occasion that each UE is given, and keeping other grants clear of them.

use rand::seq::SliceRandom;

use super::ReservationGrid;
use crate::hopping::Segment;
use crate::hopping::rules::Grant;
use crate::numeric::lcm;
use crate::numeric::stream::Key;
use crate::scenario::config::{Carrier, Group};
use crate::standard::grid::SymbolSet;

/// Occasions are kept apart over this many slots at the least, in which every mode repeats.
const PROBED_SLOTS: u64 = 40;
const LONGEST_JOINT_PERIOD: u64 = 2560;

/// One cell's occasions.
#[derive(Debug, Default)]
pub struct ConfiguredGrants {
    /// (group, grant), each once.
    occasions: Vec<(usize, Grant)>,
    /// They are in the cell's bookings up to this slot.
    booked_to: u64,
    probe: ReservationGrid,
    /// Whether some UEs share an occasion for lack of room.
    short: bool,
    segments: Vec<Segment>,
}

/// The UEs of one group in one cell.
pub struct Members<'a> {
    pub group: (usize, &'a Group),
    pub cell: usize,
    /// See [`joint_period`].
    pub period: u64,
    pub count: usize,
    pub sharing: usize,
    /// Shuffles the occasions, so that cells do not all begin with the same.
    pub order: Option<Key>,
}

/// The slots after which the occasions of all groups repeat.
pub fn joint_period(groups: &[Group]) -> u64 {
    let periods = groups
        .iter()
        .filter_map(|group| group.pusch.hopping.timing.period)
        .map(|period| period.slots);
    periods.fold(1, |all, own| {
        Some(lcm(all, own))
            .filter(|&both| both <= LONGEST_JOINT_PERIOD)
            .unwrap_or(all.max(own))
    })
}

impl ConfiguredGrants {
    pub fn reset(&mut self, slot: u64) {
        self.occasions.clear();
        (self.booked_to, self.short) = (slot, false);
        self.probe.reset(slot);
    }

    pub fn is_empty(&self) -> bool {
        self.occasions.is_empty()
    }

    /// A grant and a DM-RS port for each UE. Occasions are kept apart for as long as there is room.
    /// UEs on one occasion differ in their port and in their entry of the offset list.
    pub fn assign(&mut self, members: &Members, template: Grant) -> Vec<(Grant, u8)> {
        let (index, group) = members.group;
        let (pusch, places) = group.in_cell(members.cell);
        let choices = |start: u16| {
            (0..pusch.rule.choices()).filter(move |&choice| places.allows(start, choice))
        };
        let grant = |start_prb, phase| Grant {
            start_prb,
            phase,
            choice: choices(start_prb).next().unwrap_or(0),
            ..template
        };
        let phases = pusch.phases();
        // Across the band first, which leaves each allocation slots for its retransmissions.
        let mut candidates = Vec::from_iter(
            phases
                .iter()
                .flat_map(|&phase| places.packed.iter().map(move |&start| grant(start, phase))),
        );
        members
            .order
            .inspect(|key| candidates.shuffle(&mut key.rng()));
        let (period, mut footprint, mut chosen) = (
            pusch.timing.period.map_or(1, |period| period.slots),
            Vec::new(),
            Vec::new(),
        );
        for &candidate in &candidates {
            if chosen.len() * members.sharing >= members.count {
                break;
            }
            // Only the first slots of the grant's periods need trying.
            let origin =
                pusch.timing.period.map_or(0, |period| period.offset) + u64::from(candidate.phase);
            let first = origin
                + template
                    .slot
                    .saturating_sub(origin)
                    .next_multiple_of(period);
            footprint.clear();
            for slot in (first..template.slot + PROBED_SLOTS.max(2 * members.period))
                .step_by(period as usize)
            {
                if pusch
                    .transmit(&Grant { slot, ..candidate }, &mut self.segments)
                    .is_ok()
                {
                    footprint.extend_from_slice(&self.segments);
                }
            }
            if self.probe.is_free(&footprint) {
                self.probe.book(&footprint);
                chosen.push(candidate);
            }
        }
        self.short |= chosen.len() * members.sharing < members.count;
        if chosen.is_empty() {
            // Other groups have taken all the room, and this one collides with them.
            chosen.extend(
                candidates
                    .iter()
                    .take(members.count.div_ceil(members.sharing)),
            );
        }
        let member = |member: usize| {
            let (own, rank, ports) = (
                chosen[member % chosen.len()],
                member / chosen.len(),
                &group.pusch.dmrs_ports,
            );
            let choice = choices(own.start_prb).cycle().nth(rank).unwrap_or(0);
            let grant = Grant { choice, ..own };
            if !self.occasions.contains(&(index, grant)) {
                self.occasions.push((index, grant));
            }
            let first = members.order.map_or(0, |key| {
                key.with((member % chosen.len()) as u64).below(ports.len())
            });
            (grant, ports[(first + rank) % ports.len()])
        };
        let grants = (0..members.count).map(member).collect();
        self.occasions
            .sort_by_key(|(group, grant)| (*group, grant.phase));
        grants
    }

    /// If occasions are short, the PRB-symbols of a mean slot that none of them covers. `now` is the slot of [`Self::assign`].
    pub fn unusable(&self, groups: &[Group], carrier: &Carrier, now: u64) -> f64 {
        let wanted = groups.iter().fold(SymbolSet::NONE, |all, group| {
            all | group.pusch.hopping.timing.first_symbols()
        });
        let period = joint_period(groups);
        let slots =
            now + period..now + period + period * (PROBED_SLOTS / period).saturating_sub(1).max(1);
        let empty = |slot: u64| {
            let symbols = wanted.without(carrier.frame.blocked(slot));
            u64::from(symbols.len()) * u64::from(carrier.prbs) - self.probe.taken(slot, symbols)
        };
        if self.short {
            slots.clone().map(empty).sum::<u64>() as f64 / (slots.end - slots.start) as f64
        } else {
            0.0
        }
    }

    /// Books every occasion that begins from `now` to `last`, whether it will be used or not.
    pub fn book(
        &mut self,
        groups: &[Group],
        cell: usize,
        (now, last): (u64, u64),
        bookings: &mut ReservationGrid,
    ) {
        for slot in self.booked_to.max(now)..=last {
            for alike in self
                .occasions
                .chunk_by(|a, b| (a.0, a.1.phase) == (b.0, b.1.phase))
            {
                for &(group, grant) in alike {
                    let (pusch, _) = groups[group].in_cell(cell);
                    if pusch
                        .transmit(&Grant { slot, ..grant }, &mut self.segments)
                        .is_err()
                        || self.segments.is_empty()
                    {
                        break;
                    }
                    bookings.book(&self.segments);
                }
            }
            self.booked_to = slot + 1;
        }
    }
}
