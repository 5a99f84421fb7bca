//! A clustered delay line, scaled to a delay spread, a K-factor and angles, TR 38.901 §7.7.

use rand::Rng;

use super::cdl_tables::{CdlTable, Row};
use super::rays::{AOA, AOD, Clusters, RAYS, ZOA, ZOD, couple, ray_offset};
use crate::channel::profile::Profile;
use crate::numeric::{Complex64, from_db, phasor};

/// What the user may change of a table.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CdlScaling {
    pub delay_spread_ns: f64,
    pub k_factor_db: Option<f64>,
    /// The angular spreads of the AOD, AOA, ZOD and ZOA, in degrees.
    pub spreads_deg: [Option<f64>; 4],
}

/// Where a link's mean direction lies as seen from the base station. `None` keeps the table's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct MeanDirection {
    pub azimuth_deg: Option<f64>,
    pub zenith_deg: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cdl {
    table: &'static CdlTable,
    /// The delays and powers of the table's rows, before any antenna weights them.
    profile: Profile,
    /// The table's mean of each of the four angles.
    means_deg: [f64; 4],
    /// The factor on each angle's distance from its mean.
    stretches: [f64; 4],
}

impl Cdl {
    pub fn new(table: &'static CdlTable, scaling: CdlScaling) -> Self {
        let taps = table.clusters.iter().map(|row| (row.0, row.1));
        let mut profile = Profile::from_zero(
            taps.map(|(delay, db)| (delay * scaling.delay_spread_ns, db)),
            table.line_of_sight.map(|row| row.1),
        );
        if let Some(k_factor_db) = scaling.k_factor_db {
            profile = profile
                .with_k_factor(k_factor_db)
                .with_delay_spread(scaling.delay_spread_ns * 1e-9);
        }
        let mut cdl = Self {
            table,
            profile,
            means_deg: [0.0; 4],
            stretches: [1.0; 4],
        };
        for (angle, wanted_deg) in scaling.spreads_deg.into_iter().enumerate() {
            let mean = cdl.mean_phasor(angle);
            cdl.means_deg[angle] = libm::atan2(mean.im, mean.re).to_degrees();
            // Annex A: the spread is sqrt(-2 ln |mean|).
            let spread_deg = (-libm::log(mean.norm_sqr())).sqrt().to_degrees();
            cdl.stretches[angle] = wanted_deg.map_or(1.0, |wanted| wanted / spread_deg);
        }
        cdl
    }

    /// The power-weighted mean of exp(j angle) over all rays.
    fn mean_phasor(&self, angle: usize) -> Complex64 {
        let mut sum = Complex64::ZERO;
        for (row, tap) in self.table.clusters.iter().zip(&self.profile.taps) {
            for m in 0..RAYS {
                sum += phasor(self.table_angle(row, angle, m) / 360.0) * tap.power / RAYS as f64;
            }
        }
        if let Some((_, _, angles)) = self.table.line_of_sight {
            sum += phasor(angles[angle] / 360.0) * self.profile.los_power;
        }
        sum
    }

    /// Equation 7.7-0a.
    fn table_angle(&self, row: &Row, angle: usize, ray: usize) -> f64 {
        row.2[angle] + self.table.spreads_deg[angle] * ray_offset(ray)
    }

    /// The rays of a link, with their angles paired at random.
    pub fn draw(&self, direction: MeanDirection, rng: &mut impl Rng) -> Clusters {
        let all_rays: [usize; RAYS] = std::array::from_fn(|m| m);
        self.clusters(direction, RAYS, || {
            let orders = couple(&all_rays, rng);
            (0..RAYS).map(move |m| orders.map(|order| order[m]))
        })
    }

    /// Every pairing of an AOD with a ZOD as a ray. These have the covariance at the panel that
    /// drawn links have on average.
    pub fn all_pairings(&self, direction: MeanDirection) -> Clusters {
        self.clusters(direction, RAYS * RAYS, || {
            (0..RAYS * RAYS).map(|pair| [pair / RAYS, 0, pair % RAYS, 0])
        })
    }

    /// `pairings` gives one cluster's rays, each as the number of its offset in the four angles.
    fn clusters<I: Iterator<Item = [usize; 4]>>(
        &self,
        direction: MeanDirection,
        rays: usize,
        mut pairings: impl FnMut() -> I,
    ) -> Clusters {
        let mut means_deg = self.means_deg;
        means_deg[AOD] = direction.azimuth_deg.unwrap_or(means_deg[AOD]);
        means_deg[ZOD] = direction.zenith_deg.unwrap_or(means_deg[ZOD]);
        // The UE's side turns with the base station's.
        means_deg[AOA] += means_deg[AOD] - self.means_deg[AOD];
        means_deg[ZOA] -= means_deg[ZOD] - self.means_deg[ZOD];
        // §7.7.5.1. A cluster is unwrapped as a whole, so that no cut at 180 degrees splits it.
        let scaled = |angle: usize, centre_deg: f64| {
            let from_mean = (centre_deg - self.means_deg[angle] + 180.0).rem_euclid(360.0) - 180.0;
            self.stretches[angle] * from_mean + means_deg[angle]
        };

        let mut clusters = Clusters::new(rays);
        let leakage = from_db(-self.table.xpr_db);
        for (row, tap) in self.table.clusters.iter().zip(&self.profile.taps) {
            let centres: [f64; 4] = std::array::from_fn(|angle| scaled(angle, row.2[angle]));
            let angles = pairings().map(|offsets| {
                std::array::from_fn(|angle| {
                    let spread_deg = self.stretches[angle] * self.table.spreads_deg[angle];
                    centres[angle] + spread_deg * ray_offset(offsets[angle])
                })
            });
            clusters.add_path(tap.delay_seconds, tap.power / rays as f64, leakage, angles);
        }
        if let Some((_, _, angles)) = self.table.line_of_sight {
            let angles = std::array::from_fn(|angle| scaled(angle, angles[angle]));
            clusters.add_line_of_sight(self.profile.los_power, angles);
        }
        clusters
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::clusters::cdl_tables::CDL_MODELS;
    use crate::numeric::stream::Key;
    use crate::numeric::to_db;

    #[test]
    fn scaling_gives_the_k_factor_the_delay_spread_and_the_angles_that_were_asked_for() {
        let scaling = CdlScaling {
            delay_spread_ns: 100.0,
            k_factor_db: Some(3.0),
            spreads_deg: [None, None, Some(1.0), None],
        };
        let cdl = Cdl::new(CDL_MODELS[3].1, scaling);
        let los = cdl.profile.los_power;
        assert!((to_db(los / (1.0 - los)) - 3.0).abs() < 1e-9);
        assert!((cdl.profile.delay_spread() - 100e-9).abs() < 1e-15);

        let direction = MeanDirection {
            azimuth_deg: Some(40.0),
            zenith_deg: Some(95.0),
        };
        let clusters = cdl.draw(direction, &mut Key::new(1).rng());
        let mean = |angle: usize| -> Complex64 {
            let lanes = clusters.rays.iter();
            let rays = lanes.flat_map(|ray| ray.power.0.into_iter().zip(ray.angles[angle].0));
            rays.map(|(power, turns)| phasor(turns.into()) * f64::from(power))
                .sum()
        };
        assert!((mean(AOD).arg().to_degrees() - 40.0).abs() < 0.01);
        assert!((mean(ZOD).arg().to_degrees() - 95.0).abs() < 0.01);
        // The rule is linear, and the spread of annex A is so only for small angles.
        let spread_deg = (-mean(ZOD).norm_sqr().ln()).sqrt().to_degrees();
        assert!((spread_deg - 1.0).abs() < 0.02, "{spread_deg}");
    }
}
