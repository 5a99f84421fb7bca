//! A link's frequency samples and its estimator's modes, cut into blocks of lanes.

use super::sampling::FrequencyPlan;
use crate::channel::fading::{Steering, turn};
use crate::link::Link;
use crate::numeric::Complex64;
use crate::numeric::lanes::{ComplexLanes, Lanes};
use crate::phy::estimation::group_response;
use crate::phy::pilots::GROUP;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

pub const L: usize = 8;
pub type Vector = ComplexLanes<L>;

/// Up to `L` samples of one chunk.
#[derive(Debug)]
pub struct Block {
    pub chunk: usize,
    pub samples: usize,
    pub shares: Lanes<L>,
    /// Each sample's PRB: its distance from the allocation's first, and its number among the allocated.
    pub prbs: [(u16, usize); L],
    /// The value of each of the chunk's modes.
    pub synthesis: Vec<Vector>,
}

/// Up to `L` of the modes of all chunks.
#[derive(Debug)]
pub struct ModeBlock {
    pub chunks: [usize; L],
    pub powers: Lanes<L>,
    /// Their mean powers at a subcarrier.
    pub spreads: Lanes<L>,
}

#[derive(Debug)]
pub struct Blocks {
    pub blocks: Vec<Block>,
    pub samples: Steering<L>,
    pub mode_blocks: Vec<ModeBlock>,
    pub modes: Steering<L>,
    pub groups: Steering<L>,
    /// Each pilot group's PRB, from the allocation's first.
    pub group_prbs: Vec<u16>,
}

impl Blocks {
    pub fn new(link: &Link, plan: &FrequencyPlan) -> Self {
        let (format, mut blocks, mut positions) = (&link.format, Vec::new(), Vec::new());
        for (index, chunk) in plan.chunks.iter().enumerate() {
            for samples in plan.samples[chunk.samples.clone()].chunks(L) {
                let synthesis = vec![Vector::ZERO; chunk.modes.len()];
                let mut block =
                    Block { chunk: index, samples: samples.len(), shares: Lanes::ZERO, prbs: [(0, 0); L], synthesis };
                for (lane, sample) in samples.iter().enumerate() {
                    block.shares.0[lane] = sample.share;
                    block.prbs[lane] = (
                        (sample.position as usize / SUBCARRIERS_PER_PRB) as u16,
                        sample.subcarriers.start / SUBCARRIERS_PER_PRB,
                    );
                    block
                        .synthesis
                        .iter_mut()
                        .zip(&sample.synthesis)
                        .for_each(|(mode, &value)| mode.set_lane(lane, value));
                }
                positions.extend((0..L).map(|lane| samples.get(lane).map(|sample| sample.position)));
                blocks.push(block);
            }
        }
        let mode_block = |first: usize| {
            let mut block = ModeBlock { chunks: [0; L], powers: Lanes::ZERO, spreads: Lanes::ZERO };
            for (lane, mode) in (first..plan.modes).take(L).enumerate() {
                let chunk = &plan.chunks[plan.chunk_of(mode)];
                let (filter, own) = (&chunk.chunk.filter, mode - chunk.modes.start);
                (block.chunks[lane], block.powers.0[lane]) = (plan.chunk_of(mode), filter.powers[own]);
                block.spreads.0[lane] = filter.powers[own] * filter.mean_squares[own];
            }
            block
        };
        let sample =
            |i: usize, delay| positions[i].map_or(Complex64::ZERO, |position| turn(delay, position * format.scs_hz()));
        let firsts: Vec<usize> =
            plan.chunks.iter().flat_map(|c| (0..c.chunk.filter.groups).map(|g| c.chunk.position + g * GROUP)).collect();
        let group =
            |g: usize, delay| group_response(format.pilots.offsets(0), firsts[g] as f64, format.scs_hz(), delay);
        Self {
            blocks,
            samples: Steering::new(&link.channel, positions.len(), sample),
            mode_blocks: (0..plan.modes).step_by(L).map(mode_block).collect(),
            modes: Steering::new(&link.channel, plan.modes, |mode, delay| plan.mode_response(format, mode, 0.0, delay)),
            groups: Steering::new(&link.channel, firsts.len(), group),
            group_prbs: firsts.iter().map(|first| (first / SUBCARRIERS_PER_PRB) as u16).collect(),
        }
    }
}
