//! What the other metrics say of the variant that a finding is about.

use super::{Finding, MARGIN_HALF_INTERVALS, Pair};
use crate::metrics::Metric;
use crate::report::numbers::measured;
use crate::report::words::listed;
use crate::results::Entry;
use crate::scenario::config::{ChannelKind, Traffic};
use crate::study::objective::Objective;

/// A smaller relative change is no reason to decide otherwise, however sure it is.
const LEAST_RELATIVE_CHANGE: f64 = 0.02;

impl Finding<'_> {
    /// The metrics that a decision may also weigh, each with its percentile.
    fn other_metrics(&self, point: usize) -> Vec<(Metric, Option<f64>)> {
        let groups = &self.scenario.cases[point][0].groups;
        match self.objective.kind {
            ChannelKind::Pucch => vec![(Metric::NackToAck, None), (Metric::DtxToAck, None)],
            ChannelKind::Srs => vec![(Metric::EstimateAge, None)],
            ChannelKind::Pusch
                if groups
                    .iter()
                    .any(|group| group.traffic != Traffic::FullBuffer) =>
            {
                vec![
                    (Metric::SatisfiedFraction, None),
                    (Metric::LateOrLostRate, None),
                    (Metric::Latency, Some(99.0)),
                    (Metric::UePacketThroughput, Some(5.0)),
                ]
            }
            // Link adaptation steers the BLER, so that it says nothing.
            ChannelKind::Pusch
                if groups
                    .iter()
                    .any(|group| group.access.policy().first_bler.is_some()) =>
            {
                vec![(Metric::UeThroughput, Some(5.0))]
            }
            ChannelKind::Pusch => vec![
                (Metric::Bler, None),
                (Metric::Throughput, None),
                (Metric::UeThroughput, Some(5.0)),
            ],
        }
    }

    /// The sentence on the metrics that clearly disagree with the one that decides.
    pub(super) fn trade_offs(&self, pair: Pair) -> Option<String> {
        let Pair {
            point,
            variant,
            baseline,
        } = pair;
        if self.objective.target.is_some() {
            return None;
        }
        let wins = self.beats(point, variant, baseline);
        let loses = self.beats(point, baseline, variant);
        let clause = |(metric, percentile): (Metric, Option<f64>)| {
            let other = Objective {
                metric,
                percentile,
                ..self.objective.clone()
            };
            let measures = other.measure_all(
                &self.scenario.cases[point],
                self.results,
                (point, self.channel),
            );
            let [own, before] = [&measures[variant], &measures[baseline]];
            let is_better = other.beats(own, before, MARGIN_HALF_INTERVALS);
            let is_worse = other.beats(before, own, MARGIN_HALF_INTERVALS);
            let matters =
                (own.estimate.value / before.estimate.value - 1.0).abs() > LEAST_RELATIVE_CHANGE;
            let disagrees = (is_better && !wins) || (is_worse && !loses);
            (matters && disagrees).then(|| {
                format!(
                    "a {} {} ({} against {})",
                    if is_better { "better" } else { "worse" },
                    other.phrase(),
                    other.value_text(own.estimate),
                    other.value_text(before.estimate)
                )
            })
        };
        let clauses = Vec::from_iter(self.other_metrics(point).into_iter().filter_map(clause));
        let lead = if wins || loses {
            "That is a trade-off, as it has"
        } else {
            "It does have"
        };
        (!clauses.is_empty()).then(|| format!("{lead} {}.", listed(&clauses)))
    }

    /// A variant's entries of one metric, for all UEs together.
    fn entries(
        &self,
        point: usize,
        variant: usize,
        metric: Metric,
    ) -> impl Iterator<Item = &Entry> {
        self.results
            .cells_of(point, self.channel, variant)
            .iter()
            .filter(move |entry| entry.metric == metric && entry.group.is_none())
    }

    /// Retransmissions make collisions depend on the SNR, so both variants' are read at one that
    /// they share, near that of the finding. `None` in a network.
    fn collision_snr_db(&self, pair: Pair) -> Option<f64> {
        let snrs_db = |variant: usize| {
            self.entries(pair.point, variant, Metric::CollisionRate)
                .filter_map(|entry| entry.snr_db)
        };
        let required_db = self.measures[pair.point][pair.variant].estimate.value;
        let near = self.objective.snr_db.unwrap_or(required_db);
        snrs_db(pair.variant)
            .filter(|&own| snrs_db(pair.baseline).any(|other| other == own))
            .min_by(|a, b| (a - near).abs().total_cmp(&(b - near).abs()))
    }

    /// The sentence on collisions within the cell or, if there are none, between cells.
    pub(super) fn collisions(&self, pair: Pair) -> Option<String> {
        let snr_db = self.collision_snr_db(pair);
        let percent = |variant: usize, metric: Metric| {
            let entry = self
                .entries(pair.point, variant, metric)
                .find(|entry| entry.snr_db == snr_db)?;
            Some(entry.estimate.scaled(metric.unit().display_scale))
        };
        let at = snr_db
            .filter(|_| self.objective.target.is_some())
            .map_or(String::new(), |snr_db| format!(" at an SNR of {snr_db} dB"));
        let kinds = [
            (Metric::CollisionRate, "in their cell"),
            (Metric::NeighbourCollisionRate, "with another cell's"),
        ];
        kinds.into_iter().find_map(|(metric, whom)| {
            let own = percent(pair.variant, metric)?;
            let other = percent(pair.baseline, metric)?;
            (own.value + other.value > 0.0).then(|| {
                format!(
                    "{} % of its transmissions collide {whom}{at}, against {} % of the baseline's.",
                    measured(own, false),
                    measured(other, false)
                )
            })
        })
    }
}
