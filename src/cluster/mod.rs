//! Runs on Slurm: a job array simulates the shards, and one more job merges them.
//!
//! Everything about a run is kept in a [`Folder`] beside its result, so any login node can show
//! its status or submit what is unfinished.

pub mod listing;
mod polled;
mod sbatch;
mod scripts;
mod slurm;
pub mod status;
pub mod submit;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::input::checksum::files_in;
use crate::results::NUMBERS_VERSION;

/// A job array. Its task t runs shard `offset` + t, unless it has `bundles`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Array {
    job: u64,
    offset: u32,
    tasks: Vec<u32>,
    /// By task, the shards that it runs in turn.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    bundles: Vec<Vec<u32>>,
}

impl Array {
    /// Each shard with the task that runs it.
    fn shards(&self) -> impl Iterator<Item = (u32, u32)> {
        self.tasks.iter().flat_map(|&task| {
            let alone = || vec![self.offset.saturating_add(task)];
            let bundle = self.bundles.get(task as usize).cloned();
            let shards = bundle.unwrap_or_else(alone).into_iter();
            shards.map(move |shard| (shard, task))
        })
    }
}

/// What has been sent to Slurm.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Jobs {
    /// The number of shards.
    shards: u32,
    /// Oldest first.
    arrays: Vec<Array>,
    /// The number of the job that merges the shards.
    merge: Option<u64>,
    /// The cluster's name, if it is not the local one.
    cluster: Option<String>,
    /// Whether the user told sbatch where the logs go.
    logs_elsewhere: bool,
    /// The [`NUMBERS_VERSION`] of the hopsim that submitted them. The first release did not
    /// note it.
    #[serde(default = "first_numbers_version")]
    numbers_version: u32,
}

fn first_numbers_version() -> u32 {
    1
}

impl Jobs {
    fn is_from_another_version(&self) -> bool {
        self.numbers_version != NUMBERS_VERSION
    }
}

/// `FILE.h5.shards/`, which holds the scenario, the scripts, the job numbers, the shards and the
/// logs of the result `FILE.h5`.
pub struct Folder {
    output: PathBuf,
    path: PathBuf,
    polled: polled::PolledFiles,
}

impl Folder {
    pub fn of(output: &Path) -> Self {
        Self {
            output: output.to_owned(),
            path: OsString::from_iter([output.as_os_str(), ".shards".as_ref()]).into(),
            polled: polled::PolledFiles::default(),
        }
    }

    fn shard(&self, index: u32, count: u32) -> PathBuf {
        self.path.join(format!("shard-{index}-of-{count}.h5"))
    }

    pub fn shards(&self, count: u32) -> Vec<PathBuf> {
        (0..count).map(|index| self.shard(index, count)).collect()
    }

    /// Whether Slurm had no room for a merge job, so that the last task to end is to merge.
    fn is_merged_by_tasks(&self) -> bool {
        self.path.join(scripts::MERGE_BY_TASKS).exists()
    }

    fn scenario(&self) -> PathBuf {
        self.path.join("scenario.toml")
    }

    /// `None` if nothing was ever submitted.
    fn jobs(&self) -> Result<Option<Jobs>> {
        let path = self.path.join("jobs.json");
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::input(format!("cannot read {}: {cause}", path.display()))
                .help("cancel its jobs, delete this file and submit again")
        };
        match fs::read(&path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(damaged(&cause)),
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|cause| damaged(&cause)),
        }
    }

    /// Writes a file whole or not at all.
    fn write(&self, name: &str, text: &str) -> Result<()> {
        let path = self.path.join(name);
        let temporary = self.path.join(format!(".{name}.tmp"));
        let written = fs::create_dir_all(&self.path)
            .and_then(|()| fs::write(&temporary, text))
            .and_then(|()| fs::rename(&temporary, &path));
        written.map_err(|cause| Error::failure(format!("cannot write {}: {cause}", path.display())))
    }

    /// Copies a file or a folder whole or not at all. The `name` has its checksum, so a copy that is
    /// there already will do.
    fn copy_in(&self, source: &Path, name: &str) -> Result<()> {
        let path = self.path.join(name);
        let temporary = self.path.join(format!(".{name}.tmp"));
        let copy = || {
            fs::create_dir_all(if source.is_dir() {
                &temporary
            } else {
                &self.path
            })?;
            for file in files_in(source)? {
                let inside = file.file_name().filter(|_| source.is_dir());
                fs::copy(
                    &file,
                    inside.map_or(temporary.clone(), |name| temporary.join(name)),
                )?;
            }
            fs::rename(&temporary, &path)
        };
        if path.exists() {
            return Ok(());
        }
        copy().map_err(|cause| Error::failure(format!("cannot write {}: {cause}", path.display())))
    }

    fn write_jobs(&self, jobs: &Jobs) -> Result<()> {
        self.write(
            "jobs.json",
            &serde_json::to_string(jobs).expect("jobs have no maps"),
        )
    }
}
