//! A scenario written out again with its defaults filled in, so that it gives the same cases.

use std::collections::{BTreeMap, BTreeSet};

use toml::{Table, Value};

use super::entries::Layer;
use super::files::Record;
use super::keys::{self, KEYS};
use super::read::COMMON_ROW;
use super::reader::Used;
use super::sweep::SweptKey;
use super::variants::Variant;

/// The keys of `[run]` that only say when it stops.
const STOPPING_KEYS: [&str; 5] = [
    "trials",
    "drops",
    "precision_db",
    "precision_percent",
    "max_trials",
];

/// Keys with their values.
type Values<'a> = BTreeMap<&'a str, &'a Value>;

/// What one variant read, over all sweep points.
#[derive(Clone, Debug, Default)]
pub struct Readings {
    values: BTreeMap<String, Used>,
    /// Keys whose default depends on the sweep point or the group, and so cannot be written down.
    unsettled: BTreeSet<String>,
}

impl Readings {
    /// Notes what the variant read at one sweep point.
    pub fn add(&mut self, used: BTreeMap<String, Used>, unsettled: BTreeSet<String>) {
        self.unsettled.extend(unsettled);
        for (key, used) in used {
            let known = self
                .values
                .entry(key.clone())
                .or_insert_with(|| used.clone());
            if used.is_given_in(Layer::Sweep) {
                continue;
            }
            if known.is_given_in(Layer::Sweep) {
                *known = used;
            } else if known.value != used.value {
                self.unsettled.insert(key);
            }
        }
    }

    /// The keys that can be written down. A swept value is kept only in a hopping table, where it
    /// marks the variants that the sweep reaches.
    fn settled(&self) -> impl Iterator<Item = (&str, &Used)> {
        self.values
            .iter()
            .map(|(key, used)| (key.as_str(), used))
            .filter(|(key, _)| !self.unsettled.contains(*key))
            .filter(|(key, used)| {
                !used.is_given_in(Layer::Sweep) || keys::hopping_table(key).is_some()
            })
    }

    fn is_given(&self, key: &str) -> bool {
        let used = self.values.get(key);
        used.is_some_and(|used| used.origin.is_some())
    }

    fn has_given_key_in(&self, table: &str) -> bool {
        self.values
            .iter()
            .any(|(key, used)| keys::is_inside(key, table) && used.origin.is_some())
    }
}

/// The scenario as TOML. `readings` are by variant.
pub fn text(name: &str, variants: &[Variant], readings: &[Readings], sweep: &[SweptKey]) -> String {
    let mut lines = vec![format!("name = {}", Value::from(name))];

    let mut common = common_values(readings);
    // Read again, a row of common resources would make a PUCCH hop that was told not to.
    let no_hopping = Value::from("none");
    if variants.len() == 1 && readings[0].is_given(COMMON_ROW) {
        common.insert("pucch.hopping.mode", &no_hopping);
    }
    let mut open_table = "";
    for (key, value) in in_declared_order(&common) {
        let (table, rest) = key.split_once('.').unwrap_or(("", key));
        if table != open_table {
            lines.push(format!("\n[{table}]"));
            open_table = table;
        }
        lines.push(format!("{rest} = {value}"));
    }

    for (variant, readings) in variants.iter().zip(readings).skip(1) {
        let baseline = &variants[variant.baseline.unwrap_or(0)];
        lines.push("\n[[variant]]".to_owned());
        lines.push(format!("name = {}", Value::from(&*variant.name)));
        lines.push(format!("baseline = {}", Value::from(&*baseline.name)));
        for (key, value) in in_declared_order(&variant_values(readings, &common)) {
            lines.push(format!("{key} = {value}"));
        }
    }

    if !sweep.is_empty() {
        lines.push("\n[sweep]".to_owned());
    }
    for swept in sweep {
        let key = Value::from(swept.text.key.as_str());
        let values = Value::from(swept.text.values.clone());
        lines.push(format!("{key} = {values}"));
    }
    lines.join("\n") + "\n"
}

/// The table `[files]`; empty if no file was read.
pub fn files(mut records: BTreeMap<String, Record>, sweep: &[SweptKey]) -> String {
    let swept = Vec::from_iter(sweep.iter().flat_map(|swept| swept.text.entries()));
    for (name, record) in &mut records {
        if swept.iter().all(|entry| entry.value.as_str() != Some(name)) {
            record.keys.clear();
        }
    }
    if records.is_empty() {
        return String::new();
    }
    let text = toml::to_string(&BTreeMap::from([("files", records)]));
    format!("\n{}", text.expect("records are tables"))
}

/// A stored scenario without the records of files whose contents stand in it anyway.
pub fn without_files(text: &str) -> Option<Table> {
    let mut scenario: Table = text.parse().ok()?;
    if let Some(Value::Table(mut files)) = scenario.remove("files") {
        files.retain(|_, record| record.get("keys").or(record.get("readings")).is_some());
        for record in files
            .iter_mut()
            .filter_map(|(_, record)| record.as_table_mut())
        {
            record.remove("readings");
        }
        scenario.extend((!files.is_empty()).then(|| ("files".to_owned(), files.into())));
    }
    Some(scenario)
}

/// What is written for all variants: what `none` read. One of its defaults is left out if it is
/// unsettled in any variant, or if it is an alternative to a key that was given.
fn common_values(readings: &[Readings]) -> Values<'_> {
    let none = &readings[0];
    let is_common_default = |key: &str| {
        let is_unsettled = readings.iter().any(|any| any.unsettled.contains(key));
        !is_unsettled && !keys::alternatives(key).any(|other| none.is_given(&other))
    };
    none.settled()
        .filter(|(key, _)| keys::hopping_table(key).is_none())
        .filter(|(key, _)| none.is_given(key) || is_common_default(key))
        .map(|(key, used)| (key, &used.value))
        .collect()
}

/// What is written for one variant: its own keys, and those that differ from the common ones.
fn variant_values<'a>(readings: &'a Readings, common: &Values) -> Values<'a> {
    // Written down, the defaults of a hopping table would make a channel hop that did not.
    let would_start_hopping =
        |key: &str| keys::hopping_table(key).is_some_and(|table| !readings.has_given_key_in(table));
    readings
        .settled()
        .filter(|(key, _)| !keys::is_inside(key, "run") && !would_start_hopping(key))
        .filter(|(key, used)| {
            used.is_given_in(Layer::Variant) || common.get(*key).copied() != Some(&used.value)
        })
        .map(|(key, used)| (key, &used.value))
        .collect()
}

/// The keys without a group first, then those of each group.
fn in_declared_order<'a>(values: &Values<'a>) -> Vec<(&'a str, &'a Value)> {
    let mut values = Vec::from_iter(values.iter().map(|(&key, &value)| (key, value)));
    values.sort_by_key(|&(name, _)| {
        let (group, key) = keys::split_group(name);
        (group, KEYS.iter().position(|known| known.name == key))
    });
    values
}

/// A stored scenario without its link budget, its stopping rule, and one more key of `[run]`.
pub fn simulated_part(text: &str, ignored_run_key: &str) -> Option<Table> {
    let mut scenario = without_files(text)?;
    scenario.remove("budget");
    if let Some(Value::Array(variants)) = scenario.get_mut("variant") {
        for variant in variants.iter_mut().filter_map(Value::as_table_mut) {
            variant.remove("budget");
        }
    }
    let run = scenario.get_mut("run")?.as_table_mut()?;
    run.retain(|key, _| !STOPPING_KEYS.contains(&key) && key != ignored_run_key);
    Some(scenario)
}
