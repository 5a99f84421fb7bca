//! Reads one group of UEs: `[group.NAME]`, or all UEs of a scenario that has no groups.

use super::context::{CaseContext, Findings};
use super::pusch::{PlacedPusch, Sender};
use super::ues::Population;
use super::{channel, network, pusch, scheduler, traffic, ues};
use crate::error::{Error, Result};
use crate::hopping::pusch::Pusch;
use crate::link::pusch::Coding;
use crate::scenario::config::{
    Access, Grid, Group, Packaging, PuschSetup, Service, Traffic, UeSet,
};
use crate::scenario::departure::Rule;
use crate::scenario::reader::{Reader, list};
use crate::standard::Rat;
use crate::stats::curve::TargetMetric;

/// `baseline` is the PUSCH whose transport block size the group carries, if there is one.
pub fn read(
    r: &mut Reader,
    name: &str,
    context: &CaseContext,
    baseline: Option<&PuschSetup>,
) -> Result<(Group, Findings)> {
    let carrier = context.carrier;
    let has_own_ues = r.is_groups_own("ues.count") || r.is_groups_own("ues.positions_m");
    if !name.is_empty() && !has_own_ues {
        let help = format!("add ues.count = 10 under [group.{name}]");
        return Err(Error::input("a group must say how many UEs it has").help(help));
    }
    let Population { count, positions } = ues::population(r, context)?;
    let traffic = traffic::read(r)?;
    // Beside the control channels, even one UE needs a scheduler to keep it clear.
    let is_only_ue = count == 1 && context.group_count == 1 && context.grid != Grid::AVOIDING;
    let access = scheduler::access(r, traffic, is_only_ue)?;
    apply_access(r, carrier.rat, access);

    let sends_back_to_back = access == Access::FixedAllocation && traffic == Traffic::FullBuffer;
    let is_single_ue =
        sends_back_to_back && context.network.is_none() && context.grid == Grid::Apart;
    let sender = Sender {
        case: context,
        access,
        is_single_ue,
        baseline,
        narrowed_prbs: None,
    };
    let PlacedPusch {
        setup,
        legal_starts,
        other_cells,
        mut findings,
    } = pusch::read(r, &sender)?;
    let power = ues::power_control(r, context, network::pusch_power_control)?;
    let channel = channel::with_doppler(r, carrier, context.channel)?;
    let mut group = Group {
        name: name.to_owned(),
        ues: UeSet {
            count,
            positions,
            power,
            fewest_prbs: None,
            channel,
        },
        traffic,
        packaging: Packaging::default(),
        service: Service::default(),
        access,
        legal_starts,
        pusch: setup,
        other_cells,
        narrower: Vec::new(),
        grid: context.grid,
        avoided_prbs: 0.0,
    };
    if !is_single_ue {
        let grant_wait_seconds =
            (group.grant_delay_slots() + 1) as f64 * carrier.frame.slot_seconds();
        group.service = traffic::service(r, traffic, grant_wait_seconds)?;
    }
    group.narrower = narrower_groups(r, &group, &sender)?;
    let narrowest = group.at_width(group.narrower.len());
    let block_bits = |coding: &Coding| coding.code.tbs as u64;
    let least_bits = narrowest
        .pusch
        .mcs_set
        .iter()
        .chain([&narrowest.pusch.coding])
        .map(block_bits)
        .min();
    let own_bits = block_bits(&group.pusch.coding);
    group.ues.fewest_prbs = group
        .narrower
        .last()
        .map(|last| last.pusch.config.shape.len());
    group.packaging = traffic::packaging(
        r,
        traffic,
        [own_bits, least_bits.unwrap_or(own_bits).min(own_bits)],
    )?;

    r.require(
        group.pusch.goal.metric != TargetMetric::LateOrLost
            || traffic != Traffic::FullBuffer
            || context.group_count > 1,
        r.culprit(&["pusch.metric", "run.metric"]),
        "counts packets, and a full buffer has none",
        "give traffic.kind, or take the metric \"bler\"",
    )?;
    if group.moves_retransmissions() && group.pusch.hopping.harq.transmissions == 1 {
        r.warn(
            "scheduler.retransmission",
            "has no effect, as pusch.harq_transmissions is 1",
        );
    }
    if sends_back_to_back && group.pusch.first_slot.is_none() {
        warn_of_late_starts(r, &group.pusch.hopping);
    }
    if traffic == Traffic::FullBuffer && group.pusch.hopping.timing.delays().count() > 1 {
        let rule = "needs packets, as a simulated UE begins at most one block in a slot";
        findings.unrunnable = Some(r.refuse("pusch.period_symbols", rule, "give traffic.kind"));
    }
    describe_capacity(r, &group, context);
    Ok((group, findings))
}

/// The group on each smaller number of PRBs. One that its hopping does not suit is left out, unless
/// it is the least.
fn narrower_groups(r: &mut Reader, group: &Group, sender: &Sender) -> Result<Vec<Group>> {
    let widths = scheduler::narrower_widths(r, group.access, group.pusch.config.shape.len())?;
    let mut groups = Vec::new();
    for &prbs in &widths {
        let sender = Sender {
            baseline: None,
            narrowed_prbs: Some(prbs),
            ..*sender
        };
        match r.aside(|r| pusch::read(r, &sender)) {
            Ok(placed) => groups.push(Group {
                legal_starts: placed.legal_starts,
                pusch: placed.setup,
                other_cells: placed.other_cells,
                ..group.clone()
            }),
            Err(error) if widths.last() == Some(&prbs) => {
                return Err(error.within(&r.quote(scheduler::MIN_PRBS)));
            }
            Err(_) => {}
        }
    }
    if !groups.is_empty() {
        let widths = groups.iter().map(|group| group.pusch.config.shape.len());
        r.fact("narrower grants", format!("{} PRBs", list(widths)));
    }
    Ok(groups)
}

/// What the kind of access implies for the grant.
fn apply_access(r: &mut Reader, rat: Rat, access: Access) {
    match access {
        Access::Configured { .. } => {
            let grant = match rat {
                Rat::Nr => "cg-type2",
                Rat::Lte => "sps",
            };
            r.default("pusch.grant", grant);
        }
        Access::GrantFree => {
            let reason = "lets each UE draw its PRBs, which only the base station assigns";
            r.depart_on_purpose(Rule::AssignedPrbs(rat), "scheduler.kind", reason);
        }
        Access::FixedAllocation | Access::Scheduled(_) => {}
    }
}

/// A single UE's trials take every legal first slot, and a configured grant may allow late ones.
fn warn_of_late_starts(r: &mut Reader, pusch: &Pusch) {
    if pusch.timing.period.is_none() {
        return;
    }
    let is_late = |slot: u64| {
        let start = pusch.timing.block_start(&pusch.frame, slot, 0);
        start.is_some_and(|start| start.first_occasion > 0)
    };
    let starts = pusch.start_slots(pusch.period_slots());
    let late = starts.iter().filter(|&&slot| is_late(slot)).count();
    if late > 0 {
        let text = format!(
            "lets {late} of {} trials begin late in the period, with fewer repetitions and hops, \
             and those set the error rate; set pusch.starting_from_rv0 = false to begin on time",
            starts.len()
        );
        r.warn("pusch.cg_rv_sequence", text);
    }
}

/// States how many of the group's UEs a cell can serve at once.
fn describe_capacity(r: &mut Reader, group: &Group, context: &CaseContext) {
    let pusch = &group.pusch.hopping;
    let per_cell = group.ues.count.div_ceil(context.cells());
    let allocations = group.legal_starts.packed.len();
    if group.access != Access::FixedAllocation {
        let band_prbs = context.carrier.prbs;
        let unused = band_prbs - allocations as u16 * pusch.allocation.shape.len();
        let statement = format!(
            "{allocations} allocations side by side, which leaves {unused} of {band_prbs} PRBs"
        );
        r.fact("room", statement);
    }
    match group.access {
        Access::Configured { sharing, .. } => {
            let occasions = allocations * pusch.phases().len();
            let per_occasion = sharing.max(per_cell.div_ceil(occasions));
            r.fact(
                "occasions",
                format!("{occasions} in each cell, for {per_occasion} UEs each"),
            );
        }
        Access::Scheduled(_) if pusch.timing.period.is_some() && per_cell > allocations => {
            let text = format!(
                "gives all {per_cell} UEs the same slots, which have room for {allocations}; \
                 scheduler.kind = \"configured-grant\" spreads them over the period"
            );
            r.warn("pusch.period_slots", text);
        }
        _ => {}
    }
}
