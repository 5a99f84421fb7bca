//! How a group's UEs get their PRBs and their power.

use crate::numeric::to_db;

/// How a frequency-selective scheduler learns the channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sounding {
    /// It is told the true channel once in each period.
    Ideal { period_slots: u64 },
    /// It estimates the channel from the scenario's SRS.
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
    /// The window over which a proportional-fair scheduler averages throughput. `None` is round
    /// robin.
    pub fairness_slots: Option<f32>,
    /// `None` unless the scheduler is frequency-selective.
    pub sounding: Option<Sounding>,
    /// The target BLER of first transmissions. `None` without link adaptation.
    pub first_bler: Option<f32>,
    /// The time from a measurement to the first transmission that can use it.
    pub delay_slots: u64,
}

impl Policy {
    /// Whether the scheduler acts on measurements of the channel or of the throughput.
    pub fn measures(self) -> bool {
        self.fairness_slots.is_some() || self.sounding.is_some() || self.first_bler.is_some()
    }
}

/// How a UE gets its PRBs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    /// It is the only UE, and keeps the scenario's allocation.
    FixedAllocation,
    /// A scheduler grants each transmission.
    Scheduled(Policy),
    /// A configured grant, or SPS in LTE. At least `sharing` UEs share each occasion.
    Configured {
        sharing: usize,
        retransmission: Retransmission,
    },
    /// It draws its PRBs at random.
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

    /// The default policy stands in where there is no scheduler.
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

/// Power control, TS 38.213 §7.1.1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PowerControl {
    pub p0_dbm: f64,
    pub alpha: f64,
    pub max_dbm: f64,
    /// What the MPR counts from: the power of the UE's class, or a higher `max_dbm`.
    pub rated_dbm: f64,
    /// What a closed loop aims for, after combining. `None` leaves the loop open.
    pub target_sinr_db: Option<f64>,
}

impl PowerControl {
    /// The closed loop moves the power by at most this much either way.
    pub const MOST_OFFSET_DB: f64 = 30.0;

    /// P_0 + 10 log10(M) + α PL, for a `bandwidth` M in units of 180 kHz.
    pub fn wanted_dbm(self, bandwidth: f64, loss_db: f64) -> f64 {
        self.p0_dbm + to_db(bandwidth) + self.alpha * loss_db
    }

    /// What the open loop gives, within the UE's limit.
    pub fn power_dbm(self, bandwidth: f64, loss_db: f64) -> f64 {
        self.max_dbm.min(self.wanted_dbm(bandwidth, loss_db))
    }
}
