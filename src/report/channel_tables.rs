//! The summary's tables for one physical channel: a line for each sweep point, variant, group of
//! UEs and SNR.

use super::columns::Column;
use super::numbers::{decibels, measured, number, target_name};
use super::table::TitledTable;
use crate::error::excerpt;
use crate::metrics::Metric;
use crate::results::{ALL_GROUPS, Entry, Results, SweepAxis};
use crate::stats::interval::Estimate;

/// The entries of one variant and group at one sweep point.
struct Case<'a> {
    /// Never empty.
    entries: &'a [Entry],
    /// The swept values and the variant's name.
    labels: Vec<String>,
}

impl<'a> Case<'a> {
    fn new(results: &Results, entries: &'a [Entry]) -> Self {
        let mut labels: Vec<String> = SweepAxis::values(&results.sweep, entries[0].point)
            .into_iter()
            .map(|(_, value)| excerpt(&value.to_string()))
            .collect();
        labels.push(results.variants[entries[0].variant].marked_name());
        Self { entries, labels }
    }

    /// `None` for all UEs together.
    fn group(&self) -> Option<usize> {
        self.entries[0].group
    }

    fn find(&self, column: &Column, matches: impl Fn(&Entry) -> bool) -> Option<Estimate> {
        let name = column.row_name();
        self.entries
            .iter()
            .find(|entry| entry.metric == name && matches(entry))
            .map(|entry| entry.estimate)
    }

    fn text_at_target(&self, column: &Column, target: f64) -> String {
        self.find(column, |entry| entry.target == Some(target))
            .map_or(String::new(), |estimate| {
                decibels(estimate, column.is_signed())
            })
    }

    fn text_at_snr(&self, column: &Column, snr_db: Option<f64>) -> Option<String> {
        let estimate = self.find(column, |entry| {
            entry.snr_db == snr_db && entry.percentile == column.percentile
        })?;
        let scale = column.metric.unit().display_scale;
        if snr_db.is_some() && column.is_brief && estimate.value.is_finite() {
            Some(number(estimate.value * scale))
        } else {
            Some(measured(estimate.scaled(scale), column.is_signed()))
        }
    }

    /// Every SNR that was run, in rising order. A network has none.
    fn snrs_db(&self) -> Vec<f64> {
        let mut snrs_db = Vec::from_iter(self.entries.iter().filter_map(|entry| entry.snr_db));
        snrs_db.sort_by(f64::total_cmp);
        snrs_db.dedup();
        snrs_db
    }

    /// Whether `snr_db` is the nearest of `all` to some required SNR. If one was not found, every
    /// SNR may help to see why.
    fn is_near_a_target(&self, snr_db: f64, all: &[f64]) -> bool {
        let nearest = |wanted: f64| {
            all.iter()
                .copied()
                .min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()))
        };
        self.entries
            .iter()
            .filter(|entry| entry.metric == Metric::RequiredSnr)
            .map(|entry| entry.estimate.value)
            .any(|required| required.is_nan() || nearest(required) == Some(snr_db))
    }
}

pub struct ChannelTables<'a> {
    results: &'a Results,
    channel: usize,
    cases: Vec<Case<'a>>,
    /// Whether the scenario lists its SNRs, and does not leave them to the presearch.
    pub has_listed_snrs: bool,
}

impl<'a> ChannelTables<'a> {
    pub fn new(results: &'a Results, channel: usize) -> Self {
        let case_of = |entry: &Entry| (entry.point, entry.channel, entry.variant, entry.group);
        let cases = results
            .cells
            .chunk_by(|a, b| case_of(a) == case_of(b))
            .filter(|entries| entries[0].channel == channel)
            .map(|entries| Case::new(results, entries))
            .collect();
        Self {
            results,
            channel,
            cases,
            has_listed_snrs: results
                .scenario
                .lines()
                .any(|line| line.starts_with("snr_db =")),
        }
    }

    /// False in a network, where power control sets each UE's SNR.
    pub fn is_by_snr(&self) -> bool {
        self.cases
            .iter()
            .flat_map(|case| case.entries)
            .any(|entry| entry.snr_db.is_some())
    }

    /// Whether a column has anything to show.
    pub fn has(&self, column: &Column) -> bool {
        let is_shown =
            |entry: &Entry| !column.is_hidden_if_zero || entry.estimate.value.abs() > 0.0;
        self.cases
            .iter()
            .any(|case| case.find(column, is_shown).is_some())
    }

    /// A table for each of the channel's targets, with a line for each variant.
    pub fn at_targets(&self, columns: &[Column]) -> Vec<TitledTable> {
        let targets = &self.results.channels[self.channel].targets;
        targets
            .iter()
            .map(|&target| self.at_target(target, columns))
            .collect()
    }

    fn at_target(&self, target: f64, columns: &[Column]) -> TitledTable {
        let line = |case: &Case| {
            let values = columns
                .iter()
                .map(|column| case.text_at_target(column, target));
            case.labels.iter().cloned().chain(values).collect()
        };
        let lines = self
            .cases
            .iter()
            .filter(|case| case.group().is_none())
            .map(line)
            .collect();
        let title = target_name(&self.results.channels[self.channel].metric, target);
        self.titled(
            &title,
            columns.iter().map(Column::heading).collect(),
            0,
            lines,
        )
    }

    /// A line for each variant, group and SNR, with those of `columns` that exist. `None` if none
    /// does.
    pub fn metrics(&self, title: &str, columns: &[Column]) -> Option<TitledTable> {
        let columns = Vec::from_iter(columns.iter().copied().filter(|column| self.has(column)));
        if columns.is_empty() {
            return None;
        }
        let has_groups = !self.results.groups.is_empty();
        let mut header = Vec::new();
        if has_groups {
            header.push("group".to_owned());
        }
        if self.is_by_snr() {
            header.push("SNR, dB".to_owned());
        }
        header.extend(columns.iter().map(Column::heading));

        let mut lines = Vec::new();
        for case in &self.cases {
            for snr_db in self.shown_snrs(case) {
                lines.extend(self.line(case, snr_db, &columns));
            }
        }
        Some(self.titled(title, header, usize::from(has_groups), lines))
    }

    /// The SNRs worth a line: all that the user listed, or else the nearest to each required one.
    fn shown_snrs(&self, case: &Case) -> Vec<Option<f64>> {
        // The case of all groups together comes first, and only it has required SNRs.
        let whole = self
            .cases
            .iter()
            .find(|other| other.labels == case.labels)
            .unwrap_or(case);
        let all = whole.snrs_db();
        if all.is_empty() {
            return vec![None];
        }
        all.iter()
            .copied()
            .filter(|&snr_db| self.has_listed_snrs || whole.is_near_a_target(snr_db, &all))
            .map(Some)
            .collect()
    }

    /// `None` if no column has a value there.
    fn line(&self, case: &Case, snr_db: Option<f64>, columns: &[Column]) -> Option<Vec<String>> {
        let values = Vec::from_iter(
            columns
                .iter()
                .map(|column| case.text_at_snr(column, snr_db)),
        );
        if values.iter().all(Option::is_none) {
            return None;
        }
        let mut line = case.labels.clone();
        if !self.results.groups.is_empty() {
            let group = case
                .group()
                .map_or(ALL_GROUPS, |group| &self.results.groups[group]);
            line.push(group.to_owned());
        }
        line.extend(snr_db.map(|snr_db| snr_db.to_string()));
        line.extend(
            values
                .into_iter()
                .map(|value| value.unwrap_or("-".to_owned())),
        );
        Some(line)
    }

    /// `lines` begin with a case's labels, and `header` names what follows them. Of that, the first
    /// `text_columns` are flush left.
    fn titled(
        &self,
        title: &str,
        header: Vec<String>,
        text_columns: usize,
        lines: Vec<Vec<String>>,
    ) -> TitledTable {
        let mut headings = Vec::from_iter(self.results.sweep.iter().map(|axis| axis.key.clone()));
        headings.push("variant".to_owned());
        let flush_left = headings.len() + text_columns;
        headings.extend(header);
        let mut rows = vec![headings];
        rows.extend(lines);

        let prefix = if self.results.channels.len() > 1 {
            format!(
                "{}: ",
                self.results.channels[self.channel].name.to_uppercase()
            )
        } else {
            String::new()
        };
        TitledTable::new(format!("{prefix}{title}"), rows).with_text_columns(flush_left)
    }
}
