//! The fading channels of one trial or drop, drawn when first asked for.

use super::tilt::{Mixture, Tilt};
use crate::channel::deck::Deck;
use crate::channel::fading::{Draw, Fading, Gains, Instant, Weights};
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::vectorized;
use crate::standard::frame::Frame;
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB};

/// Instants that are remembered. All UEs of a slot ask for the same few.
const INSTANTS: usize = 512;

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
        Self { fading, key: episode.purpose(Purpose::Fading).with(name | (cell as u64) << 48) }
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
        Self { origin: symbol, parts: &[(0.0, 1.0)] }
    }
}

#[derive(Debug)]
pub struct Paths<'a> {
    fadings: &'a [Fading],
    symbol_seconds: f64,
    prb_hz: f64,
    /// With a deck, nothing is drawn.
    deck: Option<Deck>,
    /// A draw that has been pushed out is drawn again from its key, so this bound changes no result.
    capacity: usize,
    places: KeyMap<usize>,
    draws: Vec<(Key, Draw)>,
    drawn: usize,
    instants: KeyMap<Instant>,
    turns: Vec<Option<Vec<ComplexLanes<WIDE>>>>,
    gains: Gains,
}

impl<'a> Paths<'a> {
    /// The `fadings` may differ in Doppler only. At most `budget_bytes` of draws are kept.
    pub fn new(fadings: &'a [Fading], frame: &Frame, budget_bytes: usize) -> Self {
        Self {
            fadings,
            symbol_seconds: frame.symbol_seconds(),
            prb_hz: f64::from(frame.scs_khz) * 1e3 * SUBCARRIERS_PER_PRB as f64,
            deck: None,
            capacity: (budget_bytes / fadings.iter().map(Fading::draw_bytes).max().unwrap_or(1)).max(1),
            places: KeyMap::default(),
            draws: Vec::new(),
            drawn: 0,
            instants: KeyMap::default(),
            turns: vec![None; usize::from(MAX_PRBS)],
            gains: Gains::default(),
        }
    }

    /// Forgets the draws and keeps their memory. A network's paths come from a `deck`.
    pub fn clear(&mut self, deck: Option<Key>) {
        self.places.clear();
        (self.drawn, self.deck) = (0, deck.map(Deck::new));
    }

    /// A path's gains, with frequencies counted from the start of `prb`.
    pub fn gains(&mut self, path: Path, time: Time, prb: u16, amplitude: f32) -> &Gains {
        let fading = &self.fadings[path.fading];
        let place =
            self.deck.is_none().then(|| self.places.get(&path.key).copied().unwrap_or_else(|| self.draw(path, |_| {})));
        let weights = match &self.deck {
            Some(deck) => Weights::Dealt(deck, path.key),
            None => Weights::Drawn(&self.draws[place.unwrap_or(0)].1),
        };
        if self.instants.len() >= INSTANTS {
            self.instants.clear();
        }
        let name = |key: Key, &(after, weight): &(f64, f32)| {
            key.with((time.origin + after).to_bits()).with(weight.to_bits().into())
        };
        let instant =
            self.instants.entry(time.parts.iter().fold(Key::new(path.fading as u64), name)).or_insert_with(|| {
                let mut sum = Instant::NOTHING;
                for &(after, weight) in time.parts {
                    sum.add(&fading.instant((time.origin + after) * self.symbol_seconds), weight);
                }
                sum
            });
        let turns = self.turns[usize::from(prb)].get_or_insert_with(|| fading.turns(f64::from(prb) * self.prb_hz));
        vectorized!(fading.gains(weights, instant, turns, amplitude, &mut self.gains));
        &self.gains
    }

    /// Draws a path now, tilted by `pick`, and returns its weight.
    pub fn draw_tilted(&mut self, path: Path, tilt: &Tilt, mixture: &Mixture, pick: Option<usize>) -> f32 {
        let mut weight = 0.0;
        self.draw(path, |blocks| {
            let mut singles = Vec::from_iter(
                blocks.iter().flat_map(|block| (0..WIDE).map(|lane| ComplexLanes::<1>::splat(block.lane(lane)))),
            );
            weight = tilt.apply(mixture, [pick], &mut singles, &mut Vec::new()).0[0];
            singles.iter().enumerate().for_each(|(at, single)| blocks[at / WIDE].set_lane(at % WIDE, single.lane(0)));
        });
        weight
    }

    fn draw(&mut self, path: Path, reshape: impl FnOnce(&mut [ComplexLanes<WIDE>])) -> usize {
        let place = self.drawn % self.capacity;
        if place == self.draws.len() {
            self.draws.push(Default::default());
        } else if self.drawn >= self.capacity {
            self.places.remove(&self.draws[place].0);
        }
        self.drawn += 1;
        self.draws[place].0 = path.key;
        self.fadings[path.fading].draw(path.key, &mut self.draws[place].1, reshape);
        self.places.insert(path.key, place);
        place
    }
}
