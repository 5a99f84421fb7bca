//! A result's link budgets: the required SNRs, carried through with their intervals.

use std::path::Path;

use crate::channel::large_scale::link_budget::{LINES, Signal};
use crate::error::{Error, Result, Warning, WarningKind};
use crate::metrics::Metric;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config};
use crate::stats::interval::Estimate;

type Lines = [Estimate; LINES.len()];

/// The budget of one variant, channel and target.
#[derive(Clone, Debug)]
pub struct Column {
    pub point: usize,
    pub variant: usize,
    pub channel: usize,
    pub target: f64,
    pub lines: Lines,
    /// Against its baseline's column.
    pub changes: Option<Lines>,
    /// Whether the path-loss model holds at its range.
    pub valid: bool,
    /// Whether it has the least path loss of several channels, each at its first target.
    pub limits: bool,
}

impl Column {
    pub fn line(&self, metric: &str) -> Estimate {
        self.lines[line_number(metric)]
    }
}

pub fn line_number(metric: &str) -> usize {
    LINES
        .iter()
        .position(|line| line.0 == metric)
        .expect("the budget has this line")
}

pub struct Budgets {
    /// By sweep point, channel, target and variant.
    pub columns: Vec<Column>,
    pub warnings: Vec<Warning>,
}

/// The budget of a scenario's PUSCH for a given required SNR, as (metric, value).
pub fn lines_at(scenario: &Scenario, snr_db: f64) -> impl Iterator<Item = (&'static str, f64)> {
    let settings = &scenario.cases[0][0];
    LINES.into_iter().map(|line| line.0).zip(
        ChannelKind::Pusch
            .uplink()
            .budget_signal(settings)
            .into_iter()
            .flat_map(move |signal| settings.budget.terms.lines(signal, snr_db)),
    )
}

/// Each line is monotonic in the SNR, so the ends of the SNR's interval give those of the line's.
fn carried(settings: &Config, signal: Signal, snr: Estimate) -> Lines {
    let [value, a, b] =
        [snr.value, snr.low, snr.high].map(|snr_db| settings.budget.terms.lines(signal, snr_db));
    let sorted = |a: f64, b: f64| if a > b { (b, a) } else { (a, b) };
    std::array::from_fn(|at| Estimate {
        value: value[at],
        low: sorted(a[at], b[at]).0,
        high: sorted(a[at], b[at]).1,
    })
}

fn cautions(settings: &Config, variants: usize) -> impl Iterator<Item = Warning> {
    let (budget, harq) = (
        &settings.budget,
        settings
            .groups
            .iter()
            .any(|group| group.pusch.hopping.harq.transmissions > 1),
    );
    let pusch = settings.groups.first().map(|group| &group.ues);
    let users = pusch
        .or(settings.pucch.as_ref().map(|pucch| &pucch.ues))
        .or(settings.srs.as_ref().map(|srs| &srs.ues));
    let (chains, units) = (
        users.map_or(1, |users| users.channel.antennas),
        budget.receive_units,
    );
    let twice = (harq && budget.terms.harq_gain.0 > 0.0).then(|| {
        "budget.harq_gain_db is left out: HARQ was simulated, so its gain is in the required SNR already".to_owned()
    });
    let many = (units > chains && variants > 1).then(|| {
        format!("the hopping gain was found with {chains} receive antennas and overstates that of {units} receive units, which have more diversity of their own; simulate more with receiver.antennas, or lower budget.receive_units")
    });
    twice
        .into_iter()
        .chain(many)
        .map(|text| Warning::new(WarningKind::DoubtfulSetting, text))
}

impl Budgets {
    /// `scenario` is the one that gave `results`, with any `[budget]`.
    pub fn new(scenario: &Scenario, results: &Results) -> Self {
        let (mut columns, mut warnings) = (Vec::<Column>::new(), Vec::new());
        for (point, cases) in scenario.cases.iter().enumerate() {
            let first = columns.len();
            for (channel, (kind, goal)) in cases[0].channels().enumerate() {
                let Some(signals) = cases
                    .iter()
                    .map(|case| kind.uplink().budget_signal(case))
                    .collect::<Option<Vec<Signal>>>()
                else {
                    warnings.push(
                        Warning::new(WarningKind::NoLinkBudget, "the PUSCH has no budget, as its groups of UEs differ in PRBs or HARQ; run each group alone"),
                    );
                    continue;
                };
                for &target in &goal.targets {
                    let get = |variant: usize, metric: Metric| {
                        let mut cells = results.cells_of(point, channel, variant).iter();
                        cells
                            .find(|cell| cell.metric == metric && cell.target == Some(target))
                            .map_or(Estimate::MISSING, |cell| cell.estimate)
                    };
                    let lines = |variant: usize, snr: Estimate| {
                        carried(&cases[variant], signals[variant], snr)
                    };
                    columns.extend(scenario.baselines().into_iter().enumerate().map(
                        |(variant, baseline)| {
                            let (own, gain) = (
                                lines(variant, get(variant, Metric::RequiredSnr)),
                                get(variant, Metric::Gain),
                            );
                            // The gain's interval is the paired one, and narrower than the two SNRs' together.
                            let change = |baseline: usize| {
                                let snr = get(baseline, Metric::RequiredSnr);
                                let moved = lines(
                                    variant,
                                    Estimate {
                                        value: snr.value - gain.value,
                                        low: snr.value - gain.high,
                                        high: snr.value - gain.low,
                                    },
                                );
                                let before = lines(baseline, snr).map(|line| line.value);
                                std::array::from_fn(|at| Estimate {
                                    value: moved[at].value - before[at],
                                    low: moved[at].low - before[at],
                                    high: moved[at].high - before[at],
                                })
                            };
                            let valid = cases[variant]
                                .budget
                                .terms
                                .propagation
                                .is_valid(own[line_number("range_m")].value);
                            Column {
                                point,
                                variant,
                                channel,
                                target,
                                lines: own,
                                changes: baseline.map(change),
                                valid,
                                limits: false,
                            }
                        },
                    ));
                }
            }
            (0..cases.len())
                .for_each(|variant| mark_limit(&mut columns[first..], variant, results));
            warnings.extend(cases.iter().flat_map(|case| cautions(case, cases.len())));
        }
        let found = |metric: &str| {
            columns
                .iter()
                .filter(|column| column.line(metric).value.is_finite())
                .count()
        };
        let notes = [
            (
                found("mpl_db") < columns.len(),
                WarningKind::MissingFigure,
                "some required SNR was not found, so its budget is missing; `hopsim show` says why",
            ),
            (
                found("range_m") < found("mpl_db"),
                WarningKind::MissingFigure,
                "some range is missing, as the path loss is never as small or as large as the MPL",
            ),
            (
                columns
                    .iter()
                    .any(|column| !column.valid && column.line("range_m").value.is_finite()),
                WarningKind::OutsideValidatedRange,
                "some range is outside the distances or frequencies that the path-loss model is valid for (TR 38.901 §7.4.1)",
            ),
        ];
        warnings.extend(
            notes
                .into_iter()
                .filter(|note| note.0)
                .map(|note| Warning::new(note.1, note.2)),
        );
        warnings.sort();
        warnings.dedup();
        Self { columns, warnings }
    }

    /// # Errors
    /// If there is no budget at all.
    pub fn require(self, path: &Path) -> Result<Self> {
        let cause = match self
            .warnings
            .iter()
            .find(|warning| warning.kind == WarningKind::NoLinkBudget)
        {
            _ if self
                .columns
                .iter()
                .any(|column| column.line("mpl_db").value.is_finite()) =>
            {
                return Ok(self);
            }
            Some(warning) => warning.text.as_str(),
            None if self.columns.is_empty() => {
                "a budget needs a link study with run.targets, and no [network]"
            }
            None => "none was found; `hopsim show` says why",
        };
        Err(Error::input(format!(
            "{} has no required SNR to build a link budget on",
            path.display()
        ))
        .help(cause))
    }
}

/// No channel is named while another's path loss is unknown.
fn mark_limit(columns: &mut [Column], variant: usize, results: &Results) {
    let is_first = |column: &&mut Column| {
        column.variant == variant
            && results.channels[column.channel].targets.first() == Some(&column.target)
    };
    let firsts = Vec::from_iter(columns.iter_mut().filter(is_first));
    if firsts.len() > 1
        && firsts
            .iter()
            .all(|column| column.line("mpl_db").value.is_finite())
    {
        let least = firsts
            .iter()
            .map(|column| column.line("mpl_db"))
            .min_by(|a, b| a.value.total_cmp(&b.value))
            .unwrap_or_default();
        firsts.into_iter().for_each(|column| {
            column.limits = column.line("mpl_db").value == least.value
                || column.line("mpl_db").low <= least.high
        });
    }
}
