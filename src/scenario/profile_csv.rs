//! A measured delay profile, from a CSV file as spreadsheets save it.

use crate::channel::profile::MOST_TAPS;
use crate::error::{Error, Result, excerpt};
use crate::numeric::to_db;

const SEPARATORS: [u8; 5] = [b'\t', b';', b',', b'|', b' '];
/// The header is looked for in so many lines.
const LONGEST_PREAMBLE: usize = 200;
const HEADER_HELP: &str = "head the two columns with their units, as in delay_ns,power_db; us, ms, s and linear are understood too";

/// A line's number, and its cells.
type Line = (usize, Vec<String>);

/// The two columns, each with its unit.
struct Header {
    delay: usize,
    nanoseconds: f64,
    power: usize,
    linear: bool,
    /// Whether a larger number is a weaker tap.
    loss: bool,
    width: usize,
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .buffer_capacity(256)
        .from_reader(line.as_bytes());
    let record = reader
        .records()
        .next()
        .and_then(std::result::Result::ok)
        .unwrap_or_default();
    let cell = |cell: &str| cell.trim().trim_matches('"').trim().to_owned();
    let mut cells = Vec::from_iter(
        record
            .iter()
            .map(cell)
            .filter(|cell| separator != b' ' || !cell.is_empty()),
    );
    // Between spaces, a unit in brackets belongs to the word before it.
    cells.dedup_by(|unit, word| {
        (separator == b' ' && unit.starts_with(['(', '[']))
            .then(|| word.push_str(unit))
            .is_some()
    });
    cells.truncate(
        cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1),
    );
    cells
}

/// A heading's words in lower case. In a legacy code page, the micro sign arrives as a replacement character.
fn words(heading: &str) -> Vec<String> {
    let (mut spaced, mut after_lower) = (String::new(), false);
    for c in heading.replace("dB", " db").replace("mW", " mw").chars() {
        spaced.extend((after_lower && c.is_uppercase()).then_some(' '));
        spaced.push(if "µμ\u{fffd}".contains(c) { 'u' } else { c });
        after_lower = c.is_lowercase();
    }
    spaced
        .to_lowercase()
        .split(|c: char| !c.is_ascii_alphabetic())
        .map(str::to_owned)
        .collect()
}

/// The one column that has any of `units`, or of several the one that has any of `names` too.
fn column<T: Copy>(
    headings: &[Vec<String>],
    units: &[(&[&str], T)],
    names: &[&str],
) -> Option<(usize, T)> {
    let has =
        |at: usize, any: &[&str]| headings[at].iter().any(|word| any.contains(&word.as_str()));
    let mut found = Vec::from_iter(
        (0..headings.len())
            .filter_map(|at| Some((at, units.iter().find(|unit| has(at, unit.0))?.1))),
    );
    if found.len() > 1 {
        found.retain(|column| has(column.0, names));
    }
    (found.len() == 1).then(|| found[0])
}

impl Header {
    fn of(cells: &[String]) -> Option<Self> {
        let headings = Vec::from_iter(cells.iter().map(|cell| words(cell)));
        let times: [(&[&str], f64); 4] = [
            (&["ns", "nsec", "nanoseconds"], 1.0),
            (&["us", "uus", "usec", "microseconds"], 1e3),
            (&["ms", "msec"], 1e6),
            (&["s", "sec", "seconds"], 1e9),
        ];
        let (delay, nanoseconds) = column(&headings, &times, &["delay", "delays", "tau"])?;
        let (power, linear) = column(
            &headings,
            &[
                (&["db", "dbm", "dbw", "dbc"], false),
                (&["linear", "lin", "mw", "w"], true),
            ],
            &["power", "powers", "gain"],
        )?;
        // An amplitude would have to be squared.
        let amplitude = linear
            && headings[power]
                .iter()
                .any(|word| word.starts_with("amp") || word.starts_with("mag"));
        let loss = headings[power].iter().any(|word| {
            word.ends_with("loss")
                || word.starts_with("att")
                || word.ends_with("mpfung")
                || word == "pl"
        });
        (delay != power && !amplitude && !(loss && linear)).then_some(Self {
            delay,
            nanoseconds,
            power,
            linear,
            loss,
            width: cells.len(),
        })
    }
}

/// Whether `mark` could be dividing the number into thousands.
fn groups_thousands(number: &str, mark: char) -> bool {
    let whole = number
        .trim_start_matches(['-', '+'])
        .split(if mark == '.' { ',' } else { '.' })
        .next()
        .unwrap_or_default();
    let (parts, digits) = (Vec::from_iter(whole.split(mark)), |part: &str| {
        part.bytes().all(|byte| byte.is_ascii_digit())
    });
    parts.len() > 1
        && (1..=3).contains(&parts[0].len())
        && !parts[0].starts_with('0')
        && digits(parts[0])
        && parts[1..]
            .iter()
            .all(|part| part.len() == 3 && digits(part))
}

/// The decimal mark that a number shows, if it leaves no doubt.
fn shown_mark(number: &str) -> Option<char> {
    let last = number.chars().rfind(|c| ".,".contains(*c))?;
    let other = if last == '.' { ',' } else { '.' };
    match number.matches(last).count() {
        1 => (number.contains(other) || !groups_thousands(number, last)).then_some(last),
        _ => Some(other),
    }
}

/// (delays in ns, powers in dB). `label` names the file in messages.
pub fn parse(label: &str, text: &str) -> Result<(Vec<f64>, Vec<f64>)> {
    let lines = Vec::from_iter(text.lines());
    let refuse = |line: usize, message: String| {
        Error::input(message).at(format!("{label}:{}", line + 1), lines[line])
    };
    let is_numbers = |cells: &[String]| {
        cells.iter().any(|cell| {
            cell.trim_start_matches(['-', '+', '.'])
                .starts_with(|c: char| c.is_ascii_digit())
        })
    };
    let filled = |from: usize, separator: u8| {
        let lines =
            lines.iter().enumerate().skip(from).filter(|(_, line)| {
                line.contains(char::is_alphanumeric) && !line.starts_with("# ")
            });
        lines.map(move |(number, line)| (number, cells(line, separator)))
    };
    // A title may name both units too, but no numbers follow it.
    let headed = |number: usize, separator: u8| {
        let header = Header::of(&cells(
            lines[number].trim_start_matches(['#', ' ']),
            separator,
        ))?;
        filled(number + 1, separator)
            .next()
            .is_none_or(|next| is_numbers(&next.1) && next.1.len() > 1)
            .then_some((number, separator, header))
    };
    let found = (0..lines.len().min(LONGEST_PREAMBLE)).find_map(|number| {
        SEPARATORS
            .into_iter()
            .find_map(|separator| headed(number, separator))
    });
    let (first, separator, header) = found.ok_or_else(|| {
        Error::input(format!(
            "{label} has no header that gives exactly one column of delays and one of powers, with their units"
        ))
        .help(HEADER_HELP)
    })?;

    let rows: Vec<Line> = filled(first + 1, separator).take(MOST_TAPS + 1).collect();
    if !(1..=MOST_TAPS).contains(&rows.len()) {
        let help = if rows.is_empty() {
            "it has none"
        } else {
            "leave out those in the noise, or add up neighbours"
        };
        return Err(Error::input(format!(
            "{label} must have 1 to {MOST_TAPS} taps below its header"
        ))
        .help(help));
    }
    if let Some((line, cells)) = rows.iter().find(|row| row.1.len() > header.width) {
        let error = refuse(
            *line,
            format!(
                "this row has {} cells, and the header {}",
                cells.len(),
                header.width
            ),
        );
        return Err(error.help(
            "give every column a heading; with decimal commas, separate the cells by semicolons",
        ));
    }
    let number = |(line, cells): &Line, at: usize| {
        let cell = cells
            .get(at)
            .map_or("", String::as_str)
            .replace(['\u{2212}', '\u{2013}'], "-");
        (
            *line,
            cell.replace([' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'], ""),
        )
    };
    let numbers = Vec::from_iter(
        rows.iter()
            .flat_map(|row| [number(row, header.delay), number(row, header.power)]),
    );
    let doubtful = |mark: char| numbers.iter().find(|number| number.1.contains(mark));
    let mark = match numbers.iter().find_map(|number| shown_mark(&number.1)) {
        Some(mark) => mark,
        None => {
            match doubtful(',').or(doubtful('.').filter(|_| separator == b';')) {
                Some((line, number)) => {
                    return Err(refuse(*line, format!("{} may have three decimals, or be thousands", excerpt(number)))
                    .help("save the file without thousands separators, or with other than three decimals"));
                }
                None => '.',
            }
        }
    };
    let value = |(line, number): &(usize, String)| {
        let other = if mark == '.' { ',' } else { '.' };
        let plain = (!number.contains(other) || groups_thousands(number, other))
            .then(|| number.replace(other, "").replace(mark, "."));
        let help = "each row has a delay and a power, without units, and all with one decimal mark";
        plain
            .and_then(|plain| plain.parse().ok())
            .filter(|value: &f64| value.is_finite())
            .ok_or_else(|| {
                refuse(*line, format!("\"{}\" is not a number", excerpt(number))).help(help)
            })
    };
    let mut taps = Vec::new();
    for [delay, power] in numbers
        .as_chunks()
        .0
        .iter()
        .filter(|[_, power]| !power.1.eq_ignore_ascii_case("-inf"))
    {
        let (line, delay, given) = (delay.0, value(delay)? * header.nanoseconds, value(power)?);
        if header.loss && given < 0.0 {
            return Err(refuse(
                line,
                format!("a loss of {given} dB could be meant as a power"),
            )
            .help("head the column power_db if it has powers"));
        }
        let power = if header.linear {
            to_db(given)
        } else if header.loss {
            0.0 - given
        } else {
            given
        };
        if !(delay.abs() <= 1e6 && (power.abs() <= 200.0 || power == f64::NEG_INFINITY)) {
            return Err(refuse(line, "this tap is out of range".to_owned()).help(
                "delays are within 1 ms, and powers within ±200 dB; check the header's units",
            ));
        }
        taps.extend(power.is_finite().then_some((delay, power)));
    }
    let earliest = taps
        .iter()
        .map(|tap| tap.0)
        .reduce(f64::min)
        .ok_or_else(|| Error::input(format!("{label} has no tap with any power")))?
        .min(0.0);
    // Rounding keeps 0.11 us the same as 110 ns.
    Ok(taps
        .into_iter()
        .map(|(delay, power)| (((delay - earliest) * 1e6).round() / 1e6, power))
        .unzip())
}
