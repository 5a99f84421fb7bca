//! What an engine is given to judge one attempt, and what it answers.

use std::ops::Range;

use super::{Coding, Link};
use crate::channel::fading::response::TapGains;
use crate::channel::fading::source::{LinkId, Time};
use crate::channel::spatial::SpatialCovariance;
use crate::hopping::Segment;
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::code::RateMatchParams;
use crate::phy::dmrs::{SubcarrierSet, UeIdentity};
use crate::phy::dmrs_sequence::DmrsSymbol;
use crate::phy::estimation::BranchPowers;
use crate::radio::emission::Emission;
use crate::radio::hardware::FrequencyCorrection;
use crate::radio::propagation::Propagation;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// One attempt of one transport block.
#[derive(Clone, Copy, Debug)]
pub struct Transmission<'a> {
    pub link: &'a Link,
    pub coding: &'a Coding,
    pub segments: &'a [Segment],
    pub sender: UeIdentity,
    pub emission: &'a Emission,
    /// Keys the transport block's payload and noise. It is the same in all its attempts.
    pub block: Key,
    /// A PUCCH or an SRS can stand here as an interferer. These are then its resource elements, in
    /// the order of [`Self::elements_of`]. Empty for a PUSCH.
    pub waveform: &'a [Complex32],
}

impl Transmission<'_> {
    /// The DM-RS on one symbol of one of its segments.
    pub fn dmrs<'a>(&self, segment: &'a Segment, symbol: u8) -> DmrsSymbol<'a> {
        let config = &self.link.config;
        DmrsSymbol {
            layout: config.dmrs,
            sender: self.sender,
            prbs: &segment.prbs,
            slot_in_frame: config.frame.slot_in_frame(segment.slot),
            symbol,
            is_second: config.dmrs.is_double && symbol > 0 && segment.dmrs.contains(symbol - 1),
        }
    }

    /// Its frequency error in turns per symbol if the receiver is told it, and else 0.
    pub(super) fn known_frequency_error(&self) -> f32 {
        if self.link.radio.hardware.frequency_correction == FrequencyCorrection::Perfect {
            self.emission.turns_per_symbol
        } else {
            0.0
        }
    }

    pub(super) fn dmrs_comb(&self) -> usize {
        self.link.config.dmrs.comb(self.sender.port)
    }

    pub(super) fn occasions(&self) -> impl Iterator<Item = (&[Segment], RateMatchParams)> {
        self.link.config.occasions(self.segments, self.coding.qm)
    }

    /// Where one symbol of one segment lies among all its resource elements, which are by
    /// segment, symbol and allocated subcarrier.
    pub fn elements_of(&self, segment: usize, symbol: u8) -> Range<usize> {
        let width = self.link.config.subcarriers();
        let in_earlier_segments: usize = self.segments[..segment]
            .iter()
            .map(|earlier| usize::from(earlier.symbols))
            .sum();
        let in_segment = usize::from(symbol - self.segments[segment].start_symbol);
        let first = (in_earlier_segments + in_segment) * width;
        first..first + width
    }
}

/// A transmission as it reaches one base station.
#[derive(Debug)]
pub struct Arrival<'a, S> {
    pub transmission: Transmission<'a>,
    pub signal: &'a S,
    /// Names the fading channel from the UE to that base station.
    pub link_id: LinkId,
    /// The mean energy of a data element over the thermal noise, per port; linear. MPR is in it.
    pub snr: f32,
}

impl<S> Arrival<'_, S> {
    /// Its channel on one of its segments, at a running symbol number and from `prb` on.
    #[inline(always)]
    pub fn gains<'c>(
        &self,
        channels: &'c mut Propagation,
        segment: usize,
        symbol: f64,
        prb: u16,
        amplitude: f32,
    ) -> &'c TapGains {
        let launch = self.transmission.emission.launch(segment, symbol);
        channels.gains(self.link_id, launch, Time::at(symbol), prb, amplitude)
    }
}

/// The interferers on one PRB of one segment that are weak enough to count as Gaussian noise.
/// The powers are linear, over the thermal noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LumpedInterference {
    /// On the elements that carry the wanted UE's data.
    pub data: f32,
    /// On the elements that carry the wanted UE's DM-RS.
    pub dmrs: f32,
}

impl LumpedInterference {
    /// What the wanted UE's comb gets more than the mean, the rest of the `combs` get less.
    #[inline(always)]
    pub fn on_other_combs(self, combs: f32) -> f32 {
        (combs * self.data - self.dmrs).max(0.0) / (combs - 1.0).max(1.0)
    }

    /// Its power on each subcarrier of the PRB. On a DM-RS symbol, `comb` is the wanted UE's.
    #[inline(always)]
    pub fn by_subcarrier(self, comb: Option<SubcarrierSet>) -> [f32; SUBCARRIERS_PER_PRB] {
        let Some(comb) = comb else {
            return [self.data; SUBCARRIERS_PER_PRB];
        };
        let combs = SUBCARRIERS_PER_PRB as f32 / comb.count() as f32;
        let on_others = self.on_other_combs(combs);
        std::array::from_fn(|k| {
            if comb.contains(k) {
                self.dmrs
            } else {
                on_others
            }
        })
    }
}

/// What came of one attempt.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// Whether the transport block decodes from this attempt and the earlier ones together.
    pub decoded: bool,
    /// The mean of ln(1 + SINR) over this attempt's data elements, as the receiver measures it
    /// after combining the antennas. It is there at least if [`Reception::needs_sinr`].
    pub mean_capacity: Option<f32>,
}

/// Everything that reaches a base station while it receives one transmission.
#[derive(Debug)]
pub struct Reception<'a, S> {
    pub wanted: Arrival<'a, S>,
    /// The interferers that are simulated one by one, each through its own channel.
    pub others: &'a [Arrival<'a, S>],
    /// The weak interferers together, by segment and allocated PRB. Empty if there are none.
    pub lumped: &'a [LumpedInterference],
    /// How they are spread over the receiver's branches.
    pub lumped_covariance: &'a SpatialCovariance,
    pub beam_powers: BranchPowers<'a>,
    /// Attempt 0 starts a new transport block, and so clears the soft buffer.
    pub attempt: u8,
    /// Whether no further attempt will follow.
    pub is_last_attempt: bool,
    /// If not, only whether the block decodes is asked for.
    pub needs_sinr: bool,
}

impl<S> Reception<'_, S> {
    /// Keys this attempt's noise.
    pub(super) fn noise_key(&self) -> Key {
        let of_block = self.wanted.transmission.block.purpose(Purpose::Noise);
        of_block.with(self.attempt.into())
    }

    pub(super) fn noise(&self) -> Gaussians {
        Gaussians::new(self.noise_key())
    }
}
