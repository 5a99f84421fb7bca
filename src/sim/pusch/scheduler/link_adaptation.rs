//! What a scheduler has learnt of one UE from its receptions, and the rate that follows.

use std::collections::VecDeque;

use crate::link::pusch::Coding;
use crate::numeric::lanes::{exp_negative, ln};

/// Decibels in a factor of e.
pub const DB: f32 = 4.342_945;
/// The weight of the newest measurement.
const NEWEST: f32 = 0.15;
/// The outer loop's margin against capacity: where it starts, and its bounds.
const FIRST_MARGIN_DB: f32 = -3.0;
const MARGINS_DB: (f32, f32) = (-20.0, 3.0);
/// Its step after a failure; the first steps are larger.
const STEP_DB: f32 = 0.5;
/// Blocks after which both loops have settled.
pub const SETTLING_BLOCKS: f64 = 40.0;

/// exp(x), roughly.
pub fn exp(x: f32) -> f32 {
    if x <= 0.0 {
        exp_negative(x)
    } else {
        1.0 / exp_negative(-x)
    }
}

/// The SINR at which ln(1 + SINR) is `mean_capacity`.
pub fn sinr_of(mean_capacity: f32) -> f32 {
    if mean_capacity < 0.1 {
        (mean_capacity * (1.0 + 0.5 * mean_capacity)).max(1e-8)
    } else {
        exp(mean_capacity) - 1.0
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Report {
    /// The first slot in which the scheduler knows of it.
    pub slot: u64,
    /// The measured SINR over the SNR that the channel was thought to give.
    pub ratio: f32,
    pub decoded: bool,
}

#[derive(Debug, Default)]
pub struct Olla {
    reports: VecDeque<Report>,
    count: f32,
    /// The mean logarithm of the reports' ratios: what interference, estimation and old soundings cost.
    correction: f32,
    margin_db: f32,
    /// The mean rate that it has been served at, as of a slot.
    served: (f32, u64),
}

impl Olla {
    pub fn report(&mut self, report: Report) {
        self.reports.push_back(report);
    }

    /// Takes in the reports that are due. Failures lower the margin and successes raise it, in
    /// steps that balance at `first_bler`.
    pub fn catch_up(&mut self, now: u64, first_bler: Option<f32>) {
        while let Some(report) = self.reports.pop_front_if(|report| report.slot <= now) {
            self.count += 1.0;
            self.correction += (ln(report.ratio) - self.correction) * NEWEST.max(1.0 / self.count);
            let (step, target) = (
                STEP_DB.max(16.0 / (self.count + 8.0)),
                first_bler.unwrap_or(0.0),
            );
            self.margin_db += if report.decoded {
                step * target / (1.0 - target)
            } else {
                -step
            };
            self.margin_db = self.margin_db.clamp(
                MARGINS_DB.0 - FIRST_MARGIN_DB,
                MARGINS_DB.1 - FIRST_MARGIN_DB,
            );
        }
    }

    /// The SINR that is expected for each unit of the channel's SNR.
    pub fn ratio(&self) -> f32 {
        exp(self.correction)
    }

    /// The highest rung that `elements` can carry at this channel SNR; `None` before any report.
    pub fn mcs_rank(&self, mcs_set: &[Coding], elements: f32, snr: f32) -> Option<usize> {
        let sinr = snr * exp(self.correction + (FIRST_MARGIN_DB + self.margin_db) / DB);
        let bits = elements * ln(1.0 + sinr) * std::f32::consts::LOG2_E;
        let fitting =
            mcs_set.partition_point(|coding| coding.code.information_bits() as f32 <= bits);
        (self.count > 0.0 && !mcs_set.is_empty()).then(|| fitting.saturating_sub(1))
    }

    /// The mean rate over the last `memory` slots.
    pub fn mean_rate(&self, now: u64, memory: f32) -> f32 {
        self.served.0 * exp_negative(-((now - self.served.1) as f32) / memory)
    }

    pub fn serve(&mut self, now: u64, memory: f32, rate: f32) {
        self.served = (self.mean_rate(now, memory) + rate / memory, now);
    }
}
