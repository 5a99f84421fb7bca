//! A uniformly drawn position for each interval. Outside the standard.

use super::{Context, Entry, INTERVAL, MODE, Mode};
use crate::error::Result;
use crate::hopping::rules::{Grant, HopContext, HopError, HopRule};
use crate::numeric::stream::Key;
use crate::scenario::reader::Reader;

pub const MODES: &[Entry] = &[("random", (None, read))];

/// UEs that share a draw move together, so a scheduler can keep them apart.
#[derive(Debug)]
struct Random {
    interval_slots: u64,
    bwp_prbs: u16,
}

impl HopRule for Random {
    fn place(
        &self,
        at: HopContext,
        grant: &Grant,
        prbs: u16,
    ) -> std::result::Result<(u32, u16), HopError> {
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

fn read(r: &mut Reader, context: &Context) -> Result<Mode> {
    Ok(Mode::new(
        Random {
            interval_slots: r.default(INTERVAL, 1).int(INTERVAL, 1..=1024)?,
            bwp_prbs: context.signalling.bwp_prbs,
        },
        MODE,
    ))
}
