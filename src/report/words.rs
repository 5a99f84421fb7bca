//! Scenario keys, metrics and variants in the words of a sentence or an axis.

use super::numbers::{decibels, measured, target_name};
use crate::error::excerpt;
use crate::metrics::Unit;
use crate::results::{Results, SweepAxis};
use crate::scenario::keys::split_group;
use crate::stats::interval::Estimate;
use crate::study::objective::Objective;

/// How a key ends, and the unit that this stands for.
const UNITS: [(&str, &str); 19] = [
    ("_dbm_per_hz", "dBm/Hz"),
    ("_dbm", "dBm"),
    ("_dbi", "dBi"),
    ("_db", "dB"),
    ("_ghz", "GHz"),
    ("_mhz", "MHz"),
    ("_khz", "kHz"),
    ("_hz", "Hz"),
    ("_ns", "ns"),
    ("_us", "µs"),
    ("_ms", "ms"),
    ("_kmh", "km/h"),
    ("_m", "m"),
    ("_deg", "degrees"),
    ("_ppm", "ppm"),
    ("_percent", "%"),
    ("_prbs", "PRBs"),
    ("_slots", "slots"),
    ("_bytes", "bytes"),
];

/// The keys whose last part alone would not say what they are.
const NAMES: [(&str, &str); 25] = [
    ("ues.count", "UEs per cell"),
    ("pucch.ues", "PUCCH UEs per cell"),
    ("srs.ues", "sounding UEs per cell"),
    ("carrier.frequency_ghz", "carrier frequency"),
    ("carrier.scs_khz", "subcarrier spacing"),
    ("carrier.prbs", "PRBs of the carrier"),
    ("channel.model", "channel model"),
    ("receiver.antennas", "receive antennas"),
    ("receiver.array", "antenna panel"),
    ("receiver.array.columns", "panel columns"),
    ("receiver.array.rows", "panel rows"),
    ("receiver.correlation", "antenna correlation"),
    ("receiver.estimation", "channel estimation"),
    ("receiver.filter", "estimation filter"),
    ("transmitter.antennas", "transmit antennas"),
    ("hardware.preset", "UE hardware"),
    ("pusch.hopping.offset_prbs", "hop offset"),
    ("pusch.hopping.interval_slots", "hopping interval"),
    ("pusch.hopping.mode", "hopping mode"),
    ("network.isd_m", "inter-site distance"),
    ("network.pathloss", "path loss model"),
    ("scheduler.kind", "scheduler"),
    (
        "scheduler.avoid_control",
        "avoidance of the control channels",
    ),
    ("traffic.kind", "traffic"),
    ("traffic.max_delay_ms", "delay budget"),
];

const ABBREVIATIONS: [(&str, &str); 17] = [
    ("prb", "PRB"),
    ("prbs", "PRBs"),
    ("mcs", "MCS"),
    ("tbs", "TBS"),
    ("dmrs", "DM-RS"),
    ("harq", "HARQ"),
    ("evm", "EVM"),
    ("mpr", "MPR"),
    ("tdd", "TDD"),
    ("ue", "UE"),
    ("ues", "UEs"),
    ("bs", "base station"),
    ("sinr", "SINR"),
    ("p0", "P0"),
    ("cg", "configured-grant"),
    ("rv", "RV"),
    ("ids", "IDs"),
];

/// What a key stands for, and its unit if it has one.
fn quantity(key: &str) -> (String, Option<&'static str>) {
    let (group, key) = split_group(key);
    let last = key.rsplit('.').next().unwrap_or(key);
    let with_unit =
        |&(ending, unit): &(&str, &'static str)| Some((last.strip_suffix(ending)?, unit));
    let (stem, unit) = UNITS
        .iter()
        .find_map(with_unit)
        .map_or((last, None), |(stem, unit)| (stem, Some(unit)));
    let spelled = |word| {
        ABBREVIATIONS
            .iter()
            .find(|(short, _)| *short == word)
            .map_or(word, |own| own.1)
    };
    let name = match NAMES.iter().find(|(known, _)| *known == key) {
        Some((_, name)) => (*name).to_owned(),
        None => Vec::from_iter(stem.split('_').map(spelled)).join(" "),
    };
    match group.split('.').nth(1) {
        Some(group) => (format!("{name} of group {group}"), unit),
        None => (name, unit),
    }
}

/// Such as "delay spread".
pub fn key_name(key: &str) -> String {
    quantity(key).0
}

/// Such as "delay spread, ns".
pub fn key_label(key: &str) -> String {
    match quantity(key) {
        (name, Some(unit)) => format!("{name}, {unit}"),
        (name, None) => name,
    }
}

/// A key's value with its unit, such as "300 ns".
pub fn with_unit(key: &str, value: &str) -> String {
    let value = excerpt(value);
    quantity(key)
        .1
        .map_or(value.clone(), |unit| format!("{value} {unit}"))
}

/// Such as "delay spread 300 ns", or "4 receive antennas".
pub fn setting(key: &str, value: &str) -> String {
    let (name, unit) = quantity(key);
    let is_plural = name.ends_with('s') || name.contains("s per ") || name.contains("s of ");
    if unit.is_none() && is_plural && value.parse::<u32>().is_ok_and(|count| count != 1) {
        format!("{value} {name}")
    } else {
        format!("{name} {}", with_unit(key, value))
    }
}

/// Each swept key's value at a point, as [`setting`] says it.
pub fn sweep_settings(sweep: &[SweepAxis], point: usize) -> Vec<String> {
    let values = SweepAxis::values(sweep, point).into_iter();
    values
        .map(|(key, value)| setting(&key, &value.to_string()))
        .collect()
}

/// Such as "a, b and c".
pub fn listed(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().map_or(String::new(), |first| {
        first.to_uppercase().chain(letters).collect()
    })
}

/// A variant's name in quotes, with what sets it apart.
pub fn variant_name(results: &Results, variant: usize) -> String {
    let variant = &results.variants[variant];
    let mut name = format!("“{}”", variant.name);
    if !variant.standard {
        name += " (outside the standard)";
    }
    if !variant.comparable {
        name += " (with another payload or PRB count)";
    }
    name
}

/// Such as "the PUSCH at BLER 1 %".
pub fn condition(results: &Results, channel: usize, objective: &Objective) -> String {
    let channel = &results.channels[channel];
    let name = channel.name.to_uppercase();
    match (objective.target, objective.snr_db) {
        (Some(target), _) => format!("the {name} at {}", target_name(&channel.metric, target)),
        (None, Some(snr_db)) => format!("the {name} at an SNR of {snr_db} dB"),
        (None, None) => format!("the {name}"),
    }
}

impl Objective {
    /// The noun that follows "the", with its percentile.
    pub fn phrase(&self) -> String {
        let phrase = self.metric.info().phrase;
        self.percentile
            .map_or(phrase.to_owned(), |percent| format!("{percent} % {phrase}"))
    }

    /// A value or a difference in the shown unit, without that unit.
    pub fn number_text(&self, estimate: Estimate, is_signed: bool) -> String {
        match self.metric.unit() {
            Unit::DECIBELS => decibels(estimate, is_signed),
            unit => measured(estimate.scaled(unit.display_scale), is_signed),
        }
    }

    pub fn value_text(&self, estimate: Estimate) -> String {
        let text = format!(
            "{} {}",
            self.number_text(estimate, false),
            self.metric.unit().shown
        );
        text.trim_end().to_owned()
    }

    pub fn change_text(&self, change: Estimate, is_signed: bool) -> String {
        let unit = match self.metric.unit() {
            Unit::PERCENT => "percentage points",
            Unit::DBM => "dB",
            unit => unit.shown,
        };
        format!("{} {unit}", self.number_text(change, is_signed))
            .trim_end()
            .to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_said_in_the_words_of_the_field() {
        assert_eq!(key_label("channel.delay_spread_ns"), "delay spread, ns");
        assert_eq!(
            setting("pusch.hopping.offset_prbs", "53"),
            "hop offset 53 PRBs"
        );
        assert_eq!(setting("pusch.mcs", "4"), "MCS 4");
        assert_eq!(
            setting("group.a.ues.count", "9"),
            "9 UEs per cell of group a"
        );
    }
}
