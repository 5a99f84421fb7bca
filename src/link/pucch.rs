//! PUCCH formats 0 and 1 on the resource grid (TS 38.211 §6.3.2.3, §6.3.2.4, §6.4.1.3.1), and their
//! detector. Each lane holds one trial.
//!
//! The detector adds coherently over each hop or bundling window, takes the energy, adds that over
//! windows and antennas, and picks the strongest message if it passes a threshold.

use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

use statrs::distribution::{ContinuousCDF, Gamma};

use crate::channel::Channel;
use crate::channel::fading::eigenmodes::Vector;
use crate::channel::fading::response::delay_phasor;
use crate::hopping::pucch::{Pucch, cover_phase};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, bisect, narrow, phasor, vectorized};
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};
use crate::standard::low_papr;

const N: usize = SUBCARRIERS_PER_PRB;
/// False ACK bits per bit and occasion on noise alone, TS 38.104 §8.3.1.
const DTX_TO_ACK: f64 = 0.01;
/// Where the threshold has no closed form, it is found to half a per cent of that rate on this much noise.
const NOISE_TRIALS: usize = 1 << 21;

static TWELFTHS: LazyLock<[Complex32; N]> =
    LazyLock::new(|| std::array::from_fn(|k| narrow(phasor(k as f64 / N as f64))));
static BASES: LazyLock<Vec<Vec<Complex32>>> = LazyLock::new(|| {
    (0..30)
        .map(|u| {
            low_papr::phases(u, 0, N)
                .map(|turns| narrow(phasor(turns)))
                .collect()
        })
        .collect()
});

/// What selects the low-PAPR sequence of a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceCode {
    /// u.
    pub group: u32,
    pub cyclic_shift: u8,
}

/// One PRB on one symbol, without the message.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// From the start of the first slot.
    pub time: u64,
    pub prb: u16,
    pub code: SequenceCode,
    pub values: [Complex32; N],
    pub carries_data: bool,
    /// Symbols of one branch are added coherently.
    branch: usize,
}

pub fn waveform(pucch: &Pucch, first_slot: u64) -> Vec<Symbol> {
    let (mut symbols, mut branches) = (Vec::new(), Vec::new());
    for part in pucch.transmit(first_slot) {
        let (segment, prb) = (&part.segment, part.segment.prbs.first());
        // Format 0 has no DM-RS to bundle.
        let name = (
            if pucch.format == 0 {
                segment.begins()
            } else {
                segment.window.into()
            },
            prb,
        );
        branches.extend(Some(name).filter(|name| !branches.contains(name)));
        let branch = branches
            .iter()
            .position(|known| *known == name)
            .unwrap_or(0);
        for (l, &shift) in segment.symbol_set().iter().zip(&part.cyclic_shifts) {
            let carries_data = !segment.dmrs.contains(l);
            let alike = if carries_data {
                segment.symbol_set().without(segment.dmrs)
            } else {
                segment.dmrs
            };
            let phase = cover_phase(
                alike.len(),
                pucch.occ,
                alike.iter().filter(|&other| other < l).count() as u8,
            );
            let cover = if phase == 0 {
                Complex32::ONE
            } else {
                narrow(phasor(f64::from(phase) / f64::from(alike.len())))
            };
            symbols.push(Symbol {
                time: (segment.slot - first_slot) * u64::from(SYMBOLS_PER_SLOT) + u64::from(l),
                prb,
                code: SequenceCode {
                    group: part.u,
                    cyclic_shift: shift,
                },
                values: std::array::from_fn(|k| {
                    BASES[part.u as usize][k] * TWELFTHS[k * usize::from(shift) % N] * cover
                }),
                carries_data,
                branch,
            });
        }
    }
    symbols
}

/// Bit i of each word belongs to lane i.
#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    pub detected: u32,
    /// The bits of the message, lowest first.
    pub bits: [u32; 3],
}

#[derive(Debug)]
pub struct Detector {
    antennas: usize,
    /// What each message multiplies the data symbols' subcarriers by.
    messages: Vec<[Complex32; N]>,
    has_pilots: bool,
    /// Undoes the mean delay, as timing advance would.
    timing: [Complex32; N],
    /// HARQ bits; a lone request counts as one that is always set.
    bits: u8,
}

impl Detector {
    pub fn new(pucch: &Pucch, channel: &Channel) -> Self {
        let sign = |bit: u8| FRAC_1_SQRT_2 * (1.0 - 2.0 * f32::from(bit & 1));
        let messages = if pucch.format == 0 {
            let ramp = |shift: u8| std::array::from_fn(|k| TWELFTHS[k * usize::from(shift) % N]);
            pucch.message_shifts().into_iter().map(ramp).collect()
        } else {
            (0..1 << pucch.bits)
                .map(|message| {
                    [Complex32::new(sign(message >> pucch.bits.saturating_sub(1)), sign(message));
                        N]
                })
                .collect()
        };
        let (delay, scs_hz) = (
            channel.profile.mean_delay(),
            f64::from(pucch.frame.scs_khz) * 1e3,
        );
        let timing = std::array::from_fn(|k| narrow(delay_phasor(delay, k as f64 * scs_hz)));
        Self {
            antennas: channel.antennas,
            messages,
            has_pilots: pucch.format == 1,
            timing,
            bits: pucch.bits,
        }
    }

    /// Draws a message for each lane. Returns its bits, and its factor on each subcarrier.
    pub fn draw_messages(&self, key: Key) -> ([u32; 3], [Vector; N]) {
        let width = self.messages.len().ilog2() as usize;
        let bits = [0, 1, 2].map(|bit| {
            if bit < width {
                (key.bits() >> (WIDE * bit)) as u32 & 0xffff
            } else {
                0
            }
        });
        let mut factors = [Vector::ZERO; N];
        for lane in 0..WIDE {
            let message = &self.messages[(0..width)
                .map(|bit| (bits[bit] as usize >> lane & 1) << bit)
                .sum::<usize>()];
            factors
                .iter_mut()
                .zip(message)
                .for_each(|(factor, &value)| factor.set_lane(lane, value));
        }
        (bits, factors)
    }

    /// Correlators for each branch and antenna: one for each message of format 0, or DM-RS and data.
    fn outputs(&self) -> usize {
        if self.has_pilots {
            2
        } else {
            self.messages.len()
        }
    }

    /// Replaces `out` with the correlations of a grid, which is by symbol, subcarrier and antenna.
    /// Unit noise on the grid leaves unit noise in each message's sum.
    pub fn correlate(&self, symbols: &[Symbol], grid: &[Vector], out: &mut Vec<Vector>) {
        let (antennas, outputs) = (self.antennas, self.outputs());
        out.clear();
        out.resize(
            symbols
                .iter()
                .map(|symbol| symbol.branch + 1)
                .max()
                .unwrap_or(0)
                * antennas
                * outputs,
            Vector::ZERO,
        );
        vectorized!(
            for (symbol, received) in symbols.iter().zip(grid.chunks_exact(N * antennas)) {
                let scale = 1.0
                    / ((N * symbols
                        .iter()
                        .filter(|other| other.branch == symbol.branch)
                        .count()) as f32)
                        .sqrt();
                for (index, message) in self.messages[..if self.has_pilots { 1 } else { outputs }]
                    .iter()
                    .enumerate()
                {
                    let output = if self.has_pilots {
                        usize::from(symbol.carries_data)
                    } else {
                        index
                    };
                    let mut weights = symbol.values;
                    for k in 0..N {
                        weights[k] = (weights[k]
                            * self.timing[k]
                            * if self.has_pilots {
                                Complex32::ONE
                            } else {
                                message[k]
                            })
                        .conj()
                            * scale;
                    }
                    for antenna in 0..antennas {
                        let mut sum = Vector::ZERO;
                        for (k, &weight) in weights.iter().enumerate() {
                            sum += received[k * antennas + antenna] * weight;
                        }
                        out[(symbol.branch * antennas + antenna) * outputs + output] += sum;
                    }
                }
            }
        );
    }

    /// The strongest message's energy and bits, for the correlations `signal` x `amplitude` + `noise`.
    #[inline(always)]
    fn strongest(
        &self,
        signal: &[Vector],
        amplitude: f32,
        noise: &[Vector],
    ) -> (Lanes<WIDE>, [u32; 3]) {
        let (mut best, mut bits) = (Lanes::splat(-1.0), [0; 3]);
        for (index, message) in self.messages.iter().enumerate() {
            let mut energy = Lanes::ZERO;
            for (signal, noise) in signal
                .chunks_exact(self.outputs())
                .zip(noise.chunks_exact(self.outputs()))
            {
                let at = if self.has_pilots { 0 } else { index };
                let mut sum = signal[at] * amplitude + noise[at];
                if self.has_pilots {
                    sum += (signal[1] * amplitude + noise[1]) * message[0].conj();
                }
                energy += sum.power();
            }
            let better = energy.above(best);
            for (bit, lanes) in bits.iter_mut().enumerate() {
                *lanes = *lanes & !better | if index >> bit & 1 == 1 { better } else { 0 };
            }
            best = best.max(energy);
        }
        (best, bits)
    }

    pub fn decide(
        &self,
        signal: &[Vector],
        amplitude: f32,
        noise: &[Vector],
        threshold: f32,
    ) -> Verdict {
        vectorized!({
            let (energy, bits) = self.strongest(signal, amplitude, noise);
            Verdict {
                detected: energy.above(Lanes::splat(threshold)),
                bits,
            }
        })
    }

    /// The sizes of the branches, as (DM-RS, data) symbols, which is all that the threshold depends on.
    pub fn shape(symbols: &[Symbol]) -> Vec<[usize; 2]> {
        let mut shape = Vec::new();
        for symbol in symbols {
            shape.resize(shape.len().max(symbol.branch + 1), [0; 2]);
            shape[symbol.branch][usize::from(symbol.carries_data)] += 1;
        }
        shape
    }

    /// The threshold in unit noise. Half the bits of a false message are ACKs.
    pub fn threshold(&self, shape: &[[usize; 2]]) -> f32 {
        let (false_alarms, terms) = (
            if self.bits == 0 {
                DTX_TO_ACK
            } else {
                2.0 * DTX_TO_ACK
            },
            shape.len() * self.antennas,
        );
        let orthogonal = !self.has_pilots
            || self.bits == 0
            || (self.bits == 1 && shape.iter().all(|[pilots, data]| pilots == data));
        if orthogonal {
            let (below, energy) = (
                libm::pow(1.0 - false_alarms, 1.0 / self.messages.len() as f64),
                Gamma::new(terms as f64, 1.0),
            );
            return energy.map_or(0.0, |energy| {
                bisect(0.0..2.0 * terms as f64 + 30.0, 40, |level| {
                    energy.cdf(level) >= below
                })
            }) as f32;
        }
        let (mut gaussians, mut noise) = (
            Gaussians::new(Key::new(0).purpose(Purpose::Calibration)),
            vec![Vector::ZERO; 2 * terms],
        );
        let share =
            |count: usize, all: &[usize; 2]| (count as f32 / (all[0] + all[1]) as f32).sqrt();
        let scales = Vec::from_iter(
            shape
                .iter()
                .flat_map(|all| {
                    std::iter::repeat_n(all.map(|count| share(count, all)), self.antennas)
                })
                .flatten(),
        );
        let mut energies = Vec::with_capacity(NOISE_TRIALS);
        vectorized!(while energies.len() < NOISE_TRIALS {
            for (value, &scale) in noise.iter_mut().zip(&scales) {
                *value = gaussians.draw() * scale;
            }
            energies.extend(self.strongest(&noise, 0.0, &noise).0.0);
        });
        *energies
            .select_nth_unstable_by(
                ((1.0 - false_alarms) * NOISE_TRIALS as f64) as usize,
                f32::total_cmp,
            )
            .1
    }
}
