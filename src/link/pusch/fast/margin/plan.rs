//! What the test for an ample margin knows in advance about first attempts of one shape.

use super::rule::MatchedRule;
use crate::link::prior::FilterDesign;
use crate::link::pusch::fast::decoding::code_plan::CodePlan;
use crate::link::pusch::fast::demapping::demapper::Demapper;
use crate::link::pusch::fast::receiver::layout::LaneLayout;
use crate::link::pusch::fast::sampling::time::{TimePlan, mean_squared_change};
use crate::link::pusch::{Coding, Link};
use crate::numeric::lanes::Lanes;
use crate::numeric::{bisect, from_db};
use crate::phy::combining::Combining;
use crate::phy::estimation::Estimation;

/// The estimate's error is taken as this many times its mean.
const ERROR_ALLOWANCE: f32 = 2.5;
/// A channel is read once for each stretch of time, in which its Doppler phase may reach this many radians.
const MOST_RADIANS: f64 = 0.3;
/// What the channel changes meanwhile counts as noise, this many times over.
const DRIFT_ALLOWANCE: f64 = 4.0;
/// [`MarginPlan::sure_sinr`] holds up to this standard normal draw of the decoder's noise.
const WORST_NOISE_DRAW: f32 = 5.0;
const HIGHEST_SINR_DB: f64 = 60.0;
/// IRC on a covariance from few samples must keep this share of the SINR, or nothing is sure.
const LEAST_IRC_SHARE: f32 = 0.5;
/// The table of errors has two steps to an octave, from this noise up.
const LEAST_NOISE: f32 = 1.0 / (1 << 20) as f32;
const NOISE_STEPS: u32 = 64;
/// The bits of an `f32` below its exponent and the first bit of its mantissa.
const STEP_SHIFT: u32 = 22;

#[derive(Debug)]
pub struct MarginPlan {
    /// The channel's change around the middle of a stretch, as noise.
    pub drift: f32,
    /// An interferer that moves faster cannot be read at those times alone.
    pub most_doppler_hz: f64,
    /// Whether some estimate pools several segments.
    pub is_bundled: bool,
    /// The share of the SINR that is left where interference is measured; 0 if nothing is sure there.
    pub share_under_interference: f32,
    /// The most copies of one symbol. An interferer that repeats with them adds in amplitude.
    pub most_copies: f32,
    /// The most DM-RS symbols of a segment that carry one sequence, so that a leak does not average out.
    pub repeated_sequences: f32,
    /// The segment of each time sample.
    pub sample_segments: Vec<usize>,
    /// The block decodes if all its samples have this SINR.
    pub sure_sinr: f32,
    /// See [`Self::estimate_error`].
    errors: Vec<f32>,
}

impl MarginPlan {
    /// `None` for a link whose losses the bound does not cover.
    pub fn new(
        link: &Link,
        coding: &Coding,
        layout: &LaneLayout,
        time: &TimePlan,
        code: &CodePlan,
    ) -> Option<Self> {
        let is_covered = link.radio.is_ideal()
            && !link.config.is_lte_m
            && !code.repeats_qam_often
            && link.config.dmrs.has_basic_ports()
            && link.channel.is_tapped_delay_line()
            && link.receiver.estimation != Estimation::Ls
            && link.receiver.filter == FilterDesign::Matched;
        let span = time
            .stretches
            .iter()
            .map(|stretch| stretch.symbols)
            .fold(0.0, f64::max);
        let radians = link.phase_change(1) * span;
        if !is_covered || radians >= MOST_RADIANS {
            return None;
        }
        let sample_segments = Vec::from_iter(time.samples.iter().map(|sample| sample.segment));

        let demapper = Demapper::new(coding.qm);
        let decodes_at = |db: f64| {
            let sinrs = vec![
                Lanes::splat(from_db(db) as f32);
                time.segments.len() * layout.columns.count()
            ];
            let draws = std::iter::repeat_n(WORST_NOISE_DRAW, coding.code.blocks);
            MatchedRule::default().decodes(
                (layout, &demapper, code),
                &sample_segments,
                &sinrs,
                draws,
            )
        };
        if !decodes_at(HIGHEST_SINR_DB) {
            return None;
        }
        let sure_sinr = from_db(bisect(-HIGHEST_SINR_DB..HIGHEST_SINR_DB, 12, decodes_at)) as f32;

        let noise_above =
            |step: u32| f32::from_bits(LEAST_NOISE.to_bits() + ((step + 1) << STEP_SHIFT));
        let most_dmrs_symbols = time
            .segments
            .iter()
            .map(|segment| segment.dmrs.len())
            .max()
            .unwrap_or(1);
        let copies = code.rows.iter().map(|row| row.time_samples.len());
        let radians_per_hz = std::f64::consts::TAU * link.config.frame.symbol_seconds() * span;
        Some(Self {
            drift: (DRIFT_ALLOWANCE * mean_squared_change(radians)) as f32,
            most_doppler_hz: MOST_RADIANS / radians_per_hz,
            is_bundled: time.windows.len() < time.segments.len(),
            share_under_interference: share_under_interference(link, time),
            repeated_sequences: if link.config.is_precoded() {
                most_dmrs_symbols.into()
            } else {
                1.0
            },
            most_copies: copies.max().unwrap_or(1) as f32,
            errors: (0..NOISE_STEPS)
                .map(|step| worst_error(link, layout, time, noise_above(step)))
                .collect(),
            sample_segments,
            sure_sinr,
        })
    }

    /// The error that is allowed for in one antenna's estimate, with this noise on a DM-RS element.
    /// `None` beyond the table, where the UE lies far below the noise.
    #[inline(always)]
    pub fn estimate_error(&self, noise: f32) -> Option<f32> {
        let step = noise.to_bits().saturating_sub(LEAST_NOISE.to_bits()) >> STEP_SHIFT;
        self.errors.get(step as usize).copied()
    }
}

/// IRC with a covariance from n samples on M antennas keeps (n - M + 2) / (n + 1) of the SINR on average,
/// by Reed, Mallett and Brennan. One sample less allows for those that the estimate takes.
fn share_under_interference(link: &Link, time: &TimePlan) -> f32 {
    if !link.lumped_covariance.beams.is_empty() {
        return 0.0;
    }
    if link.receiver.combining == Combining::Mrc || link.receiver.estimation == Estimation::Perfect
    {
        return 1.0;
    }
    let fewest_symbols = time
        .segments
        .iter()
        .map(|segment| segment.dmrs.len())
        .min()
        .unwrap_or(0);
    let samples =
        (usize::from(fewest_symbols) * link.config.dmrs.free_subcarriers().count()) as f32;
    let share = (samples - link.channel.antennas as f32 + 1.0) / (samples + 1.0);
    if share < LEAST_IRC_SHARE { 0.0 } else { share }
}

/// The allowance for the worst band and time. An MMSE estimate with the error e is as good as an
/// unbiased one with e / (1 - e).
fn worst_error(link: &Link, layout: &LaneLayout, time: &TimePlan, noise: f32) -> f32 {
    let estimation = link.receiver.estimation;
    if estimation == Estimation::Perfect {
        return 0.0;
    }
    let in_group = noise / link.config.dmrs.group_energy();
    let mut worst = 0.0_f32;
    for window in &time.windows {
        for sample in &time.samples[window.samples.clone()] {
            for sampled in &layout.frequency.bands {
                let (_, error) = estimation.expectation(
                    &sampled.band.filter,
                    &window.filter,
                    &sample.synthesis,
                    in_group,
                );
                worst = worst.max(error);
            }
        }
    }
    ERROR_ALLOWANCE * worst / (1.0 - worst)
}
