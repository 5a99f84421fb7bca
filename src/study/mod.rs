//! Running a scenario, and what follows from its tallies.
//!
//! Each module imports only those above it in this list.
//!
//! - [`parts`] cuts a study into parts that are run independently.
//! - [`run`] chooses SNRs and numbers of trials, runs the batches, and keeps checkpoints.
//! - [`analysis`] turns tallies into required SNRs, gains, link budgets and warnings.
//! - [`optimize`] searches for the best legal hopping setting, [`sensitivity`] changes one assumption at
//!   a time, and [`capacity`] searches the load. Each compares variants by an [`objective`],
//!   and takes its simulations as [`steps`].
//! - [`merge`] joins shards, and [`open`] reads a result back.

pub mod analysis;
pub mod capacity;
pub mod channel_draws;
pub mod channel_export;
pub mod merge;
pub mod objective;
mod open;
pub mod optimize;
mod parts;
pub mod run;
pub mod sensitivity;
pub mod steps;

use rayon::prelude::*;

use crate::error::Result;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::sim::uplink::with_experiment;
use run::runner::{Runner, ShardPlace};
use run::state::{RunState, lock};

/// Does the work that `state` still lacks, on the current rayon pool. The number of threads changes
/// no result.
pub fn simulate(scenario: &Scenario, state: &RunState) {
    let baselines = scenario.baselines();
    state
        .parts
        .par_iter()
        .enumerate()
        .filter(|(_, part)| !lock(part).finished)
        .for_each(|(number, part)| {
            let id = scenario.part(number);
            let shard = state.shard.map(|shard| ShardPlace {
                shard,
                part: number,
                parts: state.parts.len(),
            });
            let variants = Vec::from_iter(&scenario.cases[id.point]);
            with_experiment(id.kind, &variants, &baselines, |experiment| {
                Runner::new(experiment, &baselines, part).run(shard);
            });
        });
}

/// The result of what `state` has counted.
pub fn figures_of(scenario: &Scenario, state: &RunState) -> Results {
    analysis::summary::with_figures(scenario, run::checkpoint::snapshot(scenario, state))
}

impl Scenario {
    /// Simulates every variant and sweep point, on the current rayon thread pool. A
    /// [`Job`](crate::Job) does the same with progress, checkpoints and a way to stop.
    ///
    /// # Errors
    /// If the scenario has a pattern but nothing that can be simulated.
    pub fn run(&self) -> Result<Results> {
        self.check_runnable()?;
        let state = RunState::new(self, None);
        simulate(self, &state);
        Ok(figures_of(self, &state))
    }
}
