//! What a decoder makes of LLRs that are all too large, as when the receiver overlooks another UE.
//!
//! It then acts as min-sum or max-log, which a common factor does not change, until clipping takes
//! its soft information. So a block also decodes if it would with smaller LLRs and a little less SINR.

use crate::phy::code::BlockCode;

/// (the factor by which LLRs are too large, the share of the SINR that LDPC and turbo decoding keep).
const KEPT: [(f32, [f32; 2]); 6] = [
    (2.0, [0.9, 0.96]),
    (4.0, [0.82, 0.93]),
    (8.0, [0.76, 0.89]),
    (16.0, [0.66, 0.78]),
    (48.0, [0.53, 0.67]),
    (150.0, [0.49, 0.63]),
];

/// (factor on the LLRs, factor on the SINR) to try.
pub fn scales(code: &BlockCode) -> impl Iterator<Item = (f32, f32)> + use<> {
    let family = usize::from(matches!(code, BlockCode::Turbo(_)));
    KEPT.into_iter().map(move |(factor, kept)| (1.0 / factor, kept[family]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::fast::trial::{Trial, level_at};
    use crate::numeric::from_db;
    use crate::numeric::stream::Key;
    use crate::phy::code::Code;

    #[test]
    fn the_real_decoders_lose_what_the_table_says() {
        for code in [Code::nr(352, 0.3, None), Code::lte(328)].map(|code| code.unwrap().block) {
            let sent = &code.circular_buffer(0)[..code.input_bits() * 5 / 2];
            let needed_db = |confidence: f32| {
                let mut trial = Trial::new(&code, Key::new(2));
                trial.confidence = confidence;
                level_at(0.3, 0.5, 1.0, 1500, |db| {
                    trial.decodes(sent.iter().map(|&position| (position as usize, from_db(db))))
                })
            };
            let plain = needed_db(1.0);
            for (scale, kept) in scales(&code) {
                let measured = from_db(plain - needed_db(1.0 / scale));
                // Each level is good to about 0.03 dB, so four standard errors of a ratio are 4 %.
                assert!((measured / f64::from(kept) - 1.0).abs() < 0.04, "{scale}: {measured}");
            }
        }
    }
}
