//! Measured and ray-traced channels, from the user's files.
//!
//! A file has *snapshots*: the channel of one link at every port, and perhaps at several times.
//! Whether it gives them as frequency responses, taps or paths, each is turned into gains on one
//! grid of delays, which reproduces it over the carrier's band.
//!
//! | Step | File |
//! |---|---|
//! | Finding a snapshot's values in an array | `snapshots.rs` |
//! | Choosing the bins that hold a channel | `bins.rs` |
//! | Timing, noise floor and extent of a delay profile | `delay_power.rs` |
//! | Onto the grid | `responses.rs`, `rays.rs` |
//! | Scaling, and what the user should know | `conversion.rs`, `statistics.rs` |
//! | Giving each link a snapshot | `pick.rs` |

mod bins;
mod conversion;
pub mod delay_power;
mod periodogram;
mod pick;
mod rays;
mod responses;
mod snapshots;
mod statistics;

use std::fmt;
use std::ops::RangeInclusive;

use super::profile::{Profile, Tap};
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::Key;
pub use conversion::{Refusal, convert};
pub use pick::Pick;
pub use snapshots::{Axis, Snapshots};

/// What a snapshot's values are.
#[derive(Clone, Debug)]
pub enum Domain {
    Responses {
        /// Of each bin, rising.
        frequencies_hz: Vec<f64>,
        /// The usable ones; `None` finds them.
        bins: Option<RangeInclusive<usize>>,
    },
    Taps {
        spacing_seconds: f64,
    },
    Paths,
}

/// How a file's snapshots are to be taken.
#[derive(Clone, Debug)]
pub struct Request {
    pub domain: Domain,
    pub time_step_seconds: f64,
    /// The width of the bandwidth part.
    pub band_hz: f64,
    /// The carrier sits here if the file's frequencies reach it, and else in their middle.
    pub centre_hz: f64,
    /// The first so many of the file's.
    pub ports: usize,
    /// The UE's antennas over which the mean power is 1.
    pub sending_antennas: usize,
    /// `None` is [`Normalisation::Mean`], with a warning if that seems wrong.
    pub normalisation: Option<Normalisation>,
    /// Below the peak of the mean delay profile; `None` finds it.
    pub noise_floor_db: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Normalisation {
    /// One factor for all snapshots.
    Mean,
    /// Each has its own path loss taken out.
    Draw,
}

/// What a result keeps of a recording, so that it can be shown without the file.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Summary {
    pub snapshots: usize,
    pub ports: usize,
    pub tx_antennas: usize,
    pub delay_spread_ns: f64,
    /// The maximum shift of a classical spectrum that changes as fast.
    pub doppler_hz: f64,
}

/// A set of snapshots with a mean power of 1.
pub struct Recording {
    /// Stands for the file and the request.
    pub key: Key,
    pub summary: Summary,
    /// The mean over the snapshots.
    pub profile: Profile,
    /// The grid, in seconds.
    pub delays: Vec<f32>,
    times: usize,
    time_step_seconds: f64,
    /// By snapshot, antenna of the UE, time, port and block of delays.
    gains: Vec<ComplexLanes<WIDE>>,
    /// How the file was read.
    pub facts: Vec<String>,
    /// What may be wrong. Each completes a sentence about the file.
    pub doubts: Vec<String>,
}

impl PartialEq for Recording {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Recording({:?})", self.key)
    }
}

impl Recording {
    /// Stands in for a file that is not at hand. It cannot be simulated.
    pub fn absent(key: Key, summary: Summary) -> Self {
        let tap = |delay_ns: f64| Tap {
            delay_seconds: delay_ns * 1e-9,
            power: 0.5,
        };
        Self {
            key,
            summary,
            profile: Profile {
                taps: vec![tap(0.0), tap(2.0 * summary.delay_spread_ns)],
                los_power: 0.0,
            },
            delays: Vec::new(),
            times: 1,
            time_step_seconds: 0.0,
            gains: Vec::new(),
            facts: Vec::new(),
            doubts: Vec::new(),
        }
    }

    pub fn is_absent(&self) -> bool {
        self.gains.is_empty()
    }

    pub fn moves(&self) -> bool {
        self.times > 1
    }

    /// The time from a snapshot's first instant to its last.
    pub fn seconds(&self) -> f64 {
        (self.times - 1) as f64 * self.time_step_seconds
    }

    /// The blocks of gains at one port.
    pub fn blocks(&self) -> usize {
        self.delays.len().div_ceil(WIDE)
    }

    /// By port and block of delays.
    #[inline(always)]
    pub fn gains(&self, snapshot: usize, tx_antenna: usize, time: usize) -> &[ComplexLanes<WIDE>] {
        let length = self.summary.ports * self.blocks();
        let instant = (snapshot * self.summary.tx_antennas + tx_antenna) * self.times + time;
        &self.gains[instant * length..][..length]
    }

    /// The recorded instants whose weighted sum is the channel at a time: a Catmull-Rom spline.
    /// Beyond its ends, a recording runs back the way it came.
    pub fn interpolation(&self, seconds: f64) -> [(usize, f32); 4] {
        let steps = seconds / self.time_step_seconds;
        let x = (steps - steps.floor()) as f32;
        let weights = [
            x * (x * (1.0 - 0.5 * x) - 0.5),
            1.0 + x * x * (1.5 * x - 2.5),
            x * (0.5 + x * (2.0 - 1.5 * x)),
            0.5 * x * x * (x - 1.0),
        ];
        let last = self.times as i64 - 1;
        std::array::from_fn(|nth| {
            let step = (steps.floor() as i64 + nth as i64 - 1).rem_euclid(2 * last);
            (step.min(2 * last - step) as usize, weights[nth])
        })
    }
}
