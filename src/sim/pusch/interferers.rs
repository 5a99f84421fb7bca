//! What one transmission runs into: who collides with it, and who is weak enough to count as noise.

use super::occupancy::{Occupancy, Occupant, Tile};
use crate::hopping::Segment;
use crate::link::pusch::LumpedInterference;
use crate::standard::grid::SymbolSet;

/// Collisions with the UEs of one's own cell, or with those of others that arrive above the noise.
#[derive(Debug, Default)]
pub struct Collisions {
    /// For each allocated PRB of each segment, the symbols that are hit.
    pub hits: Vec<SymbolSet>,
    /// (segment, UE, its SNR); a UE may come several times.
    pub met: Vec<(u32, u32, f32)>,
}

/// The base station that listens.
#[derive(Clone, Copy, Debug)]
pub struct Listener {
    pub cell: usize,
    /// The comb of the wanted DM-RS.
    pub comb: usize,
    /// UEs of other cells below this share of the noise and the other lumped UEs are lumped.
    pub lump_below: f32,
    /// How often the strongest are taken out and that share is applied to the rest; 0 in a lone cell.
    pub rounds: usize,
}

#[derive(Debug, Default)]
pub struct Interferers {
    pub own: Collisions,
    pub neighbours: Collisions,
    /// The transmissions that are received through their own channels, with their SNRs.
    pub others: Vec<(u32, f32)>,
    pub background: Vec<LumpedInterference>,
    /// The mean interference from other cells, over the thermal noise.
    pub interference: f32,
    /// By transmission: whether it is among `others`, or is the wanted one.
    singled_out: Vec<bool>,
}

/// The numbers, among a segment's allocated PRBs, of those that a tile covers.
fn covered<'a>(
    segment: &'a Segment,
    tile: &'a Tile,
    prbs: usize,
) -> impl Iterator<Item = usize> + 'a {
    let (whole, first) = (segment.prbs == tile.prbs, segment.prbs.first());
    let contiguous = whole || usize::from(segment.prbs.end() - first) == prbs;
    (0..prbs).filter(move |&nth| {
        whole
            || tile.prbs.contains(if contiguous {
                first + nth as u16
            } else {
                segment.prbs.iter().nth(nth).unwrap_or(0)
            })
    })
}

impl Interferers {
    pub fn find<S: Default>(&mut self, air: &Occupancy<S>, number: usize, listener: Listener) {
        let segments = &air.transmissions[number].segments;
        let prbs = usize::from(segments[0].prbs.len());
        self.singled_out.resize(air.transmissions.numbers(), false);
        self.singled_out[number] = true;
        self.others.clear();
        self.background.clear();
        for collisions in [&mut self.own, &mut self.neighbours] {
            collisions.met.clear();
            collisions.hits.clear();
            collisions
                .hits
                .resize(segments.len() * prbs, SymbolSet::NONE);
        }
        for (index, segment) in segments.iter().enumerate() {
            for tile in air.around(number, index) {
                self.collide(number, (index, segment, prbs), tile, listener);
            }
        }
        if listener.rounds > 0 {
            self.lump(air, number, listener);
            self.interference = self.background.iter().map(|extra| extra.data).sum::<f32>()
                / self.background.len() as f32;
        }
        for _ in 0..listener.rounds {
            let before = self.others.len();
            for (index, segment) in segments.iter().enumerate() {
                for tile in air.around(number, index) {
                    let lumped = covered(segment, tile, prbs)
                        .map(|nth| self.background[index * prbs + nth].data);
                    let limit = listener.lump_below * (1.0 + lumped.fold(f32::MAX, f32::min));
                    for (other, snr) in tile.near(listener.cell).filter(|near| near.1 >= limit) {
                        self.single_out(other, snr);
                    }
                }
            }
            if self.others.len() == before {
                break;
            }
            self.lump(air, number, listener);
        }
        self.singled_out[number] = false;
        self.others
            .iter()
            .for_each(|other| self.singled_out[other.0 as usize] = false);
    }

    fn single_out(&mut self, other: &Occupant, snr: f32) {
        if !std::mem::replace(&mut self.singled_out[other.transmission as usize], true) {
            self.others.push((other.transmission, snr));
        }
    }

    fn collide(
        &mut self,
        number: usize,
        (index, segment, prbs): (usize, &Segment, usize),
        tile: &Tile,
        listener: Listener,
    ) {
        let before = [self.own.met.len(), self.neighbours.met.len()];
        for (other, snr) in tile.near(listener.cell) {
            if other.cell as usize != listener.cell {
                if snr > 1.0 {
                    self.neighbours.met.push((index as u32, other.ue, snr));
                }
            } else if other.transmission as usize != number {
                self.own.met.push((index as u32, other.ue, snr));
                self.single_out(other, snr);
            }
        }
        for (collisions, before) in [&mut self.own, &mut self.neighbours]
            .into_iter()
            .zip(before)
        {
            if collisions.met.len() > before {
                for nth in covered(segment, tile, prbs) {
                    let hit = &mut collisions.hits[index * prbs + nth];
                    *hit = *hit | (tile.symbols & segment.symbol_set());
                }
            }
        }
    }

    /// Adds up the mean powers of all that are not singled out.
    fn lump<S: Default>(&mut self, air: &Occupancy<S>, number: usize, listener: Listener) {
        let segments = &air.transmissions[number].segments;
        let prbs = usize::from(segments[0].prbs.len());
        self.background.clear();
        self.background
            .resize(segments.len() * prbs, LumpedInterference::default());
        for (index, segment) in segments.iter().enumerate() {
            let (all, dmrs) = (segment.symbol_set(), segment.dmrs);
            for tile in air.around(number, index) {
                let far = tile.far(listener.cell);
                let (mut power, mut on_comb) = (0.5 * (far[0] + far[1]), far[listener.comb]);
                for (other, snr) in tile.near(listener.cell) {
                    let snr = snr * f32::from(!self.singled_out[other.transmission as usize]);
                    power += snr;
                    on_comb += snr * other.combs[listener.comb];
                }
                let data = power * all.part_in(tile.symbols);
                let pilots = power * dmrs.part_in(tile.symbols.without(tile.dmrs))
                    + on_comb * dmrs.part_in(tile.dmrs);
                for nth in covered(segment, tile, prbs) {
                    let sum = &mut self.background[index * prbs + nth];
                    *sum = LumpedInterference {
                        data: sum.data + data,
                        dmrs: sum.dmrs + pilots,
                    };
                }
            }
        }
    }
}
