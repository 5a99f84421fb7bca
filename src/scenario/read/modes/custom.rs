//! The mode "custom", which is outside the standard: the hops follow a list of first PRBs.

use super::mode::{INTERVAL, Mode, ModeContext, ModeEntry};
use crate::error::Result;
use crate::hopping::rules::{Grant, Hop, HopContext, HopError, HopRule};
use crate::scenario::reader::Reader;
use crate::standard::units::PrbCount;

pub const MODES: &[ModeEntry] = &[ModeEntry {
    name: "custom",
    rat: None,
    read,
}];

/// A UE that starts on the list's first PRB follows the list. Any other keeps a fixed distance from
/// it.
#[derive(Debug)]
struct Custom {
    start_prbs: Vec<u16>,
    interval_slots: u64,
    bwp_prbs: u16,
}

impl HopRule for Custom {
    fn hop(
        &self,
        at: HopContext,
        grant: &Grant,
        _: PrbCount,
    ) -> std::result::Result<Hop, HopError> {
        let entry = (at.slot.0 / self.interval_slots % self.start_prbs.len() as u64) as usize;
        let offset = PrbCount(self.start_prbs[entry] + self.bwp_prbs - self.start_prbs[0]);
        Ok(Hop {
            number: entry as u32,
            start: (grant.rb_start() + offset) % PrbCount(self.bwp_prbs),
        })
    }

    fn period_slots(&self) -> u64 {
        self.interval_slots * self.start_prbs.len() as u64
    }

    fn is_standard(&self) -> bool {
        false
    }
}

fn read(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    let key = "pusch.hopping.start_prbs";
    let bwp_prbs = context.signalling.bwp_prbs;
    let start_prbs = r.ints(key, 0..=bwp_prbs - context.prbs)?;
    let interval_slots = r.default(INTERVAL, 1).int(INTERVAL, 1..=1024)?;
    let start_prb = Some(start_prbs[0]);
    let rule = Custom {
        start_prbs,
        interval_slots,
        bwp_prbs,
    };
    Ok(Mode {
        start_prb,
        ..Mode::new(rule, key)
    })
}
