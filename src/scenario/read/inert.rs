//! Warns of keys that are read, but that the rest of a case leaves without effect.

use super::context::CaseContext;
use crate::phy::combining::Combining;
use crate::phy::estimation::Estimation;
use crate::radio::transmitter::Precoding;
use crate::scenario::config::{Access, Config, Run, Stop};
use crate::scenario::reader::Reader;
use crate::stats::curve::TargetMetric;

/// The defaults of `pusch.harq_processes` and `scheduler.fairness_slots`. A default draws no
/// warning, because a stored scenario spells its defaults out.
const DEFAULT_HARQ_PROCESSES: u8 = 16;
const DEFAULT_FAIRNESS_SLOTS: f32 = 100.0;

/// The warnings for a case that has only a PUCCH or an SRS.
pub fn warn_without_pusch(
    r: &mut Reader,
    context: &CaseContext,
    run: &Run,
    estimates_channel: bool,
) {
    let text = "has no effect without a PUSCH";
    if context.receiver.combining != Combining::Mrc {
        r.warn("receiver.combining", text);
    }
    if context.receiver.estimation != Estimation::Mmse && !estimates_channel {
        r.warn("receiver.estimation", text);
    }
    if run.trace_slots > 0 {
        r.warn("run.trace_slots", text);
    }
    if r.has("run.drop_trials") && context.network.is_none() {
        r.warn("run.drop_trials", text);
    }
}

/// The warnings for an impairment or a precoding that none of the case's channels can show.
fn warn_of_radio(r: &mut Reader, config: &Config) {
    let has_pusch = !config.groups.is_empty();
    if !has_pusch && matches!(config.radio.transmitter.precoding, Precoding::Codebook(_)) {
        let text = "has a codebook for the PUSCH only, so all is sent from the first antenna; \
                    see transmitter.precoding";
        r.warn("transmitter.antennas", text);
    }
    if !has_pusch && config.pucch.is_none() {
        for key in [
            "hardware.frequency_error_ppm",
            "hardware.phase_drift_deg",
            "hardware.transient_us",
        ] {
            warn_if_given(r, key, "the SRS is judged without it");
        }
        if r.has("hardware.preset") && config.radio.hardware.transient_seconds > 0.0 {
            let text =
                "gives the SRS its timing error, EVM and MPR, but no frequency error or transient";
            r.warn("hardware.preset", text);
        }
    }
}

/// The warnings for a whole case.
pub fn warn(r: &mut Reader, config: &Config) {
    warn_of_radio(r, config);
    let Some(group) = config.groups.first() else {
        return;
    };
    let is_single_ue = config.is_single_ue();
    let seeks_bler = group.pusch.goal.metric == TargetMetric::Bler;

    if config.receiver.combining == Combining::Irc && !config.can_collide() {
        warn_if_given(r, "receiver.combining", "no other UE interferes");
    }
    if is_single_ue && group.pusch.hopping.harq.processes != DEFAULT_HARQ_PROCESSES {
        let reason = "a single UE with a full buffer is simulated one block at a time";
        warn_if_given(r, "pusch.harq_processes", reason);
    }
    if config.ues() == 1 {
        if matches!(group.access, Access::Configured { sharing: 2.., .. }) {
            warn_if_given(r, "scheduler.ues_per_occasion", "there is one UE");
        }
        let fairness_slots = group.access.policy().fairness_slots;
        if fairness_slots.is_some_and(|slots| slots != DEFAULT_FAIRNESS_SLOTS) {
            warn_if_given(r, "scheduler.fairness_slots", "there is one UE");
        }
    }
    // The late and lost packets also lead the report.
    let counts_packets = config
        .groups
        .iter()
        .any(|group| group.pusch.goal.metric == TargetMetric::LateOrLost);
    let is_watched = counts_packets || matches!(config.run.stop, Stop::Relative { .. });
    if config.network.is_some() && !seeks_bler && !is_watched {
        let key = if r.has("pusch.metric") {
            "pusch.metric"
        } else {
            "run.metric"
        };
        warn_if_given(r, key, "a network has no targets");
    }
    let no_drops = "one UE with a full buffer has no drops";
    if is_single_ue && seeks_bler {
        warn_if_given(r, "run.drop_trials", no_drops);
    }
    if is_single_ue && config.run.trace_slots > 0 {
        warn_if_given(r, "run.trace_slots", no_drops);
    }
}

fn warn_if_given(r: &mut Reader, key: &str, reason: &str) {
    if r.has(key) {
        r.warn(key, format!("has no effect, as {reason}"));
    }
}
