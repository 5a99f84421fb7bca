//! `[traffic]`: when packets arrive, and how late they may be.

use super::conditions::DROPS;
use super::declaration::{Condition, Table, condition, key};

const PACKETS: Condition = condition("packet traffic", &["traffic.kind"]);
const VOICE: Condition = condition("traffic.kind = \"voice\"", &["traffic.kind"]);

pub const TABLE: Table = Table {
    keys: &[
        key(
            "traffic.kind",
            "`periodic`, each UE with its own phase; `poisson`; `voice`, with talk spurts; \
             `ftp3`, the files of 3GPP's FTP model 3. See [packets](traffic.md)",
        )
        .default("'full-buffer'")
        .choices(&["full-buffer", "periodic", "poisson", "voice", "ftp3"]),
        key(
            "traffic.period_ms",
            "Between a UE's periodic packets or voice frames",
        )
        .default("20")
        .only_for(
            "traffic.kind = \"periodic\" or \"voice\"",
            &["traffic.kind"],
        ),
        key(
            "traffic.packets_per_second",
            "The mean rate of a UE's Poisson packets; 0.5 for `ftp3`",
        )
        .default("50")
        .only_for("traffic.kind = \"poisson\" or \"ftp3\"", &["traffic.kind"]),
        key(
            "traffic.max_delay_ms",
            "A UE is satisfied if at most `max_loss` of its packets in a drop are lost or later \
             than this. 8000 for `ftp3`",
        )
        .default("50")
        .when(DROPS),
        key(
            "traffic.max_loss",
            "The share of its packets that a satisfied UE may lose or get late; 0 for `ftp3`",
        )
        .default("0.02")
        .when(DROPS),
        key(
            "traffic.discard_ms",
            "A packet that has queued for longer is thrown away",
        )
        .shown_default("never; 8000 for `ftp3`")
        .when(PACKETS),
        key(
            "traffic.packet_bytes",
            "Packets are cut and joined to fill the transport blocks",
        )
        .shown_default("one block; 500 000 for `ftp3`")
        .when(PACKETS),
        key(
            "traffic.header_bytes",
            "What RLC and MAC add to each packet or piece of one",
        )
        .shown_default("0")
        .when(PACKETS),
        key(
            "traffic.rlc",
            "`acknowledged` sends the pieces of a lost block again",
        )
        .shown_default("`unacknowledged`, but for `ftp3`")
        .choices(&["unacknowledged", "acknowledged"])
        .when(PACKETS),
        key("traffic.activity", "The share of the time in talk spurts")
            .default("0.5")
            .when(VOICE),
        key("traffic.talk_spurt_ms", "Their mean length")
            .default("2000")
            .when(VOICE),
        key(
            "traffic.sid_bytes",
            "A silence descriptor, sent every eighth frame of a pause",
        )
        .default("15")
        .when(VOICE),
    ],
    alternatives: &[],
};
