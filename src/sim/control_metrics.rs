//! The metrics of a PUCCH and of an SRS at one SNR.

use super::pusch::metrics::MetricValue;
use crate::scenario::config::Config;
use crate::stats::curve::Metric;
use crate::stats::interval::{Measure, proportion, ratio};
use crate::stats::tally::{Count, Folds, ONE};

fn shares<'a>(
    folds: &'a Folds,
    list: &'a [(&'static str, Count, Count)],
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
    let mut list = vec![("ack_missed", Count::AcksMissed, Count::Acks)];
    list.extend((control.resources[0].bits > 0).then_some((
        "nack_to_ack",
        Count::NacksToAck,
        Count::Nacks,
    )));
    list.extend(control.resources[0].with_request.then_some((
        "request_missed",
        Count::RequestsMissed,
        Count::Requests,
    )));
    list.extend((control.ues.count > 1).then_some((
        "collision_rate",
        Count::Collided,
        Count::Blocks,
    )));
    if settings.cells() > 1 {
        list.extend([
            (
                "neighbour_prb_sharing_rate",
                Count::NeighbourPrbShared,
                Count::Blocks,
            ),
            (
                "neighbour_collision_rate",
                Count::NeighbourCollided,
                Count::Blocks,
            ),
            (
                "neighbour_full_collision_rate",
                Count::NeighbourFullyCollided,
                Count::Blocks,
            ),
            (
                "neighbour_overlap_fraction",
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
            ("dtx_to_ack", None, silent),
            (
                "blocks",
                None,
                Measure::exact(folds.total[Count::Blocks] as f64),
            ),
        ])
        .collect()
}

pub fn srs(settings: &Config, folds: &Folds) -> Vec<MetricValue> {
    let (frame, error) = (&settings.carrier.frame, Metric::EstimateError);
    let mean = |sum: Count, over: Count| ratio(folds, |sheet| sheet[sum], |sheet| sheet[over]);
    let mut list = Vec::new();
    if settings
        .srs
        .as_ref()
        .is_some_and(|control| control.ues.count > 1)
    {
        list.extend([
            ("prb_sharing_rate", Count::PrbShared),
            ("comb_sharing_rate", Count::CombShared),
            ("collision_rate", Count::Collided),
        ]);
    }
    if settings.cells() > 1 {
        list.extend([
            ("neighbour_prb_sharing_rate", Count::NeighbourPrbShared),
            ("neighbour_comb_sharing_rate", Count::NeighbourCombShared),
            ("neighbour_collision_rate", Count::NeighbourCollided),
        ]);
    }
    let own = [
        (
            error.name(),
            ratio(
                folds,
                |sheet| error.failures(sheet),
                |sheet| error.chances(sheet),
            ),
        ),
        (
            "estimate_age_ms",
            mean(Count::AgeSymbols, Count::Blocks).scaled(1e3 * frame.symbol_seconds()),
        ),
        (
            "sounding_time_ms",
            mean(Count::SoundingSlots, Count::WholeBands).scaled(1e3 * frame.slot_seconds()),
        ),
        (
            "sounded_fraction",
            mean(Count::SoundedShare, Count::Blocks).divided_by(ONE as f64),
        ),
        ("blocks", Measure::exact(folds.total[Count::Blocks] as f64)),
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
        ("sounding_time_ms", _, measure) if measure.estimate.value.is_nan() => {
            Some("the SRS never sounds all of the band on which the variants are compared, so it has no sounding time; the rest counts as wholly in error".to_owned())
        }
        _ => Some("too few trials for some figure or its interval; run more".to_owned()),
    }
}
