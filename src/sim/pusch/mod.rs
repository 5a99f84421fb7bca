//! The PUSCH: traffic, scheduling, HARQ and collisions.
//!
//! An [`experiment`] runs its trials in one of two ways. The [`event_loop`] can run any scenario,
//! slot by slot. [`single_ue`] is a faster way to the same statistics for one UE with a full
//! buffer.

pub mod buffer;
pub mod event_loop;
pub mod event_queue;
pub mod experiment;
pub mod harq;
pub mod interferers;
pub mod metrics;
pub mod mismatch;
pub mod occupancy;
pub mod pattern;
pub mod prepared;
pub mod record;
pub mod reserved;
pub mod scheduler;
pub mod shared_grid;
pub mod single_ue;
pub mod timing;
pub mod traffic;
pub mod ue;
pub mod warnings;

use super::experiment::{Experiment, baselines_first};
use super::metrics::MetricValue;
use super::pattern::{PatternEntry, PatternRequest};
use super::uplink::{ExperimentWork, Tallied, UplinkChannel};
use crate::channel::large_scale::link_budget::Signal;
use crate::metrics::Metric;
use crate::scenario::config::{ChannelKind, Config, Group, Sampling};
use experiment::PuschExperiment;
use single_ue::Pairing;
use timing::{Timing, TrialKind};

pub struct PuschChannel;

impl UplinkChannel for PuschChannel {
    fn can_begin(&self, config: &Config, slot: u64, attempt: u8) -> bool {
        let can_begin = |group: &Group| group.pusch.hopping.can_begin(slot, attempt);
        config.groups.iter().any(can_begin)
    }

    fn pattern(&self, config: &Config, request: &PatternRequest) -> Vec<PatternEntry> {
        let of_group = |group| pattern::of_group(config, group, request);
        config.groups.iter().flat_map(of_group).collect()
    }

    fn lend_experiment(
        &self,
        variants: &[&Config],
        baselines: &[Option<usize>],
        work: ExperimentWork,
    ) {
        with_pusch(variants, baselines, Pairing::WithBaseline, work);
    }

    fn runs_in_drops(&self, config: &Config) -> bool {
        TrialKind::of(config) == TrialKind::Drops
    }

    fn wants_importance_sampling(&self, config: &Config) -> bool {
        config.run.sampling == Sampling::Importance
    }

    fn metrics(&self, config: &Config, tallied: Tallied, group: Option<usize>) -> Vec<MetricValue> {
        if let Some(group) = group {
            let folds = tallied.tally.folds(|own| own == group);
            return metrics::values(config, &config.groups[group..=group], &folds);
        }
        let mut values = metrics::values(config, &config.groups, tallied.folds);
        if tallied.tally.groups > 1 && warnings::queues_grow_in_some_group(tallied.tally) {
            metrics::withhold(&mut values, &metrics::OF_STEADY_QUEUES);
        }
        if tallied.tally.groups > 1 && warnings::some_group_has_too_few_packets(tallied.tally) {
            metrics::withhold(&mut values, &[Metric::SatisfiedFraction]);
        }
        values
    }

    fn warnings(&self, config: &Config, tallied: Tallied) -> Vec<String> {
        warnings::all(config, tallied)
    }

    /// Groups of UEs that differ in bandwidth or HARQ have a joint SNR that fits no budget.
    fn budget_signal(&self, config: &Config) -> Option<Signal> {
        let prbs = |group: &Group| group.pusch.config.shape.len();
        let sends_once = |group: &Group| group.pusch.hopping.harq.transmissions == 1;
        let first = config.groups.first()?;
        let is_alike =
            |group: &Group| prbs(group) == prbs(first) && sends_once(group) == sends_once(first);
        config.groups.iter().all(is_alike).then(|| Signal {
            bandwidth_hz: config.carrier.in_180_khz(prbs(first)) * 180e3,
            is_control: false,
            takes_harq_gain: sends_once(first),
        })
    }
}

/// Sets up the PUSCH's experiment on `variants`, for as long as `work` takes.
pub fn with_pusch<T>(
    variants: &[&Config],
    baselines: &[Option<usize>],
    pairing: Pairing,
    work: impl FnOnce(&dyn Experiment) -> T,
) -> T {
    let timings = Timing::of_variants(variants, baselines);
    with_timings(
        ChannelKind::Pusch,
        &timings,
        variants,
        baselines,
        pairing,
        work,
    )
}

/// Sets up drops in which all channels hear each other, and of which `kind` is counted.
pub fn with_shared_grid<T>(
    kind: ChannelKind,
    variants: &[&Config],
    baselines: &[Option<usize>],
    work: impl FnOnce(&dyn Experiment) -> T,
) -> T {
    let mut timings = Timing::of_variants(variants, baselines);
    if kind == ChannelKind::Srs {
        let ages = baselines_first(baselines, |variant, of_baseline: Option<&u64>| {
            let srs = variants[variant].srs.iter();
            let own: u64 = srs
                .map(|control| control.resources[0].repeats_after_slots() + 1)
                .sum();
            own.max(of_baseline.copied().unwrap_or(0))
        });
        timings
            .iter_mut()
            .zip(ages)
            .for_each(|(timing, age)| timing.allow_for_srs(age));
    }
    with_timings(
        kind,
        &timings,
        variants,
        baselines,
        Pairing::WithBaseline,
        work,
    )
}

fn with_timings<T>(
    kind: ChannelKind,
    timings: &[Timing],
    variants: &[&Config],
    baselines: &[Option<usize>],
    pairing: Pairing,
    work: impl FnOnce(&dyn Experiment) -> T,
) -> T {
    let prepared: Vec<_> = timings
        .iter()
        .zip(variants)
        .map(|(timing, config)| timing.prepared(config))
        .collect();
    work(&PuschExperiment::new(
        kind, timings, &prepared, baselines, pairing,
    ))
}
