//! The SRS's metrics for one variant at one SNR, from its counts.

use crate::metrics::Metric;
use crate::scenario::config::{ChannelKind, Config};
use crate::sim::metrics::{MetricList, MetricValue, TOO_FEW_TRIALS, first_incomplete, mean, share};
use crate::stats::curve::TargetMetric;
use crate::stats::interval::{Measure, ratio};
use crate::stats::tally::{Count, Folds, ONE};

pub fn values(config: &Config, folds: &Folds) -> Vec<MetricValue> {
    let frame = &config.carrier.frame;
    let mut list = MetricList::default();

    let error = TargetMetric::EstimateError;
    let mean_error = ratio(
        folds,
        |counters| error.failures(counters),
        |counters| error.chances(counters),
    );
    list.add(error.reported(), mean_error);
    let age_symbols = mean(folds, Count::AgeSymbols, Count::Blocks);
    list.add(
        Metric::EstimateAge,
        age_symbols.scaled(1e3 * frame.symbol_seconds()),
    );
    let sounding_slots = mean(folds, Count::SoundingSlots, Count::WholeBands);
    list.add(
        Metric::SoundingTime,
        sounding_slots.scaled(1e3 * frame.slot_seconds()),
    );
    let sounded_fixed_point = mean(folds, Count::SoundedShare, Count::Blocks);
    list.add(
        Metric::SoundedFraction,
        sounded_fixed_point.divided_by(ONE as f64),
    );
    list.add(
        Metric::Blocks,
        Measure::exact(folds.total[Count::Blocks] as f64),
    );

    let of_hops = |events| share(folds, events, Count::Transmissions);
    if config
        .srs
        .as_ref()
        .is_some_and(|control| control.ues.count > 1)
    {
        list.add(Metric::PrbSharingRate, of_hops(Count::PrbShared));
        list.add(Metric::CombSharingRate, of_hops(Count::CombShared));
        list.add(Metric::CollisionRate, of_hops(Count::Collided));
    }
    if config.cells() > 1 {
        list.add(
            Metric::NeighbourPrbSharingRate,
            of_hops(Count::NeighbourPrbShared),
        );
        list.add(
            Metric::NeighbourCombSharingRate,
            of_hops(Count::NeighbourCombShared),
        );
        list.add(
            Metric::NeighbourCollisionRate,
            of_hops(Count::NeighbourCollided),
        );
    }
    list.add_meetings(config, ChannelKind::Srs, of_hops);
    list.into_values()
}

/// Why one of `values` is missing, if one is.
pub fn warning(values: &[MetricValue]) -> Option<String> {
    let MetricValue {
        metric, measure, ..
    } = first_incomplete(values)?;
    let text = if *metric == Metric::SoundingTime && measure.estimate.value.is_nan() {
        "the SRS never sounds all of the band on which the variants are compared, so it has no \
         sounding time; the rest counts as wholly in error"
    } else {
        TOO_FEW_TRIALS
    };
    Some(text.to_owned())
}
