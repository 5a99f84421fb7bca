//! `run` and `merge`: the commands that write a result.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};

use super::arguments::{Format, RunArguments};
use super::progress::supervise;
use super::{load, note, print, render, warn};
use crate::error::{Error, Result};
use crate::report::{check, summary};
use crate::results::{Destination, Results};
use crate::scenario::Scenario;
use crate::study;
use crate::study::analysis::summary::with_figures;
use crate::study::run::checkpoint;
use crate::study::run::state::{RunState, Shard};

/// A flag that these signals raise, in place of ending the process.
fn catch(signals: &[i32]) -> Result<Arc<AtomicBool>> {
    let flag = Arc::new(AtomicBool::new(false));
    for &signal in signals {
        signal_hook::flag::register(signal, flag.clone())
            .map_err(|cause| Error::failure(format!("cannot catch signals: {cause}")))?;
    }
    Ok(flag)
}

/// A name cannot lead out of the folder.
pub fn default_output(name: &str, shard: Option<Shard>) -> PathBuf {
    let stem: String = name
        .chars()
        .map(|c| {
            if c.is_alphanumeric() || " -_.+".contains(c) {
                c
            } else {
                '_'
            }
        })
        .collect();
    let share = shard.map_or(String::new(), |Shard { index, count }| {
        format!(".shard-{index}-of-{count}")
    });
    Path::new("results").join(format!("{stem}{share}.h5"))
}

/// The ledger to go on from, and whether the file has all of it already.
fn take_up(
    scenario: &Scenario,
    shard: Option<Shard>,
    path: &Path,
    destination: &mut Destination,
) -> (RunState, bool) {
    if !destination.is_taken() {
        return (RunState::new(scenario, shard), false);
    }
    let earlier = Results::read(path).map_err(|_| "this version cannot read it".to_owned());
    let same = earlier
        .as_ref()
        .is_ok_and(|earlier| earlier.scenario() == scenario.to_toml() && earlier.done == 1.0);
    match earlier.and_then(|earlier| checkpoint::resume(scenario, shard, earlier)) {
        Ok(ledger) => {
            let finished = ledger.is_finished();
            note(&format!(
                "{} {}",
                if finished {
                    "nothing is left to simulate for"
                } else {
                    "going on from"
                },
                path.display()
            ));
            (ledger, finished && same)
        }
        Err(reason) => {
            destination.keep_earlier = true;
            note(&format!(
                "keeping {} as {}: {reason}",
                path.display(),
                destination.kept_path().display()
            ));
            (RunState::new(scenario, shard), false)
        }
    }
}

pub fn run(arguments: &RunArguments) -> Result<()> {
    // With SIGXFSZ caught, a limit on file size is an error like a full disk.
    let (asked, _) = (catch(&[SIGUSR1])?, catch(&[SIGXFSZ])?);
    let (scenario, shard) = (Arc::new(load(&arguments.source)?), arguments.shard);
    scenario.check_runnable()?;
    let path = arguments
        .output
        .clone()
        .unwrap_or_else(|| default_output(scenario.name(), shard));
    let mut destination = Destination::claim(&path)?;
    let (stopped, (ledger, written)) = (
        catch(&[SIGINT, SIGTERM])?,
        take_up(&scenario, shard, &path, &mut destination),
    );
    if let Some(size) = check::trace_size(&scenario) {
        note(&format!("the trace will have {size}"));
    }
    let (ledger, mut saved_at) = (Arc::new(ledger), Instant::now());
    let work = {
        let (scenario, ledger) = (scenario.clone(), ledger.clone());
        move || {
            study::simulate(&scenario, &ledger);
            with_figures(&scenario, checkpoint::snapshot(&scenario, &ledger))
        }
    };
    let results = supervise(arguments.threads.threads, work, |meter| {
        meter.show(ledger.fraction());
        let (stopping, asked) = (
            stopped.load(Ordering::Relaxed),
            asked.swap(false, Ordering::Relaxed),
        );
        if !written
            && (stopping
                || asked
                || saved_at.elapsed().as_secs_f64() >= arguments.checkpoint_seconds)
        {
            destination.write(&checkpoint::snapshot(&scenario, &ledger).into_checkpoint())?;
            saved_at = Instant::now();
            if asked {
                meter.note(&format!("wrote a checkpoint to {}", path.display()));
            }
        }
        let error = || {
            Error::failure(format!(
                "stopped by a signal; {} has the work so far",
                path.display()
            ))
        };
        if stopping {
            Err(error().help("the same command goes on from there"))
        } else {
            Ok(())
        }
    })?;
    // What one shard lacks says nothing of the whole.
    if shard.is_none() {
        warn(
            results
                .warnings()
                .iter()
                .filter(|warning| !scenario.warnings().contains(warning)),
        );
    }
    let saved = match shard {
        _ if written => Ok(()),
        Some(_) => destination.write(&checkpoint::snapshot(&scenario, &ledger)),
        None => destination.write(&results),
    };
    // The figures are printed even if they cannot be saved.
    let printed = print(&render(&results, arguments.format.format, summary::summary));
    saved?;
    if !written {
        note(&format!("wrote {}", path.display()));
    }
    printed
}

pub fn merge(shards: &[PathBuf], output: &Path, partial: bool, format: Format) -> Result<()> {
    catch(&[SIGXFSZ])?;
    if output.canonicalize().is_ok_and(|output| {
        shards
            .iter()
            .any(|shard| shard.canonicalize().is_ok_and(|shard| shard == output))
    }) {
        return Err(Error::input(format!(
            "{} is both a shard and the output",
            output.display()
        ))
        .help("choose another path with -o"));
    }
    let results = study::merge::merge(shards, partial, |text| warn([text]))?;
    let mut destination = Destination::claim(output)?;
    destination.keep_unless(&results);
    let kept = destination.keep_earlier;
    destination.write(&results)?;
    if kept {
        note(&format!(
            "kept the earlier result as {}",
            destination.kept_path().display()
        ));
    }
    warn(results.warnings());
    note(&format!("wrote {}", output.display()));
    print(&render(&results, format, summary::summary))
}
