//! The SRS on its comb (TS 38.211 §6.4.1.4.2), and the channel estimate that one hop gives.
//!
//! The receiver despreads over as few subcarriers as separate the cyclic shifts of its cell. LS holds
//! each result over them; MMSE is a Wiener filter over a few PRBs, as for the PUSCH.

use std::sync::Arc;

use super::cache::Cache;
use crate::channel::Channel;
use crate::channel::fading::basis::FrequencyBasis;
use crate::channel::fading::response::{TapResponse, delay_phasor};
use crate::channel::fading::source::{LinkId, TapSource, Time};
use crate::hopping::SequenceSegment;
use crate::hopping::srs::{Srs, cyclic_shifts};
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, KeyMap};
use crate::numeric::{Complex32, even_parts, narrow, phasor, vectorized};
use crate::phy::combining::dot;
use crate::phy::estimation::{Estimation, MAX_BAND_PRBS, group_response};
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::standard::low_papr;

/// The channel is estimated at the middle of each half PRB.
pub const POINTS_PER_PRB: usize = 2;

fn subcarrier_of(point: usize) -> f64 {
    (point as f64 + 0.5) * (SUBCARRIERS_PER_PRB / POINTS_PER_PRB) as f64 - 0.5
}

/// A Wiener filter over some adjacent groups.
#[derive(Debug)]
struct Chunk {
    groups: std::ops::Range<usize>,
    points: std::ops::Range<usize>,
    /// For each mode: its power, its weights on the groups, and its values at the points.
    modes: Vec<(f32, Vec<Complex32>, Vec<Complex32>)>,
}

/// What is worked out once for an SRS on a channel.
#[derive(Debug)]
pub struct SrsLink {
    channel: Channel,
    estimation: Estimation,
    scs_hz: f64,
    comb: usize,
    length: usize,
    /// For each comb offset, every sounded subcarrier.
    combs: Vec<TapResponse<WIDE>>,
    /// The points of one hop.
    pub points: TapResponse<WIDE>,
    filters: Cache<Vec<Chunk>>,
}

/// One port of one UE, as a base station hears it.
#[derive(Clone, Copy, Debug)]
pub struct SrsArrival<'a> {
    pub part: &'a SequenceSegment,
    pub link_id: LinkId,
    /// On a sounded subcarrier.
    pub snr: f32,
}

/// One stretch of a hop, with everything on its PRBs and comb.
pub struct SrsReception<'a> {
    pub wanted: SrsArrival<'a>,
    pub others: &'a [SrsArrival<'a>],
    /// Noise and lumped interference; and the same with the mean power of other cells, which the filter is set for.
    pub white: f32,
    pub assumed: f32,
    /// Subcarriers that are despread together.
    pub spread: usize,
    /// The symbols of the whole hop.
    pub symbols: usize,
    pub noise: Key,
}

impl SrsLink {
    pub fn new(srs: &Srs, channel: &Channel, estimation: Estimation) -> Self {
        let (scs_hz, comb, length) = (
            f64::from(srs.frame.scs_khz) * 1e3,
            usize::from(srs.comb),
            srs.length(),
        );
        let on_comb = |offset| {
            TapResponse::new(channel, length, |k, delay| {
                delay_phasor(delay, (offset + k * comb) as f64 * scs_hz)
            })
        };
        let points = POINTS_PER_PRB * usize::from(srs.sounded_prbs());
        Self {
            channel: channel.clone(),
            estimation,
            scs_hz,
            comb,
            length,
            combs: (0..comb).map(on_comb).collect(),
            points: TapResponse::new(channel, points, |point, delay| {
                delay_phasor(delay, subcarrier_of(point) * scs_hz)
            }),
            filters: Cache::default(),
        }
    }

    pub fn point_count(&self) -> usize {
        self.length * self.comb * POINTS_PER_PRB / SUBCARRIERS_PER_PRB
    }

    pub fn estimate_size(&self) -> usize {
        self.channel.antennas * self.point_count()
    }

    /// The group that lies on a point.
    fn group_at(&self, point: usize, spread: usize) -> usize {
        (subcarrier_of(point) as usize / (self.comb * spread)).min(self.length.div_ceil(spread) - 1)
    }

    fn filter(&self, offset: usize, spread: usize) -> Arc<Vec<Chunk>> {
        let chunk = |groups: std::ops::Range<usize>| {
            let on = |point: &usize| groups.contains(&self.group_at(*point, spread));
            let first = (0..self.point_count()).find(on).unwrap_or(0);
            let points = first..first + (first..self.point_count()).take_while(on).count();
            let group = |g: usize, delay| {
                let members = ((groups.start + g) * spread..self.length).take(spread);
                group_response(
                    &Vec::from_iter(members.map(|k| k * self.comb)),
                    offset as f64,
                    self.scs_hz,
                    delay,
                )
            };
            let basis = FrequencyBasis::new(
                self.channel.profile.paths().collect(),
                groups.len(),
                group,
                1e-6,
            );
            let at_groups =
                Vec::from_iter((0..groups.len()).map(|g| basis.row(|delay| group(g, delay))));
            let at_points = Vec::from_iter(points.clone().map(|point| {
                basis.row(|delay| delay_phasor(delay, subcarrier_of(point) * self.scs_hz))
            }));
            let mode = |(mode, mean_power): (usize, &f64)| {
                let power = mean_power * groups.len() as f64;
                let column = |rows: &[Vec<_>]| {
                    rows.iter()
                        .map(|row| narrow(row[mode] / power.sqrt()))
                        .collect()
                };
                (power as f32, column(&at_groups), column(&at_points))
            };
            Chunk {
                modes: basis.powers.iter().enumerate().map(mode).collect(),
                groups,
                points,
            }
        };
        let (groups, chunks) = (
            self.length.div_ceil(spread),
            (self.length * self.comb).div_ceil(MAX_BAND_PRBS * SUBCARRIERS_PER_PRB),
        );
        self.filters.get(Key::of((offset, spread)), || {
            even_parts(groups, chunks.min(groups)).map(chunk).collect()
        })
    }
}

#[derive(Debug, Default)]
pub struct SrsEstimator {
    sequences: KeyMap<Vec<Complex32>>,
    /// By antenna and subcarrier, or antenna and group.
    received: Vec<Complex32>,
    response: Vec<Complex32>,
    despread: Vec<Complex32>,
}

impl SrsEstimator {
    fn sequence<'a>(
        sequences: &'a mut KeyMap<Vec<Complex32>>,
        link: &SrsLink,
        part: &SequenceSegment,
    ) -> &'a [Complex32] {
        let (shift, most) = (
            part.cyclic_shifts[0],
            f64::from(cyclic_shifts(link.comb as u8)),
        );
        sequences
            .entry(Key::of((link.length, link.comb, part.u, part.v, shift)))
            .or_insert_with(|| {
                let phases = low_papr::phases(part.u, part.v, link.length).enumerate();
                phases
                    .map(|(k, turns)| narrow(phasor(turns + k as f64 * f64::from(shift) / most)))
                    .collect()
            })
    }

    /// Adds this stretch's part of its hop's estimate to `estimate`, which is by antenna and point.
    /// Returns its part of the power that MMSE expects to have missed.
    pub fn listen(
        &mut self,
        link: &SrsLink,
        hearing: &SrsReception,
        channels: &mut dyn TapSource,
        estimate: &mut [Complex32],
    ) -> f32 {
        let (own, antennas, points) = (
            &hearing.wanted.part.segment,
            link.channel.antennas,
            link.point_count(),
        );
        let share = f32::from(own.symbols) / hearing.symbols as f32;
        if link.estimation == Estimation::Perfect {
            self.response.resize(estimate.len(), Complex32::ZERO);
            let gains = channels.gains(
                hearing.wanted.link_id,
                Time::at(0.5 * (own.begins() + own.ends() - 1) as f64),
                own.prbs.first(),
                share,
            );
            vectorized!(link.points.respond(gains, &mut self.response));
            estimate
                .iter_mut()
                .zip(&self.response)
                .for_each(|(sum, value)| *sum += value);
            return 0.0;
        }
        let (offset, groups) = (
            self.despread(link, hearing, channels),
            link.length.div_ceil(hearing.spread),
        );
        let pairs = estimate
            .chunks_exact_mut(points)
            .zip(self.despread.chunks_exact(groups));
        if link.estimation == Estimation::Ls {
            for (estimate, despread) in pairs {
                estimate.iter_mut().enumerate().for_each(|(point, sum)| {
                    *sum += despread[link.group_at(point, hearing.spread)]
                });
            }
            return 0.0;
        }
        let noise =
            hearing.assumed / (hearing.wanted.snr * (hearing.spread * hearing.symbols) as f32);
        let (chunks, mut explained) = (link.filter(offset, hearing.spread), 0.0);
        for (estimate, despread) in pairs {
            for chunk in chunks.iter() {
                for (power, weights, values) in &chunk.modes {
                    let shrink = link.estimation.shrink(*power, noise);
                    if shrink > 0.0 {
                        let amplitude = dot(weights, &despread[chunk.groups.clone()]) * shrink;
                        estimate[chunk.points.clone()]
                            .iter_mut()
                            .zip(values)
                            .for_each(|(sum, value)| *sum += amplitude * value);
                        explained +=
                            shrink * power * chunk.points.len() as f32 / chunk.groups.len() as f32;
                    }
                }
            }
        }
        share * (1.0 - explained / (antennas * points) as f32).max(0.0)
    }

    /// Receives the stretch, and leaves each group's part of the hop's mean. Returns the comb offset.
    fn despread(
        &mut self,
        link: &SrsLink,
        hearing: &SrsReception,
        channels: &mut dyn TapSource,
    ) -> usize {
        let (wanted, size) = (&hearing.wanted, link.channel.antennas * link.length);
        let (own, offset) = (
            &wanted.part.segment,
            wanted
                .part
                .port_and_comb
                .map_or(0, |(_, comb)| usize::from(comb)),
        );
        self.received.resize(size, Complex32::ZERO);
        self.response.resize(size, Complex32::ZERO);
        // The sequence stays the same over a stretch, so its symbols are added before despreading.
        Gaussians::new(hearing.noise).fill(
            &mut self.received,
            (hearing.white * f32::from(own.symbols) / wanted.snr).sqrt(),
        );
        for voice in [wanted].into_iter().chain(hearing.others) {
            let symbols = voice.part.segment.symbol_set() & own.symbol_set();
            let parts = Vec::from_iter(symbols.iter().map(|symbol| (f64::from(symbol), 1.0)));
            let time = Time {
                origin: (own.begins() - u64::from(own.start_symbol)) as f64,
                parts: &parts,
            };
            let gains = channels.gains(
                voice.link_id,
                time,
                own.prbs.first(),
                (voice.snr / wanted.snr).sqrt(),
            );
            let sent = Self::sequence(&mut self.sequences, link, voice.part);
            vectorized!({
                link.combs[offset].respond(gains, &mut self.response);
                for (received, response) in self
                    .received
                    .chunks_exact_mut(link.length)
                    .zip(self.response.chunks_exact(link.length))
                {
                    for ((sum, h), x) in received.iter_mut().zip(response).zip(sent) {
                        *sum += h * x;
                    }
                }
            });
        }
        let sent = Self::sequence(&mut self.sequences, link, wanted.part);
        self.despread.clear();
        for received in self.received.chunks_exact(link.length) {
            let groups = sent
                .chunks(hearing.spread)
                .zip(received.chunks(hearing.spread));
            self.despread.extend(groups.map(|(sent, received)| {
                dot(sent, received) / (sent.len() * hearing.symbols) as f32
            }));
        }
        offset
    }
}
