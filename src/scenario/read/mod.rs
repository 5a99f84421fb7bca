//! From the keys of one case to its checked settings, a file for each table.

mod allocation;
mod budget;
mod carrier;
mod cell;
mod channel;
mod coding;
mod common_pucch;
mod control;
mod dmrs;
mod grant;
mod group;
mod inert;
pub mod modes;
mod network;
mod placement;
mod pucch;
mod pusch;
mod run;
mod srs;
mod timing;

use super::config::{Config, Group};
use super::departure::Rule;
use super::reader::Reader;
use crate::error::{Error, Result};
use crate::phy::combining::Combining;
use crate::phy::estimation::Estimation;

const MOST_GROUPS: usize = 16;
const MOST_UES: usize = 20_000;

/// `payloads` are the baseline's groups whose block size this case carries, unless `run.payload` says otherwise.
pub fn settings(r: &mut Reader, payloads: &[&Group]) -> Result<Config> {
    let seed = r.int("seed", 0..=i64::MAX as u64)?;
    let carrier = carrier::read(r)?;
    let (receiver, channel) = (channel::receiver(r)?, channel::read(r, &carrier)?);
    let mut network = r
        .has_table("network")
        .then(|| network::read(r, &carrier))
        .transpose()?;
    let equal_payload = r.word("run.payload", &[("equal", true), ("standard", false)])?;
    let (mut groups, mut mode, mut unrunnable, mut undecodable) = (Vec::new(), None, None, None);
    let context = group::Context {
        carrier: &carrier,
        receiver,
        channel: &channel,
        network: network.as_ref(),
        groups: r.group_count(),
    };
    if r.has_table("pusch") || r.has_table("group") || !(r.has_table("pucch") || r.has_table("srs"))
    {
        if context.groups > MOST_GROUPS {
            return Err(Error::input(format!(
                "a scenario has at most {MOST_GROUPS} [group] tables"
            ))
            .help("join some"));
        }
        let payload = |name: &str| {
            payloads
                .iter()
                .find(|group| equal_payload && group.name == name)
                .map(|group| &group.pusch)
        };
        for read in r.groups(|r, name| group::read(r, name, &context, payload(name)))? {
            (mode, unrunnable, undecodable) = (
                mode.or(read.mode),
                unrunnable.or(read.unrunnable),
                undecodable.or(read.undecodable),
            );
            groups.push(read.group);
        }
    }
    let pucch = r
        .has_table("pucch")
        .then(|| control::pucch(r, &context))
        .transpose()?;
    if let Some((pucch, _)) = &pucch {
        check_interlaced_alike(r, &groups, pucch.resources[0].interlaced);
    }
    let srs = r
        .has_table("srs")
        .then(|| control::srs(r, &context, &groups))
        .transpose()?;
    let srs_judged_level = if srs.is_some() {
        r.int("srs.judged_level", 0..=3)?
    } else {
        3
    };
    if pucch
        .as_ref()
        .is_some_and(|pucch| pucch.0.resources[0].format > 1)
    {
        let rule = "has a pattern but no link results; those are for formats 0 and 1";
        unrunnable = Some(r.refuse("pucch.format", rule, "`hopsim pattern` shows it"));
    }
    let controls = pucch
        .iter()
        .map(|pucch| (&pucch.0.ues, &pucch.0.goal))
        .chain(srs.iter().map(|srs| (&srs.ues, &srs.goal)));
    let ues = controls
        .clone()
        .map(|control| control.0.count)
        .fold(groups.iter().map(|group| group.ues.count).sum(), usize::max);
    let key = r.culprit(&["ues.count", "pucch.ues", "srs.ues"]);
    r.require(
        ues <= MOST_UES,
        key,
        format!("makes {ues} UEs in all, over the limit of {MOST_UES}"),
        "it counts per cell",
    )?;
    let mut goals = groups
        .iter()
        .map(|group| &group.pusch.goal)
        .chain(controls.map(|control| control.1));
    let has_targets = [
        goals.clone().any(|goal| !goal.targets.is_empty()),
        goals.all(|goal| !goal.targets.is_empty()),
    ];
    let mode = mode
        .or(pucch.as_ref().and_then(|pucch| pucch.1))
        .or(r.has_table("srs.hopping").then_some("hopping"));
    let run = run::read(r, &groups, ues as u64, has_targets, network.is_some())?;
    unrunnable =
        unrunnable.or(run::check_drop_length(r, &groups, &run, carrier.frame.slot_seconds()).err());
    let unheard = [
        ("receiver.combining", receiver.combining != Combining::Mrc),
        (
            "receiver.estimation",
            receiver.estimation != Estimation::Mmse && srs.is_none(),
        ),
        ("run.trace_slots", run.trace_slots > 0),
        (
            "run.drop_trials",
            r.has("run.drop_trials") && network.is_none(),
        ),
    ];
    for (key, _) in unheard.into_iter().filter(|key| key.1 && groups.is_empty()) {
        r.warn(key, "has no effect without a PUSCH");
    }
    if let Some(network) = &mut network {
        network.lump_pusch_below = network.lump_below / network::coherent_gain(network, &groups);
    }
    let settings = Config {
        budget: budget::read(r, &carrier, channel.antennas)?,
        seed,
        carrier,
        receiver,
        network,
        groups,
        pucch: pucch.map(|pucch| pucch.0),
        srs,
        srs_judged_level,
        run,
        mode,
        facts: std::mem::take(&mut r.facts),
        departures: std::mem::take(&mut r.departures),
        unrunnable,
        undecodable,
    };
    inert::warn(r, &settings);
    Ok(settings)
}

/// One parameter of the cell, `useInterlacePUCCH-PUSCH`, interlaces both channels.
fn check_interlaced_alike(r: &mut Reader, groups: &[Group], interlaced_pucch: bool) {
    if groups
        .iter()
        .any(|group| group.pusch.interlaced != interlaced_pucch)
    {
        let key = if interlaced_pucch {
            "pucch.interlace"
        } else {
            "pusch.interlaces"
        };
        let reason =
            "interlaces only one of the PUSCH and the PUCCH, but a cell interlaces both or neither";
        r.depart(
            Rule::InterlacedCell,
            key,
            reason,
            "give both pusch.interlaces and pucch.interlace",
        );
    }
}
