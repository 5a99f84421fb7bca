//! `[carrier]`: the numerology, the bandwidth part and the TDD pattern.

use super::conditions::{NR, SBFD};
use super::declaration::{Condition, Table, condition, key};

const TDD: Condition = condition("NR with carrier.tdd", &["carrier.rat", "carrier.tdd"]);

pub const TABLE: Table = Table {
    keys: &[
        key(
            "carrier.rat",
            "or `\"lte\"`, where a slot means a subframe of 14 symbols",
        )
        .default("'nr'")
        .choices(&["nr", "lte"]),
        key("carrier.frequency_ghz", "Sets the Doppler shift of a speed").default("3.5"),
        key("carrier.scs_khz", "15, 30, 60, 120, 480 or 960")
            .default("30")
            .shown_default("`30`; LTE 15"),
        key(
            "carrier.prbs",
            "The uplink bandwidth part: 1 to 275, LTE 6 to 110",
        )
        .default("106")
        .shown_default("`106`; LTE 100"),
        key(
            "carrier.bandwidth_mhz",
            "or a channel bandwidth of TS 38.104 or TS 36.104",
        ),
        key(
            "carrier.cell_id",
            "Seeds scrambling, sequences and LTE type 2",
        )
        .default("0"),
        key(
            "carrier.bwp_start_prb",
            "The bandwidth part's first common RB",
        )
        .default("0")
        .only_for(
            "NR without carrier.location_and_bandwidth",
            &["carrier.rat", "carrier.location_and_bandwidth"],
        ),
        key(
            "carrier.initial_bwp_prbs",
            "For Msg3, MsgA, DCI 0_0 and common PUCCH resources; it begins at PRB 0",
        )
        .shown_default("`prbs`")
        .when(NR),
        key(
            "carrier.rb_sets",
            "Shared spectrum: `[[first PRB, count], ...]`. Hops must stay in one set; see \
             [Shared spectrum](hopping.md#shared-spectrum)",
        )
        .when(NR),
        key(
            "carrier.tdd",
            "Slots as `\"DDDSU\"` or `\"7D1S2U\"`; `F` is flexible, and `X` has [sub-band full \
             duplex](sbfd.md). The pattern must divide 20 ms",
        )
        .shown_default("FDD")
        .only_for("NR; LTE has carrier.tdd_config", &["carrier.rat"]),
        key(
            "carrier.special_slot",
            "Downlink, gap and uplink symbols. The uplink may use the gap",
        )
        .default("[10, 2, 2]")
        .only_for("a carrier.tdd with an S slot", TDD.keys),
        key("carrier.tdd_config", "LTE: 0 to 6")
            .shown_default("FDD")
            .only_for("LTE; NR has carrier.tdd", &["carrier.rat"]),
        key(
            "carrier.switching_symbols",
            "Symbols after each downlink run that repetition type B avoids",
        )
        .default("0")
        .when(TDD),
        key(
            "carrier.ssb.symbols",
            "SSB symbols, in downlink or flexible slots. No uplink channel uses them",
        )
        .when(TDD),
        key(
            "carrier.ssb.slots",
            "The slots of the period that have them",
        )
        .default("[0]")
        .only_for("carrier.ssb.symbols", TDD.keys),
        key(
            "carrier.ssb.period_slots",
            "The period of the SSB bursts: 5, 10, 20, 40, 80 or 160 ms",
        )
        .shown_default("20 ms")
        .only_for("carrier.ssb.symbols", TDD.keys),
        key(
            "carrier.coreset0.symbols",
            "CORESET 0 symbols, which repetition type B avoids",
        )
        .when(TDD),
        key(
            "carrier.coreset0.slots",
            "The slots of the period that have them",
        )
        .default("[0]")
        .only_for("carrier.coreset0.symbols", TDD.keys),
        key("carrier.coreset0.period_slots", "Its period")
            .shown_default("20 ms")
            .only_for("carrier.coreset0.symbols", TDD.keys),
        key(
            "carrier.arfcn",
            "or an NR-ARFCN; in LTE, the uplink's EARFCN",
        )
        .listed_after("carrier.frequency_ghz"),
        key(
            "carrier.location_and_bandwidth",
            "or RRC's value for the PRBs and `bwp_start_prb`, where `offsetToCarrier` is 0",
        )
        .when(NR)
        .listed_after("carrier.bandwidth_mhz"),
        key(
            "carrier.tdd_patterns",
            "or one or two patterns as in RRC: `[{ period_ms = 5, dl_slots = 7, dl_symbols = 6, \
             ul_slots = 2, ul_symbols = 4 }]`",
        )
        .only_for("NR; LTE has carrier.tdd_config", &["carrier.rat"])
        .listed_after("carrier.tdd"),
        key("carrier.sbfd.prbs", "The uplink sub-band of the X slots")
            .shown_default("a fifth of the band")
            .when(SBFD),
        key("carrier.sbfd.start_prb", "Its first PRB")
            .shown_default("in the middle")
            .when(SBFD),
        key(
            "carrier.sbfd.configuration",
            "With 1, repetitions keep to the kind of slot that they began in. With 2 they take \
             both kinds",
        )
        .default("1")
        .when(SBFD),
        key(
            "carrier.sbfd.noise_rise_db",
            "What self-interference adds to the base station's noise in the X slots",
        )
        .default("1")
        .when(SBFD),
    ],
    alternatives: &[
        &[
            &["carrier.prbs"],
            &["carrier.bandwidth_mhz"],
            &["carrier.location_and_bandwidth"],
        ],
        &[&["carrier.frequency_ghz"], &["carrier.arfcn"]],
        &[&["carrier.tdd"], &["carrier.tdd_patterns"]],
    ],
};
