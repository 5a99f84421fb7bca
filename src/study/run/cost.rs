//! What a run will cost, from a timed sample of it.

use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::runner::Runner;
use crate::numeric::from_db;
use crate::scenario::Scenario;
use crate::scenario::config::{Config, EngineKind};
use crate::sim::experiment::Point;
use crate::sim::uplink::with_experiment;

/// How long the sample may take, and how long batches are timed for.
const PATIENCE: Duration = Duration::from_secs(3);
const TIMED: Duration = Duration::from_millis(30);
/// The program, its channels and its buffers.
const BYTES_PER_RUN: f64 = 40e6;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub cpu_seconds: f64,
    /// The part of that which every shard repeats.
    pub presearch_seconds: f64,
}

/// One part, on one thread. The fast engine's presearch stands in for the bit-true one's.
fn sample(scenario: &Scenario, number: usize) -> Cost {
    let ((point, _, kind), baselines, part, began) = (
        scenario.part(number),
        scenario.baselines(),
        Mutex::default(),
        Instant::now(),
    );
    let mut quick = scenario.cases[point].clone();
    quick
        .iter_mut()
        .for_each(|case: &mut Config| case.run.engine = EngineKind::Fast);
    let mut plans = with_experiment(kind, &Vec::from_iter(&quick), &baselines, |experiment| {
        Runner::new(experiment, &baselines, &part).plans(true)
    });
    let mut cost = Cost {
        presearch_seconds: began.elapsed().as_secs_f64(),
        ..Cost::default()
    };
    with_experiment(
        kind,
        &Vec::from_iter(&scenario.cases[point]),
        &baselines,
        |experiment| {
            let (runner, profile) = (
                Runner::new(experiment, &baselines, &part),
                experiment.profile(0),
            );
            if profile.costly && runner.bench.listed.is_none() {
                plans.iter_mut().for_each(|plan| {
                    plan.snrs = plan
                        .guesses
                        .iter()
                        .flat_map(|guess| guess.around(5))
                        .collect()
                });
            }
            let (wishes, bench) = (runner.first_wishes(&plans, true).0, &runner.bench);
            let mut points = Vec::from_iter(wishes.keys().map(|&(variant, snr)| Point {
                variant,
                snr: from_db(bench.decibels(snr)) as f32,
                mixture: plans[variant].mixture,
            }));
            if !bench.all_in_lanes() {
                // A middle SNR of the last variant, which hops, stands for all.
                points.retain(|point| point.variant + 1 == plans.len());
                points = vec![points[points.len() / 2]];
            }
            let batching = bench.batchings[points[0].variant];
            let (size, mut seconds, mut batches) = (batching.size, 0.0, 0);
            let time = |count: u64| {
                let (list, began) = (
                    Vec::from_iter((1..=count).map(|batch| batch * size..(batch + 1) * size)),
                    Instant::now(),
                );
                experiment.run(bench.root, batching, &list, &points);
                began.elapsed().as_secs_f64()
            };
            // The first batch also makes the plans, unless it is too long to be run twice.
            let first = time(1);
            if first > 0.3 * PATIENCE.as_secs_f64() {
                (seconds, batches) = (first, 1);
            }
            while seconds < TIMED.as_secs_f64() {
                batches = (2 * batches).max(1);
                seconds = time(batches);
            }
            let each = seconds / (batches * size * points.len() as u64) as f64;
            cost.presearch_seconds += if profile.costly && bench.listed.is_none() {
                each * 3000.0 * plans.len() as f64
            } else {
                0.0
            };
            cost.cpu_seconds = cost.presearch_seconds + each * wishes.values().sum::<u64>() as f64;
        },
    );
    cost
}

/// From the first and the last sweep point. `None` if even the first takes too long to sample.
pub fn estimate(scenario: &Scenario) -> Option<Cost> {
    let (channels, points, shared) = (
        scenario.cases[0][0].channels().count(),
        scenario.cases.len(),
        Arc::new(scenario.clone()),
    );
    let (sender, receiver) = channel();
    // If it outlasts our patience, it ends with the process.
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .stack_size(32 << 20)
        .build()
        .ok()?
        .spawn(move || {
            for point in [0, points - 1].into_iter().take(points) {
                let _ = sender.send(Vec::from_iter(
                    (0..channels).map(|channel| sample(&shared, point * channels + channel)),
                ));
            }
        });
    let deadline = Instant::now() + PATIENCE;
    let samples = Vec::from_iter(std::iter::from_fn(|| {
        receiver
            .recv_timeout(deadline.saturating_duration_since(Instant::now()))
            .ok()
    }));
    let total = |of: fn(&Cost) -> f64| {
        samples.iter().flatten().map(of).sum::<f64>() * points as f64 / samples.len() as f64
    };
    (!samples.is_empty()).then(|| Cost {
        cpu_seconds: total(|cost| cost.cpu_seconds),
        presearch_seconds: total(|cost| cost.presearch_seconds),
    })
}

/// The memory for one thread. After [`estimate`], this process has held what a thread needs beside the counts.
pub fn bytes(scenario: &Scenario) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .split_once("VmHWM:")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse::<f64>().ok());
    peak.map_or(0.0, |kibibytes| 1024.0 * kibibytes)
        .max(BYTES_PER_RUN)
        + scenario.tally_bytes()
}
