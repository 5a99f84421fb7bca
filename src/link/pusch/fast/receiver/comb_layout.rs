//! How the resource elements of a DM-RS symbol lie in SIMD vectors, and how a channel is found there.
//!
//! A vector holds one comb of one PRB, which is six elements of type 1 or four of type 2. Lanes 2 g
//! and 2 g + 1 are then DM-RS group g. An NR port sends on one comb only, so most work is done for
//! that one alone. LTE counts as two combs that are both filled.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::layout::{L, Vector, response_at};
use crate::channel::fading::response::{TapResponse, delay_phasor};
use crate::channel::profile::Tap;
use crate::link::pusch::Link;
use crate::link::pusch::fast::sampling::frequency::{FrequencyPlan, FrequencySample};
use crate::numeric::lanes::Lanes;
use crate::numeric::{Complex32, Complex64, narrow};
use crate::phy::dmrs::{DmrsKind, DmrsType};
use crate::phy::dmrs_sequence::gold_taps;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// The noise that the interpolation is designed for. It keeps the weights small enough for single precision.
const INTERPOLATION_FLOOR: f64 = 1e-7;

/// The subcarrier of a PRB that a lane of a comb holds; `None` for an unused lane.
#[inline(always)]
pub fn subcarrier_in(dmrs_type: DmrsType, comb: usize, lane: usize) -> Option<usize> {
    let subcarrier = match dmrs_type {
        DmrsType::One => 2 * lane + comb,
        DmrsType::Two => 6 * (lane / 2) + 2 * comb + lane % 2,
    };
    (subcarrier < SUBCARRIERS_PER_PRB).then_some(subcarrier)
}

/// One comb of a PRB's twelve `subcarriers`.
#[inline(always)]
pub fn comb_of(subcarriers: &[Complex32], dmrs_type: DmrsType, comb: usize) -> Vector {
    let mut vector = Vector::ZERO;
    for lane in 0..L {
        if let Some(subcarrier) = subcarrier_in(dmrs_type, comb, lane) {
            vector.set_lane(lane, subcarriers[subcarrier]);
        }
    }
    vector
}

/// Wiener weights that give the channel on one PRB's combs from one column of samples.
#[derive(Debug)]
pub struct Interpolation {
    pub column: usize,
    /// By comb and sample.
    pub weights: Vec<[Vector; L]>,
    /// The mean squared error, on a channel of unit power.
    error: f64,
}

#[derive(Debug)]
pub struct CombLayout {
    pub dmrs_type: DmrsType,
    /// The combs without data. The receiver looks at these only.
    pub combs: usize,
    /// Those that carry the wanted DM-RS.
    pub own_combs: Range<usize>,
    /// The lanes in use.
    pub lanes: usize,
    /// 1 in those lanes, and 0 in the others.
    pub mask: Lanes<L>,
    /// By PRB of the bandwidth part, the [`gold_taps`] of each lane's real and imaginary part.
    pub gold_taps: Vec<[[u32; L]; 2]>,
    /// For each comb, it turns tap gains into the channel there, a PRB to a vector.
    pub responses: Vec<TapResponse<L>>,
    /// By PRB. Empty unless the UE can collide, and has an ideal radio on a tapped delay line.
    pub interpolations: Vec<Interpolation>,
    /// The largest error of those; infinite if there are none.
    pub interpolation_error: f32,
}

impl CombLayout {
    /// For a UE whose DM-RS is on `own_comb`. `columns` has the samples of each column.
    pub fn new(
        link: &Link,
        plan: &FrequencyPlan,
        columns: &[Range<usize>],
        own_comb: usize,
    ) -> Self {
        let dmrs = link.config.dmrs;
        let combs = usize::from(dmrs.free_combs);
        let lanes = SUBCARRIERS_PER_PRB / usize::from(dmrs.dmrs_type.combs());
        let positions = |prb: u16, comb: usize| -> [Option<f64>; L] {
            let first = usize::from(prb) * SUBCARRIERS_PER_PRB;
            std::array::from_fn(|lane| {
                subcarrier_in(dmrs.dmrs_type, comb, lane).map(|k| (first + k) as f64)
            })
        };
        let response = |comb: usize| {
            let of_all_prbs = link
                .config
                .shape
                .iter()
                .flat_map(|prb| positions(prb, comb));
            response_at(link, &Vec::from_iter(of_all_prbs))
        };
        let interpolation = |(nth, prb): (usize, u16)| {
            let middle = nth * SUBCARRIERS_PER_PRB + SUBCARRIERS_PER_PRB / 2;
            let column = columns
                .partition_point(|samples| plan.samples[samples.end - 1].subcarriers.end <= middle);
            let points = Vec::from_iter((0..combs).map(|comb| positions(prb, comb)));
            Interpolation::new(
                link,
                column,
                &plan.samples[columns[column].clone()],
                &points,
            )
        };
        let is_plain = link.radio.is_ideal()
            && link.channel.is_tapped_delay_line()
            && link.overlap_edges.is_some();
        let prbs = link.config.shape.iter().enumerate().filter(|_| is_plain);
        let interpolations = Vec::from_iter(prbs.map(interpolation));
        let errors = interpolations.iter().map(|own| own.error as f32);
        Self {
            dmrs_type: dmrs.dmrs_type,
            combs,
            own_combs: if dmrs.kind == DmrsKind::Lte {
                0..combs
            } else {
                own_comb..own_comb + 1
            },
            lanes,
            mask: Lanes(std::array::from_fn(|lane| f32::from(lane < lanes))),
            gold_taps: gold_taps(dmrs).iter().map(|taps| in_lanes(taps)).collect(),
            responses: (0..combs).map(response).collect(),
            interpolation_error: errors.reduce(f32::max).unwrap_or(f32::INFINITY),
            interpolations,
        }
    }
}

fn in_lanes(taps: &[u32]) -> [[u32; L]; 2] {
    [0, 1].map(|part| std::array::from_fn(|lane| taps.get(2 * lane + part).copied().unwrap_or(0)))
}

impl Interpolation {
    /// `points` are by comb and lane, in subcarriers from the allocation's first.
    fn new(
        link: &Link,
        column: usize,
        samples: &[FrequencySample],
        points: &[[Option<f64>; L]],
    ) -> Self {
        let correlation = |subcarriers: f64| -> Complex64 {
            let hz = subcarriers * link.config.scs_hz();
            let of_path = |path: Tap| delay_phasor(path.delay_seconds, hz) * path.power;
            link.channel.profile.paths().map(of_path).sum()
        };
        let count = samples.len();
        let covariance = DMatrix::from_fn(count, count, |i, j| {
            correlation(samples[i].position - samples[j].position)
                + INTERPOLATION_FLOOR * f64::from(i == j)
        });
        let factor = covariance
            .cholesky()
            .expect("the floor makes the matrix positive definite");
        let mut weights = vec![[Vector::ZERO; L]; points.len()];
        let mut errors = Vec::new();
        for (weights, points) in weights.iter_mut().zip(points) {
            for (lane, point) in points.iter().flatten().enumerate() {
                let cross =
                    DVector::from_fn(count, |i, _| correlation(samples[i].position - point));
                let mut explained = 0.0;
                for ((weights, solved), cross) in
                    weights.iter_mut().zip(&factor.solve(&cross)).zip(&cross)
                {
                    weights.set_lane(lane, narrow(solved.conj()));
                    explained += (solved.conj() * cross).re;
                }
                errors.push((correlation(0.0).re - explained).max(0.0));
            }
        }
        Self {
            column,
            weights,
            error: errors.iter().sum::<f64>() / errors.len() as f64,
        }
    }

    /// One antenna's channel on a comb, from its `samples` in the column.
    #[inline(always)]
    pub fn at(&self, comb: usize, samples: &Vector) -> Vector {
        // Two sums halve the wait for the additions.
        let mut sums = [Vector::ZERO; 2];
        for (lane, &weights) in self.weights[comb].iter().enumerate() {
            sums[lane % 2] += weights * samples.lane(lane);
        }
        sums[0] + sums[1]
    }
}

#[cfg(test)]
mod tests {
    use crate::Scenario;
    use crate::channel::fading::response::TapGains;
    use crate::link::pusch::fast::plans::lane_layout;
    use crate::numeric::gaussian::Gaussians;
    use crate::numeric::stream::Key;
    use crate::sim::pusch::prepared::PreparedVariant;

    #[test]
    fn interpolation_from_the_samples_has_the_error_that_it_claims() {
        const DRAWS: usize = 1000;
        for keys in [
            "",
            "pusch.prbs = 11",
            "pusch.dmrs_type = 2",
            "channel.delay_spread_ns = 1000",
            "channel.model = 'TDL-D'",
        ] {
            let scenario =
                Scenario::parse(keys, &["ues.count=2", "scheduler.kind=grant-free"]).unwrap();
            let prepared = PreparedVariant::new(&scenario.cases[0][0], 1, 1);
            let link = &prepared.groups[0].link;
            let layout = lane_layout(link, 0);
            let combs = &layout.combs;
            let mut gaussians = Gaussians::new(Key::new(1));
            let mut gains = TapGains::default();
            gains.resize(1, link.channel.profile.paths().count());
            let mut errors = vec![0.0; layout.prbs];
            for _ in 0..DRAWS {
                gaussians.fill_lanes(&mut gains.values);
                let mut samples = Vec::new();
                layout.sample_response.append(&gains, &mut samples);
                for (comb, response) in combs.responses.iter().enumerate() {
                    let mut exact = Vec::new();
                    response.append(&gains, &mut exact);
                    for ((error, own), exact) in
                        errors.iter_mut().zip(&combs.interpolations).zip(exact)
                    {
                        *error += (own.at(comb, &samples[own.column]) - exact).power().total();
                    }
                }
            }
            let worst =
                errors.into_iter().fold(0.0, f32::max) / (DRAWS * combs.combs * combs.lanes) as f32;
            // Five standard errors if all of a PRB's errors are one Gaussian, and the design's floor.
            let tolerance = 5.0 / (DRAWS as f32).sqrt() * combs.interpolation_error + 1e-6;
            assert!(
                (worst - combs.interpolation_error).abs() < tolerance,
                "{keys}: {worst} is not {}",
                combs.interpolation_error
            );
        }
    }
}
