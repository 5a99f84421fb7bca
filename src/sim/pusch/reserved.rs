//! The PRBs and symbols that a cell keeps for its PUCCH and SRS. PUSCH hops that land on them are
//! counted, but their interference is not simulated.

use std::collections::BTreeSet;

use super::scheduler::SlotReservations;
use crate::hopping::Segment;
use crate::hopping::pucch::Pucch;
use crate::hopping::srs::Srs;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::config::{Assignment, Config, Control};

/// A PUCCH that hops between slots has been on both its PRBs after this many occasions.
const PUCCH_OCCASIONS: usize = 2;

#[derive(Debug, Default)]
pub struct ControlResources {
    /// These are kept in every slot, as an acknowledgement may be due in any.
    pucch: SlotReservations,
    /// For each slot of the SRS's cycle.
    srs: Vec<SlotReservations>,
    /// The period of a single UE's hop pattern, in slots; otherwise 0.
    single_ue_period: u64,
}

impl ControlResources {
    pub fn new(config: &Config) -> Self {
        let mut resources = Self::default();
        if config.is_single_ue() {
            resources.single_ue_period = config.groups[0].pusch.hopping.period_slots();
        }
        if let Some(control) = &config.pucch {
            resources.add_pucch(control, config.cells());
        }
        if let Some(control) = &config.srs {
            resources.add_srs(control, config.cells());
        }
        resources
    }

    fn add_pucch(&mut self, control: &Control<Pucch>, cells: usize) {
        for pucch in control
            .resources
            .iter()
            .take(control.ues.count.div_ceil(cells))
        {
            for slot in pucch.start_slots().into_iter().take(PUCCH_OCCASIONS) {
                for part in pucch.transmit(slot) {
                    self.pucch.add(&part.segment);
                }
            }
        }
    }

    fn add_srs(&mut self, control: &Control<Srs>, cells: usize) {
        let in_use = if control.assignment == Assignment::Random {
            control.resources.len()
        } else {
            control.ues.count.div_ceil(cells)
        };
        let cycle_slots = control.resources[0].repeats_after_slots() as usize;
        self.srs.resize(cycle_slots, SlotReservations::default());
        // Resources that differ only in comb and cyclic shift take the same PRBs and symbols.
        let mut seen = BTreeSet::new();
        for srs in control.resources.iter().take(in_use) {
            if !seen.insert((srs.period, srs.tree.position)) {
                continue;
            }
            for (slot, reservations) in (0..).zip(&mut self.srs) {
                for part in srs.transmit(slot) {
                    reservations.add(&part.segment);
                }
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.pucch.is_empty() && self.srs.is_empty()
    }

    pub fn overlaps_pucch(&self, segment: &Segment) -> bool {
        self.pucch.overlaps(segment)
    }

    /// A single UE's trials all begin within one period of its own pattern. They stand for all such
    /// periods, so each trial is moved by a random number of them against the SRS's cycle.
    pub fn overlaps_srs(&self, segment: &Segment, drop_key: Key) -> bool {
        if self.srs.is_empty() {
            return false;
        }
        let periods = drop_key.purpose(Purpose::Window).below(self.srs.len()) as u64;
        let slot = segment.slot + self.single_ue_period * periods;
        self.srs[slot as usize % self.srs.len()].overlaps(segment)
    }
}
