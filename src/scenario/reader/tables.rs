//! Reading the keys whose value is a table: a range, or a list of records.

use toml::{Table, Value};

use super::Reader;
use super::stack_words::number_after;
use super::values::{Complaint, LONGEST_LIST, Parsed, each, list, number};
use crate::error::{Result, excerpt};

/// The steps of a range are rounded to this many in a unit, so that 3 x 0.1 is 0.3.
const STEP_ROUNDING: f64 = 1e9;

/// A number in a record: its name, and other names for it.
pub type Field = (&'static str, &'static [&'static str]);

impl Reader<'_> {
    /// A list of tables, each with some of the `fields`.
    pub fn records<const N: usize>(
        &mut self,
        key: &str,
        fields: [Field; N],
    ) -> Result<Vec<[Option<f64>; N]>> {
        let stored = |numbers: &[Option<f64>; N]| {
            let given = fields
                .iter()
                .zip(numbers)
                .filter_map(|((name, _), number)| {
                    Some((name.to_string(), Value::from((*number)?)))
                });
            Value::Table(Table::from_iter(given))
        };
        self.read(
            key,
            |value| each(value, |item| record(item, fields)),
            |records| Value::Array(records.iter().map(stored).collect()),
        )
    }
}

fn record<const N: usize>(value: &Value, fields: [Field; N]) -> Parsed<[Option<f64>; N]> {
    let help = || format!("write a table with {}", list(fields.map(|(name, _)| name)));
    let table = value
        .as_table()
        .ok_or_else(|| Complaint::new("is not a list of tables", help()))?;
    let mut numbers = [None; N];
    for (name, value) in table {
        let is_it = |(own, others): &Field| {
            own == name || others.iter().any(|other| other.eq_ignore_ascii_case(name))
        };
        let at = fields
            .iter()
            .position(is_it)
            .filter(|&at| numbers[at].is_none());
        let at = at.ok_or_else(|| {
            Complaint::new(
                format!("has an unknown or a second \"{}\"", excerpt(name)),
                help(),
            )
        })?;
        let in_ms = value
            .as_str()
            .filter(|_| fields[at].0.ends_with("_ms"))
            .and_then(|word| number_after(word, "ms"));
        numbers[at] = Some(in_ms.map_or_else(|| number(value), Ok)?);
    }
    Ok(numbers)
}

/// The numbers of a range, with both its ends; `None` if the value is no range.
pub fn steps(value: &Value) -> Option<Parsed<Vec<f64>>> {
    let text = match value {
        Value::Table(_) => {
            let fields: [Field; 3] = [
                ("from", &["start", "first", "min"]),
                ("step", &[]),
                ("to", &["stop", "end", "last", "max"]),
            ];
            return Some(record(value, fields).and_then(between));
        }
        // TOML takes 10:02:20 for a time of day.
        Value::Datetime(time) => time.to_string(),
        _ => value.as_str().filter(|text| text.contains(':'))?.to_owned(),
    };
    let parts = text.split(':').map(|part| number(&part.into()));
    Some(
        parts
            .collect::<Parsed<Vec<f64>>>()
            .and_then(|parts| match parts[..] {
                [from, to] => between([Some(from), None, Some(to)]),
                // The step is in the middle, unlike in Python. One that is the whole span gives that away.
                [from, step, to] if step.abs() <= (to - from).abs() => {
                    between([from, step, to].map(Some))
                }
                _ => between([None; 3]),
            }),
    )
}

fn between([from, step, to]: [Option<f64>; 3]) -> Parsed<Vec<f64>> {
    let [from, to] = [from, to].map(|end| end.unwrap_or(f64::NAN));
    let step = step.unwrap_or(1.0);
    let intervals = ((to - from) / step + 1e-9).floor();
    if !(0.0..LONGEST_LIST as f64).contains(&intervals) {
        let help = "write it as in { from = -4, to = 6, step = 2 }, or as \"-4:2:6\" with the step in the middle";
        return Err(Complaint::new(
            format!("is not a range of 1 to {LONGEST_LIST} values"),
            help,
        ));
    }
    let at = |nth: u32| ((from + f64::from(nth) * step) * STEP_ROUNDING).round() / STEP_ROUNDING;
    Ok((0..=intervals as u32).map(at).collect())
}
