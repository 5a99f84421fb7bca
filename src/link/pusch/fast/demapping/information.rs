//! The information that a coded bit carries.
//!
//! A bit's quality is its *bit SNR*: the SNR of the binary Gaussian channel that would carry as
//! much, scaled so that it equals the SINR under QPSK. Copies of one bit add their bit SNRs, and
//! different bits add their information, so no bit ever has both gains.

use std::f64::consts::{LN_2, TAU};
use std::sync::OnceLock;

use crate::numeric::bisect;
use crate::numeric::lanes::Lanes;
use crate::numeric::table::OctaveTable;
use crate::phy::modulation::{amplitudes, levels};

/// A bit SNR at which a bit is as good as known.
pub const CERTAIN: f32 = 60.0;

/// 1 - J(s) is this polynomial to the power -2, within 5e-4. The first two terms are exact.
const SERIES: [f32; 6] = [
    1.0,
    0.360_673_76,
    2.358_684e-2,
    1.114_084_8e-2,
    -8.815_439e-4,
    8.267_141e-5,
];

/// [`SERIES`] less its first term, for a bit SNR from 0 to [`CERTAIN`].
#[inline(always)]
pub fn rise<const L: usize>(s: Lanes<L>) -> Lanes<L> {
    s * (s * (s * (s * (s * SERIES[5] + SERIES[4]) + SERIES[3]) + SERIES[2]) + SERIES[1])
}

/// J: the information in bits at a bit SNR. A negative SNR stands for LLRs that mislead, and gives
/// negative information.
#[inline(always)]
pub fn information<const L: usize>(snr: Lanes<L>) -> Lanes<L> {
    let rise = rise(snr.at_least(0.0).at_most(CERTAIN));
    let squared_less_one = rise * (rise + 2.0);
    squared_less_one / (squared_less_one + 1.0) + snr.at_most(0.0) * (2.0 * SERIES[1])
}

/// 1 - J, in double precision.
pub fn missing(snr: f64) -> f64 {
    let series = SERIES
        .iter()
        .rev()
        .fold(0.0, |sum, &term| sum * snr + f64::from(term));
    1.0 / (series * series)
}

/// The bit SNR at which this much information is missing.
pub fn snr_missing(missing_bits: f64) -> f64 {
    bisect(0.0..f64::from(CERTAIN), 44, |snr| {
        missing(snr) <= missing_bits
    })
}

/// From the SINR of a modulation symbol to the bit SNR of each *level*, which is a bit's place on
/// one axis of the constellation. Level 0 is the sign.
#[derive(Clone, Copy)]
pub enum Levels {
    /// One level, whose bit SNR is this multiple of the SINR.
    Binary(f32),
    /// For each level: the bit SNR at a SINR.
    Tables(&'static [OctaveTable]),
}

impl Levels {
    pub fn of(qm: u8) -> Self {
        static TABLES: [OnceLock<Vec<OctaveTable>>; 3] = [const { OnceLock::new() }; 3];
        if qm <= 2 {
            return Self::Binary(2.0 / f32::from(qm));
        }
        let table = |level| OctaveTable::new(|sinr| snr_missing(missing_on_level(qm, level, sinr)));
        Self::Tables(TABLES[levels(qm) - 2].get_or_init(|| (0..levels(qm)).map(table).collect()))
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        match self {
            Self::Binary(_) => 1,
            Self::Tables(tables) => tables.len(),
        }
    }

    #[inline(always)]
    pub fn snr<const L: usize>(self, level: usize, sinr: Lanes<L>) -> Lanes<L> {
        match self {
            Self::Binary(factor) => sinr * factor,
            Self::Tables(tables) => sinr.map(|sinr| tables[level].at(sinr)),
        }
    }

    /// The bit SNR of a symbol that was sent several times, each copy with its share of the `sinr`.
    /// The copies are demapped apart, so they give at most the sum of their bit SNRs. The symbol's
    /// other bits disturb each alike, so they also give at most what one copy with the whole SINR
    /// does.
    #[inline(always)]
    pub fn repeated_snr<const L: usize>(
        self,
        level: usize,
        sinr: Lanes<L>,
        shares: &[Lanes<L>],
    ) -> Lanes<L> {
        let joint = self.snr(level, sinr);
        if shares.len() < 2 {
            return joint;
        }
        let mut apart = Lanes::ZERO;
        for &share in shares {
            apart += self.snr(level, sinr * share);
        }
        apart.zip(joint, f32::min)
    }
}

/// The entropy left in one level of a Gray-mapped axis, by numerical integration over the noise.
fn missing_on_level(qm: u8, level: usize, sinr: f64) -> f64 {
    // In standard deviations of the noise: the step, how far the integral goes beyond the outermost
    // point, and the distance from which a point's density is negligible.
    const STEP: f64 = 0.3;
    const TAIL: f64 = 7.0;
    const NEGLIGIBLE_DISTANCE: f64 = 9.0;
    let scale = (2.0 * sinr).sqrt();
    let points: Vec<f64> = amplitudes(qm)[..1 << levels(qm)]
        .iter()
        .map(|&a| f64::from(a) * scale)
        .collect();
    // The entropy given y is even in y, so half the axis is enough.
    let reach = points.iter().copied().fold(0.0, f64::max) + TAIL;
    let mut entropy = 0.0;
    for y in (0..(reach / STEP) as u32).map(|i| (f64::from(i) + 0.5) * STEP) {
        // For a sent 0 and a sent 1. They start above 0 to keep the logarithm finite.
        let mut densities = [1e-300; 2];
        for (label, point) in points.iter().enumerate() {
            if (y - point).abs() < NEGLIGIBLE_DISTANCE {
                densities[label >> level & 1] += libm::exp(-0.5 * (y - point) * (y - point));
            }
        }
        entropy += densities
            .iter()
            .map(|density| density * libm::log((densities[0] + densities[1]) / density))
            .sum::<f64>();
    }
    2.0 * entropy * STEP / (TAU.sqrt() * points.len() as f64 * LN_2)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bits_per_symbol(qm: u8, snr_db: f64) -> f32 {
        let levels = Levels::of(qm);
        let sinr = Lanes([10_f64.powf(snr_db / 10.0) as f32]);
        (0..levels.count())
            .map(|level| information(levels.snr(level, sinr)).0[0])
            .sum::<f32>()
            * f32::from(qm.min(2))
    }

    #[test]
    fn known_capacity_limits_are_met() {
        // The binary-input limits for rates 1/3 and 1/2 are Eb/N0 = -0.495 and 0.187 dB.
        assert!((bits_per_symbol(2, -0.495 - 1.761) - 2.0 / 3.0).abs() < 2e-3);
        assert!((bits_per_symbol(2, 0.187) - 1.0).abs() < 2e-3);
        assert!((bits_per_symbol(1, 0.187 - 3.01) - 0.5).abs() < 1e-3);
        // Gray-mapped 16QAM with bit-wise decoding carries 2 bits at 5.28 dB.
        assert!((bits_per_symbol(4, 5.28) - 2.0).abs() < 5e-3);
    }

    #[test]
    fn information_rises_to_the_modulation_order_and_stays_below_shannon() {
        for qm in [2, 4, 6, 8] {
            let curve: Vec<f32> = (-30..45).map(|db| bits_per_symbol(qm, db.into())).collect();
            assert!(curve.is_sorted() && (curve[74] - f32::from(qm)).abs() < 1e-4);
            assert!(
                (-30..)
                    .zip(curve)
                    .all(|(db, bits)| bits < 1.003 * (1.0 + 10_f32.powf(db as f32 / 10.0)).log2())
            );
        }
    }
}
