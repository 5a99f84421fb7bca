//! Where the PUSCH engines and the SRS get their channels from.
//!
//! A new kind of channel is one more [`TapSource`].

use std::sync::Arc;

use super::importance::{BiasedBlock, Mixture};
use super::response::TapGains;
use crate::channel::clusters::SpatialLink;
use crate::channel::clusters::beams::Beams;
use crate::channel::large_scale::place::DropPlaces;
use crate::numeric::stream::{Key, Purpose};

/// Where each part of a [`LinkId`] lies in its key. The UE's number takes the low bits.
const GROUP_SHIFT: u32 = 32;
const PORT_SHIFT: u32 = 40;
const CELL_SHIFT: u32 = 48;

/// The radio link from one antenna port of a UE to the antennas of one cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkId {
    /// The UE's group, which sets the link's Doppler shift.
    pub group: usize,
    /// The UE's number within its group.
    pub ue: u32,
    /// The UE's antenna, or the SRS port.
    pub tx_port: u8,
    pub cell: usize,
}

impl LinkId {
    /// Port 0 of the UE whose `ue_name` is `group << 32 | number in the group`.
    pub fn new(ue_name: u64, cell: usize) -> Self {
        Self {
            group: (ue_name >> GROUP_SHIFT) as usize,
            ue: ue_name as u32,
            tx_port: 0,
            cell,
        }
    }

    pub fn on_port(self, tx_port: u8) -> Self {
        Self { tx_port, ..self }
    }

    /// The key of this link's fading in a drop. It does not depend on what other links there are.
    #[inline]
    pub fn key(self, drop: Key) -> Key {
        let packed = u64::from(self.ue)
            | (self.group as u64) << GROUP_SHIFT
            | u64::from(self.tx_port) << PORT_SHIFT
            | (self.cell as u64) << CELL_SHIFT;
        drop.purpose(Purpose::Fading).with(packed)
    }
}

/// A time in OFDM symbols, or a weighted sum of the channel at several times.
#[derive(Clone, Copy, Debug)]
pub struct Time<'a> {
    pub origin: f64,
    /// (symbols after the origin, weight).
    pub parts: &'a [(f64, f32)],
}

impl Time<'_> {
    pub fn at(symbol: f64) -> Self {
        Self {
            origin: symbol,
            parts: &[(0.0, 1.0)],
        }
    }
}

/// What selects one realisation of all links' fading.
#[derive(Clone, Copy, Debug, Default)]
pub struct Realization {
    /// The drop's or trial's key, from which [`LinkId::key`] derives each link's.
    pub key: Key,
    /// The key of any random numbers that all links share.
    pub shared_key: Key,
    /// The slot from which the fading counts its time. Variants meet the same fades from there on,
    /// wherever they begin and however long they last.
    pub first_slot: u64,
    /// The number of its batch, which chooses among the snapshots of a recorded channel.
    pub batch: u64,
}

/// The fading of every link of a drop.
///
/// The gains must depend only on the realisation, the beams and the arguments, not on what was
/// read before: variants read different links in different orders, and are compared on the same fades.
pub trait TapSource: Send {
    /// Replaces all links' fading with another realisation. It is called before any is read.
    fn begin(&mut self, realization: Realization);

    /// Gives a spatial channel the geometry of a network's drop.
    fn place(&mut self, _places: &Arc<DropPlaces>) {}

    /// Turns the receiver towards a link, and returns the branches in which it reads all links from
    /// now on. `None` for the antennas of a tapped delay line.
    fn steer(&mut self, _link: LinkId) -> Option<Arc<Beams>> {
        None
    }

    /// A link's rays; `None` on a tapped delay line.
    fn geometry(&self, _link: LinkId) -> Option<SpatialLink> {
        None
    }

    /// The gain of each of the link's paths in each branch, times `amplitude`. The
    /// phases are those at the first subcarrier of `prb`.
    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains;

    /// `None` if this source cannot bias its draws towards deep fades.
    fn importance_sampling(&mut self) -> Option<&mut dyn ImportanceSampling> {
        None
    }
}

/// The capability of a [`TapSource`] whose links are linear in independent Gaussians.
pub trait ImportanceSampling {
    /// Draws a link that has not been read yet, with all its antennas, from a `component` of the
    /// `mixture`, or without bias for `None`. Returns the likelihood ratio by which the trial must be weighted.
    fn draw_biased(
        &mut self,
        link: LinkId,
        block: &BiasedBlock,
        mixture: &Mixture,
        component: Option<usize>,
    ) -> f32;
}
