//! Keys that are read, but that the rest of a case leaves without effect.

use crate::phy::combining::Combining;
use crate::scenario::config::{Access, Config};
use crate::scenario::reader::Reader;
use crate::stats::curve::TargetMetric;

/// The defaults of `pusch.harq_processes` and `scheduler.fairness_slots`.
const USUAL_PROCESSES: u8 = 16;
const USUAL_FAIRNESS_SLOTS: f32 = 100.0;

/// Warns of each. Defaults pass, as a stored scenario spells them out.
pub fn warn(r: &mut Reader, settings: &Config) {
    let Some(first) = settings.groups.first() else {
        return;
    };
    let lone = settings.is_single_ue();
    let one_ue = settings.ues() == 1;
    let no_drops = "one UE with a full buffer has no drops";
    let metric_key = if r.has("pusch.metric") {
        "pusch.metric"
    } else {
        "run.metric"
    };
    let candidates = [
        (
            "receiver.combining",
            settings.receiver.combining == Combining::Irc && !settings.can_collide(),
            "no other UE interferes",
        ),
        (
            "pusch.harq_processes",
            lone && first.pusch.hopping.harq.processes != USUAL_PROCESSES,
            "a lone UE with a full buffer is simulated one block at a time",
        ),
        (
            "scheduler.ues_per_occasion",
            one_ue && matches!(first.access, Access::Configured { sharing: 2.., .. }),
            "there is one UE",
        ),
        (
            "scheduler.fairness_slots",
            one_ue
                && first
                    .access
                    .policy()
                    .fairness_slots
                    .is_some_and(|slots| slots != USUAL_FAIRNESS_SLOTS),
            "there is one UE",
        ),
        (
            metric_key,
            settings.network.is_some() && first.pusch.goal.metric != TargetMetric::Bler,
            "a network has no targets",
        ),
        (
            "run.drop_trials",
            lone && first.pusch.goal.metric == TargetMetric::Bler,
            no_drops,
        ),
        (
            "run.trace_slots",
            lone && settings.run.trace_slots > 0,
            no_drops,
        ),
    ];
    for (key, inert, reason) in candidates {
        if inert && r.has(key) {
            r.warn(key, format!("has no effect, as {reason}"));
        }
    }
}
