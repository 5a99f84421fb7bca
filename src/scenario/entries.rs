//! Dotted keys with their values, and how one set of them overrides another.

use std::collections::BTreeMap;
use std::sync::Arc;

use toml::Value;

use super::keys;
use crate::error::{Error, Result, excerpt};

/// Later layers override earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layer {
    File,
    Set,
    Sweep,
    Variant,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub layer: Layer,
    /// "file:line", and the text there.
    pub place: Arc<(String, String)>,
}

impl Origin {
    pub fn blame(&self, error: Error) -> Error {
        error.at(self.place.0.clone(), &self.place.1)
    }
}

#[derive(Clone, Debug)]
pub struct Entry {
    /// The key as the user wrote it.
    pub name: String,
    pub value: Value,
    pub origin: Origin,
}

impl Entry {
    /// One entry for each value inside a table.
    pub fn flattened(self) -> Vec<Self> {
        match self.value {
            Value::Table(table) if !table.is_empty() => {
                let inner = |(key, value)| {
                    Self {
                        name: format!("{}.{key}", self.name),
                        value,
                        origin: self.origin.clone(),
                    }
                    .flattened()
                };
                table.into_iter().flat_map(inner).collect()
            }
            _ => vec![self],
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Entries(BTreeMap<String, Entry>);

impl Entries {
    pub fn of(entry: Entry) -> Result<Self> {
        let mut entries = Self::default();
        entry
            .flattened()
            .into_iter()
            .try_for_each(|entry| entries.add(entry))?;
        Ok(entries)
    }

    /// Adds a key of the same layer as the others.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        let name = entry.name.as_str();
        if entry.value.is_table() && keys::is_table(name) {
            if keys::SWITCHES.contains(&name) {
                self.0.insert(name.to_owned(), entry);
            }
            return Ok(());
        }
        if keys::info(name).is_none() {
            return Err(entry.origin.blame(keys::unknown(name)));
        }
        let (group, key) = keys::split_group(name);
        if !group.is_empty() {
            let own = keys::group_name(group);
            let plain = own
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
            if !plain || !(1..=40).contains(&own.len()) || own == keys::ALL_GROUPS {
                let error = Error::input(format!("a group cannot be named \"{}\"", excerpt(own)));
                return Err(entry
                    .origin
                    .blame(error)
                    .help("use up to 40 letters, digits, - and _, and not \"all\""));
            }
            if !keys::is_for_groups(key) {
                let error = Error::input(format!("{key} is the same for all groups"));
                return Err(entry.origin.blame(error).help("set it outside the group"));
            }
        }
        if let Some(other) = keys::alternatives(name)
            .chain([name.to_owned()])
            .find(|other| self.0.contains_key(other))
        {
            let error = Error::input(format!("{name} and {other} say the same thing"))
                .help("keep one of them");
            return Err(entry.origin.blame(error));
        }
        self.0.insert(name.to_owned(), entry);
        Ok(())
    }

    pub fn overlay(&mut self, later: &Self) {
        for (name, entry) in &later.0 {
            keys::alternatives(name).for_each(|other| self.remove(&other));
            self.0.insert(name.clone(), entry.clone());
        }
    }

    pub fn remove(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// Removes keys, and leaves the tables that they switched on.
    pub fn remove_where(&mut self, unwanted: impl Fn(&str) -> bool) {
        let removed: Vec<(String, Entry)> =
            self.0.extract_if(.., |name, _| unwanted(name)).collect();
        for (name, entry) in removed {
            if let Some(switch) = keys::SWITCHES
                .into_iter()
                .find(|switch| keys::is_inside(&name, switch))
            {
                self.0.insert(
                    switch.to_owned(),
                    Entry {
                        name: switch.to_owned(),
                        value: Value::Table(toml::Table::new()),
                        ..entry
                    },
                );
            }
        }
    }

    /// `group.NAME.` for each group, in the order of the alphabet.
    pub fn groups(&self) -> Vec<&str> {
        let mut groups = Vec::from_iter(
            self.0
                .keys()
                .map(|name| keys::split_group(name).0)
                .filter(|group| !group.is_empty()),
        );
        groups.dedup();
        groups
    }

    /// The keys in force in one of the [`Self::groups`]: its own over the common ones.
    pub fn of_group(&self, group: &str) -> Self {
        let of = |group: &str| {
            let own = self
                .0
                .iter()
                .filter(|(name, _)| keys::split_group(name).0 == group);
            Self(
                own.map(|(name, entry)| (name[group.len()..].to_owned(), entry.clone()))
                    .collect(),
            )
        };
        let mut entries = of("");
        entries.overlay(&of(group));
        entries
    }

    pub fn get(&self, name: &str) -> Option<&Entry> {
        self.0.get(name)
    }

    /// Whether a table has any key, or is switched on.
    pub fn has_table(&self, table: &str) -> bool {
        self.0
            .keys()
            .any(|name| name == table || keys::is_inside(name, table))
    }

    /// The keys, without the empty tables.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Entry)> {
        self.0
            .iter()
            .filter(|(name, _)| !keys::SWITCHES.contains(&name.as_str()))
            .map(|(name, entry)| (name.as_str(), entry))
    }
}
