//! Which figures a result has, and what goes into each.

use super::chart::{Axis, Style};
use super::finding::yardstick;
use super::plots;
use super::plots::{Layout, Series};
use crate::metrics::{Metric, label_of};
use crate::pattern::PatternOptions;
use crate::report::numbers::{decibels, measured, target_name};
use crate::results::{Coordinate, Entry, Results, RunRecord, SweepAxis};
use crate::scenario::Scenario;
use crate::stats::interval::Estimate;
use crate::stats::tally::{PrbCount, UeCount};
use crate::study::run::outline::setting;

/// Figures that are drawn for each sweep point, or each target, are drawn for at most so many.
const MOST_POINTS: usize = 4;
const MOST_TARGETS: usize = 3;
const MOST_UES: usize = 3000;
const MOST_GRIDS: usize = 6;

/// A word for its file's name, and its SVG.
pub type Drawn = (&'static str, String);

pub struct Source<'a> {
    pub scenario: &'a Scenario,
    pub results: &'a Results,
}

/// One figure of every variant and sweep point, by which they are compared.
struct Headline {
    channel: usize,
    metric: Metric,
    target: Option<f64>,
    snr_db: Option<f64>,
}

impl Source<'_> {
    /// Evenly spread, with the first and the last.
    fn points(&self) -> Vec<usize> {
        let (all, shown) = (
            self.scenario.cases.len(),
            self.scenario.cases.len().min(MOST_POINTS),
        );
        (0..shown)
            .map(|nth| nth * (all - 1) / (shown - 1).max(1))
            .collect()
    }

    fn title(&self, subject: &str, channel: usize, labels: Vec<String>) -> String {
        let channel = (self.results.channels.len() > 1)
            .then(|| self.results.channels[channel].name.to_uppercase());
        let partial = (!self.results.is_complete()).then(|| "INCOMPLETE".to_owned());
        Vec::from_iter(
            partial
                .into_iter()
                .chain(channel)
                .chain([subject.to_owned()])
                .chain(labels),
        )
        .join(", ")
    }

    fn labels(&self, point: usize) -> Vec<String> {
        SweepAxis::labels(&self.results.sweep, point)
    }

    /// A series for each variant that has any value.
    fn series(&self, points: impl Fn(usize) -> Vec<(f64, Estimate)>) -> Vec<Series> {
        let series = |variant: usize| Series {
            style: Style(variant),
            name: self.results.variants[variant].marked_name(),
            points: points(variant),
        };
        (0..self.results.variants.len())
            .map(series)
            .filter(|series| series.points.iter().any(|point| point.1.value.is_finite()))
            .collect()
    }

    fn cells<'b>(
        &'b self,
        (point, channel, variant): (usize, usize, usize),
        group: Option<usize>,
        metric: &'b str,
    ) -> impl Iterator<Item = &'b Entry> {
        self.results
            .cells_of(point, channel, variant)
            .iter()
            .filter(move |cell| cell.metric == metric && cell.group == group)
    }

    pub fn curves(&self) -> Vec<Drawn> {
        let draw = |channel: usize, point: usize| {
            let info = &self.results.channels[channel];
            let log = info.metric != Metric::ThroughputFraction;
            // A point without errors has no place on a logarithmic axis.
            let shown = |cell: &&Entry| !log || cell.estimate.value > 0.0;
            let all = self.series(|variant| {
                self.cells((point, channel, variant), None, &info.metric)
                    .filter(shown)
                    .filter_map(|cell| Some((cell.snr_db?, cell.estimate)))
                    .collect()
            });
            let (name, values) = (
                label_of(&info.metric),
                Series::values(&all).chain(info.targets.iter().copied()),
            );
            let axes = [
                Axis::linear("SNR per receive antenna, dB", Series::places(&all)),
                if log {
                    Axis::log(name, values)
                } else {
                    Axis::linear(name, values.chain([0.0, 1.0]))
                },
            ];
            let title = self.title(&format!("{name} against SNR"), channel, self.labels(point));
            (!all.is_empty()).then(|| {
                (
                    "curve",
                    plots::curves(
                        &title,
                        axes,
                        &all,
                        Layout {
                            levels: &info.targets,
                            ..Layout::default()
                        },
                    ),
                )
            })
        };
        (0..self.results.channels.len())
            .flat_map(|channel| {
                self.points()
                    .into_iter()
                    .filter_map(move |point| draw(channel, point))
            })
            .collect()
    }

    fn headlines(&self) -> Vec<Headline> {
        let of = |channel: usize| {
            let targets = &self.results.channels[channel].targets;
            let (usual, metric) = (
                yardstick(self.scenario, self.results, channel),
                if self.results.variants.len() > 1 {
                    Metric::Gain
                } else {
                    Metric::RequiredSnr
                },
            );
            let at_targets = targets
                .iter()
                .take(MOST_TARGETS)
                .map(move |&target| Headline {
                    channel,
                    metric,
                    target: Some(target),
                    snr_db: None,
                });
            at_targets.chain(targets.is_empty().then_some(Headline {
                channel,
                metric: usual.metric,
                target: None,
                snr_db: usual.snr_db,
            }))
        };
        (0..self.results.channels.len()).flat_map(of).collect()
    }

    /// In the metric's shown unit. `None` if the variant has no such row.
    fn value(&self, line: &Headline, point: usize, variant: usize) -> Option<Estimate> {
        let cell = self
            .cells((point, line.channel, variant), None, line.metric.name())
            .find(|cell| (cell.target, cell.snr_db) == (line.target, line.snr_db))?;
        Some(cell.estimate.scaled(line.metric.unit().display_scale))
    }

    /// The subject of a title, and the label of the axis.
    fn names(&self, line: &Headline) -> (String, String) {
        let what = line.metric.info().phrase;
        let goal = &self.results.channels[line.channel].metric;
        let at = line
            .target
            .map(|target| format!(" at {}", target_name(goal, target)))
            .or(line
                .snr_db
                .map(|snr_db| format!(" at an SNR of {snr_db} dB")));
        (
            capitalised(what) + &at.unwrap_or_default(),
            line.metric.unit().heading(what),
        )
    }

    pub fn by_variant(&self) -> Vec<Drawn> {
        let draw = |line: Headline| {
            let row = |variant: usize| {
                Some((
                    Style(variant),
                    self.results.variants[variant].marked_name(),
                    self.value(&line, 0, variant)?,
                ))
            };
            let (rows, (subject, label)) = (
                Vec::from_iter((0..self.results.variants.len()).filter_map(row)),
                self.names(&line),
            );
            let text = |estimate| {
                if line.target.is_some() {
                    decibels(estimate, line.metric == Metric::Gain)
                } else {
                    measured(estimate, false)
                }
            };
            (!rows.is_empty()).then(|| {
                (
                    "variants",
                    plots::intervals(
                        &self.title(&subject, line.channel, self.labels(0)),
                        &label,
                        &rows,
                        text,
                    ),
                )
            })
        };
        self.headlines().into_iter().filter_map(draw).collect()
    }

    /// The points along some swept keys have the others at their first values.
    fn stride(&self, key: usize) -> usize {
        SweepAxis::points(&self.results.sweep[key + 1..])
    }

    fn labels_without(&self, keys: &[usize]) -> Vec<String> {
        self.labels(0)
            .into_iter()
            .enumerate()
            .filter(|(key, _)| !keys.contains(key))
            .map(|(_, label)| label)
            .collect()
    }

    fn along(&self, line: &Headline, key: usize) -> Option<Drawn> {
        let (axis, (subject, label)) = (&self.results.sweep[key], self.names(line));
        let numbers: Option<Vec<f64>> = axis
            .values
            .iter()
            .map(|value| {
                if let Coordinate::Number(number) = value {
                    Some(*number)
                } else {
                    None
                }
            })
            .collect();
        let all = self.series(|variant| {
            let point = |step: usize| {
                Some((
                    numbers
                        .as_ref()
                        .map_or(step as f64, |numbers| numbers[step]),
                    self.value(line, step * self.stride(key), variant)?,
                ))
            };
            let mut points = Vec::from_iter((0..axis.values.len()).filter_map(point));
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            points
        });
        let x = match (&numbers, super::chart::extent(Series::places(&all))) {
            (Some(_), Some((low, high)))
                if low > 0.0 && high >= 30.0 * low && axis.values.len() < 12 =>
            {
                Axis::log(&axis.key, [low, high])
            }
            (Some(_), _) => Axis::linear(&axis.key, Series::places(&all)),
            (None, _) => Axis::words(
                &axis.key,
                &words(axis),
                460.0 / axis.values.len().min(8) as f64,
                8,
            ),
        };
        let (y, title) = (
            Axis::linear(
                &label,
                Series::bounds(&all).chain((line.metric == Metric::Gain).then_some(0.0)),
            ),
            self.title(&subject, line.channel, self.labels_without(&[key])),
        );
        (!all.is_empty()).then(|| {
            (
                "sweep",
                plots::curves(&title, [x, y], &all, Layout::default()),
            )
        })
    }

    fn heat_map(&self, line: &Headline, keys: [usize; 2], variant: usize) -> Option<Drawn> {
        let ([across, up], (subject, label)) =
            (keys.map(|key| &self.results.sweep[key]), self.names(line));
        let points = (0..across.values.len()).flat_map(|x| {
            (0..up.values.len()).map(move |y| x * self.stride(keys[0]) + y * self.stride(keys[1]))
        });
        let values: Vec<Estimate> = points
            .map(|point| self.value(line, point, variant))
            .collect::<Option<_>>()?;
        let title = self.title(
            &subject,
            line.channel,
            [
                vec![self.results.variants[variant].marked_name()],
                self.labels_without(&keys),
            ]
            .concat(),
        );
        Some((
            "heat-map",
            plots::heat_map(
                &title,
                &label,
                [across, up].map(|axis| (axis.key.as_str(), words(axis))),
                &values,
            ),
        ))
    }

    pub fn sweeps(&self) -> Vec<Drawn> {
        let (keys, mut all) = (
            Vec::from_iter(
                (0..self.results.sweep.len())
                    .filter(|&key| self.results.sweep[key].values.len() > 1),
            ),
            Vec::new(),
        );
        for line in self.headlines() {
            all.extend(keys.iter().filter_map(|&key| self.along(&line, key)));
            if let [across, up, ..] = keys[..] {
                all.extend(
                    (0..self.results.variants.len())
                        .filter_map(|variant| self.heat_map(&line, [across, up], variant))
                        .take(MOST_GRIDS),
                );
            }
        }
        all
    }

    /// One figure for each variant that hops, and each group of UEs.
    pub fn hop_grids(&self) -> Vec<Drawn> {
        let draw = |(name, group): (&str, usize)| {
            let mut scenario = self.scenario.clone();
            scenario.keep_variant(name).ok()?;
            if let Some(own) = self.results.groups.get(group) {
                let settings = &mut scenario.cases[0][0];
                settings.groups = vec![settings.groups.swap_remove(group)];
                scenario.variants[0].name = format!("{name}, group {own}");
            }
            let first = scenario.pattern(&PatternOptions::default()).ok()?;
            // A transmission within one slot may hop only from one to the next.
            let brief = first.iter().all(|segment| {
                segment.running_slot == first[0].running_slot
                    && segment.start_prb == first[0].start_prb
            });
            let longer = scenario
                .pattern(&PatternOptions {
                    slots: Some(40),
                    ..PatternOptions::default()
                })
                .ok()
                .filter(|_| brief);
            Some((
                "hops",
                crate::report::svg::svg(&scenario, &longer.unwrap_or(first)),
            ))
        };
        let names = self
            .scenario
            .variants()
            .skip(usize::from(self.results.variants.len() > 1));
        names
            .flat_map(|name| (0..self.results.groups.len().max(1)).map(move |group| (name, group)))
            .take(MOST_GRIDS)
            .filter_map(draw)
            .collect()
    }

    /// A variant's PUSCH at the first sweep point and its highest SNR.
    fn last_run(&self, variant: usize) -> Option<&RunRecord> {
        self.results.runs.iter().rfind(|run| {
            (run.point, run.channel, run.variant) == (0, 0, variant) && !run.tally.ues.is_empty()
        })
    }

    pub fn collisions(&self) -> Vec<Drawn> {
        let draw = |(count, subject): (PrbCount, &str)| {
            let all = self.series(|variant| {
                let (run, cells) = (
                    self.last_run(variant),
                    self.scenario.cases[0][variant].cells(),
                );
                let on = |prb: usize| {
                    Some((
                        prb as f64,
                        Estimate::exact(run?.occupancy(cells, prb, count)?),
                    ))
                };
                (0..).map_while(on).collect()
            });
            let axes = [
                Axis::exact("PRB", -0.5, Series::places(&all).fold(1.0, f64::max) + 0.5),
                Axis::linear(
                    "collided UEs per cell, mean over time",
                    Series::values(&all).chain([0.0]),
                ),
            ];
            let snr_db = self.scenario.cases[0][0]
                .run
                .snrs_db
                .as_ref()
                .and_then(|snrs| snrs.last())
                .map(|snr_db| format!("SNR {snr_db} dB"));
            let highest = self.scenario.cases[0][0]
                .network
                .is_none()
                .then(|| snr_db.unwrap_or("at the highest SNR".to_owned()));
            let title = self.title(
                subject,
                0,
                highest.into_iter().chain(self.labels(0)).collect(),
            );
            Series::values(&all).any(|value| value > 0.0).then(|| {
                (
                    "collisions",
                    plots::curves(&title, axes, &all, Layout::default()),
                )
            })
        };
        [
            (PrbCount::Collided, "Collisions within the cell"),
            (PrbCount::NeighbourCollided, "Collisions with neighbours"),
        ]
        .into_iter()
        .filter_map(draw)
        .collect()
    }

    pub fn distributions(&self) -> Vec<Drawn> {
        let kinds = [
            (Metric::Sinr, "transmissions"),
            (Metric::UeThroughput, "UEs"),
            (Metric::UePacketThroughput, "UEs"),
            (Metric::Latency, "packets"),
            (Metric::InterferenceOverThermal, "transmissions"),
            (Metric::CouplingLoss, "UEs"),
        ];
        let last_snr = self.scenario.cases[0][0]
            .run
            .snrs_db
            .as_ref()
            .and_then(|snrs| snrs.last().copied());
        let draw = |(metric, whom): (Metric, &str), group: Option<usize>| {
            let subject = &capitalised(metric.info().phrase);
            let point = |cell: &Entry| {
                Some((
                    cell.percentile?,
                    cell.estimate.scaled(metric.unit().display_scale),
                ))
                .filter(|_| cell.snr_db == last_snr)
            };
            let all = self.series(|variant| {
                self.cells((0, 0, variant), group, metric.name())
                    .filter_map(point)
                    .collect()
            });
            let labels = group
                .map(|group| format!("group {}", self.results.groups[group]))
                .into_iter()
                .chain(last_snr.map(|snr_db| format!("SNR {snr_db} dB")));
            let (title, (low, high)) = (
                self.title(subject, 0, labels.chain(self.labels(0)).collect()),
                super::chart::extent(Series::values(&all))?,
            );
            let axes = [
                Axis::linear(&metric.unit().heading(subject), Series::bounds(&all)),
                Axis::linear(&format!("{whom} below, %"), [0.0, 100.0]),
            ];
            (low < high && all[0].points.len() > 10).then(|| {
                (
                    "distribution",
                    plots::curves(
                        &title,
                        axes,
                        &all,
                        Layout {
                            sideways: true,
                            ..Layout::default()
                        },
                    ),
                )
            })
        };
        // Groups differ in their traffic, so the service's figures are drawn for each.
        let groups = |nth: usize| {
            if self.results.groups.is_empty() || !(1..=3).contains(&nth) {
                vec![None]
            } else {
                (0..self.results.groups.len()).map(Some).collect()
            }
        };
        let all = kinds.into_iter().enumerate().flat_map(|(nth, kind)| {
            groups(nth)
                .into_iter()
                .filter_map(move |group| draw(kind, group))
        });
        all.chain(self.map()).collect()
    }

    fn map(&self) -> Option<Drawn> {
        let (run, sites) = (self.last_run(0)?, setting(&self.scenario.cases[0][0]).sites);
        let ue = |ue: usize| {
            let [x, y, loss] = [UeCount::X, UeCount::Y, UeCount::CouplingLoss]
                .map(|count| run.of_ue(ue, count).unwrap_or(0.0) / 100.0);
            ([x, y], loss)
        };
        let ues = Vec::from_iter(
            (0..run.tally.ues.len())
                .step_by(run.tally.ues.len().div_ceil(MOST_UES))
                .map(ue)
                .filter(|ue| ue.1 != 0.0),
        );
        (!sites.is_empty()).then(|| {
            (
                "map",
                plots::map(
                    &self.title("Sites, and the UEs of the first drop", 0, self.labels(0)),
                    "coupling loss, dB",
                    &sites,
                    &ues,
                ),
            )
        })
    }
}

fn words(axis: &SweepAxis) -> Vec<String> {
    axis.values.iter().map(Coordinate::to_string).collect()
}

fn capitalised(phrase: &str) -> String {
    phrase[..1].to_uppercase() + &phrase[1..]
}
