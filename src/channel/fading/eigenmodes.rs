//! Channels drawn from their few eigenmodes instead of tap by tap, sixteen trials at a time.
//!
//! H(t, f) = sum over time modes i and frequency modes j of w_ij a_i(t) b_j(f), with the bases of
//! [`super::basis`] and independent Gaussians w_ij. That is the same in distribution as the sum of
//! taps. It needs a covariance that is a Kronecker product, as a tapped delay line has.
//!
//! A variant's modes begin with its baseline's and take the same Gaussians, so the two meet the
//! same channels, and neither depends on any other variant.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::basis::{FrequencyBasis, TimeBasis};
use super::importance::{Bias, ImportanceSampler, LogRatios, Row};
use super::response::delay_phasor;
use crate::channel::antennas::{AntennaMixer, plane_wave};
use crate::channel::profile::Tap;
use crate::channel::{Channel, LOS_DOPPLER};
use crate::numeric::cache::Cache;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, narrow, phasor, vectorized};
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB};

/// One complex value in each of sixteen trials.
pub type Vector = ComplexLanes<WIDE>;

/// The Gaussians that a line-of-sight (LOS) path takes for its phase and its direction.
const LOS_GAUSSIANS: usize = 2;
/// A mode is left out if it lies 25 dB below the deepest fades that matter, and 40 dB below the
/// mean power.
const FLOOR_OVER_FADE_DEPTH: f64 = 0.003;
const MAX_FLOOR: f64 = 1e-4;
/// The subcarriers of each PRB that the frequency modes are fitted to.
const FITTED_SUBCARRIERS: [usize; 4] = [1, 4, 7, 10];

/// All the resources that one variant may send on.
pub struct Footprint<'a> {
    pub channel: &'a Channel,
    pub frame: &'a Frame,
    pub prbs: PrbSet,
    /// Counted from the start of a trial's first slot.
    pub symbols: BTreeSet<u64>,
}

impl Footprint<'_> {
    /// The share of the mean power below which a mode is left out.
    pub(super) fn floor(&self) -> f64 {
        (FLOOR_OVER_FADE_DEPTH * self.channel.fade_depth()).min(MAX_FLOOR)
    }

    pub(super) fn time_basis(
        &self,
        baseline: Option<&TimeBasis>,
        floor: f64,
        max_modes: usize,
    ) -> Option<TimeBasis> {
        let in_seconds = |&symbol: &u64| symbol as f64 * self.frame.symbol_seconds();
        let seconds = Vec::from_iter(self.symbols.iter().map(in_seconds));
        match baseline {
            Some(baseline) => baseline.extended(&seconds, floor, max_modes),
            None => TimeBasis::new(self.channel, &seconds, floor, max_modes),
        }
    }

    pub(super) fn frequency_basis(
        &self,
        paths: Vec<Tap>,
        baseline: Option<&FrequencyBasis>,
        floor: f64,
    ) -> FrequencyBasis {
        let of_prb =
            |prb: u16| FITTED_SUBCARRIERS.map(|k| usize::from(prb) * SUBCARRIERS_PER_PRB + k);
        let subcarriers = Vec::from_iter(self.prbs.iter().flat_map(of_prb));
        let point = |i: usize, delay| {
            let hz = subcarriers[i] as f64 * f64::from(self.frame.scs_khz) * 1e3;
            delay_phasor(delay, hz)
        };
        match baseline {
            Some(baseline) => baseline.extended(subcarriers.len(), point, floor),
            None => FrequencyBasis::new(paths, subcarriers.len(), point, floor),
        }
    }
}

/// The resources on which some modes hold.
#[derive(Debug)]
pub(super) struct Reach {
    scs_khz: u16,
    prbs: PrbSet,
    symbols: BTreeSet<u64>,
}

impl Reach {
    pub fn of(footprint: &Footprint) -> Self {
        Self {
            scs_khz: footprint.frame.scs_khz,
            prbs: footprint.prbs,
            symbols: footprint.symbols.clone(),
        }
    }

    pub fn covers(&self, footprint: &Footprint) -> bool {
        self.scs_khz == footprint.frame.scs_khz
            && self.prbs | footprint.prbs == self.prbs
            && self.symbols.is_superset(&footprint.symbols)
    }
}

/// What one Gaussian weights. The order of the fields is that of the random stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Term {
    time_mode: usize,
    frequency_mode: usize,
    antenna: usize,
}

/// The modes of one channel over a variant's [`Footprint`].
#[derive(Debug)]
pub struct Eigenmodes {
    channel: Channel,
    reach: Reach,
    mixer: AntennaMixer,
    frequency: FrequencyBasis,
    time: TimeBasis,
    /// For each frequency mode, the number of time modes that it is paired with.
    time_mode_counts: Vec<usize>,
    /// Their sum, which is the number of Gaussians of one antenna.
    pairs: usize,
    /// The index in the random stream of each term of this variant and of its baselines.
    stream_indices: BTreeMap<Term, usize>,
    /// Those of its own terms, by antenna, frequency mode and time mode.
    own_indices: Vec<usize>,
    /// By [`super::importance::BiasedBlock::key`].
    samplers: Cache<ImportanceSampler>,
}

/// The value of each time mode, and of the LOS path's phasor, at one time.
#[derive(Debug, Default)]
pub struct TimeRow {
    pub(super) modes: Vec<f32>,
    line_of_sight: Complex32,
    /// A recorded channel has no modes, and keeps the (seconds, weight) themselves.
    pub(super) instants: Vec<(f64, f32)>,
}

impl TimeRow {
    pub(super) fn of_instants(instants: impl Iterator<Item = (f64, f64)>) -> Self {
        Self {
            instants: instants
                .map(|(seconds, weight)| (seconds, weight as f32))
                .collect(),
            ..Self::default()
        }
    }

    /// For a sum of `instants`, each a time in seconds and its weight.
    pub(super) fn new(
        basis: &TimeBasis,
        doppler_hz: f64,
        instants: impl Iterator<Item = (f64, f64)>,
    ) -> Self {
        let mut modes = vec![0.0; basis.powers.len()];
        let mut line_of_sight = Complex64::ZERO;
        for (seconds, weight) in instants {
            for (sum, value) in modes.iter_mut().zip(basis.row(seconds)) {
                *sum += weight * value;
            }
            line_of_sight += phasor(LOS_DOPPLER * doppler_hz * seconds) * weight;
        }
        Self {
            modes: modes.into_iter().map(|value| value as f32).collect(),
            line_of_sight: narrow(line_of_sight),
            instants: Vec::new(),
        }
    }
}

/// The Gaussians of one key, which are drawn once for all variants.
#[derive(Default)]
struct GaussianStream {
    source: Option<(Key, Gaussians)>,
    drawn: Vec<Vector>,
}

impl GaussianStream {
    /// At least the first `count` Gaussians of `key`.
    #[inline(always)]
    fn first(&mut self, key: Key, count: usize) -> &[Vector] {
        if self.source.take_if(|(known, _)| *known != key).is_some() {
            self.drawn.clear();
        }
        let (_, gaussians) = self
            .source
            .get_or_insert_with(|| (key, Gaussians::new(key)));
        let known = self.drawn.len();
        self.drawn.resize(known.max(count), Vector::ZERO);
        for value in &mut self.drawn[known..] {
            *value = gaussians.draw();
        }
        &self.drawn
    }
}

/// The random weights of sixteen channels.
#[derive(Default)]
pub struct ModeWeights {
    /// By antenna, frequency mode and time mode.
    gaussians: Vec<Vector>,
    /// By antenna; empty without a LOS path.
    line_of_sight: Vec<Vector>,
    stream: GaussianStream,
    scratch: Vec<Vector>,
}

impl Eigenmodes {
    /// `None` if it takes more than `max_time_modes`. A `baseline` on another channel is ignored.
    pub fn new(
        footprint: &Footprint,
        baseline: Option<&Arc<Self>>,
        max_time_modes: usize,
    ) -> Option<Arc<Self>> {
        let channel = footprint.channel;
        let baseline = baseline.filter(|baseline| baseline.channel == *channel);
        if let Some(baseline) = baseline.filter(|baseline| baseline.reach.covers(footprint)) {
            return Some(Arc::clone(baseline));
        }
        let floor = footprint.floor();
        let time =
            footprint.time_basis(baseline.map(|modes| &modes.time), floor, max_time_modes)?;
        let frequency = footprint.frequency_basis(
            channel.profile.taps.clone(),
            baseline.map(|modes| &modes.frequency),
            floor,
        );
        let time_modes_for = |frequency_power: &f64| {
            time.powers
                .iter()
                .rposition(|time_power| frequency_power * time_power > floor)
                .map_or(0, |last| last + 1)
        };
        let time_mode_counts = Vec::from_iter(frequency.powers.iter().map(time_modes_for));

        let mut terms = Vec::new();
        for antenna in 0..channel.antennas {
            for (frequency_mode, &count) in time_mode_counts.iter().enumerate() {
                terms.extend((0..count).map(|time_mode| Term {
                    time_mode,
                    frequency_mode,
                    antenna,
                }));
            }
        }
        let stream_indices = index_terms(&terms, baseline.map(|modes| &modes.stream_indices));
        Some(Arc::new(Self {
            channel: channel.clone(),
            reach: Reach::of(footprint),
            samplers: Cache::default(),
            mixer: AntennaMixer::new(channel.antennas, channel.correlation),
            frequency,
            time,
            pairs: time_mode_counts.iter().sum(),
            time_mode_counts,
            own_indices: terms.iter().map(|term| stream_indices[term]).collect(),
            stream_indices,
        }))
    }

    /// Draws sixteen channels. With a bias, it adds to their log-likelihood ratios.
    pub fn draw(
        &self,
        key: Key,
        weights: &mut ModeWeights,
        bias: Option<(Bias, &mut LogRatios<WIDE>)>,
    ) {
        let bias = bias.map(|(bias, logs)| {
            let sampler = self.samplers.get(bias.block.key, || {
                ImportanceSampler::of_taps(&self.channel, bias.block, |seconds, hz| Row {
                    gaussians: self.row(seconds, hz),
                    fixed: Vec::from_iter(self.channel.line_of_sight_at(seconds)),
                })
            });
            (sampler, bias.components, logs)
        });
        let has_los = self.channel.profile.has_los();
        let los_antennas = if has_los { self.channel.antennas } else { 0 };
        let first_term = if has_los { LOS_GAUSSIANS } else { 0 };
        let ModeWeights {
            gaussians,
            line_of_sight,
            stream,
            scratch,
        } = weights;
        gaussians.resize(self.own_indices.len(), Vector::ZERO);
        line_of_sight.resize(los_antennas, Vector::ZERO);
        vectorized!({
            let stream = stream.first(key, first_term + self.stream_indices.len());
            if has_los {
                plane_wave(stream[0], stream[1], line_of_sight);
            }
            for (value, &index) in gaussians.iter_mut().zip(&self.own_indices) {
                *value = stream[first_term + index];
            }
            if let Some((sampler, components, logs)) = bias {
                sampler.bias(components, gaussians, line_of_sight, logs, scratch);
            }
            self.mixer.mix(gaussians, scratch);
        });
    }

    /// What each of an antenna's Gaussians adds to the channel at a time and frequency.
    fn row(&self, seconds: f64, hz: f64) -> Vec<Complex64> {
        let times = self.time.row(seconds);
        let frequencies = self.frequency.row(|delay| delay_phasor(delay, hz));
        frequencies
            .iter()
            .zip(&self.time_mode_counts)
            .flat_map(|(value, &count)| times[..count].iter().map(move |time| value * time))
            .collect()
    }

    /// The length of a frequency row: the frequency modes, with the LOS path as one more.
    fn row_length(&self) -> usize {
        self.time_mode_counts.len() + usize::from(self.channel.profile.has_los())
    }

    /// The row of a sum of `instants`, each a time in seconds and its weight.
    pub fn time_row(&self, instants: impl Iterator<Item = (f64, f64)>) -> TimeRow {
        TimeRow::new(&self.time, self.channel.doppler_hz, instants)
    }

    /// The row of a frequency point whose response to a unit path is `point(delay)`.
    pub fn frequency_row(
        &self,
        point: impl Fn(f64) -> Complex64,
    ) -> impl Iterator<Item = Complex32> {
        let profile = &self.channel.profile;
        let line_of_sight = profile
            .has_los()
            .then(|| point(0.0) * profile.los_power.sqrt());
        let modes = self.frequency.row(point);
        modes.into_iter().chain(line_of_sight).map(narrow)
    }

    /// Appends the channel at one time and at each of `frequency_rows`, by point and antenna.
    /// `amplitudes` is working memory, for the frequency modes' amplitudes at that time.
    #[inline(always)]
    pub fn read(
        &self,
        weights: &ModeWeights,
        time: &TimeRow,
        frequency_rows: &[Complex32],
        amplitudes: &mut Vec<Vector>,
        out: &mut Vec<Vector>,
    ) {
        let antennas = self.channel.antennas;
        let row_length = self.row_length();
        let points = frequency_rows.len() / row_length;
        let first = out.len();
        out.resize(first + points * antennas, Vector::ZERO);
        amplitudes.resize(row_length, Vector::ZERO);
        for antenna in 0..antennas {
            let mut gaussians = &weights.gaussians[antenna * self.pairs..];
            for (amplitude, &count) in amplitudes.iter_mut().zip(&self.time_mode_counts) {
                let mut sum = Vector::ZERO;
                for (&gaussian, &value) in gaussians[..count].iter().zip(&time.modes) {
                    sum += gaussian * value;
                }
                *amplitude = sum;
                gaussians = &gaussians[count..];
            }
            if let Some(&wave) = weights.line_of_sight.get(antenna) {
                amplitudes[row_length - 1] = wave * time.line_of_sight;
            }
            for (point, row) in frequency_rows.chunks_exact(row_length).enumerate() {
                let mut sum = Vector::ZERO;
                for (&amplitude, &value) in amplitudes.iter().zip(row) {
                    sum += amplitude * value;
                }
                out[first + point * antennas + antenna] = sum;
            }
        }
    }
}

/// Gives each term its index in the random stream. Those that the baseline lacks follow its own.
fn index_terms(terms: &[Term], baseline: Option<&BTreeMap<Term, usize>>) -> BTreeMap<Term, usize> {
    let mut indices = baseline.cloned().unwrap_or_default();
    let mut added = Vec::from_iter(terms.iter().filter(|term| !indices.contains_key(term)));
    // Without a baseline they stay by antenna, so that more antennas leave the first as they were.
    // With one the slowest time mode comes first, so that variants on the same hops agree in it.
    if baseline.is_some() {
        added.sort_unstable();
    }
    indices.extend(added.into_iter().copied().zip(indices.len()..));
    indices
}
