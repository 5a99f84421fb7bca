//! The metrics of one variant at one SNR.

use super::timing::Style;
use crate::metrics::Metric;
use crate::scenario::config::{Config, Group, Traffic};
use crate::sim::metrics::MetricValue;
use crate::stats::curve::TargetMetric;
use crate::stats::interval::{Measure, percentile, proportion, proportion_among, ratio};
use crate::stats::queues::queues_grow;
use crate::stats::tally::{Count, Counters, DB_STEP, Distribution, Folds};

/// A lone link's latency has these; a drop's has every fifth as well.
const LATENCY_PERCENTILES: [f64; 5] = [50.0, 90.0, 95.0, 99.0, 99.9];

/// While queues grow, these depend on how long a drop is, and are not given.
const OF_STEADY_QUEUES: [Metric; 2] = [Metric::Latency, Metric::UePacketThroughput];

fn count(count: Count) -> impl Fn(&Counters) -> u64 {
    move |sheet| sheet[count]
}

fn every_fifth() -> impl Iterator<Item = f64> {
    (1..20).map(|step| f64::from(5 * step))
}

pub fn withhold_for_growing_queues(figures: &mut [MetricValue]) {
    for (_, _, measure) in figures
        .iter_mut()
        .filter(|(metric, ..)| OF_STEADY_QUEUES.contains(metric))
    {
        *measure = Measure::MISSING;
    }
}

/// The transmissions whose fates are surely independent. A UE keeps its place and those that it
/// collides with for a whole drop; without either, its channel is a new one after each Doppler period.
fn independent_transmissions(settings: &Config, groups: &[Group], total: &Counters) -> f64 {
    let channels = total[Count::Channels] as f64;
    if settings.network.is_some() || settings.can_collide() {
        return channels;
    }
    let renewals_hz = |group: &Group| {
        let channel = &group.ues.channel;
        if channel.profile.taps.is_empty() {
            f64::MAX
        } else {
            channel.doppler_hz
        }
    };
    let seconds = total[Count::UeSlots] as f64 * settings.carrier.frame.slot_seconds();
    channels.max(seconds * groups.iter().map(renewals_hz).fold(f64::MAX, f64::min))
}

/// `groups` are those that `folds` hold.
pub fn figures(settings: &Config, groups: &[Group], folds: &Folds) -> Vec<MetricValue> {
    let (frame, style) = (&settings.carrier.frame, Style::of(settings));
    let share = |events: Count, chances: Count| proportion(folds, count(events), count(chances));
    let independent = independent_transmissions(settings, groups, &folds.total);
    let mut figures = Vec::new();
    let mut add = |metric, measure| figures.push((metric, None, measure));
    let weighted = folds.is_weighted().then(|| {
        Measure::jackknife(folds.filled(), |omitted| {
            TargetMetric::Bler.measured(folds, omitted)
        })
        .at_least(0.0)
    });
    add(
        Metric::Bler,
        weighted.unwrap_or_else(|| {
            proportion_among(
                folds,
                count(Count::Errors),
                count(Count::Blocks),
                independent,
            )
        }),
    );
    if folds.total[Count::Drawn] > 0 {
        add(
            Metric::EffectiveSampleSize,
            Measure::exact(folds.total.effective_failures()),
        );
    }
    // On fresh channels it would not be the figure that the 3GPP tests mean.
    if style != Style::Blocks {
        let metric = TargetMetric::ThroughputFraction;
        add(
            metric.reported(),
            proportion_among(
                folds,
                |sheet| metric.failures(sheet),
                |sheet| metric.chances(sheet),
                independent,
            )
            .complement(),
        );
    }
    add(
        Metric::Throughput,
        ratio(folds, count(Count::DeliveredBits), count(Count::UeSlots))
            .scaled(1.0 / frame.slot_seconds()),
    );
    add(
        Metric::HarqAttempts,
        ratio(folds, count(Count::Transmissions), count(Count::Blocks)),
    );
    let retransmits = groups
        .iter()
        .any(|group| group.pusch.hopping.harq.transmissions > 1);
    let own = [
        (Metric::CollisionRate, Count::Collided, Count::Transmissions),
        (
            Metric::FullCollisionRate,
            Count::FullyCollided,
            Count::Transmissions,
        ),
        (
            Metric::OverlapFraction,
            Count::PrbSymbolsHit,
            Count::PrbSymbols,
        ),
        (
            Metric::RepeatCollisionRate,
            Count::CollidedAgain,
            Count::Retransmissions,
        ),
    ];
    let neighbours = [
        (
            Metric::NeighbourCollisionRate,
            Count::NeighbourCollided,
            Count::Transmissions,
        ),
        (
            Metric::NeighbourFullCollisionRate,
            Count::NeighbourFullyCollided,
            Count::Transmissions,
        ),
        (
            Metric::NeighbourOverlapFraction,
            Count::NeighbourPrbSymbolsHit,
            Count::PrbSymbols,
        ),
        (
            Metric::NeighbourRepeatCollisionRate,
            Count::NeighbourCollidedAgain,
            Count::Retransmissions,
        ),
    ];
    for (kind, possible) in [
        (own, settings.ues() > 1),
        (neighbours, settings.cells() > 1),
    ]
    .iter()
    .take(1 + usize::from(settings.network.is_some()))
    {
        for &(metric, events, chances) in &kind[..3 + usize::from(retransmits)] {
            // With no one to meet there is nothing to estimate.
            add(
                metric,
                if *possible {
                    share(events, chances)
                } else {
                    Measure::exact(0.0)
                },
            );
        }
    }
    for (metric, hops, there) in [
        (
            Metric::PucchOverlapRate,
            Count::HopsOnPucch,
            settings.pucch.is_some(),
        ),
        (
            Metric::SrsOverlapRate,
            Count::HopsOnSrs,
            settings.srs.is_some(),
        ),
    ] {
        if there {
            add(metric, share(hops, Count::Hops));
        }
    }
    add(
        Metric::Blocks,
        Measure::exact(folds.total[Count::Blocks].max(folds.total[Count::Drawn]) as f64),
    );
    let mut latencies = LATENCY_PERCENTILES.to_vec();
    if style == Style::Drops {
        figures.extend(of_drops(settings, groups, folds));
        latencies = every_fifth().chain([99.0, 99.9]).collect();
    }
    for percent in latencies {
        let latency = percentile(folds, Distribution::Latency, percent);
        figures.push((
            Metric::Latency,
            Some(percent),
            latency.scaled(1e3 * frame.symbol_seconds()),
        ));
    }
    if queues_grow(folds) {
        withhold_for_growing_queues(&mut figures);
    }
    figures
}

fn of_drops(settings: &Config, groups: &[Group], folds: &Folds) -> Vec<MetricValue> {
    let mut figures = vec![(
        Metric::SatisfiedFraction,
        None,
        proportion(folds, count(Count::UesSatisfied), count(Count::UesJudged)),
    )];
    if groups
        .iter()
        .any(|group| group.traffic != Traffic::FullBuffer)
    {
        let and_discarded = |of: Count| move |sheet: &Counters| sheet[of] + sheet[Count::Discarded];
        // A queue that overflows does so for many packets in a row, however fast the channel changes.
        let independent = if groups
            .iter()
            .any(|group| group.service.discard_seconds.is_some())
        {
            folds.total[Count::Channels] as f64
        } else {
            independent_transmissions(settings, groups, &folds.total)
        };
        let lost = proportion_among(
            folds,
            and_discarded(Count::Errors),
            and_discarded(Count::Blocks),
            independent,
        );
        figures.push((Metric::PacketLossRate, None, lost));
    }
    if groups.len() == settings.groups.len() {
        for (metric, used) in [
            (Metric::PrbLoad, Count::PrbSymbols),
            (Metric::UnusablePrbFraction, Count::UnusablePrbSymbols),
        ] {
            figures.push((
                metric,
                None,
                ratio(folds, count(used), count(Count::CarrierPrbSymbols)),
            ));
        }
    }
    figures.extend(every_fifth().map(|percent| {
        (
            Metric::UeThroughput,
            Some(percent),
            percentile(folds, Distribution::Throughput, percent),
        )
    }));
    // Full buffers have no packets, and older files do not have their throughput.
    if folds.total.distributions[Distribution::PacketThroughput as usize].total() > 0 {
        let at = |percent| percentile(folds, Distribution::PacketThroughput, percent);
        figures.extend(
            every_fifth().map(|percent| (Metric::UePacketThroughput, Some(percent), at(percent))),
        );
    }
    let distributions = [
        (Metric::CouplingLoss, Distribution::CouplingLoss),
        (Metric::UePower, Distribution::Power),
        (Metric::Sinr, Distribution::Sinr),
        (Metric::InterferenceOverThermal, Distribution::Interference),
    ];
    for (metric, spread) in distributions
        .into_iter()
        .filter(|_| settings.network.is_some())
    {
        let at = |percent| {
            percentile(folds, spread, percent)
                .rounded_to(DB_STEP as f64)
                .divided_by(100.0)
        };
        figures.extend(every_fifth().map(|percent| (metric, Some(percent), at(percent))));
    }
    figures
}
