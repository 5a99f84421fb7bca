//! The metrics of one variant at one SNR.

use crate::scenario::settings::{Group, Settings, Traffic};
use crate::sim::timing::Style;
use crate::stats::curve::Metric;
use crate::stats::interval::{Measure, jackknife, percentile, proportion, ratio};
use crate::stats::tally::{Count, DB_STEP, Folds, Sheet, Spread};

/// A lone link's latency has these; a drop's has every fifth as well.
const LATENCY_PERCENTILES: [f64; 5] = [50.0, 90.0, 95.0, 99.0, 99.9];

/// (metric, percentile, measure).
pub type Figure = (&'static str, Option<f64>, Measure);

fn count(count: Count) -> impl Fn(&Sheet) -> u64 {
    move |sheet| sheet[count]
}

fn every_fifth() -> impl Iterator<Item = f64> {
    (1..20).map(|step| f64::from(5 * step))
}

/// Whether queues are longer at the end of a drop than at its start, beyond chance: all together, or
/// those of a few UEs. In a steady state, either way is as likely.
pub fn queues_grow(folds: &Folds) -> bool {
    let growth = jackknife(folds.filled(), |omitted| {
        let sum = |of: Count| folds.sum(omitted, count(of));
        (sum(Count::QueuedAfter) - sum(Count::QueuedBefore)) / sum(Count::Arrived)
    });
    let (grown, shrunk) = (folds.total[Count::QueuesGrown] as f64, folds.total[Count::QueuesShrunk] as f64);
    let margin = if growth.value > 0.05 { 1.0 } else { 1.5 };
    (growth.value > 0.005
        && (growth.value > margin * growth.half_width() || (growth.low.is_nan() && growth.value > 0.05)))
        || (grown >= 3.0 && grown > 8.0 * shrunk && grown - shrunk > 1.5 * (grown + shrunk).sqrt())
}

/// `groups` are those that `folds` hold.
pub fn figures(settings: &Settings, groups: &[Group], folds: &Folds) -> Vec<Figure> {
    let (frame, style) = (&settings.carrier.frame, Style::of(settings));
    let share = |events: Count, chances: Count| proportion(folds, count(events), count(chances));
    let mut figures = Vec::new();
    let mut add = |metric, measure| figures.push((metric, None, measure));
    let weighted = folds
        .is_weighted()
        .then(|| Measure::new(folds.filled(), |omitted| Metric::Bler.measured(folds, omitted)).at_least(0.0));
    add("bler", weighted.unwrap_or_else(|| share(Count::Errors, Count::Blocks)));
    if folds.total[Count::Drawn] > 0 {
        add("effective_sample_size", Measure::exact(folds.total.effective_failures()));
    }
    // On fresh channels it would not be the figure that the 3GPP tests mean.
    if style != Style::Blocks {
        let metric = Metric::ThroughputFraction;
        add(
            metric.name(),
            proportion(folds, |sheet| metric.failures(sheet), |sheet| metric.chances(sheet)).complement(),
        );
    }
    add(
        "throughput_bps",
        ratio(folds, count(Count::DeliveredBits), count(Count::UeSlots)).scaled(1.0 / frame.slot_seconds()),
    );
    add("harq_attempts", ratio(folds, count(Count::Transmissions), count(Count::Blocks)));
    let retransmits = groups.iter().any(|group| group.pusch.hopping.harq.transmissions > 1);
    let own = [
        ("collision_rate", Count::Collided, Count::Transmissions),
        ("full_collision_rate", Count::FullyCollided, Count::Transmissions),
        ("overlap_fraction", Count::PrbSymbolsHit, Count::PrbSymbols),
        ("repeat_collision_rate", Count::CollidedAgain, Count::Retransmissions),
    ];
    let neighbours = [
        ("neighbour_collision_rate", Count::NeighbourCollided, Count::Transmissions),
        ("neighbour_full_collision_rate", Count::NeighbourFullyCollided, Count::Transmissions),
        ("neighbour_overlap_fraction", Count::NeighbourPrbSymbolsHit, Count::PrbSymbols),
        ("neighbour_repeat_collision_rate", Count::NeighbourCollidedAgain, Count::Retransmissions),
    ];
    for (kind, possible) in [(own, settings.ues() > 1), (neighbours, settings.cells() > 1)]
        .iter()
        .take(1 + usize::from(settings.network.is_some()))
    {
        for &(metric, events, chances) in &kind[..3 + usize::from(retransmits)] {
            // With no one to meet there is nothing to estimate.
            add(metric, if *possible { share(events, chances) } else { Measure::exact(0.0) });
        }
    }
    for (metric, hops, there) in [
        ("pucch_overlap_rate", Count::HopsOnPucch, settings.pucch.is_some()),
        ("srs_overlap_rate", Count::HopsOnSrs, settings.srs.is_some()),
    ] {
        if there {
            add(metric, share(hops, Count::Hops));
        }
    }
    add("blocks", Measure::exact(folds.total[Count::Blocks].max(folds.total[Count::Drawn]) as f64));
    let mut latencies = LATENCY_PERCENTILES.to_vec();
    if style == Style::Drops {
        figures.extend(of_drops(settings, groups, folds));
        latencies = every_fifth().chain([99.0, 99.9]).collect();
    }
    let unbounded = queues_grow(folds);
    for percent in latencies {
        let latency = if unbounded { Measure::MISSING } else { percentile(folds, Spread::Latency, percent) };
        figures.push(("latency_ms", Some(percent), latency.scaled(1e3 * frame.symbol_seconds())));
    }
    figures
}

fn of_drops(settings: &Settings, groups: &[Group], folds: &Folds) -> Vec<Figure> {
    let mut figures =
        vec![("satisfied_fraction", None, proportion(folds, count(Count::UesSatisfied), count(Count::UesJudged)))];
    if groups.iter().any(|group| group.traffic != Traffic::FullBuffer) {
        let and_discarded = |of: Count| move |sheet: &Sheet| sheet[of] + sheet[Count::Discarded];
        figures.push((
            "packet_loss_rate",
            None,
            proportion(folds, and_discarded(Count::Errors), and_discarded(Count::Blocks)),
        ));
    }
    if groups.len() == settings.groups.len() {
        for (metric, used) in [("prb_load", Count::PrbSymbols), ("unusable_prb_fraction", Count::UnusablePrbSymbols)] {
            figures.push((metric, None, ratio(folds, count(used), count(Count::CarrierPrbSymbols))));
        }
    }
    figures.extend(
        every_fifth()
            .map(|percent| ("ue_throughput_bps", Some(percent), percentile(folds, Spread::Throughput, percent))),
    );
    let spreads = [
        ("coupling_loss_db", Spread::CouplingLoss),
        ("ue_power_dbm", Spread::Power),
        ("sinr_db", Spread::Sinr),
        ("interference_over_thermal_db", Spread::Interference),
    ];
    for (metric, spread) in spreads.into_iter().filter(|_| settings.network.is_some()) {
        let at = |percent| percentile(folds, spread, percent).rounded_to(DB_STEP as f64).over(100.0);
        figures.extend(every_fifth().map(|percent| (metric, Some(percent), at(percent))));
    }
    figures
}
