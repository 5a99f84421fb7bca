//! Importance sampling of the fading: deep fades are drawn too often, and weighted back.
//!
//! A channel is a vector of independent Gaussians, and its mean power E on some resources is a
//! quadratic form in them. A density in proportion to exp(-theta E) times the true one, which is
//! exponential tilting, scales an eigenmode of that form with power p by 1 / sqrt(1 + theta p).
//! Each trial is drawn from one component of a mixture of such densities, or from the true one. Its
//! weight is the likelihood ratio against the whole mixture, and so at most 1 / [`UNBIASED_SHARE`].
//!
//! With a line of sight, the form has a linear term too. The tilt then also shifts each mode's
//! mean, so that the scattered paths tend to cancel the direct one.

mod block;
mod modes;

use crate::channel::Channel;
use crate::channel::antennas::ArrayModes;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE, exp_negative};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, bisect};
pub use block::BiasedBlock;
use modes::Mode;
pub use modes::Row;

/// Each level's Kullback-Leibler divergence from the true density, in nats. Its typical fade has a
/// probability of about exp(-divergence).
const DIVERGENCES: [f64; 9] = [1.0, 2.5, 4.5, 7.0, 10.0, 13.5, 17.0, 21.0, 25.0];
const LEVELS: usize = DIVERGENCES.len();
/// All resources, the first hop and the others: a code may fail when one hop fades.
const SUBSETS: usize = 3;
pub const COMPONENTS: usize = SUBSETS * LEVELS;
/// The share of the trials that are drawn from the true density.
const UNBIASED_SHARE: f32 = 0.125;

/// Limits on the points at which E is sampled, which bound the cost. They affect the variance only,
/// as the weights are those of the density that is drawn from.
const MAX_POINTS: usize = 96;
/// On a spatial channel each branch of each point is a row, and it has about this many.
const CLUSTER_ROWS: usize = 128;
const CLUSTER_POINTS: [usize; 2] = [6, 12];
/// The halvings of the search for each level's theta. Any theta is valid, so a sampler that serves
/// only one geometry makes do with few.
const HALVINGS: usize = 30;
const CLUSTER_HALVINGS: usize = 9;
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

/// How to draw sixteen channels.
#[derive(Clone, Copy, Debug)]
pub struct Bias<'a> {
    pub block: &'a BiasedBlock,
    pub mixture: &'a Mixture,
    /// That of each lane; `None` for the true density.
    pub components: [Option<usize>; WIDE],
}

/// The density exp(`log_normalizer` - `theta` E) times the true one, but for a line of sight.
#[derive(Clone, Copy, Debug)]
struct Level {
    theta: f32,
    log_normalizer: f32,
}

/// The biased densities for one subset of a transport block's resources.
#[derive(Debug)]
struct Subset {
    /// Those of one antenna.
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

/// A channel's random numbers, each with an equal part for every one of the array's modes.
struct Draws<'a, const L: usize> {
    array_powers: &'a [f32],
    gaussians: &'a mut [ComplexLanes<L>],
    /// Empty without a line of sight.
    fixed: &'a [ComplexLanes<L>],
}

impl<const L: usize> Draws<'_, L> {
    /// The Gaussians and the fixed phasors of one of the array's modes.
    #[inline(always)]
    fn of(&mut self, array_mode: usize) -> (&mut [ComplexLanes<L>], &[ComplexLanes<L>]) {
        let size = self.gaussians.len() / self.array_powers.len();
        let phasors = self.fixed.len() / self.array_powers.len();
        (
            &mut self.gaussians[array_mode * size..][..size],
            &self.fixed[array_mode * phasors..][..phasors],
        )
    }
}

impl Subset {
    /// The levels allow for `copies` independent channels that are biased alike.
    fn new(mut modes: Vec<Mode>, array_powers: &[f32], copies: usize, halvings: usize) -> Self {
        // The sum of term(theta p, theta |m|^2) over all modes at all of the array's modes.
        let sum = |modes: &[Mode], theta: f64, term: fn(f64, f64) -> f64| -> f64 {
            let terms = modes.iter().flat_map(|mode| {
                let offset = theta * mode.offset_power();
                let powers = array_powers.iter().map(move |power| mode.power * power);
                powers.map(move |power| term(theta * f64::from(power), offset))
            });
            terms.sum()
        };
        let divergence = |theta| {
            let of_mode =
                |x: f64, y: f64| libm::log1p(x) - x / (1.0 + x) + x * y / ((1.0 + x) * (1.0 + x));
            sum(&modes, theta, of_mode) * copies as f64
        };
        let thetas = DIVERGENCES.map(|wanted| {
            let reaches = |log_theta| divergence(libm::exp(log_theta)) >= wanted;
            libm::exp(bisect(-10.0..25.0, halvings, reaches))
        });
        let deepest = thetas[LEVELS - 1];
        modes.retain(|mode| {
            deepest * f64::from(mode.power) * (1.0 + deepest * mode.offset_power()) > MIN_BIAS
        });
        let levels = thetas.map(|theta| Level {
            theta: theta as f32,
            log_normalizer: sum(&modes, theta, |x, _| libm::log1p(x)) as f32,
        });
        Self { modes, levels }
    }

    /// Scales and shifts each lane's modes for that lane's theta.
    #[inline(always)]
    fn bias<const L: usize>(&self, thetas: Lanes<L>, draws: &mut Draws<L>) {
        for (array_mode, array_power) in draws.array_powers.iter().enumerate() {
            let (gaussians, fixed) = draws.of(array_mode);
            for mode in &self.modes {
                let power = mode.power * array_power;
                let scale = Lanes::ONE / (thetas * power + 1.0).sqrt();
                let mut change = mode.project(gaussians).scale(scale - 1.0);
                if !fixed.is_empty() {
                    change = change
                        - mode
                            .offset(fixed)
                            .scale(thetas * scale * scale * power.sqrt());
                }
                for (value, &weight) in gaussians.iter_mut().zip(&mode.direction) {
                    *value += change * weight;
                }
            }
        }
    }

    /// The logarithm of each level's density over the true one.
    #[inline(always)]
    fn log_ratios<const L: usize>(&self, draws: &mut Draws<L>) -> [Lanes<L>; LEVELS] {
        let mut mean_power = Lanes::ZERO;
        // What the line of sight adds to each level's normaliser, over its theta.
        let mut offsets = [Lanes::ZERO; LEVELS];
        for (array_mode, array_power) in draws.array_powers.iter().enumerate() {
            let (gaussians, fixed) = draws.of(array_mode);
            for mode in &self.modes {
                let power = mode.power * array_power;
                if fixed.is_empty() {
                    mean_power += mode.project(gaussians).power() * power;
                    continue;
                }
                let offset = mode.offset(fixed);
                mean_power += (mode.project(gaussians) * power.sqrt() + offset).power();
                for (sum, level) in offsets.iter_mut().zip(&self.levels) {
                    *sum += offset.power() / (1.0 + level.theta * power);
                }
            }
        }
        for (value, level) in offsets.iter_mut().zip(&self.levels) {
            *value = Lanes::splat(level.log_normalizer) - (mean_power - *value) * level.theta;
        }
        offsets
    }
}

/// The logarithm of each component's density over the true one, summed over independent channels.
#[derive(Clone, Copy, Debug)]
pub struct LogRatios<const L: usize>([Lanes<L>; COMPONENTS]);

impl<const L: usize> Default for LogRatios<L> {
    fn default() -> Self {
        Self([Lanes::ZERO; COMPONENTS])
    }
}

impl<const L: usize> LogRatios<L> {
    /// The true density over the mixture's.
    #[inline(always)]
    pub fn likelihood_ratios(&self, mixture: &Mixture) -> Lanes<L> {
        // The largest is taken out before the exponentials, which would overflow.
        let mut largest = Lanes::ZERO;
        for (&log, &share) in self.0.iter().zip(mixture) {
            if share > 0.0 {
                largest = largest.max(log);
            }
        }
        let true_density = (Lanes::ZERO - largest).map(exp_negative);
        let mut density = true_density * UNBIASED_SHARE;
        for (&log, &share) in self.0.iter().zip(mixture) {
            if share > 0.0 {
                density += (log - largest).map(exp_negative) * (share * (1.0 - UNBIASED_SHARE));
            }
        }
        true_density / density
    }
}

impl ImportanceSampler {
    /// For one antenna of the UE on a tapped delay line. `row(seconds, hz)` is that of any one
    /// receive antenna.
    pub fn of_taps(
        channel: &Channel,
        block: &BiasedBlock,
        row: impl Fn(f64, f64) -> Row<Complex64>,
    ) -> Self {
        let array = ArrayModes::new(channel);
        let subsets = block.subsets(MAX_POINTS).map(|points| {
            let rows = Vec::from_iter(points.map(|point| row(point.seconds, point.hz)));
            Subset::new(
                Mode::of_points(&rows),
                &array.powers,
                block.tx_antennas,
                HALVINGS,
            )
        });
        Self {
            subsets: subsets.collect(),
            array,
        }
    }

    /// For a spatial channel. `append(seconds, hz, rows)` appends the `rows_per_point` of all the
    /// UE's antennas and the receiver's branches.
    pub fn of_clusters(
        block: &BiasedBlock,
        rows_per_point: usize,
        append: impl Fn(f64, f64, &mut Vec<Row<Complex32>>),
    ) -> Self {
        let array = ArrayModes::uncorrelated(1);
        let most_points =
            (CLUSTER_ROWS / rows_per_point).clamp(CLUSTER_POINTS[0], CLUSTER_POINTS[1]);
        let subsets = block.subsets(most_points).map(|points| {
            let mut rows = Vec::new();
            points.for_each(|point| append(point.seconds, point.hz, &mut rows));
            Subset::new(Mode::leading(&rows), &array.powers, 1, CLUSTER_HALVINGS)
        });
        Self {
            subsets: subsets.collect(),
            array,
        }
    }

    /// The index of the subset that a component biases.
    #[inline(always)]
    fn subset_of(&self, component: usize) -> usize {
        component / LEVELS % self.subsets.len()
    }

    /// Biases each lane of `gaussians` as its component says, and adds to `logs`. The Gaussians and
    /// the `fixed` phasors of a line of sight are by antenna.
    #[inline(always)]
    pub fn bias<const L: usize>(
        &self,
        components: [Option<usize>; L],
        gaussians: &mut [ComplexLanes<L>],
        fixed: &[ComplexLanes<L>],
        logs: &mut LogRatios<L>,
        scratch: &mut Vec<ComplexLanes<L>>,
    ) {
        let mut fixed = fixed.to_vec();
        self.array.from_antennas.mix(&mut fixed, scratch);
        let mut draws = Draws {
            array_powers: &self.array.powers,
            gaussians,
            fixed: &fixed,
        };
        for (index, subset) in self.subsets.iter().enumerate() {
            let thetas = Lanes(components.map(|component| match component {
                Some(own) if self.subset_of(own) == index => subset.levels[own % LEVELS].theta,
                _ => 0.0,
            }));
            if thetas != Lanes::ZERO {
                subset.bias(thetas, &mut draws);
            }
        }
        for (index, subset) in self.subsets.iter().enumerate() {
            let by_level = subset.log_ratios(&mut draws);
            for (component, log) in logs.0.iter_mut().enumerate() {
                if self.subset_of(component) == index {
                    *log += by_level[component % LEVELS];
                }
            }
        }
        // So far the Gaussians have stood for the array's eigenmodes.
        self.array.to_antennas.mix(gaussians, scratch);
    }
}
