//! Running a scenario, and what follows from its tallies.
//!
//! Each module imports only those above it in this list.
//!
//! - [`parts`] cuts a study into parts that are run independently.
//! - [`run`] chooses SNRs and numbers of trials, runs the batches, and keeps checkpoints.
//! - [`analysis`] turns tallies into required SNRs, gains, link budgets and warnings.
//! - [`optimize`] searches for the best legal hopping setting, [`sensitivity`] changes one assumption at
//!   a time, and [`capacity`] searches the load. Each compares variants by an [`objective`].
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

use rayon::prelude::*;

use crate::error::Result;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::sim::uplink::with_experiment;
use run::runner::{Runner, ShardPlace};
use run::state::{RunState, lock};

/// Is told the share of a search that is done, and what is under way.
pub type Progress<'a> = &'a (dyn Fn(f64, String) + Sync);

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

impl Scenario {
    /// Simulates every variant and sweep point, on the current rayon thread pool.
    ///
    /// # Errors
    /// If the scenario has a pattern but nothing that can be simulated.
    pub fn run(&self) -> Result<Results> {
        self.check_runnable()?;
        let state = RunState::new(self, None);
        simulate(self, &state);
        let tallies = run::checkpoint::snapshot(self, &state);
        Ok(analysis::summary::with_figures(self, tallies))
    }
}
