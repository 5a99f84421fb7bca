//! What every step of one reception reads.

use super::layout::{L, LaneLayout, SampleColumn};
use crate::hopping::Segment;
use crate::link::pusch::fast::demapping::demapper::Demapper;
use crate::link::pusch::fast::sampling::time::TimePlan;
use crate::link::pusch::{Arrival, Link, LumpedInterference, Reception};
use crate::numeric::lanes::Lanes;
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// A segment of an interferer that overlaps a wanted one.
#[derive(Clone, Copy, Debug)]
pub struct Overlap {
    /// Among the reception's others.
    pub other: usize,
    /// Among that transmission's segments.
    pub segment: usize,
}

pub struct Context<'a> {
    pub reception: &'a Reception<'a, ()>,
    pub link: &'a Link,
    pub time: &'a TimePlan,
    pub layout: &'a LaneLayout,
    pub demapper: &'a Demapper,
    /// The receiver's antennas, or its beams.
    pub antennas: usize,
    /// The running number of the first symbol of the attempt's first slot.
    pub origin: f64,
    /// The power of the thermal noise, with the wanted UE's mean power as 1.
    pub thermal: f32,
    /// That of the wanted UE which the receiver allows for.
    pub allowed_distortion: f32,
}

impl<'a> Context<'a> {
    #[inline]
    pub fn new(
        reception: &'a Reception<'a, ()>,
        time: &'a TimePlan,
        layout: &'a LaneLayout,
        demapper: &'a Demapper,
    ) -> Self {
        let transmission = &reception.wanted.transmission;
        Self {
            reception,
            link: transmission.link,
            time,
            antennas: transmission.link.channel.antennas,
            layout,
            demapper,
            origin: (transmission.segments[0].slot * u64::from(SYMBOLS_PER_SLOT)) as i64 as f64,
            thermal: 1.0 / reception.wanted.snr,
            allowed_distortion: transmission.link.allowed_distortion(transmission.coding),
        }
    }

    /// One of the wanted UE's segments.
    #[inline(always)]
    pub fn segment(&self, index: usize) -> &'a Segment {
        &self.reception.wanted.transmission.segments[index]
    }

    #[inline(always)]
    pub fn interfering_segment(&self, overlap: Overlap) -> &'a Segment {
        &self.reception.others[overlap.other].transmission.segments[overlap.segment]
    }

    /// An interferer, or for `None` the wanted UE.
    #[inline(always)]
    pub fn arrival(&self, overlap: Option<Overlap>) -> &'a Arrival<'a, ()> {
        overlap.map_or(&self.reception.wanted, |overlap| {
            &self.reception.others[overlap.other]
        })
    }

    /// The lumped interference on each allocated PRB of a segment; empty if there is none.
    #[inline(always)]
    pub fn lumped(&self, segment: usize) -> &'a [LumpedInterference] {
        let prbs = self.layout.prbs;
        self.reception
            .lumped
            .get(segment * prbs..(segment + 1) * prbs)
            .unwrap_or_default()
    }

    /// The same on the data of a column's samples, with the wanted UE's mean power as 1.
    #[inline(always)]
    pub fn lumped_on(&self, segment: usize, column: &SampleColumn) -> Lanes<L> {
        let by_prb = self.lumped(segment);
        let mut over_thermal = Lanes::ZERO;
        if !by_prb.is_empty() {
            for &(prb, lanes) in &column.prbs {
                over_thermal += lanes * by_prb[prb].data;
            }
        }
        over_thermal * self.thermal
    }
}
