//! Moving an occasion's bits between the codewords and the modulator's planes, with scrambling.

use super::code::{Code, RateMatchParams};
use crate::numeric::vectorized;

/// Runs that are shorter on average are moved bit by bit.
const SHORTEST_RUN: usize = 8;
/// As in a real soft buffer, one copy of a bit counts for no more, so that a misled one can be outvoted.
pub const LARGEST_LLR: f32 = 20.0;

#[derive(Debug)]
enum Places {
    /// (first, length).
    Runs(Vec<(u32, u32)>),
    Singles(Vec<u32>),
}

/// For each bit of the planes, its place in the joined codewords.
#[derive(Debug)]
pub struct RateMatchMap {
    places: Places,
    /// How much of a codeword is read.
    pub reach: usize,
}

/// Items that are given symbol by symbol, plane by plane.
pub fn in_planes<T: Copy>(items: &[T], qm: u8) -> impl Iterator<Item = T> {
    (0..usize::from(qm)).flat_map(move |plane| {
        items
            .chunks_exact(qm.into())
            .map(move |symbol| symbol[plane])
    })
}

impl RateMatchMap {
    pub fn new(code: &Code, room: RateMatchParams) -> Self {
        let singles = Vec::from_iter(in_planes(&code.bit_map(room), room.qm));
        let runs = Vec::from_iter(
            singles
                .chunk_by(|a, b| a + 1 == *b)
                .map(|run| (run[0], run.len() as u32)),
        );
        let reach = singles
            .iter()
            .map(|&place| place as usize % code.block.word_bits() + 1)
            .max()
            .unwrap_or(0);
        Self {
            places: if runs.len() * SHORTEST_RUN <= singles.len() {
                Places::Runs(runs)
            } else {
                Places::Singles(singles)
            },
            reach,
        }
    }

    /// Replaces `bits` with those of `words`, scrambled.
    pub fn gather(&self, words: &[u8], scrambling: &[u8], bits: &mut Vec<u8>) {
        bits.clear();
        match &self.places {
            Places::Runs(runs) => runs.iter().for_each(|&(first, length)| {
                bits.extend_from_slice(&words[first as usize..][..length as usize])
            }),
            Places::Singles(places) => {
                bits.extend(places.iter().map(|&place| words[place as usize]))
            }
        }
        bits.iter_mut()
            .zip(scrambling)
            .for_each(|(bit, flip)| *bit ^= flip);
    }

    /// Descrambles `llrs`, and adds them to the codewords' `sums`.
    pub fn scatter(&self, llrs: &mut [f32], scrambling: &[u8], sums: &mut [f32]) {
        vectorized!({
            llrs.iter_mut().zip(scrambling).for_each(|(llr, &flip)| {
                *llr = f32::from_bits(
                    llr.clamp(-LARGEST_LLR, LARGEST_LLR).to_bits() ^ u32::from(flip) << 31,
                )
            });
            let mut rest = &*llrs;
            match &self.places {
                Places::Runs(runs) => {
                    for &(first, length) in runs {
                        let own = rest.split_off(..length as usize).unwrap_or_default();
                        sums[first as usize..]
                            .iter_mut()
                            .zip(own)
                            .for_each(|(sum, llr)| *sum += llr);
                    }
                }
                Places::Singles(places) => places
                    .iter()
                    .zip(rest)
                    .for_each(|(&place, llr)| sums[place as usize] += llr),
            }
        });
    }
}
