//! Who sends the PUCCH and the SRS, and on which resources.

use super::group::Context;
use super::{cell, channel, common_pucch, network, pucch, run, srs};
use crate::error::Result;
use crate::hopping::pucch::Pucch;
use crate::hopping::srs::Srs;
use crate::numeric::to_db;
use crate::scenario::config::{
    Assignment, Carrier, ChannelKind, Control, Group, PowerControl, Sounding, UeSet,
};
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::shared_spectrum::{ends_in_guard_band, is_in_one_rb_set, rb_set_of};
use crate::stats::curve::TargetMetric;

/// By default they are the scenario's UEs; with groups, one in each cell, but no fewer than `least`. Also returns how many a cell may have to serve.
fn users(
    r: &mut Reader,
    context: &Context,
    (key, least): (&str, usize),
    power: impl FnOnce(&mut Reader) -> Result<PowerControl>,
) -> Result<(UeSet, usize)> {
    let cells = context.cells();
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
    let most = if positions.is_empty() && least == 0 {
        count.min(4 * count.div_ceil(cells) + 8)
    } else {
        count
    };
    let power = context
        .network
        .map(|_| power(r))
        .transpose()?
        .unwrap_or_default();
    // A PUSCH has said the same of its channel.
    let channel = if r.facts.iter().any(|fact| fact.0 == "Doppler") {
        r.quietly(|r| channel::moving(r, context.carrier, context.channel))?
    } else {
        channel::moving(r, context.carrier, context.channel)?
    };
    Ok((
        UeSet {
            count,
            positions,
            power,
            channel,
        },
        most,
    ))
}

/// The PUCCH, and the name of its hopping mode.
pub fn pucch(r: &mut Reader, context: &Context) -> Result<(Control<Pucch>, Option<&'static str>)> {
    let carrier = context.carrier;
    let pucch::Read {
        pucch: own,
        mode,
        common,
    } = pucch::read(r, carrier)?;
    // A PUCCH makes up for all of the path loss, TS 38.213 §7.2.1.
    let power = |r: &mut Reader| {
        Ok(PowerControl {
            p0_dbm: r.float("pucch.p0_dbm", -218.0..=39.0)?,
            alpha: 1.0,
            max_dbm: network::most_power(r)?,
        })
    };
    let ((users, most), mut resources) = (
        users(r, context, ("pucch.ues", 0), power)?,
        vec![own.clone()],
    );
    let per_cell = users.count.div_ceil(context.cells());
    if own.format < 2 {
        let (room, all);
        if let Some(set) = &common {
            resources = set.resources(&own);
            room = set.per_prb();
            all = resources.len();
            common_pucch::warn_of_shared_shifts(r, &resources[..per_cell.min(all)]);
        } else {
            let spacing = r.one_of(
                "pucch.shift_spacing",
                &[1, 2, 3, 4, 6],
                "the twelve cyclic shifts",
            )?;
            let sharers = own.orthogonal_resources(spacing, own.cover_codes());
            // Further UEs stay in the first one's RB set, if it has room for them.
            let rb_set = rb_set_of(&carrier.rb_sets, own.all_prbs());
            let band = &rb_set
                .filter(|set| set.len() * sharers.len() >= per_cell)
                .unwrap_or(0..carrier.prbs);
            let places = if own.interlaced {
                1
            } else {
                band.end - band.start
            };
            let moved = (0..places).flat_map(|steps| {
                sharers
                    .iter()
                    .map(move |sharer| sharer.moved_inwards(steps, band))
            });
            resources = moved.take(most).collect();
            room = sharers.len();
            all = room * usize::from(places);
        }
        let key = r.culprit(&["pucch.ues", "ues.count"]);
        r.require(
            per_cell <= all,
            key,
            format!("is more than the {all} PUCCH resources of a cell"),
            "lower it, or use dedicated resources with a small pucch.shift_spacing",
        )?;
        r.fact(
            "PUCCH resources",
            format!(
                "{room} UEs share a PRB; {per_cell} per cell take {}",
                per_cell.div_ceil(room)
            ),
        );
    }
    check_pucch_rb_sets(r, carrier, &resources[..per_cell.min(resources.len())]);
    let drawn = context.network.is_some()
        && r.word("pucch.hopping_ids", &[("planned", false), ("random", true)])?;
    let goal = run::goal(r, ChannelKind::Pucch)?;
    let has_nacks = own.bits > 0 || goal.metric != TargetMetric::NackToAck;
    r.require(
        has_nacks,
        "pucch.bits",
        "is a scheduling request, which has no NACK",
        "use the metric \"ack_missed\", which counts missed requests",
    )?;
    Ok((
        Control {
            ues: users,
            resources,
            assignment: if drawn {
                Assignment::Random
            } else {
                Assignment::Planned
            },
            goal,
        },
        mode,
    ))
}

fn check_pucch_rb_sets(r: &mut Reader, carrier: &Carrier, in_use: &[Pucch]) {
    let Some(stray) = in_use
        .iter()
        .find(|pucch| !is_in_one_rb_set(&carrier.rb_sets, pucch.all_prbs()))
    else {
        return;
    };
    let first_prb = stray.prbs.first();
    if let Some(second_prb) = stray.second_prb() {
        let reason = format!(
            "has no RB set that holds both hops of the PUCCH on PRBs {first_prb} and {second_prb}"
        );
        let help = "keep pucch.hopping.second_prb, or a common resource's carrier.initial_bwp_prbs, within one";
        r.depart(Rule::PucchRbSet, "carrier.rb_sets", reason, help);
    } else if ends_in_guard_band(&carrier.rb_sets, stray.prbs) {
        let reason = format!("leaves the PUCCH from PRB {first_prb} outside the RB sets");
        r.depart(
            Rule::GuardBand,
            "carrier.rb_sets",
            reason,
            "move it into one",
        );
    }
}

/// Start-RB hopping counts as hopping too, since the UE would have to gain access to another RB set.
fn check_srs_rb_sets(r: &mut Reader, carrier: &Carrier, in_use: &[Srs]) {
    let mut bands = in_use.iter().filter_map(Srs::hopping_band);
    if let Some(band) = bands.find(|&band| !is_in_one_rb_set(&carrier.rb_sets, band)) {
        let reason = format!(
            "has no RB set that holds an SRS hopping over PRBs {} to {}",
            band.first(),
            band.end() - 1
        );
        r.depart(
            Rule::SrsRbSet,
            "carrier.rb_sets",
            reason,
            "lower srs.c_srs, or raise srs.b_srs",
        );
    }
}

pub fn srs(r: &mut Reader, context: &Context, groups: &[Group]) -> Result<Control<Srs>> {
    let listened = groups
        .iter()
        .any(|group| group.access.policy().sounding == Some(Sounding::Srs));
    let own = srs::read(r, context.carrier)?;
    let (users, most) = users(
        r,
        context,
        (
            "srs.ues",
            if listened {
                groups.iter().map(|group| group.ues.count).sum()
            } else {
                0
            },
        ),
        network::power_control,
    )?;
    let drawn = r.word("srs.assignment", &[("planned", false), ("random", true)])?;
    let mut resources = own.orthogonal_resources();
    r.fact(
        "SRS resources",
        format!(
            "{} UEs share a slot by comb, sub-band and cyclic shift",
            resources.len()
        ),
    );
    if let Some((period, offset)) = own.period.filter(|_| !drawn) {
        let usable = (1..period)
            .map(|later| (offset + later) % period)
            .filter(|&slot| {
                Srs {
                    period: Some((period, slot)),
                    ..own.clone()
                }
                .can_begin(slot)
            });
        let first = resources.clone();
        let later = usable.flat_map(|slot| {
            first.iter().map(move |srs| Srs {
                period: Some((period, slot)),
                ..srs.clone()
            })
        });
        resources.extend(later.take(most.saturating_sub(first.len())));
    }
    let per_cell = users.count.div_ceil(context.cells());
    let in_use = if drawn {
        resources.len()
    } else {
        per_cell.min(resources.len())
    };
    check_srs_rb_sets(r, context.carrier, &resources[..in_use]);
    if context.network.is_none() {
        let boost = to_db(own.power_boost(context.carrier.prbs).into());
        r.fact("SRS power", format!("equal for all variants; a sounded subcarrier is {boost:.1} dB above the SNR, which is for the whole band"));
    }
    Ok(Control {
        ues: users,
        resources,
        assignment: if drawn {
            Assignment::Random
        } else {
            Assignment::Planned
        },
        goal: run::goal(r, ChannelKind::Srs)?,
    })
}
