//! `[receiver]`: the base station's antennas, combining and channel estimation.

use super::conditions::SPATIAL;
use super::declaration::{Condition, Table, condition, key};

const ROBUST: Condition = condition(
    "receiver.filter = \"robust\"",
    &["receiver.filter", "receiver.estimation"],
);

pub const TABLE: Table = Table {
    keys: &[
        key(
            "receiver.antennas",
            "1 to 64. On a CDL or drawn model they form a plain array",
        )
        .default("2"),
        key(
            "receiver.correlation",
            "or `medium` or `high`. Both give 0.9 between the base station's outer antennas. \
             Between a UE's they give 0.3 and 0.9",
        )
        .default("'low'")
        .choices(&["low", "medium", "high"])
        .only_for(
            "a tapped delay line; on a panel it follows from the rays",
            &["channel.model"],
        ),
        key("receiver.combining", "or `irc`")
            .default("'mrc'")
            .choices(&["mrc", "irc"]),
        key(
            "receiver.estimation",
            "`ls`, or `perfect`, which also knows the interferers' channels",
        )
        .default("'mmse'")
        .choices(&["mmse", "ls", "perfect"]),
        key(
            "receiver.filter",
            "The MMSE filter knows the mean delay profile and the Doppler shift; `robust` knows \
             a class of each",
        )
        .default("'matched'")
        .choices(&["matched", "robust"])
        .only_for("MMSE estimation", &["receiver.estimation"]),
        key(
            "receiver.filter_delay_ns",
            "The robust filter's longest delay",
        )
        .shown_default("1/8, 1/4, 1/2 or all of the cyclic prefix")
        .when(ROBUST),
        key(
            "receiver.filter_speed_kmh",
            "The speed that it is designed for",
        )
        .shown_default("10, 30, 60, 120, 250 or 500")
        .when(ROBUST),
        key(
            "receiver.array.rows",
            "A panel's rows of elements, in place of `antennas`",
        )
        .default("1")
        .when(SPATIAL),
        key("receiver.array.columns", "Its columns")
            .default("1")
            .when(SPATIAL),
        key(
            "receiver.array.polarisations",
            "A cross of ±45 degrees; 1 is vertical",
        )
        .default("2")
        .when(SPATIAL),
        key(
            "receiver.array.rows_per_port",
            "The elements in a sub-array. A panel has at most 64 ports",
        )
        .default("1")
        .when(SPATIAL),
        key(
            "receiver.array.tilt_deg",
            "The sub-arrays' electrical tilt below the horizon",
        )
        .default("12")
        .when(SPATIAL),
        key("receiver.array.row_spacing", "In wavelengths")
            .default("0.8")
            .when(SPATIAL),
        key("receiver.array.column_spacing", "In wavelengths")
            .default("0.5")
            .when(SPATIAL),
        key(
            "receiver.array.element",
            "8 dBi and 65 degrees wide; or `isotropic`",
        )
        .default("'3gpp'")
        .choices(&["3gpp", "isotropic"])
        .when(SPATIAL),
        key(
            "receiver.beams",
            "The long-term beams in which a UE is received; 0 is port by port",
        )
        .shown_default("0 up to 4 ports; else those with 98 % of the power, at most 32")
        .when(SPATIAL),
    ],
    alternatives: &[&[
        &["receiver.antennas"],
        &[
            "receiver.array.rows",
            "receiver.array.columns",
            "receiver.array.polarisations",
            "receiver.array.rows_per_port",
            "receiver.array.tilt_deg",
            "receiver.array.row_spacing",
            "receiver.array.column_spacing",
            "receiver.array.element",
        ],
    ]],
};
