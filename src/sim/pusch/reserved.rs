//! Which hops of a PUSCH land on the resources that its cell keeps for the PUCCH and the SRS.

use std::sync::Arc;

use crate::hopping::Segment;
use crate::hopping::reserved::{ControlResources, Cycle};
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::config::Config;

#[derive(Clone, Debug, Default)]
pub struct Reserved {
    pub resources: Arc<ControlResources>,
    /// The period of a single UE's hop pattern, in slots; otherwise 0.
    single_ue_period: u64,
}

impl Reserved {
    /// For the mean number of UEs in a cell.
    pub fn new(config: &Config) -> Self {
        let period = || config.groups[0].pusch.hopping.period_slots();
        Self {
            resources: Arc::new(config.mean_control_resources()),
            single_ue_period: if config.is_single_ue() { period() } else { 0 },
        }
    }

    /// Whether a segment meets the PUCCH, and whether it meets the SRS.
    ///
    /// A single UE's trials all begin within one period of its own pattern. They stand for all such
    /// periods, so each trial is moved by a random number of them against the other's cycle.
    pub fn overlaps(&self, segment: &Segment, drop_key: Key) -> [bool; 2] {
        let overlaps = |cycle: &Cycle| {
            let periods = drop_key
                .purpose(Purpose::Window)
                .below(cycle.len().max(1) as usize);
            cycle.overlaps(segment, self.single_ue_period * periods as u64)
        };
        [&self.resources.pucch, &self.resources.srs].map(overlaps)
    }
}
