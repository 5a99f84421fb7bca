//! The channel estimator's filter in time, across the DM-RS symbols of one window.
//! `estimation.rs` has the method, and the filter in frequency.

use std::ops::Range;

use nalgebra::DMatrix;

use super::estimation::{Estimation, MODE_FLOOR};
use crate::channel::Channel;
use crate::channel::fading::basis::strongest_modes;

/// What extends the MMSE time modes from the DM-RS symbols to any other time.
#[derive(Clone, Debug)]
struct WienerInterpolator {
    doppler_radians_per_symbol: f64,
    /// The eigenvectors of the DM-RS symbols' J0 covariance, each over its eigenvalue.
    vectors: DMatrix<f64>,
}

/// The modes across the DM-RS symbols of one window.
#[derive(Clone, Debug)]
pub struct TimeFilter {
    pub powers: Vec<f32>,
    /// The projection of the observations on the modes: by mode, then DM-RS symbol.
    pub analysis: Vec<f32>,
    /// In symbols.
    pub dmrs_times: Vec<f64>,
    /// The adjacent DM-RS symbols that make one observation: 2 where a cover in time tells ports
    /// apart, and else 1. Every mode is constant over them.
    pub cover_length: usize,
    /// For MMSE only.
    wiener: Option<WienerInterpolator>,
}

impl TimeFilter {
    /// `dmrs_times` must rise, and may be empty only for perfect estimation.
    pub fn new(
        estimation: Estimation,
        channel: &Channel,
        symbol_seconds: f64,
        dmrs_times: Vec<f64>,
        cover_length: usize,
    ) -> Self {
        let symbols = dmrs_times.len();
        let modes = match estimation {
            Estimation::Perfect => 0,
            Estimation::Ls => symbols / cover_length,
            Estimation::Mmse => {
                return Self::mmse(
                    channel.doppler_phase(symbol_seconds),
                    dmrs_times,
                    cover_length,
                );
            }
        };
        let weight = |at: usize| {
            f32::from(at % symbols / cover_length == at / symbols) / (cover_length as f32).sqrt()
        };
        Self {
            powers: vec![1.0; modes],
            analysis: (0..modes * symbols).map(weight).collect(),
            dmrs_times,
            cover_length,
            wiener: None,
        }
    }

    fn mmse(doppler_radians_per_symbol: f64, dmrs_times: Vec<f64>, cover_length: usize) -> Self {
        let n = dmrs_times.len();
        let covered_with = |i: usize| &dmrs_times[i - i % cover_length..][..cover_length];
        let covariance = |i: usize, j: usize| {
            let lags = covered_with(i)
                .iter()
                .flat_map(|a| covered_with(j).iter().map(move |b| a - b));
            let sum: f64 = lags
                .map(|lag| libm::j0(doppler_radians_per_symbol * lag))
                .sum();
            sum / (cover_length * cover_length) as f64
        };
        let eigen = DMatrix::from_fn(n, n, covariance).symmetric_eigen();
        let order = strongest_modes(eigen.eigenvalues.as_slice(), MODE_FLOOR);
        let mut vectors = eigen.eigenvectors.select_columns(&order);
        let analysis = vectors.iter().map(|&value| value as f32).collect();
        for (mut vector, &k) in vectors.column_iter_mut().zip(&order) {
            vector /= eigen.eigenvalues[k];
        }
        Self {
            powers: order.iter().map(|&k| eigen.eigenvalues[k] as f32).collect(),
            analysis,
            dmrs_times,
            cover_length,
            wiener: Some(WienerInterpolator {
                doppler_radians_per_symbol,
                vectors,
            }),
        }
    }

    pub fn modes(&self) -> usize {
        self.powers.len()
    }

    /// The DM-RS symbols that make one observation with the `nth`, itself among them.
    #[inline(always)]
    pub fn covered_with(&self, nth: usize) -> Range<usize> {
        let first = nth - nth % self.cover_length;
        first..first + self.cover_length
    }

    /// The independent observations of each DM-RS group.
    #[inline(always)]
    pub fn observations(&self) -> usize {
        self.dmrs_times.len() / self.cover_length
    }

    /// Each mode's value at a time in symbols.
    pub fn synthesis(&self, symbol: f64) -> Vec<f32> {
        let Some(wiener) = &self.wiener else {
            return self.linear_weights(symbol);
        };
        let correlation =
            |dmrs: &f64| libm::j0(wiener.doppler_radians_per_symbol * (symbol - dmrs));
        let correlations = Vec::from_iter(self.dmrs_times.iter().map(correlation));
        let mut values = Vec::with_capacity(self.modes());
        for mode in wiener.vectors.column_iter() {
            let value: f64 = mode.iter().zip(&correlations).map(|(a, b)| a * b).sum();
            values.push(value as f32);
        }
        values
    }

    /// Interpolates linearly between the DM-RS symbols, and holds the outermost ones beyond them.
    fn linear_weights(&self, symbol: f64) -> Vec<f32> {
        let middle = |covered: &[f64]| covered.iter().sum::<f64>() / covered.len() as f64;
        let times = Vec::from_iter(self.dmrs_times.chunks_exact(self.cover_length).map(middle));
        let mut weights = vec![0.0; self.modes()];
        match times.partition_point(|&dmrs| dmrs <= symbol) {
            _ if weights.is_empty() => {}
            0 => weights[0] = 1.0,
            next if next == weights.len() => weights[next - 1] = 1.0,
            next => {
                let previous = next - 1;
                weights[next] =
                    ((symbol - times[previous]) / (times[next] - times[previous])) as f32;
                weights[previous] = 1.0 - weights[next];
            }
        }
        let scale = (self.cover_length as f32).sqrt();
        weights.into_iter().map(|weight| weight / scale).collect()
    }
}
