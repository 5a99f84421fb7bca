//! The metrics of a PUCCH and of an SRS at one SNR.

use super::pusch::metrics::MetricValue;
use crate::metrics::Metric;
use crate::scenario::config::Config;
use crate::stats::curve::TargetMetric;
use crate::stats::interval::{Measure, proportion, ratio};
use crate::stats::tally::{Count, Folds, ONE};

fn shares<'a>(
    folds: &'a Folds,
    list: &'a [(Metric, Count, Count)],
) -> impl Iterator<Item = MetricValue> + 'a {
    list.iter().map(|&(metric, events, chances)| {
        (
            metric,
            None,
            proportion(folds, |sheet| sheet[events], |sheet| sheet[chances]),
        )
    })
}

pub fn pucch(settings: &Config, folds: &Folds) -> Vec<MetricValue> {
    let Some(control) = &settings.pucch else {
        return Vec::new();
    };
    let mut list = vec![(Metric::AckMissed, Count::AcksMissed, Count::Acks)];
    list.extend((control.resources[0].bits > 0).then_some((
        Metric::NackToAck,
        Count::NacksToAck,
        Count::Nacks,
    )));
    list.extend(control.resources[0].with_request.then_some((
        Metric::RequestMissed,
        Count::RequestsMissed,
        Count::Requests,
    )));
    list.extend((control.ues.count > 1).then_some((
        Metric::CollisionRate,
        Count::Collided,
        Count::Blocks,
    )));
    if settings.cells() > 1 {
        list.extend([
            (
                Metric::NeighbourPrbSharingRate,
                Count::NeighbourPrbShared,
                Count::Blocks,
            ),
            (
                Metric::NeighbourCollisionRate,
                Count::NeighbourCollided,
                Count::Blocks,
            ),
            (
                Metric::NeighbourFullCollisionRate,
                Count::NeighbourFullyCollided,
                Count::Blocks,
            ),
            (
                Metric::NeighbourOverlapFraction,
                Count::NeighbourPrbSymbolsHit,
                Count::PrbSymbols,
            ),
        ]);
    }
    let silent = proportion(
        folds,
        |sheet| sheet[Count::FalseAcks],
        |sheet| sheet[Count::Acks] + sheet[Count::Nacks],
    );
    shares(folds, &list)
        .chain([
            (Metric::DtxToAck, None, silent),
            (
                Metric::Blocks,
                None,
                Measure::exact(folds.total[Count::Blocks] as f64),
            ),
        ])
        .collect()
}

pub fn srs(settings: &Config, folds: &Folds) -> Vec<MetricValue> {
    let (frame, error) = (&settings.carrier.frame, TargetMetric::EstimateError);
    let mean = |sum: Count, over: Count| ratio(folds, |sheet| sheet[sum], |sheet| sheet[over]);
    let mut list = Vec::new();
    if settings
        .srs
        .as_ref()
        .is_some_and(|control| control.ues.count > 1)
    {
        list.extend([
            (Metric::PrbSharingRate, Count::PrbShared),
            (Metric::CombSharingRate, Count::CombShared),
            (Metric::CollisionRate, Count::Collided),
        ]);
    }
    if settings.cells() > 1 {
        list.extend([
            (Metric::NeighbourPrbSharingRate, Count::NeighbourPrbShared),
            (Metric::NeighbourCombSharingRate, Count::NeighbourCombShared),
            (Metric::NeighbourCollisionRate, Count::NeighbourCollided),
        ]);
    }
    let own = [
        (
            error.reported(),
            ratio(
                folds,
                |sheet| error.failures(sheet),
                |sheet| error.chances(sheet),
            ),
        ),
        (
            Metric::EstimateAge,
            mean(Count::AgeSymbols, Count::Blocks).scaled(1e3 * frame.symbol_seconds()),
        ),
        (
            Metric::SoundingTime,
            mean(Count::SoundingSlots, Count::WholeBands).scaled(1e3 * frame.slot_seconds()),
        ),
        (
            Metric::SoundedFraction,
            mean(Count::SoundedShare, Count::Blocks).divided_by(ONE as f64),
        ),
        (
            Metric::Blocks,
            Measure::exact(folds.total[Count::Blocks] as f64),
        ),
    ];
    let list = Vec::from_iter(
        list.into_iter()
            .map(|(metric, events)| (metric, events, Count::Transmissions)),
    );
    own.into_iter()
        .map(|(metric, measure)| (metric, None, measure))
        .chain(shares(folds, &list))
        .collect()
}

/// Why a figure is missing, if one is.
pub fn gaps(figures: &[MetricValue]) -> Option<String> {
    match figures.iter().find(|figure| !figure.2.estimate.half_width().is_finite())? {
        (Metric::SoundingTime, _, measure) if measure.estimate.value.is_nan() => {
            Some("the SRS never sounds all of the band on which the variants are compared, so it has no sounding time; the rest counts as wholly in error".to_owned())
        }
        _ => Some("too few trials for some figure or its interval; run more".to_owned()),
    }
}
