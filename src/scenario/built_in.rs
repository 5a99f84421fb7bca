//! The studies under `scenarios/`, which `hopsim init` offers.

use serde::Serialize;

use crate::error::{Error, Result, excerpt};

/// A scenario that comes with hopsim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BuiltIn {
    /// The name that `hopsim init` and [`Scenario::built_in`](crate::Scenario::built_in) take.
    pub name: &'static str,
    /// The heading under which it is listed.
    pub topic: &'static str,
    /// Its file.
    pub text: &'static str,
}

macro_rules! built_in {
    ($($topic:literal: [$($name:literal),* $(,)?],)*) => {
        &[$($(BuiltIn {
            name: $name,
            topic: $topic,
            text: include_str!(concat!("../../scenarios/", $name, ".toml")),
        },)*)*]
    };
}

const ALL: &[BuiltIn] = built_in![
    "Where do I begin?": ["quickstart", "grant-free", "offset-sweep"],
    "How much further does hopping reach?": [
        "coverage-msg3",
        "coverage-voice",
        "coverage-data",
        "ports",
        "bundling",
        "bundling-frequency-error",
        "sbfd",
    ],
    "What does it do to a cell or a network?": [
        "voice-cell",
        "voice-capacity",
        "urban-macro",
        "factory",
        "factory-five-nines",
        "selective-scheduling",
        "sequence-hopping",
        "calibration-uma",
    ],
    "Which mode suits my grant?": ["type-b", "tboms", "configured-grant", "msg3", "non-standard"],
    "Do the PUCCH and the SRS keep up?": [
        "pucch",
        "csi-report",
        "redcap",
        "pucch-network",
        "srs",
        "srs-network",
        "shared-grid",
    ],
    "And in LTE?": ["lte", "lte-m", "lte-pucch", "lte-voice-network"],
];

impl BuiltIn {
    /// The name may be in any case, and may be that of the file.
    ///
    /// # Errors
    /// If none has this name.
    pub fn named(name: &str) -> Result<&'static Self> {
        let name = name
            .trim_end_matches(".toml")
            .to_lowercase()
            .replace('_', "-");
        ALL.iter().find(|known| known.name == name).ok_or_else(|| {
            let message = format!("there is no built-in scenario \"{}\"", excerpt(&name));
            Error::input(message).help("`hopsim init` lists them")
        })
    }

    /// What it is for, from the comment on its first line.
    pub fn title(&self) -> &'static str {
        let first_line = self.text.lines().next().unwrap_or_default();
        first_line.trim_start_matches("# ")
    }

    /// `NAME.toml`.
    pub fn file_name(&self) -> String {
        format!("{}.toml", self.name)
    }
}

/// The scenarios that come with hopsim, by topic.
pub fn built_in() -> &'static [BuiltIn] {
    ALL
}
