//! From a UE's one layer to the branches of a receiver: a link's fading, with what the UE's radio
//! does to it.

use super::Radio;
use super::emission::Launch;
use super::transmitter::{SOUNDED_POINTS, precoded_power};
use crate::channel::fading::response::{TapGains, TapResponse, delay_phasor};
use crate::channel::fading::source::{LinkId, TapSource, Time};
use crate::channel::profile::Profile;
use crate::numeric::lanes::{ComplexLanes, Lanes, WIDE};
use crate::numeric::{Complex32, narrow, vectorized};
use crate::standard::codebook::Precoder;
use crate::standard::frame::Frame;
use crate::standard::grid::SUBCARRIERS_PER_PRB;

pub struct Propagation<'a> {
    pub source: Box<dyn TapSource + 'a>,
    radio: &'a Radio,
    /// Whether the radio does nothing to a signal.
    pub is_ideal: bool,
    prb_hz: f64,
    /// The delay and the amplitude of each path of a tapped delay line.
    tap_delays: Vec<f32>,
    tap_amplitudes: Vec<f32>,
    /// The latest link's values from each of the UE's antennas in turn, and the shape of one part.
    by_antenna: Vec<ComplexLanes<WIDE>>,
    shape: TapGains,
    scratch: Vec<ComplexLanes<WIDE>>,
    gains: TapGains,
}

impl<'a> Propagation<'a> {
    /// `profile` is that of the source's links, unless they have delays of their own.
    pub fn new(
        source: Box<dyn TapSource + 'a>,
        radio: &'a Radio,
        profile: &Profile,
        frame: &Frame,
    ) -> Self {
        Self {
            source,
            radio,
            is_ideal: radio.is_ideal(),
            prb_hz: frame.scs_hz() * SUBCARRIERS_PER_PRB as f64,
            tap_delays: profile
                .paths()
                .map(|path| path.delay_seconds as f32)
                .collect(),
            tap_amplitudes: profile
                .paths()
                .map(|path| path.power.sqrt() as f32)
                .collect(),
            by_antenna: Vec::new(),
            shape: TapGains::default(),
            scratch: Vec::new(),
            gains: TapGains::default(),
        }
    }

    /// [`TapSource::gains`] for a signal that leaves the UE as `launch` says.
    #[inline(always)]
    pub fn gains(
        &mut self,
        link: LinkId,
        launch: Launch,
        time: Time,
        prb: u16,
        amplitude: f32,
    ) -> &TapGains {
        if self.is_ideal {
            self.source.gains(link, time, prb, amplitude)
        } else {
            self.launched(link, launch, time, prb, amplitude)
        }
    }

    fn launched(
        &mut self,
        link: LinkId,
        launch: Launch,
        time: Time,
        prb: u16,
        amplitude: f32,
    ) -> &TapGains {
        let transmitter = &self.radio.transmitter;
        let (antennas, precoder) = match launch.precoder {
            Some(precoder) => (transmitter.antennas, precoder),
            None => (1, super::transmitter::FIRST_ANTENNA),
        };
        self.read_antennas(link, antennas, time, prb, amplitude);
        let hz = f64::from(prb) * self.prb_hz;
        let step = if antennas > 1 {
            transmitter.cyclic_delay_seconds()
        } else {
            0.0
        };
        let delay_of = |antenna: usize| f64::from(launch.delay_seconds) + antenna as f64 * step;
        let weight_of = |antenna: usize| {
            launch.factor * precoder[antenna] * narrow(delay_phasor(delay_of(antenna), hz))
        };
        if launch.delay_seconds != 0.0 || step != 0.0 {
            self.give_own_delays();
        }

        let shape = &self.shape;
        let parts = self.by_antenna.chunks_exact(shape.values.len());
        let gains = &mut self.gains;
        gains.delays.clear();
        if step == 0.0 {
            gains.values.clear();
            gains.resize(shape.antennas(), shape.paths());
            gains.delays.extend(
                shape
                    .delays
                    .iter()
                    .map(|delay| delay + launch.delay_seconds),
            );
            for (antenna, part) in parts.enumerate() {
                let weight = weight_of(antenna);
                vectorized!(for (sum, &value) in gains.values.iter_mut().zip(part) {
                    *sum += value * weight;
                });
            }
            return gains;
        }
        // Each antenna's paths are paths of their own.
        gains.resize(shape.antennas(), antennas * shape.paths());
        let blocks = shape.paths().div_ceil(WIDE);
        for (antenna, part) in parts.enumerate() {
            let weight = weight_of(antenna);
            gains.delays.extend(
                shape
                    .delays
                    .iter()
                    .map(|delay| delay + delay_of(antenna) as f32),
            );
            for (branch, values) in part.chunks_exact(blocks).enumerate() {
                for path in 0..shape.paths() {
                    let gain = values[path / WIDE].lane(path % WIDE) * weight;
                    gains.set(branch, antenna * shape.paths() + path, gain);
                }
            }
        }
        gains
    }

    /// Fills `by_antenna` and `shape` for the first `antennas`, counted from the link's own.
    fn read_antennas(
        &mut self,
        link: LinkId,
        antennas: usize,
        time: Time,
        prb: u16,
        amplitude: f32,
    ) {
        self.by_antenna.clear();
        for antenna in 0..antennas {
            let gains = self.source.gains(
                link.on_port(link.tx_port + antenna as u8),
                time,
                prb,
                amplitude,
            );
            self.by_antenna.extend_from_slice(&gains.values);
            self.shape.resize(gains.antennas(), gains.paths());
            self.shape.delays.clone_from(&gains.delays);
        }
        if antennas > 1 {
            vectorized!(
                self.radio
                    .transmitter
                    .mixer
                    .mix(&mut self.by_antenna, &mut self.scratch)
            );
        }
    }

    /// Moves a tapped delay line's powers and delays into what has been read.
    fn give_own_delays(&mut self) {
        if !self.shape.delays.is_empty() {
            return;
        }
        self.shape.delays.clone_from(&self.tap_delays);
        let blocks = self.tap_delays.len().div_ceil(WIDE);
        for (block, amplitudes) in self.tap_amplitudes.chunks(WIDE).enumerate() {
            let amplitudes = Lanes::padded(amplitudes);
            vectorized!(for values in self.by_antenna.chunks_exact_mut(blocks) {
                values[block] = values[block].scale(amplitudes);
            });
        }
    }

    /// The one of the `candidates` that brings the most power to the points of `sounded`.
    pub fn best_precoder(
        &mut self,
        link: LinkId,
        candidates: &[Precoder],
        sounded: &TapResponse<SOUNDED_POINTS>,
        time: Time,
        prb: u16,
    ) -> Precoder {
        let antennas = self.radio.transmitter.antennas;
        self.source.steer(link);
        self.read_antennas(link, antennas, time, prb, 1.0);
        let mut channel = Vec::new();
        for part in self.by_antenna.chunks_exact(self.shape.values.len()) {
            self.shape.values.copy_from_slice(part);
            sounded.append(&self.shape, &mut channel);
        }
        let mut best = (f32::MIN, [Complex32::ZERO; 4]);
        for precoder in candidates {
            let power = vectorized!(precoded_power(precoder, antennas, &channel)).total();
            if power > best.0 {
                best = (power, *precoder);
            }
        }
        best.1
    }
}
