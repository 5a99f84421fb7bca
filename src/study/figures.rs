//! The metrics of one variant at one SNR.

use crate::scenario::settings::{Settings, Traffic};
use crate::sim::experiment::Style;
use crate::stats::curve::Metric;
use crate::stats::interval::{Estimate, jackknife, percentile, proportion, ratio};
use crate::stats::tally::{Count, Folds, Sheet, Spread};

const LATENCY_PERCENTILES: [f64; 5] = [50.0, 90.0, 95.0, 99.0, 99.9];

/// (metric, percentile, estimate).
pub type Figure = (&'static str, Option<f64>, Estimate);

fn count(count: Count) -> impl Fn(&Sheet) -> u64 {
    move |sheet| sheet[count]
}

/// Whether packets wait longer and longer: the later half of a drop's blocks queue for clearly
/// longer than the earlier half.
pub fn queues_grow(settings: &Settings, folds: &Folds) -> bool {
    let growth = jackknife(folds.filled(), |omitted| {
        let sum = |of: Count| folds.sum(omitted, count(of));
        let rise = sum(Count::LateWait) / sum(Count::LateBlocks)
            - sum(Count::EarlyWait) / (sum(Count::Blocks) - sum(Count::LateBlocks));
        rise / (7.0 * sum(Count::UeSlots) / sum(Count::Channels))
    });
    settings.groups.iter().any(|group| group.traffic != Traffic::FullBuffer)
        && growth.value > 0.02
        && (growth.low > 0.0 || growth.low.is_nan())
}

pub fn figures(settings: &Settings, folds: &Folds) -> Vec<Figure> {
    let (frame, style) = (&settings.carrier.frame, Style::of(settings));
    let share = |events: Count, chances: Count| proportion(folds, count(events), count(chances));
    let mut figures = vec![("bler", None, share(Count::Errors, Count::Blocks))];
    // On fresh channels it would not be the figure that the 3GPP tests mean.
    if style != Style::Blocks {
        let metric = Metric::ThroughputFraction;
        figures.push((
            metric.name(),
            None,
            proportion(folds, |sheet| metric.failures(sheet), |sheet| metric.chances(sheet)).complement(),
        ));
    }
    // With one UE there is nothing to estimate.
    let collisions = |events, chances| if settings.ues() == 1 { Estimate::exact(0.0) } else { share(events, chances) };
    figures.extend([
        (
            "throughput_bps",
            None,
            ratio(folds, count(Count::DeliveredBits), count(Count::UeSlots)).scaled(1.0 / frame.slot_seconds()),
        ),
        ("harq_attempts", None, ratio(folds, count(Count::Transmissions), count(Count::Blocks))),
        ("collision_rate", None, collisions(Count::Collided, Count::Transmissions)),
        ("full_collision_rate", None, collisions(Count::FullyCollided, Count::Transmissions)),
        ("overlap_fraction", None, collisions(Count::PrbSymbolsHit, Count::PrbSymbols)),
    ]);
    if settings.groups.iter().any(|group| group.pusch.hopping.harq.transmissions > 1) {
        figures.push(("repeat_collision_rate", None, collisions(Count::CollidedAgain, Count::Retransmissions)));
    }
    let unbounded = queues_grow(settings, folds);
    for percent in LATENCY_PERCENTILES {
        let latency = if unbounded { Estimate::MISSING } else { percentile(folds, Spread::Latency, percent) };
        figures.push(("latency_ms", Some(percent), latency.scaled(1e3 * frame.symbol_seconds())));
    }
    figures.push(("blocks", None, Estimate::exact(folds.total[Count::Blocks] as f64)));
    figures
}
