//! Running a scenario: the pilot, the batches, when to stop, and what follows from the tallies.

pub mod analysis;
pub mod optimize;
pub mod run;

use rayon::prelude::*;

use crate::error::Result;
use crate::results::Results;
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config};
use crate::sim::Pairing;
use crate::sim::experiment::Experiment;
use crate::sim::pucch::experiment::PucchExperiment;
use crate::sim::pusch::experiment::PuschExperiment;
use crate::sim::pusch::timing::Timing;
use crate::sim::srs::experiment::SrsExperiment;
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

/// Sets up one channel's experiment on the variants `cases`, for as long as `work` takes.
fn with_experiment<T>(
    kind: ChannelKind,
    cases: &[&Config],
    baselines: &[Option<usize>],
    work: impl FnOnce(&dyn Experiment) -> T,
) -> T {
    match kind {
        ChannelKind::Pusch => with_pusch(cases, baselines, Pairing::WithBaseline, work),
        ChannelKind::Pucch => work(&PucchExperiment::new(cases, baselines)),
        ChannelKind::Srs => work(&SrsExperiment::new(cases, baselines)),
    }
}

fn with_pusch<T>(
    cases: &[&Config],
    baselines: &[Option<usize>],
    pairing: Pairing,
    work: impl FnOnce(&dyn Experiment) -> T,
) -> T {
    let timings = Timing::of_variants(cases, baselines);
    let worlds = Vec::from_iter(
        timings
            .iter()
            .zip(cases)
            .map(|(timing, settings)| timing.prepared(settings)),
    );
    work(&PuschExperiment::new(&timings, &worlds, baselines, pairing))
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
            run::stored::checkpoint(self, &ledger),
        ))
    }

    fn baselines(&self) -> Vec<Option<usize>> {
        self.variants.iter().map(|variant| variant.1).collect()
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
