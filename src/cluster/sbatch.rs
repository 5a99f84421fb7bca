//! The arguments with which a submission calls sbatch.

use std::path::Path;

use super::submit::Submission;
use super::{Array, scripts, slurm};
use crate::error::{Error, Result};

pub const SHARD_SCRIPT: &str = "shard.sh";
pub const MERGE_SCRIPT: &str = "merge.sh";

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

    /// The most tasks of an array, on the `cluster` or else on any that the user lets Slurm choose.
    pub(super) fn array_size(&self, cluster: Option<&str>) -> Result<u32> {
        let (_, listed) = split_clusters(self.user_arguments);
        let listed = listed.or_else(|| std::env::var("SBATCH_CLUSTERS").ok());
        let size = match cluster.or(listed.as_deref()) {
            Some(names) => names
                .split(',')
                .map(|name| slurm::array_size(Some(name)))
                .min(),
            None => Some(slurm::array_size(None)),
        };
        size.filter(|&size| size > 0).ok_or_else(|| {
            Error::failure("this cluster has no job arrays")
                .help("submit `hopsim run --shard I/N` as single jobs")
        })
    }

    pub(super) fn array_arguments(
        &self,
        array: &Array,
        cluster: Option<&str>,
    ) -> Result<Vec<String>> {
        let limit = self
            .max_running
            .map_or(String::new(), |most| format!("%{most}"));
        let layout = format!("--array={}{limit}", task_list(&array.tasks));
        let job = JobKind {
            name_suffix: "",
            log_name: "task-%A_%a.log",
            script: SHARD_SCRIPT,
        };
        let mut arguments = self.arguments(&job, Some(layout), cluster)?;
        arguments.push(array.offset.to_string());
        arguments.extend(array.bundle_file().map(|(name, _)| name));
        Ok(arguments)
    }

    /// The arguments for the merge, which waits for the jobs `awaited`.
    pub(super) fn merge_arguments(
        &self,
        awaited: &[String],
        cluster: Option<&str>,
    ) -> Result<Vec<String>> {
        // With `afterok`, one failed shard would leave the merge in the queue for ever.
        let dependency =
            (!awaited.is_empty()).then(|| format!("--dependency=afterany:{}", awaited.join(":")));
        let job = JobKind {
            name_suffix: "-merge",
            log_name: "merge-%j.log",
            script: MERGE_SCRIPT,
        };
        self.arguments(&job, dependency, cluster)
    }

    /// Later options win. So the user's follow the job's name and log, which they may change, and
    /// come before `layout`, which they may not.
    ///
    /// Slurm picks one of the user's clusters anew for each call, and a job can only wait for one
    /// of its own cluster. So once a `cluster` has a job of the run, it gets them all.
    fn arguments(
        &self,
        job: &JobKind,
        layout: Option<String>,
        cluster: Option<&str>,
    ) -> Result<Vec<String>> {
        let folder = absolute(&self.folder.path)?;
        let mut arguments = vec![
            format!(
                "--job-name=hopsim-{}{}",
                self.scenario.name(),
                job.name_suffix
            ),
            format!("--output={}", scripts::log_pattern(&folder, job.log_name)),
        ];
        match cluster {
            Some(name) => {
                arguments.extend(split_clusters(self.user_arguments).0);
                arguments.push(format!("--clusters={name}"));
            }
            None => arguments.extend_from_slice(self.user_arguments),
        }
        arguments.extend(layout);
        arguments.push("--parsable".to_owned());
        arguments.push(format!("{folder}/{}", job.script));
        Ok(arguments)
    }
}

struct JobKind {
    name_suffix: &'static str,
    log_name: &'static str,
    script: &'static str,
}

/// sbatch's `arguments` without the choice of clusters, and that choice.
fn split_clusters(arguments: &[String]) -> (Vec<String>, Option<String>) {
    let mut others = Vec::new();
    let mut clusters = None;
    let mut words = arguments.iter();
    while let Some(word) = words.next() {
        let attached = ["--clusters=", "--cluster=", "-M"]
            .iter()
            .find_map(|option| word.strip_prefix(option));
        if ["--clusters", "--cluster", "-M"].contains(&word.as_str()) {
            clusters = words.next().cloned();
        } else if let Some(names) = attached {
            clusters = Some(names.to_owned());
        } else {
            others.push(word.clone());
        }
    }
    (others, clusters)
}

impl Array {
    /// The next array for `shards`, which are in ascending order and not empty.
    ///
    /// With room for a task each, it takes those whose indices fit one array of this `size`.
    /// Otherwise `most_tasks` share them all.
    pub(super) fn plan(shards: &[u32], size: u32, most_tasks: usize) -> Self {
        if shards.len() <= most_tasks {
            let offset = shards[0] / size * size;
            let tasks = shards.iter().map(|shard| shard - offset);
            return Self {
                offset,
                tasks: tasks.take_while(|&task| task < size).collect(),
                ..Self::default()
            };
        }
        let count = most_tasks.min(size as usize);
        let bundle = |task: usize| shards.iter().copied().skip(task).step_by(count).collect();
        Self {
            tasks: (0..count as u32).collect(),
            bundles: (0..count).map(bundle).collect(),
            ..Self::default()
        }
    }

    /// The name and the text of the file that has each task's shards on a line. The name has a hash
    /// of the text, as an earlier array may still be reading its own.
    pub(super) fn bundle_file(&self) -> Option<(String, String)> {
        let line =
            |shards: &Vec<u32>| Vec::from_iter(shards.iter().map(u32::to_string)).join(" ") + "\n";
        let text: String = self.bundles.iter().map(line).collect();
        let name = format!("tasks-{:08x}.txt", crc32fast::hash(text.as_bytes()));
        (!text.is_empty()).then_some((name, text))
    }
}
