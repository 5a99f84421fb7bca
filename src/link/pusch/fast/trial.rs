//! The real decoder on a binary Gaussian channel, for what analysis cannot tell.

use rand::RngExt;

use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::Stop;
use crate::phy::code::{BlockCode, Decoder};

/// Sends random codewords. It stops the decoder as an ideal CRC would.
pub struct Trial<'a> {
    code: &'a BlockCode,
    decoder: Decoder,
    key: Key,
    /// A factor on the LLRs.
    pub confidence: f32,
}

impl<'a> Trial<'a> {
    pub fn new(code: &'a BlockCode, key: Key) -> Self {
        Self {
            code,
            decoder: Decoder::default(),
            key: key.purpose(Purpose::Calibration),
            confidence: 1.0,
        }
    }

    /// Whether a block decodes when each of `sent` arrives at its bit SNR.
    pub fn decodes(&mut self, sent: impl Iterator<Item = (usize, f64)>) -> bool {
        self.key = self.key.with(0);
        let (mut rng, size) = (self.key.rng(), self.code.word_bits());
        let input: Vec<u8> = (0..self.code.input_bits())
            .map(|_| rng.random_range(0..2))
            .collect();
        let (mut word, mut llrs, mut noise) =
            (vec![0; size], vec![0.0; size], vec![Complex32::ZERO; size]);
        self.code.encode(&input, &mut word, usize::MAX);
        Gaussians::new(self.key).fill(&mut noise, std::f32::consts::SQRT_2);
        for (position, snr) in sent {
            let snr = snr as f32;
            llrs[position] = (2.0 * snr * (1.0 - 2.0 * f32::from(word[position]))
                + 2.0 * snr.sqrt() * noise[position].re)
                * self.confidence;
        }
        self.decoder.decode(
            self.code,
            &llrs,
            &mut input.clone(),
            Stop::When(&|bits| bits == input),
        )
    }
}

/// The level at which a share `rate` of trials fails, by stochastic approximation from `start`.
/// `scale` is roughly the width of the waterfall.
pub fn level_at(
    rate: f64,
    start: f64,
    scale: f64,
    trials: usize,
    mut decodes: impl FnMut(f64) -> bool,
) -> f64 {
    let (mut level, mut sum) = (start, 0.0);
    for trial in 0..trials {
        let step = scale / (rate * (1.0 - rate)).sqrt()
            * (4.0 / (trial as f64 + 8.0).sqrt()).min(1.0)
            * 0.3;
        level += step * (f64::from(!decodes(level)) - rate);
        sum += if trial >= trials / 4 { level } else { 0.0 };
    }
    sum / (trials - trials / 4) as f64
}
