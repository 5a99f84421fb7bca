//! The search for the best hopping setting: choosing the objective, racing the candidates, and
//! measuring the finalists.
//!
//! The winner is picked before the last measurement, whose channels played no part in the choice.
//! Its reported gain is therefore free of the bias that picking the best of many would bring.

use super::candidate::Candidate;
use super::legal::legal_candidates;
use super::race::{Effort, RAREST_RATE, Racer, Stage, unknown_metric};
use super::spread::has_fixed_delays;
use crate::error::{Error, Result, excerpt};
use crate::metrics::Metric;
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config, Stop};
use crate::stats::interval::{Estimate, Measure};
use crate::study::objective::{MetricChoice, Objective};
use crate::study::steps::Steps;

const FINALISTS: usize = 6;
/// The index of the scenario without hopping among the candidates.
const PLAIN: usize = 0;
/// Enough blocks to see a few failures at [`RAREST_RATE`].
const PROBE_BLOCKS: u64 = 5000;

/// What `hopsim optimize` searches, and what it ranks by.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OptimizeOptions {
    /// The figure that the settings are ranked by.
    pub choice: MetricChoice,
    /// The one channel to search, which is `pusch`, `pucch` or `srs`; `None` for all.
    pub channel: Option<String>,
    /// Whether the ranking is on the profile's exact delays, and not over a spread of them.
    pub has_exact_delays: bool,
}

#[derive(Clone, Debug)]
pub struct Finalist {
    pub candidate: Candidate,
    pub settings: Config,
    /// Its value of the objective.
    pub estimate: Estimate,
    /// That value minus the one of the best setting that does not hop.
    pub change: Estimate,
    /// Whether the winner fails to beat it.
    pub ties: bool,
    /// Whether it beats the winner on the fresh trials, which have the profile's exact delays.
    pub is_ahead: bool,
}

/// The search of one physical channel at one sweep point.
pub struct Outcome {
    pub point: usize,
    pub channel: usize,
    pub is_ranked_over_delays: bool,
    pub objective: Objective,
    /// The number of legal candidates.
    pub searched: usize,
    /// The winner first.
    pub finalists: Vec<Finalist>,
}

/// Searches each channel at each sweep point. Swept hopping keys are searched over, like the rest.
///
/// Among several channels, one that cannot hop or lacks the metric is left out.
pub fn optimize(
    scenario: &Scenario,
    options: &OptimizeOptions,
    steps: &Steps,
) -> Result<Vec<Outcome>> {
    let kinds = Vec::from_iter(scenario.cases[0][0].channels().map(|(kind, _)| kind));
    options.choice.check()?;
    let named = options.channel.as_ref().map(|name| name.to_lowercase());
    let is_wanted = |kind: &ChannelKind| named.as_ref().is_none_or(|name| name == kind.name());
    if !kinds.iter().any(is_wanted) {
        let name = excerpt(&named.unwrap_or_default());
        return Err(
            Error::input(format!("--channel {name} is not in the scenario"))
                .help(format!("add a [{name}] table")),
        );
    }
    let mut outcomes = Vec::new();
    for point in scenario.points_apart_from_hopping() {
        let at_point = scenario.at_point(point)?;
        let wanted = kinds.iter().enumerate().filter(|(_, kind)| is_wanted(kind));
        let (found, mut failed): (Vec<_>, Vec<_>) = wanted
            .map(|(channel, &kind)| search(&at_point, (point, channel, kind), options, steps))
            .partition(Result::is_ok);
        if found.is_empty() {
            return failed.swap_remove(0).map(|outcome| vec![outcome]);
        }
        outcomes.extend(found.into_iter().flatten());
    }
    Ok(outcomes)
}

fn search(
    scenario: &Scenario,
    (point, channel, kind): (usize, usize, ChannelKind),
    options: &OptimizeOptions,
    steps: &Steps,
) -> Result<Outcome> {
    let is_ranked_over_delays =
        !options.has_exact_delays && has_fixed_delays(scenario.cases[0][0].channel());
    let racer = Racer {
        kind,
        candidates: legal_candidates(scenario, kind)?,
        spread_of: is_ranked_over_delays.then_some(scenario),
        steps,
    };
    let objective = choose_objective(&racer, channel, &options.choice)?;
    let (mut starters, without_hopping): (Vec<usize>, Vec<usize>) =
        (0..racer.candidates.len()).partition(|&index| racer.candidates[index].candidate.hops());
    // Hopping is compared with the best that can be done without it.
    let baseline = if without_hopping.len() > 1 {
        racer.race(without_hopping, &objective, 1)?[0]
    } else {
        PLAIN
    };
    starters.push(baseline);
    let field = racer.race(starters, &objective, FINALISTS)?;
    let baseline_rank = field
        .iter()
        .position(|&index| index == baseline)
        .expect("the best of each mode stays in");

    // The baseline is run first, so that the run is as long as the gains against it need.
    steps.report(0.95, "measuring the finalists on fresh trials".to_owned());
    let mut run_order = field.clone();
    run_order[..=baseline_rank].rotate_right(1);
    let mut measures = racer.measure(&run_order, &objective, Stage::Final, Effort::AsConfigured)?;
    measures[..=baseline_rank].rotate_left(1);

    let winner = &measures[0];
    if winner.estimate.value.is_nan() {
        let message = format!("{} was not found for any setting", objective.metric.name());
        return Err(Error::input(message).help("`hopsim run` on this scenario says why"));
    }
    let finalist = |(&index, measure): (&usize, &Measure)| Finalist {
        candidate: racer.candidates[index].candidate.clone(),
        settings: racer.candidates[index].config.clone(),
        estimate: measure.estimate,
        change: measure.minus(&measures[baseline_rank]),
        ties: measure.estimate.value.is_finite() && !objective.beats(winner, measure, 1.0),
        is_ahead: objective.beats(measure, winner, 1.0),
    };
    Ok(Outcome {
        point,
        channel,
        is_ranked_over_delays,
        finalists: field.iter().zip(&measures).map(finalist).collect(),
        searched: racer.candidates.len(),
        objective,
    })
}

/// The scenario's usual objective, as changed by the user's options.
fn choose_objective(racer: &Racer, channel: usize, options: &MetricChoice) -> Result<Objective> {
    let config = &racer.candidates[PLAIN].config;
    let usual = Objective::usual(config, channel);
    let name = match &options.metric {
        Some(name) => name.as_str(),
        None if options.target.is_some() => Metric::RequiredSnr.name(),
        None => usual.metric.name(),
    };
    let metric = Metric::named(name);
    let target = options
        .target
        .or(usual.target)
        .filter(|_| config.network.is_none());
    if metric == Some(Metric::RequiredSnr) {
        if target.is_none() || options.percentile.is_some() {
            return Err(Error::input(
                "a required SNR needs a target, no percentile and no [network]",
            )
            .help("give --target, or another --metric"));
        }
        return Ok(Objective {
            metric: Metric::RequiredSnr,
            target,
            snr_db: None,
            ..usual
        });
    }
    let lists_snrs = config.run.snrs_db.iter().flatten().next().is_some();
    let snr_db = match target {
        Some(target) if !lists_snrs => Some(snr_at_target_db(racer, target)?),
        _ if options.target.is_some() => {
            return Err(Error::input("--target has no effect with this --metric")
                .help("leave out one of them"));
        }
        _ => highest_failing_snr_db(racer, &usual)?,
    };
    let at_snr = Objective {
        target: None,
        snr_db,
        percentile: options.percentile,
        ..usual
    };
    // One trial shows which metrics the scenario has.
    let effort = Effort::Quick(Stop::Trials(1));
    let mut checked = racer.simulate(
        &[PLAIN],
        &at_snr,
        (Stage::Setup, effort),
        |_| {},
        |config, own| {
            metric
                .map(|metric| Objective {
                    metric,
                    ..at_snr.clone()
                })
                .filter(|objective| objective.measure(config, own).is_some())
                .ok_or_else(|| unknown_metric(name, racer.kind, config, &own[0]))
        },
    )?;
    Ok(checked.swap_remove(0))
}

/// The SNR at which the target is met without hopping, to a hundredth of a dB.
fn snr_at_target_db(racer: &Racer, target: f64) -> Result<f64> {
    let Some(snr_db) = racer.required_snr_db(PLAIN, target, Stage::Setup)? else {
        return Err(Error::input(
            "the target is never reached without hopping, so there is no SNR to compare at",
        )
        .help("give one with --set run.snr_db=10"));
    };
    Ok((100.0 * snr_db).round() / 100.0)
}

/// Of the listed SNRs, the highest at which blocks still fail without hopping, or else the lowest.
/// Where no block fails, candidates cannot be told apart.
fn highest_failing_snr_db(racer: &Racer, usual: &Objective) -> Result<Option<f64>> {
    let config = &racer.candidates[PLAIN].config;
    let listed = config.run.snrs_db.as_deref().unwrap_or_default();
    let trials = (PROBE_BLOCKS / config.ues_on(racer.kind) as u64)
        .max(1)
        .next_multiple_of(config.run.drop_trials);
    let effort = Effort::Quick(Stop::Trials(trials));
    let failures = match config.goal(racer.kind) {
        Some(goal) if racer.kind != ChannelKind::Pusch => goal.metric.reported(),
        _ => Metric::Bler,
    };
    for &snr_db in listed.iter().rev() {
        let bler = Objective {
            metric: failures,
            target: None,
            snr_db: Some(snr_db),
            ..usual.clone()
        };
        let measures = racer.measure(&[PLAIN], &bler, Stage::Setup, effort)?;
        if measures[0].estimate.value > RAREST_RATE {
            return Ok(Some(snr_db));
        }
    }
    Ok(listed.first().copied())
}
