//! The coupling loss from each UE of a drop to each cell, TR 38.901 §7.4 and §7.8.1.
//!
//! Coupling loss = path loss + penetration loss + shadow fading - base station antenna gain.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::layout::Layout;
use super::pathloss::{Environment, Glass, LinkGeometry, high_ue_term, wall_loss};
use super::place::LinkPlace;
use super::sector::{Antenna, Sector};
use super::shadowing::ShadowField;
use super::units::Db;
use crate::numeric::Complex64;
use crate::numeric::stream::{Key, KeyMap, Purpose};

/// A UE's height above its floor, and the floors of a building, table 7.2-1.
const UE_HEIGHT_M: f64 = 1.5;
const FLOOR_HEIGHT_M: f64 = 3.0;
const FLOORS: std::ops::RangeInclusive<i32> = 4..=8;
/// The penetration losses of §7.4.3.
const CAR_LOSS: Db = Db(9.0);
const CAR_LOSS_DEVIATION: Db = Db(5.0);
const INDOOR_LOSS_PER_M: Db = Db(0.5);
/// The farthest that an indoor UE is from the outer wall, §7.4.3.
const RURAL_DEPTH_M: f64 = 10.0;
const URBAN_DEPTH_M: f64 = 25.0;
/// A UE at a listed position may stand closer than the path loss models reach.
const MIN_GROUND_DISTANCE_M: f64 = 1.0;

fn greatest_depth_m(environment: Environment) -> f64 {
    if environment == Environment::Rma {
        RURAL_DEPTH_M
    } else {
        URBAN_DEPTH_M
    }
}

/// What the way from the outer wall costs a UE that is as far in as any.
pub fn deepest_indoor_loss(environment: Environment) -> Db {
    INDOOR_LOSS_PER_M * greatest_depth_m(environment)
}

/// The sites of a network and the propagation between them and their UEs.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub layout: Layout,
    pub antenna: Antenna,
    /// By cell, and so site by site.
    pub sectors: Arc<[Sector]>,
    pub environment: Environment,
    pub frequency_ghz: f64,
    pub min_distance_m: f64,
    pub indoor_fraction: f64,
    /// The share of the indoor UEs that are behind a high-loss wall.
    pub high_loss_fraction: f64,
    /// The share of the outdoor UEs that are in a car.
    pub in_car_fraction: f64,
    pub glass: Glass,
    /// `None` draws it for each link.
    pub line_of_sight: Option<bool>,
    pub shadowing: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct UeLocation {
    /// In metres, as x + jy.
    pub position: Complex64,
    pub height_m: f64,
    /// How far the UE is from the outer wall; `None` outdoors.
    pub indoor_m: Option<f64>,
    penetration: Db,
}

/// An antenna whose gain depends on all of a link's rays, and not only on the line of sight.
pub trait PanelGains {
    /// Gives `each` the gain of a port in each of some sectors of the link's site.
    fn for_each_sector(&self, link: &LinkPlace, sectors: &[Sector], each: &mut dyn FnMut(Db));
}

/// The large-scale propagation of one drop.
#[derive(Debug)]
pub struct DropGeometry<'a> {
    network: &'a Network,
    key: Key,
    /// One for each site and correlation distance. A site's sectors share it.
    shadow_fields: KeyMap<ShadowField>,
    /// From the UE that was placed last to each site.
    pub links: Vec<LinkPlace>,
}

impl Network {
    pub fn cells(&self) -> usize {
        self.sectors.len()
    }

    pub fn in_drop(&self, drop: Key) -> DropGeometry<'_> {
        DropGeometry {
            network: self,
            key: drop.purpose(Purpose::Geometry),
            shadow_fields: KeyMap::default(),
            links: Vec::new(),
        }
    }
}

impl DropGeometry<'_> {
    /// Puts a UE at `fixed`, or else somewhere in the area of `cell`, and fills `losses_db` with
    /// its coupling loss to every cell. A `panel` takes the place of the sector antenna.
    pub fn place(
        &mut self,
        ue: usize,
        cell: usize,
        fixed: Option<Complex64>,
        panel: Option<&dyn PanelGains>,
        losses_db: &mut Vec<f64>,
    ) -> UeLocation {
        let network = self.network;
        let key = self.key.with(ue as u64);
        let location = self.draw_location(key, cell, fixed);
        losses_db.clear();
        self.links.clear();
        // Sectors at other heights share the site's draws, and differ only in their geometry.
        for sectors in network
            .sectors
            .chunk_by(|a, b| (a.site, a.height_m) == (b.site, b.height_m))
        {
            let Sector { site, height_m, .. } = sectors[0];
            let offset = network.layout.offset(site, location.position);
            let mut link = LinkPlace {
                key: key.with(site as u64).purpose(Purpose::Fading),
                ue_key: key.purpose(Purpose::Fading),
                azimuth_deg: libm::atan2(offset.im, offset.re).to_degrees(),
                ground_m: offset.norm_sqr().sqrt().max(MIN_GROUND_DISTANCE_M),
                bs_height_m: height_m,
                ue_height_m: location.height_m,
                is_behind_wall: location.indoor_m.is_some(),
                ..LinkPlace::default()
            };
            let loss = self.draw_loss(&location, site, offset, &mut link, key.with(site as u64));
            let mut add_cell = |gain: Db| losses_db.push((loss - gain).0);
            if let Some(panel) = panel {
                panel.for_each_sector(&link, sectors, &mut add_cell);
            } else {
                let rise_m = height_m - location.height_m;
                let depression_deg = libm::atan2(rise_m, link.ground_m).to_degrees();
                for alike in sectors.chunk_by(|a, b| a.facing.tilt_deg == b.facing.tilt_deg) {
                    let array = alike[0].array_gain(network.antenna.elements, depression_deg);
                    for sector in alike {
                        add_cell(array + sector.element_gain(link.azimuth_deg, depression_deg));
                    }
                }
            }
            if self.links.len() == site {
                self.links.push(link);
            }
        }
        location
    }

    /// Every number is drawn whether it is needed or not, so that scenarios that differ in the
    /// share of indoor UEs still put them in the same places.
    fn draw_location(&self, key: Key, cell: usize, fixed: Option<Complex64>) -> UeLocation {
        let network = self.network;
        let mut rng = key.rng();
        let [indoor_draw, enclosure_draw, depth, other_depth]: [f64; 4] = rng.random();
        let floors = rng.random_range(FLOORS);
        let normal: f64 = rng.sample(StandardNormal);
        let floor = rng.random_range(0..floors);
        let position = fixed.unwrap_or_else(|| {
            network
                .layout
                .draw_point(&network.sectors[cell], network.min_distance_m, &mut rng)
        });
        if indoor_draw >= network.indoor_fraction {
            let penetration = if enclosure_draw < network.in_car_fraction {
                CAR_LOSS + CAR_LOSS_DEVIATION * normal
            } else {
                Db::ZERO
            };
            return UeLocation {
                position,
                height_m: match network.environment {
                    Environment::Indoor(hall) => hall.ue_height_m(),
                    _ => UE_HEIGHT_M,
                },
                indoor_m: None,
                penetration,
            };
        }
        let rural = network.environment == Environment::Rma;
        let indoor_m = depth.min(other_depth) * greatest_depth_m(network.environment);
        let floor = if rural { 0 } else { floor };
        let coated = (enclosure_draw < network.high_loss_fraction).then_some(network.glass);
        let wall = wall_loss(network.frequency_ghz, coated);
        UeLocation {
            position,
            height_m: UE_HEIGHT_M + FLOOR_HEIGHT_M * f64::from(floor),
            indoor_m: Some(indoor_m),
            penetration: wall.mean + INDOOR_LOSS_PER_M * indoor_m + wall.deviation * normal,
        }
    }

    /// The loss to a site before its antenna's gain. `offset` leads from the site to the UE. It
    /// notes the line of sight and the shadow fading in `place`.
    fn draw_loss(
        &mut self,
        ue: &UeLocation,
        site: usize,
        offset: Complex64,
        place: &mut LinkPlace,
        key: Key,
    ) -> Db {
        let ground_m = place.ground_m;
        let network = self.network;
        let environment = network.environment;
        let [los_draw, clutter_draw, level_draw]: [f64; 3] = key.rng().random();
        let mut link = LinkGeometry {
            frequency_ghz: network.frequency_ghz,
            ground_m,
            bs_height_m: place.bs_height_m,
            ue_height_m: ue.height_m,
            clutter_height_m: 1.0,
        };
        // Table 7.4.1-1, note 1: h_E is 1 m with probability 1 / (1 + C), and otherwise uniform
        // over 12 m, 15 m and so on up to 1.5 m below the UE.
        if environment == Environment::Uma
            && clutter_draw * (1.0 + high_ue_term(ground_m, ue.height_m)) > 1.0
        {
            let levels = (ue.height_m - 10.5) / 3.0;
            link.clutter_height_m = 12.0 + 3.0 * (level_draw * levels).floor();
        }
        let outdoor_m = ground_m - ue.indoor_m.unwrap_or(0.0);
        let los = network.line_of_sight.unwrap_or(
            los_draw < environment.los_probability(outdoor_m, place.bs_height_m, ue.height_m),
        );
        place.line_of_sight = los;
        let loss = environment.path_loss(&link, los) + ue.penetration;
        if !network.shadowing {
            return loss;
        }
        let shadowing = environment.shadowing(&link, los, ue.indoor_m.is_some());
        let field = self.shadow_field(site, shadowing.correlation_m);
        let deviations = field.at(offset / shadowing.correlation_m);
        place.shadow_fading = Some(-deviations);
        loss + shadowing.deviation * deviations
    }

    fn shadow_field(&mut self, site: usize, correlation_m: f64) -> &ShadowField {
        let key = self
            .key
            .purpose(Purpose::Fading)
            .with(site as u64)
            .with(correlation_m as u64);
        self.shadow_fields
            .entry(key)
            .or_insert_with(|| ShadowField::new(key))
    }
}
