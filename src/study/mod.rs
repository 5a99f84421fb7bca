//! Running a scenario: the pilot, the batches, when to stop, and what follows from the tallies.

mod figures;
mod pilot;
mod progress;
mod runner;
mod summary;
pub mod trust;
pub mod validate;

use rayon::prelude::*;

pub use progress::Progress;

use crate::error::Result;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::sim::experiment::Experiment;
use crate::sim::timing::Timing;

/// Simulates on the current rayon pool. The number of threads changes no number.
pub fn run(scenario: &Scenario, progress: &Progress) -> Result<Results> {
    scenario.check_runnable()?;
    let point = |(point, cases): (usize, &Vec<_>)| {
        let variants: Vec<_> = cases.iter().collect();
        let timing = Timing::new(&variants);
        let worlds = timing.worlds(&variants);
        let baselines: Vec<_> = scenario.variants.iter().map(|variant| variant.1).collect();
        let outcome = runner::run(&Experiment::new(&timing, &worlds), &baselines, progress.point(point));
        summary::summarize(scenario, point, outcome)
    };
    let mut results = summary::collect(scenario, scenario.cases.par_iter().enumerate().map(point).collect());
    results.warnings.extend(trust::cautions(scenario));
    Ok(results)
}

impl Scenario {
    /// Simulates every variant and sweep point, on the current rayon thread pool.
    ///
    /// # Errors
    /// If the scenario has a pattern but nothing that can be simulated.
    pub fn run(&self) -> Result<Results> {
        run(self, &Progress::new(self.cases.len()))
    }
}
