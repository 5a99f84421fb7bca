//! The samples in time, and the channel estimator's modes there.
//!
//! Times are in symbols from the start of the attempt's first slot. Widths are in radians of
//! Doppler phase.

use std::ops::Range;

use super::quadrature::place_samples;
use crate::hopping::Segment;
use crate::link::pusch::Link;
use crate::numeric::stream::Key;
use crate::phy::estimation::Estimation;
use crate::phy::time_filter::TimeFilter;
use crate::radio::hardware::{FrequencyCorrection, SymbolLoss, follows_hop};
use crate::standard::grid::{SYMBOLS_PER_SLOT, SymbolSet};

/// The widest bin.
const BIN_RADIANS: f64 = 0.5;
/// With one DM-RS symbol the estimate cannot follow the channel, and its error grows with each
/// symbol. That takes narrower bins.
const BIN_RADIANS_WITH_ONE_DMRS: f64 = 0.2;
/// The widest bin at the largest frequency error, which few blocks have.
const FREQUENCY_ERROR_BIN_RADIANS: f64 = 0.8;
/// One sample will do for a segment over which the channel's mean squared change stays under this
/// share of the power in a fade.
const NEGLIGIBLE_CHANGE: f64 = 0.05;
/// Over more than this, the halves of a segment can fade apart.
const COHERENT_RADIANS: f64 = 1.0;
/// A [`Stretch`] takes in further segments while it stays under this.
const STRETCH_RADIANS: f64 = 0.15;

/// The mean squared change of a Rayleigh channel of unit power about the middle of a short time.
pub fn mean_squared_change(radians: f64) -> f64 {
    radians * radians / 24.0
}

#[derive(Clone, Debug)]
pub struct TimeSample {
    pub segment: usize,
    pub time: f64,
    /// The data symbols that it stands for.
    pub symbols: SymbolSet,
    /// Samples of one *branch* fade together, as far as the decoding threshold is concerned. A
    /// segment is one diversity branch, or two if the channel changes fast.
    pub branch: usize,
    /// A symbol with a transient has a sample to itself.
    pub loss: SymbolLoss,
    /// The value here of each of its window's modes.
    pub synthesis: Vec<f32>,
    /// How many times its symbols count. It is 1 unless the plan is [thinned](super::thinning).
    pub weight: f32,
}

/// One DM-RS symbol of a window.
#[derive(Clone, Debug)]
pub struct DmrsTime {
    pub segment: usize,
    /// Its number in the slot.
    pub symbol: u8,
    pub time: f64,
    pub loss: SymbolLoss,
    /// The value here of each of its window's modes.
    pub synthesis: Vec<f32>,
}

/// Segments whose DM-RS the receiver pools.
#[derive(Clone, Debug)]
pub struct Window {
    pub segments: Range<usize>,
    pub dmrs: Vec<DmrsTime>,
    /// The mean error that transients leave on those.
    pub dmrs_error: f32,
    pub filter: TimeFilter,
    /// Each of the filter's modes as a sum over the DM-RS symbols: (time, weight).
    pub modes: Vec<Vec<(f64, f32)>>,
    /// Its samples among those of the attempt.
    pub samples: Range<usize>,
    /// In a thinned plan, a window may be there twice. The second then has the number of windows
    /// that the two stand for.
    pub twin_weight: Option<f32>,
}

impl Window {
    /// Which of its DM-RS symbols lie in one segment.
    #[inline]
    pub fn dmrs_of(&self, segment: usize) -> Range<usize> {
        if self.segments.len() == 1 {
            return 0..self.dmrs.len();
        }
        let first = self.dmrs.partition_point(|dmrs| dmrs.segment < segment);
        first..self.dmrs.partition_point(|dmrs| dmrs.segment <= segment)
    }
}

/// One segment, or several over which the channel changes so little that one reading may do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    pub middle: f64,
    pub symbols: f64,
    /// Whether the change is negligible even in a deep fade.
    pub is_static: bool,
}

/// The samples of one attempt in time. It holds for any attempt of the same shape.
#[derive(Clone, Debug)]
pub struct TimePlan {
    pub key: Key,
    /// One such attempt. Its first slot and its PRBs mean nothing here.
    pub segments: Vec<Segment>,
    pub samples: Vec<TimeSample>,
    pub windows: Vec<Window>,
    /// The one that each segment lies in.
    pub stretches: Vec<Stretch>,
}

/// 0 for a segment on the attempt's first hop and on every second one after it, and else 1.
pub fn hop_parity(segments: &[Segment], segment: &Segment) -> u8 {
    (segment.hop ^ segments[0].hop) as u8 & 1
}

/// The segments of each window.
pub(super) fn windows_of(segments: &[Segment]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    segments
        .chunk_by(|a, b| a.window == b.window)
        .map(move |window| {
            end += window.len();
            end - window.len()..end
        })
}

fn time_of(segments: &[Segment], segment: usize, symbol: u8) -> f64 {
    let slots = segments[segment].slot - segments[0].slot;
    (slots * u64::from(SYMBOLS_PER_SLOT) + u64::from(symbol)) as f64
}

fn is_static(link: &Link, radians: f64) -> bool {
    mean_squared_change(radians) < NEGLIGIBLE_CHANGE * link.channel.fade_depth()
}

fn stretches(link: &Link, segments: &[Segment]) -> Vec<Stretch> {
    let radians_per_symbol = link.phase_change(1);
    let mut stretches = Vec::new();
    while let Some(first) = segments.get(stretches.len()) {
        let symbols_to = |last: usize| (segments[last].ends() - first.begins()) as f64;
        let later = stretches.len() + 1..segments.len();
        let steady =
            later.take_while(|&last| symbols_to(last) * radians_per_symbol < STRETCH_RADIANS);
        let last = steady.last().unwrap_or(stretches.len());
        let symbols = symbols_to(last);
        let stretch = Stretch {
            middle: time_of(segments, stretches.len(), first.start_symbol) + (symbols - 1.0) / 2.0,
            symbols,
            is_static: is_static(link, symbols * radians_per_symbol),
        };
        stretches.resize(last + 1, stretch);
    }
    stretches
}

/// The number of bins for a segment of `seconds` and `radians`, in a window with `window_dmrs` DM-RS
/// symbols. Zero stands for a single sample.
fn bins_in_segment(link: &Link, seconds: f64, radians: f64, window_dmrs: usize) -> usize {
    let estimation = link.receiver.estimation;
    let is_static = is_static(link, radians);
    let mut bins = if is_static {
        0
    } else {
        (radians / BIN_RADIANS).ceil() as usize
    };
    if estimation != Estimation::Perfect && window_dmrs == 1 && !is_static {
        bins = bins.max((radians / BIN_RADIANS_WITH_ONE_DMRS).ceil() as usize);
    }
    // What a receiver leaves of a frequency error turns the phase from symbol to symbol.
    let hardware = &link.radio.hardware;
    if estimation != Estimation::Perfect
        && hardware.frequency_correction != FrequencyCorrection::Perfect
    {
        let turned = std::f64::consts::TAU * hardware.frequency_error_hz * seconds;
        bins = bins.max((turned / FREQUENCY_ERROR_BIN_RADIANS).ceil() as usize);
    }
    bins
}

impl TimePlan {
    /// Equal for attempts that differ only in where and when they begin.
    #[inline]
    pub fn key_of(link: &Link, segments: &[Segment]) -> Key {
        segments
            .iter()
            .enumerate()
            .fold(Key::default(), |key, (index, segment)| {
                let bytes = [
                    segment.start_symbol,
                    segment.symbols,
                    segment.rv,
                    segment.occasion as u8,
                    segment.slot_in_block,
                    segment.window as u8,
                    hop_parity(segments, segment),
                    u8::from(
                        link.radio.hardware.transient_seconds > 0.0 && follows_hop(segments, index),
                    ),
                ];
                let slots = segment.slot - segments[0].slot;
                key.joined(u64::from_le_bytes(bytes)).joined(
                    slots << 32
                        | u64::from(segment.punctured.bits()) << 16
                        | u64::from(segment.dmrs.bits()),
                )
            })
    }

    pub fn new(link: &Link, segments: &[Segment]) -> Self {
        let mut plan = Self::empty(link, segments);
        for window in windows_of(segments) {
            plan.add_window(link, window.clone(), window.map(|index| (index, 1.0)));
        }
        plan
    }

    pub(super) fn empty(link: &Link, segments: &[Segment]) -> Self {
        Self {
            key: Self::key_of(link, segments),
            segments: segments.to_vec(),
            samples: Vec::new(),
            windows: Vec::new(),
            stretches: stretches(link, segments),
        }
    }

    /// Adds the window of these `segments`, with samples in those that are `sampled`. Each of these
    /// has a weight.
    pub(super) fn add_window(
        &mut self,
        link: &Link,
        segments: Range<usize>,
        sampled: impl Iterator<Item = (usize, f32)>,
    ) {
        let mut window = self.begin_window(link, segments);
        for (index, weight) in sampled {
            let symbols: Vec<u8> = link
                .config
                .data_symbols(&self.segments[index])
                .iter()
                .collect();
            if !symbols.is_empty() {
                // Each half of the segment has a number, whether or not it uses it.
                let first_branch = self
                    .samples
                    .last()
                    .map_or(0, |last| last.branch / 2 * 2 + 2);
                let first = self.samples.len();
                self.sample_segment(link, &window, index, &symbols, first_branch);
                self.samples[first..]
                    .iter_mut()
                    .for_each(|sample| sample.weight = weight);
            }
        }
        window.samples.end = self.samples.len();
        self.windows.push(window);
    }

    #[inline]
    pub fn samples_of(&self, window: &Window, segment: usize) -> &[TimeSample] {
        let samples = &self.samples[window.samples.clone()];
        if window.segments.len() == 1 {
            return samples;
        }
        let first = samples.partition_point(|sample| sample.segment < segment);
        &samples[first..samples.partition_point(|sample| sample.segment <= segment)]
    }

    /// A window with its DM-RS and its filter, but no samples yet.
    fn begin_window(&self, link: &Link, segments: Range<usize>) -> Window {
        let mut dmrs = Vec::new();
        for segment in segments.clone() {
            dmrs.extend(self.segments[segment].dmrs.iter().map(|symbol| DmrsTime {
                segment,
                symbol,
                time: time_of(&self.segments, segment, symbol),
                loss: link.loss(&self.segments, segment, symbol),
                synthesis: Vec::new(),
            }));
        }
        let filter = link.time_filter(dmrs.iter().map(|dmrs| dmrs.time).collect());
        for dmrs in &mut dmrs {
            dmrs.synthesis = filter.synthesis(dmrs.time);
        }
        let weighted_times = |weights: &[f32]| {
            let terms = dmrs
                .iter()
                .zip(weights)
                .map(|(dmrs, &weight)| (dmrs.time, weight));
            terms.filter(|&(_, weight)| weight != 0.0).collect()
        };
        let analyses = filter.analysis.chunks_exact(dmrs.len().max(1));
        let modes = analyses.map(weighted_times).collect();
        Window {
            dmrs_error: link.dmrs_error(&self.segments, segments.clone()),
            segments,
            dmrs,
            filter,
            modes,
            samples: self.samples.len()..self.samples.len(),
            twin_weight: None,
        }
    }

    /// Appends the samples for the data `symbols` of segment `index`.
    fn sample_segment(
        &mut self,
        link: &Link,
        window: &Window,
        index: usize,
        symbols: &[u8],
        first_branch: usize,
    ) {
        let segment = &self.segments[index];
        let seconds = f64::from(segment.symbols) * link.config.frame.symbol_seconds();
        let radians = link.channel.doppler_phase(seconds);
        let bins = bins_in_segment(link, seconds, radians, window.dmrs.len());
        // No sample reaches over an interferer's edge, so that it is covered wholly or not at all.
        let mut cuts = link.overlap_edges.unwrap_or(SymbolSet::NONE);
        // An LS estimate is a straight line only from one DM-RS symbol to the next. Its noise is a
        // parabola there, on any channel, and has a corner at each.
        let mut interpolated = 0.0..0.0;
        if let (Estimation::Ls, [first, .., last]) = (link.receiver.estimation, &window.dmrs[..]) {
            cuts = cuts | segment.dmrs;
            interpolated = first.time..last.time;
        }
        let loss_of = |symbol: u8| link.loss(&self.segments, index, symbol);
        for &symbol in symbols
            .iter()
            .filter(|&&symbol| loss_of(symbol) != SymbolLoss::NONE)
        {
            cuts = cuts | SymbolSet::from_iter([symbol, symbol + 1]);
        }
        let mut symbols_before = 0;
        for piece in symbols.chunk_by(|&a, &b| !cuts.overlaps(SymbolSet::run(a + 1, b - a))) {
            let times: Vec<f64> = piece
                .iter()
                .map(|&symbol| time_of(&self.segments, index, symbol))
                .collect();
            let fewest_bins = usize::from(interpolated.contains(&times[0]));
            let piece_bins = (bins * piece.len())
                .div_ceil(symbols.len())
                .max(fewest_bins);
            place_samples(&times, piece_bins, |time, part| {
                let is_in_second_half = 2 * (symbols_before + part.start) >= symbols.len();
                self.samples.push(TimeSample {
                    segment: index,
                    time,
                    symbols: piece[part].iter().copied().collect(),
                    branch: first_branch
                        + usize::from(radians > COHERENT_RADIANS && is_in_second_half),
                    loss: loss_of(piece[0]),
                    synthesis: window.filter.synthesis(time),
                    weight: 1.0,
                });
            });
            symbols_before += piece.len();
        }
    }
}
