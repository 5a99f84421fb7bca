//! The search for the best hopping setting: choosing the objective, racing the candidates, and
//! measuring the finalists.
//!
//! The winner is picked before the last measurement, whose channels played no part in the choice.
//! Its reported gain is therefore free of the bias that picking the best of many would bring.

use super::candidate::Candidate;
use super::legal::legal_candidates;
use super::objective::Objective;
use super::race::{Effort, RAREST_RATE, Racer, Stage, unknown_metric};
use crate::error::{Error, Result};
use crate::metrics::Metric;
use crate::scenario::Scenario;
use crate::scenario::config::{Config, Stop};
use crate::stats::interval::{Estimate, Measure};

const FINALISTS: usize = 6;
/// The index of the scenario without hopping among the candidates.
const PLAIN: usize = 0;
/// Enough blocks to see a few failures at [`RAREST_RATE`].
const PROBE_BLOCKS: u64 = 5000;

/// What the user asks to rank by.
#[derive(Clone, Debug, Default)]
pub struct RankingOptions {
    pub metric: Option<String>,
    pub target: Option<f64>,
    pub percentile: Option<f64>,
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
}

pub struct Outcome {
    pub objective: Objective,
    /// The number of legal candidates.
    pub searched: usize,
    /// The winner first.
    pub finalists: Vec<Finalist>,
}

/// `progress` is told the share of the present race that is done, and what is under way.
pub fn optimize(
    scenario: &Scenario,
    options: &RankingOptions,
    progress: &(dyn Fn(f64, String) + Sync),
) -> Result<Outcome> {
    let racer = Racer {
        candidates: legal_candidates(scenario)?,
        progress,
    };
    let objective = choose_objective(&racer, options)?;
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
    progress(0.95, "measuring the finalists on fresh trials".to_owned());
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
    };
    Ok(Outcome {
        finalists: field.iter().zip(&measures).map(finalist).collect(),
        searched: racer.candidates.len(),
        objective,
    })
}

/// The scenario's usual objective, as changed by the user's options.
fn choose_objective(racer: &Racer, options: &RankingOptions) -> Result<Objective> {
    let config = &racer.candidates[PLAIN].config;
    let usual = Objective::usual(config, 0);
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
    let mut checked = racer.simulate(&[PLAIN], &at_snr, Stage::Setup, effort, |config, own| {
        metric
            .map(|metric| Objective {
                metric,
                ..at_snr.clone()
            })
            .filter(|objective| objective.measure(config, own).is_some())
            .ok_or_else(|| unknown_metric(name, config, &own[0]))
    })?;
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
    let trials = (PROBE_BLOCKS / config.ues() as u64)
        .max(1)
        .next_multiple_of(config.run.drop_trials);
    let effort = Effort::Quick(Stop::Trials(trials));
    for &snr_db in listed.iter().rev() {
        let bler = Objective {
            metric: Metric::Bler,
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
