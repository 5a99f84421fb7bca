//! When packets arrive. A packet is one transport block.
//!
//! Only the packet at the head of a UE's queue is ever drawn, so a long queue takes no memory.

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numeric::stream::Key;
use crate::scenario::config::Traffic;

#[derive(Clone, Debug)]
pub struct Source {
    traffic: Traffic,
    /// The mean time between packets, in symbols.
    interval: f64,
    /// When the packet at the head arrives, in symbols.
    head: f64,
    rng: Xoshiro256PlusPlus,
}

impl Source {
    /// A source that has been running since before `start`, so that UEs are not in step.
    pub fn new(traffic: Traffic, symbol_seconds: f64, start: u64, key: Key) -> Self {
        let (interval, mut rng) = (traffic.interval_seconds() / symbol_seconds, key.rng());
        let wait: f64 = if matches!(traffic, Traffic::Poisson { .. }) {
            rng.sample(Exp1)
        } else {
            rng.random()
        };
        Self {
            traffic,
            interval,
            head: start as f64 + wait * interval,
            rng,
        }
    }

    /// The symbol by which the next packet has arrived; `None` for a full buffer.
    pub fn head(&self) -> Option<u64> {
        (self.traffic != Traffic::FullBuffer).then(|| self.head.ceil() as u64)
    }

    pub fn pop(&mut self) {
        self.head += self.interval
            * if matches!(self.traffic, Traffic::Poisson { .. }) {
                self.rng.sample(Exp1)
            } else {
                1.0
            };
    }

    /// Takes off the packets that have arrived by `symbol`, and counts them.
    pub fn pop_until(&mut self, symbol: u64) -> u64 {
        let mut count = 0;
        while self.head().is_some_and(|head| head <= symbol) {
            self.pop();
            count += 1;
        }
        count
    }
}
