//! Who sends the PUCCH and the SRS, and on which resources.

use super::group::Context;
use super::{cell, channel, network, pucch, run, srs};
use crate::error::Result;
use crate::hopping::pucch::Pucch;
use crate::hopping::srs::Srs;
use crate::numeric::to_db;
use crate::scenario::reader::Reader;
use crate::scenario::settings::{ChannelKind, Control, Group, PowerControl, Sounding, Users};

/// By default they are the scenario's UEs; with groups, one in each cell, but no fewer than `least`. Also returns how many a cell may have to serve.
fn users(
    r: &mut Reader,
    context: &Context,
    (key, least): (&str, usize),
    power: impl FnOnce(&mut Reader) -> Result<PowerControl>,
) -> Result<(Users, usize)> {
    let cells = context.network.map_or(1, |network| network.cell_ids.len());
    let (count, positions) = match r.has(key) {
        true => (r.int(key, 1..=1000)? * cells, Vec::new()),
        false if r.has_table("group") => (cells.max(least), Vec::new()),
        false => cell::ues(r, context.network)?,
    };
    r.require(
        count >= least,
        key,
        "leaves out UEs whose SRS the scheduler listens to",
        "leave it out, and all of them send one",
    )?;
    let most = if positions.is_empty() && least == 0 { count.min(4 * count.div_ceil(cells) + 8) } else { count };
    let power = context.network.map(|_| power(r)).transpose()?.unwrap_or_default();
    // A PUSCH has said the same of its channel.
    let channel = if r.facts.iter().any(|fact| fact.0 == "movement") {
        r.quietly(|r| channel::moving(r, context.carrier, context.channel))?
    } else {
        channel::moving(r, context.carrier, context.channel)?
    };
    Ok((Users { count, positions, power, channel }, most))
}

/// The PUCCH, and the name of its hopping mode.
pub fn pucch(r: &mut Reader, context: &Context) -> Result<(Control<Pucch>, Option<&'static str>)> {
    let ((own, mode), band) = (pucch::read(r, context.carrier)?, context.carrier.prbs);
    // A PUCCH makes up for all of the path loss, TS 38.213 §7.2.1.
    let power = |r: &mut Reader| {
        Ok(PowerControl {
            p0_dbm: r.float("pucch.p0_dbm", -218.0..=39.0)?,
            alpha: 1.0,
            max_dbm: network::most_power(r)?,
        })
    };
    let ((users, most), mut resources) = (users(r, context, ("pucch.ues", 0), power)?, vec![own.clone()]);
    if own.format < 2 {
        let (room, all);
        if r.has("pucch.common_resource") {
            (resources, room) = pucch::common_resources(r, context.carrier, &own)?;
            all = resources.len();
        } else {
            let spacing = r.one_of("pucch.shift_spacing", &[1, 2, 3, 4, 6], "the twelve cyclic shifts")?;
            let (sharers, places) = (own.sharers(spacing, own.cover_codes()), if own.interlaced { 1 } else { band });
            let moved =
                (0..places).flat_map(|steps| sharers.iter().map(move |sharer| sharer.moved_inwards(steps, band)));
            (resources, room, all) = (moved.take(most).collect(), sharers.len(), sharers.len() * usize::from(places));
        }
        let per_cell = users.count.div_ceil(context.network.map_or(1, |network| network.cell_ids.len()));
        let key = r.culprit(&["pucch.ues", "ues.count"]);
        r.require(
            per_cell <= all,
            key,
            format!("is more than the {all} PUCCH resources of a cell"),
            "lower it, or use dedicated resources with a small pucch.shift_spacing",
        )?;
        r.fact(
            "PUCCH resources",
            format!("{room} UEs share a PRB; {per_cell} per cell take {}", per_cell.div_ceil(room)),
        );
    }
    let drawn = context.network.is_some() && r.word("pucch.hopping_ids", &[("planned", false), ("random", true)])?;
    let goal = run::goal(r, ChannelKind::Pucch)?;
    let has_nacks = own.bits > 0 || goal.metric.name() != "nack_to_ack";
    r.require(
        has_nacks,
        "pucch.bits",
        "is a scheduling request, which has no NACK",
        "use the metric \"ack_missed\", which counts missed requests",
    )?;
    Ok((Control { users, resources, drawn, goal }, mode))
}

pub fn srs(r: &mut Reader, context: &Context, groups: &[Group]) -> Result<Control<Srs>> {
    let listened = groups.iter().any(|group| group.access.policy().sounding == Some(Sounding::Srs));
    let own = srs::read(r, context.carrier)?;
    let (users, most) = users(
        r,
        context,
        ("srs.ues", if listened { groups.iter().map(|group| group.users.count).sum() } else { 0 }),
        network::power_control,
    )?;
    let drawn = r.word("srs.assignment", &[("planned", false), ("random", true)])?;
    let mut resources = own.sharers();
    r.fact("SRS resources", format!("{} UEs share a slot by comb, sub-band and cyclic shift", resources.len()));
    if let Some((period, offset)) = own.period.filter(|_| !drawn) {
        let usable = (1..period)
            .map(|later| (offset + later) % period)
            .filter(|&slot| Srs { period: Some((period, slot)), ..own.clone() }.can_begin(slot));
        let first = resources.clone();
        let later =
            usable.flat_map(|slot| first.iter().map(move |srs| Srs { period: Some((period, slot)), ..srs.clone() }));
        resources.extend(later.take(most.saturating_sub(first.len())));
    }
    if context.network.is_none() {
        let boost = to_db(own.concentration(context.carrier.prbs).into());
        r.fact("SRS power", format!("equal for all variants; a sounded subcarrier is {boost:.1} dB above the SNR, which is for the whole band"));
    }
    Ok(Control { users, resources, drawn, goal: run::goal(r, ChannelKind::Srs)? })
}
