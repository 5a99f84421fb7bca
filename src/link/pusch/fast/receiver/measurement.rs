//! The receiver's measurement of interference on one segment's DM-RS.
//!
//! A residual r is what is left of a DM-RS element once the estimated DM-RS is taken out. On a PRB
//! where the residuals stand out from the thermal noise, the receiver takes the mean of r r^H for
//! the interference covariance. Subcarriers that are kept empty count too: other ports show there.

use std::ops::Range;

use super::context::Context;
use super::dmrs_grid::DmrsGrid;
use super::estimator::Estimator;
use super::layout::{L, Vector};
use crate::link::pusch::fast::antenna_combiner::triangle;
use crate::link::pusch::fast::sampling::time::Window;
use crate::numeric::lanes::Lanes;
use crate::numeric::unrolled;
use crate::phy::combining::{loading, residual_floor, threshold};

/// What has been measured on the PRBs of one column's samples.
#[derive(Clone, Copy, Debug)]
pub struct Found<'a> {
    /// 1 in the lanes where interference stands out, and 0 in the others.
    pub stands_out: Lanes<L>,
    /// The diagonal loading of the covariance.
    pub loading: f32,
    /// The lower triangle of the residuals' covariance. It is 0 in the other lanes.
    pub covariance: &'a [Vector],
}

#[derive(Debug, Default)]
pub struct Measurement {
    /// By column, [`Found::stands_out`] and [`Found::loading`]. `None` if it stands out nowhere.
    columns: Vec<Option<(Lanes<L>, f32)>>,
    /// By column.
    covariances: Vec<Vector>,
    /// For each PRB, the estimate's mean power on an element of the last DM-RS symbol. It is worked
    /// out only for a UE that distorts.
    powers: Vec<f32>,
}

impl Measurement {
    pub fn clear(&mut self) {
        self.columns.clear();
    }

    #[inline(always)]
    pub fn found_in(&self, column: usize, antennas: usize) -> Option<Found<'_>> {
        let measured = self.columns.get(column).copied().flatten();
        let (stands_out, loading) = measured?;
        let covariance = &self.covariances[column * triangle(antennas)..][..triangle(antennas)];
        Some(Found {
            stands_out,
            loading,
            covariance,
        })
    }

    /// Turns the segment's symbols in the `grid` into residuals, and measures those.
    #[inline(always)]
    pub fn measure(
        &mut self,
        context: &Context,
        window: &Window,
        segment: usize,
        grid: &mut DmrsGrid,
        estimator: &mut Estimator,
    ) {
        let symbols = window.dmrs_of(segment);
        self.columns.clear();
        if symbols.is_empty() {
            return;
        }
        let distortion = context.allowed_distortion + window.dmrs_error;
        self.powers.resize(context.layout.prbs, 0.0);
        for nth in symbols.clone() {
            let dmrs = &window.dmrs[nth];
            estimator.move_to(context, &dmrs.synthesis, dmrs.time);
            self.take_out_wanted(context, nth, distortion > 0.0, grid, estimator);
        }
        let antennas = context.antennas;
        unrolled!(antennas => self.measure_columns(context, antennas, symbols, distortion, grid, estimator));
    }

    #[inline(always)]
    fn take_out_wanted(
        &mut self,
        context: &Context,
        nth: usize,
        needs_powers: bool,
        grid: &mut DmrsGrid,
        estimator: &Estimator,
    ) {
        let layout = &context.layout.combs;
        let antennas = context.antennas;
        let mut comb_modes = context.layout.comb_modes.iter();
        for (prb, power) in self.powers.iter_mut().enumerate() {
            let mut energy = Lanes::ZERO;
            for (comb, modes) in layout.own_combs.clone().zip(&mut comb_modes) {
                let place = grid.place(prb, nth, comb);
                let sent = grid.sent[place];
                for (antenna, received) in grid.received[place * antennas..][..antennas]
                    .iter_mut()
                    .enumerate()
                {
                    let estimate = estimator.estimate(modes, antenna, antennas);
                    *received = *received - estimate * sent;
                    if needs_powers {
                        energy += estimate.power();
                    }
                }
            }
            if needs_powers {
                *power = energy.quick_total()
                    / (antennas * layout.own_combs.len() * layout.lanes) as f32;
            }
        }
    }

    #[inline(always)]
    fn measure_columns(
        &mut self,
        context: &Context,
        antennas: usize,
        symbols: Range<usize>,
        distortion: f32,
        grid: &DmrsGrid,
        estimator: &Estimator,
    ) {
        let columns = &context.layout.sample_columns;
        let vectors = symbols.len() * context.layout.combs.combs;
        let samples = vectors * context.layout.combs.lanes;
        let values = samples * antennas;
        let most_energy_in_floors = threshold(values) * values as f32;
        self.covariances
            .resize(columns.len() * triangle(antennas), Vector::ZERO);
        for (column, covariance) in columns
            .iter()
            .zip(self.covariances.chunks_exact_mut(triangle(antennas)))
        {
            let mut stands_out = None;
            for &(prb, lanes) in &column.prbs {
                let residuals = &grid.received[grid.place(prb, symbols.start, 0) * antennas..]
                    [..vectors * antennas];
                let mut energy = Lanes::ZERO;
                for residual in residuals {
                    energy += residual.power();
                }
                let floor = residual_floor(context.thermal, distortion, self.powers[prb]);
                if energy.quick_total() > floor * most_energy_in_floors {
                    if stands_out.is_none() {
                        covariance.fill(Vector::ZERO);
                    }
                    *stands_out.get_or_insert(Lanes::ZERO) += lanes;
                    add_products(
                        residuals,
                        antennas,
                        lanes * (1.0 / samples as f32),
                        covariance,
                    );
                }
            }
            let loading =
                estimator.error(column.modes.band) + loading(antennas, samples) * context.thermal;
            self.columns.push(stands_out.map(|lanes| (lanes, loading)));
        }
    }
}

/// Adds the lower triangle of the sum of r r^H to each lane, with that lane's weight.
#[inline(always)]
fn add_products(
    residuals: &[Vector],
    antennas: usize,
    weights: Lanes<L>,
    covariance: &mut [Vector],
) {
    for i in 0..antennas {
        for j in 0..=i {
            let mut sum = Vector::ZERO;
            for residual in residuals.chunks_exact(antennas) {
                sum += residual[j].conj_mul(residual[i]);
            }
            let entry = &mut covariance[triangle(i) + j];
            entry.re += weights * sum.re.quick_total();
            if j < i {
                entry.im += weights * sum.im.quick_total();
            }
        }
    }
}
