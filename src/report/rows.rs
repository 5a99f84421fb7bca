//! Flat rows as JSON and CSV.

use serde_json::{Map, Value, json};

use crate::pattern::Segment;
use crate::results::{Coordinate, Entry, Results, Row};

/// A row's columns, in order.
pub type Record = Map<String, Value>;

/// Below this, a whole number is exact as an `f64`, and is written without a decimal point.
const EXACT_INTEGERS: f64 = 1e15;
/// The last columns of a pattern, which are given only on request.
const OPTIONAL_PATTERN_COLUMNS: usize = 4;

fn record(row: Row) -> Record {
    let coordinate = |value| match value {
        Coordinate::Number(number) if number.fract() == 0.0 && number.abs() < EXACT_INTEGERS => {
            json!(number as i64)
        }
        Coordinate::Number(number) => json!(number),
        Coordinate::Text(text) => json!(text),
    };
    let fixed = [
        ("variant", json!(row.variant)),
        ("channel", json!(row.channel)),
        ("group", json!(row.group)),
        ("metric", json!(row.metric)),
        ("target", json!(row.target)),
        ("snr_db", json!(row.snr_db)),
        ("percentile", json!(row.percentile)),
        ("value", json!(row.value)),
        ("low", json!(row.low)),
        ("high", json!(row.high)),
    ];
    fixed
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .chain(
            row.sweep
                .into_iter()
                .map(|(key, value)| (key, coordinate(value))),
        )
        .collect()
}

/// Flat, with a column for each swept key.
impl serde::Serialize for Row {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        record(self.clone()).serialize(serializer)
    }
}

/// An entry's row, with `more` columns. In an incomplete result, a last column says so.
pub fn record_of<const N: usize>(
    results: &Results,
    entry: &Entry,
    more: [(&str, Value); N],
) -> Record {
    let mark = (!results.is_complete()).then_some(("complete", json!(false)));
    record(results.row(entry))
        .into_iter()
        .chain(
            more.into_iter()
                .chain(mark)
                .map(|(key, value)| (key.to_owned(), value)),
        )
        .collect()
}

pub fn records(results: &Results) -> impl Iterator<Item = Record> {
    results
        .cells
        .iter()
        .map(|entry| record_of(results, entry, []))
}

/// An array with one row on each line.
pub fn json(records: impl Iterator<Item = Record>) -> String {
    format!(
        "[\n{}\n]\n",
        Vec::from_iter(records.map(|record| Value::Object(record).to_string())).join(",\n")
    )
}

/// With `all_columns`, also the UE, the bundling window, and an SRS's port and comb offset.
pub fn pattern_records(segments: &[Segment], all_columns: bool) -> impl Iterator<Item = Record> {
    let record = move |segment: &Segment| {
        let columns = [
            ("variant", json!(segment.variant)),
            ("channel", json!(segment.channel)),
            ("frame", json!(segment.frame)),
            ("slot", json!(segment.slot)),
            ("repetition", json!(segment.repetition)),
            ("hop", json!(segment.hop)),
            ("start_symbol", json!(segment.start_symbol)),
            ("symbols", json!(segment.symbols)),
            ("start_prb", json!(segment.start_prb)),
            ("prbs", json!(segment.prbs)),
            ("rv", json!(segment.rv)),
            ("tbs", json!(segment.tbs)),
            ("dmrs_symbols", json!(segment.dmrs_symbols)),
            ("u", json!(segment.u)),
            ("v", json!(segment.v)),
            ("cyclic_shifts", json!(segment.cyclic_shifts)),
            ("ue", json!(segment.ue)),
            ("window", json!(segment.window)),
            ("port", json!(segment.port)),
            ("comb_offset", json!(segment.comb_offset)),
        ];
        let shown = if all_columns {
            columns.len()
        } else {
            columns.len() - OPTIONAL_PATTERN_COLUMNS
        };
        columns
            .into_iter()
            .take(shown)
            .map(|(name, value)| (name.to_owned(), value))
            .collect()
    };
    segments.iter().map(record)
}

fn csv_field(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        // A spreadsheet would take these for formulas; the apostrophe keeps them text.
        Value::String(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => {
            format!("'{text}")
        }
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(csv_field).collect::<Vec<_>>().join(" "),
        other => other.to_string(),
    }
}

pub fn csv(records: impl Iterator<Item = Record>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, record) in records.enumerate() {
        let header = if index == 0 {
            writer.write_record(record.keys())
        } else {
            Ok(())
        };
        header
            .and_then(|()| writer.write_record(record.values().map(csv_field)))
            .expect("rows of one length are written to memory");
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
