//! Reads `[traffic]`: when packets arrive, how large they are, and the delay and loss that they
//! tolerate.

use crate::error::Result;
use crate::scenario::config::{Packaging, Service, Traffic, Voice};
use crate::scenario::reader::Reader;

/// The usual file of 3GPP's FTP models, and the time after which one is dropped.
const FILE_BYTES: u64 = 500_000;
const FILES_PER_SECOND: f64 = 0.5;
const FILE_DISCARD_MS: f64 = 8000.0;
/// A full buffer has no packets. Its blocks are held to the default limit, however few they are.
const DEFAULT_MAX_LOSS: f64 = 0.02;

#[derive(Clone, Copy, PartialEq)]
enum TrafficKind {
    FullBuffer,
    Periodic,
    Poisson,
    Ftp3,
    Voice,
}

const KINDS: [(&str, TrafficKind); 5] = [
    ("full-buffer", TrafficKind::FullBuffer),
    ("periodic", TrafficKind::Periodic),
    ("poisson", TrafficKind::Poisson),
    ("ftp3", TrafficKind::Ftp3),
    ("voice", TrafficKind::Voice),
];

fn has_files(r: &Reader) -> bool {
    r.peek("traffic.kind", &KINDS) == Some(TrafficKind::Ftp3)
}

pub fn read(r: &mut Reader) -> Result<Traffic> {
    let period_seconds = |r: &mut Reader| Ok(r.float("traffic.period_ms", 0.01..=1e7)? / 1e3);
    let kind = r.word("traffic.kind", &KINDS)?;
    if kind == TrafficKind::Ftp3 {
        r.default("traffic.packets_per_second", FILES_PER_SECOND);
        r.default("traffic.max_delay_ms", FILE_DISCARD_MS);
        r.default("traffic.max_loss", 0.0);
    }
    Ok(match kind {
        TrafficKind::FullBuffer => Traffic::FullBuffer,
        TrafficKind::Periodic => Traffic::Periodic {
            seconds: period_seconds(r)?,
        },
        TrafficKind::Poisson | TrafficKind::Ftp3 => Traffic::Poisson {
            seconds: 1.0 / r.float("traffic.packets_per_second", 1e-4..=1e5)?,
        },
        TrafficKind::Voice => {
            let frame_seconds = period_seconds(r)?;
            Traffic::Voice(voice(r, frame_seconds)?)
        }
    })
}

fn voice(r: &mut Reader, frame_seconds: f64) -> Result<Voice> {
    let voice = Voice {
        frame_seconds,
        activity: r.fraction("traffic.activity", 0.01..=0.99)?,
        spurt_seconds: r.float("traffic.talk_spurt_ms", 0.01..=1e7)? / 1e3,
    };
    r.require(
        voice.chance_to_pause() <= 1.0 && voice.chance_to_talk() <= 1.0,
        r.culprit(&[
            "traffic.talk_spurt_ms",
            "traffic.activity",
            "traffic.period_ms",
        ]),
        "makes talk spurts or pauses shorter than a frame",
        "raise traffic.talk_spurt_ms",
    )?;
    Ok(voice)
}

/// By default a packet fills one transport block of `block_bits`. `least_block_bits` is the smallest
/// block that the UE may be granted.
pub fn packaging(
    r: &mut Reader,
    traffic: Traffic,
    [block_bits, least_block_bits]: [u64; 2],
) -> Result<Packaging> {
    if traffic == Traffic::FullBuffer {
        return Ok(Packaging::default());
    }
    let bytes =
        |r: &mut Reader, key, least: u64| r.given(key, |r, key| r.int(key, least..=1 << 30));
    let key = "traffic.header_bytes";
    let header_bits = 8 * bytes(r, key, 0)?.unwrap_or(0);
    r.require(
        header_bits < least_block_bits,
        key,
        format!("leaves no room in the smallest block, of {least_block_bits} bits"),
        "lower it, or raise scheduler.min_prbs",
    )?;
    let packet_bytes = bytes(r, "traffic.packet_bytes", 1)?.or(has_files(r).then_some(FILE_BYTES));
    let packet_bits = packet_bytes.map_or(block_bits - header_bits, |bytes| 8 * bytes);
    let mut sid_bits = 0;
    if matches!(traffic, Traffic::Voice(_)) {
        sid_bits = 8 * r.int::<u64>("traffic.sid_bytes", 1..=1000)?;
    }
    let modes = [("unacknowledged", false), ("acknowledged", true)];
    let is_acknowledged = r.given("traffic.rlc", |r, key| r.word(key, &modes))?;
    Ok(Packaging {
        packet_bits,
        sid_bits,
        header_bits,
        is_acknowledged: is_acknowledged.unwrap_or(has_files(r)),
    })
}

/// `grant_wait_seconds` is how long a packet may have to queue even in an empty cell.
pub fn service(r: &mut Reader, traffic: Traffic, grant_wait_seconds: f64) -> Result<Service> {
    let key = "traffic.discard_ms";
    let discard_seconds = match traffic {
        Traffic::FullBuffer => None,
        _ => r
            .given(key, |r, key| r.float(key, 0.0..=1e7))?
            .or(has_files(r).then_some(FILE_DISCARD_MS))
            .map(|ms| ms / 1e3),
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
    let max_delay_seconds = r.float("traffic.max_delay_ms", 0.0..=1e7)? / 1e3;
    let max_loss = r.fraction("traffic.max_loss", 0.0..=0.5)?;
    let needs_none =
        max_loss == 0.0 || (traffic == Traffic::FullBuffer && max_loss >= DEFAULT_MAX_LOSS);
    Ok(Service {
        max_delay_seconds,
        max_loss,
        // The window may cut one of them off.
        fewest_packets: if needs_none {
            0
        } else {
            (1.0 / max_loss).round() as u64 - 1
        },
        discard_seconds,
    })
}
