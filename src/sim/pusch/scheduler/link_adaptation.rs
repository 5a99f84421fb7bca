//! Link adaptation: what a scheduler has learnt from one UE's first attempts, and the MCS that
//! follows.
//!
//! An inner loop averages c = ln(measured SINR / expected SNR). The outer loop (OLLA) moves a
//! margin m down by a step after a failure, and up by step * BLER / (1 - BLER) after a success, so
//! that it rests at the target BLER. A block on N resource elements of a channel with a given SNR
//! takes the largest MCS whose bits are at most
//!
//! ```text
//! N * log2(1 + SNR * exp(c) * 10^(m / 10))
//! ```

use std::collections::VecDeque;

use crate::link::pusch::Coding;
use crate::numeric::lanes::{exp_negative, ln};

/// The decibels in a power ratio of e.
pub const DB_PER_E: f32 = 4.342_945;
/// The weight of the newest report in the inner loop's average.
const NEWEST_WEIGHT: f32 = 0.15;
/// The outer loop's margin against capacity: where it starts, and its bounds.
const FIRST_MARGIN_DB: f32 = -3.0;
const LEAST_MARGIN_DB: f32 = -20.0;
const GREATEST_MARGIN_DB: f32 = 3.0;
/// Its step after a failure, once it has settled.
const STEP_DB: f32 = 0.5;
/// To settle quickly, the step for report n is at least `EARLY_STEPS_DB / (n + EARLY_REPORTS)`.
const EARLY_STEPS_DB: f32 = 16.0;
const EARLY_REPORTS: f32 = 8.0;
/// The blocks after which both loops have settled.
pub const SETTLING_BLOCKS: f64 = 40.0;
/// Below this many nats, exp(x) - 1 would lose its precision, and a series takes its place.
const SERIES_BELOW_NATS: f32 = 0.1;
/// Keeps the logarithm of a measured SINR finite.
const LEAST_SINR: f32 = 1e-8;

/// An approximation of exp(x).
fn exp(x: f32) -> f32 {
    if x <= 0.0 {
        exp_negative(x)
    } else {
        1.0 / exp_negative(-x)
    }
}

/// The SINR at which ln(1 + SINR) is `mean_capacity`.
pub fn sinr_of(mean_capacity: f32) -> f32 {
    if mean_capacity < SERIES_BELOW_NATS {
        (mean_capacity * (1.0 + 0.5 * mean_capacity)).max(LEAST_SINR)
    } else {
        exp(mean_capacity) - 1.0
    }
}

/// What the receiver tells the scheduler of a first attempt.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    /// The first slot in which the scheduler knows of it.
    pub slot: u64,
    /// The measured SINR over the SNR that the channel was expected to give.
    pub sinr_per_snr: f32,
    pub decoded: bool,
}

/// One UE's two loops.
#[derive(Debug, Default)]
pub struct Olla {
    /// The reports that are still on their way to the scheduler.
    pending: VecDeque<Report>,
    /// The number of reports that have been taken in.
    reports: f32,
    /// The inner loop's c: what interference, estimation errors and old soundings cost.
    correction: f32,
    /// The outer loop's margin, less [`FIRST_MARGIN_DB`].
    margin_change_db: f32,
}

impl Olla {
    pub fn report(&mut self, report: Report) {
        self.pending.push_back(report);
    }

    /// Takes in the reports that are due. `first_bler` is the target BLER of first attempts.
    pub fn catch_up(&mut self, now: u64, first_bler: Option<f32>) {
        let target = first_bler.unwrap_or(0.0);
        while let Some(report) = self.pending.pop_front_if(|report| report.slot <= now) {
            self.reports += 1.0;
            let weight = NEWEST_WEIGHT.max(1.0 / self.reports);
            self.correction += (ln(report.sinr_per_snr) - self.correction) * weight;
            let step_db = STEP_DB.max(EARLY_STEPS_DB / (self.reports + EARLY_REPORTS));
            let change_db = if report.decoded {
                step_db * target / (1.0 - target)
            } else {
                -step_db
            };
            self.margin_change_db = (self.margin_change_db + change_db).clamp(
                LEAST_MARGIN_DB - FIRST_MARGIN_DB,
                GREATEST_MARGIN_DB - FIRST_MARGIN_DB,
            );
        }
    }

    /// The SINR that is expected for each unit of the channel's SNR.
    pub fn sinr_per_snr(&self) -> f32 {
        exp(self.correction)
    }

    /// The last entry of `mcs_set` that `elements` resource elements can carry at this channel SNR,
    /// or else the first. `None` before any report, or without a set.
    pub fn mcs_rank(&self, mcs_set: &[Coding], elements: f32, snr: f32) -> Option<usize> {
        let margin_db = FIRST_MARGIN_DB + self.margin_change_db;
        let sinr = snr * exp(self.correction + margin_db / DB_PER_E);
        let bits = elements * ln(1.0 + sinr) * std::f32::consts::LOG2_E;
        let fitting =
            mcs_set.partition_point(|coding| coding.code.information_bits() as f32 <= bits);
        (self.reports > 0.0 && !mcs_set.is_empty()).then(|| fitting.saturating_sub(1))
    }
}
