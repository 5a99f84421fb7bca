//! One variant's tally at one SNR, ready to be read as metrics or as a point of a curve.

use crate::results::RunRecord;
use crate::scenario::config::{ChannelKind, Config};
use crate::sim::metrics::MetricValue;
use crate::sim::uplink::Tallied;
use crate::stats::curve::{Curve, CurvePoint, TargetMetric};
use crate::stats::tally::{Folds, Tally};
use crate::study::run::state::Run;

/// What was measured for one variant at one SNR.
pub struct Measurement<'a> {
    pub variant: usize,
    /// NaN in a network, where each UE has an SNR of its own.
    pub snr_db: f64,
    pub trials: u64,
    pub tally: &'a Tally,
    /// The tally with all groups of UEs together.
    pub folds: Folds,
}

impl<'a> Measurement<'a> {
    fn new(variant: usize, snr_db: f64, trials: u64, tally: &'a Tally) -> Self {
        Self {
            variant,
            snr_db,
            trials,
            tally,
            folds: tally.folds(|_| true),
        }
    }

    pub fn of_run(run: &'a Run) -> Self {
        Self::new(run.variant, run.snr_db, run.trials, &run.tally)
    }

    pub fn of_record(run: &'a RunRecord) -> Self {
        Self::new(run.variant, run.snr_db, run.trials, &run.tally)
    }

    /// The SNR as a row gives it.
    pub fn row_snr_db(&self) -> Option<f64> {
        self.snr_db.is_finite().then_some(self.snr_db)
    }

    pub fn counts(&self) -> Tallied<'_> {
        Tallied {
            tally: self.tally,
            folds: &self.folds,
        }
    }

    /// The metrics of one group of UEs, or of all UEs if `group` is `None`.
    pub fn metrics(
        &self,
        kind: ChannelKind,
        config: &Config,
        group: Option<usize>,
    ) -> Vec<MetricValue> {
        kind.uplink().metrics(config, self.counts(), group)
    }
}

/// One variant's curve. Its `measurements` must be in the order of rising SNR.
pub fn curve<'a>(
    measurements: &'a [Measurement],
    variant: usize,
    metric: TargetMetric,
) -> Curve<'a> {
    let points = measurements
        .iter()
        .filter(|measurement| measurement.variant == variant)
        .map(|measurement| CurvePoint {
            snr_db: measurement.snr_db,
            folds: &measurement.folds,
        });
    Curve::new(metric, points)
}
