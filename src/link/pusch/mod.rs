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
mod reception;

pub use reception::{Arrival, LumpedInterference, Outcome, Reception, Transmission};

use std::ops::Range;
use std::sync::OnceLock;

use super::prior::{FilterDesign, arriving_profile, assumed_channel};
use crate::channel::Channel;
use crate::channel::fading::response::TapResponse;
use crate::channel::fading::source::{LinkId, Time};
use crate::channel::profile::Profile;
use crate::channel::spatial::SpatialCovariance;
use crate::hopping::Segment;
use crate::numeric::Complex32;
use crate::numeric::stream::Key;
use crate::phy::code::{Code, RateMatchParams};
use crate::phy::combining::Combining;
use crate::phy::dmrs::{Dmrs, DmrsKind, SubcarrierSet};
use crate::phy::estimation::{Estimation, EstimationBand, estimation_bands};
use crate::phy::frequency_error::SearchRange;
use crate::phy::time_filter::TimeFilter;
use crate::radio::Radio;
use crate::radio::hardware::SymbolLoss;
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
        Key::default().joined(std::ptr::from_ref(self) as u64)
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
