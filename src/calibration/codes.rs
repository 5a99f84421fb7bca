//! The real decoders on the binary Gaussian channel.

use rayon::prelude::*;

use crate::link::pusch::fast::composition::{Composition, Kind};
use crate::link::pusch::fast::exit::{TURBO_SYSTEMATIC, stretch_of};
use crate::link::pusch::fast::finite::{RATES, SIZES};
use crate::link::pusch::fast::information::{missing, snr_missing};
use crate::link::pusch::fast::mismatch::{CONFIDENCES, MEASURED_SIZES, RATE_STEP};
use crate::link::pusch::fast::trial::{Trial, level_at};
use crate::numeric::stream::Key;
use crate::numeric::{from_db, to_db};
use crate::phy::code::BlockCode;
use crate::phy::ldpc::{BaseGraph, Ldpc};
use crate::phy::turbo::Turbo;

pub fn turbo_curve() -> String {
    let code = BlockCode::Turbo(Turbo::new(2048).expect("2048 is a turbo size"));
    let needed = |systematic: &f32| {
        let mut trial = Trial::new(&code, Key::new(0));
        let parity = level_at(0.5, 0.55, 0.03, 1000, |parity| {
            let snrs =
                [f64::from(*systematic), parity.min(1.0)].map(|bits| snr_missing(1.0 - bits));
            trial.decodes(
                (0..code.word_bits()).map(|position| (position, snrs[stretch_of(&code, position)])),
            )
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
    let stretches = sent
        .iter()
        .map(|&position| (stretch_of(code, position as usize), 1))
        .collect();
    let composition = Composition {
        code,
        qm: 2,
        kinds: vec![Kind {
            carriers: vec![(0, vec![0])],
            part: 0,
            stretches,
        }],
        parts: 1,
        hops: vec![0],
    };
    let even = composition
        .receive(&[1.0], composition.threshold(&[1.0], 10)?)
        .0;
    let (needed, count) = (f64::from(even.total()), sent.len() as f64);

    let mut trial = Trial::new(code, Key::of((code, sent.len())));
    let (mut db, scale) = (
        to_db(snr_missing(1.0 - needed / count)).min(8.0),
        8.0 / bits.sqrt(),
    );
    let [first, second] = POINTS.map(|(failures, _)| {
        // Long blocks have steep waterfalls, and need fewer trials for the same error in dB.
        let trials = (if failures > 0.1 { 4e4 } else { 1.5e5 } / bits.sqrt()) as usize;
        db = level_at(failures, db + scale, scale, trials, |db| {
            trial.decodes(
                sent.iter()
                    .map(|&position| (position as usize, from_db(db))),
            )
        });
        let each = 1.0 - missing(from_db(db));
        (count * each - needed) / (count * each * (1.0 - each)).sqrt()
    });
    let width = (second - first) / (POINTS[1].1 - POINTS[0].1);
    (db < 14.0).then(|| {
        (
            (first - width * POINTS[0].1) * f64::from(even.variance().max(1.0)).sqrt() / bits,
            width,
        )
    })
}

fn code_of(family: usize, bits: usize) -> BlockCode {
    match family {
        2 => BlockCode::Turbo(Turbo::new(bits).expect("the sizes are turbo sizes")),
        _ => BlockCode::Ldpc(Ldpc::new(
            [BaseGraph::One, BaseGraph::Two][family],
            bits,
            bits,
            None,
        )),
    }
}

/// The share of the SNR that each decoder keeps when all its LLRs are too small or too large.
pub fn common_factor_losses() -> String {
    const FAILURE_RATE: f64 = 0.3;
    let row = |family: usize, bits: usize, rate: f32| {
        let code = code_of(family, bits);
        // Long blocks have steep waterfalls, and need fewer trials for the same error in dB.
        let trials = (400_000 / bits).max(250);
        let step_db = (12.0 / (bits as f64).sqrt()).max(0.5);
        let buffer = code.circular_buffer(0);
        let sent = &buffer[..buffer
            .len()
            .min((code.input_bits() as f32 / rate).round() as usize)];
        let needed_db = |confidence: f32, start_db: f64| {
            let mut trial = Trial::new(&code, Key::new(0));
            trial.confidence = confidence;
            level_at(FAILURE_RATE, start_db, step_db, trials, |db| {
                trial.decodes(
                    sent.iter()
                        .map(|&position| (position as usize, from_db(db))),
                )
            })
        };
        let plain_db = needed_db(1.0, to_db(snr_missing(1.0 - f64::from(rate))) + 1.0);
        let kept = |&confidence: &f32| {
            if confidence == 1.0 {
                1.0
            } else {
                from_db(plain_db - needed_db(confidence, plain_db)).min(1.0)
            }
        };
        format!(
            "            {:.3?},\n",
            CONFIDENCES.par_iter().map(kept).collect::<Vec<f64>>()
        )
    };
    let family = |family: usize| {
        let size = |at: usize| {
            let rates = RATES[family].into_iter().step_by(RATE_STEP);
            format!(
                "        [\n{}        ],\n",
                rates
                    .map(|rate| row(family, SIZES[family][at], rate))
                    .collect::<String>()
            )
        };
        format!("    [\n{}    ],\n", MEASURED_SIZES.map(size).concat())
    };
    let families: String = (0..SIZES.len()).map(family).collect();
    let doc = "/// The share of the SNR that is kept: by code, `MEASURED_SIZES`, every second of `RATES`, and `CONFIDENCES`.";
    format!("{doc}\n#[rustfmt::skip]\npub const KEPT: [[[[f32; 8]; 5]; 3]; 3] = [\n{families}];\n")
}

pub fn backoffs() -> String {
    let row = |(family, bits): (usize, usize)| {
        let code = code_of(family, bits);
        let measured: Vec<_> = RATES[family]
            .par_iter()
            .map(|&rate| backoff(&code, rate))
            .collect();
        // A rate that cannot be decoded keeps the values of the one below.
        let cell = |at: usize| {
            measured[..=at]
                .iter()
                .rev()
                .find_map(|cell| *cell)
                .expect("the lowest rate decodes")
        };
        let cells: Vec<String> = (0..measured.len())
            .map(cell)
            .map(|(extra, width)| format!("({extra:.4}, {width:.2})"))
            .collect();
        format!("        [{}],\n", cells.join(", "))
    };
    let family = |family: usize| {
        format!(
            "    [\n{}    ],\n",
            SIZES[family]
                .iter()
                .map(|&bits| row((family, bits)))
                .collect::<String>()
        )
    };
    let families: String = (0..SIZES.len()).map(family).collect();
    format!(
        "/// (extra, width) by code, then `SIZES`, then `RATES`.\n#[rustfmt::skip]\npub const BACKOFF: [[[(f32, f32); 9]; 7]; 3] = [\n{families}];\n"
    )
}
