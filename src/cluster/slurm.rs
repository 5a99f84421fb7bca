//! Calling Slurm's commands. None of them needs the accounting database.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use crate::error::{Error, Result};

/// slurm.conf's default for MaxArraySize.
const USUAL_ARRAY_SIZE: u32 = 1001;

fn call(program: &str, arguments: &[String], cluster: Option<&str>) -> Result<String> {
    let mut command = Command::new(program);
    command
        .args(cluster.map(|name| format!("--clusters={name}")))
        .args(arguments)
        .stdin(Stdio::null());
    // These would hide jobs from the list.
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SQUEUE_"))
    {
        command.env_remove(name);
    }
    let output = command.output().map_err(|cause| {
        Error::failure(format!("cannot run {program}: {cause}")).help(
            "use a machine with Slurm, or run `hopsim run --shard I/N` under another launcher",
        )
    })?;
    if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    } else {
        Err(Error::failure(format!(
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        )))
    }
}

/// The job's number, and its cluster if that is not the local one.
pub fn sbatch(arguments: &[String]) -> Result<(u64, Option<String>)> {
    let answer = call("sbatch", arguments, None)?;
    // A site's wrapper may print more than the number.
    let job = answer.lines().rev().find_map(|line| {
        let mut words = line.trim().split(';');
        Some((words.next()?.parse().ok()?, words.next().map(str::to_owned)))
    });
    job.ok_or_else(|| {
        Error::failure(format!(
            "sbatch gave no job number: \"{}\"",
            crate::error::excerpt(answer.trim())
        ))
    })
}

pub fn cancel(job: u64, cluster: Option<&str>) -> Result<()> {
    call("scancel", &[job.to_string()], cluster).map(drop)
}

/// The most tasks of an array that counts from 0. If Slurm does not tell, it is the default.
pub fn array_size() -> u32 {
    size_in(&call("scontrol", &["show".to_owned(), "config".to_owned()], None).unwrap_or_default())
}

fn size_in(config: &str) -> u32 {
    let value = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest.split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse::<u32>()
            .ok()
    };
    value("MaxArraySize")
        .unwrap_or(USUAL_ARRAY_SIZE)
        .min(value("max_array_tasks").unwrap_or(u32::MAX))
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub state: String,
    pub reason: String,
}

impl Entry {
    /// The states that squeue's manual lists as final.
    pub fn has_ended(&self) -> bool {
        let ends = [
            "BOOT_FAIL",
            "CANCELLED",
            "COMPLETED",
            "DEADLINE",
            "FAILED",
            "NODE_FAIL",
            "OUT_OF_MEMORY",
            "PREEMPTED",
            "REVOKED",
            "TIMEOUT",
        ];
        ends.contains(&self.state.as_str())
    }
}

/// By job and array task.
pub type Queue = BTreeMap<(u64, Option<u32>), Entry>;

/// The user's jobs, with those that ended in the last minutes.
pub fn queue(cluster: Option<&str>) -> Result<Queue> {
    let arguments = [
        "--me",
        "--all",
        "--noheader",
        "--array",
        "--states=all",
        "--format=%F|%K|%T|%r",
    ]
    .map(str::to_owned);
    let entry = |line: &str| {
        let [job, task, state, reason] = Vec::from_iter(line.trim().splitn(4, '|'))[..] else {
            return None;
        };
        Some((
            (job.parse().ok()?, task.parse().ok()),
            Entry {
                state: state.to_owned(),
                reason: reason.to_owned(),
            },
        ))
    };
    Ok(call("squeue", &arguments, cluster)?
        .lines()
        .filter_map(entry)
        .collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_smaller_of_both_limits_sizes_an_array() {
        assert_eq!(
            super::size_in("MaxArraySize            = 40\nMaxJobCount = 9\n"),
            40
        );
        assert_eq!(
            super::size_in(
                "MaxArraySize = 4000\nSchedulerParameters = bf_window=9,max_array_tasks=300,defer\n"
            ),
            300
        );
        assert_eq!(super::size_in(""), 1001);
    }
}
