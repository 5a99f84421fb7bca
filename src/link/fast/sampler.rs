//! One reception in the event loop, from its channels to bit SNRs. Lanes hold frequency samples.

use super::crowd::{Crowd, Noise};
use super::quality::{Demapper, Despreader};
use super::sampling::{FrequencyPlan, SampledChunk, TimePlan, TimeSample, Window};
use crate::channel::fading::{Steering, turn};
use crate::hopping::Segment;
use crate::link::paths::Paths;
use crate::link::{Link, Reception};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::numeric::stream::Purpose;
use crate::numeric::{Complex32, Complex64, vectorized};
use crate::phy::combining::stands_out;
use crate::phy::estimation::{Estimation, group_response};
use crate::phy::modulation::MOST_LEVELS;
use crate::phy::pilots::{GROUP, Leak};
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

const L: usize = 8;
type Vector = ComplexLanes<L>;

/// Up to `L` samples of one chunk.
#[derive(Debug)]
struct Block {
    chunk: usize,
    samples: usize,
    shares: Lanes<L>,
    /// Each sample's PRB: its distance from the allocation's first, and its number among the allocated.
    prbs: [(u16, usize); L],
    /// The value of each of the chunk's modes.
    synthesis: Vec<Vector>,
}

/// A link's frequency samples and pilot groups, cut into blocks of lanes.
#[derive(Debug)]
pub struct Blocks {
    blocks: Vec<Block>,
    samples: Steering<L>,
    groups: Steering<L>,
    /// Each pilot group's PRB, from the allocation's first.
    group_prbs: Vec<u16>,
}

impl Blocks {
    fn new(link: &Link, plan: &FrequencyPlan) -> Self {
        let (format, mut blocks, mut positions) = (&link.format, Vec::new(), Vec::new());
        for (index, chunk) in plan.chunks.iter().enumerate() {
            for samples in plan.samples[chunk.samples.clone()].chunks(L) {
                let synthesis = vec![Vector::ZERO; chunk.modes.len()];
                let mut block =
                    Block { chunk: index, samples: samples.len(), shares: Lanes::ZERO, prbs: [(0, 0); L], synthesis };
                for (lane, sample) in samples.iter().enumerate() {
                    block.shares.0[lane] = sample.share;
                    block.prbs[lane] = (
                        (sample.position as usize / SUBCARRIERS_PER_PRB) as u16,
                        sample.subcarriers.start / SUBCARRIERS_PER_PRB,
                    );
                    block
                        .synthesis
                        .iter_mut()
                        .zip(&sample.synthesis)
                        .for_each(|(mode, &value)| mode.set_lane(lane, value));
                }
                positions.extend((0..L).map(|lane| samples.get(lane).map(|sample| sample.position)));
                blocks.push(block);
            }
        }
        let sample =
            |i: usize, delay| positions[i].map_or(Complex64::ZERO, |position| turn(delay, position * format.scs_hz()));
        let firsts: Vec<usize> =
            plan.chunks.iter().flat_map(|c| (0..c.chunk.filter.groups).map(|g| c.chunk.position + g * GROUP)).collect();
        let group =
            |g: usize, delay| group_response(format.pilots.offsets(0), firsts[g] as f64, format.scs_hz(), delay);
        Self {
            blocks,
            samples: Steering::new(&link.channel, positions.len(), sample),
            groups: Steering::new(&link.channel, firsts.len(), group),
            group_prbs: firsts.iter().map(|first| (first / SUBCARRIERS_PER_PRB) as u16).collect(),
        }
    }
}

/// One interferer's segment on one of the wanted burst's.
#[derive(Clone, Copy, Debug)]
struct Hit {
    segment: usize,
    other: usize,
    theirs: Segment,
    leak: Leak,
}

#[derive(Debug, Default)]
pub struct Sampler {
    hits: Vec<Hit>,
    /// One DM-RS symbol, by antenna and group.
    groups: Vec<Complex32>,
    stray: Vec<Complex32>,
    /// The window's estimate, by antenna, time mode and frequency mode.
    amplitudes: Vec<Complex32>,
    draws: Vec<Complex32>,
    /// For each chunk, the true noise in a despread group, then what its filter is set for.
    pilot_noises: Vec<f32>,
    /// One time sample, by block and antenna: the wanted channel, then each hit's.
    channels: Vec<Vector>,
    estimate: Vec<Vector>,
    crowd: Crowd<L>,
}

/// What every step of a reception needs.
#[derive(Clone, Copy)]
struct Job<'a> {
    reception: &'a Reception<'a, ()>,
    link: &'a Link,
    plan: &'a FrequencyPlan,
    blocks: &'a Blocks,
    /// The running number of the first symbol of the first slot.
    origin: f64,
    thermal: f32,
}

impl Job<'_> {
    fn segment(&self, index: usize) -> &Segment {
        &self.reception.wanted.burst.segments[index]
    }

    fn amplitude(&self, hit: &Hit) -> f32 {
        (self.reception.others[hit.other].snr * self.thermal).sqrt()
    }

    /// Lumped interference on the `nth` allocated PRB of a segment.
    fn background(&self, segment: usize, nth: usize) -> f32 {
        let prbs = self.reception.background.len() / self.reception.wanted.burst.segments.len();
        self.reception.background.get(segment * prbs + nth).map_or(0.0, |extra| extra * self.thermal)
    }
}

impl Sampler {
    /// Appends the bit SNRs of one attempt to `out`.
    pub fn sample(&mut self, reception: &Reception<()>, time: &TimePlan, paths: &mut Paths, out: &mut Vec<Lanes<1>>) {
        let (burst, link) = (&reception.wanted.burst, reception.wanted.burst.link);
        let plan = &link.fast().frequency;
        let blocks = link.fast().blocks.get_or_init(|| Blocks::new(link, plan));
        let origin = (burst.segments[0].slot * u64::from(SYMBOLS_PER_SLOT)) as f64;
        let job = Job { reception, link, plan, blocks, origin, thermal: 1.0 / reception.wanted.snr };
        self.hits.clear();
        for (segment, own) in burst.segments.iter().enumerate() {
            for (other, arrival) in reception.others.iter().enumerate() {
                for theirs in arrival.burst.segments.iter().filter(|theirs| theirs.meets(own)) {
                    let kind = arrival.burst.link.format.pilots.kind;
                    let leak =
                        link.format.pilots.leak((burst.sender, &own.prbs), kind, (arrival.burst.sender, &theirs.prbs));
                    self.hits.push(Hit { segment, other, theirs: *theirs, leak });
                }
            }
        }
        let demapper = Demapper::new(burst.coding.qm, &link.tuning);
        let real = link.receiver.estimation != Estimation::Perfect;
        let mut noise =
            real.then(|| Gaussians::new(burst.block.purpose(Purpose::Noise).with(reception.attempt.into())));
        for window in &time.windows {
            if let Some(noise) = &mut noise {
                vectorized!(self.observe_pilots(job, window, paths));
                self.filter(job, window, noise);
            }
            for sample in &time.samples[window.samples.clone()] {
                vectorized!({
                    self.read_channels(job, sample, paths);
                    self.demap(job, window, sample, &demapper, out);
                });
            }
        }
    }

    /// Projects the noiseless pilots on the estimator's modes, and adds up the noise on them.
    #[inline(always)]
    fn observe_pilots(&mut self, job: Job, window: &Window, paths: &mut Paths) {
        let (antennas, groups, modes) = (job.link.channel.antennas, job.blocks.group_prbs.len(), job.plan.modes);
        let (count, energy) = (window.pilots.len(), job.link.format.pilots.group_energy());
        self.groups.resize(antennas * groups, Complex32::ZERO);
        self.stray.resize(antennas * groups, Complex32::ZERO);
        self.amplitudes.clear();
        self.amplitudes.resize(antennas * window.filter.modes() * modes, Complex32::ZERO);
        self.pilot_noises.clear();
        self.pilot_noises.resize(job.plan.chunks.len(), job.thermal / energy);
        for (nth, &(segment, symbol, time)) in window.pilots.iter().enumerate() {
            let first_prb = job.segment(segment).prbs.first();
            job.blocks
                .groups
                .respond(paths.gains(job.reception.wanted.path, job.origin + time, first_prb, 1.0), &mut self.groups);
            for hit in self.hits.iter().filter(|hit| hit.segment == segment && hit.theirs.symbol_set().contains(symbol))
            {
                // Data on this symbol acts as noise; a pilot on the same comb is twice as strong.
                let (leak, boost) = if hit.theirs.dmrs.contains(symbol) {
                    (hit.leak, energy / job.link.format.pilots.offsets(0).len() as f32)
                } else {
                    (Leak::Scrambled, 1.0)
                };
                if leak == Leak::None {
                    continue;
                }
                let gains =
                    paths.gains(job.reception.others[hit.other].path, job.origin + time, first_prb, job.amplitude(hit));
                job.blocks.groups.respond(gains, &mut self.stray);
                for (chunk, noise) in job.plan.chunks.iter().zip(&mut self.pilot_noises) {
                    let weight = boost / (energy * (count * antennas * chunk.chunk.filter.groups) as f32);
                    for g in
                        chunk_groups(chunk).filter(|&g| hit.theirs.prbs.contains(first_prb + job.blocks.group_prbs[g]))
                    {
                        for at in (g..self.groups.len()).step_by(groups) {
                            match leak {
                                Leak::Whole => self.groups[at] += self.stray[at],
                                _ => *noise += weight * self.stray[at].norm_sqr(),
                            }
                        }
                    }
                }
            }
            for (chunk, noise) in job.plan.chunks.iter().zip(&mut self.pilot_noises) {
                let prbs = chunk.chunk.subcarriers.start / SUBCARRIERS_PER_PRB
                    ..chunk.chunk.subcarriers.end / SUBCARRIERS_PER_PRB;
                *noise += prbs.clone().map(|prb| job.background(segment, prb)).sum::<f32>()
                    / (energy * (count * prbs.len()) as f32);
                for (antenna, observed) in self.groups.chunks_exact(groups).enumerate() {
                    let observed = &observed[chunk_groups(chunk)];
                    for (mode, analysis) in
                        chunk.modes.clone().zip(chunk.chunk.filter.analysis.chunks_exact(observed.len()))
                    {
                        let amplitude: Complex32 = analysis.iter().zip(observed).map(|(a, z)| a * z).sum();
                        for i in 0..window.filter.modes() {
                            self.amplitudes[(antenna * window.filter.modes() + i) * modes + mode] +=
                                amplitude * window.filter.analysis[i * count + nth];
                        }
                    }
                }
            }
        }
    }

    /// Adds the noise, which is white over orthonormal modes, and shrinks them.
    fn filter(&mut self, job: Job, window: &Window, gaussians: &mut Gaussians) {
        self.draws.resize(self.amplitudes.len(), Complex32::ZERO);
        gaussians.fill(&mut self.draws, 1.0);
        let (floor, modes) = (job.thermal / job.link.format.pilots.group_energy(), job.plan.modes);
        for (chunk, noise) in job.plan.chunks.iter().zip(&mut self.pilot_noises) {
            let deviation = noise.sqrt();
            if !stands_out(*noise, floor, job.link.channel.antennas * window.pilots.len() * chunk.chunk.filter.groups) {
                *noise = floor;
            }
            let rows = self.amplitudes.chunks_exact_mut(modes).zip(self.draws.chunks_exact(modes));
            for ((amplitudes, draws), time_power) in rows.zip(window.filter.powers.iter().cycle()) {
                for (mode, power) in chunk.modes.clone().zip(&chunk.chunk.filter.powers) {
                    amplitudes[mode] = (amplitudes[mode] + draws[mode] * deviation)
                        * job.link.receiver.estimation.shrink(time_power * power, *noise);
                }
            }
        }
    }

    #[inline(always)]
    fn read_channels(&mut self, job: Job, sample: &TimeSample, paths: &mut Paths) {
        let first_prb = job.segment(sample.segment).prbs.first();
        let hits = self.hits.iter().filter(|hit| hit.segment == sample.segment);
        self.channels.clear();
        for hit in [None].into_iter().chain(hits.map(Some)) {
            let (path, amplitude) = hit.map_or((job.reception.wanted.path, 1.0), |hit| {
                (job.reception.others[hit.other].path, job.amplitude(hit))
            });
            let gains = paths.gains(path, job.origin + sample.time, first_prb, amplitude);
            for block in 0..job.blocks.blocks.len() {
                for antenna in 0..job.link.channel.antennas {
                    self.channels.push(job.blocks.samples.block(gains, antenna, block));
                }
            }
        }
    }

    #[inline(always)]
    fn demap(&mut self, job: Job, window: &Window, sample: &TimeSample, demapper: &Demapper, out: &mut Vec<Lanes<1>>) {
        let (link, antennas, levels) = (job.link, job.link.channel.antennas, demapper.levels.count());
        let mut despreader = Despreader::EMPTY;
        for (index, block) in job.blocks.blocks.iter().enumerate() {
            let mut noise = Noise { thermal: job.thermal, white: Lanes::splat(job.thermal), error: 0.0, samples: None };
            for (white, &(_, nth)) in noise.white.0.iter_mut().zip(&block.prbs) {
                *white += job.background(sample.segment, nth);
            }
            self.estimate.clear();
            if link.receiver.estimation == Estimation::Perfect {
                self.estimate.extend_from_slice(&self.channels[index * antennas..][..antennas]);
            } else {
                let filter = &job.plan.chunks[block.chunk].chunk.filter;
                let (scale, error) = link.receiver.estimation.expectation(
                    filter,
                    &window.filter,
                    &sample.synthesis,
                    self.pilot_noises[block.chunk],
                );
                self.synthesize(job, block, sample, scale);
                noise.error = error;
                noise.samples = Some(
                    usize::from(job.segment(sample.segment).dmrs.len())
                        * if link.format.pilots.shares_symbol { 6 } else { 12 },
                );
            }
            self.gather_crowd(job, index, sample);
            let combined = self.crowd.combine(
                link.receiver.combining,
                &self.estimate,
                &self.channels[index * antennas..][..antennas],
                noise,
            );
            if link.format.is_precoded() {
                despreader.add(combined, block.shares);
            } else {
                let mut snrs = [Lanes::ZERO; MOST_LEVELS];
                demapper.write(combined, &mut snrs[..levels]);
                for lane in 0..block.samples {
                    out.extend(snrs[..levels].iter().map(|snr| Lanes([snr.0[lane]])));
                }
            }
        }
        if link.format.is_precoded() {
            let first = out.len();
            out.resize(first + levels, Lanes::ZERO);
            demapper.write(despreader.across_lanes().finish(&link.tuning), &mut out[first..]);
        }
    }

    #[inline(always)]
    fn synthesize(&mut self, job: Job, block: &Block, sample: &TimeSample, scale: f32) {
        let (modes, first) = (job.plan.modes, job.plan.chunks[block.chunk].modes.start);
        for amplitudes in self.amplitudes.chunks_exact(sample.synthesis.len() * modes) {
            let mut estimate = Vector::ZERO;
            for (mode, &value) in block.synthesis.iter().enumerate() {
                let amplitude: Complex32 = sample
                    .synthesis
                    .iter()
                    .enumerate()
                    .map(|(i, weight)| amplitudes[i * modes + first + mode] * weight)
                    .sum();
                estimate += value * amplitude;
            }
            self.estimate.push(estimate * scale);
        }
    }

    /// The receiver sees an interferer only on DM-RS symbols, and one with the same pilots only as
    /// far as the estimate has not taken it for the wanted UE.
    #[inline(always)]
    fn gather_crowd(&mut self, job: Job, index: usize, sample: &TimeSample) {
        let (antennas, block, own) =
            (job.link.channel.antennas, &job.blocks.blocks[index], job.segment(sample.segment));
        let told = job.link.receiver.estimation == Estimation::Perfect;
        let covered =
            |prbs: &PrbSet, first: u16| Lanes(block.prbs.map(|(prb, _)| f32::from(prbs.contains(first + prb))));
        let Crowd { present, visible, .. } = &mut self.crowd;
        present.clear();
        visible.clear();
        let mut sources = self
            .channels
            .chunks_exact(job.blocks.blocks.len() * antennas)
            .map(|source| &source[index * antennas..][..antennas]);
        let wanted = sources.next().unwrap_or_default();
        let mut residual = None;
        for (hit, channel) in self.hits.iter().filter(|hit| hit.segment == sample.segment).zip(sources) {
            let (mask, symbols) = (covered(&hit.theirs.prbs, own.prbs.first()), hit.theirs.symbol_set());
            let part = |of: crate::standard::grid::SymbolSet, hit| {
                (f32::from((of & hit).len()) / f32::from(of.len().max(1))).sqrt()
            };
            let (on_data, on_pilots) = (part(sample.symbols, symbols), part(own.dmrs, symbols));
            for &value in channel {
                present.push(value.scale(mask * on_data));
            }
            if !told && hit.leak == Leak::Whole && own.dmrs.meets(hit.theirs.dmrs) {
                let first = *residual.get_or_insert_with(|| {
                    visible.extend(wanted.iter().zip(&self.estimate).map(|(&h, &estimate)| h - estimate));
                    visible.len() - antennas
                });
                for (sum, &value) in visible[first..].iter_mut().zip(channel) {
                    *sum += value.scale(mask * on_pilots);
                }
            } else {
                for &value in channel {
                    visible.push(value.scale(mask * if told { on_data } else { on_pilots }));
                }
            }
        }
    }
}

fn chunk_groups(chunk: &SampledChunk) -> std::ops::Range<usize> {
    chunk.chunk.subcarriers.start / GROUP..chunk.chunk.subcarriers.end / GROUP
}
