//! What `capacity` found: tables, a sentence, and rows.

use serde_json::json;

use super::numbers::number;
use super::rows::{Record, record_of};
use super::table::TitledTable;
use super::words;
use crate::metrics::{Form, Metric};
use crate::results::{Entry, Results};
use crate::scenario::Scenario;
use crate::stats::interval::Estimate;
use crate::study::capacity::{Capacities, Capacity};
use crate::study::run::outline::outline;

/// One search, with what is needed to put it into words.
pub struct Described<'a> {
    /// Only its axes are read.
    pub results: &'a Results,
    pub all: &'a Capacities,
    pub search: &'a Capacity,
}

impl Described<'_> {
    fn load_text(&self, load: f64, is_signed: bool) -> String {
        let sign = if is_signed && load > 0.0 { "+" } else { "" };
        match load + 0.0 {
            load if load.is_nan() => "?".to_owned(),
            load if self.all.is_whole => format!("{sign}{load}"),
            load => format!("{sign}{}", number(load)),
        }
    }

    /// Such as "41 (39 to 44)".
    fn interval_text(&self, estimate: Estimate, is_signed: bool) -> String {
        let [value, low, high] = [estimate.value, estimate.low, estimate.high]
            .map(|load| self.load_text(load, is_signed));
        if estimate.value.is_finite() {
            format!("{value} ({low} to {high})")
        } else if estimate.low.is_finite() && !is_signed {
            format!("at least {low}")
        } else {
            "not found".to_owned()
        }
    }

    /// Such as "the share of satisfied UEs is at least 95 %".
    fn criterion(&self) -> String {
        let objective = &self.search.objective;
        let side = if objective.sign() > 0.0 {
            "most"
        } else {
            "least"
        };
        let unit = objective.metric.unit();
        // Rounding keeps 0.07 from showing as 7.000000000000001.
        let limit = (self.search.limit * unit.display_scale * 1e9).round() / 1e9;
        format!(
            "the {} is at {side} {limit} {}",
            objective.phrase(),
            unit.shown
        )
        .trim_end()
        .to_owned()
    }

    /// The channel, its SNR and the sweep point.
    pub fn condition(&self) -> String {
        let Capacity {
            point,
            channel,
            objective,
            ..
        } = self.search;
        let mut parts = vec![words::condition(self.results, *channel, objective)];
        parts.extend(words::sweep_settings(&self.results.sweep, *point));
        parts.join(", ")
    }

    pub fn tables(&self) -> [TitledTable; 2] {
        let label = words::key_label(&self.all.key);
        let names = || {
            self.results
                .variants
                .iter()
                .map(|variant| variant.marked_name())
        };
        let mut capacities = vec![vec![
            "variant".to_owned(),
            label.clone(),
            "change".to_owned(),
        ]];
        for (name, own) in names().zip(&self.search.variants) {
            let change = own
                .change
                .map_or(String::new(), |change| self.interval_text(change, true));
            capacities.push(vec![name, self.interval_text(own.estimate, false), change]);
        }
        let objective = &self.search.objective;
        let mut runs = vec![Vec::from_iter([label].into_iter().chain(names()))];
        for (load, measures) in &self.search.samples {
            let values = measures
                .iter()
                .map(|own| objective.number_text(own.estimate, false));
            runs.push([load.to_string()].into_iter().chain(values).collect());
        }
        let quantity = objective.metric.unit().heading(&objective.phrase());
        [
            TitledTable::new(format!("The loads that were run: {quantity}"), runs),
            TitledTable::new(
                format!(
                    "Capacity of {}: the most at which {}",
                    self.condition(),
                    self.criterion()
                ),
                capacities,
            ),
        ]
    }

    /// The answer, about the variant with a baseline that carries most.
    pub fn sentence(&self) -> String {
        let variants = &self.search.variants;
        let value = |variant: &usize| variants[*variant].estimate.value;
        let found = (1..variants.len())
            .rev()
            .filter(|variant| value(variant).is_finite());
        let best = found.max_by(|a, b| value(a).total_cmp(&value(b)));
        let opening = format!(
            "For {}, the most {} at which {}",
            self.condition(),
            words::key_label(&self.all.key),
            self.criterion()
        );
        let text = |variant: usize| self.interval_text(variants[variant].estimate, false);
        let Some((best, change)) = best.and_then(|best| Some((best, variants[best].change?)))
        else {
            return format!("{opening} is {} without hopping.", text(0));
        };
        let baseline_name = self.results.variants[best].baseline.as_deref();
        let baseline = self
            .results
            .variants
            .iter()
            .position(|own| Some(own.name.as_str()) == baseline_name)
            .unwrap_or(0);
        let against = match baseline {
            0 => "without hopping".to_owned(),
            _ => format!("with {}", words::variant_name(self.results, baseline)),
        };
        let verdict = match change {
            Estimate { low, .. } if low > 0.0 => "a gain of",
            Estimate { high, .. } if high < 0.0 => "a loss:",
            _ => "which cannot be told apart:",
        };
        format!(
            "{opening} is {} with {} and {} {against}, {verdict} {}.",
            text(best),
            words::variant_name(self.results, best),
            text(baseline),
            self.interval_text(change, true)
        )
    }
}

pub fn described<'a>(
    results: &'a Results,
    all: &'a Capacities,
) -> impl Iterator<Item = Described<'a>> {
    all.searches.iter().map(move |search| Described {
        results,
        all,
        search,
    })
}

pub fn text(scenario: &Scenario, all: &Capacities) -> String {
    let results = outline(scenario);
    let tables = described(&results, all).flat_map(|own| own.tables());
    format!(
        "{}: capacity in {}\n{}\nThe brackets and ± are 95 % intervals. Changes are paired, and against each variant's baseline.\n{}",
        scenario.name(),
        all.key,
        String::from_iter(tables.map(|table| table.text())),
        super::summary::marks(&results)
    )
}

/// Rows like a result's, with the columns `key`, `criterion` and `limit`.
pub fn records(scenario: &Scenario, all: &Capacities) -> Vec<Record> {
    let results = outline(scenario);
    let mut records = Vec::new();
    for search in &all.searches {
        let objective = &search.objective;
        let more = [
            ("key", json!(all.key)),
            ("criterion", json!(objective.metric.name())),
            ("limit", json!(search.limit)),
        ];
        for (variant, own) in search.variants.iter().enumerate() {
            let change = own.change.map(|change| (Form::Change, change));
            for (form, estimate) in [(Form::Value, own.estimate)].into_iter().chain(change) {
                let entry = Entry {
                    point: search.point,
                    channel: search.channel,
                    target: objective.target,
                    snr_db: objective.snr_db,
                    percentile: objective.percentile,
                    group: None,
                    metric: Metric::Capacity.row_name(form),
                    variant,
                    estimate,
                };
                records.push(record_of(&results, &entry, more.clone()));
            }
        }
    }
    records
}
