//! One attempt, from its channels to the antenna combiner's output. Lanes hold frequency samples.
//!
//! The weights w come from what the receiver believes: its channel estimate and its measured
//! interference. What they let through comes from the true channels: the gain w^H h, and the power
//! w^H R w of the noise and the interference.

use super::context::{Context, Overlap};
use super::dmrs_grid::DmrsGrid;
use super::estimator::Estimator;
use super::interferers::Signature;
use super::layout::{L, SampleColumn, Vector};
use super::measurement::Measurement;
use super::readings::{Reading, Readings};
use super::samples::Samples;
use super::window::{DmrsModel, WindowUes};
use crate::link::pusch::fast::antenna_combiner::{Combined, Distortion, LaneCombiner, dot};
use crate::link::pusch::fast::demapping::llr::TINY;
use crate::link::pusch::fast::sampling::time::{TimeSample, Window};
use crate::numeric::Complex32;
use crate::numeric::lanes::{Lanes, ln};
use crate::numeric::{unrolled, vectorized};
use crate::radio::propagation::Propagation;

/// An interferer on the time sample that is being combined.
#[derive(Clone, Copy, Debug)]
struct Interferer {
    overlap: Overlap,
    reading: Reading,
}

/// One column of one time sample.
#[derive(Clone, Copy)]
struct Place<'a> {
    sample: &'a TimeSample,
    column: &'a SampleColumn,
    /// The column's number.
    index: usize,
    /// The wanted UE's channel.
    wanted: Reading,
    /// See [`unrolled`].
    antennas: usize,
}

#[derive(Debug, Default)]
pub struct Sampler {
    ues: WindowUes,
    grid: DmrsGrid,
    estimator: Estimator,
    measurement: Measurement,
    interferers: Vec<Interferer>,
    /// The wanted channel in one column as the receiver believes it, by antenna.
    estimate: Vec<Vector>,
    beam: Vec<Vector>,
    combiner: LaneCombiner<L>,
}

impl Sampler {
    /// Appends the samples of one attempt to `out`. Returns its mean ln(1 + SINR) if that is asked for.
    pub fn sample(
        &mut self,
        context: &Context,
        readings: &mut Readings,
        channels: &mut Propagation,
        out: &mut Samples,
    ) -> Option<f32> {
        let mut gaussians = None;
        let mut capacity = 0.0;
        let mut symbols = 0.0;
        self.estimator.begin_attempt(context);
        for window in &context.time.windows {
            readings.clear_if_many();
            self.ues.read(context, window, readings, channels);
            match self.ues.model {
                DmrsModel::Unused => {}
                DmrsModel::Modes => {
                    let gaussians = gaussians.get_or_insert_with(|| context.reception.noise());
                    let steady_time = self.ues.on(window.segments.start)[0].steady_time;
                    vectorized!(self.estimator.observe_in_noise(
                        context,
                        window,
                        steady_time,
                        channels,
                        gaussians
                    ));
                }
                DmrsModel::Grid => {
                    let key = context
                        .reception
                        .noise_key()
                        .with(window.segments.start as u64);
                    self.grid
                        .receive(context, window, &self.ues, readings, channels, key);
                    vectorized!(self.estimator.observe_grid(context, window, &self.grid));
                }
            }
            for segment in window.segments.clone() {
                self.measure(context, window, segment);
                for (nth, sample) in context.time.samples_of(window, segment).iter().enumerate() {
                    let own = vectorized!({
                        self.combine_antennas(context, sample, nth, readings, out);
                        equalize_latest(context, out)
                    });
                    let weight = f32::from(sample.symbols.len());
                    capacity += own * weight;
                    symbols += weight;
                }
            }
        }
        context
            .reception
            .needs_sinr
            .then(|| capacity / symbols.max(1.0))
    }

    fn measure(&mut self, context: &Context, window: &Window, segment: usize) {
        if self.ues.model == DmrsModel::Grid {
            vectorized!(self.measurement.measure(
                context,
                window,
                segment,
                &mut self.grid,
                &mut self.estimator
            ));
        } else {
            self.measurement.clear();
        }
    }

    /// Appends the combiner's output for `sample`, which is its segment's `nth`.
    #[inline(always)]
    fn combine_antennas(
        &mut self,
        context: &Context,
        sample: &TimeSample,
        nth: usize,
        readings: &Readings,
        out: &mut Samples,
    ) {
        let ues = self.ues.on(sample.segment);
        let wanted = self.ues.reading(&ues[0], nth);
        self.interferers.clear();
        for ue in ues {
            if let Some(overlap) = ue.overlap
                && context
                    .interfering_segment(overlap)
                    .symbol_set()
                    .overlaps(sample.symbols)
            {
                self.interferers.push(Interferer {
                    overlap,
                    reading: self.ues.reading(ue, nth),
                });
            }
        }
        let signatures = self
            .interferers
            .iter()
            .map(|other| Signature::of(context, sample, other.overlap));
        out.interference
            .add(signatures, context.layout.columns.count());
        if self.ues.model != DmrsModel::Unused {
            self.estimator
                .move_to(context, &sample.synthesis, sample.time);
        }
        for (index, column) in context.layout.sample_columns.iter().enumerate() {
            let antennas = context.antennas;
            unrolled!(antennas => {
                let place = Place { sample, column, index, wanted, antennas };
                self.combine_column(context, place, readings, out)
            });
        }
    }

    /// Sets `estimate` and the combiner's covariance to what the receiver believes, and returns the
    /// white noise that it believes in.
    #[inline(always)]
    fn believe_estimates(&mut self, context: &Context, place: Place) -> Lanes<L> {
        let modes = &place.column.modes;
        for (antenna, estimate) in self.estimate[..place.antennas].iter_mut().enumerate() {
            *estimate = self.estimator.estimate(modes, antenna, place.antennas);
        }
        let noise = context.thermal + self.estimator.error(modes.band);
        let Some(found) = self.measurement.found_in(place.index, place.antennas) else {
            return Lanes::splat(noise);
        };
        self.combiner.set(found.covariance);
        found.stands_out * found.loading + (Lanes::ONE - found.stands_out) * noise
    }

    /// The same for a receiver that is told all, but for the white noise.
    #[inline(always)]
    fn believe_truth(
        &mut self,
        context: &Context,
        place: Place,
        readings: &Readings,
        lumped: Lanes<L>,
    ) {
        let channel_of = |reading| readings.column(reading, place.index, place.antennas);
        self.estimate.copy_from_slice(channel_of(place.wanted));
        for other in &self.interferers {
            let covered = covered_share(context, place, other.overlap);
            self.combiner.add(channel_of(other.reading), covered);
        }
        for beam in lumped_beams(context) {
            self.beam.clear();
            self.beam
                .extend(beam.iter().map(|&weight| Vector::splat(weight)));
            self.combiner.add(&self.beam, lumped);
        }
    }

    #[inline(always)]
    fn combine_column(
        &mut self,
        context: &Context,
        place: Place,
        readings: &Readings,
        out: &mut Samples,
    ) {
        let Place {
            sample,
            index,
            antennas,
            ..
        } = place;
        let link = context.link;
        let channel_of = |reading| readings.column(reading, index, antennas);
        let lumped = context.lumped_on(sample.segment, place.column);
        let white = lumped * context.reception.lumped_covariance.white + context.thermal;

        // What the receiver believes gives the weights.
        self.combiner.clear(antennas);
        self.estimate.resize(antennas, Vector::ZERO);
        let believed_white = if self.ues.model == DmrsModel::Unused {
            self.believe_truth(context, place, readings, lumped);
            white
        } else {
            self.believe_estimates(context, place)
        };
        let estimate = &self.estimate[..antennas];
        let weights = &self
            .combiner
            .weights(link.receiver.combining, estimate, believed_white)[..antennas];

        // The true channels give what the weights let through.
        let mut disturbance = dot(weights, weights).re * white;
        for beam in lumped_beams(context) {
            let mut response = Vector::ZERO;
            for (&weight, &entry) in weights.iter().zip(beam) {
                response += weight * entry.conj();
            }
            disturbance += response.power() * lumped;
        }
        let expected = dot(weights, estimate).re;
        let gain = dot(weights, channel_of(place.wanted));
        let distortion = link.radio.hardware.distorts().then(|| Distortion {
            power: Lanes::splat(context.reception.wanted.transmission.emission.distortion),
            allowed: context.allowed_distortion,
            loss: sample.loss,
        });
        let distorted = distortion.map_or(Lanes::ZERO, |distortion| distortion.behind(gain));
        out.noise_amplitudes
            .push((disturbance + distorted).sqrt() / (expected + TINY));
        let columns = context.layout.columns.count();
        let amplitudes = out.interference.latest_amplitudes(columns);
        for (nth, &Interferer { overlap, reading }) in self.interferers.iter().enumerate() {
            let covered = covered_share(context, place, overlap);
            let amplitude = dot(weights, channel_of(reading)).scale(covered.sqrt());
            disturbance += amplitude.power();
            let kept = &mut amplitudes[nth * columns + index];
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

/// The directions from which lumped interference comes, beside its white part.
#[inline(always)]
fn lumped_beams<'a>(context: &Context<'a>) -> &'a [Vec<Complex32>] {
    if context.reception.lumped.is_empty() {
        &[]
    } else {
        &context.reception.lumped_covariance.beams
    }
}

/// Gives the latest time sample its SINRs and its weight in the soft buffer. Returns its mean
/// ln(1 + SINR), as the receiver measures it, or 0 if that is not asked for.
#[inline(always)]
fn equalize_latest(context: &Context, samples: &mut Samples) -> f32 {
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
    let mut capacity = Lanes::ZERO;
    if context.reception.needs_sinr {
        capacity = columns.mean(
            #[inline(always)]
            |column| (samples.sinrs[first + column] + 1.0).map(ln),
        );
    }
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
fn covered_share(context: &Context, place: Place, overlap: Overlap) -> Lanes<L> {
    let first_prb = context.segment(place.sample.segment).prbs.first();
    let theirs = context.interfering_segment(overlap);
    let in_time = place.sample.symbols.part_in(theirs.symbol_set());
    let prbs = place.column.prb_offsets + f32::from(first_prb);
    if !theirs.prbs.is_contiguous() {
        return prbs.map(|prb| f32::from(theirs.prbs.contains(prb as u16))) * in_time;
    }
    let [first, end] = [theirs.prbs.first(), theirs.prbs.end()].map(f32::from);
    prbs.map(|prb| {
        if (prb >= first) & (prb < end) {
            in_time
        } else {
            0.0
        }
    })
}
