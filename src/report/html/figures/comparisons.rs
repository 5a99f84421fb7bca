//! The figures that compare variants by one number: side by side, and over the sweep.

use super::{Drawn, MOST_SERIES, MOST_VARIANTS, Source, subject_of};
use crate::metrics::Metric;
use crate::report::html::chart::{Axis, Style, extent};
use crate::report::html::plots::{
    self, Bar, CurvePoint, Layout, MOST_COLUMN_LABELS, Series, WordAxis,
};
use crate::report::numbers::{decibels, measured, target_name};
use crate::report::words;
use crate::results::{Coordinate, SweepAxis};
use crate::stats::interval::Estimate;
use crate::study::analysis::deciding::deciding_objective;

/// A figure that is drawn for each target is drawn for at most so many.
const MOST_TARGETS: usize = 3;
/// A swept key gets a logarithmic axis if its values span at least this ratio, and are few enough
/// to have been picked on such a scale.
const LOG_AXIS_RATIO: f64 = 30.0;
const LOG_AXIS_MOST_VALUES: usize = 11;
/// The width that the labels of a sweep over words share, in pixels.
const WORDS_WIDTH: f64 = 460.0;

/// The number by which the variants of a channel are compared.
struct Headline {
    channel: usize,
    metric: Metric,
    target: Option<f64>,
    snr_db: Option<f64>,
}

impl Headline {
    fn axis_label(&self) -> String {
        self.metric.unit().heading(self.metric.info().phrase)
    }
}

impl Source<'_> {
    /// For each channel the gain at each target or, without targets, its main metric.
    fn headlines(&self) -> Vec<Headline> {
        let at_target = if self.results.variants.len() > 1 {
            Metric::Gain
        } else {
            Metric::RequiredSnr
        };
        let mut headlines = Vec::new();
        for (channel, info) in self.results.channels.iter().enumerate() {
            for &target in info.targets.iter().take(MOST_TARGETS) {
                headlines.push(Headline {
                    channel,
                    metric: at_target,
                    target: Some(target),
                    snr_db: None,
                });
            }
            if info.targets.is_empty() {
                let objective = deciding_objective(self.scenario, self.results, channel);
                headlines.push(Headline {
                    channel,
                    metric: objective.metric,
                    target: None,
                    snr_db: objective.snr_db,
                });
            }
        }
        headlines
    }

    /// In the metric's shown unit. `None` if the variant has no such row.
    fn value(&self, headline: &Headline, point: usize, variant: usize) -> Option<Estimate> {
        let entries = self.results.cells_of(point, headline.channel, variant);
        let entry = entries.iter().find(|entry| {
            entry.metric == headline.metric
                && entry.group.is_none()
                && entry.target == headline.target
                && entry.snr_db == headline.snr_db
        })?;
        Some(entry.estimate.scaled(headline.metric.unit().display_scale))
    }

    fn headline_title(&self, headline: &Headline, labels: Vec<String>) -> String {
        let mut subject = subject_of(headline.metric);
        if let Some(target) = headline.target {
            let target_metric = &self.results.channels[headline.channel].metric;
            subject += &format!(" at {}", target_name(target_metric, target));
        } else if let Some(snr_db) = headline.snr_db {
            subject += &format!(" at an SNR of {snr_db} dB");
        }
        self.title(&subject, headline.channel, labels)
    }

    /// The variants side by side, unless a sweep has them.
    pub fn by_variant(&self) -> Vec<Drawn> {
        self.headlines()
            .iter()
            .filter(|_| self.scenario.cases.len() == 1)
            .filter_map(|headline| self.bars(headline))
            .collect()
    }

    fn bars(&self, headline: &Headline) -> Option<Drawn> {
        let bar = |variant: usize| {
            let estimate = self.value(headline, 0, variant)?;
            let text = match headline.target {
                Some(_) => decibels(estimate, headline.metric == Metric::Gain),
                None => measured(estimate, false),
            };
            Some(Bar {
                style: Style(variant),
                name: self.results.variants[variant].marked_name(),
                estimate,
                text,
            })
        };
        let bars = Vec::from_iter((0..self.results.variants.len()).filter_map(bar));
        let title = self.headline_title(headline, self.sweep_labels(0));
        (bars.len() > 1).then(|| Drawn {
            kind: "variants",
            svg: plots::intervals(&title, &headline.axis_label(), &bars),
        })
    }

    /// Curves along each swept key, with one for each value of another, and heat maps over the first
    /// two. Any further keys have their first values.
    pub fn sweeps(&self) -> Vec<Drawn> {
        let sweep = &self.results.sweep;
        let keys = Vec::from_iter((0..sweep.len()).filter(|&key| sweep[key].values.len() > 1));
        let mut figures = Vec::new();
        for headline in self.headlines() {
            for &key in &keys {
                match keys.iter().find(|&&other| other != key) {
                    None => figures.extend(self.along(&headline, key)),
                    Some(&other) => figures.extend(self.overlaid(&headline, key, other)),
                }
            }
            if let [across, up, ..] = keys[..] {
                let maps = (0..self.results.variants.len())
                    .filter_map(|variant| self.heat_map(&headline, across, up, variant));
                figures.extend(maps.take(MOST_VARIANTS));
            }
        }
        figures
    }

    /// The sweep points from one value of a key to its next.
    fn stride(&self, key: usize) -> usize {
        SweepAxis::points(&self.results.sweep[key + 1..])
    }

    fn labels_without(&self, keys: &[usize]) -> Vec<String> {
        self.sweep_labels(0)
            .into_iter()
            .enumerate()
            .filter(|(key, _)| !keys.contains(key))
            .map(|(_, label)| label)
            .collect()
    }

    /// A variant's values along a key, from the sweep point `first` on.
    fn points_along(
        &self,
        headline: &Headline,
        key: usize,
        first: usize,
        variant: usize,
    ) -> Vec<CurvePoint> {
        let axis = &self.results.sweep[key];
        let numbers = numbers(axis);
        let point = |step: usize| {
            Some(CurvePoint {
                place: numbers
                    .as_ref()
                    .map_or(step as f64, |numbers| numbers[step]),
                estimate: self.value(headline, first + step * self.stride(key), variant)?,
            })
        };
        let mut points = Vec::from_iter((0..axis.values.len()).filter_map(point));
        points.sort_by(|a, b| a.place.total_cmp(&b.place));
        points
    }

    /// A curve for each variant.
    fn along(&self, headline: &Headline, key: usize) -> Option<Drawn> {
        let all = self.series(|variant| self.points_along(headline, key, 0, variant));
        self.sweep_figure(headline, key, &all, self.labels_without(&[key]))
    }

    /// For each variant, a curve for each of some values of the `other` key.
    fn overlaid(&self, headline: &Headline, key: usize, other: usize) -> Vec<Drawn> {
        let axis = &self.results.sweep[other];
        let steps = (0..axis.values.len()).step_by(axis.values.len().div_ceil(MOST_SERIES));
        let figure = |variant: usize| {
            let series = |(nth, step): (usize, usize)| Series {
                style: Style(nth),
                name: words::setting(&axis.key, &axis.values[step].to_string()),
                points: self.points_along(headline, key, step * self.stride(other), variant),
            };
            let mut labels = vec![self.results.variants[variant].marked_name()];
            labels.extend(self.labels_without(&[key, other]));
            self.sweep_figure(
                headline,
                key,
                &Vec::from_iter(steps.clone().enumerate().map(series)),
                labels,
            )
        };
        (0..self.results.variants.len())
            .filter_map(figure)
            .take(MOST_VARIANTS)
            .collect()
    }

    fn sweep_figure(
        &self,
        headline: &Headline,
        key: usize,
        all: &[Series],
        labels: Vec<String>,
    ) -> Option<Drawn> {
        if !Series::make_curves(all) {
            return None;
        }
        let axis = &self.results.sweep[key];
        let x = if numbers(axis).is_some() {
            numeric_axis(axis, all)
        } else {
            let room = WORDS_WIDTH / axis.values.len().min(MOST_COLUMN_LABELS) as f64;
            Axis::words(
                &words::key_label(&axis.key),
                &value_words(axis),
                room,
                MOST_COLUMN_LABELS,
            )
        };
        let no_gain = (headline.metric == Metric::Gain).then_some(0.0);
        let y = Axis::linear(&headline.axis_label(), Series::bounds(all).chain(no_gain));
        let title = self.headline_title(headline, labels);
        Some(Drawn {
            kind: "sweep",
            svg: plots::curves(&title, x, y, all, Layout::default()),
        })
    }

    fn heat_map(
        &self,
        headline: &Headline,
        across: usize,
        up: usize,
        variant: usize,
    ) -> Option<Drawn> {
        let word_axis = |key: usize| WordAxis {
            label: words::key_label(&self.results.sweep[key].key),
            words: value_words(&self.results.sweep[key]),
        };
        let columns = word_axis(across);
        let rows = word_axis(up);
        let mut values = Vec::new();
        for column in 0..columns.words.len() {
            for row in 0..rows.words.len() {
                let point = column * self.stride(across) + row * self.stride(up);
                values.push(self.value(headline, point, variant)?);
            }
        }
        let mut labels = vec![self.results.variants[variant].marked_name()];
        labels.extend(self.labels_without(&[across, up]));
        let title = self.headline_title(headline, labels);
        Some(Drawn {
            kind: "heat-map",
            svg: plots::heat_map(&title, &headline.axis_label(), &columns, &rows, &values),
        })
    }
}

fn numeric_axis(axis: &SweepAxis, all: &[Series]) -> Axis {
    let label = words::key_label(&axis.key);
    let is_short = axis.values.len() <= LOG_AXIS_MOST_VALUES;
    match extent(Series::places(all)) {
        Some((low, high)) if is_short && low > 0.0 && high >= LOG_AXIS_RATIO * low => {
            Axis::log(&label, [low, high])
        }
        _ => Axis::linear(&label, Series::places(all)),
    }
}

/// `None` unless all the values are numbers.
fn numbers(axis: &SweepAxis) -> Option<Vec<f64>> {
    let number = |value: &Coordinate| match value {
        Coordinate::Number(number) => Some(*number),
        Coordinate::Text(_) => None,
    };
    axis.values.iter().map(number).collect()
}

fn value_words(axis: &SweepAxis) -> Vec<String> {
    axis.values.iter().map(Coordinate::to_string).collect()
}
