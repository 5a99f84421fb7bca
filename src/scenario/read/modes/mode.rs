//! What the reader of a hopping mode is given, and what it returns.

use std::sync::Arc;

use crate::error::Result;
use crate::hopping::repetition::Timing;
use crate::hopping::rules::HopRule;
use crate::hopping::rules::nr::OffsetHopping;
use crate::scenario::config::Carrier;
use crate::scenario::read::bundling::BundlingConfig;
use crate::scenario::read::grant::{HoppingBits, Signalling};
use crate::scenario::reader::Reader;
use crate::standard::Rat;

pub const MODE: &str = "pusch.hopping.mode";
pub const CELL_OFFSETS: &str = "pusch.hopping.cell_offsets_prbs";
pub const INTERVAL: &str = "pusch.hopping.interval_slots";

/// One value of `pusch.hopping.mode`.
#[derive(Clone, Copy)]
pub struct ModeEntry {
    pub name: &'static str,
    /// The technology that has the mode. `None` if it works with both.
    pub rat: Option<Rat>,
    pub read: fn(&mut Reader, &ModeContext) -> Result<Mode>,
}

/// The PUSCH that is to hop, in one cell.
pub struct ModeContext<'a> {
    pub carrier: &'a Carrier,
    pub signalling: &'a Signalling,
    pub timing: &'a Timing,
    /// The size of the allocation.
    pub prbs: u16,
    /// The cell's index in the network.
    pub cell: usize,
    pub cell_id: u16,
    pub bundling: Option<BundlingConfig>,
}

pub struct Mode {
    /// `None` if it does not hop.
    pub name: Option<&'static str>,
    pub rule: Arc<dyn HopRule>,
    /// The key to change if a hop does not fit.
    pub key: &'static str,
    pub bits: HoppingBits,
    /// The first PRB of a UE with a fixed allocation, if the mode decides that.
    pub start_prb: Option<u16>,
    /// A copy of the rule if the user chooses its offsets, so that an error can suggest others.
    pub adjustable: Option<OffsetHopping>,
}

impl Mode {
    pub fn new(rule: impl HopRule + 'static, key: &'static str) -> Self {
        Self {
            name: None,
            rule: Arc::new(rule),
            key,
            bits: HoppingBits::default(),
            start_prb: None,
            adjustable: None,
        }
    }

    pub fn is_inter_slot(&self) -> bool {
        self.name == Some("inter-slot")
    }
}
