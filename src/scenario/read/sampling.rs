//! Reads `run.sampling`: whether rare errors are sought by importance sampling, and what can stand in its way.

use super::run::Workload;
use crate::channel::Channel;
use crate::error::Result;
use crate::scenario::config::{Access, Grid, Group, Sampling, Traffic, is_single_ue};
use crate::scenario::reader::Reader;
use crate::stats::curve::TargetMetric;

const KEY: &str = "run.sampling";
/// Below this rate, importance sampling pays.
const RARE_RATE: f64 = 1e-3;

/// Importance sampling is the default for rare errors. Where it cannot work, a warning says why.
pub fn read(r: &mut Reader, workload: &Workload) -> Result<Sampling> {
    let choices = [
        ("auto", None),
        ("plain", Some(Sampling::Plain)),
        ("importance", Some(Sampling::Importance)),
    ];
    let chosen = r.word(KEY, &choices)?;
    let groups = workload.groups;
    let counts_losses = groups.first().is_some_and(|group| {
        matches!(
            group.pusch.goal.metric,
            TargetMetric::Bler | TargetMetric::LateOrLost
        )
    });
    r.require(
        counts_losses || chosen != Some(Sampling::Importance),
        KEY,
        "needs the BLER of a PUSCH, or its late and lost packets",
        "leave it out",
    )?;
    let is_wanted = match chosen {
        Some(sampling) => sampling == Sampling::Importance,
        None => r.has("run.precision_percent") || groups.iter().any(seeks_rare_errors),
    };
    if !counts_losses || !is_wanted {
        return Ok(Sampling::Plain);
    }
    let Some(obstacle) = groups.iter().find_map(|group| obstacle(group, workload)) else {
        return Ok(Sampling::Importance);
    };
    r.warn(
        KEY,
        format!("falls back on plain sampling, as {obstacle}; rare errors then take long"),
    );
    Ok(Sampling::Plain)
}

fn seeks_rare_errors(group: &Group) -> bool {
    let limit = Some(group.service.max_loss).filter(|&limit| limit > 0.0);
    let mut rates = group.pusch.goal.targets.iter().copied().chain(limit);
    rates.any(|rate| rate < rare_rate(&group.ues.channel))
}

/// Each fresh geometry needs tilts of its own, which cost ten times as much as its trials.
fn rare_rate(channel: &Channel) -> f64 {
    if channel.is_drawn() {
        RARE_RATE / 10.0
    } else {
        RARE_RATE
    }
}

/// In a drop, the schedule must not depend on the fading, and a packet must be a block.
fn obstacle(group: &Group, workload: &Workload) -> Option<&'static str> {
    let pusch = &group.pusch;
    let is_lone = workload.ue_count == 1 && group.access == Access::FixedAllocation;
    let has_packets = group.traffic != Traffic::FullBuffer;
    let packaging = group.packaging;
    let fills_block = packaging.packet_bits + packaging.header_bits == pusch.coding.code.tbs as u64;
    let waits_for_room = !(is_lone && has_packets && group.service.discard_seconds.is_none());
    if group.ues.channel.profile.taps.is_empty() {
        Some("a fixed path does not fade")
    } else if group.ues.channel.recording.is_some() {
        Some("a file's snapshots cannot be biased")
    } else if group.grid != Grid::Apart {
        Some("the channels share one grid")
    } else if pusch.hopping.has_random_hops() {
        Some("the hops are drawn")
    } else if is_single_ue(workload.groups) && !workload.has_network {
        None
    } else if pusch.hopping.harq.transmissions > 1 && waits_for_room {
        Some("retransmissions make the schedule depend on the fading")
    } else if group.access.policy().measures() || group.ues.power.target_sinr_db.is_some() {
        Some("the scheduler or the power control acts on the fading")
    } else if has_packets
        && (!fills_block || packaging.is_acknowledged || matches!(group.traffic, Traffic::Voice(_)))
    {
        Some("a packet is not one transport block")
    } else if !group.narrower.is_empty() {
        Some("the grants differ in width")
    } else if workload.has_network && group.ues.channel.spatial.is_some() {
        Some("each link of the network has a geometry of its own")
    } else if workload
        .groups
        .iter()
        .any(|other| (other.traffic != Traffic::FullBuffer) != has_packets)
    {
        Some("only some groups have packets")
    } else {
        None
    }
}
