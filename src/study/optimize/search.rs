//! The search for the best hopping setting.
//!
//! Candidates race on shared channels at one SNR, which follows the leader's required SNR: there the
//! lowest error rate means the lowest required SNR. The winner is picked before the last measurement,
//! whose channels played no part in the choice.

use std::collections::BTreeSet;
use std::sync::Mutex;

pub use super::candidates::Candidate;
use super::candidates::candidates;
use super::objective::Objective;
use crate::error::{Error, Result};
use crate::metrics::Metric;
use crate::numeric::stream::{Key, Purpose};
use crate::scenario::Scenario;
use crate::scenario::config::{ChannelKind, Config, EngineKind, Sampling, Stop};
use crate::sim::Pairing;
use crate::sim::pusch::with_pusch;
use crate::stats::interval::{Estimate, Measure};
use crate::study::analysis::summary::{Measurement, figures_of};
use crate::study::run::runner::Runner;
use crate::study::run::state::{Part, lock};

/// Failures that each candidate is given in the first round. Each round has three times the trials of the last.
const FIRST_FAILURES: f64 = 60.0;
const FINALISTS: usize = 6;
/// A race aims at no rarer errors than this; the finalists are then ranked at the real target.
const RAREST: f64 = 1e-3;
/// A clear loser is behind by this many half-intervals, about three standard errors.
const CLEARLY: f64 = 1.5;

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
    pub estimate: Estimate,
    /// Less the best setting that does not hop.
    pub change: Estimate,
    /// Whether the winner fails to beat it.
    pub ties: bool,
}

pub struct Outcome {
    pub objective: Objective,
    pub searched: usize,
    /// The winner first.
    pub finalists: Vec<Finalist>,
}

struct Search<'a> {
    all: Vec<(Candidate, Config)>,
    tell: &'a (dyn Fn(f64, String) + Sync),
}

impl Search<'_> {
    /// Each candidate's value of the objective.
    fn run(
        &self,
        field: &[usize],
        objective: &Objective,
        stage: u64,
        stop: Option<Stop>,
    ) -> Result<Vec<Measure>> {
        self.simulate(field, objective, stage, stop, |case, own| {
            objective
                .measure(case, own)
                .ok_or_else(|| unknown(objective.metric.name(), case, &own[0]))
        })
    }

    /// Runs some candidates together, and gives each one's measurements to `read`. Stage 0 has the
    /// scenario's seed, and each other its own.
    fn simulate<T>(
        &self,
        field: &[usize],
        objective: &Objective,
        stage: u64,
        stop: Option<Stop>,
        read: impl Fn(&Config, &[Measurement]) -> Result<T>,
    ) -> Result<Vec<T>> {
        let case = |&number: &usize| {
            let mut case = self.all[number].1.clone();
            if let Some(stop) = stop {
                case.run.stop = stop;
                case.run.engine = EngineKind::Fast;
                case.run.sampling = Sampling::Plain;
            }
            case.seed = if stage == 0 {
                case.seed
            } else {
                Key::new(case.seed)
                    .purpose(Purpose::Search)
                    .with(stage)
                    .bits()
            };
            case.run.snrs_db = objective.snr_db.map(|snr_db| vec![snr_db]);
            case.groups
                .iter_mut()
                .for_each(|group| group.pusch.goal.targets = Vec::from_iter(objective.target));
            case
        };
        let (cases, part) = (
            Vec::from_iter(field.iter().map(case)),
            Mutex::<Part>::default(),
        );
        let baselines = Vec::from_iter((0..field.len()).map(|at| (at > 0).then_some(0)));
        with_pusch(
            &Vec::from_iter(&cases),
            &baselines,
            Pairing::AllAlike,
            |experiment| Runner::new(experiment, &baselines, &part).run(None),
        );
        let part = lock(&part);
        let measure = |(runs, case): (&[crate::study::run::state::Run], &Config)| {
            let own = Vec::from_iter(
                runs.iter()
                    .map(|run| Measurement::new(run.variant, run.snr_db, run.trials, &run.tally)),
            );
            read(case, &own)
        };
        part.runs
            .chunk_by(|a, b| a.variant == b.variant)
            .zip(&cases)
            .map(measure)
            .collect()
    }

    fn required_snr(&self, number: usize, target: f64, stage: u64) -> Result<Option<f64>> {
        let objective = Objective {
            kind: ChannelKind::Pusch,
            metric: Metric::RequiredSnr,
            target: Some(target),
            snr_db: None,
            percentile: None,
        };
        let stop = Stop::Precision {
            db: 0.2,
            most_trials: 2_000_000 / self.all[number].1.ues() as u64,
        };
        Ok(Some(
            self.run(&[number], &objective, stage, Some(stop))?[0]
                .estimate
                .value,
        )
        .filter(|snr_db| snr_db.is_finite()))
    }

    /// Hopping comes first only if it is shown to be better than none.
    fn ranking(&self, field: &[usize], objective: &Objective, measures: &[Measure]) -> Vec<usize> {
        let mut order = objective.ranking(measures);
        let still = order.iter().position(|&at| {
            !self.all[field[at]].0.hops() && measures[at].estimate.value.is_finite()
        });
        if let Some(place) = still
            .filter(|&place| !objective.beats(&measures[order[0]], &measures[order[place]], 1.0))
        {
            order[..=place].rotate_right(1);
        }
        order
    }

    /// The finalists of a field, best first. The best of each mode always stays in.
    fn race(
        &self,
        mut field: Vec<usize>,
        goal: &Objective,
        finalists: usize,
    ) -> Result<Vec<usize>> {
        let (settings, size) = (&self.all[field[0]].1, field.len());
        let metric = settings.groups[0].pusch.goal.metric;
        let target = goal
            .target
            .map(|target| metric.failure_rate(metric.failure_rate(target).max(RAREST)));
        let mut objective = if target.is_some() {
            Objective {
                metric: metric.reported(),
                target: None,
                ..goal.clone()
            }
        } else {
            goal.clone()
        };
        let (blocks, drop) = (
            FIRST_FAILURES / target.map_or(0.01, |target| metric.failure_rate(target)),
            settings.run.drop_trials,
        );
        let mut trials = ((blocks / settings.ues() as f64) as u64)
            .max(if settings.is_single_ue() {
                1024
            } else {
                4 * drop
            })
            .next_multiple_of(drop);
        field.rotate_left(size / 2);
        for round in 1.. {
            (self.tell)(
                1.0 - (field.len() as f64).ln() / (size as f64 + 1.0).ln(),
                format!("round {round}: {} settings", field.len()),
            );
            if let Some(target) = target {
                // If the leader never gets there, its best chance is at a high SNR.
                objective.snr_db = self
                    .required_snr(field[0], target, 100 + round)?
                    .or(Some(40.0));
            }
            let measures = self.run(&field, &objective, round, Some(Stop::Trials(trials)))?;
            let (order, mut modes, last) = (
                self.ranking(&field, &objective, &measures),
                BTreeSet::new(),
                field.len() <= 3 * finalists && round >= 3,
            );
            let room = if last {
                finalists
            } else {
                (field.len() / 3).max(2 * finalists)
            };
            let stays = |&(rank, &at): &(usize, &usize)| {
                modes.insert(self.all[field[at]].0.mode)
                    | (rank < room
                        && (last || !objective.beats(&measures[order[0]], &measures[at], CLEARLY)))
            };
            field = order
                .iter()
                .enumerate()
                .filter(stays)
                .map(|(_, &at)| field[at])
                .collect();
            if last || field.len() == 1 {
                break;
            }
            trials *= 3;
        }
        if target != goal.target || settings.run.engine == EngineKind::BitTrue {
            (self.tell)(0.9, format!("ranking {} settings", field.len()));
            field = self
                .ranking(&field, goal, &self.run(&field, goal, 99, None)?)
                .into_iter()
                .map(|at| field[at])
                .collect();
        }
        Ok(field)
    }

    /// Of the listed SNRs, the highest at which blocks still fail without hopping.
    fn telling_snr(&self, usual: &Objective) -> Result<Option<f64>> {
        let (settings, mut found) = (&self.all[0].1, None);
        let trials = (5000 / settings.ues() as u64)
            .max(1)
            .next_multiple_of(settings.run.drop_trials);
        for &snr_db in settings.run.snrs_db.iter().flatten().rev() {
            let bler = Objective {
                metric: Metric::Bler,
                target: None,
                snr_db: Some(snr_db),
                ..usual.clone()
            };
            if self.run(&[0], &bler, 100, Some(Stop::Trials(trials)))?[0]
                .estimate
                .value
                > RAREST
            {
                return Ok(Some(snr_db));
            }
            found = Some(snr_db);
        }
        Ok(found)
    }

    fn objective(&self, options: &RankingOptions) -> Result<Objective> {
        let settings = &self.all[0].1;
        let (usual, listed) = (
            Objective::usual(settings, 0),
            settings
                .run
                .snrs_db
                .as_ref()
                .and_then(|snrs| snrs.last().copied()),
        );
        let unasked = if options.target.is_some() {
            Metric::RequiredSnr
        } else {
            usual.metric
        };
        let name = options.metric.as_deref().unwrap_or(unasked.name());
        let metric = Metric::named(name);
        let target = options
            .target
            .or(usual.target)
            .filter(|_| settings.network.is_none());
        if let Some(metric @ Metric::RequiredSnr) = metric {
            let lacking =
                Error::input("a required SNR needs a target, no percentile and no [network]")
                    .help("give --target, or another --metric");
            return Ok(Objective {
                metric,
                target: Some(
                    target
                        .filter(|_| options.percentile.is_none())
                        .ok_or(lacking)?,
                ),
                snr_db: None,
                ..usual
            });
        }
        let snr_db = match (listed, target) {
            (None, Some(target)) => {
                let never = || {
                    Error::input("the target is never reached without hopping, so there is no SNR to compare at")
                        .help("give one with --set run.snr_db=10")
                };
                Some(
                    (100.0 * self.required_snr(0, target, 100)?.ok_or_else(never)?).round() / 100.0,
                )
            }
            _ if options.target.is_some() => {
                return Err(Error::input("--target has no effect with this --metric")
                    .help("leave out one of them"));
            }
            _ => self.telling_snr(&usual)?,
        };
        let place = Objective {
            target: None,
            snr_db,
            percentile: options.percentile,
            ..usual
        };
        // One trial shows which metrics the scenario has.
        let measured = self.simulate(&[0], &place, 100, Some(Stop::Trials(1)), |case, own| {
            metric
                .map(|metric| Objective {
                    metric,
                    ..place.clone()
                })
                .filter(|objective| objective.measure(case, own).is_some())
                .ok_or_else(|| unknown(name, case, &own[0]))
        });
        Ok(measured?.swap_remove(0))
    }
}

fn unknown(name: &str, settings: &Config, known: &Measurement) -> Error {
    let figures = figures_of(ChannelKind::Pusch, settings, known, None);
    let percentiles = Vec::from_iter(
        figures
            .iter()
            .filter(|figure| figure.0.name() == name)
            .map(|figure| figure.1.map_or("none".to_owned(), |at| at.to_string())),
    );
    let mut names = Vec::from_iter(figures.iter().map(|figure| figure.0.name()));
    names.dedup();
    let (problem, choices) = if percentiles.is_empty() {
        ("is not measured in this scenario", names.join(", "))
    } else {
        ("needs another --percentile", percentiles.join(", "))
    };
    Error::input(format!(
        "--metric {} {problem}",
        crate::error::excerpt(name)
    ))
    .help(format!("choose from {choices}"))
}

/// `tell` hears the share of the present race that is done, and a word on it.
pub fn optimize(
    scenario: &Scenario,
    options: &RankingOptions,
    tell: &(dyn Fn(f64, String) + Sync),
) -> Result<Outcome> {
    let search = Search {
        all: candidates(scenario)?,
        tell,
    };
    let objective = search.objective(options)?;
    let (hopping, still): (Vec<usize>, Vec<usize>) =
        (0..search.all.len()).partition(|&number| search.all[number].0.hops());
    let baseline = if still.len() > 1 {
        search.race(still, &objective, 1)?[0]
    } else {
        0
    };
    let mut field = search.race([&hopping[..], &[baseline]].concat(), &objective, FINALISTS)?;

    // The baseline goes first, so that the run is as long as the gains against it need.
    let place = field
        .iter()
        .position(|&number| number == baseline)
        .expect("the best of each mode stays in");
    field[..=place].rotate_right(1);
    tell(0.95, "measuring the finalists on fresh trials".to_owned());
    let mut measures = search.run(&field, &objective, 0, None)?;
    field[..=place].rotate_left(1);
    measures[..=place].rotate_left(1);
    if measures[0].estimate.value.is_nan() {
        return Err(Error::input(format!(
            "{} was not found for any setting",
            objective.metric
        ))
        .help("`hopsim run` on this scenario says why"));
    }
    let finalist = |(&number, measure): (&usize, &Measure)| Finalist {
        candidate: search.all[number].0.clone(),
        settings: search.all[number].1.clone(),
        estimate: measure.estimate,
        change: measure.minus(&measures[place]),
        ties: measure.estimate.value.is_finite() && !objective.beats(&measures[0], measure, 1.0),
    };
    Ok(Outcome {
        finalists: field.iter().zip(&measures).map(finalist).collect(),
        searched: search.all.len(),
        objective,
    })
}
