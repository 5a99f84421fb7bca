//! The checked settings of one variant at one sweep point. A value that exists here can be run.

use super::departure::Departure;
use crate::channel::Channel;
use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::link_budget::Budget;
use crate::hopping::legal_starts::LegalStarts;
use crate::hopping::pucch::Pucch;
use crate::hopping::pusch::Pusch;
use crate::hopping::srs::Srs;
use crate::link::pusch::{Coding, PuschConfig, Receiver};
use crate::numeric::{Complex64, to_db};
use crate::standard::Rat;
use crate::standard::frame::Frame;
use crate::stats::curve::TargetMetric;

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

impl Carrier {
    /// A bandwidth in the unit that power control counts.
    pub fn in_180_khz(&self, prbs: u16) -> f64 {
        f64::from(prbs) * f64::from(self.frame.scs_khz / 15)
    }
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

/// What a UE's packets need, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Service {
    /// A UE is satisfied if at most `max_loss` of its packets are lost or later than `max_delay`.
    pub max_delay_seconds: f64,
    pub max_loss: f64,
    /// A packet that has queued for longer is thrown away.
    pub discard_seconds: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sounding {
    Ideal { period_slots: u64 },
    Srs,
}

/// Which PRBs a HARQ retransmission takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Retransmission {
    /// Those of the first transmission.
    #[default]
    SamePrbs,
    /// Any that a new grant gives it.
    Adaptive,
}

/// How a scheduler treats a group's UEs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Policy {
    pub retransmission: Retransmission,
    /// Proportional fair, with this memory; `None` serves UEs in turn.
    pub fairness_slots: Option<f32>,
    /// Frequency-selective, and where it knows the channel from.
    pub sounding: Option<Sounding>,
    /// Link adaptation, towards this BLER of first attempts.
    pub first_bler: Option<f32>,
    /// From a measurement to the first transmission that can use it.
    pub delay_slots: u64,
}

impl Policy {
    pub fn measures(self) -> bool {
        self.fairness_slots.is_some() || self.sounding.is_some() || self.first_bler.is_some()
    }
}

/// How a UE comes by its PRBs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    /// The only UE, where the scenario puts it.
    FixedAllocation,
    Scheduled(Policy),
    /// A standing grant, which at least `sharing` UEs have in common.
    Configured {
        sharing: usize,
        retransmission: Retransmission,
    },
    GrantFree,
}

impl Access {
    /// Whether a scheduler keeps it clear of other scheduled UEs.
    pub fn is_scheduled(self) -> bool {
        matches!(self, Self::Scheduled(_))
    }

    /// Whether a retransmission may take other PRBs than the first transmission.
    pub fn moves_retransmissions(self) -> bool {
        self.policy().retransmission == Retransmission::Adaptive
    }

    pub fn policy(self) -> Policy {
        match self {
            Self::Scheduled(policy) => policy,
            Self::Configured { retransmission, .. } => Policy {
                retransmission,
                ..Policy::default()
            },
            _ => Policy::default(),
        }
    }
}

/// Open-loop power control, TS 38.213 §7.1.1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PowerControl {
    pub p0_dbm: f64,
    pub alpha: f64,
    pub max_dbm: f64,
}

impl PowerControl {
    /// The power on `bandwidth` times 180 kHz.
    pub fn power_dbm(self, bandwidth: f64, loss_db: f64) -> f64 {
        self.max_dbm
            .min(self.p0_dbm + to_db(bandwidth) + self.alpha * loss_db)
    }
}

/// Many cells, or one with path loss.
#[derive(Clone, Debug)]
pub struct NetworkConfig {
    pub geometry: Network,
    pub cell_ids: Vec<u16>,
    /// Thermal noise with the noise figure.
    pub noise_dbm_per_hz: f64,
    /// An interferer below this share of the noise and interference on its PRBs counts as white noise.
    pub lump_below: f32,
    /// The same for the PUSCH: lower where a weak interferer adds coherently.
    pub lump_pusch_below: f32,
}

/// The rates at which required SNRs are sought.
#[derive(Clone, Debug, PartialEq)]
pub struct Goal {
    pub metric: TargetMetric,
    pub targets: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct PuschSetup {
    pub hopping: Pusch,
    pub config: PuschConfig,
    pub coding: Coding,
    /// What link adaptation chooses from, by rising size.
    pub mcs_set: Vec<Coding>,
    /// The rate that picked the base graph; a variant with the same payload keeps it.
    pub code_rate: f64,
    pub dmrs_ports: Vec<u8>,
    pub first_slot: Option<u64>,
    pub k2_slots: u64,
    pub csi_only: bool,
    /// Whether it has a hopping mode.
    pub hops: bool,
    /// Whether a DCI grants each of its blocks.
    pub dynamic_grant: bool,
    /// Where a lone UE's retransmissions may go; `None` if they keep their PRBs, or a scheduler places them.
    pub retransmission_starts: Option<LegalStarts>,
    /// Whether it has allocation type 2.
    pub interlaced: bool,
    pub goal: Goal,
}

/// Some UEs, and how their signals reach the cells.
#[derive(Clone, Debug)]
pub struct UeSet {
    /// In all cells together.
    pub count: usize,
    /// Empty if they are dropped.
    pub positions: Vec<Complex64>,
    pub power: PowerControl,
    pub channel: Channel,
}

/// How the cells get their PUCCH hopping IDs, or the UEs their SRS resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    /// In turn, and alike in every drop.
    Planned,
    /// Drawn afresh in each drop.
    Random,
}

/// The PUCCH or the SRS.
#[derive(Clone, Debug)]
pub struct Control<T> {
    pub ues: UeSet,
    /// A cell's UEs take these in turn. The first is the scenario's own.
    pub resources: Vec<T>,
    pub assignment: Assignment,
    pub goal: Goal,
}

/// UEs with one kind of PUSCH.
#[derive(Clone, Debug)]
pub struct Group {
    /// Empty in a scenario without groups.
    pub name: String,
    pub ues: UeSet,
    pub traffic: Traffic,
    pub service: Service,
    pub access: Access,
    /// These are as in the first cell.
    pub legal_starts: LegalStarts,
    pub pusch: PuschSetup,
    /// The same for the other cells; empty if all hop alike.
    pub other_cells: Vec<(Pusch, LegalStarts)>,
}

impl Group {
    /// From a packet's first chance of a grant to its first chance to be sent.
    pub fn grant_delay_slots(&self) -> u64 {
        if matches!(self.access, Access::FixedAllocation | Access::Scheduled(_)) {
            self.pusch.k2_slots
        } else {
            0
        }
    }

    pub fn moves_retransmissions(&self) -> bool {
        self.access.moves_retransmissions() || self.pusch.retransmission_starts.is_some()
    }

    /// Whether its retransmissions keep their PRBs, although its grant is dynamic and could move them.
    pub fn could_move_retransmissions(&self) -> bool {
        let is_granted = self.pusch.dynamic_grant
            && matches!(self.access, Access::FixedAllocation | Access::Scheduled(_));
        is_granted && self.pusch.hopping.harq.transmissions > 1 && !self.moves_retransmissions()
    }

    pub fn in_cell(&self, cell: usize) -> (&Pusch, &LegalStarts) {
        let other = cell
            .checked_sub(1)
            .and_then(|other| self.other_cells.get(other));
        other.map_or(
            (&self.pusch.hopping, &self.legal_starts),
            |(pusch, places)| (pusch, places),
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChannelKind {
    Pusch,
    Pucch,
    Srs,
}

impl ChannelKind {
    pub fn name(self) -> &'static str {
        ["pusch", "pucch", "srs"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EngineKind {
    Fast,
    BitTrue,
}

/// The subject of the facts that name an RRC parameter or a field, with its value.
pub const SIGNALLED: &str = "signalled";

/// For a channel without targets, unless the scenario gives a number.
pub const DEFAULT_TRIALS: u64 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Stop {
    Trials(u64),
    Precision { db: f64, most_trials: u64 },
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
    /// Rising; `None` leaves them to the presearch.
    pub snrs_db: Option<Vec<f64>>,
    pub driver: Driver,
    pub sampling: Sampling,
    /// Trials in a drop.
    pub drop_trials: u64,
    /// The first drop's slots whose transmissions are kept.
    pub trace_slots: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BudgetInput {
    pub key: &'static str,
    pub value: toml::Value,
    /// Whether it is the user's, and not a default.
    pub given: bool,
}

#[derive(Clone, Debug)]
pub struct BudgetConfig {
    pub terms: Budget,
    pub receive_units: usize,
    pub inputs: Vec<BudgetInput>,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub seed: u64,
    pub carrier: Carrier,
    pub receiver: Receiver,
    pub network: Option<NetworkConfig>,
    /// The UEs that send a PUSCH.
    pub groups: Vec<Group>,
    pub pucch: Option<Control<Pucch>>,
    pub srs: Option<Control<Srs>>,
    /// The SRS is judged on at least the PRBs of this level of its bandwidth tree.
    pub srs_judged_level: usize,
    pub run: Run,
    pub budget: BudgetConfig,
    /// The name of the hopping mode, if anything hops.
    pub mode: Option<&'static str>,
    /// What follows from the keys, as (subject, statement).
    pub facts: Vec<(String, String)>,
    /// The rules of the standard that it breaks.
    pub departures: Vec<Departure>,
    /// Why this case has a pattern but cannot be simulated.
    pub unrunnable: Option<crate::Error>,
    /// Why its blocks can never arrive. Its pattern can still be shown.
    pub undecodable: Option<crate::Error>,
}

impl Config {
    /// Whether the standard allows all of it.
    pub fn is_standard(&self) -> bool {
        self.departures.is_empty()
    }

    pub fn cells(&self) -> usize {
        self.network
            .as_ref()
            .map_or(1, |network| network.cell_ids.len())
    }

    /// The channels that it has, with what is sought for each.
    pub fn channels(&self) -> impl Iterator<Item = (ChannelKind, &Goal)> {
        let pusch = self
            .groups
            .first()
            .map(|group| (ChannelKind::Pusch, &group.pusch.goal));
        let pucch = self
            .pucch
            .as_ref()
            .map(|control| (ChannelKind::Pucch, &control.goal));
        pusch.into_iter().chain(pucch).chain(
            self.srs
                .as_ref()
                .map(|control| (ChannelKind::Srs, &control.goal)),
        )
    }

    /// A sequence ID of the first cell, moved to another as the cell IDs are.
    pub fn sequence_id(&self, first: u32, cell: usize) -> u32 {
        (first + 1024 + u32::from(self.cell_id(cell)) - u32::from(self.cell_id(0))) % 1024
    }

    pub fn cell_id(&self, cell: usize) -> u16 {
        self.network
            .as_ref()
            .map_or(self.carrier.cell_id, |network| network.cell_ids[cell])
    }

    pub fn ues(&self) -> usize {
        self.groups.iter().map(|group| group.ues.count).sum()
    }

    pub fn can_collide(&self) -> bool {
        self.ues() > 1
            && (self.cells() > 1 || self.groups.iter().any(|group| !group.access.is_scheduled()))
    }

    /// Whether a group's UEs are meant to meet others of their cell.
    pub fn may_share(&self, group: &Group) -> bool {
        match group.access {
            Access::Configured { sharing, .. } => {
                sharing > 1
                    || group.ues.count
                        > self.cells()
                            * group.legal_starts.packed.len()
                            * group.pusch.hopping.phases().len()
            }
            access => access == Access::GrantFree,
        }
    }

    /// Whether there is one UE with a full buffer and nothing to adapt to, so that a block needs no past.
    pub fn is_single_ue(&self) -> bool {
        self.network.is_none() && is_single_ue(&self.groups)
    }
}

pub fn is_single_ue(groups: &[Group]) -> bool {
    matches!(groups, [group] if group.access == Access::FixedAllocation && group.traffic == Traffic::FullBuffer)
}
