//! Who is on which PRBs and symbols in which slot.

use super::pool::Pool;
use crate::hopping::Segment;
use crate::numeric::stream::{Key, KeyMap};
use crate::phy::pilots::Sender;
use crate::standard::grid::{PrbSet, SymbolSet};

/// One attempt. It outlives its own reception until everyone it overlaps has been received too.
#[derive(Debug, Default)]
pub struct Transmission<S> {
    pub ue: usize,
    /// The HARQ process, valid until the reception.
    pub block: usize,
    pub key: Key,
    pub sender: Sender,
    /// Its place on the ladder of link adaptation, if it has one.
    pub rung: Option<usize>,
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
    pub occupants: Vec<Occupant>,
    /// The tiles that share a resource element with it, itself among them.
    neighbours: Vec<usize>,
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
    fn tile_of(&mut self, segment: &Segment) -> usize {
        let (span, symbols) = ((segment.prbs.first(), segment.prbs.end()), segment.symbol_set());
        let same = |tile: &Tile| (tile.symbols, tile.dmrs) == (symbols, segment.dmrs) && tile.prbs == segment.prbs;
        if let Some(known) = self.spans.iter().zip(&self.tiles).position(|(other, tile)| *other == span && same(tile)) {
            return known;
        }
        let number = self.spans.len();
        if self.tiles.len() == number {
            self.tiles.push(Tile::default());
        }
        let (earlier, [tile, ..]) = self.tiles.split_at_mut(number) else { unreachable!("it was just made") };
        (tile.prbs, tile.symbols, tile.dmrs) = (segment.prbs, symbols, segment.dmrs);
        tile.occupants.clear();
        tile.neighbours.clear();
        for (at, (other, &(first, end))) in earlier.iter_mut().zip(&self.spans).enumerate() {
            if first < span.1 && span.0 < end && other.symbols.meets(symbols) && other.prbs.meets(&segment.prbs) {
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
pub struct Air<S> {
    pub transmissions: Pool<Transmission<S>>,
    slots: Pool<Slot>,
    places: KeyMap<usize>,
}

impl<S: Default> Air<S> {
    pub fn clear(&mut self) {
        self.transmissions.clear();
        self.slots.clear();
        self.places.clear();
    }

    /// Puts a transmission on all its slots.
    pub fn enter(&mut self, occupant: Occupant) {
        let number = occupant.transmission as usize;
        let transmission = &mut self.transmissions[number];
        transmission.live_slots = 0;
        transmission.tiles.clear();
        for segments in transmission.segments.chunk_by(|a, b| a.slot == b.slot) {
            let place = *self.places.entry(Key::new(segments[0].slot)).or_insert_with(|| {
                let place = self.slots.take();
                let slot = &mut self.slots[place];
                slot.spans.clear();
                slot.transmissions.clear();
                slot.unreceived = 0;
                place
            });
            let slot = &mut self.slots[place];
            for segment in segments {
                let tile = slot.tile_of(segment);
                slot.tiles[tile].occupants.push(occupant);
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
        tiles[tile].neighbours.iter().map(|&neighbour| &tiles[neighbour])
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
                self.places.remove(&Key::new(self.transmissions[number].segments[at].slot));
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
