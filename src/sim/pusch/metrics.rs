//! The metrics of one variant at one SNR.

use super::timing::Style;
use crate::scenario::config::{Config, Group, Traffic};
use crate::stats::curve::Metric;
use crate::stats::interval::{Measure, percentile, proportion, proportion_among, ratio};
use crate::stats::queues::queues_grow;
use crate::stats::tally::{Count, Counters, DB_STEP, Distribution, Folds};

/// A lone link's latency has these; a drop's has every fifth as well.
const LATENCY_PERCENTILES: [f64; 5] = [50.0, 90.0, 95.0, 99.0, 99.9];

/// While queues grow, these depend on how long a drop is, and are not given.
const OF_STEADY_QUEUES: [&str; 2] = ["latency_ms", "ue_packet_throughput_bps"];

/// (metric, percentile, measure).
pub type MetricValue = (&'static str, Option<f64>, Measure);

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
            Metric::Bler.measured(folds, omitted)
        })
        .at_least(0.0)
    });
    add(
        "bler",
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
            "effective_sample_size",
            Measure::exact(folds.total.effective_failures()),
        );
    }
    // On fresh channels it would not be the figure that the 3GPP tests mean.
    if style != Style::Blocks {
        let metric = Metric::ThroughputFraction;
        add(
            metric.name(),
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
        "throughput_bps",
        ratio(folds, count(Count::DeliveredBits), count(Count::UeSlots))
            .scaled(1.0 / frame.slot_seconds()),
    );
    add(
        "harq_attempts",
        ratio(folds, count(Count::Transmissions), count(Count::Blocks)),
    );
    let retransmits = groups
        .iter()
        .any(|group| group.pusch.hopping.harq.transmissions > 1);
    let own = [
        ("collision_rate", Count::Collided, Count::Transmissions),
        (
            "full_collision_rate",
            Count::FullyCollided,
            Count::Transmissions,
        ),
        ("overlap_fraction", Count::PrbSymbolsHit, Count::PrbSymbols),
        (
            "repeat_collision_rate",
            Count::CollidedAgain,
            Count::Retransmissions,
        ),
    ];
    let neighbours = [
        (
            "neighbour_collision_rate",
            Count::NeighbourCollided,
            Count::Transmissions,
        ),
        (
            "neighbour_full_collision_rate",
            Count::NeighbourFullyCollided,
            Count::Transmissions,
        ),
        (
            "neighbour_overlap_fraction",
            Count::NeighbourPrbSymbolsHit,
            Count::PrbSymbols,
        ),
        (
            "neighbour_repeat_collision_rate",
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
            "pucch_overlap_rate",
            Count::HopsOnPucch,
            settings.pucch.is_some(),
        ),
        ("srs_overlap_rate", Count::HopsOnSrs, settings.srs.is_some()),
    ] {
        if there {
            add(metric, share(hops, Count::Hops));
        }
    }
    add(
        "blocks",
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
            "latency_ms",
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
        "satisfied_fraction",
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
        figures.push(("packet_loss_rate", None, lost));
    }
    if groups.len() == settings.groups.len() {
        for (metric, used) in [
            ("prb_load", Count::PrbSymbols),
            ("unusable_prb_fraction", Count::UnusablePrbSymbols),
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
            "ue_throughput_bps",
            Some(percent),
            percentile(folds, Distribution::Throughput, percent),
        )
    }));
    // Full buffers have no packets, and older files do not have their throughput.
    if folds.total.distributions[Distribution::PacketThroughput as usize].total() > 0 {
        let at = |percent| percentile(folds, Distribution::PacketThroughput, percent);
        figures.extend(
            every_fifth().map(|percent| ("ue_packet_throughput_bps", Some(percent), at(percent))),
        );
    }
    let distributions = [
        ("coupling_loss_db", Distribution::CouplingLoss),
        ("ue_power_dbm", Distribution::Power),
        ("sinr_db", Distribution::Sinr),
        ("interference_over_thermal_db", Distribution::Interference),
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
