//! One attempt, from its channels to the antenna combiner's output. Lanes hold frequency samples.
//!
//! The weights w come from what the receiver believes: its channel estimate and its measured
//! interference. What they let through comes from the true channels: the gain w^H h, and the power
//! w^H R w of the noise and the interference.

use std::ops::Range;

use super::context::{Context, Overlap};
use super::dmrs_grid::{DmrsGrid, PrbVector};
use super::estimator::Estimator;
use super::interferers::Signature;
use super::layout::{L, SampleColumn, Vector};
use super::measurement::Measurement;
use super::samples::Samples;
use crate::hopping::Segment;
use crate::link::pusch::Arrival;
use crate::link::pusch::fast::antenna_combiner::{
    Combined, Distortion, LaneCombiner, dot, triangle,
};
use crate::link::pusch::fast::demapping::llr::TINY;
use crate::link::pusch::fast::sampling::time::{TimePlan, TimeSample, Window, mean_squared_change};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, ln};
use crate::numeric::vectorized;
use crate::phy::estimation::Estimation;
use crate::radio::propagation::Propagation;

/// A channel is read once for a whole segment if its mean squared change there stays under this
/// share of the thermal noise.
const NEGLIGIBLE_CHANGE: f64 = 0.03;

/// How a window's channel is estimated.
#[derive(Clone, Copy, PartialEq, Eq)]
enum DmrsModel {
    /// The receiver is told the channels, so no DM-RS is simulated.
    Unused,
    /// There is only thermal noise, which is drawn on the estimator's modes.
    Modes,
    /// The receiver can find more than thermal noise, or the link has delays of its own, so every DM-RS element is simulated.
    Grid,
}

/// One UE's channel on one wanted segment.
#[derive(Clone, Copy, Debug)]
struct UeChannel {
    /// `None` for the wanted UE.
    overlap: Option<Overlap>,
    /// Where it begins in [`Sampler::channel_values`]. It is by time sample, column and antenna.
    first: usize,
    /// From one time sample to the next; 0 if the channel was read once.
    stride: usize,
}

impl UeChannel {
    fn unread(overlap: Option<Overlap>) -> Self {
        Self {
            overlap,
            first: 0,
            stride: 0,
        }
    }
}

#[derive(Debug, Default)]
pub struct Sampler {
    /// Those of one window, segment by segment, each with the wanted UE first.
    ues: Vec<UeChannel>,
    /// For each segment of the window, its entries in `ues`.
    segment_ues: Vec<Range<usize>>,
    channel_values: Vec<Vector>,
    /// One UE's channel on one DM-RS symbol, by PRB and antenna.
    dmrs_channel: Vec<PrbVector>,
    grid: DmrsGrid,
    estimator: Estimator,
    measurement: Measurement,
    /// The wanted channel in one column as the receiver believes it, by antenna.
    estimate: Vec<Vector>,
    beam: Vec<Vector>,
    combiner: LaneCombiner<L>,
}

impl Sampler {
    /// Appends the samples of one attempt to `out`, and returns its mean ln(1 + SINR).
    pub fn sample(
        &mut self,
        context: Context,
        time: &TimePlan,
        channels: &mut Propagation,
        out: &mut Samples,
    ) -> f32 {
        let mut noise = context.reception.noise();
        self.estimator.begin_attempt(context);
        let mut capacity = 0.0;
        let mut symbols = 0.0;
        for window in &time.windows {
            self.find_ues(context, window);
            let model = self.dmrs_model(context, window);
            self.receive_window(context, time, window, model, channels, &mut noise);
            for segment in window.segments.clone() {
                self.measurement.loadings.clear();
                if model == DmrsModel::Grid {
                    vectorized!(self.measurement.measure(
                        context,
                        window,
                        segment,
                        &self.grid,
                        &self.estimator
                    ));
                }
                let ues = self.segment_ues[segment - window.segments.start].clone();
                for (nth, sample) in time.samples_of(segment).iter().enumerate() {
                    let own = vectorized!({
                        self.combine_antennas(context, sample, nth, ues.clone(), out);
                        equalize_latest(context, out)
                    });
                    let weight = f32::from(sample.symbols.len());
                    capacity += own * weight;
                    symbols += weight;
                }
            }
        }
        capacity / symbols.max(1.0)
    }

    /// Lists the wanted UE and the interferers on each segment of a window.
    fn find_ues(&mut self, context: Context, window: &Window) {
        self.ues.clear();
        self.segment_ues.clear();
        for own in window.segments.clone() {
            let first = self.ues.len();
            self.ues.push(UeChannel::unread(None));
            for (other, arrival) in context.reception.others.iter().enumerate() {
                for (segment, theirs) in arrival.transmission.segments.iter().enumerate() {
                    if theirs.overlaps(context.segment(own)) {
                        self.ues
                            .push(UeChannel::unread(Some(Overlap { other, segment })));
                    }
                }
            }
            self.segment_ues.push(first..self.ues.len());
        }
    }

    fn dmrs_model(&self, context: Context, window: &Window) -> DmrsModel {
        if context.link.receiver.estimation == Estimation::Perfect {
            return DmrsModel::Unused;
        }
        let has_interferers = self.ues.len() > window.segments.len();
        let has_lumped = window
            .segments
            .clone()
            .flat_map(|segment| context.lumped(segment))
            .any(|on_prb| on_prb.data > 0.0);
        let is_plain = context.link.radio.is_ideal() && context.link.channel.is_tapped_delay_line();
        if has_interferers
            || has_lumped
            || !is_plain
            || context.frequency.leaves_residuals(context.thermal)
        {
            DmrsModel::Grid
        } else {
            DmrsModel::Modes
        }
    }

    /// Reads a window's channels, and runs the estimator on its DM-RS.
    fn receive_window(
        &mut self,
        context: Context,
        time: &TimePlan,
        window: &Window,
        model: DmrsModel,
        channels: &mut Propagation,
        noise: &mut Gaussians,
    ) {
        if model == DmrsModel::Grid {
            vectorized!(self.grid.begin(context, window, noise));
        }
        self.read_channels(context, time, window, model, channels);
        match model {
            DmrsModel::Unused => {}
            DmrsModel::Modes => {
                vectorized!(
                    self.estimator
                        .observe_in_noise(context, window, channels, noise)
                );
            }
            DmrsModel::Grid => {
                vectorized!(self.estimator.observe_grid(context, window, &self.grid))
            }
        }
    }

    /// Reads every UE's channel at the samples. If there is a DM-RS grid, adds its signal there.
    fn read_channels(
        &mut self,
        context: Context,
        time: &TimePlan,
        window: &Window,
        model: DmrsModel,
        channels: &mut Propagation,
    ) {
        let layout = context.layout;
        let has_grid = model == DmrsModel::Grid;
        self.channel_values.clear();
        for (segment, ues) in window.segments.clone().zip(&self.segment_ues) {
            let own = context.segment(segment);
            let first_prb = own.prbs.first();
            let samples = time.samples_of(segment);
            for ue in &mut self.ues[ues.clone()] {
                let (arrival, theirs) = match ue.overlap {
                    None => (&context.reception.wanted, segment),
                    Some(overlap) => (&context.reception.others[overlap.other], overlap.segment),
                };
                let amplitude = (arrival.snr * context.thermal).sqrt();
                let is_read_once =
                    has_grid && is_static(context, arrival, own) && !samples.is_empty();
                ue.first = self.channel_values.len();
                if is_read_once {
                    let middle = own.begins() as f64 + f64::from(own.symbols - 1) / 2.0;
                    let gains = arrival.gains(channels, theirs, middle, first_prb, amplitude);
                    layout
                        .sample_response
                        .append(gains, &mut self.channel_values);
                    self.dmrs_channel.clear();
                    layout
                        .subcarrier_response
                        .append(gains, &mut self.dmrs_channel);
                } else {
                    ue.stride = layout.sample_columns.len() * context.link.channel.antennas;
                    for sample in samples {
                        let at = context.origin + sample.time;
                        let gains = arrival.gains(channels, theirs, at, first_prb, amplitude);
                        layout
                            .sample_response
                            .append(gains, &mut self.channel_values);
                    }
                }
                if !has_grid {
                    continue;
                }
                for nth in window.dmrs_of(segment) {
                    let dmrs = &window.dmrs[nth];
                    let is_silent = ue.overlap.is_some_and(|overlap| {
                        let theirs = context.interfering_segment(overlap);
                        !theirs.symbol_set().contains(dmrs.symbol)
                    });
                    if is_silent {
                        continue;
                    }
                    if !is_read_once {
                        let at = context.origin + dmrs.time;
                        let gains = arrival.gains(channels, theirs, at, first_prb, amplitude);
                        self.dmrs_channel.clear();
                        layout
                            .subcarrier_response
                            .append(gains, &mut self.dmrs_channel);
                    }
                    let channel = &self.dmrs_channel;
                    vectorized!(match ue.overlap {
                        None => self.grid.add_wanted(context, nth, channel),
                        Some(overlap) => self
                            .grid
                            .add_interferer(context, window, nth, overlap, channel),
                    });
                }
            }
        }
    }

    /// Appends the combiner's output for `sample`, which is its segment's `nth`.
    #[inline(always)]
    fn combine_antennas(
        &mut self,
        context: Context,
        sample: &TimeSample,
        nth: usize,
        ues: Range<usize>,
        out: &mut Samples,
    ) {
        let link = context.link;
        let antennas = link.channel.antennas;
        let columns = context.layout.columns.count();
        let wanted = self.ues[ues.start];
        let interferers = self.ues[ues].iter().filter_map(|ue| {
            let overlap = ue.overlap?;
            let their_symbols = context.interfering_segment(overlap).symbol_set();
            their_symbols
                .overlaps(sample.symbols)
                .then_some((overlap, ue))
        });
        let signatures = interferers
            .clone()
            .map(|(overlap, _)| Signature::of(context, sample, overlap));
        let amplitudes = out.interference.add(signatures, columns);
        let distortion = link.radio.hardware.distorts().then(|| Distortion {
            power: Lanes::splat(context.reception.wanted.transmission.emission.distortion),
            allowed: context.allowed_distortion,
            loss: sample.loss,
        });
        let lumped_by_prb = context.lumped(sample.segment);
        let beams = if lumped_by_prb.is_empty() {
            &[]
        } else {
            &context.reception.lumped_covariance.beams[..]
        };
        for (index, column) in context.layout.sample_columns.iter().enumerate() {
            let channel_of = |ue: &UeChannel| {
                &self.channel_values[ue.first + nth * ue.stride + index * antennas..][..antennas]
            };
            let mut lumped = Lanes::ZERO;
            if !lumped_by_prb.is_empty() {
                lumped = Lanes(column.prbs.map(|prb| lumped_by_prb[prb].data)) * context.thermal;
            }
            let white = lumped * context.reception.lumped_covariance.white + context.thermal;

            // What the receiver believes gives the weights.
            self.combiner.clear(antennas);
            self.estimate.clear();
            let believed_white = if link.receiver.estimation == Estimation::Perfect {
                self.estimate.extend_from_slice(channel_of(&wanted));
                for (overlap, ue) in interferers.clone() {
                    let covered = covered_share(context, column, sample, overlap);
                    self.combiner.add(channel_of(ue), covered);
                }
                for beam in beams {
                    self.beam.clear();
                    self.beam
                        .extend(beam.iter().map(|&weight| Vector::splat(weight)));
                    self.combiner.add(&self.beam, lumped);
                }
                white
            } else {
                let error = self.estimator.estimate(
                    context,
                    &column.modes,
                    &sample.synthesis,
                    sample.time,
                    &mut self.estimate,
                );
                let noise = context.thermal + error;
                apply_measurement(
                    &self.measurement,
                    column,
                    antennas,
                    noise,
                    &mut self.combiner,
                )
            };
            let weights =
                self.combiner
                    .weights(link.receiver.combining, &self.estimate, believed_white);

            // The true channels give what the weights let through.
            let mut disturbance = dot(weights, weights).re * white;
            for beam in beams {
                let mut response = Vector::ZERO;
                for (&weight, &entry) in weights.iter().zip(beam) {
                    response += weight * entry.conj();
                }
                disturbance += response.power() * lumped;
            }
            let expected = dot(weights, &self.estimate).re;
            let gain = dot(weights, channel_of(&wanted));
            let distorted = distortion.map_or(Lanes::ZERO, |distortion| distortion.behind(gain));
            out.noise_amplitudes
                .push((disturbance + distorted).sqrt() / (expected + TINY));
            for (interferer, (overlap, ue)) in interferers.clone().enumerate() {
                let covered = covered_share(context, column, sample, overlap);
                let amplitude = dot(weights, channel_of(ue)).scale(covered.sqrt());
                disturbance += amplitude.power();
                let kept = &mut amplitudes[interferer * columns + index];
                *kept = amplitude;
                if let Some(distortion) = distortion {
                    let other = &context.reception.others[overlap.other].transmission;
                    disturbance += amplitude.power() * other.emission.distortion;
                    *kept = amplitude.scale(distortion.allowance(expected));
                }
            }
            let clean = Combined::new(expected, gain, disturbance);
            out.combined
                .push(distortion.map_or(clean, |distortion| distortion.apply(clean)));
        }
    }
}

/// Whether a UE's channel changes too little over the wanted `segment` to show above the noise.
fn is_static(context: Context, arrival: &Arrival<()>, segment: &Segment) -> bool {
    let radians = arrival.transmission.link.phase_change(segment.symbols);
    let antennas = context.link.channel.ports() as f64;
    mean_squared_change(radians) * f64::from(arrival.snr) * antennas < NEGLIGIBLE_CHANGE
}

/// Gives `combiner` the measured covariance in each lane whose PRB has one. Returns the white noise
/// that the receiver believes in: the diagonal loading there, and `noise` in the other lanes.
#[inline(always)]
fn apply_measurement(
    measurement: &Measurement,
    column: &SampleColumn,
    antennas: usize,
    noise: f32,
    combiner: &mut LaneCombiner<L>,
) -> Lanes<L> {
    let size = triangle(antennas);
    let mut white = Lanes::splat(noise);
    for (lane, &prb) in column.prbs[..column.samples].iter().enumerate() {
        if let Some(&Some(loading)) = measurement.loadings.get(prb) {
            combiner.set_lane(lane, &measurement.covariances[prb * size..][..size]);
            white.0[lane] = loading;
        }
    }
    white
}

/// Gives the latest time sample its SINRs and its weight in the soft buffer. Returns its mean
/// ln(1 + SINR), as the receiver measures it.
#[inline(always)]
fn equalize_latest(context: Context, samples: &mut Samples) -> f32 {
    let columns = &context.layout.columns;
    let first = samples.combined.len() - columns.count();
    let combined = &mut samples.combined[first..];
    let amplitudes = samples.interference.latest_amplitudes(columns.count());
    if columns.is_precoded {
        let sinr = Lanes::ONE / columns.equalizer_error(combined) - 1.0;
        samples.sinrs.resize(first + columns.count(), sinr);
    } else {
        samples
            .sinrs
            .extend(combined.iter().map(|sample| sample.expected));
    }
    let capacity = columns.mean(|column| (samples.sinrs[first + column] + 1.0).map(ln));
    if !amplitudes.is_empty() {
        for &sample in combined.iter() {
            samples.is_misled |= context.demapper.is_misled(sample);
        }
    }
    columns.equalize(context.demapper, combined, amplitudes);
    capacity.0[0]
}

/// The share of each of a column's samples that an interferer covers.
#[inline(always)]
fn covered_share(
    context: Context,
    column: &SampleColumn,
    sample: &TimeSample,
    overlap: Overlap,
) -> Lanes<L> {
    let own = &context.segment(sample.segment).prbs;
    let theirs = context.interfering_segment(overlap);
    let in_time = sample.symbols.part_in(theirs.symbol_set());
    if *own == theirs.prbs {
        return Lanes::splat(in_time);
    }
    let first_prb = own.first();
    let in_frequency = column
        .prb_offsets
        .map(|offset| f32::from(theirs.prbs.contains(first_prb + offset)));
    Lanes(in_frequency) * in_time
}
