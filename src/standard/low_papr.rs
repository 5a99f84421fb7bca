//! Low-PAPR base sequences, TS 38.211 §5.2.2 and TS 36.211 §5.5.1.

use super::tables::low_papr::{LTE_PHI_12, LTE_PHI_24, PHI_6, PHI_12, PHI_18, PHI_24};

/// The number of sequence groups u.
pub const SEQUENCE_GROUPS: u32 = 30;
/// A group has two base sequences from this length on, and one below it.
pub const SHORTEST_HOPPING_SEQUENCE: usize = 72;

/// N_ZC, the largest prime below `length`.
fn zadoff_chu_length(length: usize) -> u64 {
    let is_prime = |n: &u64| {
        (2..)
            .take_while(|divisor| divisor * divisor <= *n)
            .all(|divisor| !n.is_multiple_of(divisor))
    };
    (2..length as u64).rev().find(is_prime).unwrap_or(1)
}

/// The root q = floor(q_bar + 1/2) + v (-1)^floor(2 q_bar), where q_bar = N_ZC (u + 1) / 31. It is
/// worked out in whole numbers.
fn zadoff_chu_root(u: u32, v: u32, n_zc: u64) -> u64 {
    let q_bar_x31 = n_zc * u64::from(u + 1);
    let nearest = (2 * q_bar_x31 + 31) / 62;
    if (2 * q_bar_x31 / 31).is_multiple_of(2) {
        nearest + u64::from(v)
    } else {
        nearest - u64::from(v)
    }
}

/// The phases, in turns, of base sequence `v` of group `u`. `length` is a multiple of 6.
///
/// Short sequences are tabulated in eighths of a turn. From length 36 on, a sequence is the cyclic
/// extension of the Zadoff-Chu sequence exp(-j pi q m (m + 1) / N_ZC).
pub fn phases(u: u32, v: u32, length: usize) -> impl Iterator<Item = f64> {
    let n_zc = zadoff_chu_length(length);
    let q = zadoff_chu_root(u, v, n_zc);
    let group = u as usize;
    (0..length).map(move |n| match length {
        6 => f64::from(PHI_6[group][n]) / 8.0,
        12 => f64::from(PHI_12[group][n]) / 8.0,
        18 => f64::from(PHI_18[group][n]) / 8.0,
        24 => f64::from(PHI_24[group][n]) / 8.0,
        30 => -(((group + 1) * (n + 1) * (n + 2) % 62) as f64) / 62.0,
        _ => {
            let m = n as u64 % n_zc;
            -((q * m * (m + 1) % (2 * n_zc)) as f64) / (2 * n_zc) as f64
        }
    })
}

/// [`phases`] in LTE, which has tables of its own for one and two PRBs. `length` is a multiple
/// of 12.
pub fn lte_phases(u: u32, v: u32, length: usize) -> impl Iterator<Item = f64> {
    phases(u, v, length)
        .enumerate()
        .map(move |(n, zadoff_chu)| match length {
            12 => f64::from(LTE_PHI_12[u as usize][n]) / 8.0,
            24 => f64::from(LTE_PHI_24[u as usize][n]) / 8.0,
            _ => zadoff_chu,
        })
}

/// [`lte_phases`] or [`phases`].
pub fn phases_in(is_lte: bool, u: u32, v: u32, length: usize) -> Vec<f64> {
    if is_lte {
        lte_phases(u, v, length).collect()
    } else {
        phases(u, v, length).collect()
    }
}

/// Whether the base sequence changes with time, as in `groupOrSequenceHopping`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SequenceHopping {
    #[default]
    Neither,
    /// The group u hops.
    Group,
    /// The number v within the group hops.
    Sequence,
}

impl SequenceHopping {
    /// The words that scenarios use.
    pub const WORDS: [(&'static str, Self); 3] = [
        ("neither", Self::Neither),
        ("group", Self::Group),
        ("sequence", Self::Sequence),
    ];
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{Complex64, phasor};

    #[test]
    fn a_long_sequence_is_zadoff_chu_over_its_prime_length() {
        let sequence: Vec<Complex64> = phases(7, 1, 72).map(phasor).collect();
        for lag in 1..71 {
            let correlation: Complex64 = (0..71)
                .map(|n| sequence[n] * sequence[(n + lag) % 71].conj())
                .sum();
            assert!(correlation.norm() < 1e-9);
        }
        // q_bar = 71 x 8 / 31 = 18.3, so q = 18 + 1.
        assert!((sequence[1] - phasor(-19.0 / 71.0)).norm() < 1e-12);
    }
}
