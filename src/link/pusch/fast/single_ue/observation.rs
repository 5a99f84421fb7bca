//! Reads a single UE's channel from its eigenmodes, at the samples and on the estimator's modes.
//!
//! A *row* has the value of every eigenmode at one point in time or in frequency. Rows are worked
//! out once, and a trial only draws the eigenmodes' weights.

use std::sync::{Arc, OnceLock};

use crate::channel::fading::eigenmodes::{Eigenmodes, ModeWeights, TimeRow, Vector};
use crate::channel::fading::response::delay_phasor;
use crate::hopping::Segment;
use crate::link::pusch::Link;
use crate::link::pusch::fast::plans::frequency_plan;
use crate::link::pusch::fast::sampling::time::{TimePlan, Window};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, vectorized};
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// The channel that one attempt meets. It does not depend on the SNR.
#[derive(Debug, Default)]
pub struct Observation {
    /// By time sample, frequency sample and antenna.
    pub(super) samples: Vec<Vector>,
    /// What the DM-RS shows of it: by window, the estimator's time and frequency mode, and antenna.
    pub(super) dmrs: Vec<Vector>,
    /// Noise of unit power on each of those.
    pub(super) dmrs_noise: Vec<Vector>,
}

impl Observation {
    pub(super) fn draw_dmrs_noise(&mut self, key: Key) {
        self.dmrs_noise.resize(self.dmrs.len(), Vector::ZERO);
        if !self.dmrs_noise.is_empty() {
            Gaussians::new(key).fill_lanes(&mut self.dmrs_noise);
        }
    }
}

/// The rows of one attempt in time.
#[derive(Debug)]
pub struct TimeRows {
    samples: Vec<TimeRow>,
    /// For each window, a row for each of its estimator's modes.
    dmrs: Vec<Vec<TimeRow>>,
}

/// The rows of the allocation at one place in the carrier.
#[derive(Debug, Default)]
struct FrequencyRows {
    samples: Vec<Complex32>,
    /// A row for each of the estimator's modes.
    dmrs: Vec<Complex32>,
}

pub struct ChannelReader<'a> {
    link: &'a Link,
    modes: Arc<Eigenmodes>,
    /// By the allocation's first PRB.
    frequency_rows: Vec<OnceLock<FrequencyRows>>,
}

impl<'a> ChannelReader<'a> {
    pub fn new(link: &'a Link, modes: Arc<Eigenmodes>) -> Self {
        Self {
            link,
            modes,
            frequency_rows: (0..MAX_PRBS).map(|_| OnceLock::new()).collect(),
        }
    }

    /// For an attempt that begins `slots` after its trial did.
    pub fn time_rows(&self, time: &TimePlan, slots: u64) -> TimeRows {
        let origin = (slots * u64::from(SYMBOLS_PER_SLOT)) as f64;
        let seconds = |symbol: f64| (origin + symbol) * self.link.config.frame.symbol_seconds();
        let row_at = |symbol: f64| self.modes.time_row([(seconds(symbol), 1.0)].into_iter());
        let row_of_mode = |terms: &Vec<(f64, f32)>| {
            let terms = terms
                .iter()
                .map(|&(symbol, weight)| (seconds(symbol), weight.into()));
            self.modes.time_row(terms)
        };
        let rows_of_window = |window: &Window| window.modes.iter().map(row_of_mode).collect();
        TimeRows {
            samples: time
                .samples
                .iter()
                .map(|sample| row_at(sample.time))
                .collect(),
            dmrs: time.windows.iter().map(rows_of_window).collect(),
        }
    }

    fn frequency_rows(&self, segment: &Segment) -> &FrequencyRows {
        let first_prb = usize::from(segment.prbs.first());
        self.frequency_rows[first_prb].get_or_init(|| {
            let config = &self.link.config;
            let plan = frequency_plan(self.link);
            let origin = (first_prb * SUBCARRIERS_PER_PRB) as f64;
            let mut rows = FrequencyRows::default();
            for sample in &plan.samples {
                let hz = (origin + sample.position) * config.scs_hz();
                rows.samples
                    .extend(self.modes.frequency_row(|delay| delay_phasor(delay, hz)));
            }
            for mode in 0..plan.modes {
                let response = |delay| plan.mode_response(config, mode, origin, delay);
                rows.dmrs.extend(self.modes.frequency_row(response));
            }
            rows
        })
    }

    /// Fills `out` with the channel under `segments`, in the trials that drew `weights`.
    pub fn read(
        &self,
        time: &TimePlan,
        time_rows: &TimeRows,
        segments: &[Segment],
        weights: &ModeWeights,
        scratch: &mut Vec<Vector>,
        out: &mut Observation,
    ) {
        out.samples.clear();
        out.dmrs.clear();
        vectorized!({
            for (sample, row) in time.samples.iter().zip(&time_rows.samples) {
                let frequency = &self.frequency_rows(&segments[sample.segment]).samples;
                self.modes
                    .read(weights, row, frequency, scratch, &mut out.samples);
            }
            for (window, rows) in time.windows.iter().zip(&time_rows.dmrs) {
                for row in rows {
                    let frequency = &self.frequency_rows(&segments[window.segments.start]).dmrs;
                    self.modes
                        .read(weights, row, frequency, scratch, &mut out.dmrs);
                }
            }
        });
    }
}
