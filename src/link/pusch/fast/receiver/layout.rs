//! How the event loop packs a link's frequency samples, estimator modes and subcarriers into the
//! lanes of SIMD vectors.

use crate::channel::fading::response::TapResponse;
use crate::link::pusch::Link;
use crate::link::pusch::fast::demapping::columns::Columns;
use crate::link::pusch::fast::lane_use::LaneUse;
use crate::link::pusch::fast::sampling::frequency::{FrequencyPlan, FrequencySample};
use crate::numeric::Complex32;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// The lanes in a vector of frequency samples or of modes.
pub const L: usize = 8;
pub type Vector = ComplexLanes<L>;

/// The value of each of a band's modes at up to `N` points.
#[derive(Debug)]
pub struct ModeValues<const N: usize> {
    pub band: usize,
    pub values: Vec<ComplexLanes<N>>,
}

impl<const N: usize> ModeValues<N> {
    /// `points` has the modes' values at each point.
    fn new(
        plan: &FrequencyPlan,
        band: usize,
        points: impl Iterator<Item = Vec<Complex32>>,
    ) -> Self {
        let mut values = vec![ComplexLanes::ZERO; plan.bands[band].modes.len()];
        for (lane, point) in points.enumerate() {
            for (mode, value) in values.iter_mut().zip(point) {
                mode.set_lane(lane, value);
            }
        }
        Self { band, values }
    }
}

/// Up to `L` frequency samples of one band, one in each lane.
#[derive(Debug)]
pub struct SampleColumn {
    /// The number of lanes in use.
    pub samples: usize,
    /// 0 in those lanes, and infinite in the others.
    pub unused: Lanes<L>,
    pub modes: ModeValues<L>,
    /// Each sample's PRB, as its distance from the allocation's first.
    pub prb_offsets: [u16; L],
    /// The same, counted over the allocated PRBs only.
    pub prbs: [usize; L],
}

impl SampleColumn {
    fn new(plan: &FrequencyPlan, band: usize, samples: &[FrequencySample]) -> Self {
        let points = samples.iter().map(|sample| sample.synthesis.clone());
        let mut column = Self {
            samples: samples.len(),
            unused: Lanes::splat(f32::INFINITY),
            modes: ModeValues::new(plan, band, points),
            prb_offsets: [0; L],
            prbs: [0; L],
        };
        for (lane, sample) in samples.iter().enumerate() {
            column.unused.0[lane] = 0.0;
            column.prb_offsets[lane] = (sample.position as usize / SUBCARRIERS_PER_PRB) as u16;
            column.prbs[lane] = sample.subcarriers.start / SUBCARRIERS_PER_PRB;
        }
        column
    }
}

/// Up to `L` of the frequency modes of all bands, one in each lane.
#[derive(Debug)]
pub struct ModeVector {
    /// Each mode's band.
    pub bands: [usize; L],
    pub powers: Lanes<L>,
    /// Each mode's mean power on a subcarrier.
    pub subcarrier_powers: Lanes<L>,
    /// The weight in each mode of the DM-RS groups from `first_group` on.
    pub analysis: Vec<Vector>,
    pub first_group: usize,
}

impl ModeVector {
    fn new(plan: &FrequencyPlan, first_mode: usize) -> Self {
        let first_group_of = |mode: usize| plan.bands[plan.band_of(mode)].band.first_group();
        let mut vector = Self {
            bands: [0; L],
            powers: Lanes::ZERO,
            subcarrier_powers: Lanes::ZERO,
            analysis: Vec::new(),
            first_group: first_group_of(first_mode),
        };
        for (lane, mode) in (first_mode..plan.modes).take(L).enumerate() {
            let sampled = &plan.bands[plan.band_of(mode)];
            let filter = &sampled.band.filter;
            let in_band = mode - sampled.modes.start;
            vector.bands[lane] = plan.band_of(mode);
            vector.powers.0[lane] = filter.powers[in_band];
            vector.subcarrier_powers.0[lane] =
                filter.powers[in_band] * filter.mean_squares[in_band];
            let first = first_group_of(mode) - vector.first_group;
            vector.analysis.resize(first + filter.groups, Vector::ZERO);
            let analysis = &filter.analysis[in_band * filter.groups..];
            for (weights, &weight) in vector.analysis[first..].iter_mut().zip(analysis) {
                weights.set_lane(lane, weight);
            }
        }
        vector
    }
}

/// A [`FrequencyPlan`] in vectors.
#[derive(Debug)]
pub struct LaneLayout {
    pub frequency: FrequencyPlan,
    pub sample_columns: Vec<SampleColumn>,
    /// The demapper's view of the same columns.
    pub columns: Columns<L>,
    /// Turns tap gains into the channel at the samples.
    pub sample_response: TapResponse<L>,
    pub mode_vectors: Vec<ModeVector>,
    /// Turns tap gains into the amplitudes of the modes.
    pub mode_response: TapResponse<L>,
    /// The modes on the subcarriers of each allocated PRB.
    pub prb_modes: Vec<ModeValues<WIDE>>,
    /// Turns tap gains into the channel on every subcarrier, a PRB to a vector.
    pub subcarrier_response: TapResponse<WIDE>,
}

impl LaneLayout {
    /// For a UE whose DM-RS is on `comb`.
    pub fn new(link: &Link, comb: usize) -> Self {
        let config = &link.config;
        let plan = FrequencyPlan::new(link, comb);
        let mut sample_columns = Vec::new();
        let mut shares = Vec::new();
        let mut sample_positions = Vec::new();
        let mut prb_modes = Vec::new();
        for (index, sampled) in plan.bands.iter().enumerate() {
            for samples in plan.samples[sampled.samples.clone()].chunks(L) {
                let share = |lane: usize| samples.get(lane).map_or(0.0, |sample| sample.share);
                let position = |lane: usize| samples.get(lane).map(|sample| sample.position);
                sample_columns.push(SampleColumn::new(&plan, index, samples));
                shares.push(Lanes(std::array::from_fn(share)));
                sample_positions.extend((0..L).map(position));
            }
            for first in (0..sampled.band.subcarriers.len()).step_by(SUBCARRIERS_PER_PRB) {
                let points = (first..first + SUBCARRIERS_PER_PRB)
                    .map(|k| sampled.band.filter.synthesis(k as f64));
                prb_modes.push(ModeValues::new(&plan, index, points));
            }
        }
        let lanes_of_prb = |prb: u16| {
            let first = usize::from(prb) * SUBCARRIERS_PER_PRB;
            (0..WIDE).map(move |k| (k < SUBCARRIERS_PER_PRB).then_some((first + k) as f64))
        };
        let subcarrier_positions: Vec<_> = config.shape.iter().flat_map(lanes_of_prb).collect();
        Self {
            sample_columns,
            columns: Columns {
                shares,
                lanes: LaneUse::OneReception,
                is_precoded: config.is_precoded(),
            },
            sample_response: response_at(link, &sample_positions),
            mode_vectors: (0..plan.modes)
                .step_by(L)
                .map(|first| ModeVector::new(&plan, first))
                .collect(),
            mode_response: TapResponse::new(&link.channel, plan.modes, |mode, delay| {
                plan.mode_response(config, mode, 0.0, delay)
            }),
            prb_modes,
            subcarrier_response: response_at(link, &subcarrier_positions),
            frequency: plan,
        }
    }
}

/// `positions` are in subcarriers from the allocation's first. `None` is an unused lane.
fn response_at<const N: usize>(link: &Link, positions: &[Option<f64>]) -> TapResponse<N> {
    let in_hz = |position: &Option<f64>| position.map(|position| position * link.config.scs_hz());
    TapResponse::at(&link.channel, &Vec::from_iter(positions.iter().map(in_hz)))
}
