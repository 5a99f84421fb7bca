//! Sending to Slurm the shards that are neither done nor in its queue, and their merge.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use super::scripts;
use super::scripts::quoted;
use super::status::{State, Status};
use super::{Array, Folder, Jobs, slurm};
use crate::error::{Error, Result};
use crate::results::{Destination, NUMBERS_VERSION};
use crate::scenario::Scenario;
use crate::study::merge::ranges;

pub struct Submission<'a> {
    pub scenario: &'a Scenario,
    pub folder: &'a Folder,
    pub shards: u32,
    pub checkpoint_seconds: f64,
    pub max_running: Option<u32>,
    /// The user's arguments to sbatch.
    pub passed: &'a [String],
}

fn absolute(path: &Path) -> Result<String> {
    let text = std::path::absolute(path)
        .ok()
        .and_then(|path| path.to_str().map(str::to_owned));
    text.ok_or_else(|| Error::input(format!("{} has no full path in UTF-8", path.display())))
}

impl Submission<'_> {
    fn passes(&self, long: &str, short: &str) -> bool {
        self.passed
            .iter()
            .any(|word| word.split('=').next() == Some(long) || word.starts_with(short))
    }

    fn check_passed(&self) -> Result<()> {
        let ours = [
            ("--array", "-a", "use --shards and --max-running"),
            ("--wait", "-W", "give --wait before the --"),
            ("--wrap", "--wrap", "leave it out"),
        ];
        match ours
            .into_iter()
            .find(|(long, short, _)| self.passes(long, short))
        {
            Some((long, _, help)) => Err(Error::input(format!(
                "sbatch's {long} cannot be passed on, as hopsim lays out the jobs"
            ))
            .help(help)),
            None => Ok(()),
        }
    }

    /// (file name, text).
    fn scripts(&self) -> Result<[(&'static str, String); 2]> {
        let program = std::env::current_exe()
            .map_err(|cause| Error::failure(format!("cannot find this program: {cause}")))?;
        let (program, folder) = (absolute(&program)?, absolute(&self.folder.path)?);
        Ok([
            (
                "shard.sh",
                scripts::shard(&program, &folder, self.shards, self.checkpoint_seconds),
            ),
            (
                "merge.sh",
                scripts::merge(
                    &program,
                    &folder,
                    self.shards,
                    &absolute(&self.folder.output)?,
                ),
            ),
        ])
    }

    /// sbatch's arguments. Later ones win, so the user's follow all that they may change.
    fn arguments(
        &self,
        own: Option<String>,
        script: &str,
        offset: Option<u32>,
    ) -> Result<Vec<String>> {
        let folder = absolute(&self.folder.path)?;
        let name = format!(
            "--job-name=hopsim-{}{}",
            self.scenario.name(),
            if offset.is_some() { "" } else { "-merge" }
        );
        let log = scripts::log_pattern(
            &folder,
            if offset.is_some() {
                "task-%A_%a.log"
            } else {
                "merge-%j.log"
            },
        );
        let words = [name, format!("--output={log}")]
            .into_iter()
            .chain(self.passed.iter().cloned())
            .chain(own);
        Ok(words
            .chain(["--parsable".to_owned(), format!("{folder}/{script}")])
            .chain(offset.map(|offset| offset.to_string()))
            .collect())
    }

    /// The arrays that run these shards, each with its arguments.
    fn arrays(&self, shards: &[u32]) -> Result<Vec<(Array, Vec<String>)>> {
        let size = slurm::array_size();
        if size == 0 {
            return Err(Error::failure("this cluster has no job arrays")
                .help("submit `hopsim run --shard I/N` as single jobs"));
        }
        let array = |shards: &[u32]| {
            let offset = shards[0] / size * size;
            let tasks = Vec::from_iter(shards.iter().map(|shard| shard - offset));
            let run = |run: &[u32]| {
                if run.len() > 1 {
                    format!("{}-{}", run[0], run[run.len() - 1])
                } else {
                    run[0].to_string()
                }
            };
            let list = Vec::from_iter(tasks.chunk_by(|a, b| a + 1 == *b).map(run)).join(",");
            let own = format!(
                "--array={list}{}",
                self.max_running
                    .map_or(String::new(), |most| format!("%{most}"))
            );
            Ok((
                Array {
                    job: 0,
                    offset,
                    tasks,
                },
                self.arguments(Some(own), "shard.sh", Some(offset))?,
            ))
        };
        shards
            .chunk_by(|a, b| a / size == b / size)
            .map(array)
            .collect()
    }

    /// The jobs to build on and where they stand, and whether the folder holds another run.
    fn earlier(&self) -> Result<(Jobs, Status, bool)> {
        let (frozen, fresh) = (
            Scenario::parse(self.scenario.to_toml(), &[])?,
            Jobs {
                shards: self.shards,
                numbers_version: NUMBERS_VERSION,
                ..Jobs::default()
            },
        );
        let jobs = self.folder.jobs()?.unwrap_or(fresh.clone());
        let status = Status::of_jobs(self.folder, &jobs, &frozen);
        if let Some(error) = status.silence {
            return Err(error);
        }
        let text = fs::read_to_string(self.folder.scenario()).unwrap_or_default();
        // Another version's shards can be merged, but not added to.
        let lacks_only_merge = status.merge.state != State::Done && status.done() >= 1.0;
        let outdated = jobs.is_from_another_version() && !lacks_only_merge;
        let same = jobs.shards == self.shards && text == self.scenario.to_toml();
        if (same && !outdated) || !self.folder.scenario().exists() {
            return Ok((jobs, status, false));
        }
        let active = BTreeSet::from_iter(
            status
                .shards
                .iter()
                .chain([&status.merge])
                .filter_map(|task| task.job),
        );
        if !active.is_empty() {
            let jobs = Vec::from_iter(active.iter().map(u64::to_string)).join(" ");
            let error = Error::input(format!(
                "{} is being made from another scenario or number of shards, or by another version",
                self.folder.output.display()
            ));
            return Err(error.help(format!(
                "wait for it, end it with `scancel {jobs}`, or choose another path with -o"
            )));
        }
        let mut status = Status::of_jobs(self.folder, &fresh, &frozen);
        status
            .shards
            .iter_mut()
            .for_each(|task| task.state = State::Failed);
        // With more trials or another budget, each task builds on its shard.
        let foreign = jobs.shards != self.shards
            || jobs.is_from_another_version()
            || !self.scenario.simulates_as(&text);
        Ok((fresh, status, foreign))
    }

    fn unfinished(status: &Status) -> Vec<u32> {
        (0..)
            .zip(&status.shards)
            .filter(|(_, task)| task.state == State::Failed && status.merge.state != State::Done)
            .map(|(index, _)| index)
            .collect()
    }

    /// The scripts, and the commands that would submit them.
    pub fn dry_run(&self) -> Result<String> {
        self.check_passed()?;
        let line = |words: &[String]| {
            format!(
                "# sbatch {}\n",
                Vec::from_iter(words.iter().map(|word| quoted(word)))
                    .join(" ")
                    .replace('\n', "\n# ")
            )
        };
        let [(_, shard), (_, merge)] = self.scripts()?;
        let arrays: String = self
            .arrays(&Self::unfinished(&self.earlier()?.1))?
            .iter()
            .map(|array| line(&array.1))
            .collect();
        let last = line(&self.arguments(
            Some("--dependency=afterany:ARRAY_JOBS".to_owned()),
            "merge.sh",
            None,
        )?);
        Ok(format!("{shard}\n{merge}\n{arrays}{last}"))
    }

    /// Returns whether there is anything to wait for. `tell` hears of each step.
    pub fn send(&self, tell: impl Fn(String)) -> Result<bool> {
        self.check_passed()?;
        // The claim finds an unwritable output, and keeps a second `submit` out.
        let (claim, folder) = (Destination::claim(&self.folder.output)?, self.folder);
        let (mut jobs, status, foreign) = self.earlier()?;
        let wanted = Self::unfinished(&status);
        if wanted.is_empty() && status.merge.state != State::Failed {
            let state = if status.merge.state == State::Done {
                "is complete"
            } else {
                "has all its unfinished shards in the queue"
            };
            tell(format!(
                "nothing to submit: {} {state}",
                folder.output.display()
            ));
            return Ok(status.merge.state != State::Done);
        }
        if foreign {
            let free = (1..)
                .map(|number| folder.path.with_extension(format!("shards.{number}")))
                .find(|path| !path.exists())
                .unwrap_or_default();
            fs::rename(&folder.path, &free).map_err(|cause| {
                Error::failure(format!("cannot move {}: {cause}", folder.path.display()))
            })?;
            tell(format!(
                "kept the shards of an earlier, different run in {}",
                free.display()
            ));
        }
        folder.put("scenario.toml", self.scenario.to_toml())?;
        self.scripts()?
            .iter()
            .try_for_each(|(name, text)| folder.put(name, text))?;
        jobs.logs_elsewhere = self.passes("--output", "-o");
        if let Some(job) = status.merge.job {
            slurm::cancel(job, jobs.cluster.as_deref())?;
        }
        jobs.merge = None;
        folder.put_jobs(&jobs)?;
        let mut awaited = BTreeSet::from_iter(status.shards.iter().filter_map(|task| task.job));
        let again = "mend that and submit again; what was sent is not sent twice";
        for (mut array, arguments) in self.arrays(&wanted)? {
            (array.job, jobs.cluster) =
                slurm::sbatch(&arguments).map_err(|error| error.or_help(again))?;
            tell(format!(
                "submitted job {} for shards {}",
                array.job,
                ranges(&Vec::from_iter(
                    array.tasks.iter().map(|task| task + array.offset)
                ))
            ));
            awaited.insert(array.job);
            jobs.arrays.push(array);
            folder.put_jobs(&jobs)?;
        }
        drop(claim);
        // With `afterok`, one failed shard would leave the merge in the queue for ever.
        let after = (!awaited.is_empty()).then(|| {
            awaited
                .iter()
                .fold("--dependency=afterany".to_owned(), |text, job| {
                    format!("{text}:{job}")
                })
        });
        let (job, cluster) = slurm::sbatch(&self.arguments(after, "merge.sh", None)?)
            .map_err(|error| error.or_help(again))?;
        (jobs.merge, jobs.cluster) = (Some(job), cluster);
        tell(format!(
            "submitted job {job} for the merge; follow it with `hopsim status {}`",
            quoted(&folder.output.to_string_lossy())
        ));
        folder.put_jobs(&jobs).map(|()| true)
    }
}
