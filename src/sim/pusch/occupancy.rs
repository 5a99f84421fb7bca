//! Who is on which PRBs and symbols in which slot.

use crate::hopping::Segment;
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::vectorized;
use crate::phy::dmrs::UeIdentity;
use crate::sim::deployment::Reach;
use crate::sim::pool::Pool;
use crate::standard::grid::{PrbSet, SymbolSet};

/// One attempt. It outlives its own reception until everyone it overlaps has been received too.
#[derive(Debug, Default)]
pub struct OnAir<S> {
    pub ue: usize,
    /// The HARQ process, valid until the reception.
    pub block: usize,
    pub key: Key,
    pub sender: UeIdentity,
    /// Its place on the ladder of link adaptation, if it has one.
    pub mcs_rank: Option<usize>,
    pub segments: Vec<Segment>,
    pub signal: S,
    /// For each segment, the number of its slot's record and of its tile there.
    tiles: Vec<(usize, usize)>,
    live_slots: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Occupant {
    pub transmission: u32,
    pub ue: u32,
    pub cell: u32,
    /// What its DM-RS symbols put on each comb.
    pub combs: [f32; 2],
}

/// All segments of a slot that have one shape and place. Most UEs of a network share a few.
#[derive(Debug, Default)]
pub struct Tile {
    pub prbs: PrbSet,
    pub symbols: SymbolSet,
    pub dmrs: SymbolSet,
    /// A list for each cell of those that are near it: (occupant, SNR there, the entry before).
    near: Vec<(Occupant, f32, u32)>,
    last_near: Vec<u32>,
    /// For each comb and cell, what the DM-RS of the others adds up to. Their data is the mean of both.
    far: [Vec<f32>; 2],
    /// The tiles that share a resource element with it, itself among them.
    neighbours: Vec<usize>,
}

const NO_ENTRY: u32 = u32::MAX;

impl Tile {
    /// The occupants that are near a cell, each with its SNR there.
    pub fn near(&self, cell: usize) -> impl Iterator<Item = (&Occupant, f32)> {
        let entry = |at: u32| self.near.get(at as usize);
        std::iter::successors(entry(self.last_near[cell]), move |last| entry(last.2))
            .map(|(occupant, snr, _)| (occupant, *snr))
    }

    pub fn far(&self, cell: usize) -> [f32; 2] {
        [self.far[0][cell], self.far[1][cell]]
    }

    fn add(&mut self, occupant: Occupant, reach: Reach) {
        for &(cell, snr) in reach.near {
            let before =
                std::mem::replace(&mut self.last_near[cell as usize], self.near.len() as u32);
            self.near.push((occupant, snr, before));
        }
        for (sums, energy) in self
            .far
            .iter_mut()
            .zip(occupant.combs)
            .filter(|(sums, energy)| *energy > 0.0 && !sums.is_empty())
        {
            vectorized!(
                sums.iter_mut()
                    .zip(reach.far)
                    .for_each(|(sum, snr)| *sum += snr * energy)
            );
        }
    }
}

#[derive(Debug, Default)]
struct Slot {
    tiles: Vec<Tile>,
    /// The first PRB and the end of each tile that is in use.
    spans: Vec<(u16, u16)>,
    transmissions: Vec<usize>,
    unreceived: usize,
}

impl Slot {
    fn tile_of(&mut self, segment: &Segment, far_cells: usize) -> usize {
        let (span, symbols) = (
            (segment.prbs.first(), segment.prbs.end()),
            segment.symbol_set(),
        );
        let same = |tile: &Tile| {
            (tile.symbols, tile.dmrs) == (symbols, segment.dmrs) && tile.prbs == segment.prbs
        };
        if let Some(known) = self
            .spans
            .iter()
            .zip(&self.tiles)
            .position(|(other, tile)| *other == span && same(tile))
        {
            return known;
        }
        let number = self.spans.len();
        if self.tiles.len() == number {
            self.tiles.push(Tile::default());
        }
        let (earlier, [tile, ..]) = self.tiles.split_at_mut(number) else {
            unreachable!("it was just made")
        };
        (tile.prbs, tile.symbols, tile.dmrs) = (segment.prbs, symbols, segment.dmrs);
        tile.near.clear();
        tile.last_near.clear();
        tile.last_near.resize(far_cells.max(1), NO_ENTRY);
        for sums in &mut tile.far {
            sums.clear();
            sums.resize(far_cells, 0.0);
        }
        tile.neighbours.clear();
        for (at, (other, &(first, end))) in earlier.iter_mut().zip(&self.spans).enumerate() {
            if first < span.1
                && span.0 < end
                && other.symbols.overlaps(symbols)
                && other.prbs.overlaps(&segment.prbs)
            {
                other.neighbours.push(number);
                tile.neighbours.push(at);
            }
        }
        tile.neighbours.push(number);
        self.spans.push(span);
        number
    }
}

#[derive(Debug, Default)]
pub struct Occupancy<S> {
    pub transmissions: Pool<OnAir<S>>,
    slots: Pool<Slot>,
    places: KeyMap<usize>,
}

impl<S: Default> Occupancy<S> {
    pub fn clear(&mut self) {
        self.transmissions.clear();
        self.slots.clear();
        self.places.clear();
    }

    /// Puts a transmission on all its slots.
    pub fn enter(&mut self, occupant: Occupant, reach: Reach) {
        let number = occupant.transmission as usize;
        let transmission = &mut self.transmissions[number];
        transmission.live_slots = 0;
        transmission.tiles.clear();
        for segments in transmission.segments.chunk_by(|a, b| a.slot == b.slot) {
            let place = *self
                .places
                .entry(Key::new(segments[0].slot))
                .or_insert_with(|| {
                    let place = self.slots.take();
                    let slot = &mut self.slots[place];
                    slot.spans.clear();
                    slot.transmissions.clear();
                    slot.unreceived = 0;
                    place
                });
            let slot = &mut self.slots[place];
            for segment in segments {
                let tile = slot.tile_of(segment, reach.far.len());
                slot.tiles[tile].add(occupant, reach);
                transmission.tiles.push((place, tile));
            }
            slot.transmissions.push(number);
            slot.unreceived += 1;
            transmission.live_slots += 1;
        }
    }

    /// The tiles that one segment of an unreceived transmission meets, its own among them.
    pub fn around(&self, number: usize, segment: usize) -> impl Iterator<Item = &Tile> {
        let (place, tile) = self.transmissions[number].tiles[segment];
        let tiles = &self.slots[place].tiles;
        tiles[tile]
            .neighbours
            .iter()
            .map(|&neighbour| &tiles[neighbour])
    }

    /// Notes that a transmission has been received, and frees what no one needs any more.
    pub fn leave(&mut self, number: usize) {
        let mut previous = None;
        for at in 0..self.transmissions[number].tiles.len() {
            let place = self.transmissions[number].tiles[at].0;
            if previous.replace(place) == Some(place) {
                continue;
            }
            self.slots[place].unreceived -= 1;
            if self.slots[place].unreceived == 0 {
                self.places
                    .remove(&Key::new(self.transmissions[number].segments[at].slot));
                for &other in &self.slots[place].transmissions {
                    self.transmissions[other].live_slots -= 1;
                    if self.transmissions[other].live_slots == 0 {
                        self.transmissions.give_back(other);
                    }
                }
                self.slots.give_back(place);
            }
        }
    }
}
