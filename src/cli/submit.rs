//! `submit` and `status`: the commands for a run on Slurm.

use std::path::Path;
use std::time::Duration;

use super::arguments::SubmitArguments;
use super::progress::Meter;
use super::run::default_output;
use super::{load, note, warn, warn_of_run};
use crate::cluster::Folder;
use crate::cluster::status::{State, Status, Task};
use crate::cluster::submit::{Outcome, Submission};
use crate::error::{Error, Result};
use crate::report::summary::summary;
use crate::report::table::table;
use crate::results::{Results, progress_of};
use crate::study::merge::ranges;

/// The pause between polls of the queue grows, to spare Slurm's controller.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const PAUSE_GROWTH: f64 = 1.1;
/// The polls in a row that Slurm may leave unanswered before the wait is given up.
const MOST_UNANSWERED_POLLS: u32 = 30;
/// The polls in a row that may find neither a job nor the result. A shared file system can take a
/// while to show a file that another machine wrote.
const MOST_IDLE_POLLS: u32 = 3;

pub fn submit(arguments: &SubmitArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    scenario.check_runnable()?;
    scenario.check_shardable()?;
    let output = arguments
        .output
        .clone()
        .unwrap_or_else(|| default_output(scenario.name(), None));
    let &SubmitArguments {
        shards,
        checkpoint_seconds,
        max_running,
        ..
    } = arguments;
    let folder = &Folder::of(&output);
    let submission = Submission {
        scenario: &scenario,
        folder,
        shards,
        checkpoint_seconds,
        max_running,
        user_arguments: &arguments.sbatch,
    };
    if arguments.dry_run {
        return submission.dry_run();
    }
    let outcome = submission.send(|text| note(&text))?;
    if !arguments.wait {
        return Ok(String::new());
    }
    if outcome == Outcome::Queued {
        wait(folder, &output)?;
    }
    let results = Results::open(&output)?;
    warn_of_run(&scenario, &results);
    Ok(summary(&results))
}

/// Polls the queue until the result is complete, or no job is left that could complete it.
fn wait(folder: &Folder, output: &Path) -> Result<()> {
    note("waiting; Ctrl-C leaves the jobs running");
    let mut meter = Meter::new();
    let mut pause = FIRST_PAUSE;
    let mut unanswered_polls = 0;
    let mut idle_polls = 0;
    loop {
        let status = Status::of(folder)?;
        if status.merge.state == State::Done {
            return Ok(());
        }
        let done = status.done();
        meter.say(
            done,
            format!("{:.0} %; shards: {}", 100.0 * done, status.counts()),
        );
        if let Some(error) = &status.queue_error {
            unanswered_polls += 1;
            if unanswered_polls > MOST_UNANSWERED_POLLS {
                return Err(error
                    .clone()
                    .help("the jobs may still be running; see `hopsim status`"));
            }
        } else {
            unanswered_polls = 0;
        }
        let is_active = status.tasks().any(|task| task.state.is_active());
        idle_polls = if is_active { 0 } else { idle_polls + 1 };
        if idle_polls > MOST_IDLE_POLLS {
            meter.note(&listing(&status));
            return Err(
                Error::failure(format!("{} was not completed", output.display()))
                    .help("the same `hopsim submit` sends what is unfinished"),
            );
        }
        std::thread::sleep(pause);
        pause = pause.mul_f64(PAUSE_GROWTH).min(LONGEST_PAUSE);
    }
}

/// A task's row of the table, without its name.
fn task_columns(task: &Task) -> Vec<String> {
    let log = task
        .log
        .as_ref()
        .filter(|_| task.state != State::Done)
        .map_or(String::new(), |log| log.display().to_string());
    vec![
        task.state.name().to_owned(),
        format!("{:.0} %", (100.0 * task.done).floor()),
        log,
        task.reason.clone(),
    ]
}

/// The table of tasks. Adjacent shards with nothing to tell them apart share a row.
fn listing(status: &Status) -> String {
    const HEADER: [&str; 5] = ["shard", "state", "saved", "log", "reason"];
    let row = |name: String, columns: &[String]| [vec![name], columns.to_vec()].concat();
    let mut rows = vec![HEADER.map(str::to_owned).to_vec()];
    let shards = Vec::from_iter(status.shards.iter().map(task_columns));
    let mut first = 0;
    for alike in shards.chunk_by(|a, b| a == b) {
        let end = first + alike.len() as u32;
        rows.push(row(ranges(&Vec::from_iter(first..end)), &alike[0]));
        first = end;
    }
    rows.push(row("merge".to_owned(), &task_columns(&status.merge)));
    table(&rows, HEADER.len())
}

pub fn status(output: &Path) -> Result<String> {
    let status = Status::of(&Folder::of(output))?;
    warn(&status.queue_error);
    let outcome = if status.merge.state == State::Done {
        "The result is complete."
    } else if status.tasks().any(|task| task.state == State::Failed) {
        "The same `hopsim submit` sends what is unfinished."
    } else if progress_of(output).is_ok() {
        "The file that is there now is not yet this run's result."
    } else {
        "The result is not there yet."
    };
    Ok(format!(
        "{}\nShards: {}. {outcome}\n",
        listing(&status),
        status.counts()
    ))
}
