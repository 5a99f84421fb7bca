//! The SRS on its comb (TS 38.211 §6.4.1.4.2), and the channel estimate that one hop gives.
//!
//! The receiver despreads over groups of as few subcarriers as separate the cyclic shifts of its
//! cell. LS holds each group's result over it; MMSE is a Wiener filter over a few PRBs, as for the
//! PUSCH in [`crate::phy::estimation`].

use std::ops::Range;
use std::sync::Arc;

use super::prior::assumed_channel;
use super::pusch::Receiver;
use crate::channel::Channel;
use crate::channel::fading::basis::FrequencyBasis;
use crate::channel::fading::response::{TapResponse, delay_phasor};
use crate::channel::fading::source::{LinkId, Time};
use crate::hopping::SequenceSegment;
use crate::hopping::srs::Srs;
use crate::numeric::cache::Cache;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::WIDE;
use crate::numeric::stream::{Key, KeyMap, Purpose};
use crate::numeric::{Complex32, Complex64, even_parts, narrow, phasor, vectorized};
use crate::phy::combining::dot;
use crate::phy::estimation::{BranchPowers, Estimation, MAX_BAND_PRBS, MODE_FLOOR, group_response};
use crate::radio::Radio;
use crate::radio::emission::Launch;
use crate::radio::propagation::Propagation;
use crate::standard::grid::SUBCARRIERS_PER_PRB;
use crate::standard::low_papr;
use crate::standard::mpr::Modulation;

/// The channel is estimated at the middle of each half PRB, which is called a point.
pub const POINTS_PER_PRB: usize = 2;

fn subcarrier_of(point: usize) -> f64 {
    (point as f64 + 0.5) * (SUBCARRIERS_PER_PRB / POINTS_PER_PRB) as f64 - 0.5
}

/// The Wiener filter of one band of adjacent groups.
#[derive(Debug)]
struct BandFilter {
    groups: Range<usize>,
    points: Range<usize>,
    modes: Vec<FilterMode>,
}

/// An eigenmode of the channel's covariance over a band's groups.
#[derive(Debug)]
struct FilterMode {
    power: f32,
    at_groups: Vec<Complex32>,
    at_points: Vec<Complex32>,
}

/// What is worked out once for an SRS on a channel.
#[derive(Debug)]
pub struct SrsLink {
    /// What the filter is designed for. It has the true number of branches.
    channel: Channel,
    pub radio: Radio,
    /// The power of the EVM, over the signal's.
    distortion: f32,
    estimation: Estimation,
    scs_hz: f64,
    /// K_TC, the distance between sounded subcarriers.
    comb: usize,
    /// The sounded subcarriers of one hop.
    length: usize,
    /// See [`Srs::shift_steps`].
    shift_steps: u8,
    is_lte: bool,
    /// For each comb offset, the response at every sounded subcarrier.
    combs: Vec<TapResponse<WIDE>>,
    /// The response at the points of one hop.
    pub points: TapResponse<WIDE>,
    /// By comb offset and group size.
    filters: Cache<Vec<BandFilter>>,
}

/// One port of one UE, as a base station receives it.
#[derive(Clone, Copy, Debug)]
pub struct SrsArrival<'a> {
    pub part: &'a SequenceSegment,
    pub link_id: LinkId,
    pub launch: Launch,
    /// Linear, on a sounded subcarrier.
    pub snr: f32,
}

/// The symbols of a hop that have one sequence, with everything on their PRBs and comb. Powers are
/// linear, in units of the thermal noise.
pub struct SrsReception<'a> {
    pub wanted: SrsArrival<'a>,
    pub others: &'a [SrsArrival<'a>],
    /// The power of the noise and of the weak interferers that are treated as noise.
    pub white: f32,
    /// The power that the Wiener filter is set for: the noise and all other cells' mean.
    pub assumed: f32,
    /// The sounded subcarriers in a group, which are despread together.
    pub spread: usize,
    /// The symbols of the whole hop.
    pub symbols: usize,
    pub noise: Key,
    pub beam_powers: BranchPowers<'a>,
}

impl SrsReception<'_> {
    fn comb_offset(&self) -> usize {
        let port_and_comb = self.wanted.part.port_and_comb;
        port_and_comb.map_or(0, |(_, comb)| usize::from(comb))
    }

    /// This reception's share of its hop's symbols.
    fn share_of_hop(&self) -> f32 {
        f32::from(self.wanted.part.segment.symbols) / self.symbols as f32
    }
}

impl SrsLink {
    pub fn new(srs: &Srs, channel: &Channel, radio: &Radio, receiver: Receiver) -> Self {
        let scs_hz = srs.frame.scs_hz();
        let comb = usize::from(srs.comb);
        let length = srs.length();
        let on_comb = |offset| {
            let hz = (0..length).map(|k| Some((offset + k * comb) as f64 * scs_hz));
            TapResponse::at(channel, &Vec::from_iter(hz))
        };
        let points = POINTS_PER_PRB * usize::from(srs.sounded_prbs());
        Self {
            channel: assumed_channel(channel, radio, receiver.filter, &srs.frame),
            radio: radio.clone(),
            distortion: radio.hardware.distortion(
                &srs.frame,
                Modulation::LOW_PAPR_SEQUENCE.qm,
                0.0,
            ),
            estimation: receiver.estimation,
            scs_hz,
            comb,
            length,
            shift_steps: srs.shift_steps(),
            is_lte: srs.lte.is_some(),
            combs: (0..comb).map(on_comb).collect(),
            points: TapResponse::at(
                channel,
                &Vec::from_iter((0..points).map(|point| Some(subcarrier_of(point) * scs_hz))),
            ),
            filters: Cache::default(),
        }
    }

    /// The points of one hop.
    pub fn point_count(&self) -> usize {
        self.length * self.comb * POINTS_PER_PRB / SUBCARRIERS_PER_PRB
    }

    /// The length of one hop's estimate, which is by antenna and point.
    pub fn estimate_size(&self) -> usize {
        self.channel.antennas * self.point_count()
    }

    fn group_count(&self, group_size: usize) -> usize {
        self.length.div_ceil(group_size)
    }

    /// The group that lies on a point.
    fn group_at(&self, point: usize, group_size: usize) -> usize {
        let group = subcarrier_of(point) as usize / (self.comb * group_size);
        group.min(self.group_count(group_size) - 1)
    }

    /// The Wiener filters that together cover a hop.
    fn filters(&self, comb_offset: usize, group_size: usize) -> Arc<Vec<BandFilter>> {
        self.filters.get(Key::of((comb_offset, group_size)), || {
            let groups = self.group_count(group_size);
            let bands = (self.length * self.comb).div_ceil(MAX_BAND_PRBS * SUBCARRIERS_PER_PRB);
            even_parts(groups, bands.min(groups))
                .map(|groups| self.band_filter(groups, comb_offset, group_size))
                .collect()
        })
    }

    fn band_filter(
        &self,
        groups: Range<usize>,
        comb_offset: usize,
        group_size: usize,
    ) -> BandFilter {
        let in_band = |point: &usize| groups.contains(&self.group_at(*point, group_size));
        let first = (0..self.point_count()).find(in_band).unwrap_or(0);
        let points = first..first + (first..self.point_count()).take_while(in_band).count();

        let of_group = |g: usize, delay| {
            let members = ((groups.start + g) * group_size..self.length).take(group_size);
            let subcarriers = Vec::from_iter(members.map(|k| k * self.comb));
            group_response(&subcarriers, comb_offset as f64, self.scs_hz, delay)
        };
        let of_point = |point, delay| delay_phasor(delay, subcarrier_of(point) * self.scs_hz);
        let paths = self.channel.profile.paths().collect();
        let basis = FrequencyBasis::new(paths, groups.len(), of_group, MODE_FLOOR);
        let group_rows =
            Vec::from_iter((0..groups.len()).map(|g| basis.row(|delay| of_group(g, delay))));
        let point_rows = Vec::from_iter(
            points
                .clone()
                .map(|point| basis.row(|delay| of_point(point, delay))),
        );

        let mut modes = Vec::new();
        for (mode, mean_power) in basis.powers.iter().enumerate() {
            let power = mean_power * groups.len() as f64;
            let column = |rows: &[Vec<Complex64>]| {
                Vec::from_iter(rows.iter().map(|row| narrow(row[mode] / power.sqrt())))
            };
            modes.push(FilterMode {
                power: power as f32,
                at_groups: column(&group_rows),
                at_points: column(&point_rows),
            });
        }
        BandFilter {
            groups,
            points,
            modes,
        }
    }
}

/// The low-PAPR sequences that have been used, with their cyclic shifts.
#[derive(Debug, Default)]
pub struct Sequences(KeyMap<Vec<Complex32>>);

impl Sequences {
    pub fn get(&mut self, link: &SrsLink, part: &SequenceSegment) -> &[Complex32] {
        let shift = part.cyclic_shifts[0];
        let key = Key::of((
            link.length,
            link.shift_steps,
            link.is_lte,
            part.u,
            part.v,
            shift,
        ));
        self.0.entry(key).or_insert_with(|| {
            let shifted = |(k, cycles): (usize, f64)| {
                narrow(phasor(
                    cycles + k as f64 * f64::from(shift) / f64::from(link.shift_steps),
                ))
            };
            let phases = low_papr::phases_in(link.is_lte, part.u, part.v, link.length);
            phases.into_iter().enumerate().map(shifted).collect()
        })
    }
}

/// The receiver, and its working memory.
#[derive(Debug, Default)]
pub struct SrsEstimator {
    sequences: Sequences,
    /// By antenna and sounded subcarrier.
    received: Vec<Complex32>,
    /// One UE's sequence with its EVM.
    distorted: Vec<Complex32>,
    /// One link's channel.
    response: Vec<Complex32>,
    /// By antenna and group.
    despread: Vec<Complex32>,
}

impl SrsEstimator {
    /// Adds this reception's part of its hop's estimate to `estimate`, which is by antenna and
    /// point. Returns its part of the mean squared error that MMSE expects; the others expect none.
    pub fn listen(
        &mut self,
        link: &SrsLink,
        reception: &SrsReception,
        channels: &mut Propagation,
        estimate: &mut [Complex32],
    ) -> f32 {
        if link.estimation == Estimation::Perfect {
            self.add_true_channel(link, reception, channels, estimate);
            return 0.0;
        }
        self.receive(link, reception, channels);
        self.despread(link, reception);
        if link.estimation == Estimation::Ls {
            self.add_ls_estimate(link, reception, estimate);
            return 0.0;
        }
        self.add_mmse_estimate(link, reception, estimate)
    }

    fn add_true_channel(
        &mut self,
        link: &SrsLink,
        reception: &SrsReception,
        channels: &mut Propagation,
        estimate: &mut [Complex32],
    ) {
        let own = &reception.wanted.part.segment;
        let middle = Time::at(0.5 * (own.begins() + own.ends() - 1) as f64);
        let share = reception.share_of_hop();
        let gains = channels.gains(
            reception.wanted.link_id,
            reception.wanted.launch,
            middle,
            own.prbs.first(),
            share,
        );
        self.response.resize(estimate.len(), Complex32::ZERO);
        vectorized!(link.points.respond(gains, &mut self.response));
        for (sum, value) in estimate.iter_mut().zip(&self.response) {
            *sum += value;
        }
    }

    fn add_ls_estimate(
        &self,
        link: &SrsLink,
        reception: &SrsReception,
        estimate: &mut [Complex32],
    ) {
        let by_antenna = self
            .despread
            .chunks_exact(link.group_count(reception.spread));
        for (estimate, despread) in estimate
            .chunks_exact_mut(link.point_count())
            .zip(by_antenna)
        {
            for (point, sum) in estimate.iter_mut().enumerate() {
                *sum += despread[link.group_at(point, reception.spread)];
            }
        }
    }

    /// Returns this reception's part of the expected mean squared error.
    fn add_mmse_estimate(
        &self,
        link: &SrsLink,
        reception: &SrsReception,
        estimate: &mut [Complex32],
    ) -> f32 {
        let processing_gain = (reception.spread * reception.symbols) as f32;
        let thermal = reception.assumed / (reception.wanted.snr * processing_gain);
        let filters = link.filters(reception.comb_offset(), reception.spread);
        let by_antenna = self
            .despread
            .chunks_exact(link.group_count(reception.spread));
        // The channel's power that the filter recovers, summed over antennas and points.
        let mut explained = 0.0;
        for (branch, (estimate, despread)) in estimate
            .chunks_exact_mut(link.point_count())
            .zip(by_antenna)
            .enumerate()
        {
            let power = reception.beam_powers.of(branch);
            let noise = thermal / power + link.distortion / processing_gain;
            for band in filters.iter() {
                let observed = &despread[band.groups.clone()];
                let estimate = &mut estimate[band.points.clone()];
                for mode in &band.modes {
                    let weight = link.estimation.shrink(mode.power, noise);
                    if weight > 0.0 {
                        let amplitude = dot(&mode.at_groups, observed) * weight;
                        for (sum, value) in estimate.iter_mut().zip(&mode.at_points) {
                            *sum += amplitude * value;
                        }
                        explained += weight * power * mode.power * band.points.len() as f32
                            / band.groups.len() as f32;
                    }
                }
            }
        }
        reception.share_of_hop()
            * (reception.beam_powers.mean() - explained / link.estimate_size() as f32).max(0.0)
    }

    /// Fills `received` with noise and all arrivals, scaled to the wanted UE's amplitude. The
    /// sequence is the same on all symbols, so they are added before despreading.
    fn receive(&mut self, link: &SrsLink, reception: &SrsReception, channels: &mut Propagation) {
        let wanted = &reception.wanted;
        let own = &wanted.part.segment;
        let comb = &link.combs[reception.comb_offset()];
        let size = link.channel.antennas * link.length;
        self.received.resize(size, Complex32::ZERO);
        self.response.resize(size, Complex32::ZERO);
        let noise_power = reception.white * f32::from(own.symbols) / wanted.snr;
        Gaussians::new(reception.noise).fill(&mut self.received, noise_power.sqrt());
        for (number, arrival) in (0..).zip([wanted].into_iter().chain(reception.others)) {
            let symbols = arrival.part.segment.symbol_set() & own.symbol_set();
            let parts = Vec::from_iter(symbols.iter().map(|symbol| (f64::from(symbol), 1.0)));
            let time = Time {
                origin: (own.begins() - u64::from(own.start_symbol)) as f64,
                parts: &parts,
            };
            let amplitude = (arrival.snr / wanted.snr).sqrt();
            let gains = channels.gains(
                arrival.link_id,
                arrival.launch,
                time,
                own.prbs.first(),
                amplitude,
            );
            let mut sent = self.sequences.get(link, arrival.part);
            if link.distortion > 0.0 {
                // The gains are a sum over the symbols, in which the distortion averages out.
                let amplitude = (link.distortion / parts.len() as f32).sqrt();
                self.distorted.resize(sent.len(), Complex32::ZERO);
                Gaussians::new(reception.noise.purpose(Purpose::Hardware).with(number))
                    .fill(&mut self.distorted, amplitude);
                self.distorted
                    .iter_mut()
                    .zip(sent)
                    .for_each(|(sum, value)| *sum += value);
                sent = &self.distorted;
            }
            vectorized!({
                comb.respond(gains, &mut self.response);
                let responses = self.response.chunks_exact(link.length);
                for (received, response) in
                    self.received.chunks_exact_mut(link.length).zip(responses)
                {
                    for ((sum, h), x) in received.iter_mut().zip(response).zip(sent) {
                        *sum += h * x;
                    }
                }
            });
        }
    }

    /// Fills `despread` with this reception's part of each group's mean over the hop.
    fn despread(&mut self, link: &SrsLink, reception: &SrsReception) {
        let sent = self.sequences.get(link, reception.wanted.part);
        self.despread.clear();
        for received in self.received.chunks_exact(link.length) {
            let groups = sent
                .chunks(reception.spread)
                .zip(received.chunks(reception.spread));
            self.despread.extend(groups.map(|(sent, received)| {
                dot(sent, received) / (sent.len() * reception.symbols) as f32
            }));
        }
    }
}
