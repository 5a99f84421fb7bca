//! The DM-RS symbols of one window, element by element, as the base station receives them.
//!
//! Under interference the estimate takes in a part of each interferer's channel, and the receiver
//! learns the interference from a dozen or two residuals. Both decide how well the interferer is
//! suppressed, so they are simulated as the bit-true engine does it. A vector holds one PRB.

use super::context::{Context, Overlap};
use super::interferers::symbol_content;
use crate::link::pusch::fast::sampling::time::Window;
use crate::numeric::Complex32;
use crate::numeric::gaussian::Gaussians;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::stream::Purpose;
use crate::phy::dmrs::SubcarrierSet;
use crate::phy::dmrs_sequence::DmrsSequences;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

/// The twelve subcarriers of a PRB, and four lanes of zeros.
pub type PrbVector = ComplexLanes<WIDE>;

/// 1 on these subcarriers of a PRB, and 0 in the other lanes.
#[inline(always)]
pub fn subcarrier_mask(subcarriers: SubcarrierSet) -> Lanes<WIDE> {
    Lanes(std::array::from_fn(|k| f32::from(subcarriers.contains(k))))
}

#[inline(always)]
fn prb_vector(subcarriers: &[Complex32]) -> PrbVector {
    let mut vector = PrbVector::ZERO;
    for (k, &value) in subcarriers[..SUBCARRIERS_PER_PRB].iter().enumerate() {
        vector.set_lane(k, value);
    }
    vector
}

#[derive(Debug, Default)]
pub struct DmrsGrid {
    /// The wanted UE's DM-RS, by DM-RS symbol and PRB.
    pub sent: Vec<PrbVector>,
    /// The same as it leaves hardware that distorts; otherwise empty.
    distorted: Vec<PrbVector>,
    /// By DM-RS symbol, PRB and antenna.
    pub received: Vec<PrbVector>,
    sequences: DmrsSequences,
    /// One DM-RS symbol of one UE, by subcarrier.
    sequence: Vec<Complex32>,
}

impl DmrsGrid {
    /// Begins a window with the thermal noise and the lumped interference.
    #[inline(always)]
    pub fn begin(&mut self, context: Context, window: &Window, gaussians: &mut Gaussians) {
        let transmission = &context.reception.wanted.transmission;
        let config = &context.link.config;
        let covariance = context.reception.lumped_covariance;
        let comb = config.dmrs.comb_subcarriers(transmission.dmrs_comb());
        self.sent.clear();
        self.distorted.clear();
        self.received.clear();
        self.sequence.resize(config.subcarriers(), Complex32::ZERO);
        for dmrs in &window.dmrs {
            let symbol = transmission.dmrs(context.segment(dmrs.segment), dmrs.symbol);
            self.sequences.write(&symbol, &mut self.sequence);
            for (prb, sent) in self.sequence.chunks_exact(SUBCARRIERS_PER_PRB).enumerate() {
                self.sent.push(prb_vector(sent));
                if context.link.radio.hardware.distorts() {
                    let power = transmission.emission.distortion + dmrs.loss.leakage();
                    let distortion = gaussians
                        .draw()
                        .scale(subcarrier_mask(SubcarrierSet::ALL) * power.sqrt());
                    self.distorted
                        .push(prb_vector(sent) * dmrs.loss.amplitude() + distortion);
                }
                let mut lumped = Lanes::ZERO;
                if let Some(on_prb) = context.lumped(dmrs.segment).get(prb) {
                    let powers = on_prb.by_subcarrier(Some(comb));
                    lumped.0[..SUBCARRIERS_PER_PRB].copy_from_slice(&powers);
                }
                let white_power = (lumped * covariance.white + subcarrier_mask(SubcarrierSet::ALL))
                    * context.thermal;
                let white_amplitude = white_power.sqrt();
                let first = self.received.len();
                for _ in 0..context.link.channel.antennas {
                    self.received.push(gaussians.draw().scale(white_amplitude));
                }
                if lumped == Lanes::ZERO {
                    continue;
                }
                for beam in &covariance.beams {
                    let draw = gaussians.draw().scale((lumped * context.thermal).sqrt());
                    for (received, &weight) in self.received[first..].iter_mut().zip(beam) {
                        *received += draw * weight;
                    }
                }
            }
        }
    }

    /// Adds the wanted UE to the window's `nth` DM-RS symbol. `channel` is by PRB and antenna.
    #[inline(always)]
    pub fn add_wanted(&mut self, context: Context, nth: usize, channel: &[PrbVector]) {
        let antennas = context.link.channel.antennas;
        let received = self.received[nth * channel.len()..].chunks_exact_mut(antennas);
        let all = if self.distorted.is_empty() {
            &self.sent
        } else {
            &self.distorted
        };
        let sent = &all[nth * context.prbs()..];
        for ((received, channel), &sent) in received.zip(channel.chunks_exact(antennas)).zip(sent) {
            for (received, &channel) in received.iter_mut().zip(channel) {
                *received += channel * sent;
            }
        }
    }

    /// Adds what an interferer sends on that symbol: its DM-RS, and Gaussians for its data.
    #[inline(always)]
    pub fn add_interferer(
        &mut self,
        context: Context,
        window: &Window,
        nth: usize,
        overlap: Overlap,
        channel: &[PrbVector],
    ) {
        let antennas = context.link.channel.antennas;
        let symbol = window.dmrs[nth].symbol;
        let own = context.segment(window.dmrs[nth].segment);
        let other = &context.reception.others[overlap.other].transmission;
        let theirs = &other.segments[overlap.segment];
        let sends_dmrs = theirs.dmrs.contains(symbol);
        if sends_dmrs {
            self.sequence
                .resize(other.link.config.subcarriers(), Complex32::ZERO);
            self.sequences
                .write(&other.dmrs(theirs, symbol), &mut self.sequence);
        }
        let is_control = !other.waveform.is_empty();
        let data_mask = if is_control {
            None
        } else if !sends_dmrs {
            Some(subcarrier_mask(SubcarrierSet::ALL))
        } else if other.link.config.dmrs.shares_symbol() {
            Some(subcarrier_mask(other.link.config.dmrs.data_subcarriers()))
        } else {
            None
        };
        let mut their_prbs = theirs.prbs.iter().enumerate().peekable();
        for (own_index, prb) in own.prbs.iter().enumerate() {
            while their_prbs.next_if(|&(_, theirs)| theirs < prb).is_some() {}
            let Some((their_index, _)) = their_prbs.next_if(|&(_, theirs)| theirs == prb) else {
                continue;
            };
            let mut sent = PrbVector::ZERO;
            if sends_dmrs {
                sent = prb_vector(&self.sequence[their_index * SUBCARRIERS_PER_PRB..]);
            }
            if is_control {
                let on_symbol = &other.waveform[other.elements_of(overlap.segment, symbol)];
                sent = prb_vector(&on_symbol[their_index * SUBCARRIERS_PER_PRB..]);
            }
            if let Some(mask) = data_mask {
                let content =
                    symbol_content(other, overlap.segment, symbol).with(their_index as u64);
                sent += Gaussians::new(content.purpose(Purpose::Payload))
                    .draw()
                    .scale(mask);
            }
            if other.link.radio.hardware.distorts() && !is_control {
                let loss = other.link.loss(other.segments, overlap.segment, symbol);
                let power = other.emission.distortion + loss.leakage();
                let element = (theirs.begins() + u64::from(symbol)) << 16 | u64::from(prb);
                let key = other
                    .block
                    .purpose(Purpose::Hardware)
                    .purpose(Purpose::Noise)
                    .with(element);
                sent = sent * loss.amplitude()
                    + Gaussians::new(key)
                        .draw()
                        .scale(subcarrier_mask(SubcarrierSet::ALL) * power.sqrt());
            }
            let received =
                &mut self.received[nth * channel.len() + own_index * antennas..][..antennas];
            for (received, &channel) in received.iter_mut().zip(&channel[own_index * antennas..]) {
                *received += channel * sent;
            }
        }
    }
}
