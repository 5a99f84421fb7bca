//! The SRS, in one cell or many.

pub mod experiment;
pub mod judging;
mod metrics;
pub mod occupancy;

use super::metrics::MetricValue;
use super::pattern::{PatternEntry, PatternRequest};
use super::uplink::{ExperimentWork, Tallied, UplinkChannel};
use crate::channel::large_scale::link_budget::Signal;
use crate::hopping::srs::Srs;
use crate::scenario::config::Config;
use experiment::SrsExperiment;

pub struct SrsChannel;

/// The resource that the scenario describes, from which those of other UEs follow.
fn first_resource(config: &Config) -> Option<&Srs> {
    config.srs.as_ref().map(|control| &control.resources[0])
}

impl UplinkChannel for SrsChannel {
    fn can_begin(&self, config: &Config, slot: u64, _attempt: u8) -> bool {
        first_resource(config).is_some_and(|srs| srs.can_begin(slot))
    }

    fn pattern(&self, config: &Config, request: &PatternRequest) -> Vec<PatternEntry> {
        request.sequences(config.srs.as_ref(), Srs::can_begin, Srs::transmit)
    }

    fn lend_experiment(
        &self,
        variants: &[&Config],
        baselines: &[Option<usize>],
        work: ExperimentWork,
    ) {
        work(&SrsExperiment::new(variants, baselines));
    }

    fn metrics(
        &self,
        config: &Config,
        tallied: Tallied,
        _group: Option<usize>,
    ) -> Vec<MetricValue> {
        metrics::values(config, tallied.folds)
    }

    fn warnings(&self, config: &Config, tallied: Tallied) -> Vec<String> {
        Vec::from_iter(metrics::warning(&self.metrics(config, tallied, None)))
    }

    fn budget_signal(&self, config: &Config) -> Option<Signal> {
        // The SNR of an SRS is for the UE's power spread over the whole band.
        let prbs = config.carrier.prbs;
        Some(Signal {
            bandwidth_hz: config.carrier.in_180_khz(prbs) * 180e3,
            is_control: true,
            takes_harq_gain: false,
        })
    }
}
