//! What one transmission runs into: who collides with it, who is simulated beside it, and what the
//! rest add up to as white noise. [`crate::sim::interference`] has the rule that parts the last
//! two.

use std::ops::Range;

use super::occupancy::{Occupancy, Tile};
use crate::hopping::Segment;
use crate::link::pusch::LumpedInterference;
use crate::phy::dmrs::DmrsType;
use crate::scenario::config::ChannelKind;
use crate::sim::interference::{Met, OtherChannels, PuschLumping, is_above_noise};
use crate::standard::grid::{PrbSet, SymbolSet};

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
    /// For each allocated PRB of each segment, the symbols that are hit. Empty without a collision.
    pub hit_symbols: Vec<SymbolSet>,
    /// In the order of the segments.
    list: Vec<Collision>,
}

impl Collisions {
    fn clear(&mut self) {
        self.list.clear();
        self.hit_symbols.clear();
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

    /// `places` are among `all_places`; see [`Overlap::places`].
    #[inline]
    fn mark_hit(&mut self, places: Range<usize>, all_places: usize, symbols: SymbolSet) {
        self.hit_symbols.resize(all_places, SymbolSet::NONE);
        for hit in &mut self.hit_symbols[places] {
            *hit = *hit | symbols;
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

/// A UE near the listener that may be lumped or simulated.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    transmission: u32,
    snr: f32,
    /// Its power on the wanted DM-RS, over `snr`.
    on_dmrs: f32,
}

/// Adjacent PRBs that a tile shares with one of the wanted segments.
#[derive(Clone, Debug)]
struct Overlap {
    /// Numbered through the allocated PRBs of all segments.
    places: Range<usize>,
    /// The share of the segment's symbols that the tile covers.
    on_data: f32,
    /// What the tile's occupants that are not near put there.
    far: LumpedInterference,
    /// Among [`Interferers::candidates`].
    candidates: Range<usize>,
}

/// Calls `each` for the runs of `own` PRBs that are also `theirs`, numbered from the first of `own`.
#[inline(always)]
fn for_each_shared_run(own: &PrbSet, theirs: &PrbSet, mut each: impl FnMut(Range<usize>)) {
    let is_one_run = own.is_contiguous() && theirs.is_contiguous();
    let mut run = 0..0;
    if is_one_run {
        let from_first = |prb: u16| usize::from(prb - own.first());
        run = from_first(own.first().max(theirs.first()))..from_first(own.end().min(theirs.end()));
    } else {
        for (nth, _) in own
            .iter()
            .enumerate()
            .filter(|&(_, prb)| theirs.contains(prb))
        {
            if nth != run.end {
                if !run.is_empty() {
                    each(run);
                }
                run = nth..nth;
            }
            run.end += 1;
        }
    }
    each(run);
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
    /// By transmission: whether it is among `simulated`.
    is_simulated: Vec<bool>,
    overlaps: Vec<Overlap>,
    candidates: Vec<Candidate>,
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
        self.is_simulated
            .resize(occupancy.transmissions.numbers(), false);
        self.simulated.clear();
        self.overlaps.clear();
        self.candidates.clear();
        self.met = Met::default();
        self.own_cell.clear();
        self.other_cells.clear();
        for index in 0..segments.len() {
            for tile in occupancy.overlapping_tiles(wanted, index) {
                self.meet(tile, wanted, segments, index, listener);
            }
        }
        self.lumped.clear();
        if listener.rounds > 0 {
            self.part_by_strength(places_of(segments), listener);
        }
        for other in &self.simulated {
            self.is_simulated[other.transmission as usize] = false;
        }
    }

    #[inline]
    fn simulate(&mut self, transmission: u32, snr: f32) {
        if !std::mem::replace(&mut self.is_simulated[transmission as usize], true) {
            self.simulated
                .push(SimulatedInterferer { transmission, snr });
        }
    }

    /// Notes what a tile brings to the wanted segment `index`. UEs of the receiving cell are always
    /// simulated, and those of other cells become candidates.
    #[inline(always)]
    fn meet(
        &mut self,
        tile: &Tile,
        wanted: usize,
        segments: &[Segment],
        index: usize,
        listener: Listener,
    ) {
        let Listener {
            cell,
            dmrs_type,
            comb,
            ..
        } = listener;
        let own = &segments[index];
        // The wanted DM-RS meets the tile's data in some symbols, and its DM-RS in others.
        let beside_data = own.dmrs.part_in(tile.symbols.without(tile.dmrs));
        let beside_dmrs = own.dmrs.part_in(tile.dmrs);
        let first_candidate = self.candidates.len();
        let known_collisions = [self.own_cell.list.len(), self.other_cells.list.len()];
        for (other, snr) in tile.near(cell) {
            if other.transmission as usize == wanted {
                continue;
            }
            let is_own_cell = other.cell as usize == cell;
            let collision = Collision {
                segment: index as u32,
                ue: other.ue,
                snr,
            };
            if tile.kind != ChannelKind::Pusch {
                self.met.add(tile.kind, is_own_cell, snr);
            } else if is_own_cell {
                self.own_cell.list.push(collision);
            } else if is_above_noise(snr) {
                self.other_cells.list.push(collision);
            }
            if is_own_cell {
                self.simulate(other.transmission, snr);
            } else {
                self.candidates.push(Candidate {
                    transmission: other.transmission,
                    snr,
                    on_dmrs: beside_data + beside_dmrs * other.comb_energies.on(dmrs_type, comb),
                });
            }
        }

        let first_place = index * usize::from(own.prbs.len());
        let on_data = own.symbol_set().part_in(tile.symbols);
        let far = tile.far(cell, dmrs_type, comb);
        for_each_shared_run(&own.prbs, &tile.prbs, |run| {
            let places = first_place + run.start..first_place + run.end;
            for (collisions, known) in [&mut self.own_cell, &mut self.other_cells]
                .into_iter()
                .zip(known_collisions)
            {
                if collisions.list.len() > known {
                    collisions.mark_hit(
                        places.clone(),
                        places_of(segments),
                        tile.symbols & own.symbol_set(),
                    );
                }
            }
            if listener.rounds > 0 {
                self.overlaps.push(Overlap {
                    places,
                    on_data,
                    far: LumpedInterference {
                        data: far.data * on_data,
                        dmrs: far.data * beside_data + far.dmrs * beside_dmrs,
                    },
                    candidates: first_candidate..self.candidates.len(),
                });
            }
        });
    }

    /// Parts the candidates into those that are simulated and those that are lumped.
    fn part_by_strength(&mut self, places: usize, listener: Listener) {
        self.lump_the_rest(places);
        let sum: f32 = self.lumped.iter().map(|on_prb| on_prb.data).sum();
        self.mean_interference = sum / places as f32;
        for _ in 0..listener.rounds {
            let simulated_before = self.simulated.len();
            self.simulate_the_strongest(listener.lumping);
            if self.simulated.len() == simulated_before {
                break;
            }
            self.lump_the_rest(places);
        }
    }

    /// Applies the rule once. A UE is judged on the quietest of the PRBs that it shares.
    #[inline]
    fn simulate_the_strongest(&mut self, lumping: PuschLumping) {
        for at in 0..self.overlaps.len() {
            let Overlap {
                places, candidates, ..
            } = self.overlaps[at].clone();
            if candidates.is_empty() {
                continue;
            }
            let lumped = self.lumped[places].iter().map(|on_prb| on_prb.data);
            let quietest = lumped.fold(f32::MAX, |a, b| if b < a { b } else { a });
            let least_snr = lumping.least_simulated_snr(quietest);
            for candidate in candidates {
                let Candidate {
                    transmission, snr, ..
                } = self.candidates[candidate];
                if snr >= least_snr {
                    self.simulate(transmission, snr);
                }
            }
        }
    }

    /// Adds up the mean powers of all that are not simulated, on the data and on the DM-RS.
    #[inline]
    fn lump_the_rest(&mut self, places: usize) {
        self.lumped.clear();
        self.lumped.resize(places, LumpedInterference::default());
        for overlap in &self.overlaps {
            let mut power = overlap.far;
            for other in &self.candidates[overlap.candidates.clone()] {
                let snr = other.snr * f32::from(!self.is_simulated[other.transmission as usize]);
                power.data += snr * overlap.on_data;
                power.dmrs += snr * other.on_dmrs;
            }
            for on_prb in &mut self.lumped[overlap.places.clone()] {
                on_prb.data += power.data;
                on_prb.dmrs += power.dmrs;
            }
        }
    }
}

/// The allocated PRBs of all segments together.
fn places_of(segments: &[Segment]) -> usize {
    segments.len() * usize::from(segments[0].prbs.len())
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
