//! The checked settings of one variant at one sweep point. A value that exists here is legal.

use crate::channel::Channel;
use crate::hopping::places::Places;
use crate::hopping::pucch::Pucch;
use crate::hopping::pusch::Pusch;
use crate::hopping::srs::Srs;
use crate::link::fast::Tuning;
use crate::link::{Coding, Format, Receiver};
use crate::standard::Rat;
use crate::standard::frame::Frame;
use crate::stats::curve::Metric;

#[derive(Clone, Debug)]
pub struct Carrier {
    pub rat: Rat,
    pub frequency_ghz: f64,
    pub frame: Frame,
    pub prbs: u16,
    pub cell_id: u16,
    pub bwp_start_prb: u16,
    pub initial_bwp_prbs: u16,
    pub rb_sets: Vec<std::ops::Range<u16>>,
    pub lte_tdd_config: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Traffic {
    FullBuffer,
    Periodic { seconds: f64 },
    Poisson { seconds: f64 },
}

impl Traffic {
    /// The mean time between packets; 0 for a full buffer.
    pub fn interval_seconds(self) -> f64 {
        match self {
            Self::FullBuffer => 0.0,
            Self::Periodic { seconds } | Self::Poisson { seconds } => seconds,
        }
    }
}

/// How a UE comes by its PRBs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// The only UE, where the scenario puts it.
    Alone,
    RoundRobin {
        adaptive: bool,
    },
    GrantFree,
}

impl Access {
    /// Whether a scheduler keeps it clear of other scheduled UEs.
    pub fn is_scheduled(self) -> bool {
        matches!(self, Self::RoundRobin { .. })
    }
}

/// The rates at which required SNRs are sought.
#[derive(Clone, Debug, PartialEq)]
pub struct Goal {
    pub metric: Metric,
    pub targets: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct PuschSettings {
    pub hopping: Pusch,
    pub format: Format,
    pub coding: Coding,
    /// The rate that picked the base graph; a variant with the same payload keeps it.
    pub code_rate: f64,
    pub dmrs_ports: Vec<u8>,
    pub first_slot: Option<u64>,
    pub k2_slots: u64,
    pub csi_only: bool,
    pub goal: Goal,
}

/// UEs that are alike.
#[derive(Clone, Debug)]
pub struct Group {
    pub count: usize,
    pub channel: Channel,
    pub traffic: Traffic,
    pub access: Access,
    pub places: Places,
    pub pusch: PuschSettings,
}

impl Group {
    /// From a packet's first chance of a grant to its first chance to be sent.
    pub fn grant_delay_slots(&self) -> u64 {
        if self.access == Access::GrantFree { 0 } else { self.pusch.k2_slots }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EngineKind {
    Fast,
    BitTrue,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    Trials(u64),
    Precision { db: f64, most_trials: u64 },
}

#[derive(Clone, Debug)]
pub struct Run {
    pub engine: EngineKind,
    pub stop: Stop,
    /// Rising; `None` leaves them to the pilot.
    pub snrs_db: Option<Vec<f64>>,
    /// Whether a lone UE's channels may be drawn from their modes. Without it, both engines meet
    /// the very same channels.
    pub shortcut: bool,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub seed: u64,
    pub carrier: Carrier,
    pub receiver: Receiver,
    /// The UEs that send a PUSCH.
    pub groups: Vec<Group>,
    pub pucch: Option<Pucch>,
    pub srs: Option<Srs>,
    pub run: Run,
    /// The name of the hopping mode, if anything hops.
    pub mode: Option<&'static str>,
    /// What follows from the keys, as (subject, statement).
    pub facts: Vec<(String, String)>,
    /// Why this case has a pattern but cannot be simulated.
    pub unrunnable: Option<crate::Error>,
    /// Why its blocks can never arrive. Its pattern can still be shown.
    pub undecodable: Option<crate::Error>,
    /// Replaces the fast engine's constants while they are being fitted.
    pub tuning: Option<Tuning>,
}

impl Settings {
    pub fn ues_per_cell(&self) -> usize {
        self.groups.iter().map(|group| group.count).sum()
    }

    pub fn ues(&self) -> usize {
        self.ues_per_cell()
    }

    pub fn can_collide(&self) -> bool {
        self.ues() > 1 && self.groups.iter().any(|group| !group.access.is_scheduled())
    }
}
