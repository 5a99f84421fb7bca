//! The (32, K) code for 3 to 11 bits, TS 38.212 §5.3.3.3 and §5.4.3.
//!
//! Its first six columns are a first-order Reed-Muller code, and the other five are masks. So a
//! Hadamard transform for each mask correlates with every codeword.

use crate::standard::tables::uci::REED_MULLER_ROWS;

const LENGTH: usize = REED_MULLER_ROWS.len();
const FIRST_ORDER_BITS: usize = 6;

fn parity(word: usize) -> u8 {
    word.count_ones() as u8 & 1
}

/// Appends `coded_bits` bits of the codeword, which repeats.
pub fn encode(payload: &[u8], coded_bits: usize, out: &mut Vec<u8>) {
    let placed = payload.iter().enumerate();
    let word: usize = placed.map(|(k, &bit)| usize::from(bit) << k).sum();
    let rows = REED_MULLER_ROWS.iter().cycle().take(coded_bits);
    out.extend(rows.map(|&row| parity(usize::from(row) & word)));
}

/// Appends the payload whose codeword correlates best with the LLRs.
pub fn decode(llrs: &[f32], bits: usize, payload: &mut Vec<u8>) {
    let mut sums = [0.0; LENGTH];
    for (k, llr) in llrs.iter().enumerate() {
        sums[k % LENGTH] += llr;
    }
    let mut best_fit = f32::MIN;
    let mut best_word = 0;
    for mask in 0..1 << bits.saturating_sub(FIRST_ORDER_BITS) {
        let mut fits = [0.0; LENGTH];
        for (&row, sum) in REED_MULLER_ROWS.iter().zip(sums) {
            let row = usize::from(row);
            let is_flipped = parity(row >> FIRST_ORDER_BITS & mask) == 1;
            fits[(row >> 1) % LENGTH] += if is_flipped { -sum } else { sum };
        }
        hadamard_transform(&mut fits);
        // The first bit negates the whole codeword.
        for (middle, fit) in fits.into_iter().enumerate().take(1 << (bits - 1)) {
            if fit.abs() > best_fit {
                best_fit = fit.abs();
                best_word = mask << FIRST_ORDER_BITS | middle << 1 | usize::from(fit < 0.0);
            }
        }
    }
    payload.extend((0..bits).map(|k| (best_word >> k & 1) as u8));
}

fn hadamard_transform(values: &mut [f32; LENGTH]) {
    for half in [1, 2, 4, 8, 16] {
        for block in values.chunks_exact_mut(2 * half) {
            let (low, high) = block.split_at_mut(half);
            for (low, high) in low.iter_mut().zip(high) {
                let difference = *low - *high;
                *low += *high;
                *high = difference;
            }
        }
    }
}
