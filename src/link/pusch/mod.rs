//! Did this transmission arrive? Two engines answer behind one interface.

pub mod bit_true;
pub mod fast;

use std::sync::OnceLock;

use crate::channel::Channel;
use crate::channel::fading::source::{LinkId, TapSource};
use crate::channel::spatial::SpatialCovariance;
use crate::hopping::Segment;
use crate::numeric::stream::Key;
use crate::phy::code::{Code, RateMatchParams};
use crate::phy::combining::Combining;
use crate::phy::dmrs::{Dmrs, DmrsKind, UeIdentity};
use crate::phy::dmrs_sequence::DmrsSymbol;
use crate::phy::estimation::Estimation;
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB, SymbolSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receiver {
    pub combining: Combining,
    pub estimation: Estimation,
}

/// The modulation and code of a transport block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Coding {
    pub code: Code,
    pub qm: u8,
    /// Tells codings apart in caches.
    key: Key,
}

impl Coding {
    pub fn new(code: Code, qm: u8) -> Self {
        Self {
            key: Key::of((&code, qm)),
            code,
            qm,
        }
    }
}

/// What stays the same from one PUSCH of a UE to the next.
#[derive(Clone, Debug)]
pub struct PuschConfig {
    pub frame: Frame,
    /// The PRBs of one hop, moved down to PRB 0.
    pub shape: PrbSet,
    pub dmrs: Dmrs,
    /// MsgA scrambles with its preamble index.
    pub msga: bool,
}

impl PuschConfig {
    pub fn subcarriers(&self) -> usize {
        usize::from(self.shape.len()) * SUBCARRIERS_PER_PRB
    }

    pub fn scs_hz(&self) -> f64 {
        f64::from(self.frame.scs_khz) * 1e3
    }

    pub fn is_precoded(&self) -> bool {
        self.dmrs.kind != DmrsKind::Gold
    }

    pub fn data_symbols(&self, segment: &Segment) -> SymbolSet {
        segment.symbol_set().without(if self.dmrs.shares_symbol {
            SymbolSet::NONE
        } else {
            segment.dmrs
        })
    }

    /// The subcarriers of a data symbol that carry data, counted over the allocated ones.
    pub fn data_subcarriers(
        &self,
        segment: &Segment,
        symbol: u8,
    ) -> std::iter::StepBy<std::ops::Range<usize>> {
        let shared = usize::from(segment.dmrs.contains(symbol));
        (shared..self.subcarriers()).step_by(1 + shared)
    }

    /// Each occasion of a transmission: its segments, and what it has room for.
    pub fn occasions<'a>(
        &'a self,
        segments: &'a [Segment],
        qm: u8,
    ) -> impl Iterator<Item = (&'a [Segment], RateMatchParams)> {
        segments
            .chunk_by(|a, b| a.occasion == b.occasion)
            .map(move |parts| {
                let mut room = RateMatchParams {
                    elements: 0,
                    qm,
                    rv: parts[0].rv,
                    continues: parts[0].slot_in_block,
                    data_symbols: 0,
                };
                for part in parts {
                    for symbol in self.data_symbols(part).iter() {
                        room.elements += self.data_subcarriers(part, symbol).len();
                        room.data_symbols += 1;
                    }
                }
                (parts, room)
            })
    }
}

/// A format, a channel and a receiver, with what each engine has worked out for them.
#[derive(Debug)]
pub struct Link {
    pub config: PuschConfig,
    pub channel: Channel,
    pub receiver: Receiver,
    /// If other UEs may cover a part of the allocation: the symbols at which any of them begins or ends.
    pub overlap_edges: Option<SymbolSet>,
    /// How lumped interference is spread over the antennas.
    pub lumped_covariance: SpatialCovariance,
    fast: OnceLock<fast::Plans>,
    bit_true: OnceLock<bit_true::Plans>,
}

impl Link {
    pub fn new(
        config: PuschConfig,
        channel: Channel,
        receiver: Receiver,
        overlap_edges: Option<SymbolSet>,
    ) -> Self {
        let lumped_covariance = SpatialCovariance::of(&channel);
        Self {
            config,
            channel,
            receiver,
            overlap_edges,
            lumped_covariance,
            fast: OnceLock::new(),
            bit_true: OnceLock::new(),
        }
    }

    /// Tells links apart in the caches of an engine, which never outlives them.
    fn key(&self) -> Key {
        Key::new(std::ptr::from_ref(self) as u64)
    }
}

/// One attempt of one transport block.
#[derive(Clone, Copy, Debug)]
pub struct Transmission<'a> {
    pub link: &'a Link,
    pub coding: &'a Coding,
    pub segments: &'a [Segment],
    pub sender: UeIdentity,
    /// Keys the block's payload and noise.
    pub block: Key,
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
        }
    }
}

/// A burst as it reaches one base station.
#[derive(Debug)]
pub struct Arrival<'a, S> {
    pub transmission: Transmission<'a>,
    pub signal: &'a S,
    pub link_id: LinkId,
    /// The mean energy of a data element over the thermal noise, per antenna.
    pub snr: f32,
}

/// Interference that counts as Gaussian noise on one PRB of one segment, over the thermal noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LumpedInterference {
    pub data: f32,
    /// On the elements that carry the wanted UE's DM-RS.
    pub dmrs: f32,
}

impl LumpedInterference {
    /// Its power on each subcarrier of the PRB. On a DM-RS symbol, `dmrs_comb` has the wanted comb's
    /// offsets: what that comb gets more than the mean, the other comb gets less.
    pub fn by_subcarrier(self, dmrs_comb: Option<&[usize]>) -> [f32; SUBCARRIERS_PER_PRB] {
        let other_comb = (2.0 * self.data - self.dmrs).max(0.0);
        let pair = [0, 1].map(|k| match dmrs_comb {
            None => self.data,
            Some(offsets) if offsets.contains(&k) => self.dmrs,
            Some(_) => other_comb,
        });
        std::array::from_fn(|k| pair[k % 2])
    }
}

/// What came of one attempt.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub decoded: bool,
    /// The mean of ln(1 + SINR) over the data elements, as the receiver measures it after combining.
    pub mean_capacity: f32,
}

/// Everything that a base station hears while it receives one burst.
#[derive(Debug)]
pub struct Reception<'a, S> {
    pub wanted: Arrival<'a, S>,
    /// Bursts that share resource elements with it.
    pub others: &'a [Arrival<'a, S>],
    /// The weak bursts together, for each allocated PRB of each segment. Empty if there are none.
    pub lumped: &'a [LumpedInterference],
    /// Attempt 0 starts a new block.
    pub attempt: u8,
    /// Whether no further attempt will follow.
    pub is_last_attempt: bool,
}

/// A way to decide whether transport blocks arrive.
pub trait Engine: Default {
    /// What a burst leaves on the air for receivers to hear.
    type Signal: Default;
    /// What a receiver keeps of a block between attempts.
    type SoftBuffer: Default;

    fn send(&mut self, transmission: &Transmission, signal: &mut Self::Signal);

    /// Adds the attempt to `soft`, and tries to decode the block.
    fn receive(
        &mut self,
        reception: &Reception<Self::Signal>,
        channels: &mut dyn TapSource,
        soft: &mut Self::SoftBuffer,
    ) -> Outcome;
}
