//! What `emission.rs` and `propagation.rs` do, for sixteen trials at once.

use super::Radio;
use super::emission::{Emission, Sending};
use super::transmitter::precoded_power;
use crate::channel::fading::eigenmodes::{TimeRow, Vector};
use crate::channel::fading::lane_fading::{LaneChannels, LaneFading, ReadScratch};
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::{Complex32, vectorized};
use crate::standard::codebook::{MAX_TX_ANTENNAS, Precoder};

#[derive(Clone, Copy, Debug)]
struct LaneSegment {
    phase_turns: Lanes<WIDE>,
    /// The precoder, times the segment's amplitude.
    weights: [Vector; MAX_TX_ANTENNAS],
}

/// The [`Emission`] of one attempt in each lane.
#[derive(Clone, Debug)]
pub struct LaneEmissions {
    /// The last lane's, whose powers all share.
    one: Emission,
    pub turns_per_symbol: Lanes<WIDE>,
    timing_error_seconds: Lanes<WIDE>,
    pub distortion: Lanes<WIDE>,
    segments: Vec<LaneSegment>,
}

impl Default for LaneEmissions {
    fn default() -> Self {
        Self {
            one: Emission::default(),
            turns_per_symbol: Lanes::ZERO,
            timing_error_seconds: Lanes::ZERO,
            distortion: Lanes::ZERO,
            segments: Vec::new(),
        }
    }
}

impl LaneEmissions {
    /// Each lane's errors come from a child of the block's key. The radio must not be ideal.
    pub fn plan(&mut self, radio: &Radio, sending: &Sending) {
        self.one.plan(radio, sending);
        self.segments.clear();
        self.segments.extend(self.one.segments.iter().map(|own| {
            LaneSegment {
                phase_turns: Lanes::ZERO,
                weights: own
                    .precoder
                    .map(|weight| Vector::splat(weight * own.amplitude)),
            }
        }));
        for lane in 0..WIDE {
            let block = sending.block.with(lane as u64);
            self.one.draw_errors(radio, &Sending { block, ..*sending });
            self.turns_per_symbol.0[lane] = self.one.turns_per_symbol;
            self.timing_error_seconds.0[lane] = self.one.timing_error_seconds;
            self.distortion.0[lane] = self.one.distortion;
            for (all, own) in self.segments.iter_mut().zip(&self.one.segments) {
                all.phase_turns.0[lane] = own.phase_turns;
            }
        }
    }

    /// See [`Emission::power`].
    pub fn power(&self) -> f32 {
        self.one.power
    }

    /// Gives each lane the one of the `candidates` that brings the most power to what `reader` has
    /// read last.
    pub fn choose_precoders(
        &mut self,
        candidates: &[Precoder],
        antennas: usize,
        reader: &LaneReader,
    ) {
        let mut most = Lanes::splat(f32::MIN);
        let mut chosen = [0; WIDE];
        for (number, precoder) in candidates.iter().enumerate() {
            let power = vectorized!(precoded_power(precoder, antennas, &reader.by_antenna));
            let better = power.above(most);
            for (lane, chosen) in chosen.iter_mut().enumerate() {
                if better >> lane & 1 == 1 {
                    *chosen = number;
                }
            }
            most = most.max(power);
        }
        let mut weights = [Vector::ZERO; MAX_TX_ANTENNAS];
        for (lane, number) in chosen.into_iter().enumerate() {
            for (weights, weight) in weights.iter_mut().zip(candidates[number]) {
                weights.set_lane(lane, weight);
            }
        }
        for (all, own) in self.segments.iter_mut().zip(&self.one.segments) {
            all.weights = weights.map(|weight| weight * own.amplitude);
        }
    }
}

/// Where and when a channel is read.
#[derive(Clone, Copy, Debug)]
pub struct Reading<'a> {
    pub segment: usize,
    /// From the start of the attempt's first slot.
    pub symbol: f64,
    /// The frequency of each point.
    pub hz: &'a [f64],
    /// If a point is the mean over some subcarriers, their RMS distance from it.
    pub width_hz: f64,
}

#[derive(Debug, Default)]
pub struct LaneReader {
    /// By antenna of the UE, point and branch.
    by_antenna: Vec<Vector>,
    mixing: Vec<Vector>,
    pub scratch: ReadScratch,
}

impl LaneReader {
    /// Reads the channel from each of the UE's antennas.
    pub fn read_antennas(
        &mut self,
        radio: &Radio,
        fading: &LaneFading,
        channels: &LaneChannels,
        time: &TimeRow,
        rows: &[Complex32],
    ) {
        self.by_antenna.clear();
        for antenna in 0..radio.transmitter.antennas {
            fading.read(
                channels,
                antenna,
                time,
                rows,
                &mut self.scratch,
                &mut self.by_antenna,
            );
        }
        vectorized!(
            radio
                .transmitter
                .mixer
                .mix(&mut self.by_antenna, &mut self.mixing)
        );
    }

    /// Appends what the one layer makes of the channels that were read last, by point and branch.
    pub fn append_layer(
        &self,
        radio: &Radio,
        emissions: &LaneEmissions,
        reading: Reading,
        out: &mut Vec<Vector>,
    ) {
        let size = self.by_antenna.len() / radio.transmitter.antennas;
        let branches = size / reading.hz.len();
        let segment = &emissions.segments[reading.segment];
        let step = radio.transmitter.cyclic_delay_seconds();
        let is_delayed = step > 0.0 || radio.hardware.timing_error_seconds > 0.0;
        let first = out.len();
        out.resize(first + size, Vector::ZERO);
        vectorized!({
            let turns =
                emissions.turns_per_symbol.wrapped_product(reading.symbol) + segment.phase_turns;
            for (antenna, channel) in self.by_antenna.chunks_exact(size).enumerate() {
                let delays = emissions.timing_error_seconds + (antenna as f64 * step) as f32;
                // The mean of a phase ramp over a few subcarriers is a little short of 1.
                let shortening = (delays * reading.width_hz as f32).phasor().re;
                let weight = (segment.weights[antenna] * turns.phasor()).scale(shortening);
                let points = out[first..]
                    .chunks_exact_mut(branches)
                    .zip(channel.chunks_exact(branches));
                for ((sums, values), &hz) in points.zip(reading.hz) {
                    let weight = if is_delayed {
                        weight * (delays * -hz as f32).phasor()
                    } else {
                        weight
                    };
                    for (sum, &value) in sums.iter_mut().zip(values) {
                        *sum += value * weight;
                    }
                }
            }
        });
    }
}
