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
//! on P / N. `plan.rs` has what does not change between receptions.

mod leakage;
mod plan;
mod rule;

use std::sync::LazyLock;

pub use plan::MarginPlan;

use super::antenna_combiner::dot;
use super::decoding::code_plan::CodePlan;
use super::demapping::llr::TINY;
use super::harq::noise_draws;
use super::receiver::context::Context;
use super::receiver::layout::{L, SampleColumn, Vector};
use crate::link::pusch::Arrival;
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
    /// Where its channel begins in [`Margin::channel_values`].
    first: usize,
}

/// A UE's channel that has been read at one instant, from one PRB on.
#[derive(Clone, Copy, Debug)]
struct Reading {
    symbol: f64,
    prb: u16,
    first: usize,
}

/// Working space.
#[derive(Debug, Default)]
pub struct Margin {
    hits: Vec<Hit>,
    /// Those of the UE that is being read.
    readings: Vec<Reading>,
    /// For each segment, where the wanted channel begins in `channel_values`.
    wanted: Vec<usize>,
    /// By reading, column and antenna.
    channel_values: Vec<Vector>,
    /// By segment and column.
    sinrs: Vec<Lanes<L>>,
    rule: MatchedRule,
}

impl Margin {
    /// Whether the attempt decodes; `None` if that is in doubt, or the soft buffer will be needed.
    pub fn verdict(
        &mut self,
        context: Context,
        plan: &MarginPlan,
        code: &CodePlan,
        channels: &mut Propagation,
    ) -> Option<bool> {
        if !self.find_hits(context, plan) {
            return None;
        }
        self.read_channels(context, plan, channels);
        let transmission = &context.reception.wanted.transmission;
        let plans = (context.layout, context.demapper, code);
        vectorized!({
            let least = self.find_worst_sinrs(context, plan)?;
            if least >= plan.sure_sinr
                || self.rule.decodes(
                    plans,
                    &plan.sample_segments,
                    &self.sinrs,
                    noise_draws(transmission),
                )
            {
                return Some(true);
            }
            if !context.reception.is_last_attempt || !self.hits.is_empty() {
                return None;
            }
            self.find_best_sinrs(context, plan);
            let may_decode = self.rule.decodes(
                plans,
                &plan.sample_segments,
                &self.sinrs,
                noise_draws(transmission),
            );
            (!may_decode).then_some(false)
        })
    }

    /// Lists the interferers. Returns false if they leave no hope, so that no channel need be read.
    fn find_hits(&mut self, context: Context, plan: &MarginPlan) -> bool {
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
                    first: 0,
                });
            }
        }
        true
    }

    /// Reads one UE after another, as a source can then use its waves again on each hop.
    fn read_channels(&mut self, context: Context, plan: &MarginPlan, channels: &mut Propagation) {
        let reception = context.reception;
        self.channel_values.clear();
        self.wanted.clear();
        self.readings.clear();
        for segment in 0..plan.symbols.len() {
            let first = self.read(context, plan, &reception.wanted, segment, channels);
            self.wanted.push(first);
        }
        for at in 0..self.hits.len() {
            let Hit { segment, other, .. } = self.hits[at];
            if at == 0 || self.hits[at - 1].other != other {
                self.readings.clear();
            }
            self.hits[at].first =
                self.read(context, plan, &reception.others[other], segment, channels);
        }
    }

    /// Returns where a UE's channel on one of the wanted segments begins in `channel_values`.
    fn read(
        &mut self,
        context: Context,
        plan: &MarginPlan,
        arrival: &Arrival<()>,
        segment: usize,
        channels: &mut Propagation,
    ) -> usize {
        let symbol = context.origin + plan.symbols[segment];
        let prb = context.segment(segment).prbs.first();
        let mut readings = self.readings.iter();
        if let Some(known) = readings.find(|known| (known.symbol, known.prb) == (symbol, prb)) {
            return known.first;
        }
        let first = self.channel_values.len();
        let amplitude = (arrival.snr * context.thermal).sqrt();
        // An ideal radio sends all its segments alike.
        let gains = arrival.gains(channels, 0, symbol, prb, amplitude);
        context
            .layout
            .sample_response
            .append(gains, &mut self.channel_values);
        self.readings.push(Reading { symbol, prb, first });
        first
    }

    /// One UE's channel in one column, by antenna.
    #[inline(always)]
    fn channel(&self, context: Context, first: usize, column: usize) -> &[Vector] {
        let antennas = context.link.channel.antennas;
        &self.channel_values[first + column * antennas..][..antennas]
    }

    /// Fills `sinrs` with what the receiver has at least, and returns the lowest. `None` if an
    /// interferer may mislead it, or it has next to no estimate.
    #[inline(always)]
    fn find_worst_sinrs(&mut self, context: Context, plan: &MarginPlan) -> Option<f32> {
        let layout = context.layout;
        let antennas = context.link.channel.antennas as f32;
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
                let own = self.channel(context, self.wanted[segment], index);
                let power = dot(own, own).re;
                let noise = white_noise(context, segment, column) + plan.drift;
                let mut disturbance = power * (noise + error) + noise * (antennas * error);
                let mut unseen = Lanes::ZERO;
                let mut gain = power;
                for hit in self.hits.iter().filter(|hit| hit.segment == segment) {
                    let theirs = self.channel(context, hit.first, index);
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
        Some(
            least
                .0
                .into_iter()
                .fold(f32::MAX, |a, b| if b < a { b } else { a }),
        )
    }

    /// The most power that a segment's estimate meets on a DM-RS element, with each interferer at its mean.
    #[inline(always)]
    fn disturbance_on_dmrs(&self, context: Context, plan: &MarginPlan, segment: usize) -> f32 {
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
    fn find_best_sinrs(&mut self, context: Context, plan: &MarginPlan) {
        let drift = plan.drift * context.link.channel.antennas as f32;
        self.sinrs.clear();
        for segment in 0..self.wanted.len() {
            for (index, column) in context.layout.sample_columns.iter().enumerate() {
                let own = self.channel(context, self.wanted[segment], index);
                let power = dot(own, own).re + drift;
                self.sinrs
                    .push(power * BENEFIT_OF_DOUBT / white_noise(context, segment, column));
            }
            self.equalize_latest(context);
        }
    }

    /// Returns the latest segment's SINRs, which an inverse DFT makes all alike.
    #[inline(always)]
    fn equalize_latest(&mut self, context: Context) -> &[Lanes<L>] {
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

/// The thermal noise and the lumped interference on a column's samples.
#[inline(always)]
fn white_noise(context: Context, segment: usize, column: &SampleColumn) -> Lanes<L> {
    let lumped = context.lumped(segment);
    let mut over_thermal = Lanes::ZERO;
    if !lumped.is_empty() {
        for (value, &prb) in over_thermal.0.iter_mut().zip(&column.prbs) {
            *value = lumped[prb].data;
        }
    }
    (over_thermal + 1.0) * context.thermal
}
