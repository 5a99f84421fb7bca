//! How the command line watches a job: it shows the progress, and turns signals into requests.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};

use super::progress::Meter;
use crate::error::{Error, Result};
use crate::{Observer, Progress, Request, Results};

#[derive(Default)]
pub struct Monitor {
    /// Made at the first progress, so that a short command shows no bar.
    meter: Option<Meter>,
    checkpoint_requested: Arc<AtomicBool>,
    stop_requested: Arc<AtomicBool>,
    /// Results that could not be written, and should still be printed.
    pub unsaved: Option<Results>,
}

impl Monitor {
    /// One that answers SIGUSR1 with a checkpoint from now on.
    pub fn with_checkpoints() -> Result<Self> {
        let monitor = Self::default();
        catch(SIGUSR1, &monitor.checkpoint_requested)?;
        Ok(monitor)
    }

    /// From now on, a signal that would end the process leaves a checkpoint first.
    pub fn catch_stops(&self) -> Result<()> {
        catch(SIGINT, &self.stop_requested)?;
        catch(SIGTERM, &self.stop_requested)?;
        if would_hang_up() {
            catch(SIGHUP, &self.stop_requested)?;
        }
        Ok(())
    }

    /// Takes the bar off the terminal.
    pub fn clear(&mut self) {
        self.meter = None;
    }
}

impl Observer for Monitor {
    fn progress(&mut self, progress: &Progress) -> Request {
        self.meter.get_or_insert_with(Meter::new).show(progress);
        if self.stop_requested.load(Ordering::Relaxed) {
            Request::Stop
        } else if self.checkpoint_requested.swap(false, Ordering::Relaxed) {
            Request::Checkpoint
        } else {
            Request::Continue
        }
    }

    fn note(&mut self, text: &str) {
        match &self.meter {
            Some(meter) => meter.note(text),
            None => super::note(text),
        }
    }

    fn unsaved(&mut self, results: &Results) {
        self.unsaved = Some(results.clone());
    }
}

/// With SIGXFSZ caught, a limit on file size is an error of the write, and does not end the process.
pub fn treat_size_limit_as_full_disk() -> Result<()> {
    catch(SIGXFSZ, &Arc::default())
}

/// Makes a signal raise a flag, in place of ending the process.
fn catch(signal: i32, flag: &Arc<AtomicBool>) -> Result<()> {
    signal_hook::flag::register(signal, flag.clone())
        .map(drop)
        .map_err(|cause| Error::failure(format!("cannot catch signals: {cause}")))
}

/// Whether SIGHUP is known to end the process. Under `nohup` it is ignored, and must stay so.
fn would_hang_up() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = ignored.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok());
    mask.is_some_and(|mask| mask & (1 << (SIGHUP - 1)) == 0)
}
