//! Where each shard stands, from its file, Slurm's queue and its log.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::scripts::SHARED_LOG;
use super::slurm;
use super::slurm::{Queue, QueueEntry};
use super::{Folder, Jobs};
use crate::error::{Error, Result};
use crate::input::text::read_text;
use crate::numeric::stream::Key;
use crate::scenario::Scenario;

/// The reason for a failure is looked for in this much of the end of a log.
const LOG_TAIL_BYTES: u64 = 8192;
/// A reason is cut to this length, so that it fits a table.
const LONGEST_REASON_CHARS: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Done,
    Running,
    Waiting,
    /// Unfinished, and not in the queue.
    Failed,
    /// Slurm did not answer.
    Unknown,
}

impl State {
    const ALL: [Self; 5] = [
        Self::Done,
        Self::Running,
        Self::Waiting,
        Self::Failed,
        Self::Unknown,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Running => "running",
            Self::Waiting => "waiting",
            Self::Failed => "failed",
            Self::Unknown => "unknown",
        }
    }

    /// Whether the task may still make progress.
    pub fn is_active(self) -> bool {
        !matches!(self, Self::Done | Self::Failed)
    }
}

/// A shard, or the merge.
#[derive(Clone, Debug)]
pub struct Task {
    pub state: State,
    /// The fraction of its work that its file holds.
    pub done: f64,
    /// Why it waits or has failed.
    pub reason: String,
    pub log: Option<PathBuf>,
    /// Its job, while that is in the queue.
    pub job: Option<u64>,
    /// Whether Slurm says that it ended badly. Otherwise its file may only be slow to show.
    pub has_failed_job: bool,
}

/// Where a submitted run stands.
pub struct Status {
    pub shards: Vec<Task>,
    pub merge: Task,
    /// Whether the queue had no room for a merge job.
    pub has_no_merge_job: bool,
    /// Why the queue could not be read, if it could not.
    pub queue_error: Option<Error>,
}

/// The job that was last submitted for a task.
#[derive(Clone, Copy)]
struct JobId {
    job: u64,
    /// The index within an array; `None` for the merge.
    array_task: Option<u32>,
}

impl JobId {
    fn log_name(self) -> String {
        match self.array_task {
            Some(task) => format!("task-{}_{task}.log", self.job),
            None => format!("merge-{}.log", self.job),
        }
    }
}

/// The line of a log that best explains why its last start failed. One from Slurm, on a
/// cancellation or a lack of memory, is preferred to hopsim's, which only knows that a signal came.
fn logged_failure(log: &Path) -> Option<String> {
    let mut file = fs::File::open(log).ok()?;
    let tail_start = file.metadata().ok()?.len().saturating_sub(LOG_TAIL_BYTES);
    file.seek(SeekFrom::Start(tail_start)).ok()?;
    let mut tail = Vec::new();
    file.read_to_end(&mut tail).ok()?;
    let tail = String::from_utf8_lossy(&tail);
    // The script begins each start with a line "shard I/N starts on ...".
    let latest_first = || {
        tail.lines()
            .rev()
            .take_while(|line| !line.starts_with("shard "))
    };
    let line = latest_first()
        .find(|line| line.contains("***") || line.contains("oom"))
        .or(latest_first().find(|line| line.contains("error:")))
        .or(latest_first().next())?;
    let text = line
        .split_once("error:")
        .map_or(line, |(_, message)| message)
        .trim_matches([' ', '*']);
    Some(
        text.chars()
            .filter(|c| !c.is_control())
            .take(LONGEST_REASON_CHARS)
            .collect(),
    )
}

/// Why a job ended unfinished: its final state in Slurm, and what its log says.
fn failure_reason(entry: Option<&QueueEntry>, log: Option<&Path>) -> String {
    let mut causes = Vec::from_iter(entry.map(|entry| entry.state.clone()));
    causes.extend(log.and_then(logged_failure));
    if causes.is_empty() {
        "it left the queue without a word".to_owned()
    } else {
        causes.join(": ")
    }
}

/// Everything that the state of a task is read from.
struct Evidence<'a> {
    folder: &'a Folder,
    jobs: &'a Jobs,
    /// `None` if Slurm did not answer.
    queue: Option<&'a Queue>,
    /// The scenario as the tasks read it.
    frozen: &'a Scenario,
    /// The scenario's text as another version wrote it, which may fill in fewer defaults.
    other_versions_toml: Option<String>,
}

impl Evidence<'_> {
    /// The fraction of the work that a result file holds; 0 if it is not from this run.
    fn done(&self, path: &Path) -> f64 {
        let Some(found) = self.folder.polled.progress_of(path) else {
            return 0.0;
        };
        let is_same_scenario = found.scenario == Key::of(self.frozen.to_toml())
            || Some(found.scenario) == self.other_versions_toml.as_ref().map(Key::of);
        if is_same_scenario && found.numbers_version == self.jobs.numbers_version {
            found.done
        } else {
            0.0
        }
    }

    fn log(&self, id: JobId) -> Option<PathBuf> {
        if self.jobs.logs_elsewhere {
            return None;
        }
        let own = self.folder.path.join(id.log_name());
        let shared = self.folder.path.join(SHARED_LOG);
        [own, shared].into_iter().find(|log| log.exists())
    }

    fn task(&self, done: f64, id: Option<JobId>) -> Task {
        let entry = id.and_then(|id| self.queue?.get(&(id.job, id.array_task)));
        let log = id.and_then(|id| self.log(id));
        let (state, reason) = match entry {
            _ if done >= 1.0 => (State::Done, String::new()),
            _ if id.is_none() => (State::Failed, "it was never submitted".to_owned()),
            _ if self.queue.is_none() => (State::Unknown, String::new()),
            Some(entry) if ["RUNNING", "COMPLETING"].contains(&entry.state.as_str()) => {
                (State::Running, String::new())
            }
            Some(entry) if entry.is_on_sibling() => (
                State::Running,
                "on another cluster of the federation".to_owned(),
            ),
            Some(entry) if entry.state == "PENDING" => (State::Waiting, entry.reason.clone()),
            Some(entry) if !entry.has_ended() => (State::Waiting, entry.state.clone()),
            _ => (State::Failed, failure_reason(entry, log.as_deref())),
        };
        let is_queued = entry.is_some_and(|entry| !entry.has_ended());
        Task {
            state,
            done,
            reason,
            log,
            job: id.filter(|_| is_queued).map(|id| id.job),
            has_failed_job: entry.is_some_and(QueueEntry::has_failed),
        }
    }
}

/// The latest job of each shard that was ever submitted.
fn latest_jobs(jobs: &Jobs) -> BTreeMap<u32, JobId> {
    let mut latest = BTreeMap::new();
    for array in &jobs.arrays {
        for (shard, task) in array.shards() {
            let id = JobId {
                job: array.job,
                array_task: Some(task),
            };
            latest.insert(shard, id);
        }
    }
    latest
}

impl Status {
    pub fn of(folder: &Folder) -> Result<Self> {
        let Some(jobs) = folder.jobs()? else {
            let error = Error::input(format!(
                "{} was not submitted: there is no {}",
                folder.output.display(),
                folder.path.join("jobs.json").display()
            ));
            return Err(error.help(
                "give the result's path, as `hopsim submit` printed it; \
                 `hopsim show` tells how far a local run is",
            ));
        };
        let frozen = Scenario::of_stored(&read_text(&folder.scenario())?, &[])?;
        Ok(Self::of_jobs(folder, &jobs, &frozen))
    }

    /// `frozen` is the scenario as the tasks read it.
    pub(super) fn of_jobs(folder: &Folder, jobs: &Jobs, frozen: &Scenario) -> Self {
        // The queue is read first, so that a task that ends meanwhile is seen as done, not as lost.
        let queue = if jobs.arrays.is_empty() && jobs.merge.is_none() {
            Ok(Queue::new())
        } else {
            slurm::queue(jobs.cluster.as_deref())
        };
        let evidence = Evidence {
            folder,
            jobs,
            queue: queue.as_ref().ok(),
            frozen,
            other_versions_toml: fs::read_to_string(folder.scenario())
                .ok()
                .filter(|_| jobs.is_from_another_version()),
        };
        let merge_job = jobs.merge.map(|job| JobId {
            job,
            array_task: None,
        });
        // A partial result at the output is no progress of the merge.
        let mut merge = evidence.task(evidence.done(&folder.output).floor(), merge_job);
        let latest = latest_jobs(jobs);
        let shards: Vec<Task> = (0..jobs.shards)
            .map(|index| {
                let done = evidence.done(&folder.shard(index, jobs.shards));
                evidence.task(done, latest.get(&index).copied())
            })
            .collect();
        let has_no_merge_job = merge_job.is_none() && folder.is_merged_by_tasks();
        let has_queued_task = shards.iter().any(|task| task.job.is_some());
        if has_no_merge_job && has_queued_task && merge.state == State::Failed {
            merge.state = State::Waiting;
            merge.reason = "the last task to end does it".to_owned();
        }
        Self {
            shards,
            merge,
            has_no_merge_job,
            queue_error: queue.err(),
        }
    }

    /// The shards, then the merge.
    pub fn tasks(&self) -> impl Iterator<Item = &Task> {
        self.shards.iter().chain([&self.merge])
    }

    /// Whether a job that the result needs is known to have failed.
    pub fn has_certain_failure(&self) -> bool {
        let has_failed = |task: &Task| task.state == State::Failed && task.has_failed_job;
        self.tasks().any(has_failed)
    }

    /// The fraction of the shards' work that is saved.
    pub fn done(&self) -> f64 {
        self.shards.iter().map(|task| task.done).sum::<f64>() / self.shards.len() as f64
    }

    /// The number of shards in each state, such as "3 done, 1 running".
    pub fn counts(&self) -> String {
        let counted = |state: State| {
            let count = self
                .shards
                .iter()
                .filter(|task| task.state == state)
                .count();
            (count > 0).then(|| format!("{count} {}", state.name()))
        };
        Vec::from_iter(State::ALL.into_iter().filter_map(counted)).join(", ")
    }
}
