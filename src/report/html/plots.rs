//! The kinds of figure: curves with bands, values with intervals, a tornado, a heat map and a map.
//!
//! Lengths are in SVG pixels.

use maud::{Markup, html};

use super::chart::{Axis, Chart, INK, Legend, Style, extent, fitted, shade, short, width_of};
use crate::report::numbers::{measured, number};
use crate::stats::interval::Estimate;

const HEIGHT: f64 = 290.0;
/// A longer curve has no marks on its points.
const MOST_MARKS: usize = 40;
/// At most so many words fit along the horizontal axis, and along the vertical one.
pub const MOST_COLUMN_LABELS: usize = 8;
const MOST_ROW_LABELS: usize = 14;
/// A value beyond any axis, which is drawn at the axis's end.
const OFF_AXIS: f64 = 1e300;
/// A lower tile of a heat map has no room for its value.
const LEAST_TEXT_HEIGHT: f64 = 15.0;

pub struct CurvePoint {
    /// The independent variable: an SNR, a swept value, a PRB or a percentile.
    pub place: f64,
    pub estimate: Estimate,
}

pub struct Series {
    pub style: Style,
    pub name: String,
    pub points: Vec<CurvePoint>,
}

impl Series {
    /// Whether any has more than a single point.
    pub fn make_curves(all: &[Self]) -> bool {
        let found = |series: &Self| {
            series
                .points
                .iter()
                .filter(|point| point.estimate.value.is_finite())
                .count()
        };
        all.iter().any(|series| found(series) > 1)
    }

    pub fn places(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter()
            .flat_map(|series| &series.points)
            .map(|point| point.place)
    }

    pub fn values(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter()
            .flat_map(|series| &series.points)
            .map(|point| point.estimate.value)
    }

    /// The values and the ends of their intervals.
    pub fn bounds(all: &[Self]) -> impl Iterator<Item = f64> {
        all.iter()
            .flat_map(|series| &series.points)
            .flat_map(|point| with_interval(point.estimate))
    }
}

fn with_interval(estimate: Estimate) -> [f64; 3] {
    [estimate.value, estimate.low, estimate.high]
}

/// How curves are laid out.
#[derive(Clone, Copy, Default)]
pub struct Layout<'a> {
    /// Values run along the horizontal axis, as in a CDF.
    pub sideways: bool,
    /// Values that get a line across the figure.
    pub levels: &'a [f64],
}

/// A curve has a gap where a value is missing.
pub fn curves(title: &str, x: Axis, y: Axis, all: &[Series], layout: Layout) -> String {
    let chart = Chart::new(title, x, y, Some(HEIGHT));
    let is_missing = |point: &CurvePoint| !point.estimate.value.is_finite();
    let body = html! {
        @for &level in layout.levels {
            @let line = chart.points([(-OFF_AXIS, level), (OFF_AXIS, level)]);
            polyline points=(line) stroke="#777777" stroke-dasharray="3 4" {}
        }
        @for series in all {
            @for points in series.points.split(is_missing).filter(|points| !points.is_empty()) {
                (unbroken_curve(&chart, series.style, points, layout))
            }
        }
    };
    chart.svg(
        &body,
        Legend::of_series(
            all.iter()
                .map(|series| (series.style, series.name.as_str())),
        ),
    )
}

/// The band of the intervals, the line and the marks.
fn unbroken_curve(chart: &Chart, style: Style, points: &[CurvePoint], layout: Layout) -> Markup {
    let oriented = |place: f64, value: f64| {
        if layout.sideways {
            (value, place)
        } else {
            (place, value)
        }
    };
    let bounded = || {
        points
            .iter()
            .filter(|point| point.estimate.half_width().is_finite())
    };
    let lower_edge = bounded().map(|point| oriented(point.place, point.estimate.low));
    let upper_edge = bounded()
        .rev()
        .map(|point| oriented(point.place, point.estimate.high));
    let band = chart.points(lower_edge.chain(upper_edge));
    // The band of a single point has no area, so only its outline shows.
    let outline = (points.len() == 1).then(|| style.colour());
    let line = || {
        points
            .iter()
            .map(|point| oriented(point.place, point.estimate.value))
    };
    html! {
        polygon class="band" points=(band) fill=(style.colour()) fill-opacity="0.17"
            stroke=[outline] {}
        (style.line(&chart.points(line())))
        @if points.len() <= MOST_MARKS {
            @for (x, y) in line().map(|(x, y)| chart.at(x, y)) { (style.mark(x, y)) }
        }
    }
}

/// A value with its interval, on a line of its own.
pub struct Bar {
    pub style: Style,
    pub name: String,
    pub estimate: Estimate,
    /// It is written above the bar.
    pub text: String,
}

/// The first bar is at the top.
pub fn intervals(title: &str, label: &str, bars: &[Bar]) -> String {
    let x = Axis::linear(
        label,
        bars.iter()
            .flat_map(|bar| with_interval(bar.estimate))
            .chain([0.0]),
    );
    let names = Vec::from_iter(bars.iter().rev().map(|bar| bar.name.clone()));
    let y = Axis::words("", &names, 170.0, usize::MAX);
    let chart = Chart::new(title, x, y, Some(42.0 * bars.len() as f64 + 14.0));
    let body = html! {
        polyline points=(chart.points([(0.0, -OFF_AXIS), (0.0, OFF_AXIS)])) stroke=(INK) {}
        @for (row, bar) in bars.iter().rev().enumerate() { (interval(&chart, bar, row as f64)) }
    };
    chart.svg(&body, Legend::none())
}

fn interval(chart: &Chart, bar: &Bar, row: f64) -> Markup {
    let Estimate { value, low, high } = bar.estimate;
    let (x, y) = chart.at(if value.is_finite() { value } else { 0.0 }, row);
    // The text stays within the axes.
    let (left, _) = chart.at(-OFF_AXIS, 0.0);
    let (right, _) = chart.at(OFF_AXIS, 0.0);
    let half_text = width_of(&bar.text) / 2.0 + 2.0;
    let text_x = short(x.min(right - half_text).max(left + half_text));
    html! {
        polyline points=(chart.points([(low, row), (high, row)])) stroke=(bar.style.colour())
            stroke-width="2.5" {}
        @if value.is_finite() { (bar.style.mark(x, y)) }
        text x=(text_x) y=(y - 8.0) text-anchor="middle" font-size="12" { (bar.text) }
    }
}

/// How far one assumption moves a value: its name, and the value under each of its settings.
pub struct Swing {
    pub name: String,
    pub settings: Vec<(String, f64)>,
}

/// A bar for each swing, from the value `as_given` to its furthest settings, which are named. The
/// first is at the top, and the band is the interval as given.
pub fn tornado(title: &str, label: &str, as_given: Estimate, swings: &[Swing]) -> String {
    let values = swings
        .iter()
        .flat_map(|swing| &swing.settings)
        .map(|setting| setting.1);
    let x = Axis::linear(label, values.chain(with_interval(as_given)).chain([0.0]));
    let names = Vec::from_iter(swings.iter().rev().map(|swing| swing.name.clone()));
    let y = Axis::words("", &names, 170.0, usize::MAX);
    let chart = Chart::new(title, x, y, Some(36.0 * swings.len() as f64 + 14.0));
    let upright = |x: f64| chart.points([(x, -OFF_AXIS), (x, OFF_AXIS)]);
    let Estimate { value, low, high } = as_given;
    let body = html! {
        @if as_given.half_width().is_finite() {
            @let corners = [(low, -OFF_AXIS), (low, OFF_AXIS), (high, OFF_AXIS), (high, -OFF_AXIS)];
            polygon points=(chart.points(corners)) fill="#777777" fill-opacity="0.15" {}
        }
        polyline points=(upright(0.0)) stroke=(INK) {}
        polyline points=(upright(value)) stroke="#777777" stroke-dasharray="3 4" {}
        @for (row, swing) in swings.iter().rev().enumerate() { (swing_bars(&chart, swing, value, row as f64)) }
    };
    chart.svg(&body, Legend::none())
}

fn swing_bars(chart: &Chart, swing: &Swing, centre: f64, row: f64) -> Markup {
    let (left, y) = chart.at(-OFF_AXIS, row);
    let (right, _) = chart.at(OFF_AXIS, row);
    let (middle, _) = chart.at(centre, row);
    // Each side's text stays on its side of the middle, so that the two never meet.
    let side = |sign: f64, style: Style| {
        let beyond = swing
            .settings
            .iter()
            .filter(|(_, value)| sign * (value - centre) > 0.0);
        let (name, value) = beyond.max_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)))?;
        let (end, _) = chart.at(*value, row);
        let edge = if sign > 0.0 { right } else { left };
        let text = fitted(name, ((edge - middle).abs() - 4.0).max(60.0));
        let half = width_of(&text) / 2.0 + 3.0;
        let text_x = (middle + sign * ((end - middle).abs() - half).max(half))
            .clamp(left + half, right - half);
        Some(html! {
            rect x=(short(end.min(middle))) y=(short(y - 2.0)) width=(short((end - middle).abs())) height="12" fill=(style.colour()) {}
            text x=(short(text_x)) y=(short(y - 6.0)) text-anchor="middle" font-size="11" { (text) }
        })
    };
    html! {
        @for bar in [side(-1.0, Style(2)), side(1.0, Style(1))].into_iter().flatten() { (bar) }
        @for (name, value) in &swing.settings {
            circle cx=(chart.at(*value, row).0) cy=(short(y + 4.0)) r="2.5" fill=(INK) { title { (name) ": " (number(*value)) } }
        }
    }
}

/// An axis of a heat map.
pub struct WordAxis {
    pub label: String,
    pub words: Vec<String>,
}

/// `values` are given column by column, each from the bottom.
pub fn heat_map(
    title: &str,
    label: &str,
    across: &WordAxis,
    up: &WordAxis,
    values: &[Estimate],
) -> String {
    let columns = across.words.len();
    let rows = up.words.len();
    let room = 440.0 / columns.min(MOST_COLUMN_LABELS) as f64;
    let x = Axis::words(&across.label, &across.words, room, MOST_COLUMN_LABELS);
    let y = Axis::words(&up.label, &up.words, 110.0, MOST_ROW_LABELS);
    let chart = Chart::new(title, x, y, Some((45.0 * rows as f64).clamp(150.0, HEIGHT)));
    let (low, high) = extent(values.iter().map(|estimate| estimate.value)).unwrap_or((0.0, 0.0));
    let size = (chart.width / columns as f64, chart.height / rows as f64);
    let body = html! {
        @for (index, &estimate) in values.iter().enumerate() {
            @let centre = chart.at((index / rows) as f64, (index % rows) as f64);
            (tile(centre, size, estimate, (estimate.value - low) / (high - low)))
        }
    };
    chart.svg(&body, Legend::of_shades(label, &number(low), &number(high)))
}

/// One value of a heat map, which lies at `share` of the range of all. Its text has the interval
/// where there is room.
fn tile((x, y): (f64, f64), (width, height): (f64, f64), estimate: Estimate, share: f64) -> Markup {
    let is_found = estimate.value.is_finite();
    let fill = if is_found {
        shade(share)
    } else {
        "white".to_owned()
    };
    let full_text = measured(estimate, false);
    let text = if width_of(&full_text) < width || !is_found {
        full_text.clone()
    } else {
        number(estimate.value)
    };
    let ink = if share < 0.5 { "white" } else { "black" };
    html! {
        // Tiles overlap a little, so that no seams show.
        rect x=(short(x - width / 2.0)) y=(short(y - height / 2.0)) width=(short(width + 0.2))
            height=(short(height + 0.2)) fill=(fill) { title { (full_text) } }
        @if height >= LEAST_TEXT_HEIGHT && fitted(&text, width + 6.0) == text {
            text x=(x) y=(y + 4.0) text-anchor="middle" font-size="12" fill=(ink) { (text) }
        }
    }
}

/// A UE on a map.
pub struct Dot {
    pub position_m: [f64; 2],
    pub value: f64,
}

/// Sites as triangles, and UEs as dots shaded by their value. Positions are [x, y].
pub fn map(title: &str, label: &str, sites_m: &[[f64; 2]], ues: &[Dot]) -> String {
    let span = |dimension: usize| {
        let positions = sites_m.iter().chain(ues.iter().map(|ue| &ue.position_m));
        extent(positions.map(|position| position[dimension])).unwrap_or((0.0, 0.0))
    };
    // Both axes get the same length, so that distances are true.
    let half_spans_m = [span(0), span(1)].map(|(low, high)| (high - low) / 2.0);
    let reach_m = 1.06 * half_spans_m.into_iter().fold(10.0, f64::max);
    let axis = |label: &str, (low, high): (f64, f64)| {
        let middle = (low + high) / 2.0;
        Axis::exact(label, middle - reach_m, middle + reach_m)
    };
    let chart = Chart::new(title, axis("x, m", span(0)), axis("y, m", span(1)), None);
    let (low, high) = extent(ues.iter().map(|ue| ue.value)).unwrap_or((0.0, 0.0));
    let body = html! {
        @for ue in ues {
            @let (x, y) = chart.at(ue.position_m[0], ue.position_m[1]);
            @let fill = shade((ue.value - low) / (high - low));
            circle cx=(x) cy=(y) r="3.2" fill=(fill) stroke=(INK) stroke-width="0.4" {}
        }
        @for (x, y) in sites_m.iter().map(|&[x, y]| chart.at(x, y)) {
            path d={ "M" (x) " " (y) "m0-8l7 13h-14z" } fill="#d55e00" stroke="white" {}
        }
    };
    chart.svg(&body, Legend::of_shades(label, &number(low), &number(high)))
}
