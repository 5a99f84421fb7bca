//! A measured delay profile, from a CSV file as spreadsheets save it.

mod decimal;
mod header;

use crate::channel::profile::MOST_TAPS;
use crate::error::{Error, Result, excerpt};
use crate::numeric::to_db;
use header::{Header, PowerScale};

/// In the order in which they are tried.
const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];
/// The header is looked for in so many lines.
const LONGEST_PREAMBLE: usize = 200;
/// A delay or a power beyond these shows a mistaken unit.
const LONGEST_DELAY_NS: f64 = 1e6;
const LARGEST_POWER_DB: f64 = 200.0;
/// Delays are rounded to femtoseconds, which keeps 0.11 us the same as 110 ns.
const DELAY_STEPS_PER_NS: f64 = 1e6;

/// The delay and the power of each tap.
pub struct MeasuredProfile {
    pub delays_ns: Vec<f64>,
    pub powers_db: Vec<f64>,
}

struct File<'a> {
    /// Names the file in messages.
    label: &'a str,
    lines: Vec<&'a str>,
}

/// Where the table of taps is in the file, and how it is written.
struct Layout {
    header_line: usize,
    separator: u8,
    header: Header,
}

struct Row {
    /// Counted from 0.
    line: usize,
    fields: Vec<String>,
}

/// A tap's two numbers, before the file's decimal mark is known.
struct TapText {
    line: usize,
    delay: String,
    power: String,
}

/// `label` names the file in messages.
pub fn parse(label: &str, text: &str) -> Result<MeasuredProfile> {
    let file = File {
        label,
        lines: text.lines().collect(),
    };
    let layout = file.layout()?;
    let taps = file.taps(&layout)?;
    let mark = file.decimal_mark(&taps, layout.separator)?;

    let mut delays_ns = Vec::new();
    let mut powers_db = Vec::new();
    for tap in &taps {
        if tap.power.eq_ignore_ascii_case("-inf") {
            continue;
        }
        let delay_ns = file.number(tap.line, &tap.delay, mark)? * layout.header.delay_unit_ns;
        let power_db = file.power_db(tap, mark, layout.header.power_scale)?;
        let is_silent = power_db == f64::NEG_INFINITY;
        let is_in_range =
            delay_ns.abs() <= LONGEST_DELAY_NS && (power_db.abs() <= LARGEST_POWER_DB || is_silent);
        if !is_in_range {
            return Err(file.refuse(
                tap.line,
                "this tap is out of range".to_owned(),
                "delays are within 1 ms, and powers within ±200 dB; check the header's units",
            ));
        }
        if !is_silent {
            delays_ns.push(delay_ns);
            powers_db.push(power_db);
        }
    }

    let Some(earliest_ns) = delays_ns.iter().copied().reduce(f64::min) else {
        return Err(Error::input(format!("{label} has no tap with any power")));
    };
    // A profile with negative delays is moved to begin at 0.
    let start_ns = earliest_ns.min(0.0);
    for delay_ns in &mut delays_ns {
        *delay_ns = ((*delay_ns - start_ns) * DELAY_STEPS_PER_NS).round() / DELAY_STEPS_PER_NS;
    }
    Ok(MeasuredProfile {
        delays_ns,
        powers_db,
    })
}

impl File<'_> {
    fn refuse(&self, line: usize, message: String, help: &str) -> Error {
        Error::input(message)
            .at(format!("{}:{}", self.label, line + 1), self.lines[line])
            .help(help)
    }

    /// The rows below a line that are neither empty nor a comment.
    fn rows_below(&self, line: usize, separator: u8) -> impl Iterator<Item = Row> {
        let lines = self.lines.iter().enumerate().skip(line + 1);
        lines
            .filter(|(_, text)| text.contains(char::is_alphanumeric) && !text.starts_with("# "))
            .map(move |(line, text)| Row {
                line,
                fields: fields(text, separator),
            })
    }

    /// Takes the first line that is a header with any of the separators.
    fn layout(&self) -> Result<Layout> {
        for line in 0..self.lines.len().min(LONGEST_PREAMBLE) {
            for separator in SEPARATORS {
                if let Some(layout) = self.layout_at(line, separator) {
                    return Ok(layout);
                }
            }
        }
        let error = Error::input(format!(
            "{} has no header that gives exactly one column of delays and one of powers, with \
             their units",
            self.label
        ));
        Err(error.help(
            "head the two columns with their units, as in delay_ns,power_db; us, ms, s and linear \
             are understood too",
        ))
    }

    fn layout_at(&self, header_line: usize, separator: u8) -> Option<Layout> {
        let text = self.lines[header_line].trim_start_matches(['#', ' ']);
        let header = Header::parse(&fields(text, separator))?;
        // A title may name both units too, but no numbers follow it.
        let next_row = self.rows_below(header_line, separator).next();
        let is_title = next_row.is_some_and(|row| !row.could_be_tap());
        (!is_title).then_some(Layout {
            header_line,
            separator,
            header,
        })
    }

    fn taps(&self, layout: &Layout) -> Result<Vec<TapText>> {
        let header = &layout.header;
        let rows = self.rows_below(layout.header_line, layout.separator);
        let rows = Vec::from_iter(rows.take(MOST_TAPS + 1));
        if !(1..=MOST_TAPS).contains(&rows.len()) {
            let help = if rows.is_empty() {
                "it has none"
            } else {
                "leave out those in the noise, or add up neighbours"
            };
            let label = self.label;
            let message = format!("{label} must have 1 to {MOST_TAPS} taps below its header");
            return Err(Error::input(message).help(help));
        }
        if let Some(row) = rows.iter().find(|row| row.fields.len() > header.columns) {
            let given = row.fields.len();
            let expected = header.columns;
            return Err(self.refuse(
                row.line,
                format!("this row has {given} cells, and the header {expected}"),
                "give every column a heading; with decimal commas, separate the cells by \
                 semicolons",
            ));
        }
        let tap = |row: &Row| TapText {
            line: row.line,
            delay: row.number_text(header.delay_column),
            power: row.number_text(header.power_column),
        };
        Ok(rows.iter().map(tap).collect())
    }

    /// The mark that the first unambiguous number shows, or a point if that cannot mislead.
    fn decimal_mark(&self, taps: &[TapText], separator: u8) -> Result<char> {
        let numbers = || {
            taps.iter()
                .flat_map(|tap| [(tap.line, &tap.delay), (tap.line, &tap.power)])
        };
        if let Some(mark) = numbers().find_map(|(_, number)| decimal::shown_mark(number)) {
            return Ok(mark);
        }
        let first_with = |mark: char| numbers().find(|(_, number)| number.contains(mark));
        // Semicolons suggest decimal commas, and then a point may divide thousands.
        let ambiguous = first_with(',').or(first_with('.').filter(|_| separator == b';'));
        let Some((line, number)) = ambiguous else {
            return Ok('.');
        };
        let number = excerpt(number);
        Err(self.refuse(
            line,
            format!("{number} may have three decimals, or be thousands"),
            "save the file without thousands separators, or with other than three decimals",
        ))
    }

    fn number(&self, line: usize, text: &str, mark: char) -> Result<f64> {
        decimal::parse(text, mark).ok_or_else(|| {
            self.refuse(
                line,
                format!("\"{}\" is not a number", excerpt(text)),
                "each row has a delay and a power, without units, and all with one decimal mark",
            )
        })
    }

    fn power_db(&self, tap: &TapText, mark: char, scale: PowerScale) -> Result<f64> {
        let given = self.number(tap.line, &tap.power, mark)?;
        match scale {
            PowerScale::GainDb => Ok(given),
            PowerScale::Linear => Ok(to_db(given)),
            PowerScale::LossDb if given < 0.0 => Err(self.refuse(
                tap.line,
                format!("a loss of {given} dB could be meant as a power"),
                "head the column power_db if it has powers",
            )),
            // Negation would store a loss of 0 as -0.
            PowerScale::LossDb => Ok(0.0 - given),
        }
    }
}

impl Row {
    fn could_be_tap(&self) -> bool {
        let is_numeric = |field: &String| {
            let digits = field.trim_start_matches(['-', '+', '.']);
            digits.starts_with(|c: char| c.is_ascii_digit())
        };
        self.fields.len() > 1 && self.fields.iter().any(is_numeric)
    }

    fn number_text(&self, column: usize) -> String {
        decimal::cleaned(self.fields.get(column).map_or("", String::as_str))
    }
}

/// The fields of a line, without quotes and without the empty ones at its end.
fn fields(line: &str, separator: u8) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .buffer_capacity(256)
        .from_reader(line.as_bytes());
    let record = reader.records().next().and_then(|record| record.ok());
    let is_spaced = separator == b' ';
    let mut fields: Vec<String> = Vec::new();
    for field in record.iter().flatten() {
        let field = field.trim().trim_matches('"').trim();
        match fields.last_mut() {
            _ if is_spaced && field.is_empty() => {}
            // Between spaces, a unit in brackets belongs to the word before it.
            Some(word) if is_spaced && field.starts_with(['(', '[']) => word.push_str(field),
            _ => fields.push(field.to_owned()),
        }
    }
    while fields.last().is_some_and(String::is_empty) {
        fields.pop();
    }
    fields
}
