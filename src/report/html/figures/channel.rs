//! How alike the channel is on two hops, against their distance.

use super::{Drawn, MOST_VARIANTS, Source};
use crate::pattern::hop_offsets;
use crate::report::html::chart::{Axis, Style};
use crate::report::html::plots::{self, CurvePoint, Layout, Series};
use crate::stats::interval::Estimate;
use crate::study::analysis::channel_statistics::{ChannelStatistics, Correlation};

/// Enough for the second decimal.
const DRAWS: u64 = 2000;

impl Source<'_> {
    /// At the first sweep point. A channel without delay spread has none, and neither has one from a
    /// file, which a report does not need.
    pub fn correlation(&self) -> Vec<Drawn> {
        let cases = &self.scenario.cases[0];
        let config = &cases[0];
        if config.carrier.prbs < 2
            || config.channel().recording.is_some()
            || config
                .radio
                .transmitter
                .spread(&config.channel().profile)
                .delay_spread()
                == 0.0
        {
            return Vec::new();
        }
        let correlations = ChannelStatistics::new(config, DRAWS).correlations;
        let point = |offset: usize, value: f64| CurvePoint {
            place: offset as f64,
            estimate: Estimate::exact(value),
        };
        let curve = |name: &str, style: usize, value: fn(&Correlation) -> f64| Series {
            style: Style(style),
            name: name.to_owned(),
            points: Vec::from_iter(
                correlations
                    .iter()
                    .enumerate()
                    .map(|(offset, own)| point(offset, value(own))),
            ),
        };
        let mut all = vec![
            curve("power at all ports", 0, |own| own.power),
            curve("one port's response", MOST_VARIANTS, |own| own.response),
        ];
        let has_same_channel = |&(variant, _): &(usize, &str)| {
            cases[variant].channel().profile == config.channel().profile
        };
        for (variant, name) in self
            .scenario
            .variants()
            .enumerate()
            .take(MOST_VARIANTS)
            .filter(has_same_channel)
        {
            // An upright line at each offset, with a gap before the next.
            let upright = |offset: usize| {
                let top = correlations.get(offset).map_or(f64::NAN, |own| own.power);
                [
                    point(offset, 0.0),
                    point(offset, top),
                    point(offset, f64::NAN),
                ]
            };
            let points = Vec::from_iter(
                hop_offsets(self.scenario, name)
                    .into_iter()
                    .flat_map(upright),
            );
            if !points.is_empty() {
                all.push(Series {
                    style: Style(variant),
                    name: self.results.variants[variant].marked_name(),
                    points,
                });
            }
        }
        let x = Axis::linear("Hop offset, PRBs", Series::places(&all));
        let y = Axis::linear("Correlation", [0.0, 1.0]);
        let title =
            self.title_of_all_channels("Correlation against hop offset", self.sweep_labels(0));
        vec![Drawn {
            kind: "correlation",
            svg: plots::curves(&title, x, y, &all, Layout::default()),
        }]
    }
}
