//! A result's link budgets: from each required SNR to the maximum path loss (MPL) and the range.
//!
//! [`crate::channel::large_scale::link_budget`] has the equations. This module carries the
//! confidence intervals through them, and compares variants and physical channels.

use crate::channel::large_scale::link_budget::{LINES, Signal};
use crate::error::{Error, Result, Warning, WarningKind};
use crate::metrics::Metric;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config};
use crate::scenario::variants::{Variant, baseline_chain};
use crate::stats::interval::Estimate;

/// The names of the two lines that conclusions are drawn from.
const MPL: &str = "mpl_db";
const RANGE: &str = "range_m";

/// One value for each of [`LINES`].
type Lines = [Estimate; LINES.len()];

/// The budget of one variant, channel and target.
#[derive(Clone, Debug)]
pub struct Column {
    pub point: usize,
    pub variant: usize,
    pub channel: usize,
    pub target: f64,
    pub lines: Lines,
    /// Each line minus that of its baseline's column.
    pub changes: Option<Lines>,
    /// Whether the path-loss model holds at its range.
    pub valid: bool,
    /// Whether it limits the coverage: of several channels, each at its first target, it has the
    /// least MPL or cannot be told from the one that has.
    pub limits: bool,
}

impl Column {
    pub fn line(&self, metric: &str) -> Estimate {
        self.lines[line_number(metric)]
    }

    /// Whether its margins fall clearly short of the share of the area that they are meant for.
    pub fn covers_less_than_wanted(&self, config: &Config) -> bool {
        /// Three percentage points are within what the models can tell.
        const SLACK: f64 = 0.03;
        let margins = config.budget.terms.shadow_margins;
        let is_data = self.channel == 0 && !config.groups.is_empty();
        let own = if is_data {
            margins.data
        } else {
            margins.control
        };
        own.wanted_share
            .is_some_and(|wanted| own.covered_share < wanted - SLACK)
    }

    fn has(&self, metric: &str) -> bool {
        self.line(metric).value.is_finite()
    }
}

pub fn line_number(metric: &str) -> usize {
    LINES
        .iter()
        .position(|line| line.0 == metric)
        .expect("the budget has this line")
}

/// The budget of a scenario's PUSCH for a given required SNR, as (metric, value).
pub fn lines_at(scenario: &Scenario, snr_db: f64) -> impl Iterator<Item = (&'static str, f64)> {
    let config = &scenario.cases[0][0];
    let signal = ChannelKind::Pusch.uplink().budget_signal(config);
    let values = signal.map(|signal| config.budget.terms.lines(signal, snr_db));
    let names = LINES.into_iter().map(|line| line.0);
    names.zip(values.into_iter().flatten())
}

pub struct Budgets {
    /// By sweep point, channel, target and variant.
    pub columns: Vec<Column>,
    pub warnings: Vec<Warning>,
}

impl Budgets {
    /// `scenario` is the one that gave `results`, with any `[budget]`.
    pub fn new(scenario: &Scenario, results: &Results) -> Self {
        let mut budgets = Self {
            columns: Vec::new(),
            warnings: Vec::new(),
        };
        for point in 0..scenario.cases.len() {
            budgets.add_point(scenario, results, point);
        }
        budgets.warn_of_gaps();
        budgets.warnings.sort();
        budgets.warnings.dedup();
        budgets
    }

    /// # Errors
    /// If there is no budget at all.
    pub fn require(self, label: &str) -> Result<Self> {
        if self.columns.iter().any(|column| column.has(MPL)) {
            return Ok(self);
        }
        let mut warnings = self.warnings.iter();
        let cause = match warnings.find(|warning| warning.kind == WarningKind::NoLinkBudget) {
            Some(warning) => warning.text.as_str(),
            None if self.columns.is_empty() => {
                "a budget needs a link study with run.targets, and no [network]"
            }
            None => "none was found; `hopsim show` says why",
        };
        let message = format!("{label} has no required SNR to build a link budget on");
        Err(Error::input(message).help(cause))
    }

    fn warn(&mut self, kind: WarningKind, text: impl Into<String>) {
        self.warnings.push(Warning::new(kind, text));
    }

    fn add_point(&mut self, scenario: &Scenario, results: &Results, point: usize) {
        let cases = &scenario.cases[point];
        let first = self.columns.len();
        for (channel, (kind, goal)) in cases[0].channels().enumerate() {
            let signals = cases.iter().map(|case| kind.uplink().budget_signal(case));
            let Some(signals) = signals.collect::<Option<Vec<Signal>>>() else {
                self.warn(
                    WarningKind::NoLinkBudget,
                    "the PUSCH has no budget, as its groups of UEs differ in PRBs or HARQ; run \
                     each group alone",
                );
                continue;
            };
            for &target in &goal.targets {
                let source = ColumnSource {
                    results,
                    variants: &scenario.variants,
                    cases,
                    signals: &signals,
                    point,
                    channel,
                    target,
                };
                for (variant, baseline) in scenario.baselines().into_iter().enumerate() {
                    self.columns.push(source.column(variant, baseline));
                }
            }
        }
        if self.columns[first..]
            .iter()
            .any(|own| own.covers_less_than_wanted(&cases[own.variant]))
        {
            self.warn(
                WarningKind::DoubtfulFigure,
                "the shadow margin leaves out the wall's spread and the way indoors, so less of the \
                 area is covered than was asked for; budget.indoor_margin = true allows for them",
            );
        }
        for (variant, case) in cases.iter().enumerate() {
            mark_limiting_channel(&mut self.columns[first..], variant, results);
            self.warn_of_harq_gain(case);
            if cases.len() > 1 {
                self.warn_of_antennas(case);
            }
        }
    }

    fn warn_of_harq_gain(&mut self, config: &Config) {
        let mut groups = config.groups.iter();
        let simulates_harq = groups.any(|group| group.pusch.hopping.harq.transmissions > 1);
        if simulates_harq && config.budget.terms.harq_gain.0 > 0.0 {
            self.warn(
                WarningKind::DoubtfulSetting,
                "budget.harq_gain_db is left out: HARQ was simulated, so its gain is in the \
                 required SNR already",
            );
        }
    }

    fn warn_of_antennas(&mut self, config: &Config) {
        let antennas = config.channel().ports();
        let txrus = config.budget.receive_units;
        if txrus > antennas {
            let credited_db = config.budget.terms.combining_gain.0;
            let text = format!(
                "the hopping gain was found with {antennas} receive antennas and overstates that \
                 of {txrus} TXRUs, which have more diversity of their own, and for which the budget \
                 adds {credited_db:.0} dB; simulate the panel \
                 with receiver.array and a CDL or drawn channel, or lower budget.receive_units"
            );
            self.warn(WarningKind::DoubtfulFigure, text);
        }
    }

    fn warn_of_gaps(&mut self) {
        let with = |metric: &str| self.columns.iter().filter(|own| own.has(metric)).count();
        let with_mpl = with(MPL);
        let with_range = with(RANGE);
        if with_mpl < self.columns.len() {
            self.warn(
                WarningKind::MissingFigure,
                "some required SNR was not found, so its budget is missing; `hopsim show` says why",
            );
        }
        if with_range < with_mpl {
            self.warn(
                WarningKind::MissingFigure,
                "some range is missing, as the path loss is never as small or as large as the MPL",
            );
        }
        if self.columns.iter().any(|own| !own.valid && own.has(RANGE)) {
            self.warn(
                WarningKind::OutsideValidatedRange,
                "some range is outside the distances or frequencies that the path-loss model is \
                 valid for (TR 38.901 §7.4.1)",
            );
        }
    }
}

/// What the columns of one sweep point, channel and target are made from.
struct ColumnSource<'a> {
    results: &'a Results,
    variants: &'a [Variant],
    /// By variant, like `signals`.
    cases: &'a [Config],
    signals: &'a [Signal],
    point: usize,
    channel: usize,
    target: f64,
}

impl ColumnSource<'_> {
    fn column(&self, variant: usize, baseline: Option<usize>) -> Column {
        let lines = self.lines(variant, self.required_snr(variant));
        let propagation = &self.cases[variant].budget.terms.propagation;
        Column {
            point: self.point,
            variant,
            channel: self.channel,
            target: self.target,
            lines,
            changes: baseline.map(|baseline| self.changes(variant, baseline)),
            valid: propagation.is_valid(lines[line_number(RANGE)].value),
            limits: false,
        }
    }

    /// The simulated one, or what a vendor's figure for no hopping makes of it. At the first target,
    /// only the gains are then uncertain.
    fn required_snr(&self, variant: usize) -> Estimate {
        let simulated = self.estimate(variant, Metric::RequiredSnr);
        let given_db = self.cases[variant]
            .budget
            .baseline_snr_db
            .filter(|_| self.channel == 0);
        let Some(given_db) = given_db else {
            return simulated;
        };
        let first_target = self.results.channels[0].targets[0];
        let at_first = Self {
            target: first_target,
            ..*self
        };
        let value = simulated.value + given_db - at_first.estimate(0, Metric::RequiredSnr).value;
        let gains = baseline_chain(self.variants, variant).filter(|&own| own > 0);
        let half_width = if self.target == first_target {
            gains
                .map(|own| self.estimate(own, Metric::Gain).half_width())
                .sum()
        } else {
            simulated.half_width()
        };
        Estimate {
            value,
            low: value - half_width,
            high: value + half_width,
        }
    }

    fn estimate(&self, variant: usize, metric: Metric) -> Estimate {
        self.results
            .cells_of(self.point, self.channel, variant)
            .iter()
            .find(|entry| entry.metric == metric && entry.target == Some(self.target))
            .map_or(Estimate::MISSING, |entry| entry.estimate)
    }

    /// Each line is monotonic in the SNR, so the ends of the SNR's interval give those of the line.
    fn lines(&self, variant: usize, snr_db: Estimate) -> Lines {
        let terms = &self.cases[variant].budget.terms;
        let values = terms.lines(self.signals[variant], snr_db.value);
        let at_low = terms.lines(self.signals[variant], snr_db.low);
        let at_high = terms.lines(self.signals[variant], snr_db.high);
        std::array::from_fn(|line| {
            let falls = at_low[line] > at_high[line];
            Estimate {
                value: values[line],
                low: if falls { at_high[line] } else { at_low[line] },
                high: if falls { at_low[line] } else { at_high[line] },
            }
        })
    }

    /// Each line minus the baseline's. The intervals come from that of the gain, which is paired
    /// and therefore narrower than those of the two SNRs together.
    fn changes(&self, variant: usize, baseline: usize) -> Lines {
        let gain = self.estimate(variant, Metric::Gain);
        let baseline_snr = self.required_snr(baseline);
        let own_snr = Estimate {
            value: baseline_snr.value - gain.value,
            low: baseline_snr.value - gain.high,
            high: baseline_snr.value - gain.low,
        };
        let own = self.lines(variant, own_snr);
        let before = self.lines(baseline, baseline_snr);
        std::array::from_fn(|line| Estimate {
            value: own[line].value - before[line].value,
            low: own[line].low - before[line].value,
            high: own[line].high - before[line].value,
        })
    }
}

/// Sets [`Column::limits`] for one variant. No channel is named while another's MPL is unknown.
fn mark_limiting_channel(columns: &mut [Column], variant: usize, results: &Results) {
    let is_at_first_target = |column: &&mut Column| {
        column.variant == variant
            && results.channels[column.channel].targets.first() == Some(&column.target)
    };
    let compared = Vec::from_iter(columns.iter_mut().filter(is_at_first_target));
    if compared.len() < 2 || !compared.iter().all(|column| column.has(MPL)) {
        return;
    }
    let least = compared
        .iter()
        .map(|column| column.line(MPL))
        .min_by(|a, b| a.value.total_cmp(&b.value))
        .unwrap_or_default();
    for column in compared {
        let mpl = column.line(MPL);
        column.limits = mpl.value == least.value || mpl.low <= least.high;
    }
}
