//! Where each shard stands, from its file, Slurm's queue and its log.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::scripts::SHARED_LOG;
use super::slurm;
use super::slurm::Entry;
use super::{Folder, Jobs};
use crate::error::{Error, Result};
use crate::results::progress_of;
use crate::scenario::Scenario;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Done,
    Running,
    Waiting,
    Failed,
    /// Slurm did not answer.
    Unknown,
}

impl State {
    pub fn name(self) -> &'static str {
        ["done", "running", "waiting", "failed", "unknown"][self as usize]
    }

    pub fn is_active(self) -> bool {
        !matches!(self, Self::Done | Self::Failed)
    }
}

/// A shard, or the merge.
#[derive(Clone, Debug)]
pub struct Task {
    pub state: State,
    pub done: f64,
    pub reason: String,
    pub log: Option<PathBuf>,
    /// Its job, while that is in the queue.
    pub job: Option<u64>,
}

pub struct Status {
    pub shards: Vec<Task>,
    pub merge: Task,
    /// Why the queue is unknown, if it is.
    pub silence: Option<Error>,
}

/// The last complaint of a log's last start. Slurm's own says more than that a signal came.
fn complaint(log: &Path) -> Option<String> {
    let (mut file, mut tail) = (fs::File::open(log).ok()?, Vec::new());
    file.seek(SeekFrom::Start(
        file.metadata().ok()?.len().saturating_sub(8192),
    ))
    .and_then(|_| file.read_to_end(&mut tail))
    .ok()?;
    let tail = String::from_utf8_lossy(&tail);
    let lines = || {
        tail.lines()
            .rev()
            .take_while(|line| !line.starts_with("shard "))
    };
    let line = lines()
        .find(|line| line.contains("***") || line.contains("oom"))
        .or(lines().find(|line| line.contains("error:")))
        .or(lines().next())?;
    let text = line
        .split_once("error:")
        .map_or(line, |parts| parts.1)
        .trim_matches([' ', '*']);
    Some(text.chars().filter(|c| !c.is_control()).take(300).collect())
}

fn task(
    done: f64,
    job: Option<u64>,
    entry: Option<&Entry>,
    log: Option<PathBuf>,
    silent: bool,
) -> Task {
    let (state, reason) = match entry {
        _ if done >= 1.0 => (State::Done, String::new()),
        _ if job.is_none() => (State::Failed, "it was never submitted".to_owned()),
        _ if silent => (State::Unknown, String::new()),
        Some(entry) if ["RUNNING", "COMPLETING"].contains(&entry.state.as_str()) => {
            (State::Running, String::new())
        }
        Some(entry) if entry.state == "PENDING" => (State::Waiting, entry.reason.clone()),
        Some(entry) if !entry.has_ended() => (State::Waiting, entry.state.clone()),
        _ => {
            let causes = Vec::from_iter(
                entry
                    .map(|entry| entry.state.clone())
                    .into_iter()
                    .chain(log.as_deref().and_then(complaint)),
            );
            (
                State::Failed,
                if causes.is_empty() {
                    "it left the queue without a word".to_owned()
                } else {
                    causes.join(": ")
                },
            )
        }
    };
    Task {
        state,
        done,
        reason,
        log,
        job: job.filter(|_| entry.is_some_and(|entry| !entry.has_ended())),
    }
}

impl Status {
    pub fn of(folder: &Folder) -> Result<Self> {
        let unknown = || {
            Error::input(format!(
                "{} was not submitted: there is no {}",
                folder.output.display(),
                folder.path.join("jobs.json").display()
            ))
            .help("give the result's path, as `hopsim submit` printed it; `hopsim show` tells how far a local run is")
        };
        Ok(Self::of_jobs(
            folder,
            &folder.jobs()?.ok_or_else(unknown)?,
            &Scenario::load(folder.scenario(), &[])?,
        ))
    }

    /// `frozen` is the scenario as the tasks read it.
    pub(super) fn of_jobs(folder: &Folder, jobs: &Jobs, frozen: &Scenario) -> Self {
        // The queue is read first, so that a task that ends meanwhile is seen as done, not as lost.
        let queue = if jobs.arrays.is_empty() && jobs.merge.is_none() {
            Ok(BTreeMap::new())
        } else {
            slurm::queue(jobs.cluster.as_deref())
        };
        let (silence, queue) = (queue.as_ref().err().cloned(), queue.unwrap_or_default());
        // A later version fills in more defaults than the one that wrote the shards.
        let as_written = fs::read_to_string(folder.scenario())
            .ok()
            .filter(|_| jobs.is_from_another_version());
        let done = |path: &Path| {
            progress_of(path)
                .ok()
                .filter(|found| {
                    found.scenario == frozen.to_toml()
                        || Some(&found.scenario) == as_written.as_ref()
                })
                .filter(|found| found.numbers_version == jobs.numbers_version)
                .map_or(0.0, |found| found.done)
        };
        let log = |name: String| {
            [&name, SHARED_LOG]
                .map(|name| folder.path.join(name))
                .into_iter()
                .find(|log| !jobs.logs_elsewhere && log.exists())
        };
        let places = jobs.arrays.iter().flat_map(|array| {
            array
                .tasks
                .iter()
                .map(|&task| (array.offset.saturating_add(task), (array.job, task)))
        });
        let latest = BTreeMap::from_iter(places);
        let shard = |index: u32| {
            let place = latest.get(&index);
            let entry = place.and_then(|&(job, task)| queue.get(&(job, Some(task))));
            let log = place.and_then(|(job, task)| log(format!("task-{job}_{task}.log")));
            task(
                done(&folder.shard(index, jobs.shards)),
                place.map(|place| place.0),
                entry,
                log,
                silence.is_some(),
            )
        };
        let (entry, merge_log) = (
            jobs.merge.and_then(|job| queue.get(&(job, None))),
            jobs.merge.and_then(|job| log(format!("merge-{job}.log"))),
        );
        let merge = task(
            done(&folder.output).floor(),
            jobs.merge,
            entry,
            merge_log,
            silence.is_some(),
        );
        Self {
            shards: (0..jobs.shards).map(shard).collect(),
            merge,
            silence,
        }
    }

    pub fn done(&self) -> f64 {
        self.shards.iter().map(|task| task.done).sum::<f64>() / self.shards.len() as f64
    }

    /// "3 done, 1 running".
    pub fn counts(&self) -> String {
        let count = |state: State| {
            Some(
                self.shards
                    .iter()
                    .filter(|task| task.state == state)
                    .count(),
            )
            .filter(|&count| count > 0)
            .map(|count| format!("{count} {}", state.name()))
        };
        Vec::from_iter(
            [
                State::Done,
                State::Running,
                State::Waiting,
                State::Failed,
                State::Unknown,
            ]
            .into_iter()
            .filter_map(count),
        )
        .join(", ")
    }
}
