//! `[ues]`, `[traffic]` and `[scheduler]`.

use crate::error::Result;
use crate::scenario::reader::Reader;
use crate::scenario::settings::{Access, Traffic};

pub fn read(r: &mut Reader) -> Result<(usize, Traffic, Access)> {
    let count = r.int("ues.count", 1..=1000)?;
    let traffic = match r.word("traffic.kind", &[("full-buffer", 0), ("periodic", 1), ("poisson", 2)])? {
        0 => Traffic::FullBuffer,
        1 => Traffic::Periodic { seconds: r.float("traffic.period_ms", 0.01..=1e7)? / 1e3 },
        _ => Traffic::Poisson { seconds: 1.0 / r.float("traffic.packets_per_second", 1e-4..=1e5)? },
    };
    let access = if r.word("scheduler.kind", &[("round-robin", true), ("grant-free", false)])? {
        let adaptive = r.word("scheduler.retransmission", &[("same-prbs", false), ("adaptive", true)])?;
        if count == 1 { Access::Alone } else { Access::RoundRobin { adaptive } }
    } else {
        Access::GrantFree
    };
    Ok((count, traffic, access))
}
