//! Settings that hopsim runs although the standard does not allow them.

use crate::standard::Rat;

/// A rule of the standard that a scenario may break and still run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// The TDD pattern divides 20 ms.
    TddPeriod,
    /// SSB bursts recur every 5, 10, 20, 40, 80 or 160 ms.
    SsbPeriod,
    /// An SSB is never on uplink symbols.
    SsbOnUplink,
    /// A PUSCH hops in one of the standard's modes.
    HoppingMode(Rat),
    /// NR's inter-slot hopping is for a PUSCH of several slots.
    InterSlotHopping,
    /// Below 50 PRBs a grant chooses from two offsets.
    OffsetList,
    /// The base station assigns the PRBs.
    AssignedPrbs(Rat),
    /// Some grant's frequency-domain field can carry the allocation.
    GrantField(Rat),
    /// DM-RS symbols come from the tables.
    DmrsPositions,
    /// A configured grant on DCI 0_0's time allocation table repeats `repK` times.
    ConfiguredRepetitions,
    /// A configured grant's repetitions fit its period.
    RepetitionsInPeriod,
    /// A MsgA has redundancy version 0.
    MsgARedundancyVersion,
    /// A MsgA lies in one RB set.
    MsgARbSet,
    /// A MsgA takes consecutive interlaces.
    MsgAInterlaces,
    /// Allocation type 0 is contiguous, or in FR1 almost contiguous.
    Contiguity,
    /// DCI 0_2 has no allocation type 2.
    InterlacedDci,
    /// At 15 kHz a grant gives adjacent interlaces, or a listed set.
    InterlaceSet,
    /// An interlace has at least 10 PRBs in the bandwidth part.
    InterlaceSize,
    /// A cell interlaces both the PUSCH and the PUCCH, or neither.
    InterlacedCell,
    /// A guard band is used only together with the RB sets on both sides.
    GuardBand,
    /// A common PUCCH resource is a row of its table.
    CommonPucchRow,
    /// A common PUCCH resource carries HARQ-ACK only.
    CommonPucchPayload,
    /// A common PUCCH resource hops.
    CommonPucchHopping,
    /// An LTE PUCCH hops.
    LtePucchHopping,
    /// An interlaced PUCCH has 10 or 11 PRBs.
    PucchInterlaceSize,
    /// The hops of a PUCCH lie in one RB set.
    PucchRbSet,
    /// The hops of an SRS lie in one RB set.
    SrsRbSet,
}

impl Rule {
    /// Where the standard states it.
    pub fn clause(self) -> &'static str {
        match self {
            Self::TddPeriod | Self::SsbOnUplink => "TS 38.213 §11.1",
            Self::SsbPeriod => "TS 38.331, ssb-PeriodicityServingCell",
            Self::HoppingMode(Rat::Nr) => "TS 38.214 §6.3",
            Self::HoppingMode(Rat::Lte) => "TS 36.213 §8.4",
            Self::InterSlotHopping | Self::OffsetList => "TS 38.214 §6.3.1",
            Self::AssignedPrbs(Rat::Nr) => "TS 38.214 §6.1.2.2, §6.1.2.3",
            Self::AssignedPrbs(Rat::Lte) => "TS 36.213 §8.1",
            Self::GrantField(Rat::Nr) => "TS 38.212 §7.3.1.1, TS 38.213 §8.3",
            Self::GrantField(Rat::Lte) => "TS 36.213 §6.2, §8.4",
            Self::DmrsPositions => "TS 38.211 §6.4.1.1.3",
            Self::ConfiguredRepetitions => "TS 38.214 §6.1.2.3; TS 38.331, repK",
            Self::RepetitionsInPeriod => "TS 38.214 §6.1.2.3.1",
            Self::MsgARedundancyVersion | Self::MsgARbSet | Self::MsgAInterlaces => {
                "TS 38.213 §8.1A"
            }
            Self::Contiguity => "TS 38.214 §6.1.2.2.1",
            Self::InterlacedDci => "TS 38.212 §7.3.1.1.3",
            Self::InterlaceSet => "TS 38.214 §6.1.2.2.3",
            Self::InterlaceSize => "TS 38.211 §4.4.4.6",
            Self::InterlacedCell => "TS 38.214 §6.1.2.2, TS 38.213 §9.2.1",
            Self::GuardBand => "TS 38.214 §7, §6.1.2.2.3",
            Self::CommonPucchRow => "TS 38.213 table 9.2.1-1",
            Self::CommonPucchPayload
            | Self::CommonPucchHopping
            | Self::PucchInterlaceSize
            | Self::PucchRbSet => "TS 38.213 §9.2.1",
            Self::LtePucchHopping => "TS 36.211 §5.4.3",
            Self::SrsRbSet => "TS 38.214 §6.2.1.1",
        }
    }
}

/// One way in which a case is outside the standard.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Departure {
    pub rule: Rule,
    /// `None` for a key whose very purpose is to leave the standard.
    pub warning: Option<String>,
}
