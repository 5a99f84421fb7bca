//! `[srs]`: the resource and hopping of the sounding reference signal.

use super::conditions::{LTE, NR, SBFD};
use super::declaration::{Condition, Table, condition, key};

const PERIODIC_SRS: Condition =
    condition("a periodic or semi-persistent SRS", &["srs.resource_type"]);
const PARTIAL_SOUNDING: Condition =
    condition("srs.partial_factor above 1", &["srs.partial_factor"]);
const COMB_HOPPING: Condition = condition(
    "srs.hopping.comb_offset = true",
    &["srs.hopping.comb_offset"],
);
const SHIFT_HOPPING: Condition = condition(
    "srs.hopping.cyclic_shift = true",
    &["srs.hopping.cyclic_shift"],
);

pub const TABLE: Table = Table {
    keys: &[
        key("srs.c_srs", "0 to 63; LTE 0 to 7").shown_default("widest that fits"),
        key("srs.b_srs", "0 to 3").default("1"),
        key("srs.position", "n_RRC").default("0"),
        key("srs.shift_prbs", "n_shift").default("0").when(NR),
        key("srs.comb", "4 or 8").default("2"),
        key("srs.comb_offset", "The first subcarrier of the comb").default("0"),
        key("srs.cyclic_shift", "Of the first port").default("0"),
        key("srs.ports", "2, 4 or 8").default("1"),
        key("srs.ports8tdm", "Eight ports over pairs of symbols")
            .default("false")
            .when(NR),
        key("srs.start_symbol", "The first symbol in the slot")
            .shown_default("ends on 13")
            .when(NR),
        key("srs.symbols", "2, 4, 8, 10, 12 or 14")
            .default("1")
            .when(NR),
        key("srs.repetition", "R")
            .shown_default("all symbols")
            .when(NR),
        key("srs.resource_type", "`semi-persistent`, `aperiodic`")
            .default("'periodic'")
            .choices(&["periodic", "semi-persistent", "aperiodic"])
            .when(NR),
        key("srs.period_slots", "Slots between soundings")
            .default("10")
            .when(PERIODIC_SRS),
        key("srs.offset_slots", "The slot within the period")
            .default("0")
            .shown_default("`0`; TDD: first usable")
            .when(PERIODIC_SRS),
        key("srs.partial_factor", "P_F: 2 or 4")
            .default("1")
            .when(NR),
        key("srs.partial_index", "k_F")
            .default("0")
            .when(PARTIAL_SOUNDING),
        key("srs.sequence_id", "Seeds the sequence")
            .shown_default("the cell ID")
            .when(NR),
        key("srs.sequence_hopping", "`group`, `sequence`")
            .default("'neither'")
            .choices(&["neither", "group", "sequence"]),
        key("srs.ues", "Per cell").shown_default("`ues.count`; 1 with groups"),
        key(
            "srs.assignment",
            "UEs take comb offsets, then sub-bands, then cyclic shifts, then later slots. \
             `random` draws the first three",
        )
        .default("'planned'")
        .choices(&["planned", "random"]),
        key(
            "srs.judged_level",
            "The estimate is [judged](srs.md#what-is-measured) on at least the PRBs of this \
             level of the bandwidth tree. If the scenario sets `hopping.b_hop` outside its \
             variants, that is the default",
        )
        .default("3")
        .listed_after("srs.targets"),
        key("srs.metric", "What `targets` apply to")
            .shown_default("`estimate_error`")
            .choices(&["estimate_error"]),
        key(
            "srs.targets",
            "The errors at which required SNRs are sought",
        )
        .shown_default("0.1"),
        key("srs.hopping.b_hop", "It hops if this is below `b_srs`").default("3"),
        key(
            "srs.hopping.start_rb",
            "Start-RB hopping under partial sounding",
        )
        .default("false")
        .when(PARTIAL_SOUNDING),
        key("srs.hopping.comb_offset", "Comb-offset hopping")
            .default("false")
            .when(NR),
        key("srs.hopping.comb_id", "Seeds comb-offset hopping")
            .shown_default("`sequence_id`")
            .when(COMB_HOPPING),
        key("srs.hopping.comb_offsets", "The subset to hop over")
            .shown_default("all")
            .when(COMB_HOPPING),
        key(
            "srs.hopping.comb_per_repetition",
            "Hop once for each R symbols",
        )
        .default("false")
        .when(COMB_HOPPING),
        key(
            "srs.start_position",
            "or RRC's `startPosition`, which counts back from symbol 13",
        )
        .when(NR)
        .listed_after("srs.start_symbol"),
        key("srs.hopping.cyclic_shift", "Cyclic-shift hopping")
            .shown_default("`false`")
            .when(NR),
        key("srs.hopping.cyclic_shift_id", "Seeds cyclic-shift hopping")
            .shown_default("`sequence_id`")
            .when(SHIFT_HOPPING),
        key("srs.hopping.cyclic_shifts", "The subset to hop over")
            .shown_default("all")
            .when(SHIFT_HOPPING),
        key(
            "srs.hopping.finer_shifts",
            "`hoppingFinerGranularity`: it hops in half shifts",
        )
        .default("false")
        .when(SHIFT_HOPPING),
        key(
            "srs.symbol_type",
            "or `sbfd`: it is sent in the X slots only, within the sub-band",
        )
        .default("'non-sbfd'")
        .choices(&["non-sbfd", "sbfd"])
        .when(SBFD)
        .listed_after("srs.offset_slots"),
        key(
            "srs.subframe_config",
            "LTE's `srs-SubframeConfig`, whose subframes shorten the PUSCH and the PUCCH",
        )
        .shown_default("the sparsest that fits")
        .when(LTE)
        .listed_after("srs.symbol_type"),
    ],
    alternatives: &[&[&["srs.start_symbol"], &["srs.start_position"]]],
};
