//! `[channel]`: the delay profile or the clusters, and the Doppler shift of the fading.

use super::conditions::SPATIAL;
use super::declaration::{Condition, Table, condition, key};

const CUSTOM_MODEL: Condition = condition("channel.model = \"custom\"", &["channel.model"]);
const FILE: Condition = condition("channel.file", &["channel.model"]);
const FADING: Condition = condition("a channel that fades", &["channel.model"]);
const CDL: Condition = condition("the models CDL-A to CDL-E", &["channel.model"]);
const PLACED: Condition = condition("a CDL or drawn model without a network", &["channel.model"]);
const DRAWN: Condition = condition(
    "a drawn model such as UMa, without a network",
    &["channel.model"],
);

pub const TABLE: Table = Table {
    keys: &[
        key(
            "channel.model",
            "`TDL-A` to `TDL-E`, `TDLA30`, `TDLB100`, `TDLC300`, `EPA`, `EVA`, `ETU`, `AWGN`, \
             `flat`, `custom`. On a [panel](radio.md): `CDL-A` to `CDL-E`; the drawn models \
             `UMa`, `UMi`, `RMa`, `InH`, `InF-SL`, `InF-DL`, `InF-SH`, `InF-DH`; in a network, \
             `drawn`",
        )
        .default("'TDL-C'")
        .choices(&[
            "TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDL-E", "TDLA30", "TDLB100", "TDLC300", "EPA",
            "EVA", "ETU", "AWGN", "flat", "custom", "CDL-A", "CDL-B", "CDL-C", "CDL-D", "CDL-E",
            "UMa", "UMi", "RMa", "InH", "InF-SL", "InF-DL", "InF-SH", "InF-DH", "drawn",
        ]),
        key(
            "channel.delay_spread_ns",
            "For the TDL and CDL models A to E; at most 100 000",
        )
        .shown_default("300")
        .only_for(
            "the models TDL-A to TDL-E and CDL-A to CDL-E; the others have their own delays",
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
            "or both from a [CSV file](channel-files.md#a-delay-profile); it implies `custom`",
        )
        .when(CUSTOM_MODEL),
        key("channel.speed_kmh", "The UE's speed")
            .default("3")
            .when(FADING),
        key("channel.doppler_hz", "or the maximum Doppler shift").when(FADING),
        key(
            "channel.k_factor_db",
            "The line of sight's power over that of all other paths",
        )
        .shown_default("the model's")
        .only_for(
            "the TDL and CDL models D and E, and custom",
            &["channel.model"],
        ),
        key(
            "channel.line_of_sight",
            "`always`, or `drawn` for each link",
        )
        .default("'never'")
        .choices(&["never", "always", "drawn"])
        .when(DRAWN),
        key(
            "channel.distance_m",
            "Over the ground, to a UE that is 1.5 m high",
        )
        .shown_default("200 in UMa, 100 in UMi, 1000 in RMa, 20 in InH, 50 in InF")
        .when(DRAWN),
        key("channel.bs_height_m", "Of the panel")
            .shown_default("the model's")
            .when(DRAWN),
        key("channel.indoor", "Whether the link is outdoor-to-indoor")
            .default("false")
            .only_for("UMa, UMi and RMa without a network", &["channel.model"]),
        key(
            "channel.azimuth_deg",
            "The UE's mean direction from the boresight. Groups may differ in it",
        )
        .shown_default("0, or the CDL's own")
        .when(PLACED),
        key(
            "channel.sector_deg",
            "The width around it over which UEs are spread",
        )
        .shown_default("120 for several UEs without an azimuth; else 0")
        .when(PLACED),
        key(
            "channel.zenith_deg",
            "A CDL's mean zenith angle at the panel; 90 is the horizon",
        )
        .shown_default("the model's")
        .only_for("a CDL without a network", &["channel.model"]),
        key("channel.asd_deg", "A CDL's spread in azimuth at the panel")
            .shown_default("the model's")
            .when(CDL),
        key("channel.zsd_deg", "That in zenith")
            .shown_default("the model's")
            .when(CDL),
        key("channel.asa_deg", "Its spread in azimuth at the UE")
            .shown_default("the model's")
            .when(CDL),
        key("channel.zsa_deg", "That in zenith")
            .shown_default("the model's")
            .when(CDL),
        key(
            "channel.travel_deg",
            "The azimuth towards which UEs move; 0 is away from the panel's face",
        )
        .shown_default("drawn")
        .when(SPATIAL),
        key(
            "channel.direct_ray",
            "For `custom`, in place of `k_factor_db`: the first tap is a line of sight, and \
             does not fade",
        )
        .shown_default("`false`")
        .when(CUSTOM_MODEL)
        .listed_after("channel.k_factor_db"),
        key(
            "channel.noise_floor_db",
            "Below the peak of the profile. What is weaker is left out",
        )
        .shown_default("found in a file")
        .only_for(
            "custom, and a file of taps or responses",
            &["channel.model"],
        )
        .listed_after("channel.profile_csv"),
        key(
            "channel.file.path",
            "[Measured or ray-traced channels](channel-files.md), in place of `model`. `file = \
             \"PATH\"` is short for it",
        ),
        key("channel.file.dataset", "The array with the channels")
            .shown_default("the only complex one")
            .when(FILE),
        key(
            "channel.file.imaginary",
            "The one with their imaginary parts, if those are apart",
        )
        .when(FILE),
        key(
            "channel.file.axes",
            "Its axes in order: `draw`, `port`, `tx`, `time`, `complex`, and one of \
             `frequency`, `tap` and `path`",
        )
        .when(FILE),
        key("channel.file.spacing_khz", "From one frequency to the next").when(FILE),
        key(
            "channel.file.bins",
            "The first and the last usable frequency, counted from 0",
        )
        .shown_default("found")
        .when(FILE),
        key("channel.file.tap_ns", "From one tap to the next").when(FILE),
        key(
            "channel.file.delays",
            "The array with the paths' delays, in seconds",
        )
        .when(FILE),
        key("channel.file.time_step_ms", "From one instant to the next").when(FILE),
        key(
            "channel.file.normalise",
            "`mean` scales all snapshots alike; `draw` takes out each one's path loss",
        )
        .shown_default("`\"mean\"`")
        .choices(&["mean", "draw"])
        .when(FILE),
    ],
    alternatives: &[
        &[
            &["channel.delays_ns", "channel.powers_db"],
            &["channel.profile_csv"],
        ],
        &[&["channel.speed_kmh"], &["channel.doppler_hz"]],
        &[&["channel.k_factor_db"], &["channel.direct_ray"]],
        &[&["channel.model"], &["channel.file.path"]],
    ],
};
