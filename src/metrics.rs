//! The metrics that a result can hold.

/// Ends the name of a metric's paired difference: the variant less its baseline.
pub const CHANGE: &str = "_change";

/// Every metric with its unit, in the order in which rows are given.
const METRICS: &[(&str, &str)] = &[
    ("required_snr_db", "dB"),
    ("gain_db", "dB"),
    ("diversity_order", "1"),
    ("bler", "1"),
    ("ack_missed", "1"),
    ("nack_to_ack", "1"),
    ("dtx_to_ack", "1"),
    ("request_missed", "1"),
    ("estimate_error", "1"),
    ("estimate_age_ms", "ms"),
    ("sounding_time_ms", "ms"),
    ("sounded_fraction", "1"),
    ("packet_loss_rate", "1"),
    ("satisfied_fraction", "1"),
    ("throughput_fraction", "1"),
    ("throughput_bps", "bit/s"),
    ("harq_attempts", "1"),
    ("collision_rate", "1"),
    ("full_collision_rate", "1"),
    ("overlap_fraction", "1"),
    ("repeat_collision_rate", "1"),
    ("neighbour_collision_rate", "1"),
    ("neighbour_full_collision_rate", "1"),
    ("neighbour_overlap_fraction", "1"),
    ("neighbour_repeat_collision_rate", "1"),
    ("prb_sharing_rate", "1"),
    ("comb_sharing_rate", "1"),
    ("neighbour_prb_sharing_rate", "1"),
    ("neighbour_comb_sharing_rate", "1"),
    ("pucch_overlap_rate", "1"),
    ("srs_overlap_rate", "1"),
    ("prb_load", "1"),
    ("unusable_prb_fraction", "1"),
    ("coupling_loss_db", "dB"),
    ("ue_power_dbm", "dBm"),
    ("sinr_db", "dB"),
    ("interference_over_thermal_db", "dB"),
    ("ue_throughput_bps", "bit/s"),
    ("ue_packet_throughput_bps", "bit/s"),
    ("latency_ms", "ms"),
    ("effective_sample_size", "1"),
    ("blocks", "1"),
];

/// Every name with its unit.
pub fn all() -> impl Iterator<Item = (String, &'static str)> {
    METRICS.iter().flat_map(|&(name, unit)| {
        [
            (name.to_owned(), unit),
            (
                format!("{name}{CHANGE}"),
                if unit == "dBm" { "dB" } else { unit },
            ),
        ]
    })
}

pub fn rank(name: &str) -> (Option<usize>, bool) {
    (
        METRICS
            .iter()
            .position(|metric| metric.0 == name.trim_end_matches(CHANGE)),
        name.ends_with(CHANGE),
    )
}
