//! One reception in the event loop, from its channels to what the combiner puts out. Lanes hold frequency samples.

use super::blocks::{Block, Blocks, L, Vector};
use super::crowd::{Crowd, Noise};
use super::pilots::Estimator;
use super::quality::{Combined, Despreader};
use super::sampling::{FrequencyPlan, TimePlan, TimeSample, Window};
use crate::hopping::Segment;
use crate::link::paths::{Paths, Time};
use crate::link::{Background, Link, Reception};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, ln};
use crate::numeric::stream::Purpose;
use crate::numeric::vectorized;
use crate::phy::estimation::Estimation;
use crate::phy::pilots::Leak;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// One interferer's segment on one of the wanted burst's.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    pub segment: usize,
    pub other: usize,
    pub theirs: Segment,
    pub leak: Leak,
}

#[derive(Debug, Default)]
pub struct Sampler {
    hits: Vec<Hit>,
    /// One window, by time sample, source, block and antenna. The wanted channel comes before the hits'.
    channels: Vec<Vector>,
    estimator: Estimator,
    estimate: Vec<Vector>,
    crowd: Crowd<L>,
}

/// What every step of a reception needs.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub reception: &'a Reception<'a, ()>,
    pub link: &'a Link,
    pub plan: &'a FrequencyPlan,
    pub blocks: &'a Blocks,
    /// The running number of the first symbol of the first slot.
    pub origin: f64,
    pub thermal: f32,
}

impl Job<'_> {
    pub fn segment(&self, index: usize) -> &Segment {
        &self.reception.wanted.burst.segments[index]
    }

    pub fn amplitude(&self, hit: &Hit) -> f32 {
        (self.reception.others[hit.other].snr * self.thermal).sqrt()
    }

    /// Lumped interference on each allocated PRB of a segment; empty if there is none.
    pub fn background(&self, segment: usize) -> &[Background] {
        let prbs = self.plan.samples.last().map_or(0, |last| last.subcarriers.end / SUBCARRIERS_PER_PRB);
        self.reception.background.get(segment * prbs..(segment + 1) * prbs).unwrap_or_default()
    }

    /// 1 in the lanes of a block that a hit covers.
    #[inline(always)]
    fn covered(&self, block: &Block, hit: &Hit) -> Lanes<L> {
        let own = &self.segment(hit.segment).prbs;
        if *own == hit.theirs.prbs {
            return Lanes::ONE;
        }
        let first = own.first();
        Lanes(block.prbs.map(|(prb, _)| f32::from(hit.theirs.prbs.contains(first + prb))))
    }

    /// The values that one source has at one time sample.
    fn source_size(&self) -> usize {
        self.blocks.blocks.len() * self.link.channel.antennas
    }
}

impl Sampler {
    /// Appends the samples of one attempt to `out`, each with the lanes that are in use, and returns
    /// its mean ln(1 + SINR).
    pub fn sample(
        &mut self,
        reception: &Reception<()>,
        time: &TimePlan,
        paths: &mut Paths,
        out: &mut Vec<(Combined<L>, usize)>,
    ) -> f32 {
        let (burst, link) = (&reception.wanted.burst, reception.wanted.burst.link);
        let plan = &link.fast().frequency;
        let blocks = link.fast().blocks.get_or_init(|| Blocks::new(link, plan));
        let origin = (burst.segments[0].slot * u64::from(SYMBOLS_PER_SLOT)) as f64;
        let job = Job { reception, link, plan, blocks, origin, thermal: 1.0 / reception.wanted.snr };
        let real = link.receiver.estimation != Estimation::Perfect;
        let (mut nats, mut symbols) = (0.0, 0.0);
        vectorized!({
            let mut noise = Gaussians::new(burst.block.purpose(Purpose::Noise).with(reception.attempt.into()));
            for window in &time.windows {
                let samples = &time.samples[window.samples.clone()];
                self.find_hits(job, window);
                self.read_channels(job, samples, paths);
                if real {
                    self.estimator.begin(job, window);
                    self.disturb_pilots(job, window, samples);
                    self.estimator.observe(job, window, &self.hits, paths, &mut noise);
                }
                let mut first = 0;
                for sample in samples {
                    nats += self.combine(job, sample, first, out) * f32::from(sample.symbols.len());
                    symbols += f32::from(sample.symbols.len());
                    first += (1 + hits_on(&self.hits, sample).count()) * job.source_size();
                }
            }
        });
        nats / symbols.max(1.0)
    }

    #[inline(always)]
    fn find_hits(&mut self, job: Job, window: &Window) {
        let sender = job.reception.wanted.burst.sender;
        self.hits.clear();
        for segment in window.segments.clone() {
            let own = job.segment(segment);
            for (other, arrival) in job.reception.others.iter().enumerate() {
                for theirs in arrival.burst.segments.iter().filter(|theirs| theirs.meets(own)) {
                    let kind = arrival.burst.link.format.pilots.kind;
                    let leak =
                        job.link.format.pilots.leak((sender, &own.prbs), kind, (arrival.burst.sender, &theirs.prbs));
                    self.hits.push(Hit { segment, other, theirs: *theirs, leak });
                }
            }
        }
    }

    #[inline(always)]
    fn read_channels(&mut self, job: Job, samples: &[TimeSample], paths: &mut Paths) {
        self.channels.clear();
        for sample in samples {
            let (first_prb, time) = (job.segment(sample.segment).prbs.first(), Time::at(job.origin + sample.time));
            job.blocks.samples.append(paths.gains(job.reception.wanted.path, time, first_prb, 1.0), &mut self.channels);
            for hit in hits_on(&self.hits, sample) {
                let gains = paths.gains(job.reception.others[hit.other].path, time, first_prb, job.amplitude(hit));
                job.blocks.samples.append(gains, &mut self.channels);
            }
        }
    }

    /// Another UE's data, or its pilots from another sequence, act on the wanted pilots as noise.
    #[inline(always)]
    fn disturb_pilots(&mut self, job: Job, window: &Window, samples: &[TimeSample]) {
        let (antennas, pilots) = (job.link.channel.antennas, job.link.format.pilots);
        let (comb, mut first) = (pilots.comb(job.reception.wanted.burst.sender.port), 0);
        for sample in samples {
            let own = job.segment(sample.segment);
            // Each of a segment's samples speaks for its share of the segment's pilots.
            let weight = job.link.format.data_symbols(own).part_in(sample.symbols) * f32::from(own.dmrs.len())
                / (window.pilots.len() * antennas) as f32;
            first += job.source_size();
            for hit in hits_on(&self.hits, sample) {
                let other = &job.reception.others[hit.other].burst;
                let energies = other.link.format.pilots.comb_energies(other.sender.port);
                let same_comb = other.link.format.pilots.comb(other.sender.port) == comb;
                let boost = if hit.leak == Leak::Scrambled || !same_comb { energies[comb] } else { 0.0 };
                let strength = own.dmrs.part_in(hit.theirs.symbol_set().without(hit.theirs.dmrs))
                    + boost * own.dmrs.part_in(hit.theirs.dmrs);
                for (index, block) in job.blocks.blocks.iter().enumerate().filter(|_| strength > 0.0) {
                    let mut power = Lanes::ZERO;
                    for value in &self.channels[first + index * antennas..][..antennas] {
                        power += value.power();
                    }
                    self.estimator.disturb(job, block, power * job.covered(block, hit) * (strength * weight));
                }
                first += job.source_size();
            }
        }
    }

    /// One time sample, whose channels begin at `first`. Returns its mean ln(1 + SINR).
    #[inline(always)]
    fn combine(&mut self, job: Job, sample: &TimeSample, first: usize, out: &mut Vec<(Combined<L>, usize)>) -> f32 {
        let (link, antennas) = (job.link, job.link.channel.antennas);
        let (mut despreader, mut nats, background) = (Despreader::EMPTY, Lanes::ZERO, job.background(sample.segment));
        for (index, block) in job.blocks.blocks.iter().enumerate() {
            let mut noise = Noise { thermal: job.thermal, white: Lanes::splat(job.thermal), error: 0.0, samples: None };
            if !background.is_empty() {
                noise.white += Lanes(block.prbs.map(|(_, nth)| background[nth].data)) * job.thermal;
            }
            let first = first + index * antennas;
            self.estimate.clear();
            if link.receiver.estimation == Estimation::Perfect {
                self.estimate.extend_from_slice(&self.channels[first..][..antennas]);
            } else {
                noise.error = self.estimator.estimate(job, block, sample, &mut self.estimate);
                let per_symbol = if link.format.pilots.shares_symbol { 6 } else { 12 };
                noise.samples = Some(usize::from(job.segment(sample.segment).dmrs.len()) * per_symbol);
            }
            self.gather_crowd(job, block, sample, first);
            let combined =
                self.crowd.combine(link.receiver.combining, &self.estimate, &self.channels[first..][..antennas], noise);
            if link.format.is_precoded() {
                despreader.add(combined, block.shares);
            } else {
                out.push((combined, block.samples));
                nats += (combined.expected + 1.0).map(ln) * block.shares;
            }
        }
        if !link.format.is_precoded() {
            return nats.total();
        }
        let combined = despreader.across_lanes().finish(&link.tuning);
        out.push((combined, 1));
        ln(combined.expected.0[0] + 1.0)
    }

    /// The receiver sees an interferer only on DM-RS symbols, and one with the same pilots only as
    /// far as the estimate has not taken it for the wanted UE.
    #[inline(always)]
    fn gather_crowd(&mut self, job: Job, block: &Block, sample: &TimeSample, first: usize) {
        let (antennas, own) = (job.link.channel.antennas, job.segment(sample.segment));
        let told = job.link.receiver.estimation == Estimation::Perfect;
        let Crowd { present, visible, .. } = &mut self.crowd;
        present.clear();
        visible.clear();
        let mut residual = None;
        for (source, hit) in (1..).zip(hits_on(&self.hits, sample)) {
            let channel = &self.channels[first + source * job.source_size()..][..antennas];
            let (mask, symbols) = (job.covered(block, hit), hit.theirs.symbol_set());
            let (on_data, on_pilots) =
                (mask * sample.symbols.part_in(symbols).sqrt(), mask * own.dmrs.part_in(symbols).sqrt());
            for &value in channel {
                present.push(value.scale(on_data));
            }
            if !told && hit.leak == Leak::Whole && own.dmrs.meets(hit.theirs.dmrs) {
                let at = *residual.get_or_insert_with(|| {
                    visible
                        .extend(self.channels[first..].iter().zip(&self.estimate).map(|(&h, &estimate)| h - estimate));
                    visible.len() - antennas
                });
                for (sum, &value) in visible[at..].iter_mut().zip(channel) {
                    *sum += value.scale(on_pilots);
                }
            } else {
                for &value in channel {
                    visible.push(value.scale(if told { on_data } else { on_pilots }));
                }
            }
        }
    }
}

#[inline(always)]
fn hits_on<'a>(hits: &'a [Hit], sample: &TimeSample) -> impl Iterator<Item = &'a Hit> + use<'a> {
    let segment = sample.segment;
    hits.iter().filter(move |hit| hit.segment == segment)
}
