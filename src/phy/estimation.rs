//! Linear channel estimators, as filters that both engines apply.
//!
//! Each takes one despread observation per DM-RS group and DM-RS symbol of a window, projects them
//! on orthonormal modes in frequency and in time, weights each pair of modes, and sums the modes at
//! the wanted place. For MMSE the modes are the eigenvectors of the channel's long-term covariance,
//! so that only the Wiener weights p / (p + noise) depend on the SNR. For LS the modes are the
//! observations themselves, and the weights are 1.

use std::ops::Range;
use std::sync::Arc;

use super::combining::stands_out;
use super::dmrs::Dmrs;
use super::time_filter::TimeFilter;
use crate::channel::Channel;
use crate::channel::fading::basis::FrequencyBasis;
use crate::channel::fading::response::delay_phasor;
use crate::numeric::lanes::Lanes;
use crate::numeric::{Complex32, Complex64, even_parts, narrow};
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB};

/// MMSE filters at most this many PRBs at once, as a base station's would.
pub const MAX_BAND_PRBS: usize = 8;
/// Modes that lie 60 dB below the channel's mean power are left out.
pub const MODE_FLOOR: f64 = 1e-6;
/// A mode 25 dB below the noise adds nothing to an MMSE estimate.
const MIN_MODE_SNR: f32 = 0.003;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Estimation {
    Perfect,
    /// Each DM-RS group's value, held over its subcarriers and interpolated linearly in time.
    Ls,
    Mmse,
}

impl Estimation {
    /// The weight of a pair of modes whose powers multiply to `power`, given the noise in one
    /// observation. A pair that is nearly all noise gets exactly 0 and can be skipped.
    #[inline(always)]
    pub fn shrink(self, power: f32, noise: f32) -> f32 {
        match self {
            Self::Mmse if power < MIN_MODE_SNR * noise => 0.0,
            Self::Mmse => power / (power + noise),
            Self::Perfect | Self::Ls => 1.0,
        }
    }

    /// The same for a mode in each lane.
    #[inline(always)]
    pub fn shrink_all<const L: usize>(self, powers: Lanes<L>, noise: f32) -> Lanes<L> {
        if self == Self::Mmse {
            powers.map(|power| Self::Mmse.shrink(power, noise))
        } else {
            Lanes::ONE
        }
    }

    /// [`Self::expectation`] for LS. Taken at face value, a noisy estimate would make the LLRs far
    /// too confident, so it is scaled to the channel's conditional mean.
    #[inline(always)]
    pub fn unfiltered(synthesis: &[f32], noise: f32) -> (f32, f32) {
        let error = noise * synthesis.iter().map(|v| v * v).sum::<f32>();
        (1.0 / (1.0 + error), error / (1.0 + error))
    }

    /// The factor to put on the estimate, and the mean squared error that is then expected across a
    /// band, at an instant where the time modes have the values `synthesis`.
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
        for (time_power, value) in time.powers.iter().zip(synthesis) {
            for (power, mean_square) in frequency.powers.iter().zip(&frequency.mean_squares) {
                let weight = self.shrink(time_power * power, noise);
                explained += weight * time_power * power * value * value * mean_square;
            }
        }
        (1.0, (1.0 - explained).max(0.0))
    }
}

/// The wanted UE's mean power in each of the receiver's beams. It is empty for antennas or ports,
/// which all have 1. A filter for a beam of power p is that for 1, in 1 / p times the noise.
#[derive(Clone, Copy, Debug, Default)]
pub struct BranchPowers<'a>(pub &'a [f32]);

/// Branches that have the same filter.
#[derive(Clone, Debug)]
pub struct BranchGroup {
    pub branches: Range<usize>,
    pub power: f32,
    /// Times the filter's error on a channel of unit power, this is the group's part of the error
    /// that the combiner meets. That is the mean over the branches, weighted by their powers.
    pub error_weight: f32,
}

impl BranchPowers<'_> {
    #[inline(always)]
    pub fn of(self, branch: usize) -> f32 {
        self.0.get(branch).copied().unwrap_or(1.0)
    }

    #[inline(always)]
    pub fn strongest(self) -> f32 {
        self.of(0)
    }

    #[inline(always)]
    pub fn mean(self) -> f32 {
        if self.0.is_empty() {
            1.0
        } else {
            self.0.iter().sum::<f32>() / self.0.len() as f32
        }
    }

    /// Each beam by itself, or else all of the `branches` together.
    #[inline(always)]
    pub fn groups(self, branches: usize) -> impl Iterator<Item = BranchGroup> {
        let total: f32 = self.0.iter().sum();
        (0..self.0.len().max(1)).map(move |beam| match self.0.get(beam) {
            Some(&power) => BranchGroup {
                branches: beam..beam + 1,
                power,
                error_weight: power * power / total,
            },
            None => BranchGroup {
                branches: 0..branches,
                power: 1.0,
                error_weight: 1.0,
            },
        })
    }
}

/// The noise in a despread group that a band's filter is set for. Of the observations' `energy`,
/// the filter for the thermal `floor` has `explained` a part, which leaves `freedom` degrees of
/// freedom. If the rest stands out, it is interference.
pub fn filter_noise(energy: f32, explained: f32, freedom: f32, floor: f32) -> f32 {
    /// The share of the energy that rounding may leave unexplained, and that is no interference.
    const ROUNDING: f32 = 1e-5;
    /// With fewer degrees of freedom the rest says too little.
    const MIN_FREEDOM: f32 = 2.0;
    let measured = (energy - explained - ROUNDING * energy) / freedom.max(1.0);
    if freedom >= MIN_FREEDOM && stands_out(measured, floor, freedom as usize) {
        measured
    } else {
        floor
    }
}

/// The response to a unit path of a despread group: the mean over the subcarriers at `offsets`
/// from subcarrier `first`.
pub fn group_response(offsets: &[usize], first: f64, scs_hz: f64, delay: f64) -> Complex64 {
    let sum: Complex64 = offsets
        .iter()
        .map(|&k| delay_phasor(delay, (first + k as f64) * scs_hz))
        .sum();
    sum / offsets.len() as f64
}

/// The entries of the identity matrix of size `n`, by row.
fn identity(n: usize) -> impl Iterator<Item = f32> {
    (0..n * n).map(move |at| f32::from(at / n == at % n))
}

/// The modes across one band of adjacent PRBs.
#[derive(Debug)]
pub struct FrequencyFilter {
    /// The DM-RS groups of the band.
    pub groups: usize,
    group_size: usize,
    pub powers: Vec<f32>,
    /// The projection of the observations on the modes: by mode, then group.
    pub analysis: Vec<Complex32>,
    /// Each mode's mean square over the band's subcarriers.
    pub mean_squares: Vec<f32>,
    /// For MMSE only.
    basis: Option<FrequencyBasis>,
    scs_hz: f64,
}

impl FrequencyFilter {
    fn new(
        estimation: Estimation,
        channel: &Channel,
        prbs: usize,
        dmrs: Dmrs,
        comb: usize,
        scs_hz: f64,
    ) -> Self {
        let subcarriers = prbs * SUBCARRIERS_PER_PRB;
        let groups = subcarriers / dmrs.group_size();
        let mut filter = Self {
            groups,
            group_size: dmrs.group_size(),
            powers: Vec::new(),
            analysis: Vec::new(),
            mean_squares: Vec::new(),
            basis: None,
            scs_hz,
        };
        match estimation {
            Estimation::Perfect => {}
            Estimation::Ls => {
                filter.powers = vec![1.0; groups];
                filter.analysis = identity(groups).map(Complex32::from).collect();
            }
            Estimation::Mmse => filter.add_eigenmodes(channel, dmrs.offsets(comb)),
        }
        filter.mean_squares = vec![0.0; filter.modes()];
        for k in 0..subcarriers {
            let values = filter.synthesis(k as f64);
            for (sum, value) in filter.mean_squares.iter_mut().zip(values) {
                *sum += value.norm_sqr() / subcarriers as f32;
            }
        }
        filter
    }

    /// `offsets` are the subcarriers of a group that carry the DM-RS.
    fn add_eigenmodes(&mut self, channel: &Channel, offsets: &[usize]) {
        let scs_hz = self.scs_hz;
        let size = self.group_size;
        let group = |g: usize, delay| group_response(offsets, (g * size) as f64, scs_hz, delay);
        let paths = channel.profile.paths().collect();
        let basis = FrequencyBasis::new(paths, self.groups, group, MODE_FLOOR);
        let rows = Vec::from_iter((0..self.groups).map(|g| basis.row(|delay| group(g, delay))));
        for (mode, mean_power) in basis.powers.iter().enumerate() {
            let power = mean_power * self.groups as f64;
            self.powers.push(power as f32);
            let weights = rows.iter().map(|row| row[mode].conj() / power.sqrt());
            self.analysis.extend(weights.map(narrow));
        }
        self.basis = Some(basis);
    }

    pub fn modes(&self) -> usize {
        self.powers.len()
    }

    /// Each mode's value at a subcarrier, counted from the band's first.
    pub fn synthesis(&self, subcarrier: f64) -> Vec<Complex32> {
        let Some(basis) = &self.basis else {
            let own_group = subcarrier.round() as usize / self.group_size;
            return (0..self.modes())
                .map(|group| Complex32::from(f32::from(group == own_group)))
                .collect();
        };
        let row = basis.row(|delay| delay_phasor(delay, subcarrier * self.scs_hz));
        row.into_iter()
            .zip(&self.powers)
            .map(|(value, power)| narrow(value) / power.sqrt())
            .collect()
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

impl EstimationBand {
    /// Counted over the groups of all bands.
    #[inline(always)]
    pub fn first_group(&self) -> usize {
        self.subcarriers.start / self.filter.group_size
    }

    /// The first subcarrier of each of its groups, counted from the allocation's first.
    pub fn group_starts(&self) -> impl Iterator<Item = usize> {
        (0..self.filter.groups).map(|group| self.position + group * self.filter.group_size)
    }
}

/// Cuts an allocation into bands, with the filters for the DM-RS on `comb`. Bands of one width
/// share their filter.
pub fn estimation_bands(
    estimation: Estimation,
    channel: &Channel,
    shape: &PrbSet,
    dmrs: Dmrs,
    comb: usize,
    scs_hz: f64,
) -> Vec<EstimationBand> {
    let max_prbs = match estimation {
        Estimation::Perfect => usize::MAX,
        Estimation::Ls => 1,
        Estimation::Mmse => MAX_BAND_PRBS,
    };
    let new_filter = |prbs| FrequencyFilter::new(estimation, channel, prbs, dmrs, comb, scs_hz);
    let mut bands: Vec<EstimationBand> = Vec::new();
    for run in shape.runs() {
        for prbs in even_parts(run.len(), run.len().div_ceil(max_prbs)) {
            let first = bands.last().map_or(0, |last| last.subcarriers.end);
            let width = prbs.len() * SUBCARRIERS_PER_PRB;
            let filter = match bands.iter().find(|known| known.subcarriers.len() == width) {
                Some(known) => Arc::clone(&known.filter),
                None => Arc::new(new_filter(prbs.len())),
            };
            bands.push(EstimationBand {
                subcarriers: first..first + width,
                position: (usize::from(run.start) + prbs.start) * SUBCARRIERS_PER_PRB,
                filter,
            });
        }
    }
    bands
}
