//! The PUSCH link: whether a transport block decodes, given all that the base station receives.
//!
//! Two engines answer behind the [`Engine`] trait. [`bit_true`] sends real coded bits into a real
//! receiver. [`fast`] predicts what that receiver would do from a few samples of the channel.
//!
//! An *attempt* is one HARQ transmission of a transport block. It has one or more *occasions*,
//! such as repetitions, each rate-matched by itself with its redundancy version. An occasion has a
//! [`Segment`] for each hop. The simulation decides when to retransmit, and keeps an
//! [`Engine::SoftBuffer`] for each HARQ process. Each engine's `harq.rs` says how it combines.

pub mod bit_true;
pub mod fast;

use std::ops::Range;
use std::sync::OnceLock;

use super::prior::{FilterDesign, arriving_profile, assumed_channel};
use crate::channel::Channel;
use crate::channel::fading::response::{TapGains, TapResponse};
use crate::channel::fading::source::{LinkId, Time};
use crate::channel::profile::Profile;
use crate::channel::spatial::SpatialCovariance;
use crate::hopping::Segment;
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::stream::{Key, Purpose};
use crate::phy::code::{Code, RateMatchParams};
use crate::phy::combining::Combining;
use crate::phy::dmrs::{Dmrs, DmrsKind, SubcarrierSet, UeIdentity};
use crate::phy::dmrs_sequence::DmrsSymbol;
use crate::phy::estimation::{BranchPowers, Estimation, EstimationBand, estimation_bands};
use crate::phy::frequency_error::SearchRange;
use crate::phy::time_filter::TimeFilter;
use crate::radio::Radio;
use crate::radio::emission::Emission;
use crate::radio::hardware::{FrequencyCorrection, SymbolLoss};
use crate::radio::propagation::Propagation;
use crate::radio::transmitter::{Precoding, SOUNDED_POINTS, sounded_subcarriers};
use crate::standard::codebook::{Precoder, precoders};
use crate::standard::frame::Frame;
use crate::standard::grid::{PrbSet, SUBCARRIERS_PER_PRB, SymbolSet};
use crate::standard::mpr::Modulation;

/// The base station's algorithms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Receiver {
    pub combining: Combining,
    pub estimation: Estimation,
    pub filter: FilterDesign,
}

/// The modulation and code of a transport block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Coding {
    pub code: Code,
    /// The modulation order, in bits per symbol.
    pub qm: u8,
    /// Tells codings apart in caches.
    key: Key,
}

impl Coding {
    pub fn new(code: Code, qm: u8) -> Self {
        Self {
            key: Key::of((&code, qm)),
            code,
            qm,
        }
    }
}

/// What stays the same from one PUSCH of a UE to the next.
#[derive(Clone, Debug)]
pub struct PuschConfig {
    pub frame: Frame,
    /// The PRBs of one hop, moved down to PRB 0.
    pub shape: PrbSet,
    pub dmrs: Dmrs,
    /// The comb of the DM-RS port that a UE takes if it is alone.
    pub first_comb: usize,
    /// Whether it is a MsgA, which scrambles with its preamble index.
    pub msga: bool,
    /// The subframes in a row that LTE scrambles alike: N_acc in LTE-M, and otherwise 1.
    pub scrambling_subframes: u8,
    /// Whether it has LTE-M's repetitions, which may be very many.
    pub is_lte_m: bool,
}

impl PuschConfig {
    /// The number of allocated subcarriers.
    pub fn subcarriers(&self) -> usize {
        usize::from(self.shape.len()) * SUBCARRIERS_PER_PRB
    }

    pub fn scs_hz(&self) -> f64 {
        self.frame.scs_hz()
    }

    /// Whether transform precoding is on, which makes the waveform DFT-s-OFDM.
    pub fn is_precoded(&self) -> bool {
        self.dmrs.kind != DmrsKind::Gold
    }

    /// The part of the scrambling's seed that depends on the slot, TS 36.211 §5.3.1. NR has none.
    pub fn scrambling_slot(&self, slot: u64) -> u64 {
        if self.dmrs.kind == DmrsKind::Lte {
            self.frame
                .slot_in_frame(slot - slot % u64::from(self.scrambling_subframes))
        } else {
            0
        }
    }

    pub fn modulation(&self, coding: &Coding) -> Modulation {
        Modulation {
            is_precoded: self.is_precoded(),
            qm: coding.qm,
        }
    }

    /// The symbols of a segment that carry any data.
    pub fn data_symbols(&self, segment: &Segment) -> SymbolSet {
        let dmrs_only = if self.dmrs.shares_symbol() {
            SymbolSet::NONE
        } else {
            segment.dmrs
        };
        segment.symbol_set().without(dmrs_only)
    }

    /// The subcarriers of a data symbol that carry data, counted over the allocated ones.
    pub fn data_subcarriers(
        &self,
        segment: &Segment,
        symbol: u8,
    ) -> impl Iterator<Item = usize> + use<> {
        self.data_in_prb(segment, symbol).over(self.subcarriers())
    }

    fn data_in_prb(&self, segment: &Segment, symbol: u8) -> SubcarrierSet {
        if segment.dmrs.contains(symbol) {
            self.dmrs.data_subcarriers()
        } else {
            SubcarrierSet::ALL
        }
    }

    /// The DM-RS groups of one symbol.
    #[inline(always)]
    fn dmrs_groups(&self) -> usize {
        self.subcarriers() / self.dmrs.group_size()
    }

    /// Each occasion of an attempt: its segments, and how it is rate-matched.
    pub fn occasions<'a>(
        &'a self,
        segments: &'a [Segment],
        qm: u8,
    ) -> impl Iterator<Item = (&'a [Segment], RateMatchParams)> {
        segments
            .chunk_by(|a, b| a.occasion == b.occasion)
            .map(move |occasion| (occasion, self.rate_match_params(occasion, qm)))
    }

    fn rate_match_params(&self, occasion: &[Segment], qm: u8) -> RateMatchParams {
        let mut params = RateMatchParams {
            elements: 0,
            qm,
            rv: occasion[0].rv,
            continues: occasion[0].slot_in_block,
            data_symbols: 0,
            punctured: [0; 2],
        };
        for segment in occasion {
            for symbol in segment.punctured.iter() {
                params.punctured[usize::from(symbol > segment.start_symbol)] += 1;
            }
            for symbol in self.data_symbols(segment).iter() {
                params.elements +=
                    self.data_in_prb(segment, symbol).count() * usize::from(self.shape.len());
                params.data_symbols += 1;
            }
        }
        params
    }
}

/// A PUSCH configuration, a radio, a channel model and a receiver, which all UEs of one group share.
#[derive(Debug)]
pub struct Link {
    pub config: PuschConfig,
    pub radio: Radio,
    /// The precoders that a grant chooses from; empty without a codebook.
    pub codebook: Vec<Precoder>,
    pub channel: Channel,
    /// The channel's profile with the radio's delays.
    arriving: Profile,
    /// What the receiver's filters are designed for.
    assumed: Channel,
    pub receiver: Receiver,
    /// The symbols at which another UE's transmission can begin or end. `None` if no other UE can
    /// overlap the allocation.
    pub overlap_edges: Option<SymbolSet>,
    /// How lumped interference is spread over the antennas of a tapped delay line.
    pub lumped_covariance: SpatialCovariance,
    sounded: OnceLock<TapResponse<SOUNDED_POINTS>>,
    // What each engine works out for the link when it first meets it.
    fast: OnceLock<fast::plans::Plans>,
    bit_true: OnceLock<bit_true::plans::Plans>,
}

impl Link {
    pub fn new(
        config: PuschConfig,
        radio: Radio,
        channel: Channel,
        receiver: Receiver,
        overlap_edges: Option<SymbolSet>,
    ) -> Self {
        let lumped_covariance = SpatialCovariance::of(&channel);
        let codebook = match radio.transmitter.precoding {
            Precoding::Codebook(coherence) => {
                precoders(radio.transmitter.antennas, coherence, config.is_precoded())
            }
            _ => Vec::new(),
        };
        Self {
            arriving: arriving_profile(&channel, &radio),
            assumed: assumed_channel(&channel, &radio, receiver.filter, &config.frame),
            codebook,
            sounded: OnceLock::new(),
            config,
            radio,
            channel,
            receiver,
            overlap_edges,
            lumped_covariance,
            fast: OnceLock::new(),
            bit_true: OnceLock::new(),
        }
    }

    /// The precoder that a grant on `segments` gets from the codebook, if there is one.
    pub fn choose_precoder(
        &self,
        link_id: LinkId,
        segments: &[Segment],
        channels: &mut Propagation,
    ) -> Option<Precoder> {
        (!self.codebook.is_empty()).then(|| {
            let sounded = self.sounded.get_or_init(|| {
                let hz =
                    sounded_subcarriers(&self.config.shape).map(|k| Some(k * self.config.scs_hz()));
                TapResponse::at(&self.channel, &hz)
            });
            let time = Time::at(segments[0].begins() as f64);
            channels.best_precoder(
                link_id,
                &self.codebook,
                sounded,
                time,
                segments[0].prbs.first(),
            )
        })
    }

    /// `None` unless the receiver estimates a frequency error.
    fn frequency_search(&self) -> Option<SearchRange> {
        let frame = &self.config.frame;
        let max_turns_per_symbol = self.radio.hardware.searched_turns_per_symbol(frame);
        (max_turns_per_symbol > 0.0 && self.receiver.estimation != Estimation::Perfect).then(|| {
            SearchRange {
                max_turns_per_symbol,
                doppler_radians_per_symbol: self.assumed.doppler_phase(frame.symbol_seconds()),
            }
        })
    }

    /// The most phase in radians that a UE's channel, with its frequency error, gathers in so many
    /// symbols.
    fn phase_change(&self, symbols: u8) -> f64 {
        let seconds = f64::from(symbols) * self.config.frame.symbol_seconds();
        self.channel.doppler_phase(seconds)
            + std::f64::consts::TAU * self.radio.hardware.frequency_error_hz * seconds
    }

    /// The UE's distortion that the receiver allows for, over the signal's power.
    fn allowed_distortion(&self, coding: &Coding) -> f32 {
        if !self.radio.hardware.distorts() {
            return 0.0;
        }
        self.radio
            .hardware
            .mean_distortion(&self.config.frame, coding.qm)
    }

    fn loss(&self, segments: &[Segment], index: usize, symbol: u8) -> SymbolLoss {
        self.radio
            .hardware
            .loss(&self.config.frame, segments, index, symbol)
    }

    /// The mean error that transients leave on the DM-RS of the segments `window`.
    fn dmrs_error(&self, segments: &[Segment], window: Range<usize>) -> f32 {
        let mut error = 0.0;
        let mut symbols = 0.0_f32;
        for index in window {
            for symbol in segments[index].dmrs.iter() {
                error += self.loss(segments, index, symbol).error();
                symbols += 1.0;
            }
        }
        error / symbols.max(1.0)
    }

    /// Tells links apart in the caches of an engine, which never outlives them.
    fn key(&self) -> Key {
        Key::new(std::ptr::from_ref(self) as u64)
    }

    /// The channel estimator's filters in frequency, for a DM-RS on `comb`.
    fn estimation_bands(&self, comb: usize) -> Vec<EstimationBand> {
        estimation_bands(
            self.receiver.estimation,
            &self.assumed,
            &self.config.shape,
            self.config.dmrs,
            comb,
            self.config.scs_hz(),
        )
    }

    /// The channel estimator's filter in time, for DM-RS at these times, in symbols.
    fn time_filter(&self, dmrs_times: Vec<f64>) -> TimeFilter {
        // A UE that is alone has no other port to be told from.
        let is_covered = self.config.dmrs.has_time_cover && self.overlap_edges.is_some();
        TimeFilter::new(
            self.receiver.estimation,
            &self.assumed,
            self.config.frame.symbol_seconds(),
            dmrs_times,
            1 + usize::from(is_covered),
        )
    }
}

/// One attempt of one transport block.
#[derive(Clone, Copy, Debug)]
pub struct Transmission<'a> {
    pub link: &'a Link,
    pub coding: &'a Coding,
    pub segments: &'a [Segment],
    pub sender: UeIdentity,
    pub emission: &'a Emission,
    /// Keys the transport block's payload and noise. It is the same in all its attempts.
    pub block: Key,
    /// A PUCCH or an SRS can stand here as an interferer. These are then its resource elements, in
    /// the order of [`Self::elements_of`]. Empty for a PUSCH.
    pub waveform: &'a [Complex32],
}

impl Transmission<'_> {
    /// The DM-RS on one symbol of one of its segments.
    pub fn dmrs<'a>(&self, segment: &'a Segment, symbol: u8) -> DmrsSymbol<'a> {
        let config = &self.link.config;
        DmrsSymbol {
            layout: config.dmrs,
            sender: self.sender,
            prbs: &segment.prbs,
            slot_in_frame: config.frame.slot_in_frame(segment.slot),
            symbol,
            is_second: config.dmrs.is_double && symbol > 0 && segment.dmrs.contains(symbol - 1),
        }
    }

    /// Its frequency error in turns per symbol if the receiver is told it, and else 0.
    fn known_frequency_error(&self) -> f32 {
        if self.link.radio.hardware.frequency_correction == FrequencyCorrection::Perfect {
            self.emission.turns_per_symbol
        } else {
            0.0
        }
    }

    fn dmrs_comb(&self) -> usize {
        self.link.config.dmrs.comb(self.sender.port)
    }

    fn occasions(&self) -> impl Iterator<Item = (&[Segment], RateMatchParams)> {
        self.link.config.occasions(self.segments, self.coding.qm)
    }

    /// Where one symbol of one segment lies among all its resource elements, which are by
    /// segment, symbol and allocated subcarrier.
    pub fn elements_of(&self, segment: usize, symbol: u8) -> Range<usize> {
        let width = self.link.config.subcarriers();
        let in_earlier_segments: usize = self.segments[..segment]
            .iter()
            .map(|earlier| usize::from(earlier.symbols))
            .sum();
        let in_segment = usize::from(symbol - self.segments[segment].start_symbol);
        let first = (in_earlier_segments + in_segment) * width;
        first..first + width
    }
}

/// A transmission as it reaches one base station.
#[derive(Debug)]
pub struct Arrival<'a, S> {
    pub transmission: Transmission<'a>,
    pub signal: &'a S,
    /// Names the fading channel from the UE to that base station.
    pub link_id: LinkId,
    /// The mean energy of a data element over the thermal noise, per port; linear. MPR is in it.
    pub snr: f32,
}

impl<S> Arrival<'_, S> {
    /// Its channel on one of its segments, at a running symbol number and from `prb` on.
    #[inline(always)]
    pub fn gains<'c>(
        &self,
        channels: &'c mut Propagation,
        segment: usize,
        symbol: f64,
        prb: u16,
        amplitude: f32,
    ) -> &'c TapGains {
        let launch = self.transmission.emission.launch(segment, symbol);
        channels.gains(self.link_id, launch, Time::at(symbol), prb, amplitude)
    }
}

/// The interferers on one PRB of one segment that are weak enough to count as Gaussian noise.
/// The powers are linear, over the thermal noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LumpedInterference {
    /// On the elements that carry the wanted UE's data.
    pub data: f32,
    /// On the elements that carry the wanted UE's DM-RS.
    pub dmrs: f32,
}

impl LumpedInterference {
    /// Its power on each subcarrier of the PRB. On a DM-RS symbol, `comb` is the wanted UE's. What
    /// that comb gets more than the mean, the others get less.
    #[inline(always)]
    pub fn by_subcarrier(self, comb: Option<SubcarrierSet>) -> [f32; SUBCARRIERS_PER_PRB] {
        let Some(comb) = comb else {
            return [self.data; SUBCARRIERS_PER_PRB];
        };
        let combs = SUBCARRIERS_PER_PRB as f32 / comb.count() as f32;
        let on_others = (combs * self.data - self.dmrs).max(0.0) / (combs - 1.0).max(1.0);
        std::array::from_fn(|k| {
            if comb.contains(k) {
                self.dmrs
            } else {
                on_others
            }
        })
    }
}

/// What came of one attempt.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    /// Whether the transport block decodes from this attempt and the earlier ones together.
    pub decoded: bool,
    /// The mean of ln(1 + SINR) over this attempt's data elements, as the receiver measures it
    /// after combining the antennas. It is there at least if [`Reception::needs_sinr`].
    pub mean_capacity: Option<f32>,
}

/// Everything that reaches a base station while it receives one transmission.
#[derive(Debug)]
pub struct Reception<'a, S> {
    pub wanted: Arrival<'a, S>,
    /// The interferers that are simulated one by one, each through its own channel.
    pub others: &'a [Arrival<'a, S>],
    /// The weak interferers together, by segment and allocated PRB. Empty if there are none.
    pub lumped: &'a [LumpedInterference],
    /// How they are spread over the receiver's branches.
    pub lumped_covariance: &'a SpatialCovariance,
    pub beam_powers: BranchPowers<'a>,
    /// Attempt 0 starts a new transport block, and so clears the soft buffer.
    pub attempt: u8,
    /// Whether no further attempt will follow.
    pub is_last_attempt: bool,
    /// If not, only whether the block decodes is asked for.
    pub needs_sinr: bool,
}

impl<S> Reception<'_, S> {
    /// The random stream for this attempt's noise.
    fn noise(&self) -> Gaussians {
        let of_block = self.wanted.transmission.block.purpose(Purpose::Noise);
        Gaussians::new(of_block.with(self.attempt.into()))
    }
}

/// A way to decide whether transport blocks decode.
pub trait Engine: Default {
    /// What a transmission puts on the air, for its own receiver and for those that it disturbs.
    type Signal: Default;
    /// What the receiver keeps in one HARQ process between attempts.
    type SoftBuffer: Default;

    fn send(&mut self, transmission: &Transmission, signal: &mut Self::Signal);

    /// The resource elements of a signal, if the engine makes them.
    fn elements(signal: &Self::Signal) -> &[Complex32];

    /// Combines the attempt with the earlier ones in `soft_buffer`, and tries to decode the block.
    /// The `channels` have been steered towards the wanted UE.
    fn receive(
        &mut self,
        reception: &Reception<Self::Signal>,
        channels: &mut Propagation,
        soft_buffer: &mut Self::SoftBuffer,
    ) -> Outcome;
}
