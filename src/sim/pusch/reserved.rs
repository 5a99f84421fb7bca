//! The PRBs and symbols that a cell keeps for its PUCCH and SRS.

use crate::hopping::Segment;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::config::{Assignment, Config};
use crate::standard::grid::{PrbSet, SymbolSet};

type Area = Vec<(SymbolSet, PrbSet)>;

#[derive(Debug, Default)]
pub struct Reserved {
    /// In every slot, as an acknowledgement may be due in any.
    pucch: Area,
    /// For each slot of the SRS's cycle.
    srs: Vec<Area>,
    /// A lone UE's trials begin within one period of its own pattern. They stand for all such periods.
    lone_period: u64,
}

fn add(area: &mut Area, segment: &Segment) {
    match area
        .iter_mut()
        .find(|(symbols, _)| *symbols == segment.symbol_set())
    {
        Some((_, prbs)) => *prbs = *prbs | segment.prbs,
        None => area.push((segment.symbol_set(), segment.prbs)),
    }
}

impl Reserved {
    pub fn new(settings: &Config) -> Self {
        let lone_period = if settings.is_single_ue() {
            settings.groups[0].pusch.hopping.period_slots()
        } else {
            0
        };
        let mut reserved = Self {
            lone_period,
            ..Self::default()
        };
        if let Some(control) = &settings.pucch {
            for pucch in control
                .resources
                .iter()
                .take(control.ues.count.div_ceil(settings.cells()))
            {
                let parts = pucch
                    .start_slots()
                    .into_iter()
                    .take(2)
                    .flat_map(|slot| pucch.transmit(slot));
                parts.for_each(|part| add(&mut reserved.pucch, &part.segment));
            }
        }
        if let Some(control) = &settings.srs {
            let used = if control.assignment == Assignment::Random {
                usize::MAX
            } else {
                control.ues.count.div_ceil(settings.cells())
            };
            reserved.srs.resize(
                control.resources[0].repeats_after_slots() as usize,
                Area::new(),
            );
            // The first comb and shift of each place stand for the rest.
            let mut places = std::collections::BTreeSet::new();
            for srs in control
                .resources
                .iter()
                .take(used)
                .filter(|srs| places.insert((srs.period, srs.tree.position)))
            {
                for (slot, area) in (0..).zip(&mut reserved.srs) {
                    srs.transmit(slot)
                        .iter()
                        .for_each(|part| add(area, &part.segment));
                }
            }
        }
        reserved
    }

    pub fn is_empty(&self) -> bool {
        self.pucch.is_empty() && self.srs.is_empty()
    }

    /// Whether a segment lands on the PUCCH, and on the SRS.
    pub fn hit_by(&self, segment: &Segment, sim_drop: Key) -> [bool; 2] {
        let hits = |area: &Area| {
            area.iter().any(|(symbols, prbs)| {
                symbols.overlaps(segment.symbol_set()) && prbs.overlaps(&segment.prbs)
            })
        };
        let slot = segment.slot
            + self.lone_period * sim_drop.purpose(Purpose::Window).below(self.srs.len()) as u64;
        [
            hits(&self.pucch),
            (slot as usize)
                .checked_rem(self.srs.len())
                .is_some_and(|slot| hits(&self.srs[slot])),
        ]
    }
}
