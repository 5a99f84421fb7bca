//! `[traffic]`: when packets arrive, and how late they may be.

use super::conditions::DROPS;
use super::declaration::{Table, key};

pub const TABLE: Table = Table {
    keys: &[
        key(
            "traffic.kind",
            "`periodic`, each UE with its own phase; `poisson`",
        )
        .default("'full-buffer'")
        .choices(&["full-buffer", "periodic", "poisson"]),
        key("traffic.period_ms", "Between a UE's periodic packets")
            .default("20")
            .only_for("traffic.kind = \"periodic\"", &["traffic.kind"]),
        key(
            "traffic.packets_per_second",
            "The mean rate of a UE's Poisson packets",
        )
        .default("50")
        .only_for("traffic.kind = \"poisson\"", &["traffic.kind"]),
        key(
            "traffic.max_delay_ms",
            "A UE is satisfied if at most `max_loss` of its packets in a drop are lost or later \
             than this",
        )
        .default("50")
        .when(DROPS),
        key(
            "traffic.max_loss",
            "The share of its packets that a satisfied UE may lose or get late",
        )
        .default("0.02")
        .when(DROPS),
        key(
            "traffic.discard_ms",
            "A packet that has queued for longer is thrown away",
        )
        .shown_default("never")
        .only_for("packet traffic", &["traffic.kind"]),
    ],
    alternatives: &[],
};
