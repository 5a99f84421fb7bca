//! Adding trials until a rate is known to within `run.precision_percent`.
//!
//! All variants get the same trials at one SNR, so that their differences stay paired.

use std::collections::BTreeMap;

use super::batches::BatchExecutor;
use super::refine::growth;
use super::state::{RunId, Share, lock};
use crate::scenario::config::{ChannelKind, Config};
use crate::sim::uplink::Tallied;
use crate::stats::interval::Estimate;
use crate::stats::tally::Tally;

/// The rate that a channel's `metric` key names, over all its UEs.
pub fn watched_rate(kind: ChannelKind, config: &Config, tally: &Tally) -> Estimate {
    let metric = config.goal(kind).map(|goal| goal.metric.reported());
    let folds = &tally.folds(|_| true);
    let values = kind
        .uplink()
        .metrics(config, Tallied { tally, folds }, None);
    let watched = values.iter().find(|value| Some(value.metric) == metric);
    watched.map_or(Estimate::MISSING, |value| value.measure.estimate)
}

/// The half-interval in percent of the value; infinite while there is none, or no event was seen.
pub fn precision_percent(rate: Estimate) -> f64 {
    let percent = 100.0 * rate.half_width() / rate.value;
    if percent.is_nan() {
        f64::INFINITY
    } else {
        percent
    }
}

/// Requests the next round of trials, and returns whether there are any. `most_trials` is in whole batches.
pub fn request_more(executor: &BatchExecutor, wanted_percent: f64, most_trials: u64) -> bool {
    let mut part = lock(executor.part);
    let mut trials_by_snr = BTreeMap::new();
    let mut remaining_work_factor = 1.0_f64;
    for run in &part.runs {
        let profile = executor.experiment.profile(run.variant);
        let percent = precision_percent(watched_rate(profile.kind, profile.settings, &run.tally));
        if percent > wanted_percent && run.trials < most_trials {
            let (now, later) = growth(percent / wanted_percent);
            let grown =
                ((run.trials as f64 * now) as u64).next_multiple_of(executor.common_batch_size());
            let trials: &mut u64 = trials_by_snr.entry(run.snr).or_default();
            *trials = grown.min(most_trials).max(*trials);
            remaining_work_factor =
                remaining_work_factor.max(later.min(most_trials as f64 / *trials as f64));
        }
    }
    for (snr, trials) in trials_by_snr {
        for variant in 0..executor.batchings.len() {
            executor.request_trials(&mut part, RunId { variant, snr }, trials, Share::ALL);
        }
    }
    part.remaining_work_factor = remaining_work_factor;
    part.missing_trials() > 0
}
