//! One figure by which any two variants can be compared, as a paired difference.

use crate::metrics::{Better, Metric};
use crate::results::Results;
use crate::scenario::config::{ChannelKind, Config, Traffic};
use crate::stats::interval::Measure;
use crate::study::analysis::summary::{Measurement, curve, figures_of};

#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    pub kind: ChannelKind,
    pub metric: Metric,
    /// For a required SNR.
    pub target: Option<f64>,
    /// For any other metric, outside a network.
    pub snr_db: Option<f64>,
    pub percentile: Option<f64>,
}

impl Objective {
    /// The required SNR at a channel's hardest target; without targets, its main metric at the highest SNR.
    pub fn usual(settings: &Config, channel: usize) -> Self {
        let (kind, goal) = settings
            .channels()
            .nth(channel)
            .expect("the channel is the scenario's");
        let hardness = |target: &f64| goal.metric.failure_rate(*target);
        let target = goal
            .targets
            .iter()
            .copied()
            .min_by(|a, b| hardness(a).total_cmp(&hardness(b)));
        let metric = match () {
            () if target.is_some() => Metric::RequiredSnr,
            () if kind != ChannelKind::Pusch || settings.network.is_none() => {
                goal.metric.reported()
            }
            () if settings
                .groups
                .iter()
                .all(|group| group.traffic == Traffic::FullBuffer) =>
            {
                Metric::Throughput
            }
            () => Metric::SatisfiedFraction,
        };
        let snr_db = settings
            .run
            .snrs_db
            .as_ref()
            .and_then(|snrs| snrs.last().copied())
            .filter(|_| target.is_none());
        Self {
            kind,
            metric,
            target,
            snr_db,
            percentile: None,
        }
    }

    /// 1 if less is better, and -1 if more is. A metric with no better side is ranked lowest first.
    pub fn sign(&self) -> f64 {
        match self.metric.info().better {
            Better::Lower | Better::Neither => 1.0,
            Better::Higher => -1.0,
        }
    }

    /// `own` are one variant's measurements, by rising SNR. `None` if they have no such metric.
    pub fn measure(&self, settings: &Config, own: &[Measurement]) -> Option<Measure> {
        let Some(target) = self.target else {
            let known = own
                .iter()
                .find(|known| self.snr_db.is_none_or(|snr_db| snr_db == known.snr_db))?;
            let mut figures = figures_of(self.kind, settings, known, None).into_iter();
            return figures
                .find(|figure| (figure.0, figure.1) == (self.metric, self.percentile))
                .map(|figure| figure.2);
        };
        let (_, goal) = settings.channels().find(|channel| channel.0 == self.kind)?;
        let crossing = curve(own, own.first()?.variant, goal.metric).crossing(target);
        Some(crossing.map_or(Measure::MISSING, |crossing| {
            Measure::jackknife(crossing.filled(), |omitted| crossing.snr_db(omitted))
        }))
    }

    /// The same from a result's tallies, for each variant of `cases`, which are those of one sweep point.
    pub fn measure_all(
        &self,
        cases: &[Config],
        results: &Results,
        (point, channel): (usize, usize),
    ) -> Vec<Measure> {
        let measure = |(variant, settings): (usize, &Config)| {
            let runs = results
                .runs
                .iter()
                .filter(|run| (run.point, run.channel, run.variant) == (point, channel, variant));
            let own = Vec::from_iter(
                runs.map(|run| Measurement::new(variant, run.snr_db, run.trials, &run.tally)),
            );
            self.measure(settings, &own).unwrap_or(Measure::MISSING)
        };
        cases.iter().enumerate().map(measure).collect()
    }

    /// The numbers of `measures` from best to worst. Those that were not found come last.
    pub fn ranking(&self, measures: &[Measure]) -> Vec<usize> {
        let badness = |at: &usize| {
            Some(self.sign() * measures[*at].estimate.value)
                .filter(|value| !value.is_nan())
                .unwrap_or(f64::INFINITY)
        };
        let mut order = Vec::from_iter(0..measures.len());
        order.sort_by(|a, b| badness(a).total_cmp(&badness(b)));
        order
    }

    /// Whether `better` beats `other` by over `margin` times the half-interval of their difference.
    pub fn beats(&self, better: &Measure, other: &Measure, margin: f64) -> bool {
        let gap = other.minus(better);
        self.sign() * gap.value > margin * gap.half_width()
    }
}
