//! `[pusch]`: the allocation, coding, DM-RS, repetitions, HARQ and grant of the PUSCH.

use super::conditions::{LTE, NR};
use super::declaration::{Condition, Table, condition, key};

const LTE_M: Condition = condition("LTE with pusch.ce_mode", &["carrier.rat", "pusch.ce_mode"]);
const ORDINARY_LTE: Condition = condition("LTE without pusch.ce_mode", LTE_M.keys);
const DMRS_TABLES: Condition = condition(
    "NR without pusch.dmrs_symbols",
    &["carrier.rat", "pusch.dmrs_symbols"],
);
const TYPE_A: Condition = condition(
    "NR repetition type A",
    &["carrier.rat", "pusch.repetition_type"],
);
const TYPE_B: Condition = condition(
    "repetition type B with pusch.invalid_symbols",
    &["carrier.rat", "pusch.repetition_type"],
);
const BUNDLING: Condition = condition(
    "pusch.dmrs_bundling = true",
    &["carrier.rat", "pusch.dmrs_bundling", "pusch.grant"],
);
const CONFIGURED_GRANT: Condition =
    condition("a configured grant", &["carrier.rat", "pusch.grant"]);
const PERIODIC_GRANT: Condition = condition(
    "a configured or semi-persistent grant with pusch.period_slots",
    &["carrier.rat", "pusch.grant"],
);
const DYNAMIC_GRANT: Condition =
    condition("NR with a dynamic grant", &["carrier.rat", "pusch.grant"]);

pub const TABLE: Table = Table {
    keys: &[
        key(
            "pusch.start_prb",
            "Places a single UE; with more, the scheduler does. LTE: RB_START, or the first VRB",
        )
        .default("0"),
        key(
            "pusch.prbs",
            "The width of one hop; 2^a 3^b 5^c with transform precoding",
        )
        .default("4"),
        key(
            "pusch.riv",
            "or both as an RIV, in the form that `dci` implies",
        ),
        key(
            "pusch.rbg_bitmap",
            "or NR type 0, as `\"0110...\"`, lowest group first. It cannot hop. Only FR1 allows \
             gaps, and only in an almost contiguous allocation",
        )
        .when(NR),
        key("pusch.rbg_config", "`rbg-Size`: 1 or 2")
            .default("1")
            .only_for(
                "pusch.rbg_bitmap or pusch.dynamic_switch",
                &["pusch.prbs", "pusch.riv", "pusch.dynamic_switch"],
            ),
        key(
            "pusch.interlaces",
            "or NR type 2, within the first RB set. It cannot hop. At 15 kHz: adjacent ones, or \
             a set of TS 38.214 table 6.1.2.2.3-1",
        )
        .when(NR),
        key(
            "pusch.clusters",
            "or LTE type 1: `[[first PRB, count], [first PRB, count]]`. It cannot hop",
        )
        .when(LTE),
        key("pusch.start_symbol", "The first symbol in the slot")
            .default("0")
            .when(NR),
        key("pusch.symbols", "The length, DM-RS included")
            .default("14")
            .when(NR),
        key("pusch.sliv", "or both as an SLIV").when(NR),
        key("pusch.mapping", "`B` with repetition type B")
            .default("'A'")
            .choices(&["A", "B"])
            .when(NR),
        key("pusch.mcs", "The index in `mcs_table`").default("4"),
        key(
            "pusch.tbs",
            "Sets the size in bits and keeps the MCS's modulation",
        )
        .shown_default("from the MCS"),
        key("pusch.mcs_table", "`qam256`, `qam64lowse`")
            .default("'qam64'")
            .choices(&["qam64", "qam256", "qam64lowse"])
            .when(NR),
        key("pusch.waveform", "`dft-s-ofdm`, which LTE always is")
            .default("'cp-ofdm'")
            .choices(&["cp-ofdm", "dft-s-ofdm"]),
        key("pusch.pi2_bpsk", "`tp-pi2BPSK`")
            .default("false")
            .only_for(
                "NR with pusch.waveform = \"dft-s-ofdm\"",
                &["carrier.rat", "pusch.waveform"],
            ),
        key("pusch.qam64", "LTE: whether the UE has 64QAM")
            .default("true")
            .when(ORDINARY_LTE),
        key(
            "pusch.x_overhead",
            "0, 6, 12 or 18; it changes the size only, and is 0 for Msg3 and MsgA",
        )
        .default("0")
        .when(NR),
        key(
            "pusch.limited_buffer",
            "Limited-buffer rate matching, for a one-layer UE",
        )
        .default("false")
        .when(NR),
        key(
            "pusch.dmrs_additional",
            "0 to 3. DCI 0_0 and Msg3 always use 2, or 1 when they hop",
        )
        .default("1")
        .shown_default("`1`; MsgA 2")
        .when(DMRS_TABLES),
        key("pusch.dmrs_type_a_position", "or 3")
            .default("2")
            .only_for(
                "mapping type A without pusch.dmrs_symbols",
                &[
                    "carrier.rat",
                    "pusch.dmrs_symbols",
                    "pusch.mapping",
                    "pusch.repetition_type",
                ],
            ),
        key("pusch.dmrs_length", "2 for double symbols")
            .default("1")
            .when(DMRS_TABLES),
        key(
            "pusch.dmrs_symbols",
            "Fixes the DM-RS symbols, whatever the hopping. Outside the standard",
        )
        .when(NR),
        key(
            "pusch.dmrs_cdm_groups",
            "The CDM groups without data. With 1, 2 or 3 the DM-RS is 0, 3 or 4.8 dB above the \
             data",
        )
        .default("2")
        .shown_default("`2`; 3 in type 2; 1 where there would be no data otherwise")
        .when(NR),
        key(
            "pusch.dmrs_ports",
            "A UE that may collide draws one for each attempt, and those on one configured \
             occasion take them in turn; others use the first. Double symbols add ports 4 to 7, \
             or 6 to 11 in type 2",
        )
        .default("[0, 1, 2, 3]")
        .shown_default("`[0, 1, 2, 3]`, to 5 in type 2; Msg3, DCI 0_0 and LTE-M `[0]`"),
        key(
            "pusch.dmrs_bundling",
            "Pools DM-RS over the slots of a window",
        )
        .default("false")
        .when(NR),
        key(
            "pusch.bundling_window_slots",
            "`pusch-TimeDomainWindowLength`. In LTE-M, the subframes whose DM-RS the receiver \
             pools",
        )
        .shown_default("the longest; LTE-M 8 in mode A, 16 in B, 10 in TDD")
        .only_for(
            "pusch.dmrs_bundling = true, or LTE-M",
            &[
                "carrier.rat",
                "pusch.dmrs_bundling",
                "pusch.grant",
                "pusch.ce_mode",
            ],
        ),
        key("pusch.bundling_max_slots", "The UE's capability")
            .shown_default("32; TDD 16")
            .when(BUNDLING),
        key(
            "pusch.bundling_across_gaps",
            "Whether the UE keeps its phase over up to 13 idle symbols",
        )
        .default("true")
        .when(BUNDLING),
        key(
            "pusch.repetitions",
            "1, 2, 3, 4, 7, 8, 12, 16; type A also 20, 24, 28, 32. Type A on `cg-type1`, or on \
             `cg-type2` with DCI 0_0, has no 3, 7, 20 or 28. LTE: 4 is a TTI bundle. LTE-M: up \
             to 32 in mode A, and 2048 in mode B",
        )
        .default("1"),
        key("pusch.repetition_type", "or `B`")
            .default("'A'")
            .choices(&["A", "B"])
            .when(NR),
        key(
            "pusch.available_slot_counting",
            "Always on with `tboms_slots` and for a repeated Msg3",
        )
        .default("false")
        .when(TYPE_A),
        key(
            "pusch.tboms_slots",
            "One transport block over 2, 4 or 8 slots",
        )
        .default("1")
        .when(TYPE_A),
        key(
            "pusch.invalid_symbols",
            "Type B: 14 or 28 bits, 1 for invalid",
        )
        .only_for("repetition type B", TYPE_B.keys),
        key(
            "pusch.invalid_units",
            "`periodicityAndPattern`: a bit for each length of that bitmap",
        )
        .shown_default("every unit")
        .when(TYPE_B),
        key(
            "pusch.invalid_indicator",
            "The DCI's indicator; `false` lifts the pattern",
        )
        .shown_default("no such bit")
        .when(TYPE_B),
        key("pusch.tti_bundling", "or the same by its LTE name")
            .default("false")
            .when(ORDINARY_LTE)
            .listed_after("pusch.repetitions"),
        key(
            "pusch.enhanced_harq_pattern",
            "LTE FDD bundles: a round trip of 12 ms in place of 16",
        )
        .default("false")
        .only_for(
            "LTE FDD with TTI bundling",
            &[
                "carrier.rat",
                "carrier.tdd_config",
                "pusch.tti_bundling",
                "pusch.repetitions",
            ],
        )
        .listed_after("pusch.tti_bundling"),
        key(
            "pusch.harq_transmissions",
            "Up to 28; with TTI bundling, up to 7 bundles",
        )
        .default("1"),
        key(
            "pusch.harq_rtt_slots",
            "Whole slots between the end of an attempt and the earliest next. Ordinary LTE is \
             synchronous",
        )
        .default("8")
        .only_for("NR and LTE-M; LTE has its own timing", LTE_M.keys),
        key(
            "pusch.harq_processes",
            "Blocks that a UE may have under way",
        )
        .default("16")
        .only_for("NR; LTE has its own timing", NR.keys),
        key(
            "pusch.rv_sequence",
            "The version that opens each attempt; repetitions go on in the order 0, 2, 3, 1. \
             Msg3 and MsgA begin with 0",
        )
        .default("[0, 2, 3, 1]")
        .shown_default("`[0, 2, 3, 1]`; LTE-M `[0]`")
        .only_for("NR and LTE-M's mode A", LTE_M.keys),
        key(
            "pusch.first_slot",
            "Pins the slot in which a single UE, or a drop, begins",
        )
        .shown_default("each in turn"),
        key(
            "pusch.grant",
            "`cg-type1`, `cg-type2`, `msg3`, `msga`; LTE: `sps`, `msg3`. Under the \
             `configured-grant` scheduler, `cg-type2` or `sps` by default",
        )
        .default("'dynamic'")
        .choices(&["dynamic", "cg-type1", "cg-type2", "msg3", "msga", "sps"]),
        key(
            "pusch.dci",
            "`\"0_0\"`, `\"0_1\"`, `\"0_2\"`; LTE: `\"0\"`, `\"4\"`. Naming it enforces its \
             field sizes; otherwise a grant that no DCI could carry only warns",
        )
        .choices(&["0_0", "0_1", "0_2", "0", "4"])
        .only_for(
            "grants that a DCI carries or activates, outside LTE-M",
            &["pusch.grant", "pusch.ce_mode"],
        ),
        key(
            "pusch.search_space",
            "DCI 0_0: the RIV spans the active bandwidth part, or with `common` the initial \
             one. `ue-scaled` scales it from the initial to the active one; see \
             [Grants](hopping.md#grants)",
        )
        .default("'ue'")
        .choices(&["ue", "ue-scaled", "common"])
        .only_for("pusch.dci = \"0_0\"", &["pusch.dci"]),
        key("pusch.riv_granularity_prbs", "DCI 0_2: 1, 2, 4, 8 or 16")
            .default("1")
            .only_for("pusch.dci = \"0_2\"", &["pusch.dci"]),
        key(
            "pusch.dynamic_switch",
            "Adds the allocation-type bit to the field",
        )
        .default("false")
        .only_for("pusch.dci = \"0_1\" or \"0_2\"", &["pusch.dci"]),
        key(
            "pusch.k2_slots",
            "The delay from a packet to its scheduled transmission",
        )
        .default("0")
        .when(DYNAMIC_GRANT)
        .listed_after("pusch.pdcch_scs_khz"),
        key(
            "pusch.csi_report_offsets",
            "or, for a PUSCH with only CSI, each report's list of offsets. It is sent once, \
             whatever `repetitions` and `tboms_slots` say. It has a pattern, but cannot be run",
        )
        .when(DYNAMIC_GRANT)
        .listed_after("pusch.k2_slots"),
        key("pusch.time_allocation_row", "The entry of those lists")
            .default("0")
            .only_for("pusch.csi_report_offsets", &["pusch.k2_slots"])
            .listed_after("pusch.csi_report_offsets"),
        key(
            "pusch.dci_slot",
            "or the PDCCH slot, from which K2 gives it",
        )
        .when(DYNAMIC_GRANT)
        .listed_after("pusch.first_slot"),
        key(
            "pusch.pdcch_scs_khz",
            "The spacing that `dci_slot` counts in",
        )
        .shown_default("the carrier's")
        .only_for("pusch.dci_slot", &["pusch.first_slot"])
        .listed_after("pusch.dci_slot"),
        key(
            "pusch.cg_rv_sequence",
            "`repK-RV`: `\"0231\"`, `\"0303\"`; it applies to the first attempt",
        )
        .default("'0000'")
        .choices(&["0000", "0231", "0303"])
        .when(CONFIGURED_GRANT),
        key(
            "pusch.period_slots",
            "The period of a configured or semi-persistent grant",
        )
        .shown_default("any slot")
        .only_for(
            "a configured or semi-persistent grant",
            CONFIGURED_GRANT.keys,
        ),
        key("pusch.offset_slots", "The slot in which the period begins")
            .shown_default("first usable")
            .when(PERIODIC_GRANT),
        key(
            "pusch.starting_from_rv0",
            "Whether `\"0303\"` and `\"0000\"` may begin late in a period",
        )
        .default("true")
        .when(PERIODIC_GRANT),
        key("pusch.guard_symbols", "MsgA: idle symbols between the hops")
            .default("0")
            .only_for("pusch.grant = \"msga\"", &["pusch.grant"]),
        key("pusch.metric", "What `targets` apply to")
            .shown_default("`run.metric`")
            .choices(&["bler", "throughput_fraction", "late_or_lost_rate"]),
        key(
            "pusch.targets",
            "The rates at which required SNRs are sought",
        )
        .shown_default("`run.targets`"),
        key(
            "pusch.code_rate",
            "or a target code rate, such as 0.45 or `\"490/1024\"`, that sizes the block as an \
             MCS does",
        )
        .listed_after("pusch.mcs"),
        key(
            "pusch.modulation",
            "With `code_rate`: `pi/2-BPSK`, `16QAM`, `64QAM`, `256QAM`",
        )
        .shown_default("`\"QPSK\"`")
        .choices(&["pi/2-BPSK", "QPSK", "16QAM", "64QAM", "256QAM"])
        .listed_after("pusch.code_rate"),
        key(
            "pusch.dmrs_type",
            "or 2, which has three CDM groups; for CP-OFDM",
        )
        .shown_default("`1`")
        .when(NR)
        .listed_after("pusch.dmrs_symbols"),
        key(
            "pusch.sequence_hopping",
            "Of the DM-RS, in LTE and under transform precoding: `group`, `sequence`",
        )
        .shown_default("`\"neither\"`")
        .choices(&["neither", "group", "sequence"])
        .listed_after("pusch.dmrs_ports"),
        key(
            "pusch.sequence_id",
            "`scramblingID0` or `nPUSCH-Identity` in the first cell. Other cells' differ as \
             their IDs do",
        )
        .shown_default("the cell ID")
        .when(NR)
        .listed_after("pusch.sequence_hopping"),
        key("pusch.group_assignment", "`groupAssignmentPUSCH`, 0 to 29")
            .shown_default("`0`")
            .when(LTE)
            .listed_after("pusch.sequence_id"),
        key("pusch.cyclic_shift", "The cell's `cyclicShift`, 0 to 7")
            .shown_default("`0`")
            .when(LTE)
            .listed_after("pusch.group_assignment"),
        key(
            "pusch.ce_mode",
            "`A` or `B` makes it an [LTE-M](lte.md#lte-m) UE",
        )
        .choices(&["A", "B"])
        .when(LTE),
        key(
            "pusch.narrowband",
            "The narrowband of the first subframe, within which `start_prb` counts",
        )
        .default("0")
        .when(LTE_M),
        key(
            "pusch.retuning_symbols",
            "The symbols that a hop to another narrowband costs: 0, 1 or 2",
        )
        .default("2")
        .when(LTE_M),
        key(
            "pusch.period_symbols",
            "or 2 or 7 symbols, for packet traffic. The PUSCH's symbols are those of the slot's \
             first occasion",
        )
        .when(CONFIGURED_GRANT)
        .listed_after("pusch.period_slots"),
        key("pusch.sbfd_shift_prbs", "`sbfd-Config2-PUSCH-RB-Offset`")
            .shown_default("keeps the PRBs")
            .only_for(
                "carrier.sbfd.configuration = 2",
                &["carrier.tdd", "carrier.sbfd.configuration"],
            ),
    ],
    alternatives: &[
        &[&["pusch.mcs"], &["pusch.code_rate", "pusch.modulation"]],
        &[
            &["pusch.start_prb", "pusch.prbs"],
            &["pusch.riv"],
            &["pusch.rbg_bitmap"],
            &["pusch.interlaces"],
            &["pusch.clusters"],
        ],
        &[&["pusch.start_symbol", "pusch.symbols"], &["pusch.sliv"]],
        &[&["pusch.repetitions"], &["pusch.tti_bundling"]],
        &[&["pusch.k2_slots"], &["pusch.csi_report_offsets"]],
        &[&["pusch.first_slot"], &["pusch.dci_slot"]],
        &[&["pusch.period_slots"], &["pusch.period_symbols"]],
    ],
};
