//! Reads a single UE's channel at the samples and on the estimator's modes.
//!
//! A *row* has the value of every mode of the fading at one point in time or in frequency. Rows are
//! worked out once, and a trial only draws the modes' weights.
//!
//! Behind an ideal radio, the channel is read on the estimator's modes directly. Otherwise each
//! lane has errors of its own, so the DM-RS is read group by group on each of its symbols.

use std::sync::OnceLock;

use crate::channel::fading::eigenmodes::{TimeRow, Vector};
use crate::channel::fading::lane_fading::{FrequencyPoints, LaneChannels, LaneFading, PathRows};
use crate::hopping::Segment;
use crate::link::pusch::Link;
use crate::link::pusch::fast::plans::frequency_plan;
use crate::link::pusch::fast::sampling::frequency::FrequencyPlan;
use crate::link::pusch::fast::sampling::thinning::tie_noise;
use crate::link::pusch::fast::sampling::time::{TimePlan, Window};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, vectorized};
use crate::phy::estimation::{Estimation, group_response};
use crate::radio::emission::Sending;
use crate::radio::hardware::FrequencyCorrection;
use crate::radio::lanes::{LaneEmissions, LaneReader, Reading};
use crate::radio::transmitter::sounded_subcarriers;
use crate::standard::grid::{MAX_PRBS, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// The channel that one attempt meets. It does not depend on the SNR.
#[derive(Debug, Default)]
pub struct Observation {
    /// By time sample, frequency sample and antenna.
    pub(super) samples: Vec<Vector>,
    /// What the DM-RS shows of it: by window, the estimator's time and frequency mode, and antenna.
    /// While a frequency error is yet to be estimated, DM-RS symbols stand in for the time modes.
    pub(super) dmrs: Vec<Vector>,
    /// Noise of unit power on each of those.
    pub(super) dmrs_noise: Vec<Vector>,
    /// The UE's mean power in each beam; empty for antennas or ports.
    pub(super) beam_powers: Vec<f32>,
    /// Unused behind an ideal radio.
    pub(super) emissions: LaneEmissions,
}

/// The rows of one attempt in time.
#[derive(Debug)]
pub struct TimeRows {
    samples: Vec<TimeRow>,
    /// For each window, a row for each of its estimator's modes, or else for each DM-RS symbol.
    dmrs: Vec<Vec<TimeRow>>,
    /// At the attempt's first symbol.
    sounding: TimeRow,
}

/// The points of the allocation at one place in the carrier.
#[derive(Debug)]
struct Place {
    samples: FrequencyPoints,
    /// The estimator's modes, or else the DM-RS groups.
    dmrs: FrequencyPoints,
    group_hz: Vec<f64>,
    sounding: FrequencyPoints,
}

/// What one attempt is read with.
#[derive(Clone, Copy)]
pub struct Drawn<'a> {
    pub channels: &'a LaneChannels,
    pub sending: &'a Sending<'a>,
    /// Keys the noise on the DM-RS.
    pub noise: Key,
}

#[derive(Debug, Default)]
pub struct ReaderScratch {
    reader: LaneReader,
    sample_rows: PathRows,
    dmrs_rows: PathRows,
    /// One DM-RS symbol, by group and antenna.
    groups: Vec<Vector>,
    /// One window, by DM-RS symbol, frequency mode and antenna.
    by_symbol: Vec<Vector>,
}

pub struct ChannelReader<'a> {
    link: &'a Link,
    fading: LaneFading,
    /// By the allocation's first PRB.
    places: Vec<OnceLock<Place>>,
}

impl<'a> ChannelReader<'a> {
    pub fn new(link: &'a Link, fading: LaneFading) -> Self {
        Self {
            link,
            fading,
            places: (0..MAX_PRBS).map(|_| OnceLock::new()).collect(),
        }
    }

    /// For an attempt that begins `slots` after its trial did.
    pub fn time_rows(&self, time: &TimePlan, slots: u64) -> TimeRows {
        let origin = (slots * u64::from(SYMBOLS_PER_SLOT)) as f64;
        let seconds = |symbol: f64| (origin + symbol) * self.link.config.frame.symbol_seconds();
        let row_at = |symbol: f64| self.fading.time_row([(seconds(symbol), 1.0)].into_iter());
        let row_of_mode = |terms: &Vec<(f64, f32)>| {
            let terms = terms
                .iter()
                .map(|&(symbol, weight)| (seconds(symbol), weight.into()));
            self.fading.time_row(terms)
        };
        let rows_of_window = |window: &Window| {
            if self.link.radio.is_ideal() || self.link.receiver.estimation == Estimation::Perfect {
                window.modes.iter().map(row_of_mode).collect()
            } else {
                window.dmrs.iter().map(|dmrs| row_at(dmrs.time)).collect()
            }
        };
        TimeRows {
            samples: time
                .samples
                .iter()
                .map(|sample| row_at(sample.time))
                .collect(),
            dmrs: time.windows.iter().map(rows_of_window).collect(),
            sounding: row_at(time.segments[0].start_symbol.into()),
        }
    }

    fn place(&self, segment: &Segment) -> &Place {
        let first_prb = usize::from(segment.prbs.first());
        self.places[first_prb].get_or_init(|| {
            let config = &self.link.config;
            let plan = frequency_plan(self.link);
            let origin = (first_prb * SUBCARRIERS_PER_PRB) as f64;
            let in_hz = |subcarrier: f64| (origin + subcarrier) * config.scs_hz();
            let sample_hz =
                Vec::from_iter(plan.samples.iter().map(|sample| in_hz(sample.position)));
            let offsets = config.dmrs.offsets(config.first_comb);
            let middle = offsets.iter().sum::<usize>() as f64 / offsets.len() as f64;
            Place {
                samples: self.fading.points_at(sample_hz),
                dmrs: self.dmrs_points(plan, origin),
                group_hz: group_starts(plan)
                    .map(|first| in_hz(first as f64 + middle))
                    .collect(),
                sounding: self
                    .fading
                    .points_at(sounded_subcarriers(&config.shape).map(in_hz).into()),
            }
        })
    }

    /// For an allocation that begins at the subcarrier `origin`.
    fn dmrs_points(&self, plan: &FrequencyPlan, origin: f64) -> FrequencyPoints {
        let config = &self.link.config;
        if plan.modes == 0 {
            return FrequencyPoints::default();
        }
        let offsets = config.dmrs.offsets(config.first_comb);
        let starts = Vec::from_iter(group_starts(plan));
        let subcarriers = starts
            .iter()
            .flat_map(|first| offsets.iter().map(move |k| first + k));
        let hz = subcarriers
            .map(|k| (origin + k as f64) * config.scs_hz())
            .collect();
        let of_group = |group: usize, weight: Complex32| {
            (0..offsets.len())
                .map(move |k| (group * offsets.len() + k, weight / offsets.len() as f32))
        };
        if !self.link.radio.is_ideal() {
            let sums = (0..starts.len()).map(|group| of_group(group, Complex32::ONE).collect());
            return self
                .fading
                .summed_points(hz, sums.collect(), |group, delay| {
                    group_response(
                        offsets,
                        origin + starts[group] as f64,
                        config.scs_hz(),
                        delay,
                    )
                });
        }
        let of_mode = |mode: usize| {
            let (first_group, weights) = plan.analysis(mode);
            (first_group..)
                .zip(weights)
                .flat_map(|(group, &weight)| of_group(group, weight))
                .collect()
        };
        self.fading
            .summed_points(hz, (0..plan.modes).map(of_mode).collect(), |mode, delay| {
                plan.mode_response(config, mode, origin, delay)
            })
    }

    /// Fills `out` with the channel of one attempt, and draws the noise on its DM-RS.
    pub fn read(
        &self,
        time: &TimePlan,
        rows: &TimeRows,
        drawn: Drawn,
        scratch: &mut ReaderScratch,
        out: &mut Observation,
    ) {
        out.samples.clear();
        out.dmrs.clear();
        out.beam_powers.clear();
        out.beam_powers
            .extend_from_slice(self.fading.beam_powers(drawn.channels));
        if self.link.radio.is_ideal() {
            self.read_ideal(time, rows, drawn, scratch, out);
        } else {
            self.plan_emissions(rows, drawn, scratch, &mut out.emissions);
            self.read_through_radio(time, rows, drawn, scratch, out);
        }
        out.dmrs_noise.resize(out.dmrs.len(), Vector::ZERO);
        if !out.dmrs_noise.is_empty() {
            Gaussians::new(drawn.noise).fill_lanes(&mut out.dmrs_noise);
            self.tie_twins(time, &mut out.dmrs_noise);
        }
    }

    fn tie_twins(&self, time: &TimePlan, noise: &mut [Vector]) {
        let per_mode = frequency_plan(self.link).modes * self.link.channel.antennas;
        let mut first = 0;
        for window in &time.windows {
            let size = window.modes.len() * per_mode;
            if let Some(weight) = window.twin_weight {
                let (earlier, own) = noise[first - size..first + size].split_at_mut(size);
                tie_noise(earlier, own, weight);
            }
            first += size;
        }
    }

    fn read_ideal(
        &self,
        time: &TimePlan,
        rows: &TimeRows,
        drawn: Drawn,
        scratch: &mut ReaderScratch,
        out: &mut Observation,
    ) {
        let Drawn {
            channels, sending, ..
        } = drawn;
        let at_time = &mut scratch.reader.scratch;
        for (sample, row) in time.samples.iter().zip(&rows.samples) {
            let place = self.place(&sending.segments[sample.segment]);
            let frequency = self
                .fading
                .rows(channels, &place.samples, &mut scratch.sample_rows);
            self.fading
                .read(channels, 0, row, frequency, at_time, &mut out.samples);
        }
        for (window, rows) in time.windows.iter().zip(&rows.dmrs) {
            let place = self.place(&sending.segments[window.segments.start]);
            let frequency = self
                .fading
                .rows(channels, &place.dmrs, &mut scratch.dmrs_rows);
            for row in rows {
                self.fading
                    .read(channels, 0, row, frequency, at_time, &mut out.dmrs);
            }
        }
    }

    fn plan_emissions(
        &self,
        rows: &TimeRows,
        drawn: Drawn,
        scratch: &mut ReaderScratch,
        emissions: &mut LaneEmissions,
    ) {
        let link = self.link;
        emissions.plan(&link.radio, drawn.sending);
        if link.radio.hardware.frequency_correction == FrequencyCorrection::Perfect {
            emissions.turns_per_symbol = Lanes::ZERO;
        }
        if !link.codebook.is_empty() {
            let place = self.place(&drawn.sending.segments[0]);
            let frequency =
                self.fading
                    .rows(drawn.channels, &place.sounding, &mut scratch.sample_rows);
            scratch.reader.read_antennas(
                &link.radio,
                &self.fading,
                drawn.channels,
                &rows.sounding,
                frequency,
            );
            emissions.choose_precoders(
                &link.codebook,
                link.radio.transmitter.antennas,
                &scratch.reader,
            );
        }
    }

    fn read_through_radio(
        &self,
        time: &TimePlan,
        rows: &TimeRows,
        drawn: Drawn,
        scratch: &mut ReaderScratch,
        out: &mut Observation,
    ) {
        let Drawn {
            channels, sending, ..
        } = drawn;
        let link = self.link;
        let radio = &link.radio;
        let ReaderScratch {
            reader,
            sample_rows,
            dmrs_rows,
            groups,
            by_symbol,
        } = scratch;
        for (sample, row) in time.samples.iter().zip(&rows.samples) {
            let place = self.place(&sending.segments[sample.segment]);
            let frequency = self.fading.rows(channels, &place.samples, sample_rows);
            let reading = Reading {
                segment: sample.segment,
                symbol: sample.time,
                hz: &place.samples.hz,
                width_hz: 0.0,
            };
            reader.read_antennas(radio, &self.fading, channels, row, frequency);
            reader.append_layer(radio, &out.emissions, reading, &mut out.samples);
        }

        let mut distortions = Gaussians::new(drawn.noise.purpose(Purpose::Hardware));
        for (window, rows) in time.windows.iter().zip(&rows.dmrs) {
            let place = self.place(&sending.segments[window.segments.start]);
            let frequency = self.fading.rows(channels, &place.dmrs, dmrs_rows);
            by_symbol.clear();
            for (dmrs, row) in window.dmrs.iter().zip(rows) {
                let reading = Reading {
                    segment: dmrs.segment,
                    symbol: dmrs.time,
                    hz: &place.group_hz,
                    width_hz: f64::from(link.config.dmrs.group_spread().sqrt())
                        * link.config.scs_hz(),
                };
                groups.clear();
                reader.read_antennas(radio, &self.fading, channels, row, frequency);
                reader.append_layer(radio, &out.emissions, reading, groups);
                let distortion = (out.emissions.distortion + dmrs.loss.leakage())
                    / link.config.dmrs.group_energy();
                vectorized!({
                    if radio.hardware.distorts() {
                        for group in groups.chunks_exact_mut(link.channel.antennas) {
                            let mut sent = distortions.draw().scale(distortion.sqrt());
                            sent.re = sent.re + dmrs.loss.amplitude();
                            for value in group {
                                *value = *value * sent;
                            }
                        }
                    }
                    project_on_modes(
                        frequency_plan(link),
                        link.channel.antennas,
                        groups,
                        by_symbol,
                    );
                });
            }
            if link.frequency_search().is_some() {
                out.dmrs.extend_from_slice(by_symbol);
            } else {
                vectorized!(project_on_time_modes(window, by_symbol, &mut out.dmrs));
            }
        }
    }
}

/// The first subcarrier of each DM-RS group, counted from the allocation's first.
fn group_starts(plan: &FrequencyPlan) -> impl Iterator<Item = usize> {
    plan.bands
        .iter()
        .flat_map(|sampled| sampled.band.group_starts())
}

/// Appends the estimator's frequency modes of one DM-RS symbol, which is by group and antenna.
#[inline(always)]
fn project_on_modes(
    plan: &FrequencyPlan,
    antennas: usize,
    groups: &[Vector],
    out: &mut Vec<Vector>,
) {
    for mode in 0..plan.modes {
        let (first_group, weights) = plan.analysis(mode);
        for antenna in 0..antennas {
            let mut sum = Vector::ZERO;
            for (group, &weight) in (first_group..).zip(weights) {
                sum += groups[group * antennas + antenna] * weight;
            }
            out.push(sum);
        }
    }
}

/// Appends the estimator's time modes of a window. `by_symbol` has an equal part for each DM-RS.
#[inline(always)]
pub(super) fn project_on_time_modes(window: &Window, by_symbol: &[Vector], out: &mut Vec<Vector>) {
    if by_symbol.is_empty() {
        return;
    }
    let size = by_symbol.len() / window.dmrs.len();
    for weights in window.filter.analysis.chunks_exact(window.dmrs.len()) {
        let first = out.len();
        out.resize(first + size, Vector::ZERO);
        for (values, &weight) in by_symbol.chunks_exact(size).zip(weights) {
            if weight != 0.0 {
                for (sum, &value) in out[first..].iter_mut().zip(values) {
                    *sum += value * weight;
                }
            }
        }
    }
}
