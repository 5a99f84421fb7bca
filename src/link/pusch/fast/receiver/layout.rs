//! How the event loop packs a link's frequency samples and estimator modes into the lanes of SIMD
//! vectors.

use std::ops::Range;

use super::comb_layout::{CombLayout, subcarrier_in};
use crate::channel::fading::response::TapResponse;
use crate::link::pusch::Link;
use crate::link::pusch::fast::demapping::columns::Columns;
use crate::link::pusch::fast::lane_use::LaneUse;
use crate::link::pusch::fast::sampling::frequency::{FrequencyPlan, FrequencySample};
use crate::numeric::lanes::{ComplexLanes, Lanes, NARROW};
use crate::numeric::{Complex32, Complex64};
use crate::phy::estimation::FrequencyFilter;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// The lanes in a vector of frequency samples, of modes or of resource elements.
pub const L: usize = NARROW;
pub type Vector = ComplexLanes<L>;

/// The value of each of a band's modes at up to `L` points.
#[derive(Debug)]
pub struct ModeValues {
    pub band: usize,
    /// The first of the band's [`ModeVector`]s.
    pub first_vector: usize,
    pub values: Vec<Vector>,
}

impl ModeValues {
    /// `points` has the modes' values at each point.
    fn new(
        bands: &[BandLayout],
        band: usize,
        points: impl Iterator<Item = Vec<Complex32>>,
    ) -> Self {
        let mut values = Vec::new();
        for (lane, point) in points.enumerate() {
            values.resize(point.len(), Vector::ZERO);
            for (mode, value) in values.iter_mut().zip(point) {
                mode.set_lane(lane, value);
            }
        }
        Self {
            band,
            first_vector: bands[band].vectors.start,
            values,
        }
    }
}

/// Up to `L` frequency samples of one band, one in each lane.
#[derive(Debug)]
pub struct SampleColumn {
    /// The number of lanes in use.
    pub samples: usize,
    /// 0 in those lanes, and infinite in the others.
    pub unused: Lanes<L>,
    pub modes: ModeValues,
    /// Each sample's PRB, as its distance from the allocation's first.
    pub prb_offsets: Lanes<L>,
    /// The PRBs of the samples, counted over the allocated ones. Each has a 1 in its samples' lanes.
    pub prbs: Vec<(usize, Lanes<L>)>,
}

impl SampleColumn {
    fn new(modes: ModeValues, samples: &[FrequencySample]) -> Self {
        let mut column = Self {
            samples: samples.len(),
            unused: Lanes::splat(f32::INFINITY),
            modes,
            prb_offsets: Lanes::ZERO,
            prbs: Vec::new(),
        };
        for (lane, sample) in samples.iter().enumerate() {
            column.unused.0[lane] = 0.0;
            column.prb_offsets.0[lane] = (sample.position as usize / SUBCARRIERS_PER_PRB) as f32;
            let prb = sample.subcarriers.start / SUBCARRIERS_PER_PRB;
            if column.prbs.last().is_none_or(|&(last, _)| last != prb) {
                column.prbs.push((prb, Lanes::ZERO));
            }
            if let Some((_, lanes)) = column.prbs.last_mut() {
                lanes.0[lane] = 1.0;
            }
        }
        column
    }
}

/// Up to `L` of the frequency modes of one band, one in each lane.
#[derive(Debug)]
pub struct ModeVector {
    pub band: usize,
    /// 1 in the lanes that are in use, and 0 in the others.
    pub mask: Lanes<L>,
    pub powers: Lanes<L>,
    /// Each mode's mean power on a subcarrier.
    pub subcarrier_powers: Lanes<L>,
    /// The weight in each mode of each of the band's DM-RS groups.
    pub analysis: Vec<Vector>,
}

impl ModeVector {
    fn new(band: usize, filter: &FrequencyFilter, first_mode: usize) -> Self {
        let mut vector = Self {
            band,
            mask: Lanes::ZERO,
            powers: Lanes::ZERO,
            subcarrier_powers: Lanes::ZERO,
            analysis: vec![Vector::ZERO; filter.groups],
        };
        for (lane, mode) in (first_mode..filter.modes()).take(L).enumerate() {
            vector.mask.0[lane] = 1.0;
            vector.powers.0[lane] = filter.powers[mode];
            vector.subcarrier_powers.0[lane] = filter.powers[mode] * filter.mean_squares[mode];
            let analysis = &filter.analysis[mode * filter.groups..];
            for (weights, &weight) in vector.analysis.iter_mut().zip(analysis) {
                weights.set_lane(lane, weight);
            }
        }
        vector
    }
}

/// One of the bands over which the estimator filters.
#[derive(Debug)]
pub struct BandLayout {
    /// Counted over the allocated ones.
    pub prbs: Range<usize>,
    /// Among [`LaneLayout::mode_vectors`].
    pub vectors: Range<usize>,
}

/// A [`FrequencyPlan`] in vectors.
#[derive(Debug)]
pub struct LaneLayout {
    pub frequency: FrequencyPlan,
    /// The number of allocated PRBs.
    pub prbs: usize,
    pub sample_columns: Vec<SampleColumn>,
    /// The demapper's view of the same columns.
    pub columns: Columns<L>,
    /// Turns tap gains into the channel at the samples.
    pub sample_response: TapResponse<L>,
    pub bands: Vec<BandLayout>,
    pub mode_vectors: Vec<ModeVector>,
    /// The power of the strongest of their modes.
    pub strongest_mode: f32,
    /// Turns tap gains into the amplitudes of the modes.
    pub mode_response: TapResponse<L>,
    pub combs: CombLayout,
    /// The modes on the wanted UE's combs, by allocated PRB and comb.
    pub comb_modes: Vec<ModeValues>,
}

/// The frequency samples of each column. No column reaches over the edge of a band.
pub fn samples_by_column(plan: &FrequencyPlan) -> Vec<Range<usize>> {
    let of_band = |samples: Range<usize>| {
        let end = samples.end;
        samples
            .step_by(L)
            .map(move |first| first..end.min(first + L))
    };
    plan.bands
        .iter()
        .flat_map(|band| of_band(band.samples.clone()))
        .collect()
}

impl LaneLayout {
    /// For a UE whose DM-RS is on `comb`.
    pub fn new(link: &Link, comb: usize) -> Self {
        let plan = FrequencyPlan::new(link, comb);
        let (bands, mode_vectors) = bands_and_modes(&plan);
        let columns = samples_by_column(&plan);
        let samples_of = |column: &Range<usize>| &plan.samples[column.clone()];
        let sample_column = |column: &Range<usize>| {
            let band = plan
                .bands
                .partition_point(|band| band.samples.end <= column.start);
            let points = samples_of(column)
                .iter()
                .map(|sample| sample.synthesis.clone());
            SampleColumn::new(ModeValues::new(&bands, band, points), samples_of(column))
        };
        let shares = |column: &Range<usize>| {
            Lanes::padded(&Vec::from_iter(
                samples_of(column).iter().map(|sample| sample.share),
            ))
        };
        let positions = columns.iter().flat_map(|column| {
            (0..L).map(|lane| samples_of(column).get(lane).map(|sample| sample.position))
        });
        let combs = CombLayout::new(link, &plan, &columns, comb);
        Self {
            prbs: link.config.shape.len().into(),
            sample_columns: columns.iter().map(sample_column).collect(),
            columns: Columns {
                shares: columns.iter().map(shares).collect(),
                lanes: LaneUse::OneReception,
                is_precoded: link.config.is_precoded(),
            },
            sample_response: response_at(link, &Vec::from_iter(positions)),
            strongest_mode: mode_vectors
                .iter()
                .map(|modes| modes.powers.0[0])
                .fold(0.0, f32::max),
            mode_response: mode_response(link, &plan, &bands, &mode_vectors),
            comb_modes: comb_modes(&plan, &bands, &combs),
            combs,
            bands,
            mode_vectors,
            frequency: plan,
        }
    }
}

fn bands_and_modes(plan: &FrequencyPlan) -> (Vec<BandLayout>, Vec<ModeVector>) {
    let mut bands = Vec::new();
    let mut vectors = Vec::new();
    for (index, sampled) in plan.bands.iter().enumerate() {
        let filter = &sampled.band.filter;
        let subcarriers = &sampled.band.subcarriers;
        let first_vector = vectors.len();
        let first_modes = (0..filter.modes()).step_by(L);
        vectors.extend(first_modes.map(|first| ModeVector::new(index, filter, first)));
        bands.push(BandLayout {
            prbs: subcarriers.start / SUBCARRIERS_PER_PRB..subcarriers.end / SUBCARRIERS_PER_PRB,
            vectors: first_vector..vectors.len(),
        });
    }
    (bands, vectors)
}

fn mode_response(
    link: &Link,
    plan: &FrequencyPlan,
    bands: &[BandLayout],
    vectors: &[ModeVector],
) -> TapResponse<L> {
    TapResponse::new(&link.channel, vectors.len() * L, |point, delay| {
        let band = vectors[point / L].band;
        let mut modes = plan.bands[band].modes.clone();
        let mode = modes.nth(point - bands[band].vectors.start * L);
        mode.map_or(Complex64::ZERO, |mode| {
            plan.mode_response(&link.config, mode, 0.0, delay)
        })
    })
}

fn comb_modes(plan: &FrequencyPlan, bands: &[BandLayout], combs: &CombLayout) -> Vec<ModeValues> {
    let mut all = Vec::new();
    for (index, sampled) in plan.bands.iter().enumerate() {
        for first in (0..sampled.band.subcarriers.len()).step_by(SUBCARRIERS_PER_PRB) {
            for comb in combs.own_combs.clone() {
                let subcarriers =
                    (0..L).filter_map(|lane| subcarrier_in(combs.dmrs_type, comb, lane));
                let points = subcarriers.map(|k| sampled.band.filter.synthesis((first + k) as f64));
                all.push(ModeValues::new(bands, index, points));
            }
        }
    }
    all
}

/// `positions` are in subcarriers from the allocation's first. `None` is an unused lane.
pub fn response_at(link: &Link, positions: &[Option<f64>]) -> TapResponse<L> {
    let in_hz = |position: &Option<f64>| position.map(|position| position * link.config.scs_hz());
    TapResponse::at(&link.channel, &Vec::from_iter(positions.iter().map(in_hz)))
}
