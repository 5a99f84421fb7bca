//! The kinds of figure: curves with bands, values with intervals, a heat map and a map.

use maud::html;

use super::chart::{Axis, Chart, INK, Style, extent, fitted, shade, short, width_of};
use crate::report::numbers::number;
use crate::stats::interval::Estimate;

const HEIGHT: f64 = 290.0;
/// A longer curve has no marks on its points.
const MOST_MARKS: usize = 40;

pub struct Series {
    pub style: Style,
    pub name: String,
    pub points: Vec<(f64, Estimate)>,
}

impl Series {
    pub fn places(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter()
            .flat_map(|series| &series.points)
            .map(|point| point.0)
    }

    pub fn values(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter()
            .flat_map(|series| &series.points)
            .map(|point| point.1.value)
    }

    pub fn bounds(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter()
            .flat_map(|series| &series.points)
            .flat_map(|point| [point.1.value, point.1.low, point.1.high])
    }
}

/// How curves are laid out.
#[derive(Clone, Copy, Default)]
pub struct Layout<'a> {
    /// Values run along the horizontal axis, as in a distribution.
    pub sideways: bool,
    /// Values that get a line across the figure.
    pub levels: &'a [f64],
}

/// A curve has a gap where a value is missing.
pub fn curves(title: &str, [x, y]: [Axis; 2], all: &[Series], layout: Layout) -> String {
    let (chart, turned) = (
        Chart::new(title, x, y, Some(HEIGHT)),
        |place: f64, value: f64| {
            if layout.sideways {
                (value, place)
            } else {
                (place, value)
            }
        },
    );
    let body = html! {
        @for &level in layout.levels {
            polyline points=(chart.points([(-1e300, level), (1e300, level)])) stroke="#777777" stroke-dasharray="3 4" {}
        }
        @for series in all {
            @for stretch in series.points.split(|point| !point.1.value.is_finite()).filter(|stretch| !stretch.is_empty()) {
                @let bounded = || stretch.iter().filter(|point| point.1.half_width().is_finite());
                @let band = chart.points(bounded().map(|(at, value)| turned(*at, value.low)).chain(bounded().rev().map(|(at, value)| turned(*at, value.high))));
                polygon class="band" points=(band) fill=(series.style.colour()) fill-opacity="0.17" stroke=[(stretch.len() == 1).then(|| series.style.colour())] {}
                (series.style.line(&chart.points(stretch.iter().map(|(at, value)| turned(*at, value.value)))))
                @for (x, y) in stretch.iter().filter(|_| stretch.len() <= MOST_MARKS).map(|(at, value)| turned(*at, value.value)) {
                    @let (x, y) = chart.at(x, y);
                    (series.style.mark(x, y))
                }
            }
        }
    };
    chart.svg(
        &body,
        chart.legend(&Vec::from_iter(
            all.iter().map(|series| (series.style, series.name.clone())),
        )),
    )
}

/// A line for each name, with the value's interval and `text` above it.
pub fn intervals(
    title: &str,
    label: &str,
    rows: &[(Style, String, Estimate)],
    text: impl Fn(Estimate) -> String,
) -> String {
    let x = Axis::linear(
        label,
        rows.iter()
            .flat_map(|row| [row.2.value, row.2.low, row.2.high, 0.0]),
    );
    let y = Axis::words(
        "",
        &Vec::from_iter(rows.iter().rev().map(|row| row.1.clone())),
        170.0,
        usize::MAX,
    );
    let chart = Chart::new(title, x, y, Some(42.0 * rows.len() as f64 + 14.0));
    let (left, right) = (chart.at(-1e300, 0.0).0, chart.at(1e300, 0.0).0);
    let body = html! {
        polyline points=(chart.points([(0.0, -1.0), (0.0, 1e9)])) stroke=(INK) {}
        @for (row, &(style, _, estimate)) in (0..).map(f64::from).zip(rows.iter().rev()) {
            @let ((x, y), text) = (chart.at(if estimate.value.is_finite() { estimate.value } else { 0.0 }, row), text(estimate));
            @let half = width_of(&text) / 2.0 + 2.0;
            polyline points=(chart.points([(estimate.low, row), (estimate.high, row)])) stroke=(style.colour()) stroke-width="2.5" {}
            @if estimate.value.is_finite() { (style.mark(x, y)) }
            text x=(short(x.min(right - half).max(left + half))) y=(y - 8.0) text-anchor="middle" font-size="12" { (text) }
        }
    };
    chart.svg(&body, (html! {}, 0.0))
}

/// `keys` are the names and values of the two axes; `values` has the second running fastest.
pub fn heat_map(
    title: &str,
    label: &str,
    [across, up]: [(&str, Vec<String>); 2],
    values: &[Estimate],
) -> String {
    let (columns, rows) = (across.1.len(), up.1.len());
    let (x, y) = (
        Axis::words(across.0, &across.1, 440.0 / columns.min(8) as f64, 8),
        Axis::words(up.0, &up.1, 110.0, 14),
    );
    let chart = Chart::new(title, x, y, Some((45.0 * rows as f64).clamp(150.0, HEIGHT)));
    let ((low, high), width, height) = (
        extent(values.iter().map(|value| value.value)).unwrap_or((0.0, 0.0)),
        chart.width / columns as f64,
        chart.height / rows as f64,
    );
    let body = html! {
        @for (at, estimate) in values.iter().enumerate() {
            @let ((x, y), share) = (chart.at((at / rows) as f64, (at % rows) as f64), (estimate.value - low) / (high - low));
            @let (known, text) = (estimate.value.is_finite(), crate::report::numbers::measured(*estimate, false));
            rect x=(short(x - width / 2.0)) y=(short(y - height / 2.0)) width=(short(width + 0.2)) height=(short(height + 0.2)) fill=(if known { shade(share) } else { "white".to_owned() }) { title { (text) } }
            @let text = if width_of(&text) < width || !known { text } else { number(estimate.value) };
            @if height >= 15.0 && fitted(&text, width + 6.0) == text {
                text x=(x) y=(y + 4.0) text-anchor="middle" font-size="12" fill=(if share < 0.5 { "white" } else { "black" }) { (text) }
            }
        }
    };
    chart.svg(&body, chart.scale(label, [low, high].map(number)))
}

/// Sites as triangles, and UEs as dots shaded by a value. Both are at [x, y] in metres.
pub fn map(title: &str, label: &str, sites: &[[f64; 2]], ues: &[([f64; 2], f64)]) -> String {
    let spans = [0, 1].map(|at| {
        extent(
            sites
                .iter()
                .chain(ues.iter().map(|ue| &ue.0))
                .map(|point| point[at]),
        )
        .unwrap_or((0.0, 0.0))
    });
    // Both axes get the same length, so that distances are true.
    let reach = 1.06
        * spans
            .iter()
            .map(|span| (span.1 - span.0) / 2.0)
            .fold(10.0, f64::max);
    let [x, y] = [("x, m", spans[0]), ("y, m", spans[1])].map(|(name, span)| {
        Axis::exact(
            name,
            (span.0 + span.1) / 2.0 - reach,
            (span.0 + span.1) / 2.0 + reach,
        )
    });
    let (chart, (low, high)) = (
        Chart::new(title, x, y, None),
        extent(ues.iter().map(|ue| ue.1)).unwrap_or((0.0, 0.0)),
    );
    let body = html! {
        @for ((x, y), value) in ues.iter().map(|&([x, y], value)| (chart.at(x, y), value)) {
            circle cx=(x) cy=(y) r="3.2" fill=(shade((value - low) / (high - low))) stroke=(INK) stroke-width="0.4" {}
        }
        @for (x, y) in sites.iter().map(|&[x, y]| chart.at(x, y)) {
            path d={ "M" (x) " " (y) "m0-8l7 13h-14z" } fill="#d55e00" stroke="white" {}
        }
    };
    chart.svg(&body, chart.scale(label, [low, high].map(number)))
}
