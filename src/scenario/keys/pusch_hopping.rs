//! `[pusch.hopping]`: the hopping mode of the PUSCH, and the keys of each mode.

use super::declaration::{Condition, Table, condition, key};

const NR_OFFSETS: Condition = of_modes("the NR modes; Msg3 and MsgA take bits");

/// The condition of a key that belongs to some modes. The grant decides too, as Msg3 and MsgA
/// imply their mode.
const fn of_modes(text: &'static str) -> Condition {
    condition(text, &["pusch.hopping.mode", "pusch.grant"])
}

pub const TABLE: Table = Table {
    keys: &[
        key(
            "pusch.hopping.mode",
            "`intra-slot`, `inter-slot`, `inter-repetition`, `lte-type1`, `lte-type2`, `lte-m`, \
             `custom`, `random`, `none`",
        )
        .choices(&[
            "none",
            "intra-slot",
            "inter-slot",
            "inter-repetition",
            "lte-type1",
            "lte-type2",
            "lte-m",
            "custom",
            "random",
        ]),
        key("pusch.hopping.offset_prbs", "1 to 274").when(NR_OFFSETS),
        key(
            "pusch.hopping.offsets_prbs",
            "or up to four to choose from; a single or grant-free UE draws one for each attempt",
        )
        .when(NR_OFFSETS),
        key(
            "pusch.hopping.cell_offsets_prbs",
            "or, in a network, one for each cell, taken in turn",
        )
        .when(NR_OFFSETS),
        key(
            "pusch.hopping.bits",
            "or, for Msg3 and MsgA, the hopping bits, as `\"01\"`",
        )
        .when(of_modes("NR Msg3 and MsgA")),
        key(
            "pusch.hopping.interval_slots",
            "With bundling, N_FH. For `custom` and `random`, 1 by default. In LTE-M 4, or 10 in \
             TDD",
        )
        .when(of_modes("the modes inter-slot, lte-m, custom and random")),
        key("pusch.hopping.shift", "LTE type 1: `\"+1/4\"`, `\"-1/4\"`")
            .default("'+1/2'")
            .choices(&["+1/2", "+1/4", "-1/4"])
            .when(of_modes("the mode lte-type1")),
        key("pusch.hopping.subbands", "LTE type 2: 1 to 4")
            .default("1")
            .when(of_modes("the mode lte-type2")),
        key(
            "pusch.hopping.reserved_prbs",
            "LTE: `pusch-HoppingOffset`, as signalled. It plays no part with one sub-band",
        )
        .default("0")
        .when(of_modes("the LTE modes")),
        key(
            "pusch.hopping.intra_subframe",
            "LTE: hop between the two slots too",
        )
        .default("false")
        .when(of_modes("the LTE modes")),
        key("pusch.hopping.start_prbs", "For `custom`")
            .when(of_modes("the mode custom"))
            .listed_after("pusch.hopping.interval_slots"),
        key("pusch.hopping.offset_narrowbands", "LTE-M: 1 to 16")
            .shown_default("half of them")
            .when(of_modes("the mode lte-m")),
        key(
            "pusch.hopping.sbfd_offsets_prbs",
            "The offset in X slots, or one for each of `offsets_prbs`. With 0 they do not hop",
        )
        .shown_default("half the sub-band")
        .only_for(
            "the NR modes on a carrier.tdd with an X slot",
            &["pusch.hopping.mode", "pusch.grant", "carrier.tdd"],
        ),
    ],
    alternatives: &[&[
        &["pusch.hopping.offset_prbs"],
        &["pusch.hopping.offsets_prbs"],
        &["pusch.hopping.cell_offsets_prbs"],
        &["pusch.hopping.bits"],
    ]],
};
