//! One reception in the event loop, from its channels to what the combiner puts out. Lanes hold frequency samples.

use std::ops::Range;

use super::blocks::{Block, Blocks, L, Vector};
use super::combiner::{Combined, LaneCombiner, dot, triangle};
use super::demapper::{Demapper, TINY};
use super::dmrs_grid::{DmrsGrid, Measurement, PrbVector};
use super::estimator::Estimator;
use super::interferers::{Hit, InterferenceLog, Signature};
use super::sampling::{FrequencyPlan, TimePlan, TimeSample, Window};
use crate::channel::fading::source::{TapSource, Time};
use crate::hopping::Segment;
use crate::link::pusch::{Link, LumpedInterference, Reception};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, ln};
use crate::numeric::stream::Purpose;
use crate::numeric::{Complex32, vectorized};
use crate::phy::estimation::Estimation;
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// A channel is read once for a whole segment if its change there stays under this share of the thermal noise.
const NEGLIGIBLE_CHANGE: f64 = 0.03;

/// What every step of a reception needs.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub reception: &'a Reception<'a, ()>,
    pub link: &'a Link,
    pub plan: &'a FrequencyPlan,
    pub blocks: &'a Blocks,
    pub demapper: &'a Demapper,
    /// The running number of the first symbol of the first slot.
    pub origin: f64,
    /// The thermal noise, with the wanted UE's mean power as 1.
    pub thermal: f32,
}

impl Job<'_> {
    pub fn segment(&self, index: usize) -> &Segment {
        &self.reception.wanted.transmission.segments[index]
    }

    pub fn prbs(&self) -> usize {
        self.blocks.prbs.len()
    }

    /// Lumped interference on each allocated PRB of a segment; empty if there is none.
    pub fn lumped(&self, segment: usize) -> &[LumpedInterference] {
        self.reception
            .lumped
            .get(segment * self.prbs()..(segment + 1) * self.prbs())
            .unwrap_or_default()
    }

    fn their_segment(&self, hit: Hit) -> &Segment {
        &self.reception.others[hit.other].transmission.segments[hit.segment]
    }
}

/// The samples of a block's attempts so far.
#[derive(Debug, Default)]
pub struct Samples {
    /// By time sample and column.
    pub combined: Vec<Combined<L>>,
    /// The SINR that the receiver expects of each. Under transform precoding, that of the whole symbol.
    pub sinrs: Vec<Lanes<L>>,
    /// The amplitude of the noise and the lumped interference, over the expected gain.
    pub noise_amplitudes: Vec<Lanes<L>>,
    pub interference: InterferenceLog,
    /// Whether the receiver has overlooked an interferer, or taken it for the wanted UE.
    pub is_misled: bool,
}

impl Samples {
    pub fn clear(&mut self) {
        self.combined.clear();
        self.sinrs.clear();
        self.noise_amplitudes.clear();
        self.interference.clear();
        self.is_misled = false;
    }
}

/// One UE's channel on one wanted segment.
#[derive(Clone, Copy, Debug)]
struct Source {
    /// `None` for the wanted UE.
    hit: Option<Hit>,
    /// Where its values begin among [`Sampler::channels`]. They are by time sample, block and antenna.
    first: usize,
    /// From one time sample to the next; 0 if the channel was read once.
    stride: usize,
}

#[derive(Debug, Default)]
pub struct Sampler {
    /// Those of one window, segment by segment, each with the wanted UE first.
    sources: Vec<Source>,
    /// For each segment of the window, its sources.
    segment_sources: Vec<Range<usize>>,
    channels: Vec<Vector>,
    subcarriers: Vec<PrbVector>,
    grid: DmrsGrid,
    estimator: Estimator,
    measurement: Measurement,
    estimate: Vec<Vector>,
    beam: Vec<Vector>,
    combiner: LaneCombiner<L>,
}

impl Sampler {
    /// Appends the samples of one attempt to `out`, and returns its mean ln(1 + SINR).
    pub fn sample(
        &mut self,
        reception: &Reception<()>,
        blocks: &Blocks,
        time: &TimePlan,
        demapper: &Demapper,
        channels: &mut dyn TapSource,
        out: &mut Samples,
    ) -> f32 {
        let transmission = &reception.wanted.transmission;
        let job = Job {
            reception,
            link: transmission.link,
            plan: &blocks.plan,
            blocks,
            demapper,
            origin: (transmission.segments[0].slot * u64::from(SYMBOLS_PER_SLOT)) as f64,
            thermal: 1.0 / reception.wanted.snr,
        };
        let mut noise = Gaussians::new(
            transmission
                .block
                .purpose(Purpose::Noise)
                .with(reception.attempt.into()),
        );
        let mut capacity = 0.0;
        let mut symbols = 0.0;
        for window in &time.windows {
            self.find_sources(job, window);
            let needs_grid = self.needs_grid(job, window);
            if needs_grid {
                vectorized!(self.grid.begin(job, window, &mut noise));
            }
            self.read_channels(job, time, window, needs_grid, channels);
            if needs_grid {
                vectorized!(self.estimator.observe_grid(job, window, &self.grid));
            } else if job.link.receiver.estimation != Estimation::Perfect {
                vectorized!(
                    self.estimator
                        .observe_in_noise(job, window, channels, &mut noise)
                );
            }
            for segment in window.segments.clone() {
                self.measurement.loadings.clear();
                if needs_grid {
                    vectorized!(self.grid.measure(
                        job,
                        window,
                        segment,
                        &self.estimator,
                        &mut self.measurement
                    ));
                }
                let sources = self.segment_sources[segment - window.segments.start].clone();
                for (nth, sample) in time.samples_of(segment).iter().enumerate() {
                    let weight = f32::from(sample.symbols.len());
                    capacity +=
                        vectorized!(self.combine(job, sample, nth, sources.clone(), out)) * weight;
                    symbols += weight;
                }
            }
        }
        capacity / symbols.max(1.0)
    }

    fn find_sources(&mut self, job: Job, window: &Window) {
        self.sources.clear();
        self.segment_sources.clear();
        for segment in window.segments.clone() {
            let first = self.sources.len();
            let source = |hit| Source {
                hit,
                first: 0,
                stride: 0,
            };
            self.sources.push(source(None));
            for (other, arrival) in job.reception.others.iter().enumerate() {
                for (index, theirs) in arrival.transmission.segments.iter().enumerate() {
                    if theirs.overlaps(job.segment(segment)) {
                        self.sources.push(source(Some(Hit {
                            other,
                            segment: index,
                        })));
                    }
                }
            }
            self.segment_sources.push(first..self.sources.len());
        }
    }

    /// Whether the receiver can find more than thermal noise on a window's DM-RS.
    fn needs_grid(&self, job: Job, window: &Window) -> bool {
        let has_hits = self.sources.len() > window.segments.len();
        let has_lumped = window
            .segments
            .clone()
            .flat_map(|at| job.lumped(at))
            .any(|extra| extra.data > 0.0);
        job.link.receiver.estimation != Estimation::Perfect
            && (has_hits || has_lumped || job.plan.leaves_residuals(job.thermal))
    }

    /// Reads every source's channel at the samples and, `with_grid`, adds its signal to the DM-RS symbols.
    fn read_channels(
        &mut self,
        job: Job,
        time: &TimePlan,
        window: &Window,
        with_grid: bool,
        channels: &mut dyn TapSource,
    ) {
        self.channels.clear();
        for (segment, sources) in window.segments.clone().zip(&self.segment_sources) {
            let own = job.segment(segment);
            let samples = time.samples_of(segment);
            for source in &mut self.sources[sources.clone()] {
                let arrival = source.hit.map_or(&job.reception.wanted, |hit| {
                    &job.reception.others[hit.other]
                });
                let amplitude = (arrival.snr * job.thermal).sqrt();
                // The mean squared change of a Rayleigh channel about the middle of a short time.
                let seconds = f64::from(own.symbols) * job.link.config.frame.symbol_seconds();
                let radians = arrival.transmission.link.channel.doppler_phase(seconds);
                let change = radians * radians / 24.0
                    * f64::from(arrival.snr)
                    * job.link.channel.antennas as f64;
                let is_still = with_grid && change < NEGLIGIBLE_CHANGE && !samples.is_empty();
                source.first = self.channels.len();
                if is_still {
                    let middle = own.begins() as f64 + f64::from(own.symbols - 1) / 2.0;
                    let gains = channels.gains(
                        arrival.link_id,
                        Time::at(middle),
                        own.prbs.first(),
                        amplitude,
                    );
                    job.blocks.samples.append(gains, &mut self.channels);
                    self.subcarriers.clear();
                    job.blocks.subcarriers.append(gains, &mut self.subcarriers);
                } else {
                    source.stride = job.blocks.blocks.len() * job.link.channel.antennas;
                    for sample in samples {
                        let at = Time::at(job.origin + sample.time);
                        let gains =
                            channels.gains(arrival.link_id, at, own.prbs.first(), amplitude);
                        job.blocks.samples.append(gains, &mut self.channels);
                    }
                }
                for nth in window.dmrs_of(segment).filter(|_| with_grid) {
                    let dmrs = &window.dmrs[nth];
                    if source.hit.is_some_and(|hit| {
                        !job.their_segment(hit).symbol_set().contains(dmrs.symbol)
                    }) {
                        continue;
                    }
                    if !is_still {
                        let at = Time::at(job.origin + dmrs.time);
                        let gains =
                            channels.gains(arrival.link_id, at, own.prbs.first(), amplitude);
                        self.subcarriers.clear();
                        job.blocks.subcarriers.append(gains, &mut self.subcarriers);
                    }
                    let channel = &self.subcarriers;
                    vectorized!(match source.hit {
                        None => self.grid.add_wanted(job, nth, channel),
                        Some(hit) => self.grid.add_interferer(
                            job,
                            window,
                            nth,
                            &arrival.transmission,
                            hit.segment,
                            channel
                        ),
                    });
                }
            }
        }
    }

    /// A segment's `nth` time sample. Returns its mean ln(1 + SINR), as the receiver measures it.
    #[inline(always)]
    fn combine(
        &mut self,
        job: Job,
        sample: &TimeSample,
        nth: usize,
        sources: Range<usize>,
        out: &mut Samples,
    ) -> f32 {
        let link = job.link;
        let antennas = link.channel.antennas;
        let columns = &job.blocks.columns;
        let is_told = link.receiver.estimation == Estimation::Perfect;
        let wanted = self.sources[sources.start];
        let interferers = self.sources[sources].iter().filter_map(|source| {
            let hit = source
                .hit
                .filter(|&hit| job.their_segment(hit).symbol_set().overlaps(sample.symbols))?;
            Some((hit, source))
        });
        let first_symbol = sample.symbols.iter().next().unwrap_or(0);
        let signatures = interferers.clone().map(|(hit, _)| {
            let other = &job.reception.others[hit.other].transmission;
            Signature::of(
                &job.reception.wanted.transmission,
                sample.segment,
                other,
                hit.segment,
                first_symbol,
            )
        });
        let amplitudes = out.interference.add(signatures, columns.count());
        let first = out.combined.len();
        let background = job.lumped(sample.segment);
        for (column, block) in job.blocks.blocks.iter().enumerate() {
            let channel_of = |source: &Source| {
                &self.channels[source.first + nth * source.stride + column * antennas..][..antennas]
            };
            let mut lumped = Lanes::ZERO;
            if !background.is_empty() {
                lumped = Lanes(block.prbs.map(|prb| background[prb].data)) * job.thermal;
            }
            let white = lumped * link.lumped_covariance.white + job.thermal;
            let beams = if background.is_empty() {
                &[]
            } else {
                &link.lumped_covariance.beams[..]
            };

            self.combiner.clear(antennas);
            self.estimate.clear();
            let mut believed_white = white;
            if is_told {
                self.estimate.extend_from_slice(channel_of(&wanted));
                for (hit, source) in interferers.clone() {
                    self.combiner
                        .add(channel_of(source), coverage(job, block, sample, hit));
                }
                for beam in beams {
                    self.beam.clear();
                    self.beam.extend(
                        beam.iter()
                            .map(|&weight| Vector::splat(Complex32::from(weight))),
                    );
                    self.combiner.add(&self.beam, lumped);
                }
            } else {
                let error = self.estimator.estimate(
                    job,
                    &block.modes,
                    &sample.synthesis,
                    &mut self.estimate,
                );
                believed_white = Lanes::splat(job.thermal + error);
                for (lane, &prb) in block.prbs[..block.samples].iter().enumerate() {
                    if let Some(&Some(loading)) = self.measurement.loadings.get(prb) {
                        let size = triangle(antennas);
                        self.combiner
                            .set_lane(lane, &self.measurement.covariances[prb * size..][..size]);
                        believed_white.0[lane] = loading;
                    }
                }
            }

            let weights =
                self.combiner
                    .weights(link.receiver.combining, &self.estimate, believed_white);
            let mut disturbance = dot(weights, weights).re * white;
            for beam in beams {
                let mut response = Vector::ZERO;
                for (&weight, &entry) in weights.iter().zip(beam) {
                    response += weight * entry;
                }
                disturbance += response.power() * lumped;
            }
            let expected = dot(weights, &self.estimate).re;
            out.noise_amplitudes
                .push(disturbance.sqrt() / (expected + TINY));
            for (index, (hit, source)) in interferers.clone().enumerate() {
                let amplitude = dot(weights, channel_of(source))
                    .scale(coverage(job, block, sample, hit).sqrt());
                amplitudes[index * columns.count() + column] = amplitude;
                disturbance += amplitude.power();
            }
            out.combined.push(Combined::new(
                expected,
                dot(weights, channel_of(&wanted)),
                disturbance,
            ));
        }
        let combined = &mut out.combined[first..];
        if columns.is_precoded {
            out.sinrs.resize(
                first + columns.count(),
                Lanes::ONE / columns.equalizer_error(combined) - 1.0,
            );
        } else {
            out.sinrs
                .extend(combined.iter().map(|sample| sample.expected));
        }
        let capacity = columns
            .mean(|column| (out.sinrs[first + column] + 1.0).map(ln))
            .0[0];
        for &sample in combined.iter().filter(|_| !amplitudes.is_empty()) {
            out.is_misled |= job.demapper.is_misled(sample);
        }
        columns.equalize(job.demapper, combined, amplitudes);
        capacity
    }
}

/// The part of each sample of a block that an interferer covers.
#[inline(always)]
fn coverage(job: Job, block: &Block, sample: &TimeSample, hit: Hit) -> Lanes<L> {
    let own = &job.segment(sample.segment).prbs;
    let theirs = job.their_segment(hit);
    let in_time = sample.symbols.part_in(theirs.symbol_set());
    if *own == theirs.prbs {
        return Lanes::splat(in_time);
    }
    let first = own.first();
    Lanes(
        block
            .prb_offsets
            .map(|offset| f32::from(theirs.prbs.contains(first + offset))),
    ) * in_time
}
