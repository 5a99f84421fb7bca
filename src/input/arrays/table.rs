//! Channels in CSV: a row for each value under a header that names the columns, or a bare matrix.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::{Array, Fallible, Fault, Loaded, Order, OwnLayout, Parts};
use crate::error::{Error, Result, excerpt};
use crate::input::spreadsheet::{DELAY_UNITS, Heading, Row, SEPARATORS, Sheet, cells};
use crate::input::text::read_large_text;
use crate::numeric::{Complex32, from_db, narrow, phasor};

const FREQUENCY_UNITS: [(&[&str], f64); 4] = [
    (&["hz"], 1.0),
    (&["khz"], 1e3),
    (&["mhz"], 1e6),
    (&["ghz"], 1e9),
];
/// The spellings of each unit of phase, and its size in turns.
const PHASE_UNITS: [(&[&str], f64); 2] = [
    (&["deg", "degree", "degrees"], 1.0 / 360.0),
    (&["rad", "radians"], 1.0 / std::f64::consts::TAU),
];
const DRAW_WORDS: &[&str] = &[
    "draw",
    "snapshot",
    "receiver",
    "position",
    "user",
    "ue",
    "sweep",
    "run",
    "realization",
    "realisation",
];
const INDEX_WORDS: &[&str] = &["id", "index", "idx", "number", "no", "nr"];
/// Snapshots with few paths are padded to the one with the most, by at most this factor.
const MOST_PADDING: usize = 64;

pub fn open(path: &Path, name: &str) -> Fallible<Loaded> {
    let text = read_large_text(path)?;
    match Sheet::find(name, &text, Columns::parse) {
        Some((sheet, columns)) => Ok(columns.read(&sheet)?),
        None => bare_matrix(name, &text),
    }
}

/// The two columns that give a complex value.
#[derive(Clone, Copy)]
enum ValueColumns {
    Cartesian {
        real: usize,
        imaginary: usize,
    },
    Polar {
        level: usize,
        is_in_db: bool,
        phase: usize,
        turns_per_unit: f64,
    },
}

struct Columns {
    /// Those that tell the draws, the receive ports and the UE's antennas apart.
    indices: [Vec<usize>; 3],
    /// That of the frequency or the delay, and its unit in Hz or seconds.
    point: (usize, f64),
    has_paths: bool,
    value: ValueColumns,
}

impl Columns {
    fn parse(cells: &[String]) -> Option<Self> {
        let headings = Heading::all(cells);
        let all = |is_it: &dyn Fn(&Heading) -> bool| {
            Vec::from_iter((0..headings.len()).filter(|&at| is_it(&headings[at])))
        };
        let only = |words: &[&str]| match all(&|heading| heading.has(words))[..] {
            [column] => Some(column),
            _ => None,
        };
        let frequency = only(&["frequency", "freq", "f", "offset"])
            .and_then(|column| Some((column, headings[column].unit(&FREQUENCY_UNITS)?)));
        let delay = only(&["delay", "tau", "toa"])
            .and_then(|column| Some((column, headings[column].unit(&DELAY_UNITS)? * 1e-9)));
        let cartesian = only(&["re", "real", "i"]).zip(only(&["im", "imag", "imaginary", "q"]));
        let value = match cartesian {
            Some((real, imaginary)) => ValueColumns::Cartesian { real, imaginary },
            None => {
                let in_db = only(&["db", "dbm", "dbw"]).filter(|&at| !headings[at].has(&["loss"]));
                let phase = only(&["phase"])?;
                ValueColumns::Polar {
                    level: in_db.or(only(&["magnitude", "mag", "amplitude", "abs"]))?,
                    is_in_db: in_db.is_some(),
                    phase,
                    turns_per_unit: headings[phase].unit(&PHASE_UNITS)?,
                }
            }
        };
        let is_tx = |heading: &Heading| heading.has(&["tx"]);
        Some(Self {
            indices: [
                all(&|heading| heading.is(DRAW_WORDS, INDEX_WORDS)),
                all(&|heading| heading.has(&["port", "antenna", "ant", "rx"]) && !is_tx(heading)),
                all(&is_tx),
            ]
            .map(|columns| {
                let is_value = |column: &usize| value.columns().contains(column);
                columns
                    .into_iter()
                    .filter(|column| !is_value(column))
                    .collect()
            }),
            point: delay.or(frequency)?,
            has_paths: delay.is_some(),
            value,
        })
    }

    fn read(&self, sheet: &Sheet) -> Result<Loaded> {
        let (point_column, unit) = self.point;
        let [first, second] = self.value.columns();
        let mark = sheet.decimal_mark(&[point_column, first, second])?;
        let mut numbers: [HashMap<String, usize>; 3] = Default::default();
        let mut traces: HashMap<[usize; 3], Vec<(f64, Complex32)>> = HashMap::new();
        for row in sheet.rows() {
            let row = row?;
            let trace = [0, 1, 2].map(|axis| {
                let label = self.indices[axis]
                    .iter()
                    .flat_map(|&at| [row.cell(at), "\n"]);
                let next = numbers[axis].len();
                *numbers[axis].entry(label.collect()).or_insert(next)
            });
            let point = sheet.number(&row, point_column, mark)? * unit;
            let value = self.value.of(sheet, &row, mark)?;
            traces.entry(trace).or_default().push((point, value));
        }
        self.arrays(sheet, numbers.map(|known| known.len()), &traces)
    }

    /// `traces` has the points and values of each draw, port and antenna.
    fn arrays(
        &self,
        sheet: &Sheet,
        [draws, ports, antennas]: [usize; 3],
        traces: &HashMap<[usize; 3], Vec<(f64, Complex32)>>,
    ) -> Result<Loaded> {
        let label = sheet.label;
        let all_points = traces.values().flatten().map(|(point, _)| point.to_bits());
        let mut frequencies_hz = Vec::from_iter(
            BTreeSet::from_iter(all_points)
                .into_iter()
                .map(f64::from_bits),
        );
        frequencies_hz.sort_by(f64::total_cmp);
        let longest = traces.values().map(Vec::len).max().unwrap_or(0);
        let points = if self.has_paths {
            longest
        } else {
            frequencies_hz.len()
        };
        let shape = vec![draws, ports, antennas, points];
        let count = shape
            .iter()
            .fold(1_usize, |count, &length| count.saturating_mul(length));
        if count > MOST_PADDING * sheet.row_count() {
            let message =
                format!("{label} lacks most of its {shape:?} draws, ports, antennas and points");
            return Err(
                Error::input(message).help("give each snapshot the same ports and frequencies")
            );
        }
        let mut values = vec![[f32::NAN; 2]; count];
        let mut delays = vec![f32::NAN; if self.has_paths { count } else { 0 }];
        let earliest = frequencies_hz.first().copied().unwrap_or(0.0);
        for (&[draw, port, antenna], trace) in traces {
            let first = ((draw * ports + port) * antennas + antenna) * points;
            for (nth, &(point, value)) in trace.iter().enumerate() {
                let at = if self.has_paths {
                    delays[first + nth] = (point - earliest) as f32;
                    nth
                } else {
                    frequencies_hz.partition_point(|&hz| hz < point)
                };
                if !values[first + at][0].is_nan() {
                    let message = format!("{label} has a frequency twice in one snapshot");
                    return Err(Error::input(message)
                        .help("tell them apart in columns headed snapshot, port and tx"));
                }
                values[first + at] = [value.re, value.im];
            }
        }

        let mut loaded = Loaded::default();
        let array = |parts, values| Array::new(shape.clone(), Order::LastFastest, parts, values);
        loaded.add("table", array(Parts::Interleaved, values.into_flattened()));
        let mut layout = OwnLayout {
            dataset: "table".to_owned(),
            axes: vec!["draw", "port", "tx", "frequency"],
            frequencies_hz,
            ..OwnLayout::default()
        };
        if self.has_paths {
            loaded.add("delays", array(Parts::Real, delays));
            layout.axes[3] = "path";
            layout.frequencies_hz.clear();
            layout.delays = Some("delays".to_owned());
        }
        loaded.layout = Some(layout);
        Ok(loaded)
    }
}

impl ValueColumns {
    fn columns(self) -> [usize; 2] {
        match self {
            Self::Cartesian { real, imaginary } => [real, imaginary],
            Self::Polar { level, phase, .. } => [level, phase],
        }
    }

    fn of(self, sheet: &Sheet, row: &Row, mark: char) -> Result<Complex32> {
        let [first, second] = self.columns().map(|column| sheet.number(row, column, mark));
        let (first, second) = (first?, second?);
        let Self::Polar {
            is_in_db,
            turns_per_unit,
            ..
        } = self
        else {
            return Ok(Complex32::new(first as f32, second as f32));
        };
        if !is_in_db && first < 0.0 {
            let help = "if it is in decibels, put dB in its heading";
            return Err(sheet.refuse(row.line, "this magnitude is negative", help));
        }
        let magnitude = if is_in_db {
            from_db(first).sqrt()
        } else {
            first
        };
        Ok(narrow(phasor(second * turns_per_unit) * magnitude))
    }
}

/// Rows of real numbers, or of complex ones as NumPy and MATLAB write them.
fn bare_matrix(name: &str, text: &str) -> Fallible<Loaded> {
    let is_row = |line: &&str| !line.trim().is_empty() && !line.starts_with(['#', '%']);
    let first_row = text.lines().find(is_row).unwrap_or_default();
    let separator = SEPARATORS
        .into_iter()
        .find(|&sign| first_row.trim().contains(char::from(sign)));
    let mut shape = vec![0, 0];
    let mut values = Vec::new();
    for (at, line) in text.lines().enumerate().filter(|(_, line)| is_row(line)) {
        let refuse = |message: String| {
            Error::input(message).at(format!("{name}:{}", at + 1), line).help(
                "head the columns as in snapshot,port,frequency_hz,real,imag, with delay_ns for \
                 paths; or give rows of numbers such as 1.5-2j, and no header",
            )
        };
        let row = cells(line, separator.unwrap_or(b','));
        if shape[0] > 0 && row.len() != shape[1] {
            let message = format!(
                "this row has {} cells, and the first {}",
                row.len(),
                shape[1]
            );
            return Err(refuse(message).into());
        }
        shape = vec![shape[0] + 1, row.len()];
        for cell in row {
            let value: Option<Complex32> = cell
                .trim_matches(['(', ')'])
                .replace("+-", "-")
                .parse()
                .ok();
            let value = value.ok_or_else(|| {
                refuse(format!(
                    "\"{}\" is neither a known heading nor a number",
                    excerpt(&cell)
                ))
            })?;
            values.push(value);
        }
    }
    if values.is_empty() {
        return Err(Fault::damaged("it has no numbers"));
    }
    let (parts, numbers) = if values.iter().all(|value| value.im == 0.0) {
        (Parts::Real, values.iter().map(|value| value.re).collect())
    } else {
        let pairs = values.iter().flat_map(|value| [value.re, value.im]);
        (Parts::Interleaved, pairs.collect())
    };
    let mut loaded = Loaded::default();
    loaded.add(
        "table",
        Array::new(shape, Order::LastFastest, parts, numbers),
    );
    Ok(loaded)
}
