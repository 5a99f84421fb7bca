//! Linear channel estimators, as filters that both engines apply.
//!
//! Each takes one despread observation per pilot group and DM-RS symbol of a window, projects them
//! on orthonormal modes in frequency and in time, shrinks each pair of modes, and sums the modes
//! at the wanted place. For MMSE the modes are the eigenvectors of the channel's long-term
//! covariance, so that only the shrinking depends on the SNR. For LS they are the pilots themselves.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;

use super::combining::stands_out;
use super::dmrs::{Dmrs, GROUP};
use crate::channel::Channel;
use crate::channel::fading::basis::FrequencyBasis;
use crate::channel::fading::response::delay_phasor;
use crate::numeric::{Complex32, Complex64, even_parts, narrow};
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB};

/// MMSE filters at most this many PRBs at once, as a base station's would.
pub const MAX_BAND_PRBS: usize = 8;
/// Modes weaker than this are left out.
const FLOOR: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Estimation {
    Perfect,
    /// Each pilot group's value, held over its subcarriers and interpolated linearly in time.
    Ls,
    Mmse,
}

impl Estimation {
    /// The weight of a pair of modes whose powers multiply to `power`, given the noise in one
    /// observation. A pair that is nearly all noise gets exactly 0 and can be skipped.
    #[inline(always)]
    pub fn shrink(self, power: f32, noise: f32) -> f32 {
        match self {
            Self::Mmse if power < 0.003 * noise => 0.0,
            Self::Mmse => power / (power + noise),
            _ => 1.0,
        }
    }

    /// [`Self::expectation`] for LS. Taken at face value, a noisy estimate would make the LLRs far too confident.
    #[inline(always)]
    pub fn unfiltered(synthesis: &[f32], noise: f32) -> (f32, f32) {
        let error = noise * synthesis.iter().map(|v| v * v).sum::<f32>();
        (1.0 / (1.0 + error), error / (1.0 + error))
    }

    /// The factor to put on the estimate, and the mean squared error that is then expected across a
    /// chunk, at an instant where the time modes have the values `synthesis`.
    #[inline(always)]
    pub fn expectation(
        self,
        frequency: &FrequencyFilter,
        time: &TimeFilter,
        synthesis: &[f32],
        noise: f32,
    ) -> (f32, f32) {
        if self != Self::Mmse {
            return Self::unfiltered(synthesis, noise);
        }
        let mut explained = 0.0;
        for (time_power, v) in time.powers.iter().zip(synthesis) {
            for (power, spread) in frequency.powers.iter().zip(&frequency.mean_squares) {
                explained +=
                    self.shrink(time_power * power, noise) * time_power * power * v * v * spread;
            }
        }
        (1.0, (1.0 - explained).max(0.0))
    }
}

/// The noise in a despread group that a chunk's filter is set for. Of the observations' `energy`, the
/// filter for the thermal `floor` has `explained` a part, which leaves `freedom` degrees of freedom.
/// If the rest stands out, it is interference.
pub fn filter_noise(energy: f32, explained: f32, freedom: f32, floor: f32) -> f32 {
    const ROUNDING: f32 = 1e-5;
    let measured = (energy - explained - ROUNDING * energy) / freedom.max(1.0);
    if freedom >= 2.0 && stands_out(measured, floor, freedom as usize) {
        measured
    } else {
        floor
    }
}

/// The response of the despread pilot group that begins at subcarrier `first` to a unit path.
pub fn group_response(offsets: &[usize], first: f64, scs_hz: f64, delay: f64) -> Complex64 {
    offsets
        .iter()
        .map(|&k| delay_phasor(delay, (first + k as f64) * scs_hz))
        .sum::<Complex64>()
        / offsets.len() as f64
}

/// The modes across one chunk of adjacent PRBs.
#[derive(Debug)]
pub struct FrequencyFilter {
    pub groups: usize,
    pub powers: Vec<f32>,
    /// By mode, then group.
    pub analysis: Vec<Complex32>,
    /// Each mode's mean square over the chunk.
    pub mean_squares: Vec<f32>,
    basis: Option<FrequencyBasis>,
    scs_hz: f64,
}

impl FrequencyFilter {
    fn new(
        estimation: Estimation,
        channel: &Channel,
        prbs: usize,
        offsets: &[usize],
        scs_hz: f64,
    ) -> Self {
        let subcarriers = prbs * SUBCARRIERS_PER_PRB;
        let groups = subcarriers / GROUP;
        let mut filter = Self {
            groups,
            powers: Vec::new(),
            analysis: Vec::new(),
            mean_squares: Vec::new(),
            basis: None,
            scs_hz,
        };
        if estimation == Estimation::Ls {
            filter.powers = vec![1.0; groups];
            filter.analysis = (0..groups * groups)
                .map(|at| Complex32::from(f32::from(at / groups == at % groups)))
                .collect();
        } else if estimation == Estimation::Mmse {
            let group =
                |g: usize, delay| group_response(offsets, (g * GROUP) as f64, scs_hz, delay);
            let basis =
                FrequencyBasis::new(channel.profile.paths().collect(), groups, group, FLOOR);
            let rows: Vec<_> = (0..groups)
                .map(|g| basis.row(|delay| group(g, delay)))
                .collect();
            for (mode, mean_power) in basis.powers.iter().enumerate() {
                let power = mean_power * groups as f64;
                filter.powers.push(power as f32);
                filter.analysis.extend(
                    rows.iter()
                        .map(|row| narrow(row[mode].conj() / power.sqrt())),
                );
            }
            filter.basis = Some(basis);
        }
        filter.mean_squares = vec![0.0; filter.modes()];
        for k in 0..subcarriers {
            let values = filter.synthesis(k as f64);
            filter
                .mean_squares
                .iter_mut()
                .zip(values)
                .for_each(|(sum, v)| *sum += v.norm_sqr() / subcarriers as f32);
        }
        filter
    }

    pub fn modes(&self) -> usize {
        self.powers.len()
    }

    /// Each mode's value at a subcarrier, counted from the chunk's first.
    pub fn synthesis(&self, subcarrier: f64) -> Vec<Complex32> {
        match &self.basis {
            Some(basis) => {
                let row = basis.row(|delay| delay_phasor(delay, subcarrier * self.scs_hz));
                row.into_iter()
                    .zip(&self.powers)
                    .map(|(value, power)| narrow(value) / power.sqrt())
                    .collect()
            }
            None => (0..self.modes())
                .map(|group| {
                    Complex32::from(f32::from(group == subcarrier.round() as usize / GROUP))
                })
                .collect(),
        }
    }
}

/// Adjacent PRBs that are estimated together.
#[derive(Clone, Debug)]
pub struct EstimationBand {
    /// Counted over the allocated subcarriers only.
    pub subcarriers: Range<usize>,
    /// The first subcarrier's distance from the allocation's first, gaps included.
    pub position: usize,
    pub filter: Arc<FrequencyFilter>,
}

/// Cuts an allocation into chunks, with the filters for the pilots on `comb`.
pub fn estimation_bands(
    estimation: Estimation,
    channel: &Channel,
    shape: &PrbSet,
    pilots: Dmrs,
    comb: usize,
    scs_hz: f64,
) -> Vec<EstimationBand> {
    let widest = match estimation {
        Estimation::Perfect => usize::MAX,
        Estimation::Ls => 1,
        Estimation::Mmse => MAX_BAND_PRBS,
    };
    let mut chunks: Vec<EstimationBand> = Vec::new();
    for run in shape.runs() {
        for part in even_parts(run.len(), run.len().div_ceil(widest)) {
            let (first, width) = (
                chunks.last().map_or(0, |last| last.subcarriers.end),
                part.len() * SUBCARRIERS_PER_PRB,
            );
            let filter = match chunks.iter().find(|known| known.subcarriers.len() == width) {
                Some(known) => Arc::clone(&known.filter),
                None => Arc::new(FrequencyFilter::new(
                    estimation,
                    channel,
                    part.len(),
                    pilots.offsets(comb),
                    scs_hz,
                )),
            };
            let position = (usize::from(run.start) + part.start) * SUBCARRIERS_PER_PRB;
            chunks.push(EstimationBand {
                subcarriers: first..first + width,
                position,
                filter,
            });
        }
    }
    chunks
}

/// The modes across the DM-RS symbols of one window.
#[derive(Clone, Debug)]
pub struct TimeFilter {
    pub powers: Vec<f32>,
    /// By mode, then DM-RS symbol.
    pub analysis: Vec<f32>,
    /// The DM-RS symbols' times, in symbols.
    pilots: Vec<f64>,
    /// For MMSE: the Doppler phase per symbol, and the eigenvectors over their eigenvalues.
    smoothing: Option<(f64, DMatrix<f64>)>,
}

impl TimeFilter {
    /// `pilots` must rise, and may be empty only for perfect estimation.
    pub fn new(
        estimation: Estimation,
        channel: &Channel,
        symbol_seconds: f64,
        pilots: Vec<f64>,
    ) -> Self {
        let n = pilots.len();
        if estimation != Estimation::Mmse {
            let modes = if estimation == Estimation::Ls { n } else { 0 };
            let analysis = (0..modes * n)
                .map(|at| f32::from(at / n == at % n))
                .collect();
            return Self {
                powers: vec![1.0; modes],
                analysis,
                pilots,
                smoothing: None,
            };
        }
        let phase = channel.doppler_phase(symbol_seconds);
        let eigen = DMatrix::from_fn(n, n, |i, j| libm::j0(phase * (pilots[i] - pilots[j])))
            .symmetric_eigen();
        let mut order: Vec<usize> = (0..n).filter(|&k| eigen.eigenvalues[k] > FLOOR).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let mut vectors = eigen.eigenvectors.select_columns(&order);
        let analysis = vectors.iter().map(|&value| value as f32).collect();
        for (mut vector, &k) in vectors.column_iter_mut().zip(&order) {
            vector /= eigen.eigenvalues[k];
        }
        Self {
            powers: order.iter().map(|&k| eigen.eigenvalues[k] as f32).collect(),
            analysis,
            pilots,
            smoothing: Some((phase, vectors)),
        }
    }

    pub fn modes(&self) -> usize {
        self.powers.len()
    }

    /// Each mode's value at a time in symbols.
    pub fn synthesis(&self, symbol: f64) -> Vec<f32> {
        if let Some((phase, vectors)) = &self.smoothing {
            let correlations: Vec<f64> = self
                .pilots
                .iter()
                .map(|pilot| libm::j0(phase * (symbol - pilot)))
                .collect();
            return vectors
                .column_iter()
                .map(|mode| {
                    mode.iter()
                        .zip(&correlations)
                        .map(|(a, b)| a * b)
                        .sum::<f64>() as f32
                })
                .collect();
        }
        let mut weights = vec![0.0; self.modes()];
        match self.pilots.partition_point(|&pilot| pilot <= symbol) {
            _ if weights.is_empty() => {}
            0 => weights[0] = 1.0,
            next if next == weights.len() => weights[next - 1] = 1.0,
            next => {
                weights[next] = ((symbol - self.pilots[next - 1])
                    / (self.pilots[next] - self.pilots[next - 1]))
                    as f32;
                weights[next - 1] = 1.0 - weights[next];
            }
        }
        weights
    }
}
