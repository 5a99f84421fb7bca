//! What the antennas pick up during one window: every UE's signal through its channel, and noise.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::channel::fading::response::TapGains;
use crate::channel::fading::source::{TapSource, Time};
use crate::channel::spatial::SpatialCovariance;
use crate::hopping::Segment;
use crate::link::pusch::{Arrival, Link, Reception};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::{Complex32, vectorized};
use crate::phy::estimation::Estimation;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// A channel whose fastest path turns by less than this within a segment, in radians, is read at the
/// segment's ends and is a straight line between them. The error is then below -58 dB.
const SLOW_TURN: f64 = 0.1;

/// A symbol's values are by antenna, then allocated subcarrier. Symbols count through the window.
#[derive(Debug, Default)]
pub struct RxGrid {
    /// The thermal noise.
    pub noise: f32,
    symbol_size: usize,
    received: Vec<Complex32>,
    /// The rest is known only to a perfect estimator: the wanted channel, ...
    channels: Vec<Complex32>,
    /// ... each interferer's channel where it hits, with its symbol, ...
    hit_symbols: Vec<usize>,
    hits: Vec<Complex32>,
    /// ... and the power of the lumped interference on each PRB of each symbol.
    lumped: Vec<f32>,
    lumped_powers: Vec<f32>,
    response: Vec<Complex32>,
    ends: [Vec<Complex32>; 2],
}

/// Where a symbol of one of its segments begins in a burst's signal.
fn signal_at<'a>(
    arrival: &Arrival<'a, Vec<Complex32>>,
    segment: usize,
    symbol: u8,
) -> &'a [Complex32] {
    let (segments, width) = (
        arrival.transmission.segments,
        arrival.transmission.link.config.subcarriers(),
    );
    let before: usize = segments[..segment]
        .iter()
        .map(|earlier| usize::from(earlier.symbols))
        .sum();
    &arrival.signal[(before + usize::from(symbol - segments[segment].start_symbol)) * width..]
        [..width]
}

impl RxGrid {
    pub fn received(&self, symbol: usize) -> &[Complex32] {
        &self.received[symbol * self.symbol_size..][..self.symbol_size]
    }

    pub fn channel(&self, symbol: usize) -> &[Complex32] {
        &self.channels[symbol * self.symbol_size..][..self.symbol_size]
    }

    pub fn interferers(&self, symbol: usize) -> impl Iterator<Item = &[Complex32]> {
        let first = self.hit_symbols.partition_point(|&hit| hit < symbol);
        let count = self.hit_symbols[first..].partition_point(|&hit| hit == symbol);
        self.hits[first * self.symbol_size..]
            .chunks_exact(self.symbol_size)
            .take(count)
    }

    pub fn lumped(&self, symbol: usize, prbs: usize) -> &[f32] {
        &self.lumped[symbol * prbs..][..prbs]
    }

    /// Receives the segments `window` of the wanted burst.
    pub fn listen(
        &mut self,
        reception: &Reception<Vec<Complex32>>,
        window: Range<usize>,
        channels: &mut dyn TapSource,
        noise: &mut Gaussians,
    ) {
        let (wanted, link) = (&reception.wanted, reception.wanted.transmission.link);
        let (width, prbs) = (
            link.config.subcarriers(),
            usize::from(link.config.shape.len()),
        );
        (self.noise, self.symbol_size) = (1.0 / wanted.snr, width * link.channel.antennas);
        let symbols: usize = wanted.transmission.segments[window.clone()]
            .iter()
            .map(|segment| usize::from(segment.symbols))
            .sum();
        self.received
            .resize(symbols * self.symbol_size, Complex32::ZERO);
        self.channels
            .resize(symbols * self.symbol_size, Complex32::ZERO);
        self.hit_symbols.clear();
        self.hits.clear();
        self.lumped.clear();
        let mut count = 0;
        for index in window {
            let segment = &wanted.transmission.segments[index];
            let background = reception.lumped.get(index * prbs..(index + 1) * prbs);
            let (last, span) = (
                segment.start_symbol + segment.symbols - 1,
                f32::from(segment.symbols - 1),
            );
            let slow = span > 1.0
                && TAU
                    * link.channel.doppler_hz
                    * link.config.frame.symbol_seconds()
                    * f64::from(span)
                    < SLOW_TURN;
            for (end, symbol) in self
                .ends
                .iter_mut()
                .zip([segment.start_symbol, last])
                .filter(|_| slow)
            {
                end.resize(self.symbol_size, Complex32::ZERO);
                respond(
                    link,
                    channels.gains(
                        wanted.link_id,
                        running(segment, symbol),
                        segment.prbs.first(),
                        1.0,
                    ),
                    end,
                );
            }
            for symbol in segment.symbol_set().iter() {
                let at = count * self.symbol_size..(count + 1) * self.symbol_size;
                let (received, channel) = (&mut self.received[at.clone()], &mut self.channels[at]);
                noise.fill(received, self.noise.sqrt());
                let lumped =
                    |prb: usize| self.noise * background.map_or(0.0, |extra| extra[prb].data);
                self.lumped.extend((0..prbs).map(lumped));
                if let Some(background) = background {
                    let dmrs_comb = link
                        .config
                        .dmrs
                        .offsets(link.config.dmrs.comb(wanted.transmission.sender.port));
                    let dmrs_comb = segment.dmrs.contains(symbol).then_some(dmrs_comb);
                    let powers = background
                        .iter()
                        .flat_map(|extra| extra.by_subcarrier(dmrs_comb));
                    self.lumped_powers.clear();
                    self.lumped_powers.extend(powers);
                    self.response.resize(width, Complex32::ZERO);
                    let lumped = Lumped {
                        powers: &self.lumped_powers,
                        thermal: self.noise,
                    };
                    lumped.add(&link.lumped_covariance, noise, &mut self.response, received);
                }
                if !slow {
                    respond(
                        link,
                        channels.gains(
                            wanted.link_id,
                            running(segment, symbol),
                            segment.prbs.first(),
                            1.0,
                        ),
                        channel,
                    );
                }
                let (sent, share) = (
                    signal_at(wanted, index, symbol),
                    f32::from(symbol - segment.start_symbol) / span,
                );
                vectorized!({
                    if slow {
                        channel
                            .iter_mut()
                            .zip(&self.ends[0])
                            .zip(&self.ends[1])
                            .for_each(|((own, first), last)| *own = first + (last - first) * share);
                    }
                    for (received, channel) in received
                        .chunks_exact_mut(width)
                        .zip(channel.chunks_exact(width))
                    {
                        add_product(received, channel, sent);
                    }
                });
                for other in reception.others {
                    self.interfere(wanted, segment, (symbol, count), other, channels);
                }
                count += 1;
            }
        }
    }

    /// Adds what `other` sends on one symbol of `segment`, the window's `count`-th.
    fn interfere(
        &mut self,
        wanted: &Arrival<Vec<Complex32>>,
        segment: &Segment,
        (symbol, count): (u8, usize),
        other: &Arrival<Vec<Complex32>>,
        channels: &mut dyn TapSource,
    ) {
        let hits =
            |theirs: &Segment| theirs.overlaps(segment) && theirs.symbol_set().contains(symbol);
        let Some(index) = other.transmission.segments.iter().position(hits) else {
            return;
        };
        let (link, theirs, sent) = (
            wanted.transmission.link,
            &other.transmission.segments[index],
            signal_at(other, index, symbol),
        );
        let gains = channels.gains(
            other.link_id,
            running(segment, symbol),
            segment.prbs.first(),
            (other.snr / wanted.snr).sqrt(),
        );
        self.response.resize(self.symbol_size, Complex32::ZERO);
        respond(link, gains, &mut self.response);
        let received =
            self.received[count * self.symbol_size..].chunks_exact_mut(link.config.subcarriers());
        for (received, response) in
            received.zip(self.response.chunks_exact_mut(link.config.subcarriers()))
        {
            let mut their_prbs = theirs
                .prbs
                .iter()
                .zip(sent.chunks_exact(SUBCARRIERS_PER_PRB))
                .peekable();
            let own_prbs = received
                .chunks_exact_mut(SUBCARRIERS_PER_PRB)
                .zip(response.chunks_exact_mut(SUBCARRIERS_PER_PRB));
            for (prb, (received, response)) in segment.prbs.iter().zip(own_prbs) {
                while their_prbs.next_if(|&(theirs, _)| theirs < prb).is_some() {}
                match their_prbs.next_if(|&(theirs, _)| theirs == prb) {
                    Some((_, sent)) => add_product(received, response, sent),
                    None => response.fill(Complex32::ZERO),
                }
            }
        }
        if link.receiver.estimation == Estimation::Perfect {
            self.hit_symbols.push(count);
            self.hits.extend_from_slice(&self.response);
        }
    }
}

/// The weak UEs of other cells on one symbol.
struct Lumped<'a> {
    /// Their power on each subcarrier, over the thermal noise.
    powers: &'a [f32],
    thermal: f32,
}

impl Lumped<'_> {
    /// Adds them to `received`, which holds only the thermal noise so far.
    fn add(
        &self,
        covariance: &SpatialCovariance,
        gaussians: &mut Gaussians,
        scratch: &mut [Complex32],
        received: &mut [Complex32],
    ) {
        for antenna in received.chunks_exact_mut(self.powers.len()) {
            for (value, power) in antenna.iter_mut().zip(self.powers) {
                *value *= (1.0 + covariance.white * power).sqrt();
            }
        }
        for beam in &covariance.beams {
            gaussians.fill(scratch, self.thermal.sqrt());
            for (antenna, weight) in received.chunks_exact_mut(self.powers.len()).zip(beam) {
                for ((value, draw), power) in antenna.iter_mut().zip(&*scratch).zip(self.powers) {
                    *value += draw * (weight * power.sqrt());
                }
            }
        }
    }
}

fn respond(link: &Link, gains: &TapGains, out: &mut [Complex32]) {
    vectorized!(link.bit_true().steering.respond(gains, out));
}

/// The running number of a symbol, which is the time at which its channel is read.
fn running(segment: &Segment, symbol: u8) -> Time<'static> {
    Time::at((segment.begins() + u64::from(symbol - segment.start_symbol)) as f64)
}

#[inline(always)]
fn add_product(sum: &mut [Complex32], a: &[Complex32], b: &[Complex32]) {
    for ((sum, a), b) in sum.iter_mut().zip(a).zip(b) {
        *sum += a * b;
    }
}
