//! A quick way to see whether a block's first attempt decodes, which spares most receptions the receiver.
//!
//! It reads the true channels once or twice, and works out a SINR that the real receiver all but
//! surely exceeds. If the block would decode even on that, it has decoded. If not, nothing is
//! concluded. With P = |h|^2 over the M antennas, the noise N and the estimate's error E:
//!
//! ```text
//! SINR = share x G^2 / (P (N + E) + M E N + sum over the interferers g of D)
//! D    = (|h^H g| + c |g|^2)^2 + c^2 |h^H g|^2 + (E + c^2 N) |g|^2
//! ```
//!
//! This is maximum-ratio combining with the estimate h + c g. E is several times its mean, and c goes
//! by the interferer's DM-RS. The gain G is P, less |h^H g| for each interferer that may send the
//! wanted sequence.
//!
//! Likewise, a block without another attempt is lost if it would fail even
//! on P / N, with no interferer but the lumped ones. `plan.rs` has what does not change between receptions.

mod leakage;
mod plan;
mod rule;

use std::sync::LazyLock;

pub use plan::MarginPlan;

use super::antenna_combiner::dot;
use super::decoding::code_plan::CodePlan;
use super::demapping::llr::TINY;
use super::harq::noise_draws;
use super::receiver::context::{Context, Overlap};
use super::receiver::layout::L;
use super::receiver::readings::{Probe, Reading, Readings};
use crate::numeric::lanes::Lanes;
use crate::numeric::vectorized;
use crate::radio::propagation::Propagation;
use leakage::{Leakage, look_like_one};
use rule::MatchedRule;

/// The share of the SINR that is counted on. The rest allows for LLRs of the wrong size.
const TRUSTED_SHARE: f32 = 0.8;
/// A perfect receiver is given this many times its SINR before a block counts as lost.
const BENEFIT_OF_DOUBT: f32 = 1.1;
/// An interferer that the receiver may overlook must stay under the noise, or under this share of the
/// power between neighbouring points. Beyond that its LLRs can outvote those of the other hops.
const HARMLESS_SHARE: f32 = 0.25;

/// `HOPSIM_SHORTCUT=off` sends every reception through the receiver, to show what that changes.
pub static IS_ALLOWED: LazyLock<bool> =
    LazyLock::new(|| std::env::var("HOPSIM_SHORTCUT").as_deref() != Ok("off"));

/// An interferer on one of the wanted segments.
#[derive(Clone, Copy, Debug)]
struct Hit {
    segment: usize,
    /// Among the reception's others.
    other: usize,
    leakage: Leakage,
    reading: Reading,
}

/// Working space.
#[derive(Debug, Default)]
pub struct Margin {
    hits: Vec<Hit>,
    /// For each segment.
    wanted: Vec<Reading>,
    /// By segment and column.
    sinrs: Vec<Lanes<L>>,
    rule: MatchedRule,
}

impl Margin {
    /// Whether the attempt decodes; `None` if that is in doubt, or the soft buffer will be needed.
    pub fn verdict(
        &mut self,
        context: &Context,
        plan: &MarginPlan,
        code: &CodePlan,
        readings: &mut Readings,
        channels: &mut Propagation,
    ) -> Option<bool> {
        let reception = context.reception;
        let may_be_decoded = self.find_hits(context, plan);
        // IRC can null a part of lumped interference that is not white.
        let may_be_lost = reception.is_last_attempt
            && (reception.lumped.is_empty() || reception.lumped_covariance.beams.is_empty());
        if !may_be_decoded && !may_be_lost {
            return None;
        }
        if !may_be_decoded {
            self.hits.clear();
        }
        self.read_channels(context, readings, channels);
        vectorized!({
            if may_be_decoded
                && let Some(least) = self.find_worst_sinrs(context, plan, readings)
                && (Lanes::splat(plan.sure_sinr).above(least) == 0
                    || self.decodes(context, plan, code))
            {
                return Some(true);
            }
            if !may_be_lost {
                return None;
            }
            self.find_best_sinrs(context, plan, readings);
            (!self.decodes(context, plan, code)).then_some(false)
        })
    }

    /// Whether the block decodes on `sinrs`.
    #[inline(always)]
    fn decodes(&mut self, context: &Context, plan: &MarginPlan, code: &CodePlan) -> bool {
        let plans = (context.layout, context.demapper, code);
        let draws = noise_draws(&context.reception.wanted.transmission);
        self.rule
            .decodes(plans, &plan.sample_segments, &self.sinrs, draws)
    }

    /// Lists the interferers. Returns false if they leave no hope of a sure success.
    fn find_hits(&mut self, context: &Context, plan: &MarginPlan) -> bool {
        let reception = context.reception;
        let wanted = &reception.wanted;
        self.hits.clear();
        let is_disturbed = !reception.others.is_empty() || !reception.lumped.is_empty();
        if is_disturbed && plan.share_under_interference == 0.0 {
            return false;
        }
        for (other, arrival) in reception.others.iter().enumerate() {
            // The bound knows only how a PUSCH leaks into the estimate.
            if !arrival.transmission.waveform.is_empty() {
                return false;
            }
            let is_strong = arrival.snr > wanted.snr.max(1.0);
            let is_steady = arrival.transmission.link.channel.doppler_hz <= plan.most_doppler_hz;
            for (segment, own) in wanted.transmission.segments.iter().enumerate() {
                let overlapping = arrival
                    .transmission
                    .segments
                    .iter()
                    .filter(|theirs| theirs.overlaps(own));
                let leakage_of = |theirs| {
                    Leakage::of((&wanted.transmission, own), (&arrival.transmission, theirs))
                };
                let Some(mut leakage) = overlapping.map(leakage_of).max() else {
                    continue;
                };
                let mut beside = self.hits.iter().filter(|hit| hit.segment == segment);
                if beside.any(|hit| {
                    look_like_one(
                        &arrival.transmission,
                        &reception.others[hit.other].transmission,
                    )
                }) {
                    leakage = Leakage::Unseen;
                }
                let is_hopeless = leakage == Leakage::Unseen && is_strong;
                if !is_steady || is_hopeless || leakage != Leakage::Orthogonal && plan.is_bundled {
                    return false;
                }
                self.hits.push(Hit {
                    segment,
                    other,
                    leakage,
                    reading: Reading::default(),
                });
            }
        }
        true
    }

    /// Reads one UE after another, as a source can then use its waves again on each hop.
    fn read_channels(
        &mut self,
        context: &Context,
        readings: &mut Readings,
        channels: &mut Propagation,
    ) {
        let mut read = |overlap: Option<Overlap>, segment: usize| {
            let time = context.time.stretches[segment].middle;
            readings.read(
                context,
                Probe {
                    overlap,
                    segment,
                    time,
                },
                channels,
            )
        };
        self.wanted.clear();
        for segment in 0..context.time.segments.len() {
            self.wanted.push(read(None, segment));
        }
        for hit in &mut self.hits {
            // An ideal radio sends all its segments alike.
            hit.reading = read(
                Some(Overlap {
                    other: hit.other,
                    segment: 0,
                }),
                hit.segment,
            );
        }
    }

    /// Fills `sinrs` with what the receiver has at least, and returns each lane's lowest. `None` if an
    /// interferer may mislead it, or it has next to no estimate.
    #[inline(always)]
    fn find_worst_sinrs(
        &mut self,
        context: &Context,
        plan: &MarginPlan,
        readings: &Readings,
    ) -> Option<Lanes<L>> {
        let layout = context.layout;
        let antennas = context.antennas as f32;
        let mut share = TRUSTED_SHARE;
        if !self.hits.is_empty() || !context.reception.lumped.is_empty() {
            share *= plan.share_under_interference;
        }
        let harmless_share = HARMLESS_SHARE * context.demapper.neighbour_snr;
        let mut least = Lanes::splat(f32::MAX);
        self.sinrs.clear();
        for segment in 0..self.wanted.len() {
            let on_dmrs = self.disturbance_on_dmrs(context, plan, segment);
            let error = plan.estimate_error(on_dmrs)?;
            for (index, column) in layout.sample_columns.iter().enumerate() {
                let own = readings.column(self.wanted[segment], index, context.antennas);
                let power = dot(own, own).re;
                let noise = context.lumped_on(segment, column) + context.thermal + plan.drift;
                let mut disturbance = power * (noise + error) + noise * (antennas * error);
                let mut unseen = Lanes::ZERO;
                let mut gain = power;
                for hit in self.hits.iter().filter(|hit| hit.segment == segment) {
                    let theirs = readings.column(hit.reading, index, context.antennas);
                    let their_power = dot(theirs, theirs).re;
                    let crossing = dot(own, theirs).power();
                    let leaked = hit.leakage.power(error / on_dmrs * plan.repeated_sequences);
                    let amplitude = crossing.sqrt() + their_power * leaked.sqrt();
                    let in_output = amplitude * amplitude + crossing * leaked;
                    let in_estimate = their_power * (noise * leaked + error + plan.drift);
                    disturbance += (in_output + in_estimate) * plan.most_copies;
                    if hit.leakage == Leakage::Unseen {
                        unseen += in_output;
                        gain = (gain - crossing.sqrt()).at_least(0.0);
                    }
                }
                if unseen.above(power * noise.max(power * harmless_share)) != 0 {
                    return None;
                }
                self.sinrs.push(gain * gain * share / (disturbance + TINY));
            }
            for (&sinr, column) in self
                .equalize_latest(context)
                .iter()
                .zip(&layout.sample_columns)
            {
                least = least.min(sinr + column.unused);
            }
        }
        Some(least)
    }

    /// The most power that a segment's estimate meets on a DM-RS element, with each interferer at its mean.
    #[inline(always)]
    fn disturbance_on_dmrs(&self, context: &Context, plan: &MarginPlan, segment: usize) -> f32 {
        let reception = context.reception;
        let pooled = if plan.is_bundled {
            reception.lumped
        } else {
            context.lumped(segment)
        };
        let mut over_thermal = 0.0;
        for on_prb in pooled {
            if on_prb.dmrs > over_thermal {
                over_thermal = on_prb.dmrs;
            }
        }
        for hit in &self.hits {
            if hit.segment == segment && hit.leakage != Leakage::Orthogonal {
                over_thermal += reception.others[hit.other].snr;
            }
        }
        context.thermal * (1.0 + over_thermal)
    }

    /// Fills `sinrs` with more than any receiver has.
    #[inline(always)]
    fn find_best_sinrs(&mut self, context: &Context, plan: &MarginPlan, readings: &Readings) {
        let drift = plan.drift * context.antennas as f32;
        self.sinrs.clear();
        for segment in 0..self.wanted.len() {
            for (index, column) in context.layout.sample_columns.iter().enumerate() {
                let own = readings.column(self.wanted[segment], index, context.antennas);
                let power = dot(own, own).re + drift;
                let noise = context.lumped_on(segment, column) + context.thermal;
                self.sinrs.push(power * BENEFIT_OF_DOUBT / noise);
            }
            self.equalize_latest(context);
        }
    }

    /// Returns the latest segment's SINRs, which an inverse DFT makes all alike.
    #[inline(always)]
    fn equalize_latest(&mut self, context: &Context) -> &[Lanes<L>] {
        let columns = &context.layout.columns;
        let first = self.sinrs.len() - columns.count();
        let sinrs = &mut self.sinrs[first..];
        if columns.is_precoded {
            let squared_error = columns.mean(|column| Lanes::ONE / (sinrs[column] + 1.0));
            sinrs.fill(Lanes::ONE / squared_error - 1.0);
        }
        sinrs
    }
}
