//! Spatial channels: clusters of rays that meet an antenna panel, TR 38.901 §7.5 and §7.7.1.
//!
//! | File | Its job |
//! |---|---|
//! | `cdl.rs`, `drawn.rs` | A link's clusters, from a table or drawn afresh |
//! | `rays.rs` | Those clusters, and how they arrive at a panel |
//! | `covariance.rs`, `beams.rs` | The link's long-term covariance, and the beams that it gives |
//! | `survey.rs` | What the links of a model have in common |
//!
//! All of that is a link's *geometry*. The fading on it is in `../fading/`.
//!
//! Each link is scaled so that its expected power at a port is 1. What is divided out is its *port
//! gain*: the pattern of the elements and sub-arrays in the rays' directions, and the loss of
//! polarisation. A network's coupling loss and the link budget put it back.

pub mod beams;
pub mod cdl;
pub mod cdl_tables;
pub mod covariance;
mod drawn;
mod drawn_tables;
pub mod rays;
pub mod survey;

use std::sync::{Arc, LazyLock};

use rand::RngExt;

use super::large_scale::coupling::{Network, PanelGains};
use super::large_scale::pathloss::Environment;
use super::large_scale::place::{CellLink, LinkPlace};
use super::large_scale::sector::{Facing, Sector};
use super::large_scale::units::Db;
use super::panel::Panel;
use super::profile::{Profile, Tap};
use crate::numeric::cache::Cache;
use crate::numeric::stream::Key;
use beams::Beams;
use cdl::{Cdl, MeanDirection};
use covariance::PanelCovariance;
use rays::{Arrivals, Clusters, PolarisationShares};
use survey::Survey;

/// Up to this many ports, a base station receives port by port unless it is told otherwise.
pub const MAX_PORTS_WITHOUT_BEAMS: usize = 4;
/// It forms no more beams than this unless it is told to, as IRC's cost grows with their cube.
const MAX_CHOSEN_BEAMS: usize = 32;
/// A link in a null of every ray is given this gain, which keeps its scaling finite.
const LEAST_PORT_GAIN: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
pub enum ClusterModel {
    Cdl(Cdl),
    Drawn {
        environment: Environment,
        frequency_ghz: f64,
        /// The latest delay that the mean profile resolves. The links themselves have no limit.
        latest_seconds: f64,
    },
}

impl ClusterModel {
    /// Whether all links have the same delays.
    pub fn has_fixed_delays(&self) -> bool {
        matches!(self, Self::Cdl(_))
    }
}

/// Where UEs are without a network. The panel faces azimuth 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Alone {
    /// The zenith angle is for a CDL only.
    pub direction: MeanDirection,
    /// Each UE's azimuth is uniform over this width around that direction.
    pub sector_deg: f64,
    /// The rest is for a drawn model only.
    pub ground_m: f64,
    pub bs_height_m: f64,
    /// `None` draws it for each link.
    pub line_of_sight: Option<bool>,
    pub is_behind_wall: bool,
}

impl Alone {
    const UE_HEIGHT_M: f64 = 1.5;

    fn draw(&self, model: &ClusterModel, key: Key) -> LinkPlace {
        let [azimuth_draw, los_draw]: [f64; 2] = key.with(0).rng().random();
        let los_probability = match model {
            ClusterModel::Cdl(_) => 0.0,
            ClusterModel::Drawn { environment, .. } => {
                environment.los_probability(self.ground_m, self.bs_height_m, Self::UE_HEIGHT_M)
            }
        };
        LinkPlace {
            key: key.with(1),
            ue_key: key.with(2),
            azimuth_deg: self.direction.azimuth_deg.unwrap_or(0.0)
                + self.sector_deg * (azimuth_draw - 0.5),
            ground_m: self.ground_m,
            bs_height_m: self.bs_height_m,
            ue_height_m: Self::UE_HEIGHT_M,
            line_of_sight: self.line_of_sight.unwrap_or(los_draw < los_probability),
            is_behind_wall: self.is_behind_wall,
            shadow_fading: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Placement {
    Alone(Alone),
    Network(Network),
}

/// All that a link's geometry depends on, apart from chance.
#[derive(Clone, Debug, PartialEq)]
pub struct SpatialSpec {
    pub model: ClusterModel,
    pub panel: Panel,
    pub tx_antennas: usize,
    pub placement: Placement,
    /// The azimuth towards which the UEs move. `None` draws it for each.
    pub travel_deg: Option<f64>,
}

/// One link's geometry.
#[derive(Clone, Debug)]
pub struct SpatialLink {
    pub clusters: Clusters,
    /// At unit power per port.
    pub arrivals: Arrivals,
    /// Linear.
    pub port_gain: f64,
}

impl SpatialLink {
    /// Its delay profile at a port.
    pub fn profile(&self, spec: &SpatialSpec) -> Profile {
        let shares = PolarisationShares::at_port(&spec.panel, spec.tx_antennas);
        let paths = self
            .clusters
            .delays
            .iter()
            .zip(self.arrivals.path_powers(shares));
        let mut taps = Vec::from_iter(paths.map(|(&delay, power)| Tap {
            delay_seconds: delay.into(),
            power: power.into(),
        }));
        let line_of_sight = taps.pop_if(|_| self.clusters.has_los);
        Profile {
            taps,
            los_power: line_of_sight.map_or(0.0, |path| path.power),
        }
    }
}

/// How a UE moves and is turned. The azimuths are in turns.
#[derive(Clone, Copy, Debug)]
pub struct Pose {
    pub travel: f32,
    /// Of the line from its first pair of antennas to the next, half a wavelength away.
    pub array_axis: f32,
    /// The phase in turns from one pair's transmit chains to the next's, which no UE calibrates.
    pub pair_phase: f32,
}

impl SpatialSpec {
    pub fn clusters(&self, place: &LinkPlace) -> Clusters {
        let cdl = match &self.model {
            ClusterModel::Cdl(cdl) => cdl,
            ClusterModel::Drawn {
                environment,
                frequency_ghz,
                ..
            } => return drawn::draw(*environment, *frequency_ghz, place),
        };
        let direction = match &self.placement {
            Placement::Alone(alone) if alone.sector_deg == 0.0 => alone.direction,
            Placement::Alone(alone) => MeanDirection {
                azimuth_deg: Some(place.azimuth_deg),
                ..alone.direction
            },
            Placement::Network(_) => MeanDirection {
                azimuth_deg: Some(place.azimuth_deg),
                zenith_deg: Some(place.zenith_deg()),
            },
        };
        cdl.draw(direction, &mut place.key.rng())
    }

    /// The linear port gain of some clusters at a panel with this `facing`.
    pub fn port_gain(&self, clusters: &Clusters, facing: Facing) -> f64 {
        let gain = clusters.port_gain(&self.tilted(facing), facing.bearing_deg, self.tx_antennas);
        gain.max(LEAST_PORT_GAIN)
    }

    fn tilted(&self, facing: Facing) -> Panel {
        Panel {
            tilt_deg: facing.tilt_deg,
            ..self.panel
        }
    }

    /// That of the panel without a network.
    fn own_facing(&self) -> Facing {
        Facing {
            bearing_deg: 0.0,
            tilt_deg: self.panel.tilt_deg,
        }
    }

    fn link(&self, &CellLink { ref place, facing }: &CellLink) -> SpatialLink {
        let clusters = self.clusters(place);
        let port_gain = self.port_gain(&clusters, facing);
        self.scaled_link(clusters, facing, port_gain)
    }

    fn scaled_link(&self, clusters: Clusters, facing: Facing, port_gain: f64) -> SpatialLink {
        SpatialLink {
            arrivals: clusters.arrivals(&self.tilted(facing), facing.bearing_deg, port_gain),
            clusters,
            port_gain,
        }
    }

    /// For a CDL in one direction: the link whose statistics are the mean over all pairings of the
    /// rays. The pairing is then a part of the fading, and not of the geometry.
    fn only_link(&self) -> Option<SpatialLink> {
        let (ClusterModel::Cdl(cdl), Placement::Alone(alone)) = (&self.model, &self.placement)
        else {
            return None;
        };
        (alone.sector_deg == 0.0).then(|| {
            let clusters = cdl.all_pairings(alone.direction);
            let port_gain = self.port_gain(&clusters, self.own_facing());
            self.scaled_link(clusters, self.own_facing(), port_gain)
        })
    }
}

impl PanelGains for SpatialSpec {
    fn for_each_sector(&self, link: &LinkPlace, sectors: &[Sector], each: &mut dyn FnMut(Db)) {
        let clusters = self.clusters(link);
        for sector in sectors {
            each(Db::from_ratio(self.port_gain(&clusters, sector.facing)));
        }
    }
}

/// The links of one [`SpatialSpec`].
#[derive(Debug)]
pub struct SpatialModel {
    pub spec: SpatialSpec,
    pub survey: Survey,
    /// See [`SpatialSpec::only_link`].
    pub only_link: Option<SpatialLink>,
    /// By their number, or 0 for ports: the branches that all links share.
    shared_beams: Cache<Beams>,
}

impl PartialEq for SpatialModel {
    fn eq(&self, other: &Self) -> bool {
        self.spec == other.spec
    }
}

impl SpatialModel {
    /// The variants of a scenario mostly share their model, so each is surveyed once.
    pub fn new(spec: SpatialSpec) -> Arc<Self> {
        static MODELS: LazyLock<Cache<SpatialModel>> = LazyLock::new(Cache::default);
        MODELS.get(Key::of(format!("{spec:?}")), || {
            let only_link = spec.only_link();
            Self {
                survey: Survey::new(&spec, only_link.as_ref()),
                only_link,
                spec,
                shared_beams: Cache::default(),
            }
        })
    }

    /// The fewest beams that hold this share of a link's power on average, within a limit.
    pub fn beams_for(&self, share: f64) -> usize {
        let most = self.spec.panel.ports().min(MAX_CHOSEN_BEAMS);
        (1..most)
            .find(|&beams| self.share_in(beams) >= share)
            .unwrap_or(most)
    }

    /// The mean share of a link's power that its strongest `beams` hold.
    pub fn share_in(&self, beams: usize) -> f64 {
        let eigenvalues = &self.survey.eigenvalues;
        eigenvalues[..beams].iter().sum::<f64>() / eigenvalues.iter().sum::<f64>()
    }

    /// A cautious count of the independent branches across the panel.
    pub fn diversity(&self) -> f64 {
        let eigenvalues = &self.survey.eigenvalues;
        let typical = eigenvalues.iter().sum::<f64>() / eigenvalues[0];
        // Deep fades come from the drawn links that have the least.
        let least = if self.only_link.is_some() {
            typical
        } else {
            0.5 * typical
        };
        least.max(1.0)
    }

    /// The link of a UE that no network has placed.
    pub fn draw_place(&self, key: Key) -> CellLink {
        let alone = match &self.spec.placement {
            Placement::Alone(alone) => alone,
            Placement::Network(_) => unreachable!("a network places its UEs"),
        };
        CellLink {
            place: alone.draw(&self.spec.model, key),
            facing: self.spec.own_facing(),
        }
    }

    pub fn link(&self, link: &CellLink) -> SpatialLink {
        match &self.only_link {
            Some(only) => {
                let clusters = self.spec.clusters(&link.place);
                self.spec
                    .scaled_link(clusters, self.spec.own_facing(), only.port_gain)
            }
            None => self.spec.link(link),
        }
    }

    pub fn pose(&self, place: &LinkPlace) -> Pose {
        let [travel, array_axis, pair_phase]: [f32; 3] = place.ue_key.rng().random();
        Pose {
            travel: self
                .spec
                .travel_deg
                .map_or(travel, |degrees| (degrees / 360.0) as f32),
            array_axis,
            pair_phase,
        }
    }

    /// The branches in which a UE is received: `count` beams, or else the ports. `arrivals` gives
    /// its rays, and is called only if the beams depend on them.
    pub fn beams(&self, count: Option<usize>, arrivals: impl FnOnce() -> Arrivals) -> Arc<Beams> {
        let among_interference = |beams: Beams| match &self.survey.interference {
            Some(interference) => beams.among(interference),
            None => beams,
        };
        let strongest = |arrivals: &Arrivals, count: usize| {
            let covariance = PanelCovariance::of(&self.spec.panel, arrivals, self.spec.tx_antennas);
            among_interference(Beams::strongest(&covariance, count))
        };
        let key = Key::new(count.unwrap_or(0) as u64);
        match (count, &self.only_link) {
            (None, _) => self
                .shared_beams
                .get(key, || among_interference(Beams::ports(&self.spec.panel))),
            (Some(count), Some(only)) => self
                .shared_beams
                .get(key, || strongest(&only.arrivals, count)),
            (Some(count), None) => Arc::new(strongest(&arrivals(), count)),
        }
    }
}
