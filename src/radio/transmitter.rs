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

    /// That at a place in the cycle, or else the fixed one.
    pub fn precoder(&self, place: usize) -> Precoder {
        if self.cycles() {
            orthogonal_precoder(self.antennas, place)
        } else {
            self.fixed_precoder()
        }
    }

    pub fn cycles(&self) -> bool {
        self.antennas > 1 && self.precoding == Precoding::Cycling
    }

    /// The place in the cycle of each of an attempt's segments; all 0 without cycling.
    ///
    /// Each window takes the next place, and each round begins one place later than the last. Two
    /// hops would otherwise each meet only half of the precoders.
    pub fn places_in_cycle(&self, segments: &[Segment], attempt: u8) -> Vec<usize> {
        if !self.cycles() {
            return vec![0; segments.len()];
        }
        let first = usize::from(attempt) * phase_windows(segments).count();
        let mut places = Vec::new();
        for (number, window) in (first..).zip(phase_windows(segments)) {
            let place = (number + number / self.antennas) % self.antennas;
            places.resize(places.len() + window.len(), place);
        }
        places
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

/// The segments over which the UE keeps its phase and its precoder, TS 38.214 §6.1.7.
pub fn phase_windows(segments: &[Segment]) -> impl Iterator<Item = &[Segment]> {
    segments.chunk_by(|a, b| a.window == b.window && a.prbs == b.prbs)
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
        let cycle = |first_prbs: &[u16], attempt| {
            let segment = |(window, &prb)| Segment {
                window,
                prbs: PrbSet::run(prb, 4),
                ..Segment::default()
            };
            transmitter
                .places_in_cycle(&Vec::from_iter((0..).zip(first_prbs).map(segment)), attempt)
        };
        assert_eq!(cycle(&[0, 0, 0, 0], 0), [0, 1, 1, 0]);
        assert_eq!(cycle(&[0, 50, 0, 50], 0), [0, 1, 1, 0]);
        assert_eq!(cycle(&[0, 50], 1), [1, 0]);
    }
}
