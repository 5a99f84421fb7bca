//! `[channel]`: the delay profile and the Doppler shift of the fading.

use super::declaration::{Condition, Table, condition, key};

const CUSTOM_MODEL: Condition = condition("channel.model = \"custom\"", &["channel.model"]);
const FADING: Condition = condition("a channel that fades", &["channel.model"]);

pub const TABLE: Table = Table {
    keys: &[
        key(
            "channel.model",
            "`TDL-A` to `TDL-E`, `TDLA30`, `TDLB100`, `TDLC300`, `EPA`, `EVA`, `ETU`, `AWGN`, \
             `flat`, `custom`",
        )
        .default("'TDL-C'")
        .choices(&[
            "TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E", "TDLA30", "TDLB100", "TDLC300", "EPA",
            "EVA", "ETU", "AWGN", "flat", "custom",
        ]),
        key(
            "channel.delay_spread_ns",
            "For `TDL-A` to `TDL-E`; at most 100 000",
        )
        .shown_default("300")
        .only_for(
            "the models TDL-A to TDL-E; the others have fixed delays",
            &["channel.model"],
        ),
        key(
            "channel.delays_ns",
            "For `custom`: Rayleigh taps. Their common offset makes no difference. Early taps \
             with under 1 % of the power do not set the timing",
        )
        .when(CUSTOM_MODEL),
        key(
            "channel.powers_db",
            "Their powers, which are scaled to sum to 1",
        )
        .when(CUSTOM_MODEL),
        key(
            "channel.profile_csv",
            "or both from a [CSV file](#a-measured-delay-profile); it implies `custom`",
        )
        .when(CUSTOM_MODEL),
        key("channel.speed_kmh", "The UE's speed")
            .default("3")
            .when(FADING),
        key("channel.doppler_hz", "or the maximum Doppler shift").when(FADING),
    ],
    alternatives: &[
        &[
            &["channel.delays_ns", "channel.powers_db"],
            &["channel.profile_csv"],
        ],
        &[&["channel.speed_kmh"], &["channel.doppler_hz"]],
    ],
};
