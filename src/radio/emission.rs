//! How one attempt leaves a UE: the errors that it drew, and each segment's power, phase and
//! precoder.

use rand::RngExt;

use super::Radio;
use super::hardware::Drift;
use super::transmitter::{FIRST_ANTENNA, phase_windows};
use crate::hopping::Segment;
use crate::numeric::stream::{Key, Purpose};
use crate::numeric::{Complex32, narrow, phasor};
use crate::standard::codebook::Precoder;
use crate::standard::frame::Frame;
use crate::standard::grid::SYMBOLS_PER_SLOT;
use crate::standard::mpr::Modulation;

/// What is to be sent.
#[derive(Clone, Copy, Debug)]
pub struct Sending<'a> {
    pub frame: &'a Frame,
    pub segments: &'a [Segment],
    pub modulation: Modulation,
    /// Keys the errors. It is the same in all of a block's attempts.
    pub block: Key,
    pub attempt: u8,
    /// How far below its class's limit power control has put the UE.
    pub headroom_db: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct SegmentEmission {
    /// Over the root of [`Emission::power`].
    pub amplitude: f32,
    pub phase_turns: f32,
    pub precoder: Precoder,
}

#[derive(Clone, Debug)]
pub struct Emission {
    /// The mean over the attempt of the power that MPR leaves, as a share of the nominal power.
    pub power: f32,
    /// The frequency error.
    pub turns_per_symbol: f32,
    pub timing_error_seconds: f32,
    /// The power of the EVM and of the frequency error's leakage, over the signal's.
    pub distortion: f32,
    /// Empty for an ideal radio.
    pub segments: Vec<SegmentEmission>,
    /// The running number of the first symbol of the first slot.
    origin: f64,
}

impl Default for Emission {
    fn default() -> Self {
        Self {
            power: 1.0,
            turns_per_symbol: 0.0,
            timing_error_seconds: 0.0,
            distortion: 0.0,
            segments: Vec::new(),
            origin: 0.0,
        }
    }
}

/// What the UE's radio does to its channel at one instant.
#[derive(Clone, Copy, Debug)]
pub struct Launch {
    pub factor: Complex32,
    pub delay_seconds: f32,
    /// `None` reads the link's own antenna, as for a port of the SRS.
    pub precoder: Option<Precoder>,
}

impl Launch {
    pub const IDEAL: Self = Self {
        factor: Complex32::ONE,
        delay_seconds: 0.0,
        precoder: None,
    };

    /// For an SRS with this many `ports`. Its timing error is keyed by `key`. A common phase tells
    /// a scheduler nothing, so it has none.
    pub fn of_srs(radio: &Radio, ports: u8, key: Key) -> Self {
        if radio.is_ideal() {
            return Self::IDEAL;
        }
        Self {
            delay_seconds: BlockErrors::draw(radio, key).timing_seconds as f32,
            precoder: (ports == 1).then(|| radio.transmitter.fixed_precoder()),
            ..Self::IDEAL
        }
    }
}

/// What stays the same over a block's attempts.
struct BlockErrors {
    frequency_hz: f64,
    timing_seconds: f64,
}

impl BlockErrors {
    fn draw(radio: &Radio, block: Key) -> Self {
        let key = block.purpose(Purpose::Hardware);
        Self {
            frequency_hz: radio.hardware.frequency_error_hz * either_way(key.with(0)),
            timing_seconds: radio.hardware.timing_error_seconds * either_way(key.with(1)),
        }
    }
}

/// Uniform from -1 to 1.
fn either_way(key: Key) -> f64 {
    2.0 * key.rng().random::<f64>() - 1.0
}

impl Emission {
    /// An ideal radio leaves the default as it is.
    pub fn plan(&mut self, radio: &Radio, sending: &Sending) {
        if radio.is_ideal() {
            return;
        }
        self.origin = (sending.segments[0].slot * u64::from(SYMBOLS_PER_SLOT)) as f64;
        self.set_powers(radio, sending);
        let places = radio
            .transmitter
            .places_in_cycle(sending.segments, sending.attempt);
        for (segment, place) in self.segments.iter_mut().zip(places) {
            segment.precoder = radio.transmitter.precoder(place);
        }
        self.draw_errors(radio, sending);
    }

    /// A slot has one power limit, TS 38.101-1 §6.2.4, so it takes the larger MPR of its hops.
    fn set_powers(&mut self, radio: &Radio, sending: &Sending) {
        self.segments.clear();
        let mut energy = 0.0;
        let mut symbols = 0.0;
        for in_slot in sending.segments.chunk_by(|a, b| a.slot == b.slot) {
            let back_off = |segment: &Segment| {
                radio.hardware.back_off(
                    sending.frame,
                    sending.modulation,
                    segment,
                    sending.headroom_db,
                )
            };
            let power = in_slot.iter().map(back_off).fold(1.0, f32::min);
            for segment in in_slot {
                energy += power * f32::from(segment.symbols);
                symbols += f32::from(segment.symbols);
                self.segments.push(SegmentEmission {
                    amplitude: power.sqrt(),
                    phase_turns: 0.0,
                    precoder: FIRST_ANTENNA,
                });
            }
        }
        self.power = energy / symbols;
        for segment in &mut self.segments {
            segment.amplitude /= self.power.sqrt();
        }
    }

    /// Draws the errors anew for the block of `sending`, whose segments have been planned.
    pub fn draw_errors(&mut self, radio: &Radio, sending: &Sending) {
        let hardware = &radio.hardware;
        let errors = BlockErrors::draw(radio, sending.block);
        self.turns_per_symbol = (errors.frequency_hz * sending.frame.symbol_seconds()) as f32;
        self.timing_error_seconds = errors.timing_seconds as f32;
        self.distortion =
            hardware.distortion(sending.frame, sending.modulation.qm, errors.frequency_hz);
        if !hardware.has_phase_errors() {
            return;
        }
        let key = sending
            .block
            .purpose(Purpose::Hardware)
            .with(2 + u64::from(sending.attempt));
        let first_symbol = sending.segments[0].begins();
        let draw = |segment: &Segment| either_way(key.with(segment.begins() - first_symbol));
        let mut own = self.segments.iter_mut();
        for window in phase_windows(sending.segments) {
            let drift = hardware.drift(window[window.len() - 1].slot - window[0].slot + 1);
            let first_turns = 0.5 * draw(&window[0]);
            let mut turns = first_turns;
            for (nth, in_slot) in window.chunk_by(|a, b| a.slot == b.slot).enumerate() {
                turns = match drift {
                    _ if nth == 0 => first_turns,
                    Drift::FromPreviousSlot { degrees } => {
                        turns + degrees / 360.0 * draw(&in_slot[0])
                    }
                    Drift::FromFirstSlot { degrees } => {
                        first_turns + degrees / 360.0 * draw(&in_slot[0])
                    }
                };
                for segment in own.by_ref().take(in_slot.len()) {
                    segment.phase_turns = turns as f32;
                }
            }
        }
    }

    /// One TPMI covers all hops and repetitions of a grant.
    pub fn set_precoder(&mut self, precoder: Precoder) {
        for segment in &mut self.segments {
            segment.precoder = precoder;
        }
    }

    /// On one of the segments, at a time that is given as a running symbol number.
    #[inline(always)]
    pub fn launch(&self, segment: usize, symbol: f64) -> Launch {
        let Some(own) = self.segments.get(segment) else {
            return Launch::IDEAL;
        };
        let turns =
            f64::from(own.phase_turns) + f64::from(self.turns_per_symbol) * (symbol - self.origin);
        Launch {
            factor: narrow(phasor(turns)) * own.amplitude,
            delay_seconds: self.timing_error_seconds,
            precoder: Some(own.precoder),
        }
    }
}
