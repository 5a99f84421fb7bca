//! The real decoders on the binary Gaussian channel.

use rand::RngExt;
use rayon::prelude::*;

use crate::link::fast::boundary::{Composition, Kind};
use crate::link::fast::exit::{TURBO_SYSTEMATIC, column_of};
use crate::link::fast::finite::{RATES, SIZES};
use crate::link::fast::information::{missing, snr_missing};
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::code::{BlockCode, Decoder};
use crate::phy::ldpc::{BaseGraph, Ldpc};
use crate::phy::turbo::Turbo;

/// Sends random codewords. It stops the decoder as an ideal CRC would.
struct Trial<'a> {
    code: &'a BlockCode,
    decoder: Decoder,
    key: Key,
}

impl Trial<'_> {
    /// Whether a block decodes when each of `sent` arrives at its bit SNR.
    fn decodes(&mut self, sent: impl Iterator<Item = (usize, f64)>) -> bool {
        self.key = self.key.with(0);
        let (mut rng, size) = (self.key.rng(), self.code.word_bits());
        let input: Vec<u8> = (0..self.code.input_bits()).map(|_| rng.random_range(0..2)).collect();
        let (mut word, mut llrs, mut noise) = (vec![0; size], vec![0.0; size], vec![Complex32::ZERO; size]);
        self.code.encode(&input, &mut word);
        Gaussians::new(self.key).fill(&mut noise, std::f32::consts::SQRT_2);
        for (position, snr) in sent {
            let snr = snr as f32;
            llrs[position] =
                2.0 * snr * (1.0 - 2.0 * f32::from(word[position])) + 2.0 * snr.sqrt() * noise[position].re;
        }
        self.decoder.decode(self.code, &llrs, &mut input.clone(), &|bits| bits == input)
    }
}

/// The level at which a share `rate` of trials fails, by stochastic approximation from `start`.
/// `scale` is roughly the width of the waterfall.
fn level_at(rate: f64, start: f64, scale: f64, trials: usize, mut decodes: impl FnMut(f64) -> bool) -> f64 {
    let (mut level, mut sum) = (start, 0.0);
    for trial in 0..trials {
        let step = scale / (rate * (1.0 - rate)).sqrt() * (4.0 / (trial as f64 + 8.0).sqrt()).min(1.0) * 0.3;
        level += step * (f64::from(!decodes(level)) - rate);
        sum += if trial >= trials / 4 { level } else { 0.0 };
    }
    sum / (trials - trials / 4) as f64
}

pub fn turbo_curve() -> String {
    let code = BlockCode::Turbo(Turbo::new(2048).expect("2048 is a turbo size"));
    let needed = |systematic: &f32| {
        let mut trial =
            Trial { code: &code, decoder: Decoder::default(), key: Key::new(0).purpose(Purpose::Calibration) };
        let parity = level_at(0.5, 0.55, 0.03, 1000, |parity| {
            let snrs = [f64::from(*systematic), parity.min(1.0)].map(|bits| snr_missing(1.0 - bits));
            trial.decodes((0..code.word_bits()).map(|position| (position, snrs[column_of(&code, position)])))
        });
        format!("{:.3}", parity.min(1.0))
    };
    let values: Vec<String> = TURBO_SYSTEMATIC.par_iter().map(needed).collect();
    format!(
        "/// The information that a parity bit needs, for each of `TURBO_SYSTEMATIC`.\npub const PARITY_NEEDED: [f32; {}] = [{}];\n",
        values.len(),
        values.join(", ")
    )
}

/// (extra, width) from the SNRs at which 30 % and 2 % of blocks fail. `None` if too little parity is
/// sent for the decoder to get there.
fn backoff(code: &BlockCode, rate: f32) -> Option<(f64, f64)> {
    const POINTS: [(f64, f64); 2] = [(0.3, 0.5244), (0.02, 2.0537)];
    let (bits, buffer) = (code.input_bits() as f64, code.circular_buffer(0));
    let sent = &buffer[..buffer.len().min((bits / f64::from(rate)).round() as usize)];
    let columns = sent.iter().map(|&position| (column_of(code, position as usize), 1)).collect();
    let composition = Composition {
        code,
        qm: 2,
        kinds: vec![Kind { copies: vec![(0, 0)], part: 0, columns }],
        parts: 1,
        hops: vec![0],
    };
    let even = composition.threshold(&[1.0], 10)?;
    let (needed, count) = (f64::from(even.total()), sent.len() as f64);

    let mut trial =
        Trial { code, decoder: Decoder::default(), key: Key::of((code, sent.len())).purpose(Purpose::Calibration) };
    let (mut db, scale) = (crate::numeric::to_db(snr_missing(1.0 - needed / count)).min(8.0), 8.0 / bits.sqrt());
    let [first, second] = POINTS.map(|(failures, _)| {
        // Long blocks have steep waterfalls, and need fewer trials for the same error in dB.
        let trials = (if failures > 0.1 { 4e4 } else { 1.5e5 } / bits.sqrt()) as usize;
        db = level_at(failures, db + scale, scale, trials, |db| {
            trial.decodes(sent.iter().map(|&position| (position as usize, crate::numeric::from_db(db))))
        });
        let each = 1.0 - missing(crate::numeric::from_db(db));
        (count * each - needed) / (count * each * (1.0 - each)).sqrt()
    });
    let width = (second - first) / (POINTS[1].1 - POINTS[0].1);
    (db < 14.0).then(|| ((first - width * POINTS[0].1) * f64::from(even.variance.0[0].max(1.0)).sqrt() / bits, width))
}

pub fn backoffs() -> String {
    let row = |(family, bits): (usize, usize)| {
        let code = match family {
            2 => BlockCode::Turbo(Turbo::new(bits).expect("the sizes are turbo sizes")),
            _ => BlockCode::Ldpc(Ldpc::new([BaseGraph::One, BaseGraph::Two][family], bits, bits, None)),
        };
        let measured: Vec<_> = RATES[family].par_iter().map(|&rate| backoff(&code, rate)).collect();
        // A rate that cannot be decoded keeps the values of the one below.
        let cell = |at: usize| measured[..=at].iter().rev().find_map(|cell| *cell).expect("the lowest rate decodes");
        let cells: Vec<String> =
            (0..measured.len()).map(cell).map(|(extra, width)| format!("({extra:.3}, {width:.2})")).collect();
        format!("        [{}],\n", cells.join(", "))
    };
    let family = |family: usize| {
        format!("    [\n{}    ],\n", SIZES[family].iter().map(|&bits| row((family, bits))).collect::<String>())
    };
    let families: String = (0..SIZES.len()).map(family).collect();
    format!(
        "/// (extra, width) by code, then `SIZES`, then `RATES`.\n#[rustfmt::skip]\npub const BACKOFF: [[[(f32, f32); 9]; 7]; 3] = [\n{families}];\n"
    )
}
