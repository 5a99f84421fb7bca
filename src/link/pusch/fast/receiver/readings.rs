//! The channels that one reception has read at its frequency samples. The test for an ample margin
//! and the receiver after it often ask for the same, and so do the repetitions on one hop.

use super::context::{Context, Overlap};
use super::layout::Vector;
use crate::channel::fading::response::TapGains;
use crate::radio::propagation::Propagation;

/// Only the latest readings are searched, as an attempt may have thousands of segments.
const SEARCHED_READINGS: usize = 24;

/// One UE's channel on one of the wanted segments, at one instant.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    /// `None` for the wanted UE.
    pub overlap: Option<Overlap>,
    pub segment: usize,
    /// In symbols from the start of the attempt's first slot.
    pub time: f64,
}

impl Probe {
    /// The gains of its paths, with the wanted UE's mean power as 1.
    #[inline(always)]
    pub fn gains<'c>(self, context: &Context, channels: &'c mut Propagation) -> &'c TapGains {
        let arrival = context.arrival(self.overlap);
        let (their_segment, amplitude) = match self.overlap {
            None => (self.segment, 1.0),
            Some(overlap) => (overlap.segment, (arrival.snr * context.thermal).sqrt()),
        };
        let first_prb = context.segment(self.segment).prbs.first();
        arrival.gains(
            channels,
            their_segment,
            context.origin + self.time,
            first_prb,
            amplitude,
        )
    }

    /// Equal for probes to which an ideal radio gives the same channel.
    #[inline(always)]
    fn identity(self, context: &Context) -> [u64; 2] {
        let ue = self.overlap.map_or(0, |overlap| overlap.other as u64 + 1);
        let first_prb = context.segment(self.segment).prbs.first();
        [ue << u16::BITS | u64::from(first_prb), self.time.to_bits()]
    }
}

/// Names one of the [`Readings`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading(usize);

#[derive(Debug, Default)]
pub struct Readings {
    known: Vec<([u64; 2], Reading)>,
    /// By reading, column and antenna.
    values: Vec<Vector>,
}

impl Readings {
    pub fn clear(&mut self) {
        self.known.clear();
        self.values.clear();
    }

    /// Forgets all if they are many, which bounds the memory.
    pub fn clear_if_many(&mut self) {
        if self.known.len() > SEARCHED_READINGS {
            self.clear();
        }
    }

    pub fn read(&mut self, context: &Context, probe: Probe, channels: &mut Propagation) -> Reading {
        let identity = probe.identity(context);
        let searched = &self.known[self.known.len().saturating_sub(SEARCHED_READINGS)..];
        if channels.is_ideal
            && let Some(&(_, reading)) = searched.iter().find(|(known, _)| *known == identity)
        {
            return reading;
        }
        let reading = Reading(self.values.len());
        let gains = probe.gains(context, channels);
        context
            .layout
            .sample_response
            .append(gains, &mut self.values);
        self.known.push((identity, reading));
        reading
    }

    /// The channel in one column, by antenna.
    #[inline(always)]
    pub fn column(&self, reading: Reading, column: usize, antennas: usize) -> &[Vector] {
        &self.values[reading.0 + column * antennas..][..antennas]
    }
}
