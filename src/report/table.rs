//! Columns of text.

use unicode_width::UnicodeWidthStr;

/// A table for the terminal or for a page.
pub struct TitledTable {
    pub title: String,
    /// The first is the header.
    pub rows: Vec<Vec<String>>,
    /// So many of the first columns hold words, and are flush left.
    pub text_columns: usize,
}

impl TitledTable {
    pub fn new(title: String, rows: Vec<Vec<String>>) -> Self {
        Self {
            title,
            rows,
            text_columns: 1,
        }
    }

    pub fn with_text_columns(self, text_columns: usize) -> Self {
        Self {
            text_columns,
            ..self
        }
    }

    /// With an empty line before it.
    pub fn text(&self) -> String {
        format!("\n{}\n{}", self.title, table(&self.rows, self.text_columns))
    }
}

/// Aligns `rows`, the first of which is the header. The first `left` columns are flush left.
pub fn table(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|text| text.width())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0))
        .map(width)
        .collect();
    let line = |row: &Vec<String>| {
        let padded = |(column, text): (usize, &String)| {
            let padding = " ".repeat(widths[column] - text.width());
            if column < left {
                format!("{text}{padding}")
            } else {
                format!("{padding}{text}")
            }
        };
        row.iter()
            .enumerate()
            .map(padded)
            .collect::<Vec<_>>()
            .join("   ")
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}
