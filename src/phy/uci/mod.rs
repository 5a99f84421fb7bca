//! The coding of uplink control information (UCI) on PUCCH formats 2, 3 and 4, TS 38.212 §6.3.1.
//!
//! Up to 11 bits take a Reed-Muller code, which is decoded by maximum likelihood. More take a CRC
//! and a polar code, which is decoded with a list.

mod list_decoder;
mod polar;
mod reed_muller;

use super::crc::{CRC6, CRC11, Crc};
use list_decoder::ListDecoder;
use polar::Polar;

pub const FEWEST_BITS: usize = 3;
pub const MOST_BITS: usize = 1706;
const MOST_REED_MULLER_BITS: usize = 11;
const MOST_CRC6_BITS: usize = 19;
/// The paths that the polar decoder keeps, as is usual in base stations.
const LIST_SIZE: usize = 8;

#[derive(Clone, Debug)]
pub struct UciCode {
    /// A, the payload.
    pub bits: usize,
    /// E.
    pub coded_bits: usize,
    /// `None` for the Reed-Muller code.
    polar: Option<Segmented>,
}

#[derive(Clone, Debug)]
struct Segmented {
    blocks: usize,
    crc: &'static Crc,
    code: Polar,
}

/// Working memory.
#[derive(Debug, Default)]
pub struct UciDecoder {
    single_path: ListDecoder<1>,
    list: ListDecoder<LIST_SIZE>,
    llrs: Vec<f32>,
    block: Vec<u8>,
}

fn crc_of(bits: usize) -> Option<&'static Crc> {
    match bits {
        ..=MOST_REED_MULLER_BITS => None,
        _ if bits <= MOST_CRC6_BITS => Some(&CRC6),
        _ => Some(&CRC11),
    }
}

/// The payload with one CRC, as TS 38.213 §9.2.3 counts it against `maxCodeRate`.
pub fn bits_with_crc(bits: usize) -> usize {
    bits + crc_of(bits).map_or(0, |crc| crc.bits)
}

impl UciCode {
    /// `None` if so many `coded_bits` cannot carry the payload.
    pub fn new(bits: usize, coded_bits: usize) -> Option<Self> {
        let mut polar = None;
        if let Some(crc) = crc_of(bits) {
            // TS 38.212 §6.3.1.2.1.
            let blocks = 1 + usize::from(bits >= 1013 || (bits >= 360 && coded_bits >= 1088));
            let has_parity = bits <= MOST_CRC6_BITS;
            let block_bits = bits.div_ceil(blocks) + crc.bits;
            let code = Polar::new(block_bits, coded_bits / blocks, has_parity)?;
            polar = Some(Segmented { blocks, crc, code });
        }
        (bits <= coded_bits).then_some(Self {
            bits,
            coded_bits,
            polar,
        })
    }

    pub fn is_polar(&self) -> bool {
        self.polar.is_some()
    }

    /// About how often the decoder takes noise for a codeword.
    pub fn false_alarm_rate(&self) -> f64 {
        self.polar.as_ref().map_or(1.0, |polar| {
            LIST_SIZE as f64 / f64::from(1 << polar.crc.bits)
        })
    }

    /// In words, for `hopsim check`.
    pub fn describe(&self) -> String {
        let Some(Segmented { blocks, crc, code }) = &self.polar else {
            return "Reed-Muller code".to_owned();
        };
        let split = if *blocks > 1 { ", in two blocks" } else { "" };
        format!(
            "polar code of length {}, CRC{}{split}",
            code.length(),
            crc.bits
        )
    }

    /// Replaces `out` with the E coded bits.
    pub fn encode(&self, payload: &[u8], out: &mut Vec<u8>) {
        out.clear();
        let Some(Segmented { blocks, crc, code }) = &self.polar else {
            return reed_muller::encode(payload, self.coded_bits, out);
        };
        // An odd payload in two blocks has a zero in front.
        let mut padded = vec![0; self.bits % blocks];
        padded.extend_from_slice(payload);
        for part in padded.chunks_exact(padded.len() / blocks) {
            let mut block = part.to_vec();
            block.resize(part.len() + crc.bits, 0);
            crc.attach(&mut block);
            code.encode(&block, out);
        }
        out.resize(self.coded_bits, 0);
    }

    /// Replaces `payload` with the likeliest one. Returns false if none passes the CRC.
    pub fn decode(&self, llrs: &[f32], decoder: &mut UciDecoder, payload: &mut Vec<u8>) -> bool {
        payload.clear();
        let Some(Segmented { blocks, crc, code }) = &self.polar else {
            reed_muller::decode(llrs, self.bits, payload);
            return true;
        };
        let UciDecoder {
            single_path,
            list,
            llrs: word,
            block,
        } = decoder;
        for own in llrs.chunks_exact(self.coded_bits / blocks).take(*blocks) {
            code.recover(own, word);
            // One path is enough for most blocks, but six bits are too few to tell when it is not.
            let is_quick = crc.bits > CRC6.bits && single_path.decode(code, word, crc, block);
            if !is_quick && !list.decode(code, word, crc, block) {
                return false;
            }
            payload.extend_from_slice(&block[..block.len() - crc.bits]);
        }
        payload.drain(..self.bits % blocks);
        true
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::numeric::stream::Key;

    fn coded(payload: &str, coded_bits: usize) -> String {
        let payload = Vec::from_iter(payload.bytes().map(|digit| digit - b'0'));
        let mut out = Vec::new();
        let code = UciCode::new(payload.len(), coded_bits).unwrap();
        code.encode(&payload, &mut out);
        out.iter().map(u8::to_string).collect()
    }

    #[test]
    fn both_codes_give_their_worked_examples() {
        assert_eq!(coded("1011", 32), "10011100010000110001001011110111");
        assert_eq!(
            coded("101011001110", 32),
            "10001011011010110100100010011011"
        );
    }

    #[test]
    fn every_size_decodes_without_noise() {
        let mut rng = Key::new(1).rng();
        let mut decoder = UciDecoder::default();
        for bits in (FEWEST_BITS..40).chain([359, 360, 361, 1012, 1013, MOST_BITS]) {
            for coded_bits in [bits + 33, 2 * bits + 24, 5 * bits + 17] {
                let code = UciCode::new(bits, coded_bits);
                // One block of length 1024 holds no more.
                let Some(code) = code else {
                    assert!(bits > 1000, "{bits} in {coded_bits}");
                    continue;
                };
                let payload = Vec::from_iter((0..bits).map(|_| rng.random_range(0..2)));
                let (mut sent, mut found) = (Vec::new(), Vec::new());
                code.encode(&payload, &mut sent);
                let llrs = Vec::from_iter(sent.iter().map(|&bit| 1.0 - 2.0 * f32::from(bit)));
                assert!(code.decode(&llrs, &mut decoder, &mut found));
                assert_eq!(found, payload, "{bits} in {coded_bits}");
            }
        }
    }

    /// The block errors of the decoder, and of a search through all codewords, at this Eb/N0.
    fn errors(bits: usize, coded_bits: usize, eb_n0: f32, trials: usize) -> [usize; 2] {
        let code = UciCode::new(bits, coded_bits).unwrap();
        let payload_of = |word: usize| Vec::from_iter((0..bits).map(|k| (word >> k & 1) as u8));
        let signs_of = |word| {
            let mut sent = Vec::new();
            code.encode(&payload_of(word), &mut sent);
            Vec::from_iter(sent.iter().map(|&bit| 1.0 - 2.0 * f32::from(bit)))
        };
        let words = Vec::from_iter((0..1 << bits).map(signs_of));
        let amplitude = (2.0 * eb_n0 * bits as f32 / coded_bits as f32).sqrt();
        let mut rng = Key::new(2).rng();
        let (mut decoder, mut found) = (UciDecoder::default(), Vec::new());
        let mut errors = [0; 2];
        for _ in 0..trials {
            let sent = rng.random_range(0..words.len());
            let noisy = |sign: &f32| sign * amplitude + rng.sample::<f32, _>(StandardNormal);
            let llrs = Vec::from_iter(words[sent].iter().map(noisy));
            let fit = |word: &[f32]| word.iter().zip(&llrs).map(|(a, b)| a * b).sum::<f32>();
            let passes = code.decode(&llrs, &mut decoder, &mut found);
            errors[0] += usize::from(!passes || found != payload_of(sent));
            let own = fit(&words[sent]);
            errors[1] += usize::from(words.iter().any(|word| fit(word) > own));
        }
        errors
    }

    #[test]
    fn the_reed_muller_decoder_errs_exactly_as_a_full_search_does() {
        for bits in [3, 6, 7, 11] {
            let [own, best] = errors(bits, 48, 1.0, 400);
            assert!(own == best && best > 10, "{bits}: {own} {best}");
        }
    }

    #[test]
    fn the_list_decoder_is_within_a_decibel_of_a_full_search() {
        let [own, _] = errors(12, 64, 1.0 * 1.26, 600);
        let [_, best] = errors(12, 64, 1.0, 600);
        assert!(own <= best && own > 20, "{own} {best}");
    }
}
