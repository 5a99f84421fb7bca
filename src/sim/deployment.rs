//! One drop's UEs: where they are, which cell serves them, and how strongly each cell hears them.

use crate::channel::large_scale::coupling::UeLocation;
use crate::numeric::stream::Key;
use crate::numeric::{from_db, to_db};
use crate::scenario::config::{Config, UeSet};

#[derive(Clone, Copy, Debug, Default)]
pub struct Placed {
    pub group: usize,
    pub cell: usize,
    pub spot: UeLocation,
    /// To the serving cell, antenna gain included.
    pub loss_db: f64,
    pub power_dbm: f64,
    /// Its mean SNR there.
    pub snr: f32,
}

/// How strongly the cells hear one UE, as mean SNRs.
#[derive(Clone, Copy, Debug)]
pub struct Reach<'a> {
    /// (cell, SNR) for its own cell, and for those in which it can be too strong to lump.
    pub near: &'a [(u32, f32)],
    /// By cell, with 0 for the near ones; empty if there is one cell.
    pub far: &'a [f32],
}

#[derive(Debug, Default)]
pub struct Deployment {
    pub ues: Vec<Placed>,
    near: Vec<(u32, f32)>,
    /// Where each UE begins in `near`, and the last ends.
    bounds: Vec<usize>,
    far: Vec<f32>,
    far_cells: usize,
    losses_db: Vec<f64>,
}

impl Deployment {
    /// Places `groups`, each with the PRBs that it sends on. Without a network, every UE arrives at `snr`.
    pub fn place<'a>(
        &mut self,
        settings: &Config,
        groups: impl Iterator<Item = (&'a UeSet, u16)>,
        key: Key,
        snr: f32,
    ) {
        let cells = settings.cells();
        self.ues.clear();
        self.near.clear();
        self.far.clear();
        self.bounds.clear();
        self.bounds.push(0);
        self.far_cells = if cells > 1 { cells } else { 0 };
        let mut surroundings = settings
            .network
            .as_ref()
            .map(|network| (network, network.geometry.in_drop(key)));
        for (index, (ues, prbs)) in groups.enumerate() {
            let bandwidth = settings.carrier.in_180_khz(prbs);
            for member in 0..ues.count {
                let mut placed = Placed {
                    group: index,
                    snr,
                    ..Placed::default()
                };
                if let Some((network, surroundings)) = &mut surroundings {
                    let (name, fixed) = (index << 32 | member, ues.positions.get(member).copied());
                    placed.spot =
                        surroundings.place(name, member % cells, fixed, &mut self.losses_db);
                    let strongest = self
                        .losses_db
                        .iter()
                        .copied()
                        .enumerate()
                        .min_by(|a, b| a.1.total_cmp(&b.1));
                    (placed.cell, placed.loss_db) = strongest.unwrap_or_default();
                    placed.power_dbm = ues.power.power_dbm(bandwidth, placed.loss_db);
                    let sent_db =
                        placed.power_dbm - network.noise_dbm_per_hz - to_db(180e3 * bandwidth);
                    for (cell, loss_db) in self.losses_db.iter().enumerate() {
                        // Single precision must still hold the square of a ratio of two of these.
                        let snr = from_db((sent_db - loss_db).clamp(-80.0, 80.0)) as f32;
                        let near = cell == placed.cell || snr >= network.lump_pusch_below;
                        placed.snr = if cell == placed.cell { snr } else { placed.snr };
                        self.near.extend(near.then_some((cell as u32, snr)));
                        self.far
                            .extend((cells > 1).then_some(if near { 0.0 } else { snr }));
                    }
                } else {
                    self.near.push((0, snr));
                }
                self.bounds.push(self.near.len());
                self.ues.push(placed);
            }
        }
    }

    pub fn snr_at(&self, ue: usize, cell: usize) -> f32 {
        let Reach { near, far } = self.reach(ue);
        near.iter()
            .find(|near| near.0 as usize == cell)
            .map_or_else(|| far[cell], |near| near.1)
    }

    /// Each UE's number among those of its cell.
    pub fn ranks(&self) -> Vec<usize> {
        let mut counts = vec![0; self.far_cells.max(1)];
        let next = |placed: &Placed| {
            counts[placed.cell] += 1;
            counts[placed.cell] - 1
        };
        self.ues.iter().map(next).collect()
    }

    pub fn reach(&self, ue: usize) -> Reach<'_> {
        Reach {
            near: &self.near[self.bounds[ue]..self.bounds[ue + 1]],
            far: &self.far[ue * self.far_cells..][..self.far_cells],
        }
    }
}
