//! Axes, legends and the frame of a figure, as SVG that also stands alone.
//!
//! Lengths are in SVG pixels.

use maud::{Markup, html};

pub const WIDTH: f64 = 560.0;
pub const INK: &str = "#222222";
/// Okabe and Ito's colours, without the yellow that is lost on white. Dashes and shapes repeat them
/// for print.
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
/// A linear axis has the finest round step that covers its values in so many steps.
const MOST_STEPS: f64 = 7.0;
/// Differences below this share of a value or a step are rounding errors.
const ROUNDING: f64 = 1e-9;
const MOST_DECADES: i32 = 12;
const TITLE_WIDTH: f64 = WIDTH - 60.0;
const LEGEND_LINE_HEIGHT: f64 = 19.0;

/// A coordinate rounded to a tenth of a pixel, which keeps the file small.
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
        html! {
            polyline points=(points) fill="none" stroke=(self.colour()) stroke-width="1.7"
                stroke-dasharray=(DASHES[self.0 % DASHES.len()]) {}
        }
    }

    pub fn mark(self, x: f64, y: f64) -> Markup {
        let shape = SHAPES[self.0 % SHAPES.len()];
        html! { path d={ "M" (short(x)) " " (short(y)) (shape) } fill=(self.colour()) {} }
    }
}

/// From dark blue to yellow, with a lightness that rises evenly, for a share from 0 to 1.
pub fn shade(share: f64) -> String {
    const STOPS: [[f64; 3]; 3] = [
        [0.0, 40.0, 95.0],
        [125.0, 125.0, 125.0],
        [250.0, 228.0, 70.0],
    ];
    let share = if share.is_finite() {
        share.clamp(0.0, 1.0)
    } else {
        0.5
    };
    let position = 2.0 * share;
    let stop = usize::from(position > 1.0);
    let part = position - stop as f64;
    let [red, green, blue] = [0, 1, 2].map(|primary| {
        let from = STOPS[stop][primary];
        let to = STOPS[stop + 1][primary];
        (from + (to - from) * part) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// The least and the greatest of the finite values.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| (value, value))
        .reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

#[derive(Clone, Debug)]
struct Tick {
    at: f64,
    text: String,
}

/// On a logarithmic axis, the ends and the ticks are at logarithms.
#[derive(Clone, Debug)]
pub struct Axis {
    label: String,
    is_log: bool,
    start: f64,
    end: f64,
    ticks: Vec<Tick>,
}

/// The step of a linear axis: 1, 2 or 5 times a power of ten.
fn round_step(span: f64) -> f64 {
    let power_of_ten = 10_f64.powf((span / MOST_STEPS).log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * power_of_ten)
        .find(|step| span <= MOST_STEPS * step)
        .unwrap_or(10.0 * power_of_ten)
}

/// A power of ten, written out unless that takes many zeros.
fn decade_name(power: i32) -> String {
    if (-3..=4).contains(&power) {
        return 10_f64.powi(power).to_string();
    }
    let raised = |sign_or_digit: char| {
        sign_or_digit
            .to_digit(10)
            .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
            .unwrap_or('⁻')
    };
    format!(
        "10{}",
        String::from_iter(power.to_string().chars().map(raised))
    )
}

impl Axis {
    /// Wide enough for `values`, between round numbers.
    pub fn linear(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extent(values).unwrap_or((0.0, 1.0));
        // Values that are all the same still need an axis of some length.
        let pad = if most - least > ROUNDING * most.abs() {
            0.0
        } else if most == 0.0 {
            1.0
        } else {
            0.1 * most.abs()
        };
        let low = least - pad;
        let high = most + pad;
        let step = round_step(high - low);
        let first = (low / step + ROUNDING).floor();
        let last = (high / step - ROUNDING).ceil();
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let tick = |nth: u32| {
            // Adding zero turns -0 into 0.
            let at = (first + f64::from(nth)) * step + 0.0;
            Tick {
                at,
                text: format!("{at:.decimals$}").replace('-', "−"),
            }
        };
        Self {
            label: label.to_owned(),
            is_log: false,
            start: first * step,
            end: last * step,
            ticks: (0..=((last - first) as u32).min(12)).map(tick).collect(),
        }
    }

    /// From `start` to `end` and no further.
    pub fn exact(label: &str, start: f64, end: f64) -> Self {
        let mut axis = Self {
            start,
            end,
            ..Self::linear(label, [start, end])
        };
        axis.ticks.retain(|tick| (start..=end).contains(&tick.at));
        axis
    }

    /// Whole decades.
    pub fn log(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values.into_iter().map(f64::log10)).unwrap_or((-1.0, 0.0));
        let last = high.ceil() as i32;
        let first = (low.floor() as i32).clamp(last - MOST_DECADES, last - 1);
        let tick = |power: i32| Tick {
            at: power.into(),
            text: decade_name(power),
        };
        Self {
            label: label.to_owned(),
            is_log: true,
            start: first.into(),
            end: last.into(),
            ticks: (first..=last).map(tick).collect(),
        }
    }

    /// Words at 0, 1, 2 and so on, each with `room` for its text; at most `most` are written.
    pub fn words(label: &str, words: &[String], room: f64, most: usize) -> Self {
        let ticks = words
            .iter()
            .enumerate()
            .step_by(words.len().div_ceil(most).max(1))
            .map(|(at, word)| Tick {
                at: at as f64,
                text: fitted(word, room),
            });
        Self {
            label: label.to_owned(),
            is_log: false,
            start: -0.5,
            end: words.len() as f64 - 0.5,
            ticks: ticks.collect(),
        }
    }

    /// How far along the axis a value lies, from 0 to 1. What lies off it is drawn at its end.
    fn share(&self, value: f64) -> f64 {
        let value = if self.is_log {
            value.max(1e-300).log10()
        } else {
            value
        };
        ((value - self.start) / (self.end - self.start)).clamp(0.0, 1.0)
    }

    fn tick_shares(&self) -> impl Iterator<Item = (f64, &str)> {
        self.ticks.iter().map(|tick| {
            let share = (tick.at - self.start) / (self.end - self.start);
            (share, tick.text.as_str())
        })
    }
}

/// What stands below a chart.
pub struct Legend {
    markup: Markup,
    height: f64,
}

impl Legend {
    pub fn none() -> Self {
        Self {
            markup: html! {},
            height: 0.0,
        }
    }

    /// Each series' line, mark and name, in as many lines as they need.
    pub fn of_series<'a>(series: impl Iterator<Item = (Style, &'a str)>) -> Self {
        // As if a line before the first were full.
        let mut right = WIDTH;
        let mut y = -LEGEND_LINE_HEIGHT;
        let mut entries = Vec::new();
        for (style, name) in series {
            let name = fitted(name, WIDTH - 80.0);
            let width = width_of(&name) + 50.0;
            if right + width > WIDTH {
                right = 20.0;
                y += LEGEND_LINE_HEIGHT;
            }
            right += width;
            let left = short(right - width);
            entries.push(html! {
                (style.line(&format!("{left},{y} {},{y}", left + 30.0)))
                (style.mark(left + 15.0, y))
                text x=(left + 35.0) y=(y + 4.0) { (name) }
            });
        }
        Self {
            markup: html! { @for entry in entries { (entry) } },
            height: y + LEGEND_LINE_HEIGHT,
        }
    }

    /// The scale of [`shade`], with the values at its ends.
    pub fn of_shades(label: &str, low: &str, high: &str) -> Self {
        let left = WIDTH / 2.0 - 100.0;
        let markup = html! {
            @for step in (0..20).map(f64::from) {
                rect x=(left + 10.0 * step) y="-6" width="10.3" height="12"
                    fill=(shade(step / 19.0)) {}
            }
            text x=(left - 6.0) y="4" text-anchor="end" { (low) }
            text x=(left + 206.0) y="4" { (high) }
            text x=(WIDTH / 2.0) y="22" text-anchor="middle" { (label) }
        };
        Self {
            markup,
            height: 38.0,
        }
    }
}

/// A title and two axes. The lengths are those of the area within the axes.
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
        .map(|word| fitted(word, TITLE_WIDTH))
    {
        match lines
            .last_mut()
            .filter(|line| width_of(line) + width_of(&word) < TITLE_WIDTH)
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
            .map(|tick| width_of(&tick.text))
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

    /// The pixel of a pair of values.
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
            .filter(|(x, y)| (x + y).is_finite())
            .map(|(x, y)| self.at(x, y));
        known.map(|(x, y)| format!("{x},{y} ")).collect()
    }

    pub fn svg(&self, body: &Markup, legend: Legend) -> String {
        let left = short(self.left);
        let top = self.top;
        let right = short(self.left + self.width);
        let bottom = short(self.top + self.height);
        let height = short(bottom + 48.0 + legend.height);
        let middle = short(top + self.height / 2.0);
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={ "0 0 " (WIDTH) " " (height) }
                width=(WIDTH) height=(height) role="img" font-family="sans-serif" font-size="13"
                fill=(INK) {
                title { (self.title) }
                rect width="100%" height="100%" fill="white" {}
                @for (row, line) in (1..).zip(wrapped(&self.title)) {
                    text x="8" y=(3 + 17 * row) font-weight="bold" { (line) }
                }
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
                path d={ "M" (left) " " (top) "H" (right) "V" (bottom) "H" (left) "z" }
                    fill="none" stroke=(INK) {}
                text x=(short((left + right) / 2.0)) y=(bottom + 36.0) text-anchor="middle" {
                    (fitted(&self.x.label, self.width))
                }
                text transform={ "translate(17 " (middle) ") rotate(-90)" } text-anchor="middle" {
                    (fitted(&self.y.label, self.height + 60.0))
                }
                g transform={ "translate(0 " (bottom + 57.0) ")" } { (legend.markup) }
            }
        };
        svg.into_string()
    }
}
