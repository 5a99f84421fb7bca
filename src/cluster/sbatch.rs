//! The arguments with which a submission calls sbatch.

use std::path::Path;

use super::submit::Submission;
use super::{scripts, slurm};
use crate::error::{Error, Result};

pub const SHARD_SCRIPT: &str = "shard.sh";
pub const MERGE_SCRIPT: &str = "merge.sh";

/// A job array that is yet to be submitted. Its task t runs shard `offset` + t.
pub struct PlannedArray {
    pub offset: u32,
    pub tasks: Vec<u32>,
    pub arguments: Vec<String>,
}

/// The full path as text, since a job begins in another folder.
pub fn absolute(path: &Path) -> Result<String> {
    let text = std::path::absolute(path)
        .ok()
        .and_then(|path| path.to_str().map(str::to_owned));
    text.ok_or_else(|| Error::input(format!("{} has no full path in UTF-8", path.display())))
}

/// Ascending task indices as `--array` takes them, such as "0-3,7".
fn task_list(tasks: &[u32]) -> String {
    let ranges = tasks.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    Vec::from_iter(ranges).join(",")
}

impl Submission<'_> {
    /// Whether the user gave sbatch this option, in its long or its short form.
    pub(super) fn user_passes(&self, long: &str, short: &str) -> bool {
        self.user_arguments
            .iter()
            .any(|word| word.split('=').next() == Some(long) || word.starts_with(short))
    }

    /// Refuses the options with which the user would change how the jobs are laid out.
    pub(super) fn check_user_arguments(&self) -> Result<()> {
        let reserved = [
            ("--array", "-a", "use --shards and --max-running"),
            ("--wait", "-W", "give --wait before the --"),
            ("--wrap", "--wrap", "leave it out"),
        ];
        for (long, short, help) in reserved {
            if self.user_passes(long, short) {
                let message =
                    format!("sbatch's {long} cannot be passed on, as hopsim lays out the jobs");
                return Err(Error::input(message).help(help));
            }
        }
        Ok(())
    }

    /// The arrays that run `shards`, which are in ascending order. Slurm limits the task index, so
    /// a large run takes several.
    pub(super) fn plan_arrays(&self, shards: &[u32]) -> Result<Vec<PlannedArray>> {
        let size = slurm::array_size();
        if size == 0 {
            return Err(Error::failure("this cluster has no job arrays")
                .help("submit `hopsim run --shard I/N` as single jobs"));
        }
        shards
            .chunk_by(|a, b| a / size == b / size)
            .map(|shards| self.plan_array(shards, shards[0] / size * size))
            .collect()
    }

    fn plan_array(&self, shards: &[u32], offset: u32) -> Result<PlannedArray> {
        let tasks = Vec::from_iter(shards.iter().map(|shard| shard - offset));
        let limit = self
            .max_running
            .map_or(String::new(), |most| format!("%{most}"));
        let layout = format!("--array={}{limit}", task_list(&tasks));
        let mut arguments = self.arguments("", "task-%A_%a.log", Some(layout), SHARD_SCRIPT)?;
        arguments.push(offset.to_string());
        Ok(PlannedArray {
            offset,
            tasks,
            arguments,
        })
    }

    /// The arguments for the merge, which waits for the jobs `awaited`.
    pub(super) fn merge_arguments(&self, awaited: &[String]) -> Result<Vec<String>> {
        // With `afterok`, one failed shard would leave the merge in the queue for ever.
        let dependency =
            (!awaited.is_empty()).then(|| format!("--dependency=afterany:{}", awaited.join(":")));
        self.arguments("-merge", "merge-%j.log", dependency, MERGE_SCRIPT)
    }

    /// Later options win. So the user's follow the job's name and log, which they may change, and
    /// come before `layout`, which they may not.
    fn arguments(
        &self,
        name_suffix: &str,
        log_name: &str,
        layout: Option<String>,
        script: &str,
    ) -> Result<Vec<String>> {
        let folder = absolute(&self.folder.path)?;
        let mut arguments = vec![
            format!("--job-name=hopsim-{}{name_suffix}", self.scenario.name()),
            format!("--output={}", scripts::log_pattern(&folder, log_name)),
        ];
        arguments.extend_from_slice(self.user_arguments);
        arguments.extend(layout);
        arguments.push("--parsable".to_owned());
        arguments.push(format!("{folder}/{script}"));
        Ok(arguments)
    }
}
