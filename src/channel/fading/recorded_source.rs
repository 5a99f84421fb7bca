//! Reads a recorded channel: one link at any time, or sixteen trials at once.

use super::eigenmodes::Vector;
use super::response::TapGains;
use super::source::{LinkId, Realization, TapSource, Time};
use crate::channel::recorded::{Pick, Recording};
use crate::numeric::lanes::{Lanes, WIDE};
use crate::numeric::{Complex32, vectorized};
use crate::standard::frame::Frame;
use crate::standard::grid::{SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT};

/// Fills `weights` with the recorded instants that make up a sum of (seconds, weight).
fn weigh_instants(
    recording: &Recording,
    instants: impl Iterator<Item = (f64, f32)>,
    weights: &mut Vec<(usize, f32)>,
) {
    weights.clear();
    if !recording.moves() {
        return weights.push((0, instants.map(|(_, weight)| weight).sum()));
    }
    for (seconds, weight) in instants {
        for (time, part) in recording.interpolation(seconds) {
            match weights.iter_mut().find(|(known, _)| *known == time) {
                Some((_, sum)) => *sum += weight * part,
                None => weights.push((time, weight * part)),
            }
        }
    }
}

#[derive(Debug)]
pub struct RecordedSource<'a> {
    recording: &'a Recording,
    realization: Realization,
    /// The recording's time at symbol 0.
    origin_seconds: f64,
    symbol_seconds: f64,
    prb_hz: f64,
    weights: Vec<(usize, f32)>,
    gains: TapGains,
}

impl<'a> RecordedSource<'a> {
    pub fn new(recording: &'a Recording, frame: &Frame) -> Self {
        let mut gains = TapGains::default();
        gains.resize(recording.summary.ports, recording.delays.len());
        gains.delays.clone_from(&recording.delays);
        Self {
            recording,
            realization: Realization::default(),
            origin_seconds: 0.0,
            symbol_seconds: frame.symbol_seconds(),
            prb_hz: frame.scs_hz() * SUBCARRIERS_PER_PRB as f64,
            weights: Vec::new(),
            gains,
        }
    }
}

impl TapSource for RecordedSource<'_> {
    fn begin(&mut self, realization: Realization) {
        let first_symbol = realization.first_slot * u64::from(SYMBOLS_PER_SLOT);
        self.origin_seconds = self.recording.start_seconds(realization.key)
            - first_symbol as f64 * self.symbol_seconds;
        self.realization = realization;
    }

    fn gains(&mut self, link: LinkId, time: Time, prb: u16, amplitude: f32) -> &TapGains {
        let recording = self.recording;
        let Realization { key, batch, .. } = self.realization;
        let (snapshot, phase) = recording.pick(Pick { batch, key, link });
        let in_seconds = |&(after, weight): &(f64, f32)| {
            (
                self.origin_seconds + (time.origin + after) * self.symbol_seconds,
                weight,
            )
        };
        weigh_instants(
            recording,
            time.parts.iter().map(in_seconds),
            &mut self.weights,
        );
        let hz = f64::from(prb) * self.prb_hz;
        let blocks = recording.blocks();
        let values = &mut self.gains.values;
        vectorized!({
            values.fill(Vector::ZERO);
            for &(time, weight) in &self.weights {
                let gains = recording.gains(snapshot, link.tx_port.into(), time);
                for (sum, &gain) in values.iter_mut().zip(gains) {
                    *sum += gain * weight;
                }
            }
            for (block, delays) in recording.delays.chunks(WIDE).enumerate() {
                let turn =
                    Lanes::padded(delays).wrapped_product(-hz).phasor() * (phase * amplitude);
                for of_port in values.chunks_exact_mut(blocks) {
                    of_port[block] = of_port[block] * turn;
                }
            }
        });
        &self.gains
    }
}

/// The snapshots of sixteen trials.
#[derive(Debug, Default)]
pub struct RecordedLanes {
    /// Each lane's snapshot and phase.
    picks: [(usize, Complex32); WIDE],
    start_seconds: f64,
    /// For a channel that holds still: by antenna of the UE, port and delay.
    still: Vec<Vec<Vector>>,
}

impl RecordedLanes {
    pub fn draw(&mut self, recording: &Recording, pick: Pick, tx_antennas: usize) {
        self.picks = std::array::from_fn(|lane| {
            let key = pick.key.with(lane as u64);
            recording.pick(Pick { key, ..pick })
        });
        self.start_seconds = recording.start_seconds(pick.key);
        if !recording.moves() {
            let mut still = std::mem::take(&mut self.still);
            still.resize_with(tx_antennas, Vec::new);
            for (antenna, out) in still.iter_mut().enumerate() {
                self.gather(recording, antenna, &[(0, 1.0)], out);
            }
            self.still = still;
        }
    }

    /// Fills `out` by port and delay.
    fn gather(
        &self,
        recording: &Recording,
        antenna: usize,
        weights: &[(usize, f32)],
        out: &mut Vec<Vector>,
    ) {
        let delays = recording.delays.len();
        let blocks = recording.blocks();
        out.resize(recording.summary.ports * delays, Vector::ZERO);
        vectorized!(
            for (lane, &(snapshot, phase)) in self.picks.iter().enumerate() {
                for (port, out) in out.chunks_exact_mut(delays).enumerate() {
                    for (block, out) in out.chunks_mut(WIDE).enumerate() {
                        let mut sum = Vector::ZERO;
                        for &(time, weight) in weights {
                            sum += recording.gains(snapshot, antenna, time)[port * blocks + block]
                                * (phase * weight);
                        }
                        for (at, out) in out.iter_mut().enumerate() {
                            out.set_lane(lane, sum.lane(at));
                        }
                    }
                }
            }
        );
    }

    /// Appends the channel from one antenna of the UE, by point and port. It is summed over
    /// `instants`, and each of the `rows` has every delay's response at one point.
    pub fn read(
        &self,
        recording: &Recording,
        antenna: usize,
        instants: &[(f64, f32)],
        rows: &[Complex32],
        at_time: &mut Vec<Vector>,
        out: &mut Vec<Vector>,
    ) {
        let mut weights = Vec::new();
        let later = instants
            .iter()
            .map(|&(seconds, weight)| (self.start_seconds + seconds, weight));
        weigh_instants(recording, later, &mut weights);
        let (gains, scale) = if recording.moves() {
            self.gather(recording, antenna, &weights, at_time);
            (&*at_time, 1.0)
        } else {
            (&self.still[antenna], weights[0].1)
        };
        let delays = recording.delays.len();
        vectorized!(for row in rows.chunks_exact(delays) {
            for of_port in gains.chunks_exact(delays) {
                let mut sum = Vector::ZERO;
                for (&gain, &response) in of_port.iter().zip(row) {
                    sum += gain * response;
                }
                out.push(sum * scale);
            }
        });
    }
}
