//! `budget`, `report`, `validate` and the searches: the commands that draw conclusions.

use std::path::{Path, PathBuf};

use super::arguments::{
    CapacityArguments, Format, FurtherStudies, LoadOptions, MetricOptions, OptimizeArguments,
    SensitivityArguments, Source, Stored, Threads,
};
use super::monitor::Monitor;
use super::{load, note, tabulate, warn};
use crate::error::Result;
use crate::{
    BudgetOptions, CapacityOptions, Job, MetricChoice, OptimizeOptions, Report, ReportOptions,
    Results, SensitivityOptions,
};

/// Where an interrupted search leaves its work.
const CHECKPOINT_FOLDER: &str = "results";

impl From<&Stored> for BudgetOptions {
    fn from(stored: &Stored) -> Self {
        Self {
            overrides: stored.set.clone(),
            allow_partial: stored.allow_partial,
        }
    }
}

impl From<&MetricOptions> for MetricChoice {
    fn from(options: &MetricOptions) -> Self {
        Self {
            metric: options.metric.clone(),
            target: options.target,
            percentile: options.percentile,
        }
    }
}

impl From<&LoadOptions> for CapacityOptions {
    fn from(load: &LoadOptions) -> Self {
        Self {
            key: load.key.clone(),
            choice: MetricChoice {
                metric: load.metric.clone(),
                target: None,
                percentile: load.percentile,
            },
            limit: load.limit,
        }
    }
}

/// Gives `work` a job that shows its progress, and that a signal stops with a checkpoint.
fn search<T>(threads: &Threads, work: impl FnOnce(&mut Job) -> Result<T>) -> Result<T> {
    let mut monitor = Monitor::with_checkpoints()?;
    monitor.catch_stops()?;
    let mut job = Job::new()
        .threads(threads.count())
        .checkpoint_folder(CHECKPOINT_FOLDER)
        .observer(&mut monitor);
    work(&mut job)
}

pub fn optimize(arguments: &OptimizeArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    let options = OptimizeOptions {
        choice: (&arguments.metric).into(),
        channel: arguments.channel.map(|own| format!("{own:?}")),
        has_exact_delays: arguments.exact_delays,
    };
    let table = search(&arguments.threads, |job| job.optimize(&scenario, &options))?;
    Ok(tabulate(&table, arguments.format.format))
}

pub fn sensitivity(arguments: &SensitivityArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    let options = SensitivityOptions {
        choice: (&arguments.metric).into(),
        varied: arguments.vary.clone(),
    };
    let table = search(&arguments.threads, |job| {
        job.sensitivity(&scenario, &options)
    })?;
    Ok(tabulate(&table, arguments.format.format))
}

pub fn capacity(arguments: &CapacityArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    let options = (&arguments.load).into();
    let table = search(&arguments.threads, |job| job.capacity(&scenario, &options))?;
    Ok(tabulate(&table, arguments.format.format))
}

pub fn validate(source: &Source, threads: &Threads, format: Format) -> Result<String> {
    let scenario = load(source)?;
    let table = Job::new()
        .threads(threads.count())
        .observer(&mut Monitor::default())
        .validate(&scenario)?;
    Ok(tabulate(&table, format))
}

pub fn budget(stored: &Stored, format: Format) -> Result<String> {
    let results = Results::open(&stored.file)?;
    warn(results.warnings());
    Ok(tabulate(&results.budget(&stored.into())?, format))
}

pub fn report(
    stored: &Stored,
    output: Option<PathBuf>,
    folder: Option<&Path>,
    further: &FurtherStudies,
) -> Result<String> {
    let results = Results::open(&stored.file)?;
    warn(results.warnings());
    let path = output.unwrap_or_else(|| stored.file.with_extension("html"));
    Report::check_path(&path)?;
    let options = ReportOptions {
        budget: stored.into(),
        sensitivity: further.sensitivity.then(|| SensitivityOptions {
            choice: MetricChoice::default(),
            varied: further.vary.clone(),
        }),
        capacity: further.capacity.then(|| (&further.load).into()),
    };
    let report = search(&further.threads, |job| job.report(&results, &options))?;
    warn(&report.warnings);
    report.save(&path)?;
    if let Some(folder) = folder {
        report.save_figures(folder)?;
        let count = report.figures.len();
        note(&format!("wrote {count} figures to {}", folder.display()));
    }
    Ok(format!("{}\n", path.display()))
}
