//! What every step of one reception reads.

use super::layout::LaneLayout;
use crate::hopping::Segment;
use crate::link::pusch::fast::demapping::demapper::Demapper;
use crate::link::pusch::fast::sampling::frequency::FrequencyPlan;
use crate::link::pusch::{Link, LumpedInterference, Reception};
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// A segment of an interferer that overlaps a wanted one.
#[derive(Clone, Copy, Debug)]
pub struct Overlap {
    /// Among the reception's others.
    pub other: usize,
    /// Among that transmission's segments.
    pub segment: usize,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub reception: &'a Reception<'a, ()>,
    pub link: &'a Link,
    pub frequency: &'a FrequencyPlan,
    pub layout: &'a LaneLayout,
    pub demapper: &'a Demapper,
    /// The running number of the first symbol of the attempt's first slot.
    pub origin: f64,
    /// The power of the thermal noise, with the wanted UE's mean power as 1.
    pub thermal: f32,
    /// That of the wanted UE which the receiver allows for.
    pub allowed_distortion: f32,
}

impl<'a> Context<'a> {
    pub fn new(
        reception: &'a Reception<'a, ()>,
        layout: &'a LaneLayout,
        demapper: &'a Demapper,
    ) -> Self {
        let transmission = &reception.wanted.transmission;
        Self {
            reception,
            link: transmission.link,
            frequency: &layout.frequency,
            layout,
            demapper,
            origin: (transmission.segments[0].slot * u64::from(SYMBOLS_PER_SLOT)) as f64,
            thermal: 1.0 / reception.wanted.snr,
            allowed_distortion: transmission.link.allowed_distortion(transmission.coding),
        }
    }

    /// One of the wanted UE's segments.
    pub fn segment(&self, index: usize) -> &Segment {
        &self.reception.wanted.transmission.segments[index]
    }

    pub fn interfering_segment(&self, overlap: Overlap) -> &Segment {
        &self.reception.others[overlap.other].transmission.segments[overlap.segment]
    }

    /// The number of allocated PRBs.
    pub fn prbs(&self) -> usize {
        self.layout.prb_modes.len()
    }

    /// The lumped interference on each allocated PRB of a segment; empty if there is none.
    pub fn lumped(&self, segment: usize) -> &[LumpedInterference] {
        self.reception
            .lumped
            .get(segment * self.prbs()..(segment + 1) * self.prbs())
            .unwrap_or_default()
    }
}
