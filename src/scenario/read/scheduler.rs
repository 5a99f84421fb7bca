//! Reads `[scheduler]`: how a group's UEs get their PRBs and their MCS.

use crate::error::Result;
use crate::scenario::config::{Access, Policy, Retransmission, Sounding, Traffic};
use crate::scenario::reader::Reader;

pub const MIN_PRBS: &str = "scheduler.min_prbs";

#[derive(Clone, Copy, PartialEq)]
enum SchedulerKind {
    RoundRobin,
    ProportionalFair,
    ConfiguredGrant,
    GrantFree,
}

/// The only UE of a case needs no scheduler, unless that measures its channel.
pub fn access(r: &mut Reader, traffic: Traffic, is_only_ue: bool) -> Result<Access> {
    let kinds = [
        ("round-robin", SchedulerKind::RoundRobin),
        ("proportional-fair", SchedulerKind::ProportionalFair),
        ("configured-grant", SchedulerKind::ConfiguredGrant),
        ("grant-free", SchedulerKind::GrantFree),
    ];
    let kind = r.word("scheduler.kind", &kinds)?;
    Ok(match kind {
        SchedulerKind::GrantFree => Access::GrantFree,
        SchedulerKind::ConfiguredGrant => Access::Configured {
            retransmission: retransmission(r)?,
            sharing: r.int("scheduler.ues_per_occasion", 1..=1000)?,
        },
        SchedulerKind::RoundRobin | SchedulerKind::ProportionalFair => {
            let policy = policy(r, kind, traffic)?;
            if is_only_ue && !policy.measures() && !r.has(MIN_PRBS) {
                Access::FixedAllocation
            } else {
                Access::Scheduled(policy)
            }
        }
    })
}

pub fn retransmission(r: &mut Reader) -> Result<Retransmission> {
    let choices = [
        ("same-prbs", Retransmission::SamePrbs),
        ("adaptive", Retransmission::Adaptive),
    ];
    r.word("scheduler.retransmission", &choices)
}

/// A proportional-fair scheduler by default selects PRBs, and adapts the MCS where it can.
fn policy(r: &mut Reader, kind: SchedulerKind, traffic: Traffic) -> Result<Policy> {
    let mut policy = Policy {
        retransmission: retransmission(r)?,
        ..Policy::default()
    };
    let is_fair = kind == SchedulerKind::ProportionalFair;
    let has_full_buffer = traffic == Traffic::FullBuffer;

    let key = "scheduler.link_adaptation";
    let adapts_mcs = r.default(key, is_fair && has_full_buffer).flag(key)?;
    let key = "scheduler.frequency_selective";
    let is_frequency_selective = r.default(key, is_fair).flag(key)?;

    if is_fair {
        policy.fairness_slots = Some(r.float("scheduler.fairness_slots", 1.0..=10_000.0)? as f32);
    }
    if is_frequency_selective {
        policy.sounding = Some(sounding(r)?);
    }
    if adapts_mcs {
        policy.first_bler = Some(r.fraction("scheduler.first_bler", 0.01..=0.5)? as f32);
    }
    if policy.measures() {
        policy.delay_slots = r.int("scheduler.measurement_delay_slots", 1..=1000)?;
    }
    Ok(policy)
}

fn sounding(r: &mut Reader) -> Result<Sounding> {
    let key = "scheduler.sounding";
    let uses_srs = r.word(key, &[("ideal", false), ("srs", true)])?;
    if uses_srs {
        r.require(
            r.has_table("srs"),
            key,
            "needs an SRS to listen to",
            "add an [srs] table",
        )?;
        return Ok(Sounding::Srs);
    }
    let period_slots = r.int("scheduler.sounding_period_slots", 1..=2560)?;
    Ok(Sounding::Ideal { period_slots })
}

/// The numbers of PRBs below `prbs` that a scheduler may grant, widest first.
pub fn narrower_widths(r: &mut Reader, access: Access, prbs: u16) -> Result<Vec<u16>> {
    /// They are under 2 dB apart but for the last, and all suit transform precoding.
    const WIDTHS: [u16; 16] = [256, 192, 128, 96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1];
    if !access.is_scheduled() || !r.has(MIN_PRBS) {
        return Ok(Vec::new());
    }
    let fewest = r.int(MIN_PRBS, 1..=prbs)?;
    let between = WIDTHS
        .into_iter()
        .filter(|&width| fewest < width && width < prbs);
    Ok(between.chain((fewest < prbs).then_some(fewest)).collect())
}
