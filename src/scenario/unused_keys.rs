//! Keys that were given and have no effect. Ignoring them would hide a misunderstanding.

use std::collections::{BTreeMap, BTreeSet};

use super::entries::{Entries, Entry, Layer, Origin};
use super::keys;
use super::reader::Used;
use crate::error::{Result, Warning, WarningKind, excerpt};

/// What a key without a condition of its own is for. It goes unused only in these two ways.
const UNCONDITIONAL: &str = "a PUSCH, which needs [pusch] beside [pucch] or [srs], and for groups \
                             that do not set it themselves";

/// One place where a key is given. The same key may be given in several variants.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Mention {
    key: String,
    origin: Origin,
}

impl Mention {
    fn of(entry: &Entry) -> Self {
        Self {
            key: entry.name.clone(),
            origin: entry.origin.clone(),
        }
    }
}

/// What became of each given key in some case. One key may be in several of the sets.
#[derive(Debug, Default)]
pub struct UnusedKeys {
    read: BTreeSet<Mention>,
    /// Left unused by a later override of a key that they depend on.
    superseded: BTreeSet<Mention>,
    unread: BTreeMap<Mention, Entry>,
}

impl UnusedKeys {
    /// Notes one case.
    pub fn add(&mut self, entries: &Entries, used: &BTreeMap<String, Used>) {
        for (_, entry) in entries.iter().filter(|(key, _)| *key != "name") {
            let mention = Mention::of(entry);
            if used.contains_key(&entry.name) {
                self.read.insert(mention);
            } else if is_superseded(entry, entries) {
                self.superseded.insert(mention);
            } else {
                self.unread.insert(mention, entry.clone());
            }
        }
    }

    /// Refuses a key that no case read, or warns if it only spells out the default. `base` is the
    /// file with its `--set` options. Keys from layers before `strict_from` are let off.
    pub fn finish(self, base: &Entries, strict_from: Layer) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        for (mention, entry) in &self.unread {
            let is_excused = self.read.contains(mention) || self.superseded.contains(mention);
            if entry.origin.layer >= strict_from && !is_excused {
                warnings.extend(warn_or_refuse(entry)?);
            }
        }
        if strict_from <= Layer::Set {
            for (key, entry) in base.iter() {
                if entry.origin.layer == Layer::Set && key != "name" && self.is_overridden(entry) {
                    let text = format!(
                        "--set {key} has no effect: the sweep or every variant overrides it"
                    );
                    warnings.push(unused(key, text));
                }
            }
        }
        Ok(warnings)
    }

    /// Whether every case replaced or superseded the entry.
    fn is_overridden(&self, entry: &Entry) -> bool {
        let mention = Mention::of(entry);
        !self.read.contains(&mention) && !self.unread.contains_key(&mention)
    }
}

/// Whether a later layer sets a key that decides if `entry` is read. A key of the sweep or of a
/// variant is never excused in this way.
fn is_superseded(entry: &Entry, entries: &Entries) -> bool {
    let (group, _) = keys::split_group(&entry.name);
    let is_later = |key: &str| {
        let other = entries.get(key);
        other.is_some_and(|other| other.origin.layer > entry.origin.layer)
    };
    let deciding_keys = keys::info(&entry.name)
        .and_then(|info| info.condition)
        .map_or(&[][..], |condition| condition.keys);
    entry.origin.layer < Layer::Sweep
        && deciding_keys
            .iter()
            .flat_map(|&key| keys::alternatives(key).chain([key.to_owned()]))
            .any(|key| is_later(&key) || is_later(&format!("{group}{key}")))
}

fn warn_or_refuse(entry: &Entry) -> Result<Option<Warning>> {
    let Some(info) = keys::info(&entry.name) else {
        return Ok(None);
    };
    let text = format!(
        "{} = {} has no effect here; it is for {}",
        entry.name,
        excerpt(&entry.value.to_string()),
        info.condition
            .map_or(UNCONDITIONAL, |condition| condition.text),
    );
    if info.default_value().as_ref() != Some(&entry.value) {
        let help = "remove it, or change the setting that it depends on";
        return Err(entry.origin.refuse(text, help));
    }
    Ok(Some(unused(&entry.name, text)))
}

/// The warning that `key` has no effect.
fn unused(key: &str, text: String) -> Warning {
    let kind = if keys::is_inside(key, "budget") {
        WarningKind::UnusedBudgetKey
    } else {
        WarningKind::UnusedKey
    };
    Warning::new(kind, text)
}
