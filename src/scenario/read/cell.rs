//! `[ues]`, `[traffic]` and `[scheduler]`.

use super::network::REACH_M;
use crate::channel::large_scale::coupling::Network;
use crate::error::Result;
use crate::numeric::Complex64;
use crate::scenario::config::{
    Access, NetworkConfig, Policy, Retransmission, Service, Sounding, Traffic,
};
use crate::scenario::reader::Reader;

/// The UEs in all cells together, and their positions if those are listed.
pub fn ues(r: &mut Reader, network: Option<&NetworkConfig>) -> Result<(usize, Vec<Complex64>)> {
    let key = "ues.positions_m";
    if let Some(Network {
        layout,
        environment,
        ..
    }) = network
        .map(|network| &network.geometry)
        .filter(|_| r.has(key))
    {
        let positions = r.points(key, -REACH_M..=REACH_M)?;
        let nearest = |point: &Complex64| {
            layout
                .sites
                .iter()
                .map(|site| (point - site).norm_sqr().sqrt())
                .fold(f64::MAX, f64::min)
        };
        let farthest = positions.iter().map(nearest).fold(0.0, f64::max);
        if layout.wraps() && farthest > 0.6 * layout.isd_m {
            r.warn(
                key,
                "has a UE outside the area that wraps around, so it comes in again opposite; see network.wrap_around",
            );
        } else if farthest > *environment.valid_distances_m(false).end() {
            r.warn(
                key,
                "has a UE beyond the 5 km of the path loss (TR 38.901 §7.4.1)",
            );
        }
        return Ok((positions.len(), positions));
    }
    Ok((
        r.int("ues.count", 1..=1000)? * network.map_or(1, |network| network.cell_ids.len()),
        Vec::new(),
    ))
}

pub fn traffic(r: &mut Reader) -> Result<Traffic> {
    Ok(
        match r.word(
            "traffic.kind",
            &[("full-buffer", 0), ("periodic", 1), ("poisson", 2)],
        )? {
            0 => Traffic::FullBuffer,
            1 => Traffic::Periodic {
                seconds: r.float("traffic.period_ms", 0.01..=1e7)? / 1e3,
            },
            _ => Traffic::Poisson {
                seconds: 1.0 / r.float("traffic.packets_per_second", 1e-4..=1e5)?,
            },
        },
    )
}

/// `least_wait` is the seconds that every packet may have to queue.
pub fn service(r: &mut Reader, traffic: Traffic, least_wait: f64) -> Result<Service> {
    let key = "traffic.discard_ms";
    let discard = if traffic == Traffic::FullBuffer {
        None
    } else {
        r.given(key, |r, key| r.float(key, 0.0..=1e7))?
    };
    let help = format!(
        "a packet may wait {} ms for its grant and the next slot; choose more",
        least_wait * 1e3
    );
    r.require(
        discard.is_none_or(|ms| ms / 1e3 >= least_wait),
        key,
        "throws packets away before they can be sent",
        help,
    )?;
    Ok(Service {
        max_delay_seconds: r.float("traffic.max_delay_ms", 0.0..=1e7)? / 1e3,
        max_loss: r.fraction("traffic.max_loss", 0.0..=0.5)?,
        discard_seconds: discard.map(|ms| ms / 1e3),
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    RoundRobin,
    Fair,
    Configured,
    GrantFree,
}

/// Whether a retransmission may take other PRBs.
pub fn retransmission(r: &mut Reader) -> Result<Retransmission> {
    r.word(
        "scheduler.retransmission",
        &[
            ("same-prbs", Retransmission::SamePrbs),
            ("adaptive", Retransmission::Adaptive),
        ],
    )
}

/// `alone` says whether there is only one UE in all.
pub fn access(r: &mut Reader, traffic: Traffic, alone: bool) -> Result<Access> {
    let kinds = [
        ("round-robin", Kind::RoundRobin),
        ("proportional-fair", Kind::Fair),
        ("configured-grant", Kind::Configured),
        ("grant-free", Kind::GrantFree),
    ];
    let kind = r.word("scheduler.kind", &kinds)?;
    if kind == Kind::GrantFree {
        return Ok(Access::GrantFree);
    }
    let retransmission = retransmission(r)?;
    if kind == Kind::Configured {
        return Ok(Access::Configured {
            sharing: r.int("scheduler.ues_per_occasion", 1..=1000)?,
            retransmission,
        });
    }
    let (fair, full, key) = (
        kind == Kind::Fair,
        traffic == Traffic::FullBuffer,
        "scheduler.link_adaptation",
    );
    let adapts = r.default(key, fair && full).flag(key)?;
    r.require(
        full || !adapts,
        key,
        "needs full buffers, as a packet is one transport block of a fixed size",
        "leave it out",
    )?;
    let selective = r
        .default("scheduler.frequency_selective", fair)
        .flag("scheduler.frequency_selective")?;
    let mut policy = Policy {
        retransmission,
        fairness_slots: fair
            .then(|| r.float("scheduler.fairness_slots", 1.0..=10_000.0))
            .transpose()?
            .map(|slots| slots as f32),
        sounding: selective.then(|| sounding(r)).transpose()?,
        first_bler: adapts
            .then(|| r.fraction("scheduler.first_bler", 0.01..=0.5))
            .transpose()?
            .map(|bler| bler as f32),
        delay_slots: 0,
    };
    if policy.measures() {
        policy.delay_slots = r.int("scheduler.measurement_delay_slots", 1..=1000)?;
    }
    Ok(if alone && !policy.measures() {
        Access::FixedAllocation
    } else {
        Access::Scheduled(policy)
    })
}

fn sounding(r: &mut Reader) -> Result<Sounding> {
    if !r.word("scheduler.sounding", &[("ideal", false), ("srs", true)])? {
        return Ok(Sounding::Ideal {
            period_slots: r.int("scheduler.sounding_period_slots", 1..=2560)?,
        });
    }
    r.require(
        r.has_table("srs"),
        "scheduler.sounding",
        "needs an SRS to listen to",
        "add an [srs] table",
    )?;
    Ok(Sounding::Srs)
}
