//! Who met whom, and the counting of it.

use super::air::Air;
use crate::hopping::Segment;
use crate::standard::grid::SymbolSet;
use crate::stats::tally::{Count, PrbCount, Spread, Tally, UeCount};

/// What one transmission ran into.
#[derive(Debug, Default)]
pub struct Encounter {
    /// (UE, transmission) of those that share a resource element with it.
    pub others: Vec<(u32, u32)>,
    /// (PRB, symbols hit there).
    hits: Vec<(u16, u8)>,
    every_segment: bool,
}

impl Encounter {
    pub fn find<S: Default>(&mut self, air: &Air<S>, number: usize) {
        self.others.clear();
        self.hits.clear();
        self.every_segment = true;
        for segment in &air.transmissions[number].segments {
            let (occupants, symbols, before) = (air.occupants(segment.slot), segment.symbol_set(), self.hits.len());
            for prb in segment.prbs.iter() {
                let mut hit = SymbolSet::NONE;
                for other in occupants[usize::from(prb)]
                    .iter()
                    .filter(|other| other.transmission as usize != number && other.symbols.meets(symbols))
                {
                    hit = hit | (other.symbols & symbols);
                    self.others.push((other.ue, other.transmission));
                }
                if !hit.is_empty() {
                    self.hits.push((prb, hit.len()));
                }
            }
            self.every_segment &= self.hits.len() > before;
        }
        self.others.sort_unstable();
        self.others.dedup();
    }
}

/// Counts for one UE.
pub struct Recorder<'a> {
    pub tally: &'a mut Tally,
    pub group: usize,
    pub ue: usize,
}

impl Recorder<'_> {
    #[inline]
    fn both(&mut self, count: Count, own: UeCount, amount: u64) {
        self.tally.sheets[self.group][count] += amount;
        self.tally.ues[self.ue][own as usize] += amount;
    }

    #[inline]
    pub fn add(&mut self, count: Count, amount: u64) {
        self.tally.sheets[self.group][count] += amount;
    }

    pub fn slots(&mut self, slots: u64) {
        self.both(Count::UeSlots, UeCount::Slots, slots);
    }

    /// `times` attempts on the same segments.
    #[inline]
    pub fn sent(&mut self, segments: &[Segment], attempt: u8, times: u64) {
        self.both(Count::Transmissions, UeCount::Transmissions, times);
        self.add(Count::Retransmissions, if attempt > 0 { times } else { 0 });
        for segment in segments {
            let symbols = times * u64::from(segment.symbols);
            for prb in segment.prbs.iter() {
                self.tally.prbs[usize::from(prb)][PrbCount::Used as usize] += symbols;
            }
            self.add(Count::PrbSymbols, symbols * u64::from(segment.prbs.len()));
        }
    }

    /// `again` says whether it met a UE that an earlier attempt of its block had met.
    pub fn met(&mut self, encounter: &Encounter, again: bool) {
        self.both(Count::Collided, UeCount::Collided, u64::from(!encounter.hits.is_empty()));
        self.add(Count::FullyCollided, u64::from(encounter.every_segment));
        self.add(Count::CollidedAgain, u64::from(again));
        for &(prb, symbols) in &encounter.hits {
            self.tally.prbs[usize::from(prb)][PrbCount::Collided as usize] += u64::from(symbols);
            self.add(Count::PrbSymbolsHit, u64::from(symbols));
        }
    }

    #[inline]
    pub fn delivered(&mut self, bits: usize, latency_symbols: u64, times: u64) {
        self.both(Count::Blocks, UeCount::Blocks, times);
        self.both(Count::DeliveredBits, UeCount::DeliveredBits, times * bits as u64);
        self.tally.sheets[self.group].record(Spread::Latency, latency_symbols as i64, times);
    }

    #[inline]
    pub fn lost(&mut self, times: u64) {
        self.both(Count::Blocks, UeCount::Blocks, times);
        self.both(Count::Errors, UeCount::Errors, times);
    }
}
