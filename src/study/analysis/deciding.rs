//! The metric that decides between a result's variants.

use crate::error::{Error, Result, excerpt};
use crate::metrics::{Better, Metric};
use crate::results::{Entry, Results};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Traffic};
use crate::stats::curve::TargetMetric;
use crate::study::objective::{MetricChoice, Objective};

/// A variant's entries for all UEs together, at the first sweep point.
fn entries(
    results: &Results,
    channel: usize,
    variant: usize,
) -> impl DoubleEndedIterator<Item = &Entry> {
    let entries = results.cells_of(0, channel, variant).iter();
    entries.filter(|entry| entry.group.is_none())
}

/// What a channel's variants are compared by.
///
/// | The scenario has | It is |
/// |---|---|
/// | Targets | The required SNR at the hardest that was met |
/// | Packets | The satisfied UEs, or the late and lost packets where that tells no variants apart |
/// | Link adaptation, or full buffers in a network | The throughput, as the BLER is steered or says little |
pub fn deciding_objective(scenario: &Scenario, results: &Results, channel: usize) -> Objective {
    let config = &scenario.cases[0][0];
    let mut objective = Objective::usual(config, channel);
    if let Some(hardest) = objective.target {
        let is_found = |target: &f64| {
            entries(results, channel, 0)
                .any(|entry| entry.target == Some(*target) && entry.estimate.value.is_finite())
        };
        let others = results.channels[channel].targets.iter().rev().copied();
        objective.target = [hardest]
            .into_iter()
            .chain(others)
            .find(is_found)
            .or(Some(hardest));
        return objective;
    }
    let has_packets = config
        .groups
        .iter()
        .any(|group| group.traffic != Traffic::FullBuffer);
    if config
        .goal(objective.kind)
        .is_some_and(|goal| goal.metric == TargetMetric::LateOrLost)
    {
        objective.metric = Metric::LateOrLostRate;
    } else if objective.kind == ChannelKind::Pusch && has_packets {
        objective.metric = packet_metric(results, channel);
    }
    objective.snr_db = telling_snr_db(results, channel, objective.metric).or(objective.snr_db);
    objective
}

fn packet_metric(results: &Results, channel: usize) -> Metric {
    let values = |metric: Metric| {
        let all = results.cells.iter().filter(move |entry| {
            entry.channel == channel && entry.group.is_none() && entry.metric == metric
        });
        all.map(|entry| entry.estimate.value)
    };
    let mut satisfied = values(Metric::SatisfiedFraction);
    let is_telling =
        satisfied.clone().all(f64::is_finite) && satisfied.any(|share| 0.0 < share && share < 1.0);
    // Older files have no late packets.
    if is_telling || values(Metric::LateOrLostRate).next().is_none() {
        Metric::SatisfiedFraction
    } else {
        Metric::LateOrLostRate
    }
}

/// Of the listed SNRs, the highest at which the baseline still fails at times, as above that all
/// variants look alike.
fn telling_snr_db(results: &Results, channel: usize, metric: Metric) -> Option<f64> {
    let is_success_rate = metric.info().better == Better::Higher;
    let fails_at_times = |value: f64| value > 0.0 && (!is_success_rate || value < 1.0);
    entries(results, channel, 0)
        .rfind(|entry| entry.metric == metric && fails_at_times(entry.estimate.value))?
        .snr_db
}

/// The objective that the user asks for, on each channel that has its metric.
///
/// # Errors
/// If none has.
pub fn chosen_objectives(
    scenario: &Scenario,
    results: &Results,
    choice: &MetricChoice,
) -> Result<Vec<(usize, Objective)>> {
    let on_channel = |channel: usize| {
        let mut objective = deciding_objective(scenario, results, channel);
        if let Some(name) = &choice.metric {
            objective.metric = Metric::named(name)?;
            if objective.metric == Metric::Gain {
                objective.metric = Metric::RequiredSnr;
            }
        }
        objective.percentile = choice.percentile;
        if objective.metric == Metric::RequiredSnr {
            objective.target = choice.target.or(objective.target);
        } else {
            objective.target = None;
            let listed = scenario.cases[0][0].run.snrs_db.iter().flatten();
            objective.snr_db =
                telling_snr_db(results, channel, objective.metric).or(listed.copied().next_back());
        }
        let is_measured = entries(results, channel, 0).any(|entry| {
            entry.metric == objective.metric
                && entry.percentile == objective.percentile
                && entry.target == objective.target
        });
        is_measured.then_some((channel, objective))
    };
    let objectives = Vec::from_iter((0..results.channels.len()).filter_map(on_channel));
    if objectives.is_empty() {
        return Err(unmeasured(results, choice));
    }
    Ok(objectives)
}

fn unmeasured(results: &Results, choice: &MetricChoice) -> Error {
    let name = choice
        .metric
        .as_deref()
        .unwrap_or(Metric::RequiredSnr.name());
    let all = || (0..results.channels.len()).flat_map(|channel| entries(results, channel, 0));
    let mut percentiles = Vec::from_iter(all().filter(|entry| entry.metric == name).map(|entry| {
        entry
            .percentile
            .map_or("none".to_owned(), |at| at.to_string())
    }));
    percentiles.dedup();
    let (problem, mut choices) = if percentiles.is_empty() {
        let names = all().map(|entry| entry.metric.clone()).collect();
        ("is not measured in this scenario", names)
    } else {
        ("needs another --percentile", percentiles)
    };
    let mut seen = std::collections::BTreeSet::new();
    choices.retain(|choice| seen.insert(choice.clone()));
    Error::input(format!("--metric {} {problem}", excerpt(name)))
        .help(format!("choose from {}", choices.join(", ")))
}
