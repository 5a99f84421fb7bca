//! Written by `make calibrate`.

/// (mismatch, amplitude, leftover, trim) for CP-OFDM, DFT-s-OFDM and LTE, then for perfect, LS and
/// MMSE estimation.
#[rustfmt::skip]
pub const TUNING: [[[f32; 4]; 3]; 3] = [
    [[1.000, 0.800, 1.000, 0.994], [0.833, 0.421, 1.000, 1.016], [0.912, 0.721, 1.000, 1.003]],
    [[1.000, 0.800, 1.018, 0.997], [0.335, 0.669, 0.988, 0.998], [0.634, 0.818, 1.009, 0.999]],
    [[1.000, 0.800, 0.972, 0.993], [0.627, 0.334, 0.976, 0.994], [0.775, 0.423, 1.001, 0.996]],
];
