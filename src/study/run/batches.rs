//! Running the batches that a part still lacks, on all threads.
//!
//! Batch b belongs to fold b mod 64, and a task is some batches of one fold. Tasks may end in any
//! order, but those of one fold are added to the tallies in order. One cursor for each fold then
//! says exactly what is counted, so the part is a valid checkpoint whenever it is not locked.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Mutex;

use rayon::prelude::*;

use super::state::{Part, Run, RunId, Share, SnrIndex, lock};
use crate::interrupt;
use crate::numeric::stream::Key;
use crate::numeric::{from_db, lcm};
use crate::sim::experiment::{Batching, Experiment, Point};
use crate::stats::tally::{FOLDS, Folds, Tally};

/// The size of a task: enough to outweigh handing it out, and little enough for an early
/// checkpoint. The first is in trials times UEs, for batches that run in SIMD lanes.
const BLOCKS_PER_TASK_IN_LANES: u64 = 4096;
const TRIALS_PER_TASK: u64 = 32;

/// A range of trials that some runs all lack, of which it runs those of one fold.
#[derive(Clone)]
struct Task {
    fold: usize,
    batching: Batching,
    /// The most batches that it runs before another task has its turn.
    most_batches: u64,
    /// Indices into the part's runs.
    runs: Vec<usize>,
    share: Share,
    trials: Range<u64>,
}

impl Task {
    /// The distance between the numbers of its batches, which are of one fold and one shard.
    fn stride(&self) -> u64 {
        lcm(FOLDS as u64, self.share.every)
    }

    /// Keeps at most `most_batches`, and returns the rest if there is any.
    fn split_off_rest(&mut self) -> Option<Self> {
        let size = self.batching.size;
        let cut = (self.trials.start / size + self.most_batches * self.stride()) * size;
        if cut >= self.trials.end {
            return None;
        }
        let mut rest = self.clone();
        rest.trials.start = cut;
        self.trials.end = cut;
        Some(rest)
    }

    /// Its batches, each as the numbers of its trials. The last may be cut short.
    fn batches(&self) -> Vec<Range<u64>> {
        let size = self.batching.size;
        let start = self.trials.start / size;
        let end = self.trials.end.div_ceil(size);
        let first_in_fold = start + (self.fold as u64).wrapping_sub(start) % FOLDS as u64;
        let first = (first_in_fold..end.min(start + self.stride()))
            .step_by(FOLDS)
            .find(|&batch| self.share.has(batch));
        let Some(first) = first else {
            return Vec::new();
        };
        (first..end)
            .step_by(self.stride() as usize)
            .map(|batch| batch * size..self.trials.end.min((batch + 1) * size))
            .collect()
    }
}

/// The tasks that are still to be handed out. Each inner queue holds those of one fold of some
/// runs, in order, and the queues take turns so that all folds fill evenly.
struct TaskQueues(VecDeque<VecDeque<Task>>);

impl TaskQueues {
    fn pop(&mut self) -> Option<Task> {
        loop {
            let mut queue = self.0.pop_front()?;
            if let Some(mut task) = queue.pop_front() {
                if let Some(rest) = task.split_off_rest() {
                    queue.push_front(rest);
                }
                self.0.push_back(queue);
                return Some(task);
            }
        }
    }
}

/// A task that has been run, and may have to wait for earlier ones of its fold.
struct FinishedTask {
    task: Task,
    trials: u64,
    /// One for each of the task's runs, or none if it had no batch.
    tallies: Vec<Tally>,
}

impl FinishedTask {
    /// Whether all that comes before it in its fold is counted.
    fn is_due(&self, part: &Part) -> bool {
        let task = &self.task;
        task.runs
            .iter()
            .all(|&run| part.runs[run].cursor(task.fold) == task.trials.start)
    }

    fn add_to(self, part: &mut Part, executor: &BatchExecutor) {
        for (nth, &run) in self.task.runs.iter().enumerate() {
            let run = &mut part.runs[run];
            if let Some(tally) = self.tallies.get(nth) {
                run.tally
                    .merge(executor.counted_in(run.variant, self.task.fold), tally);
            }
            run.trials += self.trials;
            run.move_cursor(self.task.fold, self.task.trials.end);
        }
    }
}

/// A part, and the experiment that fills it.
pub struct BatchExecutor<'a> {
    pub experiment: &'a dyn Experiment,
    pub part: &'a Mutex<Part>,
    /// The key from which all random streams are derived.
    pub root: Key,
    /// By variant.
    pub batchings: Vec<Batching>,
    /// The SNRs that the user lists; `None` if they are those of the lattice.
    pub listed_snrs_db: Option<&'a [f64]>,
}

impl BatchExecutor<'_> {
    pub fn snr_db(&self, snr: SnrIndex) -> f64 {
        match self.listed_snrs_db {
            Some(listed) => listed[snr.0 as usize],
            None => f64::from(snr.0) / f64::from(SnrIndex::PER_DB),
        }
    }

    /// Folds that draw on the same snapshots of a file are not independent, and are counted as one.
    fn counted_in(&self, variant: usize, fold: usize) -> usize {
        let channel = self.experiment.profile(variant).settings.channel();
        fold % channel.independent_folds().unwrap_or(FOLDS)
    }

    pub fn all_in_lanes(&self) -> bool {
        self.batchings.iter().all(|batching| batching.lanes)
    }

    /// The fewest trials that are whole batches in every variant.
    pub fn common_batch_size(&self) -> u64 {
        self.batchings
            .iter()
            .map(|batching| batching.size)
            .fold(1, lcm)
    }

    /// What a run has counted so far, for all groups of UEs together.
    pub fn folds(&self, id: RunId) -> Folds {
        lock(self.part)
            .run(id)
            .map(|run| run.tally.folds(|_| true))
            .unwrap_or_default()
    }

    /// Notes that a run is to have its `share` of `trials`, unless more are requested already.
    pub fn request_trials(&self, part: &mut Part, id: RunId, trials: u64, share: Share) {
        let at = part.find(id).unwrap_or_else(|at| {
            let run = Run {
                variant: id.variant,
                snr: id.snr,
                requested: trials,
                share,
                cursors: vec![0],
                trials: 0,
                snr_db: self.snr_db(id.snr),
                tally: self.experiment.tally(id.variant, FOLDS),
            };
            part.runs.insert(at, run);
            at
        });
        if trials > part.runs[at].requested {
            let point = point_of(part, &part.runs[at]);
            let run = &mut part.runs[at];
            self.take_back_short_batch(run, point);
            run.requested = trials;
        }
    }

    /// Undoes a run's last batch if it was cut short, so that it can be run again whole.
    fn take_back_short_batch(&self, run: &mut Run, point: Point) {
        let batching = self.batchings[run.variant];
        let end = run.requested;
        let batch = end / batching.size;
        let start = batch * batching.size;
        if start == end {
            return;
        }
        let fold = batch as usize % FOLDS;
        let is_counted = run.cursor(fold) == end && run.share.has(batch);
        if is_counted {
            run.trials -= end - start;
            if batch == 0 {
                // The first batch also leaves a trace, which cannot be subtracted.
                run.tally = self.experiment.tally(run.variant, FOLDS);
            } else {
                let trials = start..end;
                let tallies = self
                    .experiment
                    .run(self.root, batching, &[trials], &[point]);
                run.tally
                    .remove(self.counted_in(run.variant, fold), &tallies[0]);
            }
        }
        for cursor in &mut run.cursors {
            *cursor = (*cursor).min(start);
        }
    }

    /// Runs all the trials that have been requested and are not yet counted.
    pub fn run_requested(&self) {
        let part = lock(self.part);
        let queues = Mutex::new(self.task_queues(&part));
        let points = Vec::from_iter(part.runs.iter().map(|run| point_of(&part, run)));
        drop(part);

        // As a function, this holds the lock only while it takes a task.
        let next_task = || lock(&queues).pop();
        let waiting: Mutex<Vec<FinishedTask>> = Mutex::default();
        (0..rayon::current_num_threads())
            .into_par_iter()
            .with_max_len(1)
            .for_each(|_| {
                while let Some(task) = next_task() {
                    interrupt::check();
                    let finished = self.run_task(task, &points);
                    let mut waiting = lock(&waiting);
                    let mut part = lock(self.part);
                    waiting.push(finished);
                    while let Some(at) = waiting.iter().position(|task| task.is_due(&part)) {
                        waiting.swap_remove(at).add_to(&mut part, self);
                    }
                }
            });
    }

    /// `points` has an entry for each run of the part.
    fn run_task(&self, task: Task, points: &[Point]) -> FinishedTask {
        let batches = task.batches();
        let points = Vec::from_iter(task.runs.iter().map(|&run| points[run]));
        let tallies = if batches.is_empty() {
            Vec::new()
        } else {
            self.experiment
                .run(self.root, task.batching, &batches, &points)
        };
        FinishedTask {
            task,
            trials: batches.iter().map(|trials| trials.end - trials.start).sum(),
            tallies,
        }
    }

    /// Runs in SIMD lanes share their tasks, so that each channel is drawn once for all of them.
    /// Every other run has its own.
    fn task_queues(&self, part: &Part) -> TaskQueues {
        let (in_lanes, apart): (Vec<usize>, Vec<usize>) = (0..part.runs.len())
            .filter(|&run| !part.runs[run].is_complete())
            .partition(|&run| self.batchings[part.runs[run].variant].lanes);
        let mut queues = VecDeque::new();
        for fold in 0..FOLDS {
            if !in_lanes.is_empty() {
                queues.push_back(self.tasks(part, fold, &in_lanes));
            }
            for &run in &apart {
                queues.push_back(self.tasks(part, fold, &[run]));
            }
        }
        TaskQueues(queues)
    }

    /// What `runs` lack of one fold, in order. It is cut wherever one of them joins or leaves.
    fn tasks(&self, part: &Part, fold: usize, runs: &[usize]) -> VecDeque<Task> {
        let first = &part.runs[runs[0]];
        let most_batches = self.batches_per_task(first.variant);
        let lacking = |run: usize| part.runs[run].cursor(fold)..part.runs[run].requested;
        let cuts = BTreeSet::from_iter(
            runs.iter()
                .flat_map(|&run| [lacking(run).start, lacking(run).end]),
        );
        let task = |(&start, &end): (&u64, &u64)| Task {
            fold,
            batching: self.batchings[first.variant],
            most_batches,
            share: first.share,
            runs: runs
                .iter()
                .copied()
                .filter(|&run| lacking(run).contains(&start))
                .collect(),
            trials: start..end,
        };
        cuts.iter()
            .zip(cuts.iter().skip(1))
            .map(task)
            .filter(|task| !task.runs.is_empty())
            .collect()
    }

    fn batches_per_task(&self, variant: usize) -> u64 {
        let Batching { size, lanes } = self.batchings[variant];
        let profile = self.experiment.profile(variant);
        if lanes {
            (BLOCKS_PER_TASK_IN_LANES / (size * profile.ues as u64)).max(1)
        } else if profile.drops {
            1
        } else {
            (TRIALS_PER_TASK / size).max(1)
        }
    }
}

/// What the experiment needs to know of a run.
fn point_of(part: &Part, run: &Run) -> Point {
    let plan = part.plans.get(run.variant).and_then(Option::as_ref);
    Point {
        variant: run.variant,
        snr: from_db(run.snr_db) as f32,
        mixture: plan.and_then(|plan| plan.mixture),
    }
}
