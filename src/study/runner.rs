//! One sweep point: which SNRs are run, and for how many trials.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::pilot::{Guess, HIGHEST, LOWEST, Pilot};
use super::progress::PointProgress;
use crate::numeric::from_db;
use crate::numeric::stream::Key;
use crate::scenario::settings::{Goal, Stop, USUAL_TRIALS};
use crate::sim::experiment::{Batching, Experiment, Profile};
use crate::stats::curve::{Crossing, Curve, Metric, Miss};
use crate::stats::interval::jackknife;
use crate::stats::tally::{FOLDS, Folds, Tally};

/// A place on the lattice of SNRs. If the user lists SNRs, it is a place in that list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Snr(pub i32);

impl Snr {
    pub const PER_DB: i32 = 16;
}

/// The trials wanted for each (variant, SNR).
type Wishes = BTreeMap<(usize, Snr), u64>;

/// What was measured for one variant at one SNR.
#[derive(Clone, Debug)]
pub struct Measurement {
    pub variant: usize,
    pub snr_db: f64,
    pub trials: u64,
    pub tally: Tally,
    /// All groups together.
    pub folds: Folds,
}

pub struct Points<'a> {
    experiment: &'a dyn Experiment,
    root: Key,
    pub batching: Batching,
    listed: Option<&'a [f64]>,
    measured: BTreeMap<(usize, Snr), Measurement>,
}

impl<'a> Points<'a> {
    pub fn new(experiment: &'a dyn Experiment, root: Key, batching: Batching, listed: Option<&'a [f64]>) -> Self {
        Self { experiment, root, batching, listed, measured: BTreeMap::new() }
    }

    pub fn folds(&self, variant: usize, snr: Snr) -> &Folds {
        &self.measured[&(variant, snr)].folds
    }

    fn missing(&self, wishes: &Wishes) -> u64 {
        wishes
            .iter()
            .map(|(point, trials)| trials.saturating_sub(self.measured.get(point).map_or(0, |known| known.trials)))
            .sum()
    }

    /// Runs the trials that are still missing. Only the last wish for a point may end within a batch.
    pub fn advance(&mut self, wishes: &Wishes, progress: Option<&PointProgress>) {
        let mut cuts = BTreeSet::new();
        for (&(variant, snr), &trials) in wishes {
            let snr_db = self.listed.map_or(f64::from(snr.0) / f64::from(Snr::PER_DB), |listed| listed[snr.0 as usize]);
            let new = || Measurement {
                variant,
                snr_db,
                trials: 0,
                tally: self.experiment.tally(variant, FOLDS),
                folds: Folds::default(),
            };
            cuts.extend([self.measured.entry((variant, snr)).or_insert_with(new).trials, trials]);
        }
        for (&from, &to) in cuts.iter().zip(cuts.iter().skip(1)) {
            let wanted = |(point, known): &(&(usize, Snr), &mut Measurement)| {
                known.trials == from && wishes.get(point).is_some_and(|&trials| trials >= to)
            };
            let mut active: Vec<&mut Measurement> =
                self.measured.iter_mut().filter(wanted).map(|(_, known)| known).collect();
            if !active.is_empty() {
                simulate(self.experiment, self.root, self.batching, from..to, &mut active, progress);
            }
        }
    }

    fn of(&self, variant: usize) -> impl Iterator<Item = (Snr, &Measurement)> {
        self.measured.iter().filter(move |(point, _)| point.0 == variant).map(|(point, known)| (point.1, known))
    }
}

/// Batch b belongs to fold b mod 64. A task is some batches of one fold.
fn simulate(
    experiment: &dyn Experiment,
    root: Key,
    batching: Batching,
    trials: std::ops::Range<u64>,
    active: &mut [&mut Measurement],
    progress: Option<&PointProgress>,
) {
    let (folds, size) = (FOLDS as u64, batching.size);
    let (first, end) = (trials.start / size, trials.end.div_ceil(size));
    let points: Vec<(usize, f32)> = active.iter().map(|known| (known.variant, from_db(known.snr_db) as f32)).collect();
    let (together, rows) = match (batching.lanes, experiment.profile(0).drops) {
        (true, _) => (points.len(), (4096 / (size * experiment.profile(0).ues as u64)).max(1)),
        (false, true) => (1, 1),
        (false, false) => (1, (32 / size).max(1)),
    };
    let (columns, totals) = ((end - first).min(folds), Mutex::new(&mut *active));
    let tasks = (end - first).div_ceil(folds * rows) * columns;
    (0..tasks as usize * (points.len() / together)).into_par_iter().with_max_len(1).for_each(|task| {
        let (point, task) = (task / tasks as usize, task as u64 % tasks);
        let start = first + task / columns * folds * rows + task % columns;
        let batches = (start..end.min(start + folds * rows)).step_by(FOLDS);
        let batches = Vec::from_iter(batches.map(|batch| batch * size..trials.end.min((batch + 1) * size)));
        let tallies = experiment.run(root, batching, &batches, &points[point..point + together]);
        let mut totals = totals.lock().unwrap_or_else(PoisonError::into_inner);
        totals[point..]
            .iter_mut()
            .zip(&tallies)
            .for_each(|(total, tally)| total.tally.merge((start % folds) as usize, tally));
        progress.inspect(|progress| {
            progress.add(together as u64 * batches.iter().map(|trials| trials.end - trials.start).sum::<u64>())
        });
    });
    for known in active {
        (known.trials, known.folds) = (trials.end, known.tally.folds(|_| true));
    }
}

pub struct Outcome {
    /// By variant, then rising SNR.
    pub measurements: Vec<Measurement>,
    /// Targets at which the run stopped at its cap, with the widest half-interval left.
    pub capped: Vec<(f64, f64)>,
}

pub fn run(experiment: &dyn Experiment, baselines: &[Option<usize>], progress: &PointProgress) -> Outcome {
    let Profile { settings, goal, ues, costly, .. } = experiment.profile(0);
    // A network has one point, whose SNR nothing reads.
    let listed = if settings.network.is_some() { Some(&[f64::NAN][..]) } else { settings.run.snrs_db.as_deref() };
    let stop = match settings.run.stop {
        Stop::Precision { .. } if goal.targets.is_empty() => Stop::Trials(USUAL_TRIALS),
        // An SRS's error is a mean, which needs far fewer trials than a rate, and each costs more.
        Stop::Precision { db, most_trials } if goal.metric == Metric::EstimateError => {
            Stop::Precision { db, most_trials: (most_trials / 100).max(100) }
        }
        stop => stop,
    };
    let fixed = if let Stop::Trials(trials) = stop { Some(trials) } else { None };
    let points = Points::new(experiment, Key::new(settings.seed), experiment.batching(fixed), listed);
    // Each variant's guess for each target, and the SNRs that it starts with.
    let search = |variant: usize| match listed {
        Some(listed) => (Vec::new(), (0..listed.len() as i32).map(Snr).collect()),
        None => first_snrs(experiment, variant, goal, fixed.is_some()),
    };
    let (guesses, snrs): (Vec<_>, Vec<BTreeSet<Snr>>) = (0..baselines.len()).into_par_iter().map(search).unzip();
    let all = |trials: u64| {
        snrs.iter()
            .enumerate()
            .flat_map(|(variant, snrs)| snrs.iter().map(move |&snr| ((variant, snr), trials)))
            .collect::<Wishes>()
    };
    let mut runner = Runner { points, goal, baselines, guesses, progress };
    let mut capped = Vec::new();
    match stop {
        Stop::Trials(trials) => runner.advance(&all(trials), 1.0),
        Stop::Precision { db, most_trials } => {
            let size = runner.points.batching.size;
            let most = (most_trials / size).max(2) * size;
            let batches = if ues >= 100 || costly { 16 } else { FOLDS as u64 };
            let first = |&target: &f64| {
                let rate = goal.metric.failure_rate(target);
                ((60.0 / (rate.min(1.0 - rate) * ues as f64)) as u64)
                    .max(batches * size)
                    .next_multiple_of(size)
                    .min(most)
            };
            let trials: Vec<u64> = goal.targets.iter().map(first).collect();
            // The curve between the targets is cheap in lanes, and should be smooth.
            let base = if runner.points.batching.lanes {
                trials.iter().map(|trials| (4 * trials).min(most)).max()
            } else {
                trials.iter().copied().min()
            };
            runner.advance(&all(base.unwrap_or(size).min(most.min(1 << 20).next_multiple_of(size))), 10.0);
            capped = runner.refine(trials, db, most);
        }
    }
    progress.finish();
    Outcome { measurements: runner.points.measured.into_values().collect(), capped }
}

/// With a fixed number of trials nothing is added later, so the net is cast wider.
fn first_snrs(experiment: &dyn Experiment, variant: usize, goal: &Goal, fixed: bool) -> (Vec<Guess>, BTreeSet<Snr>) {
    let mut pilot = Pilot::new(experiment, variant);
    let (cheap, drops) = (!experiment.profile(variant).costly, experiment.profile(variant).drops);
    let top = (cheap && !drops && goal.metric != Metric::NackToAck).then(|| pilot.find(0.6));
    let guesses: Vec<Guess> = goal.targets.iter().map(|&target| pilot.find(goal.metric.failure_rate(target))).collect();
    let count = |guess: &Guess| if fixed || !guess.found { 5 } else { 2 + i32::from(cheap) };
    let mut snrs: BTreeSet<Snr> = guesses.iter().flat_map(|guess| guess.around(count(guess))).collect();
    if let (Some(top), Some(&last)) = (top.filter(|top| top.found), snrs.last()) {
        let span = (last.0 - top.snr as i32).max(1);
        let step = guesses
            .iter()
            .filter(|guess| guess.found)
            .map(|guess| guess.step)
            .fold((span as u32).div_ceil(10).next_power_of_two() as i32, i32::max);
        snrs.extend(((top.snr as i32).div_euclid(step)..=last.0.div_euclid(step)).map(|n| Snr(n * step)));
    }
    (guesses, snrs)
}

struct Runner<'a> {
    points: Points<'a>,
    goal: &'a Goal,
    baselines: &'a [Option<usize>],
    guesses: Vec<Vec<Guess>>,
    progress: &'a PointProgress,
}

impl Runner<'_> {
    /// `outlook` is how many times this work the whole run is thought to need from here.
    fn advance(&mut self, wishes: &Wishes, outlook: f64) {
        self.progress.expect_more((self.points.missing(wishes) as f64 * outlook) as u64);
        self.points.advance(wishes, Some(self.progress));
    }

    fn crossing(&self, variant: usize, target: usize) -> Result<Crossing<'_>, Miss> {
        let points = self.points.of(variant).map(|(_, known)| (known.snr_db, &known.folds)).collect();
        Curve { metric: self.goal.metric, points }.crossing(self.goal.targets[target])
    }

    /// The SNRs that a variant's crossing rests on, or that may bring it into view.
    fn needed(&self, variant: usize, target: usize) -> Vec<Snr> {
        let guess = self.guesses[variant].get(target).filter(|guess| guess.found);
        let snr_of =
            |db: f64| self.points.of(variant).find(|(_, known)| known.snr_db == db).map_or(Snr(0), |(snr, _)| snr);
        let snrs = || self.points.of(variant).map(|(snr, _)| snr.0);
        match (self.crossing(variant, target), guess) {
            (Ok(crossing), _) => {
                let [low, high] = crossing.points.map(|point| snr_of(point.0));
                let coarse = guess.is_some_and(|guess| {
                    high.0 - low.0 > guess.step
                        || (high.0 - low.0 > 1 && crossing.fall().is_finite() && crossing.fall() > 2.5)
                });
                [low, high].into_iter().chain(coarse.then_some(Snr((low.0 + high.0).div_euclid(2)))).collect()
            }
            (Err(Miss::AlwaysAbove), Some(guess)) => {
                snrs().max().map(|last| Snr(last + guess.step)).filter(|snr| *snr <= HIGHEST).into_iter().collect()
            }
            (Err(Miss::AlwaysBelow), Some(guess)) => {
                snrs().min().map(|first| Snr(first - guess.step)).filter(|snr| *snr >= LOWEST).into_iter().collect()
            }
            (Err(_), None) => Vec::new(),
        }
    }

    /// The widest half-interval among a target's required SNRs and gains.
    fn widest(&self, target: usize) -> f64 {
        let mut widest = 0.0_f64;
        for (variant, baseline) in self.baselines.iter().enumerate() {
            let Ok(own) = self.crossing(variant, target) else { continue };
            let required = jackknife(own.filled(), |omitted| own.snr_db(omitted)).half_width();
            // Listed SNRs that are too far apart may never show a failure below the target.
            if required.is_nan() && self.points.listed.is_none() {
                return f64::INFINITY;
            }
            widest = widest.max(required);
            if let Some(Ok(other)) = baseline.map(|baseline| self.crossing(baseline, target)) {
                widest = widest.max(
                    jackknife(own.filled() | other.filled(), |omitted| other.snr_db(omitted) - own.snr_db(omitted))
                        .half_width(),
                );
            }
        }
        widest
    }

    /// Gives more trials to the points either side of each crossing, alike in every variant so
    /// that gains stay paired, until the intervals are narrow enough.
    fn refine(&mut self, mut trials: Vec<u64>, precision_db: f64, most: u64) -> Vec<(f64, f64)> {
        let size = self.points.batching.size;
        loop {
            let (mut wishes, mut capped, mut outlook) = (Wishes::new(), Vec::new(), 1.0_f64);
            for (target, trials) in trials.iter_mut().enumerate() {
                let needed: Vec<(usize, Snr)> = (0..self.baselines.len())
                    .flat_map(|variant| self.needed(variant, target).into_iter().map(move |snr| (variant, snr)))
                    .collect();
                let counts = needed.iter().map(|point| self.points.measured.get(point).map_or(0, |known| known.trials));
                let settled = counts.clone().all(|count| count >= *trials);
                let widest = if settled { self.widest(target) } else { 0.0 };
                if widest > precision_db && *trials >= most {
                    capped.push((self.goal.targets[target], widest));
                } else if widest > precision_db {
                    let (had, factor) = (
                        counts.min().unwrap_or(*trials) as f64,
                        1.1 * (widest / precision_db) * (widest / precision_db),
                    );
                    *trials = ((had * factor.clamp(1.15, 8.0)) as u64).next_multiple_of(size).min(most);
                    outlook = outlook.max((factor / 8.0).min(most as f64 / *trials as f64));
                }
                for point in needed {
                    wishes.entry(point).and_modify(|known| *known = (*known).max(*trials)).or_insert(*trials);
                }
            }
            if self.points.missing(&wishes) == 0 {
                return capped;
            }
            self.advance(&wishes, outlook);
        }
    }
}
