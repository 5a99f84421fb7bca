pub const PARITY_NEEDED: [f32; 6] = [0.7, 0.6, 0.55, 0.48, 0.42, 0.36];
