//! The tables of keys in `docs/scenario.md`, generated from the keys' declarations.

use super::keys::{KEYS, KeyInfo};

const HEADER: &str = "| Key | Default | Meaning |\n|---|---|---|\n";

/// The keys of one TOML table, as the reference lists them.
pub struct ReferenceTable {
    /// The line that opens the section in which the table stands.
    pub heading: String,
    pub markdown: String,
}

/// One table for the top level, and one for each TOML table.
pub fn reference() -> Vec<ReferenceTable> {
    KEYS.chunk_by(|a, b| table_of(a) == table_of(b))
        .map(reference_table)
        .collect()
}

/// `None` at the top level.
fn table_of(key: &KeyInfo) -> Option<&'static str> {
    key.name.split_once('.').map(|(table, _)| table)
}

fn reference_table(keys: &[KeyInfo]) -> ReferenceTable {
    let heading = match table_of(&keys[0]) {
        Some(table) => format!("## `[{table}]`"),
        None => "## Top level".to_owned(),
    };
    let mut markdown = HEADER.to_owned();
    push_rows(&mut markdown, keys, None);
    ReferenceTable { heading, markdown }
}

/// Appends the rows that are listed after the key `after`, each followed by those listed after it.
fn push_rows(markdown: &mut String, keys: &[KeyInfo], after: Option<&str>) {
    for key in keys.iter().filter(|key| key.listed_after == after) {
        markdown.push_str(&row(key));
        push_rows(markdown, keys, Some(key.name));
    }
}

fn row(key: &KeyInfo) -> String {
    let name = key.name.split_once('.').map_or(key.name, |(_, rest)| rest);
    let default = key.default_text();
    let space = if default.is_empty() { "" } else { " " };
    format!("| `{name}` | {default}{space}| {} |\n", key.description)
}
