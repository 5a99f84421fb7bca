//! The UEs on the segments of one window, and how often each one's channel must be read.

use std::ops::Range;

use super::context::{Context, Overlap};
use super::readings::{Probe, Reading, Readings};
use crate::link::pusch::fast::sampling::time::{Stretch, Window, mean_squared_change};
use crate::phy::estimation::Estimation;
use crate::radio::propagation::Propagation;
use crate::standard::grid::SYMBOLS_PER_SLOT;

/// A part of a UE's channel is left out on one segment if its power at all antennas stays under this
/// share of the thermal noise.
const NEGLIGIBLE_IN_SEGMENT: f64 = 0.03;
/// The same for its change over a [`Stretch`], summed over the slots.
const NEGLIGIBLE_IN_STRETCH: f64 = 0.01;

/// How a window's channel is estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DmrsModel {
    /// The receiver is told the channels, so no DM-RS is simulated.
    #[default]
    Unused,
    /// There is only thermal noise, which is drawn on the estimator's modes.
    Modes,
    /// The receiver can find more than thermal noise, or the link has delays of its own, so every
    /// DM-RS element is simulated.
    Grid,
}

/// One UE's channel on one wanted segment.
#[derive(Clone, Copy, Debug)]
pub struct UeChannel {
    /// `None` for the wanted UE.
    pub overlap: Option<Overlap>,
    /// The time of the one reading that stands for the whole segment, if one does.
    pub steady_time: Option<f64>,
    /// Among [`WindowUes::readings`]. Unless it is steady, each further time sample has one more.
    first_reading: usize,
}

#[derive(Debug, Default)]
pub struct WindowUes {
    pub model: DmrsModel,
    first_segment: usize,
    /// Segment by segment, each with the wanted UE first.
    ues: Vec<UeChannel>,
    /// For each segment, its entries in `ues`.
    by_segment: Vec<Range<usize>>,
    readings: Vec<Reading>,
}

impl WindowUes {
    /// Lists the UEs, and reads their channels at the samples.
    pub fn read(
        &mut self,
        context: &Context,
        window: &Window,
        readings: &mut Readings,
        channels: &mut Propagation,
    ) {
        self.find(context, window);
        self.model = self.dmrs_model(context, window);
        self.readings.clear();
        for (segment, ues) in window.segments.clone().zip(&self.by_segment) {
            let samples = context.time.samples_of(window, segment);
            for ue in &mut self.ues[ues.clone()] {
                let overlap = ue.overlap;
                ue.steady_time = steady_time(
                    context,
                    window,
                    self.model,
                    segment,
                    overlap,
                    channels.is_ideal,
                );
                ue.first_reading = self.readings.len();
                let mut read_at = |time: f64| {
                    let probe = Probe {
                        overlap,
                        segment,
                        time,
                    };
                    self.readings.push(readings.read(context, probe, channels));
                };
                match ue.steady_time {
                    Some(time) => read_at(time),
                    None => samples.iter().for_each(|sample| read_at(sample.time)),
                }
            }
        }
    }

    /// The wanted UE, and then its interferers.
    #[inline(always)]
    pub fn on(&self, segment: usize) -> &[UeChannel] {
        &self.ues[self.by_segment[segment - self.first_segment].clone()]
    }

    /// A UE's channel on its segment's `nth` time sample.
    #[inline(always)]
    pub fn reading(&self, ue: &UeChannel, nth: usize) -> Reading {
        self.readings[ue.first_reading + if ue.steady_time.is_some() { 0 } else { nth }]
    }

    fn find(&mut self, context: &Context, window: &Window) {
        let unread = |overlap| UeChannel {
            overlap,
            steady_time: None,
            first_reading: 0,
        };
        self.first_segment = window.segments.start;
        self.ues.clear();
        self.by_segment.clear();
        for own in window.segments.clone() {
            let first = self.ues.len();
            self.ues.push(unread(None));
            for (other, arrival) in context.reception.others.iter().enumerate() {
                for (segment, theirs) in arrival.transmission.segments.iter().enumerate() {
                    if theirs.overlaps(context.segment(own)) {
                        self.ues.push(unread(Some(Overlap { other, segment })));
                    }
                }
            }
            self.by_segment.push(first..self.ues.len());
        }
    }

    fn dmrs_model(&self, context: &Context, window: &Window) -> DmrsModel {
        if context.link.receiver.estimation == Estimation::Perfect {
            return DmrsModel::Unused;
        }
        let is_lumped_on = |segment| {
            context
                .lumped(segment)
                .iter()
                .any(|on_prb| on_prb.data > 0.0)
        };
        let has_interferers = self.ues.len() > window.segments.len();
        if has_interferers
            || window.segments.clone().any(is_lumped_on)
            || !context.link.radio.is_ideal()
            || !context.link.channel.is_tapped_delay_line()
            || context.layout.frequency.leaves_residuals(context.thermal)
        {
            DmrsModel::Grid
        } else {
            DmrsModel::Modes
        }
    }
}

/// Whether this share of a UE's channel is too small to show above the noise.
#[inline(always)]
pub fn is_negligible(context: &Context, overlap: Option<Overlap>, share: f64) -> bool {
    share * snr_at_all_ports(context, overlap) < NEGLIGIBLE_IN_SEGMENT
}

#[inline(always)]
fn snr_at_all_ports(context: &Context, overlap: Option<Overlap>) -> f64 {
    f64::from(context.arrival(overlap).snr) * context.link.channel.ports() as f64
}

/// See [`UeChannel::steady_time`].
#[inline(always)]
fn steady_time(
    context: &Context,
    window: &Window,
    model: DmrsModel,
    segment: usize,
    overlap: Option<Overlap>,
    is_ideal_radio: bool,
) -> Option<f64> {
    let radians_per_symbol = context.arrival(overlap).transmission.link.phase_change(1);
    let change_over = |symbols: f64| mean_squared_change(radians_per_symbol * symbols);
    let stretches = &context.time.stretches;
    let Stretch {
        middle,
        symbols,
        is_static,
    } = stretches[segment];
    let slots = (symbols / f64::from(SYMBOLS_PER_SLOT)).max(1.0);
    // The modes are read for a whole window at once.
    let is_whole = model != DmrsModel::Modes
        || stretches[window.segments.start] == stretches[window.segments.end - 1];
    if is_ideal_radio
        && is_static
        && is_whole
        && change_over(symbols) * slots * snr_at_all_ports(context, overlap) < NEGLIGIBLE_IN_STRETCH
    {
        return Some(middle);
    }
    let own = context.segment(segment);
    let is_steady = model == DmrsModel::Grid
        && is_negligible(context, overlap, change_over(own.symbols.into()));
    is_steady
        .then(|| own.begins() as i64 as f64 - context.origin + f64::from(own.symbols - 1) / 2.0)
}
