//! What `optimize` found, as a table and as rows.

use serde_json::json;

use super::numbers::{decibels, measured, yardstick_name};
use super::rows::{Record, record_of};
use super::table::table;
use crate::metrics::{Form, Metric};
use crate::results::{Entry, VariantInfo};
use crate::scenario::Scenario;
use crate::scenario::config::SIGNALLED;
use crate::study::optimize::search::{Finalist, Outcome};
use crate::study::run::outline::outline;

/// With groups, each line begins with its group's name.
fn signalled(finalist: &Finalist) -> Vec<String> {
    finalist
        .settings
        .facts
        .iter()
        .filter_map(|(subject, line)| Some(format!("{}{line}", subject.strip_suffix(SIGNALLED)?)))
        .collect()
}

/// The winner, and the tuned baseline if that is not `none`, under names that the scenario does not have yet.
fn variants(scenario: &Scenario, finalists: &[Finalist]) -> String {
    let free = |stem: &str| {
        let mut names = [stem.to_owned()]
            .into_iter()
            .chain((2..).map(|number| format!("{stem}-{number}")));
        names
            .find(|name| scenario.variants().all(|known| known != name))
            .unwrap_or_default()
    };
    let block = |name: &str, baseline: &str, finalist: &Finalist| {
        let comments: String = signalled(finalist)
            .iter()
            .map(|line| format!("#   {line}\n"))
            .collect();
        format!(
            "[[variant]]\nname = \"{name}\"\n{baseline}{}{}{comments}",
            finalist.candidate.toml(),
            if comments.is_empty() {
                ""
            } else {
                "# RRC and DCI:\n"
            }
        )
    };
    match finalists[1..]
        .iter()
        .find(|finalist| !finalist.candidate.hops() && !finalist.candidate.is_plain())
    {
        None => block(&free("best"), "", &finalists[0]),
        Some(tuned) => {
            block(
                &free("best"),
                &format!("baseline = \"{}\"\n", free("tuned-none")),
                &finalists[0],
            ) + "\n"
                + &block(&free("tuned-none"), "", tuned)
        }
    }
}

pub fn tables(scenario: &Scenario, outcome: &Outcome) -> String {
    let (yardstick, by_snr) = (&outcome.objective, outcome.objective.target.is_some());
    let (value, change) = if by_snr {
        (Metric::RequiredSnr.heading(), Metric::Gain.heading())
    } else {
        (yardstick.metric.to_string(), "change".to_owned())
    };
    let line = |(rank, finalist): (usize, &Finalist)| {
        let (value, change) = match by_snr {
            true => (
                decibels(finalist.estimate, false),
                decibels(finalist.change.negated(), true),
            ),
            false => (
                measured(finalist.estimate, false),
                measured(finalist.change, true),
            ),
        };
        let tie = if rank > 0 && finalist.ties {
            "ties with 1"
        } else {
            ""
        };
        vec![
            (rank + 1).to_string(),
            finalist.candidate.name(),
            value,
            if finalist.candidate.hops() {
                change
            } else {
                "baseline".to_owned()
            },
            tie.to_owned(),
        ]
    };
    let header = ["rank", "setting", &value, &change, ""]
        .map(str::to_owned)
        .to_vec();
    let rows = Vec::from_iter(
        [header]
            .into_iter()
            .chain(outcome.finalists.iter().enumerate().map(line)),
    );
    let still = outcome
        .finalists
        .iter()
        .any(|finalist| finalist.ties && !finalist.candidate.hops());
    format!(
        "{}: the best of {} legal settings by {}\n\n{}\n± is a 95 % interval. The rank is from the search, and the figures are from fresh trials.\n\
         The baseline is the best setting that does not hop.{}\n\n{}",
        scenario.name(),
        outcome.searched,
        yardstick_name(
            yardstick,
            scenario.cases[0][0].groups[0].pusch.goal.metric.name()
        ),
        table(&rows, 2),
        if still {
            " No hopping setting was shown to beat it."
        } else {
            ""
        },
        variants(scenario, &outcome.finalists)
    )
}

/// Rows like a result's, with the columns `rank`, `ties`, `setting` and `signalled`. The tuned baseline is the variant `none`.
pub fn records(scenario: &Scenario, outcome: &Outcome) -> Vec<Record> {
    let (mut results, yardstick) = (outline(scenario), &outcome.objective);
    let name = |finalist: &Finalist| {
        if finalist.candidate.hops() {
            finalist.candidate.name()
        } else {
            "none".to_owned()
        }
    };
    results.variants = outcome
        .finalists
        .iter()
        .map(|finalist| VariantInfo {
            name: name(finalist),
            baseline: None,
            standard: true,
            comparable: true,
        })
        .collect();
    let mut records = Vec::new();
    for (variant, finalist) in outcome.finalists.iter().enumerate() {
        let change = match yardstick.target {
            Some(_) => (Metric::Gain.to_string(), finalist.change.negated()),
            None => (yardstick.metric.row_name(Form::Change), finalist.change),
        };
        for (metric, estimate) in [(yardstick.metric.to_string(), finalist.estimate)]
            .into_iter()
            .chain(finalist.candidate.hops().then_some(change))
        {
            let cell = Entry {
                variant,
                metric,
                estimate,
                target: yardstick.target,
                snr_db: yardstick.snr_db,
                percentile: yardstick.percentile,
                ..Entry::default()
            };
            let (setting, signalled) = (
                finalist.candidate.toml().trim().replace('\n', "; "),
                signalled(finalist).join("; "),
            );
            records.push(record_of(
                &results,
                &cell,
                [
                    ("rank", json!(variant + 1)),
                    ("ties", json!(finalist.ties)),
                    ("setting", json!(setting)),
                    ("signalled", json!(signalled)),
                ],
            ));
        }
    }
    records
}
