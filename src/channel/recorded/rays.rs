//! From taps or paths to gains on a grid of delays.
//!
//! Each ray is shared among the nearest delays by a windowed sinc. Within the carrier's band, that
//! reproduces its response to 60 dB.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

use super::Request;
use super::conversion::{Converter, Grid, Notes, Refusal, Sample, Vector};
use super::delay_power::{MeanPower, NoiseFloor, first_arrival, mean_profile, peak};
use super::snapshots::{Snapshots, power, spread_below};
use crate::numeric::lanes::WIDE;
use crate::numeric::{Complex32, narrow, phasor};

/// The delays of the grid in each 1 / bandwidth, and in all.
const OVERSAMPLING: f64 = 1.5;
const MOST_DELAYS: usize = 2048;
/// The kernel's length, the positions between two delays for which it is tabled, and the shape of
/// its Kaiser window.
const KERNEL_DELAYS: usize = 12;
const KERNEL_PHASES: usize = 1024;
const KAISER_BETA: f64 = 6.2;
/// The mean profile is gathered at so many points for each delay of the grid.
const PROFILE_POINTS: f64 = 16.0;
/// The grid leaves out this share of the mean power at its late end.
const NEGLECTED_SHARE: f64 = 1e-5;
/// A snapshot's timing is that of its earliest path with this share of its power.
const FIRST_PATH_SHARE: f64 = 1e-3;
/// Paths that lie further apart are not given in seconds.
const LONGEST_DELAY_SECONDS: f64 = 1e-3;
const SURVEYED_TRACES: usize = 16;

static KERNEL: LazyLock<Vec<[f32; KERNEL_DELAYS]>> = LazyLock::new(|| {
    let bessel_i0 = |x: f64| {
        let terms = (1..30).scan(1.0, |term, k| {
            *term *= 0.25 * x * x / f64::from(k * k);
            Some(*term)
        });
        1.0 + terms.sum::<f64>()
    };
    let half = (KERNEL_DELAYS / 2) as f64;
    let weight = |distance: f64| {
        let sinc = if distance == 0.0 {
            1.0
        } else {
            libm::sin(PI * distance) / (PI * distance)
        };
        let inside = (1.0 - distance * distance / (half * half)).max(0.0);
        (sinc * bessel_i0(KAISER_BETA * inside.sqrt()) / bessel_i0(KAISER_BETA)) as f32
    };
    let row = |phase: usize| {
        let position = half - 1.0 + phase as f64 / KERNEL_PHASES as f64;
        std::array::from_fn(|nth| weight(position - nth as f64))
    };
    (0..=KERNEL_PHASES).map(row).collect()
});

/// How a file's taps become rays.
#[derive(Default)]
struct Taps {
    spacing_seconds: f64,
    is_aligned: bool,
    /// Counted from a snapshot's timing: those above the noise floor.
    kept: Vec<i64>,
    /// Whether the last taps are the ones before the first.
    wraps: bool,
}

pub struct Rays<'a> {
    snapshots: &'a Snapshots,
    /// `None` for paths.
    taps: Option<Taps>,
    spacing_seconds: f64,
    /// In steps of that.
    grid: Range<i64>,
    /// By delay: from the middle of the band, where a file's phases are, to its first subcarrier.
    turns: Vec<Complex32>,
}

impl<'a> Rays<'a> {
    pub fn of_paths(snapshots: &'a Snapshots, request: &Request) -> Self {
        Self {
            snapshots,
            taps: None,
            spacing_seconds: 1.0 / (OVERSAMPLING * request.band_hz),
            grid: 0..0,
            turns: Vec::new(),
        }
    }

    pub fn of_taps(
        snapshots: &'a Snapshots,
        request: &Request,
        spacing_seconds: f64,
    ) -> Result<Self, Refusal> {
        let width_hz = 1.0 / spacing_seconds;
        if width_hz < request.band_hz * (1.0 - 1e-3) {
            return Err(Refusal::TooNarrow { width_hz });
        }
        let taps = Taps {
            spacing_seconds,
            ..Taps::default()
        };
        Ok(Self {
            taps: Some(taps),
            ..Self::of_paths(snapshots, request)
        })
    }

    fn surveyed_traces(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        spread_below(self.snapshots.traces(), SURVEYED_TRACES)
    }

    /// A snapshot's power in each tap, and its first arrival.
    fn tap_powers(&self, snapshot: usize) -> (Vec<f64>, usize) {
        let mut powers = vec![0.0; self.snapshots.points()];
        for trace in self.surveyed_traces() {
            let value = self.snapshots.trace(snapshot, trace);
            powers
                .iter_mut()
                .enumerate()
                .for_each(|(tap, sum)| *sum += power(value(tap)));
        }
        let arrival = first_arrival(&powers, |strongest| strongest);
        (powers, arrival)
    }

    fn survey_taps(
        &self,
        sample: &[Sample],
        request: &Request,
        notes: &mut Notes,
    ) -> (bool, Vec<i64>, bool) {
        let count = self.snapshots.points();
        let mut earliest = count;
        let surveyed = sample.iter().map(|&Sample { snapshot, weight }| {
            let (powers, arrival) = self.tap_powers(snapshot);
            earliest = earliest.min(arrival);
            (powers, arrival, weight)
        });
        let MeanPower { powers, is_aligned } = MeanPower::new(count, surveyed);
        notes.timing(is_aligned);
        let floor = NoiseFloor::given_or_found(&powers, request.noise_floor_db);
        notes
            .facts
            .extend(floor.map(|floor| floor.describe(&powers)));
        let threshold = floor.unwrap_or_default().threshold;

        // An inverse FFT puts the rise before the first tap at the end.
        let rises_at_end = matches!(powers[..], [first, .., a, b, c] if threshold < a && a < b && b < c && c < 10.0 * first);
        let wraps = !is_aligned && rises_at_end && count >= 2 * WIDE;
        let early = if is_aligned || wraps { count / 4 } else { 0 };
        let is_kept = |tap: &i64| powers[tap.rem_euclid(count as i64) as usize] > threshold;
        let last = if is_aligned {
            count - earliest.max(early)
        } else {
            count - early
        };
        (
            is_aligned,
            (-(early as i64)..last as i64).filter(is_kept).collect(),
            wraps,
        )
    }

    /// A snapshot's timing: in taps, or for paths in seconds.
    fn timing(&self, snapshot: usize) -> f64 {
        if let Some(taps) = &self.taps {
            return if taps.is_aligned {
                self.tap_powers(snapshot).1 as f64
            } else {
                0.0
            };
        }
        let paths = || {
            self.surveyed_traces()
                .flat_map(|trace| self.snapshots.paths(snapshot, trace))
        };
        let total: f64 = paths().map(|(_, gain)| power(gain)).sum();
        let least = FIRST_PATH_SHARE * total / self.surveyed_traces().count() as f64;
        let strongest = paths().map(|(_, gain)| power(gain)).fold(0.0, f64::max);
        let detected = paths().filter(|&(_, gain)| power(gain) >= least.min(strongest));
        detected
            .map(|(delay, _)| delay)
            .reduce(f64::min)
            .unwrap_or(0.0)
    }

    /// Gives `each` a trace's rays, as (delay in seconds from the `timing`, gain).
    fn for_each_ray(
        &self,
        snapshot: usize,
        trace: usize,
        timing: f64,
        mut each: impl FnMut(f64, Complex32),
    ) {
        let Some(taps) = &self.taps else {
            let paths = self.snapshots.paths(snapshot, trace);
            return paths.for_each(|(delay, gain)| each(delay - timing, gain));
        };
        let value = self.snapshots.trace(snapshot, trace);
        let count = self.snapshots.points() as i64;
        for &tap in &taps.kept {
            let own = tap + timing as i64;
            if taps.wraps || (0..count).contains(&own) {
                each(
                    tap as f64 * taps.spacing_seconds,
                    value(own.rem_euclid(count) as usize),
                );
            }
        }
    }
}

impl Converter for Rays<'_> {
    fn survey(
        &mut self,
        sample: &[Sample],
        request: &Request,
        notes: &mut Notes,
    ) -> Result<Grid, Refusal> {
        if let Some(Taps {
            spacing_seconds, ..
        }) = self.taps
        {
            let (is_aligned, kept, wraps) = self.survey_taps(sample, request, notes);
            self.taps = Some(Taps {
                spacing_seconds,
                is_aligned,
                kept,
                wraps,
            });
        }
        let step = self.spacing_seconds / PROFILE_POINTS;
        let mut powers: BTreeMap<i64, f64> = BTreeMap::new();
        for &Sample { snapshot, weight } in sample {
            let timing = self.timing(snapshot);
            for trace in self.surveyed_traces() {
                self.for_each_ray(snapshot, trace, timing, |delay, gain| {
                    *powers.entry((delay / step).round() as i64).or_default() +=
                        weight * power(gain);
                });
            }
        }
        if peak(&Vec::from_iter(powers.values().copied())) == 0.0 {
            return Err(Refusal::Empty);
        }
        let mut rays = Vec::from_iter(
            powers
                .into_iter()
                .map(|(at, power)| (at as f64 * step, power)),
        );
        if rays
            .iter()
            .any(|(delay, _)| delay.abs() > LONGEST_DELAY_SECONDS)
        {
            return Err(Refusal::NotInSeconds);
        }
        let half = (KERNEL_DELAYS / 2) as i64;
        let first = (rays[0].0 / self.spacing_seconds).floor() as i64 - half;
        let latest = (first + MOST_DELAYS as i64 - half - 2) as f64 * self.spacing_seconds;
        let total: f64 = rays.iter().map(|ray| ray.1).sum();
        let mut lost = 0.0;
        while let [_, .., (delay, power)] = rays[..]
            && (delay > latest || lost + power <= NEGLECTED_SHARE * total)
        {
            lost += power;
            rays.pop();
        }
        if lost > 0.01 * total {
            notes.doubts.push(format!(
                "has {:.0} % of its power later than {:.1} us, and that is left out",
                100.0 * lost / total,
                latest * 1e6
            ));
        }
        let end = (rays[rays.len() - 1].0 / self.spacing_seconds).ceil() as i64 + half + 1;
        // The last block's spare delays take in the rare snapshot that is longer than the sample's.
        self.grid = first..first + ((end - first) as usize).next_multiple_of(WIDE / 2) as i64;
        let delays = Vec::from_iter(self.grid.clone().map(|at| at as f64 * self.spacing_seconds));
        self.turns = delays
            .iter()
            .map(|delay| narrow(phasor(0.5 * request.band_hz * delay)))
            .collect();
        let (profile, timing) = mean_profile(rays.into_iter(), request.band_hz);
        Ok(Grid {
            delays,
            profile,
            timing,
        })
    }

    fn work_per_trace(&self) -> usize {
        let rays = self
            .taps
            .as_ref()
            .map_or(self.snapshots.points(), |taps| taps.kept.len());
        rays * KERNEL_DELAYS / 2
    }

    fn convert(&self, snapshot: usize, gains: &mut [Vector]) {
        let timing = self.timing(snapshot);
        let blocks = gains.len() / self.snapshots.traces();
        let mut sums = vec![Complex32::ZERO; self.turns.len()];
        for (trace, gains) in gains.chunks_exact_mut(blocks).enumerate() {
            sums.fill(Complex32::ZERO);
            self.for_each_ray(snapshot, trace, timing, |delay, gain| {
                let position = delay / self.spacing_seconds - self.grid.start as f64;
                let first = position.floor() + 1.0 - (KERNEL_DELAYS / 2) as f64;
                if first >= 0.0 && first + KERNEL_DELAYS as f64 <= sums.len() as f64 {
                    let weights =
                        KERNEL[(position.fract() * KERNEL_PHASES as f64).round() as usize];
                    for (sum, weight) in sums[first as usize..].iter_mut().zip(weights) {
                        *sum += gain * weight;
                    }
                }
            });
            for (at, (sum, turn)) in sums.iter().zip(&self.turns).enumerate() {
                gains[at / WIDE].set_lane(at % WIDE, sum * turn);
            }
        }
    }
}
