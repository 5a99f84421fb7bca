//! A uniformly drawn position for each interval. Outside the standard.

use super::{Grant, HopRule, Misfit, Moment};
use crate::numeric::stream::Key;

/// UEs that share a draw move together, so a scheduler can keep them apart.
#[derive(Debug)]
pub struct Random {
    pub interval_slots: u64,
    pub bwp_prbs: u16,
}

impl HopRule for Random {
    fn place(&self, at: Moment, grant: &Grant, prbs: u16) -> Result<(u32, u16), Misfit> {
        let (hop, positions) = (at.slot / self.interval_slots, self.bwp_prbs - prbs + 1);
        let shift = Key::new(grant.draw).with(hop).below(usize::from(positions)) as u16;
        Ok((hop as u32, (grant.start_prb + shift) % positions))
    }

    fn period_slots(&self) -> u64 {
        self.interval_slots
    }

    fn draws(&self) -> bool {
        true
    }

    fn is_standard(&self) -> bool {
        false
    }
}
