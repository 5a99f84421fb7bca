//! The resources of one transport block, on which its channel is made to fade.

use crate::hopping::Segment;
use crate::numeric::stream::Key;
use crate::standard::frame::Frame;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// A place on the resource grid, which may lie between resource elements.
#[derive(Clone, Copy, Debug)]
pub struct GridPoint {
    /// From the start of the block's first slot.
    pub seconds: f64,
    pub hz: f64,
}

#[derive(Debug)]
pub struct BiasedBlock {
    /// Equal for blocks that one sampler suits.
    pub key: Key,
    pub tx_antennas: usize,
    /// All its resources; and if it hops, those of the first hop and the others.
    subsets: Vec<Vec<GridPoint>>,
}

impl BiasedBlock {
    /// For a block whose attempts from `first_slot` on are sent on `segments`.
    pub fn new(segments: &[Segment], first_slot: u64, frame: &Frame, tx_antennas: usize) -> Self {
        let subset = |wanted: &dyn Fn(&Segment) -> bool| {
            let members = segments.iter().filter(|segment| wanted(segment));
            Vec::from_iter(members.flat_map(|segment| sample_points(segment, first_slot, frame)))
        };
        let on_first_hop = |segment: &Segment| segment.prbs == segments[0].prbs;
        let mut subsets = vec![subset(&|_| true)];
        if !segments.iter().all(on_first_hop) {
            subsets.push(subset(&on_first_hop));
            subsets.push(subset(&|segment| !on_first_hop(segment)));
        }
        let with_point = |key: Key, point: &GridPoint| {
            key.with(point.seconds.to_bits()).with(point.hz.to_bits())
        };
        Self {
            key: subsets
                .iter()
                .flatten()
                .fold(Key::new(tx_antennas as u64), with_point),
            tx_antennas,
            subsets,
        }
    }

    /// For each subset, at most `most` points that are spread over it.
    pub fn subsets(&self, most: usize) -> impl Iterator<Item = impl Iterator<Item = &GridPoint>> {
        // An odd stride alternates between the early and the late points.
        self.subsets
            .iter()
            .map(move |points| points.iter().step_by(points.len().div_ceil(most) | 1))
    }
}

/// Points that cover a segment: an odd number of frequencies, about two to a PRB, each at a time
/// near its start and at one near its end.
fn sample_points(segment: &Segment, first_slot: u64, frame: &Frame) -> Vec<GridPoint> {
    let origin = (first_slot * u64::from(SYMBOLS_PER_SLOT)) as f64;
    let prbs = Vec::from_iter(segment.prbs.iter());
    let frequencies = (2 * prbs.len()).clamp(3, 13) | 1;
    let mut points = Vec::new();
    for nth in 0..frequencies {
        let place = (nth as f64 + 0.5) / frequencies as f64 * prbs.len() as f64;
        let prb = f64::from(prbs[place as usize]) + place.fract();
        points.extend([0.2, 0.8].map(|part| {
            let symbol = segment.begins() as f64 + part * f64::from(segment.symbols) - 0.5;
            let subcarrier = prb * SUBCARRIERS_PER_PRB as f64 - 0.5;
            GridPoint {
                seconds: (symbol - origin) * frame.symbol_seconds(),
                hz: subcarrier * frame.scs_hz(),
            }
        }));
    }
    points
}
