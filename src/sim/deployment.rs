//! One drop's UEs: where they are, which cell serves them, and how strongly each cell hears them.

use crate::channel::network::Spot;
use crate::numeric::stream::Key;
use crate::numeric::{from_db, to_db};
use crate::scenario::settings::Settings;

#[derive(Clone, Copy, Debug, Default)]
pub struct Placed {
    pub group: usize,
    pub cell: usize,
    pub spot: Spot,
    /// To the serving cell, antenna gain included.
    pub loss_db: f64,
    pub power_dbm: f64,
}

#[derive(Debug, Default)]
pub struct Deployment {
    pub ues: Vec<Placed>,
    /// By cell, then UE.
    snrs: Vec<f32>,
    losses_db: Vec<f64>,
}

impl Deployment {
    /// Without a network, every UE arrives at `snr`.
    pub fn place(&mut self, settings: &Settings, key: Key, snr: f32) {
        let (count, cells) = (settings.ues(), settings.cells());
        self.ues.clear();
        self.snrs.clear();
        self.snrs.resize(count * cells, snr);
        let mut surroundings = settings.network.as_ref().map(|network| (network, network.geometry.surroundings(key)));
        for (index, group) in settings.groups.iter().enumerate() {
            let bandwidth = f64::from(group.pusch.format.shape.len() * (settings.carrier.frame.scs_khz / 15));
            for member in 0..group.count {
                let (ue, mut placed) = (self.ues.len(), Placed { group: index, ..Placed::default() });
                if let Some((network, surroundings)) = &mut surroundings {
                    let (name, fixed) = (index << 32 | member, group.positions.get(member).copied());
                    placed.spot = surroundings.place(name, member % cells, fixed, &mut self.losses_db);
                    let strongest = self.losses_db.iter().copied().enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
                    (placed.cell, placed.loss_db) = strongest.unwrap_or_default();
                    placed.power_dbm = group.power.power_dbm(bandwidth, placed.loss_db);
                    let sent_db = placed.power_dbm - network.noise_dbm_per_hz - to_db(180e3 * bandwidth);
                    for (cell, loss_db) in self.losses_db.iter().enumerate() {
                        // Single precision must still hold the square of a ratio of two of these.
                        self.snrs[cell * count + ue] = from_db((sent_db - loss_db).clamp(-80.0, 80.0)) as f32;
                    }
                }
                self.ues.push(placed);
            }
        }
    }

    /// Each UE's mean SNR at a cell.
    pub fn snrs(&self, cell: usize) -> &[f32] {
        &self.snrs[cell * self.ues.len()..][..self.ues.len()]
    }
}
