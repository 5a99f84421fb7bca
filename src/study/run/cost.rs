//! The CPU time and memory that a run will need, from a timed sample of it.

use std::sync::{Mutex, mpsc};
use std::time::{Duration, Instant};

use super::runner::Runner;
use super::state::{Plan, TrialRequests};
use crate::numeric::from_db;
use crate::scenario::Scenario;
use crate::scenario::config::EngineKind;
use crate::sim::experiment::Point;
use crate::sim::uplink::with_experiment;

/// The longest that the user is kept waiting for the sample.
const TIME_LIMIT: Duration = Duration::from_secs(3);
/// A batch that takes more than this share of the limit is timed only once.
const SLOW_BATCH_SHARE: f64 = 0.3;
/// A shorter timing says too little.
const SHORTEST_TIMING: Duration = Duration::from_millis(30);
/// About how many trials the presearch takes for each variant, where trials are costly.
const COSTLY_PRESEARCH_TRIALS: f64 = 3000.0;
/// The SNRs that such a presearch plans around each crossing, if the work is fixed in advance.
const SNRS_PER_CROSSING: i32 = 5;
const STACK_BYTES: usize = 32 << 20;
/// The least memory that the program, its channels and its buffers take.
const LEAST_PROCESS_BYTES: f64 = 40e6;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub cpu_seconds: f64,
    /// The part of that which every shard repeats.
    pub presearch_seconds: f64,
}

/// The cost of a whole study, from its first and last sweep points. `None` if even the first takes
/// too long to sample.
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
        for point in [0, points - 1].into_iter().take(points) {
            let parts = point * channels..(point + 1) * channels;
            let costs = Vec::from_iter(parts.map(|number| sample(&scenario, number)));
            // The receiver is gone once the time limit has passed.
            let _ = sender.send(costs);
        }
    });
    let deadline = Instant::now() + TIME_LIMIT;
    let mut samples = Vec::new();
    while let Ok(costs) = receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()))
    {
        samples.push(costs);
    }
    let total = |seconds: fn(&Cost) -> f64| {
        samples.iter().flatten().map(seconds).sum::<f64>() * points as f64 / samples.len() as f64
    };
    (!samples.is_empty()).then(|| Cost {
        cpu_seconds: total(|cost| cost.cpu_seconds),
        presearch_seconds: total(|cost| cost.presearch_seconds),
    })
}

/// The cost of one part. The fast engine's presearch stands in for the bit-true one's.
fn sample(scenario: &Scenario, number: usize) -> Cost {
    let id = scenario.part(number);
    let baselines = scenario.baselines();
    let part = Mutex::default();

    let began = Instant::now();
    let mut on_fast_engine = scenario.cases[id.point].clone();
    for case in &mut on_fast_engine {
        case.run.engine = EngineKind::Fast;
    }
    let variants = Vec::from_iter(&on_fast_engine);
    let mut plans = with_experiment(id.kind, &variants, &baselines, |experiment| {
        let runner = Runner::new(experiment, &baselines, &part);
        runner.plans(runner.shard_sizing())
    });
    let mut presearch_seconds = began.elapsed().as_secs_f64();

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
        let requests = runner.first_work(&plans, runner.shard_sizing()).requests;
        let trial_seconds = seconds_per_trial(&runner, &plans, &requests);
        if is_presearch_costly {
            presearch_seconds += trial_seconds * COSTLY_PRESEARCH_TRIALS * plans.len() as f64;
        }
        let trials: u64 = requests.values().sum();
        Cost {
            cpu_seconds: presearch_seconds + trial_seconds * trials as f64,
            presearch_seconds,
        }
    })
}

/// Times some batches, and returns the time of one trial of one variant at one SNR.
fn seconds_per_trial(runner: &Runner, plans: &[Plan], requests: &TrialRequests) -> f64 {
    let executor = &runner.executor;
    let mut points = Vec::from_iter(requests.keys().map(|id| Point {
        variant: id.variant,
        snr: from_db(executor.snr_db(id.snr)) as f32,
        mixture: plans[id.variant].mixture,
    }));
    if !executor.all_in_lanes() {
        // A middle SNR of the last variant, which hops, stands for all.
        points.retain(|point| point.variant + 1 == plans.len());
        points = vec![points[points.len() / 2]];
    }
    let batching = executor.batchings[points[0].variant];
    let size = batching.size;
    let time = |count: u64| {
        let batches = Vec::from_iter((1..=count).map(|batch| batch * size..(batch + 1) * size));
        let began = Instant::now();
        executor
            .experiment
            .run(executor.root, batching, &batches, &points);
        began.elapsed().as_secs_f64()
    };
    // The first batch also fills the caches, so it counts only if it is too slow to run again.
    let mut batches = 1;
    let mut seconds = time(batches);
    if seconds <= SLOW_BATCH_SHARE * TIME_LIMIT.as_secs_f64() {
        seconds = time(batches);
    }
    while seconds < SHORTEST_TIMING.as_secs_f64() {
        batches *= 2;
        seconds = time(batches);
    }
    seconds / (batches * size * points.len() as u64) as f64
}

/// The memory for a run on one thread. After [`estimate`], this process has held all that such a
/// run needs beside its tallies.
pub fn bytes(scenario: &Scenario) -> f64 {
    peak_resident_bytes()
        .unwrap_or(0.0)
        .max(LEAST_PROCESS_BYTES)
        + scenario.tally_bytes()
}

/// `None` on a system other than Linux.
fn peak_resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let (_, rest) = status.split_once("VmHWM:")?;
    let kibibytes: f64 = rest.split_whitespace().next()?.parse().ok()?;
    Some(1024.0 * kibibytes)
}
