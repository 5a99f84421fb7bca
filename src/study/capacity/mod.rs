//! The largest load at which each variant meets a limit.
//!
//! The scenario is run at one load after another, by doubling and then by bisection. Every run has
//! all variants and the same seed, so neighbouring loads share their UEs and differences are paired.
//! The interval of a capacity is where the two ends of the metric's interval cross the limit.

mod curve;

use super::analysis::deciding::chosen_objectives;
use super::objective::{MetricChoice, Objective};
use super::steps::Steps;
use crate::error::{Error, Result, excerpt};
use crate::metrics::{Better, Metric};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::ChannelKind;
use crate::stats::interval::{Estimate, Measure};
use curve::{Bound, Bracket, Limit, LoadCurve, Sample};

/// 3GPP's voice capacity is the load at which this share of the UEs is satisfied.
const SATISFIED_SHARE: f64 = 0.95;
/// A crossing is interpolated between loads that are this share apart, and an end of its interval
/// between those that are that share apart.
const STEP: f64 = 0.1;
const BOUND_STEP: f64 = 0.3;
/// The load is sought within this factor of the scenario's, either way.
const REACH: f64 = 4096.0;
/// An end of the interval is sought within this factor of the capacity.
const BOUND_REACH: f64 = 4.0;
/// The keys that count UEs end so.
const COUNTS: [&str; 3] = ["ues.count", "pucch.ues", "srs.ues"];

/// What `hopsim capacity` searches, and against which limit.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CapacityOptions {
    /// The load key; by default the number of UEs.
    pub key: Option<String>,
    /// The metric that has a limit; by default `satisfied_fraction`.
    pub choice: MetricChoice,
    /// By default 0.95 of the UEs, or `traffic.max_loss` of the packets.
    pub limit: Option<f64>,
}

/// One variant's capacity. An end of an interval is missing if the search did not find it.
#[derive(Clone, Copy, Debug)]
pub struct VariantCapacity {
    pub estimate: Estimate,
    /// Against its baseline.
    pub change: Option<Estimate>,
}

/// The search at one sweep point and SNR.
pub struct Capacity {
    pub point: usize,
    pub channel: usize,
    pub objective: Objective,
    pub limit: f64,
    pub variants: Vec<VariantCapacity>,
    /// Each load that was run, with each variant's metric.
    pub samples: Vec<(f64, Vec<Measure>)>,
}

pub struct Capacities {
    pub key: String,
    pub is_whole: bool,
    pub searches: Vec<Capacity>,
    pub warnings: Vec<String>,
}

pub fn capacity(
    scenario: &Scenario,
    options: &CapacityOptions,
    steps: &Steps,
) -> Result<Capacities> {
    scenario.check_runnable()?;
    options.choice.check()?;
    let key = options.key.clone().unwrap_or_else(|| usual_key(scenario));
    if scenario.sweep.iter().any(|axis| axis.key == key) {
        let message = format!(
            "--key {} is swept, and cannot be searched too",
            excerpt(&key)
        );
        return Err(Error::input(message).help("take it out of [sweep]"));
    }
    let mut choice = options.choice.clone();
    choice
        .metric
        .get_or_insert_with(|| Metric::SatisfiedFraction.name().to_owned());
    let mut all = Capacities {
        is_whole: COUNTS.iter().any(|count| key.ends_with(count))
            || scenario
                .value_of(&key)
                .is_some_and(|value| value.is_integer()),
        key,
        searches: Vec::new(),
        warnings: Vec::new(),
    };
    for point in 0..scenario.cases.len() {
        for at_snr in at_each_snr(&scenario.at_point(point)?, &choice)? {
            let mut search = Search::begin(&at_snr, &all, (&choice, options.limit), steps)?;
            let variants = search.all_variants()?;
            for warning in search.warnings_near(&variants) {
                if !all.warnings.contains(&warning) {
                    all.warnings.push(warning);
                }
            }
            let (channel, objective) = (search.channel, search.objective);
            let samples = search
                .runs
                .into_iter()
                .map(|run| (run.load, run.measures))
                .collect();
            let limit = search.limit.value;
            all.searches.push(Capacity {
                point,
                channel,
                objective,
                limit,
                variants,
                samples,
            });
        }
    }
    Ok(all)
}

/// The number of UEs of the largest group, or else of the first channel.
fn usual_key(scenario: &Scenario) -> String {
    let config = &scenario.cases[0][0];
    match config
        .groups
        .iter()
        .rev()
        .max_by_key(|group| group.ues.count)
    {
        Some(group) if group.name.is_empty() => COUNTS[0].to_owned(),
        Some(group) => format!("group.{}.{}", group.name, COUNTS[0]),
        None if config.pucch.is_some() => COUNTS[1].to_owned(),
        None => COUNTS[2].to_owned(),
    }
}

/// The scenario at each of its listed SNRs, unless the metric needs none.
fn at_each_snr(scenario: &Scenario, choice: &MetricChoice) -> Result<Vec<Scenario>> {
    let config = &scenario.cases[0][0];
    if config.network.is_some() || choice.metric.as_deref() == Some(Metric::RequiredSnr.name()) {
        return Ok(vec![scenario.clone()]);
    }
    let Some(snrs_db) = &config.run.snrs_db else {
        return Err(
            Error::input("a capacity needs the SNR at which the UEs arrive")
                .help("give it with --set run.snr_db=5, or add a [network]"),
        );
    };
    let at = |&snr_db: &f64| scenario.with_settings(&scenario.settings_for_snr(snr_db));
    snrs_db.iter().map(at).collect()
}

struct LoadRun {
    load: f64,
    /// By variant.
    measures: Vec<Measure>,
    warnings: Vec<String>,
}

struct Search<'a> {
    scenario: &'a Scenario,
    key: String,
    is_whole: bool,
    channel: usize,
    objective: Objective,
    limit: Limit,
    /// By rising load.
    runs: Vec<LoadRun>,
    /// The loads that can be run lie between these two.
    ends: [f64; 2],
    notes: Vec<String>,
    steps: &'a Steps,
}

impl<'a> Search<'a> {
    /// Runs the scenario's own load, which also shows whether it has the metric.
    fn begin(
        scenario: &'a Scenario,
        of: &Capacities,
        (choice, limit): (&MetricChoice, Option<f64>),
        steps: &'a Steps,
    ) -> Result<Self> {
        let key = &of.key;
        let is_count = COUNTS.iter().any(|count| key.ends_with(count));
        // One UE may be no cell at all, with other metrics.
        let own = scenario
            .number_of(key)
            .map(|load| if is_count { load.max(2.0) } else { load });
        let Some(load) = own.filter(|&load| load > 0.0) else {
            let message = format!(
                "--key {} is no number above 0 in this scenario",
                excerpt(key)
            );
            return Err(Error::input(message)
                .help("give it a value to start from, as in --set ues.count=10"));
        };
        steps.report(0.0, format!("{key} = {load}"));
        let loaded = scenario.with_settings(&[format!("{key}={load}")])?;
        let results = steps.run(&loaded)?;
        let mut objectives = chosen_objectives(&loaded, &results, choice)?;
        let is_loaded = |kind: ChannelKind| key.starts_with(kind.name());
        let at = objectives.iter().position(|(_, own)| is_loaded(own.kind));
        let (channel, objective) = objectives.swap_remove(at.unwrap_or(0));
        let mut search = Self {
            limit: limit_of(scenario, &objective, limit)?,
            scenario,
            key: key.clone(),
            is_whole: of.is_whole,
            channel,
            objective,
            runs: Vec::new(),
            ends: [load / REACH, load * REACH],
            notes: Vec::new(),
            steps,
        };
        search.add(load, &loaded, &results);
        if search.objective.metric == Metric::SatisfiedFraction
            && search.runs[0].measures[0].estimate.value.is_nan()
        {
            let message = "a UE has too few packets in a drop to be held to traffic.max_loss";
            return Err(Error::input(message).help(
                "take --metric late_or_lost_rate, which pools all UEs, or raise run.drop_trials",
            ));
        }
        Ok(search)
    }

    fn add(&mut self, load: f64, loaded: &Scenario, results: &Results) {
        let run = LoadRun {
            load,
            measures: self
                .objective
                .measure_all(&loaded.cases[0], results, (0, self.channel)),
            warnings: results.warnings.clone(),
        };
        let at = self.runs.partition_point(|other| other.load < load);
        self.runs.insert(at, run);
    }

    fn curve(&self, variant: usize) -> LoadCurve<'_> {
        let samples = self.runs.iter().map(|run| Sample {
            load: run.load,
            measure: &run.measures[variant],
        });
        LoadCurve {
            limit: self.limit,
            samples: samples.collect(),
        }
    }

    /// The load that would tell most about a crossing; `None` once it is enclosed closely enough,
    /// or if it lies beyond the `range`.
    fn next_load(&self, bracket: Bracket, step: f64, range: [f64; 2]) -> Option<f64> {
        let [least, most] = [range[0].max(self.ends[0]), range[1].min(self.ends[1])];
        let (below, above, wanted) = match (bracket.meets, bracket.fails) {
            (Some(meets), Some(fails)) => (meets.load, fails.load, f64::INFINITY),
            (Some(meets), None) => (meets.load, most, 2.0 * meets.load),
            (None, Some(fails)) => (least, fails.load, 0.5 * fails.load),
            (None, None) => return None,
        };
        if above <= below * (1.0 + step) {
            return None;
        }
        // Next to a load that was refused, the search closes in on the last that is not.
        let load = if below < wanted && wanted < above {
            wanted
        } else {
            (below * above).sqrt()
        };
        let load = if self.is_whole {
            load.round()
        } else {
            three_digits(load)
        };
        (below < load && load < above).then_some(load)
    }

    fn enclose(&mut self, variant: usize, bound: Bound, step: f64, range: [f64; 2]) -> Result<()> {
        while let Some(load) = self.next_load(self.curve(variant).bracket(bound), step, range) {
            let done = variant as f64 / self.scenario.variants.len() as f64;
            self.steps.report(
                done,
                format!("run {}: {} = {load}", self.runs.len() + 1, self.key),
            );
            let loaded = self
                .scenario
                .with_settings(&[format!("{}={load}", self.key)]);
            match loaded.and_then(|loaded| loaded.check_runnable().map(|()| loaded)) {
                Ok(loaded) => self.add(load, &loaded, &self.steps.run(&loaded)?),
                Err(_) if load < self.runs[0].load => self.ends[0] = load,
                Err(_) if load > self.runs[self.runs.len() - 1].load => self.ends[1] = load,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn all_variants(&mut self) -> Result<Vec<VariantCapacity>> {
        let count = self.scenario.variants.len();
        for variant in 0..count {
            self.enclose(variant, Bound::Likeliest, STEP, [0.0, f64::INFINITY])?;
            let Bracket { meets, fails } = self.curve(variant).bracket(Bound::Likeliest);
            let near = meets.or(fails).map_or(1.0, |sample| sample.load);
            for bound in [Bound::Worst, Bound::Best] {
                self.enclose(
                    variant,
                    bound,
                    BOUND_STEP,
                    [near / BOUND_REACH, near * BOUND_REACH],
                )?;
            }
        }
        let estimates = Vec::from_iter((0..count).map(|variant| self.estimate(variant)));
        let capacity = |(variant, baseline): (usize, Option<usize>)| VariantCapacity {
            estimate: estimates[variant],
            change: baseline.map(|baseline| self.change([variant, baseline], &estimates)),
        };
        Ok(self
            .scenario
            .baselines()
            .into_iter()
            .enumerate()
            .map(capacity)
            .collect())
    }

    fn rounded_down(&self, load: f64) -> f64 {
        if self.is_whole { load.floor() } else { load }
    }

    /// A capacity is given only if some load is shown to meet the limit, or the least to miss it.
    fn estimate(&mut self, variant: usize) -> Estimate {
        let curve = self.curve(variant);
        let crossing = |bound| {
            curve
                .crossing(bound)
                .map_or(f64::NAN, |load| self.rounded_down(load))
        };
        let sure = curve
            .bracket(Bound::Worst)
            .meets
            .map(|sample| self.rounded_down(sample.load));
        let [least, most] = [self.runs[0].load, self.runs[self.runs.len() - 1].load];
        let (estimate, note) = match sure {
            None if curve.bracket(Bound::Best).meets.is_none() => (
                if self.is_whole && least == 1.0 { Estimate::exact(0.0) } else { Estimate::MISSING },
                Some(format!("misses the limit even with {} = {least}", self.key)),
            ),
            None => (
                Estimate::MISSING,
                Some("has no capacity, as too few packets were counted to show that any load meets the limit; run more trials or drops".to_owned()),
            ),
            Some(sure) => {
                let estimate = Estimate {
                    value: crossing(Bound::Likeliest),
                    low: crossing(Bound::Worst).max(sure),
                    high: crossing(Bound::Best),
                };
                let note = format!("still meets the limit with {} = {most}, the most that was tried", self.key);
                (estimate, estimate.value.is_nan().then_some(note))
            }
        };
        let name = &self.scenario.variants[variant].name;
        self.notes
            .extend(note.map(|note| format!("variant {name} {note}")));
        estimate
    }

    fn change(&self, pair: [usize; 2], estimates: &[Estimate]) -> Estimate {
        let [own, baseline] = pair.map(|variant| estimates[variant]);
        let value = own.value - baseline.value;
        match pair.map(|variant| self.curve(variant).paired_crossing()) {
            [Some(own), Some(baseline)] if value.is_finite() => {
                let paired = own.minus(&baseline);
                let base = baseline.estimate.value;
                let rounded =
                    |change: f64| self.rounded_down(base + change) - self.rounded_down(base);
                Estimate {
                    value,
                    low: rounded(paired.low),
                    high: rounded(paired.high),
                }
            }
            _ => Estimate {
                value,
                low: own.low - baseline.high,
                high: own.high - baseline.low,
            },
        }
    }

    /// The search's own notes, and the warnings of the runs at which the variants just meet the limit.
    fn warnings_near(&self, variants: &[VariantCapacity]) -> Vec<String> {
        let mut warnings = self.notes.clone();
        for variant in variants {
            let below = self
                .runs
                .iter()
                .rfind(|run| run.load <= variant.estimate.value);
            warnings.extend_from_slice(&below.unwrap_or(&self.runs[0]).warnings);
        }
        warnings
    }
}

fn three_digits(load: f64) -> f64 {
    format!("{load:.2e}").parse().unwrap_or(load)
}

fn limit_of(scenario: &Scenario, objective: &Objective, given: Option<f64>) -> Result<Limit> {
    let metric = objective.metric;
    let limits = scenario.cases[0][0]
        .groups
        .iter()
        .map(|group| group.service.max_loss);
    let usual = match metric {
        Metric::SatisfiedFraction => Some(SATISFIED_SHARE),
        Metric::LateOrLostRate => limits.reduce(f64::min).filter(|&limit| limit > 0.0),
        _ => None,
    };
    if metric.info().better == Better::Neither {
        return Err(
            Error::input(format!("--metric {metric} has no better or worse side"))
                .help("take one such as late_or_lost_rate"),
        );
    }
    let Some(value) = given.or(usual) else {
        return Err(Error::input(format!("--metric {metric} needs a --limit"))
            .help("give it in the metric's stored unit, such as 0.01 for 1 %"));
    };
    let is_share = metric.unit().shown == "%";
    if !value.is_finite() || (is_share && !(0.0 < value && value < 1.0)) {
        return Err(
            Error::input(format!("--limit {value} is out of range for {metric}"))
                .help("a share lies between 0 and 1, such as 0.01 for 1 %"),
        );
    }
    Ok(Limit {
        value,
        sign: objective.sign(),
    })
}
