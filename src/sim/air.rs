//! Who is on which PRB in which slot.

use super::pool::Pool;
use crate::hopping::Segment;
use crate::numeric::stream::{Key, KeyMap};
use crate::phy::pilots::Sender;
use crate::standard::grid::{MAX_PRBS, PrbSet, SymbolSet};

/// One attempt. It outlives its own reception until everyone it overlaps has been received too.
#[derive(Debug, Default)]
pub struct Transmission<S> {
    pub ue: usize,
    /// The HARQ process, valid until the reception.
    pub block: usize,
    pub key: Key,
    pub sender: Sender,
    pub segments: Vec<Segment>,
    pub signal: S,
    live_slots: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Occupant {
    pub transmission: u32,
    pub ue: u32,
    pub symbols: SymbolSet,
}

#[derive(Debug, Default)]
struct Slot {
    prbs: Vec<Vec<Occupant>>,
    used: PrbSet,
    transmissions: Vec<usize>,
    unreceived: usize,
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
    pub fn enter(&mut self, number: usize) {
        let transmission = &mut self.transmissions[number];
        transmission.live_slots = 0;
        for segments in transmission.segments.chunk_by(|a, b| a.slot == b.slot) {
            let place = *self.places.entry(Key::new(segments[0].slot)).or_insert_with(|| {
                let place = self.slots.take();
                let slot = &mut self.slots[place];
                slot.prbs.resize(usize::from(MAX_PRBS), Vec::new());
                std::mem::take(&mut slot.used).iter().for_each(|prb| slot.prbs[usize::from(prb)].clear());
                slot.transmissions.clear();
                slot.unreceived = 0;
                place
            });
            let slot = &mut self.slots[place];
            for segment in segments {
                let occupant =
                    Occupant { transmission: number as u32, ue: transmission.ue as u32, symbols: segment.symbol_set() };
                segment.prbs.iter().for_each(|prb| slot.prbs[usize::from(prb)].push(occupant));
                slot.used = slot.used | segment.prbs;
            }
            slot.transmissions.push(number);
            slot.unreceived += 1;
            transmission.live_slots += 1;
        }
    }

    /// The occupants of each PRB of a slot that some unreceived transmission is on.
    pub fn occupants(&self, slot: u64) -> &[Vec<Occupant>] {
        &self.slots[self.places[&Key::new(slot)]].prbs
    }

    /// Notes that a transmission has been received, and frees what no one needs any more.
    pub fn leave(&mut self, number: usize) {
        let mut previous = None;
        for at in 0..self.transmissions[number].segments.len() {
            let key = Key::new(self.transmissions[number].segments[at].slot);
            if previous.replace(key) == Some(key) {
                continue;
            }
            let place = self.places[&key];
            self.slots[place].unreceived -= 1;
            if self.slots[place].unreceived == 0 {
                for &other in &self.slots[place].transmissions {
                    self.transmissions[other].live_slots -= 1;
                    if self.transmissions[other].live_slots == 0 {
                        self.transmissions.give_back(other);
                    }
                }
                self.places.remove(&key);
                self.slots.give_back(place);
            }
        }
    }
}
