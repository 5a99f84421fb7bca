//! Opening a result file, and recovering the scenario that it was run from.

use std::path::Path;

use super::analysis::summary::with_figures;
use super::run::checkpoint::State;
use super::run::outline::outline;
use super::run::state::Shard;
use crate::error::{Error, Result};
use crate::results::{NUMBERS_VERSION, Results};
use crate::scenario::Scenario;

impl Results {
    /// Reads a result file. For a checkpoint or a shard, the figures are those of what it has done.
    ///
    /// # Errors
    /// If it is missing, damaged, not a hopsim result, or of a newer format.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut results = Self::read(path.as_ref())?;
        if results.cells.is_empty() && results.unfinished.is_some() {
            if results.numbers_version != NUMBERS_VERSION && results.done < 1.0 {
                // The stored reason promises that `run` goes on.
                let share = serde_json::from_str(&results.state)
                    .ok()
                    .and_then(|state: State| state.shard);
                let what = share.map_or(String::new(), |Shard { index, count }| {
                    format!(" of shard {index}/{count}")
                });
                results.unfinished = Some(format!(
                    "about {:.0} %{what} is done",
                    (100.0 * results.done).min(99.0)
                ));
            }
            let scenario = results.stored_scenario(path.as_ref(), &[])?;
            results = with_figures(&scenario, results).without_settings();
        }
        Ok(results.with_version_warning())
    }

    /// The scenario that was run, checked against this result's axes.
    pub(crate) fn stored_scenario(&self, path: &Path, overrides: &[&str]) -> Result<Scenario> {
        let damaged = || {
            Error::input(format!(
                "{} is damaged: its scenario does not match its figures",
                path.display()
            ))
        };
        let (plain, scenario) = (
            Scenario::parse(&self.scenario, &[]).map_err(|_| damaged())?,
            Scenario::parse(&self.scenario, overrides)?,
        );
        let axes = outline(&plain);
        let same = (
            &axes.sweep,
            axes.variants.len(),
            &axes.channels,
            &axes.groups,
        ) == (
            &self.sweep,
            self.variants.len(),
            &self.channels,
            &self.groups,
        );
        if same { Ok(scenario) } else { Err(damaged()) }
    }

    fn without_settings(mut self) -> Self {
        self.runs.iter_mut().for_each(|run| run.setting = None);
        self
    }
}
