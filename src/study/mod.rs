//! Running a scenario: the pilot, the batches, when to stop, and what follows from the tallies.

mod control_figures;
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
use crate::scenario::settings::{ChannelKind, Settings};
use crate::sim::experiment::Experiment;
use crate::sim::pucch::PucchExperiment;
use crate::sim::pusch::PuschExperiment;
use crate::sim::srs::SrsExperiment;
use crate::sim::timing::Timing;

/// Simulates on the current rayon pool. The number of threads changes no number.
pub fn run(scenario: &Scenario, progress: &Progress) -> Result<Results> {
    scenario.check_runnable()?;
    let channels = Vec::from_iter(scenario.cases[0][0].channels().map(|channel| channel.0));
    let baselines = Vec::from_iter(scenario.variants.iter().map(|variant| variant.1));
    let part = |part: usize| {
        let (point, channel) = (part / channels.len(), part % channels.len());
        let cases = Vec::from_iter(&scenario.cases[point]);
        let outcome = with_experiment(channels[channel], &cases, |experiment| {
            runner::run(experiment, &baselines, progress.point(part))
        });
        summary::summarize(scenario, (point, channel), outcome)
    };
    let mut results =
        summary::collect(scenario, (0..scenario.cases.len() * channels.len()).into_par_iter().map(part).collect());
    results.warnings.extend(trust::cautions(scenario));
    Ok(results)
}

/// Sets up one channel's experiment on the variants `cases`, for as long as `work` takes.
fn with_experiment<T>(kind: ChannelKind, cases: &[&Settings], work: impl FnOnce(&dyn Experiment) -> T) -> T {
    match kind {
        ChannelKind::Pusch => {
            let timing = Timing::new(cases);
            work(&PuschExperiment::new(&timing, &timing.worlds(cases)))
        }
        ChannelKind::Pucch => work(&PucchExperiment::new(cases)),
        ChannelKind::Srs => work(&SrsExperiment::new(cases)),
    }
}

impl Scenario {
    /// Simulates every variant and sweep point, on the current rayon thread pool.
    ///
    /// # Errors
    /// If the scenario has a pattern but nothing that can be simulated.
    pub fn run(&self) -> Result<Results> {
        run(self, &Progress::new(self))
    }
}
