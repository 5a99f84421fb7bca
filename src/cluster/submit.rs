//! Sending to Slurm the shards that are neither done nor in its queue, and their merge.

use std::collections::BTreeSet;
use std::fs;

use super::sbatch::{MERGE_SCRIPT, SHARD_SCRIPT, absolute};
use super::scripts;
use super::scripts::quoted;
use super::status::{State, Status};
use super::{Array, Folder, Jobs, slurm};
use crate::error::{Error, Result};
use crate::results::{Destination, NUMBERS_VERSION};
use crate::scenario::Scenario;
use crate::study::merge::ranges;

/// What to do when sbatch refuses a job.
const RETRY_HELP: &str = "mend that and submit again; what was sent is not sent twice";

/// What `hopsim submit` was asked for.
pub struct Submission<'a> {
    pub scenario: &'a Scenario,
    pub folder: &'a Folder,
    pub shards: u32,
    pub checkpoint_seconds: f64,
    /// The most tasks of an array that may run at once.
    pub max_running: Option<u32>,
    /// The user's own arguments to sbatch.
    pub user_arguments: &'a [String],
}

/// How a submission leaves its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The result was complete already.
    Complete,
    /// Jobs in the queue will make it.
    Queued,
}

/// The text of both batch scripts.
struct Scripts {
    shard: String,
    merge: String,
}

/// What a submission finds in its folder.
struct Earlier {
    /// The jobs to build on.
    jobs: Jobs,
    status: Status,
    /// Whether the folder holds the shards of a different run, which must be moved aside.
    is_other_run: bool,
}

/// The shards that are neither done nor in the queue.
fn unfinished_shards(status: &Status) -> Vec<u32> {
    if status.merge.state == State::Done {
        return Vec::new();
    }
    (0..)
        .zip(&status.shards)
        .filter(|(_, task)| task.state == State::Failed)
        .map(|(index, _)| index)
        .collect()
}

/// A call of sbatch as a shell comment.
fn commented_command(arguments: &[String]) -> String {
    let words = Vec::from_iter(arguments.iter().map(|word| quoted(word))).join(" ");
    format!("# sbatch {}\n", words.replace('\n', "\n# "))
}

impl Submission<'_> {
    /// The scripts, and the commands that would submit them.
    pub fn dry_run(&self) -> Result<String> {
        self.check_user_arguments()?;
        let Scripts { shard, merge } = self.scripts()?;
        let mut text = format!("{shard}\n{merge}\n");
        for array in self.plan_arrays(&unfinished_shards(&self.earlier()?.status))? {
            text += &commented_command(&array.arguments);
        }
        text += &commented_command(&self.merge_arguments(&["ARRAY_JOBS".to_owned()])?);
        Ok(text)
    }

    /// Submits the unfinished shards and a merge that waits for them. `tell` is given a line for
    /// the user at each step.
    pub fn send(&self, tell: impl Fn(String)) -> Result<Outcome> {
        self.check_user_arguments()?;
        // The claim finds an unwritable output, and keeps a second `submit` out.
        let claim = Destination::claim(&self.folder.output)?;
        let Earlier {
            mut jobs,
            status,
            is_other_run,
        } = self.earlier()?;
        let unfinished = unfinished_shards(&status);
        if unfinished.is_empty() && status.merge.state != State::Failed {
            let output = self.folder.output.display();
            if status.merge.state == State::Done {
                tell(format!("nothing to submit: {output} is complete"));
                return Ok(Outcome::Complete);
            }
            tell(format!(
                "nothing to submit: {output} has all its unfinished shards in the queue"
            ));
            return Ok(Outcome::Queued);
        }
        if is_other_run {
            self.move_folder_aside(&tell)?;
        }
        self.write_inputs()?;
        jobs.logs_elsewhere = self.user_passes("--output", "-o");
        // An earlier merge would not wait for the new arrays.
        if let Some(job) = status.merge.job {
            slurm::cancel(job, jobs.cluster.as_deref())?;
        }
        jobs.merge = None;
        self.folder.write_jobs(&jobs)?;

        let mut awaited = BTreeSet::from_iter(status.shards.iter().filter_map(|task| task.job));
        awaited.extend(self.send_arrays(&unfinished, &mut jobs, &tell)?);
        // The merge claims the output itself, and may begin at once.
        drop(claim);
        self.send_merge(&awaited, &mut jobs, &tell)?;
        Ok(Outcome::Queued)
    }

    /// Submits `shards`, and returns the numbers of their jobs. Each is recorded at once, so that
    /// it is not sent again if a later one is refused.
    fn send_arrays(
        &self,
        shards: &[u32],
        jobs: &mut Jobs,
        tell: impl Fn(String),
    ) -> Result<Vec<u64>> {
        let mut sent = Vec::new();
        for array in self.plan_arrays(shards)? {
            let slurm::Submitted { job, cluster } =
                slurm::sbatch(&array.arguments).map_err(|error| error.or_help(RETRY_HELP))?;
            let its_shards = Vec::from_iter(array.tasks.iter().map(|task| task + array.offset));
            tell(format!(
                "submitted job {job} for shards {}",
                ranges(&its_shards)
            ));
            sent.push(job);
            jobs.cluster = cluster;
            jobs.arrays.push(Array {
                job,
                offset: array.offset,
                tasks: array.tasks,
            });
            self.folder.write_jobs(jobs)?;
        }
        Ok(sent)
    }

    fn send_merge(
        &self,
        awaited: &BTreeSet<u64>,
        jobs: &mut Jobs,
        tell: impl Fn(String),
    ) -> Result<()> {
        let arguments =
            self.merge_arguments(&Vec::from_iter(awaited.iter().map(u64::to_string)))?;
        let slurm::Submitted { job, cluster } =
            slurm::sbatch(&arguments).map_err(|error| error.or_help(RETRY_HELP))?;
        jobs.merge = Some(job);
        jobs.cluster = cluster;
        tell(format!(
            "submitted job {job} for the merge; follow it with `hopsim status {}`",
            quoted(&self.folder.output.to_string_lossy())
        ));
        self.folder.write_jobs(jobs)
    }

    fn scripts(&self) -> Result<Scripts> {
        let program = std::env::current_exe()
            .map_err(|cause| Error::failure(format!("cannot find this program: {cause}")))?;
        let program = absolute(&program)?;
        let folder = absolute(&self.folder.path)?;
        let output = absolute(&self.folder.output)?;
        Ok(Scripts {
            shard: scripts::shard(&program, &folder, self.shards, self.checkpoint_seconds),
            merge: scripts::merge(&program, &folder, self.shards, &output),
        })
    }

    /// Writes what the jobs read: the scenario, its files of channels, and the scripts.
    fn write_inputs(&self) -> Result<()> {
        for (source, name) in self.scenario.files_to_copy() {
            self.folder.copy_in(source, &name)?;
        }
        self.folder
            .write("scenario.toml", self.scenario.to_toml())?;
        let Scripts { shard, merge } = self.scripts()?;
        self.folder.write(SHARD_SCRIPT, &shard)?;
        self.folder.write(MERGE_SCRIPT, &merge)
    }

    /// Renames the folder to the first free `FILE.h5.shards.N`.
    fn move_folder_aside(&self, tell: impl Fn(String)) -> Result<()> {
        let path = &self.folder.path;
        let free = (1..)
            .map(|number| path.with_extension(format!("shards.{number}")))
            .find(|candidate| !candidate.exists())
            .unwrap_or_default();
        fs::rename(path, &free)
            .map_err(|cause| Error::failure(format!("cannot move {}: {cause}", path.display())))?;
        tell(format!(
            "kept the shards of an earlier, different run in {}",
            free.display()
        ));
        Ok(())
    }

    /// Reads what earlier submissions left, and decides whether this one continues them.
    fn earlier(&self) -> Result<Earlier> {
        let frozen = Scenario::of_stored(self.scenario.to_toml(), &[])?;
        let no_jobs = Jobs {
            shards: self.shards,
            numbers_version: NUMBERS_VERSION,
            ..Jobs::default()
        };
        let jobs = self.folder.jobs()?.unwrap_or(no_jobs.clone());
        let status = Status::of_jobs(self.folder, &jobs, &frozen);
        if let Some(error) = status.queue_error {
            return Err(error);
        }
        let earlier_toml = fs::read_to_string(self.folder.scenario()).unwrap_or_default();
        // Another version's shards can be merged, but not added to.
        let lacks_only_merge = status.merge.state != State::Done && status.done() >= 1.0;
        let is_outdated = jobs.is_from_another_version() && !lacks_only_merge;
        let is_same = jobs.shards == self.shards
            && (earlier_toml == self.scenario.to_toml()
                || jobs.is_from_another_version() && self.scenario.was_stored_as(&earlier_toml));
        if (is_same && !is_outdated) || !self.folder.scenario().exists() {
            return Ok(Earlier {
                jobs,
                status,
                is_other_run: false,
            });
        }
        self.check_queue_is_clear(&status)?;
        // Every shard is submitted anew. If only the trials or the budget changed, each task
        // builds on the file of its shard.
        let mut status = Status::of_jobs(self.folder, &no_jobs, &frozen);
        for task in &mut status.shards {
            task.state = State::Failed;
        }
        let is_other_run = jobs.shards != self.shards
            || jobs.is_from_another_version()
            || !self.scenario.simulates_as(&earlier_toml);
        Ok(Earlier {
            jobs: no_jobs,
            status,
            is_other_run,
        })
    }

    /// Refuses to replace a run whose jobs are still in the queue.
    fn check_queue_is_clear(&self, status: &Status) -> Result<()> {
        let queued = BTreeSet::from_iter(status.tasks().filter_map(|task| task.job));
        if queued.is_empty() {
            return Ok(());
        }
        let jobs = Vec::from_iter(queued.iter().map(u64::to_string)).join(" ");
        let error = Error::input(format!(
            "{} is being made from another scenario or number of shards, or by another version",
            self.folder.output.display()
        ));
        Err(error.help(format!(
            "wait for it, end it with `scancel {jobs}`, or choose another path with -o"
        )))
    }
}
