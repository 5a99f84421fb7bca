//! Saving a run's state in a result, and resuming from it.
//!
//! The tallies go into the result's own records. The rest of the state is kept beside them as JSON.

use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::outline::outline;
use super::state::{Part, Run, RunState, Shard, lock};
use crate::results::{NUMBERS_VERSION, Results, RunRecord};
use crate::scenario::Scenario;
use crate::scenario::config::Stop;
use crate::stats::tally::FOLDS;

/// The most of an unfinished run that is said to be done, as 1 would mark it as finished.
const NEARLY_DONE: f64 = 0.999;

/// What a file says of the run that wrote it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Checkpoint {
    pub stop: Stop,
    pub shard: Option<Shard>,
    /// For a merge that lacks shards, which ones. Nothing can be added to such a merge.
    pub lacking: Option<String>,
    /// Shards cannot see whether a precision is reached, so their merge may need more trials.
    pub merged: bool,
    pub parts: Vec<Part>,
}

impl Checkpoint {
    /// Reads the checkpoint of `results`, and moves their tallies into it. The error is the reason
    /// why that cannot be done.
    pub fn take(results: &mut Results) -> Result<Self, String> {
        let mut checkpoint: Self = serde_json::from_str(&results.state)
            .map_err(|_| "it has no record of its run that this version can read")?;
        let runs = Vec::from_iter(checkpoint.parts.iter_mut().flat_map(|part| &mut part.runs));
        let has_cursors = |run: &&mut Run| [1, FOLDS].contains(&run.cursors.len());
        if runs.len() != results.runs.len() || !runs.iter().all(has_cursors) {
            return Err("its record does not match its tallies".to_owned());
        }
        for (run, record) in runs.into_iter().zip(std::mem::take(&mut results.runs)) {
            run.snr_db = record.snr_db;
            run.tally = record.tally;
        }
        Ok(checkpoint)
    }

    /// A result with the tallies and the state, and without figures. `done` is the share of the
    /// work that is done.
    pub fn into_results(self, scenario: &Scenario, done: f64) -> Results {
        let mut results = outline(scenario);
        results.state = serde_json::to_string(&self).expect("the state has no maps");
        results.unfinished = self.why_unfinished(done);
        results.done = if self.is_finished() {
            1.0
        } else {
            done.min(NEARLY_DONE)
        };
        for (number, part) in self.parts.into_iter().enumerate() {
            let id = scenario.part(number);
            let records = part.runs.into_iter().map(|run| RunRecord {
                point: id.point,
                variant: run.variant,
                channel: id.channel,
                snr_db: run.snr_db,
                trials: run.trials,
                tally: run.tally,
                setting: None,
            });
            results.runs.extend(records);
        }
        results
    }

    fn is_finished(&self) -> bool {
        self.parts.iter().all(|part| part.finished)
    }

    fn why_unfinished(&self, done: f64) -> Option<String> {
        if let Some(lacking) = &self.lacking {
            Some(format!("it was merged without {lacking}"))
        } else if let Some(Shard { index, count }) = self.shard {
            Some(format!(
                "it is shard {index}/{count}; `hopsim merge` joins the shards"
            ))
        } else if self.is_finished() {
            None
        } else {
            Some(format!(
                "about {:.0} % is done; the same `hopsim run` goes on from there",
                100.0 * done
            ))
        }
    }

    /// Whether a run that stops at `stop` can build on this one's trials.
    fn extends_to(&self, stop: Stop) -> bool {
        match (self.stop, stop) {
            (Stop::Trials(before), Stop::Trials(now)) => before <= now,
            // A shard's work follows from its precision alone, so it must not hold more trials
            // than the other shards will.
            (
                Stop::Precision { db, most_trials },
                Stop::Precision {
                    db: new_db,
                    most_trials: new_most_trials,
                },
            ) => self.shard.is_none() || (new_db <= db && new_most_trials >= most_trials),
            (Stop::Relative { .. }, Stop::Relative { .. }) => true,
            _ => false,
        }
    }
}

/// The tallies and the state as they stand, while other threads may be adding to them.
pub fn snapshot(scenario: &Scenario, state: &RunState) -> Results {
    let checkpoint = Checkpoint {
        stop: scenario.cases[0][0].run.stop,
        shard: state.shard,
        lacking: None,
        merged: false,
        parts: state.parts.iter().map(|part| lock(part).clone()).collect(),
    };
    let results = checkpoint.into_results(scenario, state.fraction().unwrap_or(0.0));
    results.resting_on_edited_file(state.rests_on_edited_file)
}

/// The state to go on from, or the reason why an `earlier` result cannot be built on.
pub fn resume(
    scenario: &Scenario,
    shard: Option<Shard>,
    mut earlier: Results,
) -> Result<RunState, String> {
    require(
        earlier.numbers_version == NUMBERS_VERSION,
        "it is from a version of hopsim whose numbers differ, so this run starts afresh",
    )?;
    require(
        scenario.equals_but_for(&earlier.scenario, "drop_trials"),
        "it is another scenario's",
    )?;
    require(
        scenario.simulates_as(&earlier.scenario),
        "its drops have another length; a short run can be extended if it sets run.drop_trials",
    )?;
    let mut checkpoint = Checkpoint::take(&mut earlier)?;
    let stop = scenario.cases[0][0].run.stop;
    require(checkpoint.shard == shard, "it is another share of the run")?;
    require(
        checkpoint.lacking.is_none(),
        "it is a merge that lacks shards",
    )?;
    require(
        checkpoint.extends_to(stop),
        "its trials or precision cannot be extended to these",
    )?;
    require(
        fits(scenario, &checkpoint.parts),
        "its record does not match the scenario",
    )?;
    let is_precision_unchecked = checkpoint.merged && matches!(stop, Stop::Precision { .. });
    if checkpoint.stop != stop || is_precision_unchecked {
        for part in &mut checkpoint.parts {
            part.finished = false;
        }
    }
    Ok(RunState {
        shard,
        parts: checkpoint.parts.into_iter().map(Mutex::new).collect(),
        rests_on_edited_file: earlier.is_edited(),
    })
}

fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds {
        Ok(())
    } else {
        Err(otherwise.to_owned())
    }
}

/// Whether parts from a file have the shape of a scenario's, so that no index or divisor in them
/// can cause a panic.
pub fn fits(scenario: &Scenario, parts: &[Part]) -> bool {
    let variants = scenario.variants.len();
    let groups = scenario.cases[0][0].groups.len().max(1);
    let run_fits = |run: &Run| {
        run.share.residue < run.share.every
            && run.variant < variants
            && (1..=groups).contains(&run.tally.groups)
    };
    let part_fits = |part: &Part| {
        let mut crossings = part.plans.iter().flatten().flat_map(|plan| &plan.crossings);
        part.plans.len() <= variants
            && crossings.all(|crossing| crossing.step > 0)
            && part.batchings.iter().all(|batching| batching.size > 0)
            && part.runs.iter().all(run_fits)
    };
    parts.len() == scenario.part_count() && parts.iter().all(part_fits)
}

impl Results {
    /// Marks tallies as unfinished even if the last batch is in, as they have no figures yet.
    pub(crate) fn into_checkpoint(mut self) -> Self {
        if self.unfinished.is_none() {
            self.unfinished = Some("the same `hopsim run` finishes it".to_owned());
            self.done = NEARLY_DONE;
        }
        self
    }
}
