//! `budget`, `report` and `validate`: the commands that draw conclusions from a run.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{Format, FurtherStudies, Source, Stored};
use super::progress::supervise;
use super::{as_format, load, note, render, searches, warn};
use crate::error::{Error, Result, WarningKind, excerpt};
use crate::report::{budget, html, summary};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::study::analysis::link_budget::Budgets;
use crate::study::analysis::validate;
use crate::study::objective::MetricChoice;
use crate::study::run::state::RunState;

/// Whether a `--set` assignment is to a key of `[budget]`, which may be quoted.
fn sets_budget_key(assignment: &str) -> bool {
    let table = assignment
        .trim_start_matches([' ', '"', '\''])
        .split(['.', '=', ' ', '"'])
        .next();
    table == Some("budget")
}

/// A result, and its scenario with the link budget's inputs changed as `--set` says.
fn open(stored: &Stored) -> Result<(Results, Scenario)> {
    if let Some(other) = stored
        .set
        .iter()
        .find(|assignment| !sets_budget_key(assignment))
    {
        return Err(
            Error::input(format!("--set {} is not a key of [budget]", excerpt(other)))
                .help("any other key needs a new `hopsim run`"),
        );
    }
    let results = Results::open(&stored.file)?;
    if let Some(why) = results
        .unfinished
        .as_ref()
        .filter(|_| !stored.allow_partial)
    {
        return Err(
            Error::input(format!("{} is incomplete: {why}", stored.file.display()))
                .help("finish it, or accept it with --allow-partial"),
        );
    }
    let scenario = results.stored_scenario(
        &stored.file,
        &Vec::from_iter(stored.set.iter().map(String::as_str)),
    )?;
    warn(results.warnings());
    warn(scenario.warnings.iter().filter(|warning| {
        warning.kind == WarningKind::UnusedBudgetKey
            && !results.warnings().contains(&warning.to_string())
    }));
    Ok((results, scenario))
}

pub fn budget(stored: &Stored, format: Format) -> Result<String> {
    let (results, scenario) = open(stored)?;
    let budgets = Budgets::new(&scenario, &results).require(&stored.file)?;
    warn(&budgets.warnings);
    Ok(as_format(
        format,
        || budget::tables(&scenario, &results, &budgets),
        || budget::records(&scenario, &results, &budgets).into_iter(),
    ))
}

/// Whether `path` is a file that is empty or begins like HTML or SVG.
fn is_markup(path: &Path) -> bool {
    let mut first_byte = Vec::new();
    path.is_file()
        && fs::File::open(path)
            .and_then(|file| file.take(1).read_to_end(&mut first_byte))
            .is_ok()
        && b"<".starts_with(&first_byte)
}

/// Writes markup whole or not at all, and never over a file of another kind.
fn write_markup(path: &Path, text: &str) -> Result<()> {
    if path.exists() && !is_markup(path) {
        return Err(Error::input(format!(
            "cannot write {}: it exists and is no page or figure",
            path.display()
        ))
        .help("choose another path"));
    }
    let temporary = path.with_added_extension(format!("{}.tmp", std::process::id()));
    let written = fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| fs::write(&temporary, text))
        .and_then(|()| fs::rename(&temporary, path));
    written.map_err(|cause| {
        // It may never have been made.
        let _ = fs::remove_file(&temporary);
        Error::failure(format!("cannot write {}: {cause}", path.display()))
    })
}

pub fn report(
    stored: &Stored,
    output: Option<PathBuf>,
    folder: Option<&Path>,
    further: &FurtherStudies,
) -> Result<String> {
    let (results, mut scenario) = open(stored)?;
    let path = output.unwrap_or_else(|| stored.file.with_extension("html"));
    if results.cells.is_empty() {
        return Err(
            Error::input(format!("{} has no figures yet", stored.file.display()))
                .help("the same `hopsim run` goes on"),
        );
    }
    let threads = further.threads.threads;
    if (further.sensitivity || further.capacity) && scenario.check_runnable().is_err() {
        // These simulate, so they need any file of channels.
        scenario = Scenario::parse(scenario.to_toml(), &[])?;
    }
    let studies = html::Studies {
        sensitivity: further
            .sensitivity
            .then(|| {
                searches::find_sensitivity(
                    &scenario,
                    MetricChoice::default(),
                    &further.vary,
                    threads,
                )
            })
            .transpose()?,
        capacities: further
            .capacity
            .then(|| searches::find_capacities(&scenario, &further.load, threads))
            .transpose()?,
    };
    let report = html::Report::new(&scenario, &results, &studies);
    write_markup(&path, &report.page())?;
    if let Some(folder) = folder {
        report
            .figures()
            .try_for_each(|figure| write_markup(&folder.join(&figure.file), &figure.svg))?;
        note(&format!(
            "wrote {} figures to {}",
            report.figures().count(),
            folder.display()
        ));
    }
    Ok(format!("{}\n", path.display()))
}

/// Runs both engines on the same channels, and compares them.
pub fn compare_engines(source: &Source, threads: Option<u16>, format: Format) -> Result<String> {
    let scenario = load(source)?;
    let state = Arc::new(RunState::new(&scenario, None));
    let work = {
        let state = state.clone();
        move || validate::compare(&scenario, &state)
    };
    let results = supervise(threads, work, |meter| {
        meter.show(state.fraction());
        Ok(())
    })??;
    warn(results.warnings());
    Ok(render(&results, format, summary::comparison))
}
