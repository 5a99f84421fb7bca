//! Spatial channels for sixteen trials at a time, on one geometry.
//!
//! Each cluster is a Gaussian process with the covariance that its rays give it: across the
//! receiver's branches (`factors.rs`), and in time (`motion.rs`). That takes about a hundred
//! Gaussians where there are a thousand phases of rays, and lets [`super::importance`] bias them.
//! A sum of twenty rays is nearly Gaussian, and `docs/validation.md` measures what is left.
//!
//! As in [`super::eigenmodes`], the result is the amplitude of each pair of a time mode and a
//! frequency mode. Where every link has delays of its own, the paths are the frequency modes.

mod factors;
mod motion;
mod weights;

use std::sync::{Arc, OnceLock};

use super::basis::{FrequencyBasis, TimeBasis};
use super::eigenmodes::{Footprint, Reach, TimeRow, Vector};
use super::importance::{Bias, BiasedBlock, ImportanceSampler, LogRatios, Row};
use super::response::delay_phasor;
use crate::channel::clusters::beams::Beams;
use crate::channel::clusters::rays::MAX_PATHS;
use crate::channel::clusters::{Pose, SpatialLink};
use crate::channel::large_scale::place::CellLink;
use crate::channel::recorded::Pick;
use crate::channel::{Channel, Spatial};
use crate::numeric::cache::Cache;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, Complex64, narrow, vectorized};
use factors::Factors;
use motion::Motion;
pub use weights::ClusterWeights;
use weights::draws_of;

/// A CDL in one direction has only the UE's side left to draw. It takes that from this many, whose
/// directions of travel are evenly spaced.
const POSES: usize = 32;
const POSE_STEP: usize = 13;
/// A spatial channel has many more terms than a tapped delay line, so each must be this much weaker
/// to be left out.
const TERM_FLOOR_SHARE: f64 = 0.1;

/// What a link's Gaussians are turned into.
#[derive(Debug)]
struct Bases {
    time: TimeBasis,
    /// `None` if the paths are the frequency modes.
    frequency: Option<FrequencyBasis>,
    /// By path and frequency mode: the mode's amplitude, given the path's.
    projection: Vec<Complex32>,
    /// The power below which a term is left out.
    floor: f32,
}

impl Bases {
    fn frequency_modes(&self) -> usize {
        self.frequency
            .as_ref()
            .map_or(0, |basis| basis.powers.len())
    }

    fn share_in_mode(&self, path: usize, mode: usize) -> f32 {
        let mode_power = self
            .frequency
            .as_ref()
            .map_or(0.0, |basis| basis.powers[mode]);
        self.projection[path * self.frequency_modes() + mode].norm_sqr() * mode_power as f32
    }

    fn time_modes_for(&self, power: f32) -> usize {
        let is_above_floor = |time_power: &f64| power * *time_power as f32 > self.floor;
        self.time
            .powers
            .iter()
            .rposition(is_above_floor)
            .map_or(0, |last| last + 1)
    }
}

/// One geometry, ready to be drawn on.
#[derive(Debug)]
struct Link {
    beams: Arc<Beams>,
    delays: Vec<f32>,
    factors: Arc<Factors>,
    motion: Motion,
    /// By [`BiasedBlock::key`].
    samplers: Cache<ImportanceSampler>,
}

/// The modes of one spatial channel over a variant's [`Footprint`].
#[derive(Debug)]
pub struct ClusterModes {
    channel: Channel,
    spatial: Spatial,
    reach: Reach,
    bases: Bases,
    /// These two are for a model with only one link.
    only_factors: OnceLock<Arc<Factors>>,
    poses: Vec<OnceLock<Arc<Link>>>,
}

/// Which link to draw, and in whose branches.
#[derive(Clone, Copy, Debug, Default)]
pub struct Viewpoint<'a> {
    /// `None` for a UE that no network has placed.
    pub link: Option<CellLink>,
    /// `None` for the link's own.
    pub beams: Option<&'a Arc<Beams>>,
    /// For a recorded channel.
    pub pick: Pick,
}

impl ClusterModes {
    /// `None` if it takes more than `max_time_modes`. A `baseline` on another channel is ignored.
    /// Unless it is to have `eigenmodes` in frequency, even a CDL keeps its paths.
    pub fn new(
        footprint: &Footprint,
        baseline: Option<&Arc<Self>>,
        max_time_modes: usize,
        eigenmodes: bool,
    ) -> Option<Arc<Self>> {
        let channel = footprint.channel;
        let spatial = channel.spatial.clone()?;
        // The time modes are the same on any channel with this Doppler shift.
        let time_baseline = baseline.filter(|known| known.channel.doppler_hz == channel.doppler_hz);
        let baseline = baseline.filter(|baseline| baseline.channel == *channel);
        if let Some(baseline) = baseline.filter(|baseline| baseline.reach.covers(footprint)) {
            return Some(Arc::clone(baseline));
        }
        let floor = footprint.floor();
        let known_time = time_baseline.map(|modes| &modes.bases.time);
        let time = footprint.time_basis(known_time, floor, max_time_modes)?;
        let frequency = (eigenmodes && spatial.model.spec.model.has_fixed_delays())
            .then(|| footprint.frequency_basis(channel.profile.paths().collect(), None, floor));
        let bases = Bases {
            time,
            projection: frequency
                .as_ref()
                .map_or_else(Vec::new, FrequencyBasis::projection),
            frequency,
            floor: (TERM_FLOOR_SHARE * floor * channel.ports() as f64) as f32,
        };
        Some(Arc::new(Self {
            channel: channel.clone(),
            spatial,
            reach: Reach::of(footprint),
            bases,
            only_factors: OnceLock::new(),
            poses: (0..POSES).map(|_| OnceLock::new()).collect(),
        }))
    }

    fn antenna_pairs(&self) -> usize {
        self.spatial.model.spec.tx_antennas.div_ceil(2)
    }

    /// The branches of the link that [`Self::draw`] gives for this key.
    pub fn beams(&self, key: Key, link: Option<CellLink>) -> Arc<Beams> {
        let model = &self.spatial.model;
        model.beams(self.spatial.beams, || {
            model.link(&self.cell_link(key, link)).arrivals
        })
    }

    fn cell_link(&self, key: Key, link: Option<CellLink>) -> CellLink {
        link.unwrap_or_else(|| {
            self.spatial
                .model
                .draw_place(key.purpose(Purpose::Geometry))
        })
    }

    fn link(&self, key: Key, viewpoint: Viewpoint) -> Arc<Link> {
        let model = &self.spatial.model;
        let Some(only) = &model.only_link else {
            let cell_link = self.cell_link(key, viewpoint.link);
            let geometry = model.link(&cell_link);
            let beams = match viewpoint.beams {
                Some(beams) => Arc::clone(beams),
                None => model.beams(self.spatial.beams, || geometry.arrivals.clone()),
            };
            let factors = Arc::new(Factors::new(&model.spec, &geometry, &beams, &self.bases));
            return self.moving(geometry, model.pose(&cell_link.place), beams, factors);
        };
        let number = key.purpose(Purpose::Geometry).below(POSES);
        let link = self.poses[number].get_or_init(|| {
            let cell_link = model.draw_place(Key::new(number as u64));
            let mut pose = model.pose(&cell_link.place);
            // A step that is coprime with the count spaces these evenly too, in another order.
            pose.pair_phase = (POSE_STEP * number % POSES) as f32 / POSES as f32;
            if model.spec.travel_deg.is_none() {
                pose.travel = number as f32 / POSES as f32;
            }
            let beams = model.beams(self.spatial.beams, || only.arrivals.clone());
            let factors = self
                .only_factors
                .get_or_init(|| Arc::new(Factors::new(&model.spec, only, &beams, &self.bases)));
            self.moving(model.link(&cell_link), pose, beams, Arc::clone(factors))
        });
        Arc::clone(link)
    }

    fn moving(
        &self,
        geometry: SpatialLink,
        pose: Pose,
        beams: Arc<Beams>,
        factors: Arc<Factors>,
    ) -> Arc<Link> {
        Arc::new(Link {
            beams,
            motion: Motion::new(
                &geometry.clusters,
                pose,
                &self.bases.time,
                self.antenna_pairs(),
            ),
            delays: geometry.clusters.delays,
            factors,
            samplers: Cache::default(),
        })
    }

    /// Draws a geometry and sixteen channels on it, and returns their likelihood ratios.
    pub fn draw(
        &self,
        key: Key,
        viewpoint: Viewpoint,
        bias: Option<Bias>,
        weights: &mut ClusterWeights,
    ) -> Lanes<WIDE> {
        let link = self.link(key, viewpoint);
        let pairs = self.antenna_pairs();
        vectorized!(weights.draw_gaussians(&link.factors, pairs, key));
        let mut ratios = Lanes::ONE;
        if let Some(bias) = bias {
            let sampler = link
                .samplers
                .get(bias.block.key, || self.sampler(&link, bias.block, weights));
            let mut logs = LogRatios::default();
            let ClusterWeights {
                gaussians,
                phasors,
                scratch,
                ..
            } = weights;
            vectorized!({
                sampler.bias(bias.components, gaussians, phasors, &mut logs, scratch);
                ratios = logs.likelihood_ratios(bias.mixture);
            });
        }
        vectorized!({
            weights.fill_processes(&link, pairs);
            weights.fill_amplitudes(&link.factors, pairs, &self.bases);
        });
        weights.link = Some(link);
        ratios
    }

    fn sampler(
        &self,
        link: &Link,
        block: &BiasedBlock,
        weights: &ClusterWeights,
    ) -> ImportanceSampler {
        let branches = link.beams.branches.len();
        let tx_antennas = self.spatial.model.spec.tx_antennas;
        let pairs = self.antenna_pairs();
        ImportanceSampler::of_clusters(block, tx_antennas * branches, |seconds, hz, rows| {
            let times = self.bases.time.row(seconds);
            for antenna in 0..tx_antennas {
                let first = rows.len();
                rows.resize(
                    first + branches,
                    Row::zero(weights.gaussians.len(), weights.phasors.len()),
                );
                for (component, &first_draw) in
                    link.factors.components.iter().zip(&weights.first_draws)
                {
                    if component.polarisation != antenna % 2 {
                        continue;
                    }
                    let phasor = narrow(delay_phasor(link.delays[component.path].into(), hz));
                    let mut parts = vec![Complex32::ZERO; draws_of(component, pairs)];
                    for (time_mode, &time) in times[..component.time_modes].iter().enumerate() {
                        let row = link
                            .motion
                            .row(component.path, time_mode * pairs + antenna / 2);
                        for (sum, entry) in parts.iter_mut().zip(row) {
                            *sum += entry * phasor * time as f32;
                        }
                    }
                    for (row, amplitude) in rows[first..].iter_mut().zip(&component.amplitudes) {
                        let out = if component.is_los {
                            &mut row.fixed
                        } else {
                            &mut row.gaussians
                        };
                        for (out, part) in out[first_draw..].iter_mut().zip(&parts) {
                            *out = part * amplitude;
                        }
                    }
                }
            }
        })
    }

    pub fn time_row(&self, instants: impl Iterator<Item = (f64, f64)>) -> TimeRow {
        TimeRow::new(&self.bases.time, self.channel.doppler_hz, instants)
    }

    /// Whether the frequency rows are those of [`ClusterWeights::path_row`].
    pub fn has_own_delays(&self) -> bool {
        self.bases.frequency.is_none()
    }

    /// The row of a frequency point whose response to a unit path is `point(delay)`; empty if links
    /// have their own delays.
    pub fn frequency_row(&self, point: impl Fn(f64) -> Complex64) -> Vec<Complex32> {
        let row = self.bases.frequency.as_ref().map(|basis| basis.row(point));
        row.into_iter().flatten().map(narrow).collect()
    }

    /// Appends the channel from one antenna of the UE at one time and at each of `frequency_rows`,
    /// by point and branch. `at_time` is working memory.
    #[inline(always)]
    pub fn read(
        &self,
        weights: &ClusterWeights,
        tx_antenna: usize,
        time: &TimeRow,
        frequency_rows: &[Complex32],
        at_time: &mut Vec<Vector>,
        out: &mut Vec<Vector>,
    ) {
        let branches = self.channel.antennas;
        let row_length = if self.has_own_delays() {
            MAX_PATHS
        } else {
            self.bases.frequency_modes()
        };
        let first = out.len();
        out.resize(
            first + frequency_rows.len() / row_length * branches,
            Vector::ZERO,
        );
        for branch in 0..branches {
            let terms = weights.at_time(tx_antenna, branch, time, at_time);
            for (point, row) in frequency_rows.chunks_exact(row_length).enumerate() {
                let mut sum = Vector::ZERO;
                for (&amplitude, term) in at_time.iter().zip(terms) {
                    sum += amplitude * row[term.mode];
                }
                out[first + point * branches + branch] = sum;
            }
        }
    }
}
