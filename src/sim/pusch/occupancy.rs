//! Who sends on which PRBs and symbols of which slot.
//!
//! The segments of a slot that have the same channel, PRBs, symbols and DM-RS symbols form one [`Tile`].
//! Most UEs of a network share a few tiles, so a reception visits those that it overlaps, not every
//! UE.

use super::harq::TransportBlock;
use crate::channel::fading::source::LinkId;
use crate::hopping::Segment;
use crate::link::pusch::LumpedInterference;
use crate::numeric::Complex32;
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::vectorized;
use crate::phy::dmrs::UeIdentity;
use crate::phy::dmrs::{CombEnergies, DmrsType};
use crate::radio::emission::Emission;
use crate::scenario::config::ChannelKind;
use crate::sim::deployment::{CELLS_PER_VECTOR, CellLanes, CellSnr, Reach};
use crate::sim::pool::Pool;
use crate::standard::grid::{MAX_PRBS, PrbSet, SymbolSet};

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
    pub control: Option<Box<ControlSignal>>,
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

    /// The number of its first segment's tile in its slot.
    pub fn first_tile(&self) -> Option<usize> {
        self.tiles.first().map(|number| number.tile)
    }

    /// The power of its resource elements over its UE's nominal one.
    pub fn power(&self) -> f32 {
        self.emission.power * self.block.power.gain
    }
}

#[derive(Clone, Copy, Debug)]
struct TileNumber {
    /// The number of the slot's record in [`Slots::records`].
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
    /// The kinds of DM-RS that the occupants of a network send.
    far_energies: Vec<CombEnergies>,
    /// For each of those and each cell, the summed power of the occupants that are not near.
    far: Vec<CellLanes>,
    far_vectors: usize,
    /// The tiles that share a resource element with it, itself among them.
    overlapping: Vec<usize>,
}

impl Tile {
    /// The occupants that are near a cell, each with its SNR there.
    #[inline]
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
        for (nth, energies) in self.far_energies.iter().enumerate() {
            let sum = self.far[nth * self.far_vectors + cell / CELLS_PER_VECTOR].0
                [cell % CELLS_PER_VECTOR];
            power.data += sum;
            power.dmrs += sum * energies.on(dmrs_type, comb);
        }
        power
    }

    /// Makes it an empty tile in the shape of `segment`.
    fn reset(&mut self, kind: ChannelKind, segment: &Segment, far_vectors: usize) {
        self.kind = kind;
        self.prbs = segment.prbs;
        self.symbols = segment.symbol_set();
        self.dmrs = segment.dmrs;
        self.near.clear();
        self.last_near.clear();
        match far_vectors {
            0 => self.last_near.push(NO_ENTRY),
            _ => self
                .last_near
                .resize(far_vectors * CELLS_PER_VECTOR, NO_ENTRY),
        }
        self.far_energies.clear();
        self.far.clear();
        self.far_vectors = far_vectors;
        self.overlapping.clear();
    }

    #[inline(always)]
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
        if reach.far.is_empty() {
            return;
        }
        let powers = reach.far.iter().map(|&snrs| snrs * occupant.power);
        let mut known = self.far_energies.iter();
        if let Some(nth) = known.position(|&known| known == occupant.comb_energies) {
            for (sums, powers) in self.far[nth * self.far_vectors..].iter_mut().zip(powers) {
                *sums += powers;
            }
        } else {
            self.far_energies.push(occupant.comb_energies);
            self.far.extend(powers);
        }
    }
}

/// What tells most tiles apart, and is quicker to compare than they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(8))]
struct Outline {
    first_prb: u16,
    end_prb: u16,
    symbols: SymbolSet,
    dmrs: SymbolSet,
}

impl Outline {
    #[inline]
    fn of(segment: &Segment) -> Self {
        Self {
            first_prb: segment.prbs.first(),
            end_prb: segment.prbs.end(),
            symbols: segment.symbol_set(),
            dmrs: segment.dmrs,
        }
    }

    /// It has one branch in place of three, which the processor could not foresee.
    #[inline]
    fn overlaps(self, other: Self) -> bool {
        (self.first_prb < other.end_prb)
            & (other.first_prb < self.end_prb)
            & self.symbols.overlaps(other.symbols)
    }
}

#[derive(Debug, Default)]
struct SlotRecord {
    /// Those beyond the length of `outlines` are kept only for their memory.
    tiles: Vec<Tile>,
    outlines: Vec<Outline>,
    /// By first PRB, the number of the latest tile that began there. It may be out of date.
    latest_from_prb: Vec<u16>,
    transmissions: Vec<usize>,
    /// How many of these have not been received yet.
    unreceived: usize,
    /// Working space.
    overlapped: Vec<usize>,
}

impl SlotRecord {
    fn clear(&mut self) {
        self.outlines.clear();
        self.latest_from_prb.resize(MAX_PRBS.into(), 0);
        self.transmissions.clear();
        self.unreceived = 0;
    }

    /// The number of a segment's tile, which is added if it is new.
    #[inline(always)]
    fn tile_of(&mut self, kind: ChannelKind, segment: &Segment, far_vectors: usize) -> usize {
        let outline = Outline::of(segment);
        let latest = usize::from(self.latest_from_prb[usize::from(outline.first_prb)]);
        if self.has_shape(latest, kind, segment) {
            return latest;
        }
        let number = self.find_or_add_tile(kind, segment, far_vectors);
        self.latest_from_prb[usize::from(outline.first_prb)] = number as u16;
        number
    }

    #[inline(always)]
    fn has_shape(&self, tile: usize, kind: ChannelKind, segment: &Segment) -> bool {
        self.outlines.get(tile) == Some(&Outline::of(segment))
            && self.tiles[tile].kind == kind
            && self.tiles[tile].prbs == segment.prbs
    }

    fn find_or_add_tile(
        &mut self,
        kind: ChannelKind,
        segment: &Segment,
        far_vectors: usize,
    ) -> usize {
        let outline = Outline::of(segment);
        self.overlapped.clear();
        for (other, other_outline) in self.outlines.iter().enumerate() {
            if other_outline.overlaps(outline) && self.tiles[other].prbs.overlaps(&segment.prbs) {
                if self.has_shape(other, kind, segment) {
                    return other;
                }
                self.overlapped.push(other);
            }
        }
        let number = self.outlines.len();
        self.outlines.push(outline);
        if self.tiles.len() == number {
            self.tiles.push(Tile::default());
        }
        self.tiles[number].reset(kind, segment, far_vectors);
        for &other in &self.overlapped {
            self.tiles[other].overlapping.push(number);
            self.tiles[number].overlapping.push(other);
        }
        self.tiles[number].overlapping.push(number);
        number
    }
}

/// The slots that have something on the air.
#[derive(Debug, Default)]
struct Slots {
    records: Pool<SlotRecord>,
    record_of_slot: KeyMap<usize>,
    /// The entry of that map that was used last.
    latest: Option<(u64, usize)>,
}

impl Slots {
    #[inline]
    fn record_of(&mut self, slot: u64) -> usize {
        if let Some((_, record)) = self.latest.filter(|&(latest, _)| latest == slot) {
            return record;
        }
        let record = *self
            .record_of_slot
            .entry(Key::new(slot))
            .or_insert_with(|| {
                let record = self.records.take();
                self.records[record].clear();
                record
            });
        self.latest = Some((slot, record));
        record
    }
}

#[derive(Debug, Default)]
pub struct Occupancy<S> {
    pub transmissions: Pool<OnAir<S>>,
    slots: Slots,
}

impl<S: Default> Occupancy<S> {
    pub fn clear(&mut self) {
        self.transmissions.clear();
        self.slots.records.clear();
        self.slots.record_of_slot.clear();
        self.slots.latest = None;
    }

    /// Puts a transmission on all its slots.
    pub fn enter(&mut self, occupant: Occupant, reach: Reach) {
        let number = occupant.transmission as usize;
        let on_air = &mut self.transmissions[number];
        let kind = on_air.kind();
        on_air.live_slots = 0;
        on_air.tiles.clear();
        vectorized!(
            for segments in on_air.segments.chunk_by(|a, b| a.slot == b.slot) {
                let record = self.slots.record_of(segments[0].slot);
                let slot = &mut self.slots.records[record];
                for segment in segments {
                    let tile = slot.tile_of(kind, segment, reach.far.len());
                    slot.tiles[tile].add(occupant, reach);
                    on_air.tiles.push(TileNumber { record, tile });
                }
                slot.transmissions.push(number);
                slot.unreceived += 1;
                on_air.live_slots += 1;
            }
        );
    }

    /// The tiles that one segment of an unreceived transmission overlaps, its own among them.
    #[inline]
    pub fn overlapping_tiles(&self, number: usize, segment: usize) -> impl Iterator<Item = &Tile> {
        let TileNumber { record, tile } = self.transmissions[number].tiles[segment];
        let tiles = &self.slots.records[record].tiles;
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
            self.slots.records[record].unreceived -= 1;
            if self.slots.records[record].unreceived == 0 {
                self.free_slot(self.transmissions[number].segments[segment].slot, record);
            }
        }
    }

    fn free_slot(&mut self, slot: u64, record: usize) {
        self.slots.record_of_slot.remove(&Key::new(slot));
        self.slots.latest = None;
        for &number in &self.slots.records[record].transmissions {
            self.transmissions[number].live_slots -= 1;
            if self.transmissions[number].live_slots == 0 {
                self.transmissions.give_back(number);
            }
        }
        self.slots.records.give_back(record);
    }
}
