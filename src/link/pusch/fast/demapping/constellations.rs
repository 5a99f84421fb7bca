//! Interference that is another UE's constellation, and so not Gaussian.
//!
//! It has no tails. At a high SNR it causes far fewer errors than Gaussian noise of the same power.
//! At a low one it causes slightly more.

use super::llr::TINY;
use crate::numeric::lanes::Lanes;

/// Minus the excess kurtosis, on one axis, of QPSK at a random phase. Nothing is further from
/// Gaussian.
const QPSK_KURTOSIS: f32 = 1.5;
/// The missing tails call for larger LLRs than the demapper gives. With LLRs of the size that suits
/// Gaussian noise, the real decoders get this share of the gain, as measured on two UEs that always
/// collide.
const GAIN_USED: f32 = 0.35;

/// Minus the excess kurtosis, on one axis, of a constellation that is rotated by a random phase.
pub fn rotated_kurtosis(qm: u8) -> f32 {
    // An axis with M levels has a kurtosis of 3 - 6 (M^2 + 1) / (5 (M^2 - 1)), and rotation keeps
    // 3/4 of the excess.
    let points = (1_u32 << qm.max(2)) as f32;
    0.75 * 1.2 * (points + 1.0) / (points - 1.0)
}

/// The Gaussian noise that harms a decoder as much as `noise` does. `cumulant` is minus its fourth
/// cumulant, and `neighbour_snr` is the SNR between neighbouring points over the SINR.
#[inline(always)]
pub fn equivalent_noise<const L: usize>(
    gain: Lanes<L>,
    noise: Lanes<L>,
    cumulant: Lanes<L>,
    neighbour_snr: f32,
) -> Lanes<L> {
    let per_noise = Lanes::ONE / noise;
    let factor = bounded_noise_factor(
        cumulant * per_noise * per_noise,
        gain * gain * per_noise * neighbour_snr,
    );
    let confidence = noise / gain.at_least(TINY);
    let used = (confidence.sqrt() * GAIN_USED).at_most(1.0);
    noise * ((factor - 1.0) * used + 1.0)
}

/// The factor on the power of a disturbance that makes Gaussian noise as harmful,
/// given minus its excess kurtosis and the SNR between neighbouring points. The form is fitted to
/// the exact mutual information, which a test works out.
#[inline(always)]
fn bounded_noise_factor<const L: usize>(kurtosis: Lanes<L>, neighbour_snr: Lanes<L>) -> Lanes<L> {
    // Above this SNR, bounded noise does less harm than Gaussian noise, and below it more.
    const BREAK_EVEN_SNR: f32 = 1.25;
    // The fitted slopes of the factor on either side of it.
    const GAIN_SLOPE: f32 = 0.21;
    const LOSS_SLOPE: f32 = 0.06;
    // The gain saturates the sooner, the nearer the boundedness comes to this fitted value.
    const SATURATION: f32 = 1.17;
    // The fit is checked only up to about here.
    const MAX_BOUNDEDNESS: f32 = 0.95;
    let boundedness = (kurtosis * (1.0 / QPSK_KURTOSIS)).at_most(MAX_BOUNDEDNESS);
    let excess_snr = neighbour_snr - BREAK_EVEN_SNR;
    let harmless = boundedness * excess_snr.at_least(0.0) * GAIN_SLOPE;
    let removed = boundedness.sqrt() * harmless / (harmless + SATURATION - boundedness);
    Lanes::ONE - removed - boundedness * excess_snr.at_most(0.0) * LOSS_SLOPE
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{LN_2, PI};

    use super::*;
    use crate::link::pusch::fast::demapping::information::snr_missing;

    /// What a QPSK bit lacks at the best scale of its LLR, if `share` of the disturbance is a QPSK
    /// interferer.
    fn missing_information(sinr: f64, share: f64) -> f64 {
        let missing = |phase: f64, scale: f64| {
            let mut missing = 0.0;
            for point in [1.0, 3.0, 5.0, 7.0]
                .map(|eighths| (2.0 * share).sqrt() * (phase + eighths * PI / 4.0).cos())
            {
                for z in (-60..=60).map(|step| f64::from(step) / 10.0) {
                    let llr =
                        2.0 * scale * (sinr + sinr.sqrt() * (point + (1.0 - share).sqrt() * z));
                    missing += (-llr).exp().ln_1p() / LN_2 * (-z * z / 2.0).exp()
                        / (2.0 * PI).sqrt()
                        / 40.0;
                }
            }
            missing
        };
        // The interferer keeps its phase over a block, so each phase has its own best scale.
        let at_best_scale = |phase: f64| {
            (0..40)
                .map(|step| missing(phase, 0.8 * 1.05_f64.powi(step)))
                .fold(1.0, f64::min)
        };
        (0..6)
            .map(|step| at_best_scale((f64::from(step) + 0.5) * PI / 24.0))
            .sum::<f64>()
            / 6.0
    }

    #[test]
    fn bounded_interference_costs_what_the_exact_mutual_information_says() {
        for share in [0.0, 0.5, 0.8, 0.95] {
            for sinr in [0.25, 0.5, 1.0, 1.6, 2.5] {
                let want = sinr / snr_missing(missing_information(sinr, share));
                let got = bounded_noise_factor(
                    Lanes([(1.5 * share * share) as f32]),
                    Lanes([sinr as f32]),
                )
                .0[0];
                assert!(
                    (f64::from(got) / want - 1.0).abs() < 0.07,
                    "{share}, {sinr}: {got} is not {want}"
                );
            }
        }
    }

    #[test]
    fn constellations_have_their_known_kurtosis() {
        // E |x|^4 is 1 for QPSK and 1.32 for 16QAM, against 2 for a Gaussian.
        assert!((rotated_kurtosis(2) - QPSK_KURTOSIS).abs() < 1e-5);
        assert!((rotated_kurtosis(4) - 1.5 * (2.0 - 1.32)).abs() < 1e-5);
    }
}
