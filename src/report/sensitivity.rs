//! What `sensitivity` found: a table for each comparison, its verdict in words, and rows.

use serde_json::{Value, json};

use super::rows::{Record, record_of};
use super::table::TitledTable;
use super::words::{self, capitalised, listed};
use crate::metrics::{Form, Metric};
use crate::results::{Entry, Results};
use crate::scenario::Scenario;
use crate::stats::interval::Measure;
use crate::study::run::outline::outline;
use crate::study::sensitivity::assumptions::Change;
use crate::study::sensitivity::verdict::{Extreme, Standing, Verdict};
use crate::study::sensitivity::{Comparison, Sensitivity};

/// A sentence names at most so many changes.
const MOST_NAMED: usize = 4;

/// The value of a change, with its unit. A panel is named by its ports.
pub fn value_words(change: &Change) -> String {
    let count = |key| change.value.get(key).and_then(toml::Value::as_integer);
    if change.key == "receiver.array" {
        let rows = count("rows").unwrap_or(1) / count("rows_per_port").unwrap_or(1).max(1);
        let ports = rows * count("columns").unwrap_or(1) * count("polarisations").unwrap_or(2);
        return format!("{ports} ports");
    }
    words::with_unit(&change.key, &change.value_text())
}

fn change_words(change: &Change) -> String {
    if change.key == "receiver.array" {
        return format!("a panel of {}", value_words(change));
    }
    words::setting(&change.key, &change.value_text())
}

/// One comparison, with what is needed to put it into words.
pub struct Described<'a> {
    /// Only its axes are read.
    pub results: &'a Results,
    pub changes: &'a [Change],
    pub comparison: &'a Comparison,
}

impl Described<'_> {
    /// The variants that have a baseline, or else the only one.
    pub fn variants(&self) -> Vec<usize> {
        let all = 0..self.comparison.baselines.len();
        all.skip(usize::from(self.comparison.baselines.len() > 1))
            .collect()
    }

    fn has_baselines(&self) -> bool {
        self.comparison.baselines.len() > 1
    }

    /// Such as "gain", or "change in the BLER".
    pub fn quantity(&self) -> String {
        let objective = &self.comparison.objective;
        match objective.target {
            _ if !self.has_baselines() => objective.phrase(),
            Some(_) => "gain".to_owned(),
            None => format!("change in the {}", objective.phrase()),
        }
    }

    pub fn title(&self) -> String {
        let Comparison {
            point,
            channel,
            objective,
            ..
        } = self.comparison;
        let condition = words::condition(self.results, *channel, objective);
        let mut parts = vec![format!("{} for {condition}", capitalised(&self.quantity()))];
        parts.extend(words::sweep_settings(&self.results.sweep, *point));
        parts.join(", ")
    }

    pub fn table(&self) -> TitledTable {
        let objective = &self.comparison.objective;
        let variants = self.variants();
        let row = |key: &str, value: String, measures: &[Measure]| {
            let effects = variants.iter().map(|&variant| {
                objective.number_text(
                    self.comparison.effect(measures, variant),
                    self.has_baselines(),
                )
            });
            [key.to_owned(), value].into_iter().chain(effects).collect()
        };
        let mut header = vec!["assumption".to_owned(), "setting".to_owned()];
        let unit = objective.metric.unit();
        header.extend(
            variants
                .iter()
                .map(|&own| unit.heading(&self.results.variants[own].marked_name())),
        );
        let mut rows = vec![
            header,
            row("as given", String::new(), &self.comparison.as_given),
        ];
        for (change, measures) in self.changes.iter().zip(&self.comparison.changed) {
            let mut value = value_words(change);
            for setting in &change.along_with {
                value += &format!(", with {setting}");
            }
            rows.push(row(&change.key, value, measures));
        }
        TitledTable::new(self.title(), rows).with_text_columns(2)
    }

    fn with_changes(&self, numbers: impl Iterator<Item = usize>) -> String {
        let mut names = Vec::from_iter(numbers.map(|number| change_words(&self.changes[number])));
        if names.len() > MOST_NAMED + 1 {
            let more = names.len() - MOST_NAMED;
            names.truncate(MOST_NAMED);
            names.push(format!("{more} more"));
        }
        format!("with {}", listed(&names))
    }

    fn extreme(&self, extreme: Extreme) -> String {
        let objective = &self.comparison.objective;
        let value = if self.has_baselines() {
            objective.change_text(extreme.effect, true)
        } else {
            objective.value_text(extreme.effect)
        };
        match extreme.change {
            Some(change) => format!("{value} {}", self.with_changes([change].into_iter())),
            None => format!("{value} as given"),
        }
    }

    /// The verdict, a sentence at a time.
    pub fn sentences(&self) -> Vec<String> {
        let quantity = self.quantity();
        let Some(verdict) = self.comparison.verdict() else {
            return vec![format!("No {quantity} was found under any assumption.")];
        };
        let name = words::variant_name(self.results, verdict.variant);
        let mut sentences = vec![format!(
            "Over {} other assumptions, the {quantity} of {name} runs from {} to {}.",
            self.changes.len(),
            self.extreme(verdict.least),
            self.extreme(verdict.most)
        )];
        sentences.extend(self.on_sign(&verdict));
        sentences.extend(self.on_ranking(&verdict));
        if let Some(strongest) = verdict.strongest {
            let key = words::key_name(&self.changes[strongest].key);
            sentences.push(format!("It hangs most on the {key}."));
        }
        if !verdict.missing.is_empty() {
            let changes = self.with_changes(verdict.missing.iter().copied());
            sentences.push(format!("It was not found {changes}."));
        }
        sentences
    }

    fn on_sign(&self, verdict: &Verdict) -> Option<String> {
        let as_given = verdict.standing?;
        let says = |standing| match standing {
            Standing::Better => "is better than its baseline",
            Standing::Worse => "is worse than its baseline",
            Standing::Tied => "cannot be told from its baseline",
        };
        let clause = |standing: Standing| {
            let own = verdict
                .other_standings
                .iter()
                .filter(|(_, own)| *own == standing);
            let changes = self.with_changes(own.clone().map(|(change, _)| *change));
            (own.count() > 0).then(|| format!("{} {changes}", says(standing)))
        };
        let reversals = Vec::from_iter(
            [Standing::Worse, Standing::Better]
                .into_iter()
                .filter_map(clause),
        );
        Some(match clause(Standing::Tied) {
            _ if !reversals.is_empty() => format!(
                "The sign does not hold: as given it {}, but it {}.",
                says(as_given),
                reversals.join(", and ")
            ),
            Some(tie) => format!("The sign never turns, but it {tie}."),
            None if as_given == Standing::Tied => {
                format!("It {} under any of them.", says(as_given))
            }
            None => format!("The sign holds: it {} under all of them.", says(as_given)),
        })
    }

    fn on_ranking(&self, verdict: &Verdict) -> Option<String> {
        if verdict.overtaken.is_empty() {
            let text = "The ranking holds: no other variant with a baseline ever beats it.";
            return verdict.has_rivals.then(|| text.to_owned());
        }
        let clause = |rival: usize| {
            let own = verdict.overtaken.iter().filter(|(_, best)| *best == rival);
            let changes = self.with_changes(own.clone().map(|(change, _)| *change));
            (own.count() > 0).then(|| {
                format!(
                    "{} is ahead {changes}",
                    words::variant_name(self.results, rival)
                )
            })
        };
        let clauses = Vec::from_iter(self.variants().into_iter().filter_map(clause));
        Some(format!(
            "The ranking does not hold: {}.",
            clauses.join("; ")
        ))
    }
}

pub fn described<'a>(
    results: &'a Results,
    found: &'a Sensitivity,
) -> impl Iterator<Item = Described<'a>> {
    found.comparisons.iter().map(|comparison| Described {
        results,
        changes: &found.changes,
        comparison,
    })
}

pub fn text(scenario: &Scenario, found: &Sensitivity) -> String {
    let results = outline(scenario);
    let mut text = format!("{}: one assumption changed at a time\n", scenario.name());
    let mut verdicts = String::new();
    for own in described(&results, found) {
        text += &own.table().text();
        let heading = if found.comparisons.len() > 1 {
            own.title()
        } else {
            "Verdict".to_owned()
        };
        verdicts += &format!("\n{heading}\n{}\n", own.sentences().join("\n"));
    }
    format!(
        "{text}\n± is a 95 % interval.\n{}{verdicts}",
        super::summary::marks(&results)
    )
}

/// Rows like a result's, with the columns `assumption` and `setting`.
pub fn records(scenario: &Scenario, found: &Sensitivity) -> Vec<Record> {
    let results = outline(scenario);
    let mut records = Vec::new();
    for comparison in &found.comparisons {
        let objective = &comparison.objective;
        let effect_name = match objective.target {
            Some(_) => Metric::Gain.to_string(),
            None => objective.metric.row_name(Form::Change),
        };
        let changed = found.changes.iter().map(Some).zip(&comparison.changed);
        for (change, measures) in [(None, &comparison.as_given)].into_iter().chain(changed) {
            let more = [
                ("assumption", json!(change.map(|change| &change.key))),
                ("setting", change.map_or(Value::Null, setting_cell)),
            ];
            for (variant, measure) in measures.iter().enumerate() {
                let effect = comparison.baselines[variant]
                    .map(|_| (effect_name.clone(), comparison.effect(measures, variant)));
                for (metric, estimate) in [(objective.metric.to_string(), measure.estimate)]
                    .into_iter()
                    .chain(effect)
                {
                    let entry = Entry {
                        point: comparison.point,
                        channel: comparison.channel,
                        target: objective.target,
                        snr_db: objective.snr_db,
                        percentile: objective.percentile,
                        group: None,
                        variant,
                        metric,
                        estimate,
                    };
                    records.push(record_of(&results, &entry, more.clone()));
                }
            }
        }
    }
    records
}

/// A number stays a number, as in a swept key's column.
fn setting_cell(change: &Change) -> Value {
    match change.value {
        toml::Value::Integer(whole) => json!(whole),
        toml::Value::Float(number) => json!(number),
        _ => json!(change.value_text()),
    }
}
