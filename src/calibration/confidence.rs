//! The share of the SNR that each decoder keeps when all its LLRs are too small or too large.

use rayon::prelude::*;

use super::test_codes::{code_of, sent_positions};
use crate::link::pusch::fast::decoding::decoder_trial::{DecoderTrial, level_at};
use crate::link::pusch::fast::decoding::finite_length::{CodeFamily, RATES, SIZES};
use crate::link::pusch::fast::decoding::llr_scaling::{CONFIDENCES, MEASURED_SIZES, RATE_STEP};
use crate::link::pusch::fast::demapping::information::snr_missing;
use crate::numeric::stream::Key;
use crate::numeric::{from_db, to_db};

/// The SNRs are compared at this BLER.
const BLER: f64 = 0.3;
/// The input bits spent on one search. Long blocks have steep waterfalls, and need fewer trials for
/// the same error in dB.
const BITS_PER_SEARCH: usize = 400_000;
const MIN_TRIALS: usize = 250;
/// The scale of the search's steps, times the root of the block size.
const STEP_DB: f64 = 12.0;
/// Even for a long block, the steps must reach an SNR that is decibels away.
const MIN_STEP_DB: f64 = 0.5;
/// The first search starts this far above capacity.
const GAP_TO_CAPACITY_DB: f64 = 1.0;

/// The source text of `KEPT`.
pub fn table() -> String {
    let of_family = |family: CodeFamily| {
        let of_size = |index: usize| {
            let bits = SIZES[family as usize][index];
            let rates = RATES[family as usize].into_iter().step_by(RATE_STEP);
            let rows: String = rates.map(|rate| row(family, bits, rate)).collect();
            format!("        [\n{rows}        ],\n")
        };
        format!("    [\n{}    ],\n", MEASURED_SIZES.map(of_size).concat())
    };
    let families = CodeFamily::ALL.map(of_family).concat();
    let doc = "/// The share of the SNR that is kept: by code, `MEASURED_SIZES`, \
               every second of `RATES`, and `CONFIDENCES`.";
    format!("{doc}\n#[rustfmt::skip]\npub const KEPT: [[[[f32; 8]; 5]; 3]; 3] = [\n{families}];\n")
}

/// One code at every factor on its LLRs.
fn row(family: CodeFamily, bits: usize, rate: f32) -> String {
    let code = code_of(family, bits);
    let sent = sent_positions(&code, (code.input_bits() as f32 / rate).round() as usize);
    let trials = (BITS_PER_SEARCH / bits).max(MIN_TRIALS);
    let step_db = (STEP_DB / (bits as f64).sqrt()).max(MIN_STEP_DB);
    let needed_db = |confidence: f32, start_db: f64| {
        let mut trial = DecoderTrial::new(&code, Key::new(0));
        trial.confidence = confidence;
        level_at(BLER, start_db, step_db, trials, |db| {
            trial.decodes_at(&sent, db)
        })
    };
    let capacity_db = to_db(snr_missing(1.0 - f64::from(rate)));
    let matched_db = needed_db(1.0, capacity_db + GAP_TO_CAPACITY_DB);
    let kept = |&confidence: &f32| {
        if confidence == 1.0 {
            1.0
        } else {
            from_db(matched_db - needed_db(confidence, matched_db)).min(1.0)
        }
    };
    let shares: Vec<f64> = CONFIDENCES.par_iter().map(kept).collect();
    format!("            {shares:.3?},\n")
}
