//! Joining the shards of a run. They are read one at a time, so that memory holds only their sum.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::analysis::summary::with_figures;
use super::run::checkpoint::{Checkpoint, fits};
use super::run::state::{Part, Shard, Share};
use crate::error::{Error, Result, excerpt};
use crate::results::{NUMBERS_VERSION, Results};
use crate::scenario::Scenario;
use crate::scenario::config::Stop;

/// An error names at most this many faulty shards.
const MOST_NAMED: usize = 50;

/// Rising numbers as "0, 3 to 7", cut short if that is long.
pub fn ranges(numbers: &[u32]) -> String {
    let text = |consecutive: &[u32]| match consecutive {
        [first, .., last] => format!("{first} to {last}"),
        _ => consecutive[0].to_string(),
    };
    let ranges = Vec::from_iter(numbers.chunk_by(|a, b| a + 1 == *b).map(text));
    excerpt(&ranges.join(", "))
}

/// Adds up shard files. With `partial`, shards may be missing, unfinished or unreadable, and the
/// reason for leaving out each unreadable one is returned too.
pub fn merge(paths: &[PathBuf], partial: bool) -> Result<(Results, Vec<String>)> {
    let mut merger = Merger {
        partial,
        ..Merger::default()
    };
    let mut left_out = Vec::new();
    let mut faults = Vec::new();
    for path in paths {
        match Results::read(path) {
            Err(error) if partial => left_out.push(format!("left out: {}", error.message())),
            read => faults.extend(
                read.and_then(|results| merger.add(ShardFile::new(path, results)?))
                    .err(),
            ),
        }
    }
    // A faulty file may be the very shard that seems to be missing.
    let unplaced_files = paths.len() - merger.seen.len() - left_out.len();
    let missing = merger.missing();
    if !partial && !missing.is_empty() && (faults.is_empty() || missing.len() > unplaced_files) {
        let count = merger.seen.len() + missing.len();
        let error = Error::input(format!("missing of {count} shards: {}", ranges(&missing)));
        faults.push(error.help("run them, or merge what there is with --allow-partial"));
    }
    match &faults[..] {
        [] => Ok((merger.finish()?, left_out)),
        [only] => Err(only.clone()),
        several => Err(listed(several)),
    }
}

/// One error that names each of several.
fn listed(faults: &[Error]) -> Error {
    let mut lines = vec![format!("the shards have {} faults:", faults.len())];
    let named = faults.iter().take(MOST_NAMED);
    lines.extend(named.map(|fault| format!("  {}", fault.message())));
    if faults.len() > MOST_NAMED {
        lines.push(format!("  and {} more", faults.len() - MOST_NAMED));
    }
    Error::input(lines.join("\n")).help(
        "run the missing, unfinished and damaged shards again, or merge with --allow-partial; \
         leave out any that is foreign or doubled",
    )
}

/// The contents of one shard's file.
struct ShardFile<'a> {
    path: &'a Path,
    /// Its tallies have moved into `parts`.
    results: Results,
    shard: Shard,
    stop: Stop,
    parts: Vec<Part>,
}

impl<'a> ShardFile<'a> {
    fn new(path: &'a Path, mut results: Results) -> Result<Self> {
        let name = path.display();
        let refuse = |cause: &str| Error::input(format!("{name} cannot be merged: {cause}"));
        let checkpoint = Checkpoint::take(&mut results).map_err(|cause| refuse(&cause))?;
        let Some(shard) = checkpoint.shard.filter(|shard| shard.index < shard.count) else {
            return Err(refuse("it is not a shard").help("`hopsim run --shard I/N` writes shards"));
        };
        // It may have counts that this version would drop.
        if results.numbers_version > NUMBERS_VERSION {
            let message = format!("{name} is from a later version of hopsim, whose numbers differ");
            return Err(Error::input(message).help("update hopsim"));
        }
        Ok(Self {
            path,
            results,
            shard,
            stop: checkpoint.stop,
            parts: checkpoint.parts,
        })
    }
}

/// The first shard that was read, which all others must match.
struct Reference<'a> {
    path: &'a Path,
    scenario: Scenario,
    scenario_text: String,
    numbers_version: u32,
    shard_count: u32,
    stop: Stop,
}

impl<'a> Reference<'a> {
    fn new(file: &ShardFile<'a>) -> Result<Self> {
        Ok(Self {
            path: file.path,
            scenario: file.results.stored_scenario(&[])?,
            scenario_text: file.results.scenario.clone(),
            numbers_version: file.results.numbers_version,
            shard_count: file.shard.count,
            stop: file.stop,
        })
    }

    /// Refuses a shard of another run than the one whose parts so far are `sum`.
    fn check(&self, file: &ShardFile, sum: &[Part]) -> Result<()> {
        let both = format!("{} and {}", file.path.display(), self.path.display());
        if file.results.numbers_version != self.numbers_version {
            let message = format!("{both} are from versions of hopsim whose numbers differ");
            return Err(Error::input(message)
                .help("run the older shards again, so that all come from one version"));
        }
        let plans_differ = file.parts.iter().zip(sum).any(|(own, other)| {
            !own.runs.is_empty() && !other.runs.is_empty() && own.plans != other.plans
        });
        let origins = if file.shard.count != self.shard_count {
            "runs with different numbers of shards"
        } else if file.results.scenario != self.scenario_text || plans_differ {
            "different scenarios"
        } else {
            return Ok(());
        };
        Err(Error::input(format!("{both} belong to {origins}")).help("leave out the foreign one"))
    }
}

/// The shards that have been added so far.
#[derive(Default)]
struct Merger<'a> {
    partial: bool,
    reference: Option<Reference<'a>>,
    sum: Vec<Part>,
    /// The file of each shard, by its index.
    seen: BTreeMap<u32, &'a Path>,
    /// The indices of the shards that have not done all their work.
    unfinished: Vec<u32>,
    /// The share of the whole run that is done.
    done: f64,
    /// Whether another program has changed any of their files.
    has_edited_file: bool,
}

impl<'a> Merger<'a> {
    fn add(&mut self, file: ShardFile<'a>) -> Result<()> {
        if let Some(reference) = &self.reference {
            reference.check(&file, &self.sum)?;
        }
        let name = file.path.display();
        let Shard { index, count } = file.shard;
        if let Some(other) = self.seen.get(&index) {
            let other = other.display();
            let message = format!("shard {index}/{count} is there twice: {other} and {name}");
            return Err(Error::input(message).help("give each once"));
        }
        let reference = match self.reference {
            Some(ref reference) => reference,
            None => self.reference.insert(Reference::new(&file)?),
        };
        self.seen.insert(index, file.path);
        if file.results.done < 1.0 {
            if !self.partial {
                let percent = 100.0 * file.results.done;
                let message = format!("{name} (shard {index}/{count}) is only {percent:.0} % done");
                return Err(Error::input(message)
                    .help("run it again to finish it, or merge with --allow-partial"));
            }
            self.unfinished.push(index);
        }
        self.done += file.results.done / f64::from(count);
        self.has_edited_file |= file.results.is_edited();
        if !fits(&reference.scenario, &file.parts) {
            return Err(Error::input(format!(
                "{name} is damaged: its record does not match its scenario"
            )));
        }
        self.sum.resize(file.parts.len(), Part::default());
        for (sum, part) in self.sum.iter_mut().zip(file.parts) {
            add_part(sum, part);
        }
        Ok(())
    }

    /// The indices of the shards that have no file.
    fn missing(&self) -> Vec<u32> {
        let count = self.reference.as_ref().map_or(0, |own| own.shard_count);
        (0..count)
            .filter(|index| !self.seen.contains_key(index))
            .collect()
    }

    fn finish(mut self) -> Result<Results> {
        let missing = self.missing();
        let Some(reference) = self.reference else {
            return Err(Error::input("there is no shard to merge"));
        };
        let count = reference.shard_count;
        let mut incomplete = self.unfinished;
        incomplete.extend(missing);
        incomplete.sort_unstable();
        // The sum is recorded like the work of a single process, so that a run can extend it.
        for part in &mut self.sum {
            part.finished = incomplete.is_empty();
            for run in &mut part.runs {
                run.requested = run.trials;
                run.share = Share::ALL;
                run.cursors = vec![run.trials];
            }
        }
        let checkpoint = Checkpoint {
            stop: reference.stop,
            shard: None,
            lacking: (!incomplete.is_empty())
                .then(|| format!("all or part of shards {} of {count}", ranges(&incomplete))),
            merged: true,
            parts: self.sum,
        };
        let mut merged = checkpoint
            .into_results(&reference.scenario, self.done)
            .resting_on_edited_file(self.has_edited_file);
        merged.numbers_version = reference.numbers_version;
        Ok(with_figures(&reference.scenario, merged).with_version_warning())
    }
}

fn add_part(sum: &mut Part, part: Part) {
    if sum.runs.is_empty() {
        *sum = part;
        return;
    }
    for run in part.runs {
        if let Ok(at) = sum.find(run.id()) {
            sum.runs[at].tally.merge(0, &run.tally);
            sum.runs[at].trials += run.trials;
        }
    }
}
