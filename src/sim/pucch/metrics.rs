//! The PUCCH's metrics for one variant at one SNR, from its counts.

use crate::metrics::Metric;
use crate::scenario::config::{ChannelKind, Config};
use crate::sim::metrics::{MetricList, MetricValue, TOO_FEW_TRIALS, first_incomplete, share};
use crate::stats::interval::{Measure, proportion};
use crate::stats::tally::{Count, Counters, Folds};

pub fn values(config: &Config, folds: &Folds) -> Vec<MetricValue> {
    let Some(control) = &config.pucch else {
        return Vec::new();
    };
    let pucch = &control.resources[0];
    let of_occasions = |events| share(folds, events, Count::Blocks);
    let mut list = MetricList::default();
    if pucch.is_coded() {
        list.add(Metric::UciBler, of_occasions(Count::Errors));
    }
    list.add(
        Metric::AckMissed,
        share(folds, Count::AcksMissed, Count::Acks),
    );
    if pucch.bits > 0 {
        list.add(
            Metric::NackToAck,
            share(folds, Count::NacksToAck, Count::Nacks),
        );
    }
    if pucch.with_request {
        list.add(
            Metric::RequestMissed,
            share(folds, Count::RequestsMissed, Count::Requests),
        );
    }
    if control.ues.count > 1 {
        list.add(Metric::CollisionRate, of_occasions(Count::Collided));
    }
    if config.cells() > 1 {
        list.add(
            Metric::NeighbourPrbSharingRate,
            of_occasions(Count::NeighbourPrbShared),
        );
        list.add(
            Metric::NeighbourCollisionRate,
            of_occasions(Count::NeighbourCollided),
        );
        list.add(
            Metric::NeighbourFullCollisionRate,
            of_occasions(Count::NeighbourFullyCollided),
        );
        let overlap = share(folds, Count::NeighbourPrbSymbolsHit, Count::PrbSymbols);
        list.add(Metric::NeighbourOverlapFraction, overlap);
    }
    list.add_meetings(config, ChannelKind::Pucch, of_occasions);
    // Older files have tried every bit in DTX, and have not counted that.
    let tried_bits = |counters: &Counters| match counters[Count::SilentBits] {
        0 => counters[Count::Acks] + counters[Count::Nacks],
        bits => bits,
    };
    let dtx_to_ack = proportion(folds, |counters| counters[Count::FalseAcks], tried_bits);
    list.add(Metric::DtxToAck, dtx_to_ack);
    list.add(
        Metric::Blocks,
        Measure::exact(folds.total[Count::Blocks] as f64),
    );
    list.into_values()
}

/// Why one of `values` is missing, and whether false ACKs make the others of little use.
pub fn warnings(values: &[MetricValue]) -> Vec<String> {
    /// Several times the 1 % that the threshold allows on noise.
    const TOO_MANY_FALSE_ACKS: f64 = 0.05;
    let mut warnings = Vec::from_iter(first_incomplete(values).map(|_| TOO_FEW_TRIALS.to_owned()));
    let is_too_high = |value: &MetricValue| {
        value.metric == Metric::DtxToAck && value.measure.estimate.low > TOO_MANY_FALSE_ACKS
    };
    if values.iter().any(is_too_high) {
        warnings.push(
            "over 5 % of a silent PUCCH's bits are taken for ACKs, as other UEs leak into its resource; \
             a larger pucch.shift_spacing or fewer UEs on a PRB lower that"
                .to_owned(),
        );
    }
    warnings
}
