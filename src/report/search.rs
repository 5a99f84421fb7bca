//! What `optimize` found, as a table and as rows.

use serde_json::json;

use super::numbers::{decibels, measured, objective_name};
use super::rows::{Record, record_of};
use super::table::table;
use crate::metrics::{Form, Metric};
use crate::results::{Entry, SweepAxis, VariantInfo};
use crate::scenario::Scenario;
use crate::scenario::config::SIGNALLED;
use crate::scenario::keys::hopping_table;
use crate::study::objective::Objective;
use crate::study::optimize::search::{Finalist, Outcome};
use crate::study::run::outline::outline;

/// The RRC and DCI fields that set a finalist up. With groups, each line begins with its group's
/// name.
fn signalled(finalist: &Finalist) -> Vec<String> {
    finalist
        .settings
        .facts
        .iter()
        .filter_map(|(subject, line)| Some(format!("{}{line}", subject.strip_suffix(SIGNALLED)?)))
        .collect()
}

/// `stem`, with a number if the scenario already has a variant of that name.
fn free_name(scenario: &Scenario, stem: &str) -> String {
    let numbered = (2..).map(|number| format!("{stem}-{number}"));
    let mut names = std::iter::once(stem.to_owned()).chain(numbered);
    names
        .find(|name| scenario.variants().all(|known| known != name))
        .unwrap_or_default()
}

fn variant_toml(name: &str, baseline: Option<&str>, finalist: &Finalist) -> String {
    let mut text = format!("[[variant]]\nname = \"{name}\"\n");
    if let Some(baseline) = baseline {
        text += &format!("baseline = \"{baseline}\"\n");
    }
    text += &finalist.candidate.toml();
    let fields = signalled(finalist);
    if !fields.is_empty() {
        text += "# RRC and DCI:\n";
        text.extend(fields.iter().map(|line| format!("#   {line}\n")));
    }
    text
}

/// The winner, and the tuned baseline if that is not `none`, to be pasted into the scenario.
fn variants_toml(scenario: &Scenario, finalists: &[Finalist]) -> String {
    let best = free_name(scenario, "best");
    let is_tuned =
        |finalist: &&Finalist| !finalist.candidate.hops() && !finalist.candidate.is_plain();
    let Some(tuned) = finalists[1..].iter().find(is_tuned) else {
        return variant_toml(&best, None, &finalists[0]);
    };
    let baseline = free_name(scenario, "tuned-none");
    variant_toml(&best, Some(&baseline), &finalists[0])
        + "\n"
        + &variant_toml(&baseline, None, tuned)
}

fn header(objective: &Objective) -> Vec<String> {
    let [value, change] = match objective.target {
        Some(_) => [Metric::RequiredSnr.heading(), Metric::Gain.heading()],
        None => [objective.metric.to_string(), "change".to_owned()],
    };
    vec![
        "rank".to_owned(),
        "setting".to_owned(),
        value,
        change,
        String::new(),
    ]
}

/// `rank` counts from 1.
fn line(objective: &Objective, rank: usize, finalist: &Finalist) -> Vec<String> {
    let value = match objective.target {
        Some(_) => decibels(finalist.estimate, false),
        None => measured(finalist.estimate, false),
    };
    let change = match objective.target {
        _ if !finalist.candidate.hops() => "baseline".to_owned(),
        Some(_) => decibels(finalist.change.negated(), true),
        None => measured(finalist.change, true),
    };
    let tie = if finalist.is_ahead {
        "ahead of 1 here"
    } else if rank > 1 && finalist.ties {
        "ties with 1"
    } else {
        ""
    };
    vec![
        rank.to_string(),
        finalist.candidate.name(),
        value,
        change,
        tie.to_owned(),
    ]
}

pub fn tables(scenario: &Scenario, outcomes: &[Outcome]) -> String {
    let texts = Vec::from_iter(outcomes.iter().map(|outcome| tables_of(scenario, outcome)));
    texts.join("\n")
}

/// The scenario's name, with the channel and the sweep point where it has several.
fn subject(scenario: &Scenario, outcome: &Outcome) -> String {
    let mut parts = vec![scenario.name().to_owned()];
    if scenario.cases[0][0].channels().count() > 1 {
        parts.push(outcome.objective.kind.name().to_uppercase());
    }
    let labels = SweepAxis::labels(&scenario.sweep, outcome.point)
        .into_iter()
        .zip(&scenario.sweep);
    parts.extend(
        labels
            .filter(|(_, axis)| hopping_table(&axis.key).is_none())
            .map(|(label, _)| label),
    );
    parts.join(", ")
}

fn tables_of(scenario: &Scenario, outcome: &Outcome) -> String {
    let objective = &outcome.objective;
    let mut rows = vec![header(objective)];
    rows.extend(
        (1..)
            .zip(&outcome.finalists)
            .map(|(rank, finalist)| line(objective, rank, finalist)),
    );
    let target_metric = scenario.cases[0][0]
        .goal(objective.kind)
        .map_or("", |goal| goal.metric.name());
    let ranking = if outcome.is_ranked_over_delays {
        "\nThe rank is over a spread of the profile's delays, and the figures are for its own; --exact-delays ranks on those."
    } else {
        ""
    };
    let baseline_ties = outcome
        .finalists
        .iter()
        .any(|finalist| finalist.ties && !finalist.candidate.hops())
        && !outcome.finalists.iter().any(|finalist| finalist.is_ahead);
    format!(
        "{}: the best of {} legal settings by {}\n\n{}\n\
         ± is a 95 % interval. The rank is from the search, and the figures are from fresh \
         trials.{ranking}\nThe baseline is the best setting that does not hop.{}\n\n{}",
        subject(scenario, outcome),
        outcome.searched,
        objective_name(objective, target_metric),
        table(&rows, 2),
        if baseline_ties {
            " No hopping setting was shown to beat it."
        } else {
            ""
        },
        variants_toml(scenario, &outcome.finalists)
    )
}

/// The tuned baseline is the variant `none`.
fn as_variant(finalist: &Finalist) -> VariantInfo {
    VariantInfo {
        name: if finalist.candidate.hops() {
            finalist.candidate.name()
        } else {
            "none".to_owned()
        },
        baseline: None,
        standard: true,
        comparable: true,
    }
}

/// Rows like a result's, with the columns `rank`, `ties`, `setting` and `signalled`.
pub fn records(scenario: &Scenario, outcomes: &[Outcome]) -> Vec<Record> {
    let mut records = Vec::from_iter(
        outcomes
            .iter()
            .flat_map(|outcome| records_of(scenario, outcome)),
    );
    // A swept hopping key was searched over.
    for record in &mut records {
        record.retain(|column, _| hopping_table(column).is_none());
    }
    records
}

fn records_of(scenario: &Scenario, outcome: &Outcome) -> Vec<Record> {
    let objective = &outcome.objective;
    let mut results = outline(scenario);
    results.variants = outcome.finalists.iter().map(as_variant).collect();
    let mut records = Vec::new();
    for (variant, finalist) in outcome.finalists.iter().enumerate() {
        let setting = finalist.candidate.toml().trim().replace('\n', "; ");
        let more = [
            ("rank", json!(variant + 1)),
            ("ties", json!(finalist.ties)),
            ("setting", json!(setting)),
            ("signalled", json!(signalled(finalist).join("; "))),
        ];
        let mut add = |metric: String, estimate| {
            let entry = Entry {
                point: outcome.point,
                channel: outcome.channel,
                variant,
                metric,
                estimate,
                target: objective.target,
                snr_db: objective.snr_db,
                percentile: objective.percentile,
                ..Entry::default()
            };
            records.push(record_of(&results, &entry, more.clone()));
        };
        add(objective.metric.to_string(), finalist.estimate);
        if finalist.candidate.hops() {
            match objective.target {
                Some(_) => add(Metric::Gain.to_string(), finalist.change.negated()),
                None => add(objective.metric.row_name(Form::Change), finalist.change),
            }
        }
    }
    records
}
