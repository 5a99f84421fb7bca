//! `[srs]` of an NR dump: the first resource.

use super::Bwp;
use crate::import::draft::{Draft, cite};
use crate::import::tree::Node;

/// The keys of a resource's fields.
const FIELDS: [(&str, &str); 10] = [
    ("c_srs", "freqHopping.c-SRS"),
    ("b_srs", "freqHopping.b-SRS"),
    ("position", "freqDomainPosition"),
    ("shift_prbs", "freqDomainShift"),
    ("ports", "nrofSRS-Ports"),
    ("start_position", "resourceMapping.startPosition"),
    ("symbols", "resourceMapping.nrofSymbols"),
    ("repetition", "resourceMapping.repetitionFactor"),
    ("sequence_id", "sequenceId"),
    ("sequence_hopping", "groupOrSequenceHopping"),
];

pub fn read(bwp: &Bwp, draft: &mut Draft) {
    let config = bwp.dedicated("srs-Config", draft);
    let list = draft.expanded(config.kept("srs-ResourceToAddModList"));
    let resources = list
        .map(|list| list.items(&["freqHopping"]))
        .unwrap_or_default();
    let Some((resource, others)) = resources.split_first() else {
        return;
    };
    draft.table("srs");
    for name in ["freqHopping", "resourceMapping", "transmissionComb"] {
        draft.expanded(resource.get(name));
    }
    for (key, path) in FIELDS {
        draft.copy(key, resource.get(path));
    }
    if let Some(comb) = resource.get("transmissionComb").and_then(alternative) {
        draft.set(
            "comb",
            comb.name.as_str(),
            format!("transmissionComb, line {}", comb.line),
        );
        draft.copy(
            "comb_offset",
            comb.get(&format!("combOffset-{}", comb.name)),
        );
        draft.copy(
            "cyclic_shift",
            comb.get(&format!("cyclicShift-{}", comb.name)),
        );
    }
    draft.copy("resource_type", resource.get("resourceType"));
    let timing = ["periodicityAndOffset-p", "periodicityAndOffset-sp"]
        .into_iter()
        .find_map(|name| resource.first(name));
    if let Some(period) = timing.and_then(alternative) {
        draft.set(
            "period_slots",
            period.name.as_str(),
            format!("periodicityAndOffset, line {}", period.line),
        );
        draft.set("offset_slots", period.number().unwrap_or(0), "the same");
    }
    let level = |name: &str| resource.get("freqHopping").and_then(|own| own.get(name));
    match level("b-hop") {
        Some(b_hop) if b_hop.number() < level("b-SRS").and_then(Node::number) => {
            draft.copy("hopping.b_hop", Some(b_hop))
        }
        Some(b_hop) => draft.comment(format!("It does not hop, with {}", cite(b_hop))),
        None => {}
    }
    for other in others {
        draft.comment(format!("Also listed: the resource at line {}", other.line));
    }
}

/// What a CHOICE has chosen.
fn alternative(choice: &Node) -> Option<&Node> {
    choice.fields().first().copied()
}
