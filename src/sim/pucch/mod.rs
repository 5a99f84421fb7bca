//! The PUCCH, in one cell or many.

mod collisions;
pub mod experiment;
mod lanes;
mod metrics;
mod prepared;
pub mod reception;
pub mod sender;

use super::metrics::MetricValue;
use super::pattern::{PatternEntry, PatternRequest};
use super::uplink::{ExperimentWork, Tallied, UplinkChannel};
use crate::channel::large_scale::link_budget::Signal;
use crate::hopping::pucch::Pucch;
use crate::scenario::config::Config;
use experiment::PucchExperiment;

pub struct PucchChannel;

/// The resource that the scenario describes, from which those of other UEs follow.
fn first_resource(config: &Config) -> Option<&Pucch> {
    config.pucch.as_ref().map(|control| &control.resources[0])
}

impl UplinkChannel for PucchChannel {
    fn can_begin(&self, config: &Config, slot: u64, _attempt: u8) -> bool {
        first_resource(config).is_some_and(|pucch| pucch.can_begin(slot))
    }

    fn pattern(&self, config: &Config, request: &PatternRequest) -> Vec<PatternEntry> {
        request.sequences(config.pucch.as_ref(), Pucch::can_begin, Pucch::transmit)
    }

    fn lend_experiment(
        &self,
        variants: &[&Config],
        baselines: &[Option<usize>],
        work: ExperimentWork,
    ) {
        work(&PucchExperiment::new(variants, baselines));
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
        metrics::warnings(&self.metrics(config, tallied, None))
    }

    fn budget_signal(&self, config: &Config) -> Option<Signal> {
        let prbs = first_resource(config)?.prbs.len();
        Some(Signal {
            bandwidth_hz: config.carrier.in_180_khz(prbs) * 180e3,
            is_control: true,
            takes_harq_gain: false,
        })
    }
}
