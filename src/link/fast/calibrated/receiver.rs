//! Written by `make calibrate`.

/// (mismatch, amplitude, leftover, trim) for CP-OFDM, DFT-s-OFDM and LTE, then for perfect, LS and
/// MMSE estimation.
#[rustfmt::skip]
pub const TUNING: [[[f32; 4]; 3]; 3] = [
    [[1.000, 0.800, 1.000, 0.991], [0.745, 0.346, 1.000, 0.999], [0.821, 0.763, 1.000, 0.999]],
    [[1.000, 0.800, 1.017, 0.999], [0.476, 0.890, 0.998, 1.012], [0.925, 0.747, 1.005, 1.002]],
    [[1.000, 0.800, 0.927, 0.990], [0.646, 0.578, 0.980, 1.002], [0.768, 0.645, 0.999, 1.001]],
];
