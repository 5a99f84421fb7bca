//! Whatever takes long. It runs without the GIL, and takes that back only to tell Python of its
//! progress and to look for a Ctrl-C.

use std::path::PathBuf;

use hopsim::{
    CapacityOptions, ChannelOptions, MetricChoice, OptimizeOptions, Progress, Report,
    ReportOptions, Request, SensitivityOptions, SubmitOptions,
};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::calls::{NativeTable, bytes_of, exception, released};
use crate::results::{Results, budget_options};
use crate::scenario::Scenario;

/// A metric, a target and a percentile.
type RawChoice = (Option<String>, Option<f64>, Option<f64>);
/// The draws, the step, the slots and the variant.
type RawChannelOptions = (u64, usize, usize, Option<String>);
/// The shape, the values, the frequencies, the times and the port gains.
type RawResponses<'py> = (
    [usize; 4],
    Bound<'py, PyBytes>,
    Vec<f64>,
    Vec<f64>,
    Vec<f64>,
);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct SubmitArguments {
    program: Vec<String>,
    shards: u32,
    max_tasks: Option<u32>,
    max_running: Option<u32>,
    sbatch: Vec<String>,
}

#[pyclass(frozen)]
pub struct Job {
    /// Has the methods `progress`, `note` and `unsaved`.
    monitor: Py<PyAny>,
    threads: Option<usize>,
    output: Option<PathBuf>,
    checkpoint_folder: Option<PathBuf>,
    checkpoint_seconds: f64,
}

struct Observer<'a> {
    monitor: &'a Py<PyAny>,
    /// The first exception in Python, such as KeyboardInterrupt. It stops the job.
    raised: Option<PyErr>,
}

impl Observer<'_> {
    fn call(&mut self, method: impl FnOnce(&Bound<PyAny>) -> PyResult<()>) {
        let outcome = Python::attach(|py| method(self.monitor.bind(py)));
        self.raised = self.raised.take().or(outcome.err());
    }
}

impl hopsim::Observer for Observer<'_> {
    fn progress(&mut self, progress: &Progress) -> Request {
        self.call(|monitor| {
            monitor.py().check_signals()?;
            let arguments = (progress.done, progress.activity.as_deref());
            monitor.call_method1("progress", arguments).map(drop)
        });
        match self.raised {
            Some(_) => Request::Stop,
            None => Request::Continue,
        }
    }

    fn note(&mut self, text: &str) {
        self.call(|monitor| monitor.call_method1("note", (text,)).map(drop));
    }

    fn unsaved(&mut self, results: &hopsim::Results) {
        let arguments = (Results(results.clone()),);
        self.call(|monitor| monitor.call_method1("unsaved", arguments).map(drop));
    }
}

fn choice_of((metric, target, percentile): RawChoice) -> MetricChoice {
    let mut choice = MetricChoice::default();
    choice.metric = metric;
    choice.target = target;
    choice.percentile = percentile;
    choice
}

fn channel_options((draws, step, slots, variant): RawChannelOptions) -> ChannelOptions {
    let mut options = ChannelOptions::default();
    options.draws = draws;
    options.step = step;
    options.slots = slots;
    options.variant = variant;
    options
}

impl Job {
    fn perform<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut hopsim::Job) -> Result<T, hopsim::Error> + Send,
    ) -> PyResult<T> {
        let mut observer = Observer {
            monitor: &self.monitor,
            raised: None,
        };
        let outcome = released(py, || {
            let mut job = hopsim::Job::new()
                .threads(self.threads)
                .checkpoint_seconds(self.checkpoint_seconds)
                .observer(&mut observer);
            if let Some(path) = &self.output {
                job = job.output(path);
            }
            if let Some(folder) = &self.checkpoint_folder {
                job = job.checkpoint_folder(folder);
            }
            work(&mut job)
        })?;
        let Some(raised) = observer.raised else {
            return outcome.map_err(exception);
        };
        if let Err(error) = outcome {
            // It says where the checkpoint is, or why there is none.
            self.monitor.call_method1(py, "note", (error.message(),))?;
        }
        Err(raised)
    }

    fn table(
        &self,
        py: Python,
        work: impl FnOnce(&mut hopsim::Job) -> Result<hopsim::Table, hopsim::Error> + Send,
    ) -> PyResult<NativeTable> {
        self.perform(py, work).map(NativeTable::from)
    }
}

#[pymethods]
impl Job {
    #[new]
    fn new(
        monitor: Py<PyAny>,
        threads: Option<usize>,
        output: Option<PathBuf>,
        checkpoint_folder: Option<PathBuf>,
        checkpoint_seconds: f64,
    ) -> Self {
        Self {
            monitor,
            threads,
            output,
            checkpoint_folder,
            checkpoint_seconds,
        }
    }

    fn run(&self, py: Python, scenario: &Scenario, shard: Option<(u32, u32)>) -> PyResult<Results> {
        let results = self.perform(py, |job| match shard {
            Some((index, count)) => job.run_shard(&scenario.0, index, count),
            None => job.run(&scenario.0),
        });
        results.map(Results)
    }

    /// The results, and why any file was left out.
    fn merge(
        &self,
        py: Python,
        shards: Vec<PathBuf>,
        allow_partial: bool,
    ) -> PyResult<(Results, Vec<String>)> {
        let merged = self.perform(py, |job| job.merge(&shards, allow_partial))?;
        Ok((Results(merged.results), merged.left_out))
    }

    fn check(&self, py: Python, scenario: &Scenario) -> PyResult<NativeTable> {
        self.table(py, |job| job.check(&scenario.0))
    }

    fn validate(&self, py: Python, scenario: &Scenario) -> PyResult<NativeTable> {
        self.table(py, |job| job.validate(&scenario.0))
    }

    fn optimize(
        &self,
        py: Python,
        scenario: &Scenario,
        choice: RawChoice,
        channel: Option<String>,
        exact_delays: bool,
    ) -> PyResult<NativeTable> {
        let mut options = OptimizeOptions::default();
        options.choice = choice_of(choice);
        options.channel = channel;
        options.has_exact_delays = exact_delays;
        self.table(py, |job| job.optimize(&scenario.0, &options))
    }

    fn sensitivity(
        &self,
        py: Python,
        scenario: &Scenario,
        choice: RawChoice,
        varied: Vec<String>,
    ) -> PyResult<NativeTable> {
        let mut options = SensitivityOptions::default();
        options.choice = choice_of(choice);
        options.varied = varied;
        self.table(py, |job| job.sensitivity(&scenario.0, &options))
    }

    fn capacity(
        &self,
        py: Python,
        scenario: &Scenario,
        choice: RawChoice,
        key: Option<String>,
        limit: Option<f64>,
    ) -> PyResult<NativeTable> {
        let mut options = CapacityOptions::default();
        options.choice = choice_of(choice);
        options.key = key;
        options.limit = limit;
        self.table(py, |job| job.capacity(&scenario.0, &options))
    }

    fn describe_channel(
        &self,
        py: Python,
        scenario: &Scenario,
        options: RawChannelOptions,
    ) -> PyResult<String> {
        self.perform(py, |job| {
            job.channel(&scenario.0, &channel_options(options))
        })
    }

    fn channel<'py>(
        &self,
        py: Python<'py>,
        scenario: &Scenario,
        options: RawChannelOptions,
    ) -> PyResult<RawResponses<'py>> {
        let options = channel_options(options);
        let all = self.perform(py, |job| job.channel_responses(&scenario.0, &options))?;
        let values = bytes_of(py, &all.values, f32::to_ne_bytes)?;
        Ok((
            all.shape,
            values,
            all.frequencies_hz,
            all.times_seconds,
            all.port_gains_db,
        ))
    }

    /// Writes the page to the job's output, and returns the warnings. `further` says whether it has
    /// the sensitivity and the capacity.
    fn report(
        &self,
        py: Python,
        results: &Results,
        budget: (Vec<String>, bool),
        further: (bool, bool),
        figures: Option<PathBuf>,
    ) -> PyResult<Vec<String>> {
        let mut options = ReportOptions::default();
        options.budget = budget_options(budget.0, budget.1);
        options.sensitivity = further.0.then(SensitivityOptions::default);
        options.capacity = further.1.then(CapacityOptions::default);
        let path = self.output.clone().unwrap_or_default();
        self.perform(py, |job| {
            Report::check_path(&path)?;
            let report = job.report(&results.0, &options)?;
            report.save(&path)?;
            if let Some(folder) = figures {
                report.save_figures(folder)?;
            }
            Ok(report.warnings)
        })
    }

    /// With `wait`, the results.
    fn submit(
        &self,
        py: Python,
        scenario: &Scenario,
        arguments: SubmitArguments,
        wait: bool,
    ) -> PyResult<Option<Results>> {
        let mut options = SubmitOptions::new(arguments.program, arguments.shards);
        options.max_tasks = arguments.max_tasks;
        options.max_running = arguments.max_running;
        options.sbatch_arguments = arguments.sbatch;
        self.perform(py, |job| {
            job.submit(&scenario.0, &options)?;
            wait.then(|| job.wait(&scenario.0).map(Results)).transpose()
        })
    }
}
