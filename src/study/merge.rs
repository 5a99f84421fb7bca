//! Joining shards, one file at a time.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::analysis::summary::with_figures;
use super::run::checkpoint::{State, fits};
use super::run::state::{Part, Shard, Share};
use crate::error::{Error, Result};
use crate::results::{NUMBERS_VERSION, Results};
use crate::scenario::Scenario;

/// "0, 3 to 7", cut short if it is long.
pub fn ranges(numbers: &[u32]) -> String {
    let text = |run: &[u32]| {
        if run.len() > 1 {
            format!("{} to {}", run[0], run[run.len() - 1])
        } else {
            run[0].to_string()
        }
    };
    crate::error::excerpt(
        &Vec::from_iter(numbers.chunk_by(|a, b| a + 1 == *b).map(text)).join(", "),
    )
}

/// The shard that the others must match, with its scenario and its number of shards.
type First<'a> = (&'a Path, Scenario, Results, State, u32);

fn read(path: &Path) -> Result<(Results, State, Shard)> {
    let mut results = Results::read(path)?;
    let refuse =
        |cause: &str| Error::input(format!("{} cannot be merged: {cause}", path.display()));
    let state = State::take(&mut results).map_err(|cause| refuse(&cause))?;
    let shard = state
        .shard
        .filter(|shard| shard.index < shard.count)
        .ok_or_else(|| {
            refuse("it is not a shard").help("`hopsim run --shard I/N` writes shards")
        })?;
    Ok((results, state, shard))
}

fn add(sum: &mut Part, part: Part) {
    if sum.runs.is_empty() {
        *sum = part;
        return;
    }
    for run in part.runs {
        if let Ok(at) = sum.find(run.variant, run.snr) {
            sum.runs[at].tally.merge(0, &run.tally);
            sum.runs[at].trials += run.trials;
        }
    }
}

/// With `partial`, shards may be missing, unfinished or unreadable; `warn` hears of the last.
pub fn merge(paths: &[PathBuf], partial: bool, warn: impl Fn(String)) -> Result<Results> {
    let (mut first, mut sum) = (None::<First>, Vec::<Part>::new());
    let (mut seen, mut unfinished, mut done) = (BTreeMap::<u32, &Path>::new(), Vec::new(), 0.0);
    for path in paths {
        let (results, mut state, shard) = match read(path) {
            Err(error) if partial && Results::read(path).is_err() => {
                warn(format!("left out: {}", error.message()));
                continue;
            }
            other => other?,
        };
        let (parts, name) = (std::mem::take(&mut state.parts), path.display());
        // It may have counts that this version would drop.
        if results.numbers_version > NUMBERS_VERSION {
            return Err(Error::input(format!(
                "{name} is from a later version of hopsim, whose numbers differ"
            ))
            .help("update hopsim"));
        }
        if let Some((other, _, known, _, count)) = &first {
            if known.numbers_version != results.numbers_version {
                let other = other.display();
                return Err(Error::input(format!(
                    "{name} and {other} are from versions of hopsim whose numbers differ"
                ))
                .help("run the older shards again, so that all come from one version"));
            }
            let plans_differ = parts
                .iter()
                .zip(&sum)
                .any(|(a, b)| !a.runs.is_empty() && !b.runs.is_empty() && a.plans != b.plans);
            if known.scenario != results.scenario || *count != shard.count || plans_differ {
                let what = if *count == shard.count {
                    "different scenarios"
                } else {
                    "runs with different numbers of shards"
                };
                return Err(Error::input(format!(
                    "{name} and {} belong to {what}",
                    other.display()
                ))
                .help("leave out the foreign one"));
            }
        }
        if let Some(other) = seen.insert(shard.index, path) {
            return Err(Error::input(format!(
                "shard {}/{} is there twice: {} and {name}",
                shard.index,
                shard.count,
                other.display()
            ))
            .help("give each once"));
        }
        if results.done < 1.0 && !partial {
            let error = Error::input(format!(
                "{name} (shard {}/{}) is only {:.0} % done",
                shard.index,
                shard.count,
                100.0 * results.done
            ));
            return Err(error.help("run it again to finish it, or merge with --allow-partial"));
        }
        unfinished.extend((results.done < 1.0).then_some(shard.index));
        done += results.done / f64::from(shard.count);
        let (_, scenario, ..) = match first {
            Some(ref first) => first,
            None => first.insert((
                path,
                results.stored_scenario(path, &[])?,
                results,
                state,
                shard.count,
            )),
        };
        if !fits(scenario, &parts) {
            return Err(Error::input(format!(
                "{name} is damaged: its record does not match its scenario"
            )));
        }
        sum.resize(parts.len(), Part::default());
        sum.iter_mut()
            .zip(parts)
            .for_each(|(sum, part)| add(sum, part));
    }
    let (_, scenario, known, state, count) =
        first.ok_or_else(|| Error::input("there is no shard to merge"))?;
    let missing = Vec::from_iter((0..count).filter(|index| !seen.contains_key(index)));
    if !missing.is_empty() && !partial {
        let error = Error::input(format!("missing of {count} shards: {}", ranges(&missing)));
        return Err(error.help("run them, or merge what there is with --allow-partial"));
    }
    unfinished.extend(missing);
    unfinished.sort_unstable();
    for part in &mut sum {
        part.finished = unfinished.is_empty();
        part.runs.iter_mut().for_each(|run| {
            (run.wanted, run.share, run.cursors) = (run.trials, Share::ALL, vec![run.trials])
        });
    }
    let lacking = (!unfinished.is_empty())
        .then(|| format!("all or part of shards {} of {count}", ranges(&unfinished)));
    let mut merged = State {
        shard: None,
        lacking,
        merged: true,
        parts: sum,
        ..state
    }
    .into_results(&scenario, done);
    merged.numbers_version = known.numbers_version;
    Ok(with_figures(&scenario, merged).with_version_warning())
}
