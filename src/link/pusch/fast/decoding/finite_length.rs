//! What the real decoder needs beyond the EXIT threshold on blocks of finite length.
//!
//! The extra information is Gaussian over the noise. Its mean and width are measured for a grid of
//! block sizes and code rates, and interpolated between them.

use crate::link::pusch::fast::calibrated::codes::BACKOFF;
use crate::phy::code::BlockCode;
use crate::phy::ldpc::BaseGraph;

/// The measured block sizes in input bits, for each [`CodeFamily`].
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

/// The first index of the measured tables.
#[derive(Clone, Copy, Debug)]
pub enum CodeFamily {
    BaseGraph1,
    BaseGraph2,
    Turbo,
}

impl CodeFamily {
    pub const ALL: [Self; 3] = [Self::BaseGraph1, Self::BaseGraph2, Self::Turbo];

    pub fn of(code: &BlockCode) -> Self {
        match code {
            BlockCode::Ldpc(code) if code.graph == BaseGraph::Two => Self::BaseGraph2,
            BlockCode::Ldpc(_) => Self::BaseGraph1,
            BlockCode::Turbo(_) => Self::Turbo,
        }
    }
}

/// Where a value lies between two knots of a table.
#[derive(Clone, Copy)]
pub struct Between {
    /// The index of the lower knot.
    pub low: usize,
    /// From 0 at that knot to 1 at the next.
    pub fraction: f32,
}

impl Between {
    /// A value outside the rising `knots` is taken to the nearest.
    pub fn locate(knots: &[f32], x: f32) -> Self {
        let high = knots
            .partition_point(|&knot| knot <= x)
            .clamp(1, knots.len() - 1);
        let low = high - 1;
        let fraction = ((x - knots[low]) / (knots[high] - knots[low])).clamp(0.0, 1.0);
        Self { low, fraction }
    }

    /// Both knots, with their weights in a linear interpolation.
    fn weights(self) -> [(usize, f32); 2] {
        [
            (self.low, 1.0 - self.fraction),
            (self.low + 1, self.fraction),
        ]
    }
}

/// The axis on which block sizes are interpolated: losses go as one over the root of the length.
pub fn length_axis(bits: usize) -> f32 {
    -1.0 / (bits as f32).sqrt()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Backoff {
    /// The information needed on top for half of all blocks, per input bit.
    pub extra: f32,
    /// Its standard deviation, over the root of the sum of I (1 - I) over the bits.
    pub width: f32,
}

impl Backoff {
    /// `rate` is over the distinct bits that were sent.
    pub fn of(code: &BlockCode, rate: f32) -> Self {
        let family = CodeFamily::of(code) as usize;
        let sizes = Between::locate(
            &SIZES[family].map(length_axis),
            length_axis(code.input_bits()),
        );
        let rates = Between::locate(&RATES[family], rate);
        let mut backoff = Self {
            extra: 0.0,
            width: 0.0,
        };
        for (size, size_weight) in sizes.weights() {
            for (rate, rate_weight) in rates.weights() {
                let weight = size_weight * rate_weight;
                let (extra, width) = BACKOFF[family][size][rate];
                backoff.extra += weight * extra;
                backoff.width += weight * width;
            }
        }
        backoff
    }
}
