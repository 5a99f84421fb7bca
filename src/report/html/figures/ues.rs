//! The figures of many UEs' PUSCH, at the first sweep point: collisions on each PRB, CDFs and the
//! map of a network.

use super::{Drawn, Source, subject_of};
use crate::metrics::Metric;
use crate::report::html::chart::{Axis, extent};
use crate::report::html::plots::{self, CurvePoint, Dot, Layout, Series};
use crate::results::{Entry, RunRecord};
use crate::stats::interval::Estimate;
use crate::stats::tally::{PrbCount, UeCount};
use crate::study::run::outline::setting;

/// A map with more dots than this makes the page slow, and shows no more.
const MOST_UES: usize = 3000;
/// A single UE's latency has only a few percentiles, which make no CDF.
const FEWEST_PERCENTILES: usize = 11;

/// A metric whose CDF is drawn.
struct Cdf {
    metric: Metric,
    /// What it is a distribution over.
    population: &'static str,
    /// Groups differ in their traffic, so what depends on it is drawn for each.
    is_by_group: bool,
}

const CDFS: [Cdf; 6] = [
    Cdf {
        metric: Metric::Sinr,
        population: "transmissions",
        is_by_group: false,
    },
    Cdf {
        metric: Metric::UeThroughput,
        population: "UEs",
        is_by_group: true,
    },
    Cdf {
        metric: Metric::UePacketThroughput,
        population: "UEs",
        is_by_group: true,
    },
    Cdf {
        metric: Metric::Latency,
        population: "packets",
        is_by_group: true,
    },
    Cdf {
        metric: Metric::InterferenceOverThermal,
        population: "transmissions",
        is_by_group: false,
    },
    Cdf {
        metric: Metric::CouplingLoss,
        population: "UEs",
        is_by_group: false,
    },
];

impl Source<'_> {
    /// A variant's run at its highest SNR.
    fn last_run(&self, variant: usize) -> Option<&RunRecord> {
        self.results.runs.iter().rfind(|run| {
            run.point == 0
                && run.channel == 0
                && run.variant == variant
                && !run.tally.ues.is_empty()
        })
    }

    fn highest_listed_snr_db(&self) -> Option<f64> {
        self.scenario.cases[0][0]
            .run
            .snrs_db
            .as_ref()?
            .last()
            .copied()
    }

    pub fn collisions(&self) -> Vec<Drawn> {
        let within = self.collisions_by_prb(PrbCount::Collided, "Collisions within the cell");
        let between =
            self.collisions_by_prb(PrbCount::NeighbourCollided, "Collisions with neighbours");
        within.into_iter().chain(between).collect()
    }

    /// `None` if there were none.
    fn collisions_by_prb(&self, count: PrbCount, subject: &str) -> Option<Drawn> {
        let all = self.series(|variant| {
            let run = self.last_run(variant);
            let cells = self.scenario.cases[0][variant].cells();
            let on_prb = |prb: usize| {
                Some(CurvePoint {
                    place: prb as f64,
                    estimate: Estimate::exact(run?.occupancy(cells, prb, count)?),
                })
            };
            (0..).map_while(on_prb).collect()
        });
        if !Series::values(&all).any(|value| value > 0.0) {
            return None;
        }
        let x = Axis::exact("PRB", -0.5, Series::places(&all).fold(1.0, f64::max) + 0.5);
        let y = Axis::linear(
            "collided UEs per cell, mean over time",
            Series::values(&all).chain([0.0]),
        );
        let mut labels = Vec::new();
        if self.scenario.cases[0][0].network.is_none() {
            labels.push(match self.highest_listed_snr_db() {
                Some(snr_db) => format!("SNR {snr_db} dB"),
                None => "at the highest SNR".to_owned(),
            });
        }
        labels.extend(self.sweep_labels(0));
        let title = self.title(subject, 0, labels);
        Some(Drawn {
            kind: "collisions",
            svg: plots::curves(&title, x, y, &all, Layout::default()),
        })
    }

    pub fn distributions(&self) -> Vec<Drawn> {
        let groups = self.results.groups.len();
        let mut figures = Vec::new();
        for cdf in &CDFS {
            if cdf.is_by_group && groups > 0 {
                figures.extend((0..groups).filter_map(|group| self.cdf(cdf, Some(group))));
            } else {
                figures.extend(self.cdf(cdf, None));
            }
        }
        figures.extend(self.map());
        figures
    }

    fn cdf(&self, cdf: &Cdf, group: Option<usize>) -> Option<Drawn> {
        let snr_db = self.highest_listed_snr_db();
        let unit = cdf.metric.unit();
        let point = |entry: &Entry| {
            Some(CurvePoint {
                place: entry.percentile?,
                estimate: entry.estimate.scaled(unit.display_scale),
            })
        };
        let all = self.series(|variant| {
            self.results
                .cells_of(0, 0, variant)
                .iter()
                .filter(|entry| {
                    entry.metric == cdf.metric && entry.group == group && entry.snr_db == snr_db
                })
                .filter_map(point)
                .collect()
        });
        let (low, high) = extent(Series::values(&all))?;
        if low == high || all[0].points.len() < FEWEST_PERCENTILES {
            return None;
        }
        let mut labels = Vec::new();
        labels.extend(group.map(|group| format!("group {}", self.results.groups[group])));
        labels.extend(snr_db.map(|snr_db| format!("SNR {snr_db} dB")));
        labels.extend(self.sweep_labels(0));
        let subject = subject_of(cdf.metric);
        let title = self.title(&subject, 0, labels);
        let x = Axis::linear(&unit.heading(&subject), Series::bounds(&all));
        let y = Axis::linear(&format!("CDF over {}, %", cdf.population), [0.0, 100.0]);
        let layout = Layout {
            sideways: true,
            ..Layout::default()
        };
        Some(Drawn {
            kind: "distribution",
            svg: plots::curves(&title, x, y, &all, layout),
        })
    }

    /// `None` without a network.
    fn map(&self) -> Option<Drawn> {
        let run = self.last_run(0)?;
        let sites = setting(&self.scenario.cases[0][0]).sites;
        if sites.is_empty() {
            return None;
        }
        let dot = |ue: usize| {
            // These are counted in hundredths of a metre and of a dB.
            let stored = |count: UeCount| run.of_ue(ue, count).unwrap_or(0.0) / 100.0;
            Dot {
                position_m: [stored(UeCount::X), stored(UeCount::Y)],
                value: stored(UeCount::CouplingLoss),
            }
        };
        let ues = run.tally.ues.len();
        // A loss of zero means that nothing was recorded of the UE.
        let dots = Vec::from_iter(
            (0..ues)
                .step_by(ues.div_ceil(MOST_UES))
                .map(dot)
                .filter(|dot| dot.value != 0.0),
        );
        let title = self.title(
            "Sites, and the UEs of the first drop",
            0,
            self.sweep_labels(0),
        );
        Some(Drawn {
            kind: "map",
            svg: plots::map(&title, &Metric::CouplingLoss.heading(), &sites, &dots),
        })
    }
}
