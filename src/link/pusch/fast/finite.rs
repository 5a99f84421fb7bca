//! What the real decoder needs beyond the EXIT threshold on blocks of finite length.

use super::calibrated::codes::BACKOFF;
use crate::phy::code::BlockCode;
use crate::phy::ldpc::BaseGraph;

/// The measured block sizes: base graph 1, base graph 2, turbo.
pub const SIZES: [[usize; 7]; 3] = [
    [320, 528, 880, 1408, 2464, 4576, 8448],
    [40, 96, 176, 368, 720, 1600, 3840],
    [40, 96, 208, 512, 1024, 2560, 6144],
];
/// The measured code rates, over the distinct bits that were sent.
pub const RATES: [[f32; 9]; 3] = [
    [0.33, 0.4, 0.48, 0.56, 0.65, 0.73, 0.8, 0.87, 0.93],
    [0.13, 0.2, 0.26, 0.33, 0.42, 0.52, 0.64, 0.77, 0.9],
    [0.33, 0.4, 0.48, 0.56, 0.65, 0.73, 0.8, 0.87, 0.93],
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Backoff {
    /// The information needed on top for half of all blocks, per input bit.
    pub extra: f32,
    /// Its standard deviation, over the root of the sum of I (1 - I) over the bits.
    pub width: f32,
}

/// The lower of the two knots around `x`, and how far `x` is towards the upper.
pub fn locate(knots: &[f32], x: f32) -> (usize, f32) {
    let low = knots
        .partition_point(|&knot| knot <= x)
        .clamp(1, knots.len() - 1)
        - 1;
    (
        low,
        ((x - knots[low]) / (knots[low + 1] - knots[low])).clamp(0.0, 1.0),
    )
}

/// A code's row in the measured tables.
pub fn family(code: &BlockCode) -> usize {
    match code {
        BlockCode::Ldpc(code) => usize::from(code.graph == BaseGraph::Two),
        BlockCode::Turbo(_) => 2,
    }
}

impl Backoff {
    pub fn of(code: &BlockCode, rate: f32) -> Self {
        let family = family(code);
        // Finite-length losses go as one over the root of the length.
        let scale = |bits: usize| -1.0 / (bits as f32).sqrt();
        let ((row, down), (column, across)) = (
            locate(&SIZES[family].map(scale), scale(code.input_bits())),
            locate(&RATES[family], rate),
        );
        let mut backoff = Self {
            extra: 0.0,
            width: 0.0,
        };
        for (row, row_weight) in [(row, 1.0 - down), (row + 1, down)] {
            for (column, weight) in [
                (column, row_weight * (1.0 - across)),
                (column + 1, row_weight * across),
            ] {
                let (extra, width) = BACKOFF[family][row][column];
                backoff = Self {
                    extra: backoff.extra + weight * extra,
                    width: backoff.width + weight * width,
                };
            }
        }
        backoff
    }
}
