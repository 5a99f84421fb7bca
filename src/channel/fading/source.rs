//! The fading channels of one trial or drop, drawn when first asked for.

use super::doppler::Instant;
use super::gaussian_pool::GaussianPool;
use super::importance::{Mixture, Tilt};
use super::sinusoids::{Draw, Fading, Gains, Weights};
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::vectorized;
use crate::standard::frame::Frame;
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// Instants that are remembered. All UEs of a slot ask for the same few.
const INSTANTS: usize = 512;
/// The draws that are kept of one path: its first epoch, which may be tilted and so cannot be drawn
/// again, and the latest odd and even ones.
const DRAWS_PER_PATH: usize = 3;

/// The channel from one UE to one base station.
#[derive(Clone, Copy, Debug, Default)]
pub struct Path {
    /// Which of the [`Fading`]s it follows.
    pub fading: usize,
    pub key: Key,
}

impl Path {
    /// `name` has the UE's group from bit 32, and its SRS port from bit 40.
    pub fn new(fading: usize, episode: Key, name: u64, cell: usize) -> Self {
        Self {
            fading,
            key: episode
                .purpose(Purpose::Fading)
                .with(name | (cell as u64) << 48),
        }
    }
}

/// A time in symbols, or a weighted sum of the channel at several.
#[derive(Clone, Copy, Debug)]
pub struct Time<'a> {
    pub origin: f64,
    /// (symbols after the origin, weight).
    pub parts: &'a [(f64, f32)],
}

impl Time<'_> {
    pub fn at(symbol: f64) -> Self {
        Self {
            origin: symbol,
            parts: &[(0.0, 1.0)],
        }
    }
}

#[derive(Debug, Default)]
struct Kept {
    name: Key,
    epoch: Option<u64>,
    draw: Draw,
}

/// The draws of recent paths. One that has been pushed out is drawn again from its key, so the
/// capacity changes no result.
#[derive(Debug, Default)]
struct Draws {
    capacity: usize,
    places: KeyMap<usize>,
    kept: Vec<Kept>,
    drawn: usize,
}

impl Draws {
    fn get(
        &mut self,
        fading: &Fading,
        path: Key,
        epoch: u64,
        reshape: impl FnOnce(&mut [ComplexLanes<WIDE>]),
    ) -> &Draw {
        let name = if epoch == 0 {
            path
        } else {
            path.with(epoch % 2)
        };
        let place = self
            .places
            .get(&name)
            .copied()
            .unwrap_or_else(|| self.make_room(name));
        let kept = &mut self.kept[place];
        if kept.epoch.replace(epoch) != Some(epoch) {
            fading.draw(path, epoch, &mut kept.draw, reshape);
        }
        &kept.draw
    }

    fn make_room(&mut self, name: Key) -> usize {
        let place = self.drawn % self.capacity;
        if place == self.kept.len() {
            self.kept.push(Kept::default());
        } else if self.drawn >= self.capacity {
            self.places.remove(&self.kept[place].name);
        }
        self.drawn += 1;
        self.kept[place].name = name;
        self.kept[place].epoch = None;
        self.places.insert(name, place);
        place
    }
}

#[derive(Debug)]
pub struct Paths<'a> {
    fadings: &'a [Fading],
    symbol_seconds: f64,
    prb_hz: f64,
    /// The symbol from which the channels count their time.
    first_symbol: f64,
    /// With a deck, nothing is drawn.
    deck: Option<GaussianPool>,
    draws: Draws,
    instants: KeyMap<Instant>,
    turns: Vec<Option<Vec<ComplexLanes<WIDE>>>>,
    gains: Gains,
}

impl<'a> Paths<'a> {
    /// The `fadings` may differ in Doppler only. At most `budget_bytes` of draws are kept.
    pub fn new(fadings: &'a [Fading], frame: &Frame, budget_bytes: usize) -> Self {
        let draw_bytes = fadings.iter().map(Fading::draw_bytes).max().unwrap_or(1);
        Self {
            fadings,
            symbol_seconds: frame.symbol_seconds(),
            prb_hz: f64::from(frame.scs_khz) * 1e3 * SUBCARRIERS_PER_PRB as f64,
            first_symbol: 0.0,
            deck: None,
            draws: Draws {
                capacity: (budget_bytes / draw_bytes).max(DRAWS_PER_PATH),
                ..Draws::default()
            },
            instants: KeyMap::default(),
            turns: vec![None; usize::from(MAX_PRBS)],
            gains: Gains::default(),
        }
    }

    /// Forgets the draws and keeps their memory. A network's paths come from a `deck`.
    pub fn clear(&mut self, deck: Option<Key>) {
        self.draws.places.clear();
        self.draws.drawn = 0;
        self.deck = deck.map(GaussianPool::new);
    }

    /// Counts the channels' time from this slot. Variants meet the same fades from there on, wherever
    /// they begin and however long they last.
    pub fn begin_at(&mut self, slot: u64) {
        self.first_symbol = (slot * u64::from(SYMBOLS_PER_SLOT)) as f64;
    }

    /// A path's gains, with frequencies counted from the start of `prb`.
    pub fn gains(&mut self, path: Path, time: Time, prb: u16, amplitude: f32) -> &Gains {
        let fading = &self.fadings[path.fading];
        if self.instants.len() >= INSTANTS {
            self.instants.clear();
        }
        let origin = time.origin - self.first_symbol;
        let parts = time
            .parts
            .iter()
            .map(|&(after, weight)| ((origin + after) * self.symbol_seconds, weight));
        let name = |key: Key, (seconds, weight): (f64, f32)| {
            key.with(seconds.to_bits()).with(weight.to_bits().into())
        };
        let name = parts.clone().fold(Key::new(path.fading as u64), name);
        let instant = self
            .instants
            .entry(name)
            .or_insert_with(|| fading.instant(parts));
        let turns = self.turns[usize::from(prb)]
            .get_or_insert_with(|| fading.turns(f64::from(prb) * self.prb_hz));
        for (nth, epoch) in instant.epochs.iter().enumerate() {
            let weights = match &self.deck {
                Some(deck) => Weights::Dealt(deck, path.key),
                None => Weights::Drawn(self.draws.get(fading, path.key, epoch.number, |_| {})),
            };
            vectorized!(fading.gains(weights, instant, nth, turns, amplitude, &mut self.gains));
        }
        &self.gains
    }

    /// Draws the first epoch of a path that has not been read yet, tilted by `pick`, and returns its weight.
    pub fn draw_tilted(
        &mut self,
        path: Path,
        tilt: &Tilt,
        mixture: &Mixture,
        pick: Option<usize>,
    ) -> f32 {
        let mut weight = 0.0;
        self.draws
            .get(&self.fadings[path.fading], path.key, 0, |blocks| {
                let mut singles = Vec::from_iter(blocks.iter().flat_map(|block| {
                    (0..WIDE).map(|lane| ComplexLanes::<1>::splat(block.lane(lane)))
                }));
                weight = tilt.apply(mixture, [pick], &mut singles, &mut Vec::new()).0[0];
                singles
                    .iter()
                    .enumerate()
                    .for_each(|(at, single)| blocks[at / WIDE].set_lane(at % WIDE, single.lane(0)));
            });
        weight
    }
}
