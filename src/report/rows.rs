//! Flat rows as JSON and CSV.

use serde_json::{Map, Value, json};

use crate::pattern::Segment;
use crate::results::{Coordinate, Entry, Results, Row};

pub type Record = Map<String, Value>;

fn record(row: Row) -> Record {
    let coordinate = |value| match value {
        Coordinate::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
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

/// A figure's row, with `more` columns. In an incomplete result, a last column says so.
pub fn record_of<const N: usize>(
    results: &Results,
    cell: &Entry,
    more: [(&str, Value); N],
) -> Record {
    let mark = (!results.is_complete()).then_some(("complete", json!(false)));
    record(results.row(cell))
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
        .map(|cell| record_of(results, cell, []))
}

/// An array with one row on each line.
pub fn json(records: impl Iterator<Item = Record>) -> String {
    format!(
        "[\n{}\n]\n",
        Vec::from_iter(records.map(|record| Value::Object(record).to_string())).join(",\n")
    )
}

/// With `all_columns`, also the UE, the bundling window, and an SRS's port and comb offset.
pub fn pattern_csv(segments: &[Segment], all_columns: bool) -> String {
    let record = |s: &Segment| {
        let columns = json!({
            "variant": s.variant, "channel": s.channel, "frame": s.frame, "slot": s.slot, "repetition": s.repetition, "hop": s.hop,
            "start_symbol": s.start_symbol, "symbols": s.symbols, "start_prb": s.start_prb, "prbs": s.prbs, "rv": s.rv, "tbs": s.tbs,
            "dmrs_symbols": s.dmrs_symbols, "u": s.u, "v": s.v, "cyclic_shifts": s.cyclic_shifts,
            "ue": s.ue, "window": s.window, "port": s.port, "comb_offset": s.comb_offset,
        });
        columns
            .as_object()
            .cloned()
            .unwrap_or_default()
            .into_iter()
            .take(if all_columns { 20 } else { 16 })
            .collect()
    };
    csv(segments.iter().map(record))
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        // A spreadsheet would take these for formulas; the apostrophe keeps them text.
        Value::String(text) if text.starts_with(['=', '+', '-', '@', '\t', '\r']) => {
            format!("'{text}")
        }
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(" "),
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
            .and_then(|()| writer.write_record(record.values().map(cell)))
            .expect("rows of one length are written to memory");
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
