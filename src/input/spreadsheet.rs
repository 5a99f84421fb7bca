//! A table in a text file, as spreadsheets and instruments save it: below any titles, with any
//! separator, and with either decimal mark.

use super::decimal;
use crate::error::{Error, Result, excerpt};

/// In the order in which they are tried.
pub const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// The header is looked for in so many lines.
const LONGEST_PREAMBLE: usize = 200;
/// A quoted cell that seems to go on for longer than this has lost its closing quote.
const LONGEST_CELL_BYTES: usize = 2000;

pub struct Sheet<'a> {
    /// Names the file in messages.
    pub label: &'a str,
    /// Those below the header that are neither empty nor a comment.
    lines: Vec<Line<'a>>,
    separator: u8,
    /// The header's cells.
    pub headings: Vec<String>,
}

/// One line, or several if a quoted cell has a line break.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    pub text: &'a str,
}

pub struct Row<'a> {
    pub line: Line<'a>,
    cells: Vec<String>,
}

impl Row<'_> {
    /// Empty beyond the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }
}

impl<'a> Sheet<'a> {
    /// Takes the first line that `read_header` understands with any of the separators.
    pub fn find<H>(
        label: &'a str,
        text: &'a str,
        read_header: impl Fn(&[String]) -> Option<H>,
    ) -> Option<(Self, H)> {
        let lines = lines(text);
        let has_content = |line: &&Line| {
            line.text.contains(char::is_alphanumeric) && !line.text.starts_with("# ")
        };
        for (at, line) in lines.iter().enumerate().take(LONGEST_PREAMBLE) {
            let below = || lines[at + 1..].iter().filter(has_content).copied();
            for separator in SEPARATORS {
                let headings = cells(line.text.trim_start_matches(['#', ' ']), separator);
                let Some(header) = read_header(&headings) else {
                    continue;
                };
                // A title may name the same things, but no numbers follow it.
                let next = below().next();
                if next.is_none_or(|line| has_numbers(&cells(line.text, separator))) {
                    let sheet = Self {
                        label,
                        lines: below().collect(),
                        separator,
                        headings,
                    };
                    return Some((sheet, header));
                }
            }
        }
        None
    }

    pub fn row_count(&self) -> usize {
        self.lines.len()
    }

    pub fn rows(&self) -> impl Iterator<Item = Result<Row<'a>>> {
        self.lines.iter().map(|&line| {
            let cells = cells(line.text, self.separator);
            let [given, expected] = [cells.len(), self.headings.len()];
            if given > expected {
                return Err(self.refuse(
                    line,
                    format!("this row has {given} cells, and the header {expected}"),
                    "give every column a heading; with decimal commas, separate the cells by \
                     semicolons",
                ));
            }
            Ok(Row { line, cells })
        })
    }

    pub fn refuse(&self, line: Line, message: impl Into<String>, help: &str) -> Error {
        Error::input(message)
            .at(format!("{}:{}", self.label, line.number), line.text)
            .help(help)
    }

    /// The mark that the first unambiguous number in `columns` shows, or a point if that cannot
    /// mislead.
    pub fn decimal_mark(&self, columns: &[usize]) -> Result<char> {
        let mut ambiguous = None;
        for row in self.rows() {
            let row = row?;
            for &column in columns {
                let number = decimal::cleaned(row.cell(column));
                if let Some(mark) = decimal::shown_mark(&number) {
                    return Ok(mark);
                }
                // Semicolons suggest decimal commas, and then a point may divide thousands.
                if number.contains(',') || (number.contains('.') && self.separator == b';') {
                    ambiguous = ambiguous.or(Some((row.line, number)));
                }
            }
        }
        let Some((line, number)) = ambiguous else {
            return Ok('.');
        };
        Err(self.refuse(
            line,
            format!(
                "{} may have three decimals, or be thousands",
                excerpt(&number)
            ),
            "save the file without thousands separators, or with other than three decimals",
        ))
    }

    /// The number in a cell, which has no unit.
    pub fn number(&self, row: &Row, column: usize, mark: char) -> Result<f64> {
        let text = decimal::cleaned(row.cell(column));
        decimal::parse(&text, mark).ok_or_else(|| {
            let heading = excerpt(&self.headings[column]);
            self.refuse(
                row.line,
                format!("\"{}\" is not a number", excerpt(&text)),
                &format!(
                    "each row has a number under \"{heading}\", without a unit, and all with one \
                     decimal mark"
                ),
            )
        })
    }
}

fn lines(text: &str) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    let mut rest = text;
    let mut number = 1;
    while !rest.is_empty() {
        let end = end_of_row(rest);
        let text = &rest[..end];
        lines.push(Line { number, text });
        number += 1 + text.matches('\n').count();
        rest = rest.get(end + 1..).unwrap_or_default();
    }
    lines
}

/// The first line break that is not in a quoted cell.
fn end_of_row(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut at = 0;
    while at < bytes.len() && bytes[at] != b'\n' {
        let opens_cell = bytes[at] == b'"' && (at == 0 || b"\t;,|\"".contains(&bytes[at - 1]));
        if opens_cell {
            let mut inside = bytes[at + 1..].iter().take(LONGEST_CELL_BYTES);
            let closing = inside.position(|&byte| byte == b'"').map(|by| at + 1 + by);
            let ends_cell = |&quote: &usize| {
                let next = bytes.get(quote + 1);
                next.is_none_or(|byte| b"\t;,|\"\n".contains(byte))
            };
            at = closing.filter(ends_cell).unwrap_or(at);
        }
        at += 1;
    }
    at
}

fn has_numbers(cells: &[String]) -> bool {
    let is_numeric = |cell: &String| {
        let digits = cell.trim_start_matches(['-', '+', '.', '\u{2212}']);
        digits.starts_with(|c: char| c.is_ascii_digit())
    };
    cells.len() > 1 && cells.iter().any(is_numeric)
}

/// The cells of a line, without quotes and without the empty ones at its end.
pub fn cells(line: &str, separator: u8) -> Vec<String> {
    let record;
    let fields: Vec<&str> = if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .buffer_capacity(256)
            .from_reader(line.as_bytes());
        record = reader.records().next().and_then(|record| record.ok());
        record.iter().flatten().collect()
    } else {
        line.split(char::from(separator)).collect()
    };
    let is_spaced = separator == b' ';
    let mut cells: Vec<String> = Vec::new();
    for field in fields {
        let field = field.trim().trim_matches('"').trim();
        let is_unit =
            field.starts_with(['(', '[']) && !field.contains(|c: char| c.is_ascii_digit());
        match cells.last_mut() {
            _ if is_spaced && field.is_empty() => {}
            // Between spaces, a unit in brackets belongs to the word before it.
            Some(word) if is_spaced && is_unit => word.push_str(field),
            _ => cells.push(field.to_owned()),
        }
    }
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    cells
}

/// The words of a column's heading.
pub struct Heading(Vec<String>);

impl Heading {
    /// In lower case, with camel case divided. In a legacy code page, the micro sign arrives as a
    /// replacement character.
    pub fn new(text: &str) -> Self {
        let mut text = text.replace("dB", " db").replace("mW", " mw");
        for unit in ["GHz", "MHz", "kHz"] {
            text = text.replace(unit, &format!(" {}", unit.to_lowercase()));
        }
        let mut spaced = String::new();
        let mut follows_lower_case = false;
        for c in text.chars() {
            if follows_lower_case && c.is_uppercase() {
                spaced.push(' ');
            }
            spaced.push(if "µμ\u{fffd}".contains(c) { 'u' } else { c });
            follows_lower_case = c.is_lowercase();
        }
        let lower_case = spaced.to_lowercase();
        let words = lower_case.split(|c: char| !c.is_alphabetic());
        Self(
            words
                .filter(|word| !word.is_empty())
                .map(str::to_owned)
                .collect(),
        )
    }

    pub fn all(cells: &[String]) -> Vec<Self> {
        cells.iter().map(|cell| Self::new(cell)).collect()
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn has(&self, any_of: &[&str]) -> bool {
        self.words().any(|word| any_of.contains(&word))
    }

    /// Whether it has some of these words, and no others but `besides`.
    pub fn is(&self, any_of: &[&str], besides: &[&str]) -> bool {
        let is_known = |word| any_of.contains(&word) || besides.contains(&word);
        self.has(any_of) && self.words().all(is_known)
    }

    /// The meaning of the first of `units` that it spells.
    pub fn unit<T: Copy>(&self, units: &[(&[&str], T)]) -> Option<T> {
        let found = units.iter().find(|(spellings, _)| self.has(spellings));
        found.map(|&(_, meaning)| meaning)
    }
}

/// The spellings of each unit of delay, and its length in ns.
pub const DELAY_UNITS: [(&[&str], f64); 4] = [
    (&["ns", "nsec", "nanoseconds"], 1.0),
    (&["us", "uus", "usec", "microseconds"], 1e3),
    (&["ms", "msec"], 1e6),
    (&["s", "sec", "seconds"], 1e9),
];
