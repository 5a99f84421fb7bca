//! The summary that `run`, `show` and `validate` print.

use super::columns::{self, Column};
use super::numbers::{decibels, measured, number, target_name};
use super::table::table;
use crate::metrics::{CHANGE, Form, Metric};
use crate::results::{ALL_GROUPS, Entry, Results, SweepAxis};
use crate::stats::interval::Estimate;

/// The cells of one variant and group at one sweep point.
struct Case<'a> {
    cells: &'a [Entry],
    /// The swept values and the variant's name.
    labels: Vec<String>,
}

impl Case<'_> {
    fn get(&self, metric: &str, matches: impl Fn(&Entry) -> bool) -> Option<Estimate> {
        self.cells
            .iter()
            .find(|cell| cell.metric == metric && matches(cell))
            .map(|cell| cell.estimate)
    }

    fn decibels(&self, metric: &str, target: f64, signed: bool) -> String {
        self.get(metric, |cell| cell.target == Some(target))
            .map_or(String::new(), |estimate| decibels(estimate, signed))
    }

    /// The SNRs worth a line: all that the user asked for, or else the nearest to each required one.
    fn snrs(&self, listed: bool) -> Vec<Option<f64>> {
        let mut all = Vec::from_iter(self.cells.iter().filter_map(|cell| cell.snr_db));
        all.sort_by(f64::total_cmp);
        all.dedup();
        let required = Vec::from_iter(
            self.cells
                .iter()
                .filter(|cell| cell.metric == Metric::RequiredSnr)
                .map(|cell| cell.estimate.value),
        );
        let nearest = |wanted: &f64| {
            all.iter()
                .copied()
                .min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()))
        };
        let keep = |snr: &f64| {
            listed
                || required
                    .iter()
                    .any(|wanted| wanted.is_nan() || nearest(wanted) == Some(*snr))
        };
        if all.is_empty() {
            vec![None]
        } else {
            all.iter().copied().filter(keep).map(Some).collect()
        }
    }
}

/// The tables of one channel.
struct Tables<'a> {
    results: &'a Results,
    cases: Vec<Case<'a>>,
    /// The channel's name, where there are several.
    prefix: String,
}

impl<'a> Tables<'a> {
    fn new(results: &'a Results, channel: usize) -> Self {
        let case = |cells: &'a [Entry]| {
            let swept = SweepAxis::values(&results.sweep, cells[0].point)
                .into_iter()
                .map(|(_, value)| crate::error::excerpt(&value.to_string()));
            Case {
                cells,
                labels: swept
                    .chain([results.variants[cells[0].variant].marked_name()])
                    .collect(),
            }
        };
        let cases = results.cells.chunk_by(|a, b| {
            (a.point, a.channel, a.variant, a.group) == (b.point, b.channel, b.variant, b.group)
        });
        let prefix = if results.channels.len() > 1 {
            format!("{}: ", results.channels[channel].name.to_uppercase())
        } else {
            String::new()
        };
        Self {
            results,
            cases: cases
                .filter(|cells| cells[0].channel == channel)
                .map(case)
                .collect(),
            prefix,
        }
    }

    /// A table whose lines begin with a case's labels, and `left` more words.
    fn titled(
        &self,
        title: &str,
        header: &[String],
        left: usize,
        lines: impl Iterator<Item = Vec<String>>,
    ) -> String {
        let keys = self
            .results
            .sweep
            .iter()
            .map(|axis| axis.key.as_str())
            .chain(["variant"])
            .chain(header.iter().map(String::as_str));
        let rows: Vec<Vec<String>> = [keys.map(str::to_owned).collect()]
            .into_iter()
            .chain(lines)
            .collect();
        format!(
            "\n{}{title}\n{}",
            self.prefix,
            table(&rows, self.results.sweep.len() + 1 + left)
        )
    }

    /// A line for each variant with some figures in dB at a target.
    fn at_target(&self, metric: &str, target: f64, columns: &[Column]) -> String {
        let line = |case: &Case| {
            let values = columns
                .iter()
                .map(|column| case.decibels(&column.row_name(), target, column.is_signed()));
            case.labels.iter().cloned().chain(values).collect()
        };
        let lines = self
            .cases
            .iter()
            .filter(|case| case.cells[0].group.is_none())
            .map(line);
        self.titled(
            &target_name(metric, target),
            &Vec::from_iter(columns.iter().map(Column::heading)),
            0,
            lines,
        )
    }

    /// Whether a column has anything to show.
    fn has(&self, column: &Column) -> bool {
        let name = column.row_name();
        let is_shown = |cell: &Entry| !column.is_hidden_if_zero || cell.estimate.value.abs() > 0.0;
        self.cases
            .iter()
            .any(|case| case.get(&name, is_shown).is_some())
    }

    /// A line for each variant, group and SNR, with those of `columns` that exist.
    fn figures(&self, title: &str, columns: &[Column]) -> String {
        let columns = Vec::from_iter(columns.iter().filter(|column| self.has(column)));
        let (listed, grouped) = (
            self.results
                .scenario
                .lines()
                .any(|line| line.starts_with("snr_db =")),
            !self.results.groups.is_empty(),
        );
        let line = |case: &Case, snr: Option<f64>| {
            let value = |column: &&Column| {
                let estimate = case.get(&column.row_name(), |cell| {
                    cell.snr_db == snr && cell.percentile == column.percentile
                })?;
                let factor = column.metric.unit().display_scale;
                Some(
                    if snr.is_some() && column.is_brief && estimate.value.is_finite() {
                        number(estimate.value * factor)
                    } else {
                        measured(estimate.scaled(factor), column.is_signed())
                    },
                )
            };
            let values = Vec::from_iter(columns.iter().map(value));
            let group = grouped.then(|| {
                case.cells[0]
                    .group
                    .map_or(ALL_GROUPS, |group| &self.results.groups[group])
                    .to_owned()
            });
            let labels = case
                .labels
                .iter()
                .cloned()
                .chain(group)
                .chain(snr.map(|snr| snr.to_string()));
            values.iter().any(Option::is_some).then(|| {
                labels
                    .chain(
                        values
                            .into_iter()
                            .map(|value| value.unwrap_or("-".to_owned())),
                    )
                    .collect()
            })
        };
        let by_snr = self
            .cases
            .iter()
            .any(|case| case.cells.iter().any(|cell| cell.snr_db.is_some()));
        let header = grouped
            .then_some("group")
            .into_iter()
            .chain(by_snr.then_some("SNR, dB"))
            .map(str::to_owned)
            .chain(columns.iter().map(|column| column.heading()));
        let lines = self.cases.iter().flat_map(|case| {
            let all = self
                .cases
                .iter()
                .find(|all| all.labels == case.labels)
                .unwrap_or(case);
            all.snrs(listed)
                .into_iter()
                .filter_map(move |snr| line(case, snr))
        });
        if columns.is_empty() {
            String::new()
        } else {
            self.titled(title, &Vec::from_iter(header), grouped.into(), lines)
        }
    }

    fn control(&self, columns: &[Column]) -> String {
        let network = self
            .cases
            .iter()
            .all(|case| case.cells.iter().all(|cell| cell.snr_db.is_none()));
        self.figures(if network { "Reception" } else { "By SNR" }, columns)
            + &self.figures("Resource sharing in the cell", &columns::SHARING)
            + &self.figures(
                "Resource sharing with neighbours above the noise",
                &columns::NEIGHBOUR_SHARING,
            )
            + &self.figures(
                "Change against the baseline",
                &columns::changes(&columns[..3]),
            )
    }

    fn pusch(&self) -> String {
        if self.has(&columns::COUPLING_LOSS) {
            let sections = [
                ("Service", &columns::SERVICE[..]),
                ("Radio", &columns::RADIO),
                ("Collisions in the cell", &columns::COLLISIONS),
                (
                    "Collisions with neighbours above the noise",
                    &columns::NEIGHBOUR_COLLISIONS,
                ),
            ];
            return sections
                .map(|(title, columns)| self.figures(title, columns))
                .concat()
                + &self.figures(
                    "Change against the baseline",
                    &columns::changes(&columns::NETWORK_CHANGES),
                );
        }
        let crowded = self.has(&columns::COLLIDED);
        let listed = self
            .results
            .scenario
            .lines()
            .any(|line| line.starts_with("snr_db ="));
        let columns = [
            &[columns::BLER][..],
            if crowded {
                &columns::COLLISIONS[..]
            } else {
                &[]
            },
            &[
                columns::THROUGHPUT,
                columns::PACKET_THROUGHPUT,
                columns::LATENCY,
            ],
        ]
        .concat();
        if crowded || listed {
            self.figures("By SNR", &columns)
        } else {
            String::new()
        }
    }
}

/// Whether a row is a gain. `validate` has one for the fast engine wherever it has any.
fn is_gain(name: &str) -> bool {
    name == Metric::Gain.name() || name == Metric::Gain.row_name(Form::Fast)
}

fn notes(results: &Results) -> String {
    let mut notes = String::from("\n± is a 95 % interval.");
    if results.cells.iter().any(|cell| {
        is_gain(&cell.metric) || (cell.metric.ends_with(CHANGE) && cell.snr_db.is_none())
    }) {
        let others = results.variants.iter().filter_map(|variant| {
            Some(format!(
                ", {} against {}",
                variant.name,
                variant.baseline.as_deref().filter(|name| *name != "none")?
            ))
        });
        let what = if results
            .channels
            .iter()
            .all(|channel| channel.targets.is_empty())
        {
            "Changes"
        } else {
            "Gains"
        };
        notes += &format!(" {what} are against none{}.", others.collect::<String>());
    }
    if results
        .cells
        .iter()
        .any(|cell| cell.metric == Metric::EstimateError && cell.snr_db.is_some())
    {
        notes += "\nThe SRS has equal UE power in all variants. Its SNR is for that power spread over the whole band.";
    }
    if results
        .cells
        .iter()
        .any(|cell| cell.metric == Metric::UePacketThroughput)
    {
        notes += "\nUPT, the user-perceived throughput, is a UE's mean of packet size over latency. The other throughputs are bits over a whole drop, so they follow the offered load.";
    }
    notes + "\n" + &marks(results)
}

/// What the marks on variants' names mean, a line each.
pub fn marks(results: &Results) -> String {
    let marks = [
        (
            results.variants.iter().any(|variant| !variant.standard),
            "* is outside the standard; `hopsim check` says how.\n",
        ),
        (
            results.variants.iter().any(|variant| !variant.comparable),
            "! differs from its baseline in payload or PRB count.\n",
        ),
    ];
    marks
        .into_iter()
        .filter(|mark| mark.0)
        .map(|mark| mark.1)
        .collect()
}

pub fn heading(results: &Results, subject: &str) -> String {
    let warning = results
        .unfinished
        .as_ref()
        .map_or(String::new(), |why| format!("INCOMPLETE: {why}\n"));
    format!("{}{subject}\n{warning}", results.name)
}

pub fn summary(results: &Results) -> String {
    let mut text = heading(results, "");
    for (index, channel) in results.channels.iter().enumerate() {
        let tables = Tables::new(results, index);
        text.extend(channel.targets.iter().map(|&target| {
            tables.at_target(
                &channel.metric,
                target,
                &columns::AT_TARGET[..results.variants.len().min(2)],
            )
        }));
        text += &match channel.name.as_str() {
            "pusch" => {
                tables.pusch()
                    + &tables.figures("Overlap with the control channels", &columns::OVERLAPS)
            }
            "pucch" => tables.control(&columns::PUCCH),
            _ => tables.control(&columns::SRS),
        };
    }
    let rates = || {
        results
            .cells
            .iter()
            .filter(|cell| cell.metric == Metric::CollisionRate)
            .map(|cell| cell.estimate)
    };
    let collisions = match () {
        () if results.cells.is_empty() => return text,
        () if rates().all(|rate| rate.high == 0.0)
            && results
                .cells
                .iter()
                .all(|cell| cell.metric != Metric::NeighbourPrbSharingRate) =>
        {
            "One UE, so no collisions.\n"
        }
        () if rates().all(|rate| rate.value == 0.0) => "No two UEs of one cell collided.\n",
        () => "",
    };
    text + &notes(results) + collisions
}

pub fn comparison(results: &Results) -> String {
    let (tables, channel) = (Tables::new(results, 0), &results.channels[0]);
    let mut text = format!(
        "{}: the fast engine against the bit-true one\n",
        results.name
    );
    let columns = [
        columns::on_both_engines(
            Metric::RequiredSnr,
            ["SNR, fast", "SNR, bit-true", "difference, dB"],
        ),
        columns::on_both_engines(
            Metric::Gain,
            ["gain, fast", "gain, bit-true", "difference, dB"],
        ),
    ]
    .concat();
    text.extend(channel.targets.iter().map(|&target| {
        tables.at_target(
            &channel.metric,
            target,
            &columns[..3 * results.variants.len().min(2)],
        )
    }));
    for column in [columns::BLER, columns::THROUGHPUT] {
        let compared = columns::on_both_engines(column.metric, ["fast", "bit-true", "difference"]);
        text += &tables.figures(&column.heading(), &compared);
    }
    text + &notes(results)
}
