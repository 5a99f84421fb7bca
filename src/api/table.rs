//! What a command found, for people and for programs.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::report::rows::{self, Record};

/// Figures as flat rows, and the text that the command prints for them.
///
/// It displays as that text, and is serialised as its rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub(crate) text: String,
    pub(crate) rows: Vec<Record>,
    pub(crate) warnings: Vec<String>,
}

impl Table {
    /// Each row has the same columns, in the order of `--format csv`.
    pub fn rows(&self) -> &[serde_json::Map<String, serde_json::Value>] {
        &self.rows
    }

    /// What its reader should know, beyond the warnings of the scenario or result that it is from.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// As `--format csv` prints it.
    pub fn to_csv(&self) -> String {
        rows::csv(self.rows.iter().cloned())
    }

    /// As `--format json` prints it.
    pub fn to_json(&self) -> String {
        rows::json(self.rows.iter().cloned())
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.rows.serialize(serializer)
    }
}
