//! Dotted keys with their values, and how one set of them overrides another.

use std::collections::BTreeMap;
use std::sync::Arc;

use toml::Value;

use super::files::CHANNEL_FILE;
use super::keys;
use crate::error::{Error, Result, excerpt};

const LONGEST_GROUP_NAME: usize = 40;
/// The place of a key that an option gives.
pub const COMMAND_LINE: &str = "--set";

/// Later layers override earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layer {
    File,
    Set,
    Sweep,
    Variant,
}

/// Where a key was given.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub layer: Layer,
    /// Shared, as every case copies its entries.
    line: Arc<Line>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Line {
    /// "file:line", or "--set".
    place: String,
    text: String,
}

impl Origin {
    pub fn new(layer: Layer, place: String, text: String) -> Self {
        let line = Arc::new(Line { place, text });
        Self { layer, line }
    }

    pub fn is_command_line(&self) -> bool {
        self.line.place == COMMAND_LINE
    }

    /// What is written there.
    pub fn text(&self) -> &str {
        &self.line.text
    }

    /// Points an error at this place.
    pub fn blame(&self, error: Error) -> Error {
        error.at(self.line.place.clone(), &self.line.text)
    }

    /// The error of bad input at this place.
    pub fn refuse(&self, message: impl Into<String>, help: impl Into<String>) -> Error {
        self.blame(Error::input(message)).help(help)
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
    /// One entry for each value inside a table, unless a key takes that table as its value.
    pub fn flattened(self) -> Vec<Self> {
        match self.value {
            Value::String(_) if self.name == "channel.file" => {
                vec![Self {
                    name: CHANNEL_FILE.to_owned(),
                    ..self
                }]
            }
            Value::Table(table) if !table.is_empty() && keys::info(&self.name).is_none() => {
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

/// Entries by their dotted key. Every key is a declared one, or one of [`keys::SWITCHES`].
#[derive(Clone, Debug, Default)]
pub struct Entries(BTreeMap<String, Entry>);

impl Entries {
    /// The entry, or the entries inside it if it is a table.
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
        check_group(&entry)?;
        let clash = keys::alternatives(name)
            .chain([name.to_owned()])
            .find(|other| self.0.contains_key(other));
        if let Some(other) = clash {
            let message = format!("{name} and {other} say the same thing");
            return Err(entry.origin.refuse(message, "keep one of them"));
        }
        self.0.insert(name.to_owned(), entry);
        Ok(())
    }

    /// Lets each of the `later` keys replace this one's, and its alternatives too.
    pub fn overlay(&mut self, later: &Self) {
        for (name, entry) in &later.0 {
            keys::alternatives(name).for_each(|other| self.remove(&other));
            self.0.insert(name.clone(), entry.clone());
        }
    }

    /// Makes all keys count as given in `layer`.
    pub fn move_to(&mut self, layer: Layer) {
        self.0
            .values_mut()
            .for_each(|entry| entry.origin.layer = layer);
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

/// If a key is a group's, the group's name must be legal and groups must be able to differ in it.
fn check_group(entry: &Entry) -> Result<()> {
    let (prefix, key) = keys::split_group(&entry.name);
    if prefix.is_empty() {
        return Ok(());
    }
    let name = keys::group_name(prefix);
    let is_plain = name
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    if !is_plain || !(1..=LONGEST_GROUP_NAME).contains(&name.len()) || name == keys::ALL_GROUPS {
        return Err(entry.origin.refuse(
            format!("a group cannot be named \"{}\"", excerpt(name)),
            format!("use up to {LONGEST_GROUP_NAME} letters, digits, - and _, and not \"all\""),
        ));
    }
    if !keys::is_for_groups(key) {
        let message = format!("{key} is the same for all groups");
        return Err(entry.origin.refuse(message, "set it outside the group"));
    }
    Ok(())
}
