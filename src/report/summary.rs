//! The summary that `run`, `show` and `validate` print.

use super::table::table;
use crate::results::{Cell, Results, SweepAxis};
use crate::stats::interval::Estimate;

fn percent(rate: f64) -> String {
    match 100.0 * rate {
        0.0 => "0".to_owned(),
        value if value >= 0.01 => format!("{value:.0$}", (2 - value.log10().floor() as i32).max(0) as usize),
        value => format!("{value:.1e}"),
    }
}

fn target_name(metric: &str, target: f64) -> String {
    let metric = if metric == "bler" { "BLER" } else { metric };
    if target >= 1e-3 { format!("{metric} {} %", (target * 1e8).round() / 1e6) } else { format!("{metric} {target:e}") }
}

fn decibels(estimate: Estimate, signed: bool) -> String {
    let value = if signed { format!("{:+.2}", estimate.value) } else { format!("{:.2}", estimate.value) };
    match (estimate.value.is_finite(), estimate.half_width().is_finite()) {
        (false, _) => "not found".to_owned(),
        (true, false) => format!("{value} ± ?"),
        (true, true) => format!("{value} ± {:.2}", estimate.half_width()),
    }
}

/// In per cent. An event that was never seen is given by its upper bound.
fn rate(estimate: Estimate) -> String {
    match estimate {
        Estimate { value, .. } if value.is_nan() => "-".to_owned(),
        Estimate { value: 0.0, high, .. } if high > 0.0 => format!("< {}", percent(high)),
        Estimate { value, .. } => {
            let (text, half) = (percent(value), 100.0 * estimate.half_width());
            let decimals = text.split_once('.').map_or(0, |(_, decimals)| decimals.len());
            if text.contains('e') { format!("{text} ± {half:.0e}") } else { format!("{text} ± {half:.decimals$}") }
        }
    }
}

/// The cells of one variant at one sweep point.
struct Case<'a> {
    cells: &'a [Cell],
    /// The swept values and the variant's name.
    labels: Vec<String>,
}

impl Case<'_> {
    fn get(&self, metric: &str, matches: impl Fn(&Cell) -> bool) -> Option<Estimate> {
        self.cells.iter().find(|cell| cell.metric == metric && matches(cell)).map(|cell| cell.estimate)
    }

    fn decibels(&self, metric: &str, target: f64, signed: bool) -> String {
        self.get(metric, |cell| cell.target == Some(target))
            .map_or(String::new(), |estimate| decibels(estimate, signed))
    }

    /// The SNRs worth a line: all that the user asked for, or else the nearest to each required one.
    fn snrs(&self, listed: bool) -> Vec<f64> {
        let all: Vec<f64> =
            self.cells.iter().filter(|cell| cell.metric == "bler").filter_map(|cell| cell.snr_db).collect();
        let required: Vec<f64> =
            self.cells.iter().filter(|cell| cell.metric == "required_snr_db").map(|cell| cell.estimate.value).collect();
        let nearest =
            |wanted: &f64| all.iter().copied().min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()));
        let keep = |snr: &f64| listed || required.iter().any(|wanted| wanted.is_nan() || nearest(wanted) == Some(*snr));
        all.iter().copied().filter(keep).collect()
    }
}

fn cases(results: &Results) -> Vec<Case<'_>> {
    let case = |cells| {
        let cells: &[Cell] = cells;
        let variant = &results.variants[cells[0].variant];
        let marks =
            format!("{}{}", if variant.standard { "" } else { " *" }, if variant.comparable { "" } else { " !" });
        let swept = SweepAxis::values(&results.sweep, cells[0].point)
            .into_iter()
            .map(|(_, value)| crate::error::excerpt(&value.to_string()));
        Case { cells, labels: swept.chain([format!("{}{marks}", variant.name)]).collect() }
    };
    results.cells.chunk_by(|a, b| (a.point, a.variant) == (b.point, b.variant)).map(case).collect()
}

/// A table whose lines begin with a case's labels.
fn titled(results: &Results, title: &str, header: &[&str], lines: impl Iterator<Item = Vec<String>>) -> String {
    let keys = results.sweep.iter().map(|axis| axis.key.as_str()).chain(["variant"]).chain(header.iter().copied());
    let rows: Vec<Vec<String>> = [keys.map(str::to_owned).collect()].into_iter().chain(lines).collect();
    format!("\n{title}\n{}", table(&rows, results.sweep.len() + 1))
}

fn notes(results: &Results) -> String {
    let mut notes = String::from("\n± is a 95 % interval.");
    if results.variants.len() > 1 && !results.targets.is_empty() {
        let others = results.variants.iter().filter_map(|variant| {
            Some(format!(", {} against {}", variant.name, variant.baseline.as_deref().filter(|name| *name != "none")?))
        });
        notes += &format!(" Gains are against none{}.", others.collect::<String>());
    }
    if results.variants.iter().any(|variant| !variant.standard) {
        notes += "\n* hops in a way that is outside the standard.";
    }
    if results.variants.iter().any(|variant| !variant.comparable) {
        notes += "\n! differs from its baseline in payload or PRB count.";
    }
    notes + "\n"
}

pub fn summary(results: &Results) -> String {
    let (cases, mut text) = (cases(results), format!("{}\n", results.name));
    for &target in &results.targets {
        let line = |case: &Case| {
            [
                case.labels.clone(),
                vec![case.decibels("required_snr_db", target, false), case.decibels("gain_db", target, true)],
            ]
            .concat()
        };
        let header = &["required SNR, dB", "gain, dB"][..results.variants.len().min(2)];
        text += &titled(results, &target_name(&results.metric, target), header, cases.iter().map(line));
    }
    let crowded = results.cells.iter().any(|cell| cell.metric == "collision_rate" && cell.estimate.high != 0.0);
    let listed = results.scenario.lines().any(|line| line.starts_with("snr_db ="));
    if crowded || listed {
        let all = [
            ("bler", "BLER, %"),
            ("collision_rate", "collided, %"),
            ("full_collision_rate", "on every hop, %"),
            ("repeat_collision_rate", "again, %"),
        ];
        let columns: Vec<_> = all
            .into_iter()
            .take(if crowded { 4 } else { 1 })
            .filter(|column| results.cells.iter().any(|cell| cell.metric == column.0))
            .collect();
        let line = |case: &Case, snr: f64| {
            let at = |metric: &str, percentile| {
                case.get(metric, |cell| cell.snr_db == Some(snr) && cell.percentile == percentile)
            };
            let plain = |estimate: Option<Estimate>, scale: f64| {
                estimate
                    .filter(|known| known.value.is_finite())
                    .map_or("-".to_owned(), |known| format!("{:.1}", known.value * scale))
            };
            let rates = columns.iter().map(|column| at(column.0, None).map_or("-".to_owned(), rate));
            case.labels
                .iter()
                .cloned()
                .chain([snr.to_string()])
                .chain(rates)
                .chain([plain(at("throughput_bps", None), 1e-3), plain(at("latency_ms", Some(99.0)), 1.0)])
                .collect()
        };
        let header: Vec<&str> = ["SNR, dB"]
            .into_iter()
            .chain(columns.iter().map(|column| column.1))
            .chain(["kbit/s per UE", "99 % latency, ms"])
            .collect();
        text += &titled(
            results,
            "By SNR",
            &header,
            cases.iter().flat_map(|case| case.snrs(listed).into_iter().map(|snr| line(case, snr))),
        );
    }
    text + &notes(results) + if crowded { "" } else { "One UE, so no collisions.\n" }
}

pub fn comparison(results: &Results) -> String {
    let (cases, mut text) =
        (cases(results), format!("{}: the fast engine against the bit-true one, in dB\n", results.name));
    let columns = [
        "fast_required_snr_db",
        "bit_true_required_snr_db",
        "required_snr_error_db",
        "fast_gain_db",
        "bit_true_gain_db",
        "gain_error_db",
    ];
    let header = ["SNR, fast", "SNR, bit-true", "difference", "gain, fast", "gain, bit-true", "difference"];
    for &target in &results.targets {
        let line = |case: &Case| {
            case.labels
                .iter()
                .cloned()
                .chain(columns.iter().map(|metric| case.decibels(metric, target, !metric.ends_with("snr_db"))))
                .collect()
        };
        text += &titled(
            results,
            &target_name(&results.metric, target),
            &header[..3 * results.variants.len().min(2)],
            cases.iter().map(line),
        );
    }
    text + &notes(results)
}
