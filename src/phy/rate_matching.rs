//! Moving an occasion's bits between the codewords and the modulator's planes, with scrambling.

use super::code::{Code, RateMatchParams};
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::vectorized;

/// Runs that are shorter on average are moved bit by bit.
const MIN_MEAN_RUN: usize = 8;
/// The kept maps are dropped beyond this many bits, as a network can ask for many.
const MAX_MAPPED_BITS: usize = 1 << 22;
/// As in a real soft buffer, each copy of a bit is clipped, so that others can outvote a wrong one.
pub const LARGEST_LLR: f32 = 20.0;

/// Consecutive positions in the joined codewords.
#[derive(Debug)]
struct Run {
    first: u32,
    length: u32,
}

#[derive(Debug)]
enum Positions {
    Runs(Vec<Run>),
    Singles(Vec<u32>),
}

/// For each bit of the planes, its position in the joined codewords.
#[derive(Debug)]
pub struct RateMatchMap {
    positions: Positions,
    /// No codeword is read beyond this many bits.
    pub reach: usize,
}

/// The maps that have been needed lately.
#[derive(Debug, Default)]
pub struct RateMatchMaps {
    maps: KeyMap<RateMatchMap>,
    /// The size of them all together.
    mapped_bits: usize,
}

impl RateMatchMaps {
    /// `code_key` tells the `code` from others.
    pub fn get(&mut self, code: &Code, code_key: Key, params: RateMatchParams) -> &RateMatchMap {
        if self.mapped_bits > MAX_MAPPED_BITS {
            self.maps.clear();
            self.mapped_bits = 0;
        }
        self.maps
            .entry(Key::of((code_key, params)))
            .or_insert_with(|| {
                self.mapped_bits += params.elements * usize::from(params.qm);
                RateMatchMap::new(code, params)
            })
    }
}

/// Reorders items that are given symbol by symbol into planes: the first of every symbol, then the
/// second, and so on.
pub fn in_planes<T: Copy>(items: &[T], qm: u8) -> impl Iterator<Item = T> {
    (0..usize::from(qm)).flat_map(move |plane| {
        items
            .chunks_exact(qm.into())
            .map(move |symbol| symbol[plane])
    })
}

impl RateMatchMap {
    pub fn new(code: &Code, params: RateMatchParams) -> Self {
        let singles = Vec::from_iter(in_planes(&code.bit_map(params), params.qm));
        let runs = Vec::from_iter(singles.chunk_by(|a, b| a + 1 == *b).map(|run| Run {
            first: run[0],
            length: run.len() as u32,
        }));
        let reach = singles
            .iter()
            .map(|&position| position as usize % code.block.word_bits() + 1)
            .max()
            .unwrap_or(0);
        let positions = if runs.len() * MIN_MEAN_RUN <= singles.len() {
            Positions::Runs(runs)
        } else {
            Positions::Singles(singles)
        };
        Self { positions, reach }
    }

    /// Replaces `bits` with those of `words`, scrambled.
    pub fn gather(&self, words: &[u8], scrambling: &[u8], bits: &mut Vec<u8>) {
        bits.clear();
        match &self.positions {
            Positions::Runs(runs) => {
                for run in runs {
                    bits.extend_from_slice(&words[run.first as usize..][..run.length as usize]);
                }
            }
            Positions::Singles(positions) => {
                bits.extend(positions.iter().map(|&position| words[position as usize]));
            }
        }
        for (bit, flip) in bits.iter_mut().zip(scrambling) {
            *bit ^= flip;
        }
    }

    /// Descrambles `llrs`, and adds them to the codewords' `sums`. Adding into the sums of earlier
    /// transmissions is the soft combining of HARQ and of repetitions.
    pub fn scatter(&self, llrs: &mut [f32], scrambling: &[u8], sums: &mut [f32]) {
        vectorized!({
            for (llr, &flip) in llrs.iter_mut().zip(scrambling) {
                let sign_bit = u32::from(flip) << 31;
                *llr = f32::from_bits(llr.clamp(-LARGEST_LLR, LARGEST_LLR).to_bits() ^ sign_bit);
            }
            let mut rest = &*llrs;
            match &self.positions {
                Positions::Runs(runs) => {
                    for run in runs {
                        let own = rest.split_off(..run.length as usize).unwrap_or_default();
                        for (sum, llr) in sums[run.first as usize..].iter_mut().zip(own) {
                            *sum += llr;
                        }
                    }
                }
                Positions::Singles(positions) => {
                    for (&position, llr) in positions.iter().zip(rest) {
                        sums[position as usize] += llr;
                    }
                }
            }
        });
    }
}
