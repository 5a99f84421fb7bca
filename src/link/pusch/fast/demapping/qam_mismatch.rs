//! The LLRs of a QAM demapper whose channel estimate or noise estimate is wrong.
//!
//! A wrong amplitude moves the decision thresholds, which harms each level of the constellation in
//! its own way. No simple formula holds from low to high SNR. So the real demapper is run once over
//! a grid of errors, and each of its levels is replaced by the Gaussian LLR with the same GMI.

use std::f32::consts::{LN_2, LOG2_E, SQRT_2};
use std::sync::OnceLock;

use super::gmi::GMI;
use super::information::Levels;
use super::llr::{Llr, TINY};
use crate::numeric::lanes::{Lanes, exp_negative, ln};
use crate::numeric::{Complex32, bisect};
use crate::phy::modulation::{MOST_LEVELS, amplitudes, demap, levels};
use crate::phy::rate_matching::LARGEST_LLR;

/// One axis of a symbol at the antenna combiner's output.
#[derive(Clone, Copy)]
pub struct Equalized<const L: usize> {
    /// The gain that the receiver expects, which is also the SINR that it expects.
    pub expected: Lanes<L>,
    /// The true gain.
    pub gain: Lanes<L>,
    /// The power of all that disturbs it, except for the error in its amplitude.
    pub noise: Lanes<L>,
}

/// Evenly spaced knots.
struct Axis {
    first: f32,
    step: f32,
    knots: usize,
}

/// log2 of the SINR that the receiver expects.
const EXPECTED: Axis = Axis {
    first: -5.0,
    step: 1.0,
    knots: 17,
};
/// log2 of the true squared error over the expected one.
const CONFIDENCE: Axis = Axis {
    first: -3.0,
    step: 1.0,
    knots: 11,
};
/// The amplitude error over the root of the true squared error.
const GAIN_ERROR: Axis = Axis {
    first: -1.0,
    step: 0.125,
    knots: 17,
};
/// The last knot of [`CONFIDENCE`]. Beyond it, nearly all LLRs are clipped.
const MAX_CONFIDENCE: f32 = 128.0;
/// From this confidence on, the LLR's own variance is taken in place of a guess that suits small
/// errors.
const LARGE_CONFIDENCE: f32 = 4.0;
/// Beyond this GMI a bit is as good as known, and the GMI no longer tells its LLR's mean.
const KNOWN: f32 = 0.998;
/// The first guess of a threshold level's variance counts this share of the squared gain error.
const GAIN_ERROR_AS_NOISE: f32 = 0.6;
/// No power at a knot falls below this share of the error, which keeps the edge knots finite.
const LEAST_SHARE: f32 = 0.01;
/// Below this variance a level carries next to nothing, and rounding would decide its mean.
const NEGLIGIBLE_VARIANCE: f32 = 0.02;

impl Axis {
    fn value(&self, knot: usize) -> f32 {
        self.first + self.step * knot as f32
    }

    /// The knot below each value, and how far it lies towards the next.
    #[inline(always)]
    fn locate<const L: usize>(&self, values: Lanes<L>) -> (Lanes<L>, Lanes<L>) {
        ((values - self.first) * (1.0 / self.step)).split_at_knot(self.knots - 1)
    }
}

/// For each level: a shift of the mean, then for each level a factor on the variance. Both count
/// from the LLR that the receiver expects, with its variance scaled by the confidence.
type Knot = Lanes<{ 2 * MOST_LEVELS }>;

pub struct QamMismatch {
    levels: Levels,
    /// By [`EXPECTED`], [`CONFIDENCE`] and [`GAIN_ERROR`].
    knots: Vec<Knot>,
}

impl QamMismatch {
    /// For 16QAM and above.
    pub fn of(qm: u8) -> &'static Self {
        static TABLES: [OnceLock<QamMismatch>; 3] = [const { OnceLock::new() }; 3];
        TABLES[levels(qm) - 2].get_or_init(|| {
            let mut knots = Vec::new();
            for expected in (0..EXPECTED.knots).map(|knot| libm::exp2f(EXPECTED.value(knot))) {
                for confidence in
                    (0..CONFIDENCE.knots).map(|knot| libm::exp2f(CONFIDENCE.value(knot)))
                {
                    knots.extend(
                        (0..GAIN_ERROR.knots)
                            .map(|knot| measure(qm, expected, confidence, GAIN_ERROR.value(knot))),
                    );
                }
            }
            Self {
                levels: Levels::of(qm),
                knots,
            }
        })
    }

    /// Writes the LLR of each level.
    #[inline(always)]
    pub fn write<const L: usize>(&self, symbol: Equalized<L>, out: &mut [Llr<L>]) {
        let gain_error = symbol.gain - symbol.expected;
        let error = symbol.noise + gain_error * gain_error;
        let true_confidence = error / (symbol.expected + TINY);
        let confidence = true_confidence.at_most(MAX_CONFIDENCE);
        let expected = symbol.expected * confidence / true_confidence + TINY;
        let (at_expected, along_expected) = EXPECTED.locate(expected.map(ln) * LOG2_E);
        let (at_confidence, along_confidence) = CONFIDENCE.locate(confidence.map(ln) * LOG2_E);
        let (at_gain_error, along_gain_error) = GAIN_ERROR.locate(gain_error / error.sqrt());
        let corners = ((at_expected * CONFIDENCE.knots as f32 + at_confidence)
            * GAIN_ERROR.knots as f32
            + at_gain_error)
            .indices();

        // Trilinear interpolation, lane by lane, from the lowest corner of each lane's cube.
        let mut values = [Lanes::<L>::ZERO; 2 * MOST_LEVELS];
        for (lane, corner) in corners.into_iter().enumerate() {
            let knots =
                &self.knots[corner as usize..][..(CONFIDENCE.knots + 1) * GAIN_ERROR.knots + 2];
            let mut edges = [Knot::ZERO; 4];
            let starts = [
                0,
                GAIN_ERROR.knots,
                CONFIDENCE.knots * GAIN_ERROR.knots,
                (CONFIDENCE.knots + 1) * GAIN_ERROR.knots,
            ];
            for (edge, at) in edges.iter_mut().zip(starts) {
                *edge = knots[at] + (knots[at + 1] - knots[at]) * along_gain_error.0[lane];
            }
            let near = edges[0] + (edges[1] - edges[0]) * along_confidence.0[lane];
            let far = edges[2] + (edges[3] - edges[2]) * along_confidence.0[lane];
            // The barrier keeps the interpolation in vectors, apart from the transposition.
            let knot = std::hint::black_box(near + (far - near) * along_expected.0[lane]);
            for (value, interpolated) in values.iter_mut().zip(knot.0) {
                value.0[lane] = interpolated;
            }
        }
        for (level, out) in out.iter_mut().enumerate() {
            let matched = self.levels.snr(level, expected);
            let variance = matched * confidence;
            *out = Llr {
                mean: matched + variance.sqrt() * values[level],
                variance: variance * values[MOST_LEVELS + level],
            };
        }
    }
}

/// The GMI is matched near the scale at which the decoder will use the LLRs.
fn matching_scale(confidence: f32) -> f32 {
    (1.0 / confidence.sqrt()).max(0.2)
}

/// Runs the real demapper at one knot.
fn measure(qm: u8, expected: f32, confidence: f32, relative_gain_error: f32) -> Knot {
    let error = expected * confidence;
    let gain_error = relative_gain_error * error.sqrt();
    let symbol_gain = expected + gain_error;
    let noise = (error - gain_error * gain_error).max(LEAST_SHARE * error);
    let scale = matching_scale(confidence);
    let real = real_llrs(qm, expected, symbol_gain, noise, scale);
    let mut knot = Knot::ZERO;
    for (level, &real) in real[..levels(qm)].iter().enumerate() {
        let snr = |sinr: f32| Levels::of(qm).snr(level, Lanes([sinr])).0[0].max(TINY);
        // A first guess gives the variance. All levels but the sign have thresholds that the gain
        // error moves.
        let disturbance = noise
            + if level == 0 {
                0.0
            } else {
                GAIN_ERROR_AS_NOISE * gain_error * gain_error
            };
        let power = (symbol_gain * symbol_gain).max(LEAST_SHARE * disturbance.max(expected));
        let guessed_mean = (snr(expected) * snr(power / expected)).sqrt();
        let guessed_variance = guessed_mean * guessed_mean / snr(power / disturbance);
        let variance = if confidence < LARGE_CONFIDENCE {
            guessed_variance
        } else {
            real.variance
        };
        let gmi = |mean: f64| {
            GMI.at(Llr {
                mean: Lanes([mean as f32 * scale]),
                variance: Lanes([variance * scale * scale]),
            })
            .0[0]
        };
        let reach = f64::from(2.0 * guessed_mean + 4.0 * variance.sqrt() + variance);
        let mut mean = bisect(-reach..reach, 16, |mean| gmi(mean) >= real.gmi.min(KNOWN)) as f32;
        if real.gmi >= KNOWN {
            mean = mean.max(guessed_mean.min(LARGEST_LLR / 2.0 + variance));
        }
        let unit = snr(expected) * confidence;
        let is_matched = confidence == 1.0 && relative_gain_error == 0.0;
        if is_matched
            || unit < NEGLIGIBLE_VARIANCE
            || (real.gmi >= KNOWN && confidence < LARGE_CONFIDENCE)
        {
            mean = if level == 0 {
                guessed_mean.copysign(symbol_gain)
            } else {
                guessed_mean
            };
        }
        knot.0[level] = (mean - snr(expected)) / unit.sqrt();
        knot.0[MOST_LEVELS + level] = variance / unit;
    }
    knot
}

/// One level of the real demapper's output, after clipping.
#[derive(Clone, Copy)]
struct RealLlr {
    gmi: f32,
    /// As in [`Llr`].
    variance: f32,
}

/// Each level of the real demapper, by integration over the noise. The GMI is that of the LLRs
/// times `scale`.
fn real_llrs(qm: u8, expected: f32, gain: f32, noise: f32, scale: f32) -> [RealLlr; MOST_LEVELS] {
    const NOISE_STEP: f32 = 0.4;
    const NOISE_POINTS: usize = 24;
    const MIDDLE: f32 = (NOISE_POINTS - 1) as f32 / 2.0;
    let draws: [f32; NOISE_POINTS] = std::array::from_fn(|at| (at as f32 - MIDDLE) * NOISE_STEP);
    let densities = Lanes(draws.map(|z| exp_negative(-0.5 * z * z)));
    // The axis is symmetric, so the labels with a sign bit of 0 are enough.
    let labels = (0..1_usize << levels(qm)).step_by(2);
    let points = amplitudes(qm);
    let received = |label: usize, z: f32| {
        Complex32::from((gain * points[label] + noise.sqrt() * z / SQRT_2) / expected)
    };
    let symbols: Vec<Complex32> = labels
        .clone()
        .flat_map(|label| draws.map(|z| received(label, z)))
        .collect();
    let mut llrs = Vec::new();
    demap(qm, &symbols, &vec![expected; symbols.len()], &mut llrs);
    let weights = densities * (1.0 / (densities.total() * labels.len() as f32));
    let mut real = [RealLlr {
        gmi: 1.0,
        variance: 0.0,
    }; MOST_LEVELS];
    for (level, planes) in llrs.chunks_exact(2 * symbols.len()).enumerate() {
        let mut mean = 0.0;
        let mut mean_square = 0.0;
        for (label, &llrs) in labels.clone().zip(planes.as_chunks::<NOISE_POINTS>().0) {
            let sign = if label >> level & 1 == 0 { 1.0 } else { -1.0 };
            let llrs = Lanes(llrs).at_least(-LARGEST_LLR).at_most(LARGEST_LLR) * sign;
            let missing =
                (llrs * scale).map(|llr| (-llr).max(0.0) + ln(1.0 + exp_negative(-llr.abs())));
            real[level].gmi -= (missing * weights).total() / LN_2;
            mean += (llrs * weights).total();
            mean_square += (llrs * llrs * weights).total();
        }
        real[level].variance = (mean_square - mean * mean).max(0.0) / 4.0;
    }
    real
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::stream::Key;

    #[test]
    fn between_its_knots_the_table_keeps_the_gmi_of_the_real_demapper() {
        let mut key = Key::new(1);
        let mut uniform = || {
            key = key.with(0);
            key.below(1 << 20) as f32 / (1 << 20) as f32
        };
        for qm in [4, 6, 8] {
            let mut errors = Vec::new();
            for _ in 0..300 {
                let expected = (uniform() * f32::from(qm + 2) - 1.0).exp2();
                let noise = expected * (0.5 + uniform());
                let gain = expected + expected.sqrt() * (2.0 * uniform() - 1.0);
                let mut llrs = vec![Llr::ZERO; levels(qm)];
                let symbol = Equalized {
                    expected: Lanes([expected]),
                    gain: Lanes([gain]),
                    noise: Lanes([noise]),
                };
                QamMismatch::of(qm).write(symbol, &mut llrs);
                let scale = matching_scale((noise + (gain - expected).powi(2)) / expected);
                let real = real_llrs(qm, expected, gain, noise, scale);
                let gmi = |llr: Llr<1>| {
                    GMI.at(Llr {
                        mean: llr.mean * scale,
                        variance: llr.variance * (scale * scale),
                    })
                    .0[0]
                };
                errors.push(
                    llrs.iter()
                        .zip(real)
                        .map(|(&llr, real)| gmi(llr) - real.gmi)
                        .sum::<f32>(),
                );
            }
            // On one axis, 0.1 dB is worth about 0.015 bit.
            let bias = errors.iter().sum::<f32>() / errors.len() as f32;
            assert!(bias.abs() < 0.015, "Qm {qm}: {bias}");
            assert!(
                errors.iter().all(|error| error.abs() < 0.1),
                "Qm {qm}: {errors:?}"
            );
        }
    }
}
