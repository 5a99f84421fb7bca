//! What a reader says about keys: errors, warnings, departures from the standard, and facts.

use std::fmt::Display;

use super::Reader;
use crate::error::{Error, Result, Warning, WarningKind, excerpt};
use crate::scenario::departure::{Departure, Rule};
use crate::scenario::entries::Entry;
use crate::scenario::keys;

/// How many messages of each sort a reader has made so far.
#[derive(Clone, Copy)]
struct MessageCounts {
    warnings: usize,
    departures: usize,
    facts: usize,
}

impl Reader<'_> {
    /// Of several keys that an error is about, the one from the latest layer; of those, the first.
    pub fn culprit(&self, keys: &[&'static str]) -> &'static str {
        keys.iter()
            .rev()
            .max_by_key(|key| self.entries.get(key).map(|entry| entry.origin.layer))
            .unwrap_or(&"")
    }

    /// "key = value", as the user would write it.
    pub fn quote(&self, key: &str) -> String {
        let name = self.written_name(key);
        match self.value(key) {
            Some(value) => format!("{name} = {}", excerpt(&value.to_string())),
            None => name.to_owned(),
        }
    }

    /// The error "key = value `rule`", pointing at the key's line, or else at one of its table.
    pub fn refuse(&self, key: &str, rule: impl Display, help: impl Into<String>) -> Error {
        let is_default = !self.has(key) && self.value(key).is_some();
        let note = if is_default { " (the default)" } else { "" };
        let error = Error::input(format!("{}{note} {rule}", self.quote(key))).help(help);
        match self.entries.get(key).or_else(|| self.latest_neighbour(key)) {
            Some(entry) => entry.origin.blame(error),
            None => error,
        }
    }

    /// A key that is given in the same table as `key`, from the latest layer that has one.
    fn latest_neighbour(&self, key: &str) -> Option<&Entry> {
        let table = key.rsplit_once('.').map_or(key, |(table, _)| table);
        self.entries
            .iter()
            .filter(|(name, _)| keys::is_inside(name, table))
            .map(|(_, entry)| entry)
            .max_by_key(|entry| entry.origin.layer)
    }

    /// Refuses unless `holds`.
    pub fn require(
        &self,
        holds: bool,
        key: &str,
        rule: impl Display,
        help: impl Into<String>,
    ) -> Result<()> {
        if holds {
            Ok(())
        } else {
            Err(self.refuse(key, rule, help))
        }
    }

    /// Warns "key = value `text`".
    pub fn warn(&mut self, key: &str, text: impl Display) {
        self.warn_as(WarningKind::DoubtfulSetting, key, text);
    }

    /// [`Self::warn`], with a kind that other code can tell from the rest.
    pub fn warn_as(&mut self, kind: WarningKind, key: &str, text: impl Display) {
        let text = format!("{} {text}", self.quote(key));
        self.warnings.push(Warning::new(kind, text));
    }

    /// Marks the case as outside the standard, and warns "key = value `reason`" with the rule's
    /// clause.
    pub fn depart(&mut self, rule: Rule, key: &str, reason: impl Display, help: impl Display) {
        let statement = self.state_departure(rule, key, reason);
        let warning = format!("{statement}, so it is marked as outside the standard; {help}");
        self.departures.push(Departure {
            rule,
            warning: Some(warning),
        });
    }

    /// [`Self::depart`] without a warning, for a key whose very purpose is to leave the standard.
    pub fn depart_on_purpose(&mut self, rule: Rule, key: &str, reason: impl Display) {
        self.state_departure(rule, key, reason);
        self.departures.push(Departure {
            rule,
            warning: None,
        });
    }

    /// Notes "key = value `reason` (clause)" among the facts, and returns it.
    fn state_departure(&mut self, rule: Rule, key: &str, reason: impl Display) -> String {
        let statement = format!("{} {reason} ({})", self.quote(key), rule.clause());
        self.fact("marked", format!("outside the standard: {statement}"));
        statement
    }

    /// Notes something that follows from the keys, for `hopsim check`.
    pub fn fact(&mut self, subject: &str, statement: impl Into<String>) {
        self.facts.push((subject.to_owned(), statement.into()));
    }

    /// Reads again what has been read, for another cell, without repeating its messages.
    pub fn quietly<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.message_counts();
        let value = read(self);
        self.truncate_messages(before);
        value
    }

    /// Tries one reading of the keys, and takes back its messages if it fails.
    pub fn tentatively<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = self.message_counts();
        read(self).inspect_err(|_| self.truncate_messages(before))
    }

    fn message_counts(&self) -> MessageCounts {
        MessageCounts {
            warnings: self.warnings.len(),
            departures: self.departures.len(),
            facts: self.facts.len(),
        }
    }

    fn truncate_messages(&mut self, counts: MessageCounts) {
        self.warnings.truncate(counts.warnings);
        self.departures.truncate(counts.departures);
        self.facts.truncate(counts.facts);
    }

    /// Takes over the messages of a group's reader, each with the group's name.
    pub(super) fn adopt_messages(&mut self, group: Reader, name: &str) {
        let in_group = |text: String| format!("{text} (group {name})");
        for warning in group.warnings {
            self.warnings
                .push(Warning::new(warning.kind, in_group(warning.text)));
        }
        for Departure { rule, warning } in group.departures {
            let warning = warning.map(in_group);
            self.departures.push(Departure { rule, warning });
        }
        for (subject, statement) in group.facts {
            self.fact(&format!("{name}: {subject}"), statement);
        }
    }
}
