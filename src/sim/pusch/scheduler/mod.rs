//! Where in the band an attempt goes, and at which rate.
//!
//! The [`Scheduler`] holds each cell's queue and what the cell has granted. In a *round*, one cell
//! grants the new blocks of one slot. Retransmissions are booked between rounds.

pub mod configured;
pub mod fairness;
pub mod link_adaptation;
mod placement;
pub mod power;
mod reservations;
mod retransmission;
pub mod selective;

pub use placement::Request;
pub use reservations::ReservationGrid;
pub use retransmission::EarlierHops;

use std::collections::VecDeque;

use super::reserved::Reserved;
use super::ue::Ue;
use crate::hopping::Segment;
use crate::hopping::pusch::Layouts;
use crate::hopping::rules::Grant;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::config::{Access, Config, Grid, Group};
use crate::standard::grid::{PrbSet, SymbolSet};
use configured::ConfiguredGrants;
use fairness::Ranking;
use selective::Offers;

/// Configured grants may hold the band for ever, so beside them a retransmission looks for room in
/// only this many of its occasions.
const OCCASIONS_BESIDE_CONFIGURED_GRANTS: usize = 40;
/// So may the control channels, but their cycle can be long.
const OCCASIONS_BESIDE_CONTROL: usize = 4096;

/// How an attempt is placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placing {
    /// Wherever the scheduler finds room.
    Anywhere,
    /// Where its grant says, if there is room.
    AsGranted,
    /// Where its grant or the UE's own draw says, whoever else is there.
    Regardless,
}

/// An attempt that is to be booked.
pub struct Booking<'a> {
    pub block_key: Key,
    /// See [`crate::scenario::config::Group::at_width`].
    pub width: usize,
    pub grant: Grant,
    pub placing: Placing,
    /// What an adaptive retransmission keeps away from; empty for any other attempt.
    pub earlier: &'a EarlierHops,
}

impl Booking<'_> {
    /// Keys what is drawn for this attempt.
    fn key(&self) -> Key {
        self.block_key
            .purpose(Purpose::Grant)
            .with(self.grant.attempt.into())
    }
}

/// Why an attempt cannot be booked in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// It would overlap another attempt of the same UE in time.
    UeBusy,
    NoRoom,
}

/// How room for a retransmission is looked for.
pub struct RetransmissionSearch {
    /// These are tried in turn in each occasion.
    pub placings: &'static [Placing],
    pub most_occasions: usize,
}

/// One cell's queue, and what it has granted.
#[derive(Debug, Default)]
pub struct CellGrants {
    /// The UEs with a packet, in the order of their turns.
    pub queue: VecDeque<usize>,
    /// Whether its next round is in the event queue, or under way.
    pub has_pending_round: bool,
    pub configured: ConfiguredGrants,
    /// On a shared grid, what it keeps for the control UEs of this drop.
    pub reserved: Reserved,
    reservations: ReservationGrid,
}

/// Whether a group's UEs can begin blocks in the present round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Admission {
    Open,
    /// Its PUSCH cannot begin in this slot.
    NoOccasion,
    /// One of its UEs found no room even for its narrowest allocation, so the others would not either.
    BandFull,
}

/// What is known of one group during a round.
#[derive(Debug)]
struct GroupRound {
    admission: Admission,
    /// The number of PRBs that its new blocks have been given.
    granted_prbs: u16,
    widths: Vec<WidthRound>,
}

/// What is known of one of a group's widths during a round.
#[derive(Debug, Default)]
struct WidthRound {
    /// The start PRBs that have been granted or found taken.
    taken_starts: PrbSet,
    offers: Offers,
    /// Whether `offers` are those of this round.
    has_listed_offers: bool,
}

/// The grant state of all cells of a drop.
#[derive(Debug)]
pub struct Scheduler<'a> {
    config: &'a Config,
    can_collide: bool,
    pub cells: Vec<CellGrants>,
    /// By group and width.
    pub layouts: Vec<Vec<Layouts>>,
    /// The fields from here on belong to the present round.
    groups: Vec<GroupRound>,
    /// The UEs that have left the queue. They join it again with their next packets.
    pub dequeued: Vec<usize>,
    pub ranking: Ranking,
}

impl<'a> Scheduler<'a> {
    pub fn new(config: &'a Config) -> Self {
        let layouts_of = |group: &Group| {
            let widths = std::iter::once(group).chain(&group.narrower);
            widths
                .map(|group| Layouts::of(&group.pusch.hopping))
                .collect()
        };
        Self {
            config,
            can_collide: config.can_collide(),
            layouts: config.groups.iter().map(layouts_of).collect(),
            cells: (0..config.cells()).map(|_| CellGrants::default()).collect(),
            groups: config
                .groups
                .iter()
                .map(|group| GroupRound {
                    admission: Admission::Open,
                    granted_prbs: 0,
                    widths: (0..=group.narrower.len())
                        .map(|_| WidthRound::default())
                        .collect(),
                })
                .collect(),
            dequeued: Vec::new(),
            ranking: Ranking::default(),
        }
    }

    /// Forgets everything, for a drop that begins in `slot`.
    pub fn reset(&mut self, slot: u64) {
        for cell in &mut self.cells {
            cell.queue.clear();
            cell.has_pending_round = false;
            cell.configured.reset(slot);
            cell.reservations.reset(slot);
        }
    }

    pub fn begin_round(&mut self, cell: usize, now: u64) {
        self.cells[cell].reservations.advance(now);
        let groups = self.config.groups.iter().zip(&self.layouts);
        for (round, (group, layouts)) in self.groups.iter_mut().zip(groups) {
            // Each UE with a configured grant has occasions of its own.
            let has_occasion = matches!(group.access, Access::Configured { .. })
                || layouts[0].can_begin(&group.pusch.hopping, now)
                || group.pusch.first_slot == Some(now);
            round.admission = if has_occasion {
                Admission::Open
            } else {
                Admission::NoOccasion
            };
            round.granted_prbs = 0;
            for width in &mut round.widths {
                width.taken_starts = PrbSet::default();
                width.has_listed_offers = false;
            }
        }
    }

    pub fn end_round(&mut self, cell: usize) {
        self.dequeued.clear();
        self.cells[cell].has_pending_round = false;
    }

    /// Whether a group's UEs can still begin blocks in this round.
    pub fn is_open(&self, group: usize) -> bool {
        self.groups[group].admission == Admission::Open
    }

    /// The UE at a position in a cell's queue; `None` at its end, or once no group is open.
    pub fn candidate(&self, cell: usize, position: usize) -> Option<usize> {
        let ue = *self.cells[cell].queue.get(position)?;
        (0..self.groups.len())
            .any(|group| self.is_open(group))
            .then_some(ue)
    }

    /// Takes `ue`, which is at `position`, out of a cell's queue.
    pub fn dequeue(&mut self, cell: usize, position: usize, ue: usize) {
        let queue = &mut self.cells[cell].queue;
        if position == 0 {
            queue.pop_front();
        } else {
            queue.remove(position);
        }
        self.dequeued.push(ue);
    }

    /// Takes the UEs `dequeued[first..]` out of a cell's queue in one pass, and sorts them.
    pub fn remove_dequeued(&mut self, cell: usize, first: usize) {
        let ues = &mut self.dequeued[first..];
        if !ues.is_empty() {
            ues.sort_unstable();
            self.cells[cell]
                .queue
                .retain(|ue| ues.binary_search(ue).is_err());
        }
    }

    /// Lists the offers for a UE's group, unless this round has done so.
    pub fn list_offers(&mut self, ue: &Ue, width: usize, template: Grant) {
        let round = &mut self.groups[ue.group].widths[width];
        if !round.has_listed_offers {
            round.has_listed_offers = true;
            let (pusch, legal_starts) = self.config.groups[ue.group]
                .at_width(width)
                .in_cell(ue.cell);
            round.offers.list(pusch, legal_starts, template);
        }
    }

    pub fn offers(&mut self, group: usize, width: usize) -> &mut Offers {
        &mut self.groups[group].widths[width].offers
    }

    /// The PRB-symbols of this slot that stay empty although a UE is waiting for room.
    pub fn unusable_prb_symbols(&self, cell: usize, now: u64) -> u64 {
        let mut wanted = SymbolSet::NONE;
        for (round, group) in self.groups.iter().zip(&self.config.groups) {
            if round.admission == Admission::BandFull {
                wanted = wanted | group.pusch.hopping.timing.first_symbols();
            }
        }
        if wanted.is_empty() {
            return 0;
        }
        let own = &self.cells[cell];
        let free = own
            .reservations
            .free_prb_symbols(&self.config.carrier, now, wanted);
        if self.config.grid() == Grid::AVOIDING {
            free.saturating_sub(own.reserved.resources.prb_symbols(now, wanted))
        } else {
            free
        }
    }

    /// Brings the reservations of a UE's cell up to `now`, and says how to look for room in them.
    pub fn begin_retransmission_search(&mut self, now: u64, ue: &Ue) -> RetransmissionSearch {
        let cell = &mut self.cells[ue.cell];
        cell.reservations.advance(now);
        let access = self.config.groups[ue.group].access;
        if matches!(access, Access::FixedAllocation | Access::GrantFree) {
            return RetransmissionSearch {
                placings: &[Placing::Regardless],
                most_occasions: usize::MAX,
            };
        }
        let placings: &[Placing] = if !access.moves_retransmissions() {
            &[Placing::AsGranted]
        } else if access.policy().sounding.is_some() {
            // PRBs that were picked for their channel are tried first.
            &[Placing::AsGranted, Placing::Anywhere]
        } else {
            &[Placing::Anywhere]
        };
        let most_occasions = if !cell.configured.is_empty() {
            OCCASIONS_BESIDE_CONFIGURED_GRANTS
        } else if self.config.grid() == Grid::AVOIDING {
            OCCASIONS_BESIDE_CONTROL
        } else {
            usize::MAX
        };
        RetransmissionSearch {
            placings,
            most_occasions,
        }
    }

    /// Finds room for an attempt that begins in its grant's slot, and reserves it. Fills `segments`
    /// and returns the completed grant.
    pub fn book(
        &mut self,
        now: u64,
        ue: &mut Ue,
        booking: &Booking,
        segments: &mut Vec<Segment>,
    ) -> Result<Grant, Refusal> {
        let grant = self
            .find_room(now, ue, booking, segments)
            .ok_or(Refusal::NoRoom)?;
        let slots = booking.grant.slot..segments.last().map_or(0, |last| last.slot + 1);
        if ue.granted_slots.overlaps(&slots) {
            return Err(Refusal::UeBusy);
        }
        ue.granted_slots.add(now, slots, grant.attempt);
        let group = self.config.groups[ue.group].at_width(booking.width);
        if grant.attempt == 0 && group.access.is_scheduled() {
            let round = &mut self.groups[ue.group];
            round.widths[booking.width]
                .taken_starts
                .insert(grant.start_prb);
            round.granted_prbs += group.pusch.config.shape.len();
        }
        if matches!(
            group.access,
            Access::Scheduled(_) | Access::Configured { .. }
        ) {
            self.cells[ue.cell].reservations.book(segments);
        }
        Ok(grant)
    }

    fn find_room(
        &mut self,
        now: u64,
        ue: &Ue,
        booking: &Booking,
        segments: &mut Vec<Segment>,
    ) -> Option<Grant> {
        let groups = &self.config.groups;
        let group = groups[ue.group].at_width(booking.width);
        let CellGrants {
            configured,
            reservations,
            reserved,
            ..
        } = &mut self.cells[ue.cell];
        let is_free = |segments: &[Segment]| {
            if booking.placing == Placing::Regardless {
                return true;
            }
            if !configured.is_empty() {
                let last_slot = segments[segments.len() - 1].slot;
                configured.reserve(
                    groups,
                    &self.layouts,
                    ue.cell,
                    now..=last_slot,
                    reservations,
                );
            }
            reservations.is_free(segments)
                && (group.grid != Grid::AVOIDING || reserved.resources.leaves_clear(segments))
        };
        let request = Request {
            group,
            layouts: &self.layouts[ue.group][booking.width],
            cell: ue.cell,
            grant: booking.grant,
            key: booking.key(),
            home: ue.home,
            keeps_prbs: booking.placing != Placing::Anywhere,
            earlier: booking.earlier,
        };
        if booking.grant.attempt > 0 || booking.placing != Placing::Anywhere {
            return request.place(is_free, &mut PrbSet::default(), segments);
        }
        // A round's searches for new blocks all begin in one slot, so they share what they find.
        let round = &mut self.groups[ue.group];
        let may_fit =
            round.granted_prbs + group.pusch.config.shape.len() <= self.config.carrier.prbs;
        let grant = if may_fit {
            request.place(
                is_free,
                &mut round.widths[booking.width].taken_starts,
                segments,
            )
        } else {
            None
        };
        if grant.is_none() && booking.width + 1 == round.widths.len() {
            round.admission = Admission::BandFull;
        }
        grant
    }

    /// An attempt's DM-RS port: that of the UE's configured grant, or else a random one if it may
    /// collide with another.
    pub fn dmrs_port(&self, ue: &Ue, booking: &Booking) -> u8 {
        if let Some(configured) = ue.configured_grant {
            return configured.dmrs_port;
        }
        let group = &self.config.groups[ue.group];
        let ports = &group.pusch.dmrs_ports;
        let may_collide = group.access == Access::GrantFree
            || (self.can_collide && group.access != Access::FixedAllocation);
        if may_collide {
            ports[booking.key().purpose(Purpose::Port).below(ports.len())]
        } else {
            ports[0]
        }
    }
}
