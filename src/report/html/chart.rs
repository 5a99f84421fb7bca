//! Axes, legends and the frame of a figure, as SVG that also stands alone.

use maud::{Markup, html};

pub const WIDTH: f64 = 560.0;
pub const INK: &str = "#222222";
/// Okabe and Ito's colours, without the yellow that is lost on white. Dashes and shapes repeat them for print.
const COLOURS: [&str; 7] = [
    "#222222", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
];
const DASHES: [&str; 4] = ["none", "7 3", "2 2.5", "8 3 2 3"];
const SHAPES: [&str; 5] = [
    "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "m-3-3h6v6h-6z",
    "m0-4l3.8 7h-7.6z",
    "m0-4l4 4-4 4-4-4z",
    "m0 4l3.8-7h-7.6z",
];
/// The mean width of a character.
const LETTER: f64 = 7.2;

/// A coordinate, short in print.
pub fn short(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// `text` cut to about `width`.
pub fn fitted(text: &str, width: f64) -> String {
    let most = (width / LETTER) as usize;
    if text.chars().count() > most {
        text.chars()
            .take(most.saturating_sub(1))
            .chain(['…'])
            .collect()
    } else {
        text.to_owned()
    }
}

pub fn width_of(text: &str) -> f64 {
    unicode_width::UnicodeWidthStr::width(text) as f64 * LETTER
}

/// How a series is told from the others.
#[derive(Clone, Copy, Debug)]
pub struct Style(pub usize);

impl Style {
    pub fn colour(self) -> &'static str {
        COLOURS[self.0 % COLOURS.len()]
    }

    pub fn line(self, points: &str) -> Markup {
        html! { polyline points=(points) fill="none" stroke=(self.colour()) stroke-width="1.7" stroke-dasharray=(DASHES[self.0 % DASHES.len()]) {} }
    }

    pub fn mark(self, x: f64, y: f64) -> Markup {
        html! { path d={ "M" (short(x)) " " (short(y)) (SHAPES[self.0 % SHAPES.len()]) } fill=(self.colour()) {} }
    }
}

/// From dark blue to yellow, with a lightness that rises evenly, for a share from 0 to 1.
pub fn shade(share: f64) -> String {
    const STOPS: [[f64; 3]; 3] = [
        [0.0, 40.0, 95.0],
        [125.0, 125.0, 125.0],
        [250.0, 228.0, 70.0],
    ];
    let at = 2.0
        * if share.is_finite() {
            share.clamp(0.0, 1.0)
        } else {
            0.5
        };
    let (from, to, part) = (
        STOPS[usize::from(at > 1.0)],
        STOPS[usize::from(at > 1.0) + 1],
        if at > 1.0 { at - 1.0 } else { at },
    );
    (0..3).fold("#".to_owned(), |text, at| {
        format!(
            "{text}{:02x}",
            (from[at] + (to[at] - from[at]) * part) as u8
        )
    })
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub label: String,
    log: bool,
    /// As logarithms on a logarithmic axis.
    span: (f64, f64),
    ticks: Vec<(f64, String)>,
}

pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| (value, value))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

impl Axis {
    /// Wide enough for `values`, between round numbers.
    pub fn linear(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values).unwrap_or((0.0, 1.0));
        let pad = if high - low > 1e-9 * high.abs() {
            0.0
        } else if high == 0.0 {
            1.0
        } else {
            0.1 * high.abs()
        };
        let (low, high) = (low - pad, high + pad);
        let unit = 10_f64.powf(((high - low) / 7.0).log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|factor| factor * unit)
            .find(|step| high - low <= 7.0 * step)
            .unwrap_or(10.0 * unit);
        let (first, last, decimals) = (
            (low / step + 1e-9).floor(),
            (high / step - 1e-9).ceil(),
            (-step.log10().floor()).max(0.0) as usize,
        );
        let ticks = (0..=((last - first) as u32).min(12))
            .map(|n| (first + f64::from(n)) * step + 0.0)
            .map(|at| (at, format!("{at:.decimals$}").replace('-', "−")));
        Self {
            label: label.to_owned(),
            log: false,
            span: (first * step, last * step),
            ticks: ticks.collect(),
        }
    }

    /// From `low` to `high` and no further.
    pub fn exact(label: &str, low: f64, high: f64) -> Self {
        let mut axis = Self {
            span: (low, high),
            ..Self::linear(label, [low, high])
        };
        axis.ticks.retain(|tick| (low..=high).contains(&tick.0));
        axis
    }

    /// Whole decades.
    pub fn log(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values.into_iter().map(f64::log10)).unwrap_or((-1.0, 0.0));
        let (last, raised) = (high.ceil() as i32, |digit: char| {
            "⁰¹²³⁴⁵⁶⁷⁸⁹"
                .chars()
                .nth(digit.to_digit(10).unwrap_or(10) as usize)
                .unwrap_or('⁻')
        });
        let first = (low.floor() as i32).clamp(last - 12, last - 1);
        let name = |power: i32| {
            if (-3..=4).contains(&power) {
                10_f64.powi(power).to_string()
            } else {
                format!(
                    "10{}",
                    String::from_iter(power.to_string().chars().map(raised))
                )
            }
        };
        Self {
            label: label.to_owned(),
            log: true,
            span: (first.into(), last.into()),
            ticks: (first..=last)
                .map(|power| (power.into(), name(power)))
                .collect(),
        }
    }

    /// Words at 0, 1, 2 and so on, each with `room` for its text; at most `most` of them are written.
    pub fn words(label: &str, words: &[String], room: f64, most: usize) -> Self {
        let ticks = words
            .iter()
            .enumerate()
            .step_by(words.len().div_ceil(most).max(1))
            .map(|(at, word)| (at as f64, fitted(word, room)));
        Self {
            label: label.to_owned(),
            log: false,
            span: (-0.5, words.len() as f64 - 0.5),
            ticks: ticks.collect(),
        }
    }

    /// What lies off the axis is drawn at its end.
    fn share(&self, value: f64) -> f64 {
        let value = if self.log {
            value.max(1e-300).log10()
        } else {
            value
        };
        ((value - self.span.0) / (self.span.1 - self.span.0)).clamp(0.0, 1.0)
    }

    fn tick_shares(&self) -> impl Iterator<Item = (f64, &str)> {
        self.ticks.iter().map(|(at, text)| {
            (
                (at - self.span.0) / (self.span.1 - self.span.0),
                text.as_str(),
            )
        })
    }
}

pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    left: f64,
    top: f64,
    pub width: f64,
    pub height: f64,
}

/// A title's lines.
fn wrapped(title: &str) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in title
        .replace(" = ", "\u{a0}=\u{a0}")
        .split(' ')
        .map(|word| fitted(word, WIDTH - 60.0))
    {
        match lines
            .last_mut()
            .filter(|line| width_of(line) + width_of(&word) < WIDTH - 60.0)
        {
            Some(line) => *line += &format!("{word} "),
            None => lines.push(format!("{word} ")),
        }
    }
    lines
}

impl Chart {
    /// `height` is that of the area within the axes; `None` makes it square.
    pub fn new(title: &str, x: Axis, y: Axis, height: Option<f64>) -> Self {
        let left = y
            .ticks
            .iter()
            .map(|tick| width_of(&tick.1))
            .fold(20.0, f64::max)
            + if y.label.is_empty() { 14.0 } else { 34.0 };
        let width = WIDTH - left - 24.0;
        Self {
            title: title.to_owned(),
            x,
            y,
            left,
            top: 16.0 + 17.0 * wrapped(title).len() as f64,
            width,
            height: height.unwrap_or(width),
        }
    }

    pub fn at(&self, x: f64, y: f64) -> (f64, f64) {
        (
            short(self.left + self.width * self.x.share(x)),
            short(self.top + self.height * (1.0 - self.y.share(y))),
        )
    }

    /// For a polyline or polygon. What is unknown is left out.
    pub fn points(&self, points: impl IntoIterator<Item = (f64, f64)>) -> String {
        let known = points
            .into_iter()
            .filter(|point| (point.0 + point.1).is_finite())
            .map(|(x, y)| self.at(x, y));
        known.map(|(x, y)| format!("{x},{y} ")).collect()
    }

    /// A key to the series, and its height.
    pub fn legend(&self, names: &[(Style, String)]) -> (Markup, f64) {
        let (mut x, mut y) = (WIDTH, -19.0);
        let entry = |(style, name): &(Style, String)| {
            let name = fitted(name, WIDTH - 80.0);
            let width = width_of(&name) + 50.0;
            (x, y) = if x + width > WIDTH {
                (20.0 + width, y + 19.0)
            } else {
                (x + width, y)
            };
            let left = short(x - width);
            html! { (style.line(&format!("{left},{y} {},{y}", left + 30.0))) (style.mark(left + 15.0, y)) text x=(left + 35.0) y=(y + 4.0) { (name) } }
        };
        let entries = Vec::from_iter(names.iter().map(entry));
        (html! { @for entry in entries { (entry) } }, y + 19.0)
    }

    /// A key to [`shade`], and its height.
    pub fn scale(&self, label: &str, [low, high]: [String; 2]) -> (Markup, f64) {
        let left = WIDTH / 2.0 - 100.0;
        let markup = html! {
            @for step in 0..20 { rect x=(left + 10.0 * f64::from(step)) y="-6" width="10.3" height="12" fill=(shade(f64::from(step) / 19.0)) {} }
            text x=(left - 6.0) y="4" text-anchor="end" { (low) }
            text x=(left + 206.0) y="4" { (high) }
            text x=(WIDTH / 2.0) y="22" text-anchor="middle" { (label) }
        };
        (markup, 38.0)
    }

    pub fn svg(&self, body: &Markup, (key, key_height): (Markup, f64)) -> String {
        let (left, top, right, bottom) = (
            short(self.left),
            self.top,
            short(self.left + self.width),
            short(self.top + self.height),
        );
        let (height, middle) = (
            short(bottom + 48.0 + key_height),
            short(top + self.height / 2.0),
        );
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (WIDTH) " " (height) } width=(WIDTH) height=(height) role="img" font-family="sans-serif" font-size="13" fill=(INK) {
                title { (self.title) }
                rect width="100%" height="100%" fill="white" {}
                @for (row, line) in (1..).zip(wrapped(&self.title)) { text x="8" y=(3 + 17 * row) font-weight="bold" { (line) } }
                @for (share, name) in self.x.tick_shares() {
                    @let x = short(self.left + self.width * share);
                    path d={ "M" (x) " " (top) "V" (bottom) } stroke="#e2e2e2" {}
                    text x=(x) y=(bottom + 17.0) text-anchor="middle" { (name) }
                }
                @for (share, name) in self.y.tick_shares() {
                    @let y = short(bottom - self.height * share);
                    path d={ "M" (left) " " (y) "H" (right) } stroke="#e2e2e2" {}
                    text x=(left - 6.0) y=(y + 4.0) text-anchor="end" { (name) }
                }
                (body)
                path d={ "M" (left) " " (top) "H" (right) "V" (bottom) "H" (left) "z" } fill="none" stroke=(INK) {}
                text x=(short((left + right) / 2.0)) y=(bottom + 36.0) text-anchor="middle" { (fitted(&self.x.label, self.width)) }
                text transform={ "translate(17 " (middle) ") rotate(-90)" } text-anchor="middle" { (fitted(&self.y.label, self.height + 60.0)) }
                g transform={ "translate(0 " (bottom + 57.0) ")" } { (key) }
            }
        };
        svg.into_string()
    }
}
