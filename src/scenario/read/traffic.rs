//! Reads `[traffic]`: when packets arrive, and the delay and loss that they tolerate.

use crate::error::Result;
use crate::scenario::config::{Service, Traffic};
use crate::scenario::reader::Reader;

#[derive(Clone, Copy)]
enum TrafficKind {
    FullBuffer,
    Periodic,
    Poisson,
}

pub fn read(r: &mut Reader) -> Result<Traffic> {
    let kinds = [
        ("full-buffer", TrafficKind::FullBuffer),
        ("periodic", TrafficKind::Periodic),
        ("poisson", TrafficKind::Poisson),
    ];
    Ok(match r.word("traffic.kind", &kinds)? {
        TrafficKind::FullBuffer => Traffic::FullBuffer,
        TrafficKind::Periodic => Traffic::Periodic {
            seconds: r.float("traffic.period_ms", 0.01..=1e7)? / 1e3,
        },
        TrafficKind::Poisson => Traffic::Poisson {
            seconds: 1.0 / r.float("traffic.packets_per_second", 1e-4..=1e5)?,
        },
    })
}

/// `grant_wait_seconds` is how long a packet may have to queue even in an empty cell.
pub fn service(r: &mut Reader, traffic: Traffic, grant_wait_seconds: f64) -> Result<Service> {
    let key = "traffic.discard_ms";
    let discard_seconds = match traffic {
        Traffic::FullBuffer => None,
        _ => r.given(key, |r, key| Ok(r.float(key, 0.0..=1e7)? / 1e3))?,
    };
    let grant_wait_ms = grant_wait_seconds * 1e3;
    r.require(
        discard_seconds.is_none_or(|seconds| seconds >= grant_wait_seconds),
        key,
        "throws packets away before they can be sent",
        format!(
            "a packet may wait {grant_wait_ms} ms for its grant and the next slot; choose more"
        ),
    )?;
    Ok(Service {
        max_delay_seconds: r.float("traffic.max_delay_ms", 0.0..=1e7)? / 1e3,
        max_loss: r.fraction("traffic.max_loss", 0.0..=0.5)?,
        discard_seconds,
    })
}
