//! The studies that run a scenario many times over.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::job::{Checkpoint, Job, Progress};
use super::table::Table;
use crate::error::{Error, Result};
use crate::numeric::stream::Key;
use crate::results::NUMBERS_VERSION;
use crate::scenario::Scenario;
use crate::study::analysis::validity;
use crate::study::capacity::{self, Capacities, CapacityOptions};
use crate::study::optimize::search::{self, OptimizeOptions};
use crate::study::sensitivity::{self, Sensitivity, SensitivityOptions};
use crate::study::steps::Steps;
use crate::{output, report};

/// Those of `warnings` that the scenario does not have itself.
pub(super) fn new_warnings(scenario: &Scenario, warnings: &[String]) -> Vec<String> {
    let is_new = |text: &&String| !scenario.warnings().contains(text);
    warnings.iter().filter(is_new).cloned().collect()
}

/// The name has a hash of all that decides the search's steps, so no other search finds the file.
fn checkpoint_path(folder: &Path, scenario: &Scenario, command: &str, options: &str) -> PathBuf {
    let version = env!("CARGO_PKG_VERSION");
    let given = scenario.given_keys();
    let text = scenario.to_toml();
    let key = Key::of(format!(
        "{version} {NUMBERS_VERSION} {options} {given:?} {text}"
    ))
    .bits();
    let stem = scenario.file_stem();
    folder.join(format!("{stem}.{command}-{key:016x}.checkpoint"))
}

impl Job<'_> {
    /// Ranks the hopping settings that the standard allows, as `hopsim optimize` does.
    ///
    /// # Errors
    /// If an option does not suit the scenario, or the observer stops the search.
    pub fn optimize(&mut self, scenario: &Scenario, options: &OptimizeOptions) -> Result<Table> {
        let outcomes = self.search(scenario, "optimize", options, search::optimize)?;
        let finalists = outcomes.iter().flat_map(|outcome| &outcome.finalists);
        let cautions = validity::cautions(finalists.map(|finalist| &finalist.settings));
        Ok(Table {
            text: report::search::tables(scenario, &outcomes),
            rows: report::search::records(scenario, &outcomes),
            warnings: cautions.into_iter().map(|own| own.to_string()).collect(),
        })
    }

    /// Runs a study with one assumption changed at a time, as `hopsim sensitivity` does.
    ///
    /// # Errors
    /// If an option does not suit the scenario, or the observer stops the runs.
    pub fn sensitivity(
        &mut self,
        scenario: &Scenario,
        options: &SensitivityOptions,
    ) -> Result<Table> {
        let found = self.find_sensitivity(scenario, options)?;
        Ok(Table {
            text: report::sensitivity::text(scenario, &found),
            rows: report::sensitivity::records(scenario, &found),
            warnings: new_warnings(scenario, &found.warnings),
        })
    }

    /// Finds the largest load at which each variant meets a limit, as `hopsim capacity` does.
    ///
    /// # Errors
    /// If an option does not suit the scenario, or the observer stops the search.
    pub fn capacity(&mut self, scenario: &Scenario, options: &CapacityOptions) -> Result<Table> {
        let found = self.find_capacities(scenario, options)?;
        Ok(Table {
            text: report::capacity::text(scenario, &found),
            rows: report::capacity::records(scenario, &found),
            warnings: new_warnings(scenario, &found.warnings),
        })
    }

    pub(super) fn find_sensitivity(
        &mut self,
        scenario: &Scenario,
        options: &SensitivityOptions,
    ) -> Result<Sensitivity> {
        self.search(scenario, "sensitivity", options, sensitivity::sensitivity)
    }

    pub(super) fn find_capacities(
        &mut self,
        scenario: &Scenario,
        options: &CapacityOptions,
    ) -> Result<Capacities> {
        self.search(scenario, "capacity", options, capacity::capacity)
    }

    /// Runs a search, from its checkpoint if there is one.
    fn search<Options: Clone + std::fmt::Debug + Send + 'static, Found: Send + 'static>(
        &mut self,
        scenario: &Scenario,
        command: &str,
        options: &Options,
        find: fn(&Scenario, &Options, &Steps) -> Result<Found>,
    ) -> Result<Found> {
        let folder = self.checkpoint_folder.as_ref();
        let path = folder
            .map(|folder| checkpoint_path(folder, scenario, command, &format!("{options:?}")));
        let earlier = path.as_deref().and_then(|path| self.earlier_steps(path));
        let steps = Arc::new(earlier.unwrap_or_default());
        let work = {
            let scenario = scenario.clone();
            let options = options.clone();
            let steps = steps.clone();
            move || find(&scenario, &options, &steps)
        };
        let progress = || {
            let first = || (0.0, "reading the settings".to_owned());
            let (done, activity) = steps.latest().unwrap_or_else(first);
            Progress {
                done,
                activity: Some(activity),
            }
        };
        let Some(path) = &path else {
            return self.supervise(work, progress, None);
        };
        let failed = |cause| Error::failure(format!("cannot write {}: {cause}", path.display()));
        let checkpoint = Checkpoint {
            path,
            write: &mut || output::replace(path, &steps.checkpoint()).map_err(failed),
            is_optional: true,
        };
        let found = self.supervise(work, progress, Some(checkpoint))?;
        // A short search has written none.
        let _ = fs::remove_file(path);
        Ok(found)
    }

    fn earlier_steps(&mut self, path: &Path) -> Option<Steps> {
        let steps = Steps::resumed(&fs::read(path).ok()?);
        self.note(&match steps {
            Some(_) => format!("going on from {}", path.display()),
            None => format!("{} is damaged, so the search starts afresh", path.display()),
        });
        steps
    }
}
