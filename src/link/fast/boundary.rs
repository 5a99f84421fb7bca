//! How much information a code block needs, given which of its bits arrived well.
//!
//! A real code cannot trade bits freely: it may survive the loss of one hop and not of the other.
//! So the block's bits are put in *parts*, by the hops and repetitions that carry them. EXIT
//! analysis finds the decoding threshold for even reception and for many uneven ones, and the
//! extra information that those need is fitted as a piecewise-linear function of each part's lead.

use std::sync::{Arc, LazyLock};

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::exit::converges;
use super::finite::Backoff;
use super::information::{Levels, information};
use crate::link::cache::Cache;
use crate::numeric::from_db;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::code::BlockCode;

pub const MOST_PARTS: usize = 12;

/// Bits that were sent in the same way.
#[derive(Clone, Debug, Hash)]
pub struct Kind {
    /// The source and modulation level of each copy.
    pub copies: Vec<(usize, usize)>,
    pub part: usize,
    /// (column, bits).
    pub columns: Vec<(usize, u32)>,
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
    pub variance: Lanes<L>,
}

impl Received<1> {
    pub fn total(&self) -> f32 {
        self.parts.iter().map(|part| part.0[0]).sum()
    }
}

/// The extra need that one part's lead brings.
#[derive(Clone, Debug)]
struct Term {
    part: usize,
    /// The lead is the part's information less this share of the total.
    share: f32,
    /// The leads that were probed; the term is constant beyond.
    range: (f32, f32),
    /// (side, knot, slope): adds slope x max(0, side x lead - knot).
    hinges: Vec<(f32, f32, f32)>,
}

#[derive(Clone, Debug)]
pub struct Boundary {
    parts: usize,
    /// At even reception; infinite if the block can never be decoded.
    needed: f32,
    terms: Vec<Term>,
    /// In standard deviations of the information: what a block of finite length needs on top, and
    /// how much that varies.
    offset: f32,
    width: f32,
}

impl Boundary {
    pub fn of(composition: &Composition) -> Arc<Self> {
        static KNOWN: LazyLock<Cache<Boundary>> = LazyLock::new(Cache::default);
        KNOWN.get(Key::of(composition), || Self::fit(composition))
    }

    fn fit(composition: &Composition) -> Self {
        let parts = composition.parts;
        let Some(even) = composition.threshold(&vec![1.0; composition.hops.len()], 10) else {
            return Self { parts, needed: f32::INFINITY, terms: Vec::new(), offset: 0.0, width: 0.0 };
        };
        let bits: u32 = composition.kinds.iter().flat_map(|kind| &kind.columns).map(|column| column.1).sum();
        let backoff = Backoff::of(composition.code, composition.code.input_bits() as f32 / bits as f32);
        let offset = backoff.extra * composition.code.input_bits() as f32 / even.variance.0[0].max(1.0).sqrt();
        let terms = if parts > 1 { fit_terms(composition, &even) } else { Vec::new() };
        Self { parts, needed: even.total(), terms, offset, width: backoff.width }
    }

    /// Bit i is set if lane i decodes. `luck` is a standard normal draw that stands for the noise.
    #[inline(always)]
    pub fn decodes<const L: usize>(&self, received: &Received<L>, luck: Lanes<L>) -> u32 {
        let mut total = received.parts[0];
        for &part in &received.parts[1..self.parts] {
            total += part;
        }
        let mut needed = (luck * self.width + self.offset) * received.variance.at_least(0.0).sqrt() + self.needed;
        for term in &self.terms {
            let lead = (received.parts[term.part] - total * term.share).at_least(term.range.0).at_most(term.range.1);
            for &(side, knot, slope) in &term.hinges {
                needed += (lead * side - knot).at_least(0.0) * slope;
            }
        }
        // However lucky, a block cannot be decoded from next to nothing.
        total.above(needed.at_least(0.5 * self.needed))
    }
}

/// Ridge regression of the extra information needed on hinges in each part's lead.
fn fit_terms(composition: &Composition, even: &Received<1>) -> Vec<Term> {
    let probes: Vec<Received<1>> =
        composition.probes().iter().filter_map(|gains| composition.threshold(gains, 7)).collect();
    // Of two parts, one's lead is the other's lag.
    let (fitted, knots): (_, &[f32]) =
        if composition.parts == 2 { (1, &[0.0, 0.3, 0.55, 0.75, 0.9]) } else { (composition.parts, &[0.0, 0.5]) };
    let lead = |probe: &Received<1>, part: usize| {
        probe.parts[part].0[0] - probe.total() * even.parts[part].0[0] / even.total()
    };
    let term = |part| {
        let range = probes
            .iter()
            .fold((0.0_f32, 0.0_f32), |(low, high), probe| (low.min(lead(probe, part)), high.max(lead(probe, part))));
        let hinges = [(-1.0, -range.0), (1.0, range.1)]
            .iter()
            .flat_map(|&(side, reach)| knots.iter().map(move |knot| (side, knot * reach, 0.0)))
            .collect();
        Term { part, share: even.parts[part].0[0] / even.total(), range, hinges }
    };
    let mut terms: Vec<Term> = (0..fitted).map(term).collect();
    let columns: Vec<(usize, f32, f32)> =
        terms.iter().flat_map(|term| term.hinges.iter().map(|hinge| (term.part, hinge.0, hinge.1))).collect();
    let feature = |row: usize, column: usize| {
        let (part, side, knot) = columns[column];
        f64::from((side * lead(&probes[row], part) - knot).max(0.0) / even.total())
    };
    // Sums by hand: nalgebra's large products pick their kernel by CPU, and round differently.
    let n = columns.len();
    let ridge = if composition.parts == 2 { 1e-5 } else { 2e-3 };
    let normal = DMatrix::from_fn(n, n, |i, j| {
        (0..probes.len()).map(|row| feature(row, i) * feature(row, j)).sum::<f64>() + if i == j { ridge } else { 0.0 }
    });
    let extra = |row: usize| f64::from(probes[row].total() / even.total() - 1.0);
    let moments = DVector::from_fn(n, |i, _| (0..probes.len()).map(|row| feature(row, i) * extra(row)).sum());
    let slopes = normal.cholesky().expect("the ridge makes the matrix positive definite").solve(&moments);
    for (hinge, slope) in terms.iter_mut().flat_map(|term| &mut term.hinges).zip(&slopes) {
        hinge.2 = *slope as f32;
    }
    terms
}

impl Composition<'_> {
    /// Uneven receptions, as the power of each source.
    fn probes(&self) -> Vec<Vec<f32>> {
        let gain = |db: f64| from_db(db) as f32;
        if self.hops.len() == 2 {
            let ratios = [1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 10.0, 12.0, 15.0, 18.0, 22.0, 28.0, 40.0];
            return ratios.into_iter().flat_map(|db| [vec![1.0, gain(-db)], vec![gain(-db), 1.0]]).collect();
        }
        let mut rng = Key::new(0).purpose(Purpose::Calibration).rng();
        let mut normal = || rng.sample::<f64, _>(StandardNormal);
        // The spread in dB between hops, and between the sources of one hop.
        let spreads = [(3.0, 0.5), (6.0, 1.0), (12.0, 1.0), (0.0, 3.0), (3.0, 5.0), (0.0, 8.0)];
        let probe = |(between, within): (f64, f64)| {
            let hops = [between * normal(), between * normal()];
            self.hops.iter().map(|&hop| gain(hops[usize::from(hop)] + within * normal())).collect()
        };
        spreads.into_iter().cycle().take(24 + 12 * self.parts).map(probe).collect()
    }

    /// What is received when each source has `gains` times the SINR `db`, also by column.
    pub fn receive(&self, gains: &[f32], db: f64, columns: &mut [f32]) -> Received<1> {
        let (levels, sinr) = (Levels::of(self.qm), from_db(db) as f32);
        let mut received = Received { parts: [Lanes::ZERO; MOST_PARTS], variance: Lanes::ZERO };
        columns.fill(0.0);
        for kind in &self.kinds {
            let snr: f32 =
                kind.copies.iter().map(|&(source, level)| levels.snr(level, Lanes([gains[source] * sinr])).0[0]).sum();
            let each = information(Lanes([snr]));
            for &(column, bits) in &kind.columns {
                columns[column] += each.0[0] * bits as f32;
                received.parts[kind.part] += each * bits as f32;
                received.variance += each * (Lanes::ONE - each) * bits as f32;
            }
        }
        received
    }

    /// What is received at the lowest SINR that decodes, found to 2^-`halvings` of a bracket.
    pub fn threshold(&self, gains: &[f32], halvings: usize) -> Option<Received<1>> {
        let mut columns = vec![0.0; super::exit::column_of(self.code, self.code.word_bits() - 1) + 1];
        let bisect = |(mut low, mut high): (f64, f64), halvings: usize, enough: &mut dyn FnMut(f64) -> bool| {
            for _ in 0..halvings {
                let middle = 0.5 * (low + high);
                *if enough(middle) { &mut high } else { &mut low } = middle;
            }
            0.5 * (low + high)
        };
        // No code decodes below capacity, which costs no analysis to find.
        let capacity = bisect((-90.0, 90.0), 14, &mut |db| {
            self.receive(gains, db, &mut columns).total() > 0.97 * self.code.input_bits() as f32
        });
        let mut decodes = |db: f64| {
            self.receive(gains, db, &mut columns);
            converges(self.code, &columns)
        };
        let steps = [0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0];
        let bracket =
            steps.windows(2).map(|pair| (capacity + pair[0], capacity + pair[1])).find(|bracket| decodes(bracket.1))?;
        let db = bisect(bracket, halvings, &mut decodes);
        Some(self.receive(gains, db, &mut columns))
    }
}
