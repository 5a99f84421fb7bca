//! What follows from a result: its text and rows, its link budget and its report.

use std::fs;
use std::io::Read;
use std::path::Path;

use super::job::Job;
use super::searches::new_warnings;
use super::table::Table;
use crate::error::{Error, Result, WarningKind, excerpt};
use crate::output;
use crate::report::{budget, html, rows, sketch, summary};
use crate::results::Results;
use crate::scenario::Scenario;
use crate::study::analysis::link_budget::Budgets;
use crate::study::capacity::CapacityOptions;
use crate::study::sensitivity::SensitivityOptions;

/// How a link budget is drawn from a result.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct BudgetOptions {
    /// Each is a `budget.KEY=VALUE`, which replaces the scenario's.
    pub overrides: Vec<String>,
    /// Whether an incomplete result is accepted, and then marked so.
    pub allow_partial: bool,
}

/// What a report shows besides the result.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReportOptions {
    /// For its link budget.
    pub budget: BudgetOptions,
    /// Simulates this, and adds its verdict and a tornado plot.
    pub sensitivity: Option<SensitivityOptions>,
    /// Simulates this, and opens the page with its answer.
    pub capacity: Option<CapacityOptions>,
}

/// One page with the finding, the plots and the link budget.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The page, which needs no other file.
    pub html: String,
    /// The file name and the SVG of each figure.
    pub figures: Vec<(String, String)>,
    /// What its reader should know, beyond the warnings of the result.
    pub warnings: Vec<String>,
}

impl Results {
    /// The tables that `hopsim run` prints.
    pub fn summary(&self) -> String {
        summary::summary(self)
    }

    /// The curves in characters, which `hopsim show` prints below the summary.
    pub fn sketch(&self) -> String {
        sketch::sketch(self)
    }

    /// Every figure, as `--format csv` prints it.
    pub fn to_csv(&self) -> String {
        rows::csv(rows::records(self))
    }

    /// Every figure, as `--format json` prints it.
    pub fn to_json(&self) -> String {
        rows::json(rows::records(self))
    }

    /// Link budgets and cell ranges from the required SNRs, as `hopsim budget` gives them.
    ///
    /// # Errors
    /// If the result has no required SNR or is incomplete, or an override is not of `[budget]`.
    pub fn budget(&self, options: &BudgetOptions) -> Result<Table> {
        let (scenario, mut warnings) = self.scenario_for(options)?;
        let budgets = Budgets::new(&scenario, self).require(&self.label)?;
        warnings.extend(budgets.warnings.iter().map(ToString::to_string));
        Ok(Table {
            text: budget::tables(&scenario, self, &budgets),
            rows: budget::records(&scenario, self, &budgets),
            warnings,
        })
    }

    /// The scenario with the link budget's inputs changed, and the warnings that this draws.
    fn scenario_for(&self, options: &BudgetOptions) -> Result<(Scenario, Vec<String>)> {
        let overrides = Vec::from_iter(options.overrides.iter().map(String::as_str));
        if let Some(other) = overrides.iter().find(|own| !sets_budget_key(own)) {
            let message = format!("--set {} is not a key of [budget]", excerpt(other));
            return Err(Error::input(message).help("any other key needs a new `hopsim run`"));
        }
        if let Some(why) = self.unfinished.as_ref().filter(|_| !options.allow_partial) {
            return Err(Error::input(format!("{} is incomplete: {why}", self.label))
                .help("finish it, or accept it with --allow-partial"));
        }
        let scenario = self.stored_scenario(&overrides)?;
        let warnings = scenario
            .warnings
            .iter()
            .filter(|warning| warning.kind == WarningKind::UnusedBudgetKey)
            .map(ToString::to_string)
            .filter(|text| !self.warnings.contains(text))
            .collect();
        Ok((scenario, warnings))
    }
}

/// Whether a `--set` assignment is to a key of `[budget]`, which may be quoted.
fn sets_budget_key(assignment: &str) -> bool {
    let table = assignment
        .trim_start_matches([' ', '"', '\''])
        .split(['.', '=', ' ', '"'])
        .next();
    table == Some("budget")
}

impl Job<'_> {
    /// The page of `hopsim report`.
    ///
    /// # Errors
    /// If the result has no figures or is incomplete, or a further study fails or is stopped.
    pub fn report(&mut self, results: &Results, options: &ReportOptions) -> Result<Report> {
        let (mut scenario, mut warnings) = results.scenario_for(&options.budget)?;
        if results.cells.is_empty() {
            return Err(
                Error::input(format!("{} has no figures yet", results.label))
                    .help("the same `hopsim run` goes on"),
            );
        }
        let simulates = options.sensitivity.is_some() || options.capacity.is_some();
        if simulates && scenario.check_runnable().is_err() {
            // Any file of channels is needed now.
            scenario = Scenario::parse(scenario.to_toml(), &[])?;
        }
        let mut studies = html::Studies::default();
        if let Some(options) = &options.sensitivity {
            let found = self.find_sensitivity(&scenario, options)?;
            warnings.extend(new_warnings(&scenario, &found.warnings));
            studies.sensitivity = Some(found);
        }
        if let Some(options) = &options.capacity {
            let found = self.find_capacities(&scenario, options)?;
            warnings.extend(new_warnings(&scenario, &found.warnings));
            studies.capacities = Some(found);
        }
        let report = html::Report::new(&scenario, results, &studies);
        let figures = report.figures();
        Ok(Report {
            html: report.page(),
            figures: Vec::from_iter(figures.map(|own| (own.file.clone(), own.svg.clone()))),
            warnings,
        })
    }
}

impl Report {
    /// Refuses a path that [`Self::save`] would refuse, so that no work is done for it.
    ///
    /// # Errors
    /// If it is a folder, or a file that is no page or figure.
    pub fn check_path(path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::input(format!("cannot write {}: {cause}", path.display()))
                .help("choose another path")
        };
        if path.exists() && !is_markup(path) {
            return Err(refuse(&"it exists and is no page or figure"));
        }
        output::resolve(path).map_err(|cause| refuse(&cause))?;
        Ok(())
    }

    /// Writes the page, whole or not at all.
    ///
    /// # Errors
    /// If it cannot be written, or a file of another kind is there.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_markup(path.as_ref(), &self.html)
    }

    /// Writes each figure into a folder.
    ///
    /// # Errors
    /// As for [`Self::save`].
    pub fn save_figures(&self, folder: impl AsRef<Path>) -> Result<()> {
        let mut figures = self.figures.iter();
        figures.try_for_each(|(file, svg)| write_markup(&folder.as_ref().join(file), svg))
    }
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

fn write_markup(path: &Path, text: &str) -> Result<()> {
    Report::check_path(path)?;
    output::replace(path, text.as_bytes())
        .map_err(|cause| Error::failure(format!("cannot write {}: {cause}", path.display())))
}
