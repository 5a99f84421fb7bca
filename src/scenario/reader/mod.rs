//! Typed, range-checked access to the keys of one case.
//!
//! The reader notes what it has read, so that a key without effect is found and the scenario can
//! be stored with its defaults. This file finds a key's value. `numbers` and `words` check and
//! convert it, and `messages` words the errors and warnings about it.

mod messages;
mod numbers;
mod stack_words;
mod tables;
mod values;
mod words;

use std::collections::{BTreeMap, BTreeSet};

use toml::Value;

pub use stack_words::number_after;
pub use tables::Field;
pub use values::{list, nearest_help, number};

use super::departure::Departure;
use super::entries::{Entries, Layer, Origin};
use super::files::Files;
use super::keys;
use crate::channel::recorded::Summary;
use crate::error::{Result, Warning};
use values::{Parsed, Whole, to_i64};

/// A key that was read.
#[derive(Clone, Debug)]
pub struct Used {
    /// In its standard spelling.
    pub value: Value,
    /// Where it was given; `None` for a default.
    pub origin: Option<Origin>,
}

impl Used {
    pub fn is_given_in(&self, layer: Layer) -> bool {
        self.origin
            .as_ref()
            .is_some_and(|origin| origin.layer == layer)
    }
}

pub struct Reader<'a> {
    entries: &'a Entries,
    pub files: &'a Files,
    /// What was found in a file of channels: (its name, how it was read, what it held).
    pub readings: Vec<(String, String, Summary)>,
    /// The defaults that depend on other keys. They win over the declared ones.
    defaults: BTreeMap<&'static str, Value>,
    pub used: BTreeMap<String, Used>,
    /// Keys whose default differs between groups.
    pub unsettled: BTreeSet<String>,
    pub warnings: Vec<Warning>,
    pub departures: Vec<Departure>,
    /// What follows from the keys, as (subject, statement), for `hopsim check`.
    pub facts: Vec<(String, String)>,
}

impl<'a> Reader<'a> {
    pub fn new(entries: &'a Entries, files: &'a Files) -> Self {
        Self {
            entries,
            files,
            readings: Vec::new(),
            defaults: BTreeMap::new(),
            used: BTreeMap::new(),
            unsettled: BTreeSet::new(),
            warnings: Vec::new(),
            departures: Vec::new(),
            facts: Vec::new(),
        }
    }

    /// Calls `read` with each group's keys and name, or once with an empty name if there are no
    /// groups.
    pub fn groups<T>(
        &mut self,
        mut read: impl FnMut(&mut Reader, &str) -> Result<T>,
    ) -> Result<Vec<T>> {
        let entries = self.entries;
        let prefixes = entries.groups();
        if prefixes.is_empty() {
            return Ok(vec![read(self, "")?]);
        }
        let mut groups = Vec::new();
        for prefix in prefixes {
            let name = keys::group_name(prefix);
            let group_entries = entries.of_group(prefix);
            let mut group_reader = Reader::new(&group_entries, self.files);
            let group = read(&mut group_reader, name)
                .map_err(|error| error.within(&format!("group {name}")))?;
            groups.push(group);
            self.adopt_used_keys(&group_reader, prefix);
            self.adopt_messages(group_reader, name);
        }
        Ok(groups)
    }

    /// Reads with the same keys and defaults, and leaves no trace.
    pub fn aside<T>(&self, read: impl FnOnce(&mut Reader) -> T) -> T {
        read(&mut Self {
            defaults: self.defaults.clone(),
            ..Self::new(self.entries, self.files)
        })
    }

    /// Counts what a group has read as read in the whole case.
    fn adopt_used_keys(&mut self, group: &Reader, prefix: &str) {
        for (key, used) in &group.used {
            // Stored for all groups, a default in a hopping table would make every group hop.
            let is_hopping_default = used.origin.is_none() && keys::hopping_table(key).is_some();
            let key = if is_hopping_default {
                format!("{prefix}{key}")
            } else {
                key.clone()
            };
            let first = self.used.entry(key.clone()).or_insert_with(|| used.clone());
            if first.value != used.value {
                self.unsettled.insert(key);
            }
        }
    }

    pub fn group_count(&self) -> usize {
        self.entries.groups().len().max(1)
    }

    /// Whether a group gives a key itself.
    pub fn is_groups_own(&self, key: &str) -> bool {
        self.entries.get(key).is_some_and(|entry| entry.name != key)
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.get(key).is_some()
    }

    pub fn has_table(&self, table: &str) -> bool {
        self.entries.has_table(table)
    }

    /// Gives a key a default that depends on other keys.
    pub fn default(&mut self, key: &'static str, value: impl Into<Value>) -> &mut Self {
        self.defaults.insert(key, value.into());
        self
    }

    /// [`Self::default`] for a whole number of any type.
    pub fn default_int(&mut self, key: &'static str, value: impl Whole) -> &mut Self {
        self.default(key, to_i64(value))
    }

    /// Reads a key only if it is given.
    pub fn given<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Self, &'static str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.has(key).then(|| read(self, key)).transpose()
    }

    fn slots_per_ms(&self) -> f64 {
        let is_lte = self.peek("carrier.rat", &[("nr", false), ("lte", true)]) == Some(true);
        let scs_khz = self
            .value("carrier.scs_khz")
            .and_then(|khz| number(&khz).ok());
        scs_khz.filter(|_| !is_lte).map_or(1.0, |khz| khz / 15.0)
    }

    /// The value that was given, with a word of RRC's translated, or else the default.
    pub fn value(&self, key: &str) -> Option<Value> {
        let given = self.entries.get(key).map(|entry| &entry.value);
        let word = given.and_then(Value::as_str);
        if let Some(meaning) =
            word.and_then(|word| stack_words::translate(key, word, || self.slots_per_ms()))
        {
            return Some(meaning);
        }
        given
            .or(self.defaults.get(key))
            .cloned()
            .or_else(|| keys::info(key)?.default_value())
    }

    /// The key as the user wrote it, which may be with a group's prefix.
    fn written_name<'k>(&'k self, key: &'k str) -> &'k str {
        self.entries.get(key).map_or(key, |entry| &entry.name)
    }

    /// Parses a key's value, and notes it as used in the spelling that `stored` gives.
    fn read<T>(
        &mut self,
        key: &str,
        parse: impl FnOnce(&Value) -> Parsed<T>,
        stored: impl FnOnce(&T) -> Value,
    ) -> Result<T> {
        debug_assert!(keys::info(key).is_some(), "{key} is not declared");
        let Some(value) = self.value(key) else {
            let help = "add it; docs/scenario.md says what it takes";
            return Err(self.refuse(key, "is missing", help));
        };
        let parsed = parse(&value).map_err(|complaint| {
            let help = stack_words::hint(key, &value).unwrap_or(complaint.help);
            self.refuse(key, complaint.rule, help)
        })?;
        let used = Used {
            value: stored(&parsed),
            origin: self.entries.get(key).map(|entry| entry.origin.clone()),
        };
        let name = self.written_name(key).to_owned();
        self.used.insert(name, used);
        Ok(parsed)
    }
}
