//! Link budgets as tables and as rows.

use serde_json::{Value, json};

use super::numbers::{decibels, fixed, measured, target_name};
use super::rows::{Record, record_of};
use super::table::table;
use crate::channel::large_scale::link_budget::LINES;
use crate::metrics::CHANGE;
use crate::results::{Entry, Results, SweepAxis};
use crate::scenario::Scenario;
use crate::scenario::config::BudgetInput;
use crate::stats::interval::Estimate;
use crate::study::analysis::link_budget::{Budgets, Column, line_number};

/// The lines that follow from the simulation; those from the range on rest on the path-loss model.
const SIMULATED: [&str; 8] = [
    "required_snr_db",
    "sensitivity_dbm",
    "mcl_db",
    "mil_db",
    "mpl_db",
    "range_m",
    "cell_area_km2",
    "sites_per_km2",
];
const OUTSIDE: &str = "outside the path-loss model's validity";

/// A title, and rows of which the first is the header.
pub type Sheet = (String, Vec<Vec<String>>);

fn is_marked(column: &Column, line: usize) -> bool {
    line >= line_number("range_m") && !column.valid && column.lines[line].value.is_finite()
}

fn sheet(results: &Results, columns: &[Column]) -> Sheet {
    let row = |label: &str, cell: &dyn Fn(&Column) -> String| {
        [label.to_owned()]
            .into_iter()
            .chain(columns.iter().map(cell))
            .collect()
    };
    let mut rows: Vec<Vec<String>> = vec![row("", &|column| {
        results.variants[column.variant].marked_name()
    })];
    rows.extend(LINES.iter().enumerate().map(|(at, (metric, label))| {
        row(label, &|column| match column.lines[at] {
            line if at >= line_number("range_m") => {
                measured(line, false) + if is_marked(column, at) { " ?" } else { "" }
            }
            line if SIMULATED.contains(metric) => decibels(line, false),
            line => format!("{:.2}", line.value),
        })
    }));
    let changes = [
        ("mpl_db", "change in MPL, dB"),
        ("range_m", "change in range, %"),
        ("cell_area_km2", "change in area, %"),
        ("sites_per_km2", "change in sites, %"),
    ];
    for (metric, label) in changes.into_iter().filter(|_| columns.len() > 1) {
        let at = line_number(metric);
        rows.push(row(
            label,
            &|column| match column.changes.map(|changes| changes[at]) {
                None => String::new(),
                Some(change) if metric == "mpl_db" => decibels(change, true),
                Some(change) => fixed(
                    change.scaled(100.0 / (column.lines[at].value - change.value)),
                    1,
                    true,
                ),
            },
        ));
    }
    let channel = &results.channels[columns[0].channel];
    let title = [
        channel.name.to_uppercase(),
        target_name(&channel.metric, columns[0].target),
    ]
    .into_iter()
    .chain(SweepAxis::labels(&results.sweep, columns[0].point));
    (Vec::from_iter(title).join(", "), rows)
}

fn limits(results: &Results, columns: &[Column]) -> Option<Sheet> {
    let row = |variant: usize| {
        let mut limiting = Vec::from_iter(
            columns
                .iter()
                .filter(|column| column.limits && column.variant == variant),
        );
        limiting.sort_by(|a, b| a.line("mpl_db").value.total_cmp(&b.line("mpl_db").value));
        let names = Vec::from_iter(
            limiting
                .iter()
                .map(|column| results.channels[column.channel].name.to_uppercase()),
        )
        .join(" or ");
        let least = limiting.first()?;
        Some(vec![
            results.variants[variant].marked_name(),
            names,
            decibels(least.line("mpl_db"), false),
            measured(least.line("range_m"), false) + if least.valid { "" } else { " ?" },
        ])
    };
    let header = ["variant", "limited by", "MPL, dB", "range, m"]
        .map(str::to_owned)
        .to_vec();
    let rows = Vec::from_iter(
        [header]
            .into_iter()
            .chain((0..results.variants.len()).filter_map(row)),
    );
    let title = ["The channel that limits coverage, each at its first target".to_owned()]
        .into_iter()
        .chain(SweepAxis::labels(&results.sweep, columns[0].point));
    (rows.len() > 1).then(|| (Vec::from_iter(title).join(", "), rows))
}

fn source(input: &BudgetInput) -> &'static str {
    if input.given { "user" } else { "default" }
}

fn text(input: &BudgetInput) -> String {
    input.value.as_str().map_or_else(
        || {
            input
                .value
                .as_float()
                .map_or(input.value.to_string(), |number| number.to_string())
        },
        str::to_owned,
    )
}

/// Each input once; one that variants or a sweep change has a line for each of its values.
pub fn inputs(scenario: &Scenario) -> Sheet {
    let mut all: Vec<&BudgetInput> = Vec::new();
    for input in scenario
        .cases
        .iter()
        .flatten()
        .flat_map(|case| &case.budget.inputs)
    {
        if !all.contains(&input) {
            all.insert(
                all.iter()
                    .rposition(|other| other.key == input.key)
                    .map_or(all.len(), |at| at + 1),
                input,
            );
        }
    }
    let rows = all
        .into_iter()
        .map(|input| vec![input.key.to_owned(), text(input), source(input).to_owned()]);
    (
        "Inputs".to_owned(),
        [["key", "value", "source"].map(str::to_owned).to_vec()]
            .into_iter()
            .chain(rows)
            .collect(),
    )
}

pub fn sheets(results: &Results, columns: &[Column]) -> Vec<Sheet> {
    let of_point = |columns: &[Column]| {
        let sheets = columns
            .chunk_by(|a, b| (a.channel, a.target) == (b.channel, b.target))
            .map(|columns| sheet(results, columns));
        Vec::from_iter(sheets.chain(limits(results, columns)))
    };
    columns
        .chunk_by(|a, b| a.point == b.point)
        .flat_map(of_point)
        .collect()
}

pub fn notes(results: &Results, budgets: &Budgets) -> String {
    let marked = budgets
        .columns
        .iter()
        .any(|column| is_marked(column, LINES.len() - 1));
    let mark = if marked {
        format!("? is {OUTSIDE}.\n")
    } else {
        String::new()
    };
    format!(
        "± is the simulation's 95 % interval. Changes are against each variant's baseline. A cell is one site's hexagon.\n{mark}{}",
        super::summary::marks(results)
    )
}

pub fn tables(scenario: &Scenario, results: &Results, budgets: &Budgets) -> String {
    let all = [inputs(scenario)]
        .into_iter()
        .chain(sheets(results, &budgets.columns));
    let tables: String = all
        .map(|(title, rows)| format!("\n{title}\n{}", table(&rows, 1)))
        .collect();
    format!(
        "{}{tables}\n{}",
        super::summary::heading(results, ": link budget"),
        notes(results, budgets)
    )
}

/// Rows like a result's, with the columns `source` and `note`.
pub fn records(scenario: &Scenario, results: &Results, budgets: &Budgets) -> Vec<Record> {
    let mut records = Vec::new();
    for column in &budgets.columns {
        let place = Entry {
            point: column.point,
            variant: column.variant,
            channel: column.channel,
            ..Entry::default()
        };
        let mut add = |metric: String, target, estimate, source: &str, note: Option<String>| {
            records.push(record_of(
                results,
                &Entry {
                    metric,
                    target,
                    estimate,
                    ..place.clone()
                },
                [
                    ("source", json!(source)),
                    ("note", note.map_or(Value::Null, Value::from)),
                ],
            ));
        };
        let first = results.channels[column.channel].targets.first() == Some(&column.target);
        for input in scenario.cases[column.point][column.variant]
            .budget
            .inputs
            .iter()
            .filter(|_| first)
        {
            let number = input
                .value
                .as_float()
                .or(input.value.as_integer().map(|whole| whole as f64));
            add(
                input.key.to_owned(),
                None,
                number.map_or(Estimate::MISSING, Estimate::exact),
                source(input),
                number.is_none().then(|| text(input)),
            );
        }
        for (at, &(metric, _)) in LINES.iter().enumerate() {
            let note = is_marked(column, at)
                .then_some(OUTSIDE)
                .or((column.limits && metric == "mpl_db").then_some("limits coverage"))
                .map(str::to_owned);
            let simulated = SIMULATED.contains(&metric);
            add(
                metric.to_owned(),
                Some(column.target),
                column.lines[at],
                if simulated { "simulated" } else { "derived" },
                note.clone(),
            );
            if let Some(changes) = column.changes.filter(|_| simulated) {
                add(
                    format!("{metric}{CHANGE}"),
                    Some(column.target),
                    changes[at],
                    "simulated",
                    note.filter(|_| is_marked(column, at)),
                );
            }
        }
    }
    records
}
