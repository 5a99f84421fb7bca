//! Each path's covariance across the receiver's branches, as a few independent *components*.
//!
//! A cluster is narrow, so it has few components however many branches there are, and each reaches
//! only some of the beams. Whatever has less power than a floor is left out.

use std::ops::Range;

use super::Bases;
use crate::channel::clusters::beams::Beams;
use crate::channel::clusters::rays::ArrivingRay;
use crate::channel::clusters::{SpatialLink, SpatialSpec};
use crate::channel::spatial::leading_factors;
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::{Complex32, vectorized};

/// One Gaussian process in time, from the UE's antennas of one polarisation.
#[derive(Debug)]
pub struct Component {
    pub path: usize,
    pub polarisation: usize,
    /// The line of sight has a random phase in place of Gaussians.
    pub is_los: bool,
    /// Its amplitude in each branch.
    pub amplitudes: Vec<Complex32>,
    pub power: f32,
    /// The time modes in which it is above the floor.
    pub time_modes: usize,
}

/// One path in one branch.
#[derive(Debug)]
pub struct PathTerm {
    pub path: usize,
    pub time_modes: usize,
    /// Among [`Factors::entries`].
    pub entries: Range<usize>,
}

/// A function of frequency that one branch has a part of: an eigenmode, or else a path.
#[derive(Clone, Copy, Debug)]
pub struct FrequencyTerm {
    pub mode: usize,
    pub time_modes: usize,
}

/// The channel from one polarisation of the UE into one branch.
#[derive(Debug, Default)]
pub struct BranchTerms {
    pub paths: Vec<PathTerm>,
    pub frequencies: Vec<FrequencyTerm>,
    /// Where its amplitudes begin among those of one pair of the UE's antennas.
    pub first_amplitude: usize,
}

#[derive(Debug)]
pub struct Factors {
    /// By polarisation, then path.
    pub components: Vec<Component>,
    /// Their numbers from the strongest down, which is the order in which they are drawn.
    pub by_power: Vec<usize>,
    /// A component's number, and its amplitude in some branch.
    pub entries: Vec<(usize, Complex32)>,
    /// By polarisation, then branch.
    pub branches: Vec<BranchTerms>,
    /// The number of amplitudes in all of those.
    pub amplitudes: usize,
}

impl Factors {
    pub fn new(spec: &SpatialSpec, link: &SpatialLink, beams: &Beams, bases: &Bases) -> Self {
        let components = components(spec, link, beams, bases);
        let mut by_power = Vec::from_iter(0..components.len());
        by_power.sort_by(|&a, &b| components[b].power.total_cmp(&components[a].power));
        let mut factors = Self {
            components,
            by_power,
            entries: Vec::new(),
            branches: Vec::new(),
            amplitudes: 0,
        };
        for polarisation in 0..spec.tx_antennas.min(2) {
            for branch in 0..beams.branches.len() {
                factors.add_branch(polarisation, branch, bases);
            }
        }
        factors
    }

    fn add_branch(&mut self, polarisation: usize, branch: usize, bases: &Bases) {
        let mut terms = BranchTerms {
            first_amplitude: self.amplitudes,
            ..BranchTerms::default()
        };
        let mut mode_powers = vec![0.0; bases.frequency_modes()];
        for (number, component) in self.components.iter().enumerate() {
            let amplitude = component.amplitudes[branch];
            let power = amplitude.norm_sqr();
            if component.polarisation != polarisation || power <= bases.floor {
                continue;
            }
            if terms
                .paths
                .last()
                .is_none_or(|last| last.path != component.path)
            {
                terms.paths.push(PathTerm {
                    path: component.path,
                    time_modes: 0,
                    entries: self.entries.len()..self.entries.len(),
                });
            }
            self.entries.push((number, amplitude));
            if let Some(term) = terms.paths.last_mut() {
                term.entries.end += 1;
                term.time_modes = term.time_modes.max(bases.time_modes_for(power));
            }
            for (mode, sum) in mode_powers.iter_mut().enumerate() {
                *sum += power * bases.share_in_mode(component.path, mode);
            }
        }
        if bases.frequency.is_some() {
            let term = |(mode, power)| FrequencyTerm {
                mode,
                time_modes: bases.time_modes_for(power),
            };
            let all = mode_powers.into_iter().enumerate().map(term);
            terms
                .frequencies
                .extend(all.filter(|term| term.time_modes > 0));
        } else {
            terms
                .frequencies
                .extend(terms.paths.iter().map(|term| FrequencyTerm {
                    mode: term.path,
                    time_modes: term.time_modes,
                }));
        }
        self.amplitudes += terms
            .frequencies
            .iter()
            .map(|term| term.time_modes)
            .sum::<usize>();
        self.branches.push(terms);
    }
}

fn components(
    spec: &SpatialSpec,
    link: &SpatialLink,
    beams: &Beams,
    bases: &Bases,
) -> Vec<Component> {
    let paths = link.clusters.delays.len();
    let of_block = |rays| vectorized!(PatternCovariances::new(spec, beams, rays));
    let blocks = Vec::from_iter(link.arrivals.blocks().map(of_block));
    let mut components = Vec::new();
    for polarisation in 0..spec.tx_antennas.min(2) {
        for path in 0..paths {
            let entry = |i: usize, j: usize| {
                let [left, right] = [beams.branches[i], beams.branches[j]];
                let mut sum = Complex32::ZERO;
                for part in 0..2 {
                    let response = left.polarisation[part] * right.polarisation[part];
                    if response != 0.0 {
                        let is_cross_polar = part != polarisation;
                        let covariances = &blocks[path / WIDE];
                        sum += covariances.entry(
                            is_cross_polar,
                            left.pattern,
                            right.pattern,
                            path % WIDE,
                        ) * response;
                    }
                }
                sum
            };
            for amplitudes in leading_factors(beams.branches.len(), entry, bases.floor) {
                let power = amplitudes.iter().map(Complex32::norm_sqr).sum();
                components.push(Component {
                    path,
                    polarisation,
                    is_los: link.clusters.has_los && path + 1 == paths,
                    amplitudes,
                    power,
                    time_modes: bases.time_modes_for(power),
                });
            }
        }
    }
    components
}

/// For each of sixteen paths, the covariance of what the beams' patterns make of its rays.
struct PatternCovariances {
    /// The lower triangle, by row: that of the co-polar power, and of the cross-polar.
    sums: Vec<[ComplexLanes<WIDE>; 2]>,
}

impl PatternCovariances {
    #[inline(always)]
    fn new(spec: &SpatialSpec, beams: &Beams, rays: &[ArrivingRay]) -> Self {
        let patterns = beams.pattern_count();
        let mut sums = vec![[ComplexLanes::ZERO; 2]; patterns * (patterns + 1) / 2];
        let mut wave = vec![ComplexLanes::ZERO; spec.panel.positions()];
        let mut responses = vec![ComplexLanes::ZERO; patterns];
        for ray in rays {
            spec.panel
                .plane_wave(ray.steering, ComplexLanes::splat(Complex32::ONE), &mut wave);
            for (pattern, response) in responses.iter_mut().enumerate() {
                *response = beams.through_pattern(pattern, &wave);
            }
            let mut entries = sums.iter_mut();
            for (i, &left) in responses.iter().enumerate() {
                for (right, [co_polar, cross_polar]) in responses[..=i].iter().zip(&mut entries) {
                    let product = right.conj_mul(left);
                    *co_polar += product.scale(ray.power(0, 0));
                    *cross_polar += product.scale(ray.power(0, 1));
                }
            }
        }
        Self { sums }
    }

    fn entry(&self, is_cross_polar: bool, i: usize, j: usize, lane: usize) -> Complex32 {
        let lower = |i: usize, j: usize| {
            self.sums[i * (i + 1) / 2 + j][usize::from(is_cross_polar)].lane(lane)
        };
        if i >= j {
            lower(i, j)
        } else {
            lower(j, i).conj()
        }
    }
}
