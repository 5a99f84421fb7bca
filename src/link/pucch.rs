//! PUCCH formats 0 and 1 on the resource grid (TS 38.211 §6.3.2.3, §6.3.2.4, §6.4.1.3.1), and their
//! detector. Each lane holds one trial.
//!
//! The detector is non-coherent between diversity branches. For each message m it forms
//! E_m = sum over branches and antennas of |x_m^H y|^2, where x_m is that message's waveform on one
//! hop or bundling window, and it picks the largest if that passes a threshold.

use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use statrs::distribution::{ContinuousCDF, Gamma};

use crate::channel::Channel;
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::response::delay_phasor;
use crate::hopping::Segment;
use crate::hopping::pucch::{Pucch, cover_phase};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, bisect, narrow, phasor, vectorized};
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};
use crate::standard::low_papr;

/// The length of the sequences.
const N: usize = SUBCARRIERS_PER_PRB;
const SEQUENCE_GROUPS: u32 = 30;
/// Two HARQ-ACK bits and a scheduling request.
const MAX_MESSAGE_BITS: usize = 3;
const ALL_LANES: u32 = (1 << WIDE) - 1;
/// False ACK bits per bit and occasion on noise alone, TS 38.104 §8.3.1.
const DTX_TO_ACK: f64 = 0.01;
/// A threshold without a closed form is found from this many trials of noise, which hold its false
/// alarm rate to about half a per cent of itself.
const NOISE_TRIALS: usize = 1 << 21;

/// exp(j 2 pi k / N).
static ROOTS_OF_UNITY: LazyLock<[Complex32; N]> =
    LazyLock::new(|| std::array::from_fn(|k| narrow(phasor(k as f64 / N as f64))));
/// By sequence group.
static BASE_SEQUENCES: LazyLock<Vec<Vec<Complex32>>> = LazyLock::new(|| {
    let sequence = |u| low_papr::phases(u, 0, N).map(|cycles| narrow(phasor(cycles)));
    (0..SEQUENCE_GROUPS)
        .map(|u| sequence(u).collect())
        .collect()
});

/// The phase ramp across the subcarriers that a cyclic shift is.
fn shift_ramp(cyclic_shift: u8) -> [Complex32; N] {
    std::array::from_fn(|k| ROOTS_OF_UNITY[k * usize::from(cyclic_shift) % N])
}

/// What selects the low-PAPR sequence of a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceCode {
    /// u.
    pub group: u32,
    pub cyclic_shift: u8,
}

/// One PRB on one OFDM symbol, before the message modulates it.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// In symbols from the start of the first slot.
    pub time: u64,
    pub prb: u16,
    pub code: SequenceCode,
    pub values: [Complex32; N],
    /// False for the DM-RS.
    pub carries_data: bool,
    /// The symbols of one diversity branch are added coherently.
    branch: usize,
}

/// The symbols of a PUCCH that begins in `first_slot`, with its repetitions.
pub fn waveform(pucch: &Pucch, first_slot: u64) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    let mut branches = Vec::new();
    for part in pucch.transmit(first_slot) {
        let segment = &part.segment;
        let prb = segment.prbs.first();
        // Format 0 has no DM-RS to bundle, so each of its segments stands alone.
        let window = if pucch.format == 0 {
            segment.begins()
        } else {
            segment.window.into()
        };
        let known = branches.iter().position(|&branch| branch == (window, prb));
        let branch = known.unwrap_or_else(|| {
            branches.push((window, prb));
            branches.len() - 1
        });
        let slot_start = (segment.slot - first_slot) * u64::from(SYMBOLS_PER_SLOT);
        let base = &BASE_SEQUENCES[part.u as usize];
        for (l, &cyclic_shift) in segment.symbol_set().iter().zip(&part.cyclic_shifts) {
            let ramp = shift_ramp(cyclic_shift);
            let cover = orthogonal_cover(pucch, segment, l);
            symbols.push(Symbol {
                time: slot_start + u64::from(l),
                prb,
                code: SequenceCode {
                    group: part.u,
                    cyclic_shift,
                },
                values: std::array::from_fn(|k| base[k] * ramp[k] * cover),
                carries_data: !segment.dmrs.contains(l),
                branch,
            });
        }
    }
    symbols
}

/// The orthogonal cover code (OCC) on symbol `l`. A hop's data and its DM-RS are spread apart.
fn orthogonal_cover(pucch: &Pucch, segment: &Segment, l: u8) -> Complex32 {
    let spread_over = if segment.dmrs.contains(l) {
        segment.dmrs
    } else {
        segment.symbol_set().without(segment.dmrs)
    };
    let earlier = spread_over.iter().filter(|&other| other < l).count() as u8;
    let phase = cover_phase(spread_over.len(), pucch.occ, earlier);
    if phase == 0 {
        Complex32::ONE
    } else {
        narrow(phasor(f64::from(phase) / f64::from(spread_over.len())))
    }
}

/// A word for each bit of a message, lowest first. Bit i of each word belongs to lane i.
type MessageBits = [u32; MAX_MESSAGE_BITS];

/// What the detector decided in each lane.
#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    /// Bit i is set if lane i passed the threshold.
    pub detected: u32,
    pub bits: MessageBits,
}

/// The numbers of symbols in one diversity branch.
#[derive(Clone, Copy, Debug, Default, Hash)]
pub struct BranchSize {
    dmrs: usize,
    data: usize,
}

/// The message with the most energy in each lane.
struct BestMessage {
    energy: Lanes<WIDE>,
    bits: MessageBits,
}

#[derive(Debug)]
pub struct Detector {
    antennas: usize,
    /// What each message multiplies the data symbols' subcarriers by.
    messages: Vec<[Complex32; N]>,
    /// Format 1 has a DM-RS, and format 0 has none.
    has_dmrs: bool,
    /// The phase ramp of the mean delay, which timing advance would take out.
    timing: [Complex32; N],
    /// With none, the PUCCH is a scheduling request, which counts as one bit that is always set.
    harq_bits: u8,
}

impl Detector {
    pub fn new(pucch: &Pucch, channel: &Channel) -> Self {
        let messages = if pucch.format == 0 {
            pucch.message_shifts().into_iter().map(shift_ramp).collect()
        } else {
            // BPSK puts its one bit on both axes, and QPSK one on each.
            let axis = |bit: u8| FRAC_1_SQRT_2 * (1.0 - 2.0 * f32::from(bit & 1));
            let top_bit = pucch.bits.saturating_sub(1);
            let modulated = |message: u8| Complex32::new(axis(message >> top_bit), axis(message));
            (0..1 << pucch.bits)
                .map(|message| [modulated(message); N])
                .collect()
        };
        let delay = channel.profile.mean_delay();
        let scs_hz = f64::from(pucch.frame.scs_khz) * 1e3;
        Self {
            antennas: channel.antennas,
            messages,
            has_dmrs: pucch.format == 1,
            timing: std::array::from_fn(|k| narrow(delay_phasor(delay, k as f64 * scs_hz))),
            harq_bits: pucch.bits,
        }
    }

    /// Draws a message for each lane. Returns its bits, and its factor on each subcarrier.
    pub fn draw_messages(&self, key: Key) -> (MessageBits, [Vector; N]) {
        let width = self.messages.len().ilog2() as usize;
        let mut bits = MessageBits::default();
        for (bit, lanes) in bits.iter_mut().enumerate().take(width) {
            *lanes = (key.bits() >> (WIDE * bit)) as u32 & ALL_LANES;
        }
        let mut factors = [Vector::ZERO; N];
        for lane in 0..WIDE {
            let index: usize = (0..width)
                .map(|bit| (bits[bit] as usize >> lane & 1) << bit)
                .sum();
            for (factor, &value) in factors.iter_mut().zip(&self.messages[index]) {
                factor.set_lane(lane, value);
            }
        }
        (bits, factors)
    }

    /// The correlators of each branch and antenna. Format 0 has one for each message. Format 1 has
    /// one for the DM-RS and then one for the data, from which every message's sum follows.
    fn correlators(&self) -> usize {
        if self.has_dmrs {
            2
        } else {
            self.messages.len()
        }
    }

    /// Replaces `out` with the correlations of a grid, which is by symbol, subcarrier and antenna.
    /// Unit noise on the grid leaves unit noise in each message's sum.
    pub fn correlate(&self, symbols: &[Symbol], grid: &[Vector], out: &mut Vec<Vector>) {
        let antennas = self.antennas;
        let correlators = self.correlators();
        let branches = symbols.iter().map(|symbol| symbol.branch + 1).max();
        out.clear();
        out.resize(branches.unwrap_or(0) * antennas * correlators, Vector::ZERO);
        // Format 1 correlates with the unmodulated sequence only.
        let patterns = if self.has_dmrs {
            &[[Complex32::ONE; N]][..]
        } else {
            &self.messages[..]
        };
        vectorized!({
            for (symbol, received) in symbols.iter().zip(grid.chunks_exact(N * antennas)) {
                let in_branch = symbols.iter().filter(|other| other.branch == symbol.branch);
                let scale = 1.0 / ((N * in_branch.count()) as f32).sqrt();
                for (index, pattern) in patterns.iter().enumerate() {
                    let correlator = if self.has_dmrs {
                        usize::from(symbol.carries_data)
                    } else {
                        index
                    };
                    let mut weights = symbol.values;
                    for k in 0..N {
                        weights[k] = (weights[k] * self.timing[k] * pattern[k]).conj() * scale;
                    }
                    for antenna in 0..antennas {
                        let mut sum = Vector::ZERO;
                        for (k, &weight) in weights.iter().enumerate() {
                            sum += received[k * antennas + antenna] * weight;
                        }
                        out[(symbol.branch * antennas + antenna) * correlators + correlator] += sum;
                    }
                }
            }
        });
    }

    /// For the correlations `signal` x `amplitude` + `noise`.
    #[inline(always)]
    fn best_message(&self, signal: &[Vector], amplitude: f32, noise: &[Vector]) -> BestMessage {
        let correlators = self.correlators();
        let mut best = BestMessage {
            energy: Lanes::splat(-1.0),
            bits: MessageBits::default(),
        };
        for (index, message) in self.messages.iter().enumerate() {
            let mut energy = Lanes::ZERO;
            let noises = noise.chunks_exact(correlators);
            for (signal, noise) in signal.chunks_exact(correlators).zip(noises) {
                let first = if self.has_dmrs { 0 } else { index };
                let mut sum = signal[first] * amplitude + noise[first];
                if self.has_dmrs {
                    sum += (signal[1] * amplitude + noise[1]) * message[0].conj();
                }
                energy += sum.power();
            }
            let better = energy.above(best.energy);
            for (bit, lanes) in best.bits.iter_mut().enumerate() {
                let ones = if index >> bit & 1 == 1 { better } else { 0 };
                *lanes = *lanes & !better | ones;
            }
            best.energy = best.energy.max(energy);
        }
        best
    }

    /// Detects a message in the correlations `signal` x `amplitude` + `noise`.
    pub fn decide(
        &self,
        signal: &[Vector],
        amplitude: f32,
        noise: &[Vector],
        threshold: f32,
    ) -> Verdict {
        vectorized!({
            let best = self.best_message(signal, amplitude, noise);
            Verdict {
                detected: best.energy.above(Lanes::splat(threshold)),
                bits: best.bits,
            }
        })
    }

    /// The sizes of the branches, which is all of a waveform that the threshold depends on.
    pub fn shape(symbols: &[Symbol]) -> Vec<BranchSize> {
        let mut shape = Vec::new();
        for symbol in symbols {
            shape.resize(shape.len().max(symbol.branch + 1), BranchSize::default());
            if symbol.carries_data {
                shape[symbol.branch].data += 1;
            } else {
                shape[symbol.branch].dmrs += 1;
            }
        }
        shape
    }

    /// The energy threshold in unit noise that meets [`DTX_TO_ACK`].
    pub fn threshold(&self, shape: &[BranchSize]) -> f32 {
        // Only half the bits of a false HARQ message are ACKs.
        let false_alarm_rate = if self.harq_bits == 0 {
            DTX_TO_ACK
        } else {
            2.0 * DTX_TO_ACK
        };
        let messages_are_orthogonal = !self.has_dmrs
            || self.harq_bits == 0
            || (self.harq_bits == 1 && shape.iter().all(|size| size.dmrs == size.data));
        if messages_are_orthogonal {
            self.closed_form_threshold(shape.len(), false_alarm_rate)
        } else {
            self.simulated_threshold(shape, false_alarm_rate)
        }
    }

    /// On noise alone, orthogonal messages have independent gamma-distributed energies.
    fn closed_form_threshold(&self, branches: usize, false_alarm_rate: f64) -> f32 {
        let terms = (branches * self.antennas) as f64;
        let each_below = libm::pow(1.0 - false_alarm_rate, 1.0 / self.messages.len() as f64);
        let Ok(energy) = Gamma::new(terms, 1.0) else {
            return 0.0;
        };
        let far_in_the_tail = 2.0 * terms + 30.0;
        bisect(0.0..far_in_the_tail, 40, |level| {
            energy.cdf(level) >= each_below
        }) as f32
    }

    /// The quantile of the best message's energy over [`NOISE_TRIALS`] trials of format 1.
    fn simulated_threshold(&self, shape: &[BranchSize], false_alarm_rate: f64) -> f32 {
        // The RMS noise of each correlator.
        let mut scales = Vec::new();
        for size in shape {
            let scale = |symbols: usize| (symbols as f32 / (size.dmrs + size.data) as f32).sqrt();
            scales.extend([scale(size.dmrs), scale(size.data)].repeat(self.antennas));
        }
        let mut gaussians = Gaussians::new(Key::new(0).purpose(Purpose::Calibration));
        let mut noise = vec![Vector::ZERO; scales.len()];
        let mut energies = Vec::with_capacity(NOISE_TRIALS);
        vectorized!(while energies.len() < NOISE_TRIALS {
            for (value, &scale) in noise.iter_mut().zip(&scales) {
                *value = gaussians.draw() * scale;
            }
            energies.extend(self.best_message(&noise, 0.0, &noise).energy.0);
        });
        let rank = ((1.0 - false_alarm_rate) * NOISE_TRIALS as f64) as usize;
        let (_, quantile, _) = energies.select_nth_unstable_by(rank, f32::total_cmp);
        *quantile
    }
}
