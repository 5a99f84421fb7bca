//! How one code block was sent, and the SINR at which it decodes when some of its diversity
//! branches arrive better than others.

use std::ops::Range;

use rand::RngExt;
use rand_distr::StandardNormal;

use super::decoder_trial::{DecoderTrial, level_at};
use super::exit::{Slicing, converges, stretch_of};
use crate::link::pusch::fast::demapping::information::{Levels, information};
use crate::numeric::lanes::{Lanes, NARROW};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{bisect, from_db};
use crate::phy::code::BlockCode;
use crate::standard::codebook::MAX_TX_ANTENNAS;

/// The most parts that a code block's bits are put in. Each costs time in every reception.
pub const MAX_PARTS: usize = 12;
/// The blocks that the real decoder is given to find one threshold.
const MEASURED_BLOCKS: usize = 300;
/// The power ratios at which two branches are probed, each way round.
const TWO_BRANCH_RATIOS_DB: [f64; 13] = [
    1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0, 28.0, 40.0,
];

/// Standard deviations of the power in a random probe.
struct Spread {
    between_hops_db: f64,
    within_hop_db: f64,
}

/// From fading that differs mostly between the hops to fading that differs only over time.
const SPREADS: [Spread; 6] = [
    Spread {
        between_hops_db: 3.0,
        within_hop_db: 0.5,
    },
    Spread {
        between_hops_db: 6.0,
        within_hop_db: 1.0,
    },
    Spread {
        between_hops_db: 12.0,
        within_hop_db: 1.0,
    },
    Spread {
        between_hops_db: 0.0,
        within_hop_db: 3.0,
    },
    Spread {
        between_hops_db: 3.0,
        within_hop_db: 5.0,
    },
    Spread {
        between_hops_db: 0.0,
        within_hop_db: 8.0,
    },
];
/// Under precoder cycling: the standard deviations of the power between the precoders, and between
/// the hops of one. A direct ray can leave a precoder in a null that is far deeper than a fade.
const CYCLING_SPREADS_DB: [[f64; 2]; 4] = [[3.0, 3.0], [6.0, 1.0], [4.0, 6.0], [12.0, 1.0]];
/// Cycling takes this many times the probes.
const CYCLING_PROBES: usize = 3;
/// The number of random probes grows with the parts, as the number of fitted slopes does.
const BASE_PROBES: usize = 24;
const PROBES_PER_PART: usize = 9;

/// A modulation symbol that carried a bit.
#[derive(Clone, Debug, Hash, PartialEq, Eq, PartialOrd, Ord)]
pub struct CarryingSymbol {
    /// The bit's level in the constellation.
    pub level: usize,
    /// The branch of each transmission of the symbol.
    pub branches: Vec<usize>,
}

/// A number of bits in one stretch of the codeword; see [`stretch_of`].
#[derive(Clone, Copy, Debug, Hash)]
pub struct StretchBits {
    pub stretch: usize,
    pub bits: u32,
}

/// Bits that were sent in the same way.
#[derive(Clone, Debug, Hash)]
pub struct BitKind {
    pub symbols: Vec<CarryingSymbol>,
    pub part: usize,
    pub stretches: Vec<StretchBits>,
}

/// How a code block was sent, with everything left out that its threshold does not depend on.
#[derive(Clone, Debug, Hash)]
pub struct Composition<'a> {
    pub code: &'a BlockCode,
    pub qm: u8,
    pub kinds: Vec<BitKind>,
    /// The number of parts.
    pub parts: usize,
    /// For each branch, 0 or 1: branches on the same hop tend to fade together.
    pub hops: Vec<u8>,
    /// For each branch, its place in a cycle of precoders. Those fade apart even on one hop.
    pub precoders: Vec<u8>,
}

/// The information received in each part, in bits, and its variance up to a factor.
#[derive(Clone, Copy, Debug)]
pub struct Received<const L: usize> {
    pub parts: [Lanes<L>; MAX_PARTS],
    pub variances: [Lanes<L>; MAX_PARTS],
}

impl<const L: usize> Received<L> {
    pub const NOTHING: Self = Self {
        parts: [Lanes::ZERO; MAX_PARTS],
        variances: [Lanes::ZERO; MAX_PARTS],
    };
}

impl Received<1> {
    pub fn variance(&self) -> f32 {
        self.variances.iter().map(|part| part.0[0]).sum()
    }

    pub fn total(&self) -> f32 {
        self.parts.iter().map(|part| part.0[0]).sum()
    }
}

/// In these methods, each branch arrives with its entry of `gains` times the SINR `sinr_db`.
impl Composition<'_> {
    pub fn cycles_precoders(&self) -> bool {
        self.precoders
            .iter()
            .any(|&precoder| precoder != self.precoders[0])
    }

    /// The code rate, counted over the bits that were sent at least once.
    pub fn code_rate(&self) -> f32 {
        let stretches = self.kinds.iter().flat_map(|kind| &kind.stretches);
        let distinct_bits: u32 = stretches.map(|stretch| stretch.bits).sum();
        self.code.input_bits() as f32 / distinct_bits as f32
    }

    /// Uneven receptions to fit the threshold to, as the power gain of each branch.
    pub fn probes(&self) -> Vec<Vec<f32>> {
        let gain = |db: f64| from_db(db) as f32;
        if self.hops.len() == 2 {
            return TWO_BRANCH_RATIOS_DB
                .into_iter()
                .flat_map(|db| [vec![1.0, gain(-db)], vec![gain(-db), 1.0]])
                .collect();
        }
        let mut rng = Key::new(0).purpose(Purpose::Calibration).rng();
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        let count = BASE_PROBES + PROBES_PER_PART * self.parts;
        if self.cycles_precoders() {
            let probe = |&[between_precoders_db, between_hops_db]: &[f64; 2]| {
                let of_precoders_db: [[f64; 2]; MAX_TX_ANTENNAS] = std::array::from_fn(|_| {
                    let common_db = between_precoders_db * normal();
                    [(); 2].map(|()| common_db + between_hops_db * normal())
                });
                let branches = self.precoders.iter().zip(&self.hops);
                branches
                    .map(|(&precoder, &hop)| {
                        gain(of_precoders_db[usize::from(precoder)][usize::from(hop)] + normal())
                    })
                    .collect()
            };
            return CYCLING_SPREADS_DB
                .iter()
                .cycle()
                .take(CYCLING_PROBES * count)
                .map(probe)
                .collect();
        }
        let probe = |spread: &Spread| {
            let hops_db = [
                spread.between_hops_db * normal(),
                spread.between_hops_db * normal(),
            ];
            self.hops
                .iter()
                .map(|&hop| gain(hops_db[usize::from(hop)] + spread.within_hop_db * normal()))
                .collect()
        };
        SPREADS.iter().cycle().take(count).map(probe).collect()
    }

    /// The bit SNR of one kind of bits, summed over their copies. Here the `sinr` is linear.
    fn bit_snr(&self, kind: &BitKind, gains: &[f32], sinr: f32) -> f32 {
        let levels = Levels::of(self.qm);
        let on_symbol = |CarryingSymbol { level, branches }: &CarryingSymbol| {
            let total: f32 = branches.iter().map(|&branch| gains[branch]).sum();
            // The copies' shares matter only under QAM.
            let shares: Vec<Lanes<1>> = branches
                .iter()
                .filter(|_| levels.count() > 1)
                .map(|&branch| Lanes([gains[branch] / total]))
                .collect();
            levels
                .repeated_snr(*level, Lanes([total * sinr]), &shares)
                .0[0]
        };
        kind.symbols.iter().map(on_symbol).sum()
    }

    pub fn information_by_part(&self, gains: &[f32], sinr_db: f64) -> Received<1> {
        let sinr = from_db(sinr_db) as f32;
        let mut received = Received::NOTHING;
        for kind in &self.kinds {
            let per_bit = information(Lanes([self.bit_snr(kind, gains, sinr)]));
            let bits: u32 = kind.stretches.iter().map(|stretch| stretch.bits).sum();
            received.parts[kind.part] += per_bit * bits as f32;
            received.variances[kind.part] += per_bit * (Lanes::ONE - per_bit) * bits as f32;
        }
        received
    }

    fn information_by_stretch(&self, gains: &[f32], sinr_db: f64) -> Vec<f32> {
        let sinr = from_db(sinr_db) as f32;
        let mut received = vec![0.0; stretch_of(self.code, self.code.word_bits() - 1) + 1];
        for kind in &self.kinds {
            let per_bit = information(Lanes([self.bit_snr(kind, gains, sinr)])).0[0];
            for &StretchBits { stretch, bits } in &kind.stretches {
                received[stretch] += per_bit * bits as f32;
            }
        }
        received
    }

    /// The lowest SINR at which a code of infinite length decodes, to 2^-`halvings` of a bracket.
    /// `None` if it never does.
    pub fn exit_threshold_db(&self, gains: &[f32], halvings: usize) -> Option<f64> {
        self.exit_thresholds_db(&[gains.to_vec()], halvings, Slicing::Fine)[0]
    }

    /// The same for each of some `probes`, which are analysed side by side.
    pub fn exit_thresholds_db(
        &self,
        probes: &[Vec<f32>],
        halvings: usize,
        slicing: Slicing,
    ) -> Vec<Option<f64>> {
        let mut brackets = self.brackets(probes, slicing);
        // A lone probe has the lanes to itself, for all the points of several halvings.
        let most_at_once = if brackets.len() == 1 {
            NARROW.ilog2() as usize
        } else {
            1
        };
        for done in (0..halvings).step_by(most_at_once) {
            let pieces = 1 << most_at_once.min(halvings - done);
            let cut = |bracket: &Range<f64>, nth: usize| {
                bracket.start + (bracket.end - bracket.start) * nth as f64 / pieces as f64
            };
            let tests = brackets.iter().flat_map(|(probe, bracket)| {
                (1..pieces).map(move |nth| (&probes[*probe], cut(bracket, nth)))
            });
            let verdicts = self.decode_at(tests, slicing);
            for ((_, bracket), verdicts) in brackets.iter_mut().zip(verdicts.chunks(pieces - 1)) {
                let failed = verdicts.iter().take_while(|&&decodes| !decodes).count();
                *bracket = cut(bracket, failed)..cut(bracket, failed + 1);
            }
        }
        let mut thresholds_db = vec![None; probes.len()];
        for (probe, bracket) in brackets {
            thresholds_db[probe] = Some(bracket.start.midpoint(bracket.end));
        }
        thresholds_db
    }

    /// The number of each probe that decodes at all, with SINRs in dB between which it begins to.
    fn brackets(&self, probes: &[Vec<f32>], slicing: Slicing) -> Vec<(usize, Range<f64>)> {
        // No code decodes below capacity, which costs no analysis to find. The search starts a
        // little under it.
        const SHARE_OF_CAPACITY: f32 = 0.97;
        const BRACKET_EDGES_DB: [f64; 8] = [0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];
        let least_bits = SHARE_OF_CAPACITY * self.code.input_bits() as f32;
        let start_db = |gains: &Vec<f32>| {
            bisect(-90.0..90.0, 14, |db| {
                self.information_by_part(gains, db).total() > least_bits
            })
        };
        let mut open = Vec::from_iter(probes.iter().map(start_db).enumerate());
        let mut brackets = Vec::new();
        for edges in BRACKET_EDGES_DB.windows(2) {
            let tests = open
                .iter()
                .map(|&(probe, start_db)| (&probes[probe], start_db + edges[1]));
            let verdicts = self.decode_at(tests, slicing);
            for ((probe, start_db), decodes) in std::mem::take(&mut open).into_iter().zip(verdicts)
            {
                if decodes {
                    brackets.push((probe, start_db + edges[0]..start_db + edges[1]));
                } else {
                    open.push((probe, start_db));
                }
            }
        }
        brackets
    }

    /// For each of the gains and SINRs in dB, whether a code of infinite length decodes.
    fn decode_at<'g>(
        &self,
        tests: impl Iterator<Item = (&'g Vec<f32>, f64)>,
        slicing: Slicing,
    ) -> Vec<bool> {
        let receptions = tests.map(|(gains, db)| self.information_by_stretch(gains, db));
        converges(self.code, &Vec::from_iter(receptions), slicing)
    }

    /// The SINR, near `start_db`, at which the real decoder has this BLER. For LDPC only.
    pub fn measured_threshold_db(&self, gains: &[f32], start_db: f64, bler: f64) -> f64 {
        const WATERFALL_WIDTH_DB: f64 = 2.0;
        let positions = self.positions();
        let mut trial = DecoderTrial::new(self.code, Key::new(start_db.to_bits()));
        level_at(bler, start_db, WATERFALL_WIDTH_DB, MEASURED_BLOCKS, |db| {
            let sent = self
                .kinds
                .iter()
                .zip(&positions)
                .flat_map(|(kind, positions)| {
                    let snr = f64::from(self.bit_snr(kind, gains, from_db(db) as f32));
                    positions.iter().map(move |&position| (position, snr))
                });
            trial.decodes(sent)
        })
    }

    /// For each kind, positions in the codeword for its bits: the first free ones of each stretch.
    fn positions(&self) -> Vec<Vec<usize>> {
        let buffer = self.code.circular_buffer(0);
        let mut free: Vec<usize> = buffer
            .into_iter()
            .map(|position| position as usize)
            .collect();
        let mut all = Vec::new();
        for kind in &self.kinds {
            let mut own = Vec::new();
            for &StretchBits { stretch, bits } in &kind.stretches {
                for _ in 0..bits {
                    let first = free.partition_point(|&at| stretch_of(self.code, at) < stretch);
                    own.push(free.remove(first));
                }
            }
            all.push(own);
        }
        all
    }
}
