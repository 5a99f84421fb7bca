//! A small error-rate curve for the terminal.

use crate::metrics::label_of;
use crate::results::{Results, SweepAxis};

/// In characters.
const WIDTH: usize = 60;
/// The lines that the decades share, unless each would get fewer than two.
const HEIGHT: usize = 12;
const MOST_DECADES: f64 = 8.0;
const MARKS: [char; 8] = ['o', '+', 'x', '*', '#', '@', '%', '&'];

#[derive(Clone, Copy)]
struct Point {
    snr_db: f64,
    log_rate: f64,
}

/// The first channel at the first sweep point. Empty unless there is a curve.
pub fn sketch(results: &Results) -> String {
    let variants = 0..results.variants.len().min(MARKS.len());
    let curves = Vec::from_iter(variants.map(|variant| curve(results, variant)));
    if curves.iter().all(|curve| curve.len() < 2) {
        return String::new();
    }
    let points = || curves.iter().flatten();
    let left_db = points().map(|point| point.snr_db).fold(f64::MAX, f64::min);
    let right_db = points().map(|point| point.snr_db).fold(f64::MIN, f64::max);
    let top = points()
        .map(|point| point.log_rate)
        .fold(f64::MIN, f64::max)
        .ceil();
    let bottom = points()
        .map(|point| point.log_rate)
        .fold(f64::MAX, f64::min)
        .floor();
    let decades = (top - bottom).clamp(1.0, MOST_DECADES) as usize;
    let lines_per_decade = (HEIGHT / decades).max(2);

    let mut lines = vec![[' '; WIDTH]; decades * lines_per_decade + 1];
    for (variant, curve) in curves.iter().enumerate() {
        // Variants take turns along the axis, so that curves that coincide all show.
        for column in (variant..WIDTH).step_by(curves.len()) {
            let snr_db = left_db + (right_db - left_db) * column as f64 / (WIDTH - 1) as f64;
            if let Some(depth) = decades_below(top, curve, snr_db)
                && let Some(line) =
                    lines.get_mut((depth * lines_per_decade as f64).round() as usize)
            {
                line[column] = MARKS[variant];
            }
        }
    }

    let mut title = vec![label_of(&results.channels[0].metric).to_owned()];
    title.extend(SweepAxis::labels(&results.sweep, 0));
    let mut text = format!("\n{}\n", title.join(", "));
    for (row, marks) in lines.iter().enumerate() {
        let label = if row % lines_per_decade == 0 {
            format!("1e{}", top as i32 - (row / lines_per_decade) as i32)
        } else {
            String::new()
        };
        text += format!("{label:>5} |{}", String::from_iter(marks)).trim_end();
        text.push('\n');
    }
    text += &format!("      +{}\n", "-".repeat(WIDTH));
    text += &format!("       {left_db:<10.1}{:^40}{right_db:>10.1}\n", "SNR, dB");
    let legend = Vec::from_iter(
        MARKS
            .iter()
            .zip(&results.variants)
            .map(|(mark, variant)| format!("{mark} {}", variant.name)),
    );
    text + &format!("       {}\n", legend.join("   "))
}

/// The points that have a place on a logarithmic axis.
fn curve(results: &Results, variant: usize) -> Vec<Point> {
    let metric = &results.channels[0].metric;
    results
        .cells_of(0, 0, variant)
        .iter()
        .filter(|entry| &entry.metric == metric && entry.group.is_none())
        .filter_map(|entry| {
            Some(Point {
                snr_db: entry.snr_db?,
                log_rate: entry.estimate.value.log10(),
            })
        })
        .filter(|point| point.snr_db.is_finite() && point.log_rate.is_finite())
        .collect()
}

/// How far the interpolated curve lies below the rate 10^`top`. `None` beyond its ends.
fn decades_below(top: f64, curve: &[Point], snr_db: f64) -> Option<f64> {
    let pair = curve
        .windows(2)
        .find(|pair| (pair[0].snr_db..=pair[1].snr_db).contains(&snr_db))?;
    let rise = (pair[1].log_rate - pair[0].log_rate) * (snr_db - pair[0].snr_db)
        / (pair[1].snr_db - pair[0].snr_db);
    Some(top - pair[0].log_rate - rise)
}
