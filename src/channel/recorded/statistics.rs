//! What a recording's gains say as a whole: their mean power at each frequency, and how fast they change.

use super::conversion::{SURVEYED_SNAPSHOTS, Vector};
use super::snapshots::{power, spread_below};
use super::{Recording, Request};
use crate::channel::fading::response::delay_phasor;
use crate::numeric::lanes::WIDE;
use crate::numeric::{bisect, narrow, to_db, vectorized};

/// The vector operations that finding the mean power may take, and its fewest frequencies.
const POWER_WORK: usize = 1 << 26;
const FEWEST_FREQUENCIES: usize = 16;
/// Independent fades leave the mean power even across the band. It may vary by this much, and by
/// this many standard errors of a mean of Rayleigh fades, each 4.3 dB over the root of their number.
const EVEN_WITHIN_DB: f64 = 2.0;
const CHANCE_RANGE_DB: f64 = 6.0 * 4.3;
/// Below this correlation of neighbouring instants, a spline cannot follow the channel.
const LEAST_TIME_CORRELATION: f64 = 0.7;
/// The first zero of J0.
const J0_ZERO: f64 = 2.404_825_557_695_773;

impl Recording {
    /// The mean power from the antennas that send, at even steps across the carrier's band.
    pub(super) fn mean_spectrum(&self, request: &Request) -> Vec<f64> {
        let blocks = self.blocks();
        let count = (POWER_WORK / self.gains.len())
            .min(8 * self.delays.len())
            .max(FEWEST_FREQUENCIES);
        let mut phasors = vec![Vector::ZERO; count * blocks];
        for (nth, row) in phasors.chunks_exact_mut(blocks).enumerate() {
            let hz = request.band_hz * (nth as f64 + 0.5) / count as f64;
            for (at, &delay) in self.delays.iter().enumerate() {
                row[at / WIDE].set_lane(at % WIDE, narrow(delay_phasor(delay.into(), hz)));
            }
        }
        let per_antenna = self.times * self.summary.ports * blocks;
        let snapshots = self
            .gains
            .chunks_exact(self.summary.tx_antennas * per_antenna);
        let sent = snapshots
            .flat_map(|gains| gains[..request.sending_antennas * per_antenna].chunks_exact(blocks));
        let mut totals = vec![0.0; count];
        let mut traces = 0.0;
        vectorized!(for gains in sent {
            for (total, row) in totals.iter_mut().zip(phasors.chunks_exact(blocks)) {
                let mut sum = Vector::ZERO;
                for (&gain, &phasor) in gains.iter().zip(row) {
                    sum += gain * phasor;
                }
                *total += power(sum.total());
            }
            traces += 1.0;
        });
        totals.into_iter().map(|total| total / traces).collect()
    }

    /// Warns if all snapshots are weak on the same PRBs, as those of one place are.
    pub(super) fn note_shared_fades(&mut self, spectrum: &[f64]) {
        let strongest = spectrum.iter().copied().fold(0.0, f64::max);
        let weakest = spectrum.iter().copied().fold(strongest, f64::min);
        let range_db = to_db(strongest / weakest.max(f64::MIN_POSITIVE));
        if range_db > EVEN_WITHIN_DB + CHANCE_RANGE_DB / (self.summary.snapshots as f64).sqrt() {
            self.doubts.push(format!(
                "has snapshots that fade alike: their mean power varies by {range_db:.0} dB across \
                 the band. A gain then says which PRBs are strong in this set, and not what hopping \
                 buys; sweep pusch.start_prb to see that, or add snapshots from other places"
            ));
        }
    }

    /// Finds the Doppler shift at which Clarke's model changes as much from one instant to the next.
    pub(super) fn measure_doppler(&mut self) {
        if !self.moves() {
            return;
        }
        let [mut change, mut total] = [0.0, 0.0];
        for snapshot in spread_below(self.summary.snapshots, SURVEYED_SNAPSHOTS) {
            for time in 1..self.times {
                let [before, after] = [time - 1, time].map(|time| self.gains(snapshot, 0, time));
                for (&before, &after) in before.iter().zip(after) {
                    change += f64::from((after - before).power().total());
                    total += f64::from((before.power() + after.power()).total());
                }
            }
        }
        let correlation = 1.0 - change / total.max(f64::MIN_POSITIVE);
        let radians = bisect(0.0..J0_ZERO, 40, |radians| libm::j0(radians) <= correlation);
        let hz = radians / (std::f64::consts::TAU * self.time_step_seconds);
        self.summary.doppler_hz = (10.0 * hz).round() / 10.0;
        if correlation < LEAST_TIME_CORRELATION {
            self.doubts.push(format!(
                "has a correlation of only {correlation:.2} from one instant to the next, too little \
                 to interpolate; if they are separate measurements, call that axis \"draw\""
            ));
        }
    }
}
