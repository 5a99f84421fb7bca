//! The fading channels of one trial or drop, drawn when first asked for.

use crate::channel::fading::{Draw, Fading, Gains, Instant};
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::vectorized;
use crate::standard::frame::Frame;
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB};

/// Instants that are remembered. All UEs of a slot ask for the same few.
const INSTANTS: usize = 32;

/// The channel from one UE to one base station.
#[derive(Clone, Copy, Debug, Default)]
pub struct Path {
    /// Which of the [`Fading`]s it follows.
    pub fading: usize,
    pub key: Key,
}

#[derive(Debug)]
pub struct Paths<'a> {
    fadings: &'a [Fading],
    symbol_seconds: f64,
    prb_hz: f64,
    /// A draw that has been pushed out is drawn again from its key, so this bound changes no result.
    capacity: usize,
    places: KeyMap<usize>,
    draws: Vec<(Key, Draw)>,
    drawn: usize,
    instants: Vec<Option<(Key, Instant)>>,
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
            capacity: (budget_bytes / fadings.iter().map(Fading::draw_bytes).max().unwrap_or(1)).max(1),
            places: KeyMap::default(),
            draws: Vec::new(),
            drawn: 0,
            instants: vec![None; INSTANTS],
            turns: vec![None; usize::from(MAX_PRBS)],
            gains: Gains::default(),
        }
    }

    /// Forgets the draws and keeps their memory.
    pub fn clear(&mut self) {
        self.places.clear();
        self.drawn = 0;
    }

    /// A path's gains at a time in symbols, with frequencies counted from the start of `prb`.
    pub fn gains(&mut self, path: Path, symbol: f64, prb: u16, amplitude: f32) -> &Gains {
        let fading = &self.fadings[path.fading];
        let place = self.places.get(&path.key).copied().unwrap_or_else(|| self.draw(path));
        let moment = Key::new(symbol.to_bits()).with(path.fading as u64);
        let instant = match &mut self.instants[moment.below(INSTANTS)] {
            Some((known, instant)) if *known == moment => instant,
            other => &mut other.insert((moment, fading.instant(symbol * self.symbol_seconds))).1,
        };
        let turns = self.turns[usize::from(prb)].get_or_insert_with(|| fading.turns(f64::from(prb) * self.prb_hz));
        vectorized!(fading.gains(&self.draws[place].1, instant, turns, amplitude, &mut self.gains));
        &self.gains
    }

    fn draw(&mut self, path: Path) -> usize {
        let place = self.drawn % self.capacity;
        if place == self.draws.len() {
            self.draws.push(Default::default());
        } else if self.drawn >= self.capacity {
            self.places.remove(&self.draws[place].0);
        }
        self.drawn += 1;
        self.draws[place].0 = path.key;
        self.fadings[path.fading].draw(path.key, &mut self.draws[place].1);
        self.places.insert(path.key, place);
        place
    }
}
