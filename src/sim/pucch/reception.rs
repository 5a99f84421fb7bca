//! Every cell's reception of the PUCCHs of one occasion, for up to sixteen trials at once.
//!
//! The channels come from a [`Medium`]: `lanes.rs` where the PUCCH is simulated by itself, or the
//! event loop where it shares the grid with the other channels.

use std::sync::Arc;

use super::collisions::Collisions;
use super::sender::{Occasion, PucchSender};
use crate::channel::clusters::beams::Beams;
use crate::channel::fading::eigenmodes::Vector;
use crate::link::pucch::{BitCounts, Heard, Scratch};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::Purpose;
use crate::numeric::vectorized;
use crate::phy::estimation::BranchPowers;
use crate::radio::hardware::FrequencyCorrection;
use crate::sim::interference::{OtherChannels, PucchLumping, THERMAL_NOISE};
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::stats::tally::{Count, Counters};

/// What lies between the UEs and the cells. Grids are by symbol, subcarrier and antenna.
pub trait Medium {
    /// A UE's mean SNR at a cell, before its MPR.
    fn snr_at(&self, ue: usize, cell: usize) -> f32;

    /// Turns a cell's receiver towards one of its UEs. `None` on a tapped delay line.
    fn steer(&mut self, ue: usize, cell: usize) -> Option<Arc<Beams>>;

    /// Replaces `out` with the channel from a UE to that cell, on all that it sends.
    fn read_channel(&mut self, ue: usize, sender: &PucchSender, cell: usize, out: &mut Vec<Vector>);

    /// Adds the PUSCH and the SRS to the `sum` on a UE's resources, in its own cell.
    fn add_other_channels(
        &mut self,
        _ue: usize,
        _sender: &PucchSender,
        _sum: &mut [Vector],
    ) -> OtherChannels {
        OtherChannels::default()
    }
}

#[derive(Default)]
pub struct Buffers {
    /// The latest UE that was propagated.
    ue_grid: Vec<Vector>,
    /// The sum of all simulated UEs.
    sum_grid: Vec<Vector>,
    noise_grid: Vec<Vector>,
    /// For each wanted UE, its signal, and its channel if the receiver is told that.
    own_grids: Vec<[Vec<Vector>; 2]>,
    scratch: Scratch,
}

/// The UEs on some PRBs, as one cell sees them.
struct Listening<'a> {
    cell: usize,
    served: &'a [usize],
    foreign: &'a [usize],
    /// Those of the served that are received together, on the same PRBs and in the same branches.
    wanted: &'a [usize],
    /// `None` on a tapped delay line.
    beams: Option<Arc<Beams>>,
}

/// Powers at one cell on the wanted PRBs, over the thermal noise.
struct Levels {
    /// The noise and all but the cell's own PUCCHs, which the receiver's threshold follows.
    noise_and_interference: f32,
    /// The noise and the lumped UEs.
    white_noise: f32,
    other_channels: OtherChannels,
}

pub struct Receptions<'a, M> {
    pub occasion: &'a Occasion<'a>,
    pub senders: &'a [PucchSender],
    pub medium: M,
    pub buffers: &'a mut Buffers,
    /// The factors on every UE's power in the deployment.
    pub snrs: &'a [f32],
}

impl<M: Medium> Receptions<'_, M> {
    /// Receives all UEs, and adds to the `counters` of each SNR.
    pub fn run(&mut self, counters: &mut [&mut Counters]) {
        let senders = self.senders;
        let mut by_prbs = Vec::from_iter(0..senders.len());
        by_prbs.sort_by(|&a, &b| senders[a].footprint().cmp(senders[b].footprint()));
        let alike = |&a: &usize, &b: &usize| senders[a].footprint().eq(senders[b].footprint());
        let sets = Vec::from_iter(by_prbs.chunk_by(alike));
        for set in &sets {
            // All UEs have the same slots, so only segments of one repetition can meet.
            let own = &senders[set[0]].segments;
            let meets = |other: &&&[usize]| {
                let theirs = &senders[other[0]].segments;
                own.chunk_by(|a, b| a.slot == b.slot)
                    .zip(theirs.chunk_by(|a, b| a.slot == b.slot))
                    .any(|(own, theirs)| own.iter().any(|a| theirs.iter().any(|b| a.overlaps(b))))
            };
            let audible = Vec::from_iter(
                sets.iter()
                    .filter(meets)
                    .flat_map(|set| set.iter().copied()),
            );
            for cell in 0..self.occasion.config.cells() {
                self.receive_in_cell(cell, set, &audible, counters);
            }
        }
    }

    /// Receives the cell's UEs among `alike`, which are on the same PRBs as some of the `audible`.
    fn receive_in_cell(
        &mut self,
        cell: usize,
        alike: &[usize],
        audible: &[usize],
        counters: &mut [&mut Counters],
    ) {
        let control = self.occasion.control;
        let is_served = |ue: &usize| self.senders[*ue].cell == cell;
        // UEs with powers of their own are there only to disturb the first.
        let is_counted = |ue: &usize| control.interferer_gains.is_empty() || *ue == 0;
        let all_wanted = Vec::from_iter(alike.iter().copied().filter(is_served).filter(is_counted));
        if all_wanted.is_empty() {
            return;
        }
        let (served, foreign): (Vec<usize>, Vec<usize>) =
            audible.iter().partition(|ue| is_served(ue));
        let channel = &control.ues.channel;
        let has_beams = channel
            .spatial
            .as_ref()
            .is_some_and(|spatial| spatial.beams.is_some());
        let together = if channel.has_geometries() && has_beams {
            1
        } else {
            all_wanted.len()
        };
        for wanted in all_wanted.chunks(together) {
            let listening = Listening {
                cell,
                served: &served,
                foreign: &foreign,
                wanted,
                beams: self.medium.steer(wanted[0], cell),
            };
            let levels = self.fill_grids(&listening);
            for index in 0..wanted.len() {
                self.receive(&listening, index, &levels, counters);
            }
        }
    }

    /// A UE's mean SNR at a cell, with its MPR.
    fn snr(&self, ue: usize, cell: usize) -> f32 {
        let gains = &self.occasion.control.interferer_gains;
        let gain = ue.checked_sub(1).and_then(|nth| gains.get(nth));
        self.medium.snr_at(ue, cell) * self.senders[ue].power() * gain.unwrap_or(&1.0)
    }

    /// Receives the wanted UE with this `index` from the grids.
    fn receive(
        &mut self,
        listening: &Listening,
        index: usize,
        levels: &Levels,
        counters: &mut [&mut Counters],
    ) {
        let ue = listening.wanted[index];
        let sender = &self.senders[ue];
        let foreign = listening
            .foreign
            .iter()
            .map(|&other| (&self.senders[other], self.snr(other, listening.cell)));
        let others = listening.served.iter().filter(|&&other| other != ue);
        let collisions = Collisions::of(sender, others.map(|&other| &self.senders[other]), foreign);
        let is_told = self.occasion.config.radio.hardware.frequency_correction
            == FrequencyCorrection::Perfect;
        let radio = sender.radio.as_ref().filter(|_| is_told);
        let [own, channel] = &self.buffers.own_grids[index];
        let heard = Heard {
            symbols: &sender.symbols,
            message: &sender.message,
            sum: &self.buffers.sum_grid,
            own,
            channel,
            noise: &self.buffers.noise_grid,
            own_power: self.snr(ue, listening.cell),
            white_noise: levels.white_noise,
            noise_and_interference: levels.noise_and_interference,
            beam_powers: BranchPowers(listening.beams.as_ref().map_or(&[], |beams| &beams.powers)),
            known_turns: radio.map(|radio| radio.emissions.turns_per_symbol),
            lanes: self.occasion.lanes,
        };
        let by_snr = self
            .occasion
            .link
            .receive(&heard, self.snrs, &mut self.buffers.scratch);
        for (bits, counters) in by_snr.into_iter().zip(counters) {
            count_bits(bits, counters);
            collisions.count(heard.lanes as u64, counters);
            levels
                .other_channels
                .met
                .count(heard.lanes as u64, counters);
        }
    }

    /// Fills the grids of the sum, of the noise and of each wanted UE.
    fn fill_grids(&mut self, listening: &Listening) -> Levels {
        let &Listening {
            cell,
            served,
            foreign,
            wanted,
            ..
        } = listening;
        let first = &self.senders[wanted[0]];
        let antennas = self.occasion.control.ues.channel.antennas;
        for grid in [&mut self.buffers.sum_grid, &mut self.buffers.noise_grid] {
            grid.clear();
            grid.resize(
                first.symbols.len() * SUBCARRIERS_PER_PRB * antennas,
                Vector::ZERO,
            );
        }
        if self.buffers.own_grids.len() < wanted.len() {
            self.buffers
                .own_grids
                .resize(wanted.len(), Default::default());
        }
        for &ue in served {
            self.propagate(ue, listening);
        }

        // Other cells' UEs come from the same few directions as the wanted one's beams.
        let in_beams = listening
            .beams
            .as_ref()
            .map_or(1.0, |beams| beams.lumped.mean_power());
        let mean_power = |ue: usize| {
            let share = first.meetings(&self.senders[ue]).len() as f32 / first.symbols.len() as f32;
            self.snr(ue, cell) * share
        };
        let powers = Vec::from_iter(foreign.iter().map(|&ue| mean_power(ue)));
        let interference: f32 = powers.iter().sum();
        let lumping = PucchLumping::new(self.occasion.config);
        let mut white_noise = THERMAL_NOISE;
        for (&ue, power) in foreign.iter().zip(powers) {
            let shared = self.senders[ue].sequences_shared_with(first);
            if lumping.lumps(self.snr(ue, cell), shared, THERMAL_NOISE + interference) {
                white_noise += in_beams * power;
            } else {
                self.propagate(ue, listening);
            }
        }
        let other_channels =
            self.medium
                .add_other_channels(wanted[0], first, &mut self.buffers.sum_grid);
        let noise_key = self
            .occasion
            .key
            .purpose(Purpose::Noise)
            .with(wanted[0] as u64);
        Gaussians::new(noise_key).fill_lanes(&mut self.buffers.noise_grid);
        Levels {
            noise_and_interference: THERMAL_NOISE
                + in_beams * (interference + other_channels.power),
            white_noise: white_noise + in_beams * other_channels.lumped_power,
            other_channels,
        }
    }

    /// Adds a UE's signal at a cell to the sum, and keeps it if the UE is wanted.
    fn propagate(&mut self, ue: usize, listening: &Listening) {
        let sender = &self.senders[ue];
        let amplitude = self.snr(ue, listening.cell).sqrt();
        let antennas = self.occasion.control.ues.channel.antennas;
        let Buffers {
            ue_grid,
            sum_grid,
            own_grids,
            ..
        } = &mut *self.buffers;
        self.medium
            .read_channel(ue, sender, listening.cell, ue_grid);
        let index = listening.wanted.iter().position(|&own| own == ue);
        if let Some(index) = index.filter(|_| self.occasion.link.needs_channel()) {
            own_grids[index][1].clone_from(ue_grid);
        }
        let size = SUBCARRIERS_PER_PRB * antennas;
        let meetings = self.senders[listening.wanted[0]].meetings(sender);
        vectorized!(for (in_sum, nth) in meetings {
            let values = ue_grid[nth * size..][..size].chunks_exact_mut(antennas);
            let sums = sum_grid[in_sum * size..].chunks_exact_mut(antennas);
            for (subcarrier, (values, sums)) in values.zip(sums).enumerate() {
                let sent = sender.sent(nth, subcarrier, amplitude);
                for (value, sum) in values.iter_mut().zip(sums) {
                    *value = *value * sent;
                    *sum += *value;
                }
            }
        });
        if let Some(index) = index {
            std::mem::swap(ue_grid, &mut own_grids[index][0]);
        }
    }
}

fn count_bits(bits: BitCounts, counters: &mut Counters) {
    counters[Count::Acks] += bits.acks;
    counters[Count::AcksMissed] += bits.acks_missed;
    counters[Count::Nacks] += bits.nacks;
    counters[Count::NacksToAck] += bits.nacks_to_ack;
    counters[Count::SilentBits] += bits.silent_bits;
    counters[Count::FalseAcks] += bits.false_acks;
    counters[Count::Requests] += bits.requests;
    counters[Count::RequestsMissed] += bits.requests_missed;
    counters[Count::Errors] += bits.wrong_payloads;
}
