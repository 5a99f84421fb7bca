//! The checked configuration of one case, which is one variant at one sweep point.
//!
//! `read` builds it from the keys and refuses what is illegal, so the simulator need not check a
//! value again.

mod access;
mod control;
mod run;
mod traffic;

pub use access::{Access, Policy, PowerControl, Retransmission, Sounding};
pub use control::{Assignment, Control, Grid, control_resources};
pub use run::{DEFAULT_TRIALS, Driver, EngineKind, Run, Sampling, Stop};
pub use traffic::{Packaging, Service, Traffic, Voice};

use super::departure::Departure;
use crate::channel::Channel;
use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::link_budget::Budget;
use crate::hopping::legal_starts::LegalStarts;
use crate::hopping::pucch::Pucch;
use crate::hopping::pusch::Pusch;
use crate::hopping::reserved::ControlResources;
use crate::hopping::srs::Srs;
use crate::link::pusch::{Coding, PuschConfig, Receiver};
use crate::numeric::Complex64;
use crate::radio::Radio;
use crate::standard::Rat;
use crate::standard::frame::Frame;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::standard::lte::CellSounding;
use crate::stats::curve::TargetMetric;

/// The uplink carrier and its active bandwidth part.
#[derive(Clone, Debug)]
pub struct Carrier {
    pub rat: Rat,
    pub frequency_ghz: f64,
    pub frame: Frame,
    /// The size of the active bandwidth part, or of the carrier in LTE.
    pub prbs: u16,
    /// The physical cell ID.
    pub cell_id: u16,
    /// The common resource block on which the bandwidth part begins.
    pub bwp_start_prb: u16,
    /// The size of the initial bandwidth part, in which Msg3 and MsgA are sent.
    pub initial_bwp_prbs: u16,
    /// The RB sets of shared spectrum, with guard bands between them. Empty on other carriers.
    pub rb_sets: Vec<std::ops::Range<u16>>,
    /// The uplink-downlink configuration of an LTE TDD carrier.
    pub lte_tdd_config: Option<usize>,
    /// The SRS subframes of an LTE cell that has an SRS.
    pub sounding: Option<CellSounding>,
}

impl Carrier {
    pub fn subcarriers(&self) -> usize {
        usize::from(self.prbs) * SUBCARRIERS_PER_PRB
    }

    /// The bandwidth of `prbs` PRBs in units of 180 kHz, as power control counts it.
    pub fn in_180_khz(&self, prbs: u16) -> f64 {
        f64::from(prbs) * f64::from(self.frame.scs_khz / 15)
    }
}

/// A deployment with path loss, of one cell or many.
#[derive(Clone, Debug)]
pub struct NetworkConfig {
    pub geometry: Network,
    /// The physical cell ID of each cell.
    pub cell_ids: Vec<u16>,
    /// Thermal noise with the noise figure.
    pub noise_dbm_per_hz: f64,
    /// An interferer below this share of the noise and interference on its PRBs counts as white
    /// noise.
    pub lump_below: f32,
    /// The same for the PUSCH: lower where a weak interferer adds coherently.
    pub lump_pusch_below: f32,
}

/// A metric, and the values of it for which the required SNR is sought.
#[derive(Clone, Debug, PartialEq)]
pub struct Goal {
    pub metric: TargetMetric,
    pub targets: Vec<f64>,
}

/// A group's PUSCH.
#[derive(Clone, Debug)]
pub struct PuschSetup {
    /// Its resources in time and frequency, in the first cell.
    pub hopping: Pusch,
    pub config: PuschConfig,
    pub coding: Coding,
    /// What link adaptation chooses from, by rising size.
    pub mcs_set: Vec<Coding>,
    /// The rate that picked the LDPC base graph. A variant with the same payload keeps it.
    pub code_rate: f64,
    pub dmrs_ports: Vec<u8>,
    /// The slot in which it begins, if the scenario pins that.
    pub first_slot: Option<u64>,
    /// The time from the grant to the PUSCH.
    pub k2_slots: u64,
    /// Whether it carries CSI reports and no transport block.
    pub csi_only: bool,
    /// Whether it has a hopping mode.
    pub hops: bool,
    /// Whether a DCI grants each of its blocks.
    pub dynamic_grant: bool,
    /// Where the retransmissions of a UE with a fixed allocation may go. `None` if they keep their
    /// PRBs, or if a scheduler starts them.
    pub retransmission_starts: Option<LegalStarts>,
    /// Whether it has allocation type 2.
    pub interlaced: bool,
    pub goal: Goal,
}

/// Some UEs, and how their signals reach the cells.
#[derive(Clone, Debug)]
pub struct UeSet {
    /// The number in all cells together.
    pub count: usize,
    /// In metres, as x + jy. Empty if each drop starts the UEs at random.
    pub positions: Vec<Complex64>,
    pub power: PowerControl,
    /// The fewest PRBs that they send on, if that is fewer than their nominal number.
    pub fewest_prbs: Option<u16>,
    pub channel: Channel,
}

/// UEs with one kind of PUSCH.
#[derive(Clone, Debug)]
pub struct Group {
    /// Empty in a scenario without groups.
    pub name: String,
    pub ues: UeSet,
    pub traffic: Traffic,
    pub packaging: Packaging,
    pub service: Service,
    pub access: Access,
    /// The first PRBs that its UEs may take in the first cell.
    pub legal_starts: LegalStarts,
    pub pusch: PuschSetup,
    /// The hopping and the legal starts of each further cell. Empty without hopping.
    pub other_cells: Vec<(Pusch, LegalStarts)>,
    /// The same group on each smaller number of PRBs that its scheduler may grant, widest first.
    pub narrower: Vec<Group>,
    pub grid: Grid,
    /// The PRBs per slot that it cannot be granted, as a hop would meet the control resources.
    pub avoided_prbs: f64,
}

impl Group {
    /// Width 0 is its own, and each further one is narrower.
    pub fn at_width(&self, width: usize) -> &Self {
        width.checked_sub(1).map_or(self, |at| &self.narrower[at])
    }

    /// The blocks of the scenario's own size that a packet fills; at least 1.
    pub fn blocks_per_packet(&self) -> f64 {
        let room = self.pusch.coding.code.tbs as u64 - self.packaging.header_bits;
        (self.packaging.packet_bits as f64 / room as f64).max(1.0)
    }

    /// The time from a packet's grant to its transmission: K2, or 0 if it needs no grant.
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

    /// Whether its retransmissions keep their PRBs, although a dynamic grant could move them.
    pub fn could_move_retransmissions(&self) -> bool {
        let is_granted = self.pusch.dynamic_grant
            && matches!(self.access, Access::FixedAllocation | Access::Scheduled(_));
        is_granted && self.pusch.hopping.harq.transmissions > 1 && !self.moves_retransmissions()
    }

    /// The hopping and the legal starts in one cell.
    pub fn in_cell(&self, cell: usize) -> (&Pusch, &LegalStarts) {
        let other = cell
            .checked_sub(1)
            .and_then(|other| self.other_cells.get(other));
        other.map_or(
            (&self.pusch.hopping, &self.legal_starts),
            |(pusch, starts)| (pusch, starts),
        )
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ChannelKind {
    #[default]
    Pusch,
    Pucch,
    Srs,
}

impl ChannelKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pusch => "pusch",
            Self::Pucch => "pucch",
            Self::Srs => "srs",
        }
    }
}

/// The subject of the facts that name an RRC parameter or a field, with its value.
pub const SIGNALLED: &str = "signalled";

/// A key of `[budget]` that was read, for the report to list.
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
    /// The base station's TXRUs.
    pub receive_units: usize,
    /// What replaces the first channel's required SNR without hopping, at its first target.
    pub baseline_snr_db: Option<f64>,
    pub inputs: Vec<BudgetInput>,
}

/// One variant at one sweep point.
#[derive(Clone, Debug)]
pub struct Config {
    pub seed: u64,
    pub carrier: Carrier,
    pub receiver: Receiver,
    pub radio: Radio,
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

    pub fn grid(&self) -> Grid {
        self.groups.first().map_or(Grid::Apart, |group| group.grid)
    }

    pub fn is_together(&self) -> bool {
        self.grid() != Grid::Apart
    }

    /// What a cell with the mean number of UEs keeps for its control channels.
    pub fn mean_control_resources(&self) -> ControlResources {
        let per_cell = [ChannelKind::Pucch, ChannelKind::Srs]
            .map(|kind| self.ues_on(kind).div_ceil(self.cells()));
        control_resources(self.pucch.as_ref(), self.srs.as_ref(), per_cell)
    }

    pub fn cells(&self) -> usize {
        self.network
            .as_ref()
            .map_or(1, |network| network.cell_ids.len())
    }

    /// Its physical channels, each with its goal.
    pub fn channels(&self) -> impl Iterator<Item = (ChannelKind, &Goal)> {
        let pusch = self
            .groups
            .first()
            .map(|group| (ChannelKind::Pusch, &group.pusch.goal));
        let pucch = self
            .pucch
            .as_ref()
            .map(|control| (ChannelKind::Pucch, &control.goal));
        let srs = self
            .srs
            .as_ref()
            .map(|control| (ChannelKind::Srs, &control.goal));
        pusch.into_iter().chain(pucch).chain(srs)
    }

    pub fn goal(&self, kind: ChannelKind) -> Option<&Goal> {
        self.channels()
            .find(|(own, _)| *own == kind)
            .map(|(_, goal)| goal)
    }

    /// Gives every physical channel these targets.
    pub fn set_targets(&mut self, targets: &[f64]) {
        let of_groups = self.groups.iter_mut().map(|group| &mut group.pusch.goal);
        let of_pucch = self.pucch.iter_mut().map(|pucch| &mut pucch.goal);
        let of_srs = self.srs.iter_mut().map(|srs| &mut srs.goal);
        for goal in of_groups.chain(of_pucch).chain(of_srs) {
            goal.targets = targets.to_vec();
        }
    }

    /// Those of all its UEs, on every physical channel.
    pub fn fading_channels_mut(&mut self) -> impl Iterator<Item = &mut Channel> {
        let of_groups = self.groups.iter_mut().map(|group| &mut group.ues);
        let of_pucch = self.pucch.iter_mut().map(|pucch| &mut pucch.ues);
        let of_srs = self.srs.iter_mut().map(|srs| &mut srs.ues);
        of_groups
            .chain(of_pucch)
            .chain(of_srs)
            .map(|ues| &mut ues.channel)
    }

    /// The UEs that send one physical channel, in all cells together.
    pub fn ues_on(&self, kind: ChannelKind) -> usize {
        match kind {
            ChannelKind::Pusch => self.ues(),
            ChannelKind::Pucch => self.pucch.as_ref().map_or(0, |pucch| pucch.ues.count),
            ChannelKind::Srs => self.srs.as_ref().map_or(0, |srs| srs.ues.count),
        }
    }

    /// The fading channel of [`Self::first_ues`].
    pub fn channel(&self) -> &Channel {
        &self.first_ues().channel
    }

    /// Those of its first group, or else of its first physical channel.
    pub fn first_ues(&self) -> &UeSet {
        let pusch_ues = self.groups.first().map(|group| &group.ues);
        let ues = pusch_ues
            .or(self.pucch.as_ref().map(|pucch| &pucch.ues))
            .or(self.srs.as_ref().map(|srs| &srs.ues));
        ues.expect("a case has some physical channel")
    }

    /// The sequence ID in `cell`, given the `first` cell's. The two differ as the cell IDs do.
    pub fn sequence_id(&self, first: u32, cell: usize) -> u32 {
        const SEQUENCE_IDS: u32 = 1024;
        if self.carrier.rat == Rat::Lte {
            return self.cell_id(cell).into();
        }
        (first + SEQUENCE_IDS + u32::from(self.cell_id(cell)) - u32::from(self.cell_id(0)))
            % SEQUENCE_IDS
    }

    pub fn cell_id(&self, cell: usize) -> u16 {
        self.network
            .as_ref()
            .map_or(self.carrier.cell_id, |network| network.cell_ids[cell])
    }

    /// The number of UEs that send a PUSCH, in all cells together.
    pub fn ues(&self) -> usize {
        self.groups.iter().map(|group| group.ues.count).sum()
    }

    /// Whether a PUSCH can ever meet another signal.
    pub fn can_collide(&self) -> bool {
        let is_uncoordinated =
            self.cells() > 1 || self.groups.iter().any(|group| !group.access.is_scheduled());
        match self.grid() {
            Grid::Apart => self.ues() > 1 && is_uncoordinated,
            Grid::Together { avoids_control } => is_uncoordinated || !avoids_control,
        }
    }

    /// Whether a group's UEs share resources with others of their cell by design.
    pub fn may_share(&self, group: &Group) -> bool {
        match group.access {
            Access::Configured { sharing, .. } => {
                let occasions_per_cell =
                    group.legal_starts.packed.len() * group.pusch.hopping.phases().len();
                sharing > 1 || group.ues.count > self.cells() * occasions_per_cell
            }
            access => access == Access::GrantFree,
        }
    }

    /// Whether there is one UE with a full buffer and a fixed allocation, outside a network. Its
    /// transport blocks are then independent, and can be simulated one at a time.
    pub fn is_single_ue(&self) -> bool {
        self.network.is_none() && is_single_ue(&self.groups)
    }
}

/// [`Config::is_single_ue`] without the condition on the network.
pub fn is_single_ue(groups: &[Group]) -> bool {
    let [group] = groups else {
        return false;
    };
    group.access == Access::FixedAllocation
        && group.traffic == Traffic::FullBuffer
        && group.grid == Grid::Apart
}
