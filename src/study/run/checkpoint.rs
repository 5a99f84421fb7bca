//! A ledger as the contents of a file, and the way back.

use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::outline::outline;
use super::state::{Part, RunState, Shard, lock};
use crate::results::{NUMBERS_VERSION, Results, RunRecord};
use crate::scenario::Scenario;
use crate::scenario::config::Stop;
use crate::stats::tally::FOLDS;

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
    pub fn take(results: &mut Results) -> Result<Self, String> {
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

/// The ledger as it stands, while other threads may be adding to it.
pub fn snapshot(scenario: &Scenario, ledger: &RunState) -> Results {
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
) -> Result<RunState, String> {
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
    /// Marks tallies as unfinished even if the last batch is in, as their figures are still to come.
    pub(crate) fn into_checkpoint(mut self) -> Self {
        if self.unfinished.is_none() {
            (self.unfinished, self.done) =
                (Some("the same `hopsim run` finishes it".to_owned()), 0.999);
        }
        self
    }
}
