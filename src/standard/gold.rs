//! The pseudo-random Gold sequence c(n), TS 38.211 §5.2.1 and TS 36.211 §7.2.
//!
//! ```text
//! c(n)       = x1(n + N_c) + x2(n + N_c)                    mod 2
//! x1(n + 31) = x1(n + 3) + x1(n)                            mod 2
//! x2(n + 31) = x2(n + 3) + x2(n + 2) + x2(n + 1) + x2(n)    mod 2
//! ```

/// N_c, the bits that are skipped after initialisation.
const SKIPPED_BITS: u64 = 1600;

/// Both registers can advance by this many bits at once, as their taps lie in the lowest four bits.
const STRIDE: u32 = 28;

/// The two 31-bit shift registers, each with its next bit in the lowest place.
#[derive(Clone, Debug)]
pub struct Gold {
    x1: u32,
    x2: u32,
}

impl Gold {
    /// A generator whose next bit is c(`n`).
    pub fn at(c_init: u32, n: u64) -> Self {
        let mut gold = Self {
            x1: 1,
            x2: c_init & 0x7fff_ffff,
        };
        let n = n + SKIPPED_BITS;
        for _ in 0..n / u64::from(STRIDE) {
            gold.take(STRIDE);
        }
        gold.take((n % u64::from(STRIDE)) as u32);
        gold
    }

    /// The next `count` bits (at most 28), the first in the lowest place.
    #[inline]
    pub fn take(&mut self, count: u32) -> u32 {
        let Self { x1, x2 } = *self;
        let mask = (1 << count) - 1;
        self.x1 = x1 >> count | ((x1 ^ x1 >> 3) & mask) << (31 - count);
        self.x2 = x2 >> count | ((x2 ^ x2 >> 1 ^ x2 >> 2 ^ x2 >> 3) & mask) << (31 - count);
        (x1 ^ x2) & mask
    }

    /// Writes one bit to each byte of `out`.
    pub fn fill(&mut self, out: &mut [u8]) {
        for chunk in out.chunks_mut(24) {
            let word = self.take(chunk.len() as u32);
            for (i, bit) in chunk.iter_mut().enumerate() {
                *bit = (word >> i & 1) as u8;
            }
        }
    }
}

/// The bit of a word of [`taps`] that no seed has. It holds x1.
pub const CONSTANT_TAP: u32 = 1 << 31;

/// The sequence is linear in its seed. This gives a word for each of `count` bits from c(`n`) on,
/// such that the bit is the parity of the word and `c_init` | [`CONSTANT_TAP`].
pub fn taps(n: u64, count: usize) -> Vec<u32> {
    let bits_of = |c_init: u32| {
        let mut bits = vec![0; count];
        Gold::at(c_init, n).fill(&mut bits);
        bits
    };
    let x1 = bits_of(0);
    let mut words = Vec::from_iter(x1.iter().map(|&bit| u32::from(bit) * CONSTANT_TAP));
    for place in 0..CONSTANT_TAP.ilog2() {
        for ((word, bit), x1) in words.iter_mut().zip(bits_of(1 << place)).zip(&x1) {
            *word |= u32::from(bit ^ x1) << place;
        }
    }
    words
}

/// c(`n`).
pub fn bit(c_init: u32, n: u64) -> u32 {
    Gold::at(c_init, n).take(1)
}

/// The sum over m = 0..7 of 2^m c(8`k` + m).
pub fn byte(c_init: u32, k: u64) -> u32 {
    Gold::at(c_init, 8 * k).take(8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_taps_give_the_bits_of_any_seed() {
        for c_init in [0, 1, 0x1234_5678, u32::MAX] {
            for (n, word) in (300..).zip(taps(300, 100)) {
                assert_eq!(
                    (word & (c_init | CONSTANT_TAP)).count_ones() % 2,
                    bit(c_init, n)
                );
            }
        }
    }

    #[test]
    fn first_bits_are_the_known_ones() {
        for (c_init, want) in [
            (0, "00000010000110100001001001111010"),
            (12345, "01100110011000111111010011010000"),
        ] {
            let mut bits = [0; 32];
            Gold::at(c_init, 0).fill(&mut bits);
            assert_eq!(bits.map(|bit| bit.to_string()).concat(), want);
            assert!((0..32).all(|n| bit(c_init, n) == u32::from(bits[n as usize])));
        }
    }
}
