//! Warnings of figures that a scenario's settings make less reliable than they seem, above all
//! where the fast engine has not been held to the bit-true one. See `docs/validation.md`.

use std::collections::BTreeSet;

use crate::error::{Warning, WarningKind};
use crate::phy::estimation::Estimation;
use crate::radio::transmitter::phase_windows;
use crate::scenario::config::{Config, EngineKind, Group, Traffic};
use crate::sim::pusch::mismatch::{Mismatch, needs_real_decoder};
use crate::sim::pusch::prepared::first_attempt;
use crate::sim::pusch::timing::TrialKind;
use crate::stats::curve::TargetMetric;

/// Below this BLER the decoder may have an error floor, which the fast engine does not model.
const LEAST_COMPARED_BLER: f64 = 1e-3;
/// The maximum Doppler shift over the subcarrier spacing. Beyond it, symbols far from the DM-RS
/// mislead the decoder.
const MOST_DOPPLER: f64 = 0.02;
/// On more antennas each LS estimate is nearly all noise, which moves QAM's thresholds far off.
const MOST_ANTENNAS_FOR_LS_QAM: usize = 8;
/// A direct ray can leave several of more precoders in nulls, which the decoding threshold misjudges.
const MOST_CYCLING_ANTENNAS_WITH_LOS: usize = 2;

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
    let single_ues = Vec::from_iter(cases.iter().filter(|case| is_fast_single_ue(case)));
    if single_ues
        .iter()
        .any(|case| needs_real_decoder(&case.groups[0]))
    {
        let text = "QAM symbols are sent so many times that blocks near their threshold go through \
                    the real decoder, which is about as slow as the bit-true engine";
        warnings.push(Warning::new(WarningKind::DoubtfulSetting, text));
    }
    if single_ues
        .iter()
        .any(|case| Mismatch::of(case, &case.groups[0]) != Mismatch::Negligible)
    {
        let text = "the estimator is not designed for this radio or channel, and finds residuals on \
                    the DM-RS; those are simulated block by block, which is about 20 times slower";
        warnings.push(Warning::new(WarningKind::DoubtfulSetting, text));
    }
    if cases.iter().any(|case| has_unfinished_cycle(case)) {
        let text = "the precoder changes only between hops, slots and bundling windows, and some \
                    variant has fewer of those than antennas; part of a hop's gain is then that of \
                    a further precoder, which transmitter.precoding = \"cyclic-delay\" gives without a hop";
        warnings.push(Warning::new(WarningKind::DoubtfulFigure, text));
    }
    if cases.iter().any(|case| favours_good_channels(case)) {
        let text = "with full buffers and HARQ, UEs in good channels send more blocks, so in slow \
                    fading the BLER is lower than a single UE's";
        warnings.push(Warning::new(WarningKind::DoubtfulFigure, text));
    }
    warnings
}

pub fn is_outside_compared_range(case: &Config) -> bool {
    let is_outside = |group| outside_compared_range(case, group).is_some();
    case.run.engine == EngineKind::Fast && case.groups.iter().any(is_outside)
}

/// What takes a group outside the range in which the engines were compared, if anything does.
fn outside_compared_range(case: &Config, group: &Group) -> Option<&'static str> {
    let pusch = &group.pusch;
    let is_rare = |target: &f64| *target < LEAST_COMPARED_BLER;
    if pusch.goal.metric != TargetMetric::ThroughputFraction
        && pusch.goal.targets.iter().any(is_rare)
    {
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
    } else if case.radio.transmitter.cycles()
        && case.radio.transmitter.antennas > MOST_CYCLING_ANTENNAS_WITH_LOS
        && group.ues.channel.profile.has_los()
    {
        Some("precoder cycling over 4 antennas with a line of sight")
    } else if Mismatch::of(case, group) == Mismatch::Severe {
        Some("an error of the radio so large that the estimator loses the channel")
    } else {
        None
    }
}

fn is_fast_single_ue(case: &Config) -> bool {
    case.run.engine == EngineKind::Fast && TrialKind::of(case) == TrialKind::Blocks
}

/// Whether a first attempt ends before it has used each precoder of a cycle.
fn has_unfinished_cycle(case: &Config) -> bool {
    let transmitter = &case.radio.transmitter;
    let of_pusch = case
        .groups
        .iter()
        .filter_map(|group| first_attempt(&group.pusch.hopping));
    let of_pucch = case.pucch.iter().filter_map(|control| {
        let pucch = &control.resources[0];
        let parts = pucch.transmit(*pucch.start_slots().first()?);
        Some(Vec::from_iter(parts.into_iter().map(|part| part.segment)))
    });
    transmitter.cycles()
        && of_pusch
            .chain(of_pucch)
            .any(|segments| phase_windows(&segments).count() < transmitter.antennas)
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
