//! A list of positions taken in turn. Outside the standard.

use super::{Grant, HopRule, Misfit, Moment};

/// A UE that starts on the list's first PRB follows the list; any other follows it at a distance.
#[derive(Debug)]
pub struct Custom {
    pub start_prbs: Vec<u16>,
    pub interval_slots: u64,
    pub bwp_prbs: u16,
}

impl HopRule for Custom {
    fn place(&self, at: Moment, grant: &Grant, _: u16) -> Result<(u32, u16), Misfit> {
        let hop = (at.slot / self.interval_slots % self.start_prbs.len() as u64) as usize;
        Ok((hop as u32, (grant.start_prb + self.start_prbs[hop] + self.bwp_prbs - self.start_prbs[0]) % self.bwp_prbs))
    }

    fn period_slots(&self) -> u64 {
        self.interval_slots * self.start_prbs.len() as u64
    }

    fn is_standard(&self) -> bool {
        false
    }
}
