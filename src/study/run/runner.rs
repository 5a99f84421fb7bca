//! Takes one part from its presearch to its last batch.
//!
//! Every decision follows from what the part holds once all requested trials are counted, so a run
//! that is resumed from a checkpoint decides alike.

use std::sync::Mutex;

use rayon::prelude::*;

use super::batches::BatchExecutor;
use super::presearch::{self, ENOUGH_FAILURES, Sizing};
use super::refine::Refiner;
use super::relative;
use super::state::{CrossingEstimate, Part, Plan, RunId, Shard, Share, TrialRequests, lock};
use crate::numeric::stream::Key;
use crate::scenario::config::{DEFAULT_TRIALS, Goal, Stop};
use crate::sim::experiment::{Experiment, Profile};
use crate::stats::curve::TargetMetric;
use crate::stats::interval::NORMAL_975;
use crate::stats::tally::FOLDS;

/// A run under a precision begins with a batch for each fold. If trials are costly, or there are
/// `MANY_UES`, it begins with only this many batches.
const FEWEST_COSTLY_BATCHES: u64 = 16;
const MANY_UES: usize = 100;
/// The most trials for the SNRs that only draw the curve, away from any target.
const MOST_CURVE_TRIALS: u64 = 1 << 20;
/// Where the trials are predicted, this many SNRs around each crossing get all of them.
const PREDICTED_SNRS: i32 = 4;
/// A run under a precision is expected to need this many times its first trials.
const FIRST_WORK_FACTOR: f64 = 10.0;

/// When a physical channel with this `goal` stops, if the scenario says `stop`.
pub fn stop_of(stop: Stop, goal: &Goal) -> Stop {
    match stop {
        Stop::Precision { .. } if goal.targets.is_empty() => Stop::Trials(DEFAULT_TRIALS),
        // An SRS's error is a mean, which needs far fewer trials than a rate, and each costs more.
        Stop::Precision { db, most_trials } if goal.metric == TargetMetric::EstimateError => {
            Stop::Precision {
                db,
                most_trials: (most_trials / 100).max(100),
            }
        }
        stop => stop,
    }
}

/// A shard, and which of the study's parts it is at.
#[derive(Clone, Copy, Debug)]
pub struct ShardPlace {
    pub shard: Shard,
    /// The part's number.
    pub part: usize,
    /// The number of parts.
    pub parts: usize,
}

impl ShardPlace {
    /// The shard's batches of the `nth` of a part's `runs`. Each of N shards takes every N-th
    /// batch. Which of them has batch 0 rotates over the runs and parts, so that runs of few
    /// batches do not all fall on the first shards.
    fn share(self, nth: usize, runs: usize) -> Share {
        let every = u64::from(self.shard.count);
        let rotation = (self.part * runs + nth) as u64 * every / (self.parts * runs) as u64;
        Share {
            residue: (u64::from(self.shard.index) + rotation) % every,
            every,
        }
    }
}

/// The work that a part begins with.
pub struct FirstWork {
    pub requests: TrialRequests,
    /// See [`Part::trials_by_target`]. It is empty if the scenario gives the number of trials.
    trials_by_target: Vec<u64>,
}

pub struct Runner<'a> {
    pub executor: BatchExecutor<'a>,
    profile: Profile<'a>,
    baselines: &'a [Option<usize>],
    stop: Stop,
}

impl<'a> Runner<'a> {
    pub fn new(
        experiment: &'a dyn Experiment,
        baselines: &'a [Option<usize>],
        part: &'a Mutex<Part>,
    ) -> Self {
        let profile = experiment.profile(0);
        let config = profile.settings;
        let stop = stop_of(config.run.stop, profile.goal);
        // A network has one run for each variant, whose SNR nothing reads.
        let listed_snrs_db = if config.network.is_some() {
            Some(&[f64::NAN][..])
        } else {
            config.run.snrs_db.as_deref()
        };
        let given_trials = match stop {
            Stop::Trials(trials) => Some(trials),
            Stop::Precision { .. } | Stop::Relative { .. } => None,
        };
        let executor = BatchExecutor {
            experiment,
            part,
            root: Key::new(config.seed),
            batchings: (0..baselines.len())
                .map(|variant| experiment.batching(variant, given_trials))
                .collect(),
            listed_snrs_db,
        };
        Self {
            executor,
            profile,
            baselines,
            stop,
        }
    }

    /// Does what the part lacks, or one shard's share of that.
    pub fn run(&self, shard: Option<ShardPlace>) {
        let sizing = match shard {
            Some(_) => self.shard_sizing(),
            None if matches!(self.stop, Stop::Trials(_)) => Sizing::Given,
            None => Sizing::Adaptive,
        };
        let plans = self.plans(sizing);
        self.begin(&plans, sizing, shard);
        self.executor.run_requested();
        if let (Stop::Precision { db, most_trials }, None) = (self.stop, shard) {
            let refiner = Refiner {
                executor: &self.executor,
                goal: self.profile.goal,
                baselines: self.baselines,
                plans: &plans,
                precision_db: db,
                most_trials: self.cap_in_whole_batches(most_trials),
            };
            while refiner.request_more() {
                self.executor.run_requested();
            }
        }
        if let Stop::Relative {
            percent,
            most_trials,
        } = self.stop
        {
            while relative::request_more(
                &self.executor,
                percent,
                self.cap_in_whole_batches(most_trials),
            ) {
                self.executor.run_requested();
            }
        }
        lock(self.executor.part).finished = true;
    }

    /// How the trials are decided where all of them must be known in advance.
    pub fn shard_sizing(&self) -> Sizing {
        match self.stop {
            Stop::Trials(_) => Sizing::Given,
            Stop::Precision { .. } | Stop::Relative { .. } => Sizing::Predicted,
        }
    }

    /// Each variant's plan. Only the presearches that the part has no record of are run.
    pub fn plans(&self, sizing: Sizing) -> Vec<Plan> {
        let executor = &self.executor;
        let variants = self.baselines.len();
        lock(executor.part).plans.resize(variants, None);
        let plan = |variant: usize| {
            let recorded = lock(executor.part).plans[variant].clone();
            let plan = recorded.unwrap_or_else(|| {
                presearch::plan(
                    executor.experiment,
                    variant,
                    executor.listed_snrs_db,
                    sizing,
                )
            });
            lock(executor.part).plans[variant] = Some(plan.clone());
            plan
        };
        (0..variants).into_par_iter().map(plan).collect()
    }

    /// Requests the first trials, unless an adaptive run is resumed, which has its own requests.
    fn begin(&self, plans: &[Plan], sizing: Sizing, shard: Option<ShardPlace>) {
        let mut part = lock(self.executor.part);
        // Very few trials are cut into smaller batches, which a longer run cannot build on.
        if part.batchings != self.executor.batchings {
            part.batchings.clone_from(&self.executor.batchings);
            part.runs.clear();
        }
        part.finished = false;
        if !part.trials_by_target.is_empty() && !part.runs.is_empty() && shard.is_none() {
            return;
        }
        let work = self.first_work(plans, sizing);
        for (nth, (&id, &trials)) in work.requests.iter().enumerate() {
            let share = match shard {
                None => Share::ALL,
                // Runs in SIMD lanes are run together, so they must have the same batches.
                Some(shard) if self.executor.batchings[id.variant].lanes => shard.share(0, 1),
                Some(shard) => shard.share(nth, work.requests.len()),
            };
            self.executor.request_trials(&mut part, id, trials, share);
        }
        part.remaining_work_factor = if sizing == Sizing::Adaptive {
            FIRST_WORK_FACTOR
        } else {
            1.0
        };
        part.trials_by_target = work.trials_by_target;
    }

    /// The work to begin with. Unless the `sizing` is adaptive, it is all the work.
    pub fn first_work(&self, plans: &[Plan], sizing: Sizing) -> FirstWork {
        match self.stop {
            Stop::Trials(trials) => FirstWork {
                requests: at_every_snr(plans, trials),
                trials_by_target: Vec::new(),
            },
            Stop::Relative { most_trials, .. } => FirstWork {
                requests: at_every_snr(
                    plans,
                    self.rounded(0.0, self.cap_in_whole_batches(most_trials)),
                ),
                trials_by_target: Vec::new(),
            },
            Stop::Precision { db, most_trials } => {
                let cap = self.cap_in_whole_batches(most_trials);
                let trials_by_target = Vec::from_iter(
                    (0..self.profile.goal.targets.len())
                        .map(|target| self.rounded(self.trials_to_see(plans, target), cap)),
                );
                let mut work = FirstWork {
                    requests: at_every_snr(plans, self.curve_trials(&trials_by_target, cap)),
                    trials_by_target,
                };
                if sizing == Sizing::Predicted {
                    self.add_predicted_trials(&mut work, plans, db, cap);
                }
                work
            }
        }
    }

    /// The trials in which every variant fails often enough at a target to fix its rate roughly.
    fn trials_to_see(&self, plans: &[Plan], target: usize) -> f64 {
        let goal = self.profile.goal;
        let rate = goal.metric.failure_rate(goal.targets[target]);
        let plain_variance = 1.0 / (rate.min(1.0 - rate) * self.profile.ues as f64);
        let relative_variance = |plan: &Plan| match plan.crossings.get(target) {
            Some(crossing) if plan.mixture.is_some() => {
                crossing.relative_variance.min(plain_variance)
            }
            _ => plain_variance,
        };
        ENOUGH_FAILURES * plans.iter().map(relative_variance).fold(0.0, f64::max)
    }

    /// The trials that every planned SNR gets. In SIMD lanes a smooth curve costs little.
    fn curve_trials(&self, trials_by_target: &[u64], cap: u64) -> u64 {
        let batch_size = self.executor.common_batch_size();
        let trials = if self.executor.all_in_lanes() {
            let generous = trials_by_target.iter().map(|trials| (4 * trials).min(cap));
            generous.max()
        } else {
            trials_by_target.iter().copied().min()
        };
        let most = cap.min(MOST_CURVE_TRIALS).next_multiple_of(batch_size);
        trials.unwrap_or(batch_size).min(most)
    }

    /// Raises the trials around each crossing to what the presearch predicts for `precision_db`.
    fn add_predicted_trials(
        &self,
        work: &mut FirstWork,
        plans: &[Plan],
        precision_db: f64,
        cap: u64,
    ) {
        for (target, trials) in work.trials_by_target.iter_mut().enumerate() {
            let mut needed = *trials as f64;
            let mut near_crossings = Vec::new();
            for (variant, plan) in plans.iter().enumerate() {
                if let Some(crossing) = plan.found(target) {
                    needed = needed.max(predicted_trials(crossing, precision_db));
                    let snrs = crossing.around(PREDICTED_SNRS);
                    near_crossings.extend(snrs.map(|snr| RunId { variant, snr }));
                }
            }
            *trials = self.rounded(needed, cap);
            for (id, requested) in &mut work.requests {
                if self.executor.listed_snrs_db.is_some() || near_crossings.contains(id) {
                    *requested = (*requested).max(*trials);
                }
            }
        }
    }

    /// `run.max_trials`, rounded down to whole batches. An interval needs at least two.
    fn cap_in_whole_batches(&self, most_trials: u64) -> u64 {
        let batch_size = self.executor.common_batch_size();
        (most_trials / batch_size).max(2) * batch_size
    }

    /// `trials` in whole batches: enough of them for the jackknife, and no more than the `cap`.
    fn rounded(&self, trials: f64, cap: u64) -> u64 {
        let batch_size = self.executor.common_batch_size();
        let fewest_batches = if self.profile.ues >= MANY_UES || self.profile.costly {
            FEWEST_COSTLY_BATCHES
        } else {
            FOLDS as u64
        };
        (trials as u64)
            .clamp((batch_size * fewest_batches).min(cap), cap)
            .next_multiple_of(batch_size)
    }
}

fn at_every_snr(plans: &[Plan], trials: u64) -> TrialRequests {
    let mut requests = TrialRequests::new();
    for (variant, plan) in plans.iter().enumerate() {
        for &snr in &plan.snrs {
            requests.insert(RunId { variant, snr }, trials);
        }
    }
    requests
}

/// After n trials a required SNR has the half-width 1.96 sqrt(relative variance / n) / slope. This
/// is twice the n for `precision_db`, as a gain rests on two such SNRs and the presearch is rough.
fn predicted_trials(crossing: &CrossingEstimate, precision_db: f64) -> f64 {
    let scale = NORMAL_975 / (crossing.slope * precision_db);
    2.0 * crossing.relative_variance * scale * scale
}
