//! `submit` and `status`.

use std::path::Path;
use std::time::Duration;

use super::arguments::SubmitArguments;
use super::progress::Meter;
use super::run::default_output;
use super::{load, note, warn};
use crate::cluster::Folder;
use crate::cluster::status::{State, Status, Task};
use crate::cluster::submit::Submission;
use crate::error::{Error, Result};
use crate::report::summary::summary;
use crate::report::table::table;
use crate::results::{Results, progress_of};
use crate::study::merge::ranges;

/// The queue is asked ever more rarely, to spare Slurm's controller.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];
/// Looks in a row at which Slurm may be silent, or a job's file may not yet show on this machine.
const MOST_SILENT: u32 = 30;
const MOST_UNSEEN: u32 = 3;

pub fn submit(arguments: &SubmitArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    scenario.check_runnable()?;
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
        passed: &arguments.sbatch,
    };
    if arguments.dry_run {
        return submission.dry_run();
    }
    let is_sent = submission.send(|text| note(&text))?;
    if !arguments.wait {
        return Ok(String::new());
    }
    if is_sent {
        wait(folder, &output)?;
    }
    let results = Results::open(&output)?;
    warn(
        results
            .warnings()
            .iter()
            .filter(|warning| !scenario.warnings().contains(warning)),
    );
    Ok(summary(&results))
}

fn wait(folder: &Folder, output: &Path) -> Result<()> {
    note("waiting; Ctrl-C leaves the jobs running");
    let (mut meter, mut pause, mut silent, mut unseen) = (Meter::new(), PAUSES[0], 0, 0);
    loop {
        let status = Status::of(folder)?;
        if status.merge.state == State::Done {
            return Ok(());
        }
        meter.say(
            status.done(),
            format!(
                "{:.0} %; shards: {}",
                100.0 * status.done(),
                status.counts()
            ),
        );
        silent = if status.silence.is_some() {
            silent + 1
        } else {
            0
        };
        unseen = if status
            .shards
            .iter()
            .chain([&status.merge])
            .any(|task| task.state.is_active())
        {
            0
        } else {
            unseen + 1
        };
        if let Some(error) = status.silence.clone().filter(|_| silent > MOST_SILENT) {
            return Err(error.help("the jobs may still be running; see `hopsim status`"));
        }
        if unseen > MOST_UNSEEN {
            meter.note(&listing(&status));
            return Err(
                Error::failure(format!("{} was not completed", output.display()))
                    .help("the same `hopsim submit` sends what is unfinished"),
            );
        }
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.1).min(PAUSES[1]);
    }
}

/// Shards that have nothing to tell them apart share a line.
fn listing(status: &Status) -> String {
    let cells = |task: &Task| {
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
    };
    let shards = Vec::from_iter((0..).zip(status.shards.iter().map(cells)));
    let line = |alike: &[(u32, Vec<String>)]| {
        [
            vec![ranges(&Vec::from_iter(alike.iter().map(|shard| shard.0)))],
            alike[0].1.clone(),
        ]
        .concat()
    };
    let header = ["shard", "state", "saved", "log", "reason"]
        .map(str::to_owned)
        .to_vec();
    let merge = [vec!["merge".to_owned()], cells(&status.merge)].concat();
    table(
        &Vec::from_iter(
            [header]
                .into_iter()
                .chain(shards.chunk_by(|a, b| a.1 == b.1).map(line))
                .chain([merge]),
        ),
        5,
    )
}

pub fn status(output: &Path) -> Result<String> {
    let status = Status::of(&Folder::of(output))?;
    warn(&status.silence);
    let outcome = match () {
        () if status.merge.state == State::Done => "The result is complete.",
        () if status
            .shards
            .iter()
            .chain([&status.merge])
            .any(|task| task.state == State::Failed) =>
        {
            "The same `hopsim submit` sends what is unfinished."
        }
        () if progress_of(output).is_ok() => {
            "The file that is there now is not yet this run's result."
        }
        () => "The result is not there yet.",
    };
    Ok(format!(
        "{}\nShards: {}. {outcome}\n",
        listing(&status),
        status.counts()
    ))
}
