//! `[ues]`: how many UEs there are, and where.

use super::conditions::{NETWORK, NR};
use super::declaration::{Table, key};

pub const TABLE: Table = Table {
    keys: &[
        key(
            "ues.count",
            "Per cell. In a network they are dropped in each cell's area, and the strongest \
             cell serves",
        )
        .default("1")
        .only_for("a scenario without groups; each group has its own", &[]),
        key(
            "ues.positions_m",
            "or, in a network, `[[x, y], ...]` for all UEs",
        )
        .when(NETWORK),
        key(
            "ues.redcap",
            "`redcap` holds the bandwidth part to 20 MHz, and `eredcap` also each hop of the \
             PUSCH to 5 MHz",
        )
        .shown_default("`\"none\"`")
        .choices(&["none", "redcap", "eredcap"])
        .only_for("an NR PUSCH; the PUCCH has pucch.redcap_ues", NR.keys),
    ],
    alternatives: &[&[&["ues.count"], &["ues.positions_m"]]],
};
