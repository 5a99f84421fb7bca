//! `[transmitter]` and `[hardware]`: the UE's antennas, and the faults of its radio.

use super::declaration::{Table, key};

pub const TRANSMITTER: Table = Table {
    keys: &[
        key(
            "transmitter.antennas",
            "1, 2 or 4. They send one layer, at the same total power",
        )
        .default("1"),
        key(
            "transmitter.precoding",
            "The best TPMI on a grant's first hop; `cyclic-delay`; or `cycling`, with another \
             precoder for each bundling window",
        )
        .default("'codebook'")
        .choices(&["codebook", "cyclic-delay", "cycling"])
        .only_for("transmitter.antennas above 1", &["transmitter.antennas"]),
        key(
            "transmitter.coherence",
            "`partial` selects a pair of 4 antennas, and `none` one antenna, each at full power",
        )
        .default("'full'")
        .choices(&["full", "partial", "none"])
        .only_for(
            "the codebook",
            &["transmitter.antennas", "transmitter.precoding"],
        ),
        key(
            "transmitter.cyclic_delay_ns",
            "From each antenna to the next",
        )
        .shown_default("an eighth of the cyclic prefix")
        .only_for(
            "cyclic delay",
            &["transmitter.antennas", "transmitter.precoding"],
        ),
    ],
    alternatives: &[],
};

pub const HARDWARE: Table = Table {
    keys: &[
        key(
            "hardware.preset",
            "or `3gpp-limits`, which sets each impairment that is not given to the standard's \
             worst case",
        )
        .default("'ideal'")
        .choices(&["ideal", "3gpp-limits"]),
        key(
            "hardware.frequency_error_ppm",
            "Uniform within ±, drawn for each block",
        )
        .shown_default("0; 0.1"),
        key(
            "hardware.frequency_correction",
            "From the DM-RS; `none`; or `perfect`",
        )
        .default("'estimated'")
        .choices(&["estimated", "none", "perfect"])
        .only_for(
            "a frequency error",
            &["hardware.frequency_error_ppm", "hardware.preset"],
        ),
        key(
            "hardware.phase_drift_deg",
            "Uniform within ±, from each slot of a bundling window to the next",
        )
        .shown_default("0; 25"),
        key(
            "hardware.timing_error_ns",
            "Uniform within ±, drawn for each block",
        )
        .shown_default("0; 260 at 30 kHz"),
        key(
            "hardware.timing_correction",
            "The MMSE filter is widened by the error's range; or `none`",
        )
        .default("'range'")
        .choices(&["range", "none"])
        .only_for(
            "a timing error",
            &["hardware.timing_error_ns", "hardware.preset"],
        ),
        key(
            "hardware.evm_percent",
            "The transmitter's error vector magnitude",
        )
        .shown_default("0; 17.5 for QPSK"),
        key(
            "hardware.transient_us",
            "What each hop blanks, half on either side",
        )
        .shown_default("0; 10, in LTE 40"),
        key(
            "hardware.mpr",
            "Whether a UE at its power limit takes the maximum power reduction of each slot",
        )
        .shown_default("`false`; `true`"),
        key(
            "hardware.power_class",
            "or 2: 23 or 26 dBm, the default of each `ue_power_dbm`",
        )
        .default("3"),
        key(
            "hardware.channel_mhz",
            "The channel whose edges set the MPR. The bandwidth part begins on its PRB \
             `carrier.bwp_start_prb`",
        )
        .shown_default("the narrowest that holds it")
        .only_for(
            "the MPR of NR",
            &["hardware.mpr", "hardware.preset", "carrier.rat"],
        ),
    ],
    alternatives: &[],
};
