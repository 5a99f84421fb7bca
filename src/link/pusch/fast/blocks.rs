//! A link's frequency samples and its estimator's modes, cut into blocks of lanes for the event loop.

use super::sampling::{FrequencyPlan, FrequencySample};
use super::symbols::{Columns, LaneUse};
use crate::channel::fading::response::{TapResponse, delay_phasor};
use crate::link::pusch::Link;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::{Complex32, Complex64};
use crate::phy::dmrs::GROUP;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

pub const L: usize = 8;
pub type Vector = ComplexLanes<L>;

/// The value of each of a chunk's modes at up to `N` points.
#[derive(Debug)]
pub struct ModeValues<const N: usize> {
    pub chunk: usize,
    pub values: Vec<ComplexLanes<N>>,
}

impl<const N: usize> ModeValues<N> {
    /// `points` has the modes' values at each point.
    fn new(
        plan: &FrequencyPlan,
        chunk: usize,
        points: impl Iterator<Item = Vec<Complex32>>,
    ) -> Self {
        let mut values = vec![ComplexLanes::ZERO; plan.chunks[chunk].modes.len()];
        for (lane, point) in points.enumerate() {
            for (mode, value) in values.iter_mut().zip(point) {
                mode.set_lane(lane, value);
            }
        }
        Self { chunk, values }
    }
}

/// Up to `L` samples of one chunk.
#[derive(Debug)]
pub struct Block {
    pub samples: usize,
    pub modes: ModeValues<L>,
    /// Each sample's PRB, as its distance from the allocation's first.
    pub prb_offsets: [u16; L],
    /// The same, counted over the allocated PRBs only.
    pub prbs: [usize; L],
}

/// Up to `L` of the modes of all chunks.
#[derive(Debug)]
pub struct ModeBlock {
    pub chunks: [usize; L],
    pub powers: Lanes<L>,
    /// Their mean powers at a subcarrier.
    pub spreads: Lanes<L>,
    /// The weight in each mode of the DM-RS groups from `first_group` on.
    pub analysis: Vec<Vector>,
    pub first_group: usize,
}

#[derive(Debug)]
pub struct Blocks {
    pub plan: FrequencyPlan,
    pub blocks: Vec<Block>,
    /// One for each block.
    pub columns: Columns<L>,
    pub samples: TapResponse<L>,
    pub mode_blocks: Vec<ModeBlock>,
    pub modes: TapResponse<L>,
    /// The modes on the subcarriers of each allocated PRB.
    pub prbs: Vec<ModeValues<WIDE>>,
    /// The channel there, a PRB to a vector.
    pub subcarriers: TapResponse<WIDE>,
}

impl Blocks {
    /// For a UE whose DM-RS is on `comb`.
    pub fn new(link: &Link, comb: usize) -> Self {
        let config = &link.config;
        let plan = FrequencyPlan::new(link, comb);
        let mut blocks = Vec::new();
        let mut shares = Vec::new();
        let mut positions = Vec::new();
        let mut prbs = Vec::new();
        for (index, chunk) in plan.chunks.iter().enumerate() {
            for samples in plan.samples[chunk.samples.clone()].chunks(L) {
                blocks.push(Block::new(&plan, index, samples));
                shares.push(Lanes(std::array::from_fn(|lane| {
                    samples.get(lane).map_or(0.0, |sample| sample.share)
                })));
                positions
                    .extend((0..L).map(|lane| samples.get(lane).map(|sample| sample.position)));
            }
            for first in (0..chunk.chunk.subcarriers.len()).step_by(SUBCARRIERS_PER_PRB) {
                let points = (first..first + SUBCARRIERS_PER_PRB)
                    .map(|k| chunk.chunk.filter.synthesis(k as f64));
                prbs.push(ModeValues::new(&plan, index, points));
            }
        }
        let steering = |positions: &[Option<f64>], point: usize, delay: f64| {
            positions[point].map_or(Complex64::ZERO, |position| {
                delay_phasor(delay, position * config.scs_hz())
            })
        };
        let subcarriers_of = |prb: u16| {
            let first = usize::from(prb) * SUBCARRIERS_PER_PRB;
            (0..WIDE).map(move |k| (k < SUBCARRIERS_PER_PRB).then_some((first + k) as f64))
        };
        let subcarriers: Vec<Option<f64>> = config.shape.iter().flat_map(subcarriers_of).collect();
        Self {
            blocks,
            columns: Columns {
                shares,
                lanes: LaneUse::OneReception,
                is_precoded: config.is_precoded(),
            },
            samples: TapResponse::new(&link.channel, positions.len(), |point, delay| {
                steering(&positions, point, delay)
            }),
            mode_blocks: (0..plan.modes)
                .step_by(L)
                .map(|first| ModeBlock::new(&plan, first))
                .collect(),
            modes: TapResponse::new(&link.channel, plan.modes, |mode, delay| {
                plan.mode_response(config, mode, 0.0, delay)
            }),
            prbs,
            subcarriers: TapResponse::new(&link.channel, subcarriers.len(), |point, delay| {
                steering(&subcarriers, point, delay)
            }),
            plan,
        }
    }
}

impl Block {
    fn new(plan: &FrequencyPlan, chunk: usize, samples: &[FrequencySample]) -> Self {
        let mut block = Self {
            samples: samples.len(),
            modes: ModeValues::new(
                plan,
                chunk,
                samples.iter().map(|sample| sample.synthesis.clone()),
            ),
            prb_offsets: [0; L],
            prbs: [0; L],
        };
        for (lane, sample) in samples.iter().enumerate() {
            block.prb_offsets[lane] = (sample.position as usize / SUBCARRIERS_PER_PRB) as u16;
            block.prbs[lane] = sample.subcarriers.start / SUBCARRIERS_PER_PRB;
        }
        block
    }
}

impl ModeBlock {
    fn new(plan: &FrequencyPlan, first_mode: usize) -> Self {
        let first_group_of =
            |mode: usize| plan.chunks[plan.chunk_of(mode)].chunk.subcarriers.start / GROUP;
        let mut block = Self {
            chunks: [0; L],
            powers: Lanes::ZERO,
            spreads: Lanes::ZERO,
            analysis: Vec::new(),
            first_group: first_group_of(first_mode),
        };
        for (lane, mode) in (first_mode..plan.modes).take(L).enumerate() {
            let chunk = &plan.chunks[plan.chunk_of(mode)];
            let filter = &chunk.chunk.filter;
            let own = mode - chunk.modes.start;
            block.chunks[lane] = plan.chunk_of(mode);
            block.powers.0[lane] = filter.powers[own];
            block.spreads.0[lane] = filter.powers[own] * filter.mean_squares[own];
            let first = first_group_of(mode) - block.first_group;
            block.analysis.resize(first + filter.groups, Vector::ZERO);
            for (weights, &weight) in block.analysis[first..]
                .iter_mut()
                .zip(&filter.analysis[own * filter.groups..])
            {
                weights.set_lane(lane, weight);
            }
        }
        block
    }
}
