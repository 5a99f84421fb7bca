//! Why a figure is missing or less certain than it seems, and what the user can do about it.

use super::measurement::Measurement;
use crate::error::{Warning, WarningKind};
use crate::results::Entry;
use crate::scenario::config::Config;
use crate::stats::curve::{Crossing, CurvePoint, NoCrossing, TargetMetric};
use crate::stats::gain::required_snr_db;
use crate::stats::tally::Count;

/// With fewer effective failures, the scatter of the importance weights is itself too uncertain for
/// an interval.
const FEWEST_EFFECTIVE_FAILURES: f64 = 30.0;
/// If the straightened rate falls by more than this between two points, which is a factor of about
/// 20, interpolating between them is rough.
const COARSE_FALL: f64 = 3.0;
/// The cap on trials is rounded down to whole batches, so a run with this share of it has met it.
const NEAR_CAP: f64 = 0.9;
/// With each snapshot of a file used this often, more trials add little.
const REUSES_THAT_EXHAUST: u64 = 8;

/// Why a required SNR is missing or rough, if it is.
pub fn of_required_snr(
    config: &Config,
    metric: TargetMetric,
    target: f64,
    crossing: Result<Crossing, NoCrossing>,
) -> Option<Warning> {
    let goal = format!("{} {target}", metric.name());
    let snrs_are_listed = config.run.snrs_db.is_some();
    let remedy = if snrs_are_listed {
        "add SNRs there, or leave run.snr_db out"
    } else {
        "run more trials"
    };
    let missing = |cause: &str| {
        let text = format!("no required SNR for {goal}: {cause}");
        Warning::new(WarningKind::MissingFigure, text)
    };
    match crossing {
        Err(NoCrossing::EndsAbove) if snrs_are_listed => {
            Some(missing("it is not reached at the highest of run.snr_db"))
        }
        Err(NoCrossing::EndsAbove) => Some(missing(
            "it was not reached; collisions, estimation errors or ageing can leave a floor \
             above it",
        )),
        Err(NoCrossing::AlwaysBelow) => {
            Some(missing("it is already met at the lowest SNR that was run"))
        }
        Ok(crossing) if crossing.snr_db(None).is_nan() => Some(missing(&format!(
            "next to the crossing, every block failed or none did; {remedy}"
        ))),
        Ok(crossing) => roughness(&crossing, &goal, remedy)
            .map(|text| Warning::new(WarningKind::DoubtfulFigure, text)),
    }
}

/// Why the interval of a required SNR that was found is not to be relied on.
fn roughness(crossing: &Crossing, goal: &str, remedy: &str) -> Option<String> {
    let has_few_weights = |point: CurvePoint| {
        point.folds.is_weighted()
            && point.folds.total.effective_failures() < FEWEST_EFFECTIVE_FAILURES
    };
    if crossing.fall() > COARSE_FALL {
        Some(format!(
            "the required SNR for {goal} is interpolated across a wide gap, which its interval \
             does not cover; {remedy}"
        ))
    } else if required_snr_db(crossing).estimate.low.is_nan() {
        Some(format!(
            "too few failures for an interval at {goal}; run more trials"
        ))
    } else if has_few_weights(crossing.before) || has_few_weights(crossing.after) {
        Some(format!(
            "at {goal} the effective sample size is under {FEWEST_EFFECTIVE_FAILURES}, so the \
             weights and the interval are not to be trusted; run more trials"
        ))
    } else {
        None
    }
}

/// Warns if a measurement that was to be sampled by importance was not.
pub fn of_importance_sampling(measurement: &Measurement) -> Option<Warning> {
    let text = "importance sampling fell back on plain sampling, as its weights scattered too \
                much in the presearch";
    let is_plain = measurement.folds.total[Count::Drawn] == 0;
    is_plain.then(|| Warning::new(WarningKind::DoubtfulFigure, text))
}

/// Warns if an entry is a percentile whose interval lacks an end.
pub fn of_percentile(entry: &Entry) -> Option<Warning> {
    let text = "some percentiles have too few samples beyond them to be bounded; run more trials";
    let is_unbounded = entry.percentile.is_some()
        && entry.estimate.value.is_finite()
        && entry.estimate.half_width().is_nan();
    is_unbounded.then(|| Warning::new(WarningKind::DoubtfulFigure, text))
}

/// How to reach a precision that a run with `trials` at its busiest SNR fell short of. Unless it
/// met the cap, it was sized in advance for shards.
pub fn precision_remedy(config: &Config, trials: u64, most_trials: u64) -> String {
    let snapshots = config
        .channel()
        .recording
        .as_ref()
        .map(|own| own.summary.snapshots);
    if let Some(count) = snapshots.filter(|&count| trials >= REUSES_THAT_EXHAUST * count as u64) {
        format!(
            "the file's {count} snapshots set the interval, and only more of them can narrow it"
        )
    } else if trials as f64 > NEAR_CAP * most_trials as f64 {
        format!(
            "it stopped at the cap of {most_trials} trials, so raise run.max_trials and run it \
             again"
        )
    } else {
        "to extend it, give this file to `hopsim run SCENARIO -o`, or run the shards again with a \
         finer run.precision_db"
            .to_owned()
    }
}
