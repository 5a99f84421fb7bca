//! Running the batches that a part still lacks, on all threads.
//!
//! Batch b belongs to fold b mod 64, and a task is some batches of one fold. Each fold's tasks are
//! entered in order, so the part is a whole checkpoint between any two.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::state::{Part, Run, Share, Snr, lock};
use crate::numeric::stream::Key;
use crate::numeric::{from_db, lcm};
use crate::sim::experiment::{Batching, Experiment, Point};
use crate::stats::tally::{FOLDS, Folds, Tally};

/// Some runs that all lack a stretch of one fold.
#[derive(Clone)]
struct Task {
    fold: usize,
    batching: Batching,
    /// The most batches that it runs before another task has its turn.
    most_batches: u64,
    runs: Vec<usize>,
    share: Share,
    trials: Range<u64>,
}

impl Task {
    /// From one of its batches to the next.
    fn stride(&self) -> u64 {
        lcm(FOLDS as u64, self.share.every)
    }
}

/// A part, and the experiment that fills it.
pub struct BatchExecutor<'a> {
    pub experiment: &'a dyn Experiment,
    pub part: &'a Mutex<Part>,
    pub root: Key,
    /// By variant.
    pub batchings: Vec<Batching>,
    /// The SNRs, if they are not those of the lattice.
    pub listed: Option<&'a [f64]>,
}

impl BatchExecutor<'_> {
    pub fn decibels(&self, snr: Snr) -> f64 {
        self.listed
            .map_or(f64::from(snr.0) / f64::from(Snr::PER_DB), |listed| {
                listed[snr.0 as usize]
            })
    }

    pub fn all_in_lanes(&self) -> bool {
        self.batchings.iter().all(|batching| batching.lanes)
    }

    /// The fewest trials that are whole batches in every variant.
    pub fn common_size(&self) -> u64 {
        self.batchings
            .iter()
            .map(|batching| batching.size)
            .fold(1, lcm)
    }

    /// The batches in a task: enough to outweigh handing it out, and few enough for an early checkpoint.
    fn batches_per_task(&self, variant: usize) -> u64 {
        let Batching { size, lanes } = self.batchings[variant];
        let profile = self.experiment.profile(variant);
        match (lanes, profile.drops) {
            (true, _) => (4096 / (size * profile.ues as u64)).max(1),
            (false, true) => 1,
            (false, false) => (32 / size).max(1),
        }
    }

    pub fn folds(&self, variant: usize, snr: Snr) -> Folds {
        let part = lock(self.part);
        part.find(variant, snr)
            .map(|at| part.runs[at].tally.folds(|_| true))
            .unwrap_or_default()
    }

    fn point(&self, part: &Part, run: usize) -> Point {
        let Run {
            variant, snr_db, ..
        } = part.runs[run];
        Point {
            variant,
            snr: from_db(snr_db) as f32,
            mixture: part
                .plans
                .get(variant)
                .and_then(|plan| plan.as_ref()?.mixture),
        }
    }

    /// Notes that a run is to have these trials, if it is not to have more already.
    pub fn wish(&self, part: &mut Part, variant: usize, snr: Snr, (wanted, share): (u64, Share)) {
        let at = part.find(variant, snr).unwrap_or_else(|at| {
            let (tally, snr_db) = (self.experiment.tally(variant, FOLDS), self.decibels(snr));
            part.runs.insert(
                at,
                Run {
                    variant,
                    snr,
                    wanted,
                    share,
                    cursors: vec![0],
                    trials: 0,
                    snr_db,
                    tally,
                },
            );
            at
        });
        let batching = self.batchings[variant];
        let (point, run, size) = (self.point(part, at), &mut part.runs[at], batching.size);
        let (end, fold) = (run.wanted, (run.wanted / size) as usize % FOLDS);
        if wanted > end && end % size > 0 {
            // A batch that was cut short is taken back, and is run again whole.
            if run.cursor(fold) == end && run.share.has(end / size) {
                run.trials -= end % size;
                if end < size {
                    run.tally = self.experiment.tally(variant, FOLDS);
                } else {
                    let batch = end - end % size..end;
                    run.tally.remove(
                        fold,
                        &self.experiment.run(self.root, batching, &[batch], &[point])[0],
                    );
                }
            }
            run.cursors
                .iter_mut()
                .for_each(|cursor| *cursor = (*cursor).min(end - end % size));
        }
        run.wanted = end.max(wanted);
    }

    /// For each fold of each set of runs that go together, the stretches that it lacks, in order.
    fn streams(&self, part: &Part) -> VecDeque<VecDeque<Task>> {
        let unfinished = Vec::from_iter(
            (0..part.runs.len()).filter(|&run| part.runs[run].cursors != [part.runs[run].wanted]),
        );
        let (in_lanes, apart): (Vec<usize>, Vec<usize>) = unfinished
            .into_iter()
            .partition(|&run| self.batchings[part.runs[run].variant].lanes);
        let sets = || {
            in_lanes
                .chunks(in_lanes.len().max(1))
                .chain(apart.chunks(1))
        };
        let stream = |(fold, runs): (usize, &[usize])| {
            let variant = part.runs[runs[0]].variant;
            let most_batches = self.batches_per_task(variant);
            let lacking = |run: usize| part.runs[run].cursor(fold)..part.runs[run].wanted;
            let cuts = BTreeSet::from_iter(
                runs.iter()
                    .flat_map(|&run| [lacking(run).start, lacking(run).end]),
            );
            let stretch = |(&start, &end): (&u64, &u64)| Task {
                fold,
                batching: self.batchings[variant],
                most_batches,
                share: part.runs[runs[0]].share,
                runs: runs
                    .iter()
                    .copied()
                    .filter(|&run| lacking(run).contains(&start))
                    .collect(),
                trials: start..end,
            };
            cuts.iter()
                .zip(cuts.iter().skip(1))
                .map(stretch)
                .filter(|task| !task.runs.is_empty())
                .collect()
        };
        (0..FOLDS)
            .flat_map(|fold| sets().map(move |runs| (fold, runs)))
            .map(stream)
            .collect()
    }

    /// Runs what has been wished for.
    pub fn advance(&self) {
        let (streams, points) = {
            let part = lock(self.part);
            (
                Mutex::new(self.streams(&part)),
                Vec::from_iter((0..part.runs.len()).map(|run| self.point(&part, run))),
            )
        };
        let next = || {
            let mut streams = lock(&streams);
            let mut stream =
                std::iter::from_fn(|| streams.pop_front()).find(|stream| !stream.is_empty())?;
            let mut task = stream.pop_front()?;
            let size = task.batching.size;
            let end = task
                .trials
                .end
                .min((task.trials.start / size + task.most_batches * task.stride()) * size);
            if end < task.trials.end {
                stream.push_front(Task {
                    trials: end..task.trials.end,
                    ..task.clone()
                });
            }
            task.trials.end = end;
            streams.push_back(stream);
            Some(task)
        };
        let early: Mutex<Vec<(Task, u64, Vec<Tally>)>> = Mutex::default();
        (0..rayon::current_num_threads())
            .into_par_iter()
            .with_max_len(1)
            .for_each(|_| {
                while let Some(task) = next() {
                    let size = task.batching.size;
                    let (first, end) = (task.trials.start / size, task.trials.end.div_ceil(size));
                    let in_fold = (first + (task.fold as u64).wrapping_sub(first) % FOLDS as u64
                        ..end.min(first + task.stride()))
                        .step_by(FOLDS);
                    let numbers = in_fold
                        .filter(|&batch| task.share.has(batch))
                        .take(1)
                        .flat_map(|batch| (batch..end).step_by(task.stride() as usize));
                    let batches = Vec::from_iter(
                        numbers.map(|batch| batch * size..task.trials.end.min((batch + 1) * size)),
                    );
                    let own = Vec::from_iter(task.runs.iter().map(|&run| points[run]));
                    let tallies = if batches.is_empty() {
                        Vec::new()
                    } else {
                        self.experiment
                            .run(self.root, task.batching, &batches, &own)
                    };
                    let (mut early, mut part) = (lock(&early), lock(self.part));
                    early.push((
                        task,
                        batches.iter().map(|trials| trials.end - trials.start).sum(),
                        tallies,
                    ));
                    let is_due = |part: &Part, task: &Task| {
                        task.runs
                            .iter()
                            .all(|&run| part.runs[run].cursor(task.fold) == task.trials.start)
                    };
                    while let Some(at) = early.iter().position(|(task, ..)| is_due(&part, task)) {
                        let (task, trials, tallies) = early.swap_remove(at);
                        for (nth, &run) in task.runs.iter().enumerate() {
                            let run = &mut part.runs[run];
                            tallies
                                .get(nth)
                                .inspect(|tally| run.tally.merge(task.fold, tally));
                            run.trials += trials;
                            run.move_cursor(task.fold, task.trials.end);
                        }
                    }
                }
            });
    }
}
