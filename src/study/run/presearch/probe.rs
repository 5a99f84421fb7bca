//! The presearch's measurement at one SNR. The trials are doubled until the failure rate is known
//! roughly, or is clearly on one side of the target.

use std::sync::Mutex;

use crate::channel::fading::importance::Mixture;
use crate::numeric::stream::{Key, Purpose};
use crate::sim::experiment::{Experiment, Profile};
use crate::stats::curve::TargetMetric;
use crate::stats::interval::jackknife;
use crate::stats::tally::{Count, Folds};
use crate::study::run::batches::BatchExecutor;
use crate::study::run::state::{Part, Plan, RunId, Share, SnrIndex, lock};

/// The failures that fix a rate well enough: to 1/√60, or about 13 %.
pub const ENOUGH_FAILURES: f64 = 60.0;
/// The failures, seen or expected, that suffice to tell that a rate is far from the target.
const TELLING_FAILURES: f64 = 8.0;
/// Under importance sampling, no rate is called far from the target on fewer trials than this.
const FEWEST_WEIGHTED_TRIALS: u64 = 4096;
/// If even this many tilted trials bring no failure, the rate is taken to be negligible.
const MOST_TRIALS_WITHOUT_FAILURE: u64 = 16_384;

/// A rough failure rate at one SNR.
#[derive(Clone, Copy)]
pub struct Reading {
    pub snr: SnrIndex,
    pub rate: f64,
    /// The variance of one trial over the square of the rate.
    pub relative_variance: f64,
}

/// Measures one variant, and keeps the trials that it has run for later readings.
pub struct Probe<'a> {
    profile: Profile<'a>,
    variant: usize,
    executor: BatchExecutor<'a>,
    weighted: bool,
}

impl<'a> Probe<'a> {
    pub fn new(experiment: &'a dyn Experiment, variant: usize, scratch: &'a Mutex<Part>) -> Self {
        let profile = experiment.profile(variant);
        let executor = BatchExecutor {
            experiment,
            part: scratch,
            root: Key::new(profile.settings.seed).purpose(Purpose::Presearch),
            batchings: (0..=variant)
                .map(|variant| experiment.batching(variant, None))
                .collect(),
            listed_snrs_db: None,
        };
        Self {
            profile,
            variant,
            executor,
            weighted: false,
        }
    }

    /// Whether it samples by importance.
    pub fn is_weighted(&self) -> bool {
        self.weighted
    }

    /// Changes the sampling. The trials so far are kept only if it was plain and stays so.
    pub fn use_mixture(&mut self, mixture: Option<Mixture>) {
        if self.weighted || mixture.is_some() {
            let plan = Plan {
                mixture,
                ..Plan::default()
            };
            *lock(self.executor.part) = Part {
                plans: vec![Some(plan); self.variant + 1],
                ..Part::default()
            };
        }
        self.weighted = mixture.is_some();
    }

    /// The number of blocks at which a reading ends, however rough it is.
    pub fn most_blocks(&self) -> f64 {
        match (self.weighted, self.profile.costly) {
            (false, false) => 3e7,
            (false, true) => 2e5,
            (true, false) => 1e6,
            (true, true) => 2e4,
        }
    }

    /// The importance weights of the failures read at `snr`, by the tilt that drew them.
    pub fn weights_by_tilt(&self, snr: SnrIndex) -> Vec<u128> {
        lock(self.executor.part)
            .run(self.run_at(snr))
            .map(|run| run.tally.by_tilt.clone())
            .unwrap_or_default()
    }

    /// The failure rate at `snr`, measured as well as a search for `target_rate` needs.
    pub fn read(&self, snr: SnrIndex, target_rate: f64) -> Reading {
        let id = self.run_at(snr);
        let metric = self.profile.goal.metric;
        let mut trials = self.first_trials();
        loop {
            let requested = self.in_whole_batches(trials);
            self.executor
                .request_trials(&mut lock(self.executor.part), id, requested, Share::ALL);
            self.executor.run_requested();
            let folds = self.executor.folds(id);
            // A rate above a quarter is better known from the untilted trials.
            let is_low =
                4.0 * metric.failures(&folds.total) as f64 <= metric.chances(&folds.total) as f64;
            let reading = if self.weighted && is_low {
                self.weighted_reading(snr, &folds, trials, target_rate)
            } else {
                self.plain_reading(snr, &folds, trials, target_rate)
            };
            if let Some(reading) = reading {
                return reading;
            }
            trials *= 2;
        }
    }

    fn run_at(&self, snr: SnrIndex) -> RunId {
        RunId {
            variant: self.variant,
            snr,
        }
    }

    fn batch_size(&self) -> u64 {
        self.executor.batchings[self.variant].size
    }

    fn in_whole_batches(&self, trials: u64) -> u64 {
        trials.next_multiple_of(self.batch_size())
    }

    fn is_at_cap(&self, trials: u64) -> bool {
        (trials * self.profile.ues as u64) as f64 >= self.most_blocks()
    }

    /// The trials that a reading begins with. The blocks of a UE in a drop are correlated, so there
    /// must be enough UEs over all drops as well as enough blocks.
    fn first_trials(&self) -> u64 {
        const FEWEST_DROPS: u64 = 4;
        let ues = self.profile.ues as u64;
        let fewest_ues = if self.profile.costly { 6 } else { 64 };
        let fewest_blocks = if self.profile.costly { 64 } else { 256 };
        let fewest_batches = if self.profile.drops {
            (fewest_ues / ues).max(FEWEST_DROPS)
        } else {
            1
        };
        // Only some of the trials are untilted, and a high rate is read from those.
        let for_tilts = if self.weighted { 4 } else { 1 };
        (fewest_batches * self.batch_size()).max(fewest_blocks / ues * for_tilts)
    }

    /// The rate from the importance weights; `None` if more trials are needed.
    fn weighted_reading(
        &self,
        snr: SnrIndex,
        folds: &Folds,
        trials: u64,
        target_rate: f64,
    ) -> Option<Reading> {
        let drawn = folds.total[Count::Drawn] as f64;
        let rate = folds.total.failure_weight() / drawn;
        let effective_failures = folds.total.effective_failures();
        let is_far_below = rate < target_rate / 30.0;
        let is_a_decade_off =
            effective_failures >= TELLING_FAILURES && !(0.1..10.0).contains(&(rate / target_rate));
        let suffices = effective_failures >= ENOUGH_FAILURES
            || (trials >= FEWEST_WEIGHTED_TRIALS && (is_far_below || is_a_decade_off))
            || (effective_failures == 0.0 && trials >= MOST_TRIALS_WITHOUT_FAILURE)
            || self.is_at_cap(trials);
        // The limits keep the rate's logarithm and the variance finite if nothing failed.
        suffices.then(|| Reading {
            snr,
            rate: rate.clamp(1e-4 * target_rate + 1e-30, 0.5),
            relative_variance: drawn / effective_failures.max(1e-3),
        })
    }

    /// The rate from the untilted trials; `None` if more trials are needed.
    fn plain_reading(
        &self,
        snr: SnrIndex,
        folds: &Folds,
        trials: u64,
        target_rate: f64,
    ) -> Option<Reading> {
        let metric = self.profile.goal.metric;
        let failures = metric.failures(&folds.total) as f64;
        let chances = metric.chances(&folds.total) as f64;
        let failures_at_target = chances * target_rate;
        let successes_at_target = chances * (1.0 - target_rate);
        let is_known = failures >= ENOUGH_FAILURES && successes_at_target >= ENOUGH_FAILURES / 4.0;
        let is_far_below =
            failures_at_target >= TELLING_FAILURES && failures < failures_at_target / 4.0;
        // Under importance sampling, only a rate far above any rare target comes here.
        let suffices = is_known
            || is_far_below
            || failures_at_target >= ENOUGH_FAILURES
            || self.weighted
            || self.is_at_cap(trials)
            || chances == 0.0;
        if !suffices {
            return None;
        }
        // Half a failure keeps the rate off 0 and 1.
        let rate = (failures + 0.5) / (chances + 1.0);
        let interval = jackknife(folds.filled(), |omitted| metric.measured(folds, omitted));
        // The interval reaches about two standard errors to each side.
        let relative_error = interval.half_width() / (2.0 * rate);
        let jackknife_variance = relative_error * relative_error;
        let poisson_variance = 1.0 / (failures + 0.5);
        let variance = if metric == TargetMetric::EstimateError {
            // A mean is no count of failures. One fold alone gives NaN, which becomes 0.
            jackknife_variance.max(0.0)
        } else if self.profile.drops {
            poisson_variance.max(jackknife_variance)
        } else {
            poisson_variance
        };
        Some(Reading {
            snr,
            rate,
            relative_variance: self.in_whole_batches(trials) as f64 * variance,
        })
    }
}
