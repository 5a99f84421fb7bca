//! A result's figures as labelled arrays: the group `/results` of its file.

use std::collections::BTreeSet;

use super::file::layout::{InnerAxis, Layout};
use super::{ALL_GROUPS, Coordinate, Entry, Results};
use crate::metrics;

/// What "SNR" means in every result.
pub const SNR_DEFINITION: &str = "The mean energy of a data resource element over the noise, per \
    receive antenna or port, on the allocated PRBs and at the UE's nominal power.";

/// The ending of a scenario key, and the unit that it stands for.
const KEY_UNITS: [(&str, &str); 13] = [
    ("_m", "m"),
    ("_db", "dB"),
    ("_dbm", "dBm"),
    ("_deg", "degree"),
    ("_ns", "ns"),
    ("_ms", "ms"),
    ("_kmh", "km/h"),
    ("_hz", "Hz"),
    ("_khz", "kHz"),
    ("_mhz", "MHz"),
    ("_ghz", "GHz"),
    ("prbs", "PRB"),
    ("_slots", "slot"),
];

/// One axis of a result's arrays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// A swept key, or `variant`, `channel`, `group`, `target`, `snr_db` or `percentile`.
    pub name: String,
    /// Empty for words.
    pub units: &'static str,
    /// Empty unless the name leaves a doubt.
    pub definition: &'static str,
    /// All numbers, or all words.
    pub values: Vec<Coordinate>,
}

/// A metric, or one end of its interval.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// `METRIC`, `METRIC_low` or `METRIC_high`.
    pub name: String,
    /// Empty, like the definition, for a metric that only a later version knows.
    pub units: &'static str,
    /// What it is, in a sentence or two.
    pub definition: String,
    /// The names of its axes.
    pub axes: Vec<String>,
    /// The last axis runs fastest. NaN where nothing was run or found.
    pub values: Vec<f64>,
}

/// The unit of a numeric scenario key.
pub fn unit_of_key(key: &str) -> &'static str {
    let found = KEY_UNITS.iter().find(|(ending, _)| key.ends_with(ending));
    found.map_or("1", |&(_, unit)| unit)
}

fn words<'a>(name: &str, words: impl Iterator<Item = &'a String>) -> Axis {
    Axis {
        name: name.to_owned(),
        units: "",
        definition: "",
        values: words.cloned().map(Coordinate::Text).collect(),
    }
}

impl Results {
    /// The axes of [`Self::variables`].
    pub fn axes(&self) -> Vec<Axis> {
        let layout = Layout::of(self);
        let inner = |axis: InnerAxis| Axis {
            name: axis.name().to_owned(),
            units: axis.unit(),
            definition: if axis == InnerAxis::Snr {
                SNR_DEFINITION
            } else {
                ""
            },
            values: Vec::from_iter(
                layout
                    .coordinates(axis)
                    .iter()
                    .copied()
                    .map(Coordinate::Number),
            ),
        };
        let mut axes = self.outer_axes();
        axes.extend(InnerAxis::ALL.map(inner));
        axes.retain(|axis| !axis.values.is_empty());
        axes
    }

    /// Each metric and the ends of its interval, as arrays along [`Self::axes`].
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        let layout = Layout::of(self);
        let outer = Vec::from_iter(self.outer_axes().into_iter().map(|axis| axis.name));
        self.entries_by_metric().flat_map(move |entries| {
            let metric = &entries[0].metric;
            let inner = InnerAxis::of(entries[0]);
            let mut axes = outer.clone();
            axes.extend(inner.iter().map(|axis| axis.name().to_owned()));
            let variable = |suffix: &str, definition: String, part: fn(&Entry) -> f64| {
                let mut values = vec![f64::NAN; layout.shape(self, &inner).iter().product()];
                for entry in &entries {
                    values[layout.index(self, entry)] = part(entry);
                }
                Variable {
                    name: format!("{metric}{suffix}"),
                    units: metrics::stored_unit(metric).unwrap_or(""),
                    definition,
                    axes: axes.clone(),
                    values,
                }
            };
            let end = |side: &str| format!("The {side} end of the 95 % interval of {metric}.");
            [
                variable("", metrics::definition_of(metric), |own| own.estimate.value),
                variable("_low", end("lower"), |own| own.estimate.low),
                variable("_high", end("upper"), |own| own.estimate.high),
            ]
        })
    }

    /// The entries of each metric that has any, in the order of rows.
    pub(crate) fn entries_by_metric(&self) -> impl Iterator<Item = Vec<&Entry>> {
        let names = BTreeSet::from_iter(self.cells.iter().map(|entry| entry.metric.as_str()));
        let mut names = Vec::from_iter(names);
        names.sort_by_key(|name| metrics::rank(name));
        let entries =
            |name: &str| Vec::from_iter(self.cells.iter().filter(|own| own.metric == name));
        names.into_iter().map(entries)
    }

    /// The axes that every metric has: the swept keys, `variant`, and `channel` and `group` if there
    /// are several.
    fn outer_axes(&self) -> Vec<Axis> {
        let mut axes = Vec::new();
        for swept in &self.sweep {
            axes.push(
                if swept.values.iter().all(|value| value.number().is_some()) {
                    Axis {
                        name: swept.key.clone(),
                        units: unit_of_key(&swept.key),
                        definition: "",
                        values: swept.values.clone(),
                    }
                } else {
                    let texts = Vec::from_iter(swept.values.iter().map(Coordinate::to_string));
                    words(&swept.key, texts.iter())
                },
            );
        }
        axes.push(words("variant", self.variants.iter().map(|own| &own.name)));
        if self.channels.len() > 1 {
            axes.push(words("channel", self.channels.iter().map(|own| &own.name)));
        }
        if !self.groups.is_empty() {
            let all = ALL_GROUPS.to_owned();
            axes.push(words("group", [&all].into_iter().chain(&self.groups)));
        }
        axes
    }
}
