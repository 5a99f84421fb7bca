//! A scenario while it is being put together, with a comment for each value.

use toml::Value;

use super::Imported;
use super::tree::Node;
use crate::error::{cut_short, excerpt};
use crate::scenario::Scenario;
use crate::standard::grid::MAX_PRBS;

/// The column in which a line's comment begins.
const COMMENT_COLUMN: usize = 34;
const LONGEST_WORD: usize = 40;
/// What no dump says.
const NEVER_SAID: &str = "the fading channel, the UE's speed and the receiver";

enum Line {
    Setting {
        key: String,
        value: Value,
        source: String,
    },
    Comment(String),
}

struct Table {
    name: &'static str,
    lines: Vec<Line>,
    /// Why it is written as comments.
    refusal: Option<String>,
}

pub struct Draft {
    label: String,
    notes: Vec<String>,
    unsaid: Vec<String>,
    warnings: Vec<String>,
    tables: Vec<Table>,
}

/// "name value, line N".
pub fn cite(field: &Node) -> String {
    let word = field
        .word()
        .filter(|_| field.children.len() < 2)
        .unwrap_or_default();
    format!(
        "{} {}, line {}",
        field.name,
        cut_short(word, LONGEST_WORD),
        field.line
    )
    .replace(" ,", ",")
}

impl Draft {
    /// `label` names the dump.
    pub fn new(label: &str) -> Self {
        Self {
            label: label.to_owned(),
            notes: Vec::new(),
            unsaid: Vec::new(),
            warnings: Vec::new(),
            tables: Vec::new(),
        }
    }

    /// A sentence above the scenario.
    pub fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    /// Something that keeps its default, as the dump does not say it.
    pub fn unsaid(&mut self, what: impl Into<String>) {
        self.unsaid.push(what.into());
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(text.into());
    }

    /// Begins the table that the next lines go in.
    pub fn table(&mut self, name: &'static str) {
        self.tables.push(Table {
            name,
            lines: Vec::new(),
            refusal: None,
        });
    }

    fn add(&mut self, line: Line) {
        self.tables
            .last_mut()
            .expect("a table was begun")
            .lines
            .push(line);
    }

    pub fn comment(&mut self, text: impl Into<String>) {
        self.add(Line::Comment(text.into()));
    }

    pub fn set(&mut self, key: &str, value: impl Into<Value>, source: impl Into<String>) {
        self.add(Line::Setting {
            key: key.to_owned(),
            value: value.into(),
            source: source.into(),
        });
    }

    /// Sets a key to a field's number, or to its word, which a scenario takes as RRC writes it.
    pub fn copy(&mut self, key: &str, field: Option<&Node>) {
        let Some(field) = field else {
            return;
        };
        let word = || {
            field
                .word()
                .map(|word| Value::from(cut_short(word, LONGEST_WORD)))
        };
        match field.number().map(Value::from).or_else(word) {
            Some(value) => self.set(key, value, format!("{}, line {}", field.name, field.line)),
            None => self.warn(format!(
                "{} has no value at line {}, so {key} keeps its default",
                field.name, field.line
            )),
        }
    }

    /// Lists those of a `node`'s fields that have no key here.
    pub fn mention(&mut self, node: &Node, names: &[&str], reason: &str) {
        for field in names.iter().filter_map(|name| node.first(name)) {
            self.comment(format!("Not taken, {reason}: {}", cite(field)));
        }
    }

    /// Passes a field on if its contents are there, and else warns.
    pub fn expanded<'a>(&mut self, field: Option<&'a Node>) -> Option<&'a Node> {
        let field = field.filter(|field| !field.is_released())?;
        if field.is_collapsed() {
            self.warn(format!(
                "{} at line {} is empty or collapsed, so its settings are missing",
                field.name, field.line
            ));
        }
        Some(field).filter(|field| !field.is_collapsed())
    }

    fn text(&self) -> String {
        let mut lines = vec![format!("# Imported from {}.", self.label)];
        lines.extend(self.notes.iter().map(|note| format!("# {note}")));
        lines.extend(
            self.warnings
                .iter()
                .map(|warning| format!("# Warning: {warning}.")),
        );
        lines.push("#\n# The dump does not say these, so they keep their defaults:".to_owned());
        lines.extend(
            self.unsaid
                .iter()
                .map(String::as_str)
                .chain([NEVER_SAID])
                .map(|what| format!("# - {what}")),
        );
        for table in &self.tables {
            let mark = if table.refusal.is_some() { "# " } else { "" };
            lines.push(String::new());
            lines.extend(
                table
                    .refusal
                    .iter()
                    .map(|refusal| format!("# Left out, as {refusal}.")),
            );
            lines.push(format!("{mark}[{}]", table.name));
            lines.extend(table.lines.iter().map(|line| match line {
                Line::Comment(text) => format!("# {text}"),
                Line::Setting { key, value, source } => {
                    format!(
                        "{mark}{:COMMENT_COLUMN$} # {source}",
                        format!("{key} = {value}")
                    )
                }
            }));
        }
        lines.join("\n") + "\n"
    }

    /// Why the scenario is refused with these overrides, if it is.
    fn refusal(&self, overrides: &[&str]) -> Option<String> {
        let refused = Scenario::parse(&self.text(), overrides).err();
        refused.map(|error| error.message().replace('\n', " "))
    }

    /// Leaves out a control channel that hopsim would refuse, so that the rest can be run.
    fn leave_out_refused(&mut self) {
        for name in ["pucch", "srs"] {
            let refusal = self.refusal(&[]).filter(|refusal| {
                refusal.contains(&format!("{name}.")) || refusal.contains(&format!("[{name}]"))
            });
            let table = self.tables.iter_mut().find(|table| table.name == name);
            if let Some((table, refusal)) = table.zip(refusal) {
                self.warnings
                    .push(format!("[{name}] is left out, as {refusal}"));
                table.refusal = Some(refusal);
            }
        }
    }

    /// The allocation comes with each grant. Where PRB 0 cannot hop, it takes the first that can.
    fn place_allocation(&mut self) {
        let is_placed =
            |line: &Line| matches!(line, Line::Setting { key, .. } if key == "start_prb");
        let Some(at) = self
            .tables
            .iter()
            .position(|table| table.name == "pusch" && !table.lines.iter().any(is_placed))
        else {
            return;
        };
        let refusal = |prb: u16| {
            self.refusal(&[&format!("pusch.start_prb={prb}")])
                .filter(|refusal| refusal.contains("pusch."))
        };
        if let Some(prb @ 1..) = (0..MAX_PRBS).find(|&prb| refusal(prb).is_none()) {
            let source = "not in the dump: the first PRB that can hop".to_owned();
            self.tables[at].lines.push(Line::Setting {
                key: "start_prb".to_owned(),
                value: i64::from(prb).into(),
                source,
            });
        }
    }

    pub fn finish(mut self) -> Imported {
        self.place_allocation();
        self.leave_out_refused();
        if let Some(refusal) = self.refusal(&[]) {
            self.warn(format!("the scenario does not run as it stands: {refusal}"));
        }
        let with_label = |warning: &String| format!("{}: {warning}", excerpt(&self.label));
        Imported {
            text: self.text(),
            warnings: self.warnings.iter().map(with_label).collect(),
        }
    }
}
