//! How much information a code block needs, given which of its bits arrived well.
//!
//! A real code cannot trade bits freely: it may survive the loss of one hop and not of the other.
//! So the block's bits are put in *parts*, by the hops and repetitions that carry them. EXIT
//! analysis finds the decoding threshold for even reception and for many uneven ones, and the
//! extra information that those need is fitted as a piecewise-linear function of each part's lead.

use std::sync::{Arc, LazyLock};

use nalgebra::{DMatrix, DVector};

use super::composition::{Composition, Received};
use super::finite::Backoff;
use crate::link::cache::Cache;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::Key;
use crate::phy::code::BlockCode;

/// Up to this lifting size, short cycles in the graph decide how well a lost hop is survived, and
/// analysis cannot see them.
const LARGEST_MEASURED_Z: usize = 32;
/// The failure rate at which such a block is measured, and its normal quantile. Its need has a long
/// tail, and fading averages over that, so the mean matters, which lies about here.
const MEASURED_RATE: (f64, f32) = (0.3, 0.5244);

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
pub struct DecodingThreshold {
    parts: usize,
    /// At even reception; infinite if the block can never be decoded.
    needed: f32,
    terms: Vec<Term>,
    /// The bits that a block of finite length needs on top. They hardly grow with its length, so a
    /// weak hop that must supply only a few bits needs as many.
    offset: f32,
    /// How much the need varies, in roots of the variance.
    width: f32,
}

impl DecodingThreshold {
    pub fn of(composition: &Composition) -> Arc<Self> {
        static KNOWN: LazyLock<Cache<DecodingThreshold>> = LazyLock::new(Cache::default);
        KNOWN.get(Key::of(composition), || Self::fit(composition))
    }

    fn fit(composition: &Composition) -> Self {
        let parts = composition.parts;
        let ones = vec![1.0; composition.hops.len()];
        let Some(even) = composition
            .threshold(&ones, 10)
            .map(|db| composition.receive(&ones, db).0)
        else {
            return Self {
                parts,
                needed: f32::INFINITY,
                terms: Vec::new(),
                offset: 0.0,
                width: 0.0,
            };
        };
        let bits: u32 = composition
            .kinds
            .iter()
            .flat_map(|kind| &kind.stretches)
            .map(|stretch| stretch.1)
            .sum();
        let backoff = Backoff::of(
            composition.code,
            composition.code.input_bits() as f32 / bits as f32,
        );
        let offset = backoff.extra
            * composition.code.input_bits() as f32
            * (1.0 + 1.0 / even.variance().max(1.0));
        let mut boundary = Self {
            parts,
            needed: even.total(),
            terms: Vec::new(),
            offset,
            width: backoff.width,
        };
        if parts > 1 {
            boundary.terms = fit_terms(composition, &even, &probe(composition, &boundary));
        }
        boundary
    }

    /// Takes what finite length and bad luck cost from where the information is uncertain, and
    /// returns what is left. If the code cannot spare a weak hop, a little taken there counts for much.
    #[inline(always)]
    fn discount<const L: usize>(
        &self,
        received: &mut Received<L>,
        noise_draw: Lanes<L>,
    ) -> Lanes<L> {
        let (mut variance, mut total) = (Lanes::splat(1e-12), Lanes::ZERO);
        for &part in &received.variances[..self.parts] {
            variance += part;
        }
        let loss = noise_draw * self.width / variance.sqrt()
            + Lanes::splat(self.offset) / (variance + 1.0);
        for (part, &variance) in received.parts[..self.parts]
            .iter_mut()
            .zip(&received.variances)
        {
            *part = *part - loss * variance;
            total += *part;
        }
        total
    }

    /// Bit i is set if lane i decodes. `noise_draw` is a standard normal draw that stands for the noise.
    #[inline(always)]
    pub fn decodes<const L: usize>(&self, received: &mut Received<L>, noise_draw: Lanes<L>) -> u32 {
        let total = self.discount(received, noise_draw);
        let mut needed = Lanes::splat(self.needed);
        for term in &self.terms {
            let lead = (received.parts[term.part] - total * term.share)
                .at_least(term.range.0)
                .at_most(term.range.1);
            for &(side, knot, slope) in &term.hinges {
                needed += (lead * side - knot).at_least(0.0) * slope;
            }
        }
        total.above(needed)
    }
}

/// Uneven receptions that just decode, after the `boundary`'s discount.
fn probe(composition: &Composition, boundary: &DecodingThreshold) -> Vec<Received<1>> {
    let two_hops = composition.hops.len() == 2;
    let measured = two_hops
        && matches!(composition.code, BlockCode::Ldpc(code) if code.z <= LARGEST_MEASURED_Z);
    let threshold = |gains: &Vec<f32>| {
        // Among many probes, the errors of single ones average out.
        let db = composition.threshold(gains, if two_hops && !measured { 7 } else { 4 })?;
        if !measured {
            return Some(composition.receive(gains, db).0);
        }
        let mut received = composition
            .receive(
                gains,
                composition.measured_threshold(gains, db, MEASURED_RATE.0),
            )
            .0;
        boundary.discount(&mut received, Lanes([MEASURED_RATE.1]));
        Some(received)
    };
    composition.probes().iter().filter_map(threshold).collect()
}

/// Ridge regression of the extra information needed on hinges in each part's lead.
fn fit_terms(composition: &Composition, even: &Received<1>, probes: &[Received<1>]) -> Vec<Term> {
    // Of two parts, one's lead is the other's lag.
    let (fitted, knots): (_, &[f32]) = if composition.parts == 2 {
        (1, &[0.0, 0.3, 0.55, 0.75, 0.9])
    } else {
        (composition.parts, &[0.0, 0.5])
    };
    let lead = |probe: &Received<1>, part: usize| {
        probe.parts[part].0[0] - probe.total() * even.parts[part].0[0] / even.total()
    };
    let term = |part| {
        let range = probes
            .iter()
            .fold((0.0_f32, 0.0_f32), |(low, high), probe| {
                (low.min(lead(probe, part)), high.max(lead(probe, part)))
            });
        let hinges = [(-1.0, -range.0), (1.0, range.1)]
            .iter()
            .flat_map(|&(side, reach)| knots.iter().map(move |knot| (side, knot * reach, 0.0)))
            .collect();
        Term {
            part,
            share: even.parts[part].0[0] / even.total(),
            range,
            hinges,
        }
    };
    let mut terms: Vec<Term> = (0..fitted).map(term).collect();
    let columns: Vec<(usize, f32, f32)> = terms
        .iter()
        .flat_map(|term| {
            term.hinges
                .iter()
                .map(|hinge| (term.part, hinge.0, hinge.1))
        })
        .collect();
    let feature = |row: usize, column: usize| {
        let (part, side, knot) = columns[column];
        f64::from((side * lead(&probes[row], part) - knot).max(0.0) / even.total())
    };
    // Sums by hand: nalgebra's large products pick their kernel by CPU, and round differently.
    let n = columns.len();
    let ridge = if composition.parts == 2 { 1e-5 } else { 2e-3 };
    let normal = DMatrix::from_fn(n, n, |i, j| {
        (0..probes.len())
            .map(|row| feature(row, i) * feature(row, j))
            .sum::<f64>()
            + if i == j { ridge } else { 0.0 }
    });
    let extra = |row: usize| f64::from(probes[row].total() / even.total() - 1.0);
    let moments = DVector::from_fn(n, |i, _| {
        (0..probes.len())
            .map(|row| feature(row, i) * extra(row))
            .sum()
    });
    let slopes = normal
        .cholesky()
        .expect("the ridge makes the matrix positive definite")
        .solve(&moments);
    for (hinge, slope) in terms
        .iter_mut()
        .flat_map(|term| &mut term.hinges)
        .zip(&slopes)
    {
        hinge.2 = *slope as f32;
    }
    terms
}
