//! A short search for the SNRs worth running, and for the tilts of importance sampling. It has its
//! own random streams, and depends neither on the number of trials nor on the precision.

use std::collections::BTreeSet;
use std::sync::Mutex;

use super::batches::BatchExecutor;
use super::state::{CrossingEstimate, Part, Plan, Share, Snr, lock};
use crate::channel::fading::importance::{Mixture, even_mixture, tuned_mixture};
use crate::numeric::stream::{Key, Purpose};
use crate::sim::experiment::{Experiment, Profile};
use crate::stats::curve::TargetMetric;
use crate::stats::interval::jackknife;
use crate::stats::tally::Count;

pub const LOWEST: Snr = Snr(-48 * Snr::PER_DB);
pub const HIGHEST: Snr = Snr(64 * Snr::PER_DB);
/// Failures that fix a rate well enough, to about 13 %.
pub const FAILURES: f64 = 60.0;
/// The presearch's own cap on blocks at one SNR, for cheap and for costly ones; then the same with weights.
const MOST_BLOCKS: [[f64; 2]; 2] = [[3e7, 2e5], [1e6, 2e4]];
/// Weights are not trusted if even that many leave fewer effective failures.
const FEWEST_EFFECTIVE: f64 = 10.0;

/// A rate, and the trials that fix it to within its own size.
#[derive(Clone, Copy)]
struct Reading {
    snr: Snr,
    rate: f64,
    spread: f64,
}

struct Presearch<'a> {
    profile: Profile<'a>,
    variant: usize,
    bench: BatchExecutor<'a>,
    start: Snr,
    weighted: bool,
}

/// A variant's plan. `listed` are the user's SNRs; the targets are then sought only if `sizing` the run needs them.
pub fn plan(
    experiment: &dyn Experiment,
    variant: usize,
    listed: Option<&[f64]>,
    [fixed, sizing]: [bool; 2],
) -> Plan {
    let (profile, part) = (experiment.profile(variant), Mutex::default());
    let (root, goal) = (
        Key::new(profile.settings.seed).purpose(Purpose::Presearch),
        profile.goal,
    );
    let batchings = (0..=variant)
        .map(|variant| experiment.batching(variant, None))
        .collect();
    let bench = BatchExecutor {
        experiment,
        part: &part,
        root,
        batchings,
        listed: None,
    };
    let start =
        Snr((profile.start_db / 4.0).round() as i32 * 4 * Snr::PER_DB).clamp(LOWEST, HIGHEST);
    let mut presearch = Presearch {
        profile,
        variant,
        bench,
        start,
        weighted: false,
    };
    let smooth = listed.is_none()
        && !profile.costly
        && !profile.drops
        && goal.metric != TargetMetric::NackToAck;
    let top = smooth.then(|| presearch.find(0.6)).filter(|top| top.found);
    let rates = Vec::from_iter(
        goal.targets
            .iter()
            .map(|&target| goal.metric.failure_rate(target)),
    );
    let mut plan = Plan::default();
    if profile.importance {
        (plan.guesses, plan.mixture) = presearch.tune(&rates, listed);
    }
    if plan.mixture.is_none() && (listed.is_none() || sizing) {
        presearch.use_mixture(None);
        plan.guesses = rates.iter().map(|&rate| presearch.find(rate)).collect();
    }
    if let Some(listed) = listed {
        return Plan {
            snrs: (0..listed.len() as i32).map(Snr).collect(),
            ..plan
        };
    }
    // With a fixed amount of work nothing is added later, so the net is cast wider.
    let count = |guess: &CrossingEstimate| {
        if fixed || !guess.found {
            5
        } else {
            2 + i32::from(!profile.costly)
        }
    };
    let mut snrs: BTreeSet<Snr> = plan
        .guesses
        .iter()
        .flat_map(|guess| guess.around(count(guess)))
        .collect();
    if let (Some(top), Some(&last)) = (top, snrs.last()) {
        let (span, steps) = (
            (last.0 - top.snr as i32).max(1),
            plan.guesses
                .iter()
                .filter(|guess| guess.found)
                .map(|guess| guess.step),
        );
        let step = steps.fold(
            (span as u32).div_ceil(10).next_power_of_two() as i32,
            i32::max,
        );
        snrs.extend(
            ((top.snr as i32).div_euclid(step)..=last.0.div_euclid(step)).map(|n| Snr(n * step)),
        );
    }
    Plan {
        snrs: snrs.into_iter().collect(),
        ..plan
    }
}

impl Presearch<'_> {
    fn use_mixture(&mut self, mixture: Option<Mixture>) {
        if std::mem::replace(&mut self.weighted, mixture.is_some()) || self.weighted {
            *lock(self.bench.part) = Part {
                plans: vec![
                    Some(Plan {
                        mixture,
                        ..Plan::default()
                    });
                    self.variant + 1
                ],
                ..Part::default()
            };
        }
    }

    /// Finds the targets with an even mixture, and fits one to them. It is `None` if the weights scatter too much.
    fn tune(
        &mut self,
        rates: &[f64],
        listed: Option<&[f64]>,
    ) -> (Vec<CrossingEstimate>, Option<Mixture>) {
        self.use_mixture(Some(even_mixture()));
        let guesses = Vec::from_iter(rates.iter().map(|&rate| self.find(rate)));
        let nearest = |snr: f64| Snr(snr.round() as i32).clamp(LOWEST, HIGHEST);
        let mut places = Vec::from_iter(
            guesses
                .iter()
                .zip(rates)
                .filter(|pair| pair.0.found)
                .map(|(guess, &rate)| (nearest(guess.snr), rate)),
        );
        let listed = listed.unwrap_or_default();
        places.extend(
            listed
                .iter()
                .step_by(listed.len().div_ceil(8).max(1))
                .map(|db| (nearest(db * f64::from(Snr::PER_DB)), 0.0)),
        );
        let mut contribution = |&(snr, rate): &(Snr, f64)| {
            self.read(snr, rate);
            let part = lock(self.bench.part);
            part.find(self.variant, snr)
                .map(|at| part.runs[at].tally.by_tilt.clone())
                .unwrap_or_default()
        };
        let mixture = tuned_mixture(&Vec::from_iter(places.iter().map(&mut contribution)));
        // Plain sampling needs 1 / rate trials for one failure.
        let most = MOST_BLOCKS[1][usize::from(self.profile.costly)] / FEWEST_EFFECTIVE;
        let trusted = guesses
            .iter()
            .zip(rates)
            .all(|(guess, rate)| guess.spread <= most || (!guess.found && *rate > 1e-3));
        (guesses, trusted.then_some(mixture))
    }

    /// The rate at `snr`, measured until it is known or is clearly below `wanted`.
    fn read(&mut self, snr: Snr, wanted: f64) -> Reading {
        let (
            Profile {
                costly,
                drops,
                goal,
                ..
            },
            ues,
            size,
        ) = (
            self.profile,
            self.profile.ues as u64,
            self.bench.batchings[self.variant].size,
        );
        let fewest_batches = if drops {
            (if costly { 6 } else { 64 } / ues).max(4)
        } else {
            1
        };
        let mut trials = (fewest_batches * size)
            .max(if costly { 64 } else { 256 } / ues * if self.weighted { 4 } else { 1 });
        loop {
            self.bench.wish(
                &mut lock(self.bench.part),
                self.variant,
                snr,
                (trials.next_multiple_of(size), Share::ALL),
            );
            self.bench.advance();
            let (folds, metric) = (self.bench.folds(self.variant, snr), goal.metric);
            let (failures, chances) = (
                metric.failures(&folds.total) as f64,
                metric.chances(&folds.total) as f64,
            );
            let (drawn, capped) = (
                folds.total[Count::Drawn] as f64,
                (trials * ues) as f64
                    >= MOST_BLOCKS[usize::from(self.weighted)][usize::from(costly)],
            );
            if self.weighted && 4.0 * failures <= chances {
                let (rate, effective) = (
                    folds.total.weights()[0] / drawn,
                    folds.total.effective_failures(),
                );
                let far = trials >= 4096
                    && ((rate < wanted / 30.0)
                        || (effective >= 8.0 && !(0.1..10.0).contains(&(rate / wanted))));
                if effective >= FAILURES || far || capped || (effective == 0.0 && trials >= 16_384)
                {
                    return Reading {
                        snr,
                        rate: rate.clamp(1e-4 * wanted + 1e-30, 0.5),
                        spread: drawn / effective.max(1e-3),
                    };
                }
            } else {
                let (expected, known) = (
                    chances * wanted,
                    failures >= FAILURES && chances * (1.0 - wanted) >= FAILURES / 4.0,
                );
                if known
                    || self.weighted
                    || expected >= FAILURES
                    || (expected >= 8.0 && failures < expected / 4.0)
                    || capped
                    || chances == 0.0
                {
                    // Half a failure keeps the rate off 0 and 1.
                    let (rate, ran) = (
                        (failures + 0.5) / (chances + 1.0),
                        trials.next_multiple_of(size) as f64,
                    );
                    let measured =
                        jackknife(folds.filled(), |omitted| metric.measured(&folds, omitted))
                            .half_width()
                            / (2.0 * rate);
                    let least = if metric == TargetMetric::EstimateError {
                        0.0
                    } else {
                        1.0 / (failures + 0.5)
                    };
                    let variance = if drops || least == 0.0 {
                        least.max(measured * measured)
                    } else {
                        least
                    };
                    return Reading {
                        snr,
                        rate,
                        spread: ran * variance,
                    };
                }
            }
            trials *= 2;
        }
    }

    fn find(&mut self, wanted: f64) -> CrossingEstimate {
        let mut near = self.read(self.start, wanted);
        let (direction, mut stride) = (if near.rate > wanted { 1 } else { -1 }, 4 * Snr::PER_DB);
        let (mut low, mut high) = loop {
            let snr = Snr(near.snr.0 + direction * stride).clamp(LOWEST, HIGHEST);
            if snr == near.snr {
                return CrossingEstimate {
                    snr: self.start.0.into(),
                    step: 4 * Snr::PER_DB,
                    found: false,
                    slope: 1.0,
                    spread: 1.0 / wanted,
                };
            }
            let far = self.read(snr, wanted);
            if (far.rate > wanted) != (near.rate > wanted) {
                break if direction > 0 {
                    (near, far)
                } else {
                    (far, near)
                };
            }
            stride = if (snr.0 - self.start.0).abs() >= 3 * stride {
                2 * stride
            } else {
                stride
            };
            near = far;
        };
        let metric = self.profile.goal.metric;
        let straighten = |rate: f64| metric.straighten(rate);
        // Rates near 0 or 1 tell nothing of the slope.
        let vague = |low: f64, high: f64| {
            straighten(low) - straighten(high) > 1.8
                || high < wanted / 8.0
                || 1.0 - low < (1.0 - wanted) / 8.0
        };
        while high.snr.0 - low.snr.0 > 1
            && (vague(low.rate, high.rate) || high.snr.0 - low.snr.0 > 4 * Snr::PER_DB)
        {
            let middle = self.read(Snr((low.snr.0 + high.snr.0).div_euclid(2)), wanted);
            *if middle.rate > wanted {
                &mut low
            } else {
                &mut high
            } = middle;
        }
        let (width, fall) = (
            f64::from(high.snr.0 - low.snr.0),
            straighten(low.rate) - straighten(high.rate),
        );
        // Throughput has a corner wherever one attempt fewer is needed.
        let widest = if metric == TargetMetric::ThroughputFraction {
            Snr::PER_DB / 2
        } else {
            2 * Snr::PER_DB
        };
        self.start = low.snr;
        CrossingEstimate {
            snr: f64::from(low.snr.0) + width * (straighten(low.rate) - straighten(wanted)) / fall,
            step: 1 << ((width / fall.max(0.4)) as i32).clamp(1, widest).ilog2(),
            found: true,
            slope: fall * f64::from(Snr::PER_DB) / width,
            // A count of failures falls with the rate; a weighted one, or a mean, hardly does.
            spread: low.spread
                * if self.weighted || metric == TargetMetric::EstimateError {
                    1.0
                } else {
                    low.rate / wanted
                },
        }
    }
}
