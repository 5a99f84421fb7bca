//! How long work is run: on which threads, with which checkpoint, and who watches it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::interrupt::Interrupt;
use crate::results::Results;

/// How often the observer is told of the progress.
pub(super) const TICK: Duration = Duration::from_millis(50);
/// The stack of each worker thread, well above the default of 2 MiB.
const STACK_BYTES: usize = 32 << 20;
const MOST_THREADS: usize = 4096;
const USUAL_CHECKPOINT_SECONDS: f64 = 60.0;

/// How far a job has come.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// From 0 to 1. It is an estimate, and may fall when more trials turn out to be needed.
    pub done: f64,
    /// What is under way, such as "finding the SNR range". `None` while trials are being counted,
    /// when `done` grows evenly with time.
    pub activity: Option<String>,
}

/// What an observer wants of a job.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Go on.
    #[default]
    Continue,
    /// Write a checkpoint now, and go on.
    Checkpoint,
    /// Write a checkpoint, and end with an error of the kind [`Stopped`](crate::ErrorKind::Stopped).
    Stop,
}

/// Watches a job. It is called only on the thread that started the job.
///
/// A closure from `&Progress` to [`Request`] is an observer too.
pub trait Observer {
    /// Is called about twenty times a second.
    fn progress(&mut self, progress: &Progress) -> Request;

    /// Is told what the job does to files, such as that it goes on from a checkpoint.
    fn note(&mut self, _text: &str) {}

    /// Is given finished results that could not be written, before the job ends with that error.
    fn unsaved(&mut self, _results: &Results) {}
}

impl<F: FnMut(&Progress) -> Request> Observer for F {
    fn progress(&mut self, progress: &Progress) -> Request {
        self(progress)
    }
}

/// Runs whatever takes long, on threads of its own. No setting here changes a number.
///
/// ```
/// use hopsim::{ErrorKind, Job, Progress, Request, Scenario};
///
/// let scenario = Scenario::built_in("quickstart")?.set(&["run.trials=1e10"])?;
/// let mut impatient = |_: &Progress| Request::Stop;
/// let outcome = Job::new().threads(1).observer(&mut impatient).run(&scenario);
/// assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Stopped);
/// # Ok::<(), hopsim::Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Job<'a> {
    threads: Option<usize>,
    pub(super) output: Option<PathBuf>,
    pub(super) checkpoint_folder: Option<PathBuf>,
    checkpoint_seconds: Option<f64>,
    observer: Option<&'a mut dyn Observer>,
}

impl<'a> Job<'a> {
    /// A job on all cores, which writes no file and which nobody watches.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of threads; `None` takes all cores.
    pub fn threads(mut self, count: impl Into<Option<usize>>) -> Self {
        self.threads = count.into();
        self
    }

    /// The result file of a run. It is also its checkpoint, from which the same run goes on.
    pub fn output(mut self, path: impl AsRef<Path>) -> Self {
        self.output = Some(path.as_ref().to_owned());
        self
    }

    /// Where a search keeps its checkpoint, from which the same search goes on. The file is named
    /// after the search, and is removed when that ends.
    pub fn checkpoint_folder(mut self, folder: impl AsRef<Path>) -> Self {
        self.checkpoint_folder = Some(folder.as_ref().to_owned());
        self
    }

    /// The time between checkpoints, which is a minute unless it is set.
    pub fn checkpoint_seconds(mut self, seconds: f64) -> Self {
        self.checkpoint_seconds = Some(seconds);
        self
    }

    /// Who is told of the progress, and may stop the job.
    pub fn observer(mut self, observer: &'a mut dyn Observer) -> Self {
        self.observer = Some(observer);
        self
    }

    pub(super) fn note(&mut self, text: &str) {
        if let Some(observer) = &mut self.observer {
            observer.note(text);
        }
    }

    pub(super) fn hand_over_unsaved(&mut self, results: &Results) {
        if let Some(observer) = &mut self.observer {
            observer.unsaved(results);
        }
    }

    pub(super) fn ask(&mut self, progress: &Progress) -> Request {
        let observer = self.observer.as_mut();
        observer.map_or(Request::Continue, |observer| observer.progress(progress))
    }

    pub(super) fn checkpoint_interval(&self) -> Result<f64> {
        let seconds = self.checkpoint_seconds.unwrap_or(USUAL_CHECKPOINT_SECONDS);
        if seconds > 0.0 && seconds.is_finite() {
            Ok(seconds)
        } else {
            Err(
                Error::input(format!("{seconds} s cannot pass between checkpoints"))
                    .help("give a number of seconds above 0"),
            )
        }
    }

    /// Does `work` on the job's threads, while this one reports to the observer and writes the
    /// checkpoints. After an error the threads wind down by themselves.
    pub(super) fn supervise<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
        progress: impl Fn() -> Progress,
        mut checkpoint: Option<Checkpoint>,
    ) -> Result<T> {
        let interval_seconds = self.checkpoint_interval()?;
        let interrupt = RaisedOnDrop(Interrupt::default());
        let pool = self.thread_pool(interrupt.0.clone())?;
        let (sender, outcome) = channel();
        pool.spawn(move || {
            // Nobody listens any more if the job was stopped.
            let _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
        });
        let mut last_written = Instant::now();
        loop {
            match outcome.recv_timeout(TICK) {
                Ok(Ok(value)) => return value,
                Err(RecvTimeoutError::Timeout) => {}
                Ok(Err(_)) | Err(RecvTimeoutError::Disconnected) => return Err(Error::fault()),
            }
            let request = self.ask(&progress());
            let is_time = last_written.elapsed().as_secs_f64() >= interval_seconds;
            match &mut checkpoint {
                None if request == Request::Stop => return Err(Error::stopped("stopped")),
                Some(checkpoint) if is_time || request != Request::Continue => {
                    self.write(checkpoint, request)?;
                    last_written = Instant::now();
                }
                _ => {}
            }
        }
    }

    /// Writes a checkpoint, and ends with an error if the `request` is to stop.
    fn write(&mut self, checkpoint: &mut Checkpoint, request: Request) -> Result<()> {
        let path = checkpoint.path.display();
        match (checkpoint.write)() {
            Err(error) if checkpoint.is_optional && request != Request::Stop => {
                self.note(&format!(
                    "going on without a checkpoint: {}",
                    error.message()
                ));
            }
            Err(error) => return Err(error),
            Ok(()) if request == Request::Stop => {
                let error = Error::stopped(format!("stopped; {path} has the work so far"));
                return Err(error.help("the same command goes on from there"));
            }
            Ok(()) if request == Request::Checkpoint => {
                self.note(&format!("wrote a checkpoint to {path}"));
            }
            Ok(()) => {}
        }
        Ok(())
    }

    fn thread_pool(&self, interrupt: Interrupt) -> Result<rayon::ThreadPool> {
        if let Some(count) = self.threads.filter(|own| !(1..=MOST_THREADS).contains(own)) {
            return Err(Error::input(format!("{count} threads cannot be used"))
                .help(format!("choose 1 to {MOST_THREADS}")));
        }
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0))
            .stack_size(STACK_BYTES)
            .start_handler(move |_| interrupt.bind_thread())
            .build()
            .map_err(|cause| Error::failure(format!("cannot start the threads: {cause}")))
    }
}

/// Where the work so far can be saved, and how.
pub(super) struct Checkpoint<'a> {
    pub path: &'a Path,
    pub write: &'a mut dyn FnMut() -> Result<()>,
    /// Whether the work is still worth finishing if nothing can be written there.
    pub is_optional: bool,
}

/// Ends the threads' work however its supervision ends, even by a panic in the observer.
struct RaisedOnDrop(Interrupt);

impl Drop for RaisedOnDrop {
    fn drop(&mut self) {
        self.0.raise();
    }
}
