//! The S-parameters of a network analyser, in Touchstone's versions 1 and 2. A file is one snapshot,
//! and a folder of them is a set.
//!
//! The datasets are `S21` and its like, and `Sx1`: all further ports, as antennas that hear port 1.

use std::path::Path;

use super::{Array, Fallible, Fault, Loaded, Order, OwnLayout, Parts};
use crate::error::{Error, Result, excerpt};
use crate::input::checksum::files_in;
use crate::input::text::read_large_text;
use crate::numeric::{Complex32, from_db, narrow, phasor};

const MOST_PORTS: usize = 65;
/// Each pair of so many ports has a name of two digits.
const MOST_NAMED_PORTS: usize = 9;
const UNITS_HZ: [(&str, f64); 4] = [("hz", 1.0), ("khz", 1e3), ("mhz", 1e6), ("ghz", 1e9)];

fn extension(name: &str) -> String {
    name.rsplit_once('.')
        .map_or("", |(_, end)| end)
        .to_lowercase()
}

/// The N of `.sNp`.
fn ports_in_name(name: &str) -> Option<usize> {
    extension(name)
        .strip_prefix('s')?
        .strip_suffix('p')?
        .parse()
        .ok()
}

pub fn is_named_so(name: &str) -> bool {
    ports_in_name(name).is_some() || extension(name) == "ts"
}

#[derive(Clone, Copy)]
enum Format {
    RealImaginary,
    MagnitudeAngle,
    DecibelAngle,
}

impl Format {
    fn value(self, first: f64, second: f64) -> Complex32 {
        let turned = |magnitude: f64| narrow(phasor(second / 360.0) * magnitude);
        match self {
            Self::RealImaginary => Complex32::new(first as f32, second as f32),
            Self::MagnitudeAngle => turned(first),
            Self::DecibelAngle => turned(from_db(first).sqrt()),
        }
    }
}

/// One file.
struct Sweep {
    ports: usize,
    frequencies_hz: Vec<f64>,
    /// By frequency, receiving port and sending port.
    values: Vec<Complex32>,
}

/// What the option line and the keywords have said so far.
struct Options {
    ports: usize,
    unit_hz: f64,
    format: Format,
    has_option_line: bool,
    /// Whether S21 comes before S12, as in every two-port file of version 1.
    is_by_column: bool,
    /// Numbers below some keywords are not the network's.
    is_in_data: bool,
}

impl Options {
    fn read_option_line(&mut self, words: &str) -> std::result::Result<(), &'static str> {
        if std::mem::replace(&mut self.has_option_line, true) {
            return Ok(());
        }
        for word in words.split_whitespace() {
            match word {
                "ri" => self.format = Format::RealImaginary,
                "ma" => self.format = Format::MagnitudeAngle,
                "db" => self.format = Format::DecibelAngle,
                "y" | "z" | "h" | "g" => return Err("these are not S-parameters"),
                "s" | "r" => {}
                _ if word.parse::<f64>().is_ok() => {}
                _ => {
                    let unit = UNITS_HZ.iter().find(|(name, _)| *name == word);
                    self.unit_hz = unit.ok_or("this option line has an unknown word")?.1;
                }
            }
        }
        Ok(())
    }

    fn read_keyword(&mut self, text: &str) -> std::result::Result<(), &'static str> {
        let (keyword, value) = text.split_once(']').unwrap_or((text, ""));
        self.is_in_data = keyword == "network data";
        match (keyword, value.trim()) {
            ("number of ports", count) => self.ports = count.parse().unwrap_or(0),
            ("two-port data order", order) => self.is_by_column = order != "12_21",
            ("matrix format", "lower" | "upper") => return Err("this is half of a matrix"),
            _ => {}
        }
        Ok(())
    }
}

impl Sweep {
    fn parse(name: &str, text: &str) -> Result<Self> {
        let mut options = Options {
            ports: ports_in_name(name).unwrap_or(0),
            unit_hz: 1e9,
            format: Format::MagnitudeAngle,
            has_option_line: false,
            is_by_column: true,
            is_in_data: true,
        };
        let mut numbers = Vec::new();
        for (at, line) in text.lines().enumerate() {
            let content = line
                .split('!')
                .next()
                .unwrap_or_default()
                .trim()
                .to_lowercase();
            let read = if let Some(words) = content.strip_prefix('#') {
                options.read_option_line(words)
            } else if let Some(keyword) = content.strip_prefix('[') {
                options.read_keyword(keyword)
            } else {
                let mut words = content.split_whitespace().filter(|_| options.is_in_data);
                words
                    .try_for_each(|word| word.parse().map(|number: f64| numbers.push(number)))
                    .map_err(|_| "this line has something other than numbers")
            };
            read.map_err(|fault| {
                Error::input(fault)
                    .at(format!("{name}:{}", at + 1), line)
                    .help("export the full matrix of S-parameters, with decimal points")
            })?;
        }
        Self::of_numbers(name, &numbers, &options)
    }

    fn of_numbers(name: &str, numbers: &[f64], options: &Options) -> Result<Self> {
        let ports = options.ports;
        if !(2..=MOST_PORTS).contains(&ports) {
            let message = format!("{name} must have 2 to {MOST_PORTS} ports");
            return Err(Error::input(message).help("the channel is S21, from one port to another"));
        }
        let mut sweep = Self {
            ports,
            frequencies_hz: Vec::new(),
            values: Vec::new(),
        };
        let length = 1 + 2 * ports * ports;
        for row in numbers.chunks(length) {
            let hz = row[0] * options.unit_hz;
            let rises = hz.is_finite() && sweep.frequencies_hz.last().is_none_or(|&last| hz > last);
            // In a two-port file, noise data begin where the frequency falls back.
            if !rises && ports == 2 && !sweep.values.is_empty() {
                break;
            }
            if !rises || row.len() < length {
                let rows = sweep.frequencies_hz.len();
                let message = format!("{name} is damaged after {rows} frequencies");
                return Err(Error::input(message).help(format!(
                    "each has {length} numbers, and the frequencies rise"
                )));
            }
            sweep.frequencies_hz.push(hz);
            let first = sweep.values.len();
            let pairs = row[1..].as_chunks().0.iter();
            sweep
                .values
                .extend(pairs.map(|&[a, b]| options.format.value(a, b)));
            if ports == 2 && options.is_by_column {
                sweep.values.swap(first + 1, first + 2);
            }
        }
        Ok(sweep)
    }
}

pub fn of_file(path: &Path, name: &str) -> Fallible<Loaded> {
    Ok(loaded(&[Sweep::parse(name, &read_large_text(path)?)?]))
}

pub fn of_folder(path: &Path, name: &str) -> Fallible<Loaded> {
    let mut sweeps: Vec<Sweep> = Vec::new();
    for file in files_in(path)? {
        let own_name = file.file_name().unwrap_or_default().to_string_lossy();
        if !is_named_so(&own_name) {
            continue;
        }
        let sweep = Sweep::parse(&format!("{name}/{own_name}"), &read_large_text(&file)?)?;
        let is_unlike = |first: &Sweep| {
            (first.ports, &first.frequencies_hz) != (sweep.ports, &sweep.frequencies_hz)
        };
        if sweeps.first().is_some_and(is_unlike) {
            let what = format!("has other ports or frequencies in {}", excerpt(&own_name));
            return Err(Fault::Unsuitable(
                what,
                "keep each kind of sweep in its own folder",
            ));
        }
        sweeps.push(sweep);
    }
    if sweeps.is_empty() {
        let what = "is a folder without Touchstone files".to_owned();
        return Err(Fault::Unsuitable(what, "give the path of a file"));
    }
    Ok(loaded(&sweeps))
}

fn loaded(sweeps: &[Sweep]) -> Loaded {
    let Sweep {
        ports,
        frequencies_hz,
        ..
    } = &sweeps[0];
    let ports = *ports;
    let array = |receivers: std::ops::Range<usize>, sender: usize| {
        let shape = vec![sweeps.len(), frequencies_hz.len(), receivers.len()];
        let mut values = Vec::new();
        for matrix in sweeps
            .iter()
            .flat_map(|sweep| sweep.values.chunks(ports * ports))
        {
            let column = receivers
                .clone()
                .map(|receiver| matrix[receiver * ports + sender]);
            values.extend(column.flat_map(|value| [value.re, value.im]));
        }
        Array::new(shape, Order::LastFastest, Parts::Interleaved, values)
    };
    let mut loaded = Loaded {
        layout: Some(OwnLayout {
            dataset: "S21".to_owned(),
            axes: vec!["draw", "frequency", "port"],
            frequencies_hz: frequencies_hz.clone(),
            ..OwnLayout::default()
        }),
        ..Loaded::default()
    };
    let named = 0..ports.min(MOST_NAMED_PORTS);
    for sender in named.clone() {
        for receiver in named.clone().filter(|&receiver| receiver != sender) {
            let name = format!("S{}{}", receiver + 1, sender + 1);
            loaded.add(&name, array(receiver..receiver + 1, sender));
        }
    }
    if ports > 2 {
        loaded.add("Sx1", array(1..ports, 0));
    }
    loaded
}
