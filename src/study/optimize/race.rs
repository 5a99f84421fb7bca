//! Narrowing many candidates down to a few finalists, by successive elimination.
//!
//! In each round all candidates that are left run on the same channels. About a third stay, and the
//! next round has three times the trials. A race for the required SNR is run at a single SNR, the
//! leader's required one, where the lowest error rate means the lowest required SNR.

use std::collections::BTreeSet;

use super::legal::LegalCandidate;
use super::spread;
use crate::error::{Error, Result, excerpt};
use crate::metrics::Metric;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config, EngineKind, Sampling, Stop};
use crate::sim::Pairing;
use crate::sim::experiment::Experiment;
use crate::sim::metrics::MetricValue;
use crate::sim::pusch::with_pusch;
use crate::sim::uplink::with_experiment;
use crate::stats::curve::TargetMetric;
use crate::stats::interval::Measure;
use crate::stats::tally::FOLDS;
use crate::study::analysis::measurement::Measurement;
use crate::study::objective::Objective;
use crate::study::run::runner::Runner;
use crate::study::run::state::lock;
use crate::study::steps::Steps;

/// The failures that each candidate is expected to have in the first round.
const FIRST_FAILURES: f64 = 60.0;
/// The failure rate that sizes the first round if the objective has no target.
const ASSUMED_RATE: f64 = 0.01;
/// The least that the first round runs: trials of a single UE, or else drops.
const FEWEST_TRIALS: u64 = 1024;
const FEWEST_DROPS: u64 = 4;
/// Each round divides the field by this and multiplies the trials by it, so all cost about alike.
const ELIMINATION: usize = 3;
const FEWEST_ROUNDS: u64 = 3;
/// A round is run at more stretches of the delays than the one before, up to this many. The finalists
/// are ranked at a rare target on that many.
const MOST_STRETCHES: usize = 9;
const FINAL_STRETCHES: usize = 3;
/// A race aims at no rarer failures than this. The finalists are then ranked at the real target.
pub const RAREST_RATE: f64 = 1e-3;
/// A clear loser is behind by this many half-widths, or about three standard errors.
const CLEAR_MARGIN: f64 = 1.5;
/// The precision and the cap on blocks with which the SNR of a round is found.
const LEADER_PRECISION_DB: f64 = 0.2;
const LEADER_MOST_BLOCKS: u64 = 2_000_000;
/// If the leader never reaches the target, its best chance is at a high SNR.
const HIGH_SNR_DB: f64 = 40.0;

/// A stage of the search. Each has random streams of its own, so that noise that favours a
/// candidate in one stage does not favour it in the next.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    /// Choosing the objective and its SNR.
    Setup,
    /// Finding the SNR for a round, counted from 1.
    LeaderSnr(u64),
    Round(u64),
    /// Ranking the finalists at the real target and on the scenario's engine.
    Ranking,
    /// The measurement that is reported. It has the scenario's own seed.
    Final,
}

impl Stage {
    fn seed(self, scenario_seed: u64) -> u64 {
        let number: u64 = match self {
            Self::Final => return scenario_seed,
            Self::Round(round) => round,
            Self::Ranking => 99,
            Self::Setup => 100,
            Self::LeaderSnr(round) => 100 + round,
        };
        let key = Key::new(scenario_seed).purpose(Purpose::Search);
        key.with(number).bits()
    }
}

/// How candidates are simulated.
#[derive(Clone, Copy, Debug)]
pub enum Effort {
    /// On the fast engine with plain sampling, until this stop.
    Quick(Stop),
    /// With the scenario's own engine, sampling and stop.
    AsConfigured,
}

/// Simulates and races candidates. A field is a list of indices into `candidates`.
pub struct Racer<'a> {
    pub kind: ChannelKind,
    pub candidates: Vec<LegalCandidate>,
    /// The scenario whose delays are stretched for the ranking; `None` ranks on its exact delays.
    pub spread_of: Option<&'a Scenario>,
    pub steps: &'a Steps,
}

impl Racer<'_> {
    /// The best of a field, best first: about `finalists` of them, and the best of each mode.
    pub fn race(
        &self,
        mut field: Vec<usize>,
        objective: &Objective,
        finalists: usize,
    ) -> Result<Vec<usize>> {
        let config = &self.candidates[field[0]].config;
        let metric = config
            .goal(self.kind)
            .map_or(TargetMetric::Bler, |goal| goal.metric);
        // `failure_rate` is its own inverse, so it also turns a rate back into a target.
        let race_target = objective
            .target
            .map(|target| metric.failure_rate(metric.failure_rate(target).max(RAREST_RATE)));
        let mut round_objective = objective.clone();
        if race_target.is_some() {
            round_objective.metric = metric.reported();
            round_objective.target = None;
        }
        let rate = race_target.map_or(ASSUMED_RATE, |target| metric.failure_rate(target));
        let mut trials = first_trials(config, self.kind, rate);
        let starters = field.len();
        let mut is_undecided = false;
        // The first of the field is the leader. To begin with, any from the middle will do.
        field.rotate_left(starters / 2);
        for round in 1.. {
            let done = 1.0 - (field.len() as f64).ln() / (starters as f64 + 1.0).ln();
            self.steps
                .report(done, format!("round {round}: {} settings", field.len()));
            if let Some(target) = race_target {
                let leader_snr_db =
                    self.required_snr_db(field[0], target, Stage::LeaderSnr(round))?;
                round_objective.snr_db = Some(leader_snr_db.unwrap_or(HIGH_SNR_DB));
            }
            let stretches = (2 * round as usize + 1).min(MOST_STRETCHES);
            let measures = self.measure_over_delays(
                &field,
                &round_objective,
                Stage::Round(round),
                Some(trials),
                stretches,
            )?;
            let is_last = field.len() <= ELIMINATION * finalists && round >= FEWEST_ROUNDS;
            let cut = if is_last {
                Cut::Final(finalists)
            } else {
                Cut::Interim((field.len() / ELIMINATION).max(2 * finalists))
            };
            is_undecided = round_objective.ranking(&measures)[0]
                != self.ranking(&field, &round_objective, &measures)[0];
            field = self.survivors(&field, &round_objective, &measures, cut);
            if is_last || field.len() == 1 {
                break;
            }
            trials *= ELIMINATION as u64;
        }
        // Hopping that leads, but is not yet shown to beat none, gets the precision that was asked for.
        let is_raced_elsewhere =
            race_target != objective.target || config.run.engine == EngineKind::BitTrue;
        if is_raced_elsewhere || is_undecided {
            self.steps
                .report(0.9, format!("ranking {} settings", field.len()));
            let measures =
                self.measure_over_delays(&field, objective, Stage::Ranking, None, FINAL_STRETCHES)?;
            let order = self.ranking(&field, objective, &measures);
            field = order.into_iter().map(|at| field[at]).collect();
        }
        Ok(field)
    }

    /// Those of a field that stay after a round, best first. The best of each mode always does.
    fn survivors(
        &self,
        field: &[usize],
        objective: &Objective,
        measures: &[Measure],
        cut: Cut,
    ) -> Vec<usize> {
        let order = self.ranking(field, objective, measures);
        let leader = &measures[order[0]];
        let mut modes = BTreeSet::new();
        let mut survivors = Vec::new();
        for (rank, &at) in order.iter().enumerate() {
            let is_best_of_mode = modes.insert(self.candidates[field[at]].candidate.mode);
            let makes_cut = match cut {
                Cut::Interim(room) => {
                    rank < room && !objective.beats(leader, &measures[at], CLEAR_MARGIN)
                }
                Cut::Final(room) => rank < room,
            };
            if is_best_of_mode || makes_cut {
                survivors.push(field[at]);
            }
        }
        survivors
    }

    /// Places in the field from best to worst. Hopping comes first only if it is shown to be better
    /// than none.
    fn ranking(&self, field: &[usize], objective: &Objective, measures: &[Measure]) -> Vec<usize> {
        let mut order = objective.ranking(measures);
        let best_without_hopping = order.iter().position(|&at| {
            !self.candidates[field[at]].candidate.hops() && measures[at].estimate.value.is_finite()
        });
        if let Some(rank) = best_without_hopping
            && !objective.beats(&measures[order[0]], &measures[order[rank]], 1.0)
        {
            order[..=rank].rotate_right(1);
        }
        order
    }

    /// Roughly the SNR at which one candidate reaches a target; `None` if it never does.
    pub fn required_snr_db(&self, index: usize, target: f64, stage: Stage) -> Result<Option<f64>> {
        let objective = Objective {
            kind: self.kind,
            metric: Metric::RequiredSnr,
            target: Some(target),
            snr_db: None,
            percentile: None,
        };
        let effort = Effort::Quick(Stop::Precision {
            db: LEADER_PRECISION_DB,
            most_trials: LEADER_MOST_BLOCKS
                / self.candidates[index].config.ues_on(self.kind) as u64,
        });
        let snr_db = self.measure(&[index], &objective, stage, effort)?[0]
            .estimate
            .value;
        Ok(snr_db.is_finite().then_some(snr_db))
    }

    /// The mean of each candidate's value over so many `stretches` of the delays. They share the `trials`,
    /// and without those each is run as the scenario asks.
    fn measure_over_delays(
        &self,
        field: &[usize],
        objective: &Objective,
        stage: Stage,
        trials: Option<u64>,
        stretches: usize,
    ) -> Result<Vec<Measure>> {
        let effort = |runs: usize| {
            let drop_trials = self.candidates[field[0]].config.run.drop_trials;
            let share = |trials: u64| trials.div_ceil(runs as u64).next_multiple_of(drop_trials);
            trials.map_or(Effort::AsConfigured, |trials| {
                Effort::Quick(Stop::Trials(share(trials).max(2 * drop_trials)))
            })
        };
        let Some(scenario) = self.spread_of else {
            return self.measure(field, objective, stage, effort(1));
        };
        let mut by_stretch = Vec::new();
        for (nth, donor) in (0..).zip(spread::stretched(scenario, stretches)) {
            let adjust = |config: &mut Config| {
                spread::take_channels(config, &donor);
                config.seed = Key::new(config.seed).with(nth).bits();
            };
            let read = |config: &Config, own: &[Measurement]| self.read(objective, config, own);
            by_stretch.push(self.simulate(
                field,
                objective,
                (stage, effort(stretches)),
                adjust,
                read,
            )?);
        }
        let mean = |at: usize| {
            let apart = by_stretch
                .iter()
                .enumerate()
                .map(|(nth, own)| own[at].clone().in_later_folds(nth * FOLDS / stretches));
            let apart = Vec::from_iter(apart);
            let terms = apart.iter().map(|own| (1.0 / stretches as f64, own));
            Measure::weighted_sum(&Vec::from_iter(terms))
        };
        Ok((0..field.len()).map(mean).collect())
    }

    /// Each candidate's value of the objective, on the scenario's own channel.
    pub fn measure(
        &self,
        field: &[usize],
        objective: &Objective,
        stage: Stage,
        effort: Effort,
    ) -> Result<Vec<Measure>> {
        let read = |config: &Config, own: &[Measurement]| self.read(objective, config, own);
        self.simulate(field, objective, (stage, effort), |_| {}, read)
    }

    fn read(&self, objective: &Objective, config: &Config, own: &[Measurement]) -> Result<Measure> {
        objective
            .measure(config, own)
            .ok_or_else(|| unknown_metric(objective.metric.name(), self.kind, config, &own[0]))
    }

    /// Runs a field together at the objective's SNR or target, and gives each candidate's
    /// measurements to `read`. The first of the field is the baseline of the others.
    pub fn simulate<T>(
        &self,
        field: &[usize],
        objective: &Objective,
        (stage, effort): (Stage, Effort),
        adjust: impl Fn(&mut Config),
        read: impl Fn(&Config, &[Measurement]) -> Result<T>,
    ) -> Result<Vec<T>> {
        let configure = |&index: &usize| {
            let mut config = self.candidates[index].config.clone();
            if let Effort::Quick(stop) = effort {
                config.run.stop = stop;
                config.run.engine = EngineKind::Fast;
                config.run.sampling = Sampling::Plain;
            }
            config.seed = stage.seed(config.seed);
            config.run.snrs_db = objective.snr_db.map(|snr_db| vec![snr_db]);
            config.set_targets(objective.target.as_slice());
            adjust(&mut config);
            config
        };
        let configs = Vec::from_iter(field.iter().map(configure));
        let variants = Vec::from_iter(&configs);
        let baselines = Vec::from_iter((0..field.len()).map(|at| (at > 0).then_some(0)));
        let state = self.steps.next(1, |state| {
            let run = |experiment: &dyn Experiment| {
                Runner::new(experiment, &baselines, &state.parts[0]).run(None);
            };
            match self.kind {
                ChannelKind::Pusch => with_pusch(&variants, &baselines, Pairing::AllAlike, run),
                kind => with_experiment(kind, &variants, &baselines, run),
            }
        });
        let part = lock(&state.parts[0]);
        part.runs
            .chunk_by(|a, b| a.variant == b.variant)
            .zip(&configs)
            .map(|(runs, config)| {
                let measurements = Vec::from_iter(runs.iter().map(Measurement::of_run));
                read(config, &measurements)
            })
            .collect()
    }
}

/// How many candidates stay after a round.
#[derive(Clone, Copy)]
enum Cut {
    /// At most this many, and no clear loser.
    Interim(usize),
    /// This many.
    Final(usize),
}

/// The trials of the first round, in whole drops, if blocks fail at about this `rate`.
fn first_trials(config: &Config, kind: ChannelKind, rate: f64) -> u64 {
    let drop_trials = config.run.drop_trials;
    let fewest = if !kind.uplink().runs_in_drops(config) {
        FEWEST_TRIALS
    } else {
        FEWEST_DROPS * drop_trials
    };
    let blocks = FIRST_FAILURES / rate;
    ((blocks / config.ues_on(kind) as f64) as u64)
        .max(fewest)
        .next_multiple_of(drop_trials)
}

/// The error for a `--metric` or `--percentile` that a `measurement` does not have.
pub fn unknown_metric(
    name: &str,
    kind: ChannelKind,
    config: &Config,
    measurement: &Measurement,
) -> Error {
    let mut names = Vec::new();
    let mut percentiles = Vec::new();
    for MetricValue {
        metric, percentile, ..
    } in measurement.metrics(kind, config, None)
    {
        names.push(metric.name());
        if metric.name() == name {
            percentiles.push(percentile.map_or("none".to_owned(), |at| at.to_string()));
        }
    }
    names.dedup();
    let refuse = |problem: &str, choices: String| {
        Error::input(format!("--metric {} {problem}", excerpt(name)))
            .help(format!("choose from {choices}"))
    };
    if percentiles.is_empty() {
        refuse("is not measured in this scenario", names.join(", "))
    } else {
        refuse("needs another --percentile", percentiles.join(", "))
    }
}
