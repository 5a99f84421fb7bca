//! When packets arrive: periodically, as a Poisson process, or always. A packet is one transport
//! block.
//!
//! Only the packet at the head of a UE's queue is ever drawn, so a long queue takes no memory.

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numeric::stream::Key;
use crate::scenario::config::Traffic;

/// One UE's queue of packets, those that are yet to arrive included.
#[derive(Clone, Debug)]
pub struct PacketSource {
    traffic: Traffic,
    /// The mean time between packets.
    interval_symbols: f64,
    /// When the packet at the head arrives.
    head_symbol: f64,
    rng: Xoshiro256PlusPlus,
}

impl PacketSource {
    /// A source that has been running since before `start_symbol`, so that UEs are not in step.
    pub fn new(traffic: Traffic, symbol_seconds: f64, start_symbol: u64, key: Key) -> Self {
        let interval_symbols = traffic.interval_seconds() / symbol_seconds;
        let mut rng = key.rng();
        let intervals_to_first: f64 = if matches!(traffic, Traffic::Poisson { .. }) {
            rng.sample(Exp1)
        } else {
            rng.random()
        };
        Self {
            traffic,
            interval_symbols,
            head_symbol: start_symbol as f64 + intervals_to_first * interval_symbols,
            rng,
        }
    }

    /// The symbol by which the next packet has arrived; `None` for a full buffer.
    pub fn head(&self) -> Option<u64> {
        (self.traffic != Traffic::FullBuffer).then(|| self.head_symbol.ceil() as u64)
    }

    pub fn pop(&mut self) {
        let intervals: f64 = if matches!(self.traffic, Traffic::Poisson { .. }) {
            self.rng.sample(Exp1)
        } else {
            1.0
        };
        self.head_symbol += self.interval_symbols * intervals;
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
