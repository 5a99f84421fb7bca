//! What a spatial model's links have in common, found from a fixed sample of them: the mean delay
//! profile and gain, how many beams hold the power, and where interference comes from.
//!
//! The sample does not depend on the seed, so neither does the receiver that is designed from it.

use super::covariance::PanelCovariance;
use super::{ClusterModel, Placement, SpatialLink, SpatialSpec};
use crate::channel::large_scale::coupling::Network;
use crate::channel::large_scale::place::CellLink;
use crate::channel::profile::{Profile, Tap};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::to_db;

const LINKS: usize = 1000;
/// Eigenvalues cost far more than delays, and vary less.
const DECOMPOSED_LINKS: usize = 48;
const INTERFERING_LINKS: usize = 400;
/// The taps of a drawn model's mean profile.
const PROFILE_TAPS: usize = 64;

#[derive(Debug)]
pub struct Survey {
    /// At a port, with every link at unit power.
    pub profile: Profile,
    /// The mean in dB.
    pub port_gain_db: f64,
    /// The mean of each link's largest eigenvalue, of its second and so on. They sum to the ports.
    pub eigenvalues: Vec<f64>,
    /// That of other cells' UEs, with unit power at a port. `None` if there is one cell.
    pub interference: Option<PanelCovariance>,
}

impl Survey {
    /// `only_link` stands for all, if the model has one.
    pub fn new(spec: &SpatialSpec, only_link: Option<&SpatialLink>) -> Self {
        let key = Key::new(0).purpose(Purpose::Calibration);
        let mut sample = SampleSums::new(spec);
        let mut interference = None;
        match (only_link, &spec.placement) {
            (Some(link), _) => sample.add(link),
            (None, Placement::Alone(alone)) => {
                for nth in 0..LINKS {
                    let place = alone.draw(&spec.model, key.with(nth as u64));
                    sample.add(&spec.link(&CellLink {
                        place,
                        facing: spec.own_facing(),
                    }));
                }
            }
            (None, Placement::Network(network)) => {
                let ues = NetworkSample::new(network, key);
                for link in &ues.serving {
                    sample.add(&spec.link(link));
                }
                interference = ues.interference(spec);
            }
        }
        sample.finish(interference)
    }
}

struct SampleSums<'a> {
    spec: &'a SpatialSpec,
    links: usize,
    port_gain_db: f64,
    los_power: f64,
    /// One for each cluster of a CDL, and else for each path of every link.
    taps: Vec<Tap>,
    eigenvalues: Vec<f64>,
}

impl<'a> SampleSums<'a> {
    fn new(spec: &'a SpatialSpec) -> Self {
        Self {
            spec,
            links: 0,
            port_gain_db: 0.0,
            los_power: 0.0,
            taps: Vec::new(),
            eigenvalues: vec![0.0; spec.panel.ports()],
        }
    }

    fn add(&mut self, link: &SpatialLink) {
        let spec = self.spec;
        let Profile { taps, los_power } = link.profile(spec);
        self.los_power += los_power;
        if spec.model.has_fixed_delays() && self.links > 0 {
            for (sum, tap) in self.taps.iter_mut().zip(taps) {
                sum.power += tap.power;
            }
        } else {
            self.taps.extend(taps);
        }
        if self.links < DECOMPOSED_LINKS {
            let covariance = PanelCovariance::of(&spec.panel, &link.arrivals, spec.tx_antennas);
            for (sum, value) in self.eigenvalues.iter_mut().zip(covariance.eigenvalues()) {
                *sum += value.max(0.0);
            }
        }
        self.port_gain_db += to_db(link.port_gain);
        self.links += 1;
    }

    fn finish(self, interference: Option<PanelCovariance>) -> Survey {
        let mut profile = Profile {
            taps: self.taps,
            los_power: self.los_power,
        }
        .normalised();
        if let ClusterModel::Drawn { latest_seconds, .. } = self.spec.model {
            // The bins are even in the root of the delay, as most of the power comes early.
            profile = profile.binned(PROFILE_TAPS, |delay| (delay / latest_seconds).sqrt());
        }
        let decomposed = self.links.min(DECOMPOSED_LINKS) as f64;
        Survey {
            profile,
            port_gain_db: self.port_gain_db / self.links as f64,
            eigenvalues: Vec::from_iter(self.eigenvalues.iter().map(|sum| sum / decomposed)),
            interference,
        }
    }
}

/// Links of UEs that are dropped in a network.
struct NetworkSample {
    serving: Vec<CellLink>,
    interfering: Vec<CellLink>,
}

impl NetworkSample {
    /// A UE counts as served by the cell that the plain sector antenna would give it.
    fn new(network: &Network, key: Key) -> Self {
        let cells = network.cells();
        let mut geometry = network.in_drop(key);
        let mut losses_db = Vec::new();
        let mut sample = Self {
            serving: Vec::new(),
            interfering: Vec::new(),
        };
        for ue in 0..LINKS {
            geometry.place(ue, ue % cells, None, None, &mut losses_db);
            let link_to = |cell: usize| CellLink::new(&geometry.links, &network.sectors[cell]);
            let serving = (0..cells).min_by(|&a, &b| losses_db[a].total_cmp(&losses_db[b]));
            let serving = serving.unwrap_or(0);
            sample.serving.push(link_to(serving));
            if cells > 1 && ue < INTERFERING_LINKS {
                let other = serving + 1 + key.with(ue as u64).below(cells - 1);
                sample.interfering.push(link_to(other % cells));
            }
        }
        sample
    }

    /// Each link counts with its port gain, so few come from behind the panel.
    fn interference(&self, spec: &SpatialSpec) -> Option<PanelCovariance> {
        if self.interfering.is_empty() {
            return None;
        }
        let gain = |link: &CellLink| spec.port_gain(&spec.clusters(&link.place), link.facing);
        let total: f64 = self.interfering.iter().map(gain).sum();
        let mut covariance = PanelCovariance::zero(&spec.panel);
        for link in &self.interfering {
            let link = spec.link(link);
            covariance.add(
                &link.arrivals,
                spec.tx_antennas,
                (link.port_gain / total) as f32,
            );
        }
        Some(covariance)
    }
}
