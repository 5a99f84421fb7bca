//! Channels drawn from their few modes instead of tap by tap, sixteen at a time. That is the same in
//! distribution, and one draw serves every variant and SNR, so their differences are paired.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::tilt::{Mixture, Tilt};
use crate::channel::antennas::{Mixer, plane_wave};
use crate::channel::basis::{FrequencyBasis, TimeBasis};
use crate::channel::fading::turn;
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

/// The modes for each variant. Variants on one channel share them. `None` if some need more than
/// `most` modes in time.
pub fn share(variants: &[Footprint], most: usize) -> Option<Vec<Arc<Modes>>> {
    let alike = |a: &Footprint, b: &Footprint| a.channel == b.channel && a.frame.scs_khz == b.frame.scs_khz;
    let mut all: Vec<Arc<Modes>> = Vec::new();
    for own in variants {
        let family = || variants.iter().filter(|other| alike(own, other));
        all.push(match variants.iter().zip(&all).find(|(other, _)| alike(own, other)) {
            Some((_, known)) => Arc::clone(known),
            None => {
                let prbs = family().fold(PrbSet::default(), |all, other| all | other.prbs);
                let symbols = family().flat_map(|other| other.symbols.iter().copied()).collect();
                Arc::new(Modes::new(&Footprint { prbs, symbols, ..*own }, most)?)
            }
        });
    }
    Some(all)
}

/// The modes of one channel over everything that a set of variants sends.
#[derive(Debug)]
pub struct Modes {
    channel: Channel,
    mixer: Mixer,
    frequency: FrequencyBasis,
    time: TimeBasis,
    /// For each frequency mode, the time modes that it is paired with.
    depths: Vec<usize>,
    pairs: usize,
}

/// Sixteen channels.
#[derive(Debug, Default)]
pub struct Weights {
    /// By antenna, frequency mode and time mode.
    gaussians: Vec<Vector>,
    line_of_sight: Vec<Vector>,
    scratch: Vec<Vector>,
}

impl Modes {
    fn new(&Footprint { channel, frame, prbs, ref symbols }: &Footprint, most: usize) -> Option<Self> {
        let floor = (0.003 * channel.fade_depth()).min(1e-4);
        let seconds: Vec<f64> = symbols.iter().map(|&symbol| symbol as f64 * frame.symbol_seconds()).collect();
        let time = TimeBasis::new(channel, &seconds, floor, most)?;
        let subcarriers: Vec<usize> =
            prbs.iter().flat_map(|prb| [1, 4, 7, 10].map(|k| usize::from(prb) * SUBCARRIERS_PER_PRB + k)).collect();
        let point = |i: usize, delay| turn(delay, subcarriers[i] as f64 * f64::from(frame.scs_khz) * 1e3);
        let frequency = FrequencyBasis::new(channel.profile.taps.clone(), subcarriers.len(), point, floor);
        let depths: Vec<usize> = frequency
            .powers
            .iter()
            .map(|power| time.powers.iter().take_while(|other| power * *other > floor).count())
            .collect();
        Some(Self {
            channel: channel.clone(),
            mixer: Mixer::new(channel),
            frequency,
            time,
            pairs: depths.iter().sum(),
            depths,
        })
    }

    /// With a tilt, each lane is drawn as its pick says. Returns the weights that undo that.
    pub fn draw(
        &self,
        key: Key,
        weights: &mut Weights,
        tilt: Option<(&Tilt, &Mixture, [Option<usize>; WIDE])>,
    ) -> Lanes<WIDE> {
        let mut gaussians = Gaussians::new(key);
        weights.gaussians.resize(self.channel.antennas * self.pairs, Vector::ZERO);
        weights
            .line_of_sight
            .resize(if self.channel.profile.los_power > 0.0 { self.channel.antennas } else { 0 }, Vector::ZERO);
        vectorized!({
            if !weights.line_of_sight.is_empty() {
                plane_wave(gaussians.draw(), gaussians.draw(), &mut weights.line_of_sight);
            }
            for value in &mut weights.gaussians {
                *value = gaussians.draw();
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
        let (times, frequencies) = (self.time.row(seconds), self.frequency.row(|delay| turn(delay, hz)));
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
            modes.iter_mut().zip(self.time.row(seconds)).for_each(|(sum, value)| *sum += weight * value);
            line_of_sight += phasor(LOS_DOPPLER * self.channel.doppler_hz * seconds) * weight;
        }
        TimeRow { modes: modes.into_iter().map(|value| value as f32).collect(), line_of_sight: narrow(line_of_sight) }
    }

    /// The row of a point whose response to a unit path is `point(delay)`.
    pub fn frequency_row(&self, point: impl Fn(f64) -> Complex64) -> impl Iterator<Item = Complex32> {
        let line_of_sight =
            (self.channel.profile.los_power > 0.0).then(|| point(0.0) * self.channel.profile.los_power.sqrt());
        self.frequency.row(point).into_iter().chain(line_of_sight).map(narrow)
    }

    /// Appends the channel at one time row and at each of `frequency_rows`, by point and antenna.
    #[inline(always)]
    pub fn read(
        &self,
        weights: &Weights,
        time: &TimeRow,
        frequency_rows: &[Complex32],
        columns: &mut Vec<Vector>,
        out: &mut Vec<Vector>,
    ) {
        let (antennas, width, first) = (self.channel.antennas, self.columns(), out.len());
        out.resize(first + frequency_rows.len() / width * antennas, Vector::ZERO);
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

#[derive(Debug)]
pub struct TimeRow {
    modes: Vec<f32>,
    line_of_sight: Complex32,
}
