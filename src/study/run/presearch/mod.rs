//! The presearch: a short run that finds the SNRs worth simulating, and the tilts for importance
//! sampling.
//!
//! For each target it steps along the SNR until the failure rate has crossed it, and then bisects.
//! It has random streams of its own and its trials are thrown away, so it biases no result. Its
//! readings depend neither on the number of trials nor on the precision, so every shard finds the
//! same plan.

mod probe;

use std::collections::BTreeSet;
use std::sync::Mutex;

use super::state::{CrossingEstimate, Plan, SnrIndex};
use crate::channel::fading::importance::{Mixture, even_mixture, tuned_mixture};
use crate::sim::experiment::{Experiment, Profile};
use crate::stats::curve::TargetMetric;
pub use probe::ENOUGH_FAILURES;
use probe::{Probe, Reading};

/// The first step of the search, and the widest bracket that it accepts: 4 dB.
const COARSE_STEP: i32 = 4 * SnrIndex::PER_DB;
/// A bracket is narrowed while the straightened rate falls by more than this across it, which is a
/// factor of about 6.
const MOST_FALL: f64 = 1.8;
/// It is also narrowed while an end is this many times closer to 0 or 1 than the target is, as such
/// a rate tells little of the slope.
const MOST_OVERSHOOT: f64 = 8.0;
/// The fall across a bracket counts as at least this, lest noise make the spacing of SNRs huge.
const LEAST_FALL: f64 = 0.4;

/// Where trials are cheap, the whole curve is run from this failure rate down, for plotting.
const TOP_OF_CURVE: f64 = 0.6;
/// That curve has at most about this many steps.
const CURVE_STEPS: u32 = 10;

/// The mixture of tilts is fitted at no more of the user's SNRs than this.
const MOST_TUNING_SNRS: usize = 8;
/// Importance weights are not trusted if the most blocks that the presearch runs would give fewer
/// effective failures than this.
const FEWEST_EFFECTIVE_FAILURES: f64 = 10.0;
/// A target above this rate that is never reached points to an error floor, and not to bad weights.
const RARE_RATE: f64 = 1e-3;

/// How the number of trials is decided once the presearch has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sizing {
    /// The scenario gives it.
    Given,
    /// It is predicted from the presearch, because a shard cannot see the whole run's intervals.
    Predicted,
    /// Trials and SNRs are added until the intervals are narrow enough.
    Adaptive,
}

/// Runs one variant's presearch. If the user lists the SNRs, the targets are sought only where
/// importance sampling or the `sizing` needs them.
pub fn plan(
    experiment: &dyn Experiment,
    variant: usize,
    listed_snrs_db: Option<&[f64]>,
    sizing: Sizing,
) -> Plan {
    let profile = experiment.profile(variant);
    let goal = profile.goal;
    let scratch = Mutex::default();
    let mut search = Presearch {
        profile,
        probe: Probe::new(experiment, variant, &scratch),
        start: SnrIndex::clamped((profile.start_db / 4.0).round() as i32 * COARSE_STEP),
    };
    // NACK-to-ACK errors are rare at any SNR, so that curve has no top.
    let runs_whole_curve = listed_snrs_db.is_none()
        && !profile.costly
        && !profile.drops
        && goal.metric != TargetMetric::NackToAck;
    let top = runs_whole_curve
        .then(|| search.find(TOP_OF_CURVE))
        .filter(|top| top.found);

    let rates = Vec::from_iter(
        goal.targets
            .iter()
            .map(|&target| goal.metric.failure_rate(target)),
    );
    let mut plan = Plan::default();
    if profile.importance {
        search.probe.use_mixture(Some(even_mixture()));
        plan.crossings = search.find_all(&rates);
        let mixture = search.fit_mixture(&plan.crossings, &rates, listed_snrs_db);
        plan.mixture = search
            .trusts_weights(&plan.crossings, &rates)
            .then_some(mixture);
    }
    if plan.mixture.is_none() && (listed_snrs_db.is_none() || sizing == Sizing::Predicted) {
        search.probe.use_mixture(None);
        plan.crossings = search.find_all(&rates);
    }
    plan.snrs = match listed_snrs_db {
        Some(listed) => (0..listed.len() as i32).map(SnrIndex).collect(),
        None => lattice_snrs(&plan.crossings, top, &profile, sizing),
    };
    plan
}

/// The SNRs around each crossing, and those of the whole curve from its `top` down.
fn lattice_snrs(
    crossings: &[CrossingEstimate],
    top: Option<CrossingEstimate>,
    profile: &Profile,
    sizing: Sizing,
) -> Vec<SnrIndex> {
    let mut snrs = BTreeSet::new();
    for crossing in crossings {
        // Where no SNR can be added later, more are needed to be sure of enclosing the crossing.
        let count = if sizing != Sizing::Adaptive || !crossing.found {
            5
        } else if profile.costly {
            2
        } else {
            3
        };
        snrs.extend(crossing.around(count));
    }
    if let (Some(top), Some(&SnrIndex(last))) = (top, snrs.last()) {
        let first = top.snr as i32;
        let span = (last - first).max(1) as u32;
        let step = crossings
            .iter()
            .filter(|crossing| crossing.found)
            .map(|crossing| crossing.step)
            .fold(
                span.div_ceil(CURVE_STEPS).next_power_of_two() as i32,
                i32::max,
            );
        let multiples = first.div_euclid(step)..=last.div_euclid(step);
        snrs.extend(multiples.map(|n| SnrIndex(n * step)));
    }
    snrs.into_iter().collect()
}

/// Two readings either side of a target.
#[derive(Clone, Copy)]
struct Bracket {
    /// The lower SNR, at which the failure rate is above the target.
    before: Reading,
    after: Reading,
}

impl Bracket {
    /// In lattice steps.
    fn width(&self) -> i32 {
        self.after.snr.0 - self.before.snr.0
    }

    fn fall(&self, metric: TargetMetric) -> f64 {
        metric.straighten(self.before.rate) - metric.straighten(self.after.rate)
    }

    fn is_too_wide(&self, metric: TargetMetric, target_rate: f64) -> bool {
        self.fall(metric) > MOST_FALL
            || self.after.rate < target_rate / MOST_OVERSHOOT
            || 1.0 - self.before.rate < (1.0 - target_rate) / MOST_OVERSHOOT
            || self.width() > COARSE_STEP
    }
}

struct Presearch<'a> {
    profile: Profile<'a>,
    probe: Probe<'a>,
    /// Where the next search begins: just below the last crossing that was found.
    start: SnrIndex,
}

impl Presearch<'_> {
    fn find_all(&mut self, rates: &[f64]) -> Vec<CrossingEstimate> {
        rates.iter().map(|&rate| self.find(rate)).collect()
    }

    /// Where the failure rate crosses `target_rate`.
    fn find(&mut self, target_rate: f64) -> CrossingEstimate {
        let Some(mut bracket) = self.enclose(target_rate) else {
            return CrossingEstimate {
                snr: self.start.0.into(),
                step: COARSE_STEP,
                found: false,
                slope: 1.0,
                relative_variance: 1.0 / target_rate,
            };
        };
        while bracket.width() > 1 && bracket.is_too_wide(self.profile.goal.metric, target_rate) {
            let snr = bracket.before.snr.halfway_to(bracket.after.snr);
            let middle = self.probe.read(snr, target_rate);
            if middle.rate > target_rate {
                bracket.before = middle;
            } else {
                bracket.after = middle;
            }
        }
        self.start = bracket.before.snr;
        self.interpolate(bracket, target_rate)
    }

    /// Steps from the start towards the target, in growing strides, until it has been passed.
    /// `None` if the end of the SNR range comes first.
    fn enclose(&self, target_rate: f64) -> Option<Bracket> {
        let mut near = self.probe.read(self.start, target_rate);
        let climbs = near.rate > target_rate;
        let mut stride = COARSE_STEP;
        loop {
            let snr = SnrIndex::clamped(near.snr.0 + if climbs { stride } else { -stride });
            if snr == near.snr {
                return None;
            }
            let far = self.probe.read(snr, target_rate);
            if (far.rate > target_rate) != climbs {
                return Some(Bracket {
                    before: if climbs { near } else { far },
                    after: if climbs { far } else { near },
                });
            }
            if (snr.0 - self.start.0).abs() >= 3 * stride {
                stride *= 2;
            }
            near = far;
        }
    }

    fn interpolate(&self, bracket: Bracket, target_rate: f64) -> CrossingEstimate {
        let metric = self.profile.goal.metric;
        let before = bracket.before;
        let width = f64::from(bracket.width());
        let fall = bracket.fall(metric);
        let fall_to_target = metric.straighten(before.rate) - metric.straighten(target_rate);
        // Throughput has a corner wherever one HARQ attempt fewer is needed.
        let widest_step = if metric == TargetMetric::ThroughputFraction {
            SnrIndex::PER_DB / 2
        } else {
            2 * SnrIndex::PER_DB
        };
        let step = ((width / fall.max(LEAST_FALL)) as i32).clamp(1, widest_step);
        // The relative variance of a count of failures grows as the rate falls. That of a weighted
        // count, or of a mean, hardly does.
        let growth = if self.probe.is_weighted() || metric == TargetMetric::EstimateError {
            1.0
        } else {
            before.rate / target_rate
        };
        CrossingEstimate {
            snr: f64::from(before.snr.0) + width * fall_to_target / fall,
            step: 1 << step.ilog2(),
            found: true,
            slope: fall * f64::from(SnrIndex::PER_DB) / width,
            relative_variance: before.relative_variance * growth,
        }
    }

    /// Fits the shares of the tilts to the failures at the crossings and at the user's SNRs.
    fn fit_mixture(
        &self,
        crossings: &[CrossingEstimate],
        rates: &[f64],
        listed_snrs_db: Option<&[f64]>,
    ) -> Mixture {
        let weights_near = |snr: f64, target_rate: f64| {
            let snr = SnrIndex::clamped(snr.round() as i32);
            self.probe.read(snr, target_rate);
            self.probe.weights_by_tilt(snr)
        };
        let mut weights = Vec::new();
        for (crossing, &rate) in crossings.iter().zip(rates) {
            if crossing.found {
                weights.push(weights_near(crossing.snr, rate));
            }
        }
        let listed = listed_snrs_db.unwrap_or_default();
        let every = listed.len().div_ceil(MOST_TUNING_SNRS).max(1);
        for snr_db in listed.iter().step_by(every) {
            weights.push(weights_near(snr_db * f64::from(SnrIndex::PER_DB), 0.0));
        }
        tuned_mixture(&weights)
    }

    /// Whether the importance weights scatter little enough at every crossing.
    fn trusts_weights(&self, crossings: &[CrossingEstimate], rates: &[f64]) -> bool {
        let most_variance = self.probe.most_blocks() / FEWEST_EFFECTIVE_FAILURES;
        crossings.iter().zip(rates).all(|(crossing, &rate)| {
            crossing.relative_variance <= most_variance || (!crossing.found && rate > RARE_RATE)
        })
    }
}
