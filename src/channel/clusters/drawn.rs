//! Fresh clusters for each link, TR 38.901 §7.5 steps 4 to 9 and the sub-clusters of step 11.
//!
//! The large-scale parameters of different links are independent, apart from the shadow fading that
//! a network gives. The extensions of §7.6 are left out.

use std::f32::consts::{LN_10, SQRT_2};

use libm::{atan, exp, exp10, log, log10};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::drawn_tables::{self as tables, LogNormal, NormalDb, Parameters};
use super::rays::{AOA, AOD, Clusters, RAYS, ZOA, ZOD, couple, ray_offset};
use crate::channel::large_scale::indoor::Hall;
use crate::channel::large_scale::pathloss::Environment;
use crate::channel::large_scale::place::LinkPlace;
use crate::numeric::from_db;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::exp_negative;
use crate::numeric::stream::Key;
use crate::numeric::vectorized;

/// The caps on the ASD, ASA, ZSD and ZSA, step 4.
const MAX_SPREADS_DEG: [f64; 4] = [104.0, 104.0, 52.0, 52.0];
/// Clusters this far below the strongest are removed, step 6.
const REMOVED_BELOW_DB: f64 = -25.0;
/// Table 7.5-5: each sub-cluster's delay in units of c_DS, and its rays, counted from 0.
const SUB_CLUSTERS: [(f64, &[usize]); 3] = [
    (0.0, &[0, 1, 2, 3, 4, 5, 6, 7, 18, 19]),
    (1.28, &[8, 9, 10, 11, 16, 17]),
    (2.56, &[12, 13, 14, 15]),
];

/// The link's column of table 7.5-6.
fn parameters(environment: Environment, place: &LinkPlace) -> &'static Parameters {
    let [los, nlos, indoor] = match environment {
        Environment::Uma => [&tables::UMA_LOS, &tables::UMA_NLOS, &tables::UMA_O2I],
        Environment::Umi => [&tables::UMI_LOS, &tables::UMI_NLOS, &tables::UMI_O2I],
        Environment::Rma => [&tables::RMA_LOS, &tables::RMA_NLOS, &tables::RMA_O2I],
        Environment::Indoor(Hall::Office) => {
            [&tables::INH_LOS, &tables::INH_NLOS, &tables::INH_NLOS]
        }
        Environment::Indoor(_) => [&tables::INF_LOS, &tables::INF_NLOS, &tables::INF_NLOS],
    };
    if place.is_behind_wall {
        indoor
    } else if place.line_of_sight {
        los
    } else {
        nlos
    }
}

/// The ZSD and the offset of the ZOD, tables 7.5-7 to 7.5-11.
#[derive(Clone, Copy, Debug)]
struct Zenith {
    /// Of log10(ZSD in degrees).
    mean: f64,
    deviation: f64,
    offset_deg: f64,
}

impl Zenith {
    /// In UMa and UMi, a link through a wall takes the values of its outdoor part.
    fn of(environment: Environment, place: &LinkPlace, log_f: f64) -> Self {
        let d = place.ground_m;
        let km = d / 1000.0;
        let h = place.ue_height_m - 1.5;
        let above_site = place.ue_height_m - place.bs_height_m;
        let los = place.line_of_sight;
        let (mean, deviation, offset_deg) = match environment {
            Environment::Uma if los => ((0.75 - 2.1 * km - 0.01 * h).max(-0.5), 0.40, 0.0),
            Environment::Uma => {
                let exponent =
                    (0.208 * log_f - 0.782) * log10(d.max(25.0)) + 2.03 - 0.13 * log_f - 0.07 * h;
                let offset = 7.66 * log_f - 5.96 - exp10(exponent);
                ((0.9 - 2.1 * km - 0.01 * h).max(-0.5), 0.49, offset)
            }
            Environment::Umi if los => {
                let mean = 0.83 - 14.8 * km + 0.01 * above_site.abs();
                (mean.max(-0.21), 0.35, 0.0)
            }
            Environment::Umi => {
                let mean = 0.2 - 3.1 * km + 0.01 * above_site.max(0.0);
                (mean.max(-0.5), 0.35, -exp10(3.3 - 1.5 * log10(d.max(10.0))))
            }
            Environment::Rma if los && !place.is_behind_wall => {
                ((0.22 - 0.17 * km - 0.01 * h).max(-1.0), 0.34, 0.0)
            }
            Environment::Rma => {
                let offset = (atan(31.5 / d) - atan(33.5 / d)).to_degrees();
                ((0.28 - 0.19 * km - 0.01 * h).max(-1.0), 0.30, offset)
            }
            Environment::Indoor(Hall::Office) if los => {
                (2.228 - 1.43 * log_f, 0.30 + 0.13 * log_f, 0.0)
            }
            Environment::Indoor(Hall::Office) => (1.08, 0.36, 0.0),
            Environment::Indoor(_) if los => (1.35, 0.35, 0.0),
            Environment::Indoor(_) => (1.2, 0.55, 0.0),
        };
        Self {
            mean,
            deviation,
            offset_deg,
        }
    }
}

/// Step 4's results for one link.
#[derive(Clone, Copy, Debug)]
struct LargeScale {
    /// `None` without a direct ray.
    k_factor_db: Option<f64>,
    delay_spread_seconds: f64,
    /// The ASD, ASA, ZSD and ZSA.
    spreads_deg: [f64; 4],
}

/// One link's statistics.
struct Statistics<'a> {
    environment: Environment,
    place: &'a LinkPlace,
    table: &'static Parameters,
    log_frequency: f64,
    zenith: Zenith,
}

#[derive(Clone, Copy, Debug, Default)]
struct Cluster {
    /// Before a direct ray stretches it.
    delay_seconds: f64,
    /// Its share of the scattered power.
    power: f64,
    angles_deg: [f64; 4],
}

/// The clusters of a link.
pub fn draw(environment: Environment, frequency_ghz: f64, place: &LinkPlace) -> Clusters {
    let statistics = Statistics::new(environment, frequency_ghz, place);
    let mut rng = place.key.rng();
    let large_scale = statistics.large_scale(statistics.correlated_normals(&mut rng));
    let mut clusters = statistics.delays_and_powers(&large_scale, &mut rng);
    for angle in [AOD, AOA, ZOD, ZOA] {
        statistics.draw_angles(&large_scale, angle, &mut clusters, &mut rng);
    }
    let mut rays = statistics.rays(&large_scale, &clusters, &mut rng);
    draw_leakages(&mut rays, statistics.table.xpr, Key::new(rng.next_u64()));
    rays
}

impl<'a> Statistics<'a> {
    fn new(environment: Environment, frequency_ghz: f64, place: &'a LinkPlace) -> Self {
        let table = parameters(environment, place);
        let log_frequency = table.log_frequency(frequency_ghz);
        Self {
            environment,
            place,
            table,
            log_frequency,
            zenith: Zenith::of(environment, place, log_frequency),
        }
    }

    /// Standard normals for SF, K, DS, ASD, ASA, ZSD and ZSA, mixed by the Cholesky factor of their
    /// correlations. The first is the link's own shadow fading, if it has one.
    fn correlated_normals(&self, rng: &mut impl Rng) -> [f64; 7] {
        let mut independent: [f64; 7] = std::array::from_fn(|_| rng.sample(StandardNormal));
        independent[0] = self.place.shadow_fading.unwrap_or(independent[0]);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let mut factor = [[0.0; 7]; 7];
        for (i, correlations) in self.table.correlations.iter().enumerate() {
            for (j, correlation) in correlations.iter().enumerate() {
                factor[i][j] = (correlation - dot(&factor[i][..j], &factor[j])) / factor[j][j];
            }
            factor[i][i] = (1.0 - dot(&factor[i], &factor[i])).sqrt();
        }
        factor.map(|row| dot(&row, &independent))
    }

    fn large_scale(&self, [_, k, ds, asd, asa, zsd, zsa]: [f64; 7]) -> LargeScale {
        let table = self.table;
        let spread = |of: LogNormal, normal: f64| {
            let at_carrier = |[slope, constant]: [f64; 2]| slope * self.log_frequency + constant;
            exp10(at_carrier(of.mean) + at_carrier(of.deviation) * normal)
        };
        let hall_factor = match self.environment {
            Environment::Indoor(Hall::Office) => 1.0,
            Environment::Indoor(hall) if self.place.line_of_sight => {
                26.0 * hall.volume_over_surface_m() + 14.0
            }
            Environment::Indoor(hall) => 30.0 * hall.volume_over_surface_m() + 32.0,
            _ => 1.0,
        };
        let spreads_deg = [
            spread(table.asd, asd),
            spread(table.asa, asa),
            exp10(self.zenith.mean + self.zenith.deviation * zsd),
            spread(table.zsa, zsa),
        ];
        LargeScale {
            k_factor_db: table.k_factor.map(|of| of.mean + of.deviation * k),
            delay_spread_seconds: hall_factor * spread(table.delay_spread, ds),
            spreads_deg: std::array::from_fn(|at| spreads_deg[at].min(MAX_SPREADS_DEG[at])),
        }
    }

    /// Steps 5 and 6.
    fn delays_and_powers(&self, large_scale: &LargeScale, rng: &mut impl Rng) -> Vec<Cluster> {
        let r_tau = self.table.delay_scaling;
        // In units of the delay spread.
        let mut delays = Vec::from_iter(
            (0..self.table.clusters).map(|_| -r_tau * log(1.0 - rng.random::<f64>())),
        );
        delays.sort_unstable_by(f64::total_cmp);
        let mut clusters = Vec::with_capacity(delays.len());
        for delay in delays.iter().map(|delay| delay - delays[0]) {
            let shadowing_db =
                self.table.cluster_shadowing_db * rng.sample::<f64, _>(StandardNormal);
            let shadowing_nats = shadowing_db * std::f64::consts::LN_10 / 10.0;
            clusters.push(Cluster {
                delay_seconds: delay * large_scale.delay_spread_seconds,
                power: exp(-delay * (r_tau - 1.0) / r_tau - shadowing_nats),
                ..Cluster::default()
            });
        }
        let total: f64 = clusters.iter().map(|cluster| cluster.power).sum();
        for cluster in &mut clusters {
            cluster.power /= total;
        }
        clusters
    }

    fn los_angles_deg(&self) -> [f64; 4] {
        let azimuth = self.place.azimuth_deg;
        let zenith = self.place.zenith_deg();
        [azimuth, azimuth + 180.0, zenith, 180.0 - zenith]
    }

    /// Step 7, for one of the four angles.
    fn draw_angles(
        &self,
        large_scale: &LargeScale,
        angle: usize,
        clusters: &mut [Cluster],
        rng: &mut impl Rng,
    ) {
        let is_azimuth = angle == AOD || angle == AOA;
        let scaling = match large_scale.k_factor_db {
            None if is_azimuth => self.table.azimuth_scaling,
            None => self.table.zenith_scaling,
            Some(k) if is_azimuth => {
                self.table.azimuth_scaling * (1.1035 + k * (-0.028 + k * (-0.002 + k * 0.0001)))
            }
            Some(k) => {
                self.table.zenith_scaling * (1.3086 + k * (0.0339 + k * (-0.0077 + k * 0.0002)))
            }
        };
        // The direct ray counts as a part of the first cluster, equation 7.5-8.
        let direct = large_scale.k_factor_db.map_or(0.0, from_db);
        let power =
            |nth: usize, cluster: &Cluster| cluster.power + if nth == 0 { direct } else { 0.0 };
        let powers = clusters
            .iter()
            .enumerate()
            .map(|(nth, own)| power(nth, own));
        let strongest = powers.fold(0.0, f64::max);
        let spread_deg = large_scale.spreads_deg[angle];
        for (nth, cluster) in clusters.iter_mut().enumerate() {
            let weakness = log(strongest / power(nth, cluster));
            let distance = if is_azimuth {
                2.0 / 1.4 * weakness.sqrt()
            } else {
                weakness
            };
            let sign = if rng.random() { 1.0 } else { -1.0 };
            let jitter = rng.sample::<f64, _>(StandardNormal) / 7.0;
            cluster.angles_deg[angle] = spread_deg * (sign * distance / scaling + jitter);
        }

        let mut centre_deg = match angle {
            ZOD => self.los_angles_deg()[ZOD] + self.zenith.offset_deg,
            ZOA if self.place.is_behind_wall => 90.0,
            _ => self.los_angles_deg()[angle],
        };
        if large_scale.k_factor_db.is_some() {
            centre_deg -= clusters[0].angles_deg[angle];
        }
        for cluster in clusters {
            cluster.angles_deg[angle] = (cluster.angles_deg[angle] + centre_deg) % 360.0;
        }
    }

    /// Step 8, and the sub-clusters of the two strongest clusters.
    fn rays(&self, large_scale: &LargeScale, clusters: &[Cluster], rng: &mut impl Rng) -> Clusters {
        let table = self.table;
        let spreads_deg = [
            table.cluster_asd_deg,
            table.cluster_asa_deg,
            0.375 * exp10(self.zenith.mean),
            table.cluster_zsa_deg,
        ];
        let sub_cluster_ns = table
            .cluster_delay_spread_ns
            .unwrap_or((6.5622 - 3.4084 * self.log_frequency).max(0.25));
        let direct = large_scale.k_factor_db.map_or(0.0, from_db);
        // Equation 7.5-3.
        let delay_divisor = large_scale.k_factor_db.map_or(1.0, |k| {
            0.7705 + k * (-0.0433 + k * (0.0002 + k * 0.000_017))
        });
        let mut powers = Vec::from_iter(clusters.iter().map(|cluster| cluster.power));
        powers.sort_unstable_by(|a, b| b.total_cmp(a));
        let weakest = powers[0] * from_db(REMOVED_BELOW_DB);

        let all_rays: [usize; RAYS] = std::array::from_fn(|m| m);
        let unsplit = [(0.0, &all_rays[..])];
        let mut out = Clusters::new(RAYS);
        for cluster in clusters.iter().filter(|cluster| cluster.power >= weakest) {
            let is_split = cluster.power > powers[2];
            let parts = if is_split {
                &SUB_CLUSTERS[..]
            } else {
                &unsplit
            };
            for &(later, rays) in parts {
                let orders = couple(rays, rng);
                let angles = (0..rays.len()).map(|m| {
                    std::array::from_fn(|angle| {
                        cluster.angles_deg[angle]
                            + spreads_deg[angle] * ray_offset(orders[angle][m])
                    })
                });
                let delay = cluster.delay_seconds / delay_divisor + later * sub_cluster_ns * 1e-9;
                out.add_path(
                    delay,
                    cluster.power / (RAYS as f64 * (direct + 1.0)),
                    1.0,
                    angles,
                );
            }
        }
        if large_scale.k_factor_db.is_some() {
            out.add_line_of_sight(direct / (direct + 1.0), self.los_angles_deg());
        }
        out
    }
}

/// Step 9: divides each ray's leakage by a log-normal XPR.
fn draw_leakages(clusters: &mut Clusters, xpr: NormalDb, key: Key) {
    /// Keeps the exponent negative for any XPR that can be drawn.
    const SHIFT_NATS: f32 = 10.0;
    let unshift = exp(SHIFT_NATS.into()) as f32;
    let mut gaussians = Gaussians::new(key);
    vectorized!(for pair in clusters.rays.chunks_mut(2) {
        let draw = gaussians.draw() * SQRT_2;
        for (ray, normal) in pair.iter_mut().zip([draw.re, draw.im]) {
            let xpr_db = normal * xpr.deviation as f32 + xpr.mean as f32;
            let leakage = (xpr_db * (-LN_10 / 10.0) - SHIFT_NATS).map(exp_negative);
            ray.leakage = ray.leakage * leakage * unshift;
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(environment: Environment, ground_m: f64, line_of_sight: bool) -> LinkPlace {
        LinkPlace {
            ground_m,
            bs_height_m: environment.usual_height_m(),
            ue_height_m: 1.5,
            line_of_sight,
            ..LinkPlace::default()
        }
    }

    #[test]
    fn the_median_spreads_are_those_of_the_tables() {
        // Worked out separately at 3.5 GHz: DS in ns, ASD, ASA, ZSD, ZSA and the ZOD's offset.
        let cases = [
            (
                Environment::Uma,
                200.0,
                true,
                [74.3, 8.32, 57.54, 2.138, 9.12, 0.0],
            ),
            (
                Environment::Uma,
                200.0,
                false,
                [266.5, 12.30, 70.06, 3.020, 16.70, -3.175],
            ),
            (
                Environment::Umi,
                100.0,
                true,
                [40.0, 15.04, 41.14, 0.617, 5.47, 0.0],
            ),
            (
                Environment::Umi,
                100.0,
                false,
                [96.9, 24.17, 51.79, 0.776, 7.95, -1.995],
            ),
            (
                Environment::Rma,
                1000.0,
                false,
                [37.2, 8.91, 33.11, 1.230, 3.80, -0.1145],
            ),
        ];
        for (environment, ground_m, los, wanted) in cases {
            let place = place(environment, ground_m, los);
            let statistics = Statistics::new(environment, 3.5, &place);
            let median = statistics.large_scale([0.0; 7]);
            let mut got = vec![median.delay_spread_seconds * 1e9];
            got.extend(median.spreads_deg);
            got.push(statistics.zenith.offset_deg);
            for (got, want) in got.into_iter().zip(wanted) {
                assert!(
                    (got - want).abs() <= 0.002 * want.abs(),
                    "{got} is not {want}"
                );
            }
        }
    }

    #[test]
    fn every_link_has_nearly_unit_power_and_a_direct_ray_only_with_line_of_sight_outdoors() {
        for (name, environment) in Environment::WITH_HALLS {
            for draw_number in 0..300 {
                let mut place = place(environment, 30.0, draw_number % 2 == 0);
                place.key = Key::new(draw_number);
                place.is_behind_wall =
                    draw_number % 3 == 0 && !matches!(environment, Environment::Indoor(_));
                let clusters = draw(environment, 3.5, &place);
                let power: f32 = clusters.rays.iter().map(|ray| ray.power.total()).sum();
                assert!((0.95..1.0001).contains(&power), "{name}: {power}");
                assert_eq!(
                    clusters.has_los,
                    place.line_of_sight && !place.is_behind_wall
                );
                assert!(clusters.delays.iter().all(|delay| *delay >= 0.0));
            }
        }
    }

    #[test]
    fn a_link_in_a_deep_shadow_tends_to_have_a_long_delay_spread() {
        const DRAWS: u64 = 4000;
        let mut place = place(Environment::Uma, 200.0, false);
        place.shadow_fading = Some(-2.0);
        let statistics = Statistics::new(Environment::Uma, 3.5, &place);
        let of_delay_spread = |draw| statistics.correlated_normals(&mut Key::new(draw).rng())[2];
        let mean = (0..DRAWS).map(of_delay_spread).sum::<f64>() / DRAWS as f64;
        // The correlation is -0.4; four standard errors.
        assert!((mean - 0.8).abs() < 4.0 / (DRAWS as f64).sqrt(), "{mean}");
    }
}
