//! A ledger as the contents of a file, and the way back.

use std::path::Path;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::state::{Part, RunState, Shard, lock};
use crate::error::{Error, Result};
use crate::results::{ChannelInfo, NUMBERS_VERSION, Results, RunRecord, Setting, VariantInfo};
use crate::scenario::Scenario;
use crate::scenario::config::{Config, Stop};
use crate::stats::tally::FOLDS;
use crate::study::analysis::summary;

pub use summary::with_figures;

/// What a file says of the run, beside its tallies.
#[derive(Debug, Serialize, Deserialize)]
pub struct State {
    pub stop: Stop,
    pub shard: Option<Shard>,
    /// For a merge that lacks shards, which ones. Nothing can be added to it.
    pub lacking: Option<String>,
    /// Shards cannot see whether a precision is reached, so their merge may need more.
    pub merged: bool,
    pub parts: Vec<Part>,
}

impl State {
    /// The state with its runs' tallies, which it takes from `results`.
    pub fn take(results: &mut Results) -> std::result::Result<Self, String> {
        let mut state: Self = serde_json::from_str(&results.state)
            .map_err(|_| "it has no record of its run that this version can read")?;
        let runs = Vec::from_iter(state.parts.iter_mut().flat_map(|part| &mut part.runs));
        if runs.len() != results.runs.len()
            || runs
                .iter()
                .any(|run| ![1, FOLDS].contains(&run.cursors.len()))
        {
            return Err("its record does not match its tallies".to_owned());
        }
        for (run, record) in runs.into_iter().zip(std::mem::take(&mut results.runs)) {
            (run.snr_db, run.tally) = (record.snr_db, record.tally);
        }
        Ok(state)
    }

    /// The tallies and the state, without figures.
    pub fn into_results(mut self, scenario: &Scenario, done: f64) -> Results {
        let mut results = outline(scenario);
        results.state = serde_json::to_string(&self).expect("the state has no maps");
        results.unfinished = match (self.shard, self.lacking) {
            (_, Some(lacking)) => Some(format!("it was merged without {lacking}")),
            (Some(Shard { index, count }), _) => Some(format!(
                "it is shard {index}/{count}; `hopsim merge` joins the shards"
            )),
            _ if self.parts.iter().all(|part| part.finished) => None,
            _ => Some(format!(
                "about {:.0} % is done; the same `hopsim run` goes on from there",
                100.0 * done
            )),
        };
        results.done = if self.parts.iter().all(|part| part.finished) {
            1.0
        } else {
            done.min(0.999)
        };
        for (number, part) in self.parts.drain(..).enumerate() {
            let (point, channel, _) = scenario.part(number);
            results
                .runs
                .extend(part.runs.into_iter().map(|run| RunRecord {
                    point,
                    variant: run.variant,
                    channel,
                    snr_db: run.snr_db,
                    trials: run.trials,
                    tally: run.tally,
                    setting: None,
                }));
        }
        results
    }
}

pub fn setting(settings: &Config) -> Setting {
    let sites = settings
        .network
        .iter()
        .flat_map(|network| &network.geometry.layout.sites);
    Setting {
        slot_seconds: settings.carrier.frame.slot_seconds(),
        members: settings
            .groups
            .iter()
            .map(|group| group.users.count)
            .collect(),
        cells: settings.cells(),
        sites: sites.map(|site| [site.re, site.im]).collect(),
    }
}

/// A result with its axes and nothing on them.
pub fn outline(scenario: &Scenario) -> Results {
    let first = &scenario.cases[0][0];
    let info = |(variant, (name, baseline)): (usize, &(String, Option<usize>))| VariantInfo {
        name: name.clone(),
        baseline: baseline.map(|baseline| scenario.variants[baseline].0.clone()),
        standard: scenario
            .cases
            .iter()
            .all(|cases| cases[variant].is_standard()),
        comparable: !(0..scenario.cases.len()).any(|point| scenario.is_unequal(point, variant)),
    };
    let mut results = Results::new(scenario.name(), scenario.to_toml(), first.seed);
    (results.sweep, results.variants) = (
        scenario.sweep.clone(),
        scenario.variants.iter().enumerate().map(info).collect(),
    );
    for (kind, goal) in first.channels() {
        results.channels.push(ChannelInfo {
            name: kind.name().to_owned(),
            metric: goal.metric.name().to_owned(),
            targets: goal.targets.clone(),
        });
    }
    if first.groups.len() > 1 {
        results.groups = first
            .groups
            .iter()
            .map(|group| group.name.clone())
            .collect();
    }
    results
}

/// The ledger as it stands, while other threads may be adding to it.
pub fn checkpoint(scenario: &Scenario, ledger: &RunState) -> Results {
    let parts = ledger.parts.iter().map(|part| lock(part).clone()).collect();
    let state = State {
        stop: scenario.cases[0][0].run.stop,
        shard: ledger.shard,
        lacking: None,
        merged: false,
        parts,
    };
    state.into_results(scenario, ledger.fraction().unwrap_or(0.0))
}

/// The ledger to go on from, or the reason why an earlier result cannot be built on.
pub fn resume(
    scenario: &Scenario,
    shard: Option<Shard>,
    mut earlier: Results,
) -> std::result::Result<RunState, String> {
    if earlier.numbers_version != NUMBERS_VERSION {
        return Err(
            "it is from a version of hopsim whose numbers differ, so this run starts afresh"
                .to_owned(),
        );
    } else if !scenario.equals_but_for(&earlier.scenario, "drop_trials") {
        return Err("it is another scenario's".to_owned());
    } else if !scenario.simulates_as(&earlier.scenario) {
        return Err(
            "its drops have another length; a short run can be extended if it sets run.drop_trials"
                .to_owned(),
        );
    }
    let (mut state, stop) = (State::take(&mut earlier)?, scenario.cases[0][0].run.stop);
    let extends = match (state.stop, stop) {
        (Stop::Trials(before), Stop::Trials(now)) => before <= now,
        // A shard's work follows from its precision alone, so it must not hold more than the others will.
        (
            Stop::Precision { db, most_trials },
            Stop::Precision {
                db: finer,
                most_trials: more,
            },
        ) => shard.is_none() || (finer <= db && more >= most_trials),
        _ => false,
    };
    let obstacles = [
        (state.shard != shard, "it is another share of the run"),
        (state.lacking.is_some(), "it is a merge that lacks shards"),
        (
            !extends,
            "its trials or precision cannot be extended to these",
        ),
        (
            !fits(scenario, &state.parts),
            "its record does not match the scenario",
        ),
    ];
    if let Some((_, reason)) = obstacles.into_iter().find(|obstacle| obstacle.0) {
        return Err(reason.to_owned());
    }
    let settled = state.stop == stop && !(state.merged && matches!(stop, Stop::Precision { .. }));
    state
        .parts
        .iter_mut()
        .for_each(|part| part.finished &= settled);
    Ok(RunState {
        shard,
        parts: state.parts.into_iter().map(Mutex::new).collect(),
    })
}

/// Whether parts have the shape of a scenario's.
pub fn fits(scenario: &Scenario, parts: &[Part]) -> bool {
    let (first, variants) = (&scenario.cases[0][0], scenario.variants.len());
    let sound = |part: &Part| {
        let steps = part
            .plans
            .iter()
            .flatten()
            .flat_map(|plan| &plan.guesses)
            .all(|guess| guess.step > 0);
        steps
            && part.batchings.iter().all(|batching| batching.size > 0)
            && part
                .runs
                .iter()
                .all(|run| run.share.residue < run.share.every)
            && part.plans.len() <= variants
            && part.runs.iter().all(|run| {
                run.variant < variants
                    && (1..=first.groups.len().max(1)).contains(&run.tally.groups)
            })
    };
    parts.len() == scenario.cases.len() * first.channels().count() && parts.iter().all(sound)
}

impl Results {
    /// Reads a result file. For a checkpoint or a shard, the figures are those of what it has done.
    ///
    /// # Errors
    /// If it is missing, damaged, not a hopsim result, or of a newer format.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut results = Self::read(path.as_ref())?;
        if results.cells.is_empty() && results.unfinished.is_some() {
            if results.numbers_version != NUMBERS_VERSION && results.done < 1.0 {
                // The stored reason promises that `run` goes on.
                let share = serde_json::from_str(&results.state)
                    .ok()
                    .and_then(|state: State| state.shard);
                let what = share.map_or(String::new(), |Shard { index, count }| {
                    format!(" of shard {index}/{count}")
                });
                results.unfinished = Some(format!(
                    "about {:.0} %{what} is done",
                    (100.0 * results.done).min(99.0)
                ));
            }
            let scenario = results.stored_scenario(path.as_ref(), &[])?;
            results = with_figures(&scenario, results).without_settings();
        }
        Ok(results.with_version_warning())
    }

    /// The scenario that was run, checked against this result's axes.
    pub(crate) fn stored_scenario(&self, path: &Path, overrides: &[&str]) -> Result<Scenario> {
        let damaged = || {
            Error::input(format!(
                "{} is damaged: its scenario does not match its figures",
                path.display()
            ))
        };
        let (plain, scenario) = (
            Scenario::parse(&self.scenario, &[]).map_err(|_| damaged())?,
            Scenario::parse(&self.scenario, overrides)?,
        );
        let axes = outline(&plain);
        let same = (
            &axes.sweep,
            axes.variants.len(),
            &axes.channels,
            &axes.groups,
        ) == (
            &self.sweep,
            self.variants.len(),
            &self.channels,
            &self.groups,
        );
        if same { Ok(scenario) } else { Err(damaged()) }
    }

    /// Marks tallies as unfinished even if the last batch is in, as their figures are still to come.
    pub(crate) fn into_checkpoint(mut self) -> Self {
        if self.unfinished.is_none() {
            (self.unfinished, self.done) =
                (Some("the same `hopsim run` finishes it".to_owned()), 0.999);
        }
        self
    }

    fn without_settings(mut self) -> Self {
        self.runs.iter_mut().for_each(|run| run.setting = None);
        self
    }
}
