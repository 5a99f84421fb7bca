//! Runs on Slurm: sending one, waiting for it, and asking where it stands.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::job::{Job, Progress, Request, TICK};
use super::table::Table;
use crate::cluster::status::{State, Status};
use crate::cluster::submit::Submission;
use crate::cluster::{Folder, listing};
use crate::error::{Error, Result};
use crate::results::Results;
use crate::scenario::Scenario;

const MOST_SHARDS: u32 = 20_000;
/// The pause between polls of the queue grows, to spare Slurm's controller.
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const PAUSE_GROWTH: f64 = 1.1;
/// The polls in a row that Slurm may leave unanswered before the wait is given up.
const MOST_UNANSWERED_POLLS: u32 = 30;
/// How long there may be neither a job nor the result, after a job has failed.
const PATIENCE_AFTER_FAILURE: Duration = Duration::from_secs(2);
/// The same if none is known to have. NFS can hide a new file for 60 s (`acdirmax` in nfs(5)).
const PATIENCE: Duration = Duration::from_secs(75);

/// How a run is laid out on Slurm.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SubmitOptions {
    /// The words with which a node starts hopsim, such as the path of its binary.
    pub program: Vec<String>,
    /// The number of shards.
    pub shards: u32,
    /// The most array tasks to send, each of which then takes several shards in turn.
    pub max_tasks: Option<u32>,
    /// The most tasks of an array that may run at once.
    pub max_running: Option<u32>,
    /// Passed on to sbatch.
    pub sbatch_arguments: Vec<String>,
}

impl SubmitOptions {
    /// One task for each shard, and Slurm's defaults.
    pub fn new(program: Vec<String>, shards: u32) -> Self {
        Self {
            program,
            shards,
            max_tasks: None,
            max_running: None,
            sbatch_arguments: Vec::new(),
        }
    }
}

/// Which shards of the run that makes `output` are done, running, waiting or failed.
///
/// # Errors
/// If it was never submitted.
pub fn status(output: impl AsRef<Path>) -> Result<Table> {
    let output = output.as_ref();
    let status = Status::of(&Folder::of(output))?;
    Ok(Table {
        text: listing::with_outcome(&status, output),
        rows: listing::records(&status),
        warnings: status.queue_error.iter().map(Error::to_string).collect(),
    })
}

impl Job<'_> {
    /// Sends the shards that are neither done nor in the queue, and a job that merges them into the
    /// [output](Self::output).
    ///
    /// # Errors
    /// If the scenario cannot be cut into shards, or Slurm refuses a job.
    pub fn submit(&mut self, scenario: &Scenario, options: &SubmitOptions) -> Result<()> {
        let folder = Folder::of(&self.output_of(scenario));
        self.submission(scenario, &folder, options)?
            .send(&mut |text| self.note(&text))
    }

    /// The scripts of [`Self::submit`], and the commands that would send them.
    ///
    /// # Errors
    /// If the scenario cannot be cut into shards.
    pub fn dry_run(&self, scenario: &Scenario, options: &SubmitOptions) -> Result<String> {
        let folder = Folder::of(&self.output_of(scenario));
        self.submission(scenario, &folder, options)?.dry_run()
    }

    /// Waits for what [`Self::submit`] has sent. Stopping the wait leaves the jobs running.
    ///
    /// # Errors
    /// If no job is left that could complete the result, or the observer stops the wait.
    pub fn wait(&mut self, scenario: &Scenario) -> Result<Results> {
        let output = self.output_of(scenario);
        let folder = Folder::of(&output);
        let mut pause = FIRST_PAUSE;
        let mut unanswered_polls = 0;
        let mut idle_since = None;
        loop {
            let status = Status::of(&folder)?;
            if status.merge.state == State::Done {
                return Results::open(&output);
            }
            unanswered_polls = status
                .queue_error
                .as_ref()
                .map_or(0, |_| unanswered_polls + 1);
            if let Some(error) = &status.queue_error
                && unanswered_polls > MOST_UNANSWERED_POLLS
            {
                let help = "the jobs may still be running; see `hopsim status`";
                return Err(error.clone().help(help));
            }
            if status.tasks().any(|task| task.state.is_active()) {
                idle_since = None;
            } else if status.has_no_merge_job && status.done() >= 1.0 {
                // The last tasks ended together, and neither saw the other's file.
                let shards = folder.shards(status.shards.len() as u32);
                return Ok(Job::new().output(&output).merge(&shards, false)?.results);
            } else {
                self.check_patience(
                    &status,
                    *idle_since.get_or_insert_with(Instant::now),
                    &output,
                )?;
            }
            self.rest(&status, pause)?;
            pause = pause.mul_f64(PAUSE_GROWTH).min(LONGEST_PAUSE);
        }
    }

    /// Gives up if the queue has been empty for longer than a file can stay hidden.
    fn check_patience(
        &mut self,
        status: &Status,
        idle_since: Instant,
        output: &Path,
    ) -> Result<()> {
        let patience = if status.has_certain_failure() {
            PATIENCE_AFTER_FAILURE
        } else {
            PATIENCE
        };
        if idle_since.elapsed() < patience {
            return Ok(());
        }
        self.note(&listing::tasks(status));
        Err(
            Error::failure(format!("{} was not completed", output.display()))
                .help("the same `hopsim submit` sends what is unfinished"),
        )
    }

    /// Keeps the observer informed for the length of a `pause`.
    fn rest(&mut self, status: &Status, pause: Duration) -> Result<()> {
        let done = status.done();
        let progress = Progress {
            done,
            activity: Some(format!(
                "{:.0} %; shards: {}",
                100.0 * done,
                status.counts()
            )),
        };
        let began = Instant::now();
        while began.elapsed() < pause {
            if self.ask(&progress) == Request::Stop {
                return Err(Error::stopped(
                    "stopped waiting; the jobs are still running",
                ));
            }
            std::thread::sleep(TICK);
        }
        Ok(())
    }

    fn output_of(&self, scenario: &Scenario) -> PathBuf {
        let output = self.output.clone();
        output.unwrap_or_else(|| scenario.default_output())
    }

    fn submission<'a>(
        &self,
        scenario: &'a Scenario,
        folder: &'a Folder,
        options: &'a SubmitOptions,
    ) -> Result<Submission<'a>> {
        scenario.check_runnable()?;
        scenario.check_shardable()?;
        if scenario.has_channel_in_memory() {
            return Err(Error::input("a channel in memory cannot reach the nodes")
                .help("save it as a file, and name that in channel.file"));
        }
        let limits = [options.max_tasks, options.max_running];
        if !(1..=MOST_SHARDS).contains(&options.shards) || limits.contains(&Some(0)) {
            return Err(
                Error::input("the number of shards or of tasks is out of range")
                    .help(format!("choose 1 to {MOST_SHARDS}")),
            );
        }
        Ok(Submission {
            scenario,
            folder,
            program: &options.program,
            shards: options.shards,
            checkpoint_seconds: self.checkpoint_interval()?,
            max_tasks: options.max_tasks,
            max_running: options.max_running,
            user_arguments: &options.sbatch_arguments,
        })
    }
}
