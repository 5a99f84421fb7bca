//! Turns a file's snapshots into a [`Recording`]: leaves out the empty ones, puts the others on a
//! grid of delays, and scales them.

use super::rays::Rays;
use super::responses::Responses;
use super::snapshots::{Snapshots, power, spread};
use super::{Domain, Normalisation, Recording, Request, Summary, bins};
use crate::channel::fading::response::delay_phasor;
use crate::channel::profile::Profile;
use crate::error::counted;
use crate::numeric::lanes::{ComplexLanes, WIDE};
use crate::numeric::stream::Key;
use crate::numeric::{to_db, vectorized};

pub type Vector = ComplexLanes<WIDE>;

/// The mean profile is taken from at most so many snapshots, with so many points in all.
pub const SURVEYED_SNAPSHOTS: usize = 4096;
const SURVEYED_POINTS: usize = 1 << 22;
/// A larger set is thinned out to this memory, and to about ten seconds of such vector operations.
const MOST_BYTES: usize = 256 << 20;
const MOST_WORK: usize = 1 << 31;
const FEWEST_KEPT: usize = 64;
/// Above this deviation of the snapshots' powers, the strongest few would make the mean profile.
const WIDE_DEVIATION_DB: f64 = 6.0;
/// A snapshot with fewer independent fades than this has a power that is mostly fading.
const FEWEST_FADES: f64 = 8.0;

/// Why a file cannot be used.
#[derive(Clone, Copy, Debug)]
pub enum Refusal {
    Empty,
    TooNarrow { width_hz: f64 },
    NotInSeconds,
}

/// A snapshot, and its weight in a mean.
#[derive(Clone, Copy)]
pub struct Sample {
    pub snapshot: usize,
    pub weight: f64,
}

pub struct Grid {
    /// In seconds.
    pub delays: Vec<f64>,
    /// The mean profile, which counts its delays from `timing`.
    pub profile: Profile,
    pub timing: f64,
}

/// See [`Recording::facts`] and [`Recording::doubts`].
#[derive(Default)]
pub struct Notes {
    pub facts: Vec<String>,
    pub doubts: Vec<String>,
}

impl Notes {
    pub fn timing(&mut self, is_aligned: bool) {
        if is_aligned {
            let fact = "the snapshots differ in timing, so each is moved to its first arrival";
            self.facts.push(fact.to_owned());
        }
    }
}

/// One kind of values.
pub trait Converter {
    /// Chooses the grid.
    fn survey(
        &mut self,
        sample: &[Sample],
        request: &Request,
        notes: &mut Notes,
    ) -> Result<Grid, Refusal>;

    /// In vector operations.
    fn work_per_trace(&self) -> usize;

    /// Fills a snapshot's `gains`, which are zero, by trace and block of delays.
    fn convert(&self, snapshot: usize, gains: &mut [Vector]);
}

/// A snapshot that is not empty, and its power over all of its band.
#[derive(Clone, Copy)]
struct Filled {
    snapshot: usize,
    power: f64,
}

pub fn convert(
    key: Key,
    mut snapshots: Snapshots,
    request: &Request,
) -> Result<Recording, Refusal> {
    snapshots.keep_ports(request.ports);
    if snapshots.count() * snapshots.traces() * snapshots.points() == 0 {
        return Err(Refusal::Empty);
    }
    let snapshots = &snapshots;
    let mut notes = Notes::default();
    let mut points = Vec::from_iter(0..snapshots.points());
    let mut converter: Box<dyn Converter> = match &request.domain {
        Domain::Responses {
            frequencies_hz,
            bins,
        } => {
            points = bins::usable(snapshots, bins.clone());
            note_bins(&points, bins.is_some(), snapshots.points(), &mut notes);
            Box::new(Responses::new(
                snapshots,
                request,
                frequencies_hz,
                &points,
                &mut notes,
            )?)
        }
        &Domain::Taps { spacing_seconds } => {
            Box::new(Rays::of_taps(snapshots, request, spacing_seconds)?)
        }
        Domain::Paths => Box::new(Rays::of_paths(snapshots, request)),
    };
    let filled = filled_snapshots(snapshots, request, &points, &mut notes)?;
    let deviation_db = deviation_db(&filled);
    let is_by_draw = request.normalisation == Some(Normalisation::Draw);
    let sample = sample(
        &filled,
        snapshots.points(),
        is_by_draw || deviation_db > WIDE_DEVIATION_DB,
    );
    let grid = converter.survey(&sample, request, &mut notes)?;
    note_path_loss(request, deviation_db, &grid.profile, &mut notes);

    let length = snapshots.traces() * grid.delays.len().div_ceil(WIDE);
    let affordable = (MOST_BYTES / (length * size_of::<Vector>()))
        .min(MOST_WORK / (snapshots.traces() * converter.work_per_trace()).max(1));
    let kept = Vec::from_iter(spread(&filled, affordable.max(FEWEST_KEPT)));
    if kept.len() < filled.len() {
        let [kept, all] = [kept.len(), filled.len()];
        notes.facts.push(format!(
            "{kept} of its {all} snapshots are used, evenly spread"
        ));
    }
    let mean_power = kept.iter().map(|own| own.power).sum::<f64>() / kept.len() as f64;
    let mut gains = vec![Vector::ZERO; kept.len() * length];
    for (own, gains) in kept.iter().zip(gains.chunks_exact_mut(length)) {
        converter.convert(own.snapshot, gains);
        scale(gains, if is_by_draw { own.power } else { mean_power });
    }

    let mut recording = Recording {
        key,
        summary: Summary {
            snapshots: kept.len(),
            ports: snapshots.ports(),
            tx_antennas: snapshots.tx_antennas(),
            delay_spread_ns: (grid.profile.delay_spread() * 1e10).round() / 10.0,
            doppler_hz: 0.0,
        },
        profile: grid.profile,
        delays: grid
            .delays
            .iter()
            .map(|delay| (delay - grid.timing) as f32)
            .collect(),
        times: snapshots.times(),
        time_step_seconds: request.time_step_seconds,
        gains,
        facts: notes.facts,
        doubts: notes.doubts,
    };
    let spectrum = recording.mean_spectrum(request);
    let in_band = spectrum.iter().sum::<f64>() / spectrum.len() as f64;
    if !in_band.is_normal() {
        return Err(Refusal::Empty);
    }
    scale(&mut recording.gains, in_band);
    recording.note_shared_fades(&spectrum);
    recording.measure_doppler();
    Ok(recording)
}

fn note_bins(usable: &[usize], are_given: bool, all: usize, notes: &mut Notes) {
    let [first, .., last] = *usable else {
        return;
    };
    let gaps = last + 1 - first - usable.len();
    if gaps > 0 {
        notes.facts.push(format!(
            "gaps of {} in all are filled from the bins beside them",
            counted(gaps, "bin")
        ));
    }
    if !are_given && last + 1 - first < all {
        notes.doubts.push(format!(
            "seems to have guard bins, so only bins {first} to {last} of {all} are used; say \
             channel.file.bins = [{first}, {last}] if that is right"
        ));
    }
}

fn filled_snapshots(
    snapshots: &Snapshots,
    request: &Request,
    points: &[usize],
    notes: &mut Notes,
) -> Result<Vec<Filled>, Refusal> {
    let sent_traces = request.sending_antennas * snapshots.times() * snapshots.ports();
    let of_trace = |snapshot: usize, trace: usize| -> f64 {
        if matches!(request.domain, Domain::Paths) {
            return snapshots
                .paths(snapshot, trace)
                .map(|(_, gain)| power(gain))
                .sum();
        }
        let value = snapshots.trace(snapshot, trace);
        points.iter().map(|&point| power(value(point))).sum()
    };
    let with_power = |snapshot: usize| Filled {
        snapshot,
        power: (0..sent_traces)
            .map(|trace| of_trace(snapshot, trace))
            .sum(),
    };
    let all = (0..snapshots.count()).map(with_power);
    let filled = Vec::from_iter(all.filter(|own| own.power > 0.0));
    match snapshots.count() - filled.len() {
        _ if filled.is_empty() => return Err(Refusal::Empty),
        0 => {}
        empty => notes.doubts.push(format!(
            "has {empty} empty snapshots among its {}; they are left out, and not counted as outages",
            snapshots.count()
        )),
    }
    Ok(filled)
}

fn deviation_db(filled: &[Filled]) -> f64 {
    let levels = Vec::from_iter(spread(filled, SURVEYED_POINTS).map(|own| to_db(own.power)));
    let mean = levels.iter().sum::<f64>() / levels.len() as f64;
    let squares = levels.iter().map(|level| (level - mean) * (level - mean));
    (squares.sum::<f64>() / levels.len() as f64).sqrt()
}

/// With `weighs_alike`, a strong snapshot counts no more than a weak one.
fn sample(filled: &[Filled], points: usize, weighs_alike: bool) -> Vec<Sample> {
    let most = (SURVEYED_POINTS / points).clamp(FEWEST_KEPT, SURVEYED_SNAPSHOTS);
    let sample = |own: Filled| Sample {
        snapshot: own.snapshot,
        weight: 1.0
            / if weighs_alike {
                own.power
            } else {
                filled[0].power
            },
    };
    spread(filled, most).map(sample).collect()
}

/// Warns where one scale for all keeps a path loss, or one for each takes out fading.
fn note_path_loss(request: &Request, deviation_db: f64, profile: &Profile, notes: &mut Notes) {
    // The independent fades across the band are 1 over the mean square of its correlation.
    let offsets = 32;
    let squared_correlation = |nth: u32| {
        let share = (f64::from(nth) + 0.5) / f64::from(offsets);
        let terms = profile
            .paths()
            .map(|tap| delay_phasor(tap.delay_seconds, share * request.band_hz) * tap.power);
        2.0 * (1.0 - share) * terms.sum::<crate::numeric::Complex64>().norm_sqr()
    };
    let fades = f64::from(offsets) / (0..offsets).map(squared_correlation).sum::<f64>();
    // The deviation of the logarithm of a gamma variable, with a margin.
    let by_fading_db = 4.35 * (1.0 / fades + 0.65 / (fades * fades)).sqrt();
    let scaling = match request.normalisation {
        Some(Normalisation::Draw) => "each is scaled to the same power",
        _ => "one scale serves them all",
    };
    notes.facts.push(format!(
        "the snapshots' powers have a standard deviation of {deviation_db:.1} dB, and {scaling}"
    ));
    match request.normalisation {
        None if deviation_db > 1.25 * by_fading_db + 1.0 => notes.doubts.push(format!(
            "has snapshots whose powers vary by {deviation_db:.0} dB, more than fading explains, so \
             the weakest set the error rate; normalise = \"draw\" takes out each one's path loss, \
             and \"mean\" keeps it"
        )),
        Some(Normalisation::Draw) if fades * (request.ports as f64) < FEWEST_FADES => notes.doubts.push(
            "has few independent fades in a snapshot, so normalise = \"draw\" also takes out fading \
             that hopping cannot escape, and the required SNRs come out too low"
                .to_owned(),
        ),
        _ => {}
    }
}

/// Divides their power by `power`.
fn scale(gains: &mut [Vector], power: f64) {
    let factor = (1.0 / power.sqrt()) as f32;
    vectorized!(gains.iter_mut().for_each(|gain| *gain = *gain * factor));
}
