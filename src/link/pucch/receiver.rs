//! The receiver of any PUCCH format, and the errors that it makes.
//!
//! Signals and noise come apart, so that one drawing serves all SNRs. Every occasion is also
//! received without its UE's signal, which is DTX.

use std::sync::LazyLock;

use statrs::distribution::{ContinuousCDF, Normal};

use super::demodulator::{Demodulator, Received};
use super::detector::{DTX_TO_ACK, Decision, Detector, MessageBits, Verdict};
use super::estimator::{Estimator, Window};
use super::mapping::{Layout, Scrambling};
use super::message::{CodedMessage, Message};
use super::waveform::{N, Symbol};
use crate::channel::Channel;
use crate::channel::fading::eigenmodes::Vector;
use crate::hopping::pucch::Pucch;
use crate::link::prior::assumed_channel;
use crate::link::pusch::Receiver;
use crate::numeric::cache::Cache;
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{bisect, vectorized};
use crate::phy::estimation::BranchPowers;
use crate::phy::uci::{UciCode, UciDecoder};
use crate::radio::Radio;

/// A threshold can be costly to find, and holds for every link whose waveform has its shape.
static DECISIONS: LazyLock<Cache<Decision>> = LazyLock::new(Cache::default);

/// What reaches a base station on one UE's resources. Grids are by [`Symbol`], subcarrier and
/// antenna, and powers are over the thermal noise.
pub struct Heard<'a> {
    pub symbols: &'a [Symbol],
    pub message: &'a Message,
    /// All signals that are simulated.
    pub sum: &'a [Vector],
    /// The wanted UE's part of that.
    pub own: &'a [Vector],
    /// Its channel at unit power; empty unless [`PucchLink::needs_channel`].
    pub channel: &'a [Vector],
    /// Noise of unit power.
    pub noise: &'a [Vector],
    /// The wanted UE's mean power.
    pub own_power: f32,
    /// The noise with the interferers that are lumped.
    pub white_noise: f32,
    /// The noise with all but the cell's own PUCCHs, which the receiver has measured.
    pub noise_and_interference: f32,
    pub beam_powers: BranchPowers<'a>,
    /// Each lane's frequency error per symbol, if the receiver is told it.
    pub known_turns: Option<Lanes<WIDE>>,
    /// The number of lanes that are in use.
    pub lanes: usize,
}

/// The bits of some occasions, and what became of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct BitCounts {
    pub acks: u64,
    pub acks_missed: u64,
    pub nacks: u64,
    pub nacks_to_ack: u64,
    /// The bits that were looked for in DTX, and those that came out as ACK.
    pub silent_bits: u64,
    pub false_acks: u64,
    pub requests: u64,
    pub requests_missed: u64,
    /// Coded payloads that were missed, or had a wrong bit.
    pub wrong_payloads: u64,
}

/// Working memory.
#[derive(Default)]
pub struct Scratch {
    /// The correlations of all signals, of all but the wanted one, and of the noise.
    correlations: [Vec<Vector>; 3],
    grid: Vec<Vector>,
    demodulator: Demodulator,
    decoder: UciDecoder,
    payload: Vec<u8>,
    codeword: Vec<u8>,
}

/// What all UEs of a variant share.
#[derive(Debug)]
pub enum PucchLink {
    Sequences(SequenceLink),
    Coded(Box<CodedLink>),
}

#[derive(Debug)]
pub struct SequenceLink {
    detector: Detector,
    harq_bits: usize,
    with_request: bool,
}

#[derive(Debug)]
pub struct CodedLink {
    code: UciCode,
    antennas: usize,
    estimator: Estimator,
    /// By the times and branches of a waveform.
    windows: Cache<Vec<Window>>,
    /// See [`coded_threshold`].
    threshold: f32,
}

/// The least correlation of a decoded codeword with the LLRs, in standard deviations on noise. By
/// the union bound over all codewords, noise then gives at most [`DTX_TO_ACK`] false ACKs per bit.
/// A long CRC does that by itself.
fn coded_threshold(code: &UciCode) -> f32 {
    // Only half the bits of a false message are ACKs.
    let false_alarm_rate = 2.0 * DTX_TO_ACK;
    if code.false_alarm_rate() <= false_alarm_rate {
        return f32::MIN;
    }
    let for_each_codeword = false_alarm_rate / libm::exp2(code.bits as f64);
    bisect(0.0..10.0, 40, |level| {
        Normal::standard().sf(level) <= for_each_codeword
    }) as f32
}

impl PucchLink {
    pub fn new(pucch: &Pucch, channel: &Channel, radio: &Radio, receiver: Receiver) -> Self {
        if !pucch.is_coded() {
            return Self::Sequences(SequenceLink {
                detector: Detector::new(pucch, channel, radio),
                harq_bits: pucch.bits.into(),
                with_request: pucch.with_request,
            });
        }
        let frame = &pucch.frame;
        let code =
            UciCode::new(pucch.bits.into(), pucch.coded_bits()).expect("the payload was checked");
        let mut assumed = assumed_channel(channel, radio, receiver.filter, frame);
        // The filter in time follows a frequency error as it does a Doppler shift.
        assumed.doppler_hz +=
            radio.hardware.searched_turns_per_symbol(frame) / frame.symbol_seconds();
        Self::Coded(Box::new(CodedLink {
            threshold: coded_threshold(&code),
            code,
            antennas: channel.antennas,
            estimator: Estimator::new(
                Layout::of(pucch),
                receiver.estimation,
                assumed,
                frame.scs_hz(),
                frame.symbol_seconds(),
            ),
            windows: Cache::default(),
        }))
    }

    pub fn needs_channel(&self) -> bool {
        matches!(self, Self::Coded(link) if link.estimator.is_perfect())
    }

    /// Draws a message for each of the first `lanes` of a UE that sends these `symbols`.
    pub fn draw_message(
        &self,
        pucch: &Pucch,
        symbols: &[Symbol],
        scrambling: Scrambling,
        key: Key,
        lanes: usize,
    ) -> Message {
        match self {
            Self::Sequences(link) => Message::Sequence(Box::new(link.detector.draw_message(key))),
            Self::Coded(link) => Message::Coded(CodedMessage::draw(
                Layout::of(pucch),
                &link.code,
                symbols,
                scrambling,
                key,
                lanes,
            )),
        }
    }

    /// The counts at each of `snrs`, which are factors on the power of all signals.
    pub fn receive(&self, heard: &Heard, snrs: &[f32], scratch: &mut Scratch) -> Vec<BitCounts> {
        match (self, heard.message) {
            (Self::Sequences(link), Message::Sequence(message)) => {
                link.receive(heard, message.bits, snrs, scratch)
            }
            (Self::Coded(link), Message::Coded(message)) => {
                let receive = |&snr: &f32| link.receive(heard, message, snr, scratch);
                snrs.iter().map(receive).collect()
            }
            _ => unreachable!("the link drew the message"),
        }
    }
}

impl SequenceLink {
    fn receive(
        &self,
        heard: &Heard,
        sent: MessageBits,
        snrs: &[f32],
        scratch: &mut Scratch,
    ) -> Vec<BitCounts> {
        let detector = &self.detector;
        let decision = DECISIONS.get(detector.key_of(heard.symbols), || {
            detector.decision(heard.symbols)
        });
        for (grid, out) in [heard.sum, heard.own, heard.noise]
            .into_iter()
            .zip(&mut scratch.correlations)
        {
            detector.correlate(heard.symbols, heard.known_turns, grid, out);
        }
        let [sum, others, noise] = &mut scratch.correlations;
        for (own, &sum) in others.iter_mut().zip(&*sum) {
            *own = sum - *own;
        }
        let threshold = decision.threshold * heard.noise_and_interference / heard.white_noise;
        let at_snr = |&snr: &f32| {
            let amplitude = (snr / heard.white_noise).sqrt();
            let decide = |signal| detector.decide(&decision, signal, amplitude, noise, threshold);
            self.count(sent, decide(sum), decide(others), (1 << heard.lanes) - 1)
        };
        snrs.iter().map(at_snr).collect()
    }

    fn count(
        &self,
        sent: MessageBits,
        when_sent: Verdict,
        in_dtx: Verdict,
        used_lanes: u32,
    ) -> BitCounts {
        let count = |lanes: u32| u64::from((lanes & used_lanes).count_ones());
        let mut counts = BitCounts::default();
        for bit in 0..self.harq_bits.max(1) {
            // A scheduling request by itself is counted as one bit that is always an ACK.
            let ack_lanes = |bits: MessageBits| {
                if self.harq_bits == 0 {
                    u32::MAX
                } else {
                    bits[bit]
                }
            };
            let sent_acks = ack_lanes(sent);
            let detected_acks = when_sent.detected & ack_lanes(when_sent.bits);
            counts.acks += count(sent_acks);
            counts.acks_missed += count(sent_acks & !detected_acks);
            counts.nacks += count(!sent_acks);
            counts.nacks_to_ack += count(!sent_acks & detected_acks);
            counts.silent_bits += count(used_lanes);
            counts.false_acks += count(in_dtx.detected & ack_lanes(in_dtx.bits));
        }
        if self.with_request {
            let sent_requests = sent[self.harq_bits];
            let detected_requests = when_sent.detected & when_sent.bits[self.harq_bits];
            counts.requests = count(sent_requests);
            counts.requests_missed = count(sent_requests & !detected_requests);
        }
        counts
    }
}

impl CodedLink {
    fn receive(
        &self,
        heard: &Heard,
        message: &CodedMessage,
        snr: f32,
        scratch: &mut Scratch,
    ) -> BitCounts {
        let mut counts = BitCounts::default();
        self.demodulate(heard, message.layout, snr, false, heard.lanes, scratch);
        for (lane, sent) in message.payloads.chunks_exact(self.code.bits).enumerate() {
            let is_detected = self.decode(lane, &message.scrambling, scratch);
            counts.wrong_payloads += u64::from(!is_detected || scratch.payload != sent);
            for (nth, &bit) in sent.iter().enumerate() {
                let is_ack = is_detected && scratch.payload[nth] == 1;
                if bit == 1 {
                    counts.acks += 1;
                    counts.acks_missed += u64::from(!is_ack);
                } else {
                    counts.nacks += 1;
                    counts.nacks_to_ack += u64::from(is_ack);
                }
            }
        }
        // Noise always takes the whole list, so a polar code is tried in DTX in one lane only.
        let silent_lanes = if self.code.is_polar() { 1 } else { heard.lanes };
        self.demodulate(heard, message.layout, snr, true, silent_lanes, scratch);
        for lane in 0..silent_lanes {
            counts.silent_bits += self.code.bits as u64;
            if self.decode(lane, &message.scrambling, scratch) {
                counts.false_acks += scratch
                    .payload
                    .iter()
                    .map(|&bit| u64::from(bit))
                    .sum::<u64>();
            }
        }
        counts
    }

    fn demodulate(
        &self,
        heard: &Heard,
        layout: Layout,
        snr: f32,
        is_silent: bool,
        lanes: usize,
        scratch: &mut Scratch,
    ) {
        let own_power = heard.own_power * snr;
        let signal_scale = (1.0 / heard.own_power).sqrt();
        let noise_scale = (heard.white_noise / own_power).sqrt();
        let own_scale = signal_scale * f32::from(is_silent);
        let grid = &mut scratch.grid;
        grid.clear();
        vectorized!(
            for ((&sum, &own), &noise) in heard.sum.iter().zip(heard.own).zip(heard.noise) {
                grid.push(sum * signal_scale - own * own_scale + noise * noise_scale);
            }
        );
        if let Some(turns) = heard.known_turns.filter(|_| !self.estimator.is_perfect()) {
            for (symbol, values) in heard
                .symbols
                .iter()
                .zip(grid.chunks_exact_mut(N * self.antennas))
            {
                let back = turns.wrapped_product(-(symbol.time as f64)).phasor();
                values.iter_mut().for_each(|value| *value = *value * back);
            }
        }
        let shape = heard
            .symbols
            .iter()
            .map(|symbol| symbol.time << 16 | symbol.branch as u64);
        let windows = self.windows.get(shape.fold(Key::default(), Key::with), || {
            self.estimator.windows(heard.symbols)
        });
        let received = Received {
            symbols: heard.symbols,
            grid,
            channel: heard.channel,
            antennas: self.antennas,
            noise: heard.noise_and_interference / own_power,
            beam_powers: heard.beam_powers,
        };
        scratch.demodulator.run(
            &self.estimator,
            &windows,
            layout,
            &received,
            lanes,
            self.code.coded_bits,
        );
    }

    /// Leaves one lane's payload in the `scratch`, and returns whether one was detected.
    fn decode(&self, lane: usize, scrambling: &[u8], scratch: &mut Scratch) -> bool {
        let signed = |llr: f32, bit: u8| if bit == 1 { -llr } else { llr };
        let llrs = &mut scratch.demodulator.llrs[lane * scrambling.len()..][..scrambling.len()];
        llrs.iter_mut()
            .zip(scrambling)
            .for_each(|(llr, &flip)| *llr = signed(*llr, flip));
        if !self
            .code
            .decode(llrs, &mut scratch.decoder, &mut scratch.payload)
        {
            return false;
        }
        if self.threshold < 0.0 {
            // LLRs that are all 0 decode to the zero word, which passes any CRC.
            return llrs.iter().any(|&llr| llr != 0.0);
        }
        self.code.encode(&scratch.payload, &mut scratch.codeword);
        let pairs = llrs.iter().zip(&scratch.codeword);
        let correlation: f32 = pairs.map(|(&llr, &bit)| signed(llr, bit)).sum();
        correlation > self.threshold * scratch.demodulator.variances[lane].sqrt()
    }
}
