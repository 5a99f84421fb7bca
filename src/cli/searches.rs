//! `optimize`, `sensitivity` and `capacity`: the commands that run a scenario many times over.

use std::sync::{Arc, Mutex};

use super::arguments::{
    CapacityArguments, Channel, LoadOptions, MetricOptions, OptimizeArguments, SensitivityArguments,
};
use super::progress::supervise;
use super::{as_format, load, warn};
use crate::error::Result;
use crate::report;
use crate::scenario::Scenario;
use crate::scenario::config::ChannelKind;
use crate::study::analysis::validity;
use crate::study::capacity::{Capacities, CapacityOptions};
use crate::study::objective::MetricChoice;
use crate::study::optimize::search::SearchOptions;
use crate::study::run::state::lock;
use crate::study::sensitivity::Sensitivity;
use crate::study::{self, Progress};

/// Does `work` on a copy of the scenario, and shows the progress that it reports.
fn with_progress<T: Send + 'static>(
    scenario: &Scenario,
    threads: Option<u16>,
    work: impl FnOnce(&Scenario, Progress) -> Result<T> + Send + 'static,
) -> Result<T> {
    let latest = Arc::new(Mutex::new((0.0, "reading the settings".to_owned())));
    let work = {
        let scenario = scenario.clone();
        let latest = latest.clone();
        move || {
            work(&scenario, &|done, activity| {
                *lock(&latest) = (done, activity)
            })
        }
    };
    supervise(threads, work, |meter| {
        let (done, activity) = lock(&latest).clone();
        meter.say(done, activity);
        Ok(())
    })?
}

/// Shows the warnings that [`load`] has not.
fn warn_of_new(scenario: &Scenario, warnings: &[String]) {
    warn(
        warnings
            .iter()
            .filter(|text| !scenario.warnings().contains(text)),
    );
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

pub fn optimize(arguments: &OptimizeArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    let options = SearchOptions {
        choice: (&arguments.metric).into(),
        kind: arguments.channel.map(|channel| match channel {
            Channel::Pusch => ChannelKind::Pusch,
            Channel::Pucch => ChannelKind::Pucch,
            Channel::Srs => ChannelKind::Srs,
        }),
        has_exact_delays: arguments.exact_delays,
    };
    let outcomes = with_progress(
        &scenario,
        arguments.threads.threads,
        move |scenario, progress| study::optimize::search::optimize(scenario, &options, progress),
    )?;
    let finalists = outcomes.iter().flat_map(|outcome| &outcome.finalists);
    warn(validity::cautions(
        finalists.map(|finalist| &finalist.settings),
    ));
    Ok(as_format(
        arguments.format.format,
        || report::search::tables(&scenario, &outcomes),
        || report::search::records(&scenario, &outcomes).into_iter(),
    ))
}

pub fn find_sensitivity(
    scenario: &Scenario,
    choice: MetricChoice,
    varied: &[String],
    threads: Option<u16>,
) -> Result<Sensitivity> {
    let varied = varied.to_vec();
    let found = with_progress(scenario, threads, move |scenario, progress| {
        study::sensitivity::sensitivity(scenario, &choice, &varied, progress)
    })?;
    warn_of_new(scenario, &found.warnings);
    Ok(found)
}

pub fn sensitivity(arguments: &SensitivityArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    let choice = (&arguments.metric).into();
    let found = find_sensitivity(
        &scenario,
        choice,
        &arguments.vary,
        arguments.threads.threads,
    )?;
    Ok(as_format(
        arguments.format.format,
        || report::sensitivity::text(&scenario, &found),
        || report::sensitivity::records(&scenario, &found).into_iter(),
    ))
}

pub fn find_capacities(
    scenario: &Scenario,
    load: &LoadOptions,
    threads: Option<u16>,
) -> Result<Capacities> {
    let options = CapacityOptions {
        key: load.key.clone(),
        choice: MetricChoice {
            metric: load.metric.clone(),
            target: None,
            percentile: load.percentile,
        },
        limit: load.limit,
    };
    let found = with_progress(scenario, threads, move |scenario, progress| {
        study::capacity::capacity(scenario, &options, progress)
    })?;
    warn_of_new(scenario, &found.warnings);
    Ok(found)
}

pub fn capacity(arguments: &CapacityArguments) -> Result<String> {
    let scenario = load(&arguments.source)?;
    let found = find_capacities(&scenario, &arguments.load, arguments.threads.threads)?;
    Ok(as_format(
        arguments.format.format,
        || report::capacity::text(&scenario, &found),
        || report::capacity::records(&scenario, &found).into_iter(),
    ))
}
