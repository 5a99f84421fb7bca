//! Reads who sends the SRS, and gives each UE of a cell a resource beside the scenario's own.

use super::context::CaseContext;
use super::ues::ControlUeKeys;
use super::{goal, network, srs, ues};
use crate::error::Result;
use crate::hopping::srs::Srs;
use crate::numeric::to_db;
use crate::scenario::config::{Assignment, Carrier, ChannelKind, Control, Group, Sounding};
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::shared_spectrum::is_in_one_rb_set;

pub fn read(r: &mut Reader, context: &CaseContext, groups: &[Group]) -> Result<Control<Srs>> {
    let own = srs::read(r, context.carrier)?;
    let keys = ControlUeKeys {
        count: "srs.ues",
        required: sounded_ue_count(groups),
        power_control: network::power_control,
    };
    let senders = ues::for_control(r, context, &keys)?;
    let assignment = r.word(
        "srs.assignment",
        &[
            ("planned", Assignment::Planned),
            ("random", Assignment::Random),
        ],
    )?;

    let mut resources = own.orthogonal_resources();
    let per_slot = resources.len();
    r.fact(
        "SRS resources",
        format!("{per_slot} UEs share a slot by comb, sub-band and cyclic shift"),
    );
    let in_use = match assignment {
        Assignment::Planned => {
            let missing = senders.max_per_cell.saturating_sub(per_slot);
            let later = in_later_slots(&own, &resources, missing);
            resources.extend(later);
            senders.per_cell.min(resources.len())
        }
        Assignment::Random => per_slot,
    };
    check_rb_sets(r, context.carrier, &resources[..in_use]);

    if context.network.is_none() {
        let boost_db = to_db(own.power_boost(context.carrier.prbs).into());
        let statement = format!(
            "equal for all variants; a sounded subcarrier is {boost_db:.1} dB above the SNR, \
             which is for the whole band"
        );
        r.fact("SRS power", statement);
    }
    let goal = goal::read(r, ChannelKind::Srs)?;
    Ok(Control {
        ues: senders.ues,
        resources,
        assignment,
        goal,
        interferer_gains: Vec::new(),
    })
}

/// If any group's scheduler listens to the SRS, the UEs of all groups must send one.
fn sounded_ue_count(groups: &[Group]) -> usize {
    let listens = |group: &Group| group.access.policy().sounding == Some(Sounding::Srs);
    if groups.iter().any(listens) {
        groups.iter().map(|group| group.ues.count).sum()
    } else {
        0
    }
}

/// Up to `count` copies of the resources `in_own_slot`, in the period's other usable slots.
fn in_later_slots(own: &Srs, in_own_slot: &[Srs], count: usize) -> Vec<Srs> {
    let Some((period, own_offset)) = own.period else {
        return Vec::new();
    };
    let with_offset = |srs: &Srs, offset: u64| Srs {
        period: Some((period, offset)),
        ..srs.clone()
    };
    (1..period)
        .map(|delay| (own_offset + delay) % period)
        .filter(|&offset| with_offset(own, offset).can_begin(offset))
        .flat_map(|offset| in_own_slot.iter().map(move |srs| with_offset(srs, offset)))
        .take(count)
        .collect()
}

/// In shared spectrum, an SRS hops within one RB set. Start-RB hopping counts too, since the UE
/// would have to gain access to another RB set.
fn check_rb_sets(r: &mut Reader, carrier: &Carrier, in_use: &[Srs]) {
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
