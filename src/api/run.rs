//! Running a scenario or a shard of it, going on from a checkpoint, and joining shards.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::job::{Checkpoint, Job, Progress};
use super::table::Table;
use crate::error::{Error, Result};
use crate::report::{check, rows, summary};
use crate::results::{Destination, Results};
use crate::scenario::Scenario;
use crate::study;
use crate::study::analysis::validate;
use crate::study::run::checkpoint;
use crate::study::run::state::{RunState, Shard};

/// What a run begins with.
struct StartingPoint {
    state: RunState,
    /// Whether the output already holds this scenario's complete result, so nothing is written.
    is_saved: bool,
}

/// What [`Job::merge`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// The sum of the shards.
    pub results: Results,
    /// Why each file that could not be read was left out of a partial merge.
    pub left_out: Vec<String>,
}

fn progress_of(state: &RunState) -> Progress {
    let done = state.fraction();
    Progress {
        done: done.unwrap_or(0.0),
        activity: done.is_none().then(|| "finding the SNR range".to_owned()),
    }
}

/// Whether both paths lead to one existing file.
fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize()
        .is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

impl Job<'_> {
    /// Simulates every variant and sweep point, as `hopsim run` does.
    ///
    /// With an [output](Self::output), it goes on from what is there, or extends that to more trials
    /// or a finer precision. Another scenario's result is kept as `NAME.prev.h5`.
    ///
    /// # Errors
    /// If nothing can be simulated, the output cannot be written, or the observer stops the run.
    pub fn run(&mut self, scenario: &Scenario) -> Result<Results> {
        self.run_share(scenario, None)
    }

    /// Simulates shard `index` of `count`, counted from 0, for [`Self::merge`] to join.
    ///
    /// # Errors
    /// As for [`Self::run`], or if there is no such shard.
    pub fn run_shard(&mut self, scenario: &Scenario, index: u32, count: u32) -> Result<Results> {
        self.run_share(scenario, Some(Shard::new(index, count)?))
    }

    fn run_share(&mut self, scenario: &Scenario, shard: Option<Shard>) -> Result<Results> {
        scenario.check_runnable()?;
        if shard.is_some() {
            scenario.check_shardable()?;
        }
        let Some(path) = self.output.clone() else {
            return self.simulate(scenario, &Arc::new(RunState::new(scenario, shard)), None);
        };
        let mut destination = Destination::claim(&path)?;
        let StartingPoint { state, is_saved } =
            self.starting_point(scenario, shard, &path, &mut destination);
        if let Some(size) = check::trace_size(scenario) {
            self.note(&format!("the trace will have {size}"));
        }
        let state = Arc::new(state);
        let tallies = || checkpoint::snapshot(scenario, &state);
        let checkpoint = Checkpoint {
            path: &path,
            write: &mut || destination.write(&tallies().into_checkpoint()),
            is_optional: false,
        };
        let results = self.simulate(scenario, &state, (!is_saved).then_some(checkpoint))?;
        if is_saved {
            return Ok(results);
        }
        let saved = match shard {
            Some(_) => destination.write(&tallies()),
            None => destination.write(&results),
        };
        saved.inspect_err(|_| self.hand_over_unsaved(&results))?;
        self.note(&format!("wrote {}", path.display()));
        Ok(results)
    }

    fn simulate(
        &mut self,
        scenario: &Scenario,
        state: &Arc<RunState>,
        checkpoint: Option<Checkpoint>,
    ) -> Result<Results> {
        let work = {
            let scenario = scenario.clone();
            let state = state.clone();
            move || {
                study::simulate(&scenario, &state);
                Ok(study::figures_of(&scenario, &state))
            }
        };
        self.supervise(work, || progress_of(state), checkpoint)
    }

    /// Resumes from the file at `path` if there is one. A file that cannot be resumed is kept under
    /// another name.
    fn starting_point(
        &mut self,
        scenario: &Scenario,
        shard: Option<Shard>,
        path: &Path,
        destination: &mut Destination,
    ) -> StartingPoint {
        let from_scratch = || StartingPoint {
            state: RunState::new(scenario, shard),
            is_saved: false,
        };
        if !destination.is_taken() {
            return from_scratch();
        }
        let shown = path.display();
        let earlier = Results::read(path).map_err(|_| "this version cannot read it".to_owned());
        let is_same_and_complete = earlier
            .as_ref()
            .is_ok_and(|earlier| earlier.scenario() == scenario.to_toml() && earlier.done == 1.0);
        match earlier.and_then(|earlier| checkpoint::resume(scenario, shard, earlier)) {
            Ok(state) => {
                let is_finished = state.is_finished();
                if is_finished {
                    self.note(&format!("nothing is left to simulate for {shown}"));
                } else {
                    self.note(&format!("going on from {shown}"));
                }
                StartingPoint {
                    state,
                    is_saved: is_finished && is_same_and_complete,
                }
            }
            Err(reason) => {
                destination.keep_earlier = true;
                let kept = destination.kept_path();
                self.note(&format!("keeping {shown} as {}: {reason}", kept.display()));
                from_scratch()
            }
        }
    }

    /// Joins the files of shards, and writes their sum to the [output](Self::output) if there is one.
    ///
    /// # Errors
    /// If shards are doubled or foreign, or, unless `allow_partial`, missing, unfinished or damaged.
    /// The error names each of them.
    pub fn merge(&mut self, shards: &[PathBuf], allow_partial: bool) -> Result<Merged> {
        let output = self.output.clone();
        if let Some(output) = &output {
            Destination::check(output)?;
            if shards.iter().any(|shard| is_same_file(output, shard)) {
                let message = format!("{} is both a shard and the output", output.display());
                return Err(Error::input(message).help("choose another path with -o"));
            }
        }
        let (results, left_out) = study::merge::merge(shards, allow_partial)?;
        if let Some(output) = &output {
            let mut destination = Destination::claim(output)?;
            destination.keep_unless(&results);
            let kept = destination.keep_earlier.then(|| destination.kept_path());
            destination.write(&results)?;
            if let Some(kept) = kept {
                self.note(&format!("kept the earlier result as {}", kept.display()));
            }
            self.note(&format!("wrote {}", output.display()));
        }
        Ok(Merged { results, left_out })
    }

    /// Runs both engines on the same channels and compares them, as `hopsim validate` does.
    ///
    /// # Errors
    /// If the scenario has no PUSCH that can be simulated, or the observer stops the run.
    pub fn validate(&mut self, scenario: &Scenario) -> Result<Table> {
        let state = Arc::new(RunState::new(scenario, None));
        let work = {
            let scenario = scenario.clone();
            let state = state.clone();
            move || validate::compare(&scenario, &state)
        };
        let results = self.supervise(work, || progress_of(&state), None)?;
        Ok(Table {
            text: summary::comparison(&results),
            rows: rows::records(&results).collect(),
            warnings: results.warnings,
        })
    }
}
