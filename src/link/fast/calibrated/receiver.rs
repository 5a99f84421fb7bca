//! Written by `make calibrate`.

/// (mismatch, amplitude, leftover, trim) for CP-OFDM, DFT-s-OFDM and LTE, then for perfect, LS and
/// MMSE estimation.
#[rustfmt::skip]
pub const TUNING: [[[f32; 4]; 3]; 3] = [
    [[0.700, 0.800, 1.000, 0.991], [0.592, 0.339, 1.000, 0.981], [0.740, 0.715, 1.000, 0.997]],
    [[0.700, 0.800, 1.017, 0.999], [0.364, 0.861, 1.012, 1.006], [0.694, 0.716, 0.998, 0.999]],
    [[0.700, 0.800, 0.927, 0.990], [0.572, 0.623, 0.971, 0.999], [0.628, 0.606, 0.966, 0.997]],
];
