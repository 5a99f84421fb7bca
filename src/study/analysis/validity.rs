//! Warnings of figures that a scenario's settings make less reliable than they seem, above all
//! where the fast engine has not been held to the bit-true one. See `docs/validation.md`.

use std::collections::BTreeSet;

use crate::error::{Warning, WarningKind};
use crate::phy::estimation::Estimation;
use crate::scenario::config::{Config, EngineKind, Group, Traffic};
use crate::sim::pusch::timing::TrialKind;
use crate::stats::curve::TargetMetric;

/// Below this BLER the decoder may have an error floor, which the fast engine does not model.
const LEAST_COMPARED_BLER: f64 = 1e-3;
/// The maximum Doppler shift over the subcarrier spacing. Beyond it, symbols far from the DM-RS
/// mislead the decoder.
const MOST_DOPPLER: f64 = 0.02;
/// On more antennas each LS estimate is nearly all noise, which moves QAM's thresholds far off.
const MOST_ANTENNAS_FOR_LS_QAM: usize = 8;

pub fn cautions<'a>(cases: impl Iterator<Item = &'a Config>) -> Vec<Warning> {
    let cases = Vec::from_iter(cases);
    let reasons: BTreeSet<&str> = cases
        .iter()
        .filter(|case| case.run.engine == EngineKind::Fast)
        .flat_map(|case| {
            case.groups
                .iter()
                .filter_map(|group| outside_compared_range(case, group))
        })
        .collect();
    let mut warnings = Vec::new();
    for reason in reasons {
        let text = format!(
            "with {reason}, the fast engine is outside the range in which it agrees with the \
             bit-true one; `hopsim validate` compares them on this scenario"
        );
        warnings.push(Warning::new(WarningKind::OutsideValidatedRange, text));
    }
    if cases.iter().any(|case| favours_good_channels(case)) {
        let text = "with full buffers and HARQ, UEs in good channels send more blocks, so in slow \
                    fading the BLER is lower than a single UE's";
        warnings.push(Warning::new(WarningKind::DoubtfulFigure, text));
    }
    let network = cases.iter().find(|case| case.network.is_some());
    warnings.extend(network.and_then(|case| short_drops(case)));
    warnings
}

/// What takes a group outside the range in which the engines were compared, if anything does.
fn outside_compared_range(case: &Config, group: &Group) -> Option<&'static str> {
    let pusch = &group.pusch;
    let is_rare = |target: &f64| *target < LEAST_COMPARED_BLER;
    if pusch.goal.metric == TargetMetric::Bler && pusch.goal.targets.iter().any(is_rare) {
        Some("a target below 1e-3")
    } else if group.ues.channel.doppler_hz > MOST_DOPPLER * pusch.config.scs_hz() {
        Some("a Doppler shift over 2 % of the subcarrier spacing")
    } else if pusch.hopping.harq.rv_sequence[0] != 0 {
        Some("a first attempt without RV 0")
    } else if case.receiver.estimation == Estimation::Ls
        && pusch.coding.qm > 2
        && group.ues.channel.antennas > MOST_ANTENNAS_FOR_LS_QAM
    {
        Some("LS estimation of QAM on more than 8 antennas")
    } else {
        None
    }
}

/// Whether the BLER is a mean over blocks of which UEs in good channels send more.
fn favours_good_channels(case: &Config) -> bool {
    let is_paced_by_harq = |group: &Group| {
        group.traffic == Traffic::FullBuffer
            && group.pusch.hopping.harq.transmissions > 1
            && group.pusch.goal.metric == TargetMetric::Bler
    };
    TrialKind::of(case) == TrialKind::Drops
        && case.network.is_none()
        && case.groups.iter().any(is_paced_by_harq)
}

/// A UE's packet loss cannot be resolved more finely than one of its packets in a drop.
fn short_drops(case: &Config) -> Option<Warning> {
    let least_loss = case
        .groups
        .iter()
        .filter(|group| group.traffic != Traffic::FullBuffer && group.service.max_loss > 0.0)
        .map(|group| group.service.max_loss)
        .reduce(f64::min)?;
    let packets = case.run.drop_trials;
    (least_loss * (packets as f64) < 1.0).then(|| {
        let enough = (2.0 / least_loss).ceil();
        let text = format!(
            "a drop has about {packets} packets per UE, too few to tell a loss of {least_loss} \
             from none, so satisfied_fraction is rough; raise run.drop_trials to {enough} or more"
        );
        Warning::new(WarningKind::DoubtfulFigure, text)
    })
}
