//! The CPU time and memory that a run will need, from a timed sample of it.

use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use super::presearch::Sizing;
use super::runner::Runner;
use super::state::{Plan, RunId, TrialRequests};
use super::stopwatch::Stopwatch;
use crate::numeric::from_db;
use crate::scenario::Scenario;
use crate::scenario::config::{EngineKind, Stop};
use crate::sim::experiment::Point;
use crate::sim::uplink::with_experiment;

/// The longest that the user is kept waiting for the sample.
pub const TIME_LIMIT: Duration = Duration::from_secs(8);
/// After this much CPU time, no further sweep point or run is begun.
const ENOUGH_SECONDS: f64 = 1.5;
/// A shorter timing says too little.
const SHORTEST_TIMING_SECONDS: f64 = 0.03;
/// The runs of the event loop that stand for all.
const TIMED_RUNS: usize = 4;
/// Shards fix their trials around a crossing in advance: twice those predicted, at four SNRs. A run
/// that sees its own intervals takes about 1.3 times those predicted, at two or three.
const ADAPTIVE_SHARE: f64 = 0.4;
/// About how many trials the presearch takes for each variant, where trials are costly.
const COSTLY_PRESEARCH_TRIALS: f64 = 3000.0;
/// The SNRs that such a presearch plans around each crossing, if the work is fixed in advance.
const SNRS_PER_CROSSING: i32 = 5;
const STACK_BYTES: usize = 32 << 20;
/// The least memory that the program, its channels and its buffers take.
const LEAST_PROCESS_BYTES: f64 = 60e6;
/// A whole run meets more plans than its sample, and keeps a worker for each variant.
const HEADROOM: f64 = 1.5;
/// While a checkpoint or the result is written, HDF5's buffers and the rows of figures take as much
/// again as the counts and their copies.
const TALLY_FACTOR: f64 = 2.0;
/// The trace is in its drop's tally, in the run's, in a checkpoint, and in the columns that are written.
const TRACE_COPIES: f64 = 4.0;

/// CPU times in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub run: f64,
    /// Of all shards together, with one presearch.
    pub in_shards: f64,
    /// The presearch and the plans, which every shard repeats.
    pub presearch: f64,
    /// Of a run to `run.precision_percent` that goes to its cap; otherwise 0.
    pub at_cap: f64,
}

impl Cost {
    fn plus(self, other: Self, times: f64) -> Self {
        Self {
            run: self.run + other.run * times,
            in_shards: self.in_shards + other.in_shards * times,
            presearch: self.presearch + other.presearch * times,
            at_cap: self.at_cap + other.at_cap * times,
        }
    }
}

/// The cost of a whole study, from up to three of its sweep points. `None` if even one takes too long
/// to sample.
pub fn estimate(scenario: &Scenario) -> Option<Cost> {
    let channels = scenario.cases[0][0].channels().count();
    let points = scenario.cases.len();
    let scenario = scenario.clone();
    let (sender, receiver) = mpsc::channel();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .stack_size(STACK_BYTES)
        .build()
        .ok()?;
    // If the sample outlasts the time limit, it ends with the process.
    pool.spawn(move || {
        let whole = Stopwatch::start();
        let sampled = [points / 2, 0, points - 1].into_iter().take(points);
        for point in sampled.take_while(|_| whole.seconds() < ENOUGH_SECONDS) {
            let stopwatch = Stopwatch::start();
            let parts = point * channels..(point + 1) * channels;
            let cost = parts.fold(Cost::default(), |sum, number| {
                sum.plus(sample(&scenario, number, &whole), 1.0)
            });
            let plan_seconds = stopwatch.seconds() - stopwatch.recurring_seconds();
            // The receiver is gone once the time limit has passed.
            let _ = sender.send((cost, plan_seconds));
        }
    });
    let deadline = Instant::now() + TIME_LIMIT;
    let next = || {
        receiver
            .recv_timeout(deadline.saturating_duration_since(Instant::now()))
            .ok()
    };
    let samples = Vec::from_iter(std::iter::from_fn(next));

    // The first point also builds the plans that all share.
    let ((_, first_plans), later) = samples.split_first()?;
    let later_plans =
        later.iter().map(|(_, seconds)| seconds).sum::<f64>() / later.len().max(1) as f64;
    let plans = first_plans + later_plans * (points - 1) as f64;
    let of_plans = Cost {
        run: plans,
        in_shards: plans,
        presearch: plans,
        at_cap: 0.0,
    };
    let weight = points as f64 / samples.len() as f64;
    Some(
        samples
            .iter()
            .fold(of_plans, |sum, &(cost, _)| sum.plus(cost, weight)),
    )
}

/// The cost of one part without its plans. The fast engine's presearch stands in for the bit-true one's.
fn sample(scenario: &Scenario, number: usize, whole: &Stopwatch) -> Cost {
    let id = scenario.part(number);
    let baselines = scenario.baselines();
    let part = Mutex::default();

    let stopwatch = Stopwatch::start();
    let mut on_fast_engine = scenario.cases[id.point].clone();
    for case in &mut on_fast_engine {
        case.run.engine = EngineKind::Fast;
    }
    let variants = Vec::from_iter(&on_fast_engine);
    let mut plans = with_experiment(id.kind, &variants, &baselines, |experiment| {
        let runner = Runner::new(experiment, &baselines, &part);
        runner.plans(runner.shard_sizing())
    });
    let mut presearch = stopwatch.recurring_seconds();

    let variants = Vec::from_iter(&scenario.cases[id.point]);
    with_experiment(id.kind, &variants, &baselines, |experiment| {
        let runner = Runner::new(experiment, &baselines, &part);
        let is_presearch_costly =
            experiment.profile(0).costly && runner.executor.listed_snrs_db.is_none();
        if is_presearch_costly {
            // The fast engine planned the whole curve, which a costly one does not run.
            for plan in &mut plans {
                let crossings = plan.crossings.iter();
                plan.snrs = crossings
                    .flat_map(|crossing| crossing.around(SNRS_PER_CROSSING))
                    .collect();
            }
        }
        let first = runner.first_work(&plans, Sizing::Adaptive).requests;
        let mut later = runner.first_work(&plans, runner.shard_sizing()).requests;
        later.retain(|id, trials| {
            *trials -= first[id];
            *trials > 0
        });
        let trial_seconds = |requests| seconds_per_trial(&runner, &plans, requests, whole);
        let trials = |requests: &TrialRequests| requests.values().sum::<u64>() as f64;
        let first_trial_seconds = trial_seconds(&first);
        if is_presearch_costly {
            presearch += first_trial_seconds * COSTLY_PRESEARCH_TRIALS * plans.len() as f64;
        }
        let first_seconds = presearch + first_trial_seconds * trials(&first);
        let later_seconds = trial_seconds(&later) * trials(&later);
        let most_trials = match variants[0].run.stop {
            Stop::Relative { most_trials, .. } => most_trials as f64 * first.len() as f64,
            _ => 0.0,
        };
        Cost {
            run: first_seconds + ADAPTIVE_SHARE * later_seconds,
            in_shards: first_seconds + later_seconds,
            presearch,
            at_cap: first_trial_seconds * most_trials,
        }
    })
}

/// The mean time of one trial of one of the requested runs. Those in lanes share their channels, and
/// so are timed together.
fn seconds_per_trial(
    runner: &Runner,
    plans: &[Plan],
    requests: &TrialRequests,
    whole: &Stopwatch,
) -> f64 {
    let executor = &runner.executor;
    let point = |id: &RunId| Point {
        variant: id.variant,
        snr: from_db(executor.snr_db(id.snr)) as f32,
        mixture: plans[id.variant].mixture,
    };
    let points = Vec::from_iter(requests.keys().map(point));
    if points.is_empty() {
        return 0.0;
    }
    if executor.all_in_lanes() {
        return time_trial(runner, &points);
    }
    let count = TIMED_RUNS.min(points.len());
    let mut timings = Vec::new();
    // From the last, whose variant hops.
    for nth in (0..count).rev() {
        if timings.is_empty() || whole.seconds() < ENOUGH_SECONDS {
            let at = (2 * nth + 1) * points.len() / (2 * count);
            timings.push(time_trial(runner, &points[at..=at]));
        }
    }
    timings.iter().sum::<f64>() / timings.len() as f64
}

/// The time of one trial at one of the `points`, which have the same batching.
fn time_trial(runner: &Runner, points: &[Point]) -> f64 {
    let executor = &runner.executor;
    let batching = executor.batchings[points[0].variant];
    let size = batching.size;
    let time = |count: u64| {
        let batches = Vec::from_iter((1..=count).map(|batch| batch * size..(batch + 1) * size));
        let stopwatch = Stopwatch::start();
        executor
            .experiment
            .run(executor.root, batching, &batches, points);
        stopwatch.recurring_seconds()
    };
    // The first batch also fills the tables, so it counts only if it is too slow to run again.
    let mut batches = 1;
    let mut seconds = time(batches);
    if seconds < ENOUGH_SECONDS / 3.0 {
        seconds = time(batches);
    }
    while seconds < SHORTEST_TIMING_SECONDS {
        batches *= 2;
        seconds = time(batches);
    }
    seconds / (batches * size * points.len() as u64) as f64
}

/// The memory for a run on one thread. After [`estimate`], this process has held all that such a
/// run needs beside its tallies and its trace.
pub fn bytes(scenario: &Scenario) -> f64 {
    let held = peak_resident_bytes().unwrap_or(0.0) * HEADROOM;
    held.max(LEAST_PROCESS_BYTES)
        + scenario.tally_bytes() * TALLY_FACTOR
        + scenario.trace_bytes() * TRACE_COPIES
}

/// `None` on a system other than Linux.
fn peak_resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let (_, rest) = status.split_once("VmHWM:")?;
    let kibibytes: f64 = rest.split_whitespace().next()?.parse().ok()?;
    Some(1024.0 * kibibytes)
}
