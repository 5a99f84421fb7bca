//! The few independent parts of a channel that is seen at few frequencies and times.
//!
//! The channel's covariance is the product of one in frequency and one in time, so each is factored
//! alone, and the channel is the sum over pairs of modes of a Gaussian times both.

use nalgebra::DMatrix;

use crate::channel::Channel;
use crate::channel::profile::Tap;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::{Complex32, Complex64, narrow};

/// The indices of the eigenvalues above `floor`, largest first.
pub fn strongest_modes(eigenvalues: &[f64], floor: f64) -> Vec<usize> {
    let mut order = Vec::from_iter((0..eigenvalues.len()).filter(|&k| eigenvalues[k] > floor));
    order.sort_by(|&a, &b| eigenvalues[b].total_cmp(&eigenvalues[a]));
    order
}

/// Eigenmodes in frequency (a Karhunen-Loève basis), as combinations of paths.
#[derive(Clone, Debug)]
pub struct FrequencyBasis {
    paths: Vec<Tap>,
    /// Paths by modes.
    vectors: DMatrix<Complex64>,
    /// Each mode's mean power over the points. The modes of a basis that was extended come first,
    /// and the others follow from the strongest down.
    pub powers: Vec<f64>,
}

impl FrequencyBasis {
    /// The modes stronger than `floor` of `paths`, seen at `points` whose response to a unit path
    /// is `point(i, delay)`.
    pub fn new(
        paths: Vec<Tap>,
        points: usize,
        point: impl Fn(usize, f64) -> Complex64,
        floor: f64,
    ) -> Self {
        let empty = Self {
            vectors: DMatrix::zeros(paths.len(), 0),
            paths,
            powers: Vec::new(),
        };
        empty.extended(points, point, floor)
    }

    /// These modes, followed by those that other `points` need besides.
    pub fn extended(
        &self,
        points: usize,
        point: impl Fn(usize, f64) -> Complex64,
        floor: f64,
    ) -> Self {
        let n = self.paths.len();
        if n == 0 {
            return self.clone();
        }
        let mut gram = self.gram_matrix(points, point);
        let known = self.vectors.ncols();
        let mut powers = Vec::from_iter(
            self.vectors
                .column_iter()
                .map(|mode| mode.dotc(&(&gram * mode)).re),
        );
        if known > 0 {
            // The new modes span only what the known ones leave unexplained.
            let projection = DMatrix::identity(n, n) - &self.vectors * self.vectors.adjoint();
            gram = &projection * gram * &projection;
        }
        let eigen = gram.symmetric_eigen();
        let order = strongest_modes(eigen.eigenvalues.as_slice(), floor);
        powers.extend(order.iter().map(|&k| eigen.eigenvalues[k]));
        let entry = |path: usize, mode: usize| match mode.checked_sub(known) {
            None => self.vectors[(path, mode)],
            Some(added) => eigen.eigenvectors[(path, order[added])],
        };
        Self {
            paths: self.paths.clone(),
            vectors: DMatrix::from_fn(n, powers.len(), entry),
            powers,
        }
    }

    /// The mean over the points of r^H r, where r is the row of [`Self::path_responses`].
    fn gram_matrix(
        &self,
        points: usize,
        point: impl Fn(usize, f64) -> Complex64,
    ) -> DMatrix<Complex64> {
        let n = self.paths.len();
        let mut gram = DMatrix::<Complex64>::zeros(n, n);
        for i in 0..points {
            let row = self.path_responses(|delay| point(i, delay));
            for (at, entry) in gram.iter_mut().enumerate() {
                *entry += row[at % n].conj() * row[at / n] / points as f64;
            }
        }
        gram
    }

    /// What each path contributes at a point, at its RMS amplitude.
    fn path_responses(&self, point: impl Fn(f64) -> Complex64) -> Vec<Complex64> {
        self.paths
            .iter()
            .map(|path| point(path.delay_seconds) * path.power.sqrt())
            .collect()
    }

    /// By path and mode: the mode's amplitude in a channel in which only that path has one, of 1.
    pub fn projection(&self) -> Vec<Complex32> {
        let mut entries = Vec::new();
        for (path, row) in self.paths.iter().zip(self.vectors.row_iter()) {
            let amplitude = path.power.sqrt().max(f64::MIN_POSITIVE);
            entries.extend(row.iter().map(|entry| narrow(entry.conj() / amplitude)));
        }
        entries
    }

    /// What each mode contributes at a point whose response to a unit path is `point(delay)`.
    pub fn row(&self, point: impl Fn(f64) -> Complex64) -> Vec<Complex64> {
        let paths = self.path_responses(point);
        let mut row = Vec::with_capacity(self.vectors.ncols());
        for mode in self.vectors.column_iter() {
            let terms = mode.iter().zip(&paths).map(|(weight, path)| weight * path);
            row.push(terms.sum());
        }
        row
    }
}

/// An instant at which the Cholesky factor gained a mode.
#[derive(Clone, Debug)]
struct Pivot {
    seconds: f64,
    /// Its row of the factor, up to the diagonal.
    row: Vec<f64>,
}

/// Modes in time, from a pivoted Cholesky factor of the J0 covariance, whose cost grows with the
/// rank and not with the square of the number of instants.
#[derive(Clone, Debug)]
pub struct TimeBasis {
    channel: Channel,
    pivots: Vec<Pivot>,
    /// The largest power that each mode has at any instant.
    pub powers: Vec<f64>,
}

impl TimeBasis {
    /// Leaves out less power than `floor` at every instant; `None` if that exceeds `max_modes`.
    pub fn new(channel: &Channel, seconds: &[f64], floor: f64, max_modes: usize) -> Option<Self> {
        let empty = Self {
            channel: channel.clone(),
            pivots: Vec::new(),
            powers: Vec::new(),
        };
        empty.extended(seconds, floor, max_modes)
    }

    /// These modes, followed by those that other instants need besides.
    pub fn extended(&self, seconds: &[f64], floor: f64, max_modes: usize) -> Option<Self> {
        let mut rows = Vec::from_iter(seconds.iter().map(|&at| self.row(at)));
        // The power at each instant that the modes so far leave unexplained.
        let mut residuals = Vec::from_iter(
            rows.iter()
                .map(|row| 1.0 - row.iter().map(|entry| entry * entry).sum::<f64>()),
        );
        let largest_power = |mode: usize| {
            rows.iter()
                .map(|row| row[mode] * row[mode])
                .fold(0.0, f64::max)
        };
        let mut basis = Self {
            powers: (0..self.pivots.len()).map(largest_power).collect(),
            ..self.clone()
        };
        let least_explained = |residuals: &[f64]| {
            (0..residuals.len()).max_by(|&a, &b| residuals[a].total_cmp(&residuals[b]))
        };
        // The middle instant comes first, as it leaves the least for the second mode.
        let mut pivot = if self.pivots.is_empty() {
            seconds.len() / 2
        } else {
            least_explained(&residuals)?
        };
        while residuals[pivot] > floor {
            if basis.pivots.len() == max_modes {
                return None;
            }
            basis.powers.push(residuals[pivot]);
            basis.pivots.push(Pivot {
                seconds: seconds[pivot],
                row: [&rows[pivot][..], &[residuals[pivot].sqrt()]].concat(),
            });
            for ((row, residual), &at) in rows.iter_mut().zip(&mut residuals).zip(seconds) {
                let entry = basis.next_entry(at, row);
                row.push(entry);
                *residual -= entry * entry;
            }
            pivot = least_explained(&residuals)?;
        }
        Some(basis)
    }

    /// One step of forward substitution: the entry of an instant's row that follows the `known`.
    fn next_entry(&self, seconds: f64, known: &[f64]) -> f64 {
        let pivot = &self.pivots[known.len()];
        let explained: f64 = known.iter().zip(&pivot.row).map(|(a, b)| a * b).sum();
        let correlation = self.channel.time_correlation(seconds - pivot.seconds);
        (correlation - explained) / pivot.row[known.len()]
    }

    /// Fills `out` with the modes' amplitudes in a wave of unit amplitude. Its Doppler shift is
    /// `share` of the maximum, so it lies within the spectrum that the modes are made for.
    #[inline(always)]
    pub fn amplitudes_of_wave(&self, share: Lanes<WIDE>, out: &mut Vec<ComplexLanes<WIDE>>) {
        out.clear();
        for pivot in &self.pivots {
            let mut rest = share
                .wrapped_product(self.channel.doppler_hz * pivot.seconds)
                .phasor();
            for (&amplitude, &entry) in out.iter().zip(&pivot.row) {
                rest = rest - amplitude * entry as f32;
            }
            out.push(rest * (1.0 / pivot.row[out.len()]) as f32);
        }
    }

    /// What each mode contributes at an instant.
    pub fn row(&self, seconds: f64) -> Vec<f64> {
        let mut row = Vec::new();
        while row.len() < self.pivots.len() {
            row.push(self.next_entry(seconds, &row));
        }
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::fading::response::delay_phasor;
    use crate::channel::profile::MODELS;

    #[test]
    fn few_modes_give_back_both_covariances() {
        let channel = Channel {
            profile: MODELS[2].1.profile(300.0),
            doppler_hz: 200.0,
            antennas: 1,
            correlation: 0.0,
            spatial: None,
            recording: None,
        };
        let seconds: Vec<f64> = (0..200).map(|i| f64::from(i) * 35e-6).collect();
        let time = TimeBasis::new(&channel, &seconds, 1e-7, 64).unwrap();
        let got: f64 = time
            .row(0.3e-3)
            .iter()
            .zip(time.row(6.1e-3))
            .map(|(a, b)| a * b)
            .sum();
        assert!(time.powers.len() < 12 && (got - channel.time_correlation(5.8e-3)).abs() < 1e-6);

        let frequency = FrequencyBasis::new(
            channel.profile.taps.clone(),
            48,
            |k, delay| delay_phasor(delay, k as f64 * 30e3),
            1e-7,
        );
        let row = |hz: f64| frequency.row(|delay| delay_phasor(delay, hz));
        let got: Complex64 = row(1.2e6)
            .iter()
            .zip(row(0.1e6))
            .map(|(a, b)| a * b.conj())
            .sum();
        let want: Complex64 = channel
            .profile
            .paths()
            .map(|tap| delay_phasor(tap.delay_seconds, 1.1e6) * tap.power)
            .sum();
        assert!(frequency.powers.len() < 10 && (got - want).norm() < 1e-5);
    }

    #[test]
    fn an_extended_basis_keeps_its_modes_and_gives_the_covariances_far_from_them() {
        let channel = Channel {
            profile: MODELS[2].1.profile(300.0),
            doppler_hz: 200.0,
            antennas: 1,
            correlation: 0.0,
            spatial: None,
            recording: None,
        };
        let seconds = Vec::from_iter((0..900).map(|i| f64::from(i) * 35e-6));
        let slot = TimeBasis::new(&channel, &seconds[..14], 1e-8, 64).unwrap();
        let time = slot.extended(&seconds, 1e-8, 64).unwrap();
        assert!(time.row(0.2e-3).starts_with(&slot.row(0.2e-3)));
        let got: f64 = time
            .row(21e-3)
            .iter()
            .zip(time.row(30e-3))
            .map(|(a, b)| a * b)
            .sum();
        assert!((got - libm::j0(std::f64::consts::TAU * 200.0 * 9e-3)).abs() < 1e-6);

        let hop =
            |first_hz: f64| move |k: usize, delay| delay_phasor(delay, first_hz + k as f64 * 30e3);
        let near = FrequencyBasis::new(channel.profile.taps.clone(), 48, hop(0.0), 1e-7);
        let both = near.extended(48, hop(19e6), 1e-7);
        let row = |basis: &FrequencyBasis, hz: f64| basis.row(|delay| delay_phasor(delay, hz));
        assert!(row(&both, 0.1e6).starts_with(&row(&near, 0.1e6)));
        let got: Complex64 = row(&both, 20e6)
            .iter()
            .zip(row(&both, 0.1e6))
            .map(|(a, b)| a * b.conj())
            .sum();
        let want: Complex64 = channel
            .profile
            .paths()
            .map(|tap| delay_phasor(tap.delay_seconds, 19.9e6) * tap.power)
            .sum();
        assert!((got - want).norm() < 1e-5);
    }
}
