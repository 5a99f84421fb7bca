//! `[pucch]` of an NR dump: the first dedicated resource, or else the common ones.

use super::{Bwp, Dedicated};
use crate::import::draft::Draft;
use crate::import::tree::Node;

/// The keys of a format's fields.
const FORMAT_FIELDS: [(&str, &str); 7] = [
    ("start_symbol", "startingSymbolIndex"),
    ("symbols", "nrofSymbols"),
    ("prbs", "nrofPRBs"),
    ("cyclic_shift", "initialCyclicShift"),
    ("occ", "timeDomainOCC"),
    ("occ_length", "occ-Length"),
    ("occ", "occ-Index"),
];

pub fn read(bwp: &Bwp, draft: &mut Draft) {
    let common = bwp.common("pucch-ConfigCommon", draft);
    let of_cell = |name: &str| common.and_then(|own| own.get(name));
    let config = bwp.dedicated("pucch-Config", draft);
    let list = draft.expanded(config.kept("resourceToAddModList"));
    let resources = list
        .map(|list| list.items(&["startingPRB"]))
        .unwrap_or_default();
    let chosen = resources
        .iter()
        .copied()
        .find(|resource| format_of(resource).is_some_and(|format| !format.is_collapsed()));
    let row = of_cell("pucch-ResourceCommon");
    if chosen.is_none() && !resources.is_empty() {
        draft.warn(
            "the formats of the dedicated PUCCH resources are collapsed, so none of them is taken",
        );
    }
    if chosen.is_none() && row.is_none() {
        return draft.unsaid("the PUCCH");
    }
    draft.table("pucch");
    draft.copy("group_hopping", of_cell("pucch-GroupHopping"));
    draft.copy("hopping_id", of_cell("hoppingId"));
    if common.is_none() {
        draft.unsaid("the PUCCH's sequence, which SIB1 says");
    }
    draft.unsaid("the PUCCH's payload");
    match chosen {
        Some(resource) => dedicated(resource, &config, draft),
        None => {
            draft.copy("resource_common", row);
            draft.set(
                "hopping.mode",
                "intra-slot",
                "a common resource always hops",
            );
            draft.unsaid("r_PUCCH, which follows from each PDCCH");
        }
    }
    let others = resources
        .iter()
        .filter(|other| chosen.is_none_or(|own| !std::ptr::eq(own, **other)));
    for other in others {
        let number = |name: &str| other.get(name).and_then(Node::number);
        let format = format_of(other).map_or("no format", |own| &own.name);
        let second = number("secondHopPRB").map_or(String::new(), |prb| format!(" and {prb}"));
        draft.comment(format!(
            "Also listed: {format} on PRB {}{second}, line {}",
            number("startingPRB").unwrap_or(0),
            other.line
        ));
    }
}

fn format_of(resource: &Node) -> Option<&Node> {
    (0..=4).find_map(|format| resource.get(&format!("format.format{format}")))
}

fn dedicated(resource: &Node, config: &Dedicated, draft: &mut Draft) {
    let format = format_of(resource).expect("it was chosen for its format");
    draft.set(
        "format",
        format.name.as_str(),
        format!("the resource at line {}", resource.line),
    );
    draft.copy("start_prb", resource.get("startingPRB"));
    for (key, name) in FORMAT_FIELDS {
        draft.copy(key, format.get(name));
    }
    let of_format = |name: &str| config.kept(&format.name).and_then(|own| own.get(name));
    draft.copy("repetitions", of_format("nrofSlots"));
    if format.is("format3") || format.is("format4") {
        draft.copy("additional_dmrs", of_format("additionalDMRS"));
        draft.copy("pi2_bpsk", of_format("pi2BPSK"));
    }
    let between_slots =
        of_format("interslotFrequencyHopping").filter(|_| of_format("nrofSlots").is_some());
    let mode = between_slots.map(|field| ("inter-slot", field));
    if let Some((mode, field)) = mode.or(resource
        .get("intraSlotFrequencyHopping")
        .map(|field| ("intra-slot", field)))
    {
        draft.set(
            "hopping.mode",
            mode,
            format!("{}, line {}", field.name, field.line),
        );
        draft.copy("hopping.second_prb", resource.get("secondHopPRB"));
    }
}
