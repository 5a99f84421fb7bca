//! Sixteen trials' channels at once, of any kind: what the single-UE driver and the PUCCH read.

use std::sync::Arc;

use super::cluster_modes::{ClusterModes, ClusterWeights, Viewpoint};
use super::eigenmodes::{Eigenmodes, Footprint, ModeWeights, TimeRow, Vector};
use super::importance::{Bias, LogRatios};
use super::recorded_source::RecordedLanes;
use super::response::delay_phasor;
use crate::channel::clusters::beams::Beams;
use crate::channel::clusters::rays::MAX_PATHS;
use crate::channel::large_scale::place::CellLink;
use crate::channel::recorded::Recording;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{Complex32, Complex64, narrow, vectorized};

#[derive(Clone, Debug)]
pub enum LaneFading {
    Taps(Arc<Eigenmodes>),
    Clusters(Arc<ClusterModes>),
    Recorded(Arc<Recording>),
}

/// What has been drawn.
#[derive(Default)]
pub struct LaneChannels {
    /// For each antenna of the UE.
    taps: Vec<ModeWeights>,
    clusters: ClusterWeights,
    recorded: RecordedLanes,
}

/// Points in frequency at which a channel is read. Each is the channel at one frequency, or a
/// weighted sum of it at several.
#[derive(Clone, Debug, Default)]
pub struct FrequencyPoints {
    pub hz: Vec<f64>,
    /// For each point: the numbers of its frequencies, and their weights. Empty for no sums.
    sums: Vec<Vec<(usize, Complex32)>>,
    /// By point, each frequency mode's value. Empty where links have their own delays.
    rows: Vec<Complex32>,
}

/// Working memory for reading.
#[derive(Debug, Default)]
pub struct ReadScratch {
    at_time: Vec<Vector>,
}

/// The rows of some [`FrequencyPoints`] on one link's delays.
#[derive(Debug, Default)]
pub struct PathRows {
    phasors: Vec<[Vector; MAX_PATHS / WIDE]>,
    rows: Vec<Complex32>,
}

impl LaneFading {
    /// `None` if it takes more than `max_time_modes`.
    pub fn new(
        footprint: &Footprint,
        baseline: Option<&Self>,
        max_time_modes: usize,
    ) -> Option<Self> {
        let (taps, clusters) = match baseline {
            Some(Self::Taps(modes)) => (Some(modes), None),
            Some(Self::Clusters(modes)) => (None, Some(modes)),
            _ => (None, None),
        };
        if let Some(recording) = &footprint.channel.recording {
            Some(Self::Recorded(Arc::clone(recording)))
        } else if footprint.channel.spatial.is_some() {
            ClusterModes::new(footprint, clusters, max_time_modes, true).map(Self::Clusters)
        } else {
            Eigenmodes::new(footprint, taps, max_time_modes).map(Self::Taps)
        }
    }

    /// Whether channels that were drawn for the one will do for the other.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Taps(a), Self::Taps(b)) => Arc::ptr_eq(a, b),
            (Self::Clusters(a), Self::Clusters(b)) => Arc::ptr_eq(a, b),
            (Self::Recorded(a), Self::Recorded(b)) => a == b,
            _ => false,
        }
    }

    /// Draws sixteen channels from each of a UE's antennas, and returns their likelihood ratios.
    /// Without `bias` those are 1.
    pub fn draw(
        &self,
        key: Key,
        tx_antennas: usize,
        viewpoint: Viewpoint,
        bias: Option<Bias>,
        channels: &mut LaneChannels,
    ) -> Lanes<WIDE> {
        let modes = match self {
            Self::Taps(modes) => modes,
            Self::Clusters(modes) => {
                return modes.draw(key, viewpoint, bias, &mut channels.clusters);
            }
            Self::Recorded(recording) => {
                channels
                    .recorded
                    .draw(recording, viewpoint.pick, tx_antennas);
                return Lanes::ONE;
            }
        };
        if channels.taps.len() < tx_antennas {
            channels.taps.resize_with(tx_antennas, ModeWeights::default);
        }
        let antenna_key = |antenna: usize| {
            if antenna == 0 {
                key
            } else {
                key.with(u64::MAX / 2 + antenna as u64)
            }
        };
        let antennas = channels.taps[..tx_antennas].iter_mut().enumerate();
        let Some(bias) = bias else {
            antennas.for_each(|(antenna, weights)| modes.draw(antenna_key(antenna), weights, None));
            return Lanes::ONE;
        };
        let mut logs = LogRatios::default();
        for (antenna, weights) in antennas {
            modes.draw(antenna_key(antenna), weights, Some((bias, &mut logs)));
        }
        vectorized!(logs.likelihood_ratios(bias.mixture))
    }

    /// The branches of the link that [`Self::draw`] would give; `None` on a tapped delay line.
    pub fn beams_of(&self, key: Key, link: Option<CellLink>) -> Option<Arc<Beams>> {
        match self {
            Self::Taps(_) | Self::Recorded(_) => None,
            Self::Clusters(modes) => Some(modes.beams(key, link)),
        }
    }

    /// The mean power in each beam of what has been drawn; empty for antennas or ports.
    pub fn beam_powers<'a>(&self, channels: &'a LaneChannels) -> &'a [f32] {
        match self {
            Self::Taps(_) | Self::Recorded(_) => &[],
            Self::Clusters(_) => &channels.clusters.beams().powers,
        }
    }

    /// The row of a sum of `instants`, each a time in seconds and its weight.
    pub fn time_row(&self, instants: impl Iterator<Item = (f64, f64)>) -> TimeRow {
        match self {
            Self::Taps(modes) => modes.time_row(instants),
            Self::Clusters(modes) => modes.time_row(instants),
            Self::Recorded(_) => TimeRow::of_instants(instants),
        }
    }

    /// One point at each of these frequencies.
    pub fn points_at(&self, hz: Vec<f64>) -> FrequencyPoints {
        let rows = self.fixed_rows(hz.len(), |point, delay| delay_phasor(delay, hz[point]));
        FrequencyPoints {
            hz,
            sums: Vec::new(),
            rows,
        }
    }

    /// Points that are weighted `sums` of the channel at the frequencies `hz`. `response(i, delay)`
    /// is that sum for a unit path.
    pub fn summed_points(
        &self,
        hz: Vec<f64>,
        sums: Vec<Vec<(usize, Complex32)>>,
        response: impl Fn(usize, f64) -> Complex64,
    ) -> FrequencyPoints {
        FrequencyPoints {
            rows: self.fixed_rows(sums.len(), response),
            hz,
            sums,
        }
    }

    fn fixed_rows(
        &self,
        points: usize,
        response: impl Fn(usize, f64) -> Complex64,
    ) -> Vec<Complex32> {
        let mut rows = Vec::new();
        for point in 0..points {
            match self {
                Self::Taps(modes) => {
                    rows.extend(modes.frequency_row(|delay| response(point, delay)))
                }
                Self::Clusters(modes) => {
                    rows.extend(modes.frequency_row(|delay| response(point, delay)))
                }
                Self::Recorded(recording) => {
                    let delays = recording.delays.iter();
                    rows.extend(delays.map(|&delay| narrow(response(point, delay.into()))));
                }
            }
        }
        rows
    }

    /// The rows for [`Self::read`], which hold until the next draw.
    #[inline(always)]
    pub fn rows<'a>(
        &self,
        channels: &LaneChannels,
        points: &'a FrequencyPoints,
        own: &'a mut PathRows,
    ) -> &'a [Complex32] {
        if !matches!(self, Self::Clusters(modes) if modes.has_own_delays()) {
            return &points.rows;
        }
        own.fill(&channels.clusters, points);
        &own.rows
    }

    /// Appends the channel from one antenna of the UE at one time, by point and branch.
    pub fn read(
        &self,
        channels: &LaneChannels,
        tx_antenna: usize,
        time: &TimeRow,
        rows: &[Complex32],
        scratch: &mut ReadScratch,
        out: &mut Vec<Vector>,
    ) {
        let at_time = &mut scratch.at_time;
        match self {
            Self::Taps(modes) => {
                vectorized!(modes.read(&channels.taps[tx_antenna], time, rows, at_time, out))
            }
            Self::Clusters(modes) => {
                vectorized!(modes.read(&channels.clusters, tx_antenna, time, rows, at_time, out))
            }
            Self::Recorded(recording) => {
                channels
                    .recorded
                    .read(recording, tx_antenna, &time.instants, rows, at_time, out);
            }
        }
    }
}

impl PathRows {
    fn fill(&mut self, weights: &ClusterWeights, points: &FrequencyPoints) {
        self.phasors.clear();
        vectorized!({
            for &hz in &points.hz {
                self.phasors.push(weights.path_row(hz));
            }
            for terms in &points.sums {
                let mut row = [Vector::ZERO; MAX_PATHS / WIDE];
                for &(frequency, weight) in terms {
                    for (sum, &phasor) in row.iter_mut().zip(&self.phasors[frequency]) {
                        *sum += phasor * weight;
                    }
                }
                self.phasors.push(row);
            }
            let first = if points.sums.is_empty() {
                0
            } else {
                points.hz.len()
            };
            let blocks = self.phasors[first..].as_flattened();
            self.rows.resize(blocks.len() * WIDE, Complex32::ZERO);
            for (block, out) in blocks.iter().zip(self.rows.chunks_exact_mut(WIDE)) {
                block.store(out);
            }
        });
    }
}
