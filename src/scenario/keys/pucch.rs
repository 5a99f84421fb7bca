//! `[pucch]`: the resource, payload and hopping of the PUCCH.

use super::conditions::{LTE, NETWORK, NR};
use super::declaration::{Condition, Table, condition, key};

const FORMAT_KEYS: &[&str] = &[
    "carrier.rat",
    "pucch.format",
    "pucch.common_resource",
    "pucch.resource_common",
    "pucch.interlace",
];
const SBFD_KEYS: &[&str] = &["carrier.tdd", "pucch.common_resource", "pucch.hopping.mode"];
const NO_ROW: Condition = condition(
    "an NR PUCCH without pucch.resource_common",
    &["carrier.rat", "pucch.resource_common"],
);
const COMMON_RESOURCE: Condition = condition("pucch.common_resource", FORMAT_KEYS);

pub const TABLE: Table = Table {
    keys: &[
        key("pucch.format", "0 to 4. LTE: `\"1\"`, `\"1a\"`, `\"1b\"`")
            .default("1")
            .shown_default("`1`; LTE `\"1a\"`")
            .when(NO_ROW),
        key("pucch.start_prb", "The PRB of the first hop")
            .default("0")
            .when(NR),
        key("pucch.prbs", "Formats 2 and 3: up to 16")
            .default("1")
            .only_for("formats 2 and 3", FORMAT_KEYS)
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
            .shown_default("14; formats 0 and 2: 2")
            .when(NO_ROW),
        key(
            "pucch.bits",
            "Formats 0 and 1: 1 or 2, or 0 for a scheduling request. Formats 2 to 4: 3 to 1706",
        )
        .default("1")
        .shown_default("`1`; coded: 22, or 3 if those do not fit")
        .only_for("NR; in LTE the format says it", FORMAT_KEYS),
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
            "Seeds the sequence and its cyclic shifts, or the DM-RS of format 2",
        )
        .when(NR)
        .shown_default("the cell ID"),
        key("pucch.repetitions", "2, 4 or 8. LTE-M: up to 128").default("1"),
        key(
            "pucch.dmrs_bundling",
            "Detects coherently over the slots of a window",
        )
        .default("false")
        .when(NR),
        key(
            "pucch.bundling_window_slots",
            "2 to 8. In LTE-M, the subframes that are added coherently",
        )
        .shown_default("the longest; LTE-M by the Doppler shift")
        .only_for(
            "pucch.dmrs_bundling = true, or LTE-M",
            &["pucch.dmrs_bundling", "carrier.rat"],
        ),
        key(
            "pucch.with_request",
            "Formats 0 and 1: a scheduling request rides with the bits, positive half of the time",
        )
        .default("false")
        .only_for(
            "NR formats 0 and 1 with 1 or 2 bits",
            &["pucch.format", "pucch.bits"],
        ),
        key(
            "pucch.ues",
            "Per cell. They fill a PRB by cyclic shift and cover code, then the next one inwards",
        )
        .shown_default("`ues.count`; 1 with groups"),
        key(
            "pucch.shift_spacing",
            "Between the UEs' cyclic shifts: 1, 2, 3, 4 or 6. LTE's `deltaPUCCH-Shift` goes up \
             to 3",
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
        key(
            "pucch.metric",
            "or `nack_to_ack`; formats 2 to 4 also have `uci_bler`",
        )
        .shown_default("`ack_missed`; coded: `uci_bler`")
        .choices(&["ack_missed", "nack_to_ack", "uci_bler"]),
        key(
            "pucch.targets",
            "The rates at which required SNRs are sought",
        )
        .shown_default("0.01; 0.001 for `nack_to_ack`"),
        key(
            "pucch.hopping.mode",
            "`intra-slot`, `inter-slot`, `lte`, `none`",
        )
        .choices(&["lte", "none", "intra-slot", "inter-slot"]),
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
            "With bundling: 2, 4, 5 or 10. In LTE-M as for the PUSCH",
        )
        .shown_default("the window")
        .only_for(
            "the mode inter-slot with pucch.dmrs_bundling, or LTE-M",
            &["pucch.hopping.mode", "pucch.dmrs_bundling"],
        ),
        key(
            "pucch.resource_common",
            "SIB1's `pucch-ResourceCommon`: the row that sets the format, the symbols, the \
             offset and the shifts. It hops, and `common_resource` is 0 by default",
        )
        .listed_after("pucch.common_resource"),
        key("pucch.pi2_bpsk", "Formats 3 and 4")
            .default("false")
            .only_for("formats 3 and 4", FORMAT_KEYS)
            .listed_after("pucch.additional_dmrs"),
        key(
            "pucch.max_code_rate",
            "`maxCodeRate`: the UE sends on as few of the PRBs as keep it",
        )
        .shown_default("all PRBs")
        .only_for("formats 2 and 3", FORMAT_KEYS)
        .listed_after("pucch.prbs"),
        key("pucch.period_slots", "It begins only once in so many slots")
            .shown_default("in any slot")
            .listed_after("pucch.repetitions"),
        key("pucch.offset_slots", "The slot within the period")
            .shown_default("first usable")
            .only_for("pucch.period_slots", &[])
            .listed_after("pucch.period_slots"),
        key(
            "pucch.interferer_powers_db",
            "The power of each UE after the first, over that one's. Only the first is then \
             counted",
        )
        .only_for(
            "a PUCCH that is simulated by itself, without [network]",
            &["run.channels"],
        )
        .listed_after("pucch.ues"),
        key(
            "pucch.redcap_ues",
            "So many UEs of a cell are RedCap UEs that do not hop",
        )
        .shown_default("none")
        .when(COMMON_RESOURCE),
        key(
            "pucch.redcap_edge",
            "or `upper`: the edge of the band that they take",
        )
        .default("'lower'")
        .choices(&["lower", "upper"])
        .only_for("pucch.redcap_ues", FORMAT_KEYS),
        key("pucch.redcap_offset_prbs", "`additionalPRBOffset`")
            .default("0")
            .only_for("pucch.redcap_ues", FORMAT_KEYS),
        key(
            "pucch.sbfd_start_prb",
            "The PRB of the first hop in X slots",
        )
        .shown_default("the sub-band's first")
        .only_for(
            "a dedicated resource on a carrier.tdd with an X slot",
            SBFD_KEYS,
        ),
        key("pucch.hopping.sbfd_second_prb", "That of the second hop")
            .shown_default("the mirror image")
            .only_for(
                "a dedicated resource that hops, on a carrier.tdd with an X slot",
                SBFD_KEYS,
            ),
        key(
            "pucch.resource",
            "LTE's n_PUCCH, or a list for the first UEs. Further UEs take the next ones",
        )
        .default("0")
        .when(LTE),
        key("pucch.mixed_shifts", "`nCS-AN`").default("0").when(LTE),
        key("pucch.cqi_prbs", "`nRB-CQI`").default("0").when(LTE),
        key("pucch.ce_mode", "`A` or `B` makes them LTE-M UEs")
            .choices(&["A", "B"])
            .when(LTE),
        key(
            "pucch.retuning_symbols",
            "The symbols that a hop costs: 0, 1 or 2",
        )
        .default("2")
        .only_for("pucch.ce_mode", &["carrier.rat"]),
    ],
    alternatives: &[&[
        &["pucch.start_prb"],
        &["pucch.interlace"],
        &["pucch.common_resource", "pucch.resource_common"],
    ]],
};
