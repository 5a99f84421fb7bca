//! Adding trials and SNRs until every required SNR and gain is within `run.precision_db`.
//!
//! Only the two SNRs either side of a crossing enter a required SNR, so only they get more trials.
//! They get as many in every variant, so that each trial of a gain has its partner.

use super::batches::BatchExecutor;
use super::state::{CrossingEstimate, Part, Plan, RunId, Share, SnrIndex, TrialRequests, lock};
use crate::scenario::config::Goal;
use crate::stats::curve::{Crossing, Curve, CurvePoint, NoCrossing};
use crate::stats::gain::{gain_db, required_snr_db};
use crate::stats::tally::Folds;

/// A half-width falls as 1/√trials. The trials that this predicts are multiplied by a margin, so
/// that the next round is likely to be the last.
const MARGIN: f64 = 1.1;
/// The least and the most by which one round multiplies the trials. The least keeps the rounds few,
/// and the most keeps a rough interval from causing far too much work.
const LEAST_GROWTH: f64 = 1.15;
const MOST_GROWTH: f64 = 8.0;
/// If the straightened rate falls by more than this across a crossing, which is a factor of about
/// 12, an SNR is added between its two points.
const STEEP_FALL: f64 = 2.5;

/// For an interval that is `excess` times too wide: the factor on the trials in the next round, and
/// about that in the rounds after it.
pub fn growth(excess: f64) -> (f64, f64) {
    let whole = MARGIN * excess * excess;
    (whole.clamp(LEAST_GROWTH, MOST_GROWTH), whole / MOST_GROWTH)
}

/// Decides, round by round, what a part still needs.
pub struct Refiner<'a> {
    pub executor: &'a BatchExecutor<'a>,
    pub goal: &'a Goal,
    pub baselines: &'a [Option<usize>],
    pub plans: &'a [Plan],
    pub precision_db: f64,
    /// The cap on the trials at one SNR, in whole batches.
    pub most_trials: u64,
}

impl Refiner<'_> {
    /// Requests the next round of trials, and returns whether there are any.
    pub fn request_more(&self) -> bool {
        let mut part = lock(self.executor.part);
        let curves = Curves::new(&part, self.goal);
        let mut trials_by_target = part.trials_by_target.clone();
        let mut requests = TrialRequests::new();
        let mut remaining_work_factor = 1.0_f64;
        for (target, trials) in trials_by_target.iter_mut().enumerate() {
            let needed = self.needed_runs(&curves, target);
            let counted = needed
                .iter()
                .map(|&id| part.run(id).map_or(0, |run| run.trials));
            let fewest_counted = counted.min().unwrap_or(*trials);
            // An SNR that was just added first catches up with the others.
            let widest_db = if fewest_counted >= *trials {
                self.widest_half_width_db(&curves, target)
            } else {
                0.0
            };
            if widest_db > self.precision_db && *trials < self.most_trials {
                let (now, later) = growth(widest_db / self.precision_db);
                let grown = fewest_counted as f64 * now;
                *trials = (grown as u64)
                    .next_multiple_of(self.executor.common_batch_size())
                    .min(self.most_trials);
                let later_growth = later.min(self.most_trials as f64 / *trials as f64);
                remaining_work_factor = remaining_work_factor.max(later_growth);
            }
            for id in needed {
                let requested = requests.entry(id).or_default();
                *requested = (*requested).max(*trials);
            }
        }
        for (id, trials) in requests {
            self.executor
                .request_trials(&mut part, id, trials, Share::ALL);
        }
        part.trials_by_target = trials_by_target;
        part.remaining_work_factor = remaining_work_factor;
        part.missing_trials() > 0
    }

    fn may_add_snrs(&self) -> bool {
        self.executor.listed_snrs_db.is_none()
    }

    /// The runs of all variants that a target's required SNRs need.
    fn needed_runs(&self, curves: &Curves, target: usize) -> Vec<RunId> {
        let mut needed = Vec::new();
        for (variant, plan) in self.plans.iter().enumerate() {
            let estimate = plan.found(target).filter(|_| self.may_add_snrs());
            let snrs = curves.needed_snrs(variant, target, estimate);
            needed.extend(snrs.into_iter().map(|snr| RunId { variant, snr }));
        }
        needed
    }

    /// The widest half-width among a target's required SNRs and gains.
    fn widest_half_width_db(&self, curves: &Curves, target: usize) -> f64 {
        let mut widest = 0.0_f64;
        for (variant, baseline) in self.baselines.iter().enumerate() {
            let Ok(own) = curves.crossing(variant, target) else {
                continue;
            };
            let half_width = required_snr_db(&own).estimate.half_width();
            // There are too few failures for an interval. More trials mend that on the lattice,
            // but listed SNRs may be so far apart that the higher one never fails.
            if half_width.is_nan() && self.may_add_snrs() {
                return f64::INFINITY;
            }
            widest = widest.max(half_width);
            if let Some(Ok(baseline)) = baseline.map(|baseline| curves.crossing(baseline, target)) {
                widest = widest.max(gain_db(&baseline, &own).half_width());
            }
        }
        widest
    }
}

/// A part's curves as they stand.
struct Curves<'a> {
    part: &'a Part,
    /// For each of the part's runs.
    folds: Vec<Folds>,
    goal: &'a Goal,
}

impl<'a> Curves<'a> {
    fn new(part: &'a Part, goal: &'a Goal) -> Self {
        let folds = Vec::from_iter(part.runs.iter().map(|run| run.tally.folds(|_| true)));
        Self { part, folds, goal }
    }

    fn crossing(&self, variant: usize, target: usize) -> Result<Crossing<'_>, NoCrossing> {
        let runs = self.part.runs.iter().zip(&self.folds);
        let points = runs
            .filter(|(run, _)| run.variant == variant)
            .map(|(run, folds)| CurvePoint {
                snr_db: run.snr_db,
                folds,
            });
        Curve::new(self.goal.metric, points).crossing(self.goal.targets[target])
    }

    /// The SNRs that a variant's crossing rests on, or that may bring it into view. New ones are
    /// proposed only if there is an `estimate` from the presearch, which gives their spacing.
    fn needed_snrs(
        &self,
        variant: usize,
        target: usize,
        estimate: Option<&CrossingEstimate>,
    ) -> Vec<SnrIndex> {
        let runs = || self.part.runs.iter().filter(|run| run.variant == variant);
        let index_of = |point: CurvePoint| {
            let run = runs().find(|run| run.snr_db == point.snr_db);
            run.map_or(SnrIndex(0), |run| run.snr)
        };
        let further = match (self.crossing(variant, target), estimate) {
            (Ok(crossing), _) => {
                let before = index_of(crossing.before);
                let after = index_of(crossing.after);
                let width = after.0 - before.0;
                let fall = crossing.fall();
                let is_steep = width > 1 && fall.is_finite() && fall > STEEP_FALL;
                let mut snrs = vec![before, after];
                if estimate.is_some_and(|estimate| width > estimate.step || is_steep) {
                    snrs.push(before.halfway_to(after));
                }
                return snrs;
            }
            (Err(NoCrossing::EndsAbove), Some(estimate)) => {
                runs().next_back().map(|last| last.snr.0 + estimate.step)
            }
            (Err(NoCrossing::AlwaysBelow), Some(estimate)) => {
                runs().next().map(|first| first.snr.0 - estimate.step)
            }
            (Err(_), None) => None,
        };
        let searched = SnrIndex::LOWEST..=SnrIndex::HIGHEST;
        Vec::from_iter(further.map(SnrIndex).filter(|snr| searched.contains(snr)))
    }
}
