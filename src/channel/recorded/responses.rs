//! From frequency responses to gains on a grid of delays, by least squares.
//!
//! The grid covers only the delays at which the set has power. So the fit fills the gaps between
//! bins as the channel would, and leaves out the noise at other delays.

use nalgebra::DMatrix;

use super::Request;
use super::conversion::{Converter, Grid, Notes, Refusal, Sample, Vector};
use super::delay_power::{
    MeanPower, NoiseFloor, circular_window, first_arrival, mean_profile, peak,
};
use super::periodogram::Periodogram;
use super::snapshots::{Snapshots, power, spread_below};
use crate::channel::fading::response::delay_phasor;
use crate::numeric::lanes::WIDE;
use crate::numeric::{Complex32, Complex64, narrow, to_db, vectorized};

/// The fit takes this share of the carrier's width on either side too, or at least so many bins.
const MARGIN_SHARE: f64 = 0.1;
const MARGIN_BINS: usize = 6;
/// The delays of the grid in each 1 / bandwidth, and in all.
const OVERSAMPLING: f64 = 1.25;
const MOST_DELAYS: usize = 1536;
/// Without a noise floor, the grid reaches to where the mean power is this share of its peak.
const WEAKEST_SHARE: f64 = 3e-6;
/// The fit takes at least this share of the power for noise, which keeps it well conditioned.
const LEAST_NOISE_SHARE: f64 = 1e-6;
/// A fit that leaves more than this share of the power draws a warning.
const MOST_MISFIT: f64 = 0.03;
const CHECKED_SNAPSHOTS: usize = 16;
/// The traces of a snapshot that give its timing.
const TIMED_TRACES: usize = 8;

pub struct Responses<'a> {
    snapshots: &'a Snapshots,
    /// The bins that are fitted, and their frequencies from the carrier's first subcarrier.
    bins: Vec<usize>,
    hz: Vec<f64>,
    periodogram: Periodogram,
    is_aligned: bool,
    /// By bin and block of delays: what a unit value there adds to the gains.
    weights: Vec<Vector>,
}

impl<'a> Responses<'a> {
    /// `usable` are the bins that hold a channel.
    pub fn new(
        snapshots: &'a Snapshots,
        request: &Request,
        frequencies_hz: &[f64],
        usable: &[usize],
        notes: &mut Notes,
    ) -> Result<Self, Refusal> {
        let all_hz = Vec::from_iter(usable.iter().map(|&bin| frequencies_hz[bin]));
        let first_hz = place_carrier(&all_hz, request, notes)?;
        let margin_hz = MARGIN_SHARE * request.band_hz;
        let count_below = |hz: f64| all_hz.partition_point(|&own| own < first_hz + hz);
        let first = count_below(-margin_hz).min(count_below(0.0).saturating_sub(MARGIN_BINS));
        let end = count_below(request.band_hz + margin_hz)
            .max(count_below(request.band_hz) + MARGIN_BINS);
        let fitted = first..end.min(usable.len());
        let hz = Vec::from_iter(all_hz[fitted.clone()].iter().map(|hz| hz - first_hz));
        Ok(Self {
            snapshots,
            bins: usable[fitted].to_vec(),
            periodogram: Periodogram::new(&hz),
            hz,
            is_aligned: false,
            weights: Vec::new(),
        })
    }

    fn response(&self, snapshot: usize, trace: usize) -> Vec<Complex32> {
        let value = self.snapshots.trace(snapshot, trace);
        self.bins.iter().map(|&bin| value(bin)).collect()
    }

    /// A snapshot's power against delay, and its first arrival.
    fn delay_powers(&self, snapshot: usize) -> (Vec<f64>, usize) {
        let mut powers = vec![0.0; self.periodogram.length()];
        for trace in spread_below(self.snapshots.traces(), TIMED_TRACES) {
            self.periodogram
                .add(&self.response(snapshot, trace), &mut powers);
        }
        let arrival = first_arrival(&powers, |_| self.periodogram.length() / 4);
        (powers, arrival)
    }

    /// What moves each bin of a snapshot to the common timing.
    fn alignment(&self, snapshot: usize) -> Vec<Complex32> {
        if !self.is_aligned {
            return vec![Complex32::ONE; self.hz.len()];
        }
        let seconds = self.delay_powers(snapshot).1 as f64 * self.periodogram.step_seconds();
        self.hz
            .iter()
            .map(|&hz| narrow(delay_phasor(-seconds, hz)))
            .collect()
    }

    /// Ridge regression: the weights are (A^H A + lambda I)^-1 A^H, where A has each delay's
    /// response in each bin.
    fn solve(&mut self, delays: &[f64], noise_share: f64) {
        let count = delays.len();
        let adjoint = DMatrix::from_fn(count, self.hz.len(), |at, bin| {
            delay_phasor(delays[at], self.hz[bin]).conj()
        });
        // The delays are evenly spaced, so A^H A is a Toeplitz matrix.
        let by_lag = &adjoint * adjoint.row(0).adjoint();
        let ridge = Complex64::from(noise_share * count as f64);
        let gram = DMatrix::from_fn(count, count, |row, column| match row.checked_sub(column) {
            Some(0) => by_lag[0] + ridge,
            Some(lag) => by_lag[lag],
            None => by_lag[column - row].conj(),
        });
        let factor = gram
            .cholesky()
            .expect("the ridge makes it positive definite");
        let blocks = count.div_ceil(WIDE);
        self.weights = vec![Vector::ZERO; self.hz.len() * blocks];
        for (bin, column) in factor.solve(&adjoint).column_iter().enumerate() {
            for (at, &weight) in column.iter().enumerate() {
                self.weights[bin * blocks + at / WIDE].set_lane(at % WIDE, narrow(weight));
            }
        }
    }

    /// The share of the power that the fit does not reproduce.
    fn misfit(&self, sample: &[Sample], delays: &[f64]) -> f64 {
        let phasors = DMatrix::from_fn(delays.len(), self.hz.len(), |at, bin| {
            narrow(delay_phasor(delays[at], self.hz[bin]))
        });
        let [mut left, mut total] = [0.0, 0.0];
        for at in spread_below(sample.len(), CHECKED_SNAPSHOTS) {
            let Sample { snapshot, weight } = sample[at];
            let alignment = self.alignment(snapshot);
            let mut gains = vec![Vector::ZERO; delays.len().div_ceil(WIDE)];
            self.fit(snapshot, 0, &alignment, &mut gains);
            for (bin, value) in self.response(snapshot, 0).into_iter().enumerate() {
                let term = |at: usize| gains[at / WIDE].lane(at % WIDE) * phasors[(at, bin)];
                let fitted: Complex32 = (0..delays.len()).map(term).sum();
                left += weight * power(value * alignment[bin] - fitted);
                total += weight * power(value);
            }
        }
        left / total.max(f64::MIN_POSITIVE)
    }

    fn fit(&self, snapshot: usize, trace: usize, alignment: &[Complex32], gains: &mut [Vector]) {
        let value = self.snapshots.trace(snapshot, trace);
        let by_bin = self.weights.chunks_exact(gains.len());
        vectorized!(
            for ((&bin, turn), weights) in self.bins.iter().zip(alignment).zip(by_bin) {
                let value = value(bin) * turn;
                for (gain, &weight) in gains.iter_mut().zip(weights) {
                    *gain += weight * value;
                }
            }
        );
    }
}

/// The file's frequency of the carrier's first subcarrier.
fn place_carrier(hz: &[f64], request: &Request, notes: &mut Notes) -> Result<f64, Refusal> {
    let [first, .., last] = *hz else {
        return Err(Refusal::Empty);
    };
    // Each bin stands for the half of a spacing on either side.
    let width_hz = (last - first) * hz.len() as f64 / (hz.len() - 1) as f64;
    let room_hz = width_hz - request.band_hz;
    if room_hz < -1.0 {
        return Err(Refusal::TooNarrow { width_hz });
    }
    let middle_hz = 0.5 * (first + last);
    let fits_at_centre =
        (request.centre_hz - middle_hz).abs() <= 0.5 * room_hz && first > width_hz / 100.0;
    let centre_hz = if fits_at_centre {
        request.centre_hz
    } else {
        middle_hz
    };
    let place = if fits_at_centre {
        format!("at {} GHz", centre_hz / 1e9)
    } else {
        "in the middle".to_owned()
    };
    notes.facts.push(format!(
        "the carrier lies {place} of its {:.2} MHz",
        width_hz / 1e6
    ));
    Ok(centre_hz - 0.5 * request.band_hz)
}

impl Converter for Responses<'_> {
    fn survey(
        &mut self,
        sample: &[Sample],
        request: &Request,
        notes: &mut Notes,
    ) -> Result<Grid, Refusal> {
        let surveyed = sample.iter().map(|&Sample { snapshot, weight }| {
            let (powers, arrival) = self.delay_powers(snapshot);
            (powers, arrival, weight)
        });
        let MeanPower { powers, is_aligned } = MeanPower::new(self.periodogram.length(), surveyed);
        if peak(&powers) == 0.0 {
            return Err(Refusal::Empty);
        }
        self.is_aligned = is_aligned;
        notes.timing(is_aligned);
        let weakest = WEAKEST_SHARE * peak(&powers);
        let floor = NoiseFloor::given_or_found(&powers, request.noise_floor_db);
        let floor = floor.filter(|floor| floor.threshold > weakest);
        notes
            .facts
            .extend(floor.map(|floor| floor.describe(&powers)));
        let floor = floor.unwrap_or_default();
        let window = circular_window(&powers, floor.threshold.max(weakest));

        let step = self.periodogram.step_seconds();
        let sharp = self
            .periodogram
            .sharpened(&powers, window.clone(), floor.level);
        let at_delays = window.clone().map(|at| at as f64 * step).zip(sharp);
        let (profile, timing) = mean_profile(at_delays, request.band_hz);
        if profile.delay_of_share(0.99) * self.periodogram.spacing_hz > 0.6 {
            notes.doubts.push(format!(
                "has echoes over most of the {:.0} ns that its bins can tell apart, so the channel \
                 between the bins is uncertain",
                1e9 / self.periodogram.spacing_hz
            ));
        }

        let resolution = 1.0 / (self.hz[self.hz.len() - 1] - self.hz[0]);
        let spacing = resolution / OVERSAMPLING;
        let span = (window.end - window.start) as f64 * step;
        // A window that ends at a noise floor has cut into the blur of its outermost paths.
        let margin = (2.0 * resolution).min(0.5 * (1.0 / self.periodogram.spacing_hz - span));
        let count = (((span + 2.0 * margin) / spacing).ceil() as usize).clamp(1, MOST_DELAYS);
        let first = window.start as f64 * step - margin;
        let delays = Vec::from_iter((0..count).map(|nth| first + nth as f64 * spacing));
        let noise_share = floor.level * powers.len() as f64 / powers.iter().sum::<f64>();
        self.solve(&delays, noise_share.max(LEAST_NOISE_SHARE));
        notes.misfit(self.misfit(sample, &delays));
        Ok(Grid {
            delays,
            profile,
            timing,
        })
    }

    fn work_per_trace(&self) -> usize {
        self.weights.len()
    }

    fn convert(&self, snapshot: usize, gains: &mut [Vector]) {
        let alignment = self.alignment(snapshot);
        let blocks = gains.len() / self.snapshots.traces();
        for (trace, gains) in gains.chunks_exact_mut(blocks).enumerate() {
            self.fit(snapshot, trace, &alignment, gains);
        }
    }
}

impl Notes {
    fn misfit(&mut self, share: f64) {
        let below_db = -to_db(share.max(1e-9));
        self.facts.push(format!(
            "what the fit leaves out is {below_db:.0} dB below the channel"
        ));
        if share > MOST_MISFIT {
            self.doubts.push(format!(
                "has {:.0} % of its power in noise, or in bins that hold no channel; if it is the \
                 latter, name the usable ones in channel.file.bins",
                100.0 * share
            ));
        }
    }
}
