//! The generalised mutual information (GMI) of a Gaussian LLR: 1 - E log2(1 + exp(-LLR)).
//!
//! It is the information that a decoder gets from LLRs that it takes at face value. For an LLR of
//! the right size it is the mutual information, and for one that misleads it is negative.

use std::f64::consts::{LN_2, TAU};
use std::sync::LazyLock;

use super::llr::{Llr, TINY};
use crate::numeric::lanes::Lanes;

/// Clipping in the decoder bounds the harm of a misleading LLR, in bits.
const MOST_MISLEADING: f64 = -2.0;
/// The table's axes are m / (|m| + `MEAN_SCALE`) and d / (d + `DEVIATION_SCALE`), for the mean m
/// and the root d of the variance. They reach any LLR, and are finest where the GMI bends most.
const MEAN_SCALE: f32 = 2.0;
const DEVIATION_SCALE: f32 = 1.5;
const MEAN_STEPS: usize = 128;
const DEVIATION_STEPS: usize = 64;
/// The last knot of an axis lies just short of infinity.
const AXIS_END: f32 = 0.995;

/// The bounds below leave this share of the SNR for the table's own error.
const BOUND_SLACK: f32 = 0.02;

/// The bit SNR of an LLR at the scale that suits it best.
#[inline(always)]
pub fn best_bit_snr<const L: usize>(llr: Llr<L>) -> Lanes<L> {
    llr.mean * llr.mean.at_least(0.0) / (llr.variance + TINY)
}

/// A bit SNR whose information no scale of this LLR exceeds.
#[inline(always)]
pub fn most_bit_snr<const L: usize>(llr: Llr<L>) -> Lanes<L> {
    best_bit_snr(llr) * (1.0 + BOUND_SLACK)
}

/// A bit SNR whose information this LLR has at least. It is the tangent to the best one at the right
/// scale, where the variance equals the mean. A mean that misleads counts double.
#[inline(always)]
pub fn least_bit_snr<const L: usize>(llr: Llr<L>) -> Lanes<L> {
    (llr.mean + llr.mean.at_most(0.0)) * (2.0 - BOUND_SLACK) - llr.variance
}

/// The GMI of an [`Llr`] with this mean and root of the variance, by integration over the noise.
fn integrate(mean: f64, deviation: f64) -> f64 {
    // In standard deviations, so the integral reaches about five of them.
    const STEP: f64 = 0.3;
    const STEPS_EACH_WAY: i32 = 17;
    // Beyond this, 1 + exp(-LLR) rounds to 1 in the table.
    const CERTAIN_LLR: f64 = 24.0;
    static POINTS: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| {
        let points = (-STEPS_EACH_WAY..=STEPS_EACH_WAY).map(|step| f64::from(step) * STEP);
        points.map(|z| (z, libm::exp(-0.5 * z * z))).collect()
    });
    let missing = |&(z, density): &(f64, f64)| {
        let llr = 2.0 * (mean + deviation * z);
        let doubt = if llr.abs() < CERTAIN_LLR {
            libm::log(1.0 + libm::exp(-llr.abs()))
        } else {
            0.0
        };
        ((-llr).max(0.0) + doubt) * density
    };
    let sum: f64 = POINTS.iter().map(missing).sum();
    1.0 - sum * STEP / (TAU.sqrt() * LN_2)
}

/// For each square of the grid, by deviation and mean, the values at its four corners.
pub struct GmiTable(Vec<[f32; 4]>);

pub static GMI: LazyLock<GmiTable> = LazyLock::new(GmiTable::new);

impl GmiTable {
    fn new() -> Self {
        let stretch = |x: f32, scale: f32| {
            let x = x.clamp(-AXIS_END, AXIS_END);
            f64::from(scale * x / (1.0 - x.abs()))
        };
        let knots_at = |row: usize| {
            let deviation = stretch(row as f32 / DEVIATION_STEPS as f32, DEVIATION_SCALE);
            let mean =
                |column: usize| stretch(2.0 * column as f32 / MEAN_STEPS as f32 - 1.0, MEAN_SCALE);
            Vec::from_iter(
                (0..=MEAN_STEPS)
                    .map(|column| integrate(mean(column), deviation).max(MOST_MISLEADING) as f32),
            )
        };
        let knots: Vec<Vec<f32>> = (0..=DEVIATION_STEPS).map(knots_at).collect();
        let mut squares = Vec::new();
        for rows in knots.windows(2) {
            squares.extend(
                (0..MEAN_STEPS)
                    .map(|at| [rows[0][at], rows[0][at + 1], rows[1][at], rows[1][at + 1]]),
            );
        }
        Self(squares)
    }

    /// The GMI in bits, by bilinear interpolation.
    #[inline(always)]
    pub fn at<const L: usize>(&self, llr: Llr<L>) -> Lanes<L> {
        let deviation = llr.variance.at_least(0.0).sqrt();
        let column =
            (llr.mean / (llr.mean.map(f32::abs) + MEAN_SCALE) + 1.0) * (MEAN_STEPS as f32 / 2.0);
        let row = deviation / (deviation + DEVIATION_SCALE) * DEVIATION_STEPS as f32;
        let (column, across) = column.split_at_knot(MEAN_STEPS);
        let (row, down) = row.split_at_knot(DEVIATION_STEPS);
        let squares = (row * MEAN_STEPS as f32 + column).indices();
        let mut corners = [Lanes::ZERO; 4];
        for (lane, square) in squares.into_iter().enumerate() {
            for (corner, value) in corners.iter_mut().zip(self.0[square as usize]) {
                corner.0[lane] = value;
            }
        }
        let upper = corners[0] + (corners[1] - corners[0]) * across;
        let lower = corners[2] + (corners[3] - corners[2]) * across;
        upper + (lower - upper) * down
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::pusch::fast::demapping::information::information;

    fn gmi(mean: f32, variance: f32) -> f32 {
        GMI.at(Llr {
            mean: Lanes([mean]),
            variance: Lanes([variance]),
        })
        .0[0]
    }

    #[test]
    fn an_llr_of_the_right_size_has_the_mutual_information() {
        // Linear interpolation is off by an eighth of the squared step times the curvature. That is
        // largest near a mean of 4: 0.28^2 x 0.2 / 8 = 2e-3, or 0.05 dB.
        // The series for J adds 5e-4.
        for snr in (-20..20).map(|db| 10_f32.powf(db as f32 / 10.0)) {
            assert!(
                (gmi(snr, snr) - information(Lanes([snr])).0[0]).abs() < 2.5e-3,
                "{snr}"
            );
        }
    }

    #[test]
    fn the_bounds_hold_for_llrs_of_any_size() {
        let sizes = || (-20..=15).map(|db| 10_f64.powf(f64::from(db) / 10.0));
        for mean in sizes().chain(sizes().map(|size| -size)) {
            for variance in sizes() {
                let llr = Llr {
                    mean: Lanes([mean as f32]),
                    variance: Lanes([variance as f32]),
                };
                let [least, most] = [least_bit_snr(llr), most_bit_snr(llr)]
                    .map(|snr| f64::from(information(snr).0[0]));
                let exact = integrate(mean, variance.sqrt()).max(MOST_MISLEADING);
                // The series for J is good to 5e-4, and so is the integral.
                assert!(
                    least - 1e-3 < exact && exact < most + 1e-3,
                    "{mean}, {variance}: {least} {exact} {most}"
                );
            }
        }
    }

    #[test]
    fn an_llr_of_the_wrong_size_has_less() {
        for factor in [0.3, 0.8, 1.25, 3.0] {
            assert!(gmi(factor, factor * factor) < gmi(1.0, 1.0));
        }
        // Without noise the GMI has a closed form.
        assert!((gmi(0.7, 0.0) - (1.0 - (1.0 + (-1.4_f32).exp()).log2())).abs() < 1e-3);
    }
}
