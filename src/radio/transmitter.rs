//! One layer on two or four antennas, at the same total power as on one.

use crate::channel::antennas::AntennaMixer;
use crate::channel::profile::{Profile, Tap};
use crate::hopping::Segment;
use crate::numeric::Complex32;
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::standard::codebook::{Coherence, Precoder, orthogonal_precoder};
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB};

/// The frequencies at which the first hop is sounded for the codebook.
pub const SOUNDED_POINTS: usize = 8;
/// All the power on the first antenna.
pub const FIRST_ANTENNA: Precoder = [
    Complex32::ONE,
    Complex32::ZERO,
    Complex32::ZERO,
    Complex32::ZERO,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precoding {
    /// One TPMI for each grant, TS 38.214 §6.1.1.1: the best on its first hop when that begins. The
    /// PUCCH has no codebook, and keeps to the first antenna.
    Codebook(Coherence),
    /// Each antenna sends this much later than the one before.
    CyclicDelay { seconds: f64 },
    /// Another of a set of orthogonal precoders for each bundling window.
    Cycling,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Transmitter {
    pub antennas: usize,
    pub precoding: Precoding,
    /// Correlates the antennas of a tapped delay line.
    pub mixer: AntennaMixer,
}

impl Default for Transmitter {
    fn default() -> Self {
        Self {
            antennas: 1,
            precoding: Precoding::Cycling,
            mixer: AntennaMixer::default(),
        }
    }
}

impl Transmitter {
    /// The delay from each antenna to the next.
    pub fn cyclic_delay_seconds(&self) -> f64 {
        match self.precoding {
            Precoding::CyclicDelay { seconds } => seconds,
            _ => 0.0,
        }
    }

    /// The precoder of a signal that keeps one throughout, and has no codebook.
    pub fn fixed_precoder(&self) -> Precoder {
        match self.precoding {
            Precoding::CyclicDelay { .. } => orthogonal_precoder(self.antennas, 0),
            _ => FIRST_ANTENNA,
        }
    }

    /// That of the `nth` of an attempt's bundling `windows`, each given by its first segment.
    ///
    /// The cycle moves on from one hop position to the next, and with each return to a position.
    /// Were it to count windows only, each of two hops would always meet the same precoder.
    pub fn precoder(&self, windows: &[&Segment], nth: usize, attempt: u8) -> Precoder {
        if self.antennas == 1 || self.precoding != Precoding::Cycling {
            return self.fixed_precoder();
        }
        let visits = |prbs: &PrbSet, until: usize| {
            windows[..until]
                .iter()
                .filter(|window| window.prbs == *prbs)
                .count()
        };
        let own = &windows[nth].prbs;
        let first_visit = windows
            .iter()
            .position(|window| window.prbs == *own)
            .unwrap_or(0);
        let earlier_positions = (0..first_visit)
            .filter(|&at| visits(&windows[at].prbs, at) == 0)
            .count();
        let in_earlier_attempts = usize::from(attempt) * visits(own, windows.len());
        orthogonal_precoder(
            self.antennas,
            earlier_positions + in_earlier_attempts + visits(own, nth),
        )
    }

    /// The delay profile that the receiver meets: one copy for each antenna's delay.
    pub fn spread(&self, profile: &Profile) -> Profile {
        let step = self.cyclic_delay_seconds();
        if step == 0.0 {
            return profile.clone();
        }
        let copies = (0..self.antennas).flat_map(|antenna| {
            profile.paths().map(move |path| Tap {
                delay_seconds: path.delay_seconds + antenna as f64 * step,
                ..path
            })
        });
        Profile {
            taps: copies.collect(),
            los_power: 0.0,
        }
        .normalised()
    }
}

/// Where an allocation of this `shape` is sounded, in subcarriers from its first.
pub fn sounded_subcarriers(shape: &PrbSet) -> [f64; SOUNDED_POINTS] {
    let prbs = Vec::from_iter(shape.iter());
    std::array::from_fn(|point| {
        let place = (point as f64 + 0.5) / SOUNDED_POINTS as f64 * prbs.len() as f64;
        (f64::from(prbs[place as usize]) + place.fract()) * SUBCARRIERS_PER_PRB as f64 - 0.5
    })
}

/// The power that a precoder brings to the receiver. `channel` has an equal part for each antenna.
#[inline(always)]
pub fn precoded_power<const L: usize>(
    precoder: &Precoder,
    antennas: usize,
    channel: &[ComplexLanes<L>],
) -> Lanes<L> {
    let size = channel.len() / antennas;
    let mut power = Lanes::ZERO;
    for at in 0..size {
        let mut sum = ComplexLanes::ZERO;
        for (antenna, &weight) in precoder[..antennas].iter().enumerate() {
            sum += channel[antenna * size + at] * weight;
        }
        power += sum.power();
    }
    power
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cycling_gives_each_hop_every_precoder() {
        let transmitter = Transmitter {
            antennas: 2,
            ..Transmitter::default()
        };
        let on = |prb| Segment {
            prbs: PrbSet::run(prb, 4),
            ..Segment::default()
        };
        let [low, high] = [on(0), on(50)];
        let cycle = |windows: &[&Segment], attempt| {
            let is_second =
                |nth| transmitter.precoder(windows, nth, attempt) == orthogonal_precoder(2, 1);
            Vec::from_iter((0..windows.len()).map(|nth| u8::from(is_second(nth))))
        };
        assert_eq!(cycle(&[&low, &low, &low], 0), [0, 1, 0]);
        assert_eq!(cycle(&[&low, &high, &low, &high], 0), [0, 1, 1, 0]);
        assert_eq!(cycle(&[&low, &high], 1), [1, 0]);
    }
}
