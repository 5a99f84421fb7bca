//! What the real decoders need beyond the EXIT threshold on blocks of finite length.
//!
//! The extra information is taken as Gaussian, and its mean and width are fitted through two points
//! of the waterfall.

use rayon::prelude::*;

use super::test_codes::{code_of, sent_positions};
use crate::link::pusch::fast::decoding::composition::{
    BitKind, CarryingSymbol, Composition, Received, StretchBits,
};
use crate::link::pusch::fast::decoding::decoder_trial::{DecoderTrial, level_at};
use crate::link::pusch::fast::decoding::exit::stretch_of;
use crate::link::pusch::fast::decoding::finite_length::{CodeFamily, RATES, SIZES};
use crate::link::pusch::fast::decoding::threshold::EVEN_HALVINGS;
use crate::link::pusch::fast::demapping::information::{missing, snr_missing};
use crate::numeric::stream::Key;
use crate::numeric::{from_db, to_db};
use crate::phy::code::BlockCode;

/// A point of the waterfall.
struct Point {
    bler: f64,
    /// The standard normal value that is exceeded with that probability.
    quantile: f64,
    /// The trials, times the root of the block size. Long blocks have steep waterfalls, and need
    /// fewer for the same error in dB.
    effort: f64,
}

const HIGH_BLER: Point = Point {
    bler: 0.3,
    quantile: 0.5244,
    effort: 4e4,
};
const LOW_BLER: Point = Point {
    bler: 0.02,
    quantile: 2.0537,
    effort: 1.5e5,
};
/// Roughly the width of the waterfall, times the root of the block size.
const WIDTH_DB: f64 = 8.0;
/// The search starts from the EXIT threshold, but from no higher SNR than this.
const MAX_START_DB: f64 = 8.0;
/// A search that ends above this SNR has met an error floor.
const ERROR_FLOOR_DB: f64 = 14.0;

/// The fields of `finite_length::Backoff`, before they are rounded.
#[derive(Clone, Copy)]
struct Measured {
    extra: f64,
    width: f64,
}

/// The source text of `BACKOFF`.
pub fn table() -> String {
    let of_family = |family: CodeFamily| {
        let rows = SIZES[family as usize].map(|bits| row(family, bits));
        format!("    [\n{}    ],\n", rows.concat())
    };
    let families = CodeFamily::ALL.map(of_family).concat();
    let doc = "/// (extra, width) by code, then `SIZES`, then `RATES`.";
    let declaration = "pub const BACKOFF: [[[(f32, f32); 9]; 7]; 3]";
    format!("{doc}\n#[rustfmt::skip]\n{declaration} = [\n{families}];\n")
}

/// One block size at every rate.
fn row(family: CodeFamily, bits: usize) -> String {
    let code = code_of(family, bits);
    let by_rate: Vec<_> = RATES[family as usize]
        .par_iter()
        .map(|&rate| measure(&code, rate))
        .collect();
    let mut latest = None;
    let mut entries = Vec::new();
    for measured in by_rate {
        // A rate that cannot be decoded keeps the values of the one below.
        latest = measured.or(latest);
        let Measured { extra, width } = latest.expect("the lowest rate decodes");
        entries.push(format!("({extra:.4}, {width:.2})"));
    }
    format!("        [{}],\n", entries.join(", "))
}

/// `None` if too little parity is sent for the decoder to reach the low BLER.
fn measure(code: &BlockCode, rate: f32) -> Option<Measured> {
    let input_bits = code.input_bits() as f64;
    let sent = sent_positions(code, (input_bits / f64::from(rate)).round() as usize);
    let sent_bits = sent.len() as f64;
    let at_threshold = information_at_exit_threshold(code, &sent)?;
    let needed = f64::from(at_threshold.total());

    let mut trial = DecoderTrial::new(code, Key::of((code, sent.len())));
    let width_db = WIDTH_DB / input_bits.sqrt();
    let mut snr_at = |point: &Point, above_db: f64| {
        let trials = (point.effort / input_bits.sqrt()) as usize;
        level_at(point.bler, above_db + width_db, width_db, trials, |db| {
            trial.decodes_at(&sent, db)
        })
    };
    let exit_db = to_db(snr_missing(1.0 - needed / sent_bits)).min(MAX_START_DB);
    let high_bler_db = snr_at(&HIGH_BLER, exit_db);
    let low_bler_db = snr_at(&LOW_BLER, high_bler_db);

    // The information beyond the threshold, over the root of its variance.
    let excess = |db: f64| {
        let per_bit = 1.0 - missing(from_db(db));
        (sent_bits * per_bit - needed) / (sent_bits * per_bit * (1.0 - per_bit)).sqrt()
    };
    let width =
        (excess(low_bler_db) - excess(high_bler_db)) / (LOW_BLER.quantile - HIGH_BLER.quantile);
    let median = excess(high_bler_db) - width * HIGH_BLER.quantile;
    let extra = median * f64::from(at_threshold.variance().max(1.0)).sqrt() / input_bits;
    (low_bler_db < ERROR_FLOOR_DB).then_some(Measured { extra, width })
}

/// For bits that are all sent once, as QPSK at one SNR.
fn information_at_exit_threshold(code: &BlockCode, sent: &[u32]) -> Option<Received<1>> {
    let one_bit = |&position: &u32| StretchBits {
        stretch: stretch_of(code, position as usize),
        bits: 1,
    };
    let kind = BitKind {
        symbols: vec![CarryingSymbol {
            level: 0,
            branches: vec![0],
        }],
        part: 0,
        stretches: sent.iter().map(one_bit).collect(),
    };
    let composition = Composition {
        code,
        qm: 2,
        kinds: vec![kind],
        parts: 1,
        hops: vec![0],
        precoders: vec![0],
    };
    let threshold_db = composition.exit_threshold_db(&[1.0], EVEN_HALVINGS)?;
    Some(composition.information_by_part(&[1.0], threshold_db))
}
