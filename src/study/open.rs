//! Opening a result file, and recovering the scenario that it was run from.

use std::path::Path;

use super::analysis::summary::with_figures;
use super::run::checkpoint::Checkpoint;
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
        let path = path.as_ref();
        let results = Self::read(path)?;
        let bytes = std::fs::read(path)
            .map_err(|cause| Error::input(format!("cannot read {}: {cause}", path.display())))?;
        results.opened_from(bytes)
    }

    /// The same from the bytes of a file, such as [`Self::to_bytes`] gives.
    ///
    /// # Errors
    /// If they are damaged, not a hopsim result, or of a newer format.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        Self::read_bytes(&bytes)?.opened_from(bytes)
    }

    fn opened_from(self, bytes: Vec<u8>) -> Result<Self> {
        let mut results = self;
        let has_only_tallies = results.cells.is_empty() && results.unfinished.is_some();
        if has_only_tallies {
            if results.numbers_version != NUMBERS_VERSION && results.done < 1.0 {
                // The stored reason promises that `hopsim run` goes on, which this version cannot.
                results.unfinished = Some(progress(&results));
            }
            let scenario = results.stored_scenario(&[])?;
            results = with_figures(&scenario, results);
        }
        results.file = Some(bytes.into());
        Ok(results.with_version_warning())
    }

    /// The scenario that was run, checked against this result's axes.
    pub(crate) fn stored_scenario(&self, overrides: &[&str]) -> Result<Scenario> {
        let damaged = || {
            Error::input(format!(
                "{} is damaged: its scenario does not match its figures",
                self.label
            ))
        };
        let as_run = Scenario::of_stored(&self.scenario, &[]).map_err(|_| damaged())?;
        let scenario = Scenario::of_stored(&self.scenario, overrides)?;
        let axes = outline(&as_run);
        let matches = axes.sweep == self.sweep
            && axes.variants.len() == self.variants.len()
            && axes.channels == self.channels
            && axes.groups == self.groups;
        if matches {
            Ok(scenario)
        } else {
            Err(damaged())
        }
    }
}

/// How far an unfinished result has come.
fn progress(results: &Results) -> String {
    let shard = serde_json::from_str(&results.state)
        .ok()
        .and_then(|checkpoint: Checkpoint| checkpoint.shard);
    let of_shard = shard.map_or(String::new(), |Shard { index, count }| {
        format!(" of shard {index}/{count}")
    });
    let percent = (100.0 * results.done).min(99.0);
    format!("about {percent:.0} %{of_shard} is done")
}
