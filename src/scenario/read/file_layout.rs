//! Reads how the channels lie in the file of `channel.file`, and finds them there.

use crate::channel::recorded::{Axis, Domain, Snapshots};
use crate::error::{Error, Result, excerpt};
use crate::input::arrays::{self, Array, Container, Dataset, OwnLayout};
use crate::scenario::files::CHANNEL_FILE as PATH;
use crate::scenario::reader::{Reader, list};

const DATASET: &str = "channel.file.dataset";
const IMAGINARY: &str = "channel.file.imaginary";
const AXES: &str = "channel.file.axes";
const SPACING: &str = "channel.file.spacing_khz";
const BINS: &str = "channel.file.bins";
const TAP: &str = "channel.file.tap_ns";
const DELAYS: &str = "channel.file.delays";
const TIME_STEP: &str = "channel.file.time_step_ms";
const MOST_LISTED_DATASETS: usize = 20;
/// An axis that is no longer than this is guessed to count antennas.
const MOST_GUESSED_PORTS: usize = 8;

/// The keys that the scenario gives.
#[derive(Debug)]
pub struct Description {
    dataset: Option<String>,
    imaginary: Option<String>,
    axes: Option<Vec<Axis>>,
    spacing_khz: Option<f64>,
    bins: Option<Vec<usize>>,
    tap_ns: Option<f64>,
    delays: Option<String>,
    time_step_ms: Option<f64>,
}

pub struct Opened {
    pub snapshots: Snapshots,
    pub domain: Domain,
    pub time_step_seconds: f64,
    /// What was read.
    pub fact: String,
    /// It completes a sentence about the file.
    pub doubt: Option<String>,
}

/// A file, and the name that the scenario gives it.
struct File<'a> {
    name: &'a str,
    container: Box<dyn Container>,
}

impl Description {
    pub fn read(r: &mut Reader) -> Result<Self> {
        Ok(Self {
            dataset: r.given(DATASET, Reader::text)?,
            imaginary: r.given(IMAGINARY, Reader::text)?,
            axes: r.given(AXES, |r, key| r.words(key, &Axis::NAMED))?,
            spacing_khz: r.given(SPACING, |r, key| r.float(key, 0.1..=100_000.0))?,
            bins: r.given(BINS, |r, key| r.ints(key, 0..=usize::MAX >> 1))?,
            tap_ns: r.given(TAP, |r, key| r.float(key, 0.001..=100_000.0))?,
            delays: r.given(DELAYS, Reader::text)?,
            time_step_ms: r.given(TIME_STEP, |r, key| r.float(key, 0.001..=100_000.0))?,
        })
    }

    /// Tells apart the ways in which a scenario reads one file. Stored scenarios have it.
    pub fn name(&self) -> String {
        let dataset = self.dataset.as_deref().unwrap_or_default();
        format!(
            "{dataset}[{}]",
            axis_names(self.axes.as_deref().unwrap_or_default())
        )
    }

    pub fn open(&self, r: &Reader, location: &arrays::Location, name: &str) -> Result<Opened> {
        let container = location.open(name)?;
        let mut file = File { name, container };
        let own = file.container.own_layout().filter(|_| self.axes.is_none());
        let Some(mut axes) = self.axes.clone().or(own.as_ref().map(own_axes)) else {
            return Err(file.undescribed(r, "does not say how its channels are laid out"));
        };
        let has_own_layout = own.is_some();
        let own = own.unwrap_or_default();
        let dataset = match self
            .dataset
            .clone()
            .or(has_own_layout.then(|| own.dataset.clone()))
        {
            Some(dataset) => dataset,
            None => file.only_dataset(r, &[&self.delays, &self.imaginary])?,
        };
        let points = self.check_axes(r, &axes, has_own_layout)?;
        let mut values = file.read(r, DATASET, &dataset)?;
        let shown_shape = values.shape.clone();
        if let Some(imaginary) = &self.imaginary {
            values = values
                .with_imaginary(file.read(r, IMAGINARY, imaginary)?)
                .ok_or_else(|| {
                    r.refuse(
                        IMAGINARY,
                        "is not a real array of the dataset's shape",
                        "both hold real numbers",
                    )
                })?;
        }
        fit_axes(r, &mut values, &mut axes, file.container.drops_last_axes())?;
        let delays = self.delays.as_ref().or(own.delays.as_ref());
        let delays = delays.map(|name| file.read(r, DELAYS, name)).transpose()?;
        let is_cropped = |at: usize| {
            values.filled[at] < values.shape[at] && !matches!(axes[at], Axis::Tap | Axis::Path)
        };
        let doubt = if (0..axes.len()).any(is_cropped) {
            Some(format!(
                "has arrays of unequal sizes, so each is cut to the {:?} that all have",
                &values.filled[1..]
            ))
        } else {
            let is_of_many_ports = file
                .container
                .datasets()
                .iter()
                .any(|own| own.name == "Sx1");
            (is_of_many_ports && self.dataset.is_none()).then(|| {
                "has more than two ports, and S21 is read; dataset = \"Sx1\" takes all that hear port 1".to_owned()
            })
        };
        let delay_shape = delays
            .as_ref()
            .map(|delays| delays.shape.clone())
            .unwrap_or_default();
        let snapshots = Snapshots::new(values, &axes, delays).ok_or_else(|| {
            r.refuse(
                DELAYS,
                format!("has the shape {delay_shape:?}, which does not go with the gains' {shown_shape:?}"),
                "it has their axes in the same order, and may lack those of ports and time",
            )
        })?;
        let time_step_seconds = self
            .time_step_ms
            .map(|ms| ms * 1e-3)
            .or(own.time_step_seconds);
        r.require(
            snapshots.times() <= 1 || time_step_seconds.is_some_and(|step| step > 0.0),
            TIME_STEP,
            "is missing",
            "give the time from one instant to the next; separate measurements are \"draw\"",
        )?;
        Ok(Opened {
            domain: self.domain(r, points, snapshots.points(), own)?,
            snapshots,
            time_step_seconds: time_step_seconds.unwrap_or(0.0),
            fact: format!(
                "{} {shown_shape:?} is read as [{}]",
                excerpt(&dataset),
                axis_names(&axes)
            ),
            doubt,
        })
    }

    /// Returns the axis of frequencies, taps or paths.
    fn check_axes(&self, r: &Reader, axes: &[Axis], is_own: bool) -> Result<Axis> {
        let count = |axis: Axis| axes.iter().filter(|&&own| own == axis).count();
        let [points] = Vec::from_iter(axes.iter().copied().filter(|axis| axis.has_points()))[..]
        else {
            let help = "for example [\"draw\", \"port\", \"frequency\"]";
            return Err(r.refuse(
                AXES,
                "must have exactly one of frequency, tap and path",
                help,
            ));
        };
        r.require(
            axes.iter()
                .all(|&axis| axis == Axis::Draw || count(axis) == 1),
            AXES,
            "has an axis twice",
            "only \"draw\" may occur more than once",
        )?;
        let keys = [
            (SPACING, Axis::Frequency, "the spacing of the bins"),
            (TAP, Axis::Tap, "the time from one tap to the next"),
            (
                DELAYS,
                Axis::Path,
                "the dataset that has the delays, in seconds",
            ),
            (TIME_STEP, Axis::Time, ""),
            (BINS, Axis::Frequency, ""),
        ];
        for (key, axis, needed) in keys {
            let rule = format!("has no effect without the axis \"{}\"", axis_names(&[axis]));
            r.require(
                count(axis) > 0 || !r.has(key),
                key,
                rule,
                "remove it, or mend channel.file.axes",
            )?;
            let is_needed = count(axis) > 0 && !needed.is_empty() && !is_own;
            r.require(
                r.has(key) || !is_needed,
                key,
                "is missing",
                format!("give {needed}"),
            )?;
        }
        Ok(points)
    }

    fn domain(&self, r: &Reader, axis: Axis, points: usize, own: OwnLayout) -> Result<Domain> {
        if axis == Axis::Path {
            let key = "channel.noise_floor_db";
            r.require(!r.has(key), key, "has no effect on paths", "remove it")?;
            return Ok(Domain::Paths);
        }
        if let Some(ns) = self.tap_ns {
            return Ok(Domain::Taps {
                spacing_seconds: ns * 1e-9,
            });
        }
        let bins = match self.bins.as_deref() {
            None => None,
            Some(&[first, last]) if first < last && last < points => Some(first..=last),
            Some(_) => {
                let rule = format!("is not a first and a last of the {points} bins");
                return Err(r.refuse(BINS, rule, "they count from 0, also in MATLAB's files"));
            }
        };
        let frequencies_hz = match self.spacing_khz {
            Some(khz) => (0..points).map(|bin| bin as f64 * khz * 1e3).collect(),
            None => own.frequencies_hz,
        };
        let are_rising = frequencies_hz.iter().all(|hz| hz.abs() < 1e15)
            && frequencies_hz.is_sorted_by(|a, b| a + 1e-3 < *b);
        r.require(
            are_rising && frequencies_hz.len() == points,
            PATH,
            "does not have one rising frequency for each bin",
            "give channel.file.spacing_khz",
        )?;
        Ok(Domain::Responses {
            frequencies_hz,
            bins,
        })
    }
}

fn own_axes(layout: &OwnLayout) -> Vec<Axis> {
    let axis = |name: &&str| {
        Axis::NAMED
            .iter()
            .find(|(known, _)| known == name)
            .map(|&(_, axis)| axis)
    };
    layout.axes.iter().filter_map(axis).collect()
}

fn axis_names(axes: &[Axis]) -> String {
    let name = |axis: &Axis| {
        Axis::NAMED
            .iter()
            .find(|(_, known)| known == axis)
            .map(|&(name, _)| name)
    };
    list(axes.iter().filter_map(name))
}

/// Makes the array complex, with one axis for each of `axes`.
fn fit_axes(
    r: &Reader,
    values: &mut Array,
    axes: &mut Vec<Axis>,
    drops_last_axes: bool,
) -> Result<()> {
    let shape = values.shape.clone();
    let is_real = values.imaginary_step.is_none();
    if shape.len() == axes.len() + 1
        && !axes.contains(&Axis::Draw)
        && drops_last_axes
        && !shape.contains(&1)
    {
        // The cells of a MATLAB cell array.
        axes.insert(0, Axis::Draw);
    }
    if shape.len() > axes.len() {
        values.keep_axes(|length| length != 1);
    }
    if axes.last() == Some(&Axis::Complex) && shape.len() + 1 == axes.len() && is_real {
        values.pair_last_axis();
    }
    while drops_last_axes && values.shape.len() < axes.len() && shape.len() < axes.len() {
        values.add_axis(1, 0);
    }
    r.require(
        values.shape.len() == axes.len(),
        AXES,
        format!(
            "has {} names, and the dataset has the shape {shape:?}",
            axes.len()
        ),
        "name each axis; one of length 1 can be \"draw\"",
    )?;
    if let Some(at) = axes.iter().position(|&axis| axis == Axis::Complex) {
        let rule =
            format!("has the axis \"complex\", which is not a pair of real numbers in {shape:?}");
        r.require(
            is_real && values.shape[at] == 2,
            AXES,
            rule,
            "leave it out for complex numbers",
        )?;
        values.imaginary_step = Some(values.strides[at]);
    }
    r.require(
        values.imaginary_step.is_some(),
        PATH,
        "has real numbers, and a channel needs its phases",
        "name an axis of length 2 \"complex\", or give channel.file.imaginary; powers alone go in channel.profile_csv",
    )
}

impl File<'_> {
    fn read(&mut self, r: &Reader, key: &str, dataset: &str) -> Result<Array> {
        let datasets = self.container.datasets();
        let wanted = dataset.trim_start_matches('/').replace('.', "/");
        let Some(index) = datasets
            .iter()
            .position(|own| own.name.replace('.', "/") == wanted)
        else {
            return Err(r.refuse(
                key,
                format!("is not in {}", self.name),
                format!("it has{}", self.listing()),
            ));
        };
        self.container
            .read(index)
            .map_err(|fault| fault.into_error(self.name))
    }

    /// The one that can be meant: the only complex one, or the only one that is not among `others`.
    fn only_dataset(&self, r: &Reader, others: &[&Option<String>]) -> Result<String> {
        let is_free = |own: &&Dataset| others.iter().all(|other| other.as_ref() != Some(&own.name));
        let mut candidates = Vec::from_iter(self.container.datasets().iter().filter(is_free));
        if candidates.len() > 1 {
            candidates.retain(|own| own.is_complex);
        }
        match candidates[..] {
            [only] => Ok(only.name.clone()),
            _ => Err(self.undescribed(r, "needs channel.file.dataset")),
        }
    }

    fn listing(&self) -> String {
        let datasets = self.container.datasets();
        let mut lines = String::from_iter(
            datasets
                .iter()
                .take(MOST_LISTED_DATASETS)
                .map(|own| format!("\n    {own}")),
        );
        match datasets.len() {
            0 => lines += " no array of numbers",
            count if count > MOST_LISTED_DATASETS => {
                lines += &format!("\n    and {} more", count - MOST_LISTED_DATASETS)
            }
            _ => {}
        }
        lines
    }

    /// The error that lists the datasets, and guesses a description.
    fn undescribed(&self, r: &Reader, rule: &str) -> Error {
        let datasets = self.container.datasets();
        let size = |own: &&Dataset| {
            (
                own.is_complex,
                own.shape
                    .iter()
                    .map(|&length| length as f64)
                    .product::<f64>() as u64,
            )
        };
        let help = match datasets.iter().max_by_key(size) {
            None => "save the channel as an array of complex numbers".to_owned(),
            Some(largest) => format!(
                "put this under [channel], with the file's own order of axes and its own step:\n    \
                 file = {{ path = {}, {} }}",
                toml::Value::from(self.name),
                guess(largest, datasets)
            ),
        };
        r.refuse(PATH, format!("{rule}; it has{}", self.listing()), help)
    }
}

/// The keys that would describe a `dataset` in the most usual layout of its shape.
fn guess(dataset: &Dataset, all: &[Dataset]) -> String {
    let has = |own: &Dataset, words: &[&str]| {
        words
            .iter()
            .any(|word| own.name.to_lowercase().contains(word))
    };
    let delays = all
        .iter()
        .find(|own| !own.is_complex && has(own, &["tau", "delay"]));
    let (points, step) = match delays {
        Some(delays) => (
            "path",
            format!("delays = {}", toml::Value::from(&*delays.name)),
        ),
        None if has(dataset, &["cir", "tap", "impulse"]) => ("tap", "tap_ns = 10".to_owned()),
        None => ("frequency", "spacing_khz = 30".to_owned()),
    };
    let shape = &dataset.shape;
    let mut axes = vec!["draw"; shape.len()];
    let pair = shape
        .iter()
        .rposition(|&length| length == 2)
        .filter(|_| !dataset.is_complex);
    let free = || (0..shape.len()).filter(|&at| Some(at) != pair && shape[at] > 1);
    let long = free()
        .rfind(|&at| shape[at] > MOST_GUESSED_PORTS && at > 0)
        .or(free().next_back());
    let port = free().find(|&at| at > 0 && Some(at) != long && shape[at] <= MOST_GUESSED_PORTS);
    for (at, name) in [(pair, "complex"), (long, points), (port, "port")] {
        at.into_iter().for_each(|at| axes[at] = name);
    }
    format!(
        "dataset = {}, axes = {axes:?}, {step}",
        toml::Value::from(&*dataset.name)
    )
}
