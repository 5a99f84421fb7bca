//! From a link's Gaussians to the amplitudes of its modes, in sixteen trials.

use std::sync::Arc;

use super::factors::{Component, Factors, FrequencyTerm};
use super::{Bases, Link};
use crate::channel::clusters::beams::Beams;
use crate::channel::clusters::rays::MAX_PATHS;
use crate::channel::fading::eigenmodes::{TimeRow, Vector};
use crate::channel::fading::response::TapGains;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::vectorized;

/// Sixteen channels.
#[derive(Debug, Default)]
pub struct ClusterWeights {
    pub(super) link: Option<Arc<Link>>,
    /// By component and row of its [`Motion`], without the line of sight.
    pub(super) gaussians: Vec<Vector>,
    /// One for each component that is a line of sight.
    pub(super) phasors: Vec<Vector>,
    /// Where each component begins among the one or the other.
    pub(super) first_draws: Vec<usize>,
    /// By component and row.
    processes: Vec<Vector>,
    first_processes: Vec<usize>,
    /// By pair of the UE's antennas, polarisation, branch, frequency mode and time mode.
    amplitudes: Vec<Vector>,
    pub(super) scratch: Vec<Vector>,
}

/// The Gaussians or the phasor that a component takes.
pub(super) fn draws_of(component: &Component, antenna_pairs: usize) -> usize {
    if component.is_los {
        1
    } else {
        component.time_modes * antenna_pairs
    }
}

impl ClusterWeights {
    fn link(&self) -> &Link {
        self.link
            .as_ref()
            .expect("channels are drawn before they are read")
    }

    pub fn beams(&self) -> &Arc<Beams> {
        &self.link().beams
    }

    /// Each row has a stream of its own, so that more time modes leave the first as they were.
    #[inline(always)]
    pub(super) fn draw_gaussians(&mut self, factors: &Factors, antenna_pairs: usize, key: Key) {
        self.first_draws.clear();
        let mut counts = [0; 2];
        let mut most_draws = 0;
        for component in &factors.components {
            let count = &mut counts[usize::from(component.is_los)];
            self.first_draws.push(*count);
            *count += draws_of(component, antenna_pairs);
            most_draws = most_draws.max(draws_of(component, antenna_pairs));
        }
        self.gaussians.resize(counts[0], Vector::ZERO);
        self.phasors.resize(counts[1], Vector::ZERO);
        for row in 0..most_draws {
            let mut stream = Gaussians::new(key.with(row as u64));
            for &number in &factors.by_power {
                let component = &factors.components[number];
                if row >= draws_of(component, antenna_pairs) {
                    continue;
                }
                let draw = stream.draw();
                if component.is_los {
                    self.phasors[self.first_draws[number]] =
                        draw.scale(Lanes::ONE / draw.power().sqrt());
                } else {
                    self.gaussians[self.first_draws[number] + row] = draw;
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn fill_processes(&mut self, link: &Link, antenna_pairs: usize) {
        self.processes.clear();
        self.first_processes.clear();
        for (component, &first) in link.factors.components.iter().zip(&self.first_draws) {
            let all = if component.is_los {
                &self.phasors
            } else {
                &self.gaussians
            };
            let draws = &all[first..][..draws_of(component, antenna_pairs)];
            self.first_processes.push(self.processes.len());
            for row in 0..component.time_modes * antenna_pairs {
                let mut sum = Vector::ZERO;
                for (&draw, entry) in draws.iter().zip(link.motion.row(component.path, row)) {
                    sum += draw * entry;
                }
                self.processes.push(sum);
            }
        }
        self.first_processes.push(self.processes.len());
    }

    #[inline(always)]
    pub(super) fn fill_amplitudes(
        &mut self,
        factors: &Factors,
        antenna_pairs: usize,
        bases: &Bases,
    ) {
        let modes = bases.frequency_modes();
        self.amplitudes.clear();
        for pair in 0..antenna_pairs {
            for terms in &factors.branches {
                let first = self.amplitudes.len();
                if bases.frequency.is_some() {
                    let count: usize = terms.frequencies.iter().map(|term| term.time_modes).sum();
                    self.amplitudes.resize(first + count, Vector::ZERO);
                }
                for term in &terms.paths {
                    for time_mode in 0..term.time_modes {
                        let mut sum = Vector::ZERO;
                        for &(component, amplitude) in &factors.entries[term.entries.clone()] {
                            let at =
                                self.first_processes[component] + time_mode * antenna_pairs + pair;
                            if at < self.first_processes[component + 1] {
                                sum += self.processes[at] * amplitude;
                            }
                        }
                        if bases.frequency.is_none() {
                            self.amplitudes.push(sum);
                            continue;
                        }
                        let projection = &bases.projection[term.path * modes..][..modes];
                        let mut at = first + time_mode;
                        for frequency in &terms.frequencies {
                            if time_mode < frequency.time_modes {
                                self.amplitudes[at] += sum * projection[frequency.mode];
                            }
                            at += frequency.time_modes;
                        }
                    }
                }
            }
        }
    }

    /// Fills `out` with the amplitudes at one time of the terms that it returns.
    #[inline(always)]
    pub(super) fn at_time(
        &self,
        tx_antenna: usize,
        branch: usize,
        time: &TimeRow,
        out: &mut Vec<Vector>,
    ) -> &[FrequencyTerm] {
        let Link { factors, beams, .. } = self.link();
        let terms = &factors.branches[tx_antenna % 2 * beams.branches.len() + branch];
        let mut amplitudes =
            &self.amplitudes[tx_antenna / 2 * factors.amplitudes + terms.first_amplitude..];
        out.resize(terms.frequencies.len().max(out.len()), Vector::ZERO);
        for (term, out) in terms.frequencies.iter().zip(out) {
            let mut sum = Vector::ZERO;
            for (&amplitude, &value) in amplitudes[..term.time_modes].iter().zip(&time.modes) {
                sum += amplitude * value;
            }
            *out = sum;
            amplitudes = &amplitudes[term.time_modes..];
        }
        &terms.frequencies
    }

    /// The frequency row at `hz`, where the paths are the frequency modes.
    #[inline(always)]
    pub fn path_row(&self, hz: f64) -> [Vector; MAX_PATHS / WIDE] {
        let mut row = [Vector::ZERO; MAX_PATHS / WIDE];
        for (phasors, delays) in row.iter_mut().zip(self.link().delays.chunks(WIDE)) {
            *phasors = Lanes::padded(delays).wrapped_product(-hz).phasor();
        }
        row
    }

    /// The first lane's channel as the gains of its paths, with the phases at `hz`. The paths must
    /// be the frequency modes.
    pub fn first_lane(
        &mut self,
        tx_antenna: usize,
        time: &TimeRow,
        hz: f64,
        amplitude: f32,
        gains: &mut TapGains,
    ) {
        let mut at_time = std::mem::take(&mut self.scratch);
        let link = self.link();
        gains.values.clear();
        gains.resize(link.beams.branches.len(), link.delays.len());
        gains.delays.clone_from(&link.delays);
        vectorized!({
            let phasors = self.path_row(hz);
            for branch in 0..link.beams.branches.len() {
                let terms = self.at_time(tx_antenna, branch, time, &mut at_time);
                for (term, value) in terms.iter().zip(&at_time) {
                    let phasor = phasors[term.mode / WIDE].lane(term.mode % WIDE);
                    gains.set(branch, term.mode, value.lane(0) * phasor * amplitude);
                }
            }
        });
        self.scratch = at_time;
    }
}
