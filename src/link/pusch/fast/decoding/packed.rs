//! A code block's groups of bits, side by side in lanes, for judging one reception.
//!
//! The reception's LLRs stay in the vectors that the demapper made: by row, column and level, with a
//! frequency sample in each lane.

use std::ops::Range;

use crate::link::pusch::fast::receiver::layout::{L, samples_by_column};
use crate::link::pusch::fast::sampling::frequency::FrequencyPlan;
use crate::numeric::lanes::Lanes;

/// From an LLR's number by row, frequency sample and level to its *place*: its vector times `L`,
/// plus its lane.
pub struct LlrPlaces {
    /// Those of the first row.
    in_row: Vec<u32>,
    row_stride: u32,
}

impl LlrPlaces {
    pub fn new(frequency: &FrequencyPlan, is_precoded: bool, levels: usize) -> Self {
        // After the inverse DFT one sample stands for all.
        let sizes = if is_precoded {
            vec![1]
        } else {
            samples_by_column(frequency)
                .iter()
                .map(Range::len)
                .collect()
        };
        let mut in_row = Vec::new();
        for (column, &samples) in sizes.iter().enumerate() {
            for lane in 0..samples {
                in_row
                    .extend((0..levels).map(|level| ((column * levels + level) * L + lane) as u32));
            }
        }
        Self {
            in_row,
            row_stride: (sizes.len() * levels * L) as u32,
        }
    }

    fn of(&self, llr: u32) -> u32 {
        let per_row = self.in_row.len() as u32;
        llr / per_row * self.row_stride + self.in_row[(llr % per_row) as usize]
    }
}

/// One copy of each lane's bits.
#[derive(Clone, Debug)]
struct Copies {
    places: [u32; L],
    /// 0 where a lane has no such copy.
    weights: Lanes<L>,
    /// The vector that holds them all, if each is in its own lane there.
    vector: Option<usize>,
}

/// Up to `L` groups of one part.
#[derive(Clone, Debug)]
pub struct PackedGroups {
    pub part: usize,
    /// The number of bits in each.
    pub bits: Lanes<L>,
    copies: Vec<Copies>,
}

impl PackedGroups {
    /// Each of the `groups` has its number of bits, and the LLR and the weight of each copy.
    pub fn new(part: usize, groups: &[(f32, Vec<(u32, f32)>)], places: &LlrPlaces) -> Self {
        let nth_copies = |nth: usize| {
            let mut copies = Copies {
                places: [0; L],
                weights: Lanes::ZERO,
                vector: None,
            };
            let mut vectors = Vec::new();
            for (lane, (_, own)) in groups.iter().enumerate() {
                if let Some(&(llr, weight)) = own.get(nth) {
                    let place = places.of(llr);
                    copies.places[lane] = place;
                    copies.weights.0[lane] = weight;
                    vectors.push((place as usize % L == lane).then_some(place as usize / L));
                }
            }
            vectors.dedup();
            if let [only] = vectors[..] {
                copies.vector = only;
            }
            copies
        };
        let most_copies = groups
            .iter()
            .map(|(_, copies)| copies.len())
            .max()
            .unwrap_or(0);
        Self {
            part,
            bits: Lanes::padded(&Vec::from_iter(groups.iter().map(|&(bits, _)| bits))),
            copies: (0..most_copies).map(nth_copies).collect(),
        }
    }

    /// For each group, the sum over its copies of one `field` of the `vectors`.
    #[inline(always)]
    pub fn sum<T>(&self, vectors: &[T], field: impl Fn(&T) -> &Lanes<L>) -> Lanes<L> {
        let mut sum = Lanes::ZERO;
        for copies in &self.copies {
            let mut values = Lanes::ZERO;
            if let Some(vector) = copies.vector {
                values = *field(&vectors[vector]);
            } else {
                for (value, &place) in values.0.iter_mut().zip(&copies.places) {
                    *value = field(&vectors[place as usize / L]).0[place as usize % L];
                }
            }
            // An unused lane may hold anything, even what is no number.
            sum += values.zip(copies.weights, |value, weight| {
                if weight > 0.0 { value * weight } else { 0.0 }
            });
        }
        sum
    }
}
