//! Configured grants: the occasions that each UE is given, and keeping other grants clear of them.

use std::ops::RangeInclusive;

use rand::seq::SliceRandom;

use super::ReservationGrid;
use crate::hopping::Segment;
use crate::hopping::pusch::{Layouts, Pusch};
use crate::hopping::rules::Grant;
use crate::numeric::stream::Key;
use crate::scenario::config::{Carrier, Group};
use crate::sim::pusch::timing::common_period;
use crate::standard::grid::SymbolSet;

/// Grants are kept apart over at least this many slots, in which every hopping mode repeats.
const PROBED_SLOTS: u64 = 40;
/// Bounds the slots that are probed when the groups' periods have no small common multiple.
const LONGEST_JOINT_PERIOD: u64 = 2560;

/// What one UE is configured with.
#[derive(Clone, Copy, Debug)]
pub struct ConfiguredGrant {
    /// Its PRBs, hop offset and place in the period. The slot is set for each block.
    pub grant: Grant,
    pub dmrs_port: u8,
}

/// A grant that one or more UEs of a group hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct HeldGrant {
    group: usize,
    grant: Grant,
}

impl HeldGrant {
    /// Grants that agree in this have their occasions in the same slots.
    fn timing(&self) -> (usize, u32) {
        (self.group, self.grant.phase)
    }
}

/// One cell's configured grants.
#[derive(Debug, Default)]
pub struct ConfiguredGrants {
    /// Each grant once, sorted by its timing.
    held: Vec<HeldGrant>,
    /// The occasions before this slot are in the cell's reservations.
    reserved_until: u64,
    /// The occasions of the first periods, by which new grants are kept apart from earlier ones.
    probe: ReservationGrid,
    /// Whether more UEs share a grant than were meant to, for lack of room.
    is_overbooked: bool,
    segments: Vec<Segment>,
}

/// The UEs of one group in one cell.
pub struct Members<'a> {
    pub group_index: usize,
    pub group: &'a Group,
    pub layouts: &'a Layouts,
    pub cell: usize,
    /// See [`joint_period`].
    pub joint_period: u64,
    pub count: usize,
    /// How many UEs are meant to share one grant.
    pub sharing: usize,
    /// Shuffles the grants and ports, so that cells do not all begin with the same.
    pub shuffle_key: Option<Key>,
}

impl Members<'_> {
    /// The entries of the offset list that are legal from a start PRB.
    fn legal_choices(&self, start_prb: u16) -> impl Iterator<Item = usize> + Clone {
        let (pusch, legal_starts) = self.group.in_cell(self.cell);
        (0..pusch.rule.choices()).filter(move |&choice| legal_starts.allows(start_prb, choice))
    }

    /// Every grant that they could be given, in the order of preference.
    fn candidates(&self, template: Grant) -> Vec<Grant> {
        let (pusch, legal_starts) = self.group.in_cell(self.cell);
        let mut candidates = Vec::new();
        // Filling the band before the period leaves each allocation slots for its retransmissions.
        for phase in pusch.phases() {
            for &start_prb in &legal_starts.packed {
                let choice = self.legal_choices(start_prb).next().unwrap_or(0);
                candidates.push(Grant {
                    start_prb,
                    phase,
                    choice,
                    ..template
                });
            }
        }
        if let Some(key) = self.shuffle_key {
            candidates.shuffle(&mut key.rng());
        }
        candidates
    }
}

/// Fills `segments` with every occasion that begins in a grant's slot. Returns whether there is one.
fn send_all(pusch: &Pusch, layouts: &Layouts, grant: Grant, segments: &mut Vec<Segment>) -> bool {
    if !pusch.timing.has_occasions_within_slot() {
        return layouts.transmit(pusch, &grant, segments);
    }
    if pusch.transmit(&grant, segments).is_err() {
        return false;
    }
    for delay_symbols in pusch.timing.usable_delays(&pusch.frame, grant.slot).skip(1) {
        let mut later = Vec::new();
        if pusch
            .transmit(
                &Grant {
                    delay_symbols,
                    ..grant
                },
                &mut later,
            )
            .is_ok()
        {
            segments.extend(later);
        }
    }
    !segments.is_empty()
}

/// The slots after which the occasions of all groups repeat.
pub fn joint_period(groups: &[Group]) -> u64 {
    let periods = groups
        .iter()
        .filter_map(|group| group.pusch.hopping.timing.period);
    periods.fold(1, |all, own| {
        common_period(all, own.slots, LONGEST_JOINT_PERIOD)
    })
}

impl ConfiguredGrants {
    pub fn reset(&mut self, slot: u64) {
        self.held.clear();
        self.reserved_until = slot;
        self.is_overbooked = false;
        self.probe.reset(slot);
    }

    pub fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    /// A grant for each UE. Grants are kept apart for as long as there is room. UEs that share one
    /// differ in their DM-RS port and in their entry of the offset list.
    pub fn assign(&mut self, members: &Members, template: Grant) -> Vec<ConfiguredGrant> {
        let chosen = self.choose(members, &members.candidates(template));
        let ports = &members.group.pusch.dmrs_ports;
        let mut assigned = Vec::with_capacity(members.count);
        for member in 0..members.count {
            let number = member % chosen.len();
            // The UE's number among those that share its grant.
            let rank = member / chosen.len();
            let shared = chosen[number];
            let choice = members
                .legal_choices(shared.start_prb)
                .cycle()
                .nth(rank)
                .unwrap_or(0);
            let grant = Grant { choice, ..shared };
            let held = HeldGrant {
                group: members.group_index,
                grant,
            };
            if !self.held.contains(&held) {
                self.held.push(held);
            }
            let first_port = members
                .shuffle_key
                .map_or(0, |key| key.with(number as u64).below(ports.len()));
            let dmrs_port = ports[(first_port + rank) % ports.len()];
            assigned.push(ConfiguredGrant { grant, dmrs_port });
        }
        self.held.sort_by_key(HeldGrant::timing);
        assigned
    }

    /// As many candidates as the UEs need, of those that overlap no other grant.
    fn choose(&mut self, members: &Members, candidates: &[Grant]) -> Vec<Grant> {
        let needed = members.count.div_ceil(members.sharing);
        let mut chosen = Vec::new();
        let mut occasions = Vec::new();
        for &candidate in candidates {
            if chosen.len() >= needed {
                break;
            }
            self.probe_occasions(members, candidate, &mut occasions);
            if self.probe.is_free(&occasions) {
                self.probe.book(&occasions);
                chosen.push(candidate);
            }
        }
        self.is_overbooked |= chosen.len() < needed;
        if chosen.is_empty() {
            // Other groups have taken all the room, and this one collides with them.
            chosen.extend(candidates.iter().take(needed));
        }
        chosen
    }

    /// Fills `occasions` with what a grant sends in the probed slots, from its own slot on.
    fn probe_occasions(&mut self, members: &Members, grant: Grant, occasions: &mut Vec<Segment>) {
        let (pusch, _) = members.group.in_cell(members.cell);
        let period = pusch.timing.period.map_or(1, |period| period.slots);
        let origin = pusch.timing.period.map_or(0, |period| period.offset) + u64::from(grant.phase);
        let first = origin + grant.slot.saturating_sub(origin).next_multiple_of(period);
        let end = grant.slot + PROBED_SLOTS.max(2 * members.joint_period);
        occasions.clear();
        // Only the first slot of each period needs trying.
        for slot in (first..end).step_by(period as usize) {
            if send_all(
                pusch,
                members.layouts,
                Grant { slot, ..grant },
                &mut self.segments,
            ) {
                occasions.extend_from_slice(&self.segments);
            }
        }
    }

    /// If UEs lacked room, the mean PRB-symbols per slot that no grant covers; otherwise 0. `now`
    /// is the slot of [`Self::assign`].
    pub fn unusable(&self, groups: &[Group], carrier: &Carrier, now: u64) -> f64 {
        if !self.is_overbooked {
            return 0.0;
        }
        let wanted = groups.iter().fold(SymbolSet::NONE, |all, group| {
            all | group.pusch.hopping.timing.first_symbols()
        });
        let period = joint_period(groups);
        // The first period is left out, as it lacks the repetitions of occasions before it.
        let first = now + period;
        let slots = period * (PROBED_SLOTS / period).saturating_sub(1).max(1);
        let free: u64 = (first..first + slots)
            .map(|slot| self.probe.free_prb_symbols(carrier, slot, wanted))
            .sum();
        free as f64 / slots as f64
    }

    /// Reserves every occasion that begins in `slots`, whether it will be used or not. The `layouts`
    /// are by group and width.
    pub fn reserve(
        &mut self,
        groups: &[Group],
        layouts: &[Vec<Layouts>],
        cell: usize,
        slots: RangeInclusive<u64>,
        reservations: &mut ReservationGrid,
    ) {
        for slot in self.reserved_until.max(*slots.start())..=*slots.end() {
            for simultaneous in self.held.chunk_by(|a, b| a.timing() == b.timing()) {
                for &HeldGrant { group, grant } in simultaneous {
                    let (pusch, _) = groups[group].in_cell(cell);
                    let may_begin =
                        pusch.timing.earliest_start(&pusch.frame, slot, grant.phase) == slot;
                    if !may_begin
                        || !send_all(
                            pusch,
                            &layouts[group][0],
                            Grant { slot, ..grant },
                            &mut self.segments,
                        )
                    {
                        break;
                    }
                    reservations.book(&self.segments);
                }
            }
            self.reserved_until = slot + 1;
        }
    }
}
