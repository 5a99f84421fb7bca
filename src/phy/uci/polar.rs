//! One block of the uplink's polar code, with its rate matching, TS 38.212 §5.3.1 and §5.4.1.

use crate::standard::tables::uci::{POLAR_SEQUENCE, POLAR_SUBBLOCKS};

const MOST_SENT_BITS: usize = 8192;
const PARITY_BITS: usize = 3;
/// A parity bit checks the data bits whose indices lie a multiple of this below its own.
pub const PARITY_STRIDE: usize = 5;
/// The LLR of a bit that is known to be 0.
const CERTAIN: f32 = 1e12;

/// What one input of the transform holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Frozen,
    Data,
    Parity,
}

#[derive(Clone, Debug)]
pub struct Polar {
    /// One for each of the N inputs.
    pub roles: Vec<Role>,
    /// For each bit that is sent, its index in the codeword.
    sent: Vec<usize>,
    /// The bits of the codeword that are left out because they are always 0.
    shortened: Vec<usize>,
}

/// N, TS 38.212 §5.3.1.
fn mother_length(k: usize, e: usize) -> usize {
    let above = e.next_power_of_two();
    let repeats_few = 16 * e <= 9 * above && 16 * k < 9 * e;
    let by_size = if repeats_few { above / 2 } else { above };
    by_size.min((8 * k).next_power_of_two()).clamp(32, 1024)
}

/// Multiplies by the Kronecker power of [1 0; 1 1], which is its own inverse.
pub fn transform(bits: &mut [u8]) {
    let mut half = 1;
    while half < bits.len() {
        for block in bits.chunks_exact_mut(2 * half) {
            let (low, high) = block.split_at_mut(half);
            low.iter_mut()
                .zip(high)
                .for_each(|(low, high)| *low ^= *high);
        }
        half *= 2;
    }
}

/// The order in which the channel interleaver reads `count` bits, TS 38.212 §5.4.1.3. They are
/// written into a triangle by rows, and read by columns.
fn triangular_order(count: usize) -> impl Iterator<Item = usize> {
    let side = (1..)
        .find(|side| side * (side + 1) / 2 >= count)
        .unwrap_or(1);
    let of_column = move |j| (0..side - j).map(move |i: usize| i * (2 * side + 1 - i) / 2 + j);
    (0..side).flat_map(of_column).filter(move |&k| k < count)
}

impl Polar {
    /// For `k` bits, their CRC included, that are sent as `e`. `None` if they do not fit.
    pub fn new(k: usize, e: usize, has_parity: bool) -> Option<Self> {
        let parity_bits = if has_parity { PARITY_BITS } else { 0 };
        if !(k + parity_bits..=MOST_SENT_BITS).contains(&e) {
            return None;
        }
        let n = mother_length(k, e);
        let size = n / POLAR_SUBBLOCKS.len();
        let order = Vec::from_iter(
            (0..n).map(|i| usize::from(POLAR_SUBBLOCKS[i / size]) * size + i % size),
        );

        // Bit selection, §5.4.1.1 and §5.4.1.2: repeat, puncture at the front or shorten at the end.
        let unsent = n.saturating_sub(e);
        let punctures = unsent > 0 && 16 * k <= 7 * e;
        let skipped = if punctures { unsent } else { 0 };
        let shortened = if punctures { &[] } else { &order[n - unsent..] };
        let weakened = match punctures {
            false => 0,
            true if 4 * e >= 3 * n => (3 * n - 2 * e).div_ceil(4),
            true => (9 * n - 4 * e).div_ceil(16),
        };
        let is_usable = |index: &usize| {
            (weakened..n).contains(index)
                && !order[..skipped].contains(index)
                && !shortened.contains(index)
        };
        let usable = Vec::from_iter(
            POLAR_SEQUENCE
                .into_iter()
                .map(usize::from)
                .filter(is_usable),
        );
        let chosen = &usable[usable.len().checked_sub(k + parity_bits)?..];

        let mut roles = vec![Role::Frozen; n];
        for (rank, &index) in chosen.iter().enumerate() {
            roles[index] = if rank < parity_bits {
                Role::Parity
            } else {
                Role::Data
            };
        }
        // In a long block, the third parity bit takes the lightest row instead, §5.3.1.2.
        if has_parity && e - k + 3 > 192 {
            let most_reliable_first = chosen[parity_bits..].iter().rev();
            let lightest = most_reliable_first.min_by_key(|index| index.count_ones())?;
            roles.swap(*lightest, chosen[parity_bits - 1]);
        }
        Some(Self {
            roles,
            sent: triangular_order(e)
                .map(|at| order[(at + skipped) % n])
                .collect(),
            shortened: shortened.to_vec(),
        })
    }

    /// N.
    pub fn length(&self) -> usize {
        self.roles.len()
    }

    /// Appends the bits that are sent.
    pub fn encode(&self, block: &[u8], out: &mut Vec<u8>) {
        let mut word = vec![0; self.length()];
        let mut parities = [0; PARITY_STRIDE];
        let mut data = block.iter();
        for (index, (bit, role)) in word.iter_mut().zip(&self.roles).enumerate() {
            match role {
                Role::Frozen => {}
                Role::Parity => *bit = parities[index % PARITY_STRIDE],
                Role::Data => {
                    *bit = data.next().copied().unwrap_or(0);
                    parities[index % PARITY_STRIDE] ^= *bit;
                }
            }
        }
        transform(&mut word);
        out.extend(self.sent.iter().map(|&index| word[index]));
    }

    /// Replaces `word` with the LLRs of the codeword, from those of the bits that were sent.
    pub fn recover(&self, llrs: &[f32], word: &mut Vec<f32>) {
        word.clear();
        word.resize(self.length(), 0.0);
        for (&index, llr) in self.sent.iter().zip(llrs) {
            word[index] += llr;
        }
        for &index in &self.shortened {
            word[index] = CERTAIN;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sizes_of_the_conformance_tests_have_their_parity_bits_in_place() {
        for (e, length, wanted) in [(288, 256, [215, 219, 248]), (144, 128, [61, 91, 116])] {
            let code = Polar::new(22, e, true).unwrap();
            let places = (0..length).filter(|&index| code.roles[index] == Role::Parity);
            assert_eq!(
                (code.length(), Vec::from_iter(places)),
                (length, wanted.to_vec())
            );
        }
    }
}
