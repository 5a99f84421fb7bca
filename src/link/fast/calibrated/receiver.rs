//! Written by `make calibrate`.

/// (mismatch, amplitude, leftover, trim) for CP-OFDM, DFT-s-OFDM and LTE, then for perfect, LS and
/// MMSE estimation.
#[rustfmt::skip]
pub const TUNING: [[[f32; 4]; 3]; 3] = [
    [[1.000, 0.800, 1.000, 0.994], [0.717, 0.439, 1.000, 1.003], [0.794, 0.872, 1.000, 0.999]],
    [[1.000, 0.800, 1.034, 0.999], [0.434, 0.898, 0.979, 1.005], [0.766, 0.784, 0.984, 0.998]],
    [[1.000, 0.800, 0.938, 0.989], [0.728, 0.461, 0.966, 0.999], [0.889, 0.598, 1.009, 1.003]],
];
