//! Keys that were given and have no effect. Ignoring them would hide a misunderstanding.

use std::collections::{BTreeMap, BTreeSet};

use super::entries::{Entries, Entry, Layer, Origin};
use super::keys;
use super::reader::Used;
use crate::error::{Error, Result, Warning, WarningKind, excerpt};

/// What a key without a condition of its own is for. It goes unused only in these two ways.
const UNCONDITIONAL: &str = "a PUSCH, which needs [pusch] beside [pucch] or [srs], and for groups \
                             that do not set it themselves";

type Id = (String, Origin);

#[derive(Debug, Default)]
pub struct UnusedKeys {
    unread: BTreeMap<Id, (String, Entry)>,
    read: BTreeSet<Id>,
    /// Left idle by a later override of a key that they depend on.
    superseded: BTreeSet<Id>,
}

impl UnusedKeys {
    /// Notes one case.
    pub fn add(&mut self, entries: &Entries, used: &BTreeMap<String, Used>) {
        for (key, entry) in entries.iter().filter(|(key, _)| *key != "name") {
            let id = (entry.name.clone(), entry.origin.clone());
            let is_later = |other: &str| {
                entries
                    .get(other)
                    .is_some_and(|other| other.origin.layer > entry.origin.layer)
            };
            let later = |other: &&str| {
                is_later(other) || is_later(&format!("{}{other}", keys::split_group(key).0))
            };
            if used.contains_key(&entry.name) {
                self.read.insert(id);
            } else if keys::info(key)
                .and_then(|info| info.condition)
                .is_some_and(|condition| condition.keys.iter().any(later))
                && entry.origin.layer < Layer::Sweep
            {
                self.superseded.insert(id);
            } else {
                self.unread.insert(id, (key.to_owned(), entry.clone()));
            }
        }
    }

    /// Refuses a key that no case read, unless it only spells out the default. `base` is the file
    /// with its `--set` options, and layers before `from` are let off.
    pub fn finish(mut self, base: &Entries, from: Layer) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        self.unread.retain(|(_, origin), _| origin.layer >= from);
        for (_, (key, entry)) in self
            .unread
            .iter()
            .filter(|(id, _)| !self.read.contains(id) && !self.superseded.contains(id))
        {
            let Some(info) = keys::info(key) else {
                continue;
            };
            let when = info
                .condition
                .map_or(UNCONDITIONAL, |condition| condition.text);
            let text = format!(
                "{} = {} has no effect here; it is for {when}",
                entry.name,
                excerpt(&entry.value.to_string())
            );
            if info.default_value().as_ref() != Some(&entry.value) {
                return Err(entry
                    .origin
                    .blame(Error::input(text))
                    .help("remove it, or change the setting that it depends on"));
            }
            warnings.push(unused(key, text));
        }
        for (key, entry) in base.iter().filter(|(key, entry)| {
            entry.origin.layer == Layer::Set && from <= Layer::Set && *key != "name"
        }) {
            let id = (entry.name.clone(), entry.origin.clone());
            if !self.read.contains(&id) && !self.unread.contains_key(&id) {
                let text =
                    format!("--set {key} has no effect: the sweep or every variant overrides it");
                warnings.push(unused(key, text));
            }
        }
        Ok(warnings)
    }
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
