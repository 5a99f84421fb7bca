//! `[ues]`: how many UEs there are, and where.

use super::conditions::NETWORK;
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
    ],
    alternatives: &[&[&["ues.count"], &["ues.positions_m"]]],
};
