//! A scenario written out again with its defaults filled in, so that it gives the same cases.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use toml::Value;

use super::Scenario;
use super::entries::Layer;
use super::keys;
use super::keys::KEYS;
use super::reader::Used;
use super::variants::{Axis, Variant};

/// What one variant read, over all sweep points.
#[derive(Clone, Debug, Default)]
pub struct Readings {
    values: BTreeMap<String, Used>,
    /// Keys whose default depends on the sweep point or the group, and so cannot be written down.
    unsettled: BTreeSet<String>,
}

impl Readings {
    pub fn add(&mut self, used: BTreeMap<String, Used>, unsettled: BTreeSet<String>) {
        self.unsettled.extend(unsettled);
        for (key, used) in used {
            let known = self
                .values
                .entry(key.clone())
                .or_insert_with(|| used.clone());
            let swept = |used: &Used| {
                used.origin
                    .as_ref()
                    .is_some_and(|origin| origin.layer == Layer::Sweep)
            };
            if swept(known) && !swept(&used) {
                *known = used;
            } else if known.value != used.value && !swept(&used) {
                self.unsettled.insert(key);
            }
        }
    }

    /// A swept value is kept only in a hopping table, where it marks the variants that it reaches.
    fn settled(&self) -> impl Iterator<Item = (&str, &Used)> {
        let swept = |used: &Used| {
            used.origin
                .as_ref()
                .is_some_and(|origin| origin.layer == Layer::Sweep)
        };
        let keep = move |(key, used): &(&String, &Used)| {
            !self.unsettled.contains(*key) && (!swept(used) || keys::hopping_table(key).is_some())
        };
        self.values
            .iter()
            .filter(keep)
            .map(|(key, used)| (key.as_str(), used))
    }
}

/// Keys in the order of the reference.
fn sorted<'a>(values: impl Iterator<Item = (&'a str, &'a Used)>) -> Vec<(&'a str, &'a Value)> {
    let mut values: Vec<_> = values.map(|(key, used)| (key, &used.value)).collect();
    values.sort_by_key(|(name, _)| {
        let (group, key) = keys::split_group(name);
        (group, KEYS.iter().position(|known| known.name == key))
    });
    values
}

pub fn text(name: &str, variants: &[Variant], readings: &[Readings], axes: &[Axis]) -> String {
    // A default is written for all only if it is no alternative to, and as settled as, what others read.
    let given = |key: &str| {
        readings[0]
            .values
            .get(key)
            .is_some_and(|used| used.origin.is_some())
    };
    let shared = |key: &str| {
        given(key)
            || readings
                .iter()
                .all(|variant| !variant.unsettled.contains(key))
    };
    let clashes = |key: &str| !given(key) && keys::alternatives(key).any(|other| given(&other));
    let base: BTreeMap<&str, &Used> = readings[0]
        .settled()
        .filter(|(key, _)| keys::hopping_table(key).is_none() && shared(key) && !clashes(key))
        .collect();

    let (mut text, mut table) = (format!("name = {}\n", Value::from(name)), "");
    for (key, value) in sorted(base.iter().map(|(key, used)| (*key, *used))) {
        let (own, rest) = key.split_once('.').unwrap_or(("", key));
        if std::mem::replace(&mut table, own) != own {
            let _ = writeln!(text, "\n[{own}]");
        }
        let _ = writeln!(text, "{rest} = {value}");
    }
    for (variant, readings) in variants.iter().zip(readings).skip(1) {
        let baseline = &variants[variant.baseline.unwrap_or(0)].name;
        let _ = writeln!(
            text,
            "\n[[variant]]\nname = {}\nbaseline = {}",
            Value::from(variant.name.as_str()),
            Value::from(baseline.as_str())
        );
        let hops = |key: &str| {
            keys::hopping_table(key).is_none_or(|table| {
                readings
                    .values
                    .iter()
                    .any(|(other, used)| keys::is_inside(other, table) && used.origin.is_some())
            })
        };
        let differs = |(key, used): &(&str, &Used)| {
            let own = used
                .origin
                .as_ref()
                .is_some_and(|origin| origin.layer == Layer::Variant);
            !keys::is_inside(key, "run")
                && hops(key)
                && (own
                    || base
                        .get(key)
                        .is_none_or(|common| common.value != used.value))
        };
        for (key, value) in sorted(readings.settled().filter(differs)) {
            let _ = writeln!(text, "{key} = {value}");
        }
    }
    if !axes.is_empty() {
        text.push_str("\n[sweep]\n");
    }
    for axis in axes {
        let _ = writeln!(
            text,
            "{} = {}",
            Value::from(axis.text.key.as_str()),
            Value::from(axis.text.values.clone())
        );
    }
    text
}

impl Scenario {
    /// Whether a stored scenario differs from this one only in when it stops and in its link budget.
    pub(crate) fn simulates_as(&self, stored: &str) -> bool {
        self.equals_but_for(stored, "")
    }

    /// The same, with one `more` key of `[run]` left aside.
    pub(crate) fn equals_but_for(&self, stored: &str, more: &str) -> bool {
        let essence = |text: &str| {
            let mut table: toml::Table = text.parse().ok()?;
            let variants = table
                .get_mut("variant")
                .and_then(toml::Value::as_array_mut)
                .into_iter()
                .flatten();
            variants
                .filter_map(toml::Value::as_table_mut)
                .for_each(|variant| drop(variant.remove("budget")));
            table.remove("budget");
            table.get_mut("run")?.as_table_mut()?.retain(|key, _| {
                !["trials", "drops", "precision_db", "max_trials", more].contains(&key)
            });
            Some(table)
        };
        // Storing a stored scenario again may move a default from one place to another.
        let settled = |text: &str| essence(Self::parse(text, &[]).ok()?.to_toml());
        essence(stored) == essence(&self.text)
            || settled(stored).is_some_and(|stored| Some(stored) == settled(&self.text))
    }
}
