//! Which figures a result has, and what goes into each. `plots` draws them.
//!
//! This file has what all figures share, the error-rate curves and the hop patterns.

mod channel;
mod comparisons;
mod studies;
mod ues;

use super::chart::{Axis, Style};
use super::plots::{self, CurvePoint, Layout, Series};
use crate::metrics::{Better, Metric, label_of};
use crate::pattern::PatternOptions;
use crate::report::svg::svg;
use crate::report::words;
use crate::results::{Entry, Results};
use crate::scenario::Scenario;

/// A figure that is drawn for each sweep point is drawn for at most so many.
const MOST_POINTS: usize = 4;
/// A figure that is drawn for each variant is drawn for at most so many.
const MOST_VARIANTS: usize = 6;
/// More curves than this in one figure cannot be told apart.
const MOST_SERIES: usize = 6;
/// The slots that are drawn of a pattern in which one transmission shows no hop.
const LONG_PATTERN_SLOTS: u32 = 40;

pub struct Drawn {
    /// A word for its file's name.
    pub kind: &'static str,
    pub svg: String,
}

/// What the figures are drawn from.
pub struct Source<'a> {
    pub scenario: &'a Scenario,
    pub results: &'a Results,
}

impl Source<'_> {
    /// The sweep points that are shown: evenly spread, with the first and the last.
    fn shown_points(&self) -> Vec<usize> {
        let all = self.scenario.cases.len();
        let shown = all.min(MOST_POINTS);
        (0..shown)
            .map(|nth| nth * (all - 1) / (shown - 1).max(1))
            .collect()
    }

    fn title(&self, subject: &str, channel: usize, labels: Vec<String>) -> String {
        if self.results.channels.len() == 1 {
            return self.title_of_all_channels(subject, labels);
        }
        let name = self.results.channels[channel].name.to_uppercase();
        self.title_of_all_channels(&format!("{name}, {subject}"), labels)
    }

    fn title_of_all_channels(&self, subject: &str, labels: Vec<String>) -> String {
        let mut parts = Vec::new();
        if !self.results.is_complete() {
            parts.push("INCOMPLETE".to_owned());
        }
        parts.push(subject.to_owned());
        parts.extend(labels);
        parts.join(", ")
    }

    fn sweep_labels(&self, point: usize) -> Vec<String> {
        words::sweep_settings(&self.results.sweep, point)
    }

    /// A series for each variant that has any value.
    fn series(&self, points_of: impl Fn(usize) -> Vec<CurvePoint>) -> Vec<Series> {
        let series = |variant: usize| Series {
            style: Style(variant),
            name: self.results.variants[variant].marked_name(),
            points: points_of(variant),
        };
        (0..self.results.variants.len())
            .map(series)
            .filter(|series| {
                series
                    .points
                    .iter()
                    .any(|point| point.estimate.value.is_finite())
            })
            .collect()
    }

    /// The metric that each channel's targets apply to, against the SNR. Sweep points are overlaid: in
    /// one figure if that stays legible, and else in one for each variant.
    pub fn curves(&self) -> Vec<Drawn> {
        let variants = Vec::from_iter(0..self.results.variants.len());
        let points = self.shown_points();
        let together = if points.len() == 1 || points.len() * variants.len() <= MOST_SERIES {
            variants.len()
        } else {
            1
        };
        let mut figures = Vec::new();
        for channel in 0..self.results.channels.len() {
            for own in variants.chunks(together).take(MOST_VARIANTS) {
                figures.extend(self.curve(channel, &points, own));
            }
        }
        figures
    }

    fn curve(&self, channel: usize, points: &[usize], variants: &[usize]) -> Option<Drawn> {
        let info = &self.results.channels[channel];
        // Error rates span decades, and a success rate does not.
        let is_log =
            Metric::named(&info.metric).is_none_or(|metric| metric.info().better != Better::Higher);
        let curve_point = |entry: &Entry| {
            Some(CurvePoint {
                place: entry.snr_db?,
                estimate: entry.estimate,
            })
        };
        let mut all = Vec::new();
        let mut labels = Vec::new();
        for &variant in variants {
            let name = self.results.variants[variant].marked_name();
            for &point in points {
                let entries = self.results.cells_of(point, channel, variant).iter();
                let curve = entries
                    .filter(|entry| entry.metric == info.metric && entry.group.is_none())
                    // A point without errors has no place on a logarithmic axis.
                    .filter(|entry| !is_log || entry.estimate.value > 0.0)
                    .filter_map(curve_point);
                let mut parts = self.sweep_labels(point);
                if variants.len() > 1 || parts.is_empty() {
                    parts.insert(0, name.clone());
                } else {
                    labels = vec![name.clone()];
                }
                all.push(Series {
                    style: Style(all.len()),
                    name: parts.join(", "),
                    points: curve.collect(),
                });
            }
        }
        all.retain(|series| !series.points.is_empty());
        if !Series::make_curves(&all) {
            return None;
        }
        let label = label_of(&info.metric);
        let values = Series::values(&all).chain(info.targets.iter().copied());
        let x = Axis::linear("SNR per receive antenna, dB", Series::places(&all));
        let y = if is_log {
            Axis::log(label, values)
        } else {
            Axis::linear(label, values.chain([0.0, 1.0]))
        };
        let title = self.title(&format!("{label} against SNR"), channel, labels);
        let layout = Layout {
            levels: &info.targets,
            ..Layout::default()
        };
        Some(Drawn {
            kind: "curve",
            svg: plots::curves(&title, x, y, &all, layout),
        })
    }

    /// One figure for each variant but `none`, and each group of UEs.
    pub fn hop_patterns(&self) -> Vec<Drawn> {
        let groups = self.results.groups.len().max(1);
        self.scenario
            .variants()
            .skip(usize::from(self.results.variants.len() > 1))
            .flat_map(|name| (0..groups).map(move |group| (name, group)))
            .take(MOST_VARIANTS)
            .filter_map(|(name, group)| self.hop_pattern(name, group))
            .collect()
    }

    fn hop_pattern(&self, variant: &str, group: usize) -> Option<Drawn> {
        let mut scenario = self.scenario.clone();
        scenario.keep_variant(variant).ok()?;
        if let Some(group_name) = self.results.groups.get(group) {
            let config = &mut scenario.cases[0][0];
            config.groups = vec![config.groups.swap_remove(group)];
            scenario.variants[0].name = format!("{variant}, group {group_name}");
        }
        let mut segments = scenario.pattern(&PatternOptions::default()).ok()?;
        // A transmission within one slot may hop only from one to the next.
        let shows_no_hop = segments.iter().all(|segment| {
            segment.running_slot == segments[0].running_slot
                && segment.start_prb == segments[0].start_prb
        });
        if shows_no_hop {
            let longer = PatternOptions {
                slots: Some(LONG_PATTERN_SLOTS),
                ..PatternOptions::default()
            };
            segments = scenario.pattern(&longer).unwrap_or(segments);
        }
        Some(Drawn {
            kind: "hops",
            svg: svg(&scenario, &segments),
        })
    }
}

/// A metric's phrase at the start of a title.
fn subject_of(metric: Metric) -> String {
    words::capitalised(metric.info().phrase)
}
