//! The counting of what happens to each UE.

use super::interferers::Collisions;
use super::reserved::Reserved;
use crate::hopping::Segment;
use crate::numeric::stream::Key;
use crate::stats::histogram::coarse;
use crate::stats::tally::{Count, Counters, DB_STEP, Distribution, PrbCount, Tally, UeCount};

/// The counts of one kind of collision: transmissions hit at all, in every segment and again, and PRB-symbols.
pub type Kind = ([Count; 4], PrbCount, UeCount);
pub const OWN: Kind = (
    [
        Count::Collided,
        Count::FullyCollided,
        Count::CollidedAgain,
        Count::PrbSymbolsHit,
    ],
    PrbCount::Collided,
    UeCount::Collided,
);
pub const NEIGHBOURS: Kind = (
    [
        Count::NeighbourCollided,
        Count::NeighbourFullyCollided,
        Count::NeighbourCollidedAgain,
        Count::NeighbourPrbSymbolsHit,
    ],
    PrbCount::NeighbourCollided,
    UeCount::NeighbourCollided,
);

/// A histogram of decibels that is quick to add to, for what every transmission records.
#[derive(Clone, Debug, Default)]
pub struct Decibels(Vec<u32>);

impl Decibels {
    /// Bins either side of 0 dB.
    const REACH: i64 = 12_000 / DB_STEP;

    pub fn add(&mut self, db: f32) {
        self.0.resize(2 * Self::REACH as usize + 1, 0);
        let bin = (db * (100 / DB_STEP) as f32 + (Self::REACH as f32 + 0.5)) as usize;
        self.0[bin.min(2 * Self::REACH as usize)] += 1;
    }

    pub fn empty_into(&mut self, sheet: &mut Counters, spread: Distribution) {
        for (bin, count) in (-Self::REACH..)
            .zip(self.0.drain(..))
            .filter(|bin| bin.1 > 0)
        {
            sheet.record(spread, bin * DB_STEP, count.into());
        }
    }
}

/// Counts for one UE.
pub struct Recorder<'a> {
    pub tally: &'a mut Tally,
    pub group: usize,
    /// `None` if its own figures are not kept.
    pub ue: Option<usize>,
}

impl Recorder<'_> {
    #[inline]
    fn both(&mut self, count: Count, own: UeCount, amount: u64) {
        self.tally.sheets[self.group][count] += amount;
        self.note(own, amount as i64);
    }

    #[inline]
    pub fn note(&mut self, own: UeCount, amount: i64) {
        if let Some(ue) = self.ue {
            self.tally.ues[ue][own as usize] += amount;
        }
    }

    pub fn decibels(&mut self, spread: Distribution, db: f64) {
        self.tally.sheets[self.group].record(
            spread,
            (100.0 * db / DB_STEP as f64).round() as i64 * DB_STEP,
            1,
        );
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

    /// Counts the hops that land on the PUCCH's or the SRS's resources.
    #[inline]
    pub fn landed(&mut self, reserved: &Reserved, segments: &[Segment], sim_drop: Key, times: u64) {
        if !reserved.is_empty() {
            for segment in segments {
                let [pucch, srs] = reserved.hit_by(segment, sim_drop);
                self.add(Count::Hops, times);
                self.add(Count::HopsOnPucch, times * u64::from(pucch));
                self.add(Count::HopsOnSrs, times * u64::from(srs));
            }
        }
    }

    /// `again` says whether it met a UE that an earlier attempt of its block had met.
    pub fn met(
        &mut self,
        ([some, all, repeated, symbols], on_prb, own): Kind,
        segments: &[Segment],
        collisions: &Collisions,
        again: bool,
    ) {
        if collisions.met.is_empty() {
            return;
        }
        self.both(some, own, 1);
        self.add(repeated, u64::from(again));
        let hit_segments = collisions.met.chunk_by(|a, b| a.0 == b.0).count();
        self.add(all, u64::from(hit_segments == segments.len()));
        for (prb, hit) in segments
            .iter()
            .flat_map(|segment| segment.prbs.iter())
            .zip(&collisions.hits)
        {
            self.tally.prbs[usize::from(prb)][on_prb as usize] += u64::from(hit.len());
            self.add(symbols, u64::from(hit.len()));
        }
    }

    #[inline]
    pub fn delivered(&mut self, bits: usize, latency_symbols: u64, times: u64) {
        self.both(Count::Blocks, UeCount::Blocks, times);
        self.both(
            Count::DeliveredBits,
            UeCount::DeliveredBits,
            times * bits as u64,
        );
        self.tally.sheets[self.group].record(Distribution::Latency, coarse(latency_symbols), times);
    }

    #[inline]
    pub fn lost(&mut self, times: u64) {
        self.both(Count::Blocks, UeCount::Blocks, times);
        self.both(Count::Errors, UeCount::Errors, times);
    }
}
