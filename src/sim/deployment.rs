//! One drop's UEs: where they are, which cell serves them, and how strongly each cell hears them.
//!
//! A UE is served by the cell to which its coupling loss is least. In decibels, its mean SNR at a
//! cell is its transmit power, less the coupling loss and the thermal noise in its bandwidth.

use std::sync::Arc;

use super::interference::PuschLumping;
use super::pusch::scheduler::power::BlockPower;
use crate::channel::large_scale::coupling::{Network, PanelGains, UeLocation};
use crate::channel::large_scale::place::DropPlaces;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::Key;
use crate::numeric::to_db;
use crate::scenario::config::{Config, PowerControl, UeSet};

/// Mean SNRs are kept this close to 0 dB, so that an `f32` holds the square of a ratio of two.
const SNR_LIMIT_DB: f64 = 80.0;
const OCTAVES_PER_DB: f64 = std::f64::consts::LOG2_10 / 10.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct PlacedUe {
    /// The serving cell.
    pub cell: usize,
    pub location: UeLocation,
    /// The coupling loss to the serving cell, antenna gain included.
    pub loss_db: f64,
    pub power_dbm: f64,
    /// How far that is below its limit. Without a network, a UE is at its limit.
    pub headroom_db: f64,
    /// The mean SNR at the serving cell, linear.
    pub snr: f32,
}

/// A UE's mean SNR at one cell, linear.
#[derive(Clone, Copy, Debug)]
pub struct CellSnr {
    pub cell: u32,
    pub snr: f32,
}

pub const CELLS_PER_VECTOR: usize = 8;
/// A value for each of so many cells.
pub type CellLanes = Lanes<CELLS_PER_VECTOR>;

/// How strongly the cells hear one UE.
#[derive(Clone, Copy, Debug)]
pub struct Reach<'a> {
    /// Its own cell, and those in which it can be too strong to lump.
    pub near: &'a [CellSnr],
    /// Its mean SNR by cell, with 0 for the near ones; empty if there is one cell.
    pub far: &'a [CellLanes],
}

#[derive(Debug, Default)]
pub struct Deployment {
    pub ues: Vec<PlacedUe>,
    /// For a spatial channel in a network.
    pub places: Option<Arc<DropPlaces>>,
    /// The near cells of one UE after another.
    near: Vec<CellSnr>,
    /// Where each UE begins in `near`, and where the last ends.
    near_bounds: Vec<usize>,
    /// `far_vectors` for each UE.
    far: Vec<CellLanes>,
    far_vectors: usize,
    /// From the UE that is being placed to each cell.
    losses_db: Vec<f64>,
}

/// Keys a UE's random streams by its group and its number there, so that they do not depend on the
/// sizes of other groups.
pub fn stream_id(group: usize, member: usize) -> usize {
    group << 32 | member
}

/// How far a closed loop and a narrower allocation can raise a UE's power on each resource element.
fn most_gain(config: &Config, ues: &UeSet, placed: &PlacedUe, prbs: u16) -> f32 {
    let control = ues.power;
    if control.target_sinr_db.is_none() && ues.fewest_prbs.is_none() {
        return 1.0;
    }
    let offset_db = control
        .target_sinr_db
        .map_or(0.0, |_| PowerControl::MOST_OFFSET_DB);
    let bandwidths =
        [ues.fewest_prbs.unwrap_or(prbs), prbs].map(|prbs| config.carrier.in_180_khz(prbs));
    BlockPower::controlled(control, placed, offset_db, bandwidths).gain
}

impl Deployment {
    /// Places `groups`, each given with the number of PRBs that it sends on. Without a network,
    /// every UE arrives at `snr`.
    pub fn place<'a>(
        &mut self,
        config: &Config,
        groups: impl Iterator<Item = (&'a UeSet, u16)>,
        key: Key,
        snr: f32,
    ) {
        let cells = config.cells();
        self.clear(cells);
        let mut geometry = config
            .network
            .as_ref()
            .map(|network| (network, network.geometry.in_drop(key)));
        let mut places = None;
        for (group, (ues, prbs)) in groups.enumerate() {
            let panel = ues
                .channel
                .spatial
                .as_ref()
                .map(|spatial| &spatial.model.spec as &dyn PanelGains);
            let bandwidth = config.carrier.in_180_khz(prbs);
            for member in 0..ues.count {
                let mut placed = PlacedUe {
                    snr,
                    ..PlacedUe::default()
                };
                if let Some((network, geometry)) = &mut geometry {
                    placed.location = geometry.place(
                        stream_id(group, member),
                        member % cells,
                        ues.positions.get(member).copied(),
                        panel,
                        &mut self.losses_db,
                    );
                    if panel.is_some() {
                        let Network {
                            layout, sectors, ..
                        } = &network.geometry;
                        places
                            .get_or_insert_with(|| {
                                DropPlaces::new(layout.sites.len(), Arc::clone(sectors))
                            })
                            .add(group, &geometry.links);
                    }
                    (placed.cell, placed.loss_db) = self.least_loss();
                    placed.power_dbm = ues.power.power_dbm(bandwidth, placed.loss_db);
                    placed.headroom_db = ues.power.rated_dbm - placed.power_dbm;
                    let transmit_snr_db =
                        placed.power_dbm - network.noise_dbm_per_hz - to_db(180e3 * bandwidth);
                    let most_gain = most_gain(config, ues, &placed, prbs);
                    self.add_reach(config, &mut placed, transmit_snr_db, most_gain);
                } else {
                    self.near.push(CellSnr { cell: 0, snr });
                }
                self.near_bounds.push(self.near.len());
                self.ues.push(placed);
            }
        }
        self.places = places.map(Arc::new);
    }

    fn clear(&mut self, cells: usize) {
        self.ues.clear();
        self.near.clear();
        self.far.clear();
        self.near_bounds.clear();
        self.near_bounds.push(0);
        self.far_vectors = if cells > 1 {
            cells.div_ceil(CELLS_PER_VECTOR)
        } else {
            0
        };
    }

    /// The cell to which the UE that is being placed has the least loss, and that loss in dB.
    fn least_loss(&self) -> (usize, f64) {
        let by_cell = self.losses_db.iter().copied().enumerate();
        by_cell
            .min_by(|(_, a), (_, b)| a.total_cmp(b))
            .unwrap_or_default()
    }

    /// Notes a UE's SNR at each cell. `transmit_snr_db` is what it would be without any loss.
    fn add_reach(
        &mut self,
        config: &Config,
        placed: &mut PlacedUe,
        transmit_snr_db: f64,
        most_gain: f32,
    ) {
        let lumping = PuschLumping::new(config);
        let first_far = self.far.len();
        self.far.resize(first_far + self.far_vectors, Lanes::ZERO);
        for (cell, loss_db) in self.losses_db.iter().enumerate() {
            let snr_db = (transmit_snr_db - loss_db).clamp(-SNR_LIMIT_DB, SNR_LIMIT_DB);
            let snr = libm::exp2f((snr_db * OCTAVES_PER_DB) as f32);
            if cell == placed.cell {
                placed.snr = snr;
            }
            let is_near = cell == placed.cell || lumping.may_simulate(snr * most_gain);
            if is_near {
                self.near.push(CellSnr {
                    cell: cell as u32,
                    snr,
                });
            } else {
                self.far[first_far + cell / CELLS_PER_VECTOR].0[cell % CELLS_PER_VECTOR] = snr;
            }
        }
    }

    /// A UE's mean SNR at any cell, linear.
    pub fn snr_at(&self, ue: usize, cell: usize) -> f32 {
        let Reach { near, far } = self.reach(ue);
        near.iter()
            .find(|near| near.cell as usize == cell)
            .map_or_else(
                || far[cell / CELLS_PER_VECTOR].0[cell % CELLS_PER_VECTOR],
                |near| near.snr,
            )
    }

    #[inline]
    pub fn reach(&self, ue: usize) -> Reach<'_> {
        Reach {
            near: &self.near[self.near_bounds[ue]..self.near_bounds[ue + 1]],
            far: &self.far[ue * self.far_vectors..][..self.far_vectors],
        }
    }
}
