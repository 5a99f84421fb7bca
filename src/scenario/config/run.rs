//! How a case is simulated, and for how long.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EngineKind {
    Fast,
    BitTrue,
}

/// The trials of a channel without targets, unless the scenario gives a number.
pub const DEFAULT_TRIALS: u64 = 10_000;

/// When a run ends.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Stop {
    /// After this many trials.
    Trials(u64),
    /// When the confidence intervals are within ±`db`, or after `most_trials`.
    Precision { db: f64, most_trials: u64 },
    /// When the interval of each rate is within ±`percent` of it, or after `most_trials`.
    Relative { percent: f64, most_trials: u64 },
}

/// What steps a PUSCH through its trials.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    /// The single-UE runner where it applies, which draws a channel from its eigenmodes, and the
    /// event loop elsewhere.
    Fastest,
    /// Always the event loop, in which both engines meet the very same channels.
    EventLoop,
}

/// How the PUSCH's fading is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampling {
    /// From its own distribution.
    Plain,
    /// Biased towards deep fades, with weights that undo the bias.
    Importance,
}

#[derive(Clone, Debug)]
pub struct Run {
    pub engine: EngineKind,
    pub stop: Stop,
    /// In rising order. `None` leaves them to the presearch.
    pub snrs_db: Option<Vec<f64>>,
    pub driver: Driver,
    pub sampling: Sampling,
    /// The trials of each UE in one drop.
    pub drop_trials: u64,
    /// For how many slots of the first drop the transmissions are recorded.
    pub trace_slots: u64,
}
