//! The turbo code's threshold: the information that its parity bits need, given that in its
//! systematic bits.

use rayon::prelude::*;

use super::test_codes::code_of;
use crate::link::pusch::fast::decoding::decoder_trial::{DecoderTrial, level_at};
use crate::link::pusch::fast::decoding::exit::{TURBO_SYSTEMATIC, stretch_of};
use crate::link::pusch::fast::decoding::finite_length::CodeFamily;
use crate::link::pusch::fast::demapping::information::snr_missing;
use crate::numeric::stream::Key;
use crate::phy::code::BlockCode;

/// A long block, whose waterfall is steep.
const INPUT_BITS: usize = 2048;
/// The threshold is the middle of the waterfall.
const BLER: f64 = 0.5;
const TRIALS: usize = 1000;
/// Where the search begins, and roughly the waterfall's width, in information per parity bit.
const START: f64 = 0.55;
const WIDTH: f64 = 0.03;

/// The source text of `PARITY_NEEDED`.
pub fn table() -> String {
    let code = code_of(CodeFamily::Turbo, INPUT_BITS);
    let values: Vec<String> = TURBO_SYSTEMATIC
        .par_iter()
        .map(|&systematic| format!("{:.3}", parity_needed(&code, systematic.into())))
        .collect();
    let doc = "/// The information that a parity bit needs, for each of `TURBO_SYSTEMATIC`.";
    let count = values.len();
    let values = values.join(", ");
    format!("{doc}\npub const PARITY_NEEDED: [f32; {count}] = [{values}];\n")
}

fn parity_needed(code: &BlockCode, systematic: f64) -> f64 {
    let mut trial = DecoderTrial::new(code, Key::new(0));
    let needed = level_at(BLER, START, WIDTH, TRIALS, |parity| {
        let snrs = [systematic, parity.min(1.0)].map(|information| snr_missing(1.0 - information));
        let positions = 0..code.word_bits();
        trial.decodes(positions.map(|position| (position, snrs[stretch_of(code, position)])))
    });
    needed.min(1.0)
}
