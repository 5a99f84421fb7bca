//! Estimates as text.

use crate::metrics::label_of;
use crate::stats::interval::Estimate;
use crate::study::objective::Objective;

/// Smaller values are written with an exponent.
const LEAST_PLAIN: f64 = 0.01;

/// Three significant digits, or two with an exponent.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size if size >= LEAST_PLAIN => format!("{value:.0$}", decimals(size)),
        _ => format!("{value:.1e}"),
    }
}

/// The decimals that give three significant digits.
fn decimals(size: f64) -> usize {
    (2 - size.log10().floor() as i32).max(0) as usize
}

/// Such as "BLER 1 %".
pub fn target_name(metric: &str, target: f64) -> String {
    let metric = label_of(metric);
    if target >= 1e-3 {
        // Rounding keeps 0.07 from showing as 7.000000000000001.
        format!("{metric} {} %", (target * 1e8).round() / 1e6)
    } else {
        format!("{metric} {target:e}")
    }
}

/// `target_metric` is the name of the metric that a target applies to.
pub fn objective_name(objective: &Objective, target_metric: &str) -> String {
    if let Some(target) = objective.target {
        return format!(
            "the SNR required for {}",
            target_name(target_metric, target)
        );
    }
    let mut name = objective.metric.to_string();
    if let Some(percent) = objective.percentile {
        name += &format!(" at percentile {percent}");
    }
    if let Some(snr_db) = objective.snr_db {
        name += &format!(" at an SNR of {snr_db} dB");
    }
    name
}

/// The value and the half-width of its interval, with a given number of decimals.
pub fn fixed(estimate: Estimate, decimals: usize, signed: bool) -> String {
    // Adding zero turns -0 into 0.
    let value = estimate.value + 0.0;
    let half = estimate.half_width();
    let value = if signed {
        format!("{value:+.decimals$}")
    } else {
        format!("{value:.decimals$}")
    };
    match (estimate.value.is_finite(), half.is_finite()) {
        (false, _) => "not found".to_owned(),
        (true, false) => format!("{value} ± ?"),
        (true, true) => format!("{value} ± {half:.decimals$}"),
    }
}

pub fn decibels(estimate: Estimate, signed: bool) -> String {
    fixed(estimate, 2, signed)
}

/// With as many digits as its interval supports. An event that was never seen is given by its upper
/// bound, and a rare one with that bound, as a ± would reach below 0 and stop short of it.
pub fn measured(estimate: Estimate, signed: bool) -> String {
    let size = estimate.value.abs();
    let half = estimate.half_width();
    match estimate {
        Estimate { value, .. } if value.is_nan() => "-".to_owned(),
        Estimate {
            value: 0.0,
            low: 0.0,
            high,
        } if high > 0.0 => format!("< {}", number(high)),
        Estimate {
            value: 100.0,
            low,
            high: 100.0,
        } if low < 100.0 => format!("> {}", number(low)),
        Estimate { value, .. } if half.is_nan() => format!("{} ± ?", number(value)),
        Estimate { value, low, high }
            if !signed && low >= 0.0 && half > value && high - value > 2.0 * (value - low) =>
        {
            format!("{} (< {})", number(value), number(high))
        }
        _ if size == 0.0 && half == 0.0 => "0".to_owned(),
        Estimate { value, .. } if size.max(half) < LEAST_PLAIN => {
            format!("{value:.1e} ± {half:.0e}")
        }
        // The interval's first digits, and up to four of the value.
        _ if half > 0.0 => fixed(
            estimate,
            decimals(40.0 * half).min(decimals(0.1 * size.max(half))),
            signed,
        ),
        _ => fixed(estimate, decimals(size), signed),
    }
}
