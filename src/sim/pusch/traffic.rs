//! When packets arrive: periodically, as a Poisson process, in talk spurts, or always.
//!
//! Only the packet at the head of a UE's queue is ever drawn, so a long queue takes no memory.

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numeric::stream::Key;
use crate::scenario::config::{Traffic, Voice};

/// One UE's queue of packets that have not been begun, those that are yet to arrive included.
#[derive(Clone, Debug)]
pub struct PacketSource {
    traffic: Traffic,
    /// The mean time between packets; for voice, that between frames.
    interval_symbols: f64,
    /// When the packet at the head arrives.
    head_symbol: f64,
    /// For voice: the frames since the talker fell silent. `None` in a talk spurt.
    silent_frames: Option<u32>,
    rng: Xoshiro256PlusPlus,
}

impl PacketSource {
    /// A source that has been running since before `start_symbol`, so that UEs are not in step.
    pub fn new(traffic: Traffic, symbol_seconds: f64, start_symbol: u64, key: Key) -> Self {
        let interval_seconds = match traffic {
            Traffic::Voice(voice) => voice.frame_seconds,
            _ => traffic.interval_seconds(),
        };
        let interval_symbols = interval_seconds / symbol_seconds;
        let mut rng = key.rng();
        let intervals_to_first: f64 = if matches!(traffic, Traffic::Poisson { .. }) {
            rng.sample(Exp1)
        } else {
            rng.random()
        };
        let mut source = Self {
            traffic,
            interval_symbols,
            head_symbol: start_symbol as f64 + intervals_to_first * interval_symbols,
            silent_frames: None,
            rng,
        };
        if let Traffic::Voice(voice) = traffic
            && !source.rng.random_bool(voice.activity)
        {
            source.silent_frames = Some(source.rng.random_range(0..Voice::FRAMES_PER_SID));
            source.skip_to_voice_packet(voice);
        }
        source
    }

    /// The symbol by which the next packet has arrived; `None` for a full buffer.
    #[inline]
    pub fn head(&self) -> Option<u64> {
        // This rounds up, for which a portable build would call the maths library.
        let whole = self.head_symbol as i64;
        let symbol = whole as u64 + u64::from((whole as f64) < self.head_symbol);
        (!matches!(self.traffic, Traffic::FullBuffer)).then_some(symbol)
    }

    /// Whether the next packet is a silence descriptor (SID).
    pub fn head_is_sid(&self) -> bool {
        self.silent_frames.is_some()
    }

    pub fn pop(&mut self) {
        match self.traffic {
            Traffic::Poisson { .. } => {
                self.head_symbol += self.interval_symbols * self.rng.sample::<f64, _>(Exp1);
            }
            Traffic::Voice(voice) => {
                self.next_frame(voice);
                self.skip_to_voice_packet(voice);
            }
            Traffic::Periodic { .. } | Traffic::FullBuffer => {
                self.head_symbol += self.interval_symbols;
            }
        }
    }

    /// One step of the talker's Markov chain.
    fn next_frame(&mut self, voice: Voice) {
        self.head_symbol += self.interval_symbols;
        self.silent_frames = match self.silent_frames {
            None => self.rng.random_bool(voice.chance_to_pause()).then_some(0),
            Some(frames) => (!self.rng.random_bool(voice.chance_to_talk())).then_some(frames + 1),
        };
    }

    fn skip_to_voice_packet(&mut self, voice: Voice) {
        while self
            .silent_frames
            .is_some_and(|frames| !frames.is_multiple_of(Voice::FRAMES_PER_SID))
        {
            self.next_frame(voice);
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_talker_has_the_activity_the_spurts_and_the_sids_that_were_asked_for() {
        let voice = Voice {
            frame_seconds: 0.02,
            activity: 0.4,
            spurt_seconds: 1.0,
        };
        let traffic = Traffic::Voice(voice);
        // A symbol is a frame here.
        let mut source = PacketSource::new(traffic, 0.02, 0, Key::new(1));
        let frames = 5_000_000;
        let (mut speech, mut sids, mut spurts, mut was_sid) = (0.0, 0.0, 0.0, true);
        while source.head().unwrap() < frames {
            let is_sid = source.head_is_sid();
            *(if is_sid { &mut sids } else { &mut speech }) += 1.0;
            spurts += f64::from(was_sid && !is_sid);
            was_sid = is_sid;
            source.pop();
        }
        // Each figure rests on 40 000 spurts, and so has a deviation of under 0.5 %.
        let is_near = |got: f64, want: f64| (got / want - 1.0).abs() < 0.02;
        assert!(is_near(speech / frames as f64, 0.4));
        assert!(is_near(speech / spurts, 50.0));
        assert!(is_near(
            0.02 * frames as f64 / (speech + sids),
            traffic.interval_seconds()
        ));
    }
}
