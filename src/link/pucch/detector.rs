//! The detector of PUCCH formats 0 and 1. Each lane holds one trial.
//!
//! The detector is non-coherent between diversity branches. For each message m it forms
//! E_m = sum over branches and antennas of |x_m^H y|^2, where x_m is that message's waveform on one
//! hop or bundling window, and it picks the largest if that passes a threshold.
//!
//! A detector that estimates the frequency error keeps a window's slots apart, and adds them up for
//! each of some errors. It takes the best message of all, against a threshold that allows for that.

use std::f32::consts::FRAC_1_SQRT_2;

use statrs::distribution::{ContinuousCDF, Gamma};

use super::message::SequenceMessage;
use super::waveform::{N, Symbol, shift_ramp};
use crate::channel::Channel;
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::response::delay_phasor;
use crate::hopping::pucch::Pucch;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, bisect, narrow, phasor, vectorized};
use crate::radio::Radio;

/// Two HARQ-ACK bits and a scheduling request.
const MAX_MESSAGE_BITS: usize = 3;
const ALL_LANES: u32 = (1 << WIDE) - 1;
/// False ACK bits per bit and occasion on noise alone, TS 38.104 §8.3.1.
pub const DTX_TO_ACK: f64 = 0.01;
/// A threshold without a closed form is found from this many trials of noise, which hold its false
/// alarm rate to about half a per cent of itself.
const NOISE_TRIALS: usize = 1 << 21;
/// A search costs more for each trial; these hold the rate to 1.4 % of itself.
const SEARCH_NOISE_TRIALS: usize = 1 << 18;
/// From one frequency error that is tried to the next, a window's phase turns by at most this.
const SEARCH_STEP_TURNS: f64 = 1.0 / 3.0;

/// A word for each bit of a message, lowest first. Bit i of each word belongs to lane i.
pub type MessageBits = [u32; MAX_MESSAGE_BITS];

/// What the detector decided in each lane.
#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    /// Bit i is set if lane i passed the threshold.
    pub detected: u32,
    pub bits: MessageBits,
}

/// Symbols that are correlated together: a diversity branch, or in a search one segment of it.
#[derive(Clone, Copy, Debug, Default, Hash)]
struct Piece {
    branch: usize,
    /// That of its first symbol, from the branch's first.
    time: u64,
    dmrs: usize,
    data: usize,
}

/// How the detector decides on one waveform.
#[derive(Clone, Debug)]
pub struct Decision {
    /// The energy in unit noise that meets [`DTX_TO_ACK`].
    pub threshold: f32,
    pieces: Vec<Piece>,
    /// By frequency error that is tried, then piece. Empty if each branch is one piece.
    rotations: Vec<Complex32>,
}

impl Decision {
    fn branches(&self) -> usize {
        self.pieces
            .iter()
            .map(|piece| piece.branch + 1)
            .max()
            .unwrap_or(0)
    }
}

/// The message with the most energy in each lane.
struct BestMessage {
    energy: Lanes<WIDE>,
    bits: MessageBits,
}

impl BestMessage {
    const NONE: Self = Self {
        energy: Lanes([-1.0; WIDE]),
        bits: [0; MAX_MESSAGE_BITS],
    };

    #[inline(always)]
    fn keep_better(&mut self, energy: Lanes<WIDE>, bits: MessageBits) {
        let better = energy.above(self.energy);
        for (own, other) in self.bits.iter_mut().zip(bits) {
            *own = *own & !better | other & better;
        }
        self.energy = self.energy.max(energy);
    }
}

/// What the HARQ bits, read as a number, multiply the data by. TS 38.211 §6.3.2.4.1 and TS 36.211
/// table 5.4.1-1.
fn constellation(pucch: &Pucch) -> Vec<Complex32> {
    let [one, j] = [Complex32::ONE, Complex32::I];
    match (pucch.format, pucch.lte, pucch.bits) {
        (0, ..) => vec![one],
        (_, Some(_), 2) => vec![one, -j, j, -one],
        (_, Some(_), bits) => [one, -one][..1 << bits].to_vec(),
        (_, None, bits) => {
            // BPSK puts its one bit on both axes, and QPSK one on each.
            let axis = |bit: u8| FRAC_1_SQRT_2 * (1.0 - 2.0 * f32::from(bit & 1));
            let top_bit = bits.saturating_sub(1);
            let point = |message: u8| Complex32::new(axis(message >> top_bit), axis(message));
            (0..1 << bits).map(point).collect()
        }
    }
}

#[derive(Debug)]
pub struct Detector {
    antennas: usize,
    /// A message is one of these ramps on all symbols, and one of these `points` on the data. Its
    /// number has the ramp in its higher bits.
    ramps: Vec<[Complex32; N]>,
    points: Vec<Complex32>,
    /// Format 1 has a DM-RS, and format 0 has none.
    has_dmrs: bool,
    /// The phase ramp of the mean delay, which timing advance would take out.
    timing: [Complex32; N],
    /// With none, the PUCCH is a scheduling request, which counts as one bit that is always set.
    harq_bits: u16,
    /// The largest frequency error that it tries, in turns per symbol.
    searched_turns: f64,
}

impl Detector {
    pub fn new(pucch: &Pucch, channel: &Channel, radio: &Radio) -> Self {
        let delay = radio.transmitter.spread(&channel.profile).mean_delay();
        let scs_hz = pucch.frame.scs_hz();
        Self {
            antennas: channel.antennas,
            ramps: pucch.message_shifts().into_iter().map(shift_ramp).collect(),
            points: constellation(pucch),
            has_dmrs: pucch.format == 1,
            timing: std::array::from_fn(|k| narrow(delay_phasor(delay, k as f64 * scs_hz))),
            harq_bits: pucch.bits,
            searched_turns: radio.hardware.searched_turns_per_symbol(&pucch.frame),
        }
    }

    fn messages(&self) -> usize {
        self.ramps.len() * self.points.len()
    }

    /// Draws a message for each lane.
    pub fn draw_message(&self, key: Key) -> SequenceMessage {
        let width = self.messages().ilog2() as usize;
        let mut message = SequenceMessage {
            bits: MessageBits::default(),
            on_data: [Vector::ZERO; N],
            on_dmrs: [Vector::ZERO; N],
        };
        for (bit, lanes) in message.bits.iter_mut().enumerate().take(width) {
            *lanes = (key.bits() >> (WIDE * bit)) as u32 & ALL_LANES;
        }
        for lane in 0..WIDE {
            let index: usize = (0..width)
                .map(|bit| (message.bits[bit] as usize >> lane & 1) << bit)
                .sum();
            let point = self.points[index % self.points.len()];
            for (k, &value) in self.ramps[index / self.points.len()].iter().enumerate() {
                message.on_data[k].set_lane(lane, value * point);
                message.on_dmrs[k].set_lane(lane, value);
            }
        }
        message
    }

    /// Format 1 has a correlator for the DM-RS and then one for the data, from which the sum of
    /// every point follows.
    fn correlators_per_ramp(&self) -> usize {
        1 + usize::from(self.has_dmrs)
    }

    /// Those of each branch and antenna.
    fn correlators(&self) -> usize {
        self.ramps.len() * self.correlators_per_ramp()
    }

    fn piece_of(&self, symbol: &Symbol) -> usize {
        if self.searched_turns > 0.0 {
            symbol.segment
        } else {
            symbol.branch
        }
    }

    /// Replaces `out` with the correlations of a grid, which is by symbol, subcarrier and antenna.
    /// Unit noise on the grid leaves unit noise in each message's sum. `known_turns` is each lane's
    /// frequency error per symbol, if the detector is told it.
    pub fn correlate(
        &self,
        symbols: &[Symbol],
        known_turns: Option<Lanes<WIDE>>,
        grid: &[Vector],
        out: &mut Vec<Vector>,
    ) {
        let antennas = self.antennas;
        let correlators = self.correlators();
        let pieces = symbols.iter().map(|symbol| self.piece_of(symbol) + 1).max();
        out.clear();
        out.resize(pieces.unwrap_or(0) * antennas * correlators, Vector::ZERO);
        let mut branch_sizes = vec![0; symbols.len()];
        symbols
            .iter()
            .for_each(|symbol| branch_sizes[symbol.branch] += 1);
        vectorized!({
            for (symbol, received) in symbols.iter().zip(grid.chunks_exact(N * antennas)) {
                let scale = 1.0 / ((N * branch_sizes[symbol.branch]) as f32).sqrt();
                for (index, pattern) in self.ramps.iter().enumerate() {
                    let correlator = index * self.correlators_per_ramp()
                        + usize::from(self.has_dmrs && symbol.carries_data);
                    let mut weights = symbol.values;
                    for k in 0..N {
                        weights[k] = (weights[k] * self.timing[k] * pattern[k]).conj() * scale;
                    }
                    for antenna in 0..antennas {
                        let mut sum = Vector::ZERO;
                        for (k, &weight) in weights.iter().enumerate() {
                            sum += received[k * antennas + antenna] * weight;
                        }
                        if let Some(turns) = known_turns {
                            sum = sum * turns.wrapped_product(-(symbol.time as f64)).phasor();
                        }
                        out[(self.piece_of(symbol) * antennas + antenna) * correlators
                            + correlator] += sum;
                    }
                }
            }
        });
    }

    /// For the correlations `signal` x `amplitude` + `noise`.
    #[inline(always)]
    fn best_message(&self, signal: &[Vector], amplitude: f32, noise: &[Vector]) -> BestMessage {
        let correlators = self.correlators();
        let mut best = BestMessage::NONE;
        for index in 0..self.messages() {
            let first = index / self.points.len() * self.correlators_per_ramp();
            let point = self.points[index % self.points.len()];
            let mut energy = Lanes::ZERO;
            let noises = noise.chunks_exact(correlators);
            for (signal, noise) in signal.chunks_exact(correlators).zip(noises) {
                let mut sum = signal[first] * amplitude + noise[first];
                if self.has_dmrs {
                    sum += (signal[first + 1] * amplitude + noise[first + 1]) * point.conj();
                }
                energy += sum.power();
            }
            best.keep_better(
                energy,
                std::array::from_fn(|bit| (index as u32 >> bit & 1) * ALL_LANES),
            );
        }
        best
    }

    /// The same over all frequency errors that the `decision` tries.
    #[inline(always)]
    fn best_of_search(
        &self,
        decision: &Decision,
        signal: &[Vector],
        amplitude: f32,
        noise: &[Vector],
    ) -> BestMessage {
        if decision.rotations.is_empty() {
            return self.best_message(signal, amplitude, noise);
        }
        let size = self.antennas * self.correlators();
        let mut sums = vec![Vector::ZERO; decision.branches() * size];
        let mut best = BestMessage::NONE;
        for rotations in decision.rotations.chunks_exact(decision.pieces.len()) {
            sums.fill(Vector::ZERO);
            for (number, (piece, &rotation)) in decision.pieces.iter().zip(rotations).enumerate() {
                for (at, sum) in sums[piece.branch * size..][..size].iter_mut().enumerate() {
                    *sum += (signal[number * size + at] * amplitude + noise[number * size + at])
                        * rotation;
                }
            }
            let own = self.best_message(&sums, 0.0, &sums);
            best.keep_better(own.energy, own.bits);
        }
        best
    }

    /// Detects a message in the correlations `signal` x `amplitude` + `noise`.
    pub fn decide(
        &self,
        decision: &Decision,
        signal: &[Vector],
        amplitude: f32,
        noise: &[Vector],
        threshold: f32,
    ) -> Verdict {
        vectorized!({
            let best = self.best_of_search(decision, signal, amplitude, noise);
            Verdict {
                detected: best.energy.above(Lanes::splat(threshold)),
                bits: best.bits,
            }
        })
    }

    fn pieces(&self, symbols: &[Symbol]) -> Vec<Piece> {
        let mut pieces = Vec::new();
        for symbol in symbols {
            if self.piece_of(symbol) == pieces.len() {
                let first = symbols.iter().find(|first| first.branch == symbol.branch);
                pieces.push(Piece {
                    branch: symbol.branch,
                    time: symbol.time - first.map_or(0, |first| first.time),
                    ..Piece::default()
                });
            }
            let piece = &mut pieces[self.piece_of(symbol)];
            if symbol.carries_data {
                piece.data += 1;
            } else {
                piece.dmrs += 1;
            }
        }
        pieces
    }

    /// Equal for waveforms and detectors that have the same [`Decision`].
    pub fn key_of(&self, symbols: &[Symbol]) -> Key {
        let own = (
            self.antennas,
            self.ramps.len(),
            self.points.len(),
            self.has_dmrs,
            self.harq_bits,
            self.searched_turns.to_bits(),
        );
        Key::of((self.pieces(symbols), own))
    }

    pub fn decision(&self, symbols: &[Symbol]) -> Decision {
        let pieces = self.pieces(symbols);
        let longest = pieces.iter().map(|piece| piece.time).max().unwrap_or(0);
        let tries =
            (2.0 * self.searched_turns * longest as f64 / SEARCH_STEP_TURNS).ceil() as usize;
        let mut rotations = Vec::new();
        for nth in 0..tries {
            let turns = self.searched_turns * ((2 * nth + 1) as f64 / tries as f64 - 1.0);
            rotations.extend(
                pieces
                    .iter()
                    .map(|piece| narrow(phasor(-turns * piece.time as f64))),
            );
        }
        let mut decision = Decision {
            threshold: 0.0,
            pieces,
            rotations,
        };
        decision.threshold = self.threshold(&decision);
        decision
    }

    fn threshold(&self, decision: &Decision) -> f32 {
        let shape = &decision.pieces;
        // Only half the bits of a false HARQ message are ACKs.
        let false_alarm_rate = if self.harq_bits == 0 {
            DTX_TO_ACK
        } else {
            2.0 * DTX_TO_ACK
        };
        let messages_are_orthogonal = !self.has_dmrs
            || self.harq_bits == 0
            || (self.harq_bits == 1 && shape.iter().all(|size| size.dmrs == size.data));
        if messages_are_orthogonal && decision.rotations.is_empty() {
            self.closed_form_threshold(shape.len(), false_alarm_rate)
        } else {
            self.simulated_threshold(decision, false_alarm_rate)
        }
    }

    /// On noise alone, orthogonal messages have independent gamma-distributed energies.
    fn closed_form_threshold(&self, branches: usize, false_alarm_rate: f64) -> f32 {
        let terms = (branches * self.antennas) as f64;
        let each_below = libm::pow(1.0 - false_alarm_rate, 1.0 / self.messages() as f64);
        let Ok(energy) = Gamma::new(terms, 1.0) else {
            return 0.0;
        };
        let far_in_the_tail = 2.0 * terms + 30.0;
        bisect(0.0..far_in_the_tail, 40, |level| {
            energy.cdf(level) >= each_below
        }) as f32
    }

    /// The quantile of the best message's energy over many trials of format 1 on noise.
    fn simulated_threshold(&self, decision: &Decision, false_alarm_rate: f64) -> f32 {
        // The RMS noise of each correlator.
        let mut scales = Vec::new();
        let trials = if decision.rotations.is_empty() {
            NOISE_TRIALS
        } else {
            SEARCH_NOISE_TRIALS
        };
        for size in &decision.pieces {
            let in_branch = decision
                .pieces
                .iter()
                .filter(|other| other.branch == size.branch);
            let all: usize = in_branch.map(|other| other.dmrs + other.data).sum();
            let scale = |symbols: usize| (symbols as f32 / all as f32).sqrt();
            scales.extend(
                [scale(size.dmrs), scale(size.data)].repeat(self.antennas * self.ramps.len()),
            );
        }
        let mut gaussians = Gaussians::new(Key::new(0).purpose(Purpose::Calibration));
        let mut noise = vec![Vector::ZERO; scales.len()];
        let mut energies = Vec::with_capacity(trials);
        vectorized!(while energies.len() < trials {
            for (value, &scale) in noise.iter_mut().zip(&scales) {
                *value = gaussians.draw() * scale;
            }
            energies.extend(self.best_of_search(decision, &noise, 0.0, &noise).energy.0);
        });
        let rank = ((1.0 - false_alarm_rate) * trials as f64) as usize;
        let (_, quantile, _) = energies.select_nth_unstable_by(rank, f32::total_cmp);
        *quantile
    }
}
