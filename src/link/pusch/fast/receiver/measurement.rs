//! The receiver's measurement of interference on one segment's DM-RS.
//!
//! A residual r is what is left of a DM-RS element once the estimated DM-RS is taken out. On a PRB
//! where the residuals stand out from the thermal noise, the receiver takes the mean of r r^H for
//! the interference covariance. Subcarriers that are kept empty count too: other ports show there.

use super::context::Context;
use super::dmrs_grid::{DmrsGrid, PrbVector, subcarrier_mask};
use super::estimator::Estimator;
use crate::link::pusch::fast::antenna_combiner::{dot, triangle};
use crate::link::pusch::fast::sampling::time::Window;
use crate::numeric::Complex32;
use crate::numeric::lanes::Lanes;
use crate::phy::combining::{loading, residual_floor, stands_out};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

#[derive(Debug, Default)]
pub struct Measurement {
    /// For each PRB on which interference stands out, the diagonal loading of its covariance.
    /// Empty if nothing was measured.
    pub loadings: Vec<Option<f32>>,
    /// For each PRB, the lower triangle of the residuals' covariance.
    pub covariances: Vec<Complex32>,
    /// For one PRB: by DM-RS symbol and antenna.
    residuals: Vec<PrbVector>,
}

impl Measurement {
    #[inline(always)]
    pub fn measure(
        &mut self,
        context: Context,
        window: &Window,
        segment: usize,
        grid: &DmrsGrid,
        estimator: &Estimator,
    ) {
        let antennas = context.link.channel.antennas;
        let measured = context.link.config.dmrs.free_subcarriers();
        let mask = subcarrier_mask(measured);
        let symbols = window.dmrs_of(segment);
        let samples = symbols.len() * measured.count();
        let values = samples * antennas;
        let distortion = context.allowed_distortion + window.dmrs_error;
        self.loadings.clear();
        self.covariances
            .resize(context.prbs() * triangle(antennas), Complex32::ZERO);
        let covariances = self.covariances.chunks_exact_mut(triangle(antennas));
        for (prb, covariance) in covariances.enumerate() {
            let modes = &context.layout.prb_modes[prb];
            let mut error = 0.0;
            let mut energy = Lanes::ZERO;
            let mut floor = context.thermal;
            self.residuals.clear();
            for nth in symbols.clone() {
                // The estimates are appended, and then turned into residuals in place.
                let first = self.residuals.len();
                let dmrs = &window.dmrs[nth];
                error = estimator.estimate(
                    context,
                    modes,
                    &dmrs.synthesis,
                    dmrs.time,
                    &mut self.residuals,
                );
                if distortion > 0.0 {
                    let estimate = &self.residuals[first..];
                    let power = dot(estimate, estimate).total().re
                        / (antennas * SUBCARRIERS_PER_PRB) as f32;
                    floor = residual_floor(context.thermal, distortion, power);
                }
                let index = nth * context.prbs() + prb;
                let received = &grid.received[index * antennas..];
                for (residual, &received) in self.residuals[first..].iter_mut().zip(received) {
                    *residual = (received - *residual * grid.sent[index]).scale(mask);
                    energy += residual.power();
                }
            }
            if values > 0 && stands_out(energy.total() / values as f32, floor, values) {
                self.loadings
                    .push(Some(error + loading(antennas, samples) * context.thermal));
                sample_covariance(&self.residuals, antennas, samples, covariance);
            } else {
                self.loadings.push(None);
            }
        }
    }
}

/// Writes the lower triangle of the mean of r r^H over `samples` resource elements.
#[inline(always)]
fn sample_covariance(
    residuals: &[PrbVector],
    antennas: usize,
    samples: usize,
    out: &mut [Complex32],
) {
    for i in 0..antennas {
        for j in 0..=i {
            let mut sum = PrbVector::ZERO;
            for residual in residuals.chunks_exact(antennas) {
                sum += residual[j].conj_mul(residual[i]);
            }
            out[triangle(i) + j] = Complex32::new(sum.re.total(), sum.im.total()) / samples as f32;
        }
    }
}
