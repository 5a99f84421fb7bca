//! The figures of a sensitivity study and of a capacity search.

use super::{Drawn, MOST_POINTS, Source};
use crate::metrics::Unit;
use crate::report::html::chart::Axis;
use crate::report::html::plots::{self, CurvePoint, Layout, Series, Swing};
use crate::report::words::{self, capitalised};
use crate::report::{capacity, sensitivity};
use crate::study::capacity::Capacities;
use crate::study::sensitivity::Sensitivity;

/// A share of losses whose limit is below this is drawn on a logarithmic axis.
const RARE_LIMIT: f64 = 0.02;

impl Source<'_> {
    /// For the variant that each verdict is about: how far each assumption moves its effect.
    pub fn tornadoes(&self, found: &Sensitivity) -> Vec<Drawn> {
        let shown_points = self.shown_points();
        sensitivity::described(self.results, found)
            .filter(|own| shown_points.contains(&own.comparison.point))
            .filter_map(|own| self.tornado(&own))
            .collect()
    }

    fn tornado(&self, own: &sensitivity::Described) -> Option<Drawn> {
        let comparison = own.comparison;
        let variant = comparison.verdict()?.variant;
        let unit = comparison.objective.metric.unit();
        let effect = |measures| {
            comparison
                .effect(measures, variant)
                .scaled(unit.display_scale)
        };
        let swing = |numbers: Vec<usize>| Swing {
            name: words::key_name(&own.changes[numbers[0]].key),
            settings: numbers
                .iter()
                .map(|&at| {
                    (
                        sensitivity::value_words(&own.changes[at]),
                        effect(&comparison.changed[at]).value,
                    )
                })
                .filter(|(_, value)| value.is_finite())
                .collect(),
        };
        let swings = Vec::from_iter(
            comparison
                .by_swing(own.changes, variant)
                .into_iter()
                .map(swing),
        );
        let title = format!(
            "{}, {}",
            own.title(),
            self.results.variants[variant].marked_name()
        );
        let as_given = effect(&comparison.as_given);
        (as_given.value.is_finite() && !swings.is_empty()).then(|| Drawn {
            kind: "tornado",
            svg: plots::tornado(&title, &unit.heading(&own.quantity()), as_given, &swings),
        })
    }

    /// The metric against the load, with the limit as a level.
    pub fn load_curves(&self, all: &Capacities) -> Vec<Drawn> {
        let figure = |own: capacity::Described| {
            let objective = &own.search.objective;
            let unit = objective.metric.unit();
            let is_log = unit == Unit::PERCENT && own.search.limit < RARE_LIMIT;
            let series = self.series(|variant| {
                let points = own
                    .search
                    .samples
                    .iter()
                    .map(|(load, measures)| CurvePoint {
                        place: *load,
                        estimate: measures[variant].estimate.scaled(unit.display_scale),
                    });
                points
                    .filter(|point| !is_log || point.estimate.value > 0.0)
                    .collect()
            });
            let limit = own.search.limit * unit.display_scale;
            let label = unit.heading(&objective.phrase());
            let values = Series::values(&series).chain([limit]);
            let y = if is_log {
                Axis::log(&label, values)
            } else {
                Axis::linear(&label, values)
            };
            let x = Axis::linear(&words::key_label(&all.key), Series::places(&series));
            let title = format!(
                "{} for {}",
                capitalised(&objective.phrase()),
                own.condition()
            );
            let layout = Layout {
                levels: &[limit],
                ..Layout::default()
            };
            Series::make_curves(&series).then(|| Drawn {
                kind: "load",
                svg: plots::curves(&title, x, y, &series, layout),
            })
        };
        capacity::described(self.results, all)
            .filter_map(figure)
            .take(MOST_POINTS)
            .collect()
    }
}
