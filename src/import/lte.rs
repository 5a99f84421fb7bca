//! LTE's uplink, from the fields of TS 36.331.

use super::draft::{Draft, cite};
use super::tree::Node;

pub fn is_in(root: &Node) -> bool {
    root.first("pusch-ConfigBasic").is_some()
}

pub fn read(root: &Node, draft: &mut Draft) {
    draft.table("carrier");
    draft.set("rat", "lte", "the dump has pusch-ConfigBasic");
    let frequency = root.first("ul-CarrierFreq");
    draft.copy("arfcn", frequency);
    let bandwidth = root.first("ul-Bandwidth").or(root.first("dl-Bandwidth"));
    draft.copy("prbs", bandwidth);
    let cell_id = root.first("targetPhysCellId");
    draft.copy("cell_id", cell_id);
    let duplex = root.first("subframeAssignment");
    draft.copy("tdd_config", duplex);
    let unsaid = [
        (frequency, "the frequency"),
        (bandwidth, "the bandwidth, which is then that of the MIB"),
        (cell_id, "the cell ID, which sets the order of the hops"),
        (duplex, "whether it is TDD, which SIB1 says"),
    ];
    for (_, what) in unsaid.into_iter().filter(|(field, _)| field.is_none()) {
        draft.unsaid(what);
    }
    if let Some(prefix) = root
        .first("ul-CyclicPrefixLength")
        .filter(|own| own.word() == Some("len2"))
    {
        draft.warn(format!(
            "the extended cyclic prefix is not simulated ({})",
            cite(prefix)
        ));
    }
    pusch(root, draft);
}

fn pusch(root: &Node, draft: &mut Draft) {
    draft.table("pusch");
    draft.unsaid("the PRBs and the MCS, which come with each grant");
    let all = root.all("pusch-ConfigBasic");
    if let Some(basic) = draft.expanded(all.first().copied()) {
        draft.copy("qam64", basic.get("enable64QAM"));
        draft.set(
            "hopping.mode",
            "lte-type2",
            "each grant picks the type; n-SB is for type 2",
        );
        draft.copy("hopping.subbands", basic.get("n-SB"));
        draft.copy("hopping.reserved_prbs", basic.get("pusch-HoppingOffset"));
        draft.copy("hopping.intra_subframe", basic.get("hoppingMode"));
    }
    for other in all.iter().skip(1) {
        draft.comment(format!(
            "Passed over: another pusch-ConfigBasic at line {}",
            other.line
        ));
    }
    let is_on = |field: &&Node| {
        field
            .word()
            .is_some_and(|word| word.eq_ignore_ascii_case("true"))
    };
    draft.copy("tti_bundling", root.all("ttiBundling").pop().filter(is_on));
    draft.mention(
        root,
        &["maxHARQ-Tx"],
        "as it goes in harq_transmissions if HARQ is wanted",
    );
    let sequences = [
        ("groupHoppingEnabled", "sequence_hopping"),
        ("groupAssignmentPUSCH", "group_assignment"),
        ("sequenceHoppingEnabled", "sequence_hopping"),
        ("cyclicShift", "cyclic_shift"),
    ];
    if let Some(signals) = root.first("ul-ReferenceSignalsPUSCH") {
        for (field, key) in sequences {
            draft.mention(
                signals,
                &[field],
                &format!("as it goes in {key} for a [network]"),
            );
        }
    }
    draft.mention(
        root,
        &["deltaPUCCH-Shift", "nRB-CQI", "nCS-AN", "n1PUCCH-AN"],
        "as it is for the PUCCH",
    );
    draft.mention(
        root,
        &["p0-NominalPUSCH", "alpha"],
        "as it is for a [network]",
    );
}
