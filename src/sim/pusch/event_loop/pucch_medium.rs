//! What a PUCCH's receiver finds on the shared grid: the drop's own fading, and the PUSCHs and
//! SRSs that overlap it. Every lane holds the same.

use std::sync::Arc;

use super::reception::arrival;
use crate::channel::clusters::beams::Beams;
use crate::channel::fading::eigenmodes::Vector;
use crate::hopping::Segment;
use crate::link::pusch::{Arrival, Engine};
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::Purpose;
use crate::radio::propagation::Propagation;
use crate::sim::deployment::Deployment;
use crate::sim::interference::OtherChannels;
use crate::sim::pucch::reception::Medium;
use crate::sim::pucch::sender::{Occasion, PucchSender};
use crate::sim::pusch::interferers::{SimulatedInterferer, other_channels};
use crate::sim::pusch::occupancy::Occupancy;
use crate::sim::pusch::prepared::{PreparedVariant, first_symbol};
use crate::sim::pusch::ue::Ue;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

pub struct GridMedium<'m, 'a, E: Engine> {
    pub prepared: &'a PreparedVariant<'a>,
    pub deployment: &'m Deployment,
    pub occupancy: &'m Occupancy<E::Signal>,
    /// Those of the PUSCH, after which the PUCCH's come in the deployment.
    pub ues: &'m [Ue],
    pub channels: &'m mut Propagation<'a>,
    /// The number of each UE's PUCCH in the occupancy.
    pub on_air: &'m [usize],
    pub occasion: &'m Occasion<'a>,
    /// The latest channel that was read, by branch. A lane holds a subcarrier here.
    pub response: Vec<Vector>,
}

/// The segment that has a PRB on a running symbol.
fn segment_on(segments: &[Segment], symbol: u64, prb: u16) -> Option<usize> {
    let index = segments.partition_point(|segment| segment.ends() <= symbol);
    let segment = segments.get(index)?;
    (segment.begins() <= symbol && segment.prbs.contains(prb)).then_some(index)
}

/// What a UE sends on one PRB of a running symbol. The fast engine makes no PUSCH, so Gaussian
/// values stand for it.
fn sent<E: Engine>(
    arrival: &Arrival<E::Signal>,
    index: usize,
    symbol: u64,
    prb: u16,
) -> [Complex32; SUBCARRIERS_PER_PRB] {
    let transmission = &arrival.transmission;
    let all = if transmission.waveform.is_empty() {
        E::elements(arrival.signal)
    } else {
        transmission.waveform
    };
    let mut values = [Complex32::ZERO; SUBCARRIERS_PER_PRB];
    if all.is_empty() {
        let key = transmission
            .block
            .purpose(Purpose::Payload)
            .with(symbol)
            .with(prb.into());
        Gaussians::new(key).fill(&mut values, 1.0);
    } else {
        let on_symbol =
            &all[transmission.elements_of(index, (symbol % u64::from(SYMBOLS_PER_SLOT)) as u8)];
        let below = transmission.segments[index]
            .prbs
            .iter()
            .take_while(|&own| own < prb)
            .count();
        values.copy_from_slice(&on_symbol[below * SUBCARRIERS_PER_PRB..][..SUBCARRIERS_PER_PRB]);
    }
    values
}

impl<'m, E: Engine> GridMedium<'m, '_, E> {
    fn arrival(&self, number: usize, cell: usize, snr: f32) -> Arrival<'m, E::Signal> {
        arrival(
            self.prepared,
            self.ues,
            &self.occupancy.transmissions[number],
            cell,
            snr,
        )
    }

    /// The PUCCH's receiver may use fewer beams than the PUSCH's, and then takes the strongest.
    fn antennas(&self) -> usize {
        self.occasion.control.ues.channel.antennas
    }

    fn read(&mut self, arrival: &Arrival<E::Signal>, segment: usize, symbol: u64, prb: u16) {
        let gains = arrival.gains(
            self.channels,
            segment,
            symbol as f64,
            prb,
            arrival.snr.sqrt(),
        );
        self.response.clear();
        if let Some(grid) = &self.prepared.shared_grid {
            grid.prb_response.append(gains, &mut self.response);
        }
        self.response.resize(self.antennas(), Vector::ZERO);
    }
}

impl<E: Engine> Medium for GridMedium<'_, '_, E> {
    fn snr_at(&self, ue: usize, cell: usize) -> f32 {
        self.deployment.snr_at(self.ues.len() + ue, cell)
    }

    fn steer(&mut self, ue: usize, cell: usize) -> Option<Arc<Beams>> {
        let link_id = self.arrival(self.on_air[ue], cell, 1.0).link_id;
        self.channels.source.steer(link_id)
    }

    fn read_channel(
        &mut self,
        ue: usize,
        sender: &PucchSender,
        cell: usize,
        out: &mut Vec<Vector>,
    ) {
        let arrival = self.arrival(self.on_air[ue], cell, 1.0);
        out.clear();
        for symbol in &sender.symbols {
            let time = first_symbol(self.occasion.slot) + symbol.time;
            let segment = segment_on(&sender.segments, time, symbol.prb).unwrap_or(0);
            self.read(&arrival, segment, time, symbol.prb);
            for k in 0..SUBCARRIERS_PER_PRB {
                out.extend(
                    self.response
                        .iter()
                        .map(|branch| Vector::splat(branch.lane(k))),
                );
            }
        }
    }

    fn add_other_channels(
        &mut self,
        ue: usize,
        sender: &PucchSender,
        sum: &mut [Vector],
    ) -> OtherChannels {
        let mut near: Vec<SimulatedInterferer> = Vec::new();
        let segments = 0..sender.segments.len();
        let heard = other_channels(
            self.occupancy,
            self.on_air[ue],
            segments,
            sender.cell,
            |other| {
                if near
                    .iter()
                    .all(|known| known.transmission != other.transmission)
                {
                    near.push(other);
                }
            },
        );
        let antennas = self.antennas();
        for other in near {
            let arrival = self.arrival(other.transmission as usize, sender.cell, other.snr);
            let by_symbol = sum.chunks_exact_mut(SUBCARRIERS_PER_PRB * antennas);
            for (symbol, sums) in sender.symbols.iter().zip(by_symbol) {
                let time = first_symbol(self.occasion.slot) + symbol.time;
                let Some(segment) = segment_on(arrival.transmission.segments, time, symbol.prb)
                else {
                    continue;
                };
                self.read(&arrival, segment, time, symbol.prb);
                let values = sent::<E>(&arrival, segment, time, symbol.prb);
                for (k, sums) in sums.chunks_exact_mut(antennas).enumerate() {
                    for (sum, branch) in sums.iter_mut().zip(&self.response) {
                        *sum += Vector::splat(branch.lane(k) * values[k]);
                    }
                }
            }
        }
        heard
    }
}
