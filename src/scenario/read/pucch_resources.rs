//! Reads who sends the PUCCH, and gives each UE of a cell a resource beside the scenario's own.

use super::context::{CaseContext, Findings};
use super::pucch::PucchResource;
use super::ues::{ControlUeKeys, ControlUes};
use super::{common_pucch, goal, lte_pucch, network, panel, pucch, ues};
use crate::error::Result;
use crate::hopping::pucch::Pucch;
use crate::numeric::from_db;
use crate::scenario::config::Grid;
use crate::scenario::config::{Assignment, Carrier, ChannelKind, Control};
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::Rat;
use crate::standard::shared_spectrum::{ends_in_guard_band, is_in_one_rb_set, rb_set_of};
use crate::stats::curve::TargetMetric;

/// The orthogonal resources of one cell.
struct Pool {
    /// As many as a cell may need, from the scenario's own on.
    resources: Vec<Pucch>,
    per_prb: usize,
    capacity: usize,
}

pub fn read(r: &mut Reader, context: &CaseContext) -> Result<(Control<Pucch>, Findings)> {
    let carrier = context.carrier;
    let PucchResource {
        pucch: own,
        mode,
        common,
    } = match carrier.rat {
        Rat::Nr => pucch::read(r, carrier)?,
        Rat::Lte => lte_pucch::read(r, context)?,
    };
    let keys = ControlUeKeys {
        count: "pucch.ues",
        required: 0,
        power_control: network::pucch_power_control,
    };
    let mut senders = ues::for_control(r, context, &keys)?;
    if !own.is_coded() {
        panel::for_energy_detector(r, &mut senders.ues.channel);
    }
    let per_cell = senders.per_cell;

    let pool = match (&common, carrier.rat) {
        (Some(set), _) => common_pool(r, set, &own, per_cell),
        (None, Rat::Nr) => dedicated_pool(r, carrier, &own, &senders)?,
        (None, Rat::Lte) => lte_pool(r, &own, &senders)?,
    };
    // Formats 3 and 4 have always had a pattern, whatever the number of UEs.
    let unrunnable = check_capacity(r, &pool, per_cell).err();
    if let Some(error) = unrunnable.clone().filter(|_| own.format < 3) {
        return Err(error);
    }
    let resources = pool.resources;
    check_rb_sets(r, carrier, &resources[..per_cell.min(resources.len())]);

    let assignment = match context.network.filter(|_| carrier.rat == Rat::Nr) {
        Some(_) => r.word(
            "pucch.hopping_ids",
            &[
                ("planned", Assignment::Planned),
                ("random", Assignment::Random),
            ],
        )?,
        None => Assignment::Planned,
    };
    let goal = goal::read_for(r, ChannelKind::Pucch, own.is_coded())?;
    r.require(
        own.bits > 0 || goal.metric != TargetMetric::NackToAck,
        "pucch.bits",
        "is a scheduling request, which has no NACK",
        "use the metric \"ack_missed\", which counts missed requests",
    )?;
    Ok((
        Control {
            interferer_gains: interferer_gains(r, context, per_cell)?,
            ues: senders.ues,
            resources,
            assignment,
            goal,
        },
        Findings {
            mode,
            unrunnable,
            undecodable: None,
        },
    ))
}

fn interferer_gains(r: &mut Reader, context: &CaseContext, ues: usize) -> Result<Vec<f32>> {
    let key = "pucch.interferer_powers_db";
    if context.network.is_some() || context.grid != Grid::Apart || !r.has(key) {
        return Ok(Vec::new());
    }
    let powers_db = r.floats(key, -60.0..=60.0)?;
    r.require(
        powers_db.len() + 1 == ues,
        key,
        format!("needs a power for each UE after the first, and there are {ues} in all"),
        format!("set pucch.ues = {}", powers_db.len() + 1),
    )?;
    Ok(powers_db.into_iter().map(|db| from_db(db) as f32).collect())
}

/// The listed resources, and then those after the last of them.
fn lte_pool(r: &mut Reader, own: &Pucch, senders: &ControlUes) -> Result<Pool> {
    let mut resources = lte_pucch::listed_resources(r, own)?;
    let last = resources
        .iter()
        .filter_map(|pucch| pucch.lte)
        .map(|lte| lte.resource)
        .max();
    let later = (last.unwrap_or(0) + 1..).map_while(|number| own.on_lte_resource(number));
    resources.extend(later.take(senders.max_per_cell.saturating_sub(resources.len())));
    Ok(Pool {
        capacity: resources.len(),
        resources,
        per_prb: own.lte.map_or(1, |lte| lte.per_prb() as usize),
    })
}

fn common_pool(
    r: &mut Reader,
    set: &common_pucch::CommonSet,
    own: &Pucch,
    per_cell: usize,
) -> Pool {
    set.check_hopping(r, own, per_cell);
    let resources = set.resources(own);
    let capacity = resources.len();
    common_pucch::warn_of_shared_shifts(r, &resources[..per_cell.min(capacity)]);
    Pool {
        resources,
        per_prb: set.per_prb(),
        capacity,
    }
}

/// Fills a PRB by cyclic shift and cover code, and then moves towards the middle of the band.
fn dedicated_pool(
    r: &mut Reader,
    carrier: &Carrier,
    own: &Pucch,
    senders: &ControlUes,
) -> Result<Pool> {
    let spacing = if own.is_coded() {
        1
    } else {
        r.one_of(
            "pucch.shift_spacing",
            &[1, 2, 3, 4, 6],
            "the twelve cyclic shifts",
        )?
    };
    let on_own_prb = own.orthogonal_resources(spacing, own.cover_codes());
    let per_prb = on_own_prb.len();
    // Further UEs stay in the first one's RB set, if it has room for them.
    let band = rb_set_of(&carrier.rb_sets, own.all_prbs())
        .filter(|set| set.len() * per_prb >= senders.per_cell)
        .unwrap_or(0..carrier.prbs);
    let fits =
        |&steps: &u16| steps == 0 || (!own.interlaced && own.moved_inwards(steps, &band).is_some());
    let positions = (0..).take_while(fits).count() as u16;
    let band = &band;
    let resources = (0..positions)
        .flat_map(|steps| {
            on_own_prb
                .iter()
                .filter_map(move |resource| resource.moved_inwards(steps, band))
        })
        .take(senders.max_per_cell)
        .collect();
    Ok(Pool {
        resources,
        per_prb,
        capacity: per_prb * usize::from(positions),
    })
}

fn check_capacity(r: &mut Reader, pool: &Pool, per_cell: usize) -> Result<()> {
    let Pool {
        per_prb, capacity, ..
    } = *pool;
    r.require(
        per_cell <= capacity,
        r.culprit(&["pucch.ues", "ues.count"]),
        format!("is more than the {capacity} PUCCH resources of a cell"),
        "lower it, or use dedicated resources with a small pucch.shift_spacing",
    )?;
    let prbs = per_cell.div_ceil(per_prb);
    r.fact(
        "PUCCH resources",
        format!("{per_prb} fit on the same PRBs; a cell has {per_cell}, on {prbs} such places"),
    );
    Ok(())
}

/// In shared spectrum, both hops of a PUCCH lie in one RB set.
fn check_rb_sets(r: &mut Reader, carrier: &Carrier, in_use: &[Pucch]) {
    let is_outside = |pucch: &&Pucch| !is_in_one_rb_set(&carrier.rb_sets, pucch.all_prbs());
    let Some(outside) = in_use.iter().find(is_outside) else {
        return;
    };
    let first_prb = outside.prbs.first();
    if let Some(second_prb) = outside.second_prb() {
        let reason = format!(
            "has no RB set that holds both hops of the PUCCH on PRBs {first_prb} and {second_prb}"
        );
        let help = "keep pucch.hopping.second_prb, or a common resource's \
                    carrier.initial_bwp_prbs, within one";
        r.depart(Rule::PucchRbSet, "carrier.rb_sets", reason, help);
    } else if ends_in_guard_band(&carrier.rb_sets, outside.prbs) {
        let reason = format!("leaves the PUCCH from PRB {first_prb} outside the RB sets");
        r.depart(
            Rule::GuardBand,
            "carrier.rb_sets",
            reason,
            "move it into one",
        );
    }
}
