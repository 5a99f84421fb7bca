//! Which snapshot a link gets.
//!
//! The snapshots are cut into groups of neighbours, and each fold of the jackknife draws from one
//! group only. An interval then counts the snapshots, however often they are reused, and allows for
//! neighbours on a route that are alike.

use rand::RngExt;

use super::Recording;
use crate::channel::fading::source::LinkId;
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, narrow, phasor};

/// That of the jackknife's folds.
const MOST_GROUPS: usize = 64;
/// Two groups share the snapshot on their border, so each has this many if it can.
const FEWEST_IN_GROUP: usize = 4;
/// Steps of the golden ratio keep any number of links about evenly apart.
const GOLDEN_STEP: f64 = 0.618_033_988_749_895;
/// Primes that set the links to other cells and of other groups apart from a UE's neighbours.
const CELL_STEPS: usize = 1009;
const GROUP_STEPS: usize = 7919;
/// A trial begins at least this long before the end of a snapshot's time axis, or at its start.
const TRIAL_SECONDS: f64 = 0.1;

/// One trial, or one drop, of a batch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pick {
    pub batch: u64,
    pub key: Key,
    pub link: LinkId,
}

impl Recording {
    /// A power of two. Batch b draws from the group of b modulo this.
    pub fn groups(&self) -> usize {
        let snapshots = self.summary.snapshots;
        let groups = (snapshots / FEWEST_IN_GROUP).max(snapshots.min(FEWEST_IN_GROUP));
        1 << groups.min(MOST_GROUPS).ilog2()
    }

    /// A link's snapshot, and the phase of its UE's oscillator.
    pub fn pick(&self, Pick { batch, key, link }: Pick) -> (usize, Complex32) {
        let groups = self.groups();
        // With its bits reversed, a few batches are spread over the whole file.
        let group = (batch.reverse_bits() >> 32 >> (32 - groups.ilog2())) as f64;
        let steps = link.ue as usize + CELL_STEPS * link.cell + GROUP_STEPS * link.group;
        let within = (key.rng().random::<f64>() + steps as f64 * GOLDEN_STEP).fract();
        let snapshots = self.summary.snapshots;
        let snapshot = ((group + within) / groups as f64 * snapshots as f64) as usize;
        let turns = link.on_port(0).key(key).rng().random();
        (snapshot.min(snapshots - 1), narrow(phasor(turns)))
    }

    /// Where on the time axis a trial begins.
    pub fn start_seconds(&self, key: Key) -> f64 {
        let latest = (self.seconds() - TRIAL_SECONDS).max(0.0);
        latest * key.with(u64::MAX).rng().random::<f64>()
    }
}
