//! Importance sampling over the fading: channels are drawn weaker than they come, and weighted back.
//!
//! A channel is a vector of independent Gaussians, and its mean power E on some resources is a
//! quadratic form in them. Drawing in proportion to exp(-theta E) shrinks that form's eigenmodes.
//! Each trial takes one of several such tilts, or none, and is weighted against their mixture, so
//! no weight exceeds the inverse of the untilted share.

use nalgebra::DMatrix;

use crate::channel::Channel;
use crate::channel::antennas::AntennaMixer;
use crate::hopping::Segment;
use crate::numeric::lanes::{ComplexLanes, Lanes, exp_negative};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, bisect, narrow};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// How rare each tilt's typical channel is, in nats.
const RARITIES: [f64; 9] = [1.0, 2.5, 4.5, 7.0, 10.0, 13.5, 17.0, 21.0, 25.0];
/// All resources, the first hop and the others: a code may fail when one hop fades.
const SUBSETS: usize = 3;
pub const COMPONENTS: usize = SUBSETS * RARITIES.len();
const UNTILTED: f32 = 0.125;
const MOST_SAMPLES: usize = 96;
const MOST_MODES: usize = 24;

/// Each component's share of the tilted trials, by subset and rarity.
pub type Mixture = [f32; COMPONENTS];

/// For a search that knows nothing yet.
pub fn even_mixture() -> Mixture {
    std::array::from_fn(|component| {
        (if component < RARITIES.len() {
            0.7
        } else {
            0.15
        }) / RARITIES.len() as f32
    })
}

/// Shares that follow what each component added to some failure rates. A part stays spread over the
/// tilts of all resources, for the curve in between.
pub fn tuned_mixture(contributions: &[Vec<u128>]) -> Mixture {
    let mut shares = [0.0; COMPONENTS];
    let useful = Vec::from_iter(
        contributions
            .iter()
            .filter(|sums| sums.iter().any(|&sum| sum > 0)),
    );
    for sums in &useful {
        let total = sums.iter().sum::<u128>() as f64;
        shares.iter_mut().zip(*sums).for_each(|(share, &sum)| {
            *share += (0.75 * sum as f64 / total / useful.len() as f64) as f32
        });
    }
    let Some(rarest) = (0..COMPONENTS)
        .filter(|&at| shares[at] > 0.02)
        .map(|at| at % RARITIES.len())
        .max()
    else {
        return even_mixture();
    };
    let kept = RARITIES.len().min(rarest + 2);
    shares[..kept]
        .iter_mut()
        .for_each(|share| *share += 0.25 / kept as f32);
    shares
}

/// The component that a trial is drawn from; `None` leaves its channel as it comes.
pub fn draw_component(mixture: &Mixture, key: Key) -> Option<usize> {
    let mut left = (key.below(1 << 24) as f32 / (1 << 24) as f32 - UNTILTED) / (1.0 - UNTILTED);
    let last = mixture
        .iter()
        .rposition(|&share| share > 0.0)
        .filter(|_| left >= 0.0)?;
    let reaches = |share: &f32| {
        left -= share;
        left < 0.0
    };
    Some(mixture.iter().position(reaches).unwrap_or(last))
}

#[derive(Debug)]
struct Subset {
    /// (power, unit direction), strongest first.
    modes: Vec<(f32, Vec<Complex32>)>,
    /// For each rarity: theta, and the logarithm of the density's factor.
    levels: [(f32, f32); RARITIES.len()],
}

#[derive(Debug)]
pub struct ImportanceSampler {
    subsets: Vec<Subset>,
    /// The array's eigenmodes: their powers, and the way from them to the antennas.
    antennas: (Vec<f32>, AntennaMixer),
}

impl Subset {
    fn new(rows: &[Vec<Complex64>], antennas: &[f32]) -> Self {
        let n = rows.len();
        let gram = DMatrix::from_fn(n, n, |i, j| {
            rows[i]
                .iter()
                .zip(&rows[j])
                .map(|(a, b)| a * b.conj())
                .sum::<Complex64>()
                / n as f64
        });
        let eigen = gram.symmetric_eigen();
        let mut order = Vec::from_iter((0..n).filter(|&k| eigen.eigenvalues[k] > 1e-7));
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let mode = |&k: &usize| {
            let entry = |at: usize| {
                (0..n)
                    .map(|i| rows[i][at].conj() * eigen.eigenvectors[(i, k)])
                    .sum::<Complex64>()
            };
            let norm = (eigen.eigenvalues[k] * n as f64).sqrt();
            (
                eigen.eigenvalues[k] as f32,
                (0..rows[0].len())
                    .map(|at| narrow(entry(at) / norm))
                    .collect(),
            )
        };
        let mut modes: Vec<(f32, Vec<Complex32>)> =
            order.iter().take(MOST_MODES).map(mode).collect();
        let sum = |modes: &[(f32, _)], theta: f64, term: fn(f64) -> f64| -> f64 {
            modes
                .iter()
                .flat_map(|mode| {
                    antennas
                        .iter()
                        .map(move |power| term(theta * f64::from(mode.0 * power)))
                })
                .sum()
        };
        let thetas = RARITIES.map(|rarity| {
            libm::exp(bisect(-10.0..25.0, 30, |log| {
                sum(&modes, libm::exp(log), |x| libm::log1p(x) - x / (1.0 + x)) >= rarity
            }))
        });
        modes.retain(|mode| thetas[RARITIES.len() - 1] * f64::from(mode.0) > 0.05);
        Self {
            levels: thetas.map(|theta| (theta as f32, sum(&modes, theta, libm::log1p) as f32)),
            modes,
        }
    }

    #[inline(always)]
    fn project<const L: usize>(
        direction: &[Complex32],
        gaussians: &[ComplexLanes<L>],
    ) -> ComplexLanes<L> {
        let mut sum = ComplexLanes::ZERO;
        for (&value, weight) in gaussians.iter().zip(direction) {
            sum += value * weight.conj();
        }
        sum
    }
}

impl ImportanceSampler {
    /// For a block that is sent on `segments`. `row(symbol, subcarrier)` is what each of an antenna's
    /// Gaussians adds to the channel there.
    pub fn new(
        channel: &Channel,
        segments: &[Segment],
        row: impl Fn(f64, f64) -> Vec<Complex64>,
    ) -> Self {
        let antennas = AntennaMixer::eigenmodes(channel);
        let subset = |wanted: &dyn Fn(&Segment) -> bool| {
            let mut points = Vec::new();
            for segment in segments.iter().filter(|segment| wanted(segment)) {
                let (prbs, count) = (
                    Vec::from_iter(segment.prbs.iter()),
                    (2 * usize::from(segment.prbs.len())).clamp(3, 13) | 1,
                );
                for point in 0..count {
                    let place = (point as f64 + 0.5) / count as f64 * prbs.len() as f64;
                    let subcarrier = (f64::from(prbs[place as usize]) + place.fract())
                        * SUBCARRIERS_PER_PRB as f64
                        - 0.5;
                    points.extend([0.2, 0.8].map(|part| {
                        (
                            segment.begins() as f64 + part * f64::from(segment.symbols) - 0.5,
                            subcarrier,
                        )
                    }));
                }
            }
            let stride = points.len().div_ceil(MOST_SAMPLES) | 1;
            let rows = Vec::from_iter(
                points
                    .iter()
                    .step_by(stride)
                    .map(|point| row(point.0, point.1)),
            );
            Subset::new(&rows, &antennas.0)
        };
        let is_first = |segment: &Segment| segment.prbs == segments[0].prbs;
        let mut subsets = vec![subset(&|_| true)];
        if !segments.iter().all(is_first) {
            subsets.extend([subset(&is_first), subset(&|segment| !is_first(segment))]);
        }
        Self { subsets, antennas }
    }

    /// Tilts each lane of `gaussians`, which are by antenna, by its pick. Returns the weights.
    #[inline(always)]
    pub fn apply<const L: usize>(
        &self,
        mixture: &Mixture,
        picks: [Option<usize>; L],
        gaussians: &mut [ComplexLanes<L>],
        scratch: &mut Vec<ComplexLanes<L>>,
    ) -> Lanes<L> {
        let (size, count) = (gaussians.len() / self.antennas.0.len(), self.subsets.len());
        for (index, subset) in self.subsets.iter().enumerate() {
            let own = |pick: usize| {
                (pick / RARITIES.len() % count == index)
                    .then(|| subset.levels[pick % RARITIES.len()].0)
            };
            let thetas = Lanes(picks.map(|pick| pick.and_then(own).unwrap_or(0.0)));
            for (gaussians, antenna_power) in gaussians
                .chunks_exact_mut(size)
                .zip(&self.antennas.0)
                .filter(|_| thetas != Lanes::ZERO)
            {
                for (power, direction) in &subset.modes {
                    let shrink = Lanes::ONE / (thetas * (power * antenna_power) + 1.0).sqrt();
                    let change = Subset::project(direction, gaussians).scale(shrink - 1.0);
                    for (value, &weight) in gaussians.iter_mut().zip(direction) {
                        *value += change * weight;
                    }
                }
            }
        }
        // The logarithm of each component's density over the true one.
        let (mut logs, mut largest) = ([Lanes::ZERO; COMPONENTS], Lanes::ZERO);
        for (index, subset) in self.subsets.iter().enumerate() {
            let mut energy = Lanes::ZERO;
            for (gaussians, antenna_power) in gaussians.chunks_exact(size).zip(&self.antennas.0) {
                for (power, direction) in &subset.modes {
                    energy +=
                        Subset::project(direction, gaussians).power() * (power * antenna_power);
                }
            }
            for component in (0..COMPONENTS)
                .filter(|&at| at / RARITIES.len() % count == index && mixture[at] > 0.0)
            {
                let (theta, factor) = subset.levels[component % RARITIES.len()];
                logs[component] = Lanes::splat(factor) - energy * theta;
                largest = largest.max(logs[component]);
            }
        }
        let mut density = (Lanes::ZERO - largest).map(exp_negative) * UNTILTED;
        for (&log, &share) in logs.iter().zip(mixture).filter(|(_, share)| **share > 0.0) {
            density += (log - largest).map(exp_negative) * (share * (1.0 - UNTILTED));
        }
        self.antennas.1.mix(gaussians, scratch);
        (Lanes::ZERO - largest).map(exp_negative) / density
    }
}
