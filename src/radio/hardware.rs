//! What a UE's hardware does to its signal, within the limits of TS 38.101-1 §6.
//!
//! | Impairment | Model |
//! |---|---|
//! | Frequency error df | A factor exp(j 2 pi df t), and leakage of (pi df / SCS)^2 / 3 |
//! | Phase drift | A phase for each slot, and a fresh one for each bundling window |
//! | Timing error dt | A factor exp(-j 2 pi f dt) |
//! | EVM | Gaussian noise of power EVM^2, added before the channel |
//! | Transient | A share x of a symbol is blank: amplitude 1 - x, and leakage of x (1 - x) |
//! | MPR | A lower limit on the power of each slot |

use std::f64::consts::PI;

use crate::hopping::Segment;
use crate::numeric::from_db;
use crate::standard::frame::{CYCLIC_PREFIX_SHARE, Frame};
use crate::standard::mpr::{Modulation, Mpr};

/// The EVM limits from pi/2-BPSK to 256QAM, TS 38.101-1 table 6.4.2.1-1.
const EVM_LIMITS: [f64; 5] = [0.30, 0.175, 0.125, 0.08, 0.035];
/// TS 38.101-1 table 6.4.2.5-1: in a window of up to eight slots, the limit is on the step from one
/// slot to the next. In a longer one it is on each slot's distance from the first.
const MAX_STEPPED_SLOTS: u64 = 8;
const STEP_LIMIT_DEG: f64 = 25.0;
const DISTANCE_LIMIT_DEG: f64 = 30.0;
/// A symbol keeps some of its amplitude, so that it can divide.
const MAX_LOST_SHARE: f64 = 0.99;

/// What the receiver does about the frequency error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FrequencyCorrection {
    None,
    /// From the DM-RS.
    #[default]
    Estimated,
    Perfect,
}

/// A size that the scenario gives, or else the standard's limit for what is being sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Level {
    Given(f64),
    Limit,
}

impl Default for Level {
    fn default() -> Self {
        Self::Given(0.0)
    }
}

/// How far a slot's phase may lie, either way, from that of another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drift {
    FromPreviousSlot { degrees: f64 },
    FromFirstSlot { degrees: f64 },
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hardware {
    /// This and the timing error are uniform up to this size either way, and drawn for each block.
    pub frequency_error_hz: f64,
    pub frequency_correction: FrequencyCorrection,
    pub timing_error_seconds: f64,
    /// Whether the receiver's filter in frequency is designed without the timing error.
    pub ignores_timing: bool,
    pub phase_drift_deg: Level,
    /// As a share of the amplitude.
    pub evm: Level,
    /// Half of it lies on either side of a hop.
    pub transient_seconds: f64,
    pub mpr: Option<Mpr>,
    /// What the base station's own transmitter adds to its noise in SBFD slots. The simulation
    /// weakens all signals there instead, which gives the same SINR.
    pub sbfd_noise_rise_db: f64,
}

/// What is left of one symbol on the air. Powers are linear, over that of a data element.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SymbolLoss {
    /// The share x of the symbol that a transient blanks.
    pub share: f32,
}

impl SymbolLoss {
    pub const NONE: Self = Self { share: 0.0 };

    pub fn amplitude(self) -> f32 {
        1.0 - self.share
    }

    /// What leaks from the other subcarriers.
    pub fn leakage(self) -> f32 {
        self.share * (1.0 - self.share)
    }

    /// The leakage and the missing amplitude together, which the receiver allows for as noise.
    pub fn error(self) -> f32 {
        self.share
    }
}

impl Hardware {
    pub fn is_ideal(&self) -> bool {
        !self.has_phase_errors()
            && !self.distorts()
            && self.timing_error_seconds == 0.0
            && self.mpr.is_none()
            && self.sbfd_noise_rise_db == 0.0
    }

    pub fn has_phase_errors(&self) -> bool {
        self.frequency_error_hz > 0.0 || self.phase_drift_deg != Level::default()
    }

    /// Whether anything is added to the signal.
    pub fn distorts(&self) -> bool {
        self.frequency_error_hz > 0.0
            || self.evm != Level::default()
            || self.transient_seconds > 0.0
    }

    /// The largest frequency error, in turns per symbol.
    pub fn max_turns_per_symbol(&self, frame: &Frame) -> f64 {
        self.frequency_error_hz * frame.symbol_seconds()
    }

    /// That which the receiver has to search, or 0 if it does not.
    pub fn searched_turns_per_symbol(&self, frame: &Frame) -> f64 {
        if self.frequency_correction == FrequencyCorrection::Estimated {
            self.max_turns_per_symbol(frame)
        } else {
            0.0
        }
    }

    /// For a bundling window of this many slots.
    pub fn drift(&self, window_slots: u64) -> Drift {
        match self.phase_drift_deg {
            Level::Given(degrees) => Drift::FromPreviousSlot { degrees },
            Level::Limit if window_slots <= MAX_STEPPED_SLOTS => Drift::FromPreviousSlot {
                degrees: STEP_LIMIT_DEG,
            },
            Level::Limit => Drift::FromFirstSlot {
                degrees: DISTANCE_LIMIT_DEG,
            },
        }
    }

    /// The power of the EVM and of the leakage at this frequency error, over the signal's.
    pub fn distortion(&self, frame: &Frame, qm: u8, frequency_error_hz: f64) -> f32 {
        let evm = match self.evm {
            Level::Given(evm) => evm,
            Level::Limit => EVM_LIMITS[usize::from(qm / 2)],
        };
        let radians = PI * frequency_error_hz / frame.scs_hz();
        (evm * evm + radians * radians / 3.0) as f32
    }

    /// Its mean over the frequency errors, which is what the receiver allows for.
    pub fn mean_distortion(&self, frame: &Frame, qm: u8) -> f32 {
        self.distortion(frame, qm, self.frequency_error_hz / 3_f64.sqrt())
    }

    /// What hops cost a symbol of the segment `index`. The FFT window begins where the cyclic
    /// prefix ends, so the prefix hides a part of the transient after a hop.
    pub fn loss(
        &self,
        frame: &Frame,
        segments: &[Segment],
        index: usize,
        symbol: u8,
    ) -> SymbolLoss {
        if self.transient_seconds == 0.0 {
            return SymbolLoss::NONE;
        }
        let own = &segments[index];
        let each_side = 0.5 * self.transient_seconds * frame.scs_hz();
        let mut share = 0.0;
        if symbol == own.start_symbol && follows_hop(segments, index) {
            share += (each_side - CYCLIC_PREFIX_SHARE).max(0.0);
        }
        if symbol + 1 == own.start_symbol + own.symbols && follows_hop(segments, index + 1) {
            share += each_side;
        }
        SymbolLoss {
            share: share.min(MAX_LOST_SHARE) as f32,
        }
    }

    /// The linear factor on a segment's SNR, for a UE that is `headroom_db` below its class's limit.
    pub fn back_off(
        &self,
        frame: &Frame,
        modulation: Modulation,
        segment: &Segment,
        headroom_db: f64,
    ) -> f32 {
        let mpr_db = self
            .mpr
            .map_or(0.0, |mpr| mpr.db(modulation, &segment.prbs));
        let rise_db = if frame.is_sbfd(segment.slot) {
            self.sbfd_noise_rise_db
        } else {
            0.0
        };
        if mpr_db <= headroom_db && rise_db == 0.0 {
            1.0
        } else {
            from_db((headroom_db - mpr_db).min(0.0) - rise_db) as f32
        }
    }
}

/// Whether the UE retunes into the segment `index` with no pause to do it in.
pub fn follows_hop(segments: &[Segment], index: usize) -> bool {
    let (Some(before), Some(own)) = (segments.get(index.wrapping_sub(1)), segments.get(index))
    else {
        return false;
    };
    before.ends() == own.begins() && (before.hop != own.hop || before.prbs != own.prbs)
}
