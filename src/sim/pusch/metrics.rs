//! The PUSCH's metrics for one variant at one SNR, from its counts.

use super::record::{CollisionCounts, OTHER_CELLS, OWN_CELL};
use super::timing::TrialKind;
use crate::metrics::Metric;
use crate::scenario::config::{ChannelKind, Config, Group, Traffic};
use crate::sim::metrics::{MetricList, MetricValue, mean, share};
use crate::stats::curve::TargetMetric;
use crate::stats::interval::{Measure, percentile, proportion_among};
use crate::stats::queues::queues_grow;
use crate::stats::tally::{Count, Counters, DB_STEP, Distribution, Folds};

/// The percentiles of a single UE's latency.
const LATENCY_PERCENTILES: [f64; 5] = [50.0, 90.0, 95.0, 99.0, 99.9];
/// In drops, the latency has these as well as every fifth.
const LATENCY_TAIL_PERCENTILES: [f64; 2] = [99.0, 99.9];
/// While queues grow, these depend on how long a drop is, and are not given.
pub const OF_STEADY_QUEUES: [Metric; 2] = [Metric::Latency, Metric::UePacketThroughput];

/// The metrics of the collisions with one kind of UE.
struct CollisionMetrics {
    counts: CollisionCounts,
    rate: Metric,
    full_rate: Metric,
    overlap_fraction: Metric,
    repeat_rate: Metric,
}

const IN_OWN_CELL: CollisionMetrics = CollisionMetrics {
    counts: OWN_CELL,
    rate: Metric::CollisionRate,
    full_rate: Metric::FullCollisionRate,
    overlap_fraction: Metric::OverlapFraction,
    repeat_rate: Metric::RepeatCollisionRate,
};

const WITH_OTHER_CELLS: CollisionMetrics = CollisionMetrics {
    counts: OTHER_CELLS,
    rate: Metric::NeighbourCollisionRate,
    full_rate: Metric::NeighbourFullCollisionRate,
    overlap_fraction: Metric::NeighbourOverlapFraction,
    repeat_rate: Metric::NeighbourRepeatCollisionRate,
};

/// The metrics of `groups`, whose counts `folds` hold.
pub fn values(config: &Config, groups: &[Group], folds: &Folds) -> Vec<MetricValue> {
    let mut list = MetricList::default();
    let counted = Counted {
        config,
        groups,
        folds,
    };
    counted.add_link_metrics(&mut list);
    counted.add_collisions(&IN_OWN_CELL, config.ues() > 1, &mut list);
    if config.network.is_some() {
        counted.add_collisions(&WITH_OTHER_CELLS, config.cells() > 1, &mut list);
    }
    counted.add_control_overlaps(&mut list);
    let blocks = folds.total[Count::Blocks].max(folds.total[Count::Drawn]);
    list.add(Metric::Blocks, Measure::exact(blocks as f64));
    if TrialKind::of(config) == TrialKind::Drops {
        counted.add_service(&mut list);
        if config.network.is_some() {
            counted.add_radio_conditions(&mut list);
        }
        counted.add_latency(every_fifth().chain(LATENCY_TAIL_PERCENTILES), &mut list);
    } else {
        counted.add_latency(LATENCY_PERCENTILES.into_iter(), &mut list);
    }
    let mut values = list.into_values();
    if queues_grow(folds) {
        withhold(&mut values, &OF_STEADY_QUEUES);
    }
    values
}

pub fn withhold(values: &mut [MetricValue], metrics: &[Metric]) {
    for MetricValue {
        metric, measure, ..
    } in values
    {
        if metrics.contains(metric) {
            *measure = Measure::MISSING;
        }
    }
}

/// Whether most UEs had too few packets in a drop to be held to their limit on losses.
pub fn has_too_few_packets(total: &Counters) -> bool {
    total[Count::UesUnjudged] > total[Count::UesJudged]
}

/// The percentiles 5, 10, ..., 95.
fn every_fifth() -> impl Iterator<Item = f64> {
    (1..20).map(|step| f64::from(5 * step))
}

/// Some groups of UEs with their counts.
struct Counted<'a> {
    config: &'a Config,
    groups: &'a [Group],
    folds: &'a Folds,
}

impl Counted<'_> {
    /// The number of transmissions whose fates are surely independent. A UE keeps its position and
    /// the UEs that it collides with for a whole drop. Without either, its channel is a new one
    /// after each Doppler period, unless it keeps clusters that were drawn.
    fn independent_transmissions(&self) -> f64 {
        let channels = self.folds.total[Count::Channels] as f64;
        if let Some(recording) = &self.config.channel().recording {
            return channels.min(recording.summary.snapshots as f64);
        }
        if self.config.network.is_some() || self.config.can_collide() {
            return channels;
        }
        let renewal_hz = |group: &Group| {
            let channel = &group.ues.channel;
            if channel.has_geometries() {
                0.0
            } else if channel.profile.taps.is_empty() {
                f64::MAX
            } else {
                channel.doppler_hz
            }
        };
        let slowest_hz = self.groups.iter().map(renewal_hz).fold(f64::MAX, f64::min);
        let seconds =
            self.folds.total[Count::UeSlots] as f64 * self.config.carrier.frame.slot_seconds();
        channels.max(seconds * slowest_hz)
    }

    /// A rate under importance sampling. The weights find deep fades, but no rare place in a drop,
    /// collision or queue, so its upper end allows for those that `counts_queues` or the drop may hold.
    fn weighted(&self, counts_queues: bool, rate: impl Fn(Option<usize>) -> f64) -> Measure {
        let total = &self.folds.total;
        let measure = Measure::jackknife(self.folds.filled(), rate).at_least(0.0);
        if self.config.network.is_some() {
            measure.allowing_for_unseen(total[Count::Channels] as f64)
        } else if counts_queues || total[Count::Collided] > 0 {
            measure.allowing_for_unseen(total[Count::Blocks] as f64)
        } else {
            measure
        }
    }

    fn bler(&self) -> Measure {
        let folds = self.folds;
        if folds.is_weighted() {
            return self.weighted(false, |omitted| TargetMetric::Bler.measured(folds, omitted));
        }
        proportion_among(
            folds,
            |counters| counters[Count::Errors],
            |counters| counters[Count::Blocks],
            self.independent_transmissions(),
        )
    }

    fn add_link_metrics(&self, list: &mut MetricList) {
        let folds = self.folds;
        list.add(Metric::Bler, self.bler());
        if folds.total[Count::Drawn] > 0 {
            list.add(
                Metric::EffectiveSampleSize,
                Measure::exact(folds.total.effective_failures()),
            );
        }
        // With a fresh channel for each block, it would not be what the 3GPP tests measure.
        if TrialKind::of(self.config) != TrialKind::Blocks {
            let metric = TargetMetric::ThroughputFraction;
            let lost_fraction = proportion_among(
                folds,
                |counters| metric.failures(counters),
                |counters| metric.chances(counters),
                self.independent_transmissions(),
            );
            list.add(metric.reported(), lost_fraction.complement());
        }
        let slots_per_second = 1.0 / self.config.carrier.frame.slot_seconds();
        let bits_per_slot = mean(folds, Count::DeliveredBits, Count::UeSlots);
        list.add(Metric::Throughput, bits_per_slot.scaled(slots_per_second));
        list.add(
            Metric::HarqAttempts,
            mean(folds, Count::Transmissions, Count::Blocks),
        );
    }

    fn add_collisions(
        &self,
        metrics: &CollisionMetrics,
        are_possible: bool,
        list: &mut MetricList,
    ) {
        // With no one to collide with, there is nothing to estimate.
        let rate = |events, chances| {
            if are_possible {
                share(self.folds, events, chances)
            } else {
                Measure::exact(0.0)
            }
        };
        let counts = &metrics.counts;
        list.add(metrics.rate, rate(counts.collided, Count::Transmissions));
        list.add(
            metrics.full_rate,
            rate(counts.fully_collided, Count::Transmissions),
        );
        list.add(
            metrics.overlap_fraction,
            rate(counts.prb_symbols_hit, Count::PrbSymbols),
        );
        if self
            .groups
            .iter()
            .any(|group| group.pusch.hopping.harq.transmissions > 1)
        {
            list.add(
                metrics.repeat_rate,
                rate(counts.collided_again, Count::Retransmissions),
            );
        }
    }

    fn add_control_overlaps(&self, list: &mut MetricList) {
        if self.config.pucch.is_some() {
            list.add(
                Metric::PucchOverlapRate,
                share(self.folds, Count::HopsOnPucch, Count::Hops),
            );
        }
        if self.config.srs.is_some() {
            list.add(
                Metric::SrsOverlapRate,
                share(self.folds, Count::HopsOnSrs, Count::Hops),
            );
        }
        let of_attempts = |events| share(self.folds, events, Count::Transmissions);
        list.add_meetings(self.config, ChannelKind::Pusch, of_attempts);
        if self.config.is_together() {
            let most = self
                .groups
                .iter()
                .map(|group| group.avoided_prbs)
                .fold(0.0, f64::max);
            list.add(Metric::AvoidedPrbs, Measure::exact(most));
        }
    }

    /// How well the UEs of drops are served, and how the band is used.
    fn add_service(&self, list: &mut MetricList) {
        let folds = self.folds;
        let satisfied = if has_too_few_packets(&folds.total) {
            Measure::MISSING
        } else {
            share(folds, Count::UesSatisfied, Count::UesJudged)
        };
        list.add(Metric::SatisfiedFraction, satisfied);
        // Older files have not counted these.
        if folds.total[Count::PacketsJudged] > 0 {
            list.add(Metric::LateOrLostRate, self.late_or_lost_rate());
        }
        if self
            .groups
            .iter()
            .any(|group| group.traffic != Traffic::FullBuffer)
        {
            list.add(Metric::PacketLossRate, self.packet_loss_rate());
        }
        // The band belongs to all groups together.
        if self.groups.len() == self.config.groups.len() {
            let of_band = |count| mean(folds, count, Count::CarrierPrbSymbols);
            list.add(Metric::PrbLoad, of_band(Count::PrbSymbols));
            list.add(
                Metric::UnusablePrbFraction,
                of_band(Count::UnusablePrbSymbols),
            );
        }
        list.add_percentiles(Metric::UeThroughput, every_fifth(), |percent| {
            percentile(folds, Distribution::Throughput, percent)
        });
        // Full buffers have no packets, and older files do not have their throughput.
        if folds.total.distributions[Distribution::PacketThroughput as usize].total() > 0 {
            list.add_percentiles(Metric::UePacketThroughput, every_fifth(), |percent| {
                percentile(folds, Distribution::PacketThroughput, percent)
            });
        }
    }

    fn packet_loss_rate(&self) -> Measure {
        let discards = self
            .groups
            .iter()
            .any(|group| group.service.discard_seconds.is_some());
        // A queue that overflows does so for many packets in a row, however fast the channel is.
        let independent = if discards {
            self.folds.total[Count::Channels] as f64
        } else {
            self.independent_transmissions()
        };
        // In older files a packet is a block.
        let [sent, lost] = if self.folds.total[Count::PacketsSent] > 0 {
            [Count::PacketsSent, Count::PacketsLost]
        } else {
            [Count::Blocks, Count::Errors]
        };
        let with_discarded = |count| move |all: &Counters| all[count] + all[Count::Discarded];
        if self.folds.is_weighted() {
            return self.weighted(discards, |omitted| {
                self.folds
                    .with_weighted_errors(omitted, with_discarded(lost))
                    / self.folds.sum(omitted, with_discarded(sent))
            });
        }
        proportion_among(
            self.folds,
            with_discarded(lost),
            with_discarded(sent),
            independent,
        )
    }

    /// A queue makes many packets late in a row, however fast the channel is. Where all were in
    /// time, only the channels limit what is known.
    fn late_or_lost_rate(&self) -> Measure {
        if self.folds.is_weighted() {
            return self.weighted(true, |omitted| {
                TargetMetric::LateOrLost.measured(self.folds, omitted)
            });
        }
        let total = &self.folds.total;
        let independent = if total[Count::PacketsMissed] > total[Count::PacketsLost] {
            total[Count::Channels] as f64
        } else {
            self.independent_transmissions()
        };
        proportion_among(
            self.folds,
            |counters| counters[Count::PacketsMissed],
            |counters| counters[Count::PacketsJudged],
            independent,
        )
    }

    fn add_radio_conditions(&self, list: &mut MetricList) {
        for (metric, distribution) in [
            (Metric::CouplingLoss, Distribution::CouplingLoss),
            (Metric::UePower, Distribution::Power),
            (Metric::Sinr, Distribution::Sinr),
            (Metric::InterferenceOverThermal, Distribution::Interference),
        ] {
            list.add_percentiles(metric, every_fifth(), |percent| {
                let hundredths_db = percentile(self.folds, distribution, percent);
                hundredths_db.rounded_to(DB_STEP as f64).divided_by(100.0)
            });
        }
    }

    fn add_latency(&self, percents: impl Iterator<Item = f64>, list: &mut MetricList) {
        let symbol_ms = 1e3 * self.config.carrier.frame.symbol_seconds();
        list.add_percentiles(Metric::Latency, percents, |percent| {
            percentile(self.folds, Distribution::Latency, percent).scaled(symbol_ms)
        });
    }
}
