//! What one transmission runs into: who collides with it, who is simulated beside it, and what the
//! rest add up to as white noise. [`crate::sim::interference`] has the rule that parts the last
//! two.

use std::ops::Range;

use super::occupancy::{Occupancy, Occupant, Tile};
use crate::hopping::Segment;
use crate::link::pusch::LumpedInterference;
use crate::phy::dmrs::DmrsType;
use crate::scenario::config::ChannelKind;
use crate::sim::interference::{Met, OtherChannels, PuschLumping, is_above_noise};
use crate::standard::grid::SymbolSet;

/// One UE's overlap with one segment of the wanted transmission.
#[derive(Debug)]
struct Collision {
    segment: u32,
    ue: u32,
    snr: f32,
}

/// The collisions with UEs of the same cell, or with those of others that arrive above the noise.
#[derive(Debug, Default)]
pub struct Collisions {
    /// For each allocated PRB of each segment, the symbols that are hit.
    pub hit_symbols: Vec<SymbolSet>,
    /// In the order of the segments.
    list: Vec<Collision>,
}

impl Collisions {
    fn reset(&mut self, prbs_of_all_segments: usize) {
        self.list.clear();
        self.hit_symbols.clear();
        self.hit_symbols
            .resize(prbs_of_all_segments, SymbolSet::NONE);
    }

    /// A UE may come several times.
    pub fn ues(&self) -> impl Iterator<Item = u32> {
        self.list.iter().map(|collision| collision.ue)
    }

    /// The number of segments with a collision.
    pub fn hit_segments(&self) -> usize {
        self.list.chunk_by(|a, b| a.segment == b.segment).count()
    }

    pub fn strongest_ue(&self, segment: usize) -> Option<u32> {
        let in_segment = self
            .list
            .iter()
            .filter(|collision| collision.segment as usize == segment);
        in_segment
            .max_by(|a, b| a.snr.total_cmp(&b.snr))
            .map(|collision| collision.ue)
    }

    fn mark_hit(&mut self, hop: Hop, tile: &Tile) {
        for index in hop.covered_by(tile) {
            let hit = &mut self.hit_symbols[index];
            *hit = *hit | (tile.symbols & hop.segment.symbol_set());
        }
    }
}

/// The cell that receives.
#[derive(Clone, Copy, Debug)]
pub struct Listener {
    pub cell: usize,
    /// The type and comb of the wanted DM-RS.
    pub dmrs_type: DmrsType,
    pub comb: usize,
    pub lumping: PuschLumping,
    /// See [`PuschLumping::rounds`].
    pub rounds: usize,
}

/// A transmission that is received through its own channel.
#[derive(Clone, Copy, Debug)]
pub struct SimulatedInterferer {
    pub transmission: u32,
    /// Its mean SNR at the listener, linear.
    pub snr: f32,
}

/// One segment of the wanted transmission.
#[derive(Clone, Copy)]
struct Hop<'a> {
    index: usize,
    segment: &'a Segment,
    /// The number of PRBs, which is the same in all segments.
    prbs: usize,
}

impl<'a> Hop<'a> {
    fn all(segments: &'a [Segment]) -> impl Iterator<Item = Self> {
        let prbs = usize::from(segments[0].prbs.len());
        segments
            .iter()
            .enumerate()
            .map(move |(index, segment)| Self {
                index,
                segment,
                prbs,
            })
    }

    /// The PRBs that a tile covers, numbered through the allocated PRBs of all segments.
    fn covered_by(self, tile: &'a Tile) -> impl Iterator<Item = usize> {
        let own = &self.segment.prbs;
        let covers_all = *own == tile.prbs;
        let first = own.first();
        let is_contiguous = covers_all || usize::from(own.end() - first) == self.prbs;
        let prb = move |nth: usize| {
            if is_contiguous {
                first + nth as u16
            } else {
                own.iter().nth(nth).unwrap_or(0)
            }
        };
        (0..self.prbs)
            .filter(move |&nth| covers_all || tile.prbs.contains(prb(nth)))
            .map(move |nth| self.index * self.prbs + nth)
    }
}

#[derive(Debug, Default)]
pub struct Interferers {
    pub own_cell: Collisions,
    pub other_cells: Collisions,
    pub met: Met,
    pub simulated: Vec<SimulatedInterferer>,
    /// All the others, for each allocated PRB of each segment; empty if there is one cell.
    pub lumped: Vec<LumpedInterference>,
    /// The mean interference from other cells, over the thermal noise.
    pub mean_interference: f32,
    /// By transmission: whether it is among `simulated`, or is the wanted one.
    is_simulated: Vec<bool>,
}

impl Interferers {
    /// Finds those of transmission `wanted`.
    pub fn find<S: Default>(
        &mut self,
        occupancy: &Occupancy<S>,
        wanted: usize,
        listener: Listener,
    ) {
        let segments = &occupancy.transmissions[wanted].segments;
        let prbs_of_all_segments = segments.len() * usize::from(segments[0].prbs.len());
        self.is_simulated
            .resize(occupancy.transmissions.numbers(), false);
        self.is_simulated[wanted] = true;
        self.simulated.clear();
        self.lumped.clear();
        self.met = Met::default();
        self.own_cell.reset(prbs_of_all_segments);
        self.other_cells.reset(prbs_of_all_segments);
        for hop in Hop::all(segments) {
            for tile in occupancy.overlapping_tiles(wanted, hop.index) {
                self.add_collisions(wanted, hop, tile, listener.cell);
            }
        }
        if listener.rounds > 0 {
            self.lump_the_rest(occupancy, wanted, listener);
            let sum: f32 = self.lumped.iter().map(|on_prb| on_prb.data).sum();
            self.mean_interference = sum / self.lumped.len() as f32;
        }
        for _ in 0..listener.rounds {
            let simulated_before = self.simulated.len();
            self.simulate_the_strongest(occupancy, wanted, listener);
            if self.simulated.len() == simulated_before {
                break;
            }
            self.lump_the_rest(occupancy, wanted, listener);
        }
        self.is_simulated[wanted] = false;
        for other in &self.simulated {
            self.is_simulated[other.transmission as usize] = false;
        }
    }

    fn simulate(&mut self, other: &Occupant, snr: f32) {
        let transmission = other.transmission;
        if !std::mem::replace(&mut self.is_simulated[transmission as usize], true) {
            self.simulated
                .push(SimulatedInterferer { transmission, snr });
        }
    }

    /// Notes a tile's collisions with one hop. UEs of the receiving cell are always simulated.
    fn add_collisions(&mut self, wanted: usize, hop: Hop, tile: &Tile, cell: usize) {
        if tile.kind != ChannelKind::Pusch {
            for (other, snr) in tile.near(cell) {
                self.met.add(tile.kind, other.cell as usize == cell, snr);
                if other.cell as usize == cell {
                    self.simulate(other, snr);
                }
            }
            return;
        }
        let mut hits_in_own_cell = false;
        let mut hits_from_other_cells = false;
        for (other, snr) in tile.near(cell) {
            let collision = Collision {
                segment: hop.index as u32,
                ue: other.ue,
                snr,
            };
            if other.cell as usize != cell {
                if is_above_noise(snr) {
                    self.other_cells.list.push(collision);
                    hits_from_other_cells = true;
                }
            } else if other.transmission as usize != wanted {
                self.own_cell.list.push(collision);
                hits_in_own_cell = true;
                self.simulate(other, snr);
            }
        }
        if hits_in_own_cell {
            self.own_cell.mark_hit(hop, tile);
        }
        if hits_from_other_cells {
            self.other_cells.mark_hit(hop, tile);
        }
    }

    /// Applies the rule once. A UE is judged on the quietest of the PRBs that it shares.
    fn simulate_the_strongest<S: Default>(
        &mut self,
        occupancy: &Occupancy<S>,
        wanted: usize,
        listener: Listener,
    ) {
        for hop in Hop::all(&occupancy.transmissions[wanted].segments) {
            for tile in occupancy.overlapping_tiles(wanted, hop.index) {
                let lumped = hop.covered_by(tile).map(|index| self.lumped[index].data);
                let least_snr = listener
                    .lumping
                    .least_simulated_snr(lumped.fold(f32::MAX, f32::min));
                for (other, snr) in tile.near(listener.cell) {
                    if snr >= least_snr {
                        self.simulate(other, snr);
                    }
                }
            }
        }
    }

    /// Adds up the mean powers of all that are not simulated, on the data and on the DM-RS.
    fn lump_the_rest<S: Default>(
        &mut self,
        occupancy: &Occupancy<S>,
        wanted: usize,
        listener: Listener,
    ) {
        let segments = &occupancy.transmissions[wanted].segments;
        let prbs_of_all_segments = segments.len() * usize::from(segments[0].prbs.len());
        self.lumped.clear();
        self.lumped
            .resize(prbs_of_all_segments, LumpedInterference::default());
        for hop in Hop::all(segments) {
            let symbols = hop.segment.symbol_set();
            let dmrs_symbols = hop.segment.dmrs;
            for tile in occupancy.overlapping_tiles(wanted, hop.index) {
                let far = tile.far(listener.cell, listener.dmrs_type, listener.comb);
                let mut data_power = far.data;
                let mut power_on_comb = far.dmrs;
                for (other, snr) in tile.near(listener.cell) {
                    let snr = snr * f32::from(!self.is_simulated[other.transmission as usize]);
                    data_power += snr;
                    power_on_comb +=
                        snr * other.comb_energies.on(listener.dmrs_type, listener.comb);
                }
                let on_data = data_power * symbols.part_in(tile.symbols);
                // The wanted DM-RS meets the tile's data in some symbols, and its DM-RS in others.
                let on_dmrs = data_power * dmrs_symbols.part_in(tile.symbols.without(tile.dmrs))
                    + power_on_comb * dmrs_symbols.part_in(tile.dmrs);
                for index in hop.covered_by(tile) {
                    self.lumped[index].data += on_data;
                    self.lumped[index].dmrs += on_dmrs;
                }
            }
        }
    }
}

/// What the other channels put on some `segments` of the PUCCH or SRS `wanted`, in its `cell`.
/// `each_near` gets those that are strong enough to be simulated, once for each overlap.
pub fn other_channels<S: Default>(
    occupancy: &Occupancy<S>,
    wanted: usize,
    segments: Range<usize>,
    cell: usize,
    mut each_near: impl FnMut(SimulatedInterferer),
) -> OtherChannels {
    let on_air = &occupancy.transmissions[wanted];
    let size = |segment: &Segment| f32::from(segment.prbs.len() * u16::from(segment.symbols));
    let total: f32 = on_air.segments[segments.clone()].iter().map(size).sum();
    let mut heard = OtherChannels::default();
    for index in segments {
        let own = &on_air.segments[index];
        let tiles = occupancy.overlapping_tiles(wanted, index);
        for tile in tiles.filter(|tile| tile.kind != on_air.kind()) {
            let symbols = (tile.symbols & own.symbol_set()).len();
            let share = f32::from((tile.prbs & own.prbs).len() * u16::from(symbols)) / total;
            let far = share * tile.far(cell, DmrsType::One, 0).data;
            heard.lumped_power += far;
            heard.power += far;
            for (other, snr) in tile.near(cell) {
                heard.power += share * snr;
                heard.met.add(tile.kind, other.cell as usize == cell, snr);
                each_near(SimulatedInterferer {
                    transmission: other.transmission,
                    snr,
                });
            }
        }
    }
    heard
}
