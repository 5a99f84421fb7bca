//! The UEs of the PUCCH and the SRS, and whether they share the PUSCH's grid.

use super::{Goal, UeSet};
use crate::hopping::pucch::Pucch;
use crate::hopping::reserved::{ControlResources, Cycle};
use crate::hopping::srs::Srs;

/// How the cells get their PUCCH hopping IDs, or the UEs their SRS resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    /// In turn, and alike in every drop.
    Planned,
    /// Drawn afresh in each drop.
    Random,
}

/// The PUCCH or the SRS: who sends it, and on which resources.
#[derive(Clone, Debug)]
pub struct Control<T> {
    pub ues: UeSet,
    /// A cell's UEs take these in turn. The first is the scenario's own.
    pub resources: Vec<T>,
    pub assignment: Assignment,
    pub goal: Goal,
    /// The linear power of each UE after the first, over that one's. With any, only the first counts.
    pub interferer_gains: Vec<f32>,
}

/// What a cell keeps for so many UEs on the PUCCH, and so many on the SRS.
pub fn control_resources(
    pucch: Option<&Control<Pucch>>,
    srs: Option<&Control<Srs>>,
    [pucch_ues, srs_ues]: [usize; 2],
) -> ControlResources {
    let of_pucch = |own: &Control<Pucch>| {
        Cycle::of_pucch(&own.resources[..pucch_ues.min(own.resources.len())])
    };
    let of_srs = |own: &Control<Srs>| {
        let in_use = if own.assignment == Assignment::Random {
            usize::MAX
        } else {
            srs_ues
        };
        Cycle::of_srs(&own.resources[..in_use.min(own.resources.len())])
    };
    ControlResources {
        pucch: pucch.map(of_pucch).unwrap_or_default(),
        srs: srs.map(of_srs).unwrap_or_default(),
    }
}

/// Whether the physical channels hear each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grid {
    Apart,
    Together {
        /// Whether the PUSCH keeps clear of its cell's PUCCH and SRS.
        avoids_control: bool,
    },
}

impl Grid {
    pub const AVOIDING: Self = Self::Together {
        avoids_control: true,
    };
}
