//! Sending to Slurm the shards that are neither done nor in its queue, and their merge.

use std::collections::BTreeSet;
use std::fs;

use super::sbatch::{MERGE_SCRIPT, SHARD_SCRIPT, absolute};
use super::scripts;
use super::scripts::quoted;
use super::status::{State, Status};
use super::{Array, Folder, Jobs, slurm};
use crate::error::{Error, Result, counted};
use crate::results::{Destination, NUMBERS_VERSION};
use crate::scenario::Scenario;
use crate::study::merge::ranges;

/// What to do when sbatch refuses a job.
const RETRY_HELP: &str = "mend that and submit again; what was sent is not sent twice";
const LIMIT_HELP: &str = "if the queue is full, submit again when some jobs have ended; what was sent \
    is not sent twice, and --max-tasks keeps a run within a known limit";

/// What `hopsim submit` was asked for.
pub struct Submission<'a> {
    pub scenario: &'a Scenario,
    pub folder: &'a Folder,
    /// The words that start hopsim on a node.
    pub program: &'a [String],
    pub shards: u32,
    pub checkpoint_seconds: f64,
    /// The most array tasks to send.
    pub max_tasks: Option<u32>,
    /// The most tasks of an array that may run at once.
    pub max_running: Option<u32>,
    /// The user's own arguments to sbatch.
    pub user_arguments: &'a [String],
}

/// Is given a line for the user at each step.
type Tell<'a> = &'a mut dyn FnMut(String);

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
        Destination::check(&self.folder.output)?;
        let Scripts { shard, merge } = self.scripts()?;
        let mut text = format!("{shard}\n{merge}\n");
        let mut shards = unfinished_shards(&self.earlier()?.status);
        let size = self.array_size(None)?;
        while !shards.is_empty() {
            let array = Array::plan(&shards, size, self.most_tasks());
            text += &commented_command(&self.array_arguments(&array, None)?);
            shards.drain(..array.shards().count());
        }
        text += &commented_command(&self.merge_arguments(&["ARRAY_JOBS".to_owned()], None)?);
        Ok(text)
    }

    /// Submits the unfinished shards and a merge that waits for them.
    pub fn send(&self, tell: Tell) -> Result<()> {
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
                return Ok(());
            }
            tell(format!(
                "nothing to submit: {output} has all its unfinished shards in the queue"
            ));
            return Ok(());
        }
        if is_other_run {
            self.move_folder_aside(tell)?;
        }
        self.write_inputs()?;
        jobs.logs_elsewhere = self.user_passes("--output", "-o");
        // An earlier merge would not wait for the new arrays.
        if let Some(job) = status.merge.job {
            slurm::cancel(job, jobs.cluster.as_deref())?;
        }
        jobs.merge = None;
        let mut awaited = BTreeSet::from_iter(status.shards.iter().filter_map(|task| task.job));
        if awaited.is_empty() {
            // Nothing ties the run to its earlier cluster.
            jobs.cluster = None;
        }
        self.folder.write_jobs(&jobs)?;

        awaited.extend(self.send_arrays(unfinished, &mut jobs, tell)?);
        // The merge claims the output itself, and may begin at once.
        drop(claim);
        self.send_merge(&awaited, &mut jobs, tell)
    }

    fn most_tasks(&self) -> usize {
        self.max_tasks.map_or(usize::MAX, |most| most as usize)
    }

    /// Submits `shards`, and returns the numbers of their jobs. Each is recorded at once, so that
    /// it is not sent again if a later one is refused.
    ///
    /// MaxSubmitJobs counts every array task, and only sbatch's refusal shows how much room is left.
    /// So the shards are offered in ever fewer tasks, until they are accepted.
    fn send_arrays(&self, mut shards: Vec<u32>, jobs: &mut Jobs, tell: Tell) -> Result<Vec<u64>> {
        let size = self.array_size(jobs.cluster.as_deref())?;
        let mut most_tasks = self.most_tasks();
        let mut sent = Vec::new();
        while !shards.is_empty() {
            let array = Array::plan(&shards, size, most_tasks);
            let tasks = array.tasks.len();
            let submitted = match self.send_array(&array, jobs.cluster.as_deref()) {
                Err(error) if slurm::is_over_submit_limit(&error) && tasks > 1 => {
                    most_tasks = tasks * 2 / 3;
                    continue;
                }
                Err(error) if slurm::is_over_submit_limit(&error) => {
                    return Err(error.help(LIMIT_HELP));
                }
                outcome => outcome.map_err(|error| error.or_help(RETRY_HELP))?,
            };
            let job = submitted.job;
            let its_shards = Vec::from_iter(shards.drain(..array.shards().count()));
            let shared = if tasks < its_shards.len() {
                format!(", shared among {}", counted(tasks, "task"))
            } else {
                String::new()
            };
            tell(format!(
                "submitted job {job} for shards {}{shared}",
                ranges(&its_shards)
            ));
            sent.push(job);
            jobs.cluster = submitted.cluster.or(jobs.cluster.take());
            jobs.arrays.push(Array { job, ..array });
            self.folder.write_jobs(jobs)?;
        }
        Ok(sent)
    }

    fn send_array(&self, array: &Array, cluster: Option<&str>) -> Result<slurm::Submitted> {
        if let Some((name, text)) = array.bundle_file() {
            self.folder.write(&name, &text)?;
        }
        slurm::sbatch(&self.array_arguments(array, cluster)?)
    }

    fn send_merge(&self, awaited: &BTreeSet<u64>, jobs: &mut Jobs, tell: Tell) -> Result<()> {
        let numbers = Vec::from_iter(awaited.iter().map(u64::to_string));
        let output = quoted(&self.folder.output.to_string_lossy());
        let follow = format!("follow it with `hopsim status {output}`");
        let submitted = match slurm::sbatch(
            &self.merge_arguments(&numbers, jobs.cluster.as_deref())?,
        ) {
            Err(error) if slurm::is_over_submit_limit(&error) && !awaited.is_empty() => {
                tell(format!(
                    "the queue has no room for a merge job, so the last task will merge; {follow}"
                ));
                return self.folder.write(scripts::MERGE_BY_TASKS, "");
            }
            outcome => outcome.map_err(|error| error.or_help(RETRY_HELP))?,
        };
        // It is there only if an earlier submission found no room.
        let _ = fs::remove_file(self.folder.path.join(scripts::MERGE_BY_TASKS));
        tell(format!(
            "submitted job {} for the merge; {follow}",
            submitted.job
        ));
        jobs.merge = Some(submitted.job);
        jobs.cluster = submitted.cluster.or(jobs.cluster.take());
        self.folder.write_jobs(jobs)
    }

    fn scripts(&self) -> Result<Scripts> {
        let program = Vec::from_iter(self.program.iter().map(|word| quoted(word))).join(" ");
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
    fn move_folder_aside(&self, tell: Tell) -> Result<()> {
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
