//! Why some of the PUSCH's metrics at one SNR are missing or need care.

use super::metrics::has_too_few_packets;
use crate::scenario::config::{Access, Config, Grid, Group, Traffic};
use crate::sim::uplink::Tallied;
use crate::stats::curve::TargetMetric;
use crate::stats::interval::FEWEST_ALIKE;
use crate::stats::queues::queues_grow;
use crate::stats::tally::{Count, Tally};

pub fn all(config: &Config, tallied: Tallied) -> Vec<String> {
    let mut warnings = Vec::new();
    for (index, group) in config.groups.iter().enumerate() {
        for text in [
            of_group(config, tallied, index),
            of_verdicts(group, tallied, index),
        ] {
            match text {
                Some(text) if group.name.is_empty() => warnings.push(text),
                Some(text) => warnings.push(format!("group {}: {text}", group.name)),
                None => {}
            }
        }
    }
    for (name, hops) in [("PUCCH", Count::HopsOnPucch), ("SRS", Count::HopsOnSrs)] {
        if tallied.folds.total[hops] > 0 && config.grid() == Grid::AVOIDING {
            warnings.push(format!(
                "some PUSCH hops land on {name} resources, as a configured or grant-free UE cannot \
                 move for them; {}_overlap_rate counts them",
                name.to_lowercase()
            ));
        }
        if tallied.folds.total[hops] > 0 && !config.is_together() {
            warnings.push(format!(
                "some PUSCH hops land on {name} resources; {}_overlap_rate counts them, and their \
                 interference is not simulated unless run.channels = \"together\"",
                name.to_lowercase()
            ));
        }
    }
    warnings
}

pub fn queues_grow_in_some_group(tally: &Tally) -> bool {
    (0..tally.groups).any(|group| queues_grow(&tally.folds(|own| own == group)))
}

pub fn some_group_has_too_few_packets(tally: &Tally) -> bool {
    (0..tally.groups).any(|group| has_too_few_packets(&tally.folds(|own| own == group).total))
}

/// Why a group's UEs are not called satisfied or otherwise, if they are not.
fn of_verdicts(group: &Group, tallied: Tallied, index: usize) -> Option<String> {
    let is_asked_for = group.pusch.goal.metric != TargetMetric::LateOrLost;
    let total = &tallied.tally.folds(|own| own == index).total;
    (is_asked_for && has_too_few_packets(total)).then(|| {
        let max_loss = group.service.max_loss;
        let enough = (2.0 / max_loss).ceil();
        format!(
            "a UE has too few packets in a drop to be held to traffic.max_loss = {max_loss}, so no \
             satisfied_fraction is given; read late_or_lost_rate, which pools all UEs, or raise \
             run.drop_trials to {enough}"
        )
    })
}

/// The gravest thing that is wrong with one group's metrics.
fn of_group(config: &Config, tallied: Tallied, index: usize) -> Option<String> {
    let group = &config.groups[index];
    let folds = tallied.tally.folds(|own| own == index);
    let total = &folds.total;
    let there = if config.network.is_some() {
        ""
    } else {
        " at some SNR"
    };
    if total[Count::Blocks] == 0 {
        let text = if total[Count::Arrived] == 0 && group.traffic != Traffic::FullBuffer {
            format!("no packet arrived{there}, so figures are missing; run more trials")
        } else if total[Count::Drawn] > 0 {
            "too few trials for the figures beside the BLER; run more".to_owned()
        } else {
            format!(
                "no block was sent{there}, so figures are missing; other UEs leave no room, or \
                 the drops are too short"
            )
        };
        return Some(text);
    }
    // Growth that shows only in all groups together is reported once, with the first.
    let only_joint_queues_grow =
        index == 0 && queues_grow(tallied.folds) && !queues_grow_in_some_group(tallied.tally);
    if queues_grow(&folds) || only_joint_queues_grow {
        return Some(format!(
            "queues keep growing{there}: for some UEs the load is over or close to what can be \
             served, so no latency or packet throughput is given; traffic.discard_ms bounds them"
        ));
    }
    if total[Count::Errors] == total[Count::Blocks] {
        return Some(format!(
            "no block was delivered{there}, so no latency is given"
        ));
    }
    let can_collide_again = config.ues() > 1 && group.pusch.hopping.harq.transmissions > 1;
    if can_collide_again && total[Count::Retransmissions] == 0 {
        return Some(format!(
            "nothing was retransmitted{there}, so no repeat_collision_rate is given"
        ));
    }
    if total[Count::Collided] > 0
        && matches!(group.access, Access::Configured { .. })
        && !config.groups.iter().any(|group| config.may_share(group))
    {
        return Some(
            "configured grants collide in their own cell, where other groups or retransmissions \
             find no room; try scheduler.retransmission = \"adaptive\""
                .to_owned(),
        );
    }
    (folds.filled().count_ones() < FEWEST_ALIKE).then(|| {
        format!(
            "fewer than {FEWEST_ALIKE} drops or batches of trials give rough intervals or none; \
             run more"
        )
    })
}
