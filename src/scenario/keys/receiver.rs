//! `[receiver]`: the base station's antennas, combining and channel estimation.

use super::declaration::{Table, key};

pub const TABLE: Table = Table {
    keys: &[
        key("receiver.antennas", "1 to 64").default("2"),
        key(
            "receiver.correlation",
            "`medium` and `high` are both 0.9 end to end, as the UE has one antenna",
        )
        .default("'low'")
        .choices(&["low", "medium", "high"]),
        key("receiver.combining", "or `irc`")
            .default("'mrc'")
            .choices(&["mrc", "irc"]),
        key(
            "receiver.estimation",
            "`ls`, or `perfect`, which also knows the interferers' channels",
        )
        .default("'mmse'")
        .choices(&["mmse", "ls", "perfect"]),
    ],
    alternatives: &[],
};
