//! What the reader of a physical channel is told about the case, and what it reports back.

use crate::channel::Channel;
use crate::error::Error;
use crate::link::pusch::Receiver;
use crate::scenario::config::{Carrier, Grid, NetworkConfig};

/// The settings that all groups and physical channels of a case share.
pub struct CaseContext<'a> {
    pub carrier: &'a Carrier,
    pub receiver: Receiver,
    /// The fading channel without a Doppler shift, which each group sets for itself.
    pub channel: &'a Channel,
    pub network: Option<&'a NetworkConfig>,
    pub group_count: usize,
    pub grid: Grid,
}

impl CaseContext<'_> {
    /// The physical cell ID of each cell.
    pub fn cell_ids(&self) -> &[u16] {
        match self.network {
            Some(network) => &network.cell_ids,
            None => std::slice::from_ref(&self.carrier.cell_id),
        }
    }

    pub fn cells(&self) -> usize {
        self.cell_ids().len()
    }
}

/// What reading one channel finds out about the whole case.
#[derive(Default)]
pub struct Findings {
    /// The name of the hopping mode, if the channel hops.
    pub mode: Option<&'static str>,
    /// Why the case has a pattern but cannot be simulated.
    pub unrunnable: Option<Error>,
    /// Why no transport block can ever be decoded.
    pub undecodable: Option<Error>,
}

impl Findings {
    /// Keeps each finding, and takes those that are missing from `later`.
    pub fn or(self, later: Self) -> Self {
        Self {
            mode: self.mode.or(later.mode),
            unrunnable: self.unrunnable.or(later.unrunnable),
            undecodable: self.undecodable.or(later.undecodable),
        }
    }
}
