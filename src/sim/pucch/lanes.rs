//! The medium of a PUCCH that is simulated by itself: a fresh channel in each lane.

use std::sync::Arc;

use super::prepared::PreparedPucch;
use super::reception::Medium;
use super::sender::PucchSender;
use crate::channel::clusters::beams::Beams;
use crate::channel::fading::cluster_modes::Viewpoint;
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::lane_fading::{LaneChannels, PathRows};
use crate::channel::fading::source::LinkId;
use crate::channel::large_scale::place::CellLink;
use crate::channel::recorded::Pick;
use crate::numeric::stream::Key;
use crate::radio::lanes::{LaneReader, Reading};
use crate::sim::deployment::Deployment;

#[derive(Default)]
pub struct LaneBuffers {
    channels: LaneChannels,
    reader: LaneReader,
    path_rows: PathRows,
    /// Those that the receiver has been turned to last.
    beams: Option<Arc<Beams>>,
}

pub struct FreshChannels<'a> {
    pub prepared: &'a PreparedPucch<'a>,
    pub deployment: &'a Deployment,
    /// The number of the batch that the trials are in.
    pub batch: u64,
    pub key: Key,
    pub buffers: &'a mut LaneBuffers,
}

impl FreshChannels<'_> {
    fn cell_link(&self, link: LinkId) -> Option<CellLink> {
        let places = self.deployment.places.as_ref();
        places.map(|places| places.link(link.group, link.ue as usize, link.cell))
    }
}

impl Medium for FreshChannels<'_> {
    fn snr_at(&self, ue: usize, cell: usize) -> f32 {
        self.deployment.snr_at(ue, cell)
    }

    fn steer(&mut self, ue: usize, cell: usize) -> Option<Arc<Beams>> {
        let link = LinkId::new(ue as u64, cell);
        self.buffers.beams = self
            .prepared
            .fading
            .beams_of(link.key(self.key), self.cell_link(link));
        self.buffers.beams.clone()
    }

    fn read_channel(
        &mut self,
        ue: usize,
        sender: &PucchSender,
        cell: usize,
        out: &mut Vec<Vector>,
    ) {
        let prepared = self.prepared;
        let fading = &prepared.fading;
        let radio = &prepared.config.radio;
        let link = LinkId::new(ue as u64, cell);
        let cell_link = self.cell_link(link);
        let LaneBuffers {
            channels,
            reader,
            path_rows,
            beams,
        } = &mut *self.buffers;
        let viewpoint = Viewpoint {
            link: cell_link,
            beams: beams.as_ref(),
            pick: Pick {
                batch: self.batch,
                key: self.key,
                link,
            },
        };
        fading.draw(
            link.key(self.key),
            radio.transmitter.antennas,
            viewpoint,
            None,
            channels,
        );
        out.clear();
        for on_prb in sender.symbols.chunk_by(|a, b| a.prb == b.prb) {
            let subcarriers = &prepared.subcarriers[usize::from(on_prb[0].prb)];
            let rows = fading.rows(channels, subcarriers, path_rows);
            for symbol in on_prb {
                let time_row = prepared.time_row(symbol.time);
                let Some(real) = &sender.radio else {
                    fading.read(channels, 0, time_row, rows, &mut reader.scratch, out);
                    continue;
                };
                let reading = Reading {
                    segment: symbol.segment,
                    symbol: symbol.time as f64,
                    hz: &subcarriers.hz,
                    width_hz: 0.0,
                };
                reader.read_antennas(radio, fading, channels, time_row, rows);
                reader.append_layer(radio, &real.emissions, reading, out);
            }
        }
    }
}
