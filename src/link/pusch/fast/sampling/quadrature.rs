//! The two-point rule that places the samples on one axis.
//!
//! A bin has its samples one standard deviation either side of its middle, which is exact for a
//! power that varies as a parabola. That matters in a deep fade, where the slope is all there is.

use std::ops::Range;

use crate::numeric::even_parts;

/// Cuts `points` into `bins`, and calls `each` with every sample's position and the points that it
/// stands for. Zero bins means one sample in the middle.
pub fn place_samples(points: &[f64], bins: usize, mut each: impl FnMut(f64, Range<usize>)) {
    let pairs = points.len().div_ceil(2);
    for part in even_parts(pairs, bins.clamp(1, pairs)) {
        let bin = 2 * part.start..points.len().min(2 * part.end);
        let own = &points[bin.clone()];
        let mean = own.iter().sum::<f64>() / own.len() as f64;
        if bins == 0 || own.len() == 1 {
            each(mean, bin);
            continue;
        }
        let squares: f64 = own.iter().map(|x| (x - mean) * (x - mean)).sum();
        let deviation = (squares / own.len() as f64).sqrt();
        let half = bin.start + bin.len() / 2;
        // Unequal halves lie at unequal distances, so that the bin keeps its mean and variance.
        let skew = ((bin.end - half) as f64 / (half - bin.start) as f64).sqrt();
        each(mean - deviation * skew, bin.start..half);
        each(mean + deviation / skew, half..bin.end);
    }
}
