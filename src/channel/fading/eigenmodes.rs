//! Channels drawn from their few modes instead of tap by tap, sixteen at a time. That is the same in
//! distribution. A variant's modes begin with its baseline's and take the same Gaussians, so the two
//! meet the same channels, and neither depends on any other variant.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::basis::{FrequencyBasis, TimeBasis};
use super::importance::{ImportanceSampler, Mixture};
use super::response::delay_phasor;
use crate::channel::antennas::{AntennaMixer, plane_wave};
use crate::channel::{Channel, LOS_DOPPLER};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, narrow, phasor, vectorized};
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB};

pub type Vector = ComplexLanes<WIDE>;

/// All that one variant may send.
pub struct Footprint<'a> {
    pub channel: &'a Channel,
    pub frame: &'a Frame,
    pub prbs: PrbSet,
    /// Counted from the start of a trial's first slot.
    pub symbols: BTreeSet<u64>,
}

/// The Gaussians that a fixed path takes for its phase and its direction.
const LOS_GAUSSIANS: usize = 2;

/// What one Gaussian weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Term {
    time_mode: usize,
    frequency_mode: usize,
    antenna: usize,
}

/// The modes of one channel over everything that a variant sends.
#[derive(Debug)]
pub struct Eigenmodes {
    channel: Channel,
    scs_khz: u16,
    prbs: PrbSet,
    symbols: BTreeSet<u64>,
    mixer: AntennaMixer,
    frequency: FrequencyBasis,
    time: TimeBasis,
    /// For each frequency mode, the time modes that it is paired with.
    depths: Vec<usize>,
    pairs: usize,
    /// The place in the random stream of each term of this variant and of its baselines.
    places: BTreeMap<Term, usize>,
    /// Those of its own terms, by antenna, frequency mode and time mode.
    own_places: Vec<usize>,
}

/// The Gaussians of one key, which are drawn once for all variants.
#[derive(Default)]
struct Stream {
    source: Option<(Key, Gaussians)>,
    drawn: Vec<Vector>,
}

impl Stream {
    /// At least the first `count`.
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

/// Sixteen channels.
#[derive(Default)]
pub struct ModeWeights {
    /// By antenna, frequency mode and time mode.
    gaussians: Vec<Vector>,
    line_of_sight: Vec<Vector>,
    stream: Stream,
    scratch: Vec<Vector>,
}

impl Eigenmodes {
    /// `None` if it takes more than `most` modes in time. A `baseline` on another channel plays no part.
    pub fn new(
        footprint: &Footprint,
        baseline: Option<&Arc<Self>>,
        most: usize,
    ) -> Option<Arc<Self>> {
        let &Footprint {
            channel,
            frame,
            prbs,
            ref symbols,
        } = footprint;
        let baseline = baseline.filter(|baseline| baseline.channel == *channel);
        if let Some(baseline) = baseline.filter(|baseline| baseline.covers(footprint)) {
            return Some(Arc::clone(baseline));
        }
        let floor = (0.003 * channel.fade_depth()).min(1e-4);
        let seconds: Vec<f64> = symbols
            .iter()
            .map(|&symbol| symbol as f64 * frame.symbol_seconds())
            .collect();
        let time = match baseline {
            Some(baseline) => baseline.time.extended(&seconds, floor, most)?,
            None => TimeBasis::new(channel, &seconds, floor, most)?,
        };
        let subcarriers: Vec<usize> = prbs
            .iter()
            .flat_map(|prb| [1, 4, 7, 10].map(|k| usize::from(prb) * SUBCARRIERS_PER_PRB + k))
            .collect();
        let point = |i: usize, delay| {
            delay_phasor(
                delay,
                subcarriers[i] as f64 * f64::from(frame.scs_khz) * 1e3,
            )
        };
        let frequency = match baseline {
            Some(baseline) => baseline.frequency.extended(subcarriers.len(), point, floor),
            None => FrequencyBasis::new(
                channel.profile.taps.clone(),
                subcarriers.len(),
                point,
                floor,
            ),
        };
        let depth = |power: &f64| {
            time.powers
                .iter()
                .rposition(|other| power * other > floor)
                .map_or(0, |last| last + 1)
        };
        let depths = Vec::from_iter(frequency.powers.iter().map(depth));

        let mut terms = Vec::new();
        for antenna in 0..channel.antennas {
            for (frequency_mode, &depth) in depths.iter().enumerate() {
                terms.extend((0..depth).map(|time_mode| Term {
                    time_mode,
                    frequency_mode,
                    antenna,
                }));
            }
        }
        let places = place_in_stream(&terms, baseline.map(|baseline| &baseline.places));
        Some(Arc::new(Self {
            channel: channel.clone(),
            scs_khz: frame.scs_khz,
            prbs,
            symbols: symbols.clone(),
            mixer: AntennaMixer::new(channel),
            frequency,
            time,
            pairs: depths.iter().sum(),
            depths,
            own_places: terms.iter().map(|term| places[term]).collect(),
            places,
        }))
    }

    fn covers(&self, footprint: &Footprint) -> bool {
        self.scs_khz == footprint.frame.scs_khz
            && self.prbs | footprint.prbs == self.prbs
            && self.symbols.is_superset(&footprint.symbols)
    }

    /// With a tilt, each lane is drawn as its pick says. Returns the weights that undo that.
    pub fn draw(
        &self,
        key: Key,
        weights: &mut ModeWeights,
        tilt: Option<(&ImportanceSampler, &Mixture, [Option<usize>; WIDE])>,
    ) -> Lanes<WIDE> {
        weights
            .gaussians
            .resize(self.own_places.len(), Vector::ZERO);
        weights.line_of_sight.resize(
            if self.channel.profile.los_power > 0.0 {
                self.channel.antennas
            } else {
                0
            },
            Vector::ZERO,
        );
        vectorized!({
            let fixed = if weights.line_of_sight.is_empty() {
                0
            } else {
                LOS_GAUSSIANS
            };
            let stream = weights.stream.first(key, fixed + self.places.len());
            if fixed > 0 {
                plane_wave(stream[0], stream[1], &mut weights.line_of_sight);
            }
            for (value, &place) in weights.gaussians.iter_mut().zip(&self.own_places) {
                *value = stream[fixed + place];
            }
            let undo = match tilt {
                Some((tilt, mixture, picks)) => {
                    tilt.apply(mixture, picks, &mut weights.gaussians, &mut weights.scratch)
                }
                None => Lanes::ONE,
            };
            self.mixer.mix(&mut weights.gaussians, &mut weights.scratch);
            undo
        })
    }

    /// What each of an antenna's Gaussians adds to the channel at a time and frequency.
    pub fn row(&self, seconds: f64, hz: f64) -> Vec<Complex64> {
        let (times, frequencies) = (
            self.time.row(seconds),
            self.frequency.row(|delay| delay_phasor(delay, hz)),
        );
        frequencies
            .iter()
            .zip(&self.depths)
            .flat_map(|(value, &depth)| times[..depth].iter().map(move |time| value * time))
            .collect()
    }

    /// Frequency modes, with the fixed path as one more.
    fn columns(&self) -> usize {
        self.depths.len() + usize::from(self.channel.profile.los_power > 0.0)
    }

    /// The row of a weighted sum of instants, given in seconds.
    pub fn time_row(&self, instants: impl Iterator<Item = (f64, f64)>) -> TimeRow {
        let (mut modes, mut line_of_sight) = (vec![0.0; self.time.powers.len()], Complex64::ZERO);
        for (seconds, weight) in instants {
            modes
                .iter_mut()
                .zip(self.time.row(seconds))
                .for_each(|(sum, value)| *sum += weight * value);
            line_of_sight += phasor(LOS_DOPPLER * self.channel.doppler_hz * seconds) * weight;
        }
        TimeRow {
            modes: modes.into_iter().map(|value| value as f32).collect(),
            line_of_sight: narrow(line_of_sight),
        }
    }

    /// The row of a point whose response to a unit path is `point(delay)`.
    pub fn frequency_row(
        &self,
        point: impl Fn(f64) -> Complex64,
    ) -> impl Iterator<Item = Complex32> {
        let line_of_sight = (self.channel.profile.los_power > 0.0)
            .then(|| point(0.0) * self.channel.profile.los_power.sqrt());
        self.frequency
            .row(point)
            .into_iter()
            .chain(line_of_sight)
            .map(narrow)
    }

    /// Appends the channel at one time row and at each of `frequency_rows`, by point and antenna.
    #[inline(always)]
    pub fn read(
        &self,
        weights: &ModeWeights,
        time: &TimeRow,
        frequency_rows: &[Complex32],
        columns: &mut Vec<Vector>,
        out: &mut Vec<Vector>,
    ) {
        let (antennas, width, first) = (self.channel.antennas, self.columns(), out.len());
        out.resize(
            first + frequency_rows.len() / width * antennas,
            Vector::ZERO,
        );
        columns.resize(width, Vector::ZERO);
        for antenna in 0..antennas {
            let mut gaussians = &weights.gaussians[antenna * self.pairs..];
            for (column, &depth) in columns.iter_mut().zip(&self.depths) {
                let mut sum = Vector::ZERO;
                for (&gaussian, &value) in gaussians[..depth].iter().zip(&time.modes) {
                    sum += gaussian * value;
                }
                (*column, gaussians) = (sum, &gaussians[depth..]);
            }
            if let Some(&wave) = weights.line_of_sight.get(antenna) {
                columns[width - 1] = wave * time.line_of_sight;
            }
            for (point, row) in frequency_rows.chunks_exact(width).enumerate() {
                let mut sum = Vector::ZERO;
                for (&column, &value) in columns.iter().zip(row) {
                    sum += column * value;
                }
                out[first + point * antennas + antenna] = sum;
            }
        }
    }
}

/// Numbers the `terms` that a baseline lacks on from those that it has.
fn place_in_stream(
    terms: &[Term],
    baseline: Option<&BTreeMap<Term, usize>>,
) -> BTreeMap<Term, usize> {
    let mut places = baseline.cloned().unwrap_or_default();
    let mut added = Vec::from_iter(terms.iter().filter(|term| !places.contains_key(term)));
    // Without a baseline they stay by antenna, so that more antennas leave the first ones as they were.
    // With one the slowest time mode comes first, so that variants on the same hops agree in it.
    if baseline.is_some() {
        added.sort_unstable();
    }
    places.extend(added.into_iter().copied().zip(places.len()..));
    places
}

#[derive(Debug)]
pub struct TimeRow {
    modes: Vec<f32>,
    line_of_sight: Complex32,
}
