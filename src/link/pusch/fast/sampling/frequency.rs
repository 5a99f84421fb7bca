//! The samples in frequency, and the channel estimator's modes there.
//!
//! Widths are in radians of 2 pi x bandwidth x RMS delay spread.

use std::f64::consts::TAU;
use std::ops::Range;

use super::quadrature::place_samples;
use crate::channel::fading::response::delay_phasor;
use crate::channel::profile::Tap;
use crate::link::pusch::{Link, PuschConfig};
use crate::numeric::{Complex32, Complex64};
use crate::phy::dmrs::DmrsType;
use crate::phy::estimation::{Estimation, EstimationBand, group_response};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// The widest bin.
const BIN_RADIANS: f64 = 0.7;
/// In a narrow allocation the errors of single bins do not average out. So up to [`NARROW_BINS`]
/// bins are only this wide.
const NARROW_BIN_RADIANS: f64 = 0.15;
const NARROW_BINS: f64 = 3.0;
/// Behind the equaliser of DFT-s-OFDM, a narrow null sets the SINR of the whole symbol. This many
/// independent antennas fill such nulls; with fewer, the bins are narrower in proportion.
const ANTENNAS_THAT_FILL_NULLS: f64 = 4.0;
/// The mean LS residual, over the thermal noise, below which it is never taken for interference.
/// That takes about half the noise, which a Rayleigh channel then reaches once in 20 000 draws.
const NEGLIGIBLE_LS_RESIDUAL: f32 = 0.05;

#[derive(Clone, Debug)]
pub struct FrequencySample {
    /// In subcarriers from the allocation's first, gaps included.
    pub position: f64,
    /// The subcarriers that it stands for, counted over the allocated ones.
    pub subcarriers: Range<usize>,
    /// Its share of the allocation.
    pub share: f32,
    /// The value here of each of its band's modes.
    pub synthesis: Vec<Complex32>,
}

/// A band over which the estimator filters, with its samples.
#[derive(Clone, Debug)]
pub struct SampledBand {
    pub band: EstimationBand,
    /// Its samples among those of all bands.
    pub samples: Range<usize>,
    /// Its modes among those of all bands.
    pub modes: Range<usize>,
}

/// The samples of one hop in frequency. It holds wherever in the carrier the hop lies.
#[derive(Clone, Debug, Default)]
pub struct FrequencyPlan {
    pub samples: Vec<FrequencySample>,
    pub bands: Vec<SampledBand>,
    /// The number of modes in all bands.
    pub modes: usize,
    /// The DM-RS comb that the filters are for.
    comb: usize,
    /// The mean power that the channel's change within a DM-RS group leaves behind an LS estimate.
    ls_residual: f32,
}

/// The number of bins that the whole allocation needs.
fn bins_in_allocation(link: &Link) -> f64 {
    let config = &link.config;
    let radians =
        TAU * config.subcarriers() as f64 * config.scs_hz() * link.arriving.delay_spread();
    let bins = (radians / BIN_RADIANS).max((radians / NARROW_BIN_RADIANS).min(NARROW_BINS));
    let refinement = if config.is_precoded() {
        (ANTENNAS_THAT_FILL_NULLS / link.channel.independent_antennas()).max(1.0)
    } else {
        1.0
    };
    (bins * refinement).ceil()
}

/// An LS estimate is held over each DM-RS group, so no bin may straddle two groups. Type 2 measures
/// at one end or in the middle of six subcarriers, and the error grows too much across them for one bin.
fn least_ls_bins(link: &Link) -> usize {
    let dmrs = link.config.dmrs;
    match dmrs.dmrs_type {
        DmrsType::One => dmrs.groups_per_prb(),
        DmrsType::Two => 3 * dmrs.groups_per_prb(),
    }
}

/// The channel's mean squared change from one subcarrier to the next.
fn change_per_subcarrier(link: &Link) -> f32 {
    let change = |tap: Tap| {
        tap.power * (delay_phasor(tap.delay_seconds, link.config.scs_hz()) - 1.0).norm_sqr()
    };
    link.arriving.paths().map(change).sum::<f64>() as f32
}

impl FrequencyPlan {
    /// For a UE whose DM-RS is on `comb`.
    pub fn new(link: &Link, comb: usize) -> Self {
        let mut plan = Self {
            comb,
            ..Self::default()
        };
        if link.receiver.estimation == Estimation::Ls {
            plan.ls_residual = change_per_subcarrier(link);
        }
        let all_bins = bins_in_allocation(link);
        for band in link.estimation_bands(comb) {
            plan.add_band(link, band, all_bins);
        }
        plan
    }

    fn add_band(&mut self, link: &Link, band: EstimationBand, all_bins: f64) {
        let all_subcarriers = link.config.subcarriers();
        let first_sample = self.samples.len();
        // An interferer may cover one PRB and not the next, so each PRB is then sampled by itself.
        let piece = if link.overlap_edges.is_some() {
            SUBCARRIERS_PER_PRB
        } else {
            band.subcarriers.len()
        };
        let mut bins = (all_bins * piece as f64 / all_subcarriers as f64).ceil() as usize;
        if link.receiver.estimation == Estimation::Ls {
            bins = bins.max(1).next_multiple_of(least_ls_bins(link));
        }
        for start in (0..band.subcarriers.len()).step_by(piece) {
            let points: Vec<f64> = (start..start + piece).map(|k| k as f64).collect();
            let first_subcarrier = band.subcarriers.start + start;
            place_samples(&points, bins, |in_band, part| {
                self.samples.push(FrequencySample {
                    position: band.position as f64 + in_band,
                    subcarriers: first_subcarrier + part.start..first_subcarrier + part.end,
                    share: part.len() as f32 / all_subcarriers as f32,
                    synthesis: band.filter.synthesis(in_band),
                });
            });
        }
        let modes = self.modes..self.modes + band.filter.modes();
        self.modes = modes.end;
        self.bands.push(SampledBand {
            band,
            samples: first_sample..self.samples.len(),
            modes,
        });
    }

    /// Whether an LS estimate can leave so much behind that the receiver takes it for interference.
    pub fn leaves_residuals(&self, thermal: f32) -> bool {
        self.ls_residual > NEGLIGIBLE_LS_RESIDUAL * thermal
    }

    /// The band that one of the modes belongs to.
    pub fn band_of(&self, mode: usize) -> usize {
        self.bands.partition_point(|band| band.modes.end <= mode)
    }

    /// The first DM-RS group in one of the modes, counted over all bands, and the weights in that
    /// mode of the groups from there on.
    #[inline(always)]
    pub fn analysis(&self, mode: usize) -> (usize, &[Complex32]) {
        let SampledBand { band, modes, .. } = &self.bands[self.band_of(mode)];
        let groups = band.filter.groups;
        (
            band.first_group(),
            &band.filter.analysis[(mode - modes.start) * groups..][..groups],
        )
    }

    /// What a tap of unit gain and this `delay`, in seconds, adds to one of the estimator's modes,
    /// if the allocation begins at subcarrier `origin`.
    pub fn mode_response(
        &self,
        config: &PuschConfig,
        mode: usize,
        origin: f64,
        delay: f64,
    ) -> Complex64 {
        let band = &self.bands[self.band_of(mode)].band;
        let (_, weights) = self.analysis(mode);
        let offsets = config.dmrs.offsets(self.comb);
        let through_group = |(start, weight): (usize, &Complex32)| {
            let first_subcarrier = origin + start as f64;
            Complex64::new(weight.re.into(), weight.im.into())
                * group_response(offsets, first_subcarrier, config.scs_hz(), delay)
        };
        band.group_starts().zip(weights).map(through_group).sum()
    }
}
