//! A small error-rate curve for the terminal.

use crate::metrics::label_of;
use crate::results::{Results, SweepAxis};

const WIDTH: usize = 60;
const MOST_DECADES: f64 = 8.0;
const MARKS: [char; 8] = ['o', '+', 'x', '*', '#', '@', '%', '&'];

/// The first channel at the first sweep point. Empty unless there is a curve.
pub fn sketch(results: &Results) -> String {
    let metric = &results.channels[0].metric;
    let curve = |variant: usize| {
        let cells = results.cells_of(0, 0, variant).iter().filter(|cell| {
            &cell.metric == metric && cell.group.is_none() && cell.estimate.value > 0.0
        });
        Vec::from_iter(
            cells
                .filter_map(|cell| Some((cell.snr_db?, cell.estimate.value.log10())))
                .filter(|point| (point.0 + point.1).is_finite()),
        )
    };
    let curves = Vec::from_iter((0..results.variants.len().min(MARKS.len())).map(curve));
    if curves.iter().all(|curve| curve.len() < 2) {
        return String::new();
    }
    let span = |of: fn(&(f64, f64)) -> f64| {
        curves
            .iter()
            .flatten()
            .map(of)
            .fold((f64::MAX, f64::MIN), |span, value| {
                (span.0.min(value), span.1.max(value))
            })
    };
    let ((left, right), (low, high)) = (span(|point| point.0), span(|point| point.1));
    let (top, decades) = (
        high.ceil(),
        (high.ceil() - low.floor()).clamp(1.0, MOST_DECADES) as usize,
    );
    let per_decade = (12 / decades).max(2);
    let mut lines = vec![[' '; WIDTH]; decades * per_decade + 1];
    for (number, curve) in curves.iter().enumerate() {
        // Variants take turns along the axis, so that curves that coincide all show.
        for column in (number..WIDTH).step_by(curves.len()) {
            let x = left + (right - left) * column as f64 / (WIDTH - 1) as f64;
            let Some(&[(x0, y0), (x1, y1)]) = curve
                .windows(2)
                .find(|pair| (pair[0].0..=pair[1].0).contains(&x))
            else {
                continue;
            };
            let depth = (top - y0 - (y1 - y0) * (x - x0) / (x1 - x0)) * per_decade as f64;
            lines
                .get_mut(depth.round() as usize)
                .into_iter()
                .for_each(|line| line[column] = MARKS[number]);
        }
    }
    let line = |(row, marks): (usize, &[char; WIDTH])| {
        let label = if row % per_decade == 0 {
            format!("1e{}", top as i32 - (row / per_decade) as i32)
        } else {
            String::new()
        };
        format!("{label:>5} |{}", String::from_iter(marks))
            .trim_end()
            .to_owned()
            + "\n"
    };
    let title = Vec::from_iter(
        [label_of(metric).to_owned()]
            .into_iter()
            .chain(SweepAxis::labels(&results.sweep, 0)),
    )
    .join(", ");
    let key = Vec::from_iter(
        MARKS
            .iter()
            .zip(&results.variants)
            .map(|(mark, variant)| format!("{mark} {}", variant.name)),
    )
    .join("   ");
    let picture: String = lines.iter().enumerate().map(line).collect();
    format!(
        "\n{title}\n{picture}      +{}\n{:7}{left:<10.1}{:^40}{right:>10.1}\n{:7}{key}\n",
        "-".repeat(WIDTH),
        "",
        "SNR, dB",
        ""
    )
}
