//! Running a scenario: the presearch, the batches, when to stop, and what follows from the tallies.

pub mod analysis;
pub mod merge;
mod open;
pub mod optimize;
pub mod run;

use rayon::prelude::*;

use crate::error::Result;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::ChannelKind;
use crate::sim::uplink::with_experiment;
use run::runner::Runner;
use run::state::RunState;

/// Does what the ledger lacks, on the current rayon pool. The number of threads changes no number.
pub fn simulate(scenario: &Scenario, ledger: &RunState) {
    let baselines = scenario.baselines();
    ledger
        .parts
        .par_iter()
        .enumerate()
        .filter(|(_, part)| !run::state::lock(part).finished)
        .for_each(|(number, part)| {
            let (point, _, kind) = scenario.part(number);
            let shard = ledger
                .shard
                .map(|shard| (shard, [number, ledger.parts.len()]));
            with_experiment(
                kind,
                &Vec::from_iter(&scenario.cases[point]),
                &baselines,
                |experiment| Runner::new(experiment, &baselines, part).run(shard),
            );
        });
}

impl Scenario {
    /// Simulates every variant and sweep point, on the current rayon thread pool.
    ///
    /// # Errors
    /// If the scenario has a pattern but nothing that can be simulated.
    pub fn run(&self) -> Result<Results> {
        self.check_runnable()?;
        let ledger = RunState::new(self, None);
        simulate(self, &ledger);
        Ok(analysis::summary::with_figures(
            self,
            run::checkpoint::snapshot(self, &ledger),
        ))
    }

    fn baselines(&self) -> Vec<Option<usize>> {
        self.variants
            .iter()
            .map(|variant| variant.baseline)
            .collect()
    }

    /// The sweep point and the channel of one of a ledger's parts.
    fn part(&self, number: usize) -> (usize, usize, ChannelKind) {
        let channels = Vec::from_iter(self.cases[0][0].channels());
        (
            number / channels.len(),
            number % channels.len(),
            channels[number % channels.len()].0,
        )
    }
}
