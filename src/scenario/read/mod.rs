//! Reads the keys of one case into its checked [`Config`], with a file for each table of the
//! scenario or part of one.
//!
//! A reader answers a value in one of three ways. It refuses what cannot be simulated or what a
//! clause forbids outright (`require`, `refuse`), marks what runs but breaks a rule of the standard
//! (`depart`), and warns of what is legal but probably not meant (`warn`). The order of reading
//! decides which error a user sees first.

mod allocation;
mod budget;
mod bundling;
mod carrier;
mod channel;
mod channel_file;
mod clusters;
mod coding;
mod common_pucch;
mod context;
mod dmrs;
mod dmrs_ports;
mod file_layout;
mod goal;
mod grant;
mod grant_period;
mod group;
mod hall;
mod harq;
mod hopping_checks;
mod inert;
mod invalid_symbols;
mod lte_m;
mod lte_pucch;
mod lte_srs;
mod modes;
mod network;
mod panel;
mod placement;
mod pucch;
mod pucch_payload;
mod pucch_resources;
mod pusch;
mod radio;
mod redcap;
mod run;
mod sampling;
mod sbfd;
mod scheduler;
mod shared_grid;
mod sites;
mod slot_offset;
mod srs;
mod srs_resources;
mod tdd;
mod timing;
mod traffic;
mod ues;
mod waveform;

use super::config::{Config, Control, Goal, Group};
use super::departure::Rule;
use super::reader::Reader;
use crate::error::{Error, Result};
use crate::hopping::pucch::Pucch;
use crate::hopping::srs::Srs;
use crate::radio::Radio;
pub use common_pucch::ROW as COMMON_ROW;
use context::{CaseContext, Findings};
use run::{Targets, Workload};

/// These limits keep a mistyped scenario from exhausting the memory.
const MAX_GROUPS: usize = 16;
const MAX_UES: usize = 20_000;
/// The level of the narrowest sub-bands in the SRS bandwidth tree.
const DEEPEST_SRS_LEVEL: usize = 3;

/// Reads one case. It carries the transport block size of each of the `baseline_groups`, unless
/// `run.payload` says otherwise.
pub fn settings(r: &mut Reader, baseline_groups: &[&Group]) -> Result<Config> {
    let seed = r.int("seed", 0..=i64::MAX as u64)?;
    let carrier = carrier::read(r)?;
    let receiver = channel::receiver(r, &carrier)?;
    let mut network = r
        .has_table("network")
        .then(|| network::read(r, &carrier))
        .transpose()?;
    let channel = channel::read(
        r,
        &carrier,
        network.as_ref().map(|network| &network.geometry),
    )?;
    let radio = Radio {
        transmitter: radio::transmitter(r, &carrier, channel::ue_correlation(r, &channel))?,
        hardware: radio::hardware(r, &carrier)?,
    };
    let equal_payload = r.word("run.payload", &[("equal", true), ("standard", false)])?;
    let context = CaseContext {
        carrier: &carrier,
        receiver,
        channel: &channel,
        network: network.as_ref(),
        group_count: r.group_count(),
        grid: shared_grid::read(r)?,
    };
    let baseline_groups = if equal_payload { baseline_groups } else { &[] };
    let (uplink, mut findings) = Uplink::read(r, &context, baseline_groups)?;

    let workload = Workload {
        groups: &uplink.groups,
        ue_count: uplink.checked_ue_count(r)? as u64,
        targets: uplink.targets(),
        has_network: network.is_some(),
        snapshots: channel.recording.as_ref().map(|own| own.summary.snapshots),
    };
    let run = run::read(r, &workload)?;
    let slot_seconds = carrier.frame.slot_seconds();
    let drop_too_long = run::check_drop_length(r, &uplink.groups, &run, slot_seconds).err();
    findings.unrunnable = findings.unrunnable.or(drop_too_long);
    if uplink.groups.is_empty() {
        let is_coded = uplink.pucch.iter().any(|own| own.resources[0].is_coded());
        inert::warn_without_pusch(r, &context, &run, is_coded || uplink.srs.is_some());
    }
    if let Some(network) = &mut network {
        network.lump_pusch_below =
            network.lump_below / network::coherent_gain(network, &uplink.groups);
    }
    let budget = budget::read(r, &carrier, &channel, radio.transmitter.antennas)?;

    let mut config = Config {
        seed,
        carrier,
        receiver,
        radio,
        network,
        groups: uplink.groups,
        pucch: uplink.pucch,
        srs: uplink.srs,
        srs_judged_level: uplink.srs_judged_level,
        run,
        budget,
        mode: findings.mode,
        facts: std::mem::take(&mut r.facts),
        departures: std::mem::take(&mut r.departures),
        unrunnable: findings.unrunnable,
        undecodable: findings.undecodable,
    };
    channel_file::check_case(r, &mut config)?;
    inert::warn(r, &config);
    Ok(config)
}

/// The physical channels and signals of a case.
struct Uplink {
    groups: Vec<Group>,
    pucch: Option<Control<Pucch>>,
    srs: Option<Control<Srs>>,
    srs_judged_level: usize,
}

impl Uplink {
    fn read(
        r: &mut Reader,
        context: &CaseContext,
        baseline_groups: &[&Group],
    ) -> Result<(Self, Findings)> {
        let (mut groups, mut findings) = pusch_groups(r, context, baseline_groups)?;

        let mut pucch = None;
        if r.has_table("pucch") {
            let (control, own) = pucch_resources::read(r, context)?;
            check_interlaced_alike(r, &groups, &control.resources[0]);
            findings = findings.or(own);
            pucch = Some(control);
        }

        let mut srs = None;
        let mut srs_judged_level = DEEPEST_SRS_LEVEL;
        if r.has_table("srs") {
            srs = Some(srs_resources::read(r, context, &groups)?);
            srs_judged_level = r.int("srs.judged_level", 0..=DEEPEST_SRS_LEVEL)?;
        }
        findings.mode = findings
            .mode
            .or(r.has_table("srs.hopping").then_some("hopping"));
        shared_grid::make_room(r, context, &mut groups, pucch.as_ref(), srs.as_ref())?;

        Ok((
            Self {
                groups,
                pucch,
                srs,
                srs_judged_level,
            },
            findings,
        ))
    }

    /// The number of UEs on the channel that has the most.
    fn checked_ue_count(&self, r: &Reader) -> Result<usize> {
        let on_pusch: usize = self.groups.iter().map(|group| group.ues.count).sum();
        let on_pucch = self.pucch.as_ref().map_or(0, |pucch| pucch.ues.count);
        let on_srs = self.srs.as_ref().map_or(0, |srs| srs.ues.count);
        let ues = on_pusch.max(on_pucch).max(on_srs);
        r.require(
            ues <= MAX_UES,
            r.culprit(&["ues.count", "pucch.ues", "srs.ues"]),
            format!("makes {ues} UEs in all, over the limit of {MAX_UES}"),
            "it counts per cell",
        )?;
        Ok(ues)
    }

    fn targets(&self) -> Targets {
        let mut goals: Vec<&Goal> = self.groups.iter().map(|group| &group.pusch.goal).collect();
        goals.extend(self.pucch.as_ref().map(|pucch| &pucch.goal));
        goals.extend(self.srs.as_ref().map(|srs| &srs.goal));
        match goals.iter().filter(|goal| !goal.targets.is_empty()).count() {
            0 => Targets::Nowhere,
            count if count < goals.len() => Targets::SomeChannels,
            _ => Targets::AllChannels,
        }
    }
}

/// The groups that send a PUSCH. A scenario that names no channel at all has one.
fn pusch_groups(
    r: &mut Reader,
    context: &CaseContext,
    baseline_groups: &[&Group],
) -> Result<(Vec<Group>, Findings)> {
    let mut groups = Vec::new();
    let mut findings = Findings::default();
    let names_pusch = r.has_table("pusch") || r.has_table("group");
    let names_other_channel = r.has_table("pucch") || r.has_table("srs");
    if names_other_channel && !names_pusch {
        return Ok((groups, findings));
    }
    if context.group_count > MAX_GROUPS {
        let message = format!("a scenario has at most {MAX_GROUPS} [group] tables");
        return Err(Error::input(message).help("join some"));
    }
    let baseline_of = |name: &str| {
        let namesake = baseline_groups.iter().find(|group| group.name == name);
        namesake.map(|group| &group.pusch)
    };
    for (group, own) in r.groups(|r, name| group::read(r, name, context, baseline_of(name)))? {
        groups.push(group);
        findings = findings.or(own);
    }
    Ok((groups, findings))
}

/// One parameter of the cell, `useInterlacePUCCH-PUSCH`, interlaces both channels.
fn check_interlaced_alike(r: &mut Reader, groups: &[Group], pucch: &Pucch) {
    if groups
        .iter()
        .all(|group| group.pusch.interlaced == pucch.interlaced)
    {
        return;
    }
    let key = if pucch.interlaced {
        "pucch.interlace"
    } else {
        "pusch.interlaces"
    };
    r.depart(
        Rule::InterlacedCell,
        key,
        "interlaces only one of the PUSCH and the PUCCH, but a cell interlaces both or neither",
        "give both pusch.interlaces and pucch.interlace",
    );
}
