//! `[network]`: the site layout, large-scale propagation and power control.

use super::declaration::{Condition, Table, condition, key};

const RANDOM_POSITIONS: Condition =
    condition("UEs that are dropped at random", &["ues.positions_m"]);
const OUTDOORS: Condition = condition("the path losses UMa, UMi and RMa", &["network.pathloss"]);

pub const TABLE: Table = Table {
    keys: &[
        key("network.sites", "1, 7 or 19 on a hexagonal grid")
            .default("7")
            .when(OUTDOORS),
        key(
            "network.site_positions_m",
            "or their places as `[[x, y], ...]` or `[[x, y, height], ...]`, without wrap-around",
        ),
        key(
            "network.sectors",
            "They point 30, 150 and 270 degrees from the x axis. 1 has isotropic elements",
        )
        .default("3"),
        key(
            "network.isd_m",
            "Between sites. UEs are dropped in a hexagon of this width around each",
        )
        .shown_default("500, 200, 1732"),
        key(
            "network.wrap_around",
            "Surrounds 7 or 19 sites with images of themselves",
        )
        .default("true")
        .only_for(
            "a hexagonal layout",
            &["network.site_positions_m", "network.pathloss"],
        ),
        key(
            "network.cell_ids",
            "Taken in turn; cells count site by site",
        )
        .shown_default("up from `carrier.cell_id`"),
        key(
            "network.pathloss",
            "`UMi`, `RMa`; or a [hall](network.md#halls): `InH`, `InF-SL`, `InF-DL`, `InF-SH`, \
             `InF-DH`",
        )
        .default("'UMa'")
        .choices(&[
            "UMa", "UMi", "RMa", "InH", "InF-SL", "InF-DL", "InF-SH", "InF-DH",
        ]),
        key("network.hall_m", "A hall's length and width")
            .shown_default("the model's")
            .only_for("a hall", &["network.pathloss"]),
        key("network.line_of_sight", "`always`, `never`")
            .default("'drawn'")
            .choices(&["drawn", "always", "never"]),
        key("network.shadowing", "Log-normal, as in TR 38.901").default("true"),
        key(
            "network.indoor_fraction",
            "The share of UEs that are indoors",
        )
        .shown_default("0.8, 0.8, 0.5")
        .when(OUTDOORS),
        key(
            "network.high_loss_fraction",
            "Of the indoor UEs, those behind the high-loss wall",
        )
        .shown_default("0.5, 0.5, 0")
        .when(OUTDOORS),
        key(
            "network.coated_glass",
            "or `v16`: the edition of TR 38.901 for that wall",
        )
        .default("'v19'")
        .choices(&["v19", "v16"])
        .when(OUTDOORS),
        key("network.in_car_fraction", "Of the outdoor UEs")
            .shown_default("0, 0, 1")
            .when(OUTDOORS),
        key("network.min_distance_m", "From a UE to its site")
            .shown_default("35, 10, 35")
            .when(RANDOM_POSITIONS),
        key("network.bs_height_m", "Of the base stations' antennas").shown_default("25, 10, 35"),
        key(
            "network.antenna_elements",
            "In the column behind each receive antenna",
        )
        .default("10")
        .only_for(
            "a scenario without receiver.array",
            &["receiver.array.rows", "receiver.array.columns"],
        ),
        key("network.tilt_deg", "Electrical, below the horizon")
            .shown_default("12, 12, 6")
            .only_for(
                "network.antenna_elements above 1, without receiver.array",
                &[
                    "network.antenna_elements",
                    "receiver.array.rows",
                    "receiver.array.columns",
                ],
            ),
        key("network.noise_figure_db", "Of the base stations").default("5"),
        key("network.p0_dbm", "Per 180 kHz").default("-80"),
        key(
            "network.alpha",
            "The share of the path loss that power control makes up for",
        )
        .default("0.8"),
        key(
            "network.target_sinr_db",
            "A closed loop steers each UE's PUSCH to this SINR after combining",
        )
        .shown_default("an open loop")
        .only_for("a PUSCH", &[]),
        key("network.ue_power_dbm", "The cap").default("23"),
        key(
            "network.lump_below_db",
            "An interferer this far below the noise and interference on its PRBs counts as \
             Gaussian noise; -100 lumps none",
        )
        .default("-10"),
        key(
            "network.sites_csv",
            "or a [site list](network.md#a-site-list), which stands for the listed places, \
             heights, azimuths, tilts and cell IDs",
        )
        .listed_after("network.site_positions_m"),
        key(
            "network.azimuths_deg",
            "or a list for each site, clockwise from north. `[]` is one omnidirectional cell",
        )
        .listed_after("network.sectors"),
        key(
            "network.tilts_deg",
            "For each site, one for all its sectors or a list",
        )
        .shown_default("`tilt_deg`")
        .listed_after("network.tilt_deg"),
        key("network.sector_heights_m", "The same for the heights")
            .shown_default("the site's")
            .listed_after("network.tilts_deg"),
    ],
    alternatives: &[
        &[
            &["network.sites"],
            &["network.site_positions_m"],
            &["network.sites_csv"],
        ],
        &[&["network.sectors"], &["network.azimuths_deg"]],
    ],
};
