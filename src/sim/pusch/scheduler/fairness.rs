//! Proportional-fair scheduling: UEs are served in the order of r / R, where r is the rate that a
//! UE can expect now, and R is an exponential average of the rate that it has been given.

use crate::numeric::lanes::exp_negative;

/// Keeps the priority of a UE that has never been served finite.
const LEAST_MEAN_RATE: f32 = 1e-9;

/// One UE's average rate R, in nats per slot. It decays by a factor of e in `memory_slots`.
#[derive(Debug, Default)]
pub struct ServedRate {
    mean: f32,
    /// The slot that `mean` is for.
    slot: u64,
}

impl ServedRate {
    fn mean_at(&self, now: u64, memory_slots: f32) -> f32 {
        self.mean * exp_negative(-((now - self.slot) as f32) / memory_slots)
    }

    pub fn priority(&self, now: u64, memory_slots: f32, rate: f32) -> f32 {
        rate / (self.mean_at(now, memory_slots) + LEAST_MEAN_RATE)
    }

    /// Takes in a block that is expected to carry `rate` nats.
    pub fn add(&mut self, now: u64, memory_slots: f32, rate: f32) {
        self.mean = self.mean_at(now, memory_slots) + rate / memory_slots;
        self.slot = now;
    }
}

#[derive(Debug)]
struct Candidate {
    ue: usize,
    priority: f32,
}

/// The UEs that compete in one round.
#[derive(Debug, Default)]
pub struct Ranking(Vec<Candidate>);

impl Ranking {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, ue: usize, priority: f32) {
        self.0.push(Candidate { ue, priority });
    }

    /// Takes out the UEs by falling priority. A tie goes to the lower number.
    pub fn drain_best_first(&mut self) -> impl Iterator<Item = usize> {
        self.0
            .sort_unstable_by(|a, b| b.priority.total_cmp(&a.priority).then(a.ue.cmp(&b.ue)));
        self.0.drain(..).map(|candidate| candidate.ue)
    }
}
