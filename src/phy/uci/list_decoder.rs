//! CRC-aided successive-cancellation list decoding of a polar code, on LLRs and with min-sum
//! updates.
//!
//! The paths lie side by side in arrays of `L`. When they fork, nothing is copied: each step
//! returns which of the earlier paths the new ones descend from, and its caller reads through that.

use super::polar::{PARITY_STRIDE, Polar, Role, transform};
use crate::phy::crc::Crc;

/// For each path, the one that it descends from.
type Parents<const L: usize> = [usize; L];

#[derive(Debug)]
pub struct ListDecoder<const L: usize> {
    /// The LLRs of the present node of each size s are those from s to 2 s.
    llrs: Vec<[f32; L]>,
    /// The codewords of the nodes that have been decided, side by side.
    words: Vec<[u8; L]>,
    /// The sum of the LLRs that each path contradicts; infinite for one that does not exist yet.
    penalties: [f32; L],
    parities: [[u8; PARITY_STRIDE]; L],
}

impl<const L: usize> Default for ListDecoder<L> {
    fn default() -> Self {
        Self {
            llrs: Vec::new(),
            words: Vec::new(),
            penalties: [0.0; L],
            parities: [[0; PARITY_STRIDE]; L],
        }
    }
}

fn penalty(llr: f32, bit: u8) -> f32 {
    (if bit == 0 { -llr } else { llr }).max(0.0)
}

impl<const L: usize> ListDecoder<L> {
    /// Leaves in `block` the likeliest path's bits that pass the `crc`; false if none do.
    pub fn decode(&mut self, code: &Polar, llrs: &[f32], crc: &Crc, block: &mut Vec<u8>) -> bool {
        let length = code.length();
        self.llrs.resize(length, [0.0; L]);
        self.llrs.truncate(length);
        self.llrs.extend(llrs.iter().map(|&llr| [llr; L]));
        self.words.resize(length, [0; L]);
        self.penalties = [f32::INFINITY; L];
        self.penalties[0] = 0.0;
        self.parities = [[0; PARITY_STRIDE]; L];
        self.decode_node(&code.roles, 0);

        let mut paths: Parents<L> = std::array::from_fn(|path| path);
        paths.sort_by(|&a, &b| self.penalties[a].total_cmp(&self.penalties[b]));
        paths.into_iter().any(|path| {
            block.clear();
            block.extend(self.words.iter().map(|bits| bits[path]));
            transform(block);
            let mut roles = code.roles.iter();
            block.retain(|_| roles.next() == Some(&Role::Data));
            crc.holds(block)
        })
    }

    /// Decides the inputs from `first` on that have these `roles`.
    fn decode_node(&mut self, roles: &[Role], first: usize) -> Parents<L> {
        let size = roles.len();
        if roles.iter().all(|&role| role == Role::Frozen) {
            for llrs in &self.llrs[size..2 * size] {
                for (sum, &llr) in self.penalties.iter_mut().zip(llrs) {
                    *sum += penalty(llr, 0);
                }
            }
            self.words[first..first + size].fill([0; L]);
            return std::array::from_fn(|path| path);
        }
        match roles {
            [Role::Parity] => return self.follow_parity(first),
            [_] => return self.fork(first),
            _ => {}
        }

        let half = size / 2;
        for k in 0..half {
            let [low, high] = [self.llrs[size + k], self.llrs[size + half + k]];
            self.llrs[half + k] = std::array::from_fn(|path| {
                let least = low[path].abs().min(high[path].abs());
                least.copysign(low[path] * high[path])
            });
        }
        let left = self.decode_node(&roles[..half], first);
        for k in 0..half {
            let [low, high] = [self.llrs[size + k], self.llrs[size + half + k]];
            let bits = self.words[first + k];
            self.llrs[half + k] = std::array::from_fn(|path| {
                high[left[path]] + low[left[path]] * (1.0 - 2.0 * f32::from(bits[path]))
            });
        }
        let right = self.decode_node(&roles[half..], first + half);
        for k in first..first + half {
            let [low, high] = [self.words[k], self.words[k + half]];
            self.words[k] = std::array::from_fn(|path| low[right[path]] ^ high[path]);
        }
        right.map(|path| left[path])
    }

    fn follow_parity(&mut self, index: usize) -> Parents<L> {
        for path in 0..L {
            let bit = self.parities[path][index % PARITY_STRIDE];
            self.penalties[path] += penalty(self.llrs[1][path], bit);
            self.words[index][path] = bit;
        }
        std::array::from_fn(|path| path)
    }

    /// Tries both values of a data bit on every path, and keeps the best `L`.
    fn fork(&mut self, index: usize) -> Parents<L> {
        let mut branches: [[(f32, usize, u8); 2]; L] = std::array::from_fn(|path| {
            [0, 1].map(|bit| {
                (
                    self.penalties[path] + penalty(self.llrs[1][path], bit),
                    path,
                    bit,
                )
            })
        });
        let branches = branches.as_flattened_mut();
        branches.sort_by(|a, b| a.0.total_cmp(&b.0));
        let earlier = self.parities;
        std::array::from_fn(|path| {
            let (penalty, parent, bit) = branches[path];
            self.penalties[path] = penalty;
            self.words[index][path] = bit;
            self.parities[path] = earlier[parent];
            self.parities[path][index % PARITY_STRIDE] ^= bit;
            parent
        })
    }
}
