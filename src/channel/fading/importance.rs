//! Importance sampling of the fading: deep fades are drawn too often, and weighted back.
//!
//! A channel is a vector of independent Gaussians, and its mean power E on some resources is a
//! quadratic form in them. A density in proportion to exp(-theta E) times the true one, which is
//! exponential tilting, scales an eigenmode of that form with power p by 1 / sqrt(1 + theta p).
//! Each trial is drawn from one component of a mixture of such densities, or from the true one. Its
//! weight is the likelihood ratio against the whole mixture, and so at most 1 / [`UNBIASED_SHARE`].

use nalgebra::DMatrix;

use super::basis::strongest_modes;
use crate::channel::Channel;
use crate::channel::antennas::ArrayModes;
use crate::hopping::Segment;
use crate::numeric::lanes::{ComplexLanes, Lanes, exp_negative};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, bisect, narrow};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// Each level's Kullback-Leibler divergence from the true density, in nats. Its typical fade has a
/// probability of about exp(-divergence).
const DIVERGENCES: [f64; 9] = [1.0, 2.5, 4.5, 7.0, 10.0, 13.5, 17.0, 21.0, 25.0];
const LEVELS: usize = DIVERGENCES.len();
/// All resources, the first hop and the others: a code may fail when one hop fades.
const SUBSETS: usize = 3;
pub const COMPONENTS: usize = SUBSETS * LEVELS;
/// The share of the trials that are drawn from the true density.
const UNBIASED_SHARE: f32 = 0.125;

/// Limits on the resource elements at which E is sampled and on its eigenmodes, which bound the
/// cost. They affect the variance only, as the weights are those of the density that is drawn from.
const MAX_SAMPLES: usize = 96;
const MAX_MODES: usize = 24;
/// Weaker eigenmodes are rounding noise.
const MODE_FLOOR: f64 = 1e-7;
/// A mode whose theta p is below this at the deepest level is hardly scaled, and is left out.
const MIN_BIAS: f64 = 0.05;

/// Each component's share of the biased trials, by subset and level.
pub type Mixture = [f32; COMPONENTS];

/// For a search that knows nothing yet: even over the levels, and mostly on all resources.
pub fn even_mixture() -> Mixture {
    const SUBSET_SHARES: [f32; SUBSETS] = [0.7, 0.15, 0.15];
    std::array::from_fn(|component| SUBSET_SHARES[component / LEVELS] / LEVELS as f32)
}

/// Shares that follow what each component contributed to some failure rates. A part stays spread
/// over the levels of the first subset, for the curve between those rates.
pub fn tuned_mixture(contributions: &[Vec<u128>]) -> Mixture {
    const TUNED_SHARE: f64 = 0.75;
    const SPREAD_SHARE: f32 = 1.0 - TUNED_SHARE as f32;
    /// A component with less does not count as being in use.
    const MIN_SHARE: f32 = 0.02;

    let mut shares = [0.0; COMPONENTS];
    let with_failures = Vec::from_iter(
        contributions
            .iter()
            .filter(|sums| sums.iter().any(|&sum| sum > 0)),
    );
    for sums in &with_failures {
        let total = sums.iter().sum::<u128>() as f64;
        for (share, &sum) in shares.iter_mut().zip(*sums) {
            *share += (TUNED_SHARE * sum as f64 / total / with_failures.len() as f64) as f32;
        }
    }
    let in_use = (0..COMPONENTS).filter(|&component| shares[component] > MIN_SHARE);
    let Some(deepest) = in_use.map(|component| component % LEVELS).max() else {
        return even_mixture();
    };
    // The spread part reaches one level beyond the deepest in use.
    let levels = LEVELS.min(deepest + 2);
    for share in &mut shares[..levels] {
        *share += SPREAD_SHARE / levels as f32;
    }
    shares
}

/// The component that a trial is drawn from; `None` for the true density.
pub fn draw_component(mixture: &Mixture, key: Key) -> Option<usize> {
    /// As many values as an f32 holds exactly.
    const STEPS: usize = 1 << 24;
    let uniform = key.below(STEPS) as f32 / STEPS as f32;
    let mut left = (uniform - UNBIASED_SHARE) / (1.0 - UNBIASED_SHARE);
    if left < 0.0 {
        return None;
    }
    // Rounding may leave the shares' sum short of 1, and the last component takes the rest.
    let last = mixture.iter().rposition(|&share| share > 0.0)?;
    let reaches = |share: &f32| {
        left -= share;
        left < 0.0
    };
    Some(mixture.iter().position(reaches).unwrap_or(last))
}

/// An eigenmode of the quadratic form E at one antenna.
#[derive(Debug)]
struct Mode {
    power: f32,
    /// A unit vector over the antenna's Gaussians.
    direction: Vec<Complex32>,
}

/// The density exp(`log_normalizer` - `theta` E) times the true one.
#[derive(Clone, Copy, Debug)]
struct Level {
    theta: f32,
    log_normalizer: f32,
}

/// The biased densities for one subset of a transport block's resources.
#[derive(Debug)]
struct Subset {
    /// Strongest first.
    modes: Vec<Mode>,
    levels: [Level; LEVELS],
}

/// Biases the channel on the resources of one transport block.
#[derive(Debug)]
pub struct ImportanceSampler {
    /// Without hopping there is only the first, and the other subsets' components fall back on it.
    subsets: Vec<Subset>,
    array: ArrayModes,
}

impl Mode {
    /// The eigenmodes of the mean power at some points, each given as a row over the Gaussians.
    fn of_points(rows: &[Vec<Complex64>]) -> Vec<Self> {
        let n = rows.len();
        let covariance = |i: usize, j: usize| {
            let products = rows[i].iter().zip(&rows[j]).map(|(a, b)| a * b.conj());
            products.sum::<Complex64>() / n as f64
        };
        let eigen = DMatrix::from_fn(n, n, covariance).symmetric_eigen();
        let mode = |k: usize| {
            let norm = (eigen.eigenvalues[k] * n as f64).sqrt();
            let entry = |gaussian: usize| {
                let terms = (0..n).map(|i| rows[i][gaussian].conj() * eigen.eigenvectors[(i, k)]);
                narrow(terms.sum::<Complex64>() / norm)
            };
            Self {
                power: eigen.eigenvalues[k] as f32,
                direction: (0..rows[0].len()).map(entry).collect(),
            }
        };
        let order = strongest_modes(eigen.eigenvalues.as_slice(), MODE_FLOOR);
        order.into_iter().take(MAX_MODES).map(mode).collect()
    }

    /// The mode's amplitude in one antenna's Gaussians.
    #[inline(always)]
    fn project<const L: usize>(&self, gaussians: &[ComplexLanes<L>]) -> ComplexLanes<L> {
        let mut sum = ComplexLanes::ZERO;
        for (&value, weight) in gaussians.iter().zip(&self.direction) {
            sum += value * weight.conj();
        }
        sum
    }
}

impl Subset {
    fn new(rows: &[Vec<Complex64>], array_powers: &[f32]) -> Self {
        // The sum of term(theta p) over the powers p of all modes at all of the array's modes.
        let sum = |modes: &[Mode], theta: f64, term: fn(f64) -> f64| -> f64 {
            let powers = modes
                .iter()
                .flat_map(|mode| array_powers.iter().map(move |power| mode.power * power));
            powers.map(|power| term(theta * f64::from(power))).sum()
        };
        let mut modes = Mode::of_points(rows);
        let divergence = |theta| sum(&modes, theta, |x| libm::log1p(x) - x / (1.0 + x));
        let thetas = DIVERGENCES.map(|wanted| {
            let reaches = |log_theta| divergence(libm::exp(log_theta)) >= wanted;
            libm::exp(bisect(-10.0..25.0, 30, reaches))
        });
        modes.retain(|mode| thetas[LEVELS - 1] * f64::from(mode.power) > MIN_BIAS);
        let levels = thetas.map(|theta| Level {
            theta: theta as f32,
            log_normalizer: sum(&modes, theta, libm::log1p) as f32,
        });
        Self { modes, levels }
    }

    /// Scales each lane's modes for that lane's theta.
    #[inline(always)]
    fn bias<const L: usize>(
        &self,
        thetas: Lanes<L>,
        array_powers: &[f32],
        gaussians: &mut [ComplexLanes<L>],
    ) {
        let size = gaussians.len() / array_powers.len();
        for (gaussians, array_power) in gaussians.chunks_exact_mut(size).zip(array_powers) {
            for mode in &self.modes {
                let scale = Lanes::ONE / (thetas * (mode.power * array_power) + 1.0).sqrt();
                let change = mode.project(gaussians).scale(scale - 1.0);
                for (value, &weight) in gaussians.iter_mut().zip(&mode.direction) {
                    *value += change * weight;
                }
            }
        }
    }

    /// E.
    #[inline(always)]
    fn mean_power<const L: usize>(
        &self,
        array_powers: &[f32],
        gaussians: &[ComplexLanes<L>],
    ) -> Lanes<L> {
        let size = gaussians.len() / array_powers.len();
        let mut sum = Lanes::ZERO;
        for (gaussians, array_power) in gaussians.chunks_exact(size).zip(array_powers) {
            for mode in &self.modes {
                sum += mode.project(gaussians).power() * (mode.power * array_power);
            }
        }
        sum
    }
}

/// A place on the resource grid, which may lie between resource elements.
struct GridPoint {
    symbol: f64,
    subcarrier: f64,
}

/// Points that cover a segment: an odd number of frequencies, about two to a PRB, each at a time
/// near its start and at one near its end.
fn sample_points(segment: &Segment) -> Vec<GridPoint> {
    let prbs = Vec::from_iter(segment.prbs.iter());
    let frequencies = (2 * prbs.len()).clamp(3, 13) | 1;
    let mut points = Vec::new();
    for nth in 0..frequencies {
        let place = (nth as f64 + 0.5) / frequencies as f64 * prbs.len() as f64;
        let prb = f64::from(prbs[place as usize]) + place.fract();
        points.extend([0.2, 0.8].map(|part| GridPoint {
            symbol: segment.begins() as f64 + part * f64::from(segment.symbols) - 0.5,
            subcarrier: prb * SUBCARRIERS_PER_PRB as f64 - 0.5,
        }));
    }
    points
}

impl ImportanceSampler {
    /// For a block that is sent on `segments`. `row(symbol, subcarrier)` is what each of an
    /// antenna's Gaussians adds to the channel there.
    pub fn new(
        channel: &Channel,
        segments: &[Segment],
        row: impl Fn(f64, f64) -> Vec<Complex64>,
    ) -> Self {
        let array = ArrayModes::new(channel);
        let subset = |wanted: &dyn Fn(&Segment) -> bool| {
            let members = segments.iter().filter(|segment| wanted(segment));
            let points = Vec::from_iter(members.flat_map(sample_points));
            // An odd stride alternates between the early and the late points.
            let stride = points.len().div_ceil(MAX_SAMPLES) | 1;
            let kept = points.iter().step_by(stride);
            let rows = Vec::from_iter(kept.map(|point| row(point.symbol, point.subcarrier)));
            Subset::new(&rows, &array.powers)
        };
        let on_first_hop = |segment: &Segment| segment.prbs == segments[0].prbs;
        let mut subsets = vec![subset(&|_| true)];
        if !segments.iter().all(on_first_hop) {
            subsets.push(subset(&on_first_hop));
            subsets.push(subset(&|segment| !on_first_hop(segment)));
        }
        Self { subsets, array }
    }

    /// The index of the subset that a component biases.
    #[inline(always)]
    fn subset_of(&self, component: usize) -> usize {
        component / LEVELS % self.subsets.len()
    }

    /// Biases each lane of `gaussians`, which are by antenna, as its component says. Returns the
    /// lanes' likelihood ratios.
    #[inline(always)]
    pub fn apply<const L: usize>(
        &self,
        mixture: &Mixture,
        components: [Option<usize>; L],
        gaussians: &mut [ComplexLanes<L>],
        scratch: &mut Vec<ComplexLanes<L>>,
    ) -> Lanes<L> {
        for (index, subset) in self.subsets.iter().enumerate() {
            let thetas = Lanes(components.map(|component| match component {
                Some(own) if self.subset_of(own) == index => subset.levels[own % LEVELS].theta,
                _ => 0.0,
            }));
            if thetas != Lanes::ZERO {
                subset.bias(thetas, &self.array.powers, gaussians);
            }
        }
        let ratios = self.likelihood_ratios(mixture, gaussians);
        // So far the Gaussians have stood for the array's eigenmodes.
        self.array.to_antennas.mix(gaussians, scratch);
        ratios
    }

    /// The true density over the mixture's.
    #[inline(always)]
    fn likelihood_ratios<const L: usize>(
        &self,
        mixture: &Mixture,
        gaussians: &[ComplexLanes<L>],
    ) -> Lanes<L> {
        // The logarithm of each component's density over the true one. The largest is taken out
        // before the exponentials, which would overflow.
        let mut logs = [Lanes::ZERO; COMPONENTS];
        let mut largest = Lanes::ZERO;
        for (index, subset) in self.subsets.iter().enumerate() {
            let power = subset.mean_power(&self.array.powers, gaussians);
            for (component, log) in logs.iter_mut().enumerate() {
                if self.subset_of(component) == index && mixture[component] > 0.0 {
                    let level = subset.levels[component % LEVELS];
                    *log = Lanes::splat(level.log_normalizer) - power * level.theta;
                    largest = largest.max(*log);
                }
            }
        }
        let true_density = (Lanes::ZERO - largest).map(exp_negative);
        let mut density = true_density * UNBIASED_SHARE;
        for (&log, &share) in logs.iter().zip(mixture) {
            if share > 0.0 {
                density += (log - largest).map(exp_negative) * (share * (1.0 - UNBIASED_SHARE));
            }
        }
        true_density / density
    }
}
