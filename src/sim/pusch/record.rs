//! Adds what happens to a UE's transmissions and blocks to a tally.

use super::interferers::Collisions;
use super::reserved::Reserved;
use super::scheduler::link_adaptation::DB_PER_E;
use crate::hopping::Segment;
use crate::numeric::lanes::ln;
use crate::numeric::stream::Key;
use crate::sim::interference::THERMAL_NOISE;
use crate::stats::histogram::coarse;
use crate::stats::tally::{Count, Counters, DB_STEP, Distribution, PrbCount, Tally, UeCount};

/// Where the collisions with one kind of UE are counted.
pub struct CollisionCounts {
    /// Transmissions that are hit at all.
    pub collided: Count,
    /// Those that are hit in every segment.
    pub fully_collided: Count,
    /// Those that are hit by a UE that hit an earlier attempt of their block.
    pub collided_again: Count,
    pub prb_symbols_hit: Count,
    by_prb: PrbCount,
    by_ue: UeCount,
}

pub const OWN_CELL: CollisionCounts = CollisionCounts {
    collided: Count::Collided,
    fully_collided: Count::FullyCollided,
    collided_again: Count::CollidedAgain,
    prb_symbols_hit: Count::PrbSymbolsHit,
    by_prb: PrbCount::Collided,
    by_ue: UeCount::Collided,
};

pub const OTHER_CELLS: CollisionCounts = CollisionCounts {
    collided: Count::NeighbourCollided,
    fully_collided: Count::NeighbourFullyCollided,
    collided_again: Count::NeighbourCollidedAgain,
    prb_symbols_hit: Count::NeighbourPrbSymbolsHit,
    by_prb: PrbCount::NeighbourCollided,
    by_ue: UeCount::NeighbourCollided,
};

/// A histogram of decibels that is quick to add to, as it has every bin from -120 to 120 dB.
#[derive(Clone, Debug, Default)]
struct DbHistogram(Vec<u32>);

impl DbHistogram {
    /// The bins on either side of 0 dB. [`DB_STEP`] is in hundredths of a decibel.
    const HALF_BINS: i64 = 12_000 / DB_STEP;

    fn add(&mut self, db: f32) {
        let last_bin = 2 * Self::HALF_BINS as usize;
        self.0.resize(last_bin + 1, 0);
        let bin = (db * (100 / DB_STEP) as f32 + (Self::HALF_BINS as f32 + 0.5)) as usize;
        self.0[bin.min(last_bin)] += 1;
    }

    fn empty_into(&mut self, counters: &mut Counters, distribution: Distribution) {
        for (bin, count) in (-Self::HALF_BINS..).zip(self.0.drain(..)) {
            if count > 0 {
                counters.record(distribution, bin * DB_STEP, count.into());
            }
        }
    }
}

/// The SINR and the interference over thermal noise of one group's transmissions in one drop.
#[derive(Clone, Debug, Default)]
pub struct LevelHistograms {
    sinr: DbHistogram,
    interference_over_thermal: DbHistogram,
}

impl LevelHistograms {
    /// Both are linear, and `interference` is without the noise.
    pub fn add(&mut self, sinr: f32, interference: f32) {
        self.sinr.add(DB_PER_E * ln(sinr));
        self.interference_over_thermal
            .add(DB_PER_E * ln(THERMAL_NOISE + interference));
    }

    pub fn empty_into(&mut self, counters: &mut Counters) {
        self.sinr.empty_into(counters, Distribution::Sinr);
        self.interference_over_thermal
            .empty_into(counters, Distribution::Interference);
    }
}

/// Counts for one UE and its group. Where a method takes `times`, it counts that many like events.
pub struct Recorder<'a> {
    pub tally: &'a mut Tally,
    pub group: usize,
    /// `None` if the UE's own counts are not kept.
    pub ue: Option<usize>,
}

impl Recorder<'_> {
    /// Adds to a count of the group.
    #[inline]
    pub fn add(&mut self, count: Count, amount: u64) {
        self.tally.counters[self.group][count] += amount;
    }

    #[inline]
    pub fn add_to_ue(&mut self, count: UeCount, amount: i64) {
        if let Some(ue) = self.ue {
            self.tally.ues[ue][count as usize] += amount;
        }
    }

    #[inline]
    fn add_to_both(&mut self, of_group: Count, of_ue: UeCount, amount: u64) {
        self.add(of_group, amount);
        self.add_to_ue(of_ue, amount as i64);
    }

    pub fn sample(&mut self, distribution: Distribution, value: i64) {
        self.tally.counters[self.group].record(distribution, value, 1);
    }

    pub fn sample_db(&mut self, distribution: Distribution, db: f64) {
        // A power of 0 has no level in decibels.
        const FARTHEST_DB: f64 = 1000.0;
        let db = db.clamp(-FARTHEST_DB, FARTHEST_DB);
        self.sample(
            distribution,
            (100.0 * db / DB_STEP as f64).round() as i64 * DB_STEP,
        );
    }

    /// Counts measured time.
    pub fn slots(&mut self, slots: u64) {
        self.add_to_both(Count::UeSlots, UeCount::Slots, slots);
    }

    /// Counts an attempt and the resources that it uses.
    #[inline]
    pub fn sent(&mut self, segments: &[Segment], attempt: u8, times: u64) {
        self.add_to_both(Count::Transmissions, UeCount::Transmissions, times);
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
    pub fn control_overlaps(
        &mut self,
        reserved: &Reserved,
        segments: &[Segment],
        drop_key: Key,
        times: u64,
    ) {
        if reserved.resources.is_empty() {
            return;
        }
        for segment in segments {
            self.add(Count::Hops, times);
            let [on_pucch, on_srs] = reserved.overlaps(segment, drop_key);
            self.add(Count::HopsOnPucch, times * u64::from(on_pucch));
            self.add(Count::HopsOnSrs, times * u64::from(on_srs));
        }
    }

    /// `is_repeat` says whether one of the UEs also collided with an earlier attempt of the block.
    #[inline]
    pub fn collided(
        &mut self,
        counts: &CollisionCounts,
        segments: &[Segment],
        collisions: &Collisions,
        is_repeat: bool,
    ) {
        let hit_segments = collisions.hit_segments();
        if hit_segments == 0 {
            return;
        }
        self.add_to_both(counts.collided, counts.by_ue, 1);
        self.add(counts.collided_again, u64::from(is_repeat));
        self.add(
            counts.fully_collided,
            u64::from(hit_segments == segments.len()),
        );
        let mut hits = collisions
            .hit_symbols
            .iter()
            .map(|hit| u64::from(hit.len()));
        let mut prb_symbols = 0;
        for segment in segments {
            for (prb, symbols) in segment.prbs.iter().zip(&mut hits) {
                self.tally.prbs[usize::from(prb)][counts.by_prb as usize] += symbols;
                prb_symbols += symbols;
            }
        }
        self.add(counts.prb_symbols_hit, prb_symbols);
    }

    /// Counts blocks that were decoded, with their payload.
    #[inline]
    pub fn decoded(&mut self, bits: u64, times: u64) {
        self.add_to_both(Count::Blocks, UeCount::Blocks, times);
        self.add_to_both(Count::DeliveredBits, UeCount::DeliveredBits, times * bits);
    }

    #[inline]
    pub fn latency(&mut self, symbols: u64, times: u64) {
        self.tally.counters[self.group].record(Distribution::Latency, coarse(symbols), times);
    }

    #[inline]
    pub fn lost(&mut self, times: u64) {
        self.add_to_both(Count::Blocks, UeCount::Blocks, times);
        self.add_to_both(Count::Errors, UeCount::Errors, times);
    }
}
