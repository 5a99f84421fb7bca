//! One group of UEs: `[group.NAME]`, or all UEs of a scenario that has no groups.

use super::{cell, channel, network, pusch};
use crate::channel::Channel;
use crate::error::{Error, Result};
use crate::hopping::pusch::Pusch;
use crate::link::pusch::Receiver;
use crate::scenario::config::{
    Access, Carrier, Group, NetworkConfig, PuschSetup, Service, Traffic, UeSet,
};
use crate::scenario::departure::Rule;
use crate::scenario::reader::Reader;
use crate::standard::Rat;

/// What all groups have in common.
pub struct Context<'a> {
    pub carrier: &'a Carrier,
    pub receiver: Receiver,
    /// Its Doppler shift is each group's own.
    pub channel: &'a Channel,
    pub network: Option<&'a NetworkConfig>,
    pub groups: usize,
}

impl Context<'_> {
    pub fn cells(&self) -> usize {
        self.network.map_or(1, |network| network.cell_ids.len())
    }
}

pub struct Read {
    pub group: Group,
    pub mode: Option<&'static str>,
    pub unrunnable: Option<Error>,
    pub undecodable: Option<Error>,
}

pub fn read(
    r: &mut Reader,
    name: &str,
    context: &Context,
    payload: Option<&PuschSetup>,
) -> Result<Read> {
    let (carrier, network) = (context.carrier, context.network);
    if !(name.is_empty() || r.is_groups_own("ues.count") || r.is_groups_own("ues.positions_m")) {
        return Err(Error::input("a group must say how many UEs it has")
            .help(format!("add ues.count = 10 under [group.{name}]")));
    }
    let ((count, positions), traffic) = (cell::ues(r, network)?, cell::traffic(r)?);
    let access = cell::access(r, traffic, count == 1 && context.groups == 1)?;
    if let Access::Configured { .. } = access {
        r.default(
            "pusch.grant",
            if carrier.rat == Rat::Nr {
                "cg-type2"
            } else {
                "sps"
            },
        );
    }
    let cell_ids = network.map_or(std::slice::from_ref(&carrier.cell_id), |network| {
        &network.cell_ids
    });
    if access == Access::GrantFree {
        let reason = "lets each UE draw its PRBs, which only the base station assigns";
        r.depart_on_purpose(Rule::AssignedPrbs(carrier.rat), "scheduler.kind", reason);
    }
    let lone =
        network.is_none() && access == Access::FixedAllocation && traffic == Traffic::FullBuffer;
    let sender = pusch::Sender {
        carrier,
        cell_ids,
        receiver: context.receiver,
        access,
        lone,
        payload,
    };
    let read = pusch::read(r, &sender)?;
    let mut group = Group {
        name: name.to_owned(),
        ues: UeSet {
            count,
            positions,
            power: network
                .map(|_| network::power_control(r))
                .transpose()?
                .unwrap_or_default(),
            channel: channel::moving(r, carrier, context.channel)?,
        },
        traffic,
        service: Service::default(),
        access,
        legal_starts: read.places,
        pusch: read.settings,
        other_cells: read.other_cells,
    };
    if network.is_some() || access != Access::FixedAllocation || traffic != Traffic::FullBuffer {
        group.service = cell::service(
            r,
            traffic,
            (group.grant_delay_slots() + 1) as f64 * carrier.frame.slot_seconds(),
        )?;
    }
    if group.moves_retransmissions() && group.pusch.hopping.harq.transmissions == 1 {
        r.warn(
            "scheduler.retransmission",
            "has no effect, as pusch.harq_transmissions is 1",
        );
    }
    if access == Access::FixedAllocation
        && traffic == Traffic::FullBuffer
        && group.pusch.first_slot.is_none()
    {
        warn_of_late_starts(r, &group.pusch.hopping);
    }
    describe_room(r, &group, count.div_ceil(cell_ids.len()), carrier.prbs);
    Ok(Read {
        group,
        mode: read.mode,
        unrunnable: read.unrunnable,
        undecodable: read.undecodable,
    })
}

/// A lone UE's trials take every legal first slot, and a configured grant may allow late ones.
fn warn_of_late_starts(r: &mut Reader, pusch: &Pusch) {
    let late = |slot: &u64| {
        pusch
            .timing
            .block_start(&pusch.frame, *slot, 0)
            .is_some_and(|start| start.first_occasion > 0)
    };
    let starts = if pusch.timing.period.is_some() {
        pusch.start_slots(pusch.period_slots())
    } else {
        Vec::new()
    };
    let count = starts.iter().filter(|slot| late(slot)).count();
    if count > 0 {
        let text = format!(
            "lets {count} of {} trials begin late in the period, with fewer repetitions and hops, and those set the error rate; set pusch.starting_from_rv0 = false to begin on time",
            starts.len()
        );
        r.warn("pusch.cg_rv_sequence", text);
    }
}

fn describe_room(r: &mut Reader, group: &Group, per_cell: usize, band: u16) {
    let (room, pusch) = (group.legal_starts.packed.len(), &group.pusch.hopping);
    if group.access != Access::FixedAllocation {
        let left = band - room as u16 * pusch.allocation.shape.len();
        r.fact(
            "room",
            format!("{room} allocations side by side, which leaves {left} of {band} PRBs"),
        );
    }
    match group.access {
        Access::Configured { sharing, .. } => {
            let occasions = room * pusch.phases().len();
            r.fact("occasions", format!("{occasions} in each cell, for {} UEs each", sharing.max(per_cell.div_ceil(occasions))));
        }
        Access::Scheduled(_) if pusch.timing.period.is_some() && per_cell > room => r.warn(
            "pusch.period_slots",
            format!("gives all {per_cell} UEs the same slots, which have room for {room}; scheduler.kind = \"configured-grant\" spreads them over the period"),
        ),
        _ => {}
    }
}
