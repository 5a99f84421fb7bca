//! The summary that `run`, `show` and `validate` print.

use super::numbers::{decibels, measured, number, target_name};
use super::table::table;
use crate::metrics::CHANGE;
use crate::results::{ALL_GROUPS, Entry, Results, SweepAxis};
use crate::stats::interval::Estimate;

/// (heading, metric, percentile, the factor from its unit to the heading's).
type Column = (&'static str, &'static str, Option<f64>, f64);

const BLER: Column = ("BLER, %", "bler", None, 100.0);
const THROUGHPUT: Column = ("kbit/s per UE", "throughput_bps", None, 1e-3);
const LATENCY: Column = ("99 % latency, ms", "latency_ms", Some(99.0), 1.0);
const PACKET_THROUGHPUT: Column = (
    "5 % UPT, kbit/s",
    "ue_packet_throughput_bps",
    Some(5.0),
    1e-3,
);
const COLLISIONS: [Column; 3] = [
    ("collided, %", "collision_rate", None, 100.0),
    ("on every hop, %", "full_collision_rate", None, 100.0),
    ("again, %", "repeat_collision_rate", None, 100.0),
];
const SERVICE: [Column; 6] = [
    BLER,
    ("satisfied UEs, %", "satisfied_fraction", None, 100.0),
    THROUGHPUT,
    ("5 % UE, kbit/s", "ue_throughput_bps", Some(5.0), 1e-3),
    PACKET_THROUGHPUT,
    LATENCY,
];
const RADIO: [Column; 5] = [
    (
        "median coupling loss, dB",
        "coupling_loss_db",
        Some(50.0),
        1.0,
    ),
    ("5 % SINR, dB", "sinr_db", Some(5.0), 1.0),
    ("median SINR, dB", "sinr_db", Some(50.0), 1.0),
    (
        "median IoT, dB",
        "interference_over_thermal_db",
        Some(50.0),
        1.0,
    ),
    ("unusable PRBs, %", "unusable_prb_fraction", None, 100.0),
];
const NEIGHBOURS: [Column; 3] = [
    ("collided, %", "neighbour_collision_rate", None, 100.0),
    (
        "on every hop, %",
        "neighbour_full_collision_rate",
        None,
        100.0,
    ),
    ("again, %", "neighbour_repeat_collision_rate", None, 100.0),
];

const OVERLAPS: [Column; 2] = [
    ("hops on PUCCH, %", "pucch_overlap_rate", None, 100.0),
    ("hops on SRS, %", "srs_overlap_rate", None, 100.0),
];
const PUCCH: [Column; 4] = [
    ("ACK missed, %", "ack_missed", None, 100.0),
    ("NACK to ACK, %", "nack_to_ack", None, 100.0),
    ("DTX to ACK, %", "dtx_to_ack", None, 100.0),
    ("request missed, %", "request_missed", None, 100.0),
];
const SRS: [Column; 4] = [
    ("estimate error, %", "estimate_error", None, 100.0),
    ("age, ms", "estimate_age_ms", None, 1.0),
    ("whole band in, ms", "sounding_time_ms", None, 1.0),
    ("sounded, %", "sounded_fraction", None, 100.0),
];
const SHARING: [Column; 3] = [
    ("same PRBs, %", "prb_sharing_rate", None, 100.0),
    ("and comb, %", "comb_sharing_rate", None, 100.0),
    ("and code, %", "collision_rate", None, 100.0),
];
const NEIGHBOUR_SHARING: [Column; 4] = [
    ("same PRBs, %", "neighbour_prb_sharing_rate", None, 100.0),
    ("and comb, %", "neighbour_comb_sharing_rate", None, 100.0),
    ("and code, %", "neighbour_collision_rate", None, 100.0),
    (
        "on every symbol, %",
        "neighbour_full_collision_rate",
        None,
        100.0,
    ),
];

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
                .filter(|cell| cell.metric == "required_snr_db")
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
        header: &[&str],
        left: usize,
        lines: impl Iterator<Item = Vec<String>>,
    ) -> String {
        let keys = self
            .results
            .sweep
            .iter()
            .map(|axis| axis.key.as_str())
            .chain(["variant"])
            .chain(header.iter().copied());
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
    fn at_target(&self, metric: &str, target: f64, columns: &[(&str, &str, bool)]) -> String {
        let line = |case: &Case| {
            let values = columns
                .iter()
                .map(|column| case.decibels(column.1, target, column.2));
            case.labels.iter().cloned().chain(values).collect()
        };
        let lines = self
            .cases
            .iter()
            .filter(|case| case.cells[0].group.is_none())
            .map(line);
        self.titled(
            &target_name(metric, target),
            &Vec::from_iter(columns.iter().map(|column| column.0)),
            0,
            lines,
        )
    }

    /// Whether a metric is there, unless it counts collisions or gaps that never occurred.
    fn has(&self, metric: &str) -> bool {
        let optional = metric.contains("collision") || metric.contains("unusable");
        self.cases.iter().any(|case| {
            case.get(metric, |cell| !optional || cell.estimate.value.abs() > 0.0)
                .is_some()
        })
    }

    /// A line for each variant, group and SNR, with those of `columns` that exist. `suffix` picks their changes.
    fn figures(&self, title: &str, columns: &[Column], suffix: &str) -> String {
        let columns = Vec::from_iter(
            columns
                .iter()
                .filter(|column| self.has(&format!("{}{suffix}", column.1))),
        );
        let (listed, grouped) = (
            self.results
                .scenario
                .lines()
                .any(|line| line.starts_with("snr_db =")),
            !self.results.groups.is_empty(),
        );
        let line = |case: &Case, snr: Option<f64>| {
            let value = |&&(heading, metric, percentile, factor): &&Column| {
                let estimate = case.get(&format!("{metric}{suffix}"), |cell| {
                    (cell.snr_db, cell.percentile) == (snr, percentile)
                })?;
                // These come without intervals where SNRs make the table long.
                let plain = snr.is_some()
                    && [THROUGHPUT.1, PACKET_THROUGHPUT.1, LATENCY.1].contains(&metric)
                    && estimate.value.is_finite();
                Some(if plain {
                    number(estimate.value * factor)
                } else {
                    measured(
                        estimate.scaled(factor),
                        !suffix.is_empty() || heading == "difference",
                    )
                })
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
            .chain(columns.iter().map(|column| column.0));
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
        self.figures(if network { "Reception" } else { "By SNR" }, columns, "")
            + &self.figures("Meetings in the cell", &SHARING, "")
            + &self.figures(
                "Meetings with neighbours above the noise",
                &NEIGHBOUR_SHARING,
                "",
            )
            + &self.figures("Change against the baseline", &columns[..3], CHANGE)
    }

    fn pusch(&self) -> String {
        if self.has("coupling_loss_db") {
            let sections = [
                ("Service", &SERVICE[..]),
                ("Radio", &RADIO),
                ("Collisions in the cell", &COLLISIONS),
                ("Collisions with neighbours above the noise", &NEIGHBOURS),
            ];
            let changes = [
                SERVICE[0], SERVICE[1], SERVICE[2], SERVICE[3], SERVICE[4], RADIO[1],
            ];
            return sections
                .map(|(title, columns)| self.figures(title, columns, ""))
                .concat()
                + &self.figures("Change against the baseline", &changes, CHANGE);
        }
        let crowded = self.has("collision_rate");
        let listed = self
            .results
            .scenario
            .lines()
            .any(|line| line.starts_with("snr_db ="));
        let columns = [
            &[BLER][..],
            if crowded { &COLLISIONS[..] } else { &[] },
            &[THROUGHPUT, PACKET_THROUGHPUT, LATENCY],
        ]
        .concat();
        if crowded || listed {
            self.figures("By SNR", &columns, "")
        } else {
            String::new()
        }
    }
}

fn notes(results: &Results) -> String {
    let mut notes = String::from("\n± is a 95 % interval.");
    if results.cells.iter().any(|cell| {
        cell.metric.contains("gain") || (cell.metric.ends_with(CHANGE) && cell.snr_db.is_none())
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
        .any(|cell| cell.metric == "estimate_error" && cell.snr_db.is_some())
    {
        notes += "\nThe SRS has equal UE power in all variants. Its SNR is for that power spread over the whole band.";
    }
    if results
        .cells
        .iter()
        .any(|cell| cell.metric == PACKET_THROUGHPUT.1)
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
        let columns = [
            ("required SNR, dB", "required_snr_db", false),
            ("gain, dB", "gain_db", true),
        ];
        text.extend(channel.targets.iter().map(|&target| {
            tables.at_target(
                &channel.metric,
                target,
                &columns[..results.variants.len().min(2)],
            )
        }));
        text += &match channel.name.as_str() {
            "pusch" => {
                tables.pusch() + &tables.figures("Beside the control channels", &OVERLAPS, "")
            }
            "pucch" => tables.control(&PUCCH),
            _ => tables.control(&SRS),
        };
    }
    let rates = || {
        results
            .cells
            .iter()
            .filter(|cell| cell.metric == "collision_rate")
            .map(|cell| cell.estimate)
    };
    let collisions = match () {
        () if results.cells.is_empty() => return text,
        () if rates().all(|rate| rate.high == 0.0)
            && results
                .cells
                .iter()
                .all(|cell| !cell.metric.starts_with("neighbour_prb")) =>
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
        ("SNR, fast", "fast_required_snr_db", false),
        ("SNR, bit-true", "bit_true_required_snr_db", false),
        ("difference, dB", "required_snr_error_db", true),
        ("gain, fast", "fast_gain_db", true),
        ("gain, bit-true", "bit_true_gain_db", true),
        ("difference, dB", "gain_error_db", true),
    ];
    text.extend(channel.targets.iter().map(|&target| {
        tables.at_target(
            &channel.metric,
            target,
            &columns[..3 * results.variants.len().min(2)],
        )
    }));
    for (title, [fast, exact, error], factor) in [
        (BLER.0, ["fast_bler", "bit_true_bler", "bler_error"], BLER.3),
        (
            THROUGHPUT.0,
            [
                "fast_throughput_bps",
                "bit_true_throughput_bps",
                "throughput_bps_error",
            ],
            THROUGHPUT.3,
        ),
    ] {
        text += &tables.figures(
            title,
            &[
                ("fast", fast, None, factor),
                ("bit-true", exact, None, factor),
                ("difference", error, None, factor),
            ],
            "",
        );
    }
    text + &notes(results)
}
