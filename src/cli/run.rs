//! `run` and `merge`: the commands that write a result.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};

use super::arguments::{Format, RunArguments};
use super::progress::{Meter, supervise};
use super::{load, note, print, render, warn, warn_of_run};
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

/// `results/NAME.h5`, or that of a shard. Characters with which the name could lead out of the
/// folder are replaced.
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
    let suffix = shard.map_or(String::new(), |Shard { index, count }| {
        format!(".shard-{index}-of-{count}")
    });
    Path::new("results").join(format!("{stem}{suffix}.h5"))
}

/// What a run begins with.
struct StartingPoint {
    state: RunState,
    /// Whether the output already holds this scenario's complete result, so nothing is written.
    is_saved: bool,
}

/// Resumes from the file at `path` if there is one. A file that cannot be resumed is kept under
/// another name.
fn starting_point(
    scenario: &Scenario,
    shard: Option<Shard>,
    path: &Path,
    destination: &mut Destination,
) -> StartingPoint {
    let from_scratch = || StartingPoint {
        state: RunState::new(scenario, shard),
        is_saved: false,
    };
    if !destination.is_taken() {
        return from_scratch();
    }
    let earlier = Results::read(path).map_err(|_| "this version cannot read it".to_owned());
    let is_same_and_complete = earlier
        .as_ref()
        .is_ok_and(|earlier| earlier.scenario() == scenario.to_toml() && earlier.done == 1.0);
    match earlier.and_then(|earlier| checkpoint::resume(scenario, shard, earlier)) {
        Ok(state) => {
            let is_finished = state.is_finished();
            if is_finished {
                note(&format!(
                    "nothing is left to simulate for {}",
                    path.display()
                ));
            } else {
                note(&format!("going on from {}", path.display()));
            }
            StartingPoint {
                state,
                is_saved: is_finished && is_same_and_complete,
            }
        }
        Err(reason) => {
            destination.keep_earlier = true;
            note(&format!(
                "keeping {} as {}: {reason}",
                path.display(),
                destination.kept_path().display()
            ));
            from_scratch()
        }
    }
}

/// Decides when a run writes a checkpoint and when it stops.
struct Checkpoints<'a> {
    path: &'a Path,
    interval_seconds: f64,
    last_written: Instant,
    /// Raised by SIGUSR1.
    checkpoint_requested: Arc<AtomicBool>,
    /// Raised by SIGINT and SIGTERM.
    stop_requested: Arc<AtomicBool>,
    /// See [`StartingPoint::is_saved`].
    is_saved: bool,
}

impl Checkpoints<'_> {
    /// Calls `write` if a checkpoint is due.
    ///
    /// # Errors
    /// If that fails, or a signal has asked the run to stop.
    fn poll(&mut self, meter: &Meter, write: impl FnOnce() -> Result<()>) -> Result<()> {
        let is_stopping = self.stop_requested.load(Ordering::Relaxed);
        let is_requested = self.checkpoint_requested.swap(false, Ordering::Relaxed);
        let is_time = self.last_written.elapsed().as_secs_f64() >= self.interval_seconds;
        let path = self.path.display();
        if !self.is_saved && (is_stopping || is_requested || is_time) {
            write()?;
            self.last_written = Instant::now();
            if is_requested {
                meter.note(&format!("wrote a checkpoint to {path}"));
            }
        }
        if is_stopping {
            let error = Error::failure(format!("stopped by a signal; {path} has the work so far"));
            return Err(error.help("the same command goes on from there"));
        }
        Ok(())
    }
}

pub fn run(arguments: &RunArguments) -> Result<()> {
    let checkpoint_requested = catch(&[SIGUSR1])?;
    // With SIGXFSZ caught, a limit on file size is an error like a full disk.
    catch(&[SIGXFSZ])?;
    let scenario = Arc::new(load(&arguments.source)?);
    scenario.check_runnable()?;
    let shard = arguments.shard;
    if shard.is_some() {
        scenario.check_shardable()?;
    }
    let path = arguments
        .output
        .clone()
        .unwrap_or_else(|| default_output(scenario.name(), shard));
    let mut destination = Destination::claim(&path)?;
    let stop_requested = catch(&[SIGINT, SIGTERM])?;
    let StartingPoint { state, is_saved } =
        starting_point(&scenario, shard, &path, &mut destination);
    if let Some(size) = check::trace_size(&scenario) {
        note(&format!("the trace will have {size}"));
    }

    let state = Arc::new(state);
    let mut checkpoints = Checkpoints {
        path: &path,
        interval_seconds: arguments.checkpoint_seconds,
        last_written: Instant::now(),
        checkpoint_requested,
        stop_requested,
        is_saved,
    };
    let work = {
        let scenario = scenario.clone();
        let state = state.clone();
        move || {
            study::simulate(&scenario, &state);
            with_figures(&scenario, checkpoint::snapshot(&scenario, &state))
        }
    };
    let results = supervise(arguments.threads.threads, work, |meter| {
        meter.show(state.fraction());
        checkpoints.poll(meter, || {
            destination.write(&checkpoint::snapshot(&scenario, &state).into_checkpoint())
        })
    })?;

    // What one shard lacks says nothing of the whole.
    if shard.is_none() {
        warn_of_run(&scenario, &results);
    }
    let saved = match shard {
        _ if is_saved => Ok(()),
        Some(_) => destination.write(&checkpoint::snapshot(&scenario, &state)),
        None => destination.write(&results),
    };
    // The summary is printed even if the result cannot be saved.
    let printed = print(&render(&results, arguments.format.format, summary::summary));
    saved?;
    if !is_saved {
        note(&format!("wrote {}", path.display()));
    }
    printed
}

/// Whether both paths lead to one existing file.
fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize()
        .is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

pub fn merge(shards: &[PathBuf], output: &Path, allow_partial: bool, format: Format) -> Result<()> {
    catch(&[SIGXFSZ])?;
    if shards.iter().any(|shard| is_same_file(output, shard)) {
        return Err(Error::input(format!(
            "{} is both a shard and the output",
            output.display()
        ))
        .help("choose another path with -o"));
    }
    let results = study::merge::merge(shards, allow_partial, |text| warn([text]))?;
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
