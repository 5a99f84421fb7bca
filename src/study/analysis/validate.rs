//! Comparing the fast engine with the bit-true one, on one scenario and the same channels.
//!
//! One experiment holds each variant twice, first on the bit-true engine and then on the fast one.
//! The engines are thus paired like variants, and their difference has a paired interval.

use std::sync::Mutex;

use rayon::prelude::*;

use super::measurement::{Measurement, curve};
use crate::error::{Error, Result};
use crate::metrics::{Form, Metric};
use crate::results::{Entry, Results, Row};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config, Driver, EngineKind, Goal};
use crate::sim::pusch::metrics::values;
use crate::sim::uplink::with_experiment;
use crate::stats::interval::{Estimate, jackknife};
use crate::study::run::outline::outline;
use crate::study::run::runner::Runner;
use crate::study::run::state::{Part, RunState, lock};

/// What is compared at each SNR where there are no targets.
const COMPARED: [Metric; 2] = [Metric::Bler, Metric::Throughput];

/// For each variant and target, the required SNR and the gain on each engine, and the fast engine's
/// error in them.
pub fn compare(scenario: &Scenario, state: &RunState) -> Result<Results> {
    scenario.check_runnable()?;
    if scenario.cases[0][0].groups.is_empty() {
        return Err(Error::input(
            "validate compares the engines on a PUSCH, and the scenario has none",
        )
        .help("both engines use the same real receiver for the PUCCH and the SRS"));
    }
    let mut results = outline(scenario);
    results.cells = (0..scenario.cases.len())
        .into_par_iter()
        .flat_map_iter(|point| compare_point(scenario, point, &state.parts[point]))
        .collect();
    let is_missing = |entry: &Entry| !entry.estimate.half_width().is_finite();
    if results.cells.iter().any(is_missing) {
        results.warnings.push(
            "some figure or its interval could not be found; `hopsim run` on each engine says why"
                .to_owned(),
        );
    }
    Ok(results)
}

/// The rows that `hopsim validate` prints.
///
/// # Errors
/// If the scenario cannot be run, or has no PUSCH.
pub fn rows(scenario: &Scenario) -> Result<Vec<Row>> {
    let results = compare(scenario, &RunState::new(scenario, None))?;
    Ok(results.rows().collect())
}

fn compare_point(scenario: &Scenario, point: usize, part: &Mutex<Part>) -> Vec<Entry> {
    let cases = &scenario.cases[point];
    let baselines = scenario.baselines();
    let mut both_cases = Vec::new();
    let mut both_baselines = Vec::new();
    for engine in [EngineKind::BitTrue, EngineKind::Fast] {
        let first = both_cases.len();
        for (case, baseline) in cases.iter().zip(&baselines) {
            both_cases.push(on_engine(engine, case));
            both_baselines.push(baseline.map(|baseline| first + baseline));
        }
    }
    let variants = Vec::from_iter(&both_cases);
    with_experiment(
        ChannelKind::Pusch,
        &variants,
        &both_baselines,
        |experiment| {
            Runner::new(experiment, &both_baselines, part).run(None);
        },
    );

    let part = lock(part);
    let comparison = Comparison {
        point,
        cases,
        goal: &cases[0].groups[0].pusch.goal,
        measurements: part.runs.iter().map(Measurement::of_run).collect(),
    };
    let mut entries = Vec::new();
    for (variant, &baseline) in baselines.iter().enumerate() {
        for &target in &comparison.goal.targets {
            entries.extend(comparison.at_target(variant, baseline, target));
        }
        if comparison.goal.targets.is_empty() {
            entries.extend(comparison.at_each_snr(variant));
        }
    }
    entries
}

/// A case on one engine. It goes through the event loop, where both engines draw the same taps.
fn on_engine(engine: EngineKind, case: &Config) -> Config {
    let mut case = case.clone();
    case.run.engine = engine;
    case.run.driver = Driver::EventLoop;
    case
}

/// One required SNR in a sum, by the index of its variant in the doubled experiment.
#[derive(Clone, Copy)]
enum Term {
    Plus(usize),
    Minus(usize),
}

/// What both engines measured at one sweep point.
struct Comparison<'a> {
    point: usize,
    cases: &'a [Config],
    goal: &'a Goal,
    measurements: Vec<Measurement<'a>>,
}

impl Comparison<'_> {
    /// The index of a variant on the fast engine. On the bit-true one it keeps its own.
    fn fast(&self, variant: usize) -> usize {
        self.cases.len() + variant
    }

    fn entry(&self, variant: usize, metric: String, estimate: Estimate) -> Entry {
        Entry {
            point: self.point,
            variant,
            metric,
            estimate,
            ..Entry::default()
        }
    }

    fn at_target(&self, variant: usize, baseline: Option<usize>, target: f64) -> Vec<Entry> {
        use Term::{Minus, Plus};
        let entry = |metric: Metric, form: Form, terms: &[Term]| Entry {
            target: Some(target),
            ..self.entry(variant, metric.row_name(form), self.sum_db(terms, target))
        };
        let fast = self.fast(variant);
        let mut entries = vec![
            entry(Metric::RequiredSnr, Form::Fast, &[Plus(fast)]),
            entry(Metric::RequiredSnr, Form::BitTrue, &[Plus(variant)]),
            entry(
                Metric::RequiredSnr,
                Form::EngineError,
                &[Plus(fast), Minus(variant)],
            ),
        ];
        if let Some(baseline) = baseline {
            let fast_baseline = self.fast(baseline);
            let fast_gain = [Plus(fast_baseline), Minus(fast)];
            let bit_true_gain = [Plus(baseline), Minus(variant)];
            let error = [
                Plus(fast_baseline),
                Minus(fast),
                Minus(baseline),
                Plus(variant),
            ];
            entries.extend([
                entry(Metric::Gain, Form::Fast, &fast_gain),
                entry(Metric::Gain, Form::BitTrue, &bit_true_gain),
                entry(Metric::Gain, Form::EngineError, &error),
            ]);
        }
        entries
    }

    /// A sum of required SNRs, with a paired interval like that of a gain.
    fn sum_db(&self, terms: &[Term], target: f64) -> Estimate {
        let mut signed_crossings = Vec::new();
        let mut filled = 0;
        for &term in terms {
            let (Term::Plus(variant) | Term::Minus(variant)) = term;
            let own = curve(&self.measurements, variant, self.goal.metric);
            let Ok(crossing) = own.crossing(target) else {
                return Estimate::MISSING;
            };
            let sign: f64 = match term {
                Term::Plus(_) => 1.0,
                Term::Minus(_) => -1.0,
            };
            filled |= crossing.filled();
            signed_crossings.push((sign, crossing));
        }
        jackknife(filled, |omitted| {
            signed_crossings
                .iter()
                .map(|(sign, crossing)| sign * crossing.snr_db(omitted))
                .sum()
        })
    }

    fn at_each_snr(&self, variant: usize) -> Vec<Entry> {
        let config = &self.cases[variant];
        let of = |index: usize| {
            self.measurements
                .iter()
                .filter(move |own| own.variant == index)
        };
        let metrics = |own: &Measurement| values(config, &config.groups, &own.folds);
        let mut entries = Vec::new();
        for (bit_true, fast) in of(variant).zip(of(self.fast(variant))) {
            let snr_db = bit_true.row_snr_db();
            let pairs = metrics(bit_true).into_iter().zip(metrics(fast));
            for (bit_true, fast) in pairs {
                let metric = bit_true.metric;
                let bit_true = bit_true.measure;
                let fast = fast.measure;
                let entry = |form: Form, estimate: Estimate| Entry {
                    snr_db,
                    ..self.entry(variant, metric.row_name(form), estimate)
                };
                if COMPARED.contains(&metric) {
                    entries.extend([
                        entry(Form::Fast, fast.estimate),
                        entry(Form::BitTrue, bit_true.estimate),
                        entry(Form::EngineError, fast.minus(&bit_true)),
                    ]);
                }
            }
        }
        entries
    }
}
