//! How much information a code block needs, given which of its bits arrived well.
//!
//! A real code cannot trade bits freely: it may survive the loss of one hop and not of the other.
//! So the block's bits are put in *parts*, by the hops and repetitions that carry them. EXIT
//! analysis finds the decoding threshold for even reception and for many uneven ones, and the
//! extra information that those need is fitted as a piecewise-linear function f of each part's
//! *lead*, which is what it holds beyond its share at even reception. The block decodes if
//!
//! ```text
//! information - finite-length loss > need at even reception + sum over the parts of f(lead)
//! ```

use std::sync::{Arc, LazyLock};

use nalgebra::{DMatrix, DVector};

use super::composition::{Composition, Received};
use super::exit::Slicing;
use super::finite_length::Backoff;
use crate::link::pusch::fast::demapping::llr::TINY;
use crate::numeric::cache::Cache;
use crate::numeric::lanes::Lanes;
use crate::numeric::stream::Key;
use crate::phy::code::BlockCode;

/// Up to this lifting size, short cycles in the graph decide how well a lost hop is survived, and
/// analysis cannot see them. The real decoder is measured instead.
const MAX_MEASURED_Z: usize = 32;
/// The BLER at which such a block is measured. Its need has a long tail, and fading averages over
/// that, so the mean matters, which lies about here.
const MEASURED_BLER: f64 = 0.3;
/// The standard normal value that is exceeded with that probability.
const MEASURED_QUANTILE: f32 = 0.5244;

/// Bisection steps for the threshold at even reception, on which all else rests.
pub const EVEN_HALVINGS: usize = 10;
/// The same for each probe of two branches.
const FINE_HALVINGS: usize = 7;
/// The same where the errors of many probes average out, or a measurement follows.
const COARSE_HALVINGS: usize = 4;
/// Below this code rate and with more than two branches, it hardly matters where in a column a branch
/// ends, so the probes are analysed in coarse slices.
const COARSE_BELOW_RATE: f32 = 1.0 / 3.0;

/// Adds slope x max(0, side x lead - knot) to the need.
#[derive(Clone, Copy, Debug)]
struct Hinge {
    /// 1 or -1.
    side: f32,
    knot: f32,
    slope: f32,
}

/// The extra need that one part's lead brings.
#[derive(Clone, Debug)]
struct LeadTerm {
    part: usize,
    /// The lead is the part's information less this share of the total.
    share: f32,
    /// The range of the leads that were probed. The term is constant beyond it.
    min_lead: f32,
    max_lead: f32,
    hinges: Vec<Hinge>,
}

#[derive(Clone, Debug)]
pub struct DecodingThreshold {
    parts: usize,
    /// The information needed at even reception, in bits; infinite if the block can never decode.
    needed: f32,
    terms: Vec<LeadTerm>,
    /// The bits that a block of finite length needs on top. They hardly grow with its length, so a
    /// weak hop that must supply only a few bits needs as many.
    offset: f32,
    /// The standard deviation of the need, over the root of the information's variance.
    width: f32,
}

impl DecodingThreshold {
    /// A fit is costly, so each is kept for all links that send a code block in the same way.
    pub fn of(composition: &Composition) -> Arc<Self> {
        static KNOWN: LazyLock<Cache<DecodingThreshold>> = LazyLock::new(Cache::default);
        KNOWN.get(Key::of(composition), || Self::fit(composition))
    }

    fn fit(composition: &Composition) -> Self {
        let parts = composition.parts;
        let even_gains = vec![1.0; composition.hops.len()];
        let Some(even_db) = composition.exit_threshold_db(&even_gains, EVEN_HALVINGS) else {
            return Self {
                parts,
                needed: f32::INFINITY,
                terms: Vec::new(),
                offset: 0.0,
                width: 0.0,
            };
        };
        let even = composition.information_by_part(&even_gains, even_db);
        let input_bits = composition.code.input_bits() as f32;
        let backoff = Backoff::of(composition.code, composition.code_rate());
        let mut threshold = Self {
            parts,
            needed: even.total(),
            terms: Vec::new(),
            // The last factor undoes the 1 that `take_finite_length_loss` adds to the variance.
            offset: backoff.extra * input_bits * (1.0 + 1.0 / even.variance().max(1.0)),
            width: backoff.width,
        };
        if parts > 1 {
            threshold.terms = fit_terms(
                FitShape::of(composition),
                &even,
                &threshold.probe(composition),
            );
        }
        threshold
    }

    /// Bit i of the result is set if lane i decodes. `noise_draw` is a standard normal draw that
    /// stands for the noise.
    #[inline(always)]
    pub fn decodes<const L: usize>(&self, received: &mut Received<L>, noise_draw: Lanes<L>) -> u32 {
        let total = self.take_finite_length_loss(received, noise_draw);
        let mut needed = Lanes::splat(self.needed);
        for term in &self.terms {
            let lead = (received.parts[term.part] - total * term.share)
                .at_least(term.min_lead)
                .at_most(term.max_lead);
            for hinge in &term.hinges {
                needed += (lead * hinge.side - hinge.knot).at_least(0.0) * hinge.slope;
            }
        }
        total.above(needed)
    }

    /// Takes what finite length and the noise cost from each part, in proportion to its variance,
    /// and returns the information that is left. If the code cannot spare a weak hop, a little
    /// taken there counts for much.
    #[inline(always)]
    fn take_finite_length_loss<const L: usize>(
        &self,
        received: &mut Received<L>,
        noise_draw: Lanes<L>,
    ) -> Lanes<L> {
        let mut variance = Lanes::splat(TINY);
        for &part in &received.variances[..self.parts] {
            variance += part;
        }
        let loss_per_variance = noise_draw * self.width / variance.sqrt()
            + Lanes::splat(self.offset) / (variance + 1.0);
        let mut total = Lanes::ZERO;
        for (part, &variance) in received.parts[..self.parts]
            .iter_mut()
            .zip(&received.variances)
        {
            *part = *part - loss_per_variance * variance;
            total += *part;
        }
        total
    }

    /// Uneven receptions that just decode, as they are after the finite-length loss.
    fn probe(&self, composition: &Composition) -> Vec<Received<1>> {
        let has_two_branches = composition.hops.len() == 2;
        let is_measured = has_two_branches
            && matches!(composition.code, BlockCode::Ldpc(code) if code.z <= MAX_MEASURED_Z);
        let halvings = if has_two_branches && !is_measured {
            FINE_HALVINGS
        } else {
            COARSE_HALVINGS
        };
        let at_threshold = |(gains, exit_db): (&Vec<f32>, Option<f64>)| {
            let exit_db = exit_db?;
            if !is_measured {
                return Some(composition.information_by_part(gains, exit_db));
            }
            let measured_db = composition.measured_threshold_db(gains, exit_db, MEASURED_BLER);
            let mut received = composition.information_by_part(gains, measured_db);
            self.take_finite_length_loss(&mut received, Lanes([MEASURED_QUANTILE]));
            Some(received)
        };
        let is_coarse = composition.hops.len() > 2 && composition.code_rate() < COARSE_BELOW_RATE;
        let slicing = if is_coarse {
            Slicing::Coarse
        } else {
            Slicing::Fine
        };
        let probes = composition.probes();
        probes
            .iter()
            .zip(composition.exit_thresholds_db(&probes, halvings, slicing))
            .filter_map(at_threshold)
            .collect()
    }
}

/// How freely the extra need is fitted.
struct FitShape {
    /// The number of parts that get a term.
    terms: usize,
    /// The knots on each side, as shares of the largest lead that was probed there.
    knots: &'static [f32],
    ridge: f64,
}

impl FitShape {
    fn of(composition: &Composition) -> Self {
        let parts = composition.parts;
        if parts == 2 {
            // One part's lead is the other's lag, so one term will do, and it can be fine.
            Self {
                terms: 1,
                knots: &[0.0, 0.3, 0.55, 0.75, 0.9],
                ridge: 1e-5,
            }
        } else if composition.cycles_precoders() {
            // The need rises steeply only as a part that the code cannot spare all but vanishes.
            Self {
                terms: parts,
                knots: &[0.0, 0.4, 0.65, 0.85],
                ridge: 2e-4,
            }
        } else {
            Self {
                terms: parts,
                knots: &[0.0, 0.5],
                ridge: 2e-3,
            }
        }
    }
}

fn lead(probe: &Received<1>, even: &Received<1>, part: usize) -> f32 {
    probe.parts[part].0[0] - probe.total() * even.parts[part].0[0] / even.total()
}

impl LeadTerm {
    /// A term whose hinges span the probed leads, with all slopes 0.
    fn flat(part: usize, knots: &[f32], even: &Received<1>, probes: &[Received<1>]) -> Self {
        let leads = probes.iter().map(|probe| lead(probe, even, part));
        let min_lead = leads.clone().fold(0.0, f32::min);
        let max_lead = leads.fold(0.0, f32::max);
        let hinges_on = |side: f32, reach: f32| {
            knots.iter().map(move |knot| Hinge {
                side,
                knot: knot * reach,
                slope: 0.0,
            })
        };
        Self {
            part,
            share: even.parts[part].0[0] / even.total(),
            min_lead,
            max_lead,
            hinges: hinges_on(-1.0, -min_lead)
                .chain(hinges_on(1.0, max_lead))
                .collect(),
        }
    }
}

/// Ridge regression of the extra information needed on hinges in each part's lead.
fn fit_terms(shape: FitShape, even: &Received<1>, probes: &[Received<1>]) -> Vec<LeadTerm> {
    let mut terms: Vec<LeadTerm> = (0..shape.terms)
        .map(|part| LeadTerm::flat(part, shape.knots, even, probes))
        .collect();
    // The value of each hinge at each probe, and the extra need there, over the even need.
    let mut features: Vec<Vec<f64>> = Vec::new();
    for term in &terms {
        for hinge in &term.hinges {
            let value = |probe: &Received<1>| {
                let beyond_knot = hinge.side * lead(probe, even, term.part) - hinge.knot;
                f64::from(beyond_knot.max(0.0) / even.total())
            };
            features.push(probes.iter().map(value).collect());
        }
    }
    let extra: Vec<f64> = probes
        .iter()
        .map(|probe| f64::from(probe.total() / even.total() - 1.0))
        .collect();

    // Sums by hand: nalgebra's large products pick their kernel by CPU, and round differently.
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let n = features.len();
    let normal = DMatrix::from_fn(n, n, |i, j| {
        dot(&features[i], &features[j]) + if i == j { shape.ridge } else { 0.0 }
    });
    let moments = DVector::from_fn(n, |i, _| dot(&features[i], &extra));
    let slopes = normal
        .cholesky()
        .expect("the ridge makes the matrix positive definite")
        .solve(&moments);
    let hinges = terms.iter_mut().flat_map(|term| &mut term.hinges);
    for (hinge, slope) in hinges.zip(&slopes) {
        hinge.slope = *slope as f32;
    }
    terms
}
