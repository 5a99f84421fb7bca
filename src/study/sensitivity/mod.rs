//! Whether a result holds: the study again, with one assumption changed at a time.
//!
//! [`assumptions`] lists the changes, this file runs them, and [`verdict`] says what they show.

pub mod assumptions;
pub mod verdict;

use super::analysis::deciding::chosen_objectives;
use super::objective::{MetricChoice, Objective};
use super::steps::Steps;
use crate::error::{Error, Result};
use crate::metrics::Metric;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::Stop;
use crate::stats::interval::{Estimate, Measure};
use assumptions::Change;

/// The assumptions move a result far more than its noise, so the runs may be this much coarser.
const COARSENING: f64 = 1.5;

/// One channel's variants at one sweep point, under each assumption.
pub struct Comparison {
    pub point: usize,
    pub channel: usize,
    pub objective: Objective,
    /// By variant: its baseline.
    pub baselines: Vec<Option<usize>>,
    /// By variant, for the scenario as given.
    pub as_given: Vec<Measure>,
    /// By change, then variant.
    pub changed: Vec<Vec<Measure>>,
}

impl Comparison {
    /// A variant's gain, or its change in any other metric. Without a baseline it is its value.
    pub fn effect(&self, measures: &[Measure], variant: usize) -> Estimate {
        let Some(baseline) = self.baselines[variant] else {
            return measures[variant].estimate;
        };
        let change = measures[variant].minus(&measures[baseline]);
        if self.objective.target.is_some() {
            change.negated()
        } else {
            change
        }
    }
}

pub struct Sensitivity {
    pub changes: Vec<Change>,
    pub comparisons: Vec<Comparison>,
    /// Those of the runs. One that only a change draws begins with that change.
    pub warnings: Vec<String>,
}

/// What `hopsim sensitivity` varies, and what it compares.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SensitivityOptions {
    /// The figure whose sensitivity is sought.
    pub choice: MetricChoice,
    /// Each is a `KEY=[V1,V2]`, which replaces the values that are tried for that key.
    pub varied: Vec<String>,
}

pub fn sensitivity(
    scenario: &Scenario,
    options: &SensitivityOptions,
    steps: &Steps,
) -> Result<Sensitivity> {
    let SensitivityOptions { choice, varied } = options;
    choice.check()?;
    let changes = assumptions::changes(scenario, varied)?;
    steps.report(0.0, "the scenario as given".to_owned());
    let given = prepared(scenario, choice, steps)?;
    let trials = legal_trials(&given, changes)?;
    let results = steps.run(&given)?;
    let mut comparisons = Vec::new();
    for point in 0..given.cases.len() {
        for (channel, objective) in chosen_objectives(&given, &results, choice)? {
            comparisons.push(Comparison {
                as_given: objective.measure_all(&given.cases[point], &results, (point, channel)),
                baselines: given.baselines(),
                changed: Vec::new(),
                point,
                channel,
                objective,
            });
        }
    }
    let mut warnings = results.warnings.clone();
    for (done, (change, changed)) in (1..).zip(&trials) {
        let name = format!("{} = {}", change.key, change.value_text());
        let activity = format!("{done} of {}: {name}", trials.len());
        steps.report(f64::from(done) / (trials.len() + 1) as f64, activity);
        let own = steps.run(changed)?;
        for comparison in &mut comparisons {
            let Comparison { point, channel, .. } = *comparison;
            let cases = &changed.cases[point];
            let measures = comparison
                .objective
                .measure_all(cases, &own, (point, channel));
            comparison.changed.push(measures);
        }
        let is_new = |warning: &&String| !results.warnings.contains(warning);
        warnings.extend(
            own.warnings
                .iter()
                .filter(is_new)
                .map(|text| format!("with {name}: {text}")),
        );
    }
    Ok(Sensitivity {
        changes: trials.into_iter().map(|(change, _)| change).collect(),
        comparisons,
        warnings,
    })
}

/// The scenario with the target, the SNR and the precision that all runs share.
fn prepared(scenario: &Scenario, choice: &MetricChoice, steps: &Steps) -> Result<Scenario> {
    let config = &scenario.cases[0][0];
    let mut settings = Vec::new();
    if let Some(target) = choice.target {
        let channels = config.channels();
        settings.extend(channels.map(|(kind, _)| format!("{}.targets=[{target}]", kind.name())));
    }
    if let Stop::Precision { db, .. } = config.run.stop {
        settings.push(format!("run.precision_db={}", (COARSENING * db).min(10.0)));
    }
    let scenario = scenario.with_settings(&settings)?;
    let is_read_at_an_snr = choice.metric.as_ref().is_some_and(|name| {
        ![Metric::RequiredSnr.name(), Metric::Gain.name()].contains(&name.as_str())
    });
    if !is_read_at_an_snr || config.network.is_some() || config.run.snrs_db.is_some() {
        return Ok(scenario);
    }
    let snr_db = snr_at_target_db(&scenario, &steps.run(&scenario)?)?;
    scenario.with_settings(&scenario.settings_for_snr(snr_db))
}

/// The SNR at which the first channel meets its hardest target without hopping, to a tenth of a dB.
fn snr_at_target_db(scenario: &Scenario, results: &Results) -> Result<f64> {
    let objective = Objective::usual(&scenario.cases[0][0], 0);
    let snr_db = objective.measure_all(&scenario.cases[0], results, (0, 0))[0]
        .estimate
        .value;
    if snr_db.is_nan() {
        let message =
            "the target is never reached without hopping, so there is no SNR to compare at";
        return Err(Error::input(message).help("give one with --set run.snr_db=10"));
    }
    Ok((10.0 * snr_db).round() / 10.0)
}

/// The changes that suit the scenario, each with what it makes of it. All are checked before any is run.
fn legal_trials(given: &Scenario, changes: Vec<Change>) -> Result<Vec<(Change, Scenario)>> {
    let mut trials = Vec::new();
    for change in changes {
        let changed = given.with_settings(&change.settings()).and_then(|changed| {
            changed.check_runnable()?;
            check_same_shape(given, &changed)?;
            Ok(changed)
        });
        match changed {
            Ok(changed) if change.is_asked_for || has_effect(given, &changed, &change) => {
                trials.push((change, changed));
            }
            Err(error) if change.is_asked_for => {
                return Err(error.within(&format!("--vary {}", change.key)));
            }
            _ => {}
        }
    }
    Ok(trials)
}

fn check_same_shape(given: &Scenario, changed: &Scenario) -> Result<()> {
    let shape = |scenario: &Scenario| {
        let config = &scenario.cases[0][0];
        let goals = Vec::from_iter(config.channels().map(|(kind, goal)| (kind, goal.clone())));
        (
            goals,
            config.run.snrs_db.clone(),
            config.network.is_some(),
            scenario.baselines(),
        )
    };
    if shape(given) == shape(changed) {
        return Ok(());
    }
    Err(
        Error::input("it changes the channels, variants, targets or SNRs that are compared")
            .help("give it with --set, for all runs"),
    )
}

/// A warning that names the key says that it is without effect, or no sensible choice here.
fn has_effect(given: &Scenario, changed: &Scenario, change: &Change) -> bool {
    let mut warnings = changed.warnings().iter();
    changed.to_toml() != given.to_toml()
        && !warnings.any(|text| text.starts_with(&change.key) && !given.warnings().contains(text))
}
