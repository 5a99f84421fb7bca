//! How one code block was sent, and the SINR at which it decodes when some hops arrive better than
//! others.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::exit::{converges, stretch_of};
use super::information::{Levels, information};
use super::trial::{Trial, level_at};
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{bisect, from_db};
use crate::phy::code::BlockCode;

const MEASURED_BLOCKS: usize = 300;
pub const MOST_PARTS: usize = 12;

/// For each modulation symbol that carried a bit: its level there, and the sources that sent it.
pub type Carriers = Vec<(usize, Vec<usize>)>;

/// Bits that were sent in the same way.
#[derive(Clone, Debug, Hash)]
pub struct Kind {
    pub carriers: Carriers,
    pub part: usize,
    /// (stretch of the codeword, bits).
    pub stretches: Vec<(usize, u32)>,
}

/// How a code block was sent, with everything left out that its boundary does not depend on.
#[derive(Clone, Debug, Hash)]
pub struct Composition<'a> {
    pub code: &'a BlockCode,
    pub qm: u8,
    pub kinds: Vec<Kind>,
    pub parts: usize,
    /// For each source, 0 or 1: sources on the same hop tend to fade together.
    pub hops: Vec<u8>,
}

/// The information received in each part, and its variance up to a factor.
#[derive(Clone, Copy, Debug)]
pub struct Received<const L: usize> {
    pub parts: [Lanes<L>; MOST_PARTS],
    pub variances: [Lanes<L>; MOST_PARTS],
}

impl<const L: usize> Received<L> {
    pub const NOTHING: Self = Self {
        parts: [Lanes::ZERO; MOST_PARTS],
        variances: [Lanes::ZERO; MOST_PARTS],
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

impl Composition<'_> {
    /// Uneven receptions, as the power of each source.
    pub fn probes(&self) -> Vec<Vec<f32>> {
        let gain = |db: f64| from_db(db) as f32;
        if self.hops.len() == 2 {
            let ratios = [
                1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0, 28.0, 40.0,
            ];
            return ratios
                .into_iter()
                .flat_map(|db| [vec![1.0, gain(-db)], vec![gain(-db), 1.0]])
                .collect();
        }
        let mut rng = Key::new(0).purpose(Purpose::Calibration).rng();
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        // The spread in dB between hops, and between the sources of one hop.
        let spreads = [
            (3.0, 0.5),
            (6.0, 1.0),
            (12.0, 1.0),
            (0.0, 3.0),
            (3.0, 5.0),
            (0.0, 8.0),
        ];
        let probe = |(between, within): (f64, f64)| {
            let hops = [between * normal(), between * normal()];
            self.hops
                .iter()
                .map(|&hop| gain(hops[usize::from(hop)] + within * normal()))
                .collect()
        };
        spreads
            .into_iter()
            .cycle()
            .take(24 + 9 * self.parts)
            .map(probe)
            .collect()
    }

    fn snr(&self, kind: &Kind, gains: &[f32], db: f64) -> f32 {
        let (levels, sinr) = (Levels::of(self.qm), from_db(db) as f32);
        let on_symbol = |(level, sources): &(usize, Vec<usize>)| {
            let total: f32 = sources.iter().map(|&source| gains[source]).sum();
            let copies = sources.iter().filter(|_| sources.len() > 1);
            let shares: Vec<Lanes<1>> = copies
                .map(|&source| Lanes([gains[source] / total]))
                .collect();
            levels
                .repeated_snr(*level, Lanes([total * sinr]), &shares)
                .0[0]
        };
        kind.carriers.iter().map(on_symbol).sum()
    }

    /// What is received when each source has `gains` times the SINR `db`, and the same by stretch.
    pub fn receive(&self, gains: &[f32], db: f64) -> (Received<1>, Vec<f32>) {
        let (mut received, mut stretches) = (
            Received::NOTHING,
            vec![0.0; stretch_of(self.code, self.code.word_bits() - 1) + 1],
        );
        for kind in &self.kinds {
            let (each, mut bits) = (information(Lanes([self.snr(kind, gains, db)])), 0);
            for &(stretch, count) in &kind.stretches {
                stretches[stretch] += each.0[0] * count as f32;
                bits += count;
            }
            received.parts[kind.part] += each * bits as f32;
            received.variances[kind.part] += each * (Lanes::ONE - each) * bits as f32;
        }
        (received, stretches)
    }

    /// The lowest SINR at which an endless code decodes, found to 2^-`halvings` of a bracket.
    pub fn threshold(&self, gains: &[f32], halvings: usize) -> Option<f64> {
        // No code decodes below capacity, which costs no analysis to find.
        let capacity = bisect(-90.0..90.0, 14, |db| {
            self.receive(gains, db).0.total() > 0.97 * self.code.input_bits() as f32
        });
        let decodes = |db: f64| converges(self.code, &self.receive(gains, db).1);
        let steps = [0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];
        let bracket = steps
            .windows(2)
            .map(|pair| capacity + pair[0]..capacity + pair[1])
            .find(|bracket| decodes(bracket.end))?;
        Some(bisect(bracket, halvings, decodes))
    }

    /// The SINR, near `db`, at which the real decoder fails on this share of blocks. For LDPC only.
    pub fn measured_threshold(&self, gains: &[f32], db: f64, rate: f64) -> f64 {
        let mut free: Vec<usize> = self
            .code
            .circular_buffer(0)
            .into_iter()
            .map(|position| position as usize)
            .collect();
        let mut take = |stretch: usize| {
            free.remove(free.partition_point(|&position| stretch_of(self.code, position) < stretch))
        };
        let mut bits = |kind: &Kind| {
            kind.stretches
                .iter()
                .flat_map(|&(stretch, count)| std::iter::repeat_n(stretch, count as usize))
                .map(&mut take)
                .collect()
        };
        let positions: Vec<Vec<usize>> = self.kinds.iter().map(&mut bits).collect();
        let mut trial = Trial::new(self.code, Key::new(db.to_bits()));
        level_at(rate, db, 2.0, MEASURED_BLOCKS, |db| {
            trial.decodes(
                self.kinds
                    .iter()
                    .zip(&positions)
                    .flat_map(|(kind, positions)| {
                        let snr = f64::from(self.snr(kind, gains, db));
                        positions.iter().map(move |&position| (position, snr))
                    }),
            )
        })
    }
}
