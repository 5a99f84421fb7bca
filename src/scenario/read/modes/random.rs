//! The mode "random", which is outside the standard: each interval has a uniformly drawn position.

use super::mode::{INTERVAL, MODE, Mode, ModeContext, ModeEntry};
use crate::error::Result;
use crate::hopping::rules::{Grant, Hop, HopContext, HopError, HopRule};
use crate::numeric::stream::Key;
use crate::scenario::reader::Reader;
use crate::standard::units::PrbCount;

pub const MODES: &[ModeEntry] = &[ModeEntry {
    name: "random",
    rat: None,
    read,
}];

/// UEs that share a draw move together, so a scheduler can keep them apart.
#[derive(Debug)]
struct Random {
    interval_slots: u64,
    bwp_prbs: u16,
}

impl HopRule for Random {
    fn hop(
        &self,
        at: HopContext,
        grant: &Grant,
        width: PrbCount,
    ) -> std::result::Result<Hop, HopError> {
        let interval = at.slot.0 / self.interval_slots;
        let positions = self.bwp_prbs - width.0 + 1;
        let offset = Key::new(grant.draw)
            .with(interval)
            .below(usize::from(positions)) as u16;
        Ok(Hop {
            number: interval as u32,
            start: (grant.rb_start() + PrbCount(offset)) % PrbCount(positions),
        })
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

fn read(r: &mut Reader, context: &ModeContext) -> Result<Mode> {
    let rule = Random {
        interval_slots: r.default(INTERVAL, 1).int(INTERVAL, 1..=1024)?,
        bwp_prbs: context.signalling.bwp_prbs,
    };
    Ok(Mode::new(rule, MODE))
}
