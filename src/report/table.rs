//! Columns of text.

use unicode_width::UnicodeWidthStr;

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
