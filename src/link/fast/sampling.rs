//! Where on the grid the fast engine reads the channel.
//!
//! The allocation is cut into cells that are small against the coherence bandwidth and time. Each
//! cell has two samples, one standard deviation either side of its middle, which is exact for a
//! power that varies as a parabola. That matters in a deep fade, where the slope is all there is.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::channel::fading::turn;
use crate::channel::profile::Tap;
use crate::hopping::Segment;
use crate::link::{Format, Link};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, even_parts};
use crate::phy::estimation::{Chunk, Estimation, TimeFilter, chunks, group_response};
use crate::phy::pilots::GROUP;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT, SymbolSet};

/// The widest cell, in radians of 2 pi x bandwidth x delay spread, and of Doppler phase.
const CELL_RADIANS_IN_FREQUENCY: f64 = 0.7;
const CELL_RADIANS_IN_TIME: f64 = 0.5;
const CELL_RADIANS_BEHIND_ONE_DMRS: f64 = 0.2;

/// Cuts `points` into `cells` and calls `each` with the place and the points of every sample.
/// No cells means one sample in the middle.
fn place_samples(points: &[f64], cells: usize, mut each: impl FnMut(f64, Range<usize>)) {
    let pairs = points.len().div_ceil(2);
    for part in even_parts(pairs, cells.clamp(1, pairs)) {
        let cell = 2 * part.start..points.len().min(2 * part.end);
        let mean = points[cell.clone()].iter().sum::<f64>() / cell.len() as f64;
        let spread =
            (points[cell.clone()].iter().map(|x| (x - mean) * (x - mean)).sum::<f64>() / cell.len() as f64).sqrt();
        if cells == 0 || cell.len() == 1 {
            each(mean, cell);
        } else {
            let half = cell.start + cell.len() / 2;
            // Halves of unequal size lie at unequal distances, so that the cell keeps its mean and variance.
            let skew = ((cell.end - half) as f64 / (half - cell.start) as f64).sqrt();
            each(mean - spread * skew, cell.start..half);
            each(mean + spread / skew, half..cell.end);
        }
    }
}

#[derive(Clone, Debug)]
pub struct FrequencySample {
    /// In subcarriers from the allocation's first, gaps included.
    pub position: f64,
    /// The subcarriers that it stands for, counted over the allocated ones.
    pub subcarriers: Range<usize>,
    /// Its part of the allocation.
    pub share: f32,
    /// The value here of each of its chunk's modes.
    pub synthesis: Vec<Complex32>,
}

#[derive(Clone, Debug)]
pub struct SampledChunk {
    pub chunk: Chunk,
    pub samples: Range<usize>,
    /// Its modes among those of all chunks.
    pub modes: Range<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct FrequencyPlan {
    pub samples: Vec<FrequencySample>,
    pub chunks: Vec<SampledChunk>,
    pub modes: usize,
    /// The DM-RS comb that the filters are for.
    comb: usize,
    /// The mean power that the channel's change within a DM-RS group leaves behind an LS estimate.
    ls_residual: f32,
}

impl FrequencyPlan {
    pub fn new(link: &Link, comb: usize) -> Self {
        let (format, estimation) = (&link.format, link.receiver.estimation);
        let radians = TAU * format.subcarriers() as f64 * format.scs_hz() * link.channel.profile.delay_spread();
        // Narrow allocations have no average to hide in, so their first cells come sooner.
        let cells = (radians / CELL_RADIANS_IN_FREQUENCY).max((radians / 0.15).min(3.0));
        // Behind an equaliser, a narrow null sets the SINR of the whole symbol. Antennas fill it.
        let cells = (cells
            * if format.is_precoded() { (4.0 / link.channel.independent_antennas()).max(1.0) } else { 1.0 })
        .ceil();
        let mut plan = Self { comb, ..Self::default() };
        if estimation == Estimation::Ls {
            let step = |path: Tap| path.power * (turn(path.delay_seconds, format.scs_hz()) - 1.0).norm_sqr();
            plan.ls_residual = link.channel.profile.paths().map(step).sum::<f64>() as f32;
        }
        for chunk in chunks(estimation, &link.channel, &format.shape, format.pilots, comb, format.scs_hz()) {
            let first = plan.samples.len();
            // An interferer may cover one PRB and not the next.
            let piece = if link.shared.is_some() { SUBCARRIERS_PER_PRB } else { chunk.subcarriers.len() };
            let mut cells = (cells * piece as f64 / format.subcarriers() as f64).ceil() as usize;
            if estimation == Estimation::Ls {
                cells = cells.max(1).next_multiple_of(3);
            }
            for start in (0..chunk.subcarriers.len()).step_by(piece) {
                let points: Vec<f64> = (start..start + piece).map(|k| k as f64).collect();
                let mut add = |at: f64, part: Range<usize>| {
                    plan.samples.push(FrequencySample {
                        position: chunk.position as f64 + at,
                        subcarriers: chunk.subcarriers.start + start + part.start
                            ..chunk.subcarriers.start + start + part.end,
                        share: part.len() as f32 / format.subcarriers() as f32,
                        synthesis: chunk.filter.synthesis(at),
                    });
                };
                place_samples(&points, cells, &mut add);
            }
            let modes = plan.modes..plan.modes + chunk.filter.modes();
            plan.modes = modes.end;
            plan.chunks.push(SampledChunk { chunk, samples: first..plan.samples.len(), modes });
        }
        plan
    }

    /// Whether an LS estimate can leave enough behind for the receiver to take it for interference.
    pub fn leaves_residuals(&self, thermal: f32) -> bool {
        // It takes about half the noise, which a Rayleigh channel then reaches once in 20 000 draws.
        self.ls_residual > 0.05 * thermal
    }

    /// The chunk that one of the modes belongs to.
    pub fn chunk_of(&self, mode: usize) -> usize {
        self.chunks.partition_point(|chunk| chunk.modes.end <= mode)
    }

    /// What a unit path adds to one of the estimator's modes, if the allocation begins at subcarrier `origin`.
    pub fn mode_response(&self, format: &Format, mode: usize, origin: f64, delay: f64) -> Complex64 {
        let SampledChunk { chunk, modes, .. } = &self.chunks[self.chunk_of(mode)];
        let group = |(g, weight): (usize, &Complex32)| {
            let first = origin + (chunk.position + g * GROUP) as f64;
            Complex64::new(weight.re.into(), weight.im.into())
                * group_response(format.pilots.offsets(self.comb), first, format.scs_hz(), delay)
        };
        chunk.filter.analysis[(mode - modes.start) * chunk.filter.groups..][..chunk.filter.groups]
            .iter()
            .enumerate()
            .map(group)
            .sum()
    }
}

/// Times are in symbols from the start of the attempt's first slot.
#[derive(Clone, Debug)]
pub struct TimeSample {
    pub segment: usize,
    pub time: f64,
    /// The data symbols that it stands for.
    pub symbols: SymbolSet,
    /// Samples with one number fade together, as far as the code is concerned.
    pub source: usize,
    /// The value here of each of its window's modes.
    pub synthesis: Vec<f32>,
}

#[derive(Clone, Debug)]
pub struct DmrsTime {
    pub segment: usize,
    pub symbol: u8,
    pub time: f64,
    /// The value here of each of its window's modes.
    pub synthesis: Vec<f32>,
}

/// Segments whose DM-RS the receiver pools.
#[derive(Clone, Debug)]
pub struct Window {
    pub segments: Range<usize>,
    pub dmrs: Vec<DmrsTime>,
    pub filter: TimeFilter,
    /// Each of the filter's modes as a weighted sum of times.
    pub modes: Vec<Vec<(f64, f32)>>,
    pub samples: Range<usize>,
}

impl Window {
    /// Which of its DM-RS symbols lie in one segment.
    pub fn dmrs_of(&self, segment: usize) -> Range<usize> {
        self.dmrs.partition_point(|dmrs| dmrs.segment < segment)
            ..self.dmrs.partition_point(|dmrs| dmrs.segment <= segment)
    }
}

/// The samples of one attempt in time. It holds for any attempt of the same shape.
#[derive(Clone, Debug)]
pub struct TimePlan {
    pub key: Key,
    /// One such attempt. Its slots and PRBs mean nothing here.
    pub segments: Vec<Segment>,
    pub samples: Vec<TimeSample>,
    pub windows: Vec<Window>,
}

impl TimePlan {
    /// Equal for attempts that differ only in where and when they begin.
    pub fn key_of(segments: &[Segment]) -> Key {
        segments.iter().fold(Key::default(), |key, s| {
            let parity = (s.hop ^ segments[0].hop) as u8 & 1;
            let bytes = [s.start_symbol, s.symbols, s.rv, s.occasion, s.continues, s.window, parity, 0];
            key.with(u64::from_le_bytes(bytes)).with((s.slot - segments[0].slot) << 16 | u64::from(s.dmrs.bits()))
        })
    }

    pub fn samples_of(&self, segment: usize) -> &[TimeSample] {
        let first = self.samples.partition_point(|sample| sample.segment < segment);
        &self.samples[first..self.samples.partition_point(|sample| sample.segment <= segment)]
    }

    pub fn new(link: &Link, segments: &[Segment]) -> Self {
        let (estimation, symbol_seconds) = (link.receiver.estimation, link.format.frame.symbol_seconds());
        let time = |index: usize, symbol: u8| {
            ((segments[index].slot - segments[0].slot) * u64::from(SYMBOLS_PER_SLOT) + u64::from(symbol)) as f64
        };
        let mut plan =
            Self { key: Self::key_of(segments), segments: segments.to_vec(), samples: Vec::new(), windows: Vec::new() };
        let (mut first, mut source) = (0, 0);
        for window in segments.chunk_by(|a, b| a.window == b.window) {
            let indices = first..first + window.len();
            let pilots: Vec<_> = indices
                .clone()
                .flat_map(|i| segments[i].dmrs.iter().map(move |symbol| (i, symbol, time(i, symbol))))
                .collect();
            let filter = TimeFilter::new(
                estimation,
                &link.channel,
                symbol_seconds,
                pilots.iter().map(|pilot| pilot.2).collect(),
            );
            let first_sample = plan.samples.len();
            for index in indices.clone() {
                let segment = &segments[index];
                let symbols: Vec<u8> = link.format.data_symbols(segment).iter().collect();
                if symbols.is_empty() {
                    continue;
                }
                let radians = link.channel.doppler_phase(f64::from(segment.symbols) * symbol_seconds);
                let still = radians * radians / 24.0 < 0.05 * link.channel.fade_depth();
                let mut cells = if still { 0 } else { (radians / CELL_RADIANS_IN_TIME).ceil() as usize };
                // With one DM-RS symbol the estimate cannot follow the channel, and its error grows with each symbol.
                if estimation != Estimation::Perfect && pilots.len() == 1 && !still {
                    cells = cells.max((radians / CELL_RADIANS_BEHIND_ONE_DMRS).ceil() as usize);
                }
                // Over more than a radian, the halves of a segment can fade apart.
                let (halves, mut before) = (radians > 1.0, 0);
                // An interferer covers a sample wholly or not at all. An LS estimate is a straight line
                // only from one DM-RS symbol to the next, so its noise is a parabola only there.
                let is_interpolated = estimation == Estimation::Ls && pilots.len() > 1;
                let corners = if is_interpolated { segment.dmrs } else { SymbolSet::NONE };
                let cuts = link.shared.unwrap_or(SymbolSet::NONE) | corners;
                for piece in symbols.chunk_by(|&a, &b| !cuts.meets(SymbolSet::run(a + 1, b - a))) {
                    let times: Vec<f64> = piece.iter().map(|&symbol| time(index, symbol)).collect();
                    let is_between_dmrs =
                        is_interpolated && (pilots[0].2..pilots[pilots.len() - 1].2).contains(&times[0]);
                    let cells = (cells * piece.len()).div_ceil(symbols.len()).max(usize::from(is_between_dmrs));
                    place_samples(&times, cells, |time, part| {
                        let source = source + usize::from(halves && 2 * (before + part.start) >= symbols.len());
                        let (symbols, synthesis) = (piece[part].iter().copied().collect(), filter.synthesis(time));
                        plan.samples.push(TimeSample { segment: index, time, symbols, source, synthesis });
                    });
                    before += piece.len();
                }
                source += 2;
            }
            let mode = |weights: &[f32]| {
                pilots
                    .iter()
                    .zip(weights)
                    .filter(|(_, weight)| **weight != 0.0)
                    .map(|(pilot, &weight)| (pilot.2, weight))
                    .collect()
            };
            let modes = filter.analysis.chunks_exact(pilots.len().max(1)).map(mode).collect();
            let dmrs = |&(segment, symbol, time)| DmrsTime { segment, symbol, time, synthesis: filter.synthesis(time) };
            plan.windows.push(Window {
                segments: indices,
                dmrs: pilots.iter().map(dmrs).collect(),
                filter,
                modes,
                samples: first_sample..plan.samples.len(),
            });
            first += window.len();
        }
        plan
    }
}
