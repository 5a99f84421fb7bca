//! One channel at one sweep point: which SNRs are run, and for how many trials.
//!
//! Every decision follows from what the part holds once its wishes are met, so a run that is taken
//! up from a checkpoint decides alike.

use std::collections::BTreeMap;
use std::sync::Mutex;

use rayon::prelude::*;

use super::batches::BatchExecutor;
use super::presearch;
use super::presearch::{FAILURES, HIGHEST, LOWEST};
use super::state::{CrossingEstimate, Part, Plan, Shard, Share, Snr, lock};
use crate::numeric::stream::Key;
use crate::scenario::config::{DEFAULT_TRIALS, Goal, Stop};
use crate::sim::experiment::{Experiment, Profile};
use crate::stats::curve::{Crossing, Curve, Miss, TargetMetric};
use crate::stats::interval::jackknife;
use crate::stats::tally::{FOLDS, Folds};

/// The trials wanted for each (variant, SNR).
pub type Wishes = BTreeMap<(usize, Snr), u64>;

pub struct Runner<'a> {
    pub bench: BatchExecutor<'a>,
    profile: Profile<'a>,
    baselines: &'a [Option<usize>],
    stop: Stop,
}

/// When a channel stops.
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

impl<'a> Runner<'a> {
    pub fn new(
        experiment: &'a dyn Experiment,
        baselines: &'a [Option<usize>],
        part: &'a Mutex<Part>,
    ) -> Self {
        let profile = experiment.profile(0);
        let (settings, stop) = (
            profile.settings,
            stop_of(profile.settings.run.stop, profile.goal),
        );
        // A network has one point, whose SNR nothing reads.
        let listed = if settings.network.is_some() {
            Some(&[f64::NAN][..])
        } else {
            settings.run.snrs_db.as_deref()
        };
        let trials = if let Stop::Trials(trials) = stop {
            Some(trials)
        } else {
            None
        };
        let batchings = (0..baselines.len())
            .map(|variant| experiment.batching(variant, trials))
            .collect();
        Self {
            bench: BatchExecutor {
                experiment,
                part,
                root: Key::new(settings.seed),
                batchings,
                listed,
            },
            profile,
            baselines,
            stop,
        }
    }

    /// `shard` comes with the part's number, and the number of parts.
    pub fn run(&self, shard: Option<(Shard, [usize; 2])>) {
        let plans = self.plans(shard.is_some());
        {
            let mut part = lock(self.bench.part);
            // Very few trials are cut differently, and cannot be built on.
            if part.batchings != self.bench.batchings {
                part.batchings.clone_from(&self.bench.batchings);
                part.runs.clear();
            }
            part.finished = false;
            if part.goals.is_empty() || part.runs.is_empty() || shard.is_some() {
                let (wishes, goals) = self.first_wishes(&plans, shard.is_some());
                self.enter(&mut part, &wishes, shard);
                (part.outlook, part.goals) = (
                    if goals.is_empty() || shard.is_some() {
                        1.0
                    } else {
                        10.0
                    },
                    goals,
                );
            }
        }
        self.bench.advance();
        if let (Stop::Precision { db, most_trials }, None) = (self.stop, shard) {
            while self.refine(&plans, db, self.whole(most_trials)) {
                self.bench.advance();
            }
        }
        lock(self.bench.part).finished = true;
    }

    /// Runs the presearches that are not on record. `sized` work is fixed by the presearch alone.
    pub fn plans(&self, sized: bool) -> Vec<Plan> {
        let by_trials = matches!(self.stop, Stop::Trials(_));
        lock(self.bench.part)
            .plans
            .resize(self.baselines.len(), None);
        let plan = |variant: usize| {
            let known = lock(self.bench.part).plans[variant].clone();
            let plan = known.unwrap_or_else(|| {
                presearch::plan(
                    self.bench.experiment,
                    variant,
                    self.bench.listed,
                    [by_trials || sized, !by_trials && sized],
                )
            });
            lock(self.bench.part).plans[variant] = Some(plan.clone());
            plan
        };
        (0..self.baselines.len())
            .into_par_iter()
            .map(plan)
            .collect()
    }

    fn whole(&self, trials: u64) -> u64 {
        let size = self.bench.common_size();
        (trials / size).max(2) * size
    }

    /// The work to begin with, and under a precision the trials for each target. If `sized`, it is all the work.
    pub fn first_wishes(&self, plans: &[Plan], sized: bool) -> (Wishes, Vec<u64>) {
        let all = |trials: u64| {
            Wishes::from_iter((0..).zip(plans).flat_map(|(variant, plan)| {
                plan.snrs.iter().map(move |&snr| ((variant, snr), trials))
            }))
        };
        let (db, most) = match self.stop {
            Stop::Trials(trials) => return (all(trials), Vec::new()),
            Stop::Precision { db, most_trials } => (db, self.whole(most_trials)),
        };
        let (
            Profile {
                goal, ues, costly, ..
            },
            size,
        ) = (self.profile, self.bench.common_size());
        let fewest = size
            * if ues >= 100 || costly {
                16
            } else {
                FOLDS as u64
            };
        let round = |trials: f64| {
            (trials as u64)
                .clamp(fewest.min(most), most)
                .next_multiple_of(size)
        };
        let guesses = |target: usize| {
            (0..).zip(plans).filter_map(move |(variant, plan)| {
                Some((
                    variant,
                    *plan.guesses.get(target).filter(|guess| guess.found)?,
                ))
            })
        };
        let first = |(target, &value): (usize, &f64)| {
            let rate = goal.metric.failure_rate(value);
            let plain = 1.0 / (rate.min(1.0 - rate) * ues as f64);
            let own = |plan: &Plan| {
                plan.mixture
                    .and(plan.guesses.get(target))
                    .map_or(plain, |guess| guess.spread.min(plain))
            };
            round(FAILURES * plans.iter().map(own).fold(0.0, f64::max))
        };
        let mut goals = Vec::from_iter(goal.targets.iter().enumerate().map(first));
        // The curve between the targets is cheap in lanes, and should be smooth.
        let base = if self.bench.all_in_lanes() {
            goals.iter().map(|trials| (4 * trials).min(most)).max()
        } else {
            goals.iter().copied().min()
        };
        let mut wishes = all(base
            .unwrap_or(size)
            .min(most.min(1 << 20).next_multiple_of(size)));
        for (target, trials) in goals.iter_mut().enumerate().filter(|_| sized) {
            // Twice what one required SNR needs: a gain has two, and the presearch is rough.
            let needed = |(_, guess): (usize, CrossingEstimate)| {
                2.0 * guess.spread * (1.96 / (guess.slope * db)) * (1.96 / (guess.slope * db))
            };
            *trials = round(guesses(target).map(needed).fold(*trials as f64, f64::max));
            let near = Vec::from_iter(
                guesses(target)
                    .flat_map(|(variant, guess)| guess.around(4).map(move |snr| (variant, snr))),
            );
            for (_, wanted) in wishes
                .iter_mut()
                .filter(|(point, _)| self.bench.listed.is_some() || near.contains(point))
            {
                *wanted = (*wanted).max(*trials);
            }
        }
        (wishes, goals)
    }

    /// A shard takes every N-th batch of each run. The runs' first batches are spread evenly over the
    /// shards, for runs of few batches. Those that go in lanes together have them in common.
    fn enter(&self, part: &mut Part, wishes: &Wishes, shard: Option<(Shard, [usize; 2])>) {
        for (nth, (&(variant, snr), &trials)) in wishes.iter().enumerate() {
            let apart = if self.bench.batchings[variant].lanes {
                1
            } else {
                wishes.len()
            };
            let share = |(shard, [number, parts]): (Shard, [usize; 2])| {
                let every = u64::from(shard.count);
                Share {
                    residue: (u64::from(shard.index)
                        + (number * apart + nth % apart) as u64 * every / (parts * apart) as u64)
                        % every,
                    every,
                }
            };
            self.bench.wish(
                part,
                variant,
                snr,
                (trials, shard.map_or(Share::ALL, share)),
            );
        }
    }

    /// Gives more trials to the points either side of each crossing, alike in every variant so
    /// that gains stay paired. Returns whether there is more to do.
    fn refine(&self, plans: &[Plan], precision_db: f64, most: u64) -> bool {
        let (mut part, size) = (lock(self.bench.part), self.bench.common_size());
        let folds = Vec::from_iter(part.runs.iter().map(|run| run.tally.folds(|_| true)));
        let (view, mut goals) = (
            View {
                part: &part,
                folds: &folds,
                runner: self,
            },
            part.goals.clone(),
        );
        let (mut wishes, mut outlook) = (Wishes::new(), 1.0_f64);
        for (target, trials) in goals.iter_mut().enumerate() {
            let of = |(variant, plan): (usize, &Plan)| {
                let guess = plan
                    .guesses
                    .get(target)
                    .filter(|guess| guess.found && self.bench.listed.is_none());
                view.needed(variant, target, guess)
                    .into_iter()
                    .map(move |snr| (variant, snr))
            };
            let needed = Vec::from_iter(plans.iter().enumerate().flat_map(of));
            let counts = needed.iter().map(|point| {
                part.find(point.0, point.1)
                    .map_or(0, |at| part.runs[at].trials)
            });
            let widest = if counts.clone().all(|count| count >= *trials) {
                view.widest(target)
            } else {
                0.0
            };
            if widest > precision_db && *trials < most {
                let (had, factor) = (
                    counts.min().unwrap_or(*trials) as f64,
                    1.1 * (widest / precision_db) * (widest / precision_db),
                );
                *trials = ((had * factor.clamp(1.15, 8.0)) as u64)
                    .next_multiple_of(size)
                    .min(most);
                outlook = outlook.max((factor / 8.0).min(most as f64 / *trials as f64));
            }
            for point in needed {
                wishes
                    .entry(point)
                    .and_modify(|known| *known = (*known).max(*trials))
                    .or_insert(*trials);
            }
        }
        self.enter(&mut part, &wishes, None);
        (part.goals, part.outlook) = (goals, outlook);
        part.missing() > 0
    }
}

/// A part's curves as they stand.
struct View<'a> {
    part: &'a Part,
    folds: &'a [Folds],
    runner: &'a Runner<'a>,
}

impl View<'_> {
    fn crossing(&self, variant: usize, target: usize) -> Result<Crossing<'_>, Miss> {
        let own = self
            .part
            .runs
            .iter()
            .zip(self.folds)
            .filter(|(run, _)| run.variant == variant);
        let goal = self.runner.profile.goal;
        Curve::new(goal.metric, own.map(|(run, folds)| (run.snr_db, folds)))
            .crossing(goal.targets[target])
    }

    /// The SNRs that a variant's crossing rests on, or that may bring it into view.
    fn needed(&self, variant: usize, target: usize, guess: Option<&CrossingEstimate>) -> Vec<Snr> {
        let runs = || self.part.runs.iter().filter(|run| run.variant == variant);
        let beyond = |snr: Option<i32>| {
            snr.map(Snr)
                .filter(|snr| (LOWEST..=HIGHEST).contains(snr))
                .into_iter()
                .collect()
        };
        match (self.crossing(variant, target), guess) {
            (Ok(crossing), _) => {
                let [low, high] = crossing.points.map(|point| {
                    runs()
                        .find(|run| run.snr_db == point.0)
                        .map_or(Snr(0), |run| run.snr)
                });
                let steep =
                    high.0 - low.0 > 1 && crossing.fall().is_finite() && crossing.fall() > 2.5;
                let coarse = guess.is_some_and(|guess| high.0 - low.0 > guess.step || steep);
                [low, high]
                    .into_iter()
                    .chain(coarse.then_some(Snr((low.0 + high.0).div_euclid(2))))
                    .collect()
            }
            (Err(Miss::AlwaysAbove), Some(guess)) => {
                beyond(runs().next_back().map(|last| last.snr.0 + guess.step))
            }
            (Err(Miss::AlwaysBelow), Some(guess)) => {
                beyond(runs().next().map(|first| first.snr.0 - guess.step))
            }
            (Err(_), None) => Vec::new(),
        }
    }

    /// The widest half-interval among a target's required SNRs and gains.
    fn widest(&self, target: usize) -> f64 {
        let mut widest = 0.0_f64;
        for (variant, baseline) in self.runner.baselines.iter().enumerate() {
            let Ok(own) = self.crossing(variant, target) else {
                continue;
            };
            let required = jackknife(own.filled(), |omitted| own.snr_db(omitted)).half_width();
            // Listed SNRs that are too far apart may never show a failure below the target.
            if required.is_nan() && self.runner.bench.listed.is_none() {
                return f64::INFINITY;
            }
            widest = widest.max(required);
            if let Some(Ok(other)) = baseline.map(|baseline| self.crossing(baseline, target)) {
                widest = widest.max(
                    jackknife(own.filled() | other.filled(), |omitted| {
                        other.snr_db(omitted) - own.snr_db(omitted)
                    })
                    .half_width(),
                );
            }
        }
        widest
    }
}
