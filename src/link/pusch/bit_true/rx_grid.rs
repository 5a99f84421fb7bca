//! What the antennas pick up during one window. On each resource element and antenna,
//!
//! ```text
//! y = h x + sum over the interferers of g s + lumped interference + thermal noise
//! ```

use std::ops::Range;

use super::plans::Plans;
use crate::channel::fading::response::TapGains;
use crate::channel::spatial::SpatialCovariance;
use crate::hopping::Segment;
use crate::link::pusch::{Arrival, Link, LumpedInterference, Reception, Transmission};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::{Complex32, vectorized};
use crate::phy::estimation::Estimation;
use crate::radio::propagation::Propagation;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// A channel whose phase over a segment stays below this, in radians, is read at the
/// segment's ends and interpolated linearly between them. The error is then below -58 dB.
const MAX_INTERPOLATED_RADIANS: f64 = 0.1;

type SignalArrival<'a> = Arrival<'a, Vec<Complex32>>;

/// A symbol's values are by antenna, then allocated subcarrier. Symbols count through the window.
#[derive(Debug, Default)]
pub struct RxGrid {
    /// The power of the thermal noise, with the wanted UE's mean power as 1.
    pub noise: f32,
    /// The number of values in one symbol.
    symbol_size: usize,
    received: Vec<Complex32>,

    // Only a receiver with perfect estimation may read these four.
    wanted_channels: Vec<Complex32>,
    /// One symbol's worth for each interferer on each symbol, zero on the PRBs that it misses.
    interferer_channels: Vec<Complex32>,
    /// The symbol that each of those belongs to, rising.
    interferer_symbols: Vec<usize>,
    /// The power of the lumped interference, by symbol and PRB.
    lumped: Vec<f32>,

    /// The lumped interference over the thermal noise, on each subcarrier of the current symbol.
    lumped_by_subcarrier: Vec<f32>,
    scratch: Vec<Complex32>,
    /// The wanted channel on the first and the last symbol of the current segment.
    segment_ends: [Vec<Complex32>; 2],
}

impl RxGrid {
    pub fn received(&self, symbol: usize) -> &[Complex32] {
        &self.received[symbol * self.symbol_size..][..self.symbol_size]
    }

    pub fn wanted_channel(&self, symbol: usize) -> &[Complex32] {
        &self.wanted_channels[symbol * self.symbol_size..][..self.symbol_size]
    }

    pub fn interferer_channels(&self, symbol: usize) -> impl Iterator<Item = &[Complex32]> {
        let first = self.interferer_symbols.partition_point(|&at| at < symbol);
        let count = self.interferer_symbols[first..].partition_point(|&at| at == symbol);
        self.interferer_channels[first * self.symbol_size..]
            .chunks_exact(self.symbol_size)
            .take(count)
    }

    /// The power of the lumped interference on each of the `prbs` allocated PRBs.
    pub fn lumped(&self, symbol: usize, prbs: usize) -> &[f32] {
        &self.lumped[symbol * prbs..][..prbs]
    }

    /// Receives the segments `window` of the wanted transmission.
    pub fn receive(
        &mut self,
        reception: &Reception<Vec<Complex32>>,
        window: Range<usize>,
        channels: &mut Propagation,
        noise: &mut Gaussians,
    ) {
        let wanted = &reception.wanted;
        let transmission = &wanted.transmission;
        let link = transmission.link;
        let prbs = usize::from(link.config.shape.len());
        self.begin(wanted, window.clone());
        let mut in_window = 0;
        for index in window {
            let segment = &transmission.segments[index];
            let lumped = reception.lumped.get(index * prbs..(index + 1) * prbs);
            let is_interpolated = can_interpolate(link, segment);
            if is_interpolated {
                self.read_segment_ends(wanted, index, channels);
            }
            for symbol in segment.symbol_set().iter() {
                let values = in_window * self.symbol_size..(in_window + 1) * self.symbol_size;
                noise.fill(&mut self.received[values.clone()], self.noise.sqrt());
                let lumped_power =
                    |prb: usize| self.noise * lumped.map_or(0.0, |all| all[prb].data);
                self.lumped.extend((0..prbs).map(lumped_power));
                if let Some(lumped) = lumped {
                    self.spread_lumped(transmission, segment.dmrs.contains(symbol), lumped);
                    self.add_lumped(reception.lumped_covariance, values.clone(), noise);
                }

                let channel = &mut self.wanted_channels[values.clone()];
                if is_interpolated {
                    let progress =
                        f32::from(symbol - segment.start_symbol) / f32::from(segment.symbols - 1);
                    vectorized!(interpolate(&self.segment_ends, progress, channel));
                } else {
                    read_wanted_channel(wanted, index, symbol, channels, channel);
                }
                let sent = sent_on(wanted, index, symbol);
                let received = &mut self.received[values];
                vectorized!({
                    let antennas = received.chunks_exact_mut(sent.len());
                    for (received, channel) in antennas.zip(channel.chunks_exact(sent.len())) {
                        add_product(received, channel, sent);
                    }
                });

                for other in reception.others {
                    self.add_interferer(wanted, segment, symbol, in_window, other, channels);
                }
                in_window += 1;
            }
        }
    }

    fn begin(&mut self, wanted: &SignalArrival, window: Range<usize>) {
        let link = wanted.transmission.link;
        self.noise = 1.0 / wanted.snr;
        self.symbol_size = link.config.subcarriers() * link.channel.antennas;
        let symbols: usize = wanted.transmission.segments[window]
            .iter()
            .map(|segment| usize::from(segment.symbols))
            .sum();
        self.received
            .resize(symbols * self.symbol_size, Complex32::ZERO);
        self.wanted_channels
            .resize(symbols * self.symbol_size, Complex32::ZERO);
        self.interferer_symbols.clear();
        self.interferer_channels.clear();
        self.lumped.clear();
    }

    fn read_segment_ends(
        &mut self,
        wanted: &SignalArrival,
        index: usize,
        channels: &mut Propagation,
    ) {
        let segment = &wanted.transmission.segments[index];
        let symbols = [
            segment.start_symbol,
            segment.start_symbol + segment.symbols - 1,
        ];
        for (end, symbol) in self.segment_ends.iter_mut().zip(symbols) {
            end.resize(self.symbol_size, Complex32::ZERO);
            read_wanted_channel(wanted, index, symbol, channels, end);
        }
    }

    /// Fills `lumped_by_subcarrier` for one symbol from the powers on each PRB.
    fn spread_lumped(&mut self, wanted: &Transmission, is_dmrs: bool, prbs: &[LumpedInterference]) {
        let comb = wanted.link.config.dmrs.comb_subcarriers(wanted.dmrs_comb());
        let dmrs_comb = is_dmrs.then_some(comb);
        self.lumped_by_subcarrier.clear();
        self.lumped_by_subcarrier
            .extend(prbs.iter().flat_map(|prb| prb.by_subcarrier(dmrs_comb)));
    }

    /// Adds the lumped interference to one symbol's `values`, which hold only thermal noise so far.
    /// Its spatially white part scales that noise, and each of its beams takes a draw of its own.
    fn add_lumped(
        &mut self,
        covariance: &SpatialCovariance,
        values: Range<usize>,
        gaussians: &mut Gaussians,
    ) {
        let powers = &self.lumped_by_subcarrier;
        let received = &mut self.received[values];
        for antenna in received.chunks_exact_mut(powers.len()) {
            for (value, power) in antenna.iter_mut().zip(powers) {
                *value *= (1.0 + covariance.white * power).sqrt();
            }
        }
        self.scratch.resize(powers.len(), Complex32::ZERO);
        for beam in &covariance.beams {
            gaussians.fill(&mut self.scratch, self.noise.sqrt());
            for (antenna, weight) in received.chunks_exact_mut(powers.len()).zip(beam) {
                for ((value, draw), power) in antenna.iter_mut().zip(&self.scratch).zip(powers) {
                    *value += draw * (weight * power.sqrt());
                }
            }
        }
    }

    /// Adds what `other` sends on one symbol of the wanted `segment`. That symbol has the number
    /// `symbol` in its slot, and `in_window` in the grid.
    fn add_interferer(
        &mut self,
        wanted: &SignalArrival,
        segment: &Segment,
        symbol: u8,
        in_window: usize,
        other: &SignalArrival,
        channels: &mut Propagation,
    ) {
        let overlaps =
            |theirs: &Segment| theirs.overlaps(segment) && theirs.symbol_set().contains(symbol);
        let Some(index) = other.transmission.segments.iter().position(overlaps) else {
            return;
        };
        let link = wanted.transmission.link;
        let width = link.config.subcarriers();
        let theirs = &other.transmission.segments[index];
        let sent = sent_on(other, index, symbol);
        let amplitude = (other.snr / wanted.snr).sqrt();
        let time = time_of(segment, symbol);
        let gains = other.gains(channels, index, time, segment.prbs.first(), amplitude);
        self.scratch.resize(self.symbol_size, Complex32::ZERO);
        frequency_response(link, gains, &mut self.scratch);

        let antennas = self.received[in_window * self.symbol_size..].chunks_exact_mut(width);
        for (received, channel) in antennas.zip(self.scratch.chunks_exact_mut(width)) {
            let sent_by_prb = sent.chunks_exact(SUBCARRIERS_PER_PRB);
            let mut their_prbs = theirs.prbs.iter().zip(sent_by_prb).peekable();
            let own_prbs = received
                .chunks_exact_mut(SUBCARRIERS_PER_PRB)
                .zip(channel.chunks_exact_mut(SUBCARRIERS_PER_PRB));
            for (prb, (received, channel)) in segment.prbs.iter().zip(own_prbs) {
                while their_prbs.next_if(|&(theirs, _)| theirs < prb).is_some() {}
                match their_prbs.next_if(|&(theirs, _)| theirs == prb) {
                    Some((_, sent)) => add_product(received, channel, sent),
                    None => channel.fill(Complex32::ZERO),
                }
            }
        }
        if link.receiver.estimation == Estimation::Perfect {
            self.interferer_symbols.push(in_window);
            self.interferer_channels.extend_from_slice(&self.scratch);
        }
    }
}

/// What a UE sends on one symbol of one of its segments, by allocated subcarrier.
fn sent_on<'a>(arrival: &SignalArrival<'a>, segment: usize, symbol: u8) -> &'a [Complex32] {
    let transmission = &arrival.transmission;
    let all = if transmission.waveform.is_empty() {
        arrival.signal
    } else {
        transmission.waveform
    };
    &all[transmission.elements_of(segment, symbol)]
}

/// Whether the channel changes so slowly that a straight line through the segment will do.
fn can_interpolate(link: &Link, segment: &Segment) -> bool {
    let steps = segment.symbols - 1;
    steps > 1 && link.phase_change(steps) < MAX_INTERPOLATED_RADIANS
}

#[inline(always)]
fn interpolate([first, last]: &[Vec<Complex32>; 2], progress: f32, out: &mut [Complex32]) {
    for ((out, first), last) in out.iter_mut().zip(first).zip(last) {
        *out = first + (last - first) * progress;
    }
}

fn read_wanted_channel(
    wanted: &SignalArrival,
    index: usize,
    symbol: u8,
    channels: &mut Propagation,
    out: &mut [Complex32],
) {
    let segment = &wanted.transmission.segments[index];
    let gains = wanted.gains(
        channels,
        index,
        time_of(segment, symbol),
        segment.prbs.first(),
        1.0,
    );
    frequency_response(wanted.transmission.link, gains, out);
}

fn frequency_response(link: &Link, gains: &TapGains, out: &mut [Complex32]) {
    vectorized!(Plans::of(link).response.respond(gains, out));
}

/// The running number of a symbol, which is the time at which its channel is read.
fn time_of(segment: &Segment, symbol: u8) -> f64 {
    (segment.begins() + u64::from(symbol - segment.start_symbol)) as f64
}

#[inline(always)]
fn add_product(sum: &mut [Complex32], a: &[Complex32], b: &[Complex32]) {
    for ((sum, a), b) in sum.iter_mut().zip(a).zip(b) {
        *sum += a * b;
    }
}
