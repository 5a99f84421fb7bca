//! The real decoder on a binary Gaussian channel, for what analysis cannot tell.

use rand::RngExt;

use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, from_db};
use crate::phy::Stop;
use crate::phy::code::{BlockCode, Decoder};

/// Sends random codewords. It stops the decoder as an ideal CRC would.
pub struct DecoderTrial<'a> {
    code: &'a BlockCode,
    decoder: Decoder,
    key: Key,
    /// A factor on the LLRs. At 1 they have the right size.
    pub confidence: f32,
}

impl<'a> DecoderTrial<'a> {
    pub fn new(code: &'a BlockCode, key: Key) -> Self {
        Self {
            code,
            decoder: Decoder::default(),
            key: key.purpose(Purpose::Calibration),
            confidence: 1.0,
        }
    }

    /// Whether a new block decodes. `sent` has the position and the bit SNR s of each bit that
    /// arrives. Its LLR is Gaussian, with the mean ±2 s and the variance 4 s.
    pub fn decodes(&mut self, sent: impl Iterator<Item = (usize, f64)>) -> bool {
        self.key = self.key.with(0);
        let mut rng = self.key.rng();
        let size = self.code.word_bits();
        let input: Vec<u8> = (0..self.code.input_bits())
            .map(|_| rng.random_range(0..2))
            .collect();
        let mut codeword = vec![0; size];
        self.code.encode(&input, &mut codeword, usize::MAX);
        let mut noise = vec![Complex32::ZERO; size];
        Gaussians::new(self.key).fill(&mut noise, std::f32::consts::SQRT_2);
        let mut llrs = vec![0.0; size];
        for (position, snr) in sent {
            let snr = snr as f32;
            let sign = 1.0 - 2.0 * f32::from(codeword[position]);
            let llr = 2.0 * snr * sign + 2.0 * snr.sqrt() * noise[position].re;
            llrs[position] = llr * self.confidence;
        }
        let is_right = |bits: &[u8]| bits == input;
        self.decoder
            .decode(self.code, &llrs, &mut input.clone(), Stop::When(&is_right))
    }

    /// The same if the bits at `positions` all arrive with one SNR.
    pub fn decodes_at(&mut self, positions: &[u32], snr_db: f64) -> bool {
        let snr = from_db(snr_db);
        self.decodes(positions.iter().map(|&position| (position as usize, snr)))
    }
}

/// The level, such as an SNR, at which `decodes` fails with the probability `bler`. It is found by
/// stochastic approximation from `start`: up after a failure and down after a success, in steps
/// that shrink. `width` is roughly that of the waterfall.
pub fn level_at(
    bler: f64,
    start: f64,
    width: f64,
    trials: usize,
    mut decodes: impl FnMut(f64) -> bool,
) -> f64 {
    // The standard deviation of the first steps, over `width`.
    const FIRST_STEP: f64 = 0.3;
    // The result is the mean level once the start is forgotten.
    let warm_up = trials / 4;
    let mut level = start;
    let mut sum = 0.0;
    for trial in 0..trials {
        let decay = (4.0 / (trial as f64 + 8.0).sqrt()).min(1.0);
        let step = width / (bler * (1.0 - bler)).sqrt() * decay * FIRST_STEP;
        level += step * (f64::from(!decodes(level)) - bler);
        if trial >= warm_up {
            sum += level;
        }
    }
    sum / (trials - warm_up) as f64
}
