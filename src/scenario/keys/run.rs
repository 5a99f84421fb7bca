//! `[run]`: the engine, the targets, and when a run stops.

use super::conditions::DROPS;
use super::declaration::{Condition, Table, condition, key};

const FREE_SNR: Condition = condition(
    "a scenario without [network], in which the SNR is free",
    &[],
);

pub const TABLE: Table = Table {
    keys: &[
        key("run.engine", "or `bit-true`")
            .default("'fast'")
            .choices(&["fast", "bit-true"]),
        key(
            "run.metric",
            "What the targets or `precision_percent` apply to: also `throughput_fraction`, \
             `late_or_lost_rate`, `ack_missed`, `nack_to_ack`, `uci_bler`, `estimate_error`. It \
             and `targets` apply to the channels that have this metric and do not set their own",
        )
        .default("'bler'")
        .choices(&[
            "bler",
            "throughput_fraction",
            "late_or_lost_rate",
            "ack_missed",
            "nack_to_ack",
            "uci_bler",
            "estimate_error",
        ])
        .only_for(
            "a channel that has this metric and does not set its own",
            &["pusch.metric", "pucch.metric", "srs.metric"],
        ),
        key(
            "run.targets",
            "`[0.7]` for `throughput_fraction`. With `[]`, only `snr_db` is reported. A network \
             has none",
        )
        .default("[0.1, 0.01]")
        .only_for(
            "a channel that does not set its own",
            &["pusch.targets", "pucch.targets", "srs.targets"],
        ),
        key(
            "run.precision_db",
            "Run until every required SNR and gain has this half-interval",
        )
        .default("0.1")
        .only_for(
            "a run with targets; a network has none, so give run.drops",
            &["run.targets", "pusch.targets"],
        ),
        key(
            "run.max_trials",
            "The cap on a run to `precision_db`: 2e8 for one UE, 1e7 over the UEs for more, 2e6 \
             over the UEs when bit-true. An SRS stops at a hundredth of it. For \
             `precision_percent`, 1e8 over the UEs",
        )
        .shown_default("by the engine")
        .only_for(
            "a run that stops at a precision",
            &["run.trials", "run.targets"],
        )
        .listed_after("run.trace_slots"),
        key(
            "run.precision_percent",
            "or until the interval of `metric` is within this share of it, at each of `snr_db` \
             or in a network",
        ),
        key(
            "run.trials",
            "or this many transport blocks or occasions for each UE, variant and SNR; 10 000 \
             without targets",
        ),
        key("run.drops", "or this many drops")
            .shown_default("20 in a network")
            .when(DROPS),
        key(
            "run.drop_trials",
            "Blocks per UE that a drop is sized for; fewer by default if `trials` would give \
             under 16 drops. More if [judging a UE](traffic.md#verdicts) takes that",
        )
        .shown_default("24; network 100")
        .when(DROPS),
        key(
            "run.trace_slots",
            "Keeps the transmissions that end in so many slots of the first drop; `check` and \
             `run` state the size. At most 5 000 000 rows",
        )
        .default("0")
        .when(DROPS),
        key(
            "run.snr_db",
            "The SNRs to run: a list, `{ from = -4, to = 6, step = 2 }`, or `\"-4:2:6\"`",
        )
        .shown_default("from a presearch")
        .when(FREE_SNR),
        key(
            "run.payload",
            "`standard` lets each variant size its own block",
        )
        .default("'equal'")
        .choices(&["equal", "standard"]),
        key(
            "run.sampling",
            "`plain` or `importance`; see [rare errors](statistics.md#rare-errors)",
        )
        .default("'auto'")
        .choices(&["auto", "plain", "importance"]),
        key(
            "run.channels",
            "or `together`: the PUSCH, the PUCCH and the SRS are on [one grid](shared-grid.md), \
             and hear each other",
        )
        .shown_default("`\"apart\"`")
        .choices(&["apart", "together"])
        .listed_after("run.engine"),
    ],
    alternatives: &[&[
        &["run.precision_db"],
        &["run.trials"],
        &["run.drops"],
        &["run.precision_percent"],
    ]],
};
