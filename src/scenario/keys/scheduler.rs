//! `[scheduler]`: how the UEs of a cell get their PRBs and MCS.

use super::declaration::{Condition, Table, condition, key};

const SCHEDULED: Condition = condition(
    "the schedulers round-robin and proportional-fair",
    &["scheduler.kind"],
);

pub const TABLE: Table = Table {
    keys: &[
        key(
            "scheduler.kind",
            "`proportional-fair`, `configured-grant`, `grant-free` (outside the standard); see \
             [Networks and schedulers](network.md#schedulers)",
        )
        .default("'round-robin'")
        .choices(&[
            "round-robin",
            "proportional-fair",
            "configured-grant",
            "grant-free",
        ]),
        key(
            "scheduler.retransmission",
            "`adaptive` puts each retransmission as far from the earlier attempts as the free \
             PRBs allow",
        )
        .default("'same-prbs'")
        .choices(&["same-prbs", "adaptive"])
        .only_for(
            "a scheduler that grants; grant-free UEs draw afresh",
            &["scheduler.kind"],
        ),
        key(
            "scheduler.fairness_slots",
            "The memory of proportional fair",
        )
        .default("100")
        .only_for("scheduler.kind = \"proportional-fair\"", SCHEDULED.keys),
        key(
            "scheduler.frequency_selective",
            "Each UE gets the free place that its last sounding shows best",
        )
        .shown_default("on for proportional fair")
        .when(SCHEDULED),
        key(
            "scheduler.sounding",
            "or `srs`: what the simulated SRS gives",
        )
        .default("'ideal'")
        .choices(&["ideal", "srs"])
        .only_for(
            "a frequency-selective scheduler",
            &["scheduler.kind", "scheduler.frequency_selective"],
        ),
        key("scheduler.sounding_period_slots", "Of the ideal sounding")
            .default("10")
            .only_for(
                "a frequency-selective scheduler with ideal sounding",
                &[
                    "scheduler.kind",
                    "scheduler.frequency_selective",
                    "scheduler.sounding",
                ],
            ),
        key(
            "scheduler.link_adaptation",
            "Picks the MCS; `pusch.mcs` is then each UE's first",
        )
        .shown_default("on for proportional fair with full buffers")
        .when(SCHEDULED),
        key(
            "scheduler.min_prbs",
            "Grants shrink from `pusch.prbs` down to this, to suit the UE's power headroom, its \
             buffer and the room that is left",
        )
        .shown_default("`pusch.prbs`")
        .when(SCHEDULED),
        key(
            "scheduler.first_bler",
            "What link adaptation aims for on first attempts",
        )
        .default("0.1")
        .only_for(
            "link adaptation",
            &[
                "scheduler.kind",
                "scheduler.link_adaptation",
                "traffic.kind",
            ],
        ),
        key(
            "scheduler.measurement_delay_slots",
            "From a sounding or reception to the first transmission that can use it",
        )
        .default("4")
        .only_for(
            "a scheduler that measures the channel",
            &[
                "scheduler.kind",
                "scheduler.link_adaptation",
                "scheduler.frequency_selective",
            ],
        ),
        key(
            "scheduler.ues_per_occasion",
            "Configured grants: UEs that share an occasion; more where the cell has too few",
        )
        .default("1")
        .only_for("scheduler.kind = \"configured-grant\"", SCHEDULED.keys),
        key(
            "scheduler.avoid_control",
            "On [one grid](shared-grid.md#together), keeps PUSCH hops clear of the cell's PUCCH \
             and SRS. It holds for all groups",
        )
        .default("true")
        .only_for(
            "run.channels = \"together\", outside the groups",
            &["run.channels"],
        ),
    ],
    alternatives: &[],
};
