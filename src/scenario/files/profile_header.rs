//! Which columns of a CSV file hold a delay profile, and in which units.

use crate::input::spreadsheet::{DELAY_UNITS, Heading};

const POWER_UNITS: [(&[&str], PowerScale); 2] = [
    (&["db", "dbm", "dbw", "dbc"], PowerScale::GainDb),
    (
        &["linear", "lin", "mw", "w", "v", "mv", "volt", "volts"],
        PowerScale::Linear,
    ),
];
const POWER_WORDS: &[&str] = &["power", "powers", "pdp", "energy", "mw", "w", "squared"];
/// What a column that numbers the profiles of a file may be headed.
const PROFILE_WORDS: &[&str] = &[
    "receiver",
    "rx",
    "transmitter",
    "tx",
    "position",
    "pos",
    "point",
    "location",
    "ue",
    "user",
    "link",
    "snapshot",
    "measurement",
    "profile",
];
const RAY_WORDS: &[&str] = &["path", "ray", "tap", "mpc"];
const INDEX_WORDS: &[&str] = &[
    "id", "index", "idx", "number", "num", "no", "nr", "name", "set",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PowerScale {
    GainDb,
    /// A larger number is a weaker tap.
    LossDb,
    Linear,
    /// The root of the power.
    Magnitude,
    /// Linear, under a heading that would suit magnitudes too.
    Unnamed,
}

pub struct Header {
    pub delay_column: usize,
    pub delay_unit_ns: f64,
    pub power_column: usize,
    pub power_scale: PowerScale,
    /// Those that tell one receiver's rays from another's.
    pub profile_columns: Vec<usize>,
    /// The one that numbers the rays.
    pub ray_column: Option<usize>,
    /// The one that says yes or no to a direct ray.
    pub direct_column: Option<usize>,
}

impl Header {
    /// `None` unless the cells name exactly one column of delays and one of powers.
    pub fn parse(cells: &[String]) -> Option<Self> {
        let headings = Heading::all(cells);
        let (delay_column, delay_unit_ns) =
            column(&headings, &DELAY_UNITS, &["delay", "delays", "tau"])?;
        let (power_column, unit) = column(&headings, &POWER_UNITS, &["power", "powers", "gain"])?;
        let power_scale = scale(unit, &cells[power_column], &headings[power_column])?;
        let all = |words: &'static [&str]| {
            let headings = &headings;
            (0..headings.len()).filter(move |&at| headings[at].is(words, INDEX_WORDS))
        };
        (delay_column != power_column).then(|| Self {
            delay_column,
            delay_unit_ns,
            power_column,
            power_scale,
            profile_columns: all(PROFILE_WORDS).collect(),
            ray_column: all(RAY_WORDS).next(),
            direct_column: headings
                .iter()
                .position(|heading| heading.is(&["los", "direct"], &["is", "ray", "path", "flag"])),
        })
    }
}

/// `None` for a linear loss, which may be of the field or of the power.
fn scale(unit: PowerScale, text: &str, heading: &Heading) -> Option<PowerScale> {
    let is_loss = heading.words().any(means_loss);
    if unit == PowerScale::GainDb {
        return Some(if is_loss { PowerScale::LossDb } else { unit });
    }
    let is_squared = ["²", "^2", "**2"].iter().any(|sign| text.contains(sign));
    let is_magnitude = text.matches('|').count() == 2
        || heading.has(&[
            "abs", "v", "mv", "volt", "volts", "voltage", "field", "envelope",
        ])
        || heading
            .words()
            .any(|word| word.starts_with("amp") || word.starts_with("mag"));
    match (is_squared || heading.has(POWER_WORDS), is_magnitude) {
        _ if is_loss => None,
        (true, _) => Some(PowerScale::Linear),
        (false, true) => Some(PowerScale::Magnitude),
        (false, false) => Some(PowerScale::Unnamed),
    }
}

/// Loss, attenuation, the German "Dämpfung", or PL for path loss.
fn means_loss(word: &str) -> bool {
    word.ends_with("loss") || word.starts_with("att") || word.ends_with("mpfung") || word == "pl"
}

/// The index and unit of the one column that has any of `units`, or of several the one that has
/// any of `names` too.
fn column<T: Copy>(
    headings: &[Heading],
    units: &[(&[&str], T)],
    names: &[&str],
) -> Option<(usize, T)> {
    let with_unit = |at: usize| Some((at, headings[at].unit(units)?));
    let mut found = Vec::from_iter((0..headings.len()).filter_map(with_unit));
    if found.len() > 1 {
        found.retain(|&(at, _)| headings[at].has(names));
    }
    (found.len() == 1).then(|| found[0])
}
