//! One cell's reception of the PUCCHs on one PRB, for sixteen trials at once.
//!
//! The signals and the noise are correlated apart, and the detector scales the signals' part, so
//! one pass serves all SNRs. Each trial takes one SIMD lane, and a set of lanes is a bit mask.

use super::prepared::PreparedPucch;
use crate::channel::fading::eigenmodes::{ModeWeights, Vector};
use crate::channel::fading::source::LinkId;
use crate::link::pucch::{Symbol, Verdict};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::vectorized;
use crate::sim::deployment::Deployment;
use crate::sim::interference::{PucchLumping, SharedSequences, THERMAL_NOISE, is_above_noise};
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::stats::tally::{Count, Counters};

/// One UE in one set of trials.
pub struct PucchSender {
    pub cell: usize,
    /// Its number among the cell's resources.
    pub resource: usize,
    pub hopping_id: u32,
    pub symbols: Vec<Symbol>,
    /// For each HARQ-ACK bit and then the scheduling request, the lanes in which it is 1.
    pub bits: [u32; 3],
    /// What each lane's message multiplies the subcarriers of a data symbol by.
    pub modulation: [Vector; SUBCARRIERS_PER_PRB],
}

impl PucchSender {
    fn sequences_shared_with(&self, wanted: &Self) -> SharedSequences {
        let mut pairs = self.symbols.iter().zip(&wanted.symbols);
        if self.hopping_id == wanted.hopping_id {
            SharedSequences::OnAllSymbols(wanted.symbols.len())
        } else if pairs.any(|(a, b)| a.code.group == b.code.group) {
            SharedSequences::OnSomeSymbol
        } else {
            SharedSequences::Never
        }
    }
}

/// The counts of one SNR.
pub struct SnrCounters<'a> {
    /// The factor on every UE's power in the deployment.
    pub snr: f32,
    pub counters: &'a mut Counters,
}

/// Grids are by symbol, subcarrier and antenna.
#[derive(Default)]
pub struct Buffers {
    mode_weights: ModeWeights,
    columns: Vec<Vector>,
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
    pub key: Key,
    /// The lanes that are in use.
    pub lanes: u32,
    /// See [`super::prepared::Occasion::threshold`].
    pub threshold: f32,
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
        if served.is_empty() {
            return;
        }
        let levels = self.fill_grids(cell, &served, &foreign, buffers);
        let detector = &self.prepared.detector;
        let threshold = self.threshold * levels.noise_and_interference / levels.white_noise;
        for (&ue, correlations) in served.iter().zip(&mut buffers.own_correlations) {
            let sender = &self.senders[ue];
            detector.correlate(
                &sender.symbols,
                &buffers.sum_grid,
                &mut buffers.sum_correlations,
            );
            detector.correlate(
                &sender.symbols,
                &buffers.noise_grid,
                &mut buffers.noise_correlations,
            );
            // What is left without the UE's own signal is what the detector sees in DTX.
            for (own, &sum) in correlations.iter_mut().zip(&buffers.sum_correlations) {
                *own = sum - *own;
            }
            let collisions = self.collisions(ue, &served, &foreign);
            for point in points.iter_mut() {
                let amplitude = (point.snr / levels.white_noise).sqrt();
                let decide = |signal: &[Vector]| {
                    detector.decide(signal, amplitude, &buffers.noise_correlations, threshold)
                };
                let when_sent = decide(&buffers.sum_correlations);
                let in_dtx = decide(correlations);
                self.count_bits(sender, &when_sent, &in_dtx, point.counters);
                collisions.count(self.lanes.count_ones().into(), point.counters);
            }
        }
    }

    /// Fills the grids of the sum and of the noise, and the served UEs' own correlations.
    fn fill_grids(
        &self,
        cell: usize,
        served: &[usize],
        foreign: &[usize],
        buffers: &mut Buffers,
    ) -> Levels {
        let first = &self.senders[served[0]];
        let antennas = self.prepared.control.ues.channel.antennas;
        for grid in [&mut buffers.sum_grid, &mut buffers.noise_grid] {
            grid.clear();
            grid.resize(
                first.symbols.len() * SUBCARRIERS_PER_PRB * antennas,
                Vector::ZERO,
            );
        }
        if buffers.own_correlations.len() < served.len() {
            buffers.own_correlations.resize(served.len(), Vec::new());
        }
        for (index, &ue) in served.iter().enumerate() {
            self.propagate(ue, cell, buffers);
            self.prepared.detector.correlate(
                &self.senders[ue].symbols,
                &buffers.ue_grid,
                &mut buffers.own_correlations[index],
            );
        }

        let snr = |ue: usize| self.deployment.snr_at(ue, cell);
        let lumping = PucchLumping::new(self.prepared.config);
        let noise_and_interference = THERMAL_NOISE + foreign.iter().map(|&ue| snr(ue)).sum::<f32>();
        let mut white_noise = THERMAL_NOISE;
        for &ue in foreign {
            let shared = self.senders[ue].sequences_shared_with(first);
            if lumping.lumps(snr(ue), shared, noise_and_interference) {
                white_noise += snr(ue);
            } else {
                self.propagate(ue, cell, buffers);
            }
        }
        let noise_key = self.key.purpose(Purpose::Noise).with(served[0] as u64);
        Gaussians::new(noise_key).fill_lanes(&mut buffers.noise_grid);
        Levels {
            noise_and_interference,
            white_noise,
        }
    }

    /// Leaves a UE's signal at a cell in the UE's grid, and adds it to the sum.
    fn propagate(&self, ue: usize, cell: usize, buffers: &mut Buffers) {
        let prepared = self.prepared;
        let sender = &self.senders[ue];
        let amplitude = self.deployment.snr_at(ue, cell).sqrt();
        let antennas = prepared.control.ues.channel.antennas;
        let Buffers {
            mode_weights,
            columns,
            ue_grid,
            sum_grid,
            ..
        } = buffers;
        prepared.modes.draw(
            LinkId::new(ue as u64, cell).key(self.key),
            mode_weights,
            None,
        );
        ue_grid.clear();
        vectorized!(for symbol in &sender.symbols {
            let first = ue_grid.len();
            let time_row = prepared.time_row(symbol.time);
            let frequency_rows = &prepared.frequency_rows[usize::from(symbol.prb)];
            prepared
                .modes
                .read(mode_weights, time_row, frequency_rows, columns, ue_grid);
            let own = ue_grid[first..].chunks_exact_mut(antennas);
            let all = sum_grid[first..].chunks_exact_mut(antennas);
            for (subcarrier, (values, sums)) in own.zip(all).enumerate() {
                let unmodulated = symbol.values[subcarrier] * amplitude;
                let sent = if symbol.carries_data {
                    sender.modulation[subcarrier] * unmodulated
                } else {
                    Vector::splat(unmodulated)
                };
                for (value, sum) in values.iter_mut().zip(sums) {
                    *value = *value * sent;
                    *sum += *value;
                }
            }
        });
    }

    fn collisions(&self, ue: usize, served: &[usize], foreign: &[usize]) -> Collisions {
        let sender = &self.senders[ue];
        let is_audible = |other: usize| {
            is_above_noise(self.deployment.snr_at(other, sender.cell) * SUBCARRIERS_PER_PRB as f32)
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
