//! `run`, `merge` and `submit`: the commands that write a result.

use std::path::{Path, PathBuf};

use super::arguments::{Format, RunArguments, SubmitArguments};
use super::monitor::Monitor;
use super::{load, note, print, render, warn};
use crate::error::Result;
use crate::{Job, Results, Scenario, SubmitOptions};

/// Shows the warnings of a result, except those that [`load`] has shown for its scenario.
fn warn_of_run(scenario: &Scenario, results: &Results) {
    let is_new = |warning: &&String| !scenario.warnings().contains(warning);
    warn(results.warnings().iter().filter(is_new));
}

pub fn run(arguments: &RunArguments) -> Result<String> {
    let mut monitor = Monitor::with_checkpoints()?;
    let scenario = load(&arguments.source)?;
    let default_output = || match arguments.shard {
        None => scenario.default_output(),
        Some(shard) => scenario
            .default_output()
            .with_extension(format!("shard-{}-of-{}.h5", shard.index, shard.count)),
    };
    monitor.catch_stops()?;
    let mut job = Job::new()
        .threads(arguments.threads.count())
        .output(arguments.output.clone().unwrap_or_else(default_output))
        .checkpoint_seconds(arguments.checkpoint_seconds)
        .observer(&mut monitor);
    let outcome = match arguments.shard {
        None => job.run(&scenario),
        Some(shard) => job.run_shard(&scenario, shard.index, shard.count),
    };
    monitor.clear();
    let shown = |results: &Results| {
        // What one shard lacks says nothing of the whole.
        if arguments.shard.is_none() {
            warn_of_run(&scenario, results);
        }
        render(results, arguments.format.format)
    };
    if let Some(results) = &monitor.unsaved {
        // The error that matters is the one of the file.
        let _ = print(&shown(results));
    }
    Ok(shown(&outcome?))
}

pub fn merge(
    shards: &[PathBuf],
    output: &Path,
    allow_partial: bool,
    format: Format,
) -> Result<String> {
    let merged = Job::new()
        .output(output)
        .observer(&mut Monitor::default())
        .merge(shards, allow_partial)?;
    warn(merged.left_out.iter().chain(merged.results.warnings()));
    Ok(render(&merged.results, format))
}

/// `program` is how a node starts hopsim.
pub fn submit(arguments: &SubmitArguments, program: Vec<String>) -> Result<String> {
    let scenario = load(&arguments.source)?;
    let mut options = SubmitOptions::new(program, arguments.shards);
    options.max_tasks = arguments.max_tasks;
    options.max_running = arguments.max_running;
    options.sbatch_arguments.clone_from(&arguments.sbatch);
    let mut monitor = Monitor::default();
    let output = arguments.output.clone();
    let mut job = Job::new()
        .output(output.unwrap_or_else(|| scenario.default_output()))
        .checkpoint_seconds(arguments.checkpoint_seconds)
        .observer(&mut monitor);
    if arguments.dry_run {
        return job.dry_run(&scenario, &options);
    }
    job.submit(&scenario, &options)?;
    if !arguments.wait {
        return Ok(String::new());
    }
    note("waiting; Ctrl-C leaves the jobs running");
    let results = job.wait(&scenario)?;
    monitor.clear();
    warn_of_run(&scenario, &results);
    Ok(results.summary())
}
