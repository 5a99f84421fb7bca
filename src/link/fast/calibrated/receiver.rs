//! Written by `make calibrate`.

/// (mismatch, amplitude, leftover, trim) for CP-OFDM, DFT-s-OFDM and LTE, then for perfect, LS and
/// MMSE estimation.
#[rustfmt::skip]
pub const TUNING: [[[f32; 4]; 3]; 3] = [
    [[0.700, 0.800, 1.000, 0.991], [0.588, 0.341, 1.000, 0.979], [0.740, 0.715, 1.000, 0.997]],
    [[0.700, 0.800, 1.010, 0.992], [0.358, 1.006, 1.004, 1.003], [0.694, 0.716, 0.998, 0.999]],
    [[0.700, 0.800, 0.927, 0.990], [0.572, 0.623, 0.971, 0.999], [0.628, 0.606, 0.966, 0.997]],
];
