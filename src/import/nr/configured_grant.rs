//! A configured grant of type 1, which has its own PRBs and MCS.

use super::Bwp;
use super::carrier::Carrier;
use super::pusch::{Allocation, choose, read_dmrs, read_waveform};
use crate::import::draft::{Draft, cite};
use crate::import::tree::Node;
use crate::scenario::reader::number_after;
use crate::standard::riv;

/// The ports of one layer on a single DM-RS symbol, as (CDM groups without data, the number of
/// ports). TS 38.212 tables 7.3.1.1.2-6, -8 and -16 count through them.
const PRECODED_PORTS: &[(i64, i64)] = &[(2, 4)];
const TYPE1_PORTS: &[(i64, i64)] = &[(1, 2), (2, 4)];
const TYPE2_PORTS: &[(i64, i64)] = &[(1, 2), (2, 4), (3, 6)];

pub fn all<'a>(bwp: &Bwp<'a>, draft: &mut Draft) -> Vec<&'a Node> {
    let only = bwp.dedicated("configuredGrantConfig", draft).latest();
    let list = bwp
        .dedicated("configuredGrantConfigToAddModList", draft)
        .latest();
    only.into_iter()
        .chain(
            list.into_iter()
                .flat_map(|list| list.items(&["periodicity"])),
        )
        .collect()
}

pub fn read(
    bwp: &Bwp,
    config: &Node,
    allocations: &[Allocation],
    carrier: Carrier,
    draft: &mut Draft,
) {
    let field = |name: &str| config.get(&format!("rrc-ConfiguredUplinkGrant.{name}"));
    draft.set(
        "grant",
        "cg-type1",
        format!(
            "rrc-ConfiguredUplinkGrant, in the grant at line {}",
            config.line
        ),
    );
    read_prbs(config, field("frequencyDomainAllocation"), carrier, draft);
    let row = field("timeDomainAllocation")
        .and_then(Node::number)
        .unwrap_or(0);
    let chosen = choose(allocations, row as usize, draft);
    draft.copy("mcs", field("mcsAndTBS"));
    let is_precoded = read_waveform(bwp, config, draft);
    let dmrs = config.get("cg-DMRS-Configuration");
    read_dmrs(bwp, dmrs, chosen.is_some_and(Allocation::is_type_b), draft);
    let table = match dmrs.and_then(|own| own.get("dmrs-Type")) {
        _ if is_precoded => PRECODED_PORTS,
        Some(_) => TYPE2_PORTS,
        None => TYPE1_PORTS,
    };
    if let Some(port) = field("antennaPort") {
        read_port(port, table, draft);
    }
    draft.copy("harq_processes", config.get("nrofHARQ-Processes"));
    draft.copy(
        "repetitions",
        config.get("repK-v1710").or(config.get("repK")),
    );
    draft.copy("cg_rv_sequence", config.get("repK-RV"));
    if let Some(start) = config.get("startingFromRV0") {
        draft.set("starting_from_rv0", start.word() == Some("on"), cite(start));
    }
    let period = config.get("periodicity");
    draft.copy("period_slots", period);
    let slots = period
        .and_then(Node::word)
        .and_then(|word| number_after(word.strip_suffix("x14")?, "sym"));
    if let Some((offset, slots)) =
        field("timeDomainOffset").zip(slots.filter(|&slots| slots >= 1.0))
    {
        draft.set(
            "offset_slots",
            offset.number().unwrap_or(0) % slots as i64,
            format!("{}, within the period", cite(offset)),
        );
    }
    let type_b = field("pusch-RepTypeIndicator").filter(|own| own.word() == Some("pusch-RepTypeB"));
    draft.copy("repetition_type", type_b);
    let mode = if type_b.is_some() {
        field("frequencyHoppingPUSCH-RepTypeB")
    } else {
        config.get("frequencyHopping")
    };
    match mode.zip(field("frequencyHoppingOffset")) {
        Some((mode, offset)) => {
            draft.copy("hopping.mode", Some(mode));
            draft.copy("hopping.offset_prbs", Some(offset));
        }
        None => draft.comment("It lacks frequencyHopping or its offset, so it does not hop."),
    }
}

/// The allocation is in the lowest bits of the field, TS 38.214 §6.1.2.3.
fn read_prbs(config: &Node, field: Option<&Node>, carrier: Carrier, draft: &mut Draft) {
    let is_riv =
        config.get("resourceAllocation").and_then(Node::word) == Some("resourceAllocationType1");
    let decoded = field.filter(|_| is_riv).and_then(|field| {
        let size = carrier.prbs?;
        let value = field.bits()? & ((1 << riv::width(size)) - 1);
        Some((field, riv::decode(size, value as u32)?))
    });
    let Some((field, (start, prbs))) = decoded else {
        return draft.warn("the configured grant's PRBs are the default, as they are no RIV of a known bandwidth part");
    };
    draft.set(
        "start_prb",
        i64::from(start),
        format!("{}, line {}", field.name, field.line),
    );
    draft.set("prbs", i64::from(prbs), "the same");
}

fn read_port(field: &Node, table: &[(i64, i64)], draft: &mut Draft) {
    let mut rows = table
        .iter()
        .flat_map(|&(groups, ports)| (0..ports).map(move |port| (groups, port)));
    match field
        .number()
        .and_then(|number| rows.nth(number.try_into().ok()?))
    {
        Some((groups, port)) => {
            draft.set("dmrs_cdm_groups", groups, cite(field));
            draft.set("dmrs_ports", vec![port], "the same");
        }
        None => draft.warn(format!(
            "{} is no port of a single DM-RS symbol, so the ports are the default",
            cite(field)
        )),
    }
}
