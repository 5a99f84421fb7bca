//! The precoders for one layer on two or four antennas, TS 38.211 tables 6.3.1.5-1 to 6.3.1.5-3.

use crate::numeric::Complex32;

pub const MAX_TX_ANTENNAS: usize = 4;

/// The weight of each antenna.
pub type Precoder = [Complex32; MAX_TX_ANTENNAS];

/// Between which of its antennas a UE can hold a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coherence {
    Full,
    /// Within each of two pairs.
    Partial,
    None,
}

// The entries 0, 1, -1, j and -j.
const O: Complex32 = Complex32::ZERO;
const P: Complex32 = Complex32::ONE;
const M: Complex32 = Complex32::new(-1.0, 0.0);
const J: Complex32 = Complex32::I;
const K: Complex32 = Complex32::new(0.0, -1.0);

/// TPMI 0 and 1 of two ports, and 0 to 3 of four.
#[rustfmt::skip]
const ONE_ANTENNA: [Precoder; 4] = [
    [P, O, O, O], [O, P, O, O], [O, O, P, O], [O, O, O, P],
];

/// TPMI 2 to 5.
#[rustfmt::skip]
const TWO_COHERENT: [Precoder; 4] = [
    [P, P, O, O], [P, M, O, O], [P, J, O, O], [P, K, O, O],
];

/// TPMI 4 to 11.
#[rustfmt::skip]
const FOUR_IN_PAIRS: [Precoder; 8] = [
    [P, O, P, O], [P, O, M, O], [P, O, J, O], [P, O, K, O],
    [O, P, O, P], [O, P, O, M], [O, P, O, J], [O, P, O, K],
];

/// TPMI 12 to 27 with transform precoding.
#[rustfmt::skip]
const FOUR_COHERENT_DFT_S_OFDM: [Precoder; 16] = [
    [P, P, P, M], [P, P, J, J], [P, P, M, P], [P, P, K, K],
    [P, J, P, J], [P, J, J, P], [P, J, M, K], [P, J, K, M],
    [P, M, P, P], [P, M, J, K], [P, M, M, M], [P, M, K, J],
    [P, K, P, K], [P, K, J, M], [P, K, M, J], [P, K, K, P],
];

/// TPMI 12 to 27 without it.
#[rustfmt::skip]
const FOUR_COHERENT_CP_OFDM: [Precoder; 16] = [
    [P, P, P, P], [P, P, J, J], [P, P, M, M], [P, P, K, K],
    [P, J, P, J], [P, J, J, M], [P, J, M, K], [P, J, K, P],
    [P, M, P, M], [P, M, J, K], [P, M, M, P], [P, M, K, J],
    [P, K, P, K], [P, K, J, P], [P, K, M, J], [P, K, K, M],
];

/// The precoders that use as many antennas as the UE can keep coherent, each scaled to unit power.
///
/// That is a UE with `ul-FullPowerTransmission`. Any other loses the share of the power that its
/// silent antennas would have sent (TS 38.213 §7.1).
pub fn precoders(antennas: usize, coherence: Coherence, is_precoded: bool) -> Vec<Precoder> {
    let table: &[Precoder] = match (antennas, coherence) {
        (_, Coherence::None) => &ONE_ANTENNA[..antennas],
        (2, _) => &TWO_COHERENT,
        (_, Coherence::Partial) => &FOUR_IN_PAIRS,
        _ if is_precoded => &FOUR_COHERENT_DFT_S_OFDM,
        _ => &FOUR_COHERENT_CP_OFDM,
    };
    table.iter().map(at_unit_power).collect()
}

/// The `nth` of a cycle of orthogonal precoders that use all antennas.
pub fn orthogonal_precoder(antennas: usize, nth: usize) -> Precoder {
    // TPMI 2 and 3 of two ports, and 12, 22, 14 and 20 of four.
    at_unit_power(if antennas == 2 {
        &TWO_COHERENT[nth % 2]
    } else {
        &FOUR_COHERENT_CP_OFDM[[0, 10, 2, 8][nth % 4]]
    })
}

fn at_unit_power(precoder: &Precoder) -> Precoder {
    let power: f32 = precoder.iter().map(Complex32::norm_sqr).sum();
    precoder.map(|weight| weight / power.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_precoders_of_a_cycle_are_orthonormal() {
        for antennas in [2, 4] {
            for (i, j) in (0..antennas).flat_map(|i| (0..antennas).map(move |j| (i, j))) {
                let [a, b] = [i, j].map(|nth| orthogonal_precoder(antennas, nth));
                let product: Complex32 = a.iter().zip(b).map(|(a, b)| a.conj() * b).sum();
                assert!((product - f32::from(i == j)).norm() < 1e-6);
            }
        }
    }
}
