//! Who sends on which PRBs and symbols of which slot.
//!
//! The segments of a slot that have the same channel, PRBs, symbols and DM-RS symbols form one [`Tile`].
//! Most UEs of a network share a few tiles, so a reception visits those that it overlaps, not every
//! UE.

use std::ops::Range;

use super::harq::TransportBlock;
use crate::channel::fading::source::LinkId;
use crate::hopping::Segment;
use crate::link::pusch::LumpedInterference;
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::vectorized;
use crate::phy::dmrs::UeIdentity;
use crate::phy::dmrs::{CombEnergies, DmrsType, MOST_COMBS};
use crate::radio::emission::Emission;
use crate::scenario::config::ChannelKind;
use crate::sim::deployment::{CellSnr, Reach};
use crate::sim::pool::Pool;
use crate::standard::grid::{PrbSet, SymbolSet};

/// Ends a list of [`NearEntry`]s.
const NO_ENTRY: u32 = u32::MAX;

/// One attempt. It is kept until every transmission in its slots has been received. `S` is the link
/// engine's signal.
#[derive(Debug, Default)]
pub struct OnAir<S> {
    pub block: TransportBlock,
    /// The number of its HARQ process, which is valid until its own reception.
    pub process: usize,
    pub sender: UeIdentity,
    pub segments: Vec<Segment>,
    pub emission: Emission,
    pub signal: S,
    /// `None` for a PUSCH.
    pub control: Option<ControlSignal>,
    /// One for each segment.
    tiles: Vec<TileNumber>,
    /// Its slots in which some transmission has not been received yet.
    live_slots: usize,
}

/// A PUCCH, or one port of an SRS.
#[derive(Debug)]
pub struct ControlSignal {
    pub kind: ChannelKind,
    /// From its antenna port to the first cell.
    pub link_id: LinkId,
    /// Its resource elements, by segment, symbol and subcarrier.
    pub waveform: Vec<Complex32>,
}

impl<S> OnAir<S> {
    pub fn kind(&self) -> ChannelKind {
        self.control
            .as_ref()
            .map_or(ChannelKind::Pusch, |control| control.kind)
    }

    /// The power of its resource elements over its UE's nominal one.
    pub fn power(&self) -> f32 {
        self.emission.power * self.block.power.gain
    }
}

#[derive(Clone, Copy, Debug)]
struct TileNumber {
    /// The number of the slot's record in [`Occupancy::slots`].
    record: usize,
    tile: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Occupant {
    pub transmission: u32,
    pub ue: u32,
    pub cell: u32,
    pub comb_energies: CombEnergies,
    /// See [`OnAir::power`].
    pub power: f32,
}

/// An entry in the linked list of a tile's occupants that are near one cell.
#[derive(Debug)]
struct NearEntry {
    occupant: Occupant,
    /// The occupant's mean SNR at that cell.
    snr: f32,
    previous: u32,
}

#[derive(Debug, Default)]
pub struct Tile {
    pub kind: ChannelKind,
    pub prbs: PrbSet,
    pub symbols: SymbolSet,
    pub dmrs: SymbolSet,
    /// The lists of all cells.
    near: Vec<NearEntry>,
    /// By cell, the last entry of its list.
    last_near: Vec<u32>,
    /// By DM-RS type, comb and cell, the sum of the DM-RS powers of the occupants that are not near.
    /// A comb that nobody uses has no sums.
    far: [[Vec<f32>; MOST_COMBS]; DmrsType::ALL.len()],
    /// 0 outside a network, where every occupant is near.
    far_cells: usize,
    /// The tiles that share a resource element with it, itself among them.
    overlapping: Vec<usize>,
}

impl Tile {
    /// The occupants that are near a cell, each with its SNR there.
    pub fn near(&self, cell: usize) -> impl Iterator<Item = (&Occupant, f32)> {
        let entry = |number: u32| self.near.get(number as usize);
        std::iter::successors(entry(self.last_near[cell]), move |last| {
            entry(last.previous)
        })
        .map(|entry| (&entry.occupant, entry.snr))
    }

    /// The power of the other occupants at a cell: that of their data, and that of their DM-RS on
    /// one comb.
    #[inline(always)]
    pub fn far(&self, cell: usize, dmrs_type: DmrsType, comb: usize) -> LumpedInterference {
        let mut power = LumpedInterference::default();
        for (their_type, sums) in DmrsType::ALL.into_iter().zip(&self.far) {
            let by_comb = sums
                .each_ref()
                .map(|sums| sums.get(cell).copied().unwrap_or(0.0));
            let mean = by_comb.iter().sum::<f32>() / f32::from(their_type.combs());
            power.data += mean;
            power.dmrs += if their_type == dmrs_type {
                by_comb[comb]
            } else {
                mean
            };
        }
        power
    }

    fn has_shape_of(&self, kind: ChannelKind, segment: &Segment) -> bool {
        self.kind == kind
            && self.symbols == segment.symbol_set()
            && self.dmrs == segment.dmrs
            && self.prbs == segment.prbs
    }

    /// Makes it an empty tile in the shape of `segment`.
    fn reset(&mut self, kind: ChannelKind, segment: &Segment, far_cells: usize) {
        self.kind = kind;
        self.prbs = segment.prbs;
        self.symbols = segment.symbol_set();
        self.dmrs = segment.dmrs;
        self.near.clear();
        self.last_near.clear();
        self.last_near.resize(far_cells.max(1), NO_ENTRY);
        self.far.as_flattened_mut().iter_mut().for_each(Vec::clear);
        self.far_cells = far_cells;
        self.overlapping.clear();
    }

    fn add(&mut self, occupant: Occupant, reach: Reach) {
        for &CellSnr { cell, snr } in reach.near {
            let number = self.near.len() as u32;
            let previous = std::mem::replace(&mut self.last_near[cell as usize], number);
            self.near.push(NearEntry {
                occupant,
                snr: snr * occupant.power,
                previous,
            });
        }
        let CombEnergies { dmrs_type, by_comb } = occupant.comb_energies;
        for (sums, energy) in self.far[dmrs_type as usize].iter_mut().zip(by_comb) {
            let energy = f32::from(energy) * occupant.power;
            if energy > 0.0 && self.far_cells > 0 {
                sums.resize(self.far_cells, 0.0);
                vectorized!(
                    sums.iter_mut()
                        .zip(reach.far)
                        .for_each(|(sum, snr)| *sum += snr * energy)
                );
            }
        }
    }
}

#[derive(Debug, Default)]
struct SlotRecord {
    /// Those beyond the length of `spans` are kept only for their memory.
    tiles: Vec<Tile>,
    /// From the lowest to the highest PRB of each tile, which is quicker to compare than its PRBs.
    spans: Vec<Range<u16>>,
    transmissions: Vec<usize>,
    /// How many of these have not been received yet.
    unreceived: usize,
}

impl SlotRecord {
    fn clear(&mut self) {
        self.spans.clear();
        self.transmissions.clear();
        self.unreceived = 0;
    }

    /// The number of a segment's tile, which is added if it is new.
    fn tile_of(&mut self, kind: ChannelKind, segment: &Segment, far_cells: usize) -> usize {
        let span = segment.prbs.first()..segment.prbs.end();
        let mut in_use = self.spans.iter().zip(&self.tiles);
        if let Some(known) =
            in_use.position(|(other, tile)| *other == span && tile.has_shape_of(kind, segment))
        {
            return known;
        }
        let number = self.spans.len();
        if self.tiles.len() == number {
            self.tiles.push(Tile::default());
        }
        let (earlier, rest) = self.tiles.split_at_mut(number);
        let tile = &mut rest[0];
        tile.reset(kind, segment, far_cells);
        for (other_number, (other, other_span)) in earlier.iter_mut().zip(&self.spans).enumerate() {
            if other_span.start < span.end
                && span.start < other_span.end
                && other.symbols.overlaps(tile.symbols)
                && other.prbs.overlaps(&tile.prbs)
            {
                other.overlapping.push(number);
                tile.overlapping.push(other_number);
            }
        }
        tile.overlapping.push(number);
        self.spans.push(span);
        number
    }
}

#[derive(Debug, Default)]
pub struct Occupancy<S> {
    pub transmissions: Pool<OnAir<S>>,
    slots: Pool<SlotRecord>,
    record_of_slot: KeyMap<usize>,
}

impl<S: Default> Occupancy<S> {
    pub fn clear(&mut self) {
        self.transmissions.clear();
        self.slots.clear();
        self.record_of_slot.clear();
    }

    /// Puts a transmission on all its slots.
    pub fn enter(&mut self, occupant: Occupant, reach: Reach) {
        let number = occupant.transmission as usize;
        let on_air = &mut self.transmissions[number];
        let kind = on_air.kind();
        on_air.live_slots = 0;
        on_air.tiles.clear();
        for segments in on_air.segments.chunk_by(|a, b| a.slot == b.slot) {
            let record = *self
                .record_of_slot
                .entry(Key::new(segments[0].slot))
                .or_insert_with(|| {
                    let record = self.slots.take();
                    self.slots[record].clear();
                    record
                });
            let slot = &mut self.slots[record];
            for segment in segments {
                let tile = slot.tile_of(kind, segment, reach.far.len());
                slot.tiles[tile].add(occupant, reach);
                on_air.tiles.push(TileNumber { record, tile });
            }
            slot.transmissions.push(number);
            slot.unreceived += 1;
            on_air.live_slots += 1;
        }
    }

    /// The tiles that one segment of an unreceived transmission overlaps, its own among them.
    pub fn overlapping_tiles(&self, number: usize, segment: usize) -> impl Iterator<Item = &Tile> {
        let TileNumber { record, tile } = self.transmissions[number].tiles[segment];
        let tiles = &self.slots[record].tiles;
        tiles[tile].overlapping.iter().map(|&other| &tiles[other])
    }

    /// Notes that a transmission has been received, and frees what no one needs any more.
    pub fn leave(&mut self, number: usize) {
        let mut previous_record = None;
        for segment in 0..self.transmissions[number].tiles.len() {
            let record = self.transmissions[number].tiles[segment].record;
            if previous_record.replace(record) == Some(record) {
                continue;
            }
            self.slots[record].unreceived -= 1;
            if self.slots[record].unreceived == 0 {
                self.free_slot(self.transmissions[number].segments[segment].slot, record);
            }
        }
    }

    fn free_slot(&mut self, slot: u64, record: usize) {
        self.record_of_slot.remove(&Key::new(slot));
        for &number in &self.slots[record].transmissions {
            self.transmissions[number].live_slots -= 1;
            if self.transmissions[number].live_slots == 0 {
                self.transmissions.give_back(number);
            }
        }
        self.slots.give_back(record);
    }
}
