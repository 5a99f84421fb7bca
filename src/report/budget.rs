//! Link budgets as tables and as rows. `study::analysis::link_budget` works them out.

use serde_json::json;

use super::numbers::{decibels, fixed, measured, target_name};
use super::rows::{Record, record_of};
use super::table::TitledTable;
use super::words;
use crate::channel::large_scale::link_budget::LINES;
use crate::error::excerpt;
use crate::metrics::{CHANGE, Metric};
use crate::results::{Entry, Results, SweepAxis};
use crate::scenario::Scenario;
use crate::scenario::config::BudgetInput;
use crate::stats::interval::Estimate;
use crate::study::analysis::link_budget::{Budgets, Column, line_number};

/// The maximum path loss (MPL), by which channels and variants are compared.
const MPL: &str = "mpl_db";
/// This line and those after it rest on the path-loss model.
const RANGE: &str = "range_m";
/// The lines that follow from the simulation, and so have an interval.
const SIMULATED: [&str; 8] = [
    Metric::RequiredSnr.name(),
    "sensitivity_dbm",
    "mcl_db",
    "mil_db",
    MPL,
    RANGE,
    "cell_area_km2",
    "sites_per_km2",
];
const OUTSIDE: &str = "outside the path-loss model's validity";

/// The lines whose change is shown as a percentage, with their labels.
const RELATIVE_CHANGES: [(&str, &str); 3] = [
    (RANGE, "change in range, %"),
    ("cell_area_km2", "change in area, %"),
    ("sites_per_km2", "change in sites, %"),
];

/// Whether a line's value lies outside the path-loss model's validity.
fn is_marked(column: &Column, line: usize) -> bool {
    line >= line_number(RANGE) && !column.valid && column.lines[line].value.is_finite()
}

fn line_text(column: &Column, line: usize, name: &str) -> String {
    let estimate = column.lines[line];
    if line >= line_number(RANGE) {
        measured(estimate, false) + if is_marked(column, line) { " ?" } else { "" }
    } else if SIMULATED.contains(&name) {
        decibels(estimate, false)
    } else {
        format!("{:.2}", estimate.value)
    }
}

/// `None` for a variant without a baseline.
fn change_of(column: &Column, name: &str) -> Option<Estimate> {
    column.changes.map(|changes| changes[line_number(name)])
}

fn relative_change_text(column: &Column, name: &str) -> String {
    change_of(column, name).map_or(String::new(), |change| {
        let baseline = column.line(name).value - change.value;
        fixed(change.scaled(100.0 / baseline), 1, true)
    })
}

fn title_at(results: &Results, subject: String, point: usize) -> String {
    let mut parts = vec![subject];
    parts.extend(words::sweep_settings(&results.sweep, point));
    parts.join(", ")
}

/// The budget of one channel and target, with a column for each variant.
fn budget_table(results: &Results, columns: &[Column]) -> TitledTable {
    let row = |label: &str, text: &dyn Fn(&Column) -> String| {
        let mut row = vec![label.to_owned()];
        row.extend(columns.iter().map(text));
        row
    };
    let mut rows = vec![row("", &|column| {
        results.variants[column.variant].marked_name()
    })];
    for (line, &(name, label)) in LINES.iter().enumerate() {
        rows.push(row(label, &|column| line_text(column, line, name)));
    }
    if columns.len() > 1 {
        rows.push(row("change in MPL, dB", &|column| {
            change_of(column, MPL).map_or(String::new(), |change| decibels(change, true))
        }));
        for (name, label) in RELATIVE_CHANGES {
            rows.push(row(label, &|column| relative_change_text(column, name)));
        }
    }
    let channel = &results.channels[columns[0].channel];
    let target = target_name(&channel.metric, columns[0].target);
    let subject = format!("{}, {target}", channel.name.to_uppercase());
    TitledTable::new(title_at(results, subject, columns[0].point), rows)
}

/// The channels that limit a variant's coverage. There are several if their MPLs cannot be told
/// apart.
fn limit_row(results: &Results, columns: &[Column], variant: usize) -> Option<Vec<String>> {
    let mut limiting = Vec::from_iter(
        columns
            .iter()
            .filter(|column| column.limits && column.variant == variant),
    );
    limiting.sort_by(|a, b| a.line(MPL).value.total_cmp(&b.line(MPL).value));
    let least = limiting.first()?;
    let names = Vec::from_iter(
        limiting
            .iter()
            .map(|column| results.channels[column.channel].name.to_uppercase()),
    );
    Some(vec![
        results.variants[variant].marked_name(),
        names.join(" or "),
        decibels(least.line(MPL), false),
        measured(least.line(RANGE), false) + if least.valid { "" } else { " ?" },
    ])
}

fn limit_table(results: &Results, columns: &[Column]) -> Option<TitledTable> {
    let header = ["variant", "limited by", "MPL, dB", "range, m"];
    let mut rows = vec![header.map(str::to_owned).to_vec()];
    rows.extend(
        (0..results.variants.len()).filter_map(|variant| limit_row(results, columns, variant)),
    );
    let subject = "The channel that limits coverage, each at its first target".to_owned();
    (rows.len() > 1).then(|| TitledTable::new(title_at(results, subject, columns[0].point), rows))
}

fn source(input: &BudgetInput) -> &'static str {
    if input.given { "user" } else { "default" }
}

fn text(input: &BudgetInput) -> String {
    match &input.value {
        toml::Value::String(word) => word.clone(),
        toml::Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}

/// Each input once; one that variants or a sweep change has a line for each of its values.
pub fn inputs(scenario: &Scenario) -> TitledTable {
    let mut all: Vec<&BudgetInput> = Vec::new();
    for input in scenario
        .cases
        .iter()
        .flatten()
        .flat_map(|case| &case.budget.inputs)
    {
        if !all.contains(&input) {
            let last_of_key = all.iter().rposition(|other| other.key == input.key);
            all.insert(last_of_key.map_or(all.len(), |index| index + 1), input);
        }
    }
    let mut rows = vec![["key", "value", "source"].map(str::to_owned).to_vec()];
    rows.extend(
        all.into_iter()
            .map(|input| vec![input.key.to_owned(), text(input), source(input).to_owned()]),
    );
    TitledTable::new("Inputs".to_owned(), rows)
}

/// For each sweep point, the budget of each channel and target, and the limiting channel.
pub fn budget_tables(results: &Results, columns: &[Column]) -> Vec<TitledTable> {
    let mut tables = Vec::new();
    for at_point in columns.chunk_by(|a, b| a.point == b.point) {
        for variants in at_point.chunk_by(|a, b| a.channel == b.channel && a.target == b.target) {
            tables.push(budget_table(results, variants));
        }
        tables.extend(limit_table(results, at_point));
    }
    tables
}

/// The three losses and the range of every sweep point, channel, target and variant.
pub fn overview(results: &Results, columns: &[Column]) -> TitledTable {
    let lines = ["mcl_db", "mil_db", MPL, RANGE];
    let mut header = Vec::from_iter(results.sweep.iter().map(|axis| words::key_label(&axis.key)));
    header.extend(["channel", "variant"].map(str::to_owned));
    let text_columns = header.len();
    header.extend(["MCL, dB", "MIL, dB", "MPL, dB", "range, m"].map(str::to_owned));
    let mut rows = vec![header];
    for column in columns {
        let swept = SweepAxis::values(&results.sweep, column.point);
        let mut row = Vec::from_iter(swept.iter().map(|(_, value)| excerpt(&value.to_string())));
        let channel = &results.channels[column.channel];
        row.push(format!(
            "{}, {}",
            channel.name.to_uppercase(),
            target_name(&channel.metric, column.target)
        ));
        row.push(results.variants[column.variant].marked_name());
        row.extend(lines.map(|name| line_text(column, line_number(name), name)));
        rows.push(row);
    }
    TitledTable::new("The budget over the sweep".to_owned(), rows).with_text_columns(text_columns)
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
        "± is the simulation's 95 % interval. Changes are against each variant's baseline. A cell \
         is one site's hexagon.\nThe MCL lies between the antenna connectors, the MIL adds the antennas' gains, \
         and the MPL takes off the margins.\n{mark}{}",
        super::summary::marks(results)
    )
}

pub fn tables(scenario: &Scenario, results: &Results, budgets: &Budgets) -> String {
    let all = [inputs(scenario)]
        .into_iter()
        .chain(budget_tables(results, &budgets.columns));
    let tables: String = all.map(|table| table.text()).collect();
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
        let mut rows = Vec::new();
        // The inputs are the same for each of a channel's targets.
        if results.channels[column.channel].targets.first() == Some(&column.target) {
            let inputs = &scenario.cases[column.point][column.variant].budget.inputs;
            rows.extend(inputs.iter().map(input_row));
        }
        rows.extend(line_rows(column));
        for row in rows {
            let entry = Entry {
                point: column.point,
                variant: column.variant,
                channel: column.channel,
                metric: row.name,
                target: row.target,
                estimate: row.estimate,
                ..Entry::default()
            };
            records.push(record_of(
                results,
                &entry,
                [("source", json!(row.source)), ("note", json!(row.note))],
            ));
        }
    }
    records
}

/// An input, a line or a line's change.
struct BudgetRow {
    name: String,
    target: Option<f64>,
    estimate: Estimate,
    source: &'static str,
    note: Option<String>,
}

/// An input that is not a number has its value in the note.
fn input_row(input: &BudgetInput) -> BudgetRow {
    let number = input
        .value
        .as_float()
        .or(input.value.as_integer().map(|whole| whole as f64));
    BudgetRow {
        name: input.key.to_owned(),
        target: None,
        estimate: number.map_or(Estimate::MISSING, Estimate::exact),
        source: source(input),
        note: number.is_none().then(|| text(input)),
    }
}

fn line_rows(column: &Column) -> Vec<BudgetRow> {
    let mut rows = Vec::new();
    for (line, &(name, _)) in LINES.iter().enumerate() {
        let is_simulated = SIMULATED.contains(&name);
        let source = if is_simulated { "simulated" } else { "derived" };
        let outside = is_marked(column, line).then_some(OUTSIDE);
        let limiting = (column.limits && name == MPL).then_some("limits coverage");
        rows.push(BudgetRow {
            name: name.to_owned(),
            target: Some(column.target),
            estimate: column.lines[line],
            source,
            note: outside.or(limiting).map(str::to_owned),
        });
        if let Some(changes) = column.changes.filter(|_| is_simulated) {
            rows.push(BudgetRow {
                name: format!("{name}{CHANGE}"),
                target: Some(column.target),
                estimate: changes[line],
                source,
                note: outside.map(str::to_owned),
            });
        }
    }
    rows
}
