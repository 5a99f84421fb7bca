//! The studies under `scenarios/`, which `hopsim init` offers.

macro_rules! built_in {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),*]
    };
}

/// (name, text). The first line of each says what it is for.
pub const BUILT_IN: &[(&str, &str)] = built_in![
    "quickstart",
    "grant-free",
    "offset-sweep",
    "coverage-msg3",
    "coverage-voice",
    "coverage-data",
    "ports",
    "voice-cell",
    "voice-capacity",
    "urban-macro",
    "lte-voice-network",
    "factory",
    "factory-five-nines",
    "selective-scheduling",
    "calibration-uma",
    "bundling",
    "bundling-frequency-error",
    "type-b",
    "tboms",
    "configured-grant",
    "msg3",
    "lte",
    "non-standard",
    "pucch",
    "pucch-network",
    "srs"
];
