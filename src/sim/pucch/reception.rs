//! One cell's reception of the PUCCHs on one PRB, for sixteen trials at once.
//!
//! The signals and the noise are correlated apart, and the detector scales the signals' part, so
//! one pass serves all SNRs. Each trial takes one SIMD lane, and a set of lanes is a bit mask.

use std::sync::Arc;

use super::prepared::PreparedPucch;
use super::sender::PucchSender;
use crate::channel::clusters::beams::Beams;
use crate::channel::fading::cluster_modes::Viewpoint;
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::lane_fading::{LaneChannels, PathRows};
use crate::channel::fading::source::LinkId;
use crate::channel::large_scale::place::CellLink;
use crate::channel::recorded::Pick;
use crate::link::pucch::{Decision, Verdict};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::vectorized;
use crate::radio::hardware::FrequencyCorrection;
use crate::radio::lanes::{LaneReader, Reading};
use crate::sim::deployment::Deployment;
use crate::sim::interference::{PucchLumping, THERMAL_NOISE, is_above_noise};
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::stats::tally::{Count, Counters};

/// The counts of one SNR.
pub struct SnrCounters<'a> {
    /// The factor on every UE's power in the deployment.
    pub snr: f32,
    pub counters: &'a mut Counters,
}

/// Grids are by symbol, subcarrier and antenna.
#[derive(Default)]
pub struct Buffers {
    channels: LaneChannels,
    reader: LaneReader,
    path_rows: PathRows,
    /// The latest UE that was propagated.
    ue_grid: Vec<Vector>,
    /// The sum of all simulated UEs.
    sum_grid: Vec<Vector>,
    noise_grid: Vec<Vector>,
    /// For each of the cell's UEs, the correlations of its own signal.
    own_correlations: Vec<Vec<Vector>>,
    sum_correlations: Vec<Vector>,
    noise_correlations: Vec<Vector>,
}

/// The UEs on one PRB, as one cell sees them.
struct Listening<'a> {
    cell: usize,
    served: &'a [usize],
    foreign: &'a [usize],
    /// Those of the served that are received together, in the same branches.
    wanted: &'a [usize],
    /// `None` on a tapped delay line.
    beams: Option<Arc<Beams>>,
}

/// Powers at one cell on one PRB, over the thermal noise.
struct Levels {
    /// The noise and all UEs of other cells, which the detector's threshold follows.
    noise_and_interference: f32,
    /// The noise and the lumped UEs.
    white_noise: f32,
}

/// What one UE's occasion has in common with others.
struct Collisions {
    /// Whether a UE of its own cell has the same resource.
    shares_resource: bool,
    /// Whether a UE of another cell arrives on its PRB above the noise, after despreading a symbol.
    shares_prb_with_other_cell: bool,
    symbols: usize,
    /// The symbols in which such a UE has the same base sequence and cyclic shift.
    symbols_hit: usize,
}

impl Collisions {
    fn count(&self, trials: u64, counters: &mut Counters) {
        let mut add = |count, per_trial: u64| counters[count] += per_trial * trials;
        add(Count::Blocks, 1);
        add(Count::Collided, self.shares_resource.into());
        add(Count::PrbSymbols, self.symbols as u64);
        add(
            Count::NeighbourPrbShared,
            self.shares_prb_with_other_cell.into(),
        );
        add(Count::NeighbourCollided, (self.symbols_hit > 0).into());
        add(
            Count::NeighbourFullyCollided,
            (self.symbols_hit == self.symbols).into(),
        );
        add(Count::NeighbourPrbSymbolsHit, self.symbols_hit as u64);
    }
}

/// Up to sixteen trials that run together.
pub struct TrialSet<'a> {
    pub prepared: &'a PreparedPucch<'a>,
    pub deployment: &'a Deployment,
    pub senders: &'a [PucchSender],
    /// The number of the batch that they are in.
    pub batch: u64,
    pub key: Key,
    /// The lanes that are in use.
    pub lanes: u32,
    pub decision: &'a Decision,
}

impl TrialSet<'_> {
    /// Receives and counts the UEs of `cell` among `on_prb`, which are all on the same PRBs.
    pub fn receive(
        &self,
        cell: usize,
        on_prb: &[usize],
        buffers: &mut Buffers,
        points: &mut [SnrCounters],
    ) {
        let (served, foreign): (Vec<usize>, Vec<usize>) = on_prb
            .iter()
            .partition(|&&ue| self.senders[ue].cell == cell);
        let channel = &self.prepared.control.ues.channel;
        let has_own_beams = channel.has_geometries()
            && channel
                .spatial
                .as_ref()
                .is_some_and(|spatial| spatial.beams.is_some());
        let together = if has_own_beams {
            1
        } else {
            served.len().max(1)
        };
        for wanted in served.chunks(together) {
            let link = LinkId::new(wanted[0] as u64, cell);
            let listening = Listening {
                cell,
                served: &served,
                foreign: &foreign,
                wanted,
                beams: self
                    .prepared
                    .fading
                    .beams_of(link.key(self.key), self.cell_link(link)),
            };
            self.receive_together(&listening, buffers, points);
        }
    }

    fn cell_link(&self, link: LinkId) -> Option<CellLink> {
        let places = self.deployment.places.as_ref();
        places.map(|places| places.link(link.group, link.ue as usize, link.cell))
    }

    /// A UE's mean SNR at a cell, with its MPR.
    fn snr(&self, ue: usize, cell: usize) -> f32 {
        self.deployment.snr_at(ue, cell) * self.senders[ue].power()
    }

    /// Each lane's frequency error per symbol, if the detector is told it.
    fn known_turns(&self, ue: usize) -> Option<Lanes<WIDE>> {
        let is_told = self.prepared.config.radio.hardware.frequency_correction
            == FrequencyCorrection::Perfect;
        let radio = self.senders[ue].radio.as_ref().filter(|_| is_told);
        radio.map(|radio| radio.emissions.turns_per_symbol)
    }

    fn receive_together(
        &self,
        listening: &Listening,
        buffers: &mut Buffers,
        points: &mut [SnrCounters],
    ) {
        let levels = self.fill_grids(listening, buffers);
        let detector = &self.prepared.detector;
        let threshold =
            self.decision.threshold * levels.noise_and_interference / levels.white_noise;
        for (&ue, correlations) in listening.wanted.iter().zip(&mut buffers.own_correlations) {
            let sender = &self.senders[ue];
            detector.correlate(
                &sender.symbols,
                self.known_turns(ue),
                &buffers.sum_grid,
                &mut buffers.sum_correlations,
            );
            detector.correlate(
                &sender.symbols,
                self.known_turns(ue),
                &buffers.noise_grid,
                &mut buffers.noise_correlations,
            );
            // What is left without the UE's own signal is what the detector sees in DTX.
            for (own, &sum) in correlations.iter_mut().zip(&buffers.sum_correlations) {
                *own = sum - *own;
            }
            let collisions = self.collisions(ue, listening.served, listening.foreign);
            for point in points.iter_mut() {
                let amplitude = (point.snr / levels.white_noise).sqrt();
                let decide = |signal: &[Vector]| {
                    detector.decide(
                        self.decision,
                        signal,
                        amplitude,
                        &buffers.noise_correlations,
                        threshold,
                    )
                };
                let when_sent = decide(&buffers.sum_correlations);
                let in_dtx = decide(correlations);
                self.count_bits(sender, &when_sent, &in_dtx, point.counters);
                collisions.count(self.lanes.count_ones().into(), point.counters);
            }
        }
    }

    /// Fills the grids of the sum and of the noise, and the wanted UEs' own correlations.
    fn fill_grids(&self, listening: &Listening, buffers: &mut Buffers) -> Levels {
        let &Listening {
            cell,
            served,
            foreign,
            wanted,
            ..
        } = listening;
        let first = &self.senders[wanted[0]];
        let antennas = self.prepared.control.ues.channel.antennas;
        for grid in [&mut buffers.sum_grid, &mut buffers.noise_grid] {
            grid.clear();
            grid.resize(
                first.symbols.len() * SUBCARRIERS_PER_PRB * antennas,
                Vector::ZERO,
            );
        }
        if buffers.own_correlations.len() < wanted.len() {
            buffers.own_correlations.resize(wanted.len(), Vec::new());
        }
        for &ue in served {
            self.propagate(ue, listening, buffers);
            if let Some(index) = wanted.iter().position(|&own| own == ue) {
                self.prepared.detector.correlate(
                    &self.senders[ue].symbols,
                    self.known_turns(ue),
                    &buffers.ue_grid,
                    &mut buffers.own_correlations[index],
                );
            }
        }

        // Other cells' UEs come from the same few directions as the wanted one's beams.
        let in_beams = listening
            .beams
            .as_ref()
            .map_or(1.0, |beams| beams.lumped.mean_power());
        let lumping = PucchLumping::new(self.prepared.config);
        let interference: f32 = foreign.iter().map(|&ue| self.snr(ue, cell)).sum();
        let mut white_noise = THERMAL_NOISE;
        for &ue in foreign {
            let shared = self.senders[ue].sequences_shared_with(first);
            if lumping.lumps(self.snr(ue, cell), shared, THERMAL_NOISE + interference) {
                white_noise += in_beams * self.snr(ue, cell);
            } else {
                self.propagate(ue, listening, buffers);
            }
        }
        let noise_key = self.key.purpose(Purpose::Noise).with(wanted[0] as u64);
        Gaussians::new(noise_key).fill_lanes(&mut buffers.noise_grid);
        Levels {
            noise_and_interference: THERMAL_NOISE + in_beams * interference,
            white_noise,
        }
    }

    /// Leaves a UE's signal at a cell in the UE's grid, and adds it to the sum.
    fn propagate(&self, ue: usize, listening: &Listening, buffers: &mut Buffers) {
        let prepared = self.prepared;
        let fading = &prepared.fading;
        let radio = &prepared.config.radio;
        let sender = &self.senders[ue];
        let Buffers {
            channels,
            reader,
            path_rows,
            ue_grid,
            sum_grid,
            ..
        } = buffers;
        let link = LinkId::new(ue as u64, listening.cell);
        let viewpoint = Viewpoint {
            link: self.cell_link(link),
            beams: listening.beams.as_ref(),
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
        ue_grid.clear();
        for on_prb in sender.symbols.chunk_by(|a, b| a.prb == b.prb) {
            let subcarriers = &prepared.subcarriers[usize::from(on_prb[0].prb)];
            let rows = fading.rows(channels, subcarriers, path_rows);
            for symbol in on_prb {
                let time_row = prepared.time_row(symbol.time);
                let Some(real) = &sender.radio else {
                    fading.read(channels, 0, time_row, rows, &mut reader.scratch, ue_grid);
                    continue;
                };
                let reading = Reading {
                    segment: symbol.segment,
                    symbol: symbol.time as f64,
                    hz: &subcarriers.hz,
                    width_hz: 0.0,
                };
                reader.read_antennas(radio, fading, channels, time_row, rows);
                reader.append_layer(radio, &real.emissions, reading, ue_grid);
            }
        }

        let amplitude = self.snr(ue, listening.cell).sqrt();
        let antennas = prepared.control.ues.channel.antennas;
        let elements = ue_grid
            .chunks_exact_mut(antennas)
            .zip(sum_grid.chunks_exact_mut(antennas));
        vectorized!(for (element, (values, sums)) in elements.enumerate() {
            let sent = sender.sent(
                element / SUBCARRIERS_PER_PRB,
                element % SUBCARRIERS_PER_PRB,
                amplitude,
            );
            for (value, sum) in values.iter_mut().zip(sums) {
                *value = *value * sent;
                *sum += *value;
            }
        });
    }

    fn collisions(&self, ue: usize, served: &[usize], foreign: &[usize]) -> Collisions {
        let sender = &self.senders[ue];
        let is_audible = |other: usize| {
            is_above_noise(self.snr(other, sender.cell) * SUBCARRIERS_PER_PRB as f32)
        };
        let audible = Vec::from_iter(foreign.iter().copied().filter(|&other| is_audible(other)));
        let is_hit = |&symbol: &usize| {
            let code = &sender.symbols[symbol].code;
            audible
                .iter()
                .any(|&other| self.senders[other].symbols[symbol].code == *code)
        };
        let has_same_resource =
            |&other: &usize| other != ue && self.senders[other].resource == sender.resource;
        Collisions {
            shares_resource: served.iter().any(has_same_resource),
            shares_prb_with_other_cell: !audible.is_empty(),
            symbols: sender.symbols.len(),
            symbols_hit: (0..sender.symbols.len()).filter(is_hit).count(),
        }
    }

    /// Counts the bit errors of a UE that sent, and the false ACKs had it kept silent.
    fn count_bits(
        &self,
        sender: &PucchSender,
        when_sent: &Verdict,
        in_dtx: &Verdict,
        counters: &mut Counters,
    ) {
        let pucch = &self.prepared.control.resources[0];
        let mut add =
            |count, lanes: u32| counters[count] += u64::from((lanes & self.lanes).count_ones());
        let ack_bits = usize::from(pucch.bits);
        for bit in 0..ack_bits.max(1) {
            // A scheduling request by itself is counted as one bit that is always an ACK.
            let ack_lanes = |bits: [u32; 3]| if ack_bits == 0 { u32::MAX } else { bits[bit] };
            let sent_acks = ack_lanes(sender.bits);
            let detected_acks = when_sent.detected & ack_lanes(when_sent.bits);
            add(Count::Acks, sent_acks);
            add(Count::AcksMissed, sent_acks & !detected_acks);
            add(Count::Nacks, !sent_acks);
            add(Count::NacksToAck, !sent_acks & detected_acks);
            add(Count::FalseAcks, in_dtx.detected & ack_lanes(in_dtx.bits));
        }
        if pucch.with_request {
            let sent_requests = sender.bits[ack_bits];
            let detected_requests = when_sent.detected & when_sent.bits[ack_bits];
            add(Count::Requests, sent_requests);
            add(Count::RequestsMissed, sent_requests & !detected_requests);
        }
    }
}
