//! Written by `make calibrate`.

/// The information that a parity bit needs, for each of `TURBO_SYSTEMATIC`.
pub const PARITY_NEEDED: [f32; 6] = [0.759, 0.607, 0.544, 0.467, 0.413, 0.364];
