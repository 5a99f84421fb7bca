//! The DM-RS symbols of one window, element by element, as the base station receives them.
//!
//! Under interference the estimate takes in a part of each interferer's channel, and the receiver
//! learns the interference from a dozen or two residuals. Both decide how well the interferer is
//! suppressed, so they are simulated as the bit-true engine does it.

use std::ops::Range;

use super::context::Context;
use super::elements::{Elements, Senders, SentSymbol};
use super::layout::Vector;
use super::readings::{Probe, Readings};
use super::window::{UeChannel, WindowUes, is_negligible};
use crate::link::pusch::fast::sampling::time::Window;
use crate::numeric::gaussian_pool::NOISE_POOL;
use crate::numeric::stream::Key;
use crate::numeric::vectorized;
use crate::radio::propagation::Propagation;

#[derive(Debug, Default)]
pub struct DmrsGrid {
    /// The wanted UE's DM-RS, by [`Self::place`]. Only its own combs are kept up to date.
    pub sent: Vec<Vector>,
    /// By place and antenna.
    pub received: Vec<Vector>,
    symbols: usize,
    combs: usize,
    senders: Senders,
    /// Those of the UE that is being added.
    elements: Elements,
    /// Its channel on one comb, by PRB from its first shared one on, and by antenna.
    channel: Vec<Vector>,
}

impl DmrsGrid {
    /// Numbers the vectors by allocated PRB, DM-RS symbol of the window and comb.
    #[inline(always)]
    pub fn place(&self, prb: usize, nth: usize, comb: usize) -> usize {
        (prb * self.symbols + nth) * self.combs + comb
    }

    /// Receives a window whose `ues` have been read. The `key` picks the noise.
    pub fn receive(
        &mut self,
        context: &Context,
        window: &Window,
        ues: &WindowUes,
        readings: &Readings,
        channels: &mut Propagation,
        key: Key,
    ) {
        vectorized!(self.begin(context, window, key));
        for segment in window.segments.clone() {
            let symbols = window.dmrs_of(segment);
            for ue in ues.on(segment).iter().filter(|_| !symbols.is_empty()) {
                vectorized!(self.launch(context, window, segment, ue));
                let error = context.layout.combs.interpolation_error.into();
                if ue.steady_time.is_some() && is_negligible(context, ue.overlap, error) {
                    let reading = ues.reading(ue, 0);
                    let samples =
                        |column: usize| readings.column(reading, column, context.antennas);
                    vectorized!(self.add_by_samples(context, symbols.clone(), samples));
                } else {
                    self.add_by_paths(context, window, segment, ue, channels);
                }
            }
        }
    }

    /// Begins a window with the thermal noise and the lumped interference.
    #[inline(always)]
    fn begin(&mut self, context: &Context, window: &Window, key: Key) {
        let layout = &context.layout.combs;
        let covariance = context.reception.lumped_covariance;
        let antennas = context.antennas;
        let all_combs = f32::from(layout.dmrs_type.combs());
        self.symbols = window.dmrs.len();
        self.combs = layout.combs;
        let places = self.place(context.layout.prbs, 0, 0);
        self.sent.resize(places, Vector::ZERO);
        self.received.resize(places * antennas, Vector::ZERO);
        let mut noise = NOISE_POOL.reader(key);
        for segment in window.segments.clone() {
            let by_prb = context.lumped(segment);
            let symbols = window.dmrs_of(segment);
            for prb in 0..context.layout.prbs {
                let on_prb = by_prb.get(prb).copied().unwrap_or_default();
                for comb in 0..layout.combs {
                    let lumped = if layout.own_combs.contains(&comb) {
                        on_prb.dmrs
                    } else {
                        on_prb.on_other_combs(all_combs)
                    };
                    let white =
                        layout.mask * ((lumped * covariance.white + 1.0) * context.thermal).sqrt();
                    for nth in symbols.clone() {
                        let first = self.place(prb, nth, comb) * antennas;
                        let received = &mut self.received[first..][..antennas];
                        for value in received.iter_mut() {
                            *value = noise.draw().scale(white);
                        }
                        for beam in covariance.beams.iter().filter(|_| lumped > 0.0) {
                            let draw = noise
                                .draw()
                                .scale(layout.mask * (lumped * context.thermal).sqrt());
                            for (value, &weight) in received.iter_mut().zip(beam) {
                                *value += draw * weight;
                            }
                        }
                    }
                }
            }
        }
    }

    /// Fills `elements` with what a UE sends on a segment's DM-RS symbols.
    #[inline(always)]
    fn launch(&mut self, context: &Context, window: &Window, segment: usize, ue: &UeChannel) {
        let layout = &context.layout.combs;
        let transmission = &context.arrival(ue.overlap).transmission;
        let their_segment = ue.overlap.map_or(segment, |overlap| overlap.segment);
        let theirs = &transmission.segments[their_segment];
        let symbols = window.dmrs_of(segment);
        let distorts =
            transmission.link.radio.hardware.distorts() && transmission.waveform.is_empty();
        self.elements
            .begin(layout, context.segment(segment), theirs, symbols.len());
        for (in_segment, nth) in symbols.enumerate() {
            let symbol = window.dmrs[nth].symbol;
            if !theirs.symbol_set().contains(symbol) {
                continue;
            }
            let sent = SentSymbol {
                transmission,
                segment: their_segment,
                symbol,
            };
            self.senders
                .write(layout, in_segment, sent, &mut self.elements);
            if ue.overlap.is_none() {
                for comb in layout.own_combs.clone() {
                    for (prb, &value) in self.elements.on(in_segment, comb).iter().enumerate() {
                        let place = self.place(prb, nth, comb);
                        self.sent[place] = value;
                    }
                }
            }
            if distorts {
                self.elements.distort(layout, in_segment, sent);
            }
        }
    }

    /// Adds the `elements` to some `symbols`, through a channel that is interpolated from the
    /// `samples` of each column.
    #[inline(always)]
    fn add_by_samples<'r>(
        &mut self,
        context: &Context,
        symbols: Range<usize>,
        samples: impl Fn(usize) -> &'r [Vector],
    ) {
        for (shared, prb) in self.elements.prbs.iter().enumerate() {
            let interpolation = &context.layout.combs.interpolations[prb.wanted];
            for comb in self.elements.combs.clone() {
                for (antenna, samples) in samples(interpolation.column).iter().enumerate() {
                    let channel = interpolation.at(comb, samples);
                    for (in_segment, nth) in symbols.clone().enumerate() {
                        let at = self.place(prb.wanted, nth, comb) * context.antennas + antenna;
                        self.received[at] += channel * self.elements.on(in_segment, comb)[shared];
                    }
                }
            }
        }
    }

    /// The same through the channel's paths, which are read on each symbol unless they are steady.
    fn add_by_paths(
        &mut self,
        context: &Context,
        window: &Window,
        segment: usize,
        ue: &UeChannel,
        channels: &mut Propagation,
    ) {
        let symbols = window.dmrs_of(segment);
        let together = if ue.steady_time.is_some() {
            symbols.len()
        } else {
            1
        };
        let shared = &self.elements.prbs;
        let prbs = shared[0].wanted..shared[shared.len() - 1].wanted + 1;
        for first in symbols.clone().step_by(together) {
            let time = ue.steady_time.unwrap_or(window.dmrs[first].time);
            let gains = Probe {
                overlap: ue.overlap,
                segment,
                time,
            }
            .gains(context, channels);
            for comb in self.elements.combs.clone() {
                self.channel.clear();
                context.layout.combs.responses[comb].append_blocks(
                    gains,
                    prbs.clone(),
                    &mut self.channel,
                );
                vectorized!(for nth in first..first + together {
                    let values = self.elements.on(nth - symbols.start, comb);
                    for (prb, &sent) in self.elements.prbs.iter().zip(values) {
                        let channel = &self.channel[(prb.wanted - prbs.start) * context.antennas..]
                            [..context.antennas];
                        let at = self.place(prb.wanted, nth, comb) * context.antennas;
                        for (received, &channel) in self.received[at..].iter_mut().zip(channel) {
                            *received += channel * sent;
                        }
                    }
                });
            }
        }
    }
}
