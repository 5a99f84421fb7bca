//! `[pucch]`: the resource, payload and hopping of the PUCCH.

use super::conditions::NETWORK;
use super::declaration::{Condition, Table, condition, key};

const FORMAT_KEYS: &[&str] = &[
    "pucch.format",
    "pucch.common_resource",
    "pucch.resource_common",
    "pucch.interlace",
];
const NO_ROW: Condition = condition(
    "a PUCCH without pucch.resource_common",
    &["pucch.resource_common"],
);
const COMMON_RESOURCE: Condition = condition("pucch.common_resource", FORMAT_KEYS);

pub const TABLE: Table = Table {
    keys: &[
        key("pucch.format", "0, 1, 3 or 4")
            .default("1")
            .when(NO_ROW),
        key("pucch.start_prb", "The PRB of the first hop").default("0"),
        key("pucch.prbs", "Format 3")
            .default("1")
            .only_for("format 3", FORMAT_KEYS)
            .listed_after("pucch.common_shifts"),
        key(
            "pucch.interlace",
            "or an interlace, for formats 0 and 1: its 10 or 11 PRBs in the first RB set",
        ),
        key(
            "pucch.common_resource",
            "or r_PUCCH, a resource before dedicated configuration, 0 to 15; see [Common \
             resources](control.md#common-resources)",
        ),
        key("pucch.common_offset_prbs", "Its set's PRB offset")
            .default("0")
            .when(COMMON_RESOURCE),
        key(
            "pucch.common_shifts",
            "Its set's initial cyclic shifts; by default those of the table's first row with \
             that format and offset, so `[0, 3]` for format 0",
        )
        .default("[0, 6]")
        .shown_default("`[0, 6]`, or by format and offset")
        .when(COMMON_RESOURCE),
        key("pucch.start_symbol", "The first symbol in the slot")
            .shown_default("ends on 13")
            .when(NO_ROW),
        key("pucch.symbols", "The length, DM-RS included")
            .shown_default("14; format 0: 2")
            .when(NO_ROW),
        key(
            "pucch.bits",
            "Formats 0 and 1: 1 or 2, or 0 for a scheduling request",
        )
        .default("1")
        .only_for("formats 0 and 1", FORMAT_KEYS),
        key("pucch.cyclic_shift", "m_0")
            .default("0")
            .only_for("formats 0 and 1 without pucch.common_resource", FORMAT_KEYS),
        key("pucch.occ", "The cover code of formats 1 and 4")
            .default("0")
            .only_for("formats 1 and 4", FORMAT_KEYS),
        key("pucch.occ_length", "Format 4: 2 or 4")
            .default("2")
            .only_for("format 4", FORMAT_KEYS),
        key("pucch.additional_dmrs", "Formats 3 and 4")
            .default("false")
            .only_for("formats 3 and 4", FORMAT_KEYS),
        key(
            "pucch.group_hopping",
            "`enable` hops the group, `disable` the sequence",
        )
        .default("'neither'")
        .choices(&["neither", "enable", "disable"]),
        key(
            "pucch.hopping_id",
            "Seeds the sequence and its cyclic shifts",
        )
        .shown_default("the cell ID"),
        key("pucch.repetitions", "2, 4 or 8").default("1"),
        key(
            "pucch.dmrs_bundling",
            "Detects coherently over the slots of a window",
        )
        .default("false"),
        key("pucch.bundling_window_slots", "2 to 8")
            .shown_default("the longest")
            .only_for("pucch.dmrs_bundling = true", &["pucch.dmrs_bundling"]),
        key(
            "pucch.with_request",
            "Format 0: a scheduling request rides with the bits, positive half of the time",
        )
        .default("false")
        .only_for("format 0 with 1 or 2 bits", &["pucch.format", "pucch.bits"]),
        key(
            "pucch.ues",
            "Per cell. They fill a PRB by cyclic shift and cover code, then the next one inwards",
        )
        .shown_default("`ues.count`; 1 with groups"),
        key(
            "pucch.shift_spacing",
            "Between the UEs' cyclic shifts: 1, 2, 3, 4 or 6",
        )
        .default("1")
        .only_for("formats 0 and 1 without pucch.common_resource", FORMAT_KEYS),
        key(
            "pucch.hopping_ids",
            "In a network: `hopping_id` moved as the cell IDs are, or `random` in each drop",
        )
        .default("'planned'")
        .choices(&["planned", "random"])
        .when(NETWORK),
        key(
            "pucch.p0_dbm",
            "In a network: the power to arrive with, per 180 kHz",
        )
        .default("-112")
        .when(NETWORK),
        key("pucch.metric", "or `nack_to_ack`")
            .shown_default("`ack_missed`")
            .choices(&["ack_missed", "nack_to_ack"]),
        key(
            "pucch.targets",
            "The rates at which required SNRs are sought",
        )
        .shown_default("0.01; 0.001 for `nack_to_ack`"),
        key("pucch.hopping.mode", "`intra-slot`, `inter-slot`, `none`").choices(&[
            "none",
            "intra-slot",
            "inter-slot",
        ]),
        key(
            "pucch.hopping.second_prb",
            "The PRB of the second hop. In shared spectrum the default is mirrored within the \
             RB set",
        )
        .shown_default("the mirror image")
        .only_for(
            "a PUCCH that hops, without pucch.common_resource",
            &["pucch.hopping.mode", "pucch.common_resource"],
        ),
        key(
            "pucch.hopping.interval_slots",
            "With bundling: 2, 4, 5 or 10",
        )
        .shown_default("the window")
        .only_for(
            "the mode inter-slot with pucch.dmrs_bundling",
            &["pucch.hopping.mode", "pucch.dmrs_bundling"],
        ),
        key(
            "pucch.resource_common",
            "SIB1's `pucch-ResourceCommon`: the row that sets the format, the symbols, the \
             offset and the shifts. It hops, and `common_resource` is 0 by default",
        )
        .listed_after("pucch.common_resource"),
    ],
    alternatives: &[&[
        &["pucch.start_prb"],
        &["pucch.interlace"],
        &["pucch.common_resource", "pucch.resource_common"],
    ]],
};
