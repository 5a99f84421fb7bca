//! How far a run has come, for another thread to read.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::scenario::Scenario;

/// Work on one channel at one sweep point, in trials times SNRs.
#[derive(Debug, Default)]
pub struct PointProgress {
    done: AtomicU64,
    /// 0 until the pilot has ended; it grows when the intervals turn out to need more.
    expected: AtomicU64,
}

impl PointProgress {
    pub fn add(&self, work: u64) {
        self.done.fetch_add(work, Relaxed);
    }

    pub fn expect_more(&self, work: u64) {
        self.expected.store((self.done.load(Relaxed) + work).max(1), Relaxed);
    }

    pub fn finish(&self) {
        self.add(1);
        self.expect_more(0);
    }
}

#[derive(Debug)]
pub struct Progress(Vec<PointProgress>);

impl Progress {
    pub fn new(scenario: &Scenario) -> Self {
        Self(
            (0..scenario.cases.len() * scenario.cases[0][0].channels().count())
                .map(|_| PointProgress::default())
                .collect(),
        )
    }

    pub(super) fn point(&self, point: usize) -> &PointProgress {
        &self.0[point]
    }

    /// The share that is done; `None` while the first pilot is still running.
    pub fn fraction(&self) -> Option<f64> {
        let started = self
            .0
            .iter()
            .map(|point| (point.done.load(Relaxed), point.expected.load(Relaxed)))
            .filter(|point| point.1 > 0);
        started
            .map(|(done, expected)| (done as f64 / expected as f64).min(1.0) / self.0.len() as f64)
            .reduce(|a, b| a + b)
    }
}
