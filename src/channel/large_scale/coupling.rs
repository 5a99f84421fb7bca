//! The large-scale loss from each UE of a drop to each cell, TR 38.901 §7.4 and §7.8.1.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::layout::Layout;
use super::pathloss::{Environment, Glass, Span, high_ue_term, wall_loss_db};
use super::sector::Antenna;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::{Complex64, phasor};

/// Waves in a shadowing field.
const WAVES: usize = 24;
const OUTDOOR_HEIGHT_M: f64 = 1.5;

#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub layout: Layout,
    pub antenna: Antenna,
    pub environment: Environment,
    pub frequency_ghz: f64,
    pub bs_height_m: f64,
    pub min_distance_m: f64,
    pub indoor_fraction: f64,
    /// Of the indoor UEs.
    pub high_loss_fraction: f64,
    /// Of the outdoor UEs.
    pub in_car_fraction: f64,
    pub glass: Glass,
    /// `None` draws it.
    pub line_of_sight: Option<bool>,
    pub shadowing: bool,
}

/// Where a UE is.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spot {
    pub position: Complex64,
    pub height_m: f64,
    /// How far it is from the outer wall; `None` outdoors.
    pub indoor_m: Option<f64>,
    penetration_db: f64,
}

/// A Gaussian field of unit variance whose correlation, over many draws, is exp(-distance).
#[derive(Debug)]
struct Field([(Complex64, Complex64); WAVES]);

impl Field {
    fn new(key: Key) -> Self {
        let mut rng = key.rng();
        Self(std::array::from_fn(|_| {
            // That correlation's spectrum has the share 1 - 1/sqrt(1 + k^2) within radius k.
            let outside = 1.0 - rng.random::<f64>();
            let turns = (1.0 / (outside * outside) - 1.0).sqrt() / std::f64::consts::TAU;
            let weight = Complex64::new(rng.sample(StandardNormal), rng.sample(StandardNormal));
            (phasor(rng.random()) * turns, weight / (WAVES as f64).sqrt())
        }))
    }

    fn at(&self, point: Complex64) -> f64 {
        self.0
            .iter()
            .map(|(wave, weight)| (weight * phasor((wave * point).re)).re)
            .sum()
    }
}

/// One drop's surroundings.
#[derive(Debug)]
pub struct Surroundings<'a> {
    network: &'a Network,
    key: Key,
    /// One for each site and correlation distance. A site's sectors share it.
    fields: KeyMap<Field>,
}

impl Network {
    pub fn cells(&self) -> usize {
        self.layout.sites.len() * self.antenna.sectors
    }

    pub fn surroundings(&self, drop: Key) -> Surroundings<'_> {
        Surroundings {
            network: self,
            key: drop.purpose(Purpose::Geometry),
            fields: KeyMap::default(),
        }
    }
}

impl Surroundings<'_> {
    /// Puts a UE at `fixed`, or else somewhere in the area of `cell`, and fills `losses_db` with
    /// its coupling loss to every cell.
    pub fn place(
        &mut self,
        ue: usize,
        cell: usize,
        fixed: Option<Complex64>,
        losses_db: &mut Vec<f64>,
    ) -> Spot {
        let (network, key) = (self.network, self.key.with(ue as u64));
        let spot = self.spot(key, cell, fixed);
        losses_db.clear();
        for site in 0..network.layout.sites.len() {
            let offset = network.layout.offset(site, spot.position);
            let (loss_db, span) = self.loss_db(&spot, site, offset, key.with(site as u64));
            let azimuth = libm::atan2(offset.im, offset.re).to_degrees();
            let depression =
                libm::atan2(span.bs_height_m - spot.height_m, span.ground_m).to_degrees();
            losses_db.extend(
                network
                    .antenna
                    .gains_db(azimuth, depression)
                    .map(|gain| loss_db - gain),
            );
        }
        spot
    }

    /// §7.4.3, and the floors of table 7.2-1.
    fn spot(&self, key: Key, cell: usize, fixed: Option<Complex64>) -> Spot {
        let (network, mut rng) = (self.network, key.rng());
        let [indoor, kind, depth, other_depth]: [f64; 4] = rng.random();
        let (floors, scatter) = (
            rng.random_range(4..=8),
            rng.sample::<f64, _>(StandardNormal),
        );
        let (floor, sectors) = (rng.random_range(0..floors), network.antenna.sectors);
        let position = fixed.unwrap_or_else(|| {
            network.layout.draw_point(
                cell / sectors,
                (cell % sectors, sectors),
                network.min_distance_m,
                &mut rng,
            )
        });
        if indoor >= network.indoor_fraction {
            let penetration_db = if kind < network.in_car_fraction {
                9.0 + 5.0 * scatter
            } else {
                0.0
            };
            return Spot {
                position,
                height_m: OUTDOOR_HEIGHT_M,
                indoor_m: None,
                penetration_db,
            };
        }
        let rural = network.environment == Environment::Rma;
        let indoor_m = depth.min(other_depth) * if rural { 10.0 } else { 25.0 };
        let (wall_db, deviation) = wall_loss_db(
            network.frequency_ghz,
            (kind < network.high_loss_fraction).then_some(network.glass),
        );
        Spot {
            position,
            height_m: OUTDOOR_HEIGHT_M + if rural { 0.0 } else { 3.0 * f64::from(floor) },
            indoor_m: Some(indoor_m),
            penetration_db: wall_db + 0.5 * indoor_m + deviation * scatter,
        }
    }

    fn loss_db(&mut self, spot: &Spot, site: usize, offset: Complex64, key: Key) -> (f64, Span) {
        let (network, environment) = (self.network, self.network.environment);
        let [sight, clutter, level]: [f64; 3] = key.rng().random();
        // A listed UE may stand closer than the models reach.
        let ground_m = offset.norm_sqr().sqrt().max(1.0);
        let mut span = Span {
            frequency_ghz: network.frequency_ghz,
            ground_m,
            bs_height_m: network.bs_height_m,
            ue_height_m: spot.height_m,
            clutter_height_m: 1.0,
        };
        if environment == Environment::Uma
            && clutter * (1.0 + high_ue_term(ground_m, spot.height_m)) > 1.0
        {
            span.clutter_height_m = 12.0 + 3.0 * (level * ((spot.height_m - 10.5) / 3.0)).floor();
        }
        let outdoor_m = ground_m - spot.indoor_m.unwrap_or(0.0);
        let los = network
            .line_of_sight
            .unwrap_or(sight < environment.los_probability(outdoor_m, spot.height_m));
        let mut loss_db = environment.loss_db(&span, los) + spot.penetration_db;
        if network.shadowing {
            let (deviation, reach_m) = environment.shadowing(&span, los, spot.indoor_m.is_some());
            let key = self
                .key
                .purpose(Purpose::Fading)
                .with(site as u64)
                .with(reach_m as u64);
            loss_db += deviation
                * self
                    .fields
                    .entry(key)
                    .or_insert_with(|| Field::new(key))
                    .at(offset / reach_m);
        }
        (loss_db, span)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shadowing_has_unit_variance_and_an_exponential_correlation() {
        const DRAWS: u64 = 20_000;
        for distance in [0.0, 0.3, 1.0, 2.5] {
            let product = |field: Field| {
                field.at(Complex64::new(3.0, 1.0)) * field.at(Complex64::new(3.0, 1.0 + distance))
            };
            let got = (0..DRAWS)
                .map(|draw| product(Field::new(Key::new(draw))))
                .sum::<f64>()
                / DRAWS as f64;
            // Such a product has a variance of at most 2; four standard errors.
            assert!(
                (got - (-distance).exp()).abs() < 4.0 * (2.0 / DRAWS as f64).sqrt(),
                "{distance}: {got}"
            );
        }
    }
}
