//! `[budget]`: the inputs of the link budget, which change no simulated number.

use super::declaration::{Table, key};

pub const TABLE: Table = Table {
    keys: &[
        key("budget.ue_power_dbm", "Over the whole allocation").default("23"),
        key("budget.ue_elements", "The UE's antenna elements").default("1"),
        key("budget.ue_element_gain_dbi", "Of one UE element").default("0"),
        key("budget.ue_shortfall_db", "Of the UE's array gain").default("0"),
        key("budget.ue_loss_db", "Cable and body").default("0"),
        key("budget.bs_elements", "The base station's antenna elements").default("192"),
        key(
            "budget.receive_units",
            "Its TxRUs; at least `receiver.antennas`",
        )
        .default("64"),
        key("budget.bs_element_gain_dbi", "Of one base-station element").default("8"),
        key(
            "budget.subarray_shortfall_db",
            "Of the gain of the elements behind one unit",
        )
        .default("0"),
        key(
            "budget.combining_shortfall_db",
            "Of the gain of the units that were not simulated",
        )
        .default("0"),
        key("budget.feeder_loss_db", "At the base station").default("0"),
        key("budget.noise_figure_db", "Of the base station").default("5"),
        key("budget.thermal_noise_dbm_per_hz", "Before the noise figure").default("-174"),
        key(
            "budget.interference_dbm_per_hz",
            "None by default. The noise figure does not apply to it",
        ),
        key(
            "budget.implementation_margin_db",
            "What real hardware needs beyond the simulated SNR",
        )
        .default("2"),
        key(
            "budget.harq_gain_db",
            "For a PUSCH that was simulated without HARQ",
        )
        .default("0"),
        key(
            "budget.pathloss",
            "`UMi`, `RMa`, `InH`, `InF-SL`, `InF-DL`, `InF-SH`, `InF-DH`. A drawn channel makes \
             its own the default",
        )
        .default("'UMa'")
        .choices(&[
            "UMa", "UMi", "RMa", "InH", "InF-SL", "InF-DL", "InF-SH", "InF-DH",
        ]),
        key("budget.line_of_sight", "or `always`")
            .default("'never'")
            .choices(&["never", "always"]),
        key("budget.bs_height_m", "25, 10 or 35 by `pathloss`"),
        key("budget.ue_height_m", "Above the ground").default("1.5"),
        key(
            "budget.shadowing_db",
            "Its standard deviation: the model's, so 6 for UMa without line of sight",
        ),
        key(
            "budget.coverage_fraction",
            "The share of the cell's area that a PUSCH covers",
        )
        .default("0.9"),
        key(
            "budget.control_coverage_fraction",
            "The same for the PUCCH and the SRS",
        )
        .default("0.95"),
        key(
            "budget.indoor_margin",
            "The shadow margin also allows for the wall's spread and the way indoors",
        )
        .default("false")
        .only_for(
            "a wall, without budget.shadow_margin_db",
            &[
                "budget.wall",
                "budget.penetration_db",
                "budget.shadow_margin_db",
                "budget.pathloss",
            ],
        ),
        key(
            "budget.shadow_margin_db",
            "or the margin itself, in place of one that follows from the shadowing and the \
             share to be covered",
        ),
        key(
            "budget.wall",
            "`high-loss` by default, in RMa `low-loss`, and in a hall `none`.",
        )
        .choices(&["high-loss", "low-loss", "none"]),
        key(
            "budget.coated_glass",
            "or `v16`: the edition of TR 38.901 for the high-loss wall",
        )
        .default("'v19'")
        .choices(&["v19", "v16"])
        .only_for("the high-loss wall", &["budget.wall", "budget.pathloss"]),
        key(
            "budget.penetration_db",
            "or the loss itself, in place of the two above",
        ),
        key("budget.site_choice_gain_db", "From choosing the best site").default("0"),
        key("budget.other_gain_db", "Added to the MPL").default("0"),
        key(
            "budget.bs_antenna_gain_dbi",
            "or the whole antenna's gain as on its data sheet, in place of the five above",
        )
        .listed_after("budget.combining_shortfall_db"),
        key(
            "budget.interference_margin_db",
            "or the rise of the noise by interference",
        )
        .listed_after("budget.interference_dbm_per_hz"),
        key(
            "budget.baseline_snr_db",
            "A vendor's required SNR without hopping, for the first channel's first target. The \
             variants keep their simulated gains against it",
        )
        .shown_default("the simulated one"),
    ],
    alternatives: &[
        &[
            &[
                "budget.bs_elements",
                "budget.receive_units",
                "budget.bs_element_gain_dbi",
                "budget.subarray_shortfall_db",
                "budget.combining_shortfall_db",
            ],
            &["budget.bs_antenna_gain_dbi"],
        ],
        &[
            &["budget.interference_dbm_per_hz"],
            &["budget.interference_margin_db"],
        ],
        &[
            &[
                "budget.shadowing_db",
                "budget.coverage_fraction",
                "budget.control_coverage_fraction",
            ],
            &["budget.shadow_margin_db"],
        ],
        &[
            &["budget.wall", "budget.coated_glass"],
            &["budget.penetration_db"],
        ],
    ],
};
