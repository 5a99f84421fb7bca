//! Calling Slurm's commands. None of them needs the accounting database.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use crate::error::{Error, Result};

/// slurm.conf's default for MaxArraySize.
const USUAL_ARRAY_SIZE: u32 = 1001;

/// Variables that would override the scripts' own lines, or change how the jobs are laid out.
const OVERRIDING_VARIABLES: [&str; 4] = [
    "SBATCH_ARRAY_INX",
    "SBATCH_NO_REQUEUE",
    "SBATCH_SIGNAL",
    "SBATCH_WAIT",
];
/// A federation's word for a job that a sibling cluster has taken.
const REVOKED: &str = "REVOKED";

/// Runs one of Slurm's programs, and returns its standard output.
fn call(program: &str, arguments: &[String], cluster: Option<&str>) -> Result<String> {
    let mut command = Command::new(program);
    command
        .args(cluster.map(|name| format!("--clusters={name}")))
        .args(arguments)
        .stdin(Stdio::null());
    // The user's SQUEUE_ variables could hide jobs from the list.
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SQUEUE_"))
    {
        command.env_remove(name);
    }
    for name in OVERRIDING_VARIABLES {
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

/// A job that sbatch has accepted.
pub struct Submitted {
    pub job: u64,
    /// `None` for the local cluster.
    pub cluster: Option<String>,
}

pub fn sbatch(arguments: &[String]) -> Result<Submitted> {
    let answer = call("sbatch", arguments, None)?;
    // A site's wrapper may print more than the number.
    let job = answer.lines().rev().find_map(|line| {
        let mut words = line.trim().split(';');
        Some(Submitted {
            job: words.next()?.parse().ok()?,
            cluster: words.next().map(str::to_owned),
        })
    });
    job.ok_or_else(|| {
        Error::failure(format!(
            "sbatch gave no job number: \"{}\"",
            crate::error::excerpt(answer.trim())
        ))
    })
}

/// Whether sbatch may have refused a job only because the user would have too many in the queue.
/// Slurm tells that in its text alone, as in AssocMaxSubmitJobLimit or QOSMaxSubmitJobPerUserLimit.
pub fn is_over_submit_limit(error: &Error) -> bool {
    let words = ["MaxSubmit", "GrpSubmit", "job submit limit"];
    words.iter().any(|word| error.message().contains(word))
}

pub fn cancel(job: u64, cluster: Option<&str>) -> Result<()> {
    call("scancel", &[job.to_string()], cluster).map(drop)
}

/// The most tasks of an array that counts from 0. If Slurm does not tell, it is the default.
pub fn array_size(cluster: Option<&str>) -> u32 {
    let arguments = ["show", "config"].map(str::to_owned);
    size_in(&call("scontrol", &arguments, cluster).unwrap_or_default())
}

/// The array size in the output of `scontrol show config`.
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

/// What squeue says of a job or an array task.
#[derive(Clone, Debug)]
pub struct QueueEntry {
    pub state: String,
    /// Why it is waiting.
    pub reason: String,
}

impl QueueEntry {
    /// Whether it runs on another cluster of the federation.
    pub fn is_on_sibling(&self) -> bool {
        self.state == REVOKED
    }

    /// Whether it has ended, and not well.
    pub fn has_failed(&self) -> bool {
        self.has_ended() && self.state != "COMPLETED"
    }

    /// Whether its state is one that squeue's manual lists as final.
    pub fn has_ended(&self) -> bool {
        let final_states = [
            "BOOT_FAIL",
            "CANCELLED",
            "COMPLETED",
            "DEADLINE",
            "FAILED",
            "NODE_FAIL",
            "OUT_OF_MEMORY",
            "PREEMPTED",
            "TIMEOUT",
        ];
        final_states.contains(&self.state.as_str())
    }
}

/// The entries by job number and, within an array, task index.
pub type Queue = BTreeMap<(u64, Option<u32>), QueueEntry>;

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
            QueueEntry {
                state: state.to_owned(),
                reason: reason.to_owned(),
            },
        ))
    };
    let answer = call("squeue", &arguments, cluster)?;
    let mut entries = Vec::from_iter(answer.lines().filter_map(entry));
    // A federation lists a job once for each cluster. The one that has it comes last, and is kept.
    entries.sort_by_key(|(_, entry)| !entry.is_on_sibling());
    let mut queue = Queue::new();
    queue.extend(entries);
    Ok(queue)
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
